"""Remake the manual's figures and printouts: `python tools/draw_manual.py [PAGE.md ...]`.

A picture that stands right below a Python example is that example's last figure. A `console` block holds a
popibm command and what it prints. Pages are run in a temporary folder, and their output is shown, so that it
can be read beside the text. The gallery's figures come from experiments/gallery.py.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(.*?)^```\n(?:\n!\[[^\n]*\]\((figures/[\w-]+\.png)\))?", re.DOTALL | re.MULTILINE
)
PRINTOUT = re.compile(r"^(```console\n\$ popibm ([^\n]*)\n).*?^```", re.DOTALL | re.MULTILINE)


def with_fresh_printouts(text: str) -> str:
    def printed(block: re.Match[str]) -> str:
        command = [sys.executable, "-m", "ibm", *shlex.split(block[2])]
        settings = os.environ | {"PYTHONUTF8": "1", "COLUMNS": "110"}
        output = subprocess.run(command, capture_output=True, check=True, encoding="utf-8", env=settings)
        return f"{block[1]}{output.stdout.strip()}\n```"

    return PRINTOUT.sub(printed, text)


def draw(page: Path) -> None:
    names, text = {"__name__": "__main__"}, page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page.write_text(with_fresh_printouts(text), encoding="utf-8")
        for number, (code, picture) in enumerate(EXAMPLE.findall(text), start=1):
            print(f"--- {page.name}, example {number}")
            exec(compile(code, f"{page.name}, example {number}", "exec"), names)
            if picture:
                plt.gcf().savefig(page.parent / picture, dpi=110, bbox_inches="tight")
            plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    by_name = {page.name: page for page in PAGES}
    for page in [by_name[Path(name).name] for name in sys.argv[1:]] or PAGES:
        draw(page)
