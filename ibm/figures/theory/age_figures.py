"""A life table or life cycle, age by age: its columns, Euler's equation, and the counts that it projects."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from matrix_ref.model import LifeTable, ModelError, PeriodTable
from matrix_ref.model.checks import FloatArray, choice, flag, plural
from matrix_ref.model.stages import ByStage
from matrix_ref.model.structure.patches import Population
from matrix_ref.theory import Analysis, analyze
from matrix_ref.theory.dynamics import project
from matrix_ref.theory.sources import Analyzable
from matrix_ref.theory.summary import own_life_table
from matrix_ref.theory.summary_rates import newborn_value

from ..legends import legend
from ..run_style import count_ticks, finish, footnote, stage_groups
from ..style import LINES, MUTED, PALETTE, axes, time_label
from .model_style import ages_in, class_names, name_rows, need, rates_by_kind, tall, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {
    "survivors": "Survivors S(x)",
    "survivorship": "Survivorship l(x)",
    "survival": "Survival to the next age g(x)",
    "mortality": "Mortality q(x)",
    "life_expectancy": "Years still to live e(x)",
    "fecundity": "Fecundity b(x)",
    "fertility": "Young counted a step later",
    "net_fecundity": "Net fecundity l(x)·b(x)",
    "stable_distribution": "Stable share c(x)",
    "reproductive_value": "Reproductive value v(x)",
}
#: The columns that only the table implied by a life cycle has.
_IMPLIED = ("censuses_left", "fertility", "net_fertility")
_AT_AN_AGE = ("survivors", "survivorship", "life_expectancy", "years_to_live")


def by_age(source: Analyzable, columns: str | Sequence[str], *, ax: "Axes | None" = None) -> "Axes":
    """Any `columns` of `analyze(source).life_table()` against age, such as "fecundity" or "mortality".

    A life cycle that still has the rates of its life table has that table's columns too.
    """
    facts, wanted = analyze(source), np.ravel(np.array(columns, dtype=object))
    table, own = facts.life_table(), own_life_table(facts)
    if facts.table is None and own and not any(name in _IMPLIED for name in wanted):
        table = analyze(own).life_table()
    elif facts.table is None:
        own = None
    names = [choice(name, "columns", list(table)) for name in wanted]
    if not names:
        raise ModelError(f"columns is empty. Choose among {', '.join(table)}.")
    if missing := [name for name in names if table[name].isna().all()]:
        raise ModelError(f"This life table has no {missing[0]}, since it has no growth rate.")
    by_period = isinstance(own, PeriodTable)
    words = _COLUMNS | ({"fecundity": "Daughters per female a year"} if by_period else {})
    labels = [words.get(name, name.replace("_", " ").capitalize()) for name in names]
    ax, age = axes(ax), table.index * (facts.step_years if own is None else 1)
    for name, label, (colour, dashes) in zip(names, labels, cycle(LINES)):
        if own and by_period and name not in _AT_AN_AGE:
            _spans(ax, own, table[name], color=colour, ls=dashes, label=label)
            continue
        marker = "o" if len(age) <= 40 else ""
        ax.plot(age, table[name], color=colour, ls=dashes, marker=marker, ms=4, clip_on=False, label=label)
    ax.set(xlabel="Age (years)", ylabel=labels[0] if len(names) == 1 else "Value at that age", ylim=(0, None))
    ax.locator_params(axis="x", integer=True)
    if own and not own.evenly_spaced and {"survival", "mortality", "deaths", "net_fecundity"} & set(names):
        footnote(ax, "each value is for a whole interval of age, and the intervals differ in length")
    title(ax, facts, "life table by age")
    if len(names) > 1:
        legend(ax)
    return ax


def _spans(ax: "Axes", table: LifeTable, values: Any, **look: Any) -> None:
    """Values that hold from each age to the next, as steps."""
    edges = np.append(table.age, table.age[-1] + table.widths[-1])
    ax.plot(edges, np.append(values, np.asarray(values)[-1]), drawstyle="steps-post", clip_on=False, **look)


def reproductive_value(source: Analyzable, *, ax: "Axes | None" = None) -> "Axes":
    """Fecundity and reproductive value: by age for a life table, and by stage for a life cycle.

    Reproductive value is the young still to come, discounted by growth, with the first class as 1.
    """
    facts = analyze(source)
    values = need(facts, "relative_reproductive_value", "reproductive-value")
    if (table := own_life_table(facts)) is not None:
        ax = axes(ax)
        _value_by_age(ax, facts, table, values)
    else:
        ax, rows = axes(ax, tall(len(values))), np.arange(len(values))
        young = sum(rates for kind, rates in rates_by_kind(facts).items() if kind in ("births", "clones"))
        if known := isinstance(young, np.ndarray):
            ax.barh(rows - 0.2, np.sum(young, axis=0), 0.4, color=PALETTE[0], label=_COLUMNS["fertility"])
        label = "Reproductive value, first stage = 1"
        ax.barh(rows + 0.2 * known, values, 0.4, color=PALETTE[1], label=label)
        name_rows(ax, class_names(facts))
        ax.set(xlabel="For each individual in the stage", ylim=(len(rows) - 0.4, -0.6))
    title(ax, facts, "fecundity and reproductive value")
    legend(ax)
    return ax


def _value_by_age(ax: "Axes", facts: Analysis, table: LifeTable, values: FloatArray) -> None:
    look: dict[str, Any] = {"marker": "o" if len(table.age) <= 40 else "", "ms": 4, "clip_on": False}
    if isinstance(table, PeriodTable):
        step = facts.step_years
        label = f"Daughters per female in {plural(step, 'year')}"
        _spans(ax, table, table.fecundity * step, color=PALETTE[0], label=label)
        age, label = step * (np.arange(len(values)) + 0.5), "Reproductive value, first class = 1"
    else:
        ax.plot(table.age, table.fecundity, color=PALETTE[0], label=_COLUMNS["fecundity"], **look)
        if before := bool(facts.life_cycle and facts.life_cycle.newborn_age):
            values = np.append(1, facts.reproductive_value / newborn_value(facts))
        age, values = table.age, np.pad(values, (0, len(table.age) - len(values)))
        label = f"Reproductive value v(x): births {'from age x on' if before else 'after age x'}, newborn = 1"
    ax.plot(age, values, color=PALETTE[1], label=label, **look)
    ax.set(xlabel="Age (years)", ylabel="Young per individual", ylim=(0, None))
    ax.locator_params(axis="x", integer=True)


def euler_equation(source: LifeTable, *, ax: "Axes | None" = None) -> "Axes":
    """The sum in Euler's equation at each trial r, with its root and the shortcut ln R0 / G."""
    facts = analyze(source)
    root = need(facts, "intrinsic_rate", "Euler") / facts.step_years
    generation = need(facts, "generation_time_cohort", "Euler") * facts.step_years
    shortcut = facts.approximate_intrinsic_rate / facts.step_years
    reach = max(0.4 / generation, 1.5 * abs(shortcut - root))
    rates = np.linspace(root - reach, root + reach, 81)
    sums = np.array([facts.euler_sum(rate * facts.step_years) for rate in rates])
    ax = axes(ax)
    ax.plot(rates, np.where(sums < 4, sums, np.nan), color=PALETTE[0], lw=2)
    ax.axhline(1, color=MUTED, lw=0.8)
    ax.plot(root, 1, "o", color="black", ms=5, zorder=3, label=f"The sum is 1 at r = {root:.4g}")
    missed = facts.euler_sum(facts.approximate_intrinsic_rate)
    ax.plot(shortcut, missed, "s", color=PALETTE[1], ms=9, label=f"ln R0 / G = {shortcut:.4g}")
    ax.set(xlabel="Trial r, per year", ylabel=r"$\sum e^{-rx}\,l(x)\,b(x)$")
    title(ax, facts, "Euler's equation")
    legend(ax)
    return ax


def projection(
    source: Analyzable,
    *,
    initial: ByStage,
    steps: int,
    show: str = "counts",
    log: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """The deterministic count of each age or stage over time, and their total, as `project` gives them.

    `show="shares"` gives each one's share instead. Beyond eight stages, neighbours are drawn together.
    On a `log` axis the counts become parallel as the structure settles.
    """
    shares, log = choice(show, "show", ["counts", "shares"]) == "shares", flag(log, "log")
    model: Any = source if isinstance(source, Population) else analyze(source).life_cycle
    if model is None:
        raise ModelError(
            "A projection needs a life cycle, or a life table with evenly spaced ages and no births at age "
            "0. For a matrix use LifeCycle.from_matrix."
        )
    life_cycle = model.sites[0].life_cycle if isinstance(model, Population) else model
    counts = project(model, initial=initial, steps=steps)
    firsts, names, colours = stage_groups(model.stages)
    if isinstance(life_cycle.life_table, PeriodTable) and ages_in(model.stages):  # its classes are spans
        edges = life_cycle.step_years * np.append(firsts, len(model.stages))
        names = [f"age {young:g} to {old:g}" for young, old in pairwise(edges)]
        names[-1] = f"age {edges[-2]:g}+" if "+" in model.stages[-1] else names[-1]
    totals, counts = counts.sum(axis=1), np.add.reduceat(counts, firsts, axis=1)
    if not totals.any():
        raise ModelError("initial holds nobody, so there is nothing to project. Give some stage a count.")
    if shares:
        counts = 100 * counts / np.where(totals > 0, totals, np.nan)[:, None]
    ax, look = axes(ax, (7.2, 4.4)), {"marker": "o" if steps <= 25 else "", "ms": 4, "clip_on": False}
    for line, name, colour in zip(counts.T, names, colours, strict=True):
        ax.plot(line, color=colour, lw=1.8, label=name, **look)  # type: ignore[arg-type]
    if not shares and len(names) > 1:
        ax.plot(totals, color="black", lw=1.2, ls="--", label="Total")
    if log:
        ax.set_yscale("log", nonpositive="mask")
    else:
        ax.set_ylim(bottom=0)
    count_ticks(ax.yaxis)
    ax.set(xlim=(0, max(steps, 1)), xlabel=time_label(life_cycle.step_years))
    ax.set_ylabel("Share of the population (%)" if shares else "Individuals")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, f"{life_cycle.name}: projection" if life_cycle.name else "Deterministic projection")
