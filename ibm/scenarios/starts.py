"""A start from a file or a line of text: counts by patch, sex and stage, or a studbook."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from matrix_ref.files import read_initial
from matrix_ref.files.formats.grid import Grid
from matrix_ref.files.formats.opening import open_source
from matrix_ref.files.options import ReadOptions
from matrix_ref.model import Metapopulation, ModelError
from matrix_ref.model.checks import choice, number
from matrix_ref.model.parameters.routes import route
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.structure.sexes import PAIRS, SEXES

if TYPE_CHECKING:
    import pandas as pd

_MISSING = ("", "na", "nan", "<na>", "none", "null")
#: Columns whose cells are names, even where they look like numbers.
_LABELS = ("patch", "sex", "quality")
_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}
_ALIASES = {"dam": "mother", "sire": "father"}


def read_start(path: Path, model: Population) -> Any:
    """A table with a row for each individual if it has no counts, and otherwise the counts."""
    for grid in open_source(path, ReadOptions()).grids:
        for top in range(min(len(grid.rows), 10)):
            headers = [grid.text(top, column) for column in range(grid.width)]
            keys = [_ALIASES.get(header.lower(), header.lower()) for header in headers]
            rows = [
                row for row in range(top + 1, len(grid.rows)) if any(cell != "" for cell in grid.rows[row])
            ]
            if "count" in keys and {"patch", "sex"} & set(keys):
                return _counts(grid, keys, rows, model)
            listed = {"id", "mother"} & set(keys) or set(keys) <= {"", "age", "stage", "name", *_LABELS}
            if "count" not in keys and {"mother", "father", "sex", "patch"} & set(keys) and listed:
                return _individuals(grid, keys, rows)
            if {"patch", "sex", *SEXES} & set(keys) - set(model.stages):
                raise ModelError(
                    f"{grid.name} has a column for patch or sex. Give it the columns patch, sex, stage and "
                    "count, as far as they apply; or for a studbook id, sex, age or stage, mother and father."
                )
    return read_initial(path, model.stages)


def parse_start(text: str, model: Population) -> dict[str, Any]:
    """From named counts, such as "north=40,south.female.adult=10"."""
    levels = _levels(model)
    start: dict[str, Any] = {}
    for item in text.split(","):
        path, _, count = (part.strip() for part in item.rpartition("="))
        names: list[str] = []
        for level, options in levels.items():
            if level == "sex" and PAIRS not in model.stages:
                options = (*options, PAIRS)
            if path and (level != "sex" or path.partition(".")[0] in options):
                [(name, [(path, _)])] = route([(path, None)], options, ".".join(["initial", *names])).items()
                names.append(name)
        if path or not names:
            raise ModelError(
                f"The start has {item!r}, but each part must be {'.'.join(levels)}=count, or the start of "
                f"that."
            )
        _put(start, names, as_number(count), f"The start, at {item!r}")
    return start


def _levels(model: Population) -> dict[str, tuple[str, ...]]:
    patches = model.names if isinstance(model, Metapopulation) else ()
    levels = {"patch": patches, "sex": SEXES if model.sites[0].sexes else (), "stage": model.stages}
    return {level: names for level, names in levels.items() if names}


def _counts(grid: Grid, keys: list[str], rows: list[int], model: Population) -> dict[str, Any]:
    levels = _levels(model)
    start: dict[str, Any] = {}
    for key in {"patch", "sex"} & set(keys) - set(levels):
        raise ModelError(
            f'{grid.name} has a column "{key}", but the model has only one {key}. Add up the rows.'
        )
    by_age = "age" in keys and "stage" not in keys
    columns = {
        level: keys.index(key)
        for level in levels
        if (key := "age" if by_age and level == "stage" else level) in keys
    }
    for row in rows:
        names = []
        for level, column in columns.items():
            text, options = grid.text(row, column), levels[level]
            spellings = {name.lower(): name for name in options}
            spellings |= {name[0]: name for name in SEXES if level == "sex"}
            spellings |= {name.removeprefix("age ").rstrip("+"): name for name in options if by_age}
            text = text if text in options else spellings.get(text.lower(), text)
            names.append(choice(text, f"{grid.place(row, column)}: the {level}", options))
        cell = row, keys.index("count")
        _put(start, names, as_number(grid.text(*cell)), grid.place(*cell))
    return start


def _put(start: dict[str, Any], names: list[str], count: Any, where: str) -> None:
    for name in names[:-1]:
        start = start.setdefault(name, {})
        if not isinstance(start, dict):
            raise ModelError(f'{where}: "{name}" already has a total. Give either that or its parts.')
    if names[-1] in start:
        raise ModelError(f"{where}: {', '.join(names)} is listed twice. Give it one count.")
    start[names[-1]] = number(count, f"{where}: the count")


def as_number(text: str) -> Any:
    """The text itself if it is no number, for an error to quote."""
    try:
        return float(text)
    except ValueError:
        return text


def _individuals(grid: Grid, keys: list[str], rows: list[int]) -> "pd.DataFrame":
    """Rows are labelled as a spreadsheet numbers them, so that an error names the row that the user sees."""
    listed = [
        {
            key: grid.text(row, column)
            for column, key in enumerate(keys)
            if key and grid.text(row, column).lower() not in _MISSING
        }
        for row in rows
    ]
    for key in {key for key in keys if key and keys.count(key) > 1}:
        raise ModelError(f'{grid.name} has several columns for "{key}". Keep one.')
    table = founders_of(listed).reindex(columns=[key for key in keys if key])
    table.index = np.add(rows, grid.top + 1, dtype=int)
    return table


def founders_of(rows: list[Any]) -> "pd.DataFrame":
    """A table of founders from a mapping for each. Columns of numbers, or of true and false, become such."""
    import pandas as pd

    table = pd.DataFrame(rows, dtype=object)
    # An id and a parent must be of one kind, or "7" would not be 7.
    pedigree = [key for key in ("id", "mother", "father") if key in table]
    for keys in (pedigree, *([key] for key in table if key not in (*pedigree, *_LABELS, "name"))):
        given = pd.Series(table[keys].to_numpy().ravel()).dropna().astype(str)
        numbers, answers = pd.to_numeric(given, errors="coerce"), _ANSWERS
        if keys == ["died"]:  # which may also hold dates
            answers = answers | {"y": True, "1": True, "n": False, "0": False}
        for key in keys:
            if len(given) and given.str.lower().isin(answers).all():
                table[key] = table[key].astype(str).str.lower().map(answers).astype("boolean")
            elif numbers.notna().all():
                table[key] = pd.to_numeric(table[key]).astype("Float64" if (numbers % 1).any() else "Int64")
    return table
