"""Paths into the table that a life cycle was made from, such as "mx.2.scale" or "px.0".

They go by the table's own ages or stages, so they mean the same under either census.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import FloatArray, ModelError, figure, is_list, listed, number, numbers
from ..durations import METHODS, StageDurations
from ..life_cycle import LifeCycle
from ..life_table import LifeTable
from ..period_table import PeriodTable
from .age_shift import breeding_rows, entered_stages, entered_table
from .routes import SCALE, BadName, changed_number, chosen_labels, join

#: The columns of a table by the names that books give them, and the rate of the classes that each sets.
COLUMNS = dict.fromkeys(("mx", "bx", "fecundity", "maternity"), "fertility")
COLUMNS |= {"px": "survival", "gx": "survival", "qx": "mortality"}
_AGE = re.compile(rf"(?:age ?)?(\d+(?:\.\d+)?)(\+?)(?:\.({SCALE}))?")
_MOST_TOLD = 4
EDITED = "The table was edited"

Table = LifeTable | StageDurations
#: The rate, the rows of the table, "scale" or nothing, the value, and the path up to any "scale".
Edit = tuple[str, list[int], str, Any, str]


def split_age(path: str) -> tuple[str, bool, str] | None:
    """From "age 2+.scale": the age, whether all later ones are meant too, and the rest."""
    return (found[1], bool(found[2]), found[3] or "") if (found := _AGE.fullmatch(path)) else None


def edits(cycle: LifeCycle, groups: dict[str, Any], trail: str) -> Iterator[Edit]:
    for name in filter(COLUMNS.__contains__, groups):
        rate, where = COLUMNS[name], join(trail, name)
        table, high = _table(cycle, name, where), np.inf if rate == "fertility" else 1
        values = _columns(table)[rate == "fertility"]
        labels = _labels(table)
        for path, value in groups[name]:
            place, rest = where, path
            if not path and is_list(value):
                for row, one in enumerate(numbers(value, where, labels=labels, high=high).tolist()):
                    if one != (1 - values[row] if rate == "mortality" else values[row]):
                        _check_row(cycle, table, rate, row, where)
                    if not _why_fixed(cycle, table, rate, row):
                        yield rate, [row], "", one, where
                continue
            if path in ("", SCALE):
                rows = [row for row in range(len(labels)) if rate != "fertility" or values[row] > 0]
            else:
                rows, rest = _rows(table, path, where)
                place = join(where, path.removesuffix(f".{SCALE}"))
            if not (free := [row for row in rows if not _why_fixed(cycle, table, rate, row)]) and rows:
                _check_row(cycle, table, rate, rows[0], place)
            if not callable(value):
                value = number(value, join(place, rest), high=np.inf if rest else high)
            yield rate, free, rest, value, place


def _table(cycle: LifeCycle, name: str, where: str) -> Table:
    table = cycle.life_table
    if table is None or not (isinstance(table, PeriodTable) or entered_table(cycle) or entered_stages(cycle)):
        raise BadName(
            f'There is no parameter "{where}": it is a column of a life table, and this life cycle was not '
            f'made from one. Use "{COLUMNS[name]}", as in "{COLUMNS[name]}.{cycle.stages[-1]}".'
        )
    if name == "mx" and getattr(table, "person_years", None) is not None:
        raise BadName(
            f'There is no parameter "{where}" here, since in a table of death rates mx can mean those. Use '
            '"fecundity" for births, or "qx" for the chance of dying before the next age.'
        )
    return table


def _columns(table: Table) -> tuple[FloatArray, FloatArray]:
    young = table.fecundity if isinstance(table, LifeTable) else table.maternity
    return np.nan_to_num(table.survival), young.copy()


def _labels(table: Table) -> list[str]:
    return [f"age {age:g}" for age in table.age] if isinstance(table, LifeTable) else list(table.stages)


def _rows(table: Table, path: str, where: str) -> tuple[list[int], str]:
    if isinstance(table, StageDurations):
        _, rows, rest = chosen_labels(path, table.stages, where)
        if rest not in ("", SCALE):
            raise BadName(f'There is no parameter "{join(where, path)}". Only "{SCALE}" can follow a stage.')
        return rows, rest
    age, onward, rest = split_age(path) or ("nan", False, "")
    for row in np.flatnonzero(np.isclose(table.age, float(age), rtol=1e-5)).tolist():
        return list(range(row, len(table.age) if onward else row + 1)), rest
    ages = [f"{one:g}" for one in table.age]
    raise BadName(
        f'There is no parameter "{join(where, path)}". The table has the ages '
        f"{', '.join(ages if len(ages) < 9 else [*ages[:4], '…', ages[-1]])}. Name one, as in "
        f'"{where}.{ages[1]}" or "{where}.{ages[1]}.{SCALE}", or it and all later ones, as in '
        f'"{where}.{ages[1]}+".'
    )


def _why_fixed(cycle: LifeCycle, table: Table, rate: str, row: int) -> str:
    """Why a row's rate cannot change without other classes than the life cycle has."""
    newborn = "newborns cannot breed at birth. Name the age that the mother has reached when she has them"
    if isinstance(table, StageDurations):
        return newborn * (rate == "fertility" and row == 0 and bool(table.duration[0] == 1))
    by_period = isinstance(table, PeriodTable)
    last = (len(table.classes) if by_period else len(cycle.stages) + cycle.newborn_age) - 1
    if row > last:
        return f"nobody in the table reaches age {table.age[row]:g}. Enter a table in which some do"
    if rate == "fertility":
        return newborn * (row == 0 and not by_period)
    if row == last and not (table.final_survival > 0 and last == len(table.age) - 1):
        return f"nobody in the table outlives age {table.age[row]:g}. Give it more ages, or a final_survival"
    return ""


def _check_row(cycle: LifeCycle, table: Table, rate: str, row: int, where: str) -> None:
    if why := _why_fixed(cycle, table, rate, row):
        raise BadName(f'"{where}" cannot be changed, since {why}.')


def by_class(cycle: LifeCycle, groups: dict[str, Any], trail: str, first: Any) -> dict[str, Any]:
    """The `groups` with a life table's entries as the rates of its classes, ahead of any other change.

    `first` is the first-year survival that the fertility of a pre-breeding census includes.
    """
    table = entered_table(cycle)
    assert table is not None
    counted = (table.survival[0] if first is None else first) if cycle.newborn_age else 1
    parents, found = breeding_rows(cycle, table), {rate: list[Any]() for rate in COLUMNS.values()}
    for rate, rows, rest, value, _ in edits(cycle, groups, trail):
        if rate != "fertility":
            names = [("age 0", *cycle.stages)[row + 1 - cycle.newborn_age] for row in rows]
        else:
            names = [stage for stage, row in zip(cycle.stages, parents, strict=True) if row in rows]
            if callable(value):
                value = _per_count(value, counted)
            elif not rest:
                value = value * counted
        found[rate] += [(join(name, rest), value) for name in names]
    return groups | {rate: [*changes, *groups.get(rate, ())] for rate, changes in found.items() if changes}


def _per_count(function: Any, counted: Any) -> Any:
    return lambda young: function(young / np.where(counted > 0, counted, 1)) * counted


def table_of_rates(cycle: LifeCycle, rates: dict[str, Any]) -> dict[str, Any]:
    """The life table that has these new rates of the cycle's classes, and notes that say what changed."""
    table = entered_table(cycle)
    assert table is not None
    survival, young = _columns(table)
    lives, births = rates["U"].sum(axis=0), rates["F"].sum(axis=0)
    survival[cycle.newborn_age :][: len(lives)] = lives
    if cycle.newborn_age:
        survival[0] = rates.get("first_year_survival", survival[0])
    breeders = (lives if cycle.only_survivors_breed or not cycle.newborn_age else np.ones(len(lives))) * (
        survival[0] if cycle.newborn_age else 1
    )
    for place, row in enumerate(breeding_rows(cycle, table)):
        if row is not None and breeders[place] > 0 and (births.any() or cycle.F.any()):  # males have none
            young[row] = births[place] / breeders[place]
    return _with_notes(cycle, table, _with_columns(table, survival, young))


def remade(cycle: LifeCycle, groups: dict[str, Any], trail: str) -> LifeCycle:
    """The cycle of an edited period table or stage durations, whose rows each feed several classes.

    Whatever was done to the classes since the table was entered stays, as a factor.
    """
    changes = list(edits(cycle, groups, trail))
    table = cycle.life_table
    assert table is not None
    survival, young = _columns(table)
    for rate, rows, rest, value, where in changes:
        if rate == "fertility":
            young[rows] = changed_number(young[rows], [(rest, value)], where)
            continue
        dying = rate == "mortality"
        new = changed_number(1 - survival[rows] if dying else survival[rows], [(rest, value)], where)
        if np.max(new, initial=0) > 1 + 1e-9:
            raise ModelError(
                f"{where} would be {np.max(new):.6g}, but a probability cannot exceed 1. Use a smaller value"
                + ("." if dying else ', or scale "qx" instead.')
            )
        survival[rows] = np.clip(1 - new if dying else new, 0, 1)
        if isinstance(table, PeriodTable) and not survival[rows].all():
            raise ModelError(f"{where} would end the table there. Let a few survive, such as 0.001.")
    edited = _with_columns(table, survival, young)
    old, way = _as_made(cycle, table)
    made = edited.life_cycle(**way)
    rates: dict[str, Any] = {
        part: _carried(*(getattr(one, part) for one in (cycle, old, made))) for part in "UF"
    }
    if cycle.first_year_survival is not None:
        firsts = (np.array(one.first_year_survival) for one in (cycle, old, made))
        rates["first_year_survival"] = float(_carried(*firsts))
    return replace(cycle, **rates, **_with_notes(cycle, table, edited))


def _carried(own: FloatArray, old: FloatArray, new: FloatArray) -> FloatArray:
    return np.where(old > 0, new * (own / np.where(old > 0, old, 1)), own + new)


def _as_made(cycle: LifeCycle, table: Table) -> tuple[LifeCycle, dict[str, Any]]:
    """Of the ways to make a life cycle of the table, the one that comes nearest to this one."""
    ways: list[dict[str, Any]] = [{"census": "pre" if cycle.newborn_age else "post"}]
    if isinstance(table, StageDurations):
        ways = [ways[0] | {"method": method} for method in METHODS]
    found = []
    for way in [{}] if isinstance(table, PeriodTable) else ways:
        with suppress(ModelError):
            if (made := table.life_cycle(**way)).U.shape == cycle.U.shape:
                found.append((made, way))
    if not found:
        raise BadName(
            "The classes of this life cycle are no longer those of its table. Name their own rates."
        )
    return min(found, key=lambda one: np.abs(_staying(one[0]) - _staying(cycle)).sum())


def _staying(cycle: LifeCycle) -> FloatArray:
    return cycle.U.diagonal() / np.where(cycle.survival > 0, cycle.survival, 1)


def is_in_step(cycle: LifeCycle) -> bool:
    """Whether the cycle's rates are just those of its table."""
    with suppress(ModelError):
        return cycle.life_table is not None and bool(
            np.allclose(_as_made(cycle, cycle.life_table)[0].matrix, cycle.matrix, 1e-9, 0)
        )
    return False


def _with_columns(table: Table, survival: FloatArray, young: FloatArray) -> Table:
    """Entries that only rounding has moved keep their digits."""
    before = _columns(table)
    survival, young = (
        np.where(np.isclose(new, old, 1e-12, 0), old, new)
        for new, old in zip((np.minimum(survival, 1), young), before, strict=True)
    )
    if isinstance(table, StageDurations):
        return replace(table, survival=survival, maternity=young)
    if not (moved := survival != before[0]).any():
        return replace(table, fecundity=young)
    alive, start = table.survivors.copy(), int(moved.argmax())
    alive[start + 1 :] = alive[start] * survival[start:-1].cumprod()
    final = survival[-1] if moved[-1] else table.final_survival
    lived = None if table.person_years is None else _person_years(table, alive, survival)
    return replace(table, survivors=alive, fecundity=young, final_survival=final, person_years=lived)


def _person_years(table: LifeTable, alive: FloatArray, survival: FloatArray) -> FloatArray | None:
    """Those who die in an interval live as long in it as before. An open class has a constant hazard."""
    assert table.person_years is not None
    widths, old = table.widths, _columns(table)[0]
    each = table.person_years / np.where(table.survivors > 0, table.survivors, 1)
    by_dying = np.divide(each - widths * old, 1 - old, out=widths / 2, where=old < 1).clip(0, widths)
    lived = widths * survival + by_dying * (1 - survival)
    if old[-1] > 0 and survival[-1] > 0:
        if 1 in (old[-1], survival[-1]):
            return None
        lived[-1] = max(each[-1] * np.log(old[-1]) / np.log(survival[-1]), 0)
    return alive * lived


def _with_notes(cycle: LifeCycle, old: Table, new: Table) -> dict[str, Any]:
    by_age = isinstance(old, LifeTable)
    reached = new.survivors > 0 if isinstance(new, LifeTable) else [True] * len(new.stages)
    words = ("survival from {}", "fecundity at {}") if by_age else ("{} survival", "{} maternity")
    told = [
        f"{name.format(label)} is {figure(now)} in place of {figure(was)}"
        for name, before, after in zip(words, _columns(old), _columns(new), strict=True)
        for label, was, now, shown in zip(_labels(old), before, after, reached, strict=True)
        if shown and not np.isclose(was, now, 1e-9, 0)
    ]
    if told[_MOST_TOLD:]:
        told[_MOST_TOLD - 1 :] = [f"so on for {len(told) - _MOST_TOLD + 1} more entries"]
    notes = [f"{EDITED}: {listed(told)}."] if told else []
    return {"life_table": new, "notes": (*cycle.notes, *notes)}
