"""Which entries of a bare projection matrix are births."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .checks import BoolArray, FloatArray, ModelError, cell, choice, is_list
from .stages import stage_index

Births = str | Sequence[tuple[str | int, str | int]] | Sequence[Sequence[bool]] | BoolArray | None

PATTERNS = ("first-row", "first-row-except-first", "above-diagonal", "last-column")

# Up to here, survival above 1 looks like rounding in a published table, and beyond it like births.
_ROUNDED_SURVIVAL = 1.05


def birth_mask(
    matrix: FloatArray, births: Births, stages: Sequence[str], *, rescaling: bool
) -> tuple[BoolArray, list[str]]:
    """A mask of the births, and notes on what was assumed."""
    if births is None:
        return _pattern("first-row", len(matrix)), _assume_first_row(matrix, stages, rescaling)
    if isinstance(births, str):
        return _pattern(choice(births, "births", PATTERNS), len(matrix)), []
    entries: list[Any] = list(births) if is_list(births) else [births]
    if not all(map(is_list, entries)):
        raise ModelError("births must be a pattern's name, a list of (to, from) stages, or a mask.")
    if entries and all(isinstance(value, bool | np.bool_) for row in entries for value in row):
        if len(entries) != len(matrix) or any(len(row) != len(matrix) for row in entries):
            raise ModelError(f"The mask of births must be {len(matrix)} × {len(matrix)}, like the matrix.")
        return np.array(entries, dtype=bool), []
    mask = np.zeros(matrix.shape, dtype=bool)
    for entry in entries:
        if len(entry) != 2:
            raise ModelError(f"births holds {entry!r}, but each entry must be a pair of (to, from) stages.")
        mask[stage_index(entry[0], stages, "births"), stage_index(entry[1], stages, "births")] = True
    return mask, []


def _pattern(name: str, size: int) -> BoolArray:
    row, column = np.indices((size, size))
    return {
        "first-row": row == 0,
        "first-row-except-first": (row == 0) & (column > 0),
        "above-diagonal": column > row,
        "last-column": (column == size - 1) & (row < column),
    }[name]


def _assume_first_row(matrix: FloatArray, stages: Sequence[str], rescaling: bool) -> list[str]:
    rest = matrix[1:].sum(axis=0)
    column = int(rest.argmax())
    if rest[column] > _ROUNDED_SURVIVAL and not (rescaling and matrix[1:].max() <= _ROUNDED_SURVIVAL):
        row = 1 + int(matrix[1:, column].argmax())
        raise ModelError(
            f'The first row cannot be all the births: the rest of column "{stages[column]}" adds up to '
            f"{rest[column]:.6g}, too much for survival; {cell(row, column, stages)} is "
            f"{matrix[row, column]:.6g}. Say which entries are births, with births= (--births): "
            f"{', '.join(PATTERNS[2:])}, or a list of entries."
        )
    notes = ["The first row is taken as births, and the rest as survival."]
    if 0 < matrix[0, 0] <= 1 - rest[0]:
        notes.append(
            f'That includes {matrix[0, 0]:.6g} from "{stages[0]}" to itself. If those are survivors that '
            'stay, pass births="first-row-except-first" (--births first-row-except-first).'
        )
    return notes
