"""Reading a life table, stage table or matrix from wherever the user keeps it."""

import os
from dataclasses import replace
from typing import Any

from .. import examples
from ..model.checks import ModelError, choice
from ..model.durations import StageDurations
from ..model.life_cycle import LifeCycle
from ..model.life_table import LifeTable
from ..theory.unstructured.census import CensusSeries
from .options import CYCLE, ReadOptions, allow_only, spell
from .reading import Reading, naming, with_census

#: Options that act only in making the life cycle.
_MAKING = (*CYCLE, "census", "duration_method", "births", "excess_survival")


def read(source: Any, **options: Any) -> Reading:
    """Read a life table, a table of stage durations or a matrix, and say how it was understood.

    Args:
        source: A file's path or bytes, an open file, an example's name, a DataFrame, a list of rows,
            or a matrix as text, such as "[0 2; 0.5 0.1]".
        options: Any fields of `ReadOptions`.
    """
    settings = ReadOptions.from_keywords(options)
    reading = _read(source, settings)
    given = settings.given(_MAKING)
    if hasattr(reading.description, "columns") or isinstance(reading.description, CensusSeries):
        given.pop("step_years", None)  # it is of use without a life cycle
    if given:
        reading.life_cycle()  # if there is none, these options would go unused
    return reading


def read_life_cycle(source: Any, **options: Any) -> LifeCycle:
    """The life cycle of any source that `read` takes. Its `notes` say how the source was understood."""
    return read(source, **options).life_cycle()


def read_life_table(source: Any, **options: Any) -> LifeTable:
    """A life table, which needs neither fecundity nor evenly spaced ages."""
    return _described(source, options, LifeTable, "a life table")


def read_stage_durations(source: Any, **options: Any) -> StageDurations:
    """A table of stages, with the duration, survival per step and maternity of each."""
    return _described(source, options, StageDurations, "a table of stage durations")


def _described(source: Any, options: dict[str, Any], kind: type, what: str) -> Any:
    for name in ReadOptions.from_keywords(options).given(_MAKING):
        if name != "step_years" or kind is LifeTable:
            raise ModelError(f"{name} acts on a life cycle, not on {what}. Pass it to read_life_cycle.")
    reading = read(source, **options)
    if not isinstance(reading.description, kind):
        raise ModelError(
            f"{reading.name} does not hold {what}. {' '.join(reading.notes[:1])} Use read_life_cycle."
        )
    return reading.description


def _read(source: Any, options: ReadOptions) -> Reading:
    is_name = isinstance(source, str) and not os.path.isfile(os.path.expanduser(source))
    if is_name and source in examples.names():
        return _example(source, options)
    from .formats.opening import is_inline
    from .understanding import understand

    if is_name and not (is_inline(source) or os.path.exists(source) or set(source) & set("./\\")):
        choice(source, "No file has that name, so it should be an example's. The name", examples.names())
    return understand(source, options)


def _example(name: str, options: ReadOptions) -> Reading:
    allow_only(options, (*CYCLE, "census", "duration_method"), name, "a built-in example")
    cycle = examples.load(name)
    if not options.given(["census", "duration_method"]):
        with naming(name):
            return Reading(replace(cycle, **options.given(CYCLE)), (), name)
    description = examples.description(name)
    if isinstance(description, LifeCycle):
        option = next(iter(options.given(["census", "duration_method"])))
        raise ModelError(f"{name} is a built-in matrix, so {spell(option)} does not apply. Leave it out.")
    if isinstance(description, LifeTable):
        allow_only(options, (*CYCLE, "census"), name, "a built-in life table")
    return with_census(
        description, [], name, options, {"source": cycle.source.removesuffix(", unrolled into ages")}
    )
