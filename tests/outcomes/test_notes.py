"""A number says beside it what it leaves out, and whether its interval can be trusted."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ibm
import matrix_ref as mr
from ibm.cli.run_printout import tell
from ibm.report.page import run_page
from ibm.report.summary import Summary
from ibm.report.sweep_tables import at_a_glance
from tests.outcomes.runs import run_of
from tests.theory.dynamics.cycles import one_stage

CYCLE = mr.LifeCycle.from_stages(
    [0.5, 0.7, 0.8], [1, 0.5], [0, 0, 1.5], stages=["chick", "juvenile", "adult"]
)
WILD = mr.Model(CYCLE, noise=mr.Noise(survival_sd=0.2, fertility_cv=0.8))
QUOTA = mr.Model(CYCLE, harvest=mr.Harvest(quota=15))


def simulate(model, initial=50, steps=20, replicates=200):
    return ibm.simulate(model, initial=initial, steps=steps, replicates=replicates, seed=1, engine="counts")


def summary_of(run):
    return Summary(run, ibm.validate(run))


def test_a_tame_run_has_students_interval_and_no_note():
    run = simulate(CYCLE, 200, 10)
    summary = summary_of(run)
    assert summary.notes == []
    limits = stats.ttest_1samp(run.totals[:, -1], 0).confidence_interval()
    assert ibm.viability(run).final_size.numbers[1:] == pytest.approx(limits)


def test_a_mean_that_is_out_of_reach_follows_the_median_and_is_marked_wherever_it_is_printed(capsys):
    run = simulate(WILD, steps=50)
    result, summary = ibm.viability(run), summary_of(run)
    assert f"{mr.moments(WILD, initial=50, steps=50).total_mean[-1]:,.0f}" in result.final_size.note
    assert result.median_final_size.value == np.sort(run.totals[:, -1])[99]
    tell(summary, "Wild", ())
    for text in (
        repr(result),
        capsys.readouterr().out,
        run_page(summary, "").decode(),
        json.dumps(summary.to_dict()),
    ):
        words = text.lower().replace("_", " ").replace("median time", "")
        assert words.index("median") < words.rindex("rough interval")
    assert all(
        "rough" in summary.to_dict()[name]["note"] for name in ("growth_rate", "final_size", "variance")
    )


def test_a_sweep_marks_only_its_rough_points():
    settings = {"initial": 50, "steps": 50, "replicates": 100, "seed": 1, "engine": "counts"}
    table = ibm.sweep({"calm": CYCLE, "wild": WILD}, **settings)
    calm, wild = table[table["outcome"] == "final_size"].to_dict("records")
    assert calm["note"] == "" and "rough interval" in wild["note"] and "difference is rough" in wild["note"]
    assert wild["replicate_median"] < wild["estimate"]
    shown = [row[-1] for row in at_a_glance(table, ["final_size"]).cells[1:]]
    assert ["(rough)" in text for text in shown] == [False, True] and "median" in shown[1]
    for draw, options in ((ibm.plot.sweep_scenarios, {}), (ibm.plot.sweep_lines, {"difference": True})):
        ax = draw(table, outcome="final_size", **options)
        assert "Ringed" in ax.texts[0].get_text()
        ax.figure.clear()


def test_a_sample_that_met_no_catastrophe_still_allows_for_one():
    """Each replicate ends at the ceiling of 100, or else at 20 with a chance of 1%."""
    model = mr.Model(one_stage(2), 100, mr.Ceiling(), catastrophes=mr.Catastrophe(0.01, 0.9))
    run = replace(run_of([[100, 100]] * 20, model), capacity=np.full((20, 2), 100.0))
    found = ibm.viability(run).final_size
    assert found.low < 0.99 * 100 + 0.01 * 20 < found.high == 100


def test_a_run_without_a_survivor_does_not_claim_a_mean_of_exactly_zero():
    found = ibm.viability(simulate(one_stage(0.6), 5, 30, 20)).final_size
    assert found.value == 0 and found.high > 5 * 0.6**30 and found.rough


def test_a_run_without_chance_has_exact_sizes_and_no_warning():
    summary = summary_of(simulate(mr.LifeCycle([[1.0]], [[0.0]]), 7, 3, 5))
    row = summary.rows["final_size"]
    assert (row.low, row.high, summary.notes) == (7, 7, [])


def test_growth_before_a_quota_says_what_the_quota_did():
    run = simulate(QUOTA)
    rate = ibm.viability(run).growth_rate
    assert rate.low > 0 and "before the quota" in rate.note and "all 200 populations died out" in rate.note
    assert "with the quota" in summary_of(run).rows["growth_rate"].note


def test_growth_under_a_carrying_capacity_says_that_it_is_crowded():
    model = mr.Model(CYCLE, 100)
    assert "crowding" in ibm.viability(simulate(model)).growth_rate.note
    table = ibm.sweep(model, initial=50, steps=5, replicates=50, seed=1).set_index("outcome")
    assert "crowding" in table.loc["growth_rate", "note"] and table.loc["final_size", "note"] == ""


def test_a_growing_mean_says_so_when_most_replicates_shrink():
    """The mean factor is 1.1, and the typical one √(1.9 × 0.3) = 0.75."""
    years = mr.YearTypes([one_stage(1.9, 0.2), one_stage(0.3, 0.2)])
    summary = summary_of(simulate(mr.Model(environment=years), 1000, 5, 2000))
    assert "most replicates shrank" in summary.rows["growth_rate"].note


def test_a_risk_says_that_releases_refill_the_extinct_or_that_the_start_is_below_the_threshold():
    run = simulate(mr.Model(one_stage(0.3, 0.2), releases=mr.Release([2], when=[19])), 2)
    risk = ibm.viability(run).extinction.probability
    assert risk.value == 1 and "refill" in risk.note and " 0% are empty at the end" in risk.note
    assert "already below at step 0" in Summary(run, ibm.validate(run), 5).rows["quasi_extinction"].note


def test_long_run_theory_says_what_it_leaves_out():
    runs = mr.Model(CYCLE, noise=mr.Noise(fertility_cv=0.3, autocorrelation=0.5))
    assert "depends on the last" in repr(mr.variance_split(runs))
    assert "quotas" in repr(mr.variance_split(QUOTA)) and "quotas" in repr(mr.stochastic_growth(QUOTA))
    rare = mr.stochastic_growth(
        mr.Model(CYCLE, catastrophes=mr.Catastrophe(1e-4, 0.9)), steps=50, replicates=5
    )
    assert math.isfinite(rare.simulated) and "seldom or never met" in repr(rare)


def test_few_lives_give_wide_limits_or_a_warning():
    result = ibm.lives(ibm.simulate(CYCLE, initial=6, steps=6, replicates=2, seed=1, histories=True))
    table = result.cohort_table.iloc[1:]
    assert (table["high"] > table["low"]).all()
    assert result.ages_in_stages.dropna(subset="low")["note"].str.contains("rough").all()


@pytest.mark.parametrize(
    ("when", "noted"),
    [
        (mr.Schedule(10), True),
        (mr.Schedule(0, 5), True),
        ([3], True),
        (mr.Schedule(1, every=2), False),
        (None, False),
    ],
)
def test_a_growth_rate_says_when_it_averages_over_a_harvest_that_comes_or_goes(when, noted):
    model = mr.Model(mr.LifeCycle([[0.6]], [[0.5]]), harvest=mr.Harvest(proportion=0.3, when=when))
    run = ibm.simulate(model, initial=500, steps=12, replicates=30, seed=1, engine="counts")
    assert ("with and without the harvest" in ibm.viability(run).growth_rate.note) is noted


def test_an_exact_mean_time_says_that_it_counts_what_is_scheduled_after_the_run():
    model = mr.Model(
        mr.LifeCycle([[0.9]], [[0.08]]), harvest=mr.Harvest(proportion=0.5, when=mr.Schedule(40))
    )
    run = ibm.simulate(model, initial=50, steps=30, replicates=30, seed=1, engine="counts")
    assert (
        ibm.viability(run).extinction.mean_time.note == "exact, counting the harvest scheduled after the run"
    )
