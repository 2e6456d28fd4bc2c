"""How the number of young varies between mothers. Every law takes its mean from the life cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

from .checks import ModelError, number, probabilities, whole
from .description import Description


@dataclass(frozen=True, eq=False)
class Poisson(Description):
    """Variance equal to the mean."""


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Description):
    """Variance μ + μ²/`dispersion`: the smaller the dispersion, the more unequal the mothers."""

    dispersion: float

    def __post_init__(self) -> None:
        self._set(dispersion=number(self.dispersion, "NegativeBinomial dispersion", high=1e100, above=True))


@dataclass(frozen=True, eq=False)
class Litter(Description):
    """A mother breeds with chance `breeding`, and `sizes` gives the chance of each litter size.

    Each young is then counted (is female, and lives to the census) with the probability that yields
    the life cycle's mean. `Litter(sizes={1: 1})` is at most one young a step.
    """

    sizes: Mapping[int, float]
    breeding: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.sizes, Mapping):
            raise ModelError("Litter sizes must map each size to its chance, as in {1: 0.2, 2: 0.8}.")
        sizes = [whole(size, "A litter size", high=1e12) for size in self.sizes]
        labels = [f"size {size}" for size in sizes]
        chances = probabilities(self.sizes.values(), "The chances of the litter sizes", labels=labels)
        self._set(
            sizes=dict(sorted(zip(sizes, chances.tolist(), strict=True))),
            breeding=number(self.breeding, "Litter breeding", high=1, above=True),
        )
        if self.mean == 0:
            raise ModelError("Every litter is empty. Give a size above 0 some chance.")

    @property
    def mean(self) -> float:
        """Young per mother if every one is counted: the highest fertility that this law can give."""
        return self.breeding * sum(size * chance for size, chance in self.sizes.items())


Offspring = Poisson | NegativeBinomial | Litter
