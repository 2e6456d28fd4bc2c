"""Estimates from independent replicates, with confidence intervals."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from matrix_ref.guesses import public
from matrix_ref.model.checks import BoolArray, FloatArray, IntArray, figure

CONFIDENCE = 0.95
#: How a note warns that its interval may hold the truth less often than it should.
ROUGH = "rough interval"
RARE_AND_LARGE = f"{ROUGH}, as a few rare replicates make up most of it"
#: A mean is out of reach once skewness² / replicates passes this.
MOST_SKEW = 0.4
#: Below this, Student's interval misses under 6% of the time, and is left as it is.
_SLIGHT_SKEW = 0.03


@public
@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its confidence interval, which covers sampling error and no doubt about the rates.

    What a run cannot tell is NaN, and `note` says why. It also says what the value leaves out, and
    has the words "rough interval" if the interval cannot be trusted.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    note: str = ""

    @classmethod
    def certain(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """With a format such as ".1%", the value alone. Without one, all that `print` shows."""
        return format(self.value, spec) if spec else str(self)

    @property
    def numbers(self) -> tuple[float, float, float]:
        return self.value, self.low, self.high

    @property
    def rough(self) -> bool:
        return ROUGH in self.note

    def noting(self, *notes: str) -> "Estimate":
        return replace(self, note="; ".join(note for note in (self.note, *notes) if note))

    def __repr__(self) -> str:
        interval = "" if math.isnan(self.low) else f" ({figure(self.low)} to {figure(self.high)})"
        text = f"{figure(self.value)}{interval}"
        if math.isnan(self.value):
            text = f"at least {figure(self.low)}" if interval else "unknown"
        elif self.low == self.high or self.value == math.inf:
            text = "infinite" if self.value == math.inf else figure(self.value)
        return f"{text}{f': {self.note}' if self.note else ''}"


class LogGrowth(Estimate):
    """An estimate of ln λ. It says so, because elsewhere a growth rate is λ."""

    def __repr__(self) -> str:
        return f"ln λ per step: {super().__repr__()}"


def percent(share: float) -> str:
    """Three significant digits. Only what is certain reads 100%."""
    if 0 < share < 1e-6:
        return "under 0.0001%"
    return f"{100 * share:.3g}%" if not 0.9995 <= share < 1 else "over 99.9%"


def points(change: float) -> str:
    """A change in a share, in percentage points."""
    text = f"{100 * change:+.1f}" if abs(change) >= 0.01 else f"{round(100 * change, 4):+.2g}"
    return text.replace("-", "−") if abs(change) >= 5e-7 else "0"


def percent_range(estimate: Estimate) -> str:
    if math.isnan(estimate.low) or estimate.low == estimate.high:
        return ""
    return f"{percent(estimate.low)} to {percent(estimate.high)}"


class Unseen(NamedTuple):
    """How far replicates too rare to be in the sample could pull a mean down, and up."""

    fall: float = 0.0
    rise: float = 0.0

    def times(self, scale: float) -> "Unseen":
        return Unseen(self.fall * scale, self.rise * scale)


NOTHING_UNSEEN = Unseen()


def unseen_share(count: int, confidence: float) -> float:
    """The largest share of all possible replicates that a sample of this many may well have missed."""
    return float(1 - ((1 - confidence) / 2) ** (1 / count))


def share_interval(hits: Any, trials: float, confidence: float) -> tuple[FloatArray, FloatArray]:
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


def skewness(values: FloatArray) -> float:
    """Of the sample. It is 0 if all values are equal."""
    gaps = values - values.sum() / len(values)
    if not (largest := np.abs(gaps).max()) > 1e-12 * np.abs(values).max():
        return 0.0
    gaps = gaps / largest
    return float((gaps * gaps) @ gaps / len(gaps) / (gaps @ gaps / len(gaps)) ** 1.5)


def mostly_equal(values: FloatArray) -> bool:
    middle = np.partition(values, len(values) // 2)[len(values) // 2]
    return bool(2 * np.count_nonzero(values == middle) > len(values))


def is_skewed(skew: float, count: int) -> bool:
    return skew * skew > _SLIGHT_SKEW * count


def out_of_reach(skew: float, count: int) -> bool:
    return skew * skew > MOST_SKEW * count


def mean_of(
    values: FloatArray,
    confidence: float,
    least: float = -math.inf,
    most: float = math.inf,
    *,
    skew: float = 0.0,
    unseen: Unseen = NOTHING_UNSEEN,
) -> Estimate:
    """The mean of values that lie between two bounds, with Student's interval, widened if need be.

    The side of a long tail gains the Cornish–Fisher term for the sample's skewness, or for `skew` if that
    is more. A bound on that side limits what the sample can lack. Without one, too long a tail is noted.
    """
    from scipy.special import stdtrit

    count, mean = len(values), float(values.mean())
    if count < 2:
        return Estimate(mean)
    student = float(stdtrit(count - 1, (1 + confidence) / 2))
    error, own = float(values.std(ddof=1)) / math.sqrt(count), skewness(values)
    normal = NormalDist().inv_cdf((1 + confidence) / 2)
    margins, note = [], ""
    for side, room, hidden in ((-1, mean - least, unseen.fall), (1, most - mean, unseen.rise)):
        tail = max(side * own, side * skew, 0)
        if math.isfinite(room):
            # Values that crowd against the other bound say little of this side.
            edge = values.max() if side < 0 else values.min()
            crowded = 2 * np.count_nonzero(np.abs(values - edge) <= 1e-13 * abs(edge)) > count
            if crowded or out_of_reach(2 * tail, count):
                hidden = max(hidden, unseen_share(count, confidence) * room)
        elif out_of_reach(max(side * skew, side * own if count >= 10 else 0, 0), count):
            note = RARE_AND_LARGE
        stretch = is_skewed(tail, count) * min(tail / math.sqrt(count), 1) * (2 * normal**2 + 1) / 6
        hidden = hidden if hidden > error / 2 else 0  # less would cost under one miss in a hundred
        margins.append(min(math.hypot((student + stretch) * error, hidden), room))
    return Estimate(mean, mean - margins[0], mean + margins[1], note)


def share_of(events: BoolArray | FloatArray, confidence: float) -> Estimate:
    hits = int(np.count_nonzero(events))
    low, high = share_interval([hits], len(events), confidence)
    return Estimate(hits / len(events), float(low[0]), float(high[0]))


def paired_shares(events: FloatArray, baseline: FloatArray, confidence: float) -> Estimate:
    """The adjusted Wald interval of Bonett and Price, which has a width even if no pair differs."""
    count = len(events)
    more, fewer = int(np.count_nonzero(events > baseline)), int(np.count_nonzero(events < baseline))
    up, down = (more + 1) / (count + 2), (fewer + 1) / (count + 2)
    half = NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(
        (up + down - (up - down) ** 2) / (count + 2)
    )
    if count < 4 or 2 * (more + fewer) > count:  # the difference then moves in coarse steps
        half += 1 / count
    return Estimate((more - fewer) / count, max(up - down - half, -1.0), min(up - down + half, 1.0))


def paired_means(values: FloatArray, baseline: FloatArray, confidence: float, unseen: float) -> Estimate:
    """The mean difference. `unseen` is how far rare replicates could move either side's mean."""
    gaps, count = values - baseline, len(values)
    largest = float(max(np.abs(values).max(), np.abs(baseline).max()))
    if mostly_equal(gaps):
        # Most pairs agree, so the sample does not show by how much the others can differ.
        unseen = max(unseen, unseen_share(count, confidence) * largest)
    elif out_of_reach(skewness(gaps), count):
        unseen = max(unseen, unseen_share(count, confidence) * float(np.ptp([values, baseline])))
    # A change in proportion to size has the shape of size itself.
    shape = max(skewness(values), skewness(baseline), 0) if count >= 10 else 0.0
    skew = math.copysign(min(shape, math.sqrt(MOST_SKEW * count) * 0.99), gaps.mean())
    return mean_of(gaps, confidence, skew=skew, unseen=Unseen(unseen, unseen))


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
