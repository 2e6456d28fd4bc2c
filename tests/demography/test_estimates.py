"""Estimates against theory, and against the histories counted by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ibm
import matrix_ref as mr

from .runs import CLOCKWORK, LAWS, PRE, TABLES, TEXTBOOK, plant, simulate

#: The false-alarm rate of each comparison. There are about a thousand, so 1e-4 in all.
ALPHA = 1e-7
DIFFERENCES = {
    "aging": mr.Aging(survival=[1, 1, 1, 0.9, 0.7], max_age=7, min_breeding_age=2),
    "quality": mr.Quality(frequencies=[0.5, 0.5], survival=[0.8, 1.1], fertility=[0.5, 2], inheritance=0.6),
}
AGED = pd.DataFrame({"id": [90, 7, 40, 3], "stage": ["large"] * 3 + ["seed"], "age": [9, None, 4, 0]})
EXACT = {
    "post-breeding": (TEXTBOOK, [2, 2, 2, 2], 6),
    "pre-breeding": (PRE, [2, 2, 2], 6),
    "stages": (plant(offspring=LAWS[1]), [9, 3, 3], 10),
    "litters": (plant(offspring=LAWS[2], only_survivors_breed=True), [9, 3, 3], 10),
    "differences": (mr.Model(plant(), **DIFFERENCES), [9, 3, 3], 10),
    "quality alone": (mr.Model(plant(newborn_age=1), quality=DIFFERENCES["quality"]), [9, 3, 3], 8),
    "releases": (mr.Model(PRE, releases=mr.Release([0, 3, 1], when=mr.Schedule(every=2))), [1, 0, 0], 6),
    "a table": (plant(), AGED, 8),
}


@pytest.fixture(scope="module", params=EXACT)
def exact(request):
    return ibm.lives(simulate(*EXACT[request.param], 400), horizon=3, confidence=1 - ALPHA)


def covers(table):
    return ((table["low"] - 1e-9 <= table["expected"]) & (table["expected"] <= table["high"] + 1e-9)).all()


def fits(hits, trials, chance):
    """Exact binomial tails."""
    law = stats.binom(trials, np.clip(chance, 0, 1))
    return (np.minimum(law.cdf(hits), law.sf(hits - 1)) > ALPHA / 2).all()


def test_every_single_figure_has_its_exact_value_within_its_interval(exact):
    summary = exact.summary()
    assert covers(summary)
    assert (summary["high"] < 1.6 * summary["expected"]).all()  # or else the intervals would prove little


def test_tables_by_age_and_stage_agree_with_their_exact_values(exact):
    # The jackknife rests on a normal approximation, so rows with few individuals are left out.
    counted = {"cohort_table": "at_risk", "lifespans": "deaths", "parent_ages": "births"}
    for name in ("cohort_table", "lifespans", "parent_ages", "static_table", "ages_in_stages"):
        table = getattr(exact, name)
        common = table[table[counted.get(name, "count")] >= 200]
        assert len(common) >= 2
        assert covers(common), name


def test_offspring_and_founder_lines_are_binomial_with_their_exact_chances(exact):
    # Unlike individuals make these sums vary less than a binomial, so its tails are on the safe side.
    offspring, lines = exact.lifetime_offspring, exact.founder_lines
    assert fits(offspring["count"], offspring["count"].sum(), offspring["expected"])
    assert fits(lines["lines"], lines["lines"].groupby("stage").transform("first"), lines["expected"])


def test_censoring_gives_the_true_rates_where_completed_lives_alone_do_not():
    run = simulate(TEXTBOOK, 50, 6, 20)
    result, histories = ibm.lives(run, confidence=1 - ALPHA), run.histories()
    table = result.cohort_table.iloc[:4]
    assert fits(table["deaths"], table["at_risk"], [0.2, 0.5, 0.75, 1])
    error = np.sqrt(np.array([2.24, 3.75, 0.4375, 0]) / table["at_risk"])  # sb + s(1 − s)b²
    assert (abs(table["fertility"] - [1.6, 1.5, 0.25, 0]) <= stats.norm.isf(ALPHA / 2) * error).all()
    assert_allclose(table["expected_fertility"], [1.6, 1.5, 0.25, 0])
    completed, row = histories.dropna(subset=["born", "died"]), result.summary().loc["lifetime_offspring"]
    assert completed["offspring"].mean() < row["low"] < 2.9 < row["high"]


def test_a_population_without_chance_gives_exact_tables():
    result = ibm.lives(simulate(CLOCKWORK, [1, 0, 0], 6, 1))
    cohort, static = result.cohort_table, result.static_table
    assert cohort["at_risk"].tolist() == [62, 30, 14, 0]
    assert cohort["censored"].tolist() == [64, 32, 16, 0]
    assert cohort["survivorship"].tolist() == [1, 1, 1, 0]
    assert static["survivorship"].tolist() == [1, 0.5, 0.25]
    assert static["cohort"].tolist() == [1, 1, 1]
    assert_allclose(static["corrected"], 1)
    assert result.summary()["value"].tolist() == [3, 1, 1, 2, 0, 1]


def test_founder_lines_and_parents_match_a_walk_through_the_histories():
    model = mr.Model(plant(), 30, releases=mr.Release({"large": 1}))
    run = simulate(model, AGED, 9, 6, first_replicate=5)
    lines, parents = np.zeros(10, int), []
    for _, table in run.histories().groupby("replicate"):
        people, last = {row.id: row for row in table.itertuples()}, {}
        for row in people.values():
            if pd.notna(row.mother) and row.born > 4 and pd.notna((mother := people[row.mother]).age):
                parents.append(mother.age + row.born - (9 if pd.isna(mother.died) else mother.died - 1))
            root = row
            while pd.notna(root.mother):
                root = people[root.mother]
            if pd.isna(root.born):
                last[root.id] = max(last.get(root.id, 0), 9 if pd.isna(row.died) else row.died - 1)
        lines += [sum(end >= step for end in last.values()) for step in range(10)]
    result = ibm.lives(run)
    assert result.founder_lines["lines"].groupby("step").sum().tolist() == lines.tolist()
    assert result.parent_ages["births"].tolist() == np.bincount(parents)[1:].tolist()


def test_an_earlier_step_takes_stages_from_the_list_of_the_living():
    run = simulate(plant(), AGED, 8, 50, living=3)
    table, ages = ibm.lives(run, step=3).ages_in_stages, run.living(3).groupby("stage", observed=False)["age"]
    assert_allclose(table["mean_age"], ages.mean().astype(float))
    assert table["unknown"].tolist() == (ages.size() - ages.count()).tolist()
    assert table["50%"].tolist() == ages.quantile(0.5, "nearest").tolist()
    with pytest.raises(mr.ModelError, match=r"living=\[4\]"):
        _ = ibm.lives(run, step=4).ages_in_stages


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "initial", "replicates"),
    [(TEXTBOOK, 80, 1), (mr.Model(TEXTBOOK, noise=mr.Noise(survival_sd=0.1)), 10, 40)],
)
def test_intervals_cover_as_often_as_they_say_in_one_replicate_and_in_shared_years(
    model, initial, replicates
):
    # Years are independent, so noise leaves the pooled life expectancy at 2.3.
    runs = (simulate(model, initial, 6, replicates, seed) for seed in range(300))
    rows = pd.DataFrame(ibm.lives(run, confidence=0.8).summary().loc["life_expectancy"] for run in runs)
    assert fits(((rows["low"] < 2.3) & (rows["high"] > 2.3)).sum(), 300, 0.8)


def test_at_carrying_capacity_each_replaces_herself_and_only_the_life_cycle_is_shown():
    capacity = 2000
    result = ibm.lives(simulate(mr.Model(TEXTBOOK, capacity), capacity, 60, 40), confidence=1 - ALPHA)
    row = result.summary().loc["lifetime_offspring"]
    # All but the few born of founders, or after the last cohort, are both a mother and a daughter here.
    assert abs(row["value"] - 1) < 2 / 57
    assert row["life_cycle"] == pytest.approx(2.9)
    assert "density dependence" in result.notes[0]
    assert all(getattr(result, name)["expected"].isna().all() for name in TABLES)


def test_a_loaded_run_gives_the_same_tables(tmp_path):
    run = simulate(mr.Model(plant(), **DIFFERENCES), 20, 10, living=4)
    run.save(tmp_path / "run")
    before, after = ibm.lives(run, step=4), ibm.lives(ibm.load(tmp_path / "run"), step=4)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(before, name), getattr(after, name))


def test_under_rules_the_run_itself_says_how_long_a_life_takes():
    rules = ibm.Rules(survival=lambda age: 1.0 if age < 4 else 0.0)
    result = ibm.lives(
        simulate(mr.LifeCycle([[0.1]], [[0.3]]), 100, 12, 40, rules=rules), confidence=1 - ALPHA
    )
    row = result.summary().loc["lifetime_offspring"]
    assert "first 5 steps" in row["note"]
    assert row["low"] < 5 * 0.3 < row["high"]
    assert np.isnan(row["expected"])
    assert "rules" in result.notes[0]


def test_a_run_too_short_for_a_lifetime_says_so_and_a_horizon_is_the_way_out():
    run = simulate(mr.examples.load("killer-whale"), 30, 40)
    row = ibm.lives(run).summary().loc["lifetime_offspring"]
    assert np.isnan(row["value"])
    assert "shorter horizon" in row["note"]
    short, longer = (ibm.lives(run, horizon=steps).summary().loc["lifetime_offspring"] for steps in (1, 30))
    assert short["value"] == short["expected"] == 0 < longer["value"]
    assert "cut short" in ibm.lives(run).summary().loc["life_expectancy", "note"]
    assert "for want of an age" in repr(ibm.lives(run))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 7}, "step"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 6}, "horizon"),
        ({"confidence": 95}, "0.95"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mr.ModelError, match=message):
        ibm.lives(simulate(CLOCKWORK, [1, 0, 0], 6), **options)


def test_it_takes_a_run_with_histories():
    with pytest.raises(mr.ModelError, match="histories=True"):
        ibm.lives(ibm.simulate(TEXTBOOK, initial=5, steps=1))
    with pytest.raises(mr.ModelError, match="needs a run"):
        ibm.lives(TEXTBOOK)
