"""Which uncertain parameter's doubt matters most."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.estimates import CONFIDENCE, half_width
from ibm.outcomes.samples import SHARES
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray, choice, flag

from ..sweep_table import drawn_parameters, result_column
from .pooling import groups, on_even_scale, pooled

if TYPE_CHECKING:
    import pandas as pd

FEWEST_DRAWS = 20
_MOST_DEGREE = 6
NO_DOUBT = "the draws differ by little more than the luck of their replicates"
LUCK_IN_RATIOS = "the luck of a draw's replicates is counted as doubt, so more replicates raise the shares"


def importance(table: "pd.DataFrame", *, outcome: str | None = None, ratio: bool = False) -> "pd.DataFrame":
    """How much of the doubt about an outcome is due to each uncertain parameter of a sweep.

    Args:
        outcome: The only one to rank. By default, all.
        ratio: Rank by the doubt about each scenario's ratio to its baseline, which is what an impact
            assessment reports. The baseline itself has no rows, and neither have risks.

    Returns:
        A row for each scenario, combination of the grid, outcome and parameter, the weightiest first.
        `share`, with its 95% interval `low` to `high`, is the part of the outcome's variance between draws
        that would go if this parameter were known. `when_low` and `when_high` are the mean outcome in the
        fifth of the draws in which the parameter is lowest, and highest.
    """
    import pandas as pd

    paths, rows = drawn_parameters(table), []
    if outcome is not None:
        table = table[table["outcome"] == choice(outcome, "outcome", table["outcome"].unique())]
    if flag(ratio, "ratio") and paths:
        table = as_ratios(table)
    for labels, own in groups(table, "importance"):
        if len(own) < FEWEST_DRAWS:
            raise ModelError(
                f"There are {len(own)} draws, but ranking needs {FEWEST_DRAWS} at the very least. Raise "
                "points to 200 or more."
            )
        ran = own[own["estimate"].notna()]
        if len(ran) < FEWEST_DRAWS:
            continue
        found: list[dict[str, Any]] = []
        values, (scaled, noise) = ran["estimate"].to_numpy(), on_even_scale(ran, labels["outcome"])
        note = "with one replicate a draw, luck is counted as doubt" * bool(np.isnan(noise).any())
        if ratio:
            scaled, noise, note = values, np.zeros(len(ran)), LUCK_IN_RATIOS
            if without := len(own) - len(ran):
                note += f"; {without:,} of {len(own):,} draws have no ratio, and are left out"
        for path in paths:
            ranks = (ran[path].rank().fillna(0).to_numpy() - 0.5) / len(ran)
            share, low, high = _share(ranks, scaled, np.nan_to_num(noise))
            ends = (ranks <= np.quantile(ranks, 0.2), ranks >= np.quantile(ranks, 0.8))
            found.append(
                labels
                | {"parameter": path, "share": share, "low": low, "high": high}
                | {"when_low": values[ends[0]].mean(), "when_high": values[ends[1]].mean()}
                | {"note": NO_DOUBT if math.isnan(share) else note}
            )
        rows += sorted(found, key=lambda row: -np.nan_to_num(row["share"]))
    return pd.DataFrame(rows)


def as_ratios(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows that have a baseline, with their ratio to it as the estimate."""
    rows = table[(table["point"] != table["baseline"]) & ~table["outcome"].isin(SHARES)]
    ratios = rows[result_column(table, "ratio")].replace(math.inf, math.nan)
    if ratios.isna().all():
        raise ModelError(
            "There is no ratio to rank. It needs a second scenario that ran, and an outcome such as "
            "final_size or growth_rate: a draw has too few replicates for a ratio of risks."
        )
    return rows.assign(estimate=ratios)


def doubt_tables(table: "pd.DataFrame") -> dict[str, "pd.DataFrame"]:
    """What a sweep's draws say together, by name. Without draws there is nothing."""
    if not drawn_parameters(table):
        return {}
    enough = table["draw"].nunique() >= FEWEST_DRAWS
    return {"pooled": pooled(table)} | ({"importance": importance(table)} if enough else {})


def _share(ranks: FloatArray, values: FloatArray, noise: FloatArray) -> tuple[float, float, float]:
    """Var E[outcome | parameter] / Var outcome, without sampling noise, from a polynomial in the ranks."""
    count = len(values)
    squares = (values - values.mean()) ** 2 * count / (count - 1)
    between = squares - noise
    if not between.mean() > max(float(half_width(between, CONFIDENCE)) / 2, 1e-20 * values.mean() ** 2):
        return math.nan, math.nan, math.nan
    degree = min(round(count ** (1 / 3)), _MOST_DEGREE, len(np.unique(ranks)) - 1)
    if degree == 0:
        return 0.0, 0.0, 0.0
    basis = np.linalg.qr(np.polynomial.legendre.legvander(2 * ranks - 1, degree))[0]
    # Dividing by 1 − leverage takes out what a fit gains by following noise.
    left = (values - basis @ (basis.T @ values)) ** 2 / np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
    share = float((squares - left).mean() / between.mean())
    half = float(half_width((squares - left - share * between) / between.mean(), CONFIDENCE))
    share, low, high = np.clip([share, share - half, max(share, 0) + half], 0, 1).tolist()
    return share, low, high
