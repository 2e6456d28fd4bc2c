"""The error that users can cause, and the checks that turn their input into plain values."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

#: How far a sum of probabilities may miss 1 through floating-point error alone.
ROUNDING = 2e-9


class ModelError(ValueError):
    """Something is wrong with what the user gave. The message says where, and what to change."""


class ModelWarning(UserWarning):
    """What the user gave is valid, but is unlikely to do what they meant."""


def number(value: Any, what: str, *, low: float = 0, high: float = math.inf, above: bool = False) -> float:
    """A finite float from `low` to `high`, or strictly `above` low."""
    if type(value) in (float, int, np.float64) and low <= value <= high and abs(value) < 1e308 and not above:
        return float(value)
    if isinstance(value, np.ndarray | np.float16 | np.float32) and value.ndim == 0:
        value = value.item()
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        raise ModelError(f"{what} is missing. Give a number; a missing value is never read as zero.")
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ModelError(f"{what} is {value!r}, but it must be a number.")
    result = float(value) if -1e308 < cast(float, value) < 1e308 else math.inf
    if math.isinf(result):
        raise ModelError(f"{what} is infinite, but it must be a finite number.")
    if above and result <= low:
        raise ModelError(f"{what} is {result:.12g}, but it must be above {low:g}.")
    if result < low:
        rule = "cannot be negative" if low == 0 else f"must be at least {low:g}"
        raise ModelError(f"{what} is {result:.12g}, but it {rule}.")
    if result > high:
        raise ModelError(f"{what} is {result:.12g}, but it cannot exceed {high:.12g}.")
    return result


def whole(value: Any, what: str, *, low: int = 0, high: float = math.inf) -> int:
    """An integer from `low` to `high`. 3.0 passes and 3.5 does not."""
    result = number(value, what, low=low, high=high)
    if not result.is_integer():
        raise ModelError(f"{what} is {result:.12g}, but it must be a whole number.")
    return int(value)


def flag(value: Any, what: str) -> bool:
    """True or False. Text is refused, since "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{what} is {value!r}, but it must be True or False.")
    return bool(value)


def is_list(value: Any) -> bool:
    """Whether a value holds several items in order: a list, range, array or pandas column.

    A DataFrame does not: going through one gives its column labels.
    """
    if isinstance(value, float | int) or hasattr(value, "columns"):
        return False
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)


def labelled(values: Any) -> Any:
    """A pandas column whose labels are names as a dict, so that they count and its order does not."""
    if is_list(values) and hasattr(values, "to_dict") and all(isinstance(key, str) for key in values.index):
        if not values.index.is_unique:
            repeated = values.index[values.index.duplicated()][0]
            raise ModelError(f'The label "{repeated}" is repeated. Give each name one value.')
        return values.to_dict()
    return values


def numbers(values: Any, what: str, *, labels: Sequence[str] | None = None, **limits: Any) -> FloatArray:
    """A read-only vector whose entries each pass `number`. Errors name the entry by its label."""
    if not is_list(values):
        raise ModelError(f"{what} is {values!r}, but it must be a list of numbers.")
    items = list(values)
    if labels is None:
        labels = [f"entry {place + 1}" for place in range(len(items))]
    if len(items) != len(labels):
        raise ModelError(f"{what} has {len(items)} values, but {len(labels)} are needed.")
    if not items:
        raise ModelError(f"{what} is empty, but it needs at least one value.")
    checked = [number(item, f"{what}, {label}", **limits) for item, label in zip(items, labels, strict=True)]
    return read_only(np.array(checked))


def probabilities(values: Any, what: str, *, labels: Sequence[str] | None = None) -> FloatArray:
    """Chances that add up to 1."""
    chances = numbers(values, what, labels=labels, high=1)
    if abs(chances.sum() - 1) > ROUNDING:
        raise ModelError(f"{what} add up to {chances.sum():.12g}. Change them so that they add up to 1.")
    return chances


def square_matrix(values: Any, what: str, stages: Sequence[str] | None = None) -> FloatArray:
    """A read-only copy of a square matrix of finite, non-negative numbers.

    Where a DataFrame's rows or columns are labelled with the `stages`, they are put in that order.
    """
    if stages is not None and hasattr(values, "reindex") and hasattr(values, "columns"):
        for axis in ("index", "columns"):
            labels = list(getattr(values, axis))
            if len(labels) == len(stages) and set(labels) == set(stages):
                values = values.reindex(list(stages), axis=axis)
    rows = values.to_numpy() if hasattr(values, "to_numpy") else values
    rows = rows.toarray() if hasattr(rows, "toarray") else rows
    if isinstance(rows, np.ndarray):
        rows = np.asarray(rows.astype(object).filled(None) if np.ma.isMaskedArray(rows) else rows)  # type: ignore[attr-defined]
    elif is_list(rows):
        rows = list(rows)
    if not is_list(rows) or len(rows) == 0 or not all(map(is_list, rows)):
        raise ModelError(f"{what} must be a square table of numbers, given as a list of rows.")
    size = len(rows)
    for place, row in enumerate(rows):
        if len(row) != size:
            raise ModelError(
                f"{what} must be square, but it has {size} rows and row {place + 1} has {len(row)} entries."
            )
    if stages is not None and len(stages) != size:
        raise ModelError(f"{what} is {size} × {size}, but there are {len(stages)} stages.")
    try:
        matrix = np.array(rows)
        clean = matrix.dtype.kind in "fiu" and matrix.ndim == 2
    except ValueError:
        clean = False
    if not (clean and np.all((matrix >= 0) & (matrix < np.inf))):
        matrix = np.array(
            [
                [number(entry, f"{what}, {cell(i, j, stages)}") for j, entry in enumerate(row)]
                for i, row in enumerate(rows)
            ]
        )
    return read_only(matrix.astype(np.float64, order="C"))


def cell(row: int, column: int, stages: Sequence[str] | None) -> str:
    """A matrix cell in words, counted from 1."""
    place = f"row {row + 1}, column {column + 1}"
    return place if stages is None else f'{place} (from "{stages[column]}" to "{stages[row]}")'


def choice(value: Any, what: str, options: Iterable[str]) -> str:
    """One of `options`. A near miss gets a suggestion."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value), options, n=1)
    listed = ", ".join(f'"{option}"' for option in options[:12]) + (", …" if len(options) > 12 else "")
    hint = f' Did you mean "{near[0]}"?' if near else ""
    raise ModelError(f"{what} is {value!r}, but it must be one of {listed}.{hint}")


def figure(value: float, digits: int = 4) -> str:
    """A number for people: a few significant digits, and thousands apart."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def signed_percent(change: float) -> str:
    """A relative change, such as λ − 1."""
    return f"{'+' * (change >= 5e-7)}{figure(round(100 * change, 4) + 0.0, 3)}%"


def yearly_change(growth_rate: float, step_years: float) -> float:
    """The relative change in a year, at the factor λ for each step."""
    with np.errstate(over="ignore"):
        return float(np.float64(growth_rate) ** (1 / step_years)) - 1


def plural(count: float, noun: str) -> str:
    return f"{figure(count)} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[str], most: int = 8) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    comma = "; " if any(", " in item for item in items) else ", "
    return " and ".join(filter(None, [comma.join(items[:-1]), *items[-1:]]))


def remembered(function: Function) -> Function:
    """Keep a function's last result with its first argument, a frozen description. Nobody may change it."""
    name = f"_{function.__module__}.{function.__name__}"

    @wraps(function)
    def recall(description: Any, *arguments: Any) -> Any:
        known = vars(description).get(name)
        if known is None or known[0] != arguments:
            known = vars(description)[name] = arguments, function(description, *arguments)
        return known[1]

    return cast(Function, recall)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
