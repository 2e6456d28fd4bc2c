"""Drawing the classes of founders and of the released, afresh for every replicate and every release."""

import numpy as np

from matrix_ref.model import Model
from matrix_ref.model.checks import FloatArray, IntArray
from matrix_ref.model.structure.newcomers import Newcomers
from matrix_ref.model.surroundings.schedule import active

from ..years import FOUNDERS, RELEASES, stream_key, uniforms

#: Under a release's stream, that of who survives it.
_SURVIVAL = 1


def draw_founders(model: Model, expected: FloatArray, seed: int, replicates: range) -> IntArray:
    """Counts by class, (replicates, classes)."""
    start = Newcomers.of(expected, model.expanded().stage_of)
    return _draw(start, stream_key(seed, FOUNDERS), replicates, 1)[:, 0]


def draw_released(model: Model, seed: int, replicates: range, steps: int) -> IntArray | None:
    """Counts by class, (replicates, steps, classes). None if no release leaves anything to chance."""
    if not any(release.drawn for release in model.releases):
        return None
    released = np.zeros((len(replicates), steps, len(model.stages)), np.int64)
    for index, release in enumerate(model.releases):
        due, newcomers = active(release.when, steps), Newcomers.set_free(release, model.stages)
        counts = _draw(newcomers, stream_key(seed, RELEASES, index), replicates, int(due.sum()))
        if release.survival < 1:
            reached, key = np.flatnonzero(newcomers.expected), stream_key(seed, RELEASES, index, _SURVIVAL)
            counts[..., reached] = _survivors(counts[..., reached], release.survival, key, replicates)
        released[:, due] += counts
    return released


def _survivors(counts: IntArray, chance: float, key: int, replicates: range) -> IntArray:
    """Binomial by its quantiles, so that with the same luck a larger or safer release never leaves fewer."""
    from scipy.stats import binom

    if not (counts.size and chance):
        return np.zeros_like(counts)
    luck = uniforms(key, replicates, counts[0].size).reshape(counts.shape)
    return np.asarray(binom.ppf(luck, counts, chance).clip(0), np.int64)


def _draw(newcomers: Newcomers, key: int, replicates: range, times: int) -> IntArray:
    """Counts for so many arrivals in each replicate, (replicates, times, classes)."""
    counts = np.tile(newcomers.certain.astype(np.int64), (len(replicates), times, 1))
    lots = np.arange(len(newcomers.drawn)).repeat(newcomers.drawn)
    if len(lots) and times:
        luck = uniforms(key, replicates, times * len(lots))
        luck, cells = luck.reshape(-1, len(lots)), counts.reshape(-1, counts.shape[2])
        bounds = newcomers.chances.cumsum(axis=1)
        bounds /= bounds[:, -1:]
        for draws, lot in zip(luck.T, lots, strict=True):
            cells[np.arange(len(cells)), np.searchsorted(bounds[lot], draws, side="right")] += 1
    return counts
