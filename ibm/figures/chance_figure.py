"""The deterministic path, the years alone and individuals side by side, and what each adds to the risk."""

import math
import re
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.assessment import Viability
from ibm.outcomes.estimates import percent, percent_range
from ibm.outcomes.findings.chance import ChanceComparison, compare_chance, points
from ibm.run import Run
from matrix_ref.model.checks import FloatArray, IntArray, figure, flag

from .legends import legend
from .run_style import DASHED, band, count_ticks, size_label, step_axis
from .style import MUTED, PALETTE, SIMULATED, THEORY, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (10.5, 7.6)
_COLOURS = (THEORY, PALETTE[2], SIMULATED)
_CAUSES = ("Every year is average", "+ good and bad years", "+ demographic chance")
#: How many single replicates are drawn.
_PATHS = 30


def chance_comparison(
    result: ChanceComparison | Run, *, ax: "Axes | None" = None, log: bool | None = None
) -> "Axes":
    """Size without chance, with the years alone and with individuals, over what each adds to the risk.

    It takes the result of `compare_chance`, or a run for its defaults. Its five panels are the `child_axes`
    of `ax`, which should be about 10 by 7 inches. `log` is for the size axis; by default the sizes decide.
    """
    result = result if isinstance(result, ChanceComparison) else compare_chance(result)
    ax = axes(ax, SIZE)
    ax.set_axis_off()
    sentences = re.split(r"(?<=\.) (?=The det|Good and|No year)", plain(result.headline))
    ax.set_title("\n".join(fill(one, 130) for one in sentences), loc="left", fontsize="medium")
    panels = [axes(ax.inset_axes((0.345 * place, 0.52, 0.31, 0.35))) for place in range(3)]
    _sizes(panels, result, None if log is None else flag(log, "log"))
    over_time, parts = (axes(ax.inset_axes(box)) for box in ((0, 0, 0.53, 0.345), (0.575, 0, 0.425, 0.345)))
    top = max(risk.high for risk in result.risks.values()) or 1
    for panel in (over_time, parts):
        panel.set_ylim(-0.015 * top, 1.24 * top)
        panel.set_yticks([tick for tick in panel.get_yticks() if 0 <= tick <= min(1.2 * top, 1 + 1e-9)])
        panel.yaxis.set_major_formatter(lambda chance, _: f"{chance * 100:.4g}%")
        panel.grid(axis="y", color="#000000", alpha=0.07, lw=0.8)
        panel.set_axisbelow(True)
    _risk_over_time(over_time, result)
    _parts(parts, result, top)
    return ax


def _sizes(panels: list["Axes"], result: ChanceComparison, log: bool | None) -> None:
    from matplotlib.ticker import LogLocator

    years, run = result.years, result.years.run
    time, line = np.arange(run.steps + 1), years.threshold or 1
    spreads = [np.quantile(one.sizes, [0.05, 0.5, 0.95], axis=0) for one in (years, result.individuals)]
    high = max(result.path.max(), line, *(spread.max() for spread in spreads))
    log = high > 12 * max(result.path[0], line) or result.path[0] > 5 * line > 5 if log is None else log
    low = max(line / 2.5, 0.5)
    for panel, label, cause, colour, risk in zip(
        panels, result.LABELS, _CAUSES, _COLOURS, result.risks.values(), strict=True
    ):
        if log:
            panel.set_yscale("log")
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            panel.minorticks_off()
        panel.set_ylim((low, high * (high / low) ** 0.16) if log else (0, 1.2 * high))
        count_ticks(panel.yaxis)
        step_axis(panel, run)
        panel.axhspan(panel.get_ylim()[0], line, color="#000000", alpha=0.06, lw=0)
        panel.axhline(line, color=MUTED, lw=0.9)
        panel.tick_params(labelleft=panel is panels[0])
        _write(panel, label, (0, 1), (0, 37), color=colour, weight="bold", fontsize="large")
        _write(panel, cause, (0, 1), (0, 24), color=MUTED)
        _write(panel, percent(risk.value), (1, 1), (0, 35), color=colour, weight="bold", size=16, ha="right")
        _write(panel, percent_range(risk) or "risk", (1, 1), (0, 24), color=MUTED, ha="right", size="small")
    panels[0].set_ylabel(size_label(years.size_name))
    below = f"Lost below {figure(line)}"
    _write(panels[0], below, (0.02, line), (0, 3), ("axes fraction", "data"), color=MUTED, size="small")
    panels[0].plot(time, result.path, color=THEORY, lw=2.4)
    _cross(panels[0], result.path_lost_at, line, 9)
    rows, twin = _drawn(result)
    for panel, risks, spread, colour in zip(
        panels[1:], (years, result.individuals), spreads, _COLOURS[1:], strict=True
    ):
        band(panel, time, spread[0], spread[2], colour, 0.15, "90% of all")
        _replicates(panel, risks, rows, twin, line, colour)
        panel.plot(time, spread[1], color=colour, lw=2.4, label="Median", zorder=4)
        panel.plot(time, result.path, color=THEORY, lw=1.4, ls=DASHED, zorder=4)
    handles, labels = panels[1].get_legend_handles_labels()
    for panel, chosen in zip(panels[1:], ((0, -1), (1, 2)), strict=True):
        legend(panel, ([handles[at] for at in chosen], [labels[at] for at in chosen]))


def _drawn(result: ChanceComparison) -> tuple[IntArray, int]:
    """Replicates from the worst to the best, so that about the right share is lost, and one to follow.

    That one is lost at a typical time: in only one of the two runs, if they clearly differ.
    """
    times = np.array([one.quasi_extinction.times for one in (result.years, result.individuals)])
    alone, together = np.isfinite(times)
    ranked, count = np.lexsort(times), min(_PATHS, len(alone))
    added = result.parts["demographic"]
    telling = np.flatnonzero(
        together & ~alone if added.low > 0 else alone & ~together if added.high < 0 else together
    )
    twin = telling[times[:, telling].min(axis=0).argsort()[len(telling) // 2]] if len(telling) else 0
    return ranked[((np.arange(count) + 0.5) * len(ranked) / count).astype(int)], int(twin)


def _replicates(ax: "Axes", risks: Viability, rows: IntArray, twin: int, line: float, colour: str) -> None:
    """Each ends with a cross where it is lost."""
    times = risks.quasi_extinction.times

    def until_lost(row: int) -> FloatArray:
        sizes = risks.sizes[row, : int(min(times[row], risks.run.steps)) + 1].copy()
        sizes[-1] = max(sizes[-1], line) if math.isfinite(times[row]) else sizes[-1]
        return sizes

    for row in rows:
        ax.plot(until_lost(row), color=colour, lw=0.6, alpha=0.4)
        _cross(ax, times[row], line, 5)
    ax.plot(until_lost(twin), color="black", lw=1.3, label="The same years in both", zorder=5)
    _cross(ax, times[twin], line, 9)
    ax.plot([], [], "x", color="black", ms=5, label="Lost")


def _cross(ax: "Axes", step: float, line: float, size: int) -> None:
    if math.isfinite(step):
        ax.plot(step, line, "x", color="black", ms=size, mew=size / 5, zorder=6, clip_on=False)


def _risk_over_time(ax: "Axes", result: ChanceComparison) -> None:
    run = result.years.run
    time = np.arange(run.steps + 1)
    ax.plot(time, time >= result.path_lost_at, color=THEORY, lw=1.8, ls=DASHED, zorder=3)
    for risks, colour in zip((result.years, result.individuals), _COLOURS[1:], strict=True):
        curve = risks.quasi_extinction.curve
        band(ax, time, curve["low"], curve["high"], colour, 0.2)
        ax.plot(time, curve["probability"], color=colour, lw=2.2)
    legend(ax, (list(ax.lines), result.LABELS))
    step_axis(ax, run)
    ax.set_ylabel(f"Risk, with {result.years.confidence * 100:g}% interval")
    ax.set_title("Risk over time", loc="left", weight="bold")


def _parts(ax: "Axes", result: ChanceComparison, top: float) -> None:
    """Each bar starts where the last one ended. One that goes down is hatched."""
    whole, level = result.risks["individuals"], 0.0
    bars = [*zip(result.parts.values(), _COLOURS, strict=True), (whole, "#555555")]
    for place, (part, colour) in enumerate(bars):
        start = 0 if part is whole else level
        look: Any = {"color": colour, "alpha": 0.85}
        if part.value < 0:
            look = {"facecolor": "white", "edgecolor": colour, "hatch": "////"}
        ax.bar(place, part.value, 0.62, start, **look)
        level = start + part.value
        if part is not whole:
            ax.plot([place - 0.31, place + 0.69], [level] * 2, color=MUTED, lw=0.8)
        ax.plot([place] * 2, [start + part.low, start + part.high], color="black", lw=1.4)
        text = percent(part.value) if part is whole else points(part.value)
        height = min(max(start, start + part.high), 1.1 * top)
        _write(ax, text, (place, height), (0, 4), "data", ha="center", weight="bold", color=colour)
    last = "Chance and\ninbreeding" if "inbreeding" in result.last_cause else "Demographic\nchance"
    ax.set_xticks(range(4), ["The trend\nalone", "Good and\nbad years", last, "All\ntogether"])
    ax.set_xlim(-0.55, 3.55)
    ax.tick_params(labelleft=False, bottom=False)
    ax.set_title("What each adds, in points", loc="left", weight="bold")


def _write(
    ax: "Axes", text: str, at: Any, offset: tuple[float, float], units: Any = "axes fraction", **style: Any
) -> None:
    ax.annotate(text, at, offset, xycoords=units, textcoords="offset points", annotation_clip=False, **style)
