"""Each way through the engines agrees with exact theory. Each test's false-alarm rate is ALPHA.

Which way a run takes depends on its numbers of stages and individuals, and on how large its litters are.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ibm
import matrix_ref as mr
from tests.simulation.models import SHARED_FROM, many_stages, sharing_early

from .test_samplers import assert_fits

pytestmark = pytest.mark.slow

ALPHA = 1e-6
ENGINES = ["individuals", "counts"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("stages", "each", "replicates"),
    [(5, 2, 20_000), (40, 1, 5000), (70, 20, 400), (520, 10, 100), (5, SHARED_FROM // 5, 3)],
)
@sharing_early()
def test_a_run_passes_validation_which_a_small_error_in_survival_would_fail(engine, stages, each, replicates):
    model = many_stages(stages, capacity=stages * each * 6 // 10)
    settings = {"initial": [each] * stages, "steps": 8, "replicates": replicates, "seed": 1, "threads": 8}
    run = ibm.simulate(model, **settings, engine=engine)
    assert ibm.validate(run, alpha=ALPHA).passed
    cycle = model.life_cycle
    wrong = replace(model, life_cycle=mr.LifeCycle(cycle.U * 1.01, cycle.F))
    assert not ibm.validate(replace(run, model=wrong), alpha=ALPHA).passed


def test_small_stages_that_draw_side_by_side_are_binomial_and_independent():
    sizes, survival = np.array([*range(1, 35), 0, 300]), np.linspace(0.2, 0.9, 36)
    cycle, replicates = mr.LifeCycle(np.diag(survival), np.zeros((36, 36))), 100_000
    left = ibm.simulate(cycle, initial=sizes, steps=1, replicates=replicates, seed=1, engine="counts").counts[
        :, 1
    ]
    for stage in (0, 7, 30, 31, 32, 35):
        assert_fits(left[:, stage], stats.binom(sizes[stage], survival[stage]))
    correlations = np.corrcoef(left[:, sizes > 0].T)[np.triu_indices(35, 1)]
    assert np.abs(correlations).max() * replicates**0.5 < stats.norm.isf(ALPHA / 2 / len(correlations))


@pytest.mark.parametrize("offspring", [mr.Poisson(), mr.NegativeBinomial(2)])
def test_litters_keep_their_law_when_noise_takes_them_past_the_ladder(offspring):
    """The mean runs from 0.01 to over 100. Given the year, a litter's randomised quantile is uniform."""
    model = mr.Model(mr.LifeCycle([[0]], [[2]], offspring=offspring), noise=mr.Noise(fertility_cv=4))
    run = ibm.simulate(model, initial=1, steps=1, replicates=1_000_000, seed=1)
    sd = np.sqrt(np.log(17))
    mean, young = 2 * np.exp(sd * run.draws.fertility[:, 0] - sd**2 / 2), run.totals[:, 1]
    law = stats.poisson(mean) if offspring == mr.Poisson() else stats.nbinom(2, 2 / (2 + mean))
    quantiles = law.cdf(young - 1) + np.random.default_rng(1).random(len(young)) * law.pmf(young)
    for low, high in ((0, 2), (2, 8), (8, 30), (30, np.inf)):
        assert_fits(quantiles[(low <= mean) & (mean < high)], stats.uniform())


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stage_that_was_empty_meets_this_years_noise_and_not_an_older_years(engine):
    """One cohort walks round three stages, so each rate is of use only in every third step."""
    survival, size = np.array([0.9, 0.8, 0.7]), 10**6
    cycle = mr.LifeCycle(np.roll(np.diag(survival), 1, axis=0), np.zeros((3, 3)))
    model = mr.Model(cycle, noise=mr.Noise(survival_sd=0.1))
    run = ibm.simulate(model, initial=[size, 0, 0], steps=9, replicates=20, seed=1, engine=engine)
    assert ibm.validate(run, alpha=ALPHA).passed


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ceiling_takes_survivors_newborns_and_the_released_alike(engine):
    cycle = mr.LifeCycle(np.diag([0, 1, 0]), [[0, 2, 0], [0] * 3, [0] * 3], offspring=mr.Litter({2: 1}))
    model = mr.Model(cycle, 25, mr.Ceiling(), releases=mr.Release([0, 0, 7]))
    run = ibm.simulate(model, initial=[0, 10, 0], steps=1, replicates=200_000, seed=1, engine=engine)
    for stage, present in enumerate((20, 10, 7)):
        assert_fits(run.counts[:, 1, stage], stats.hypergeom(37, present, 25))


def test_the_stage_of_a_newborn_does_not_depend_on_its_mothers_place():
    cycle = mr.LifeCycle(np.zeros((2, 2)), [[0.6, 0], [1.4, 0]], offspring=mr.Litter({2: 1}))
    table = ibm.simulate(cycle, initial=[200_000, 0], steps=1, seed=1, histories=True).histories()
    young = table.dropna(subset="mother")
    first = young["first_stage"].cat.codes.to_numpy() == 0
    each = np.bincount(young["mother"].to_numpy(int), first)
    for half in np.split(each, 2):
        assert_fits(half, stats.binom(2, 0.3))


def test_thinning_among_many_young_favours_no_mother():
    """Every mother has 2 of the 40,000 young that a ceiling cuts to half."""
    cycle = mr.LifeCycle([[0]], [[2]], offspring=mr.Litter({2: 1}))
    model, places = mr.Model(cycle, 20_000, mr.Ceiling()), []
    for seed in range(50):
        mothers = ibm.simulate(model, initial=20_000, steps=1, seed=seed, histories=True).histories()[
            "mother"
        ]
        young = np.bincount(mothers.dropna().to_numpy(int), minlength=20_000)
        assert young.sum() == 20_000 and young.max() == 2
        places.append([young[:5000].sum(), young[-5000:].sum(), young[0], young[-1]])
    for kept, conceived in zip(np.transpose(places), (10_000, 10_000, 2, 2), strict=True):
        law = stats.hypergeom(40_000, conceived, 20_000)
        assert abs(kept.mean() - law.mean()) < stats.norm.isf(ALPHA / 8) * law.std() / len(kept) ** 0.5
