"""What the figures of a life cycle share: its stages along an axis, at any number and length of name."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from matrix_ref.model import ModelError, PeriodTable
from matrix_ref.model.checks import FloatArray
from matrix_ref.theory import Analysis

from ..style import MUTED, PALETTE, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {
    "survival": PALETTE[0],
    "births": PALETTE[1],
    "clones": PALETTE[2],
    "survival or births": MUTED,
}


def rates_by_kind(facts: Analysis) -> dict[str, FloatArray]:
    """The matrix by kind of arrow, without the kinds that it lacks."""
    cycle = facts.life_cycle
    if cycle is None:
        return {"survival or births": facts.matrix}
    kinds = {"survival": cycle.U, "births": cycle.F, "clones": cycle.C}
    return {kind: matrix for kind, matrix in kinds.items() if matrix.any()}


def need(facts: Analysis, name: str, figure: str) -> Any:
    """A quantity, or an error that says why this figure cannot be drawn."""
    value = getattr(facts, name)
    if value is None or np.isnan(value).all():
        raise ModelError(f"There is no {figure} figure: {facts.reasons[name]}.")
    return value


def tall(stages: int) -> tuple[float, float]:
    """The size of a figure with a row for each stage."""
    return 6.4, min(max(1.6 + 0.45 * min(stages, 6), 1.2 + 0.17 * stages), 12)


def points_each(ax: "Axes", count: int, *, upright: bool) -> float:
    """About how many points of the axis each of `count` stages will get."""
    box = ax.get_window_extent()
    return float((box.height if upright else box.width) * 72 / ax.figure.dpi / count)


def name_rows(ax: "Axes", names: Sequence[str], *, longest: int = 34) -> int:
    """Name the stages along the y axis. Returns k, where there is room only for every k-th."""
    room = points_each(ax, len(names), upright=True)
    every = math.ceil(8.5 / room)
    labels = [plain(short(name, longest)) for name in names[::every]]
    ax.set_yticks(range(0, len(names), every), labels, fontsize="small" if room > 12 else "x-small")
    ax.tick_params(axis="y", length=0)
    return every


def class_names(facts: Analysis) -> Sequence[str]:
    """The stages' names. A period table's classes are spans of age, and say so."""
    ages = ages_in(facts.stages)
    if not (ages and facts.life_cycle and isinstance(facts.life_cycle.life_table, PeriodTable)):
        return facts.stages
    return [f"age {age}" if "+" in age else f"age {age} to {float(age) + facts.step_years:g}" for age in ages]


def ages_in(names: Sequence[str]) -> list[str]:
    """The ages, if every stage is named for one, as "age 3" and "age 4+" are. Otherwise none."""
    ages = [found[1] for name in names if (found := re.fullmatch(r"age ([\d.]+\+?)", name))]
    return ages if len(ages) == len(names) else []


def wrapped(name: str, width: int) -> str:
    lines = textwrap.wrap(short(name, 3 * width), width)
    return "\n".join(map(plain, lines if len(lines) <= 4 else [*lines[:3], f"…{name[1 - width :]}"]))


def short(name: str, longest: int) -> str:
    """A name cut in the middle, since names in a series tend to differ at their ends."""
    tail = longest // 3
    return name if len(name) <= longest else f"{name[: longest - tail - 1]}…{name[-tail:]}"


def title(ax: "Axes", facts: Analysis, subject: str) -> None:
    name = facts.life_cycle.name if facts.life_cycle else ""
    text = f"{short(name, 26)}: {subject}" if name else subject[0].upper() + subject[1:]
    if facts._left_out and "life cycle" not in subject:
        text += " (life cycle alone)"
    ax.set_title(plain(text), loc="left", fontsize="medium", weight="bold")
