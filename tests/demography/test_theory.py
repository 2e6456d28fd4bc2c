"""The theory columns against worked values, and against the other roads that lead to them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ibm
import matrix_ref as mr

from .runs import LAWS, PRE, TEXTBOOK, plant, simulate

GROWTH = 2.1733217089
SURVIVORSHIP = np.array([1, 0.8, 0.4, 0.1])


@pytest.mark.parametrize("column", ["expected", "life_cycle"])
def test_the_textbook_cohort_has_its_worked_values(column):
    result = ibm.lives(simulate(TEXTBOOK, 50, 6))
    assert_allclose(result.cohort_table[column], [*SURVIVORSHIP, 0], atol=1e-15)
    assert_allclose(result.lifespans[column], [0.2, 0.4, 0.3, 0.1])
    worked = {"life_expectancy": 2.3, "lifetime_offspring": 2.9, "generation_time_cohort": 1.482759}
    assert_allclose(result.summary()[column][list(worked)], list(worked.values()), rtol=1e-6)


def test_the_stable_static_table_is_the_cohort_table_discounted_by_growth():
    result = ibm.lives(simulate(TEXTBOOK, 50, 6))
    assert_allclose(result.static_table["life_cycle"], SURVIVORSHIP / GROWTH ** np.arange(4))
    euler = np.array([1.6, 1.2, 0.1]) / GROWTH ** np.arange(1, 4)
    assert_allclose(result.parent_ages["life_cycle"], euler)
    assert result.summary().loc["parent_age", "life_cycle"] == pytest.approx(euler @ [1, 2, 3])


def test_the_expected_static_table_keeps_the_transient_of_the_start():
    run = simulate(TEXTBOOK, [50, 50, 50, 50], 6, 1)
    first = ibm.lives(run, step=1).static_table["expected"]
    assert_allclose(first, np.array([167.5, 40, 25, 12.5]) / 167.5)
    sixth = np.array([7577.6648, 2789.9144, 641.252, 74.08])
    assert_allclose(ibm.lives(run).static_table["expected"], sixth / sixth[0])


def test_both_censuses_give_the_same_ages_of_parents_and_the_same_r0():
    post, pre = (ibm.lives(simulate(cycle, 50, 6)) for cycle in (TEXTBOOK, PRE))
    assert_allclose(pre.parent_ages["life_cycle"], post.parent_ages["life_cycle"])
    same = ["parent_age", "generation_time_cohort", "lifetime_offspring"]
    assert_allclose(pre.summary()["life_cycle"][same], post.summary()["life_cycle"][same])
    assert pre.parent_ages.index.tolist() == post.parent_ages.index.tolist() == [1, 2, 3]
    assert pre.cohort_table.index[0] == pre.static_table.index[0] == 1


def test_a_long_run_is_expected_to_show_the_killer_whale_s_published_generation_times():
    whales = mr.examples.load("killer-whale")
    summary = ibm.lives(simulate(whales, 20, 200, 1)).summary()
    published = {"parent_age": 23.6920, "generation_time_cohort": 33.2038, "lifetime_offspring": 2.013144}
    assert_allclose(summary["life_cycle"][list(published)], list(published.values()), rtol=3e-6)
    # The default horizon leaves out at most a thousandth of the young.
    assert 0.999 * 2.013144 <= summary.loc["lifetime_offspring", "expected"] < 2.013144


def test_expected_ages_settle_on_the_stable_ones():
    cycle = replace(plant(), F=plant().F / 2)
    result = ibm.lives(simulate(cycle, 50, 120))
    assert_allclose(result.ages_in_stages["life_cycle"], mr.analyze(cycle).mean_age)
    assert_allclose(result.ages_in_stages["expected"], result.ages_in_stages["life_cycle"])
    assert_allclose(result.static_table["expected"], result.static_table["life_cycle"])
    assert_allclose(result.parent_ages["expected"], result.parent_ages["life_cycle"], rtol=1e-5)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("late", [False, True])
def test_offspring_over_a_long_horizon_have_the_mean_and_variance_of_the_analysis(law, late):
    U, F, C = [[0.2, 0], [0.3, 0.5]], [[0.1, 0.6], [0, 0]], [[0, 0.1], [0, 0]]
    cycle = mr.LifeCycle(U, F, C, only_survivors_breed=late, offspring=law)
    row = ibm.lives(simulate(cycle, 20, 80, 1), horizon=70).summary()["expected"]
    facts = mr.analyze(cycle)
    assert row["lifetime_offspring"] == pytest.approx(facts.net_reproductive_rate)
    assert row["lifetime_offspring_variance"] == pytest.approx(facts.lifetime_offspring_variance[0])


def test_the_textbook_s_offspring_are_a_mixture_of_poissons_by_lifespan():
    table = ibm.lives(simulate(TEXTBOOK, 50, 6)).lifetime_offspring
    mixture = stats.poisson.pmf(table.index.to_numpy()[:, None], [0, 2, 5, 6]) @ [0.2, 0.4, 0.3, 0.1]
    assert_allclose(table["expected"], mixture, atol=1e-11)


def test_founder_lines_have_the_worked_and_the_exact_extinction_probabilities():
    table = ibm.lives(simulate(TEXTBOOK, [1, 1, 1, 1], 3)).founder_lines["expected"]
    assert_allclose(1 - table["age 0"], [0, 0.2, 0.280759, 0.301373], atol=1e-6)
    for stage in TEXTBOOK.stages:
        assert_allclose(1 - table[stage], mr.extinction_probability(TEXTBOOK, initial={stage: 1}, steps=3))
