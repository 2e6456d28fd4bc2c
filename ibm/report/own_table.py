"""The table of rates as its owner entered it, and how it became the model's classes."""

import math
from typing import NamedTuple

import numpy as np

from matrix_ref.model import LifeCycle, LifeTable, PeriodTable, StageDurations
from matrix_ref.model.checks import FloatArray, figure, plural
from matrix_ref.model.parameters.age_shift import breeding_rows, entered_stages, entered_table, shift_words
from matrix_ref.model.parameters.table_entries import EDITED, is_in_step

Columns = dict[str, list[str]]


class OwnTable(NamedTuple):
    """`cells` has its header first. `origins` names, for each class, the age whose m(x) it has, if one."""

    title: str
    cells: list[list[str]]
    remark: str
    origins: list[str]
    edited: bool


def own_table(cycle: LifeCycle) -> OwnTable | None:
    table, title, origins = cycle.life_table, "The life table", []
    if isinstance(table, PeriodTable):
        columns, remark = _by_age(table), _regrouping(cycle)
    elif isinstance(table, LifeTable) and entered_table(cycle):
        columns, remark = _by_age(table), shift_words(cycle)
        ages = next(iter(columns.values()))
        origins = ["–" if row is None else ages[row] for row in breeding_rows(cycle, table)]
    elif isinstance(table, StageDurations) and (stages := entered_stages(cycle)):
        title, columns = "The stages", _by_stage(table)
        unrolled = "Each step of a stage is a class of its own, so a stage lasts exactly as long as entered. "
        remark = unrolled * (len(set(stages)) < len(stages)) + shift_words(cycle)
    else:
        return None
    changed = "Some rates were changed after this table was entered; those below are what was simulated. "
    cells = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    edited = any(note.startswith(EDITED) for note in cycle.notes)
    return OwnTable(title, cells, changed * (not is_in_step(cycle)) + remark, origins, edited)


def _by_age(table: LifeTable) -> Columns:
    ages, by_period = [f"{age:g}" for age in table.age], isinstance(table, PeriodTable)
    if by_period:
        ages = [f"{age:g} to {age + width:g}" for age, width in zip(table.age, table.widths, strict=True)]
    if table.survival[-1] > 0:
        ages[-1] = f"{table.age[-1]:g}+"
    columns = {"Age x, in years": ages}
    if table.person_years is not None:
        deaths = table.survivors - np.append(table.survivors[1:], 0)
        lived = np.where(table.person_years > 0, table.person_years, np.nan)
        columns["Deaths per year lived"] = _texts(deaths / lived)
    if table.survivors[0] != 1:
        columns["Survivors"] = _texts(table.survivors)
    columns["Survivorship l(x)"] = _texts(table.survivorship)
    if not by_period:
        columns["Survival to the next age"] = _texts(table.survival)
    return columns | {
        "Daughters per female a year" if by_period else "Fecundity m(x)": _texts(table.fecundity)
    }


def _by_stage(table: StageDurations) -> Columns:
    years = (table.duration * table.step_years).tolist()
    return {
        "Stage": list(table.stages),
        "Lasts": [plural(one, "year") if math.isfinite(one) else "for life" for one in years],
        "Survival a step": _texts(table.survival),
        "Maternity": _texts(table.maternity),
    }


def _regrouping(cycle: LifeCycle) -> str:
    return (
        "Births come all year round, and the ages are regrouped into classes of "
        f"{plural(cycle.step_years, 'year')}. A class's survival is for that whole step. Its young are the "
        "daughters born in a step and alive at its end, some after their mother has reached the next class."
    )


def _texts(values: FloatArray) -> list[str]:
    return ["–" if np.isnan(value) else figure(value, 6) for value in values.tolist()]
