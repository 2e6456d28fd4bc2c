"""The axes, bands and legends that the figures of a run and of its risks share."""

from collections.abc import Sequence
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ibm.dates import calendar_of
from ibm.run import Run
from matrix_ref.model.checks import FloatArray

from .legends import legend
from .style import MUTED, PALETTE, plain, time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

DASHED = (0, (4, 2.5))
#: The height of an axis over that of its data.
HEADROOM = 1.05
_STAGE_COLOURS = (*PALETTE[:6], MUTED, "#882255")


def band(
    ax: "Axes", x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, alpha: float, label: str = ""
) -> None:
    ax.fill_between(x, low, high, color=colour, alpha=alpha, lw=0, label=label or None)


def step_axis(ax: "Axes", run: Run) -> None:
    ax.set_xlim(0, max(run.steps, 1))
    ax.set_xlabel(time_label(run.model.sites[0].life_cycle.step_years))
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    if (calendar := calendar_of(run)) is not None:
        first, last = calendar.start_year, calendar.years(max(run.steps, 1))
        years = [
            year for year in ax.xaxis.get_major_locator().tick_values(first, last) if first <= year <= last
        ]
        ax.set_xticks(
            [(year - first) / calendar.step_years for year in years], [f"{year:g}" for year in years]
        )
        ax.set_xlabel("Year")


def size_axis(ax: "Axes", sizes: FloatArray, name: str, *, log: bool = False) -> None:
    """A y axis that holds these sizes. A logarithmic one still reaches down to 0 if they do."""
    low, high = float(sizes.min()), max(float(sizes.max()), 1)
    if log:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        floor = max(low / 1.5, 1)
        ax.set_ylim(floor if low > 1.5 else 0, min(floor * min(2 * high / floor, 1e200) ** HEADROOM, 1e300))
    else:
        ax.set_ylim(0, high * HEADROOM)
    count_ticks(ax.yaxis)
    ax.set_ylabel(size_label(name))


def chance_axis(ax: "Axes", top: float, label: str) -> None:
    top = top or 1
    ax.set_ylim(0, top * HEADROOM)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(top * HEADROOM, 1 + 1e-9)])
    ax.yaxis.set_major_formatter(lambda chance, _: f"{chance * 100:.4g}%")
    ax.set_ylabel(label)


def size_label(name: str) -> str:
    unit = " (individuals)" if name == "population size" else ""
    return plain(f"{name[0].upper()}{name[1:]}{unit}")


def short(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def stage_groups(stages: Sequence[str]) -> tuple[list[int], list[str], Sequence[str]]:
    """Neighbouring stages in at most eight groups: each group's first stage, label and colour."""
    groups = np.array_split(np.arange(len(stages)), min(len(stages), len(_STAGE_COLOURS)))
    ends = [sorted({int(group[0]), int(group[-1])}) for group in groups]
    names = [plain(" to ".join(short(stages[stage], 24) for stage in pair)) for pair in ends]
    return [pair[0] for pair in ends], names, _STAGE_COLOURS[: len(groups)]


def count_ticks(axis: "Axis") -> None:
    axis.set_major_formatter(lambda size, _: f"{size:,.7g}" if abs(size) < 1e7 else f"{size:.3g}")


def footnote(ax: "Axes", text: str, *, width: int = 75) -> None:
    """Say under the x axis what the figure's numbers leave out."""
    if text:
        lines = fill(f"{text[0].upper()}{text[1:]}.", width)
        place = {
            "xycoords": ("axes fraction", ax.xaxis.label),
            "xytext": (0, -4),
            "textcoords": "offset points",
        }
        ax.annotate(plain(lines), (0, 0), va="top", fontsize="small", color=MUTED, **place)  # type: ignore[arg-type]


def finish(ax: "Axes", title: str) -> "Axes":
    """A light grid, the title, and the legend."""
    ax.grid(axis="y", color="#000000", alpha=0.07, lw=0.8)
    ax.set_axisbelow(True)
    if title:
        ax.set_title(plain(short(title, 60)), loc="left", fontsize="medium", weight="bold")
    legend(ax)
    return ax
