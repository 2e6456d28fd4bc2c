"""How small an error in survival or in fertility a run of this size would reveal.

The sharpest checks each compare a sum of counts with its expectation. A fault moves that sum by a known
amount, so its chance of being caught follows from the sum's mean and variance. This is an estimate of
power, not a bound, and no verdict rests on it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from matrix_ref.model.checks import FloatArray
from matrix_ref.model.structure.patches import Population
from matrix_ref.theory.dynamics.linked.journeys import expanded_sites
from matrix_ref.theory.dynamics.linked.stepping import LinkedStepper
from matrix_ref.theory.dynamics.linked.years import conditions_by_patch

from .bounds import SLACK

RATES = ("survival", "fertility")
POWER = 0.8
#: The faults that are tried, as multiples of a first guess.
_MULTIPLES = 2.0 ** (np.arange(-16, 49) / 8)
#: The population is projected under every so many of them, for at most so many steps.
_STRIDE, _HORIZON = 8, 1000
#: Only so many of a check's sums over steps are followed: the most telling.
_MOST_SUMS = 12
#: The gap that fails a check is sought to this relative error, in at most so many tries.
_CLOSE, _MOST_TRIES = 2e-4, 20


class StepSums(NamedTuple):
    """Counts that a check adds up over all steps and replicates.

    Attributes:
        mean, variance: Of each sum, given the censuses before.
        tries: How many comparisons the check pays for.
        survivors: The part of `mean` that is not newborn.
        separate: How many of the first sums have no individual in common.
    """

    mean: FloatArray
    variance: FloatArray
    tries: float
    survivors: FloatArray
    separate: int = 0


class CensusSums(NamedTuple):
    """The same for counts at one census, given only the start. `rows` picks the classes of each sum."""

    mean: FloatArray
    variance: FloatArray
    tries: float
    step: int
    rows: FloatArray


@dataclass(frozen=True, eq=False)
class Power:
    """The little that is kept of a run, to work out its power when asked.

    Attributes:
        start: By the classes of all patches.
        sizes: The individuals that took each step, in all replicates together.
        checks: The sums of each check, with its false-alarm rate.
    """

    model: Population
    start: FloatArray
    sizes: FloatArray
    checks: tuple[tuple[StepSums | CensusSums, float], ...]

    @cached_property
    def _found(self) -> tuple[dict[str, float], FloatArray | None]:
        with np.errstate(all="ignore"):
            faults = [fault for rate in RATES if (fault := _Fault(self, rate)).per_head.any()]
            found = {fault.rate: math.inf for fault in faults}
            if not (tried := [fault for fault in faults if fault.guess < 4]):
                return found, None
            paths = np.split(self._projected(np.hstack([one.factors for one in tried])), len(tried), 1)
            found |= {fault.rate: fault.smallest(own) for fault, own in zip(tried, paths, strict=True)}
        return found, paths[0][:, 0].copy()

    @property
    def smallest_fault(self) -> dict[str, float]:
        """For each rate that is above 0 somewhere."""
        return self._found[0]

    def path_of(self, model: Population, start: FloatArray, steps: int) -> FloatArray | None:
        """This deterministic path, if it is the one that the faults were projected beside."""
        if steps == len(self.sizes) <= _HORIZON and np.array_equal(start, self.start) and model == self.model:
            path = self._found[1]
            return path if path is not None and np.isfinite(path).all() else None
        return None

    def _projected(self, factors: FloatArray) -> FloatArray:
        """The paths under factors on each of `RATES`, (censuses, factors, classes)."""
        conditions = conditions_by_patch(self.model, None, factors.shape[1], min(len(self.sizes), _HORIZON))
        errors = factors[0, :, None], factors[1, :, None]
        return LinkedStepper(self.model).paths(self.start, conditions, errors=errors)


class _Fault:
    """Errors in one rate. Arrays start with the axes (too low and too high, size of error)."""

    def __init__(self, run: Power, rate: str) -> None:
        self.run, self.rate = run, rate
        sites = expanded_sites(run.model)
        years = [
            np.sum([one.U if rate == "survival" else one.F + one.C for one in site.year_cycles], axis=1)
            for site in sites
        ]
        self.per_head, self._most = (
            np.concatenate([one.mean(axis=0) for one in years]),
            max(map(np.max, years)),
        )
        # With two sexes, births are judged given the mated, who have survived already.
        self._births_need_survival = sites[0].life_cycle.only_survivors_breed and sites[0].mating is None

    @cached_property
    def guess(self) -> float:
        rough = [self._roughly(sums, alpha) for sums, alpha in self.run.checks if isinstance(sums, StepSums)]
        return float(np.fmin.reduce(np.concatenate(rough)))

    @cached_property
    def _errors(self) -> FloatArray:
        return np.outer([-1, 1], np.minimum(self.guess * _MULTIPLES, 1))

    @property
    def factors(self) -> FloatArray:
        """On each of `RATES`, for the paths that `smallest` needs. The first path has no fault."""
        return 1 + np.outer([rate == self.rate for rate in RATES], np.append(0, self._errors[:, ::_STRIDE]))

    def smallest(self, paths: FloatArray) -> float:
        faults, power = self._errors[1], self._power(self._errors, paths)
        if self.rate == "survival":  # which cannot be too high beyond 1
            power[1, (1 + faults) * self._most > 1] = 1
        power = power.min(axis=0)
        if power[-1] < POWER:
            return math.inf
        last = np.flatnonzero(power < POWER).max(initial=0)
        return float(np.interp(POWER, power[last : last + 2], faults[last : last + 2]))

    def _affected(self, sums: StepSums) -> FloatArray:
        """The part of each sum's mean that is in proportion to this rate."""
        if self.rate == "fertility":
            return np.maximum(sums.mean - sums.survivors - 1e-12 * sums.mean, 0)
        return sums.mean if self._births_need_survival else sums.survivors

    def _roughly(self, sums: StepSums, alpha: float) -> FloatArray:
        """The fault that each sum would reveal half of the time, if it were normal."""
        gap = np.sqrt(2 * math.log(sums.tries / alpha) * sums.variance) + 1 + SLACK * sums.mean
        return gap / self._affected(sums)

    def _power(self, errors: FloatArray, paths: FloatArray) -> FloatArray:
        """The chance that the run fails under each error."""
        nodes = errors[:, ::_STRIDE]

        def between_nodes(ratios: FloatArray) -> FloatArray:
            logs = np.log(np.clip(np.nan_to_num(ratios, nan=1), 1e-12, 1e12)).reshape(*nodes.shape, -1)
            curves = [[np.interp(errors[1], nodes[1], one) for one in side.T] for side in logs]
            return np.exp(curves).transpose(0, 2, 1)

        exposure, powers = between_nodes(self._exposure(paths)), []
        for sums, alpha in self.run.checks:
            if isinstance(sums, CensusSums):
                counts = paths[sums.step] @ sums.rows.T
                faulty = sums.mean * between_nodes(counts[1:] / counts[0])
                chances = _chance_to_fail(sums, alpha, sums.mean, sums.variance, faulty)
            else:
                best = np.argsort(self._roughly(sums, alpha))[:_MOST_SUMS]
                mean, variance = sums.mean[best] * exposure, sums.variance[best] * exposure
                faulty = mean + errors[..., None] * self._affected(sums)[best] * exposure
                chances = _chance_to_fail(sums, alpha, mean, variance, faulty)
                # Separate classes are as good as independent. Other sums mostly fail together.
                powers.append(1 - np.prod(1 - chances, axis=-1, where=best < sums.separate))
            powers.append(chances.max(axis=-1))
        return np.max(powers, axis=0)

    def _exposure(self, paths: FloatArray) -> FloatArray:
        """A fault changes the population, and so how many can show it. This is the factor, for each path."""
        shown, sizes = paths[:-1] @ self.per_head, self.run.sizes
        ratios = np.nan_to_num(shown[:, 1:] / shown[:, :1], nan=1, posinf=1)
        # Beyond the horizon, a ratio that was falling goes on falling.
        beyond = 0.0
        if len(later := sizes[len(ratios) :]):
            slopes = np.nan_to_num(np.minimum(ratios[-1] / ratios[-2], 1))
            beyond = ratios[-1] * [later @ slope ** np.arange(1, len(later) + 1) for slope in slopes]
        return (sizes[: len(ratios)] @ ratios + beyond) / sizes.sum()


def _chance_to_fail(
    sums: StepSums | CensusSums, alpha: float, mean: FloatArray, variance: FloatArray, faulty: FloatArray
) -> FloatArray:
    """That a check fails on a count whose mean is really `faulty`."""
    from scipy.special import ndtr

    # A law gives Chernoff's exponent for a count, from the true mean and the model's mean and variance.
    law = _of_a_step if isinstance(sums, StepSums) else _of_lines
    side = np.array([-1, 1])[:, None, None]
    variance = np.maximum(variance, 1e-13 * mean)
    needed = 1.01 * math.log(sums.tries / alpha)  # the grid of θ gives up 1% on average
    gap = _failing_gap(
        lambda gap: law(mean + side * gap, mean, mean, variance) / needed, mean, variance, needed
    )
    # Counts are whole, so the limit lies between two of them.
    limit = side * (np.floor(side * mean + gap + SLACK * mean) + 0.5)
    distance = np.sqrt(2 * law(limit, np.maximum(faulty, 1e-9), mean, variance))
    chance = np.nan_to_num(ndtr(side * np.sign(faulty - limit) * distance))
    # Near extinction two moments say too little about a census, so its check is not counted on.
    trusted = isinstance(sums, StepSums) | (limit > mean / 4)
    return np.where(trusted & (side * (faulty - mean) > 0), chance, 0)


def _failing_gap(
    evidence: Callable[[FloatArray], FloatArray], mean: FloatArray, variance: FloatArray, needed: float
) -> FloatArray:
    """The gap at which `evidence` reaches 1. It grows about as a power, so secants soon find it."""
    low, high = np.array(-5.0), np.log(100 * (np.sqrt(variance) + variance / mean + 1))
    at, slope = np.clip(np.log(2 * needed * variance) / 2, low, high), np.array(2.0)
    excess = np.log(evidence(np.exp(at)))
    for _ in range(_MOST_TRIES):
        low, high = np.where(excess > 0, low, at), np.where(excess > 0, at, high)
        found = np.abs(excess) < _CLOSE
        if (found | ~(high - low > _CLOSE)).all():
            break
        secant = at - excess / slope
        trial = np.where(found, at, np.where((low < secant) & (secant < high), secant, (low + high) / 2))
        new = np.log(evidence(np.exp(trial)))
        at, excess, slope = trial, new, (new - excess) / (trial - at)
    return np.exp(np.where(np.abs(excess) < _CLOSE, at, high))


def _of_a_step(count: FloatArray, true: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """Binomial, Poisson or negative binomial, as the variance says. An impossible count gives infinity."""
    from scipy.special import xlog1py

    excess = variance / mean - 1
    size, gap = mean / np.where(np.abs(excess) < 1e-9, 1e-9, excess), count - true
    room = np.maximum(1 + true / size, 1e-15)
    value = xlog1py(count, gap / true) - xlog1py(count + size, gap / size / room)
    return np.where(np.isnan(value), np.inf, np.maximum(value, 0))


def _of_lines(count: FloatArray, true: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """After many steps, the lines that last are about Poisson in number and exponential in size."""
    spread = variance / mean * np.sqrt(true / mean)
    lines = np.where(count < 0, np.inf, 2 * (np.sqrt(count) - np.sqrt(true)) ** 2 / spread)
    return np.minimum(_of_a_step(count, true, mean, variance), np.where(variance > 2 * mean, lines, np.inf))
