"""Period tables and stage durations as they were entered, and the warnings where a class is not an age."""

import pydoc
import warnings

import numpy as np
import pytest

import ibm
import matrix_ref as mr
from ibm.report.own_table import own_table
from ibm.scenarios.writing import scenario_text
from ibm.storage.folders import read_manifest

AGES = mr.LifeTable([0, 1, 2, 3], [500, 400, 200, 50], [0, 2, 3, 1])
STAGES = mr.StageDurations([1, 2, None], [0.5, 0.7, 0.9], [0, 0, 0.6], ["kit", "young", "adult"])
PERIOD = mr.PeriodTable.from_death_rates([0, 1, 5, 10, 15], [0.1, 0.02, 0.01, 0.03, 0.2], [0, 0, 0.1, 0.2, 0])
CALL = {"initial": 9, "steps": 1, "replicates": 2, "seed": 1}
DURATIONS = [
    ["kit", "1 year", "0.5", "0"],
    ["young", "2 years", "0.7", "0"],
    ["adult", "for life", "0.9", "0.6"],
]


@pytest.mark.parametrize(
    ("cycle", "rows"),
    [
        (STAGES.life_cycle(), DURATIONS),
        (STAGES.life_cycle("pre", method="asymptotic"), DURATIONS),
        (
            PERIOD.life_cycle(),
            [
                ["0 to 1", "0.1"],
                ["1 to 5", "0.02"],
                ["5 to 10", "0.01"],
                ["10 to 15", "0.03"],
                ["15+", "0.2"],
            ],
        ),
    ],
)
def test_the_table_is_shown_as_entered_after_saving_and_a_scenario_file(cycle, rows, tmp_path):
    ibm.simulate(cycle, **CALL).save(tmp_path / "run")
    (tmp_path / "a.toml").write_text(scenario_text(mr.Model(cycle), "", {}))
    for model in (ibm.load(tmp_path / "run").model, ibm.read_scenario(tmp_path / "a.toml").model):
        shown = own_table(model.life_cycle)
        assert [row[: len(rows[0])] for row in shown.cells[1:]] == rows and "changed" not in shown.remark
    assert "changed" in own_table(ibm.vary(cycle, {"fertility.scale": 0.9}).life_cycle).remark


def test_a_change_of_rates_names_the_entry_that_it_alters():
    change = mr.RateChange(fertility_times=0.5, stages="age 1")
    with pytest.warns(
        mr.ModelWarning, match=r'"age 1", which a RateChange alters, .* at age 2 \(entered as 3\)'
    ):
        ibm.simulate(mr.Model(AGES.life_cycle(), changes=change), **CALL)
    same = mr.LifeTable(AGES.age, AGES.survivors, [0, 2, 1.5, 1])
    np.testing.assert_allclose(change.apply(AGES.life_cycle()).matrix, same.life_cycle().matrix)
    with pytest.warns(mr.ModelWarning, match="^Under “harm”: The fertility of"):
        ibm.sweep(AGES, scenarios={"now": {}, "harm": {"changes": change}}, **CALL)


def test_a_change_to_adults_is_said_to_miss_those_who_breed_for_the_first_time():
    missed = 'not all the breeding of "adult".*counted as "young, age 2"'
    with pytest.warns(mr.ModelWarning, match=missed):
        assert ibm.vary(STAGES, {"fertility.adult*.scale": 0}).life_cycle.F.any()
    change = mr.RateChange(fertility_times={"adult, age 3+": 0.5})
    with pytest.warns(mr.ModelWarning, match=missed):
        ibm.simulate(mr.Model(STAGES.life_cycle(), changes=change), **CALL)


@pytest.mark.parametrize(
    ("cycle", "change"),
    [
        (AGES.life_cycle(), {"fertility_times": 0.5}),
        (AGES.life_cycle(), {"survival_times": 0.5, "stages": "age 1"}),
        (AGES.life_cycle("pre"), {"fertility_times": 0.5, "stages": "age 1"}),
        (STAGES.life_cycle(), {"fertility_times": 0.5, "stages": ["young, age 2", "adult, age 3+"]}),
    ],
)
def test_a_change_that_is_what_it_seems_is_not_warned_of(cycle, change):
    with warnings.catch_warnings(action="error"):
        ibm.simulate(mr.Model(cycle, changes=mr.RateChange(**change)), **CALL)


def test_a_sweep_over_a_function_tells_of_the_shift_once_and_keeps_it_for_the_report(tmp_path):
    with pytest.warns(mr.ModelWarning, match="at age 2") as caught:
        ibm.sweep(
            lambda young: ibm.vary(AGES, {"fertility.age 1": young}),
            grid={"young": [2, 3]},
            out=tmp_path,
            **CALL,
        )
    assert [str(one.message) for one in caught] == read_manifest(tmp_path)["cautions"]


def test_a_search_for_an_exact_growth_rate_tells_of_it_too():
    with pytest.warns(mr.ModelWarning, match="at age 2"):
        ibm.solve(AGES, "fertility.age 1", outcome="growth_rate", target=2, between=(0, 9))


def test_correlations_that_had_to_be_shrunk_are_warned_of():
    """Three patches can be opposed by at most a half."""
    with pytest.warns(mr.ModelWarning, match=f"multiplied by {0.5 / 0.5002:.9g}"):
        model = mr.Metapopulation([AGES] * 3, correlation=np.where(np.eye(3), 1, -0.5002))
    with warnings.catch_warnings(action="error"):
        ibm.vary(model, {"survival.scale": 0.9})


def test_help_on_a_scenario_opens_with_a_short_signature():
    assert "Scenario(*, model, ...)\n" in pydoc.plain(pydoc.render_doc(ibm.Scenario))


@pytest.mark.slow
def test_a_sweep_says_how_many_each_version_starts_with(tmp_path):
    """Newborns are Σ m(x)·n(x) of the adults: 10 yearlings have 20, or 10 once m(1) is halved."""
    table = mr.LifeTable([0, 1], [2, 1], [0, 2])
    scenarios = {"now": {}, "halved": {"mx.1.scale": 0.5}}
    call = CALL | {"initial": {"type": "Adults", "count": 10}}  # as a scenario file gives it
    ibm.sweep(table, scenarios=scenarios, out=tmp_path, report=True, **call)
    page = (tmp_path / "report.html").read_text()
    assert "starts with 30" not in page
    assert "30 under “now” and 20 under “halved”" in page
    assert "Fecundity at age 1 × 0.5. The table was edited: fecundity at age 1 is 1 in place of 2." in page
