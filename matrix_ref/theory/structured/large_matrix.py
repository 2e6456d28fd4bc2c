"""The matrix of all classes in all patches, with as many females mated as its stable structure allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.checks import FloatArray, ModelError
from ...model.model import Model
from ...model.structure.patches import Population
from ..dynamics.linked.journeys import expanded_sites, for_each, journeys, side_by_side
from ..dynamics.step.mating import ready_to_mate
from ..perron import solved
from .large_spectrum import LargeSpectrum

_ROUNDS, _STEPS = 60, 100_000


class LargeMatrix:
    """Each patch's own step and then dispersal, as sparse matrices.

    Args:
        parts: For each patch, U and F + C. By default those of its typical year.

    Attributes:
        moves, births: Its two parts. The births are those of the mated.
        female: Whether each class is.
        mated: The share of each patch's ready females that are, in the stable population.
        tight: Whether the males of any patch have no places to spare, so that their number matters.
    """

    def __init__(self, population: Population, parts: Sequence[Sequence[FloatArray]] | None = None) -> None:
        self._sites = sites = expanded_sites(population)
        cycles = [site.life_cycle for site in sites]
        parts = parts or [(cycle.U, cycle.F + cycle.C) for cycle in cycles]
        self.moves, self._births = (journeys(population).after(part) for part in zip(*parts, strict=True))
        male = np.zeros(len(sites[0].stages), bool) if sites[0].mating is None else sites[0].mating.male
        self.female, self.tight = np.tile(np.logical_not(male), len(sites)), False
        self._mate(np.ones(len(sites)))
        if sites[0].mating is not None:
            self._settle()

    def _mate(self, shares: FloatArray) -> None:
        self.mated, self.births = shares, (self._births * shares.repeat(len(self._sites[0].stages))).tocsr()
        matrix: Any = self.moves + self.births
        matrix.eliminate_zeros()
        self.spectrum = LargeSpectrum(matrix, self.female)

    def marginal_values(self) -> FloatArray:
        """What one more individual of each class adds to the distant future, with v·w = 1.

        Where males are scarce, their number sets the births. So this is the left eigenvector of the step's
        slope at the stable structure, in which they have value, and not of the matrix.
        """
        if self.mated.min() == 1:
            return self.spectrum.left
        stable, patches = self.spectrum.right, len(self._sites)
        roles, shares = _Places(self._sites).roles, stable.reshape(patches, -1)
        totals = np.einsum("pxc,pc->xp", roles, shares)[..., None]
        limited = (self.mated < 1)[:, None] & (totals > 0).all(axis=0)
        hers, his = np.divide(roles.swapaxes(0, 1), totals, out=np.zeros((2, *shares.shape)), where=limited)
        slope = self.spectrum.sparse + self.births @ side_by_side(shares[:, :, None] * (his - hers)[:, None])
        value = np.ones(len(stable))
        for _ in range(3):  # inverse iteration, each round of which gains about nine digits
            value = solved(slope.T / (self.spectrum.radius * (1 + 1e-10)), value)
            value /= value @ stable
        return value

    def _settle(self) -> None:
        """The share mated sets λ and the structure, which set the share mated."""
        places = _Places(self._sites)
        for _ in range(_ROUNDS):
            # A trickle of young gives a structure even to patches that the stable population leaves empty.
            rate = (max(self.spectrum.radii) or 1.0) * (1 + 1e-8)  # any will do if all die out
            room = places(np.maximum(solved(self.spectrum.sparse / rate, self._births.sum(axis=1)), 0))
            if np.allclose(_share(room), self.mated, rtol=1e-11, atol=1e-14):
                break
            self._mate(_share(room))
        else:
            room = self._follow(places)
        self.tight = bool(room.min() < 1 + 1e-6)

    def _follow(self, places: "_Places") -> FloatArray:
        """The slow way, for where one patch lives on another's males, and so has to grow just as fast."""
        shares = np.full(len(self.female), 1 / len(self.female))
        for _ in range(_STEPS):
            mated = _share(room := places(shares))
            after = self.moves @ shares + self._births @ (shares * mated.repeat(len(shares) // len(mated)))
            after /= after.sum()
            if np.abs(after - shares).sum() < 1e-13:
                self._mate(mated)
                self.spectrum.right = after
                return room
            shares = (shares + after) / 2  # which settles even if the life cycle is periodic
        raise ModelError(
            "The share of females that find a mate does not settle, so there is no one growth rate. "
            "Follow the population with project."
        )


class _Places:
    """From counts in all patches to the females that each one's males could mate, over those ready."""

    def __init__(self, sites: Sequence[Model]) -> None:
        self.roles = np.array(for_each(sites, self._weights))

    @staticmethod
    def _weights(site: Model) -> FloatArray:
        assert site.mating is not None
        present = np.diag(site.life_cycle.survival**site.life_cycle.only_survivors_breed)
        females, males = ready_to_mate(site.mating, present)
        return np.array([females, males * (site.mating.females_per_male or 1e100)])

    def __call__(self, counts: FloatArray) -> FloatArray:
        females, places = np.einsum("pxc,pc->xp", self.roles, counts.reshape(len(self.roles), -1))
        return np.divide(
            places, np.maximum(females, 1e-100 * places), out=np.full(len(places), 2.0), where=females > 0
        )


def _share(room: FloatArray) -> FloatArray:
    """Of the females that are mated. Rounding leaves none out."""
    return np.where(room < 1 - 1e-12, room, 1)
