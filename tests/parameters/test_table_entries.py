"""An entry of a table, changed by its path, gives what the table would give if it were typed that way."""

import warnings

import numpy as np
import pytest
from pytest import approx

import ibm
import matrix_ref as mr
from ibm.parameters.wording import setting_words
from ibm.report.own_table import own_table

pytestmark = pytest.mark.filterwarnings("error")

PX, MX = [0.4, 0.6, 0.5, 0.3], [0, 1.1, 2, 2.3]
OPEN = mr.LifeTable.from_survival(range(4), PX, MX)
CLOSED = mr.LifeTable(range(5), [500, 200, 120, 60, 0], [*MX, 0])
STAGES = {"duration": [1, 2, None], "stages": ["kit", "young", "adult"]}
PERIOD = {"age": [0, 1, 5, 10, 15], "lived_by_dying": [0.2, 1.5, 2.5, 2.5, 5]}
DEATHS, BIRTHS = [0.1, 0.02, 0.01, 0.03, 0.2], [0, 0, 0.1, 0.2, 0]
RUN = {"initial": 20, "steps": 3, "replicates": 4, "seed": 1}
CENSUSES = pytest.mark.parametrize("census", ["post", "pre"])


@CENSUSES
@pytest.mark.parametrize(
    ("changes", "px", "mx"),
    [
        ({"mx.2.scale": 0.5}, PX, [0, 1.1, 1, 2.3]),
        ({"fecundity.age 1": 0}, PX, [0, 0, 2, 2.3]),
        ({"bx.3+": 1}, PX, [0, 1.1, 2, 1]),
        ({"mx": {"2+": {"scale": 2}}}, PX, [0, 1.1, 4, 4.6]),
        ({"mx": 1}, PX, [0, 1, 1, 1]),
        ({"mx": [0, 1, 2, 3], "px": [0.1, 0.2, 0.3, 0.4]}, [0.1, 0.2, 0.3, 0.4], [0, 1, 2, 3]),
        ({"px.0": 0.2, "mx.1": 3}, [0.2, 0.6, 0.5, 0.3], [0, 3, 2, 2.3]),
        ({"qx.1.scale": 0.5, "gx.3": 0.7}, [0.4, 0.8, 0.5, 0.7], MX),
        ({"px.scale": 0.5}, [0.2, 0.3, 0.25, 0.15], MX),
    ],
)
def test_an_edit_is_the_table_typed_that_way(census, changes, px, mx):
    cycle = ibm.vary(OPEN.life_cycle(census), changes).life_cycle
    typed = mr.LifeTable.from_survival(range(4), px, mx)
    assert cycle.matrix == approx(typed.life_cycle(census).matrix)
    assert cycle.life_table.survival == approx(px) and cycle.life_table.fecundity == approx(mx)
    assert "changed" not in own_table(cycle).remark and own_table(cycle).edited


@CENSUSES
def test_an_edit_is_noted_and_keeps_earlier_changes(census):
    cycle = CLOSED.life_cycle(census)
    halved = ibm.vary(cycle, {"mx.2.scale": 0.5}).life_cycle
    assert halved.notes == ("The table was edited: fecundity at age 2 is 1 in place of 2.",)
    assert halved.life_table.survivors.tolist() == [500, 200, 120, 60, 0]
    assert setting_words("mx.2.scale", 0.5) == "fecundity at age 2 × 0.5"
    both = ibm.vary(ibm.vary(cycle, {"survival.scale": 0.5}), {"px.1": 0.9}).life_cycle
    assert both.life_table.survival[:4] == approx([0.2, 0.9, 0.25, 0])


@CENSUSES
@pytest.mark.parametrize("age", [0, 1])
def test_a_survival_of_zero_keeps_the_classes(census, age):
    cycle = ibm.vary(CLOSED.life_cycle(census), {f"px.{age}": 0}).life_cycle
    assert cycle.stages == CLOSED.life_cycle(census).stages
    assert mr.analyze(cycle).growth_rate == approx(age * 0.4 * 1.1)
    assert len(own_table(cycle).origins) == len(cycle.stages)


@CENSUSES
@pytest.mark.parametrize("method", ["unrolled", "asymptotic", "stationary"])
def test_stage_durations_are_edited_by_stage(census, method):
    def cycle(young, maternity):
        table = mr.StageDurations(survival=[0.5, young, 0.9], maternity=[0, 0, maternity], **STAGES)
        return table.life_cycle(census, method=method)

    edited = ibm.vary(cycle(0.7, 0.6), {"maternity.adult.scale": 0.5, "qx.young": 0.2}).life_cycle
    assert edited.matrix == approx(cycle(0.8, 0.3).matrix)
    assert edited.life_table.maternity[2] == 0.3


def test_a_period_table_is_edited_by_its_own_rows():
    """With a(x) given, q = n·m / (1 + (n − a)·m). An open class survives n years with chance e^(−n·m)."""
    table = mr.PeriodTable.from_death_rates(death_rates=DEATHS, fecundity=BIRTHS, **PERIOD)
    changes = {"qx.0": 0.05 / 1.04, "px.15": np.exp(-0.5), "fecundity.10.scale": 0.5}
    typed = mr.PeriodTable.from_death_rates(
        death_rates=[0.05, *DEATHS[1:4], 0.1], fecundity=[0, 0, 0.1, 0.1, 0], **PERIOD
    )
    assert ibm.vary(table, changes).life_cycle.matrix == approx(typed.life_cycle().matrix)
    with pytest.raises(mr.ModelError, match="mx can mean those"):
        ibm.vary(table, {"mx.10": 0.1})
    with pytest.warns(mr.ModelWarning, match=r'next class.*use "fecundity\.10\.scale"'):
        ibm.vary(table, {"fertility.age 10.scale": 0.5})
    drawn = ibm.sweep(table, uncertain={"fecundity.10": {"se": 0.01}}, points=12, **RUN)
    assert drawn["fecundity.10"].mean() == approx(0.2, abs=0.003) and "error" not in set(drawn.verdict)


def test_an_edit_reaches_both_sexes_and_every_year_type():
    cycle = OPEN.life_cycle()
    dry = ibm.vary(cycle, {"fertility.scale": 0.5}).life_cycle
    model = mr.Model(environment=mr.YearTypes({"wet": cycle, "dry": dry}), sexes=mr.Sexes())
    model = ibm.vary(ibm.vary(model, {"males.px.1": 0.2}), {"mx.2.scale": 0.5, "px.1.scale": 0.5})
    assert [one.young_per_breeder[1] for one in model.environment.cycles.values()] == approx([1, 0.5])
    assert (model.life_cycle.survival[1], model.sexes.males.survival[1]) == approx((0.3, 0.1))


@CENSUSES
def test_a_search_finds_the_entry_at_which_r0_is_one(census):
    found = ibm.solve(CLOSED.life_cycle(census), "mx.2", outcome="growth_rate", target=1, between=(0, 3))
    assert found.value == approx((1 - 0.4 * 1.1 - 0.12 * 2.3) / 0.24, rel=1e-3)


@CENSUSES
def test_doubt_about_an_entry_is_on_the_tables_scale(census):
    """By Euler's equation, ∂λ/∂m(2) = l(2)·λ⁻¹ / T, with T the mean age of mothers."""
    cycle = CLOSED.life_cycle(census)
    facts = mr.analyze(cycle, uncertain={"mx.2": {"se": 0.1}})
    slope = 0.24 / facts.growth_rate / facts.generation_time_stable
    assert facts.growth_rate_variance == approx((0.1 * slope) ** 2, rel=1e-4)
    doubt = {"mx.2": [1, 2, 3] * 4, "px.0": [0.2, 0.4, 0.5] * 4}
    scenarios = {"now": {}, "halved": {"mx.2.scale": 0.5}}
    run = RUN | {"initial": {"age 1": 1000}, "steps": 2, "engine": "counts"}
    table = ibm.sweep(cycle, scenarios=scenarios, uncertain=doubt, **run).query("outcome == 'final_size'")
    for row in table.to_dict("records"):
        mx = [0, 1.1, row["mx.2"] / (1 + (row["scenario"] == "halved")), 2.3]
        typed = mr.LifeTable.from_survival(range(4), [row["px.0"], 0.6, 0.5], mx).life_cycle(census)
        assert row["expected"] == approx(mr.project(typed, initial=run["initial"], steps=2)[-1].sum())


def test_a_scenario_file_edits_its_table(tmp_path):
    (tmp_path / "a.toml").write_text(
        f"[life_cycle]\nage = [0, 1, 2, 3]\nsurvival = {PX}\nfecundity = {MX}\nchanges.mx.2.scale = 0.5\n"
    )
    scenario = ibm.read_scenario(tmp_path / "a.toml")
    assert scenario.model.life_cycle.life_table.fecundity[2] == 1 and not scenario.notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mx.7": 1}, "has the ages 0, 1, 2, 3, 4"),
        ({"lx.2": 0.1}, 'Change "px"'),
        ({"mx.0": 1}, "newborns cannot breed"),
        ({"mx": [1, 1, 1, 1, 0]}, "newborns cannot breed"),
        ({"mx.4": 1}, "nobody in the table reaches age 4"),
        ({"px.3": 0.5}, "nobody in the table outlives age 3"),
        ({"px.1": 1.2}, r"px\.1 is 1\.2"),
        ({"mx.2": -1}, r"mx\.2 is -1"),
    ],
)
def test_an_impossible_edit_is_refused_in_the_tables_terms(changes, message):
    with pytest.raises(mr.ModelError, match=message):
        ibm.vary(CLOSED, changes)


def test_a_table_without_births_can_be_given_some():
    assert ibm.vary(mr.LifeTable([0, 1], [2, 1]), {"mx.1": 3}).life_cycle.F[0].tolist() == [1.5, 0]


def test_a_matrix_has_no_table_to_edit():
    with pytest.raises(mr.ModelError, match=r'not made from one\. Use "fertility"'):
        ibm.vary(mr.examples.load("killer-whale"), {"mx.2": 1})


def test_the_warning_about_a_class_names_the_path_of_the_entry():
    with pytest.warns(mr.ModelWarning, match=r'for age 2, use "patches\.a\.mx\.2\.scale"'):
        ibm.vary(mr.Metapopulation({"a": CLOSED, "b": CLOSED}), {"patches.a.fertility.age 2.scale": 0.5})


def test_noise_on_the_fertility_of_some_ages_is_warned_of_unless_it_came_with_the_table(tmp_path):
    for cv in ({"age 1": 0.3}, [0.1, 0.2, 0.3, 0]):
        with pytest.warns(
            mr.ModelWarning, match=r"which Noise singles out, is the life table's m\(x\) at age"
        ):
            ibm.simulate(mr.Model(CLOSED, noise=mr.Noise(fertility_cv=cv)), **RUN)
    (path := tmp_path / "a.csv").write_text("age,px,mx,mx sd\n0,0.4,0,0\n1,0.6,1.1,0\n2,0,2,0.5\n")
    read = mr.read(path, spread="years").model()
    assert read.noise.fertility_cv == approx((0, 0.25, 0))
    with warnings.catch_warnings(action="error"):
        for model in (read, mr.Model(CLOSED, noise=mr.Noise(fertility_cv=0.3))):
            ibm.simulate(model, **RUN)
    assert list(mr.read(path, spread="doubt").uncertain) == ["fecundity.age 2"]
