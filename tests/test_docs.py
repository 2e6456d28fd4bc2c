import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ibm
import matrix_ref as mr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for number, example in enumerate(examples(page), start=1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), names)
        plt.close("all")
    assert {"ibm", "mr"} & set(names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(("prefix", "package"), [("mr", mr), ("ibm", ibm), ("ibm.plot", ibm.plot)])
def test_the_interface_page_lists_every_public_name(prefix, package):
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in package.__all__ if not re.search(rf"`{prefix}\.{name}\b", text)] == []
    assert all(getattr(package, name).__doc__ for name in package.__all__)
