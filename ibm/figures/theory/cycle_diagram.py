"""The life-cycle diagram: stages in a line, with births arching on one side and survival on the other."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from matrix_ref.model.checks import FloatArray
from matrix_ref.model.parameters.age_shift import entered_table
from matrix_ref.theory import analyze
from matrix_ref.theory.sources import Analyzable

from ..legends import legend
from ..style import MUTED, axes
from .model_style import (
    COLOURS,
    ages_in,
    class_names,
    name_rows,
    need,
    points_each,
    rates_by_kind,
    tall,
    title,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ACROSS = 8
_MOST_ARROWS = 150
_MOST_LABELS = 30


class _Arrow(NamedTuple):
    strength: float  # beside the largest of its kind
    kind: str
    start: int
    end: int
    rate: float


def life_cycle(source: Analyzable, *, ax: "Axes | None" = None) -> "Axes":
    """Who becomes what, and who has which young. Arrows show their rates where there is room."""
    facts = analyze(source)
    need(facts, "irreducible", "life-cycle")
    count = len(facts.stages)
    ax = axes(ax, tall(count) if count > _MOST_ACROSS else (max(6.4, 1.5 * count), 4.2))
    letters = int(min(points_each(ax, count, upright=False) / 7.5, 18))
    longest = max(len(word) for name in facts.stages for word in re.split(r"[ -]", name))
    upright = count > _MOST_ACROSS or min(longest, 16) > letters + 1
    arrows = [
        _Arrow(matrix[end, start] / largest, kind, start, end, matrix[end, start])
        for kind, matrix in rates_by_kind(facts).items()
        if (largest := matrix.max())
        for end, start in np.argwhere(matrix).tolist()
    ]
    shown = sorted(arrows, reverse=True)[: max(_MOST_ARROWS, 3 * count)]
    room = points_each(ax, count, upright=upright)
    labelled = len(arrows) <= _MOST_LABELS and (room > 20 or not upright)
    paths = [_path(arrow, count) for arrow in shown]
    for arrow, path in zip(shown, paths, strict=True):
        _draw(ax, arrow, path, upright=upright, labelled=labelled, scale=min(1, max(room / 25, 0.55)))

    across = np.concatenate([[-0.2, 0.5], *(path[:, 1] for path in paths)])
    limits = across.min() - 0.2, across.max() + 0.15
    if upright:
        size = min(0.62 * room, 22) if room > 20 else 0.4 * room
        look: dict[str, Any] = {"facecolor": "white", "edgecolor": "black", "lw": min(1, size / 8)}
        ax.scatter(np.zeros(count), np.arange(count), s=size**2, zorder=3, **look)
        for stage, age in enumerate(ages_in(facts.stages) if size > 12 else ()):
            ax.text(0, stage, age, ha="center", va="center_baseline", size=8)
        ax.set(xlim=limits, ylim=(count - 0.4, -0.6), xticks=[])
        name_rows(ax, class_names(facts))
    else:
        box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "lw": 0.9}
        for stage, name in enumerate(facts.stages):
            text = wrapped(name, max(letters + 1, 4))
            ax.text(stage, 0, text, ha="center", va="center", size=8, bbox=box, zorder=5)
        ax.set(ylim=limits, xlim=(-0.6, count - 0.4), xticks=[], yticks=[])
    ax.tick_params(length=0)
    ax.grid(axis="y", color="black", alpha=0.07)
    ax.set_axisbelow(True)
    ax.spines[:].set_visible(False)
    for kind in dict.fromkeys(arrow.kind for arrow in arrows):
        ax.plot([], [], color=COLOURS[kind], ls=_dashes(kind), label=kind)
    if arrows:
        legend(ax)
    if len(shown) < len(arrows):
        ax.set_xlabel(f"The strongest {len(shown):,} of {len(arrows):,} arrows", color=MUTED, size="small")
    elif labelled and (cycle := facts.life_cycle) and entered_table(cycle):
        product = "l(1) × b(x)" if cycle.newborn_age else "survival × the next age's b(x)"
        ax.set_xlabel(f"Births are entries of the matrix: {product}", color=MUTED, size="small")
    title(ax, facts, "life cycle")
    return ax


def _path(arrow: _Arrow, count: int) -> FloatArray:
    """Points (along the line of stages, across it)."""
    turn, span = np.linspace(0, 1, 61), arrow.end - arrow.start
    born = arrow.kind in ("births", "clones") or (arrow.kind != "survival" and span < 0)
    side = {"clones": 1.25}.get(arrow.kind, 1.0) if born else -1.0
    if span == 0:
        along = arrow.start + min(0.36, 0.07 * count) * np.sin(2 * np.pi * turn) * np.sin(np.pi * turn)
        return np.column_stack([along, side * 0.36 * np.sin(np.pi * turn)])
    if span == 1 and not born:
        return np.column_stack([arrow.start + turn, np.zeros_like(turn)])
    # Longer arrows arch higher, and those that go forward a little more, so that no two coincide.
    height = 0.3 + 1.1 * ((abs(span) + 0.45 * (span > 0)) / count) ** 0.85
    along = arrow.start + span * (1 - np.cos(np.pi * turn)) / 2
    return np.column_stack([along, side * height * np.sin(np.pi * turn)])


def _draw(
    ax: "Axes", arrow: _Arrow, path: FloatArray, *, upright: bool, labelled: bool, scale: float
) -> None:
    colour, straight = COLOURS[arrow.kind], not path[:, 1].any()
    points = path[:, ::-1] if upright else path
    width = scale * (0.6 + 1.5 * arrow.strength**0.5)
    ax.plot(*points.T, color=colour, lw=width, ls=_dashes(arrow.kind), alpha=0.85)
    loop = arrow.start == arrow.end
    tip = 37 if straight else 47 if loop else 41
    head = {"arrowstyle": "-|>", "color": colour, "lw": 0, "shrinkA": 0, "shrinkB": 0}
    ax.annotate(
        "", tuple(points[tip]), tuple(points[tip - 1]), arrowprops=head | {"mutation_scale": 14 * scale}
    )
    if labelled:
        beside = 1 if straight else np.sign(path[30, 1]) if loop else 0
        ax.annotate(
            f"{arrow.rate:,.0f}" if 1000 <= arrow.rate < 1e6 else f"{arrow.rate:.3g}",
            tuple(points[30]),
            xytext=(17 * beside, 0) if upright else (0, 8 * beside),
            textcoords="offset points",
            ha="center",
            va="center",
            size="x-small",
            color=colour,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8},
            zorder=4,
        )


def _dashes(kind: str) -> str:
    return {"births": "--", "clones": ":"}.get(kind, "-")
