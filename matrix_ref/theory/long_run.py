"""What a projection matrix alone implies: growth, structure and how fast they settle."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import FloatArray, ModelError, is_list, number, whole
from ..model.stages import ByStage, by_stage
from .spectrum import TIE, Spectrum
from .undefined import Undefined, label, per_entry, per_stage, scalar

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS = 100_000


class LongRun:
    """The part of `Analysis` that needs no split into survival and births."""

    def __init__(self, matrix: FloatArray, stages: tuple[str, ...], step_years: float) -> None:
        self.matrix, self.stages, self.step_years = matrix, stages, step_years
        self._reasons: dict[str, str] = {}

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self.matrix)

    def _need(self, name: str) -> Any:
        """Another quantity. If that is undefined, so is the one that asks, for the same reason."""
        value = getattr(self, name)
        if name in self._reasons:
            raise Undefined(self._reasons[name])
        return value

    @scalar
    def growth_rate(self) -> float:
        """λ: the factor by which the population grows each step in the long run."""
        return self._spectrum.radius

    @scalar
    def growth_rate_per_year(self) -> float:
        """λ to the power 1/step_years."""
        return self._need("growth_rate") ** (1 / self.step_years)

    @scalar
    def intrinsic_rate(self) -> float:
        """r = ln λ, per step: the root of Euler's equation."""
        if self._need("growth_rate") == 0:
            raise Undefined("λ is 0, which has no logarithm")
        return math.log(self.growth_rate)

    @scalar
    def intrinsic_rate_per_year(self) -> float:
        """r / step_years."""
        return self._need("intrinsic_rate") / self.step_years

    @scalar
    def doubling_time(self) -> float:
        """ln 2 / r, in steps."""
        if self._need("growth_rate") <= 1 + TIE:
            raise Undefined("the population does not grow")
        return math.log(2) / self.intrinsic_rate

    @scalar
    def halving_time(self) -> float:
        """−ln 2 / r, in steps."""
        if self._need("intrinsic_rate") >= -TIE:
            raise Undefined("the population does not decline")
        return -math.log(2) / self.intrinsic_rate

    @per_stage
    def stable_distribution(self) -> FloatArray:
        """w: the shares of the stages that a step leaves unchanged. They add up to 1."""
        return self._spectrum.right

    @per_stage
    def reproductive_value(self) -> FloatArray:
        """v: what an individual of each stage adds to the distant future, with v·w = 1."""
        return self._spectrum.left

    @per_stage
    def relative_reproductive_value(self) -> FloatArray:
        """v, with the first stage's value as 1."""
        value = self._need("reproductive_value")
        if value[0] == 0:
            raise Undefined("the first stage has no reproductive value")
        return value / value[0]

    @per_entry
    def sensitivity(self) -> FloatArray:
        """∂λ/∂aᵢⱼ = vᵢ·wⱼ, also for entries that are zero."""
        return np.outer(self._spectrum.left, self._spectrum.right)

    @per_entry
    def elasticity(self) -> FloatArray:
        """The proportional change in λ for a proportional change in each entry. They add up to 1."""
        return self._need("sensitivity") * self.matrix / self.growth_rate

    @scalar
    def damping_ratio(self) -> float:
        """How fast the stage structure forgets its start: λ / |λ₂|, ties counted.

        It is 1 for a periodic life cycle, and infinite if the structure is exactly stable after a few steps.
        """
        second = self._spectrum.second_modulus
        if len(self.stages) == 1:
            raise Undefined("one stage has no second eigenvalue")
        if second == 0:
            self._reasons["damping_ratio"] = "every other eigenvalue is 0, so the structure settles at once"
            return math.inf
        return self.growth_rate / second

    @scalar
    def convergence_time(self) -> float:
        """Steps in which a departure from the stable structure shrinks 100-fold: ln 100 / ln damping."""
        self._need_settling()
        second = self._spectrum.second_modulus
        if second >= self.growth_rate:
            raise Undefined("the structure settles too slowly to measure")
        return math.log(100) / math.log(self.growth_rate / second) if second else 0.0

    @label
    def irreducible(self) -> bool:
        """Whether every stage leads to every other."""
        return self._spectrum.irreducible

    @label
    def primitive(self) -> bool:
        """Whether the life cycle is irreducible and not periodic."""
        return self._spectrum.irreducible and self.period == 1

    @label
    def period(self) -> int:
        """The steps in the cycle that the structure ends up repeating. It is 1 if there is no cycle."""
        return self._spectrum.period

    def transient(self, initial: ByStage, *, steps: int) -> "pd.DataFrame":
        """Step by step from counts by stage: total, N(t)/N(t − 1), distance, and each stage's share.

        Distance is Keyfitz's Δ, the share of the population that is in the wrong stage for the stable
        distribution. The shares are under the column "share".
        """
        import pandas as pd

        steps = whole(steps, "steps", high=_MOST_STEPS)
        counts, matrix = self._start(initial), self._spectrum.matrix
        shares = np.full((steps + 1, len(counts)), np.nan)
        growth = np.full(steps + 1, np.nan)
        shares[0] = counts / counts.sum()
        for step in range(1, steps + 1):
            later = matrix @ shares[step - 1]
            growth[step] = later.sum()
            if growth[step] == 0:
                break
            shares[step] = later / growth[step]
        with np.errstate(over="ignore", invalid="ignore"):
            total = np.cumprod([counts.sum(), *np.nan_to_num(growth[1:])])
        distance = np.abs(shares - self.stable_distribution).sum(axis=1) / 2
        columns = {("total", ""): total, ("growth_rate", ""): growth, ("distance", ""): distance}
        columns |= {("share", stage): share for stage, share in zip(self.stages, shares.T, strict=True)}
        return pd.DataFrame(columns).rename_axis("step")

    def steps_to_converge(self, initial: ByStage, *, distance: float = 0.01) -> float:
        """The first step from which Keyfitz's Δ to the stable distribution stays within `distance`.

        It is infinite for a start that never gets there, and NaN without a stable distribution.
        """
        near = number(distance, "distance", low=1e-9, high=1)
        shares, matrix = self._start(initial), self._spectrum.matrix
        stable, value = self.stable_distribution, self.reproductive_value
        if np.isnan(value).any():
            return math.nan
        if value @ shares == 0:
            return math.inf
        last_far, most = -1, _MOST_STEPS if self.period == 1 else 100 * len(shares)
        for step in range(most):
            shares = shares / shares.sum()
            gap = np.abs(shares - stable).sum() / 2
            last_far = step if gap > near else last_far
            # A cohort can pass close to the stable shares and leave again, so stay for a whole life cycle.
            if gap < near / 1000 and step > last_far + len(shares):
                break
            shares = matrix @ shares
        return last_far + 1 if last_far < most / 2 else math.inf

    def inertia(self, initial: ByStage) -> float:
        """The long-run size from these counts, over that from a stable start of the same total: v·n / Σn."""
        counts = self._start(initial)
        return float(self.reproductive_value @ counts / counts.sum())

    def _need_settling(self) -> None:
        self._need("stable_distribution")
        if self._spectrum.period > 1:
            raise Undefined(f"the life cycle has period {self._spectrum.period}, so it never settles")

    def _start(self, initial: Any) -> FloatArray:
        if hasattr(initial, "to_dict") and all(isinstance(key, str) for key in initial.index):
            initial = initial.to_dict()
        if not (is_list(initial) or hasattr(initial, "items")):
            raise ModelError(f"initial is {initial!r}, but here it must be counts by stage.")
        counts = by_stage(initial, self.stages, "initial")
        if not counts.any():
            raise ModelError("initial holds nobody, so it has no structure. Give some stage a count.")
        return counts
