"""What a start may import, and where its bytecode comes from."""

import io
import json
import os
import subprocess
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

import pytest

import ibm
import matrix_ref as mr
from ibm.cli import terminal

PRECOMPILE = Path(__file__).parents[2] / "tools" / "precompile.py"
HEAVY = {"numba", "scipy", "pandas", "pyarrow", "matplotlib", "jinja2", "distributed"}
READERS = {"matrix_ref.files.formats", "matrix_ref.files.meanings"}
README = ("run", "killer-whale", "--out", "results")


def imported(program, before=""):
    """The modules that a program adds to a fresh process, each with its file."""
    whole = (
        f"import json, sys\n{before}\nknown = set(sys.modules)\n{program}\n"
        "new = {name: vars(one).get('__file__') for name, one in sys.modules.items() if name not in known}\n"
        "print(json.dumps(new))"
    )
    return json.loads(subprocess.check_output([sys.executable, "-c", whole]).splitlines()[-1])


def command(*arguments):
    return f"from ibm.cli import app; assert not app({list(arguments)}, standalone_mode=False)"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_importing_the_package_loads_nothing_until_a_name_is_used():
    assert not {"numpy", "matrix_ref", "ibm.run"} & imported("import ibm").keys()


def test_a_bare_import_reaches_every_public_name_and_folder():
    modules = imported("import ibm; ibm.outcomes.viability, ibm.__version__; from ibm import *")
    assert "ibm.plot" in modules and not HEAVY & modules.keys()
    assert set(ibm.__all__) <= set(dir(ibm))
    assert not any(hasattr(ibm, name) for name in ("simulat", "no.such", "__main__"))


@pytest.mark.parametrize("arguments", [("--help",), ("analyze", "teasel")])
def test_help_and_analysis_load_neither_the_simulator_nor_a_heavy_library(arguments):
    assert not {*HEAVY, "ibm.simulation", "ibm.figures"} & imported(command(*arguments)).keys()


def test_the_readmes_command_loads_no_library_that_it_does_not_use():
    needless = {"scipy.stats", "scipy.optimize", "matplotlib.pyplot", "rich.console", "distributed"}
    needless |= {*READERS, "python_calamine", "tqdm", "ibm.studies", "ibm.cluster.code", "ibm.demography"}
    assert not needless & imported(command(*README, "--seed", "1")).keys()


def test_the_readers_load_at_their_first_use_and_are_listed_before_it():
    listed = "import matrix_ref as mr; assert set(mr.__all__) <= set(dir(mr)); mr.read('teasel')"
    assert not READERS & imported(listed).keys()
    assert imported("from matrix_ref import *; from matrix_ref.files import *").keys() >= READERS
    assert not hasattr(mr, "read_compadr") and not hasattr(mr.files, "read_compadr")
    with pytest.raises(TypeError, match=r"read_compadre has no argument sourc=\. Use source="):
        mr.read_compadre(sourc="counts.csv")


@pytest.mark.slow
def test_precompiling_leaves_little_of_the_libraries_to_be_parsed():
    before = f"import runpy; tool = runpy.run_path({str(PRECOMPILE)!r})\n"
    before += "sys.dont_write_bytecode = True; tool['load_libraries'](); tool['compile_simulator']()"
    commands = [(*README, "--seed", "1"), ("analyze", "teasel", "--out", "analysis"), ("--help",)]
    files = imported("\n".join(command(*one) for one in commands), before).values()
    left = [file for file in files if file and "site-packages" in file and file.endswith(".py")]
    assert sum(map(os.path.getsize, left)) < 500_000, left


@pytest.fixture
def precompile(tmp_path):
    """Runs the tool, without bytecode, on a few small libraries in place of the real ones."""
    sources = {"used": "import needed, foreign", "needed": "", "idle": "", "kernel": "print('compiling')"}
    sources = {f"installed/{name}": text for name, text in sources.items()}
    for name, text in (sources | {"ibm/own": "", "other/foreign": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text(text)
    stand_ins = (
        f"INSTALLED, OWN = Path({str(tmp_path / 'installed')!r}), [Path({str(tmp_path / 'ibm')!r})]\n"
        "def load_libraries(): import used\n"
        "def compile_simulator(): import kernel\n"
    )
    start = 'if __name__ == "__main__":'
    (tmp_path / "tool.py").write_text(PRECOMPILE.read_text().replace(start, stand_ins + start))
    path = os.pathsep.join(str(tmp_path / name) for name in ("installed", "other"))
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONPATH": path, "PYTHONPYCACHEPREFIX": ""}
    return lambda: subprocess.run([sys.executable, "tool.py"], env=settings, capture_output=True, text=True)


def test_precompiling_covers_what_is_imported_from_installed_libraries_and_no_more(precompile, tmp_path):
    assert [precompile().stdout for _ in range(2)] == ["compiling\n", ""]
    compiled = {path.name.split(".")[0] for path in tmp_path.rglob("*.pyc")}
    assert compiled == {"used", "needed", "kernel", "own"}
    (tmp_path / "installed" / "used-2.0.dist-info").mkdir()
    assert precompile().stdout == "compiling\n"


@pytest.mark.parametrize("broken", ["needed", "kernel"])
def test_a_failure_on_either_side_of_precompiling_is_told_and_tried_again(broken, precompile, tmp_path):
    (tmp_path / "installed" / f"{broken}.py").write_text("raise SystemExit('broken')")
    assert all(done.returncode and "broken" in done.stderr for done in (precompile(), precompile()))


@pytest.mark.parametrize("lacking", [None, "the setting", "the need", "a terminal"])
def test_someone_whose_every_start_is_slow_is_told_the_cure(lacking, tmp_path, monkeypatch):
    library, screen = ModuleSpec("numpy", None), io.StringIO()
    library.cached = str(tmp_path if lacking == "the need" else tmp_path / "absent.pyc")
    screen.isatty = lambda: lacking != "a terminal"
    monkeypatch.setattr(terminal, "find_spec", lambda _: library)
    monkeypatch.setattr(sys, "dont_write_bytecode", lacking != "the setting")
    monkeypatch.setattr(sys, "stderr", screen)
    terminal.say_if_no_bytecode()
    assert ("tools/precompile.py" in screen.getvalue()) == (lacking is None)
