"""The parts of a model from plain values, as scenario files and sweep parameters give them."""

import inspect
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

import matrix_ref.model as mr
from matrix_ref.model import ModelError
from matrix_ref.model.checks import choice, is_list
from matrix_ref.model.parameters.routes import BadName, suggest

#: What a table can be, by the key that it stands under. Where there is a choice, its `type` says which.
TYPES: dict[str, tuple[type, ...]] = {
    "capacity": (mr.CyclicK, mr.RandomK, mr.TrendK),
    "mean": (mr.CyclicK, mr.TrendK),
    "density": (mr.BevertonHolt, mr.Ricker, mr.Linear, mr.Ceiling),
    "ceiling": (mr.Ceiling,),
    "allee": (mr.Allee,),
    "environment": (mr.YearTypes,),
    "noise": (mr.Noise,),
    "catastrophes": (mr.Catastrophe,),
    "harvest": (mr.Harvest,),
    "releases": (mr.Release,),
    "sexes": (mr.Sexes,),
    "inbreeding": (mr.Inbreeding,),
    "dispersal": (mr.Dispersal,),
    "aging": (mr.Aging,),
    "quality": (mr.Quality,),
    "offspring": (mr.Poisson, mr.NegativeBinomial, mr.Litter),
    "life_table": (mr.LifeTable, mr.PeriodTable, mr.StageDurations),
    "changes": (mr.RateChange,),
    "when": (mr.Schedule, mr.Years),
}
LISTS = ("catastrophes", "harvest", "releases", "changes")


def build_part(name: str, value: Any, where: str) -> Any:
    """What `value` stands for under the key `name`. A table becomes a part, and False is no part at all."""
    if name == "sizes" and isinstance(value, Mapping):
        return {int(size) if str(size).isdecimal() else size: chance for size, chance in value.items()}
    if name in ("reference", "males") and isinstance(value, Mapping):
        return _reference(value, where)
    if value is False and name in ("males", "sires", "females_per_male", "sex", "stages", "dispersal"):
        return None
    if value is True and name in ("sexes", "inbreeding"):
        value = {}
    if name in ("at_capacity", "start_year") and value is False:
        return None
    if name not in TYPES:
        return value
    if value is False and name in arguments(mr.Model):
        return None
    if name in (*LISTS, "dispersal") and is_list(value):
        return [build_part(name, one, f"{where}.{place}") for place, one in enumerate(value)]
    if name == "offspring" and isinstance(value, str):
        from matrix_ref.files.options import ReadOptions

        return ReadOptions(offspring=value).offspring
    if name == "density" and isinstance(value, str):
        value = {"type": value}
    if not isinstance(value, Mapping):
        return value
    if name == "when" and "type" not in value:
        value = {"type": "Years" if {"first", "last"} & set(value) else "Schedule", **value}
    if name == "life_table":
        value = {"type": "StageDurations" if "duration" in value else "LifeTable", **value}
    kind = _kind(TYPES[name], value, where)
    given = {key: item for key, item in value.items() if key != "type"}
    check_keys(given, arguments(kind), where)
    return construct(
        kind, {key: build_part(key, item, f"{where}.{key}") for key, item in given.items()}, where
    )


def _reference(table: Mapping[str, Any], where: str) -> Any:
    """A life cycle by its matrices, or a model that holds one."""
    kind = mr.Model if "life_cycle" in table else mr.LifeCycle
    given = {key: item for key, item in table.items() if key != "type"}
    check_keys(given, arguments(kind), where)
    built = {
        key: build_part("reference" if key == "life_cycle" else key, item, f"{where}.{key}")
        for key, item in given.items()
    }
    return construct(kind, built, where)


def check_complete(kind: Callable[..., Any], given: Container[str], where: str) -> None:
    missing = [key for key, default in arguments(kind).items() if default is ... and key not in given]
    if missing:
        raise BadName(f"{where} needs {' and '.join(missing)}.")


def construct(kind: Callable[..., Any], given: Mapping[str, Any], where: str) -> Any:
    check_complete(kind, given, where)
    with located(where):
        return kind(**given)


@cache
def arguments(kind: Callable[..., Any]) -> dict[str, Any]:
    """A constructor's arguments and their defaults, with `...` where there is none."""
    parameters = {name: one for name, one in inspect.signature(kind).parameters.items() if name[0] != "_"}
    return {name: ... if one.default is one.empty else one.default for name, one in parameters.items()}


def given_arguments(part: Any) -> dict[str, Any]:
    """A part's arguments, without those that are at their defaults."""
    kind: type = type(part)
    given = {}
    for key, default in arguments(kind).items():
        value = getattr(part, key, default)
        if isinstance(value, np.ndarray):
            if key != "C" or value.any():
                given[key] = value
        elif value != default:
            given[key] = value
    return given


def check_keys(table: Iterable[str], known: Iterable[str], where: str) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            advice = suggest(key, known)
            if key in ("title", "capacity", "density") and "title" not in known:
                advice = f"To give the scenario a {key}, put that line at the top, above the first [table]."
            raise BadName(f'{where} has no key "{key}". {advice}')


def table_of(value: Any, where: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{where} is {value!r:.80}, but it must be a table of keys and values.")
    return value


@contextmanager
def located(where: object) -> Iterator[None]:
    """Start the message of any `ModelError` with the place that it comes from."""
    try:
        yield
    except ModelError as error:
        error.args = (f"{where}: {error}",)
        raise


def _kind(kinds: tuple[type, ...], table: Mapping[str, Any], where: str) -> type:
    by_name = {kind.__name__: kind for kind in kinds}
    if "type" in table:
        if alike := [kind for name, kind in by_name.items() if name.lower() == str(table["type"]).lower()]:
            return alike[0]
        try:
            return by_name[choice(table["type"], f"{where}.type", by_name)]
        except ModelError as error:
            raise BadName(*error.args) from None
    if len(kinds) > 1:
        check_keys(table, ["type", *(key for kind in kinds for key in arguments(kind))], where)
        raise BadName(f"{where} needs a type: " + " or ".join(f'type = "{name}"' for name in by_name) + ".")
    return kinds[0]
