"""Estimates from independent replicates, with confidence intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from matrix_ref.model.checks import FloatArray, IntArray


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its confidence interval, which covers sampling error and no doubt about the rates.

    What a run cannot tell is NaN, and `note` says why.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    note: str = ""

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        interval = "" if math.isnan(self.low) else f" ({figure(self.low)} to {figure(self.high)})"
        text = f"{figure(self.value)}{interval}"
        if math.isnan(self.value):
            text = f"at least {figure(self.low)}" if interval else "unknown"
        return f"{text}{f': {self.note}' if self.note else ''}"


def figure(value: float) -> str:
    """Four significant digits, or all those before the point."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def share_interval(hits: Any, trials: int, confidence: float) -> tuple[FloatArray, FloatArray]:
    """Clopper and Pearson's exact interval, which holds with no hits at all too."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    counts, places = np.unique(hits, return_inverse=True)
    low = np.where(counts > 0, betaincinv(np.maximum(counts, 1), trials - counts + 1, tail), 0.0)
    high = np.where(counts < trials, betaincinv(counts + 1, np.maximum(trials - counts, 1), 1 - tail), 1.0)
    return low[places], high[places]


def half_width(influence: FloatArray, confidence: float) -> FloatArray:
    """Of Student's interval for the mean along the first axis. One replicate has none."""
    from scipy.special import stdtrit

    count = len(influence)
    if count < 2:
        return np.full(influence.shape[1:], np.nan)
    return stdtrit(count - 1, (1 + confidence) / 2) * influence.std(axis=0, ddof=1) / math.sqrt(count)


def mean_size(values: FloatArray | IntArray, confidence: float, note: str = "") -> Estimate:
    """The mean of values that cannot be negative."""
    mean, margin = float(values.mean()), float(half_width(values.astype(float), confidence))
    return Estimate(mean, max(mean - margin, 0.0), mean + margin, note)


def ratio(totals: FloatArray, counts: FloatArray | IntArray) -> tuple[FloatArray, FloatArray]:
    """Σ totals / Σ counts over replicates, and each one's influence, whose mean is its error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = totals.sum(axis=0) / counts.sum(axis=0)
        return value, (totals - value * counts) / counts.mean(axis=0)


def quantile_ranks(count: IntArray, level: float, confidence: float) -> tuple[IntArray, IntArray, IntArray]:
    """The ranks, from 1, of a sample quantile and of its distribution-free limits.

    A lower rank of 0, or an upper one above `count`, means that the sample sets no limit on that side.
    """
    from scipy.special import bdtr

    def rank_at(chance: float) -> IntArray:
        """The least k with P(Binomial(count, level) ≤ k) ≥ chance, by bisection."""
        low, high = np.zeros_like(count), count
        while (low < high).any():
            middle = (low + high) // 2
            enough = bdtr(middle, count, level) >= chance
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return high

    tail = (1 - confidence) / 2
    return np.maximum(np.ceil(count * level - 1e-9), 1).astype(np.int64), rank_at(tail), rank_at(1 - tail) + 1
