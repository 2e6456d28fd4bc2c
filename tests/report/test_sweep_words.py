"""What a manager reads in a sweep's report: words for paths and parts, and no lead that misleads."""

import re
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import ibm
import matrix_ref as mr
from ibm.parameters.wording import setting_words, value_words
from ibm.report import sweep_page
from ibm.report.sweep_answer import sweep_answer
from ibm.report.sweep_design import what_varies
from ibm.report.sweep_overlay import Course, _is_falling
from ibm.report.sweep_tables import at_a_glance, findings, in_detail
from ibm.report.sweep_words import shown_outcomes
from ibm.storage.folders import read_manifest
from ibm.studies.doubt.pooling import as_points
from ibm.studies.wording import number_text
from tests.models import one_stage
from tests.report.browser import CRAMPED, FAULTS, browser_tab

EXACT = {"initial": 100, "steps": 1, "replicates": 1, "engine": "matrix", "seed": 1}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("survival.age 0.5", 0.9, "age 0.5 survival = 0.9"),
        ("patches.north.males.mortality.adult.scale", 2, "adult mortality of males in north × 2"),
        ("releases.*.counts.adult", 5, "number released (adult) = 5"),
        ("start_year", 2030, "start_year = 2030"),
        ("spill_interval", 0.123456789, "spill_interval = 0.1235"),
        ("density", mr.Ricker(lag=1), "density = Ricker, lag 1"),
        (
            "harvest",
            mr.Harvest(proportion=0.04, stages="adult", when=mr.Years(2030, 2040)),
            "harvest = 4% of adult, in 2030 to 2040",
        ),
    ],
)
def test_a_setting_is_told_in_words(path, value, words):
    assert setting_words(path, value) == words


def test_each_kind_of_number_has_one_form():
    assert [number_text(0.553, name) for name in ("extinction", "gene_diversity")] == ["55.3%"] * 2
    assert number_text(-0.102, "extinction", signed=True) == "−10.2"
    assert number_text(-1e-9, "growth_rate", signed=True) == "0.0000"
    assert number_text(12345.6, "final_size", signed=True) == "+12,346"


def test_a_scenario_is_told_by_what_it_adds_and_what_it_replaces(tmp_path, monkeypatch):
    told = {}

    def listen(plan, *_, **__):
        told.update((name, text) for name, _, text in what_varies(plan))
        return {}

    monkeypatch.setattr(sweep_page, "sweep_files", listen)
    model = mr.Model(one_stage(0.5, 0.5), harvest=mr.Harvest(quota=9))
    plans = {"a": {"harvest": mr.Harvest(quota=2), "survival.scale": 0.5}, "b": {"harvest": False}}
    ibm.sweep(model, scenarios=plans, out=tmp_path / "a", report=True, **EXACT)
    ibm.sweep({"c": model, "d": ibm.vary(model, {"survival": 0.4})}, out=tmp_path / "b", report=True, **EXACT)
    old = "A harvest takes up to 9 each year."
    assert told["a"] == f"A harvest takes up to 2 each year. (In place of: {old}) Survival × 0.5."
    assert told["b"] == f"(No longer: {old})" and told["d"].endswith("survival is 0.4 in place of 0.5.")


def test_the_users_threshold_leads_and_tables_agree_with_it():
    """Of 8 that never die, a quota of 1 leaves 3 after five steps, and one of 2 leaves none."""
    call = {"initial": 8, "steps": 5, "replicates": 100, "seed": 1, "quasi_extinction": 4}
    table = ibm.sweep(one_stage(1, 0), grid={"harvest.quota": [0, 1, 2]}, **call)
    assert sweep_answer(table, {"years": 5, "threshold": 4}).lead == (
        "The risk of quasi-extinction (falling below 4) within 5 years ranges from 0% with harvest quota = 0 "
        "to 100% with harvest quota = 1 or more."
    )
    header, _, second, _ = at_a_glance(table, ["quasi_extinction"]).cells
    assert header == ["Point", "Harvest quota", "Risk of quasi-extinction"]
    assert second[2] == f"100%\n{100 * 0.025**0.01:.3g}% to 100%"
    header, _, second, _ = in_detail(table, "quasi_extinction").cells
    assert header[-1].endswith("percentage points") and second[-1].startswith("+100.0\n")


def test_plans_that_cannot_be_told_apart_are_not_ranked():
    plans = {"none": {"survival": 0}, "a": {}, "b": {"replicates": 51}}
    table = ibm.sweep(one_stage(1, 0), scenarios=plans, initial=[3], steps=1, replicates=50, seed=1)
    assert any("“a” and “b” overlap" in line for line in sweep_answer(table, {}).details)


def test_a_hypercube_says_which_parameter_an_outcome_follows():
    ranges = {"survival": (0.1, 0.9), "fertility": (0, 1e-9)}
    table = ibm.sweep(one_stage(0.5, 0.5), hypercube=ranges, points=10, **EXACT)
    assert sweep_answer(table, {}).details[0].startswith("It rises with the survival (+1.00)")


def test_runs_of_unequal_length_are_not_compared_in_silence(tmp_path):
    cycles = {"yearly": one_stage(0.5, 0.6), "slow": mr.LifeCycle([[0.5]], [[0.6]], step_years=5)}
    table = ibm.sweep(cycles, out=tmp_path, **EXACT)
    assert "different numbers of years" in sweep_answer(table, read_manifest(tmp_path)).details[-1]


def test_growth_that_is_due_to_releases_is_not_shown_as_growth():
    plans = {"alone": {}, "stocked": {"releases": mr.Release([80])}}
    table = ibm.sweep(one_stage(0.5, 0), scenarios=plans, **EXACT)
    assert table.query("outcome == 'growth_rate'")["estimate"].tolist() == pytest.approx([0.5, 1.3])
    assert "growth_rate" not in shown_outcomes(table)
    shown = at_a_glance(table, shown_outcomes(table))
    column = shown.cells[0].index("Own growth rate λ")
    assert [row[column] for row in shown.cells[1:]] == ["0.5000", "0.5000"]


def test_a_size_that_has_not_settled_is_noticed():
    def falls(factor, replicates=100):
        sizes = np.tile(100 * factor ** np.arange(41.0), (3, 1))
        return _is_falling(Course("", np.arange(41.0), False, "", sizes, np.zeros(41), replicates))

    assert falls(0.98) and not falls(0.995) and not falls(0.98, replicates=20)


def test_doubt_is_ranked_by_the_impact_where_the_size_follows_another_rate():
    """After a step, the size is initial × survival, and the ratio 1 − 0.1 / survival."""
    plans = {"now": {}, "farm": {"changes.survival_plus": -0.1}}
    doubt = {"survival": {"se": 0.02}, "initial": {"mean": 1000, "se": 300}}
    table = ibm.sweep(one_stage(0.5, 0), scenarios=plans, uncertain=doubt, points=20, **EXACT)
    _, impact, _ = findings(table, as_points(table))
    assert impact.title.endswith("impact on final size under “farm”") and impact.cells[1][0] == "survival"
    for ratio, first in ((False, "starting size"), (True, "survival")):
        ax = ibm.plot.sweep_importance(table, outcome="final_size", ratio=ratio, ax=Figure().add_subplot())
        assert ax.get_yticklabels()[0].get_text() == first
    assert 0.75 < ax.get_xlim()[0] < 0.8 < ax.get_xlim()[1] < 0.85


def test_a_total_that_becomes_other_animals_is_warned_of():
    whales, grid = mr.examples.load("killer-whale"), {"fertility.scale": [1, 0.25]}
    with pytest.warns(mr.ModelWarning, match="do not start from the same animals: 61% of those at point 1"):
        ibm.sweep(whales, grid=grid, **EXACT)
    with warnings.catch_warnings(action="error"):
        ibm.sweep(whales, grid=grid, **EXACT | {"initial": {"mature": 9}})
        ibm.sweep(whales, grid={"initial": [4, 400]}, **EXACT)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::matrix_ref.ModelWarning")
def test_a_sweeps_page_reads_without_scrolling_wide_narrow_and_printed(tmp_path):
    stages = mr.StageDurations([1, 2, None], [0.55, 0.78, 0.86], [0, 0, 0.55], ["kit", "subadult", "adult"])
    ages = mr.LifeTable(range(5), [1000, 790, 671, 570, 485], [0, 0, 0, 0, 0.33], final_survival=0.854)
    kills = {"harvest": mr.Harvest(quota=25, stages="age 4+", when=mr.Schedule(2, 9))}
    sweeps = {
        "release": (
            mr.Model(stages.life_cycle(), 120, sexes=mr.Sexes(), harvest=mr.Harvest(quota=1)),
            {"now": {}, "top-ups": {"releases": mr.Release({"adult, age 3+": 4}, when=[1, 2])}},
            {"grid": {"harvest.quota": [0, 1, 2, 3, 4]}, "initial": 14, "quasi_extinction": 5},
        ),
        "impact": (
            ages,
            {"no farm": {}, "a farm with a long name": kills},
            {
                "uncertain": {"survival.age 4+": {"se": 0.02}},
                "points": 20,
                "initial": 40_000,
                "engine": "counts",
            },
        ),
    }
    with browser_tab() as tab:
        for name, (model, plans, call) in sweeps.items():
            out = tmp_path / name
            ibm.sweep(model, scenarios=plans, steps=10, replicates=20, seed=1, out=out, report=True, **call)
            tab.goto((out / "report.html").as_uri())
            text = tab.inner_text("main")
            assert not re.search(r"\w\(\w+=|\bnan\b|None|\binf\b", text)
            assert ", as entered" in text and "rates were changed" not in text
            assert ("most to the impact" in text) == (name == "impact")
            risks = tab.locator("table.cases").first.locator("td:nth-of-type(1)").all_inner_texts()
            assert risks and all(risk.split()[0].endswith("%") for risk in risks)
            tab.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
            for width, media in ((1280, "screen"), (375, "screen"), (700, "print")):
                tab.set_viewport_size({"width": width, "height": 900})
                tab.emulate_media(media=media)
                assert tab.evaluate(FAULTS) + tab.evaluate(CRAMPED) == [], f"{name}, {width} of {media}"
        tab.emulate_media(media="screen")
        tab.evaluate("document.querySelector('.cases').style.width = '200vw'")
        assert tab.evaluate(CRAMPED)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("harvest", None, "none"),
        ("noise", False, "none"),
        ("harvest", mr.Harvest(quota=10), "quota 10"),
        ("harvest", [mr.Harvest(quota=1), mr.Harvest(quota=2, when=mr.Schedule(start=1))], None),
        ("noise", mr.Noise(survival_sd=0.01), None),
        ("density", mr.Ricker(), None),
        ("capacity", mr.RandomK(mr.TrendK(100, 50, 9), 10), None),
    ],
)
def test_a_table_labels_a_part_as_python_writes_it_and_a_report_says_it_in_words(path, value, words):
    model = mr.Model(mr.LifeCycle([[0.5]], [[0.7]]), capacity=50)
    [label] = ibm.sweep(model, grid={path: [value]}, initial=9, steps=2, replicates=3, seed=1)[path].unique()
    said = value_words(str(label))
    assert str(label) == str(value) and said == (words or value_words(value)) and "=" not in said


@pytest.mark.parametrize(
    "text", ["Harvest(low)", "Harvest(quota=-1)", "Noise(", "Noise(x=print(1))", "a (b)"]
)
def test_other_text_is_left_as_it_is(text):
    assert value_words(text) == text


def test_a_risk_that_was_met_only_a_few_times_gets_no_range_of_doubt(tmp_path):
    """One animal dies with chance 0.004, which is about 4 of 1,000 replicates, and 160 of 40,000."""
    cycle, doubt = mr.LifeCycle([[0.996]], [[0]], stages=["adult"]), {"survival.adult": {"se": 0.004}}
    for replicates, told in ((10, False), (400, True)):
        run = {"initial": [1], "steps": 1, "replicates": replicates, "seed": 1, "report": True}
        table = ibm.sweep(cycle, uncertain=doubt, points=100, out=tmp_path / str(told), **run)
        [risk] = ibm.pooled(table).query("outcome == 'extinction'").to_dict("records")
        assert risk["estimate"] > 0 and (risk["doubt_high"] > risk["estimate"]) == told
        page = (tmp_path / str(told) / "report.html").read_text(encoding="utf-8")
        assert ("too few cases to tell the doubt" in page) != told


def test_each_plan_of_releases_is_told_whole(tmp_path):
    release = mr.Release({"adult": 2}, when=mr.Schedule(stop=3), sex="pairs")
    model = mr.Model(mr.LifeCycle([[0.8]], [[0.2]], stages=["adult"]), sexes=mr.Sexes(), releases=release)
    plans = {"none": {"releases.counts.adult": 0}, "usual": {}, "more": {"releases.counts.adult": 5}}
    ibm.sweep(model, scenarios=plans, initial=[20], steps=5, replicates=20, seed=1, out=tmp_path, report=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "adds 2 adult pairs" in page and "adds 5 adult pairs" in page and "In place of" not in page
