"""Founders and the released: their stages are given, but their ages and types are left to chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import ROUNDING, FloatArray, IntArray
from ..stages import by_stage
from ..surroundings.management import DrawnRelease, Release


@dataclass(frozen=True, eq=False)
class Newcomers:
    """Individuals who join an expanded model at one census.

    Each class gets the whole part of its expected count. The few that are left of a stage make a lot, and
    each of them draws a class on its own, in proportion to the fractional parts.

    Attributes:
        certain: (classes,).
        drawn: How many are in each lot, (lots,).
        chances: Of each class, for one individual of a lot, (lots, classes). What they lack of 1 is the
            chance that it does not survive its release.
    """

    certain: FloatArray
    drawn: IntArray
    chances: FloatArray

    @classmethod
    def of(cls, expected: ArrayLike, stage_of: ArrayLike | None = None) -> "Newcomers":
        """From expected counts by class. A stage whose total is not whole keeps its fractions as they are."""
        expected = np.asarray(expected, dtype=float)
        stage_of = np.arange(len(expected)) if stage_of is None else np.asarray(stage_of)
        left = np.bincount(stage_of, expected % 1)
        lots = np.flatnonzero((left > 0) & (left % 1 == 0))
        fractions = (stage_of == lots[:, None]) * (expected % 1)
        return cls(
            expected - fractions.sum(axis=0), left[lots].astype(np.int64), fractions / left[lots, None]
        )

    @classmethod
    def set_free(cls, release: Release, stages: Sequence[str]) -> "Newcomers":
        """Those of one release, before any of them die of it."""
        counts = by_stage(release.counts, stages, "Release counts")
        if isinstance(release, DrawnRelease):
            return cls.of(counts + release.fractions, release.stage_of)
        return cls.of(counts)

    def surviving(self, chance: float) -> "Newcomers":
        """If each arrives only with this chance. Then nobody is certain, and each class is a lot too."""
        if chance == 1:
            return self
        classes = np.flatnonzero(self.certain)
        drawn = np.concatenate([self.drawn, self.certain[classes].astype(np.int64)])
        chances = np.vstack([self.chances, classes[:, None] == np.arange(len(self.certain))])
        lots = slice(None if chance else 0)
        return Newcomers(np.zeros_like(self.certain), drawn[lots], chance * chances[lots])

    @classmethod
    def released(cls, releases: Sequence[Release], stages: Sequence[str], due: Any = None) -> "Newcomers":
        """Those who arrive from all these releases together, or from the ones that the mask `due` picks."""
        parts = [cls.of(np.zeros(len(stages)))]
        for place, release in enumerate(releases):
            if due is None or due[place]:
                parts.append(cls.set_free(release, stages).surviving(release.survival))
        return cls(
            np.sum([part.certain for part in parts], axis=0),
            np.concatenate([part.drawn for part in parts]),
            np.concatenate([part.chances for part in parts]),
        )

    @property
    def lost(self) -> FloatArray:
        """The chance that one individual of a lot never arrives, (lots,)."""
        rest = 1 - self.chances.sum(axis=1)
        return np.where(rest > ROUNDING, rest, 0)

    @property
    def expected(self) -> FloatArray:
        return self.certain + self.drawn @ self.chances
