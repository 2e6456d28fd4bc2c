"""One run against its baseline. Replicate r of both met the same years, so they are compared in pairs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from matrix_ref.model.checks import FloatArray

from .estimates import CONFIDENCE, RARE_AND_LARGE, ROUGH, Estimate, paired_means, paired_shares
from .samples import SHARES

Records = tuple[Mapping[str, Any], ...]
#: The quantiles of a ratio that are reported.
LEVELS = (0.025, 0.5, 0.975)


def paired_difference(
    outcome: str, values: FloatArray, baseline: FloatArray, records: Records = ()
) -> Estimate:
    """The mean difference. The two points' `records` say what their samples may lack."""
    count = min(len(values), len(baseline))
    if _certain(records):
        return Estimate.certain(float(values[0] - baseline[0]))
    if outcome in SHARES:
        return paired_shares(values[:count], baseline[:count], CONFIDENCE)
    unseen = _unseen(outcome, records) * max(len(values), len(baseline)) / count
    found = paired_means(values[:count], baseline[:count], CONFIDENCE, unseen)
    if any(ROUGH in record.get("notes", {}).get(outcome, "") for record in records):
        return replace(found, note=RARE_AND_LARGE)
    return replace(found, note="") if outcome == "minimum_abundance" else found  # the start bounds it


def paired_ratio(outcome: str, values: FloatArray, baseline: FloatArray, records: Records = ()) -> Estimate:
    """The ratio of the means. There is none to a baseline of 0."""
    count = min(len(values), len(baseline))
    values, baseline = values[:count], baseline[:count]
    if _certain(records) and baseline[0] > 0:
        return Estimate.certain(float(values[0] / baseline[0]))
    if outcome in SHARES:
        return _ratio_of_shares(values, baseline)
    return ratio_of_means(values, baseline, _unseen(outcome, records))


def ratio_of_means(values: FloatArray, baseline: FloatArray, unseen: float = 0.0) -> Estimate:
    """Its logarithm errs as the mean difference does, once each side is divided by its own mean."""
    top, bottom = float(values.mean()), float(baseline.mean())
    if not bottom > 0:
        return Estimate(math.nan)
    if top == 0:
        return Estimate(0.0, 0.0, max(unseen / bottom, 3.7 / np.count_nonzero(baseline)))
    error = paired_means(values / top, baseline / bottom, CONFIDENCE, unseen / max(top, bottom))
    value, low, high = (top / bottom * np.exp([0, error.low, error.high])).tolist()
    return Estimate(value, low, high, error.note)


def ratio_quantiles(values: FloatArray, baseline: FloatArray) -> list[float]:
    """Of the pairs' own ratios, at `LEVELS`. A pair in which both are 0, or either is NaN, has none."""
    count = min(len(values), len(baseline))
    with np.errstate(divide="ignore", invalid="ignore"):
        return quantiles(values[:count] / baseline[:count])


def quantiles(values: FloatArray) -> list[float]:
    """At `LEVELS`, leaving out NaN. Each is one of the values, so they may be infinite."""
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        return [math.nan] * len(LEVELS)
    return [float(ordered[math.ceil(len(ordered) * level - 1e-9) - 1]) for level in LEVELS]


def _ratio_of_shares(events: FloatArray, baseline: FloatArray) -> Estimate:
    """Every r at which top − r·bottom is near 0, given its variance of r × the pairs that disagree.

    One such pair is added, so that there is a width even if all agree.
    """
    top, bottom = float(events.sum()), float(baseline.sum())
    if not bottom:
        return Estimate(math.nan)
    spread = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) ** 2 * (np.count_nonzero(events != baseline) + 1) / 2
    middle, half = top * bottom + spread, math.sqrt(spread * (spread + 2 * top * bottom))
    return Estimate(top / bottom, max(middle - half, 0) / bottom**2, (middle + half) / bottom**2)


def _unseen(outcome: str, records: Records) -> float:
    return max((record.get("unseen", {}).get(outcome, 0.0) for record in records), default=0.0)


def _certain(records: Records) -> bool:
    return bool(records) and all(record.get("certain") for record in records)
