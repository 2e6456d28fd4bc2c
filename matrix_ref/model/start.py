"""The population that a projection or a run starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .checks import BoolArray, FloatArray, ModelError, choice, is_list, number, remembered, whole
from .description import Description
from .life_cycle import LifeCycle
from .model import Model
from .shares import settled_shares, whole_stages
from .stages import Selection, by_stage, freeze_selection, select
from .structure.newcomers import Newcomers
from .structure.sexes import PAIRS, SEXES
from .surroundings.capacity import check_length

if TYPE_CHECKING:
    from .structure.patches import Population


@dataclass(frozen=True, eq=False)
class Adults(Description):
    """A start with `count` in these `stages`, and the other stages in their stable proportion to them.

    Left out, `stages` are those whose names begin with "adult"; or else, in an age model, all that have
    reached the age of first breeding; or else the only stage that breeds. A model without `Sexes` counts
    females, so a pair is one adult.
    """

    count: float
    stages: Selection = None

    def __post_init__(self) -> None:
        self._set(count=number(self.count, "Adults count"), stages=freeze_selection(self.stages))

    def chosen(self, cycle: LifeCycle) -> BoolArray:
        if self.stages is not None:
            return select(self.stages, cycle.stages, "Adults stages")
        named = np.array([stage.lower().startswith("adult") for stage in cycle.stages])
        breeds, places = (cycle.F + cycle.C).any(axis=0), np.arange(len(cycle.stages))
        if named.any():
            return named
        if cycle.ages is not None and breeds.any():
            # In a post-breeding census, a class's young are born as its members reach the next age.
            later = cycle.only_survivors_breed and cycle.newborn_age == 0
            return places >= min(breeds.argmax() + later, places[-1])
        if breeds.sum() != 1:
            breeding = ", ".join(f'"{stage}"' for stage in np.array(cycle.stages)[breeds][:12]) or "none"
            raise ModelError(
                f"It is not plain which stages are adult (those with young: {breeding}). Name them, as in "
                f'Adults({self.count:g}, stages="{cycle.stages[-1]}").'
            )
        return np.asarray(breeds)


#: Counts by stage, in order or by name, one total to spread over the stable distribution, or `Adults`. With
#: sexes it may be one of these for "female", "male" and "pairs", and with patches one for each patch.
Initial = float | Sequence[float] | Mapping[str, Any] | NDArray[Any] | Adults

MAX_STEPS = 2_000_000
#: Every whole number up to here is exact as a float.
MAX_COUNT = 2**53


def start_counts(model: Model, initial: Initial, *, fractions: bool = False) -> NDArray[Any]:
    """The start as expected counts for the stages of `model.expanded()`.

    Each stage's count must be whole, unless `fractions` allows otherwise. Its classes of age and quality may
    have fractions, which `Newcomers` leaves to chance. Sex is never left to chance.
    """
    classes = model.classes
    if hasattr(initial, "columns"):
        raise ModelError(
            "initial is a table, but counts by stage are needed here. Pass one column, or for a table of "
            'individuals table["stage"].value_counts().'
        )
    if isinstance(initial, Mapping) and initial and set(initial) <= {*SEXES, PAIRS} - set(model.stages):
        if classes is None or classes.sexes is None:
            if PAIRS in initial:
                raise ModelError(
                    "initial names pairs, but the model counts only females, so a pair is one adult. Give "
                    "counts by stage, or give the model sexes=Sexes()."
                )
            raise ModelError("initial names a sex, but the model counts only females. Give it sexes=Sexes().")
        by_sex = [_by_stage(model, initial.get(sex, {}), fractions, sex) for sex in SEXES]
        pairs = [paired(model, initial.get(PAIRS, {}), sex, fractions=fractions) for sex in SEXES]
        return classes.spread(np.add(by_sex, pairs))
    counts = _by_stage(model, initial, fractions, None)
    if classes is None:
        return counts
    return classes.spread(counts if classes.sexes is None else classes.split(counts))


def paired(model: Model, pairs: Any, sex: str, *, fractions: bool) -> NDArray[Any]:
    """One sex of the pairs of a start, by stage. A plain number of pairs are all adult."""
    what = f'initial, "{PAIRS}"'
    if isinstance(pairs, Mapping | Adults) or is_list(pairs):
        return _by_stage(model, pairs, fractions, sex, what)
    adults = Adults(number(pairs, what) if fractions else whole(pairs, what, high=MAX_COUNT))
    try:
        chosen = adults.chosen(model.life_cycle)
    except ModelError:
        raise ModelError(
            f'{what}: it is not plain which stages are adult. Name them, as in {{"{PAIRS}": '
            f'{{"{model.stages[-1]}": {adults.count:g}}}}}.'
        ) from None
    return _around_adults(model, adults, fractions, sex, what) * chosen


def as_start(initial: Any) -> Any:
    """A scenario file's {type = "Adults", count = 50} as `Adults`. Any other start is left as it is."""
    if not (isinstance(initial, Mapping) and isinstance(initial.get("type"), str)):
        return initial
    choice(initial["type"], "initial type", ["Adults"])
    for key in initial:
        choice(key, "A key of initial", ["type", "count", "stages"])
    return Adults(initial.get("count"), initial.get("stages"))  # type: ignore[arg-type]


def _by_stage(
    model: Model, initial: Initial, fractions: bool, sex: str | None, what: str = ""
) -> NDArray[Any]:
    stages, what = model.stages, what or ("initial" if sex is None else f'initial, "{sex}"')
    if isinstance(initial := as_start(initial), Adults):
        return _around_adults(model, initial, fractions, sex, what)
    if not (isinstance(initial, Mapping) or is_list(initial)):
        total = number(initial, what) if fractions else float(whole(initial, what, high=MAX_COUNT))
        return _stable_counts(model, total, sex).copy()
    counts = by_stage(initial, stages, what)
    if not fractions:
        for stage, count in zip(stages, Newcomers.of(counts, model.stage_of).certain, strict=True):
            whole(count, f'{what}, stage "{stage}"')
        whole(counts.sum(), f"{what}, in total,", high=MAX_COUNT)
    return counts.astype(np.int64) if counts.sum() <= MAX_COUNT and np.all(counts % 1 == 0) else counts


@remembered
def _stable_counts(model: Model, total: float, sex: str | None) -> NDArray[Any]:
    """A total by stage, in whole numbers if it is whole."""
    shares, exact = _stable_shares(model, sex), total.is_integer() and total <= MAX_COUNT
    return whole_stages(int(total), shares, model.life_cycle.matrix) if exact else total * shares


def _around_adults(model: Model, adults: Adults, fractions: bool, sex: str | None, what: str) -> NDArray[Any]:
    """The adults exactly, and the others to the nearest whole number if the adults are one."""
    shares, chosen = _stable_shares(model, sex), adults.chosen(model.life_cycle)
    if shares @ chosen < 1e-15:
        raise ModelError(
            f"{what}: the adult stages are empty in the stable population. Give counts by stage."
        )
    counts = adults.count * shares / (shares @ chosen)
    if not fractions:
        whole(adults.count, f"{what}: Adults count")
        number(counts.sum(), f"{what}, in total,", high=MAX_COUNT)
    if not adults.count.is_integer() or counts.sum() > MAX_COUNT:
        return counts
    parts = [(round(float(counts @ part)), shares * part) for part in (chosen, ~chosen) if shares @ part > 0]
    return np.sum([whole_stages(total, own, model.life_cycle.matrix) for total, own in parts], axis=0)


def _stable_shares(model: Model, sex: str | None) -> FloatArray:
    classes = model.classes
    shares = settled_shares(model.life_cycle.matrix) if classes is None else classes.founder_shares
    if shares is None or not shares.any():
        raise ModelError(
            "This life cycle has λ = 0, so it has no stable distribution to spread a total over. "
            "Give initial as counts by stage."
        )
    if classes is not None:
        shares = classes.collapse(shares * classes.chosen(None, sex, "initial"))
        shares = shares if sex is None else shares / shares.sum()
    return shares


def check_steps(model: "Population", steps: int) -> int:
    """The number of steps, if the model covers them."""
    steps = whole(steps, "steps", high=MAX_STEPS)
    for site in model.sites:
        check_length(site.capacity, steps)
    return steps
