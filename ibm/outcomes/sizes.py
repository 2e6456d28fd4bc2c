"""The mean, median and variance of population size, whose tail is often longer than a sample shows."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from matrix_ref.model import ModelError, RandomK
from matrix_ref.model.checks import FloatArray, figure
from matrix_ref.theory.dynamics.exact_moments import moments
from matrix_ref.theory.dynamics.step.stepping import places

from ..run import Run
from .estimates import (
    RARE_AND_LARGE,
    ROUGH,
    Estimate,
    Unseen,
    is_skewed,
    mean_of,
    mostly_equal,
    out_of_reach,
    quantile_ranks,
    unseen_share,
)
from .expectation import described, has
from .rare_events import RareEvents
from .shape import Shape

#: Exact moments take about classes³ operations a step. Beyond this many they are left out.
_AFFORDABLE = 2e10
#: A variance is out of reach once excess kurtosis / replicates passes this.
_MOST_KURTOSIS = 0.3


def exact_moments(run: Run, weights: FloatArray | None) -> FloatArray:
    """The mean and variance of size at each census, (2, steps + 1). NaN where theory has none in reach."""
    cost = run.steps * ((len(run.model.sites) * len(run.model.sites[0].expanded().stages)) ** 3 + 1e5)
    interacting = run.rule_text or has(run, "density") or has(run, "sexes")
    if weights is not None and not interacting and cost < _AFFORDABLE:
        with suppress(ModelError):
            given, classes = described(run), run.model.classes
            if classes is not None and given.model.classes is None:
                weights = weights[classes.stage]
            return _from_theory(given, weights)
    return np.full((2, run.steps + 1), math.nan)


def _from_theory(run: Run, weights: FloatArray) -> FloatArray:
    """The years' part of the variance grows as the start squared, and the rest does not."""
    scale = 2.0**60 if run.fractional and not has(run, "releases") else 1
    start = run.initial * scale
    if run.patches:
        start = dict(zip(run.patches, run.group_counts[0, 0, :, 0] * scale, strict=True))
    known = moments(run.model, initial=start, steps=run.steps)
    variance = np.maximum(weights @ known.covariance @ weights, 0) / scale**2
    if run.fractional and has(run, "releases"):
        variance[:] = math.nan
    return np.array([known.mean @ weights / scale, variance])


class FinalSizes:
    """A size from each replicate. With `weights` they are those of the last census, which theory may know."""

    def __init__(self, run: Run, sizes: FloatArray, weights: FloatArray | None, rare: RareEvents) -> None:
        self._run, self._sizes, self._weights, self._rare = run, sizes, weights, rare
        self._count, self._confidence = len(sizes), rare.confidence

    @cached_property
    def exact(self) -> tuple[float, float]:
        """The mean and variance, or NaN."""
        if self._rare.certain:
            return float(self._sizes[0]), 0.0
        mean, variance = exact_moments(self._run, self._weights)[:, -1].tolist()
        return mean, variance

    @cached_property
    def _needed(self) -> tuple[float, float]:
        """The exact moments, which take time, unless both sample and model are tame enough to do without."""
        sizes, skew = self._sizes, Shape.of(self._sizes, self._rare.varying).skewness
        if self._count >= 10 and np.ptp(sizes) > 0 and not out_of_reach(1.5 * skew, self._count):
            error = sizes.std() / sizes.mean() / math.sqrt(self._count)
            if self._rare.of_years.rise < error and not self._rare.has_booms:
                return math.nan, math.nan
        return self.exact

    @cached_property
    def _shape(self) -> Shape:
        mean, variance = self._needed
        return Shape.of(self._sizes, self._rare.varying, variance / mean / mean if mean > 0 else math.nan)

    @cached_property
    def _most(self) -> float:
        """The largest size there can be, which only a fixed ceiling on all stages sets."""
        run, most = self._run, 0.0
        if not run.steps or self._weights is None:
            return math.inf
        capacity = run.capacity[:1] if run.patch_capacity is None else run.patch_capacity[0]
        for site, own in zip(run.model.sites, capacity[:, -2], strict=True):
            if (
                (law := site.hard_limit) is None
                or law.stages is not None
                or isinstance(site.capacity, RandomK)
            ):
                return math.inf
            most += float(places(law, own))
        return float(max(most * self._weights.max(), self._sizes.max()))

    @cached_property
    def _unseen(self) -> Unseen:
        """Sizes are whole, so a sample can also lack those that differ by one."""
        grain = unseen_share(self._count, self._confidence) * (
            1 if self._weights is None else self._weights.max()
        )
        fall, rise = self._rare.of_size.times(float(self._sizes.mean()))
        if self._run.fractional:
            return Unseen(fall, rise)
        return Unseen(max(fall, grain), max(rise, grain))

    @cached_property
    def _doubt(self) -> str:
        """Why the sample shows neither the mean nor the variance, if it does not."""
        if self._count < 2 or self._needed[1] == 0 or math.isfinite(self._most):
            return ""
        if not self._sizes.any():
            return f"{ROUGH}, as no replicate shows how large a survivor would be"
        if np.ptp(self._sizes) == 0 and math.isnan(self._needed[1]):
            return f"{ROUGH}, as all replicates happen to agree"
        return RARE_AND_LARGE if out_of_reach(self._shape.skewness, self._count) else ""

    @cached_property
    def median(self) -> Estimate:
        if self._rare.certain:
            return Estimate.certain(float(self._sizes[0]))
        ordered = np.concatenate([[0], np.sort(self._sizes), [np.inf]])
        value, low, high = ordered[
            list(quantile_ranks(np.array(self._count), 0.5, self._confidence))
        ].tolist()
        return Estimate(value, low, high)

    @cached_property
    def mean(self) -> Estimate:
        sizes, (mean, variance) = self._sizes, self._needed
        if math.isnan(variance):
            found = mean_of(
                sizes, self._confidence, 0, self._most, skew=self._shape.skewness, unseen=self._unseen
            )
        elif variance == 0:
            found = Estimate(float(sizes.mean()), float(sizes.min()), float(sizes.max()))
        else:
            found = mean_of(sizes, self._confidence, 0)
            if is_skewed(self._shape.skewness, self._count) or variance > 1.4 * sizes.var():
                margin = NormalDist().inv_cdf((1 + self._confidence) / 2) * math.sqrt(variance / self._count)
                low, high = max(found.value - margin, 0), found.value + margin
                found = replace(found, low=min(found.low, low), high=max(found.high, high))
        found = replace(found, note=self._doubt or found.note)
        return found.noting(f"the exact mean is {figure(mean)}" if found.rough and mean >= 0 else "")

    @cached_property
    def variance(self) -> Estimate:
        """With the chi-squared interval that has as many degrees of freedom as the kurtosis leaves."""
        from scipy.special import chdtri

        sizes, count, tail = self._sizes, self._count, (1 - self._confidence) / 2
        if count < 2:
            return Estimate(math.nan)
        if self._needed[1] == 0:
            return Estimate(0.0, 0.0, 0.0)
        value, kurtosis = float(sizes.var(ddof=1)), max(self._shape.kurtosis, 3)
        own = float(np.mean(((sizes - sizes.mean()) ** 2 / value) ** 2)) if value else 3.0
        freedom = max(2 * count / (max(kurtosis, own) - (count - 3) / (count - 1)), 1)
        low, high = value * freedom / chdtri(freedom, [tail, 1 - tail])
        if count > 2:  # one or two rare replicates can make most of a sample's variance
            usual = np.argsort(np.abs(sizes - sizes.mean()))[: -2 if own > 5 else -1]
            low = min(low, sizes[usual].var(ddof=1))
        share = unseen_share(count, self._confidence)
        fall, rise = self._rare.of_size
        unseen = max(0 if self._run.fractional else share, max(fall, rise**2 / share) * sizes.mean() ** 2)
        if math.isfinite(self._most) and mostly_equal(sizes):
            unseen = max(unseen, share * max(sizes.mean(), self._most - sizes.mean()) ** 2)
        booms = self._rare.has_booms and math.isinf(self._most)
        note = self._doubt or RARE_AND_LARGE * (booms or max(kurtosis, own) - 3 > _MOST_KURTOSIS * count)
        return Estimate(value, float(low), value + math.hypot(high - value, unseen), note)
