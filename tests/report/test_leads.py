"""What a reader meets first, and the life table that they entered."""

import warnings

import numpy as np
import pytest

import ibm
import matrix_ref as mr
from ibm.report.own_table import own_table
from ibm.report.summary import Summary
from ibm.report.sweep_answer import sweep_answer, sweep_title
from ibm.report.sweep_overlay import course
from ibm.scenarios.writing import scenario_text
from ibm.studies.doubt.pooling import as_points
from tests.cli.commands import popibm
from tests.models import one_stage

TABLE = mr.LifeTable([0, 1, 2, 3, 4], [500, 400, 200, 50, 0], [0, 2, 3, 1, 0])
CALL = {"initial": [3], "steps": 5, "replicates": 200, "seed": 1}


def lead(model, **call):
    run = ibm.simulate(model, **CALL | call)
    return Summary(run, ibm.validate(run)).headlines


def test_a_run_leads_with_the_risk_and_the_typical_outcome():
    risk, typical = lead(one_stage(0, 0))
    assert risk.startswith("The risk of extinction within 5 years is 100%")
    assert typical == "The typical population dies out. Half are gone after 1 year."
    risk, typical = lead(one_stage(0.99, 0.1), initial=[500])
    assert f"below {100 * (1 - 0.025 ** (1 / 200)):.3g}%" in risk and "goes from 500 to" in typical


def test_the_printout_gives_the_risk_before_any_mean_and_the_check_last():
    text = popibm("run", "textbook", "--steps", 3, "--replicates", 20, "--seed", 1).stdout
    assert text.index("risk of extinction") < text.index("Mean size") < text.index("Check of the software")
    assert "of them newborn" in text


@pytest.mark.parametrize("census", ["post", "pre"])
def test_the_table_as_entered_survives_saving_and_a_scenario_file(census, tmp_path):
    run = ibm.simulate(TABLE.life_cycle(census), initial=9, steps=1, replicates=2, seed=1)
    run.save(tmp_path / "run")
    (tmp_path / "a.toml").write_text(scenario_text(run.model, "", {}))
    for model in (ibm.load(tmp_path / "run").model, ibm.read_scenario(tmp_path / "a.toml").model):
        shown = own_table(model.life_cycle)
        assert [(row[1], row[-1]) for row in shown.cells[1:3]] == [("500", "0"), ("400", "2")]
        assert shown.origins[:3] == ["1", "2", "3"] and "changed" not in shown.remark
    assert "changed" in own_table(ibm.vary(run.model, {"survival.scale": 0.9}).life_cycle).remark


def test_a_change_of_fertility_names_the_entry_of_the_table_that_it_is():
    meaning = r'm\(x\) at age 2 \(entered as 3\).*for age 1, use "mx\.1"'
    with pytest.warns(mr.ModelWarning, match=meaning):
        changed = ibm.vary(TABLE, {"fertility.age 1": 7})
    same = mr.LifeTable(TABLE.age, TABLE.survivors, [0, 2, 7, 1, 0])
    np.testing.assert_allclose(changed.life_cycle.matrix, same.life_cycle().matrix)
    with pytest.warns(mr.ModelWarning, match=meaning):
        ibm.sweep(TABLE, grid={"fertility.age 1": [1]}, initial=5, steps=1, replicates=2)
    with pytest.warns(mr.ModelWarning, match="age 1 .* times the survival of newborns, 0.8"):
        ibm.vary(TABLE.life_cycle("pre"), {"fertility.age 1": 1})
    with warnings.catch_warnings(action="error"):
        ibm.vary(TABLE, {"fertility.scale": 0.5, "survival.age 1": 0.4})
        ibm.vary(mr.LifeCycle.from_leslie([0.5], [0, 2]), {"fertility.age 1": 3})


def test_a_sweep_states_its_question_and_finding():
    scenarios = {"now": {}, "same": {}, "cull": {"survival.scale": 0}}
    table = ibm.sweep(one_stage(1, 0), scenarios=scenarios, **CALL)
    answer = sweep_answer(table, {"years": 5})
    assert sweep_title(table, "Voles") == "Voles: 3 scenarios compared"
    assert answer.lead.endswith(
        "extinction within 5 years ranges from 0% under “now” and “same” to 100% under “cull”."
    )
    assert "no clear difference" in answer.details[1] and "100.0 percentage points above" in answer.details[2]
    table = ibm.sweep(one_stage(1, 0), grid={"initial": [3, 7]}, steps=5, replicates=9, seed=1)
    assert sweep_title(table) == "The effect of starting size"
    assert sweep_answer(table, {"years": None}).lead.endswith(
        "size ranges from 3 with starting size = 3 to 7 with starting size = 7."
    )


def test_a_grid_says_how_far_a_parameter_can_go():
    model = mr.Model(one_stage(1, 0), harvest=mr.Harvest(quota=1))
    table = ibm.sweep(model, grid={"harvest.quota": [0, 1, 2, 3]}, initial=8, steps=5, replicates=9, seed=1)
    limit = sweep_answer(table, {"years": 5}).details[0]
    assert limit.startswith("It is below 5% up to harvest quota = 1, but is 100% at 2. At 1 it is 0%")
    assert f"interval reaches {100 * (1 - 0.025 ** (1 / 9)):.3g}%), the typical final size 3 and" in limit


def test_an_overlaid_line_ends_at_the_risk_in_the_sweeps_table(tmp_path, monkeypatch):
    from ibm.report import sweep_page

    lines = []

    def draw_nothing(plan, *_, **__):
        lines.append(course(plan, 1, "", loss="quasi_extinction", threads=1))
        return {}

    monkeypatch.setattr(sweep_page, "sweep_files", draw_nothing)
    call = CALL | {"quasi_extinction": 2, "out": tmp_path, "report": True}
    table = ibm.sweep(one_stage(0.6, 0.4), grid={"fertility.scale": [1, 1.3]}, **call)
    row = table[table["point"] == 1].set_index("outcome")["estimate"]
    assert row["extinction"] < lines[0].risk[-1] == pytest.approx(row["quasi_extinction"])


def test_an_impact_under_doubt_leads_with_the_spread_of_its_ratio():
    """Survival of 0.5 or 0.8, less 0.1, leaves 0.8 or 0.875 as many after a step."""
    plans = {"now": {}, "farm": {"changes.survival_plus": -0.1}}
    call = {"initial": 100, "steps": 1, "replicates": 1, "engine": "matrix", "seed": 1}
    table = ibm.sweep(one_stage(0.6, 0), scenarios=plans, uncertain={"survival": [0.5, 0.8] * 3}, **call)
    answer = sweep_answer(as_points(table), {"years": 1})
    assert answer.lead == "The mean size after 1 year is 15.4% lower under “farm” than under “now”."
    assert answer.details[1].endswith("allows 12.5% to 20% lower, and the typical draw is 20% lower.")
    assert "interval" not in answer.details[1]
