import inspect
import re

import matplotlib.pyplot as plt
import pytest

import ibm
import matrix_ref as mr
from tools.draw_manual import PAGES, PRINTOUT, ROOT, with_fresh_printouts

TUTORIAL = ROOT / "docs" / "tutorial.md"
QUOTED = re.compile(r"  # (about )?(\d+(?:\.(\d+))?)")


def examples(page, language="python"):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def agrees(printed, quoted):
    """A number is right to its last digit. One that is "about" so much is a simulation's true value.

    Twice the reach of a 95% interval is 3.9 standard errors, so each has a false alarm once in 10,000.
    """
    about, number, decimals = quoted.groups()
    rounding = 0.5 * 10 ** -len(decimals or "")
    if not about:
        return abs(printed - float(number)) <= rounding
    low, high = 2 * printed.low - printed.value, 2 * printed.high - printed.value
    return low - rounding <= float(number) <= high + rounding


def run_examples(page):
    """Run them in order, and hold each `print` to the number in its comment, if it has one."""
    lines = {}

    def checked_print(*values):
        caller = inspect.currentframe().f_back
        line = lines[caller.f_code.co_filename][caller.f_lineno - 1]
        print(*values)
        assert not (quoted := QUOTED.search(line)) or agrees(values[0], quoted), line

    names = {"__name__": "__main__", "print": checked_print}
    for number, example in enumerate(examples(page), start=1):
        name = f"{page.name}, example {number}"
        lines[name] = example.splitlines()
        exec(compile(example, name, "exec"), names)
        plt.close("all")
    return names


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != TUTORIAL], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {"ibm", "mr"} & set(run_examples(page))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_tutorial_runs_twice_in_one_folder_and_finds_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = run_examples(TUTORIAL), run_examples(TUTORIAL)
    assert {"birds.png", "birds.html", "birds-run"} <= {file.name for file in tmp_path.iterdir()}
    assert (second["again"].counts == first["run"].counts).all()
    assert ibm.validate(second["run"]).passed
    assert second["extinction"].set_index("scenario").estimate.idxmin() == "guard the nests"


@pytest.mark.slow
def test_the_printouts_are_what_the_commands_print(tmp_path, monkeypatch):
    """If a printout was meant to change, `python tools/draw_manual.py README.md` rewrites it."""
    monkeypatch.chdir(tmp_path)
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    shown = "\n".join(block[0] for block in PRINTOUT.finditer(text))
    assert shown and with_fresh_printouts(shown) == shown


@pytest.mark.slow
def test_the_scenario_files_run(tmp_path):
    deer, doubt, patches = examples(ROOT / "docs" / "command-line.md", "toml")

    def read(text):
        (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
        return ibm.read_scenario(tmp_path / "scenario.toml")

    assert set(read(deer).sweep().verdict) == {"passed"}
    assert read(deer + doubt.replace("1000", "4")).sweep().draw.nunique() == 4
    assert ibm.validate(read(f"{patches}steps = 10\nreplicates = 10\nseed = 1").simulate()).passed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_its_heading(page):
    broken = []
    for name, heading in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        if not target.exists() or (heading and heading not in anchors(target)):
            broken.append(f"{name}#{heading}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_every_figure_is_shown_where_a_script_remakes_it():
    """tools/draw_manual.py draws those right below an example, and experiments/gallery.py the gallery's."""
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    drawn = re.findall(r"^```\n\n!\[.*\]\(figures/(.*)\)", text, re.MULTILINE)
    drawn += re.findall(r"\(figures/(.*?)\)", prose(ROOT / "docs" / "gallery.md"))
    assert {file.name for file in (ROOT / "docs" / "figures").iterdir()} == set(drawn)


@pytest.mark.parametrize(("prefix", "package"), [("mr", mr), ("ibm", ibm), ("ibm.plot", ibm.plot)])
def test_the_interface_page_lists_every_public_name(prefix, package):
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in package.__all__ if not re.search(rf"`{prefix}\.{name}\b", text)] == []
    assert all(getattr(package, name).__doc__ for name in package.__all__)
