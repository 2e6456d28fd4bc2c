"""Which combinations of parameter values a sweep visits: a grid, a Latin hypercube, or both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm.parameters.plain_values import BadName, check_keys, table_of
from ibm.parameters.wording import value_words
from matrix_ref.model import Harvest, ModelError
from matrix_ref.model.checks import FloatArray, flag, is_list, number, whole

MAX_POINTS = 1_000_000
# Drawn from a continuous range, these would be refused as fractions.
_WHOLE = ("initial", "steps", "replicates", "lag", "max_age", "min_breeding_age", "every", "start_year")

Label = str | int | float | bool


@dataclass(frozen=True)
class Axis:
    """One parameter's values, and how each is written in the table of results."""

    values: Sequence[Any]
    labels: Sequence[Label]


@dataclass(frozen=True)
class Design:
    """Every combination of the groups. The axes within one group move together, as in a hypercube."""

    groups: tuple[dict[str, Axis], ...]
    #: The ranges that the last group was drawn from, if it is a hypercube.
    ranges: Mapping[str, Any]

    @classmethod
    def of(cls, grid: Any, hypercube: Any, points: Any, seed: int) -> "Design":
        groups = [{name: _grid_axis(name, given)} for name, given in _named(grid, "grid").items()]
        ranges = _named(hypercube, "hypercube")
        if (points is None) == bool(ranges):
            raise ModelError(
                "A hypercube and its number of points go together. Give both, or neither. With uncertain "
                "parameters, points is the number of draws."
            )
        if ranges:
            groups.append(_hypercube(ranges, whole(points, "points", low=1, high=MAX_POINTS), seed))
        for name in ranges.keys() & (grid or {}):
            raise ModelError(f'"{name}" is in both the grid and the hypercube. Keep it in one.')
        return cls(tuple(groups), ranges)

    @property
    def axes(self) -> dict[str, Axis]:
        return {name: axis for group in self.groups for name, axis in group.items()}

    @property
    def shape(self) -> list[int]:
        return [len(next(iter(group.values())).values) for group in self.groups]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def at(self, combination: int) -> tuple[dict[str, Any], dict[str, Label]]:
        """The values and labels of one combination. The last group changes fastest."""
        values, labels = {}, {}
        for group, place in zip(
            self.groups, map(int, np.unravel_index(combination, self.shape)), strict=True
        ):
            for name, axis in group.items():
                values[name], labels[name] = axis.values[place], axis.labels[place]
        return values, labels


def is_counted(path: str, ends: Sequence[Any] = ()) -> bool:
    """Whether a parameter is kept whole: a count, a step, or a quota between `ends` that are integers."""
    parts = path.split(".")
    if parts[-1] == "quota":
        return len(ends) > 0 and all(isinstance(end, int | np.integer) for end in ends)
    counted = parts[-1] in _WHOLE or parts[-2:-1] == ["when"] or parts[0] == "initial" or "counts" in parts
    return (counted or path == "first_step") and parts[-1] != "scale"


def _named(given: Any, what: str) -> Mapping[str, Any]:
    table = {} if given is None else table_of(given, what)
    for name in table:
        if not isinstance(name, str) or not name:
            raise ModelError(f"{what} has the key {name!r}, but each key must be a parameter's name.")
    return table


def _grid_axis(name: str, given: Any) -> Axis:
    what = f'grid, "{name}"'
    if isinstance(given, Mapping):
        check_keys(given, ["low", "high", "count", "log", "whole"], what)
        count = whole(given.get("count"), f"{what}: count", low=2, high=MAX_POINTS)
        spaced = _spread(name, given, np.linspace(0, 1, count), what, ends_included=True)
        given = list(dict.fromkeys(spaced))
    values = [one.item() if isinstance(one, np.generic) else one for one in given] if is_list(given) else []
    if not values:
        raise ModelError(f"{what} is {given!r:.80}, but it must list at least one value, as in [0.1, 0.2].")
    if all(isinstance(one, bool) for one in values):
        return Axis(values, values)
    if all(isinstance(one, int | float) and not isinstance(one, bool) for one in values):
        return Axis(values, values)
    labels = [_label(one) for one in values]
    distinct = len(set(labels)) == len(labels)
    return Axis(values, [one if one and distinct else f"{name} {n}" for n, one in enumerate(labels, 1)])


def _label(value: Any) -> str:
    """A short text that is the same in every process, or "" if there is none."""
    if isinstance(value, Mapping):
        text = ", ".join(str(item) if key == "type" else f"{key}={item}" for key, item in value.items())
    elif isinstance(value, Harvest):  # its name does not tell it from the other values
        text = str(value)
    else:
        text = str(getattr(value, "name", None) or getattr(value, "__name__", None) or value)
    longest = 80 if value_words(text) == text else 400  # reports put a part of a model into fewer words
    plain = len(text) <= longest and "\n" not in text and " at 0x" not in text
    return text if isinstance(value, str) or plain else ""


def _hypercube(ranges: Mapping[str, Any], points: int, seed: int) -> dict[str, Axis]:
    """Each range is cut into `points` equal slices, and every slice gets exactly one point."""
    generator = np.random.default_rng(seed)
    axes = {}
    for name, given in ranges.items():
        what = f'hypercube, "{name}"'
        if not isinstance(given, Mapping):
            ends = list(given) if is_list(given) else []
            if len(ends) != 2:
                raise ModelError(f"{what} is {given!r:.80}, but it must be a range, as in [0.1, 0.5].")
            given = {"low": ends[0], "high": ends[1]}
        check_keys(given, ["low", "high", "log", "whole"], what)
        slices, within = generator.random((2, points))
        values = _spread(name, given, (slices.argsort() + within) / points, what, ends_included=False)
        axes[name] = Axis(values, values)
    return axes


def _spread(
    name: str, given: Mapping[str, Any], places: FloatArray, what: str, *, ends_included: bool
) -> list[Any]:
    """Places from 0 to 1 as values in a range."""
    if "low" not in given or "high" not in given:
        raise BadName(f"{what} needs low and high.")
    log = flag(given.get("log", False), f"{what}: log")
    low = number(given["low"], f"{what}: low", low=0 if log else -math.inf, above=log)
    high = number(given["high"], f"{what}: high", low=low, above=True)
    counted = flag(given.get("whole", is_counted(name, [given["low"], given["high"]])), f"{what}: whole")
    if counted:
        low, high = (whole(end, f"{what}: each end", low=-(2**53)) for end in (low, high))
        high += not ends_included  # so that the top value gets its full share
    values = low * (high / low) ** places if log else low + (high - low) * places
    if counted:
        return (np.rint(values) if ends_included else np.floor(values)).astype(np.int64).tolist()
    return [float(f"{value:.12g}") for value in values]  # 0.3, not 0.30000000000000004
