"""From whatever describes a population to its analysis."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import ROUNDING, ModelError, cell, is_list, number, read_only, square_matrix
from ..model.durations import StageDurations
from ..model.life_cycle import LifeCycle
from ..model.life_table import LifeTable
from ..model.model import Model
from ..model.period_table import PeriodTable
from ..model.stages import given_names, stage_names
from ..model.structure.patches import Metapopulation, Population
from ..model.surroundings.density import Ceiling
from .analysis import Analysis
from .cohort import Cohort
from .doubt import GrowthDoubt
from .structured.analyses import PatchAnalysis, TwoSexAnalysis
from .summary import AT_BIRTH, scope
from .uneven import EulerAnalysis

#: The share of those who survive infancy that must reach the last age for its treatment to be noted.
_MATTERS = 0.02

Described = LifeCycle | Model | Metapopulation | LifeTable | StageDurations
Analyzable = Described | Analysis | ArrayLike


def analyze(
    source: Analyzable,
    *,
    stages: Sequence[str] | None = None,
    step_years: float | None = None,
    survival: ArrayLike | None = None,
    uncertain: Any = None,
) -> Analysis:
    """Growth, structure, generation times, lifespans and chance, for an uncrowded population.

    Args:
        source: A `LifeCycle`, `Model`, `Metapopulation`, `LifeTable`, `StageDurations`, or any non-negative
            square matrix. Tables get a post-breeding census.
        stages, step_years: Names and the length of a step, for a bare matrix.
        survival: The part U of a bare matrix, the rest being births. Unlike a `LifeCycle`'s, its columns
            may add up to more than 1, so that a published model can be analysed as it was printed.
        uncertain: Doubt about the vital rates, as `ibm.sweep` takes it. It gives λ an interval.
    """
    if uncertain is not None:
        facts = analyze(source, stages=stages, step_years=step_years, survival=survival)
        return with_doubt(facts, uncertain, source if isinstance(source, Model) else None)
    if not isinstance(source, Described | Analysis):
        return _of_matrix(source, stages, step_years, survival)
    for name, option in {"stages": stages, "step_years": step_years, "survival": survival}.items():
        if option is not None:
            raise ModelError(f"{name} is for a bare matrix. A {type(source).__name__} has its own.")
    if isinstance(source, Analysis):
        return source
    if isinstance(source, Population):
        return _of_population(source)
    if isinstance(source, StageDurations):
        return of_cycle(source.life_cycle())
    if isinstance(source, LifeCycle):
        return of_cycle(source)
    if isinstance(source, PeriodTable):
        return of_cycle(source.life_cycle(), table=source)
    if not source.evenly_spaced:
        return EulerAnalysis(source, "the ages are unevenly spaced", last_age_notes(source))
    if source.fecundity[0] > 0:
        return EulerAnalysis(source, "the table has births at age 0", last_age_notes(source))
    return of_cycle(source.life_cycle(), table=source)


def _of_population(model: Population) -> Analysis:
    sites = list({id(site): site for site in model.sites}.values())
    left_out = list(dict.fromkeys(part for site in sites for part in _left_out(site)))
    notes = list(dict.fromkeys(note for site in sites for note in _model_notes(site, left_out)))
    cycle = sites[0].life_cycle
    if isinstance(model, Metapopulation):
        return PatchAnalysis(model, (*_census(cycle), *notes), left_out)
    if model.sexes is not None:
        return TwoSexAnalysis(model, (*cycle.notes, *_census(cycle), *_last_stage(cycle), *notes), left_out)
    return of_cycle(model.expanded().life_cycle, notes=notes, left_out=left_out, model=model.expanded())


def with_doubt(facts: Analysis, uncertain: Any, model: Model | None = None) -> Analysis:
    """A copy of the analysis of a life cycle, or of its `model`, with the doubt about its rates."""
    if getattr(facts, "life_cycle", None) is None:
        raise ModelError(
            "uncertain needs the vital rates of one life cycle, and this source has none. For a matrix use "
            "LifeCycle.from_matrix, and for patches analyze each, or sweep them."
        )
    if isinstance(facts, TwoSexAnalysis) and (model is None or facts._large.tight):
        raise ModelError(
            "uncertain needs a model with males to spare, whose λ rests on the females' rates alone. For "
            "this one, pass uncertain to ibm.sweep."
        )
    facts = copy(facts)
    doubt = GrowthDoubt(model or Model(facts.life_cycle), uncertain)
    facts.doubt, facts.notes = doubt if doubt.paths else None, (*facts.notes, *doubt.notes)
    return facts


def of_cycle(
    cycle: LifeCycle,
    *,
    table: LifeTable | None = None,
    notes: Sequence[str] = (),
    left_out: Sequence[str] = (),
    model: Model | None = None,
) -> Analysis:
    """The analysis of a life cycle, and of the `table` that it was made from."""
    ending = _last_stage(cycle) if table is None else last_age_notes(table)
    if isinstance(table, PeriodTable):
        ending.insert(0, f"{AT_BIRTH} is {table._lived.sum():.4g} years.")
    return Analysis(
        cycle.matrix,
        cycle.stages,
        step_years=cycle.step_years,
        cohort=Cohort(cycle.U, cycle.F + cycle.C, cycle.stages),
        life_cycle=cycle,
        table=table,
        notes=(*cycle.notes, *_census(cycle), *ending, *notes),
        left_out=left_out,
        model=model,
    )


def _of_matrix(
    source: ArrayLike, stages: Sequence[str] | None, step_years: float | None, survival: ArrayLike | None
) -> Analysis:
    if isinstance(source, str) or not (is_list(source) or hasattr(source, "columns")):
        raise ModelError(
            f"analyze needs a life cycle, model, life table or matrix, but got {source!r:.80}. For a file "
            "use read_life_cycle, and for an example examples.load."
        )
    names = given_names(source, stages)
    matrix = square_matrix(source, "The matrix", names)
    names = names or stage_names(None, len(matrix))
    years = 1.0 if step_years is None else number(step_years, "step_years", above=True)
    if survival is None:
        return Analysis(matrix, names, step_years=years)
    moves = square_matrix(survival, "survival", names)
    for row, column in np.argwhere(moves > matrix * (1 + ROUNDING)):
        raise ModelError(
            f"survival, {cell(row, column, names)} is {moves[row, column]:.6g}, but it is part of the "
            f"matrix, which has only {matrix[row, column]:.6g} there."
        )
    births = read_only(np.where(matrix > moves * (1 + 1e-15), matrix - moves, 0))
    notes = [
        f'Survival in "{name}" adds up to {total:.10g}, so lifespans and R0 are formal values only.'
        for name, total in zip(names, moves.sum(axis=0), strict=True)
        if total > 1 + ROUNDING
    ]
    return Analysis(matrix, names, step_years=years, cohort=Cohort(moves, births, names), notes=notes)


def _left_out(model: Model) -> list[str]:
    parts = {
        "crowding": not isinstance(model.density, Ceiling | None),
        "the ceiling": model.hard_limit,
        "the Allee effect": model.allee,
        "differences between years": model.environment or model.noise,
        "catastrophes": model.catastrophes,
        "the harvest": any(one.quota is None for one in model.harvest),
        "the quota": any(one.quota is not None for one in model.harvest),
        "releases": model.releases,
        "changes of rates": model.changes,
        "inbreeding depression": model.inbreeding and model.inbreeding.lethal_equivalents,
        "the memory of faithful pairs": model.sexes and model.sexes.faithful and model.sexes.females_per_male,
    }
    return [name for name, part in parts.items() if part]


def _model_notes(model: Model, left_out: Sequence[str]) -> list[str]:
    notes = []
    if left_out:
        lines = '"Line dies out" is by the luck of individuals alone. ' * (model.sexes is None)
        notes += [scope(left_out), f"{lines}For this model's risk and growth, run it."]
    if model.environment is not None:
        mean = np.allclose(model.life_cycle.matrix, model.environment.mean_cycle.matrix)
        notes.append(
            "The rates are those of the mean year. Growth through varying years is usually slower."
            if mean
            else "The rates are those of the typical year, which is not the mean of the year types."
        )
    if model.aging or model.quality:
        notes.append(f"Each class of stage, {'sex, ' * bool(model.sexes)}age and quality is a stage here.")
    return notes


def _census(cycle: LifeCycle) -> list[str]:
    if not cycle.newborn_age or not (cycle.F.any() or cycle.C.any()):
        return []
    age = f"age {cycle.newborn_age * cycle.step_years:.4g}"
    unknown = (
        ""
        if cycle.first_year_survival
        else " Survival up to then is unknown, and may change the type of curve."
    )
    return [f"The young are first counted at {age}, so shares, lifespans and lines start there.{unknown}"]


def last_age_notes(table: LifeTable) -> list[str]:
    """What the table assumes of its last age, if enough reach it to matter."""
    age, reaching, staying = table.age[-1], table.survivorship[-1], table.final_survival
    if reaching < _MATTERS * table.survivorship[1] or reaching == 0:
        return []
    if staying:
        return [
            f"Age {age:g} is open: its survival of {staying:.4g} and its fecundity hold at all later ages."
        ]
    return [
        f"The table ends at age {age:g}, which {100 * reaching:.3g}% reach. Nobody is taken to reach "
        "the next. If some do, lifespans and any growth rate are too low."
    ]


def _last_stage(cycle: LifeCycle) -> list[str]:
    """The same for a life cycle of ages that ends while it still breeds."""
    onward = np.diag(cycle.U, -1)
    if len(onward) < 2 or np.count_nonzero(cycle.U) != np.count_nonzero(onward):
        return []
    if onward[1:].prod() < _MATTERS or np.count_nonzero(cycle.F.any(axis=0)) < 2:
        return []
    return [
        f'Nobody outlives "{cycle.stages[-1]}", which {100 * onward.prod():.3g}% of the first class reach. '
        "If some do, lifespans and growth are too low."
    ]
