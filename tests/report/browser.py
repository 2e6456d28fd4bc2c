"""A real browser, for pages on this machine's disk."""

import os
import shutil
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = "gpu quic background-networking component-update sync"
#: What a reader would see go wrong. A table may scroll on a screen, but not on paper.
FAULTS = """() => {
    const whole = document.documentElement, paper = matchMedia("print").matches, faults = [];
    if (whole.scrollWidth > whole.clientWidth) faults.push("the page is too wide");
    for (const one of document.querySelectorAll("main *")) {
        const name = `${one.tagName} ${(one.alt || one.textContent).trim().slice(0, 40)}`;
        if (one.tagName == "IMG" && !(one.naturalWidth > 0 && one.width > 250)) faults.push(`missing:
        ${name}`); if (!paper && one.parentElement.closest(".scroll, pre")) continue; if
        (one.getBoundingClientRect().right > whole.clientWidth + 1) faults.push(`sticks out: ${name}`);
    }
    return faults.slice(0, 5);
}"""
#: Tables that must be moved to be read, and cells whose text runs into the next. A matrix may scroll.
CRAMPED = """() => [...document.querySelectorAll(".scroll, .cases :is(td, th)")]
    .filter(one => !one.closest("details")?.textContent.includes("projection matrix"))
    .filter(one => one.scrollWidth > one.clientWidth + 1 || one.scrollHeight > one.clientHeight + 1)
    .map(one => one.textContent.trim().replace(/\\s+/g, " ").slice(0, 60))"""


@contextmanager
def browser_tab():
    """It skips the test where there is no browser, unless POPIBM_NEEDS_BROWSER is set, as in CI."""
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None or find_spec("playwright") is None:
        reason = "needs Chromium on the PATH, and uv run --group browser"
        (pytest.fail if os.environ.get("POPIBM_NEEDS_BROWSER") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
        browser = driver.chromium.launch(executable_path=path, args=flags)
        try:
            yield browser.new_page()
        finally:
            browser.close()
