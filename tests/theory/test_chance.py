"""Demographic variance, lifetime offspring and ultimate extinction against branching-process theory."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import matrix_ref as mr

LAWS = [mr.Poisson(), mr.NegativeBinomial(0.7), mr.Litter({1: 0.3, 5: 0.7}, breeding=0.9)]
U = np.array([[0.1, 0.05, 0], [0.4, 0.3, 0.1], [0, 0.35, 0.7]])
F = np.array([[0, 0.4, 1.1], [0, 0, 0.2], [0, 0, 0]])
C = np.array([[0, 0, 0], [0, 0.1, 0.15], [0, 0, 0]])
CYCLES = [
    mr.LifeCycle(U, F, C, only_survivors_breed=timing, offspring=law)
    for timing in (True, False)
    for law in LAWS
]


def ultimate(*arguments, **options):
    return mr.analyze(mr.LifeCycle(*arguments, **options)).ultimate_extinction


@pytest.mark.parametrize("cycle", CYCLES)
def test_demographic_variance_is_that_of_total_reproductive_value(cycle):
    facts = mr.analyze(cycle)
    covariance = mr.moments(cycle, initial=1000 * facts.stable_distribution, steps=1).covariance[1]
    assert facts.demographic_variance == approx(
        facts.reproductive_value @ covariance @ facts.reproductive_value / 1000
    )


def test_demographic_variance_of_one_stage():
    assert mr.analyze(mr.LifeCycle([[0.8]], [[0.3]])).demographic_variance == approx(0.8 * 0.2 + 0.3)


@pytest.mark.parametrize("cycle", CYCLES)
def test_lifetime_offspring_match_a_count_of_young_that_never_die_or_breed(cycle):
    moves, young, clones = (np.zeros((4, 4)) for _ in "UFC")
    moves[:3, :3], moves[3, 3], young[3, :3], clones[3, :3] = U, 1, F.sum(axis=0), C.sum(axis=0)
    counting = replace(cycle, U=moves, F=young, C=clones, stages=None)
    result, facts = mr.moments(counting, initial=[0, 1, 0, 0], steps=120), mr.analyze(cycle)
    assert facts.lifetime_offspring[1] == approx(result.mean[-1, 3])
    assert facts.lifetime_offspring_variance[1] == approx(result.covariance[-1, 3, 3])


@pytest.mark.parametrize("cycle", CYCLES)
def test_ultimate_extinction_is_the_limit_of_extinction_by_a_horizon(cycle):
    limit = mr.extinction_probability(cycle, initial=[1, 0, 2], steps=150)[-1]
    assert np.prod(mr.analyze(cycle).ultimate_extinction ** [1, 0, 2]) == approx(limit)


@pytest.mark.parametrize("mean", [1.01, 2, 50, 600])
def test_poisson_lines_follow_lamberts_function(mean):
    assert ultimate([[0]], [[mean]])[0] == approx(
        -lambertw(-mean * math.exp(-mean)).real / mean, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("excess", [1e-2, 1e-5, 1e-8])
def test_nearly_critical_lines_keep_their_digits(excess):
    geometric = ultimate([[0]], [[1 + excess]], offspring=mr.NegativeBinomial(1))[0]
    assert 1 - geometric == approx(excess / (1 + excess), rel=1e-5, abs=0)


def test_critical_lines_die_out_unless_nothing_is_left_to_chance():
    assert ultimate([[0.5]], [[0.5]]).tolist() == [1]
    assert ultimate([[0]], [[1]], offspring=mr.Litter({1: 1})).tolist() == [0]


def test_a_line_that_reaches_an_immortal_stage_never_dies_out():
    assert ultimate([[0.5, 0], [0.1, 1]], np.zeros((2, 2))) == approx([0.8, 0])
    rounded = [[0.7, 0.7, 0.7], [0.2, 0.2, 0.2], [0.1, 0.1, 0.1]]  # adds up to a hair under 1
    assert ultimate(rounded, np.zeros((3, 3))).tolist() == [0, 0, 0]


def test_only_stages_that_reach_a_growing_part_have_hope():
    chances = ultimate(
        [[0, 0, 0], [0.5, 0, 0], [0.2, 0, 0.9]], np.diag([0, 2, 0]), offspring=mr.NegativeBinomial(1)
    )
    assert chances == approx([0.75, 0.5, 1])


def test_huge_broods_with_tiny_survival():
    cycle = mr.LifeCycle.from_leslie([1e-6, 1], [0, 0, 2e6])
    adult = -lambertw(-2 * math.exp(-2)).real / 2
    assert mr.analyze(cycle).ultimate_extinction[1:] == approx([adult, adult])


def test_founders_needed_for_one_stage():
    halves = mr.LifeCycle([[0]], [[2]], offspring=mr.NegativeBinomial(1))  # each line dies out half the time
    assert mr.founders_needed(halves, risk=0.01) == 7
    assert mr.founders_needed(halves, risk=0.01, steps=1) == 5  # and a third of the time in one step


@pytest.mark.parametrize(
    ("name", "risk"), [("desert-tortoise", 0.2), ("teasel", 0.3), ("killer-whale", 1e-4)]
)
def test_no_smaller_founding_population_meets_the_target(name, risk):
    cycle = mr.examples.load(name)
    needed = mr.founders_needed(cycle, risk=risk, steps=12)
    risks = [mr.extinction_probability(cycle, initial=total, steps=12)[-1] for total in range(1, needed + 1)]
    assert risks[-1] <= risk < min(risks[:-1])


def test_founders_can_be_of_chosen_stages():
    cycle = mr.examples.load("textbook")
    assert mr.founders_needed(cycle, risk=0.01, structure="age 2") == math.ceil(math.log(0.01, 0.875690))
    assert mr.founders_needed(cycle, risk=0.01, structure=[1, 0, 0, 0]) == math.ceil(math.log(0.01, 0.312359))


def test_founders_needed_refuses_what_it_cannot_answer():
    with pytest.raises(mr.ModelError, match="Give a horizon"):
        mr.founders_needed(mr.examples.load("desert-tortoise"), risk=0.05)
    with pytest.raises(mr.ModelError, match="constant rates"):
        mr.founders_needed(mr.Model(mr.examples.load("textbook"), capacity=50), risk=0.05)
