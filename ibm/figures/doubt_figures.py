"""Which uncertain parameter matters most."""

from collections.abc import Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.samples import SHARES
from ibm.parameters.wording import path_words
from ibm.studies.doubt.pooling import groups
from ibm.studies.doubt.ranking import as_ratios, clear_leader, importance, telling_outcome
from ibm.studies.sweep_table import parameters_of
from ibm.studies.wording import IN_PER_CENT, NAMES, capital, number_text, point_name
from matrix_ref.model import ModelError

from .legends import legend
from .run_style import footnote
from .style import MUTED, SIMULATED, THEORY, axes, plain
from .sweep_figures import label_text, outcome_axis, rows_where

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST = 12


def sweep_importance(
    table: "pd.DataFrame",
    *,
    outcome: str | None = None,
    where: Mapping[str, Any] | None = None,
    ratio: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """For each uncertain parameter, the outcome when it is low and when it is high, the weightiest on top.

    Of several scenarios or combinations it shows the first that `where` leaves, and names it. The `outcome`
    is by default its gravest risk between 2% and 98%, or else the final size. With `ratio`, it shows the
    impact: a scenario's ratio to its baseline, by default in final size. If there is nothing to rank, the
    figure says why.
    """
    if outcome is None:
        outcome = "final_size" if ratio else _telling(table, where)
    rows = rows_where(table, outcome, where)
    ranked = importance(rows, ratio=ratio)
    if ranked.empty:
        raise ModelError("Too few of the draws could be run to rank their parameters.")
    keys = list(ranked.columns[: list(ranked.columns).index("outcome")])
    first = ranked.iloc[0]
    ranked, rows = (one[(one[keys] == first[keys]).all(axis=1)] for one in (ranked, rows))
    varying = [key for key in keys if table[key].nunique() > 1]
    place, shown = f'in "{point_name(first, varying)}"' * bool(varying), ranked.head(_MOST)
    ax = axes(ax, (6.4, 2 + 0.38 * len(shown)))
    if shown["share"].isna().all():
        why = first["note"]
        if not ratio and rows["estimate"].nunique() == 1:
            why = f"it is {number_text(rows['estimate'].mean(), outcome)} in every draw"
        text = f"No ranking for the {'ratio in ' * ratio}{NAMES[outcome]} {place}".strip()
        text = "\n\n".join(fill(plain(f"{capital(one)}."), 50) for one in (text, why))
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    _bars(ax, shown, (as_ratios(rows)[0] if ratio else rows)["estimate"].mean())
    low, high = ax.get_xlim()
    ax.set_xlim(max(low, 0), min(high, 1) if outcome in IN_PER_CENT and not ratio else high)
    outcome_axis(ax.xaxis, outcome, ratio=ratio)
    notes = [place, "the first two could be either way round" * (not clear_leader(ranked)), first["note"]]
    notes.append(f"{len(ranked) - _MOST} lesser parameters are left out" * (len(ranked) > _MOST))
    footnote(ax, "; ".join(filter(None, notes)), width=45)  # long names leave the axes narrow
    return ax


def _telling(table: "pd.DataFrame", where: Mapping[str, Any] | None) -> str:
    """The default outcome, from the first of the points that `where` leaves."""
    parameters_of(table)  # which refuses what is no sweep's table
    estimates = {}
    for name in set(SHARES) & set(table["outcome"]):
        _, draws = next(groups(rows_where(table, name, where), "sweep_importance"))
        estimates[name] = draws["estimate"].mean()
    sizes = "final_size" in set(table["outcome"])
    return telling_outcome(estimates, "final_size" if sizes else table["outcome"].iloc[0])


def _bars(ax: "Axes", shown: "pd.DataFrame", mean: float) -> None:
    places = np.arange(len(shown))
    for column, colour, label, shift in (
        ("when_low", THEORY, "lowest", -1),
        ("when_high", SIMULATED, "highest", 1),
    ):
        label = f"{label} fifth of its draws"
        ax.barh(places + 0.18 * shift, shown[column] - mean, 0.36, left=mean, color=colour, label=label)
    ax.axvline(mean, color=MUTED, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.set_yticks(places, [label_text(path_words(name)) for name in shown["parameter"]])
    ax.set_ylim(len(shown) - 0.4, -0.6)
    side = ax.secondary_yaxis("right")
    shares = shown[["share", "low", "high"]].to_numpy()
    side.set_yticks(places, [f"{one:.0%}\n({100 * low:.0f}–{100 * high:.0f})" for one, low, high in shares])
    side.set_ylabel("Share of the doubt (95% interval)", fontsize="small")
    side.tick_params(length=0, labelsize="small")
    side.spines["right"].set_visible(False)
    legend(ax)
