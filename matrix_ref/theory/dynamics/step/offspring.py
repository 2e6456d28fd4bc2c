"""What one individual leaves at the next census: itself if it survives, its young and its clones."""

from dataclasses import dataclass
from functools import cached_property
from weakref import finalize

import numpy as np

from ....model.checks import FloatArray
from ....model.life_cycle import LifeCycle
from ....model.offspring import Litter, NegativeBinomial, Offspring
from .pooling import Product


def clumping(law: Offspring) -> float:
    """The c in variance = μ + c·μ². Each law has one c for all means, and thinning leaves it alone."""
    if isinstance(law, NegativeBinomial):
        return 1 / law.dispersion
    if isinstance(law, Litter):
        pairs = law.breeding * sum(size * (size - 1) * chance for size, chance in law.sizes.items())
        return pairs / law.mean**2 - 1
    return 0.0


def log_generating(law: Offspring, mean: FloatArray | float, log_z: FloatArray) -> FloatArray:
    """ln E[z^young], from ln z. Logarithms keep the digits of both z and 1 − z.

    It is infinite where the expectation diverges, which needs z > 1.
    """
    if isinstance(law, Litter):
        one = log_thinned(np.minimum(np.divide(mean, law.mean), 1), log_z)
        litters = np.stack([size * one if size else np.zeros_like(one) for size in law.sizes], axis=-1)
        chances = np.array(list(law.sizes.values()))
        return log_thinned(law.breeding, log_average(litters, chances[:, None])[..., 0])
    gain = mean * np.expm1(log_z)
    if isinstance(law, NegativeBinomial):
        with np.errstate(divide="ignore"):
            return -law.dispersion * np.log1p(np.maximum(-gain / law.dispersion, -1))
    return gain


def log_thinned(keep: FloatArray | float, log_z: FloatArray) -> FloatArray:
    """ln(1 − keep + keep·z): the generating function of one individual kept with this chance."""
    with np.errstate(all="ignore"):
        return log_of(1 - keep + keep * np.exp(log_z), keep * np.expm1(log_z))


def log_average(log_z: FloatArray, shares: FloatArray | Product, rest: FloatArray | float = 0) -> FloatArray:
    """ln(z @ shares + rest), for columns of shares that add up to 1 − rest. An empty column gives 0."""
    with np.errstate(all="ignore"):
        return log_of(np.exp(log_z) @ shares + rest, np.expm1(log_z) @ shares)


def log_of(value: FloatArray, less_one: FloatArray) -> FloatArray:
    """The logarithm, from whichever of value and value − 1 has its digits."""
    return np.where(less_one > -0.5, np.log1p(less_one), np.log(value))


@dataclass(frozen=True, eq=False)
class Legacy:
    """The distribution of what individuals leave after one step, thinning included.

    Each field is a number or an array (..., stages), and all arguments broadcast with them.

    Attributes:
        keep_survivors, keep_newborns: Keep probabilities, by the stage reached.
        survival_factor: On survival, by the parent's stage.
        fertility_factor: On young and clones per breeder, by the parent's stage.
    """

    cycle: LifeCycle
    keep_survivors: FloatArray | float = 1.0
    keep_newborns: FloatArray | float = 1.0
    survival_factor: FloatArray | float = 1.0
    fertility_factor: FloatArray | float = 1.0

    @cached_property
    def survival(self) -> FloatArray:
        return np.minimum(self.cycle.survival * self.survival_factor, 1)

    @cached_property
    def birth_factor(self) -> FloatArray | float:
        """The factor on F and C, which hold the mother's survival too where only survivors breed."""
        return self.fertility_factor * (self.survival_factor if self.cycle.only_survivors_breed else 1.0)

    def expected(self, counts: FloatArray) -> FloatArray:
        """The mean counts that these individuals leave, by the stage reached."""
        moves, births = self._matrices.forward
        survivors, newborns = (counts * self.survival_factor) @ moves, (counts * self.birth_factor) @ births
        return self.keep_survivors * survivors + self.keep_newborns * newborns

    def mean(self, weights: FloatArray) -> FloatArray:
        """The mean of the weighted total that one individual leaves, by its own stage."""
        itself, young, clones = self._parts(weights)
        return itself + young + clones

    def variance(self, weights: FloatArray) -> FloatArray:
        """The variance of the weighted total that one individual leaves, by its own stage."""
        itself, young, clones = self._parts(weights)
        pairs = clumping(self.cycle.offspring) * young**2 - itself**2
        if self.cycle.only_survivors_breed:
            pairs = pairs + (1 - self.survival) * (itself + young + clones) ** 2
            pairs = pairs / np.where(self.survival > 0, self.survival, 1)
        return np.maximum(self.mean(weights**2) + pairs, 0)

    def log_generating(self, log_z: FloatArray) -> FloatArray:
        """ln E[Π zᵢ^(number left in stage i)] for one individual, by its own stage, from ln z.

        With z the chance that a line from each stage dies out, this is the same a step earlier.
        With ln z = θ·weights it is the cumulant generating function of the weighted total.
        """
        cycle = self.cycle
        moves, young_stages, clone_stages, clones = self._matrices.destinations
        moved = log_average(log_thinned(self.keep_survivors, log_z) if self._thins else log_z, moves)
        newborn = log_thinned(self.keep_newborns, log_z) if self._thins else log_z
        young = cycle.young_per_breeder * self.fertility_factor
        born = log_generating(cycle.offspring, young, log_average(newborn, young_stages))
        if self._matrices.has_clones:
            born = born + clones * self.fertility_factor * np.expm1(log_average(newborn, clone_stages))
        if cycle.only_survivors_breed:
            return log_thinned(self.survival, moved + born)
        return log_thinned(self.survival, moved) + born

    def _parts(self, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        newborn, (moves, young, clones) = weights * self.keep_newborns, self._matrices.backward
        return (
            (weights * self.keep_survivors) @ moves * self.survival_factor,
            newborn @ young * self.birth_factor,
            newborn @ clones * self.birth_factor if self._matrices.has_clones else np.zeros(1),
        )

    @cached_property
    def _thins(self) -> bool:
        return any(
            np.ndim(keep) > 1 or np.min(keep) < 1 for keep in (self.keep_survivors, self.keep_newborns)
        )

    @property
    def _matrices(self) -> "_Matrices":
        key = id(self.cycle)  # its hash would read every entry
        if key not in _MATRICES:
            _MATRICES[key] = _Matrices(self.cycle)
            finalize(self.cycle, _MATRICES.pop, key, None)
        return _MATRICES[key]


class _Matrices:
    """A life cycle's matrices, made ready for products once and kept for as long as it is."""

    def __init__(self, cycle: LifeCycle) -> None:
        self._parts, self.has_clones = (cycle.U, cycle.F, cycle.C), bool(cycle.C.any())
        self._breeders = np.where(cycle.only_survivors_breed & (cycle.survival > 0), cycle.survival, 1)
        self.backward = [Product(part) for part in self._parts]

    @cached_property
    def forward(self) -> tuple[Product, Product]:
        """From parents to their survivors, and to their young and clones."""
        moves, young, clones = self._parts
        return Product(moves.T), Product((young + clones if self.has_clones else young).T)

    @cached_property
    def destinations(self) -> tuple[Product, Product, Product, FloatArray]:
        """Where survivors, young and clones go, as shares, and the mean number of clones per breeder."""
        moves, young, clones = (Product(_shares(part) if part.any() else part) for part in self._parts)
        return moves, young, clones, self._parts[2].sum(axis=0) / self._breeders


_MATRICES: dict[int, _Matrices] = {}


def _shares(matrix: FloatArray) -> FloatArray:
    totals = matrix.sum(axis=0)
    return matrix / np.where(totals > 0, totals, 1)
