"""Deaths that are no harvest go by the user's own word."""

import pytest

import ibm
import matrix_ref as mr
from ibm.report.words import describe
from ibm.scenarios.reading import read_scenario
from ibm.scenarios.writing import scenario_text
from ibm.storage.model_format import decode_model, encode
from tests.models import one_stage

MODEL = mr.Model(one_stage(0.8, 0.2), harvest=mr.Harvest(proportion=0.01, name="collisions"))


def test_a_report_uses_the_name_even_after_the_amount_is_changed():
    told = " ".join(text for _, text in describe(ibm.vary(MODEL, {"harvest.proportion": 0.03})))
    assert "Losses to collisions take 3% each year." in told and "harvest" not in told


def test_the_name_is_saved_and_files_without_one_open(tmp_path):
    assert decode_model(encode(MODEL)) == MODEL
    old = encode(MODEL)
    del old["harvest"][0]["name"]
    assert decode_model(old).harvest == (mr.Harvest(proportion=0.01),)
    (tmp_path / "farm.toml").write_text(scenario_text(MODEL, "", {"initial": 5, "steps": 1}), "utf-8")
    assert read_scenario(tmp_path / "farm.toml").model.harvest == MODEL.harvest


def test_values_of_one_name_are_told_apart_in_a_sweep():
    grid = {"harvest": [mr.Harvest(quota=quota, name="bycatch") for quota in (1, 2)]}
    table = ibm.sweep(MODEL, grid=grid, initial=5, steps=1, replicates=1, engine="matrix")
    assert "quota=2" in table["harvest"].iloc[-1]


@pytest.mark.parametrize("name", [3, " "])
def test_a_name_must_be_words(name):
    with pytest.raises(mr.ModelError, match="a word or two"):
        mr.Harvest(quota=1, name=name)
