"""Which uncertain parameter's doubt matters most."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.outcomes.estimates import CONFIDENCE, half_width
from ibm.outcomes.samples import SHARES
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray, choice, flag

from ..sweep_table import drawn_parameters, result_column
from .impact import HIDDEN, LUCK_COUNTED, Impacts, impacts, without_ratio
from .pooling import groups, on_even_scale, pooled

if TYPE_CHECKING:
    import pandas as pd

FEWEST_DRAWS = 20
_MOST_DEGREE = 6
NO_DOUBT = "the draws differ by little more than the luck of their replicates"
CANNOT_RANK = "this sweep cannot tell which rate matters most to the impact"
_NUMBERS = ("share", "low", "high", "when_low", "when_high")
#: Luck then leaves a share unsure by up to 20 percentage points either way.
_MOST_BLUR = 0.01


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
        fifth of the draws in which the parameter is lowest, and highest. Where luck hides the ranking,
        `share` is NaN and `note` says why.
    """
    import pandas as pd

    paths, rows = drawn_parameters(table), []
    if outcome is not None:
        table = table[table["outcome"] == choice(outcome, "outcome", table["outcome"].unique())]
    if flag(ratio, "ratio") and paths:
        table = with_baseline(table)
    for labels, own in groups(table, "importance"):
        if len(own) < FEWEST_DRAWS:
            raise ModelError(
                f"There are {len(own)} draws, but ranking needs {FEWEST_DRAWS} at the very least. Raise "
                "points to 200 or more."
            )
        ran, blur, note = as_ratios(own) if ratio else (own[own["estimate"].notna()], 0.0, "")
        if len(ran) < FEWEST_DRAWS:
            continue
        found: list[dict[str, Any]] = []
        values = ran["estimate"].to_numpy()
        scaled, noise = (values, values * 0) if ratio else on_even_scale(ran, labels["outcome"])
        note = note or LUCK_COUNTED * bool(np.isnan(noise).any())
        for path in paths:
            ranks = (ran[path].rank().fillna(0).to_numpy() - 0.5) / len(ran)
            shares = _share(ranks, scaled, np.nan_to_num(noise), min(blur, 1))
            ends = (ranks <= np.quantile(ranks, 0.2), ranks >= np.quantile(ranks, 0.8))
            numbers = [*shares, *(values[end].mean() for end in ends)]
            found.append(
                labels
                | {"parameter": path}
                | dict(zip(_NUMBERS, numbers if math.isfinite(blur) else [math.nan] * 5, strict=True))
                | {"note": NO_DOUBT if math.isnan(shares[0]) and math.isfinite(blur) else note}
            )
        rows += sorted(found, key=lambda row: -np.nan_to_num(row["share"]))
    return pd.DataFrame(rows)


def with_baseline(table: "pd.DataFrame") -> "pd.DataFrame":
    """The rows that can be ranked by their ratio."""
    rows = table[(table["point"] != table["baseline"]) & ~table["outcome"].isin(SHARES)]
    if not np.isfinite(rows[result_column(table, "ratio")]).any():
        raise ModelError(
            "There is no ratio to rank. It needs a second scenario that ran, and an outcome such as "
            "final_size or growth_rate: a draw has too few replicates for a ratio of risks."
        )
    return rows


def as_ratios(draws: "pd.DataFrame") -> tuple["pd.DataFrame", float, str]:
    """One scenario's draws with their ratio as the estimate, how much luck blurs those, and a note."""
    rows = draws[draws["difference"].notna()]
    if rows.empty:
        return rows, 0.0, ""
    found = impacts(rows, rows["outcome"].iloc[0])
    rows = rows.assign(estimate=found.values)[np.isfinite(found.values)]
    if found.note == HIDDEN or found.blur > _MOST_BLUR:
        return rows, math.inf, _too_blurred(found, int(draws["sample_size"].max()), len(draws))
    lacking = without_ratio(len(draws) - len(rows), len(draws))
    return rows, found.blur, "; ".join(filter(None, [found.note, lacking]))


def _too_blurred(found: Impacts, replicates: int, draws: int) -> str:
    """The blur falls in proportion to replicates × draws. The advice aims at half the most allowed."""
    factor = min(max(2 * found.blur / _MOST_BLUR, 2), 1e4)
    more = [math.ceil(count * factor) for count in (replicates, draws)]
    more = [math.ceil(count / (unit := 10 ** (len(str(count)) - 1))) * unit for count in more]
    enough = f"{more[0]:,} replicates a draw, or {more[1]:,} draws"
    if found.note == HIDDEN:
        return f"{CANNOT_RANK}: any effect of theirs is lost in luck. It would take at least {enough}"
    return f"{CANNOT_RANK}: luck moves a draw's ratio too much. It would take about {enough}"


def clear_leader(ranked: "pd.DataFrame") -> bool:
    """Whether the first of one ranking's shares exceeds the second by more than their joint error."""
    if len(ranked) < 2:
        return True
    first, second = ranked.head(2).to_dict("records")
    error = math.hypot(first["share"] - first["low"], second["high"] - second["share"])
    return bool(first["share"] - second["share"] > error)


def telling_outcome(estimates: Mapping[str, float], otherwise: str) -> str:
    """The gravest risk that is neither nearly absent nor nearly certain, from the pooled estimates."""
    ever = estimates.get("extinction", 0)
    risks = ["extinct_at_end", *SHARES[1:]] if estimates.get("extinct_at_end", ever) < ever else SHARES
    return next((name for name in risks if 0.02 < estimates.get(name, 0) < 0.98), otherwise)


def doubt_tables(table: "pd.DataFrame") -> dict[str, "pd.DataFrame"]:
    """What a sweep's draws say together, by name. Without draws there is nothing."""
    if not drawn_parameters(table):
        return {}
    enough = table["draw"].nunique() >= FEWEST_DRAWS
    return {"pooled": pooled(table)} | ({"importance": importance(table)} if enough else {})


def _share(
    ranks: FloatArray, values: FloatArray, noise: FloatArray, blur: float
) -> tuple[float, float, float]:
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
    # A share is an effect squared, and `blur` is that effect's variance.
    half = math.hypot(half, 1.96 * math.sqrt(4 * blur * max(share * (1 - share), 0) + 2 * blur**2))
    share, low, high = np.clip([share, share - half, max(share, 0) + half], 0, 1).tolist()
    return share, low, high
