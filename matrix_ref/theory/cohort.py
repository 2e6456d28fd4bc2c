"""The lives of individuals, from the survival matrix U and the births R."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..model.checks import ROUNDING, FloatArray
from . import graph
from .spectrum import Spectrum
from .undefined import Undefined

NO_BIRTHS = "the life cycle has no births"
#: A chance of death below this is floating-point error. Published models have real ones of 5e-10.
NO_DEATHS = 1e-12


class Cohort:
    """A life as a Markov chain that ends in death. What it does not have raises `Undefined`."""

    def __init__(self, moves: FloatArray, births: FloatArray, stages: Sequence[str]) -> None:
        self.moves, self.births, self.stages = moves, births, stages
        self.survival = moves.sum(axis=0)
        #: Survival is above 1 somewhere, so the formulas hold but are not about any individuals.
        self.formal = bool(self.survival.max() > 1 + ROUNDING)

    @cached_property
    def _immortal(self) -> str | None:
        """A stage in a group that nobody leaves or dies in."""
        lasting = self.survival >= 1 - NO_DEATHS
        if not lasting.any():
            return None
        # Survival above 1 in a stage can make up for deaths in another, so then every stage counts.
        inside = np.flatnonzero(lasting | self.formal)
        chain = Spectrum(self.moves[inside[:, None], inside])
        if chain.radius < 1 - NO_DEATHS:
            return None
        return self.stages[inside[chain.components[chain.dominant[0]][0]]]

    @cached_property
    def fundamental(self) -> FloatArray:
        """N = (I − U)⁻¹. Columns of U add up to at most 1, so elimination needs no pivots and is accurate."""
        if self._immortal is not None:
            raise Undefined(f'individuals in stage "{self._immortal}" never die')
        visits = np.linalg.inv(np.eye(len(self.moves)) - self.moves)
        if self.survival.max() >= 1 - ROUNDING:  # a tie between pivots can leave dust in place of a zero
            visits = np.maximum(visits, 0) * graph.reachable(self.moves)
        return visits.astype(np.float64, copy=False)

    @cached_property
    def net_reproductive_rate(self) -> float:
        """The dominant eigenvalue of R·N, of which only the newborn stages matter."""
        newborn = self.births.any(axis=1)
        generation = self.births[newborn] @ self.fundamental[:, newborn]
        return Spectrum(generation).radius if len(generation) > 1 else float(generation.sum())

    @cached_property
    def life_expectancy(self) -> FloatArray:
        return self.fundamental.sum(axis=0)

    @cached_property
    def lifespan_variance(self) -> FloatArray:
        variance = self.spread_of_next(self.life_expectancy) @ self.fundamental
        return variance if self.formal else np.maximum(variance, 0)

    @cached_property
    def lifetime_offspring(self) -> FloatArray:
        return self.births.sum(axis=0) @ self.fundamental

    def spread_of_next(self, values: FloatArray) -> FloatArray:
        """By stage, the variance of the value of an individual's next stage, with death worth 0."""
        mean = values @ self.moves
        return ((values[:, None] - mean) ** 2 * self.moves).sum(axis=0) + (1 - self.survival) * mean**2

    def follow(self, start: FloatArray, steps: int) -> FloatArray:
        """The chance of being alive in each stage, (steps + 1, stages)."""
        alive = np.empty((steps + 1, len(start)))
        alive[0] = start
        for step in range(steps):
            alive[step + 1] = self.moves @ alive[step]
        return alive

    def lifetime(self, start: FloatArray, share: float) -> int:
        """The first step by which those who survived step 1 have dwindled to `share`, within reason."""
        most = 10_000 if self._immortal is None else 100 + len(start)
        alive = self.moves @ start
        few = share * alive.sum()
        for step in range(1, most):
            if alive.sum() <= few:
                return step
            alive = self.moves @ alive
        return most


def survivorship_type(age: FloatArray, alive: FloatArray) -> str:
    """ "I", "II" or "III": mortality in the later half of the ages is higher, alike within 25%, or lower."""
    age, logs = age[alive > 0], np.log(alive[alive > 0])
    if len(age) < 3:
        raise Undefined("too few ages are reached to compare early with late mortality")
    middle = np.interp((age[0] + age[-1]) / 2, age, logs)
    early, late = logs[0] - middle, middle - logs[-1]
    if max(early, late) < ROUNDING:
        if alive[-1] > 0:
            raise Undefined("nobody dies")
        return "I"
    return "I" if late > 1.25 * early else "III" if early > 1.25 * late else "II"
