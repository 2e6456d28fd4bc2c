"""Setting and scaling the rates of a life cycle."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...guesses import outside
from ..checks import FloatArray, ModelError, ModelWarning, square_matrix
from ..first_year import UNKNOWN, first_year
from ..life_cycle import LifeCycle
from ..stages import by_stage
from .age_shift import entered_table
from .routes import SCALE, BadName, Changes, changed_number, changed_vector, join, route
from .table_entries import COLUMNS, by_class, remade, table_of_rates

RATES = ("U", "F", "C", "move_on", "fertility", "survival", "mortality", *COLUMNS)
_FIRST_YEAR = "age 0"


def changed_rates(
    cycle: LifeCycle,
    groups: dict[str, Any],
    trail: str,
    *,
    copies: int = 0,
    start: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """U, F and C after the changes in `groups`, which holds them under the names in `RATES`.

    A change to an entry of the cycle's table comes first, and the result then has the new table too.

    Fertility is young per breeder. So where only survivors breed, F and C follow a change in survival,
    and it does not matter which of the two is changed first. In a pre-breeding census they follow a
    change in first-year survival, which is "age 0" and is among the stages that a change to all covers.

    With `copies`, every rate has a last axis of that length, so that many draws are changed at once.
    `start` is an earlier result to go on from.
    """
    if groups.keys().isdisjoint(COLUMNS):
        return _of_classes(cycle, groups, trail, copies, start)
    if entered_table(cycle):
        first = first_year(cycle) if start is None else start.get("first_year_survival")
        rates = _of_classes(cycle, by_class(cycle, groups, trail, first), trail, copies, start)
        return rates if copies else rates | table_of_rates(cycle, rates)
    assert not copies, "see can_copy"
    cycle = remade(cycle, groups, trail)
    return _of_classes(cycle, groups, trail, 0, None) | {"life_table": cycle.life_table, "notes": cycle.notes}


def can_copy(cycle: LifeCycle, paths: Iterable[str]) -> bool:
    """Whether these paths can be changed in many `copies` at once."""
    return bool(entered_table(cycle)) or all(path.partition(".")[0] not in COLUMNS for path in paths)


def _of_classes(
    cycle: LifeCycle, groups: dict[str, Any], trail: str, copies: int, start: dict[str, Any] | None
) -> dict[str, Any]:
    stages = cycle.stages
    if start is None:
        start = {"U": cycle.U, "F": cycle.F, "C": cycle.C, "first_year_survival": first_year(cycle)}
        if copies:
            start = {
                name: np.repeat(np.expand_dims(one, -1), copies, -1)
                for name, one in start.items()
                if one is not None
            }
    U, F, C = (_entries(start[part], groups.get(part, ()), stages, join(trail, part)) for part in "UFC")
    survival = U.sum(axis=0)

    def wanted(
        name: str, current: FloatArray, only: Any, lack: str, labels: tuple[str, ...], changes: Changes
    ) -> FloatArray:
        new = changed_vector(current, changes, labels, join(trail, name), only=only)
        for stage in np.nonzero(~only & (new != current))[0]:
            raise ModelError(f'{join(trail, name)}: stage "{labels[stage]}" {lack}')
        return new

    if "move_on" in groups:
        staying = np.eye(len(U))[..., None] if copies else np.eye(len(U))
        onward = U * (1 - staying)
        leaving = onward.sum(axis=0)
        lack = "leads to no other stage. Set an entry instead, as in U.<to>.<from>."
        moving = wanted("move_on", _ratio(leaving, survival), leaving > 0, lack, stages, groups["move_on"])
        _check_chances(moving, stages, "move_on")
        U = _ratio(onward, leaving) * survival * moving + staying * (survival * (1 - moving))
    if "fertility" in groups:
        breeders = survival if cycle.only_survivors_breed else np.ones_like(survival)
        placed = _ratio(F, F.sum(axis=0))
        if np.count_nonzero(newborn := F.reshape(len(F), -1).any(axis=1)) == 1:
            placed[newborn] = 1  # there is one newborn stage, so a new breeder's young go there too
        elif not newborn.any() and entered_table(cycle):
            placed[0] = 1
        young = _ratio(F.sum(axis=0), breeders)
        young = changed_vector(young, groups["fertility"], stages, join(trail, "fertility"), only=young > 0)
        for stage in np.nonzero((young > 0) & (placed.sum(axis=0) * breeders == 0))[0]:
            raise ModelError(
                f'{join(trail, "fertility")}: stage "{stages[stage]}" has no young, and no evident place for '
                "any. Set an entry instead, as in F.<to>.<from>."
            )
        F = placed * young * breeders
    first = start.get("first_year_survival")
    for name in filter(groups.__contains__, ("survival", "mortality")):
        labels, old, changes = stages, survival, groups[name]
        if first is not None and _FIRST_YEAR not in stages:
            labels, old = (*stages, _FIRST_YEAR), np.concatenate([survival, [first]])
            changes = [one for change in changes for one in _by_name(change, stages, join(trail, name))]
        elif cycle.newborn_age and any(
            path == SCALE or (not path and np.isscalar(value)) for path, value in changes
        ):
            message = (
                f'"{name}" of all stages leaves out the time before the first census, because {UNKNOWN}.'
            )
            warnings.warn(message, ModelWarning, stacklevel=outside())
        lack = "has no survivors, so there is no stage for any to go to. Set U.<to>.<from> instead."
        rate = wanted(
            name, old if name == "survival" else np.maximum(1 - old, 0), old > 0, lack, labels, changes
        )
        _check_chances(rate, labels, name)
        factor, early = np.split(_ratio(rate if name == "survival" else 1 - rate, old), [len(stages)])
        U, survival = U * factor, survival * factor
        if cycle.only_survivors_breed:
            F, C = F * factor, C * factor
        if first is not None and np.any(first) and len(early):
            F, C, first = F * early, C * early, np.minimum(first * early[0], 1)
    return {"U": U, "F": F, "C": C} | ({} if first is None else {"first_year_survival": first})


def _by_name(change: tuple[str, Any], stages: tuple[str, ...], trail: str) -> Changes:
    """A list of values as a change for each stage, so that it leaves the first year alone."""
    path, value = change
    if path or np.isscalar(value):
        return [change]
    return list(zip(stages, by_stage(value, stages, trail), strict=True))


def _entries(matrix: FloatArray, changes: Changes, stages: tuple[str, ...], trail: str) -> FloatArray:
    for path, value in changes:
        if not path:
            matrix = square_matrix(value, trail, stages)
        elif path == SCALE:
            matrix = changed_number(matrix, [(path, value)], trail)
        else:
            [(row, rest)] = route([(path, value)], stages, trail).items()
            if not rest[0][0]:
                raise BadName(
                    f'"{join(trail, path)}" is a whole row. Name an entry, as in {trail}.<to>.<from>.'
                )
            matrix = matrix.copy()
            matrix[stages.index(row)] = changed_vector(
                matrix[stages.index(row)], rest, stages, join(trail, row)
            )
    return matrix


def _check_chances(values: FloatArray, stages: tuple[str, ...], name: str) -> None:
    if values.max() > 1 + 1e-9:
        raise ModelError(
            f'{name}, stage "{stages[np.nonzero(values == values.max())[0][0]]}" would be '
            f"{values.max():.6g}, but a probability cannot exceed 1. Use a smaller value"
            + (', or scale "mortality" instead.' if name == "survival" else ".")
        )


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
