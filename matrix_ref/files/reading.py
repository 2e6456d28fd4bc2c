"""What a source turned out to hold, and how it was understood."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..model.checks import ModelError
from ..model.durations import StageDurations
from ..model.life_cycle import LifeCycle
from ..model.life_table import LifeTable
from .options import CYCLE, ReadOptions


@dataclass(frozen=True, eq=False)
class Reading:
    """A source, read.

    Attributes:
        description: A `LifeTable`, `StageDurations` or `LifeCycle`. A matrix that cannot be split into
            survival and births is a DataFrame labelled by stage, which still has a growth rate.
        notes: How it was understood: which cells and columns, which census, which entries are births.
        name: The file's name, or the example's.
    """

    description: Any
    notes: tuple[str, ...]
    name: str
    _settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _refusal: str = field(default="", repr=False)

    def life_cycle(self) -> LifeCycle:
        """The life cycle, made with the options that were given. The error says why if there is none."""
        if self._refusal:
            raise ModelError(self._refusal)
        if isinstance(self.description, LifeCycle):
            return self.description
        with naming(self.name):
            return self.description.life_cycle(**self._settings)


def with_census(
    description: LifeTable | StageDurations,
    notes: Sequence[str],
    name: str,
    options: ReadOptions,
    defaults: Mapping[str, Any] | None = None,
) -> Reading:
    """The reading of a table, which the options will turn into a life cycle."""
    settings = {"name": name, **(defaults or {}), **options.given([*CYCLE, "census"])}
    timing = f"{(options.census or 'post').capitalize()}-breeding census"
    if isinstance(description, StageDurations):
        settings["method"] = options.duration_method or "unrolled"
        timing += f', by the "{settings["method"]}" method'
    elif not description.evenly_spaced:
        timing = "The ages are unevenly spaced, so the table can be analysed but not simulated"
    notes = (*notes, timing + ".")
    return Reading(description, notes, name, settings | {"notes": notes})


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the source's name before an error from a model's constructor."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None
