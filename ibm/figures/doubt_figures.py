"""Which uncertain parameter matters most."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.parameters.wording import path_words
from ibm.studies.doubt.ranking import as_ratios, importance
from ibm.studies.wording import point_name
from matrix_ref.model import ModelError

from .legends import legend
from .run_style import footnote
from .style import MUTED, SIMULATED, THEORY, axes
from .sweep_figures import label_text, outcome_axis, rows_where

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST = 12


def sweep_importance(
    table: "pd.DataFrame",
    *,
    outcome: str = "extinction",
    where: Mapping[str, Any] | None = None,
    ratio: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """For each uncertain parameter, the outcome when it is low and when it is high, the weightiest on top.

    Of several scenarios or combinations it shows the first that `where` leaves, and names it. With `ratio`,
    it shows the impact: a scenario's ratio to its baseline, in an outcome such as "final_size".
    """
    rows = rows_where(table, outcome, where)
    ranked = importance(rows, ratio=ratio)
    rows = as_ratios(rows) if ratio else rows
    if ranked.empty:
        raise ModelError("Too few of the draws could be run to rank their parameters.")
    keys = list(ranked.columns[: list(ranked.columns).index("outcome")])
    first = ranked.iloc[0]
    ranked, rows = (one[(one[keys] == first[keys]).all(axis=1)] for one in (ranked, rows))
    shown, mean = ranked.head(_MOST), rows["estimate"].mean()
    ax, places = axes(ax, (6.4, 2 + 0.38 * len(shown))), np.arange(len(shown))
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
    outcome_axis(ax.xaxis, outcome, ratio=ratio)
    if shown["share"].notna().any():
        side = ax.secondary_yaxis("right")
        side.set_yticks(places, [f"{share:.0%}" for share in shown["share"]])
        side.set_ylabel("Share of the doubt")
        side.tick_params(length=0)
        side.spines["right"].set_visible(False)
    legend(ax)
    varying = [key for key in keys if table[key].nunique() > 1]
    notes = [f'in "{point_name(first, varying)}"' * bool(varying), first["note"]]
    notes.append(f"{len(ranked) - _MOST} lesser parameters are left out" * (len(ranked) > _MOST))
    footnote(ax, "; ".join(filter(None, notes)))
    return ax
