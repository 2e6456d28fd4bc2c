"""popibm analyze and popibm examples."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import matrix_ref as mr
from ibm.cli.app import app

UNEVEN = "x,lx,bx\n0,1,0\n0.5,0.6,0\n1.5,0.3,2\n3.5,0.1,3\n4.5,0,0\n"


def popibm(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def strict_json(*arguments):
    result = popibm("analyze", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_examples_lists_every_name_with_its_source():
    listing = popibm("examples").stdout
    assert all(name in listing and mr.examples.load(name).source in listing for name in mr.examples.names())


def test_the_summary_names_each_generation_time():
    text = popibm("analyze", "killer-whale").stdout
    assert all(part in text for part in ["1.025441", "27.85 years", "23.69 years", "33.2 years", "cohort"])


def test_json_uses_the_attribute_names_and_gives_reasons_for_nulls():
    content = strict_json("beetle")
    facts = mr.analyze(mr.examples.load("beetle"))
    assert all(hasattr(facts, key) for key in set(content) - {"name", "source"})
    assert content["stable_distribution"] == approx([0.6, 0.3, 0.1])
    assert content["convergence_time"] is None
    assert "period 3" in content["reasons"]["convergence_time"]


def test_reading_options_reach_the_analysis():
    assert strict_json("textbook", "--census", "pre")["stages"] == ["age 1", "age 2", "age 3"]
    assert strict_json("loggerhead", "--duration-method", "flat")["growth_rate"] == approx(1.179976)


def test_an_option_that_cannot_act_is_refused(tmp_path):
    (tmp_path / "uneven.csv").write_text(UNEVEN)
    result = popibm("analyze", tmp_path / "uneven.csv", "--census", "pre")
    assert result.exit_code == 2
    assert "unevenly spaced" in result.stderr


def test_every_sample_file_gives_its_growth_rate_or_is_refused(published_data):
    folder = published_data / "files"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "refuse" in expected:
            result = popibm("analyze", folder / name, "--json")
            assert (result.exit_code, result.stdout) == (2, ""), name
        else:
            assert strict_json(folder / name)["growth_rate"] == approx(expected["growth_rate"]), name


def test_a_scenario_is_analysed_without_its_crowding():
    scenario = Path(__file__).parents[2] / "experiments" / "scenarios" / "whales-random-capacity.toml"
    content = strict_json(scenario)
    assert content["growth_rate"] == approx(1.025441)
    assert "crowding" in " ".join(content["notes"])


@pytest.mark.slow
def test_out_writes_all_figures_and_tables(tmp_path):
    content = strict_json("textbook", "--out", tmp_path)
    assert json.loads((tmp_path / "analysis.json").read_text()) == content
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.png")] == [b"\x89PNG"] * 6


def test_out_writes_what_the_model_has_and_overwrites_only_when_asked(tmp_path):
    (tmp_path / "uneven.csv").write_text(UNEVEN)
    (tmp_path / "stages.csv").write_text("mine")
    command = ["analyze", tmp_path / "uneven.csv", "--out", tmp_path]
    assert popibm(*command).exit_code == 2
    assert (tmp_path / "stages.csv").read_text() == "mine"
    assert "Skipped elasticities.png: the ages are unevenly spaced" in popibm(*command, "--overwrite").stderr
    assert {path.stem for path in tmp_path.glob("*.png")} == {"pyramid", "survivorship", "reproductive_value"}
    assert pd.read_csv(tmp_path / "life_table.csv")["euler_term"].sum() == approx(1)
