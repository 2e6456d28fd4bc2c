"""Run every experiment that docs/gallery.md shows, and copy its figure to docs/figures/.

The tables go to results/. Options, such as --seed, are passed on to each script.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

root = Path(__file__).resolve().parents[1]
results, page = root / "results", (root / "docs" / "gallery.md").read_text(encoding="utf-8")
for name in re.findall(r"\(figures/(\w+)\.png\)", page):
    script = root / "experiments" / f"{name}.py"
    subprocess.run([sys.executable, script, *sys.argv[1:], "--out", results], check=True)
    shutil.copy(results / f"{name}.png", root / "docs" / "figures")
