"""Parameters as dotted paths, such as "harvest.proportion.adult" or "survival.scale"."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...guesses import meant
from ..checks import FloatArray, ModelError, number
from ..stages import by_stage

#: What is left of each path, with its new value. An empty path means the thing itself.
Changes = Sequence[tuple[str, Any]]
SCALE = "scale"


class BadName(ModelError):
    """A key or parameter that does not exist. No value can put that right, so a sweep does not start."""


def suggest(name: object, known: Iterable[str]) -> str:
    """The nearest name if one is near, and otherwise all of them."""
    by_lower = {option.lower(): option for option in known}
    if str(name).lower() in ("lx", "survivors", "survivorship") and "px" in by_lower:
        return 'Survivorship follows from the survival of each age. Change "px", as in "px.1".'
    if near := meant(str(name), by_lower) or difflib.get_close_matches(str(name).lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[near[0]]}"?'
    listed = [*by_lower.values()]
    return f"It takes {', '.join(listed[:30])}{', …' if listed[30:] else '.'}" if listed else "It takes none."


def join(trail: str, name: str) -> str:
    return f"{trail}.{name}" if trail and name else trail or name


def route(changes: Changes, names: Iterable[str], trail: str) -> dict[str, list[tuple[str, Any]]]:
    """Changes grouped by the name that starts their path. Names may hold dots, so the longest wins."""
    names = list(names)
    groups: dict[str, list[tuple[str, Any]]] = {}
    for path, value in changes:
        head = max((name for name in names if f"{path}.".startswith(f"{name}.")), key=len, default=None)
        if head is None:
            first = path.partition(".")[0]
            place = f'{trail} has no "{first}". ' if trail else ""
            raise BadName(f'There is no parameter "{join(trail, path)}". {place}{suggest(first, names)}')
        groups.setdefault(head, []).append((path[len(head) + 1 :], value))
    return groups


def changed_number(current: Any, changes: Changes, trail: str, low: float = 0) -> Any:
    """A number, or an array of them, after it is set or scaled. A function can stand in for the factor."""
    for path, value in changes:
        if path == SCALE and callable(value):
            current = value(current)
        elif path == SCALE:
            current = np.multiply(current, number(value, join(trail, SCALE)))
        elif not path:
            current = number(value, trail, low=low)
        else:
            raise BadName(
                f'There is no parameter "{join(trail, path)}". In this model {trail} is just a number or a '
                f'list, which "{trail}" sets and "{join(trail, SCALE)}" multiplies.'
            )
    return current


def changed_vector(
    current: FloatArray,
    changes: Changes,
    labels: Sequence[str],
    trail: str,
    *,
    only: Any = True,
    low: float = 0,
) -> FloatArray:
    """Values by stage, or by another label, after all or single ones are set or scaled.

    One number or factor for all of them goes `only` where that mask is true.
    """
    values = np.array(current, dtype=float)
    for path, value in changes:
        if not path:
            new = by_stage(value, labels, trail, low=low)
            values = np.where(only, new, values) if np.isscalar(value) else new.copy()
        elif path == SCALE and SCALE not in labels:
            values = np.where(only, changed_number(values, [(path, value)], trail), values)
        else:
            label, chosen, rest = chosen_labels(path, labels, trail)
            values[chosen] = changed_number(values[chosen], [(rest, value)], join(trail, label), low)
    return values


def chosen_labels(path: str, labels: Sequence[str], trail: str) -> tuple[str, list[int], str]:
    """The label that starts a path, its places, and the rest. "young*" is all that start with "young"."""
    start, star, rest = path.partition("*")
    if star and rest[:1] in ("", ".") and start + star not in labels:
        places = [place for place, label in enumerate(labels) if label.startswith(start)]
        if places:
            return start + star, places, rest[1:]
    [(label, [(rest, _)])] = route([(path, None)], [*labels, SCALE], trail).items()
    if label not in labels:
        raise BadName(f'There is no parameter "{join(trail, path)}". Put "{SCALE}" last.')
    return label, [labels.index(label)], rest
