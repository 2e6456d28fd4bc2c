"""Figures of what a life cycle implies. Each takes whatever `matrix_ref.analyze` takes, or its result."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray, choice, is_list
from matrix_ref.model.stages import ByStage, by_stage
from matrix_ref.theory import Analysis, analyze
from matrix_ref.theory.sources import Analyzable
from matrix_ref.theory.summary import own_life_table, survivorship_words
from matrix_ref.theory.vital_rates import entry_elasticities

from ..legends import legend
from ..run_style import count_ticks, footnote
from ..style import LINES, MUTED, PALETTE, axes, plain, time_label
from .cycle_diagram import life_cycle
from .model_style import COLOURS, ages_in, class_names, name_rows, need, points_each, short, tall, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "elasticities", "life_cycle", "pyramid", "survivorship"]

_MOST_CELLS = 10


def survivorship(source: Analyzable | Mapping[str, Analyzable], *, ax: "Axes | None" = None) -> "Axes":
    """The share of newborns that reach each age, on a log scale. Give several by name to compare them.

    For stages it is the curve that they imply, from birth if survival to the first census is known.
    """
    named = source if isinstance(source, Mapping) else {"": source}
    if not named:
        raise ModelError("There is nothing to draw. Give at least one life table or life cycle.")
    curves = [(name, facts := analyze(one), *_survivors(facts)) for name, one in named.items()]
    ax = axes(ax)
    for (name, facts, age, alive), (colour, dashes) in zip(curves, cycle(LINES)):
        kind = survivorship_words(facts).replace("survivorship", "").replace("  ", " ").strip()
        label = ", ".join(filter(None, [short(str(name), 30), kind]))
        marker = "o" if len(age) <= 40 else ""
        table = own_life_table(facts)
        known = len(age) if table is None else np.count_nonzero(age <= table.age[-1] * (1 + 1e-9))
        look = {"color": colour, "ls": dashes, "marker": marker, "ms": 4, "markevery": slice(known)}
        ax.plot(age, alive, clip_on=False, label=plain(label), **look)  # type: ignore[arg-type]
        if known < len(age) and len(curves) == 1:
            footnote(ax, f"the table ends at age {age[known - 1]:g}; the line goes on at its last survival")
    ax.set(yscale="log", xlabel="Age (years)", ylabel="Share still alive")
    ax.set_ylim(min(0.1, *(alive.min() / 1.5 for *_, alive in curves)), 1.15)
    ax.set_xlim(left=0)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.locator_params(axis="x", integer=True)
    if isinstance(source, Mapping):
        ax.set_title("Survivorship", loc="left", fontsize="medium", weight="bold")
        legend(ax)
    else:
        title(ax, facts, survivorship_words(facts))
    return ax


def _survivors(facts: Analysis) -> tuple[FloatArray, FloatArray]:
    try:
        age, alive = facts._curve
    except ModelError as reason:
        raise ModelError(f"There is no survivorship figure: {reason}.") from None
    return age[alive > 0], alive[alive > 0]


def pyramid(source: Analyzable, *, counts: ByStage | None = None, ax: "Axes | None" = None) -> "Axes":
    """The stable age or stage distribution, youngest at the bottom, with any `counts` by stage beside it."""
    facts = analyze(source)
    stable = need(facts, "stable_distribution", "pyramid")
    sides = [(stable, PALETTE[0], "stable")]
    if counts is not None:
        given = by_stage(counts, facts.stages, "counts")
        if not given.any():
            raise ModelError("counts holds nobody, so it has no structure. Give some stage a count.")
        sides.append((given / given.sum(), PALETTE[4], "given counts"))
    ax = axes(ax, tall(len(stable)))
    every, rows = name_rows(ax, class_names(facts)), np.arange(len(stable))
    for (shares, colour, label), sign in zip(sides, (1, -1), strict=False):
        bars = ax.barh(rows, sign * 100 * shares, height=0.85, color=colour, label=label)
        labels = [f"{100 * share:.3g}%" if row % every == 0 else "" for row, share in enumerate(shares)]
        ax.bar_label(bars, labels, padding=3, fontsize="x-small", color=MUTED)
    widest = 125 * max(shares.max() for shares, *_ in sides)
    ax.set(xlim=(0 if counts is None else -widest, widest), ylim=(-0.6, len(stable) - 0.4))
    ax.set_xticks([tick for tick in ax.get_xticks() if abs(tick) <= min(widest, 100)])
    ax.xaxis.set_major_formatter(lambda share, _: f"{abs(share):g}")
    ax.set_xlabel("Share of the population (%)")
    if counts is not None:
        legend(ax)
    if facts.life_cycle and facts.life_cycle.newborn_age == 1:
        footnote(ax, "counted just before the births, so there are no newborns")
    title(ax, facts, "stable distribution")
    return ax


def convergence(
    source: Analyzable,
    *,
    starts: Mapping[str, ByStage] | list[ByStage] | None = None,
    steps: int | None = None,
    show: str = "total",
    ax: "Axes | None" = None,
) -> "Axes":
    """Projections from several starts, each counts by stage, as they settle on λ or fail to.

    `show` is "total" (log scale, beside growth at λ), "growth_rate" (each step's, beside λ) or
    "distance" (Keyfitz's Δ from the stable distribution).
    """
    from matplotlib.ticker import MaxNLocator

    facts = analyze(source)
    choice(show, "show", ["total", "growth_rate", "distance"])
    need(facts, "stable_distribution" if show == "distance" else "irreducible", "convergence")
    named = _default_starts(facts) if starts is None else _named(starts)
    steps = _horizon(facts) if steps is None else steps
    paths = {name: facts.transient(start, steps=steps) for name, start in named.items()}
    ax = axes(ax)
    guide: dict[str, Any] = {"color": MUTED, "lw": 0.8, "ls": "--", "zorder": 1}
    for (name, path), (colour, dashes) in zip(paths.items(), cycle(LINES)):
        values = path[show].where(path[show] > 0) if show == "total" else path[show]
        marker = "o" if steps <= 25 else ""
        ax.plot(
            path.index, values, color=colour, ls=dashes, marker=marker, ms=3, label=plain(short(name, 40))
        )
        if show == "total" and (level := facts.inertia(named[name]) * path["total"].iloc[0]) > 0:
            with np.errstate(over="ignore"):
                ax.plot(level * facts.growth_rate ** np.arange(len(path)), **guide)
    growth = f"λ = {facts.growth_rate:.4g}" + " a step" * (facts.step_years != 1)
    if show == "growth_rate":
        ax.axhline(facts.growth_rate, label=growth, **guide)
    elif show == "total":
        ax.set_yscale("log")
        if (limits := ax.get_ylim())[1] < 10 * limits[0]:  # too narrow for powers of ten
            ax.set_yticks(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*limits)[1:-1])
            ax.minorticks_off()
        count_ticks(ax.yaxis)
        if len(ax.lines) > len(paths):
            ax.plot([], [], label=f"growth at {growth}", **guide)
    labels = {
        "total": "Population size (individuals, log scale)",
        "growth_rate": "Growth in the step, N(t) / N(t − 1)",
        "distance": "Distance from the stable distribution (Keyfitz's Δ)",
    }
    ax.set(xlabel=time_label(facts.step_years), ylabel=labels[show], xlim=(0, max(steps, 1)))
    ax.locator_params(axis="x", integer=True)
    legend(ax)
    title(ax, facts, f"cycles of period {facts.period}" if (facts.period or 1) > 1 else "convergence")
    return ax


def _named(starts: Any) -> dict[str, ByStage]:
    if isinstance(starts, Mapping) and starts:
        return {str(name): start for name, start in starts.items()}
    if not is_list(starts) or not (listed := list(starts)):
        raise ModelError("starts must be a list or a dict of starts, each of them counts by stage.")
    return {f"start {place + 1}": start for place, start in enumerate(listed)}


def _default_starts(facts: Analysis) -> dict[str, ByStage]:
    """100 individuals: all in the first stage, all in the most valuable one, and evenly spread."""
    count = len(facts.stages)
    best = int(np.nan_to_num(facts.reproductive_value).argmax())
    starts: dict[str, ByStage] = {
        f"all in {facts.stages[one]}": {facts.stages[one]: 100} for one in (0, best)
    }
    return starts | ({"evenly spread": [100 / count] * count} if count > 1 else {})


def _horizon(facts: Analysis) -> int:
    """Long enough to settle, and short enough that growth does not hide the settling."""
    settling = 4 * (facts.period or 1) if math.isnan(facts.convergence_time) else facts.convergence_time
    most = 16 / max(abs(facts.intrinsic_rate), 0.08) if facts.growth_rate > 0 else len(facts.stages)
    return math.ceil(max(min(max(1.2 * settling, 1.5 * len(facts.stages), 10), most), 4))


def elasticities(source: Analyzable, *, by: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Which entries of the matrix λ depends on most: `by` "entry", or summed by "stage" and kind of entry.

    By default it is by entry up to ten stages.
    """
    facts = analyze(source)
    values = need(facts, "elasticity", "elasticity")
    default = "entry" if len(values) <= _MOST_CELLS else "stage"
    if choice(default if by is None else by, "by", ["entry", "stage"]) == "entry":
        ax = axes(ax, (6.4, 5))
        _elasticity_grid(ax, facts)
    else:
        ax = axes(ax, tall(len(values)))
        _elasticity_bars(ax, facts)
    title(ax, facts, "elasticities of entries")
    footnote(ax, "they add up to 1" + ", unlike those of vital rates" * (facts.life_cycle is not None))
    return ax


def _elasticity_grid(ax: "Axes", facts: Analysis) -> None:
    values, count = np.ma.masked_array(facts.elasticity, facts.matrix == 0), len(facts.stages)
    image = ax.imshow(values, cmap="Blues", vmin=0, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="Elasticity of λ to the matrix entry", shrink=0.8)
    ages = ages_in(facts.stages)
    marks = ages or [str(place + 1) for place in range(count)]
    numbered = [f"{short(name, 28)} ({mark})" for name, mark in zip(facts.stages, marks, strict=True)]
    every = name_rows(ax, facts.stages if ages else numbered, longest=35)
    columns = range(0, count, max(every, math.ceil(20 / points_each(ax, count, upright=False))))
    ax.set_xticks(columns, [marks[column] for column in columns], fontsize="small")
    ax.set(xlabel="From age" if ages else "From stage", ylabel="To age" if ages else "To stage")
    for row, column in np.argwhere(facts.matrix) if count <= _MOST_CELLS else ():
        value = facts.elasticity[row, column]
        colour = "white" if value > 0.6 * facts.elasticity.max() else "black"
        text = f"{value:.3f}" if count <= 7 else f"{value:.2f}"
        ax.text(column, row, text, ha="center", va="center", size="x-small", color=colour)


def _elasticity_bars(ax: "Axes", facts: Analysis) -> None:
    count = len(facts.stages)
    kinds = {"survival or births": facts.elasticity.sum(axis=0)}
    if facts.life_cycle is not None:
        kinds = entry_elasticities(facts.life_cycle, facts.sensitivity, facts.growth_rate)
    colours = COLOURS | {"staying": PALETTE[5], "changing stage": COLOURS["survival"]}
    left = np.zeros(count)
    for kind, values in kinds.items():
        ax.barh(range(count), values, 0.85, left, color=colours[kind], label=f"{kind}: {values.sum():.3f}")
        left = left + values
    name_rows(ax, class_names(facts))
    ax.set(
        xlabel="Elasticity of λ to the entries from each stage",
        xlim=(0, 1.05 * left.max()),
        ylim=(count - 0.4, -0.6),
    )
    legend(ax)
