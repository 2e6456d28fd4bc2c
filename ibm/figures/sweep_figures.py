"""Figures of a sweep's table."""

from collections.abc import Mapping
from functools import partial
from itertools import cycle
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.samples import GROWTH
from ibm.parameters.wording import path_words, value_words
from ibm.studies.doubt.impact import range_words
from ibm.studies.doubt.pooling import ADDED_RISK, as_points
from ibm.studies.sweep_table import (
    DIFFERENCES,
    RATIOS,
    drawn_parameters,
    is_rough,
    parameters_of,
    result_column,
    varying_columns,
)
from ibm.studies.wording import (
    IN_PER_CENT,
    NAMES,
    capital,
    counts_releases,
    number_text,
    outcome_title,
    point_name,
    ratio_text,
)
from matrix_ref.model import ModelError
from matrix_ref.model.checks import choice, flag

from .legends import legend
from .run_style import footnote
from .style import MUTED, PALETTE, SIMULATED, THEORY, axes, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

__all__ = ["sweep_heat_map", "sweep_lines", "sweep_scenarios"]

_MOST_LINES = len(PALETTE) - 1
_MOST_TICKS = 12
LINE_COLOURS = [colour for colour in PALETTE if colour != "#F0E442"]  # yellow is too pale for a line


def sweep_lines(
    table: "pd.DataFrame",
    *,
    outcome: str = "extinction",
    x: str | None = None,
    by: str | None = None,
    where: Mapping[str, Any] | None = None,
    difference: bool = False,
    ratio: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """An outcome against one parameter, with its 95% interval, and theory as a dashed line.

    Where other parameters vary too, as in a hypercube, each point is a dot of its own. Draws of
    uncertain parameters are pooled, with the range of the doubt as a paler band, unless `x` is one of them.

    Args:
        x: The parameter along the axis; by default the first that varies.
        by: The parameter, or "scenario", that has a line for each of its values; by default the next.
        where: Keep only the points with these values, as in {"scenario": "protected"}.
        difference, ratio: Show the paired difference from the baseline, or the ratio to it.
    """
    if not (set(drawn_parameters(table)) & {x, by} or (x is None and _only_draws_vary(table))):
        table = as_points(table)
    elif x is None:
        x = drawn_parameters(table)[0]
    rows, varying = _rows(table, outcome, where, difference, ratio)
    x = _column(table, x, "x", varying)
    others = [name for name in varying if name != x]
    few = [name for name in others if rows[name].nunique() <= _MOST_LINES and rows[name].duplicated().any()]
    by = _column(table, by, "by", []) if by is not None else few[0] if few else None
    ax = axes(ax)
    places = _positions(ax, rows[x])
    groups = [(None, rows)] if by is None else list(rows.groupby(by, sort=False))
    for (name, group), colour in zip(groups, _colours(len(groups)), strict=False):
        group = group.assign(_place=places[group.index]).sort_values("_place", kind="stable")
        at, label = group["_place"].to_numpy(), "simulated" if by is None else label_text(name)
        joined = _is_numeric(rows[x]) and all(group[other].nunique() == 1 for other in others)
        if "doubt_low" in group:
            spread = ax.fill_between if joined else partial(ax.vlines, linewidth=6)
            spread(at, group["doubt_low"], group["doubt_high"], color=colour, alpha=0.08)
        if joined:
            ax.fill_between(at, group["low"], group["high"], color=colour, alpha=0.2, linewidth=0)
        else:
            ax.vlines(at, group["low"], group["high"], color=colour, alpha=0.45, linewidth=1)
        dots = "o" if len(at) <= 40 or not joined else ""
        ax.plot(at, group["estimate"], dots + "-" * joined, color=colour, markersize=4, label=label)
        if group["expected"].notna().any():
            style = "--" if joined else "_"
            ax.plot(at, group["expected"], style, color=THEORY if by is None else colour, linewidth=1.2)
    _ring_rough(ax, places, rows["estimate"], rows)
    if rows["expected"].notna().any():
        name = "exact" if outcome == "extinction" else "deterministic"
        ax.plot([], [], "--", color=THEORY if by is None else MUTED, label=name)
    if difference or ratio:
        ax.axhline(int(ratio), color=MUTED, linewidth=0.8)
    if 1 < len(ax.get_legend_handles_labels()[0]) <= 2 * _MOST_LINES:
        legend(ax, title=None if by in (None, "scenario") else _axis_name(by, 28))
    ax.set_xlabel(_axis_name(x, 60))
    outcome_axis(ax.yaxis, outcome, difference=difference, ratio=ratio)
    _footnote(ax, rows)
    return ax


def sweep_heat_map(
    table: "pd.DataFrame",
    *,
    outcome: str = "extinction",
    x: str | None = None,
    y: str | None = None,
    where: Mapping[str, Any] | None = None,
    difference: bool = False,
    ratio: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """An outcome over two parameters: cells for a grid, dots for a hypercube. Grey is a point that failed.

    `x` and `y` are by default the first two that vary. The other options are as in `sweep_lines`.
    """
    from matplotlib import colormaps
    from matplotlib.colors import CenteredNorm, Normalize

    table = table if set(drawn_parameters(table)) & {x, y} or _only_draws_vary(table) else as_points(table)
    rows, varying = _rows(table, outcome, where, difference, ratio)
    x = _column(table, x, "x", [name for name in varying if name != y])
    y = _column(table, y, "y", [name for name in varying if name != x])
    if x == y:
        raise ModelError(f'x and y are both "{x}". Choose two different parameters.')
    if rows.duplicated([x, y]).any():
        other = next((name for name in varying if name not in (x, y)), None)
        advice = f"Choose one value of the rest, as in where={{{other!r}: {rows[other].tolist()[0]!r}}}."
        raise ModelError(f"Several points have the same {x} and {y}. {advice if other else ''}".strip())
    ax = axes(ax)
    shades = colormaps["PuOr_r" if difference or ratio else "viridis"].with_extremes(bad="#cccccc")
    scale = CenteredNorm(int(ratio)) if difference or ratio else Normalize()
    across, up = _levels(rows[x]), _levels(rows[y])
    if len(across) * len(up) > 2 * len(rows):
        dots = (_positions(ax, rows[x]), _positions(ax, rows[y], vertical=True))
        image: Any = ax.scatter(*dots, c=rows["estimate"], cmap=shades, norm=scale, plotnonfinite=True)
    else:
        cells = rows.pivot(index=y, columns=x, values="estimate").reindex(index=up, columns=across).to_numpy()
        image = ax.imshow(
            cells, cmap=shades, norm=scale, origin="lower", aspect="auto", interpolation="nearest"
        )
        for axis, levels in ((ax.xaxis, across), (ax.yaxis, up)):
            shown = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
            axis.set_ticks(shown, [label_text(levels[place], 14) for place in shown])
        if max(cells.shape) <= 8:
            for (row, column), value in np.ndenumerate(cells):
                if np.isfinite(value):
                    ink = "black" if np.dot(image.to_rgba(value)[:3], (0.3, 0.59, 0.11)) > 0.5 else "white"
                    text = (
                        ratio_text(value, outcome)
                        if ratio
                        else number_text(value, outcome, signed=difference)
                    )
                    ax.text(column, row, text, ha="center", va="center", color=ink, fontsize="small")
    if rows["rough"].any() and len(across) * len(up) > 2 * len(rows):
        _ring_rough(ax, *dots, rows)
    elif rows["rough"].any():
        _ring_rough(ax, rows[x].map(across.index) + 0.35, rows[y].map(up.index) - 0.3, rows)
    outcome_axis(ax.figure.colorbar(image, ax=ax).ax.yaxis, outcome, difference=difference, ratio=ratio)
    ax.set(xlabel=_axis_name(x, 60), ylabel=_axis_name(y, 45))
    _footnote(ax, rows.drop(columns="doubt_low", errors="ignore"))
    return ax


def sweep_scenarios(
    table: "pd.DataFrame",
    *,
    outcome: str = "extinction",
    where: Mapping[str, Any] | None = None,
    difference: bool = False,
    ratio: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """A row for each point, with its outcome and 95% interval. The options are as in `sweep_lines`."""
    rows, varying = _rows(as_points(table), outcome, where, difference, ratio)
    ax = axes(ax, (6.4, min(1.6 + 0.4 * len(rows), 12)))
    places = np.arange(len(rows))
    if "doubt_low" in rows:
        ax.hlines(places, rows["doubt_low"], rows["doubt_high"], color=SIMULATED, alpha=0.18, linewidth=9)
    ax.hlines(places, rows["low"], rows["high"], color=SIMULATED)
    ax.plot(rows["estimate"], places, "o", color=SIMULATED, label="simulated")
    _ring_rough(ax, rows["estimate"], places, rows)
    if rows["expected"].notna().any():
        name = "exact" if outcome == "extinction" else "deterministic"
        ax.plot(rows["expected"], places, "|", color=THEORY, markersize=14, markeredgewidth=2, label=name)
        legend(ax)
    if difference or ratio:
        ax.axvline(int(ratio), color=MUTED, linewidth=0.8)
    names = [point_name(row, varying or ["scenario"]) for row in rows.to_dict("records")]
    ax.set_yticks(places, [label_text(name) for name in names])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    if outcome not in GROWTH and not (difference or ratio):  # so that a small gap looks small
        ax.set_xlim(-0.02 * ax.get_xlim()[1], 1.02 * ax.get_xlim()[1])
    outcome_axis(ax.xaxis, outcome, difference=difference, ratio=ratio)
    _footnote(ax, rows)
    return ax


def rows_where(table: "pd.DataFrame", outcome: str, where: Mapping[str, Any] | None) -> "pd.DataFrame":
    names = ["scenario", *parameters_of(table)]
    rows = table[table["outcome"] == choice(outcome, "outcome", table["outcome"].unique())]
    for name, value in (where or {}).items():
        column = rows[choice(name, "A key of where", names)]
        near = _is_numeric(column) and isinstance(value, int | float)
        rows = rows[np.isclose(column, value, rtol=1e-9, atol=0) if near else column == value]
        if rows.empty:
            raise ModelError(f"No point has {name} = {value!r}. It takes {column.unique().tolist()[:12]}.")
    return rows


def _rows(
    table: "pd.DataFrame", outcome: str, where: Mapping[str, Any] | None, difference: bool, ratio: bool
) -> tuple["pd.DataFrame", list[str]]:
    """One outcome's rows, with what is to be drawn as estimate, low and high; and the columns that vary."""
    rows, paired = rows_where(table, outcome, where), flag(difference, "difference") + flag(ratio, "ratio")
    if paired == 2:
        raise ModelError("A figure shows either the difference or the ratio. Choose one.")
    if paired:
        columns = [result_column(table, name) for name in (RATIOS[:3] if ratio else DIFFERENCES)]
        if columns[0] not in rows:
            raise ModelError("This table was saved without ratios. Run the sweep again to get them.")
        estimate, low, high = (rows[name] for name in columns)
        rows = rows.assign(estimate=estimate, low=low, high=high, expected=np.nan)
        least, _, most = (result_column(table, name) for name in (RATIOS[3:] if ratio else ADDED_RISK))
        if "doubt_low" in rows and most in rows and np.isfinite(rows[most]).all():
            rows = rows.assign(doubt_low=rows[least], doubt_high=rows[most], paired=True)
        else:
            rows = rows.drop(columns="doubt_low", errors="ignore")
    notes = rows["note"].fillna("") if "note" in rows else [""] * len(rows)
    rows = rows.assign(rough=[is_rough(note, difference=bool(paired)) for note in notes])
    if drawn_parameters(table):  # single draws are dots in a cloud
        rows = rows.assign(low=np.nan, high=np.nan, rough=False)
    elif "expected" not in rows:
        rows = rows.assign(expected=np.nan)
    return rows.reset_index(drop=True), [
        name for name in varying_columns(rows) if name != "draw" or "sample_size" not in rows
    ]


def _ring_rough(ax: "Axes", x: Any, y: Any, rows: "pd.DataFrame") -> None:
    """Mark the points whose intervals cannot be trusted."""
    if (rough := rows["rough"].to_numpy()).any():
        ax.scatter(
            np.asarray(x)[rough], np.asarray(y)[rough], 90, "none", edgecolors="black", lw=0.9, zorder=5
        )


def _footnote(ax: "Axes", rows: "pd.DataFrame") -> None:
    notes = ["Ringed: rough, as it rests on a few rare replicates"] * bool(rows["rough"].any())
    notes += ["Released animals count as growth"] * any(map(counts_releases, rows.to_dict("records")))
    if "doubt_low" in rows:
        notes.append(f"Pale: {range_words(rows['note'] if 'paired' in rows else [])}")
    footnote(ax, ". ".join(notes))


def _only_draws_vary(table: "pd.DataFrame") -> bool:
    """Apart from the scenario."""
    return bool(drawn_parameters(table)) and parameters_of(table)[0] == "draw"


def _column(table: "pd.DataFrame", given: str | None, role: str, candidates: list[str]) -> str:
    if given is not None:
        return choice(given, role, [*parameters_of(table), "scenario"])
    if not candidates:
        raise ModelError(f"No parameter varies that could be {role}. For a few points, use sweep_scenarios.")
    return candidates[0]


def _is_numeric(column: "pd.Series") -> bool:
    return column.dtype.kind in "iuf"


def _levels(column: "pd.Series") -> list[Any]:
    return sorted(column.unique().tolist()) if _is_numeric(column) else column.unique().tolist()


def _positions(ax: "Axes", column: "pd.Series", *, vertical: bool = False) -> Any:
    """Numbers stand at their value, on a log axis if they are spread that way; anything else, in order."""
    levels = _levels(column)
    if _is_numeric(column):
        if (
            len(levels) > 2
            and levels[0] > 0
            and levels[-1] >= 30 * levels[0]
            and np.median(levels) < levels[-1] / 4
        ):
            (ax.set_yscale if vertical else ax.set_xscale)("log")
        return column.to_numpy(dtype=float)
    (ax.yaxis if vertical else ax.xaxis).set_ticks(
        range(len(levels)), [label_text(level, 14) for level in levels]
    )
    (ax.set_ylim if vertical else ax.set_xlim)(-0.5, len(levels) - 0.5)
    return np.array([levels.index(value) for value in column], dtype=float)


def _colours(count: int) -> Any:
    from matplotlib import colormaps

    return cycle(LINE_COLOURS) if count <= _MOST_LINES else colormaps["viridis"](np.linspace(0, 0.9, count))


def label_text(value: Any, width: int = 28) -> str:
    lines = fill(value_words(value), width, max_lines=3, placeholder="…")
    return "\n".join(map(plain, lines.split("\n")))


def _axis_name(column: str, width: int) -> str:
    return label_text(column if (words := path_words(column)) == column else capital(words), width)


def outcome_axis(axis: "Axis", outcome: str, *, difference: bool = False, ratio: bool = False) -> None:
    label, shares = outcome_title(outcome), outcome in IN_PER_CENT and not ratio
    if ratio:
        label = f"{capital(NAMES[outcome])},\nas a ratio to the baseline's"
    elif difference:
        label += ",\nless the baseline's" + " (percentage points)" * shares
    axis.set_label_text(label)
    if shares:
        unit = "" if difference else "%"
        axis.set_major_formatter(lambda share, _: f"{round(100 * share, 6) + 0:g}{unit}".replace("-", "−"))
