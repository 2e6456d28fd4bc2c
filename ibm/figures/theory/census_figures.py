"""A census series with its future, and the risk with all its doubt."""

from typing import TYPE_CHECKING

import numpy as np

from ibm.outcomes.assessment import viability
from ibm.outcomes.estimates import percent, percent_range
from ibm.outcomes.findings.census_risk import CensusRisk
from ibm.outcomes.findings.finding import loss
from ibm.simulation import simulate
from matrix_ref.model.checks import ModelError, choice
from matrix_ref.theory import CensusSeries

from ..run_style import DASHED, band, chance_axis, finish, size_axis, step_axis
from ..style import MUTED, SIMULATED, THEORY, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_REPLICATES = 10_000
_GROWTH = {
    "total_growth": ("Change in the count, per unit of time", 0),
    "per_capita_growth": ("Change per individual, per unit of time", 0),
    "growth_rate": ("λ = N(t + 1) / N(t)", 1),
    "log_growth": ("ln λ", 0),
}


def census(series: CensusSeries, *, show: str = "counts", ax: "Axes | None" = None) -> "Axes":
    """A series of counts, or the growth in each of its intervals.

    `show` is "counts", or one of "total_growth", "per_capita_growth", "growth_rate" (λ) and "log_growth".
    """
    _check(series)
    counts = choice(show, "show", ["counts", *_GROWTH]) == "counts"
    ax = axes(ax)
    if counts:
        ax.plot(series.time, series.counts, "o-", color="black", ms=4, lw=1)
        size_axis(ax, series.counts, "count")
    else:
        label, steady = _GROWTH[show]
        ax.plot(series.to_frame()[show], "o-", color="black", ms=4, lw=1)
        ax.axhline(steady, color=MUTED, lw=1, ls=":", label="No growth")
        ax.set_ylabel(label)
    ax.set_xlabel("Time, as in the series")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "The counts" if counts else "Growth from each count to the next")


def census_risk(
    series: CensusSeries,
    *,
    quasi_extinction: float,
    steps: int,
    show: str = "counts",
    seed: int = 1,
    ax: "Axes | None" = None,
) -> "Axes":
    """A series of counts with its future, and the risk of falling below `quasi_extinction` within `steps`.

    It simulates `series.model()` from the last count, with the matrix engine. `show="risk"` draws the risk
    by each time instead, with the doubt that the counts leave.
    """
    _check(series)
    counts, last = choice(show, "show", ["counts", "risk"]) == "counts", float(series.counts[-1])
    run = simulate(
        series.model(), initial=[last], steps=steps, replicates=_REPLICATES, seed=seed, engine="matrix"
    )
    result = CensusRisk(series, viability(run, quasi_extinction=quasi_extinction))
    if not counts:
        return risk_in_doubt(result, ax=ax)
    ax, risk = forecast(result, ax=ax), result.risks["simulated"]
    allowed = f"; the counts allow {percent_range(risk)}" * bool(percent_range(risk))
    return finish(ax, f"Risk {percent(risk.value)} by {series.time[-1] + steps:g}{allowed}")


def _check(series: CensusSeries) -> None:
    if not isinstance(series, CensusSeries):
        raise ModelError(
            f"This figure needs a CensusSeries, but got {type(series).__name__}. Make one with "
            "CensusSeries(counts, time) or read_census."
        )


def forecast(result: CensusRisk, *, ax: "Axes | None" = None) -> "Axes":
    """The counts, and from the last of them the simulated sizes, in the series' own time."""
    ax, census, risks = axes(ax), result.census, result.viability
    time = census.time[-1] + np.arange(risks.run.steps + 1)
    spread = np.quantile(risks.sizes, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    ax.plot(census.time, census.counts, "o-", color="black", ms=3, lw=0.8, label="Counted")
    ax.plot(time, spread[2], color=SIMULATED, lw=2.4, label="Median")
    band(ax, time, spread[1], spread[3], SIMULATED, 0.26, "50% of replicates")
    band(ax, time, spread[0], spread[4], SIMULATED, 0.13, "95%, if μ and σ² are right")
    shown = np.r_[census.counts, spread.ravel(), risks.threshold or census.counts[0]]
    if risks.threshold is not None:
        ax.axhline(risks.threshold, color=MUTED, lw=1, ls=":", label=f"Threshold, {risks.threshold:,g}")
    size_axis(ax, shown, "count", log=shown.max() > 4 * census.counts.max())
    ax.set(xlim=(census.time[0], time[-1]), xlabel="Time, as in the series")
    return finish(ax, "The counts and their future")


def risk_in_doubt(result: CensusRisk, *, ax: "Axes | None" = None) -> "Axes":
    ax, curve, risks = axes(ax), result.curve, result.viability
    ax.plot(curve["probability"], color=SIMULATED, lw=2.4, label="Simulated, at each census", clip_on=False)
    if result.diffusion is not None:
        ax.plot(result.diffusion["probability"], color=THEORY, lw=1.6, ls=DASHED, label="Diffusion formula")
    doubt = f"What the counts allow ({risks.confidence * 100:g}%)"
    band(ax, curve.index, curve["low"], curve["high"], SIMULATED, 0.2, doubt)
    step_axis(ax, risks.run)
    chance_axis(ax, curve["high"].max(), "Probability")
    return finish(ax, plain(f"Risk of {loss(risks)}"))
