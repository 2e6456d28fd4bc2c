"""Starts and releases of pairs, as sweeps and searches set them and tell them."""

import math

import pandas as pd
import pytest

import ibm
import matrix_ref as mr
from ibm.parameters.start_words import start_words
from ibm.parameters.starts import changed_start, start_by_group
from ibm.report.sweep_answer import sweep_answer
from ibm.report.sweep_words import shown_outcomes
from ibm.report.words import describe
from ibm.studies.sweep_folder import read_manifest
from tests.models import one_stage

BIRD = mr.LifeCycle.from_stages([0.5, 0.8], [1], [0, 0.6], stages=["young", "adult"])
MODEL = mr.Model(BIRD, sexes=mr.Sexes(females_per_male=1))
BY_SEX = {"female": {"adult": 8}, "male": {"adult": 8}}
EXACT = {"steps": 1, "engine": "matrix", "replicates": 2}
#: A step turns an adult pair into 1.6 adults and 1.2 young.
STEP = EXACT | {"outcome": "final_size"}


def test_own_growth_is_that_of_viability_in_every_scenario():
    model, call = mr.Model(BIRD, 60, mr.Ceiling()), {"initial": 30, "steps": 20, "replicates": 200, "seed": 1}
    plans = {"alone": {}, "stocked": {"releases": mr.Release({"adult": 10})}}
    table = ibm.sweep(model, scenarios=plans, **call).set_index(["outcome", "scenario"])
    own = table.loc["own_growth_rate"]
    for name, changes in plans.items():
        rate = ibm.viability(ibm.simulate(ibm.vary(model, changes), **call)).growth_rate
        found = own.loc[name, ["estimate", "low", "high"]].tolist()
        assert found == pytest.approx([math.exp(one) for one in rate.numbers])
        # Twice the width of the interval is 7.8 standard errors.
        assert abs(found[0] - mr.analyze(BIRD).growth_rate) < 2 * (found[2] - found[1])
    assert own["difference"].iloc[1] == pytest.approx(own["estimate"].diff().iloc[1])
    assert "own_growth_rate" not in set(ibm.sweep(model, **call)["outcome"])


@pytest.mark.parametrize(
    ("start", "path", "value", "words"),
    [
        (BY_SEX, "*.adult", 3, "3 adult pairs"),
        (BY_SEX, "pairs", 1, "1 adult pair"),
        (BY_SEX, "pairs.scale", 2, "16 adult pairs"),
        ({"pairs": 8}, "pairs.scale", 0.5, "4 adult pairs"),
        ({"pairs": 8}, "male.adult", 5, "13 individuals (all adult; 8 females and 5 males)"),
        ({"pairs": 8}, "pairs.young", 1, "18 individuals (2 young and 16 adult; 9 females and 9 males)"),
        ({"pairs": [1, 2]}, "pairs", 6, "12 individuals (4 young and 8 adult; 6 females and 6 males)"),
        ({"male": [3, 9]}, "pairs", 2, "7 individuals (3 young and 4 adult; 2 females and 5 males)"),
    ],
)
def test_a_path_sets_the_pairs_of_a_start(start, path, value, words):
    assert start_words(MODEL, start_by_group(MODEL, changed_start(MODEL, start, path, value))) == words


@pytest.mark.parametrize(
    ("path", "start", "answer", "meaning"),
    [
        ("initial", BY_SEX, "20 individuals of both sexes or", "10 adult pairs."),
        ("initial.adult", BY_SEX, "20 individuals of both sexes or", "10 adult pairs."),
        ("initial.*.adult", BY_SEX, "10 pairs or", "10 adult pairs."),
        ("initial.pairs", None, "10 pairs or", "10 adult pairs."),
    ],
)
def test_a_search_keeps_the_make_up_of_its_start_and_names_its_unit(path, start, answer, meaning):
    found = ibm.solve(MODEL, path, target=27.9, between=(2, 40), initial=start, **STEP)
    assert answer in repr(found) and found.meaning == f"That is a start of {meaning}"


def test_a_search_over_a_plain_total_says_how_it_is_spread_and_a_studbook_is_refused():
    found = ibm.solve(BIRD, "initial", target=30, between=(2, 40), **STEP)
    assert " young and " in found.meaning and "Only females" in found.meaning
    with pytest.raises(mr.ModelError, match="table of individuals"):
        ibm.solve(BIRD, "initial", target=30, between=(2, 40), initial=pd.DataFrame({"stage": [1]}), **STEP)


def test_a_search_for_releases_says_how_many_that_is_in_all():
    release = mr.Release([1], when=[0, 1, 2], sex="pairs", survival=0.5)
    model = mr.Model(one_stage(1, 0), sexes=mr.Sexes(), releases=release)
    path = f"releases.counts.{model.stages[0]}"
    found = ibm.solve(model, path, target=11, between=(1, 9), initial=0, **STEP | {"steps": 4})
    assert "4 pairs per release or above" in repr(found)
    assert found.meaning == "That is 24 individuals released in all, on 3 occasions."


@pytest.mark.parametrize("sexes", [["pairs"], ["male", "female"]])
def test_a_release_of_pairs_reads_as_one(sexes, tmp_path):
    model = ibm.vary(MODEL, {"releases": [mr.Release({"adult": 2}, sex=sex, survival=0.7) for sex in sexes]})
    call = EXACT | {"initial": 0, "steps": 5, "out": tmp_path}
    table = ibm.sweep(model, grid={"releases.*.counts.adult": [1, 3]}, **call)
    unit = sweep_answer(table, read_manifest(tmp_path)).details[0]
    assert "counts pairs per release, so 3 makes 30 individuals released in all, on 5 occasions" in unit
    told = " ".join(text for _, text in describe(model))
    assert "adds 2 adult pairs each year, and each animal's chance of surviving the release is 70%" in told


def test_doubt_about_surviving_a_release_leaves_a_plan_without_one_alone():
    plans = {"alone": {}, "stocked": {"releases": mr.Release([10], survival=0.6)}}
    doubt = {"releases.survival": {"se": 0.1}}
    table = ibm.sweep(one_stage(1, 0), scenarios=plans, uncertain=doubt, points=4, initial=5, **EXACT)
    sizes = table[table["outcome"] == "final_size"]
    assert sizes["estimate"].tolist() == pytest.approx(
        (5 + 10 * sizes["releases.survival"].fillna(0)).tolist()
    )
    assert sizes["estimate"].nunique() == 5


def test_a_failed_first_release_does_not_end_a_plan_that_goes_on(tmp_path):
    """Nobody dies once settled. One try in two fails, and all three in one case of eight.

    The bounds are 4.4 standard errors.
    """
    once, thrice = (mr.Release([count], when=when, survival=0.5) for count, when in ((2, 0), (1, [0, 1, 2])))
    plans = {"at once": {"releases": once}, "spread": {"releases": thrice}}
    call = {"initial": [0], "steps": 4, "replicates": 2000, "seed": 1}
    table = ibm.sweep(one_stage(1, 0), scenarios=plans, out=tmp_path, **call)
    risks = table.set_index("outcome")["estimate"]
    assert risks["extinction"].tolist() == pytest.approx([1 / 4, 1 / 2], abs=0.05)
    assert risks["extinct_at_end"].tolist() == pytest.approx([1 / 4, 1 / 8], abs=0.043)
    answer = sweep_answer(table, read_manifest(tmp_path))
    assert answer.outcome == "extinct_at_end" and "under “spread”" in answer.lead
    assert shown_outcomes(table)[0] == "extinct_at_end"


def test_a_population_that_lives_on_releases_is_said_to(tmp_path):
    """Half die and none breed, so λ is 0.5."""
    plans = {"once": {"releases": mr.Release([50], when=0)}, "always": {"releases": mr.Release([50])}}
    ibm.sweep(one_stage(0.5, 0), scenarios=plans, initial=[100], out=tmp_path, **EXACT | {"steps": 12})
    told = " ".join(sweep_answer(ibm.load_sweep(tmp_path), read_manifest(tmp_path)).details)
    assert "shrinks (λ is 0.5000)" in told and "Releases go on to the end under “always”," in told
