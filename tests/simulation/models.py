"""Models that the simulator's tests share."""

from unittest import mock

import numpy as np

import matrix_ref as mr
from ibm.simulation.memory import workspace

TEXTBOOK = mr.examples.load("textbook")
STEADY = mr.LifeCycle.from_leslie([0.5, 0.8, 0.6], [0, 0.9, 1, 0.625])  # R0 = 1


def plant(**options):
    """Stasis, shrinkage, two newborn stages and clones."""
    U = [[0.2, 0, 0], [0.3, 0.4, 0.2], [0, 0.35, 0.6]]
    F = [[0, 0.3, 1.2], [0, 0.1, 0.3], [0, 0, 0]]
    C = np.diag([0, 0, 0.1])
    return mr.LifeCycle(U, F, C, stages=["seed", "small", "large"], **options)


def many_stages(size, capacity=None):
    """Stages whose rates all differ, each with three ways on and a nursery of its own, in variable years."""
    rng, stage = np.random.default_rng(size), np.arange(size)
    U, F = np.zeros((2, size, size))
    for ahead, shares in zip((0, 1, size // 2), rng.dirichlet([2, 2, 2], size).T, strict=True):
        U[(stage + ahead) % size, stage] += shares * np.linspace(0.5, 0.9, size)
    for target in rng.integers(size, size=(2, size)):
        F[target, stage] += rng.uniform(0.05, 0.3, size)
    return mr.Model(
        mr.LifeCycle(U, F),
        capacity=capacity or size,
        density=mr.Ceiling(stages=stage[::2].tolist()),
        noise=mr.Noise(survival_sd=rng.uniform(0, 0.1, size), fertility_cv=rng.uniform(0, 0.5, size)),
        catastrophes=mr.Catastrophe(0.3, rng.uniform(0, 0.3, size)),
    )


def everything(size=60, density=None, **options):
    """Every part of a step at once, for a population of about `size`."""
    cycle = plant(only_survivors_breed=True)
    poor = mr.LifeCycle(cycle.U * 0.9, cycle.F * 0.7, cycle.C, cycle.stages, only_survivors_breed=True)
    return mr.Model(
        capacity=mr.RandomK(size, size / 5, autocorrelation=0.5),
        density=density or mr.BevertonHolt(acts_on="all", lag=1),
        allee=mr.Allee(size / 50),
        environment=mr.YearTypes([cycle, poor], [0.7, 0.3]),
        noise=mr.Noise(survival_sd=0.05, fertility_cv=0.2),
        catastrophes=mr.Catastrophe(0.2, 0.2),
        harvest=[mr.Harvest(proportion=0.05, stages="large"), mr.Harvest(quota=size // 30)],
        releases=mr.Release({"small": 3}, when=mr.Schedule(every=2)),
        **options,
    )


#: Bare life cycles, which between them take every way through `advance_bare`.
BARE = {
    "ages": STEADY,
    "sizes, with newborns in several": plant(),
    "a tall ladder": mr.LifeCycle([[0.1, 0], [0.03, 0.8]], [[0, 14], [0, 0]]),
    "litters with no ladder": mr.LifeCycle([[0, 0], [0.01, 0.5]], [[0, 90], [0, 0]]),
    "listed litters": plant(offspring=mr.Litter({1: 0.5, 12: 0.5})),
    "clones": mr.LifeCycle([[0.2, 0], [0.2, 0.6]], [[0, 1], [0, 0]], [[0, 0.1], [0, 0.2]]),
    "forty nurseries": mr.LifeCycle(np.eye(40) / 2, np.roll(np.eye(40), 1, axis=0) / 2),
    "outgrowing its room": mr.LifeCycle([[0.5]], [[2]]),
    "classes": mr.Model(plant(), aging=mr.Aging(max_age=9)),
}

#: Under `sharing_early`, threads share a step from this size, or from twice that in a bare life cycle.
SHARED_FROM = 50_000


def sharing_early():
    return mock.patch.object(workspace, "SHARED_FROM", SHARED_FROM)
