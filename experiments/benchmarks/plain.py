"""The plain loop: what a capable user would write in numba, for one model.

It keeps each individual's class in a flat array, works out each class's rates once a step, and
skips the litter of those that cannot breed. Its tables, its start and any random K are made beforehand.
"""

# ruff: noqa: NPY002  (the plain loop is defined by these calls)

import math
from dataclasses import replace
from typing import NamedTuple

import numba
import numpy as np
from scipy import optimize, special

import ibm
import matrix_ref as mr

Array = np.ndarray


class Choices(NamedTuple):
    """Where each class can go, the likeliest first: `targets[first[j]]` and on, by cumulative `shares`."""

    first: Array
    targets: Array
    shares: Array


class Rates(NamedTuple):
    survival: Array
    fertility: Array
    probit: Array  # (2, classes): intercept and slope of survival. Empty without noise
    spread: float  # of the logarithm of the factor on fertility
    crowding: float  # Beverton–Holt on births
    ceiling: int
    hazard: float  # the chance of a catastrophe
    mortality: float


@numba.njit(cache=True, error_model="numpy")
def _loop(
    rates: Rates,
    moves: Choices,
    births: Choices,
    years: tuple[Array, Array, Array, Array],
    given: bool,
    room: int,
    counts: Array,
    removed: Array,
) -> None:
    np.random.seed(1)
    capacity, survival_deviate, fertility_deviate, luck = years
    classes, next_classes = np.empty(room, np.int32), np.empty(room, np.int32)
    survival, fertility = rates.survival.copy(), rates.fertility.copy()
    (first_move, move_to, move_share), (first_birth, born_to, birth_share) = moves, births
    branching, varied = len(move_to) > len(survival), len(born_to) > len(survival)
    for replicate in range(len(counts)):
        size = 0
        for source in range(len(survival)):
            for _ in range(counts[replicate, 0, source]):
                classes[size], size = source, size + 1
        for step in range(counts.shape[1] - 1):
            if size == 0:
                break
            if rates.probit.size:
                good = survival_deviate[replicate, step] if given else np.random.normal()
                fertile = fertility_deviate[replicate, step] if given else np.random.normal()
                factor = math.exp(rates.spread * fertile - rates.spread**2 / 2)
                for source in range(len(survival)):
                    fertility[source] = rates.fertility[source] * factor
                    if rates.probit[1, source]:
                        z = rates.probit[0, source] + rates.probit[1, source] * good
                        survival[source] = math.erfc(-z / math.sqrt(2)) / 2
            spared = 1.0
            if rates.hazard and (luck[replicate, step] if given else np.random.random()) < rates.hazard:
                spared -= rates.mortality
            keep = (
                spared / (1 + rates.crowding * size / capacity[replicate, step]) if rates.crowding else spared
            )
            census, kept = counts[replicate, step + 1], 0
            for row in range(size):
                source = classes[row]
                if fertility[source] > 0:
                    for _ in range(np.random.poisson(fertility[source])):
                        if keep == 1 or np.random.random() < keep:
                            way = first_birth[source]
                            if varied:
                                draw = np.random.random()
                                while draw >= birth_share[way]:
                                    way += 1
                            target = born_to[way]
                            next_classes[kept] = target
                            kept, census[target] = kept + 1, census[target] + 1
                draw, chance = np.random.random(), survival[source] * spared
                if draw < chance:
                    way = first_move[source]
                    while branching and draw >= chance * move_share[way]:
                        way += 1
                    target = move_to[way]
                    next_classes[kept] = target
                    kept, census[target] = kept + 1, census[target] + 1
            while kept > rates.ceiling:
                row, kept = int(np.random.random() * kept), kept - 1
                census[next_classes[row]] -= 1
                if removed.size:
                    removed[replicate, step, 0, next_classes[row]] += 1
                next_classes[row] = next_classes[kept]
            classes, next_classes, size = next_classes, classes, kept


def _choices(matrix: Array) -> Choices:
    targets = [np.argsort(-column)[: max(np.count_nonzero(column), 1)] for column in matrix.T]
    shares = [
        np.append(column[found][:-1].cumsum() / (column.sum() or 1), 2)
        for column, found in zip(matrix.T, targets, strict=True)
    ]
    return Choices(np.cumsum([0, *map(len, targets)]), np.concatenate(targets), np.concatenate(shares))


def _probit(mean: float, sd: float) -> tuple[float, float]:
    """a and b such that Φ(a + b·z) has this mean and sd."""
    if not (sd and 0 < mean < 1):
        return 0, 0
    centre = special.ndtri(mean)
    slope = optimize.brentq(
        lambda b: mean * (1 - mean) - 2 * special.owens_t(centre, (1 + 2 * b * b) ** -0.5) - sd**2, 0, 1e3
    )
    return centre * math.hypot(1, slope), slope


class PlainLoop:
    """Calling it simulates a run's model from the run's start, and gives the counts by class."""

    def __init__(self, run: ibm.Run) -> None:
        model, self.run = run.model.expanded(), run
        cycle, noise, draws = model.life_cycle, model.noise, run.draws
        sds = np.broadcast_to(noise.survival_sd, len(cycle.stages)) if noise else []
        smooth = isinstance(model.density, mr.BevertonHolt)
        self.rates = Rates(
            survival=np.array(cycle.survival),
            fertility=(cycle.F + cycle.C).sum(axis=0),
            probit=np.array(list(map(_probit, cycle.survival, sds)), float).reshape(-1, 2).T.copy(),
            spread=math.sqrt(math.log1p(np.max(noise.fertility_cv) ** 2)) if noise else 0.0,
            crowding=mr.analyze(cycle).net_reproductive_rate - 1 if smooth else 0.0,
            ceiling=int(model.capacity) if isinstance(model.density, mr.Ceiling) else 2**62,
            hazard=model.catastrophes[0].probability if model.catastrophes else 0.0,
            mortality=float(np.max(model.catastrophes[0].mortality)) if model.catastrophes else 0.0,
        )
        self.choices = _choices(cycle.U), _choices(cycle.F + cycle.C)
        none = np.zeros((0, 0))
        self.years = (
            np.array(run.capacity) if smooth else none,
            np.array(draws.survival) if noise else none,
            np.array(draws.fertility) if noise else none,
            np.array(draws.catastrophes[..., 0]) if model.catastrophes else none,
        )
        by_class = run.counts if run.class_counts is None else run.class_counts
        self.start, self.shape = by_class[:, 0].copy(), by_class.shape
        self.room = 4 * int(run.totals.max()) + 10**6

    def __call__(self, removed: Array | None = None, *, same_years: bool = False) -> Array:
        """To be validated, it must meet the run's years and note whom the ceiling has removed."""
        counts = np.zeros(self.shape, np.int64)
        counts[:, 0] = self.start
        removed = np.zeros((0, 0, 0, 0), np.int64) if removed is None else removed
        _loop(self.rates, *self.choices, self.years, same_years, self.room, counts, removed)
        return counts

    def validation(self, alpha: float) -> ibm.Validation:
        """The loop's own counts, checked by popibm's validator."""
        run, classes = self.run, self.run.model.classes
        removed = None if run.removed is None else np.zeros_like(run.removed)
        run = replace(run, counts=self(removed, same_years=True), removed=removed)
        if classes is not None:
            run = replace(run, counts=classes.collapse(run.counts), class_counts=run.counts)
        return ibm.validate(run, alpha=alpha)
