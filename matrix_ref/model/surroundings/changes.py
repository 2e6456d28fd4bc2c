"""Changes to survival and fertility that hold for a period, such as the life of a wind farm."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..checks import ROUNDING, BoolArray, FloatArray, IntArray, ModelError
from ..description import Description
from ..first_year import first_year
from ..life_cycle import LifeCycle
from ..stages import ByStage, Selection, by_stage, freeze_by_stage, freeze_selection, select
from .schedule import Schedule, When, freeze_when, happens

#: In a pre-breeding census, the name of the step from birth to the first census.
FIRST_YEAR = "age 0"
#: Each amount, with the value at which it changes nothing.
AMOUNTS = {
    "survival_times": 1.0,
    "mortality_times": 1.0,
    "survival_plus": 0.0,
    "fertility_times": 1.0,
    "fertility_plus": 0.0,
}
_LIMITS: dict[str, dict[str, float]] = {
    "survival_plus": {"low": -1, "high": 1},
    "fertility_plus": {"low": -math.inf},
}
_LONGEST_PERIOD = 10_000
_MOST_PERIODS = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class RateChange(Description):
    """In the steps of `when`, the chosen `stages` have other rates. Each amount is one number, or by stage.

    It changes every year type, and noise then varies around the new rates. Crowding stays as strong as it
    was. Factors apply before what is added, and several changes apply in the order listed. A stage that
    never survives, or never breeds, stays so. In a pre-breeding census, "age 0" is first-year survival, and
    one number for all stages covers it too.

    A change that takes the typical year out of bounds is refused. Other years and classes stop at 0 or 1.

    Args:
        survival_plus: Added to the chance of surviving a step: −0.01 is one percentage point less. Where only
            survivors breed, their young follow.
        survival_times, mortality_times: Factors on the chance of surviving, and on that of dying.
        fertility_plus, fertility_times: The same for daughters per breeder, as the life cycle counts them.
    """

    survival_plus: ByStage = 0.0
    survival_times: ByStage = 1.0
    mortality_times: ByStage = 1.0
    fertility_plus: ByStage = 0.0
    fertility_times: ByStage = 1.0
    stages: Selection = None
    when: When = None
    #: In an expanded model, whose stages have been checked already.
    _of_classes: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for name in AMOUNTS:
            amount = freeze_by_stage(getattr(self, name), f"RateChange {name}", **_LIMITS.get(name, {}))
            self._set(**{name: amount})
        self._set(stages=freeze_selection(self.stages), when=freeze_when(self.when, "RateChange when"))

    def amounts(self, cycle: LifeCycle) -> dict[str, FloatArray]:
        """Each of `AMOUNTS` for each of `rate_labels`."""
        labels, found = rate_labels(cycle), {}
        chosen = select(self.stages, labels, "RateChange stages")
        for name, neutral in AMOUNTS.items():
            given: Any = getattr(self, name)
            what, limits = f"RateChange {name}", _LIMITS.get(name, {})
            if isinstance(given, tuple):
                given = dict(zip(cycle.stages, by_stage(given, cycle.stages, what, **limits), strict=True))
            if isinstance(given, Mapping):
                given = dict.fromkeys(labels, neutral) | dict(given)
            found[name] = np.where(chosen, by_stage(given, labels, what, **limits), neutral)
        return found

    def wanted(self, cycle: LifeCycle) -> tuple[FloatArray, FloatArray]:
        """The new survival of each of `rate_labels`, and the new fertility of each stage, possible or not."""
        amount, survival, young = self.amounts(cycle), _survival(cycle), cycle.young_per_breeder
        alive = survival * amount["survival_times"]
        alive += (1 - alive) * (1 - amount["mortality_times"]) + amount["survival_plus"]
        born = young * amount["fertility_times"][: len(young)] + amount["fertility_plus"][: len(young)]
        return alive * (survival > 0), born * (young > 0)

    def check(self, cycle: LifeCycle) -> None:
        """Refuse what the typical year cannot bear. Other years, ages and types stop at the limits."""
        if self._of_classes:
            return
        alive, born = self.wanted(cycle)
        for place in np.flatnonzero((alive < -ROUNDING) | (alive > 1 + ROUNDING)).tolist():
            raise ModelError(
                f'RateChange takes the survival of "{rate_labels(cycle)[place]}" from '
                f"{_survival(cycle)[place]:.6g} to {alive[place]:.6g}, but a probability lies between 0 "
                f"and 1. Make the change smaller, or "
                f"{'use mortality_times' if alive[place] > 1 else 'choose stages'}."
            )
        for place in np.flatnonzero(born < -ROUNDING).tolist():
            raise ModelError(
                f'RateChange takes the fertility of "{cycle.stages[place]}" from '
                f"{cycle.young_per_breeder[place]:.6g} to {born[place]:.6g}, but it cannot be negative. Make "
                "the change smaller, or use fertility_times."
            )

    def apply(self, cycle: LifeCycle) -> LifeCycle:
        (alive, born), size = self.wanted(cycle), len(cycle.stages)
        alive = np.clip(alive, 0, 1)
        on_survival, early = np.split(_factor(alive, _survival(cycle)), [size])
        on_births = (on_survival if cycle.only_survivors_breed else 1) * early.prod()
        return replace(
            cycle,
            U=cycle.U * on_survival,
            F=cycle.F * on_births * _factor(np.maximum(born, 0), cycle.young_per_breeder),
            C=cycle.C * on_births,
            first_year_survival=alive[size] if len(early) else cycle.first_year_survival,
        )

    def by_class(
        self, cycle: LifeCycle, names: Sequence[str], stage_of: IntArray, young: float
    ) -> "RateChange":
        """The same change for classes with these names, each of which has the amounts of its stage.

        `young` is how many young their life cycle counts for each daughter.
        """
        size, amounts = len(cycle.stages), {}
        for name, values in self.amounts(cycle).items():
            values = values * (young if name == "fertility_plus" else 1)
            pairs = zip((*names, FIRST_YEAR), (*values[stage_of], *values[size:]), strict=False)
            amounts[name] = {label: value for label, value in pairs if value != AMOUNTS[name]}
        return RateChange(**amounts, when=self.when, _of_classes=True)  # type: ignore[arg-type]


def rate_labels(cycle: LifeCycle) -> tuple[str, ...]:
    """The stages, and then the first year if its survival is part of F and is known."""
    known = first_year(cycle) is not None and FIRST_YEAR not in cycle.stages
    return (*cycle.stages, *[FIRST_YEAR] * known)


def periods(changes: Sequence[RateChange]) -> BoolArray:
    """Which changes hold together in some step, (periods, changes). In the first period none does."""
    edges, repeat = {0}, 1
    for when in (change.when for change in changes):
        if isinstance(when, Schedule):
            edges, repeat = edges | {when.start, when.stop or 0}, math.lcm(repeat, when.every)
        elif isinstance(when, tuple):
            edges |= {*when, *(step + 1 for step in when)}
    if repeat > _LONGEST_PERIOD:
        raise ModelError(
            f"The changes of rates repeat only every {repeat:,} steps. List their steps instead."
        )
    steps = np.add.outer(np.array(list(edges), float), np.arange(repeat)).ravel()
    held = np.array([happens(change.when, steps) for change in changes]).T
    found = np.unique(np.vstack([np.zeros(len(changes), bool), held]), axis=0)
    if len(found) > _MOST_PERIODS:
        raise ModelError(
            f"The changes of rates overlap in {len(found):,} ways, but the limit is {_MOST_PERIODS}. Give "
            f"each year's rates as YearTypes with an order."
        )
    return found


def changed_cycles(
    cycles: Sequence[LifeCycle], changes: Sequence[RateChange], held: BoolArray
) -> list[LifeCycle]:
    """The life cycles of one period, in which the changes that `held` marks apply."""
    for place in np.flatnonzero(held).tolist():
        try:
            cycles = [changes[place].apply(cycle) for cycle in cycles]
        except ModelError as error:
            raise ModelError(
                f"Under RateChange {place}: {error}" if changes[1:] else f"Under the RateChange: {error}"
            ) from None
    return list(cycles)


def _survival(cycle: LifeCycle) -> FloatArray:
    return np.append(cycle.survival, first_year(cycle) or 0)[: len(rate_labels(cycle))]


def _factor(new: FloatArray, old: FloatArray) -> FloatArray:
    return np.divide(new, old, out=np.ones_like(new), where=old > 0)
