"""Readers of life tables, matrices and counts, as people save them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .options import ReadOptions
from .reading import Reading
from .sources import read, read_life_cycle, read_life_table, read_stage_durations

if TYPE_CHECKING:
    from .meanings.census import read_census
    from .meanings.compadre import Compadre, read_compadre
    from .meanings.counts import read_initial

__all__ = [
    "Compadre",
    "ReadOptions",
    "Reading",
    "read",
    "read_census",
    "read_compadre",
    "read_initial",
    "read_life_cycle",
    "read_life_table",
    "read_stage_durations",
]
#: These bring every format with them, so they are imported when they are first used.
_HOMES = {
    "Compadre": "compadre",
    "read_census": "census",
    "read_compadre": "compadre",
    "read_initial": "counts",
}

if not TYPE_CHECKING:  # or else a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".meanings.{_HOMES[name]}", __name__), name)
