"""Doubt and searches in a scenario file."""

import html
import json
import re

import pytest

import ibm
import matrix_ref as mr
from tests.cli.commands import popibm

SCENARIO = """
[life_cycle]
stages = ["<b>"]
U = [[0.5]]
F = [[0.5]]
[run]
initial = 10
steps = 5
replicates = 5
seed = 1
"""
DOUBT = """
[sweep]
points = 40
first_step = 1
[sweep.uncertain]
from = "draws.csv"
survival."<b>".se = 0.1
initial = { distribution = "poisson", mu = 10 }
[sweep.scenarios.now]
[sweep.scenarios.hunted]
harvest.proportion = 0.1
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "draws.csv").write_text("fertility\n" + "0.4\n0.6\n" * 20)

    def written(text):
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return written


@pytest.mark.slow
def test_a_sweep_prints_pooled_results_and_its_report_repeats_it(write, tmp_path):
    printed = popibm("sweep", write(SCENARIO + DOUBT), "--out", tmp_path / "out").stdout
    for words in ("40 draws", "doubt", "Ratios to “now”", "most to the impact", "40 were not checked"):
        assert words in " ".join(printed.split())
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "survival.&lt;b&gt;" in page and "<b>" not in page
    again = ibm.read_scenario(
        write(html.unescape(re.search('(?s)id="scenario">(.*?)</pre>', page)[1]))
    ).sweep()
    assert again.equals(ibm.load_sweep(tmp_path / "out"))


def test_analyze_gives_lambda_the_scenarios_doubt(write):
    doubt = json.loads(popibm("analyze", write(SCENARIO + DOUBT), "--json").stdout)["doubt"]
    assert doubt["rates"]["survival.<b>"]["share"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
def test_a_files_own_standard_errors_are_used_when_asked_for(write, tmp_path):
    (tmp_path / "rates.csv").write_text(
        "stage,survival,survival se,growth,fertility\nyoung,0.5,0.05,0.4,0\nold,0.8,0.02,0,1\n"
    )
    assert "of draws of the rates" in popibm("analyze", tmp_path / "rates.csv", "--spread", "doubt").stdout
    scenario = ibm.read_scenario(
        write('[life_cycle]\nfile = "rates.csv"\nspread = "doubt"\n[sweep]\nuncertain = true\n')
    )
    assert "survival.old" in scenario.uncertain
    with pytest.raises(mr.ModelError, match=r"needs a \[life_cycle\] file that shows the doubt"):
        ibm.read_scenario(write(SCENARIO + "[sweep]\nuncertain = true\n"))


def test_solve_runs_the_files_search(write):
    search = '[solve]\nparameter = "fertility"\noutcome = "growth_rate"\ntarget = 1.2\nbetween = [0, 2]\n'
    path = write(SCENARIO + 'engine = "matrix"\n' + search)
    assert json.loads(popibm("solve", path, "--json").stdout)["value"] == pytest.approx(0.7)
    assert (
        "0.7 daughters per breeder or above"
        in popibm("solve", write(SCENARIO.partition("[run]")[0] + search)).stdout
    )
