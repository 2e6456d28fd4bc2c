"""Intervals for any statistic of tallies, from leaving out one independent group at a time.

Relatives resemble each other, and those in one replicate share their years and their crowding. Intervals
that took every individual as independent would be too narrow.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matrix_ref.model.checks import FloatArray, IntArray

GROUPS = 40


class Interval(NamedTuple):
    value: FloatArray
    low: FloatArray
    high: FloatArray

    def columns(self, name: str) -> dict[str, FloatArray]:
        return {name: self.value, "low": self.low, "high": self.high}


class Jackknife:
    """Statistics over some individuals, given the group that each is in."""

    def __init__(self, group: IntArray, confidence: float) -> None:
        self.group, self.confidence = group, confidence
        self.sizes = np.bincount(group, minlength=GROUPS)

    def tally(self, values: Any, width: int, weights: Any = None) -> Any:
        """How many in each group have each value, or the sum of their weights, (groups, width)."""
        cells = self.group.astype(np.int64) * width + values
        return np.bincount(cells, weights, minlength=GROUPS * width).reshape(GROUPS, width)

    def estimate(self, statistic: Callable[..., Any], *tallies: Any, most: float = np.inf) -> Interval:
        """A statistic that cannot be negative. It is given tallies with or without the groups' axis."""
        from scipy.special import stdtrit

        present = self.sizes > 0
        count = int(present.sum())
        with np.errstate(divide="ignore", invalid="ignore"):
            value = np.asarray(statistic(*(tally.sum(axis=0) for tally in tallies)), float)
            if count < 2:
                return Interval(value, value * np.nan, value * np.nan)
            without = statistic(*(tally.sum(axis=0) - tally[present] for tally in tallies))
            # A few large groups among many small ones tell no more than a few groups do.
            freedom = max(1 / np.sum((self.sizes / self.sizes.sum()) ** 2) - 1, 1)
            margin = stdtrit(freedom, (1 + self.confidence) / 2) * np.sqrt((count - 1) * without.var(axis=0))
        return Interval(value, np.maximum(value - margin, 0), np.minimum(value + margin, most))

    def shares(self, hits: IntArray, trials: IntArray) -> Interval:
        """hits / trials. The interval is never narrower than the exact binomial one, for rare events."""
        from scipy.special import betaincinv

        value, low, high = self.estimate(np.divide, hits, trials, most=1)
        yes, no, tail = hits.sum(axis=0), (trials - hits).sum(axis=0), (1 - self.confidence) / 2
        least = np.where(yes > 0, betaincinv(np.maximum(yes, 1), no + 1, tail), 0)
        greatest = np.where(no > 0, betaincinv(yes + 1, np.maximum(no, 1), 1 - tail), 1)
        return Interval(value, np.minimum(low, least), np.maximum(high, greatest))


def weighted_mean(values: Any, weights: Any) -> Any:
    """Along the last axis. NaN where there is no weight."""
    return ratio((values * weights).sum(axis=-1), weights.sum(axis=-1))


def ratio(top: Any, bottom: Any) -> Any:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)
