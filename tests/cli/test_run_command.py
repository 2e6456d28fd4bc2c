import json
import os
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import numba
import numpy as np
import pandas as pd
import pytest

import ibm
import matrix_ref as mr
from ibm.cli import running
from ibm.cluster import batches
from ibm.report import page
from ibm.scenarios import scenario
from ibm.scenarios.writing import scenario_text
from tests.cli.commands import popibm
from tests.models import CYCLE, HOSTILE, assert_same_run, contents

QUICK = ("--steps", 4, "--replicates", 30, "--seed", 1)


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def as_json(*arguments):
    result = popibm("run", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=refuse)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that are not about the figures, which take most of the time."""
    monkeypatch.setattr(page, "overview", lambda *_: b"")
    monkeypatch.setattr(page, "run_page", lambda *_, **__: b"")


def test_the_first_command_in_the_readme_does_the_whole_job(tmp_path):
    result = popibm("run", "killer-whale", "--out", "results", "--seed", 1)
    assert result.exit_code == 0
    for text in (
        "seed 1",
        "Growth rate λ",
        "1.02544",
        "Variance",
        "Extinct",
        "post-reproductive",
        "Validation passed",
    ):
        assert text in result.stdout
    assert "\r" not in result.output and "\x1b" not in result.output
    files = contents(tmp_path / "results")
    assert files["figure.png"].startswith(b"\x89PNG") and b"Validation passed" in files["report.html"]
    run = ibm.load("results")
    assert_same_run(
        run, ibm.simulate(mr.examples.load("killer-whale"), initial=100, steps=50, replicates=1000, seed=1)
    )
    assert pd.read_csv("results/counts.csv")["total"].tolist() == run.totals.ravel().tolist()
    assert_same_run(run, ibm.read_scenario("results/scenario.toml").simulate())


def test_json_has_the_textbooks_exact_values_beside_the_simulated_ones():
    found = as_json("textbook", "--initial", "200,0,0,0", "--steps", 6, "--replicates", 20, "--seed", 1)
    run = ibm.simulate(mr.examples.load("textbook"), initial=[200, 0, 0, 0], steps=6, replicates=20, seed=1)
    assert found["growth_rate"]["expected"] == pytest.approx(2.1733217089)
    assert found["final_size"]["expected"] == pytest.approx(24202.8608)
    assert found["variance"]["expected"] == pytest.approx(3_487_502.557)
    assert found["stage_structure"]["stable"] == pytest.approx(
        [0.683748, 0.251688, 0.057904, 0.006661], abs=1e-6
    )
    assert found["stage_structure"]["expected"][0] == pytest.approx(16549.1232 / 24202.8608)
    assert found["final_size"]["simulated"] == run.totals[:, -1].mean()
    assert found["variance"]["simulated"] == pytest.approx(run.totals[:, -1].var(ddof=1))
    assert found["passed"] and found["final_size"]["exact"]


def test_extinction_is_shown_beside_its_exact_probability():
    found = as_json("textbook", "--initial", "1,0,0,0", "--steps", 3, "--seed", 1)
    assert found["extinction"]["expected"] == pytest.approx(0.301373, abs=1e-6)
    assert found["passed"] and found["extinction"]["simulated"] > 0


def test_the_reported_seed_repeats_a_run_that_was_given_none():
    first = as_json("beetle", *QUICK[:4])
    assert as_json("beetle", *QUICK[:4], "--seed", first["seed"], "--threads", 3) == first
    assert as_json("beetle", *QUICK[:4])["seed"] != first["seed"]


def test_under_crowding_the_deterministic_path_is_not_called_exact():
    found = as_json("textbook", "--capacity", 500, *QUICK)
    assert not found["final_size"]["exact"] and found["variance"]["expected"] is None
    assert "  with nothing left to chance" in popibm("run", "textbook", "--capacity", 500, *QUICK).stdout
    assert (
        as_json("textbook", "--capacity", 500, "--density", "ceiling", *QUICK)["final_size"]["simulated"]
        == 500
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("--initial", 0),
        ("--replicates", 1),
        ("--initial", "0,0,0,3"),
        ("--engine", "counts", "--initial", 1e12),
    ],
)
def test_edge_cases_are_ordinary_results(arguments):
    assert as_json("textbook", *QUICK, *arguments)["validation"]["verdict"] != "failed"
    assert "nan" not in popibm("run", "textbook", *QUICK, *arguments).stdout


def test_the_start_is_a_total_a_list_or_a_file(tmp_path):
    (tmp_path / "start.csv").write_text(
        "stage,count\nmature,7\nyearling,1\njuvenile,0\npost-reproductive,2\n"
    )
    assert sum(as_json("killer-whale", *QUICK, "--initial", "1e3")["initial"]) == 1000
    for start in ("1, 0, 7, 2", "start.csv"):
        assert as_json("killer-whale", *QUICK, "--initial", start)["initial"] == [1, 0, 7, 2]


def test_a_users_table_takes_the_readers_flags(tmp_path):
    (tmp_path / "table.csv").write_text("age,S(x),b(x)\n0,500,0\n1,400,2\n2,200,3\n3,50,1\n4,0,0\n")
    post, pre = as_json("table.csv", *QUICK), as_json("table.csv", "--census", "pre", *QUICK)
    assert (len(post["stages"]), len(pre["stages"])) == (4, 3)
    assert pre["growth_rate"]["expected"] == pytest.approx(2.1733217089) and pre["notes"]


def test_flags_replace_a_scenarios_settings(tmp_path):
    (tmp_path / "a.toml").write_text(
        scenario_text(mr.Model(CYCLE), "Mice", {"initial": 7, "steps": 2, "replicates": 5, "seed": 9})
    )
    found = as_json("a.toml", "--steps", 3, "--seed", 0, "--quasi-extinction", 1000, "--engine", "counts")
    assert [found[key] for key in ("title", "steps", "replicates", "seed", "engine")] == [
        "Mice",
        3,
        5,
        0,
        "counts",
    ]
    assert sum(found["initial"]) == 7 and found["quasi_extinction"]["simulated"] == 1


def test_stage_names_reach_the_terminal_as_text(tmp_path):
    (tmp_path / "a.toml").write_text(
        scenario_text(mr.Model(replace(CYCLE, stages=HOSTILE)), "[red]a\x1b[2J", {})
    )
    shown = popibm("run", "a.toml", *QUICK).stdout
    assert "[red]a" in shown and "[bold]_x[/]" in shown and "\x1b" not in shown


def test_failed_validation_is_status_1_and_the_run_is_still_saved(monkeypatch, undrawn):
    def faulty(model, **call):
        return replace(ibm.simulate(ibm.vary(model, {"survival.scale": 0.8}), **call), model=model)

    monkeypatch.setattr(batches, "simulate", faulty)
    result = popibm("run", "killer-whale", *QUICK, "--out", "out", "--threads", 1)
    assert result.exit_code == 1 and "Validation FAILED" in result.stdout
    assert ibm.load("out").replicates == 30


def test_an_occupied_folder_is_refused_before_simulating(tmp_path, monkeypatch):
    monkeypatch.setattr(running.Scenario, "chosen", None)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "counts.csv").write_text("my field counts")
    for flags, message in [((), "is not empty"), (("--overwrite",), "in the way")]:
        result = popibm("run", "beetle", "--out", "out", *flags)
        assert result.exit_code == 2 and message in result.stderr
    assert "is a file" in popibm("run", "beetle", "--out", "out/counts.csv/deeper").stderr
    assert contents(tmp_path / "out") == {"counts.csv": b"my field counts"}


def test_overwrite_replaces_our_results_only(tmp_path, undrawn):
    assert popibm("run", "beetle", *QUICK, "--out", "out", "--histories").exit_code == 0
    whole = ibm.simulate(
        mr.examples.load("beetle"), initial=100, steps=4, replicates=30, seed=1, histories=True
    )
    assert_same_run(ibm.load("out"), whole)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert as_json("beetle", *QUICK, "--seed", 2, "--out", "out", "--overwrite")["out"] == "out"
    files = contents(tmp_path / "out")
    assert ibm.load("out").seed == 2 and files["notes.txt"] == b"mine" and "histories.csv" not in files


def test_ctrl_c_keeps_finished_replicates_beside_the_folder(monkeypatch, tmp_path):
    def stopped(model, **call):
        if call["first_replicate"] > 1:
            raise KeyboardInterrupt
        return ibm.simulate(model, **call)

    monkeypatch.setattr(batches, "simulate", stopped)
    result = popibm("run", "beetle", *QUICK, "--out", "out", "--threads", 2)
    assert result.exit_code == 130 and "first 2 replicates" in result.stderr
    whole = ibm.simulate(mr.examples.load("beetle"), initial=100, steps=4, replicates=30, seed=1)
    np.testing.assert_array_equal(ibm.load("out-stopped").counts, whole.counts[:2])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("needed", [True, False])
def test_compilation_is_announced_once_on_stderr_and_only_if_it_happens(needed, monkeypatch):
    popibm("run", "beetle", *QUICK)

    def compile_and_validate(run, **options):
        for _ in range(2 * needed):
            numba.njit(lambda: 0)()
        return ibm.validate(run, **options)

    monkeypatch.setattr(running, "validate", compile_and_validate)
    result = popibm("run", "beetle", *QUICK)
    assert result.stderr.count("only once") == needed and "only once" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("killer-wale", "killer-whale"),
        ("missing.toml", "no scenario file"),
        ("beetle --initial 1,2", "3 are needed"),
        ("beetle --initial 1,000,000", "Write a total as 1000000"),
        ("beetle --initial 2.5", "whole number"),
        ("beetle --initial nan", "missing"),
        ("beetle --initial many", "a file that exists"),
        ("beetle --steps 0", "at least 1"),
        ("beetle --replicates -3", "at least 1"),
        ("beetle --seed -1", "seed"),
        ("beetle --threads 0", "at least 1"),
        ("beetle --engine count", 'Did you mean "counts"'),
        ("beetle --capacity 50", "Ceiling"),
        ("textbook --density ricker", "needs a carrying capacity"),
        ("beetle --quasi-extinction 0", "above 0"),
        ("beetle --histories", "--out"),
        ("beetle --histories --engine counts --out out", "no individuals"),
        ("textbook --steps 60", "--engine counts"),
        ("textbook --steps 5000 --out out", "fewer steps"),
        ("beetle --steps 2000000 --replicates 1000000 --out out", "GB"),
        ("a.toml --census pre", "does not apply"),
    ],
)
def test_bad_input_is_one_message_and_status_2(arguments, message, tmp_path):
    result = popibm("run", *arguments.split(), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and result.stderr.count("Error:") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "message"),
    [(PermissionError(13, "Permission denied", "x"), "x: Permission denied"), (MemoryError(), "memory")],
)
def test_the_machines_errors_are_messages_too(error, message, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(scenario, "simulate", fail)
    result = popibm("run", "beetle", *QUICK)
    assert result.exit_code == 2 and message in result.stderr


def test_python_m_ibm_is_the_command_and_starts_without_the_heavy_libraries():
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ibm", "--version"], capture_output=True, text=True
    )
    assert ended.stdout == f"popibm {version('popibm')}\n"
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numba", "pandas", "scipy", "matplotlib", "pyarrow"}


@pytest.mark.slow
def test_a_terminal_that_has_no_lambda_still_gets_results():
    command = [sys.executable, "-m", "ibm", "run", "beetle", *map(str, QUICK)]
    ended = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert ended.returncode == 0 and b"Validation passed" in ended.stdout


@pytest.mark.slow
@pytest.mark.parametrize("example", mr.examples.names())
def test_every_example_runs_with_its_defaults(example):
    assert as_json(example, "--seed", 1)["passed"]


def test_a_pass_says_how_little_a_tiny_run_saw():
    tiny = popibm("run", "killer-whale", "--initial", 1, "--steps", 1, "--replicates", 5, "--seed", 1).stdout
    assert "too small to tell" in tiny
    assert "too small to tell" not in popibm("run", "killer-whale", "--seed", 1).stdout


def test_releases_do_not_hide_a_decline(tmp_path):
    """Half die and none breed, so λ is 0.5. With 100 released a year, 200 stay 200."""
    text = "[life_cycle]\nU = [[0.5]]\nF = [[0]]\n[[releases]]\ncounts = [100]\n"
    (tmp_path / "sink.toml").write_text(text)
    call = ("sink.toml", "--initial", 200, "--engine", "matrix", *QUICK)
    found = as_json(*call)
    assert [found[name]["simulated"] for name in ("own_growth_rate", "growth_rate")] == pytest.approx(
        [0.5, 1]
    )
    shown = " ".join(popibm("run", *call).stdout.split())
    assert "releases aside, it shrinks by 50% a year" in shown and "λ as a change a year -50%" in shown
    assert "λ with releases counted as growth 1.00000" in shown and "Growth rate λ" not in shown
    assert "own_growth_rate" not in as_json("teasel", *QUICK)
