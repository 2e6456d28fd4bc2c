"""Do the slow parts of the first run side by side: uv run tools/precompile.py

One process compiles the simulator. Another lists matplotlib's fonts, and byte-compiles popibm and the parts
of the libraries that it uses. The first run would do these by itself, one after the other, except that
where Python is set not to write bytecode (PYTHONDONTWRITEBYTECODE), every start would parse the libraries
again. uv's --compile-bytecode also cures that, but compiles thousands of files that are never imported.
"""

import compileall
import io
import sys
import sysconfig
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from importlib import import_module
from importlib.machinery import PathFinder
from multiprocessing import Process
from pathlib import Path
from typing import Any

INSTALLED = Path(sysconfig.get_path("purelib"))
OWN = [Path(__file__).resolve().parents[1] / package for package in ("ibm", "matrix_ref")]
#: The other process will soon need most of these, so they come first.
AWAITED = ("numba/core", "numba/cpython", "numba/np")
#: Whatever these import is compiled too. The report needs the first, and other jobs the second.
LIBRARIES = (
    "jinja2",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "pandas",
    "pyarrow.csv",
    "pyarrow.pandas_compat",
    "pyarrow.parquet",
)
SOMETIMES = ("matplotlib.pyplot", "scipy.stats", "tqdm.auto")
INTERRUPTED = 130


class CompileFirst:
    """A finder that finds nothing, but compiles each module just before Python loads it."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and any(map(Path(spec.origin).is_relative_to, [INSTALLED, *OWN])):
            compileall.compile_file(spec.origin, quiet=2, optimize=sys.flags.optimize)


def popibm(*arguments: str) -> None:
    with redirect_stdout(io.StringIO()):
        if status := import_module("ibm.cli").app(list(arguments), standalone_mode=False):
            sys.exit(status)


def compile_simulator() -> None:
    popibm("run", "killer-whale", "--replicates", "10", "--seed", "1")


def load_libraries() -> None:
    compile_folders(INSTALLED / folder for folder in AWAITED)
    for name in LIBRARIES:
        import_module(name)
    if sys.dont_write_bytecode:  # or else Python sees to these if they are ever used
        for name in SOMETIMES:
            import_module(name)
        compile_folders(OWN)


def compile_folders(folders: Iterable[Path]) -> None:
    """Only what has changed."""
    for folder in folders:
        compileall.compile_dir(folder, quiet=2, optimize=sys.flags.optimize)


def keeping_bytecode(work: Callable[[], None]) -> None:
    if sys.dont_write_bytecode:
        sys.meta_path.insert(0, CompileFirst)
    try:
        work()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


def main() -> None:
    done = INSTALLED / "popibm-precompiled.txt"
    wanted = "\n".join([*LIBRARIES, *SOMETIMES, *sorted(path.name for path in INSTALLED.glob("*.dist-info"))])
    if done.exists() and done.read_text() == wanted:
        if sys.dont_write_bytecode:
            compile_folders(OWN)
        return
    other = Process(target=keeping_bytecode, args=[load_libraries], daemon=True)
    other.start()
    keeping_bytecode(compile_simulator)
    other.join()
    if other.exitcode:
        sys.exit(other.exitcode)
    done.write_text(wanted)


if __name__ == "__main__":
    main()
