"""Good years and bad years: year types, noise in the rates, and catastrophes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import FloatArray, IntArray, ModelError, is_list, labelled, number, square_matrix
from ..description import Description
from ..life_cycle import LifeCycle
from ..stages import ByStage, freeze_by_stage, stage_names
from .correlations import Correlations, correlation_matrix, freeze_correlations
from .schedule import When, freeze_when

SHARED_BY_YEAR_TYPES = ("stages", "only_survivors_breed", "offspring", "step_years", "newborn_age")


@dataclass(frozen=True, eq=False, init=False)
class YearTypes(Description):
    """Each step uses one of several life cycles.

    Args:
        cycles: The life cycles, by name or in a list.
        probabilities: The chance of each, drawn independently every step; equal if left out. With
            `transitions` they are the first step's chances, by default the long-run ones.
        transitions: A Markov chain between year types. Rows = to, columns = from, as in all matrices.
        order: A fixed order, by name or position from 0, which repeats.
    """

    cycles: dict[str, LifeCycle]
    probabilities: FloatArray | None
    transitions: FloatArray | None
    order: tuple[int, ...] | None

    def __init__(
        self,
        cycles: Mapping[str, LifeCycle] | Sequence[LifeCycle],
        probabilities: ArrayLike | Mapping[str, float] | None = None,
        *,
        transitions: ArrayLike | None = None,
        order: Sequence[str | int] | None = None,
    ) -> None:
        named = _named(cycles)
        names = list(named)
        labels = [f'year type "{name}"' for name in names]
        self._set(cycles=named, probabilities=None, transitions=None, order=None)
        if order is not None:
            if probabilities is not None or transitions is not None:
                raise ModelError(
                    "A fixed order leaves nothing to chance. Drop probabilities and transitions."
                )
            if not is_list(order) or not (order := list(order)):
                raise ModelError("order must list at least one year type.")
            self._set(order=tuple(_position(year, names) for year in order))
        if isinstance(probabilities := labelled(probabilities), Mapping):
            given = {_position(year, names): chance for year, chance in probabilities.items()}
            probabilities = [given.get(place, 0.0) for place in range(len(names))]
        if probabilities is not None:
            what = "The probabilities of the year types"
            self._set(probabilities=checks.probabilities(probabilities, what, labels=labels))
        if transitions is not None:
            chain = square_matrix(transitions, "transitions", names)
            for label, column in zip(labels, chain.T, strict=True):
                checks.probabilities(column, f"The transitions from {label} (a column, since rows = to)")
            self._set(transitions=chain)

    @cached_property
    def frequencies(self) -> FloatArray:
        """The long-run share of each year type."""
        count = len(self.cycles)
        if self.order is not None:
            return checks.read_only(np.bincount(self.order, minlength=count) / len(self.order))
        start = np.full(count, 1 / count) if self.probabilities is None else self.probabilities
        if self.transitions is None:
            return checks.read_only(start)
        # The lazy chain has the same long-run shares, and reaches them even if the chain is periodic.
        chain = (self.transitions + np.eye(count)) / 2
        for _ in range(60):
            chain = chain @ chain
            chain /= chain.sum(axis=0)
        return checks.read_only(chain @ start)

    @cached_property
    def mean_cycle(self) -> LifeCycle:
        """The life cycle whose matrices are the long-run means."""
        cycles = list(self.cycles.values())
        means: dict[str, Any] = {
            part: np.tensordot(self.frequencies, [getattr(cycle, part) for cycle in cycles], axes=1)
            for part in "UFC"
        }
        firsts = np.array([cycle.first_year_survival for cycle in cycles], dtype=float)  # None becomes NaN
        means["first_year_survival"] = None if np.isnan(firsts).any() else min(self.frequencies @ firsts, 1)
        return replace(cycles[0], **means, name="", notes=())


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise(Description):
    """Survival and fertility vary from step to step around the life cycle's rates, which stay their means.

    In each step a stage has one standard normal deviate z for survival, and one for fertility.

    Where only survivors breed, F is survival times young per breeder. Correlated noise then shifts the mean
    of F, though each rate keeps its own.

    Args:
        survival_sd: The standard deviation of a stage's survival, on the probability scale. Survival is
            probit-normal, Φ(a + b·z), with a and b set by the mean and sd. Survivors go where they
            always do. Survival of exactly 0 or 1 does not vary.
        fertility_cv: The coefficient of variation of young and clones per breeder, which are multiplied
            by a lognormal factor with mean 1. Under a `Litter` law, whose mean is bounded, the chance
            that a young is counted is probit-normal with this coefficient of variation instead, and
            sets the factor.
        correlation: Between a stage's two deviates in one step.
        autocorrelation: Between each deviate and its value in the step before.
        first_year_sd: In a pre-breeding census, the sd of the life cycle's `first_year_survival`. By default
            it is `survival_sd`, if that is one number for all stages. It follows the survival deviate of the
            first stage that newborns enter.
        between_stages: The correlation between the survival deviates of different stages, and likewise their
            fertility deviates: one number, a matrix, or pairs by name as in {"cub": {"adult": 0.5}}. At 1
            a bad year is bad for all, and at 0 the stages are independent. One stage's survival and
            another's fertility are correlated by this times `correlation`.
    """

    survival_sd: ByStage = 0.0
    fertility_cv: ByStage = 0.0
    correlation: float = 0.0
    autocorrelation: float = 0.0
    first_year_sd: float | None = None
    between_stages: Correlations = 1.0
    #: In an expanded model, the row of `between_stages` that each class follows.
    _deviates: tuple[int, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.first_year_sd is not None:
            self._set(first_year_sd=number(self.first_year_sd, "Noise first_year_sd"))
        self._set(
            survival_sd=freeze_by_stage(self.survival_sd, "Noise survival_sd"),
            fertility_cv=freeze_by_stage(self.fertility_cv, "Noise fertility_cv", high=1e3),
            correlation=number(self.correlation, "Noise correlation", low=-1, high=1),
            autocorrelation=number(self.autocorrelation, "Noise autocorrelation", low=-1, high=1),
            between_stages=freeze_correlations(self.between_stages, "Noise between_stages"),
            _deviates=None if self._deviates is None else tuple(map(int, self._deviates)),
        )

    @property
    def shared(self) -> bool:
        """Whether all stages have the same two deviates."""
        return self.between_stages == 1

    def deviate_of(self, size: int) -> IntArray:
        """Which of the survival deviates, and of the fertility deviates, each of a model's stages follows."""
        if self.shared:
            return np.zeros(size, np.int64)
        return np.arange(size) if self._deviates is None else np.array(self._deviates)

    def between(self, stages: Sequence[str]) -> FloatArray:
        """The correlations of the deviates in a model with these stages. It is 1 × 1 if all share one."""
        if self.shared:
            return np.ones((1, 1))
        if self._deviates is not None:
            return np.array(self.between_stages)
        return correlation_matrix(self.between_stages, stages, "Noise between_stages")

    def by_class(self, stages: Sequence[str], stage_of: IntArray) -> "Noise":
        """The same noise for classes of these stages, which follow the deviates of their stage."""
        if self.shared:
            return self
        follows = self.deviate_of(len(stages))[stage_of]
        return replace(self, between_stages=self.between(stages), _deviates=tuple(follows))


@dataclass(frozen=True, eq=False)
class Catastrophe(Description):
    """With chance `probability`, a step kills each individual with chance `mortality`.

    Mortality is one number or goes by the stage just reached. Newborns die with `newborn_mortality` if
    that is given. It can strike only in the steps of `when`, so a probability of 1 makes it planned.
    """

    probability: float
    mortality: ByStage
    newborn_mortality: ByStage | None = None
    when: When = None

    def __post_init__(self) -> None:
        self._set(
            probability=number(self.probability, "Catastrophe probability", high=1),
            mortality=freeze_by_stage(self.mortality, "Catastrophe mortality", high=1),
            when=freeze_when(self.when, "Catastrophe when"),
        )
        if self.newborn_mortality is not None:
            what = "Catastrophe newborn_mortality"
            self._set(newborn_mortality=freeze_by_stage(self.newborn_mortality, what, high=1))


def check_alike(first: LifeCycle, first_name: str, other: LifeCycle, other_name: str) -> None:
    """Refuse life cycles that differ in more than their rates."""
    for setting in SHARED_BY_YEAR_TYPES:
        if getattr(other, setting) != getattr(first, setting):
            raise ModelError(
                f"{other_name} has {setting} = {getattr(other, setting)}, but {first_name} has "
                f"{getattr(first, setting)}. Only rates may differ: give all years the same {setting}."
            )


def _named(cycles: Any) -> dict[str, LifeCycle]:
    if is_list(cycles):
        cycles = {f"year {place + 1}": cycle for place, cycle in enumerate(cycles)}
    if not isinstance(cycles, Mapping) or not cycles:
        raise ModelError("YearTypes needs at least one life cycle, in a list or by name.")
    first = next(iter(cycles))
    for name, cycle in cycles.items():
        if not isinstance(cycle, LifeCycle):
            raise ModelError(
                f'Year type "{name}" is not a LifeCycle. For a matrix, use LifeCycle.from_matrix.'
            )
        check_alike(cycles[first], f'year type "{first}"', cycle, f'Year type "{name}"')
    return dict(zip(stage_names(list(cycles), len(cycles)), cycles.values(), strict=True))


def _position(year: Any, names: list[str]) -> int:
    if isinstance(year, str):
        return names.index(checks.choice(year, "The year type", names))
    if str(year) in names and number(year, "A year type") >= len(names):  # a calendar year, not a position
        return names.index(str(year))
    return checks.whole(year, "A year type's position, counted from 0,", high=len(names) - 1)
