"""Shares and means that pool unequal numbers of events from each replicate."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from matrix_ref.model.checks import FloatArray

from ..estimates import ROUGH, Estimate, mean_of, ratio, share_interval

if TYPE_CHECKING:
    import pandas as pd

#: A mean over fewer replicates than this says little of their spread.
_FEWEST = 5


class Pooled(NamedTuple):
    """An estimate, and a value for each replicate that it is the mean of, for paired comparisons."""

    estimate: Estimate
    samples: FloatArray

    @classmethod
    def unknown(cls, replicates: int, why: str) -> "Pooled":
        return cls(Estimate(math.nan, note=why), np.full(replicates, np.nan))


def pooled_share(hits: Any, trials: Any, confidence: float, lack: str) -> Pooled:
    """Of all replicates' trials. The interval is never narrower than if each trial were independent."""
    if not trials.any():
        return Pooled.unknown(len(trials), lack)
    samples = np.add(*ratio(hits, trials))
    found = mean_of(samples, confidence)
    low, high = (float(limit[0]) for limit in share_interval([hits.sum()], trials.sum(), confidence))
    share = float(hits.sum() / trials.sum())
    if len(trials) == 1:
        return Pooled(Estimate(share), samples)
    few = np.count_nonzero(trials) < _FEWEST
    note = f"{ROUGH}, as few replicates have a part in it" * bool(few)
    return Pooled(Estimate(share, max(min(found.low, low), 0), min(max(found.high, high), 1), note), samples)


def mean_among(values: Any, among: Any, confidence: float, lack: str, most: float = math.inf) -> Pooled:
    """The mean of values from 0 to `most`, over the replicates that the mask `among` picks."""
    if not among.any():
        return Pooled.unknown(len(among), lack)
    chosen = np.asarray(values[among], dtype=float)
    found = mean_of(chosen, confidence, 0, most)
    if 1 < len(chosen) < _FEWEST and len(chosen) < len(among):
        found = replace(found, note=f"{ROUGH}, as it rests on {len(chosen)} replicates")
    return Pooled(found, np.add(*ratio(np.where(among, values, 0), among)))


def estimates_frame(rows: dict[Any, Estimate], *names: str) -> "pd.DataFrame":
    """Columns: value, low, high, note."""
    import pandas as pd

    index = pd.MultiIndex.from_tuples(rows, names=names) if names[1:] else pd.Index(rows, name=names[0])
    numbers = pd.DataFrame(
        [one.numbers for one in rows.values()], index, ["value", "low", "high"], dtype=float
    )
    return numbers.assign(note=[one.note for one in rows.values()])
