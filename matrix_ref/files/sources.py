"""Reading a life table or matrix from wherever the user keeps it."""

import csv
from pathlib import Path
from typing import Any

from ..model.checks import ModelError
from ..model.life_cycle import LifeCycle
from ..model.life_table import LifeTable
from .options import ReadOptions
from .reading import Reading


def read(source: Any, **options: Any) -> Reading:
    ReadOptions.from_keywords(options)
    path = Path(source)
    if not path.is_file():
        from .. import examples

        if source not in examples.names():
            raise ModelError(f"{source} is not a file or an example.")
        return Reading(examples.load(source), (), source)
    rows = list(csv.reader(path.read_text().splitlines()))
    if rows[0][0] == "age":
        columns = zip(*([float(cell) for cell in row] for row in rows[1:]), strict=True)
        return Reading(LifeTable(*columns), ("Read as a life table.",), path.name)
    cycle = LifeCycle.from_matrix([[float(cell) for cell in row] for row in rows])
    return Reading(cycle, cycle.notes, path.name)


def read_life_cycle(source: Any, **options: Any) -> LifeCycle:
    return read(source, **options).life_cycle()
