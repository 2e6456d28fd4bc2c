"""How the classes of a life cycle stand to the ages or stages of the table that it was made from."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ..checks import BoolArray, FloatArray, ModelError, figure
from ..durations import StageDurations
from ..life_cycle import LifeCycle
from ..life_table import LifeTable
from ..model import Model
from ..period_table import PeriodTable
from ..stages import by_stage, select
from .routes import SCALE, chosen_labels

_MOST_PATHS = 3
#: The note of a life cycle whose noise was read with its table, and so is already on the right classes.
SPREAD_BY_ROW = "Each row's spread between years goes to the classes that have that row's rates."


def entered_table(cycle: LifeCycle) -> LifeTable | None:
    """The cycle's life table, if the classes are still that table's ages. A period table's never are."""
    table, ages = cycle.life_table, len(cycle.stages) + cycle.newborn_age
    if type(table) is not LifeTable:
        return None
    reached = len(table.classes)  # fewer, once an edit lets nobody survive some age
    ended = cycle.first_year_survival == 0 or not cycle.survival[:-1].all()
    cut_short = ended and reached < ages <= len(table.age) and cycle.ages
    return table if reached == ages or cut_short else None


def breeding_rows(cycle: LifeCycle, table: LifeTable) -> list[int | None]:
    """For each class, the row of the table whose fecundity it has, or None if nobody survives it."""
    last = len(cycle.stages) + cycle.newborn_age - 1
    rows: list[int | None] = list(range(1, last + 1))
    return rows if cycle.newborn_age else [*rows, last if cycle.U[-1, -1] > 0 else None]


def entered_stages(cycle: LifeCycle) -> list[int] | None:
    """For each class, its stage among the stage durations that the cycle was made from, if it was."""
    if not isinstance(table := cycle.life_table, StageDurations):
        return None
    steps = table.duration - cycle.newborn_age * (np.arange(len(table.stages)) == 0)
    for classes in (np.where(np.isinf(steps), 1, steps), steps > 0):  # one for each age, or for each stage
        if classes.sum() == len(cycle.stages):
            return list(np.arange(len(steps)).repeat(classes.astype(int)).tolist())
    return None


def shift_words(cycle: LifeCycle) -> str:
    """Why the classes' fertility is not the table's fecundity, with an example from the table itself."""
    table, example = cycle.life_table, ""
    if table is None or not (entered_table(cycle) or entered_stages(cycle)) or not cycle.F.any():
        return ""
    if cycle.newborn_age:
        return (
            "The population is counted just before the births, so no class holds newborns. A class's young "
            f"are the table's {'m(x)' if isinstance(table, LifeTable) else 'maternity'} times "
            f"{figure(table.survival[0])}, the share that live to their first count."
        )
    if isinstance(table, StageDurations):
        for place, stage in list(_entering(cycle))[:1]:
            example = (
                f'Those who move on from the class "{cycle.stages[place]}" therefore breed with the '
                f'maternity of "{table.stages[stage]}", which is {figure(table.maternity[stage])}.'
            )
    elif 0 < (row := int((table.fecundity > 0).argmax())) < len(cycle.stages):
        example = (
            f'The class "{cycle.stages[row - 1]}" therefore has the m(x) of age {table.age[row]:g} in the '
            f"life table, which is {figure(table.fecundity[row])}."
        )
    return example and (
        "The population is counted just after the births, so each class is one step older when it next "
        f"breeds. {example}"
    )


def _entering(cycle: LifeCycle) -> Iterator[tuple[int, int]]:
    """Each class that leads into a breeding stage of the durations, with that stage."""
    stages, table = entered_stages(cycle) or [], cycle.life_table
    for place, (own, later) in enumerate(pairwise(stages)):
        if own != later and isinstance(table, StageDurations) and table.maternity[later] > 0:
            yield place, later


def meaning(cycle: LifeCycle, chosen: BoolArray, *, scaled: bool, by_path: bool = False) -> str:
    """What the fertility of these classes is in the table, if that is not what their names suggest.

    It ends with the class to name instead, or if `by_path`, with the path of the table's own entry.
    """
    table, breeds = cycle.life_table, cycle.young_per_breeder > 0
    by_period = isinstance(table, PeriodTable) and cycle.ages is not None
    if not (by_period or entered_table(cycle) or entered_stages(cycle)) or not chosen.any():
        return ""
    if scaled and (cycle.newborn_age or (chosen | ~breeds).all()):
        return ""  # a factor on all who breed is the same in any way of counting
    if by_period:
        path = f"fecundity.{cycle.step_years * chosen.argmax():g}" + f".{SCALE}" * scaled
        return (
            "that of a whole step, in which mothers go on to the next class, so it is made from the "
            "fecundity of both" + f'. To edit the table itself, use "{path}"' * by_path
        )
    if isinstance(table, LifeTable):
        return _of_ages(cycle, table, chosen, (f".{SCALE}" * scaled) if by_path else None)
    assert table is not None
    own = table.stages[(entered_stages(cycle) or [])[len(chosen) - 1 - chosen[::-1].argmax()]]
    instead = f'. To edit the table itself, use "maternity.{own}{f".{SCALE}" * scaled}"' * by_path
    if cycle.newborn_age:
        return f"the entered maternity times the survival of newborns, {figure(table.survival[0])}{instead}"
    for place, stage in _entering(cycle):
        name, later = cycle.stages[place], f'"{table.stages[stage]}"'
        if chosen[place + 1] and not chosen[place]:
            return f"not all the breeding of {later}: {_newcomers(name, instead)}"
        if chosen[place] and not chosen[place + 1]:
            return (
                f"that of those who go on to breed as {later}, since a class is a step older by then{instead}"
            )
    return ""


def _of_ages(cycle: LifeCycle, table: LifeTable, chosen: BoolArray, ending: str | None) -> str:
    rows, places = breeding_rows(cycle, table), np.flatnonzero(chosen).tolist()
    place, reached = places[0], list(dict.fromkeys(row for at in places if (row := rows[at]) is not None))
    instead = f'; for age {table.age[place]:g}, use the class "{cycle.stages[place - 1]}"' * (place > 0)
    if ending is not None:
        column = "mx" if table.person_years is None else "fecundity"
        age = f"{table.age[max(place + cycle.newborn_age, 1)]:g}"
        instead = f'. To edit the table\'s own entry for age {age}, use "{column}.{age}{ending}"'
    own_path = instead * (ending is not None)
    if not reached:
        return f"no entry of the life table, as nobody in that class lives to breed{instead}"
    ages = [f"{table.age[row]:g}" for row in reached]
    entry = "the life table's m(x) at "
    if ages[1:]:
        entry += f"ages {', '.join(ages if len(ages) < 6 else [*ages[:2], '…', ages[-1]])}"
    else:
        entry += f"age {ages[0]} (entered as {figure(table.fecundity[reached[0]])})"
    if cycle.newborn_age:
        return f"{entry} times the survival of newborns, {figure(table.survival[0])}{own_path}"
    if reached[0] == place:
        others = _newcomers(cycle.stages[place - 1], own_path)
        return f"{entry}, but not for all of that open class: {others}"
    return f"{entry}, as a class is a step older when it next breeds{instead}"


def _newcomers(earlier: str, instead: str) -> str:
    advice = instead or ", so name that class too"
    return f'those who breed on reaching it were last counted as "{earlier}"{advice}'


def path_meaning(cycle: LifeCycle, path: str) -> str:
    """The same for a path such as "fertility.age 1", or "fertility.adult*.scale"."""
    before, found, stage = path.rpartition("fertility.")
    if not found or before[-1:] not in ("", "."):
        return ""
    try:
        _, places, rest = chosen_labels(stage, cycle.stages, path)
    except ModelError:
        return ""
    text = meaning(cycle, np.isin(range(len(cycle.stages)), places), scaled=rest == SCALE, by_path=True)
    return text.replace(', use "', f', use "{before}')


def shift_cautions(cycles: Iterable[LifeCycle], paths: Iterable[str]) -> list[str]:
    """A sentence for each of the first few paths that a reader of the table would mistake."""
    tabled = [cycle for cycle in cycles if cycle.life_table is not None][:1]
    meanings = {path: path_meaning(cycle, path) for path in paths for cycle in tabled}
    return [f'"{path}" is {text}.' for path, text in meanings.items() if text][:_MOST_PATHS]


def shifted_parts(model: Model) -> Iterator[str]:
    """The same for the parts of a model that act on the fertility of some classes."""
    cycle, size = model.life_cycle, len(model.stages)
    if cycle.life_table is None:
        return
    acting = []
    for change in model.changes:
        amounts = change.amounts(cycle)
        factors, added = amounts["fertility_times"][:size], amounts["fertility_plus"][:size]
        acting.append(("a RateChange alters", _singled_out(cycle, factors, 1), True))
        acting.append(("a RateChange adds to", added != 0, not cycle.newborn_age))
    if model.noise is not None and SPREAD_BY_ROW not in cycle.notes:
        spreads = by_stage(model.noise.fertility_cv, model.stages, "fertility_cv")
        acting.append(("Noise singles out", _singled_out(cycle, spreads, 0), True))
    if getattr(law := model.density, "acts_on", None) == "breeding" and law is not None:
        acting.append(("crowding lowers", select(law.stages, model.stages, "stages"), True))
    for action, chosen, scaled in acting:
        if text := meaning(cycle, chosen, scaled=scaled):
            names = [f'"{stage}"' for stage, one in zip(model.stages, chosen, strict=True) if one]
            whose = " and ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
            yield f"The fertility of {whose}, which {action}, is {text}."


def _singled_out(cycle: LifeCycle, values: FloatArray, neutral: float) -> BoolArray:
    """The classes that have a value. Where all that breed do, those with another than the last of them."""
    of_breeders = values[cycle.young_per_breeder > 0]
    usual = of_breeders[-1] if len(of_breeders) and (of_breeders != neutral).all() else neutral
    return (values != usual) & (values != neutral)
