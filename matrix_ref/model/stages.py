"""Naming stages, choosing some of them, and giving each a value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .checks import BoolArray, FloatArray, ModelError, choice, is_list, labelled, number, numbers, whole

#: One number for all stages, one for each in order, or numbers by stage name.
ByStage = float | Sequence[float] | Mapping[str, float] | FloatArray
#: Stages by name or by position from 0. None means all of them.
Selection = str | int | Sequence[str | int] | None


def stage_names(names: Any, size: int) -> tuple[str, ...]:
    """Distinct names for `size` stages. A repeated name gets a number, as in "adult (2)"."""
    if names is None:
        return tuple(f"stage {place + 1}" for place in range(size))
    if not is_list(names):
        raise ModelError(f"stages is {names!r}, but it must be a list of names.")
    distinct: dict[str, None] = {}
    for given in map(str, names):
        name, copy = given, 1
        while name in distinct:
            copy += 1
            name = f"{given} ({copy})"
        distinct[name] = None
    if len(distinct) != size:
        raise ModelError(f"There are {len(distinct)} stage names for {size} stages. Give one name for each.")
    return tuple(distinct)


def given_names(matrix: Any, stages: Any) -> tuple[str, ...] | None:
    """The given stage names, or else a DataFrame's column labels."""
    if stages is None and all(isinstance(label, str) for label in getattr(matrix, "columns", [0])):
        stages = matrix.columns
    if is_list(stages):
        stages = list(stages)
    return None if stages is None else stage_names(stages, len(stages) if is_list(stages) else 0)


def stage_index(stage: Any, stages: Sequence[str], what: str) -> int:
    """The position of a stage given by name or by position from 0."""
    if isinstance(stage, str):
        return stages.index(choice(stage, f"{what}: the stage", stages))
    return whole(stage, f"{what}: the stage's position, counted from 0,", high=len(stages) - 1)


def select(selection: Selection, stages: Sequence[str], what: str) -> BoolArray:
    """A mask of the chosen stages."""
    if selection is None:
        return np.ones(len(stages), dtype=bool)
    chosen = np.zeros(len(stages), dtype=bool)
    for stage in freeze_selection(selection) or ():
        chosen[stage_index(stage, stages, what)] = True
    if not chosen.any():
        raise ModelError(f"{what} names no stage. Name at least one, or leave it out to mean all.")
    return chosen


def by_stage(values: ByStage, stages: Sequence[str], what: str, **limits: Any) -> FloatArray:
    """One number for each stage. Stages that a mapping leaves out get 0."""
    values = labelled(values)
    if isinstance(values, Mapping):
        result = np.zeros(len(stages))
        for stage, value in values.items():
            result[stage_index(stage, stages, what)] = number(value, f'{what}, stage "{stage}"', **limits)
        return result
    if is_list(values):
        return numbers(values, what, labels=[f'stage "{stage}"' for stage in stages], **limits)
    return np.full(len(stages), number(values, what, **limits))


def freeze_by_stage(values: Any, what: str, **limits: Any) -> ByStage:
    """A checked copy of values by stage, before the stages are known."""
    values = labelled(values)
    if isinstance(values, Mapping):
        for stage in values:
            if not isinstance(stage, str):
                raise ModelError(f"{what} has the key {stage!r}. Use stage names, or a list in stage order.")
        return {stage: number(value, f'{what}, stage "{stage}"', **limits) for stage, value in values.items()}
    if is_list(values):
        return tuple(numbers(values, what, **limits).tolist())
    return number(values, what, **limits)


def freeze_selection(selection: Any) -> tuple[str | int, ...] | None:
    """A checked copy of a selection, before the stages are known."""
    if selection is None:
        return None
    chosen = selection if is_list(selection) else [selection]
    return tuple(str(one) if isinstance(one, str) else whole(one, "A stage's position") for one in chosen)
