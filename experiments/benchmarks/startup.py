"""How long the README's first command takes, afterwards and in a fresh clone, beside an old release's.

    uv run python experiments/benchmarks/startup.py [SECTION ...] [--bytecode yes|no] [--rounds N]

warm    the command repeated, as a multiple of importing the libraries that it rests on
full    a fresh clone whose packages are all in uv's cache, as a share of the old release's time
empty   the same with an empty cache, so that every turn downloads its packages

Revisions are unpacked from git, so commit first. Contenders take turns, and the median round counts.
The README's line is run as it stands, but without `pip install uv`, and with `--threads 1`.
CPU time includes child processes, and needs Linux or macOS.
"""

import argparse
import os
import re
import resource
import shlex
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
RELEASE = "6e0d819"  # 0.1.0
IMPORTS = "import numba, pandas, pyarrow.parquet, matplotlib.figure, scipy.special"
ROUNDS = {"warm": 9, "full": 3, "empty": 3}
_NOT_INHERITED = ("VIRTUAL_ENV", "UV_PROJECT_ENVIRONMENT", "UV_COMPILE_BYTECODE", "NUMBA_CACHE_DIR")


class Clone:
    """A revision in a folder of its own, for a Python that does or does not write bytecode.

    It has no lock file, compiled kernels or list of fonts. Without a `cache`, uv's is empty too.
    """

    def __init__(self, revision: str, folder: Path, writes_bytecode: bool, cache: Path | None = None) -> None:
        self.folder = folder / "popibm"
        self.folder.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=self.folder, check=True)
        self.environment = {name: os.environ[name] for name in os.environ if name not in _NOT_INHERITED} | {
            "PYTHONDONTWRITEBYTECODE": "" if writes_bytecode else "1",
            "UV_CACHE_DIR": str(cache or folder / "uv"),
            "MPLCONFIGDIR": str(folder / "matplotlib"),
            "OPENBLAS_NUM_THREADS": "1",
        }
        readme = (self.folder / "README.md").read_text(encoding="utf-8")
        line = re.findall(r"^pip install -q uv && (.*popibm run[^#\n]*)", readme, re.MULTILINE)[0]
        *self.set_up, job = map(shlex.split, line.split("&&"))
        self.job = [*job, "--threads", "1", "--overwrite"]

    def seconds(self, *commands: list[str]) -> np.ndarray:
        """Wall time and CPU time."""
        start = _clocks()
        for command in commands:
            done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True)
            if done.returncode:
                raise SystemExit(f"{shlex.join(command)} failed:\n{done.stderr.decode()}")
        return _clocks() - start

    def whole_line(self) -> np.ndarray:
        return self.seconds(*self.set_up, self.job)


def _clocks() -> np.ndarray:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])


class Table:
    """Rounds of wall and CPU times, shown as they come. The last column is the last time over the first."""

    def __init__(self, title: str, *names: str) -> None:
        self.rounds: list[np.ndarray] = []
        print(f"\n{title}. Wall (CPU) seconds:")
        print(" " * 8 + "".join(f"{name:>18}" for name in (*names, "ratio")), flush=True)

    def add(self, *times: np.ndarray) -> None:
        self.rounds.append(np.array([*times, times[-1] / times[0]]))
        self._show(str(len(self.rounds)), self.rounds[-1])

    def close(self) -> None:
        self._show("median", np.median(self.rounds, axis=0))

    @staticmethod
    def _show(name: str, pairs: np.ndarray) -> None:
        print(f"{name:<8}" + "".join(f"{wall:>10.2f} ({cpu:5.2f})" for wall, cpu in pairs), flush=True)


def warm(revision: str, rounds: int, writes_bytecode: bool, scratch: Path, title: str) -> None:
    clone = Clone(revision, scratch / "clone", writes_bytecode, scratch / "uv")
    clone.whole_line()
    libraries = [".venv/bin/python", "-c", IMPORTS]
    clone.seconds(libraries)
    table = Table(title, "the libraries", "the set-up alone", "the job")
    for _ in range(rounds):
        table.add(clone.seconds(libraries), clone.seconds(*clone.set_up), clone.seconds(clone.job))
    table.close()
    shutil.rmtree(scratch / "clone")


def fresh(
    revisions: list[str], rounds: int, writes_bytecode: bool, scratch: Path, title: str, full: bool
) -> None:
    folder, cache = scratch / "clone", scratch / "uv" if full else None
    for revision in revisions * full:
        Clone(revision, folder, writes_bytecode, cache).seconds(["uv", "sync", "--no-compile-bytecode"])
        shutil.rmtree(folder)
    table = Table(title, *revisions)
    for turn in range(rounds):
        times = {}
        for place in (1, 0) if turn % 2 else (0, 1):
            times[place] = Clone(revisions[place], folder, writes_bytecode, cache).whole_line()
            shutil.rmtree(folder)
        table.add(times[0], times[1])
    table.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="by default all three")
    parser.add_argument("--bytecode", choices=("yes", "no"), help="whether Python writes it; by default both")
    parser.add_argument("--rounds", type=int, metavar="N", help="by default 9 if warm, and 3 if fresh")
    parser.add_argument("--old", default=RELEASE, metavar="REVISION", help="by default 0.1.0")
    parser.add_argument("--new", default="HEAD", metavar="REVISION", help="by default HEAD")
    options = parser.parse_args()
    if unknown := set(options.sections) - ROUNDS.keys():
        parser.error(f"there is no section {min(unknown)!r}. Choose from {', '.join(ROUNDS)}")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1")
    with tempfile.TemporaryDirectory() as scratch:
        for section in options.sections or ROUNDS:
            for writes in [options.bytecode == "yes"] if options.bytecode else [True, False]:
                setting = (options.rounds or ROUNDS[section], writes, Path(scratch))
                python = f"Python {'writes' if writes else 'does not write'} bytecode"
                if section == "warm":
                    warm(options.new, *setting, f"Warm; {python}")
                else:
                    title = f"A fresh clone; uv's cache is {section}; {python}"
                    fresh([options.old, options.new], *setting, title, section == "full")


if __name__ == "__main__":
    main()
