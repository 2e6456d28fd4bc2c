"""Figures of a viability analysis. Each takes the result of `viability`, or a run for its defaults."""

import math
from contextlib import suppress
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from ibm.outcomes.assessment import Viability, viability
from ibm.outcomes.estimates import Estimate, share_interval
from ibm.outcomes.expectation import described, has
from ibm.outcomes.sizes import FinalSizes, exact_moments
from ibm.run import Run
from matrix_ref.model.checks import FloatArray, ModelError, figure, flag
from matrix_ref.theory.dynamics.extinction import extinction_probability
from matrix_ref.theory.dynamics.growth import stochastic_growth
from matrix_ref.theory.dynamics.variance_parts import variance_split as exact_split

from .run_style import (
    DASHED,
    band,
    chance_axis,
    count_ticks,
    finish,
    footnote,
    size_axis,
    size_label,
    step_axis,
)
from .style import MUTED, PALETTE, SIMULATED, THEORY, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "extinction_risk",
    "growth_rate",
    "minimum_abundance",
    "size_quantiles",
    "size_variance",
    "time_to_extinction",
    "variance_split",
]

_SECOND, _THIRD = PALETTE[3], PALETTE[4]
_MOST_CENSUSES = 2001


def extinction_risk(result: Viability | Run, *, ax: "Axes | None" = None) -> "Axes":
    """The chance of extinction, and of quasi-extinction, by each step, beside the exact one if known."""
    result = _assessed(result)
    ax, top = axes(ax), 0.0
    risks = [(result.extinction, "Below one individual" if result.run.fractional else "Extinct", SIMULATED)]
    if result.has_threshold:
        risks.append((result.quasi_extinction, f"Quasi-extinct: {plain(result.criterion)}", _SECOND))
    for risk, label, colour in risks:
        curve = risk.curve
        band(ax, curve.index, curve["low"], curve["high"], colour, 0.2)
        ax.plot(curve.index, curve["probability"], color=colour, lw=2.2, label=label)
        top = max(top, curve["high"].max())
    if has(result.run, "releases") or result.run.patch_name is not None:
        # A site that waits for its first release has lost nothing.
        at_step = result.extinction.curve["at_step"].iloc[result.first_step :]
        ax.plot(
            at_step,
            color=SIMULATED,
            lw=1.2,
            label="Extinct at that step" if has(result.run, "sexes") else "Empty at that step",
        )
        top = max(top, at_step.max())
    if (exact := _exact_extinction(result.run)) is not None:
        label = "Exact chance of being empty" if has(result.run, "releases") else "Exact chance of extinction"
        judged = np.arange(result.first_step if has(result.run, "releases") else 0, len(exact))
        ax.plot(judged, exact[judged], color=THEORY, lw=1.6, ls=DASHED, label=label)
    step_axis(ax, result.run)
    chance_axis(ax, top, f"Probability, with {_level(result)} interval")
    footnote(ax, result.quasi_extinction.probability.note)
    return finish(ax, "Risk over time")


def time_to_extinction(result: Viability | Run, *, ax: "Axes | None" = None) -> "Axes":
    """When replicates are lost, to quasi-extinction if there is a threshold, and how many never are."""
    result = _assessed(result)
    ax, run, risk = axes(ax), result.run, result.quasi_extinction
    width = math.ceil((run.steps + 1) / 40)
    edges = np.append(np.arange(0, run.steps + 1, width), run.steps + 1) - 0.5
    lost, scale = np.histogram(risk.times[np.isfinite(risk.times)], edges)[0], np.diff(edges)
    low, high = share_interval(lost, run.replicates, result.confidence)
    outlast = 1 - risk.probability.value
    label = f"Lost ({outlast:.1%} outlast the run)"
    ax.bar(
        edges[:-1],
        lost / run.replicates / scale,
        scale,
        align="edge",
        color=SIMULATED,
        alpha=0.35,
        label=label,
    )
    ax.vlines(edges[:-1] + scale / 2, low / scale, high / scale, color=SIMULATED, lw=1)
    exact = (
        None if result.has_threshold or has(run, "releases") or result.first_step else _exact_extinction(run)
    )
    if exact is not None:
        by_bin = np.add.reduceat(np.diff(exact, prepend=0), np.arange(0, run.steps + 1, width)) / scale
        ax.plot(edges[:-1] + scale / 2, by_bin, color=THEORY, lw=1.6, ls=DASHED, label="Exact")
    top = float((high / scale).max())
    for name, time, style in (("Median", risk.median_time, "-"), ("Mean", risk.mean_time, ":")):
        label = f"{name} {_interval(time)}{', exact' * (time.note == 'exact')}"
        if time.value <= run.steps:
            ax.plot([time.value] * 2, [0, top], color="black", lw=1.2, ls=style, label=label)
        else:
            ax.plot([], [], " ", label=label)
    if risk.mean_time.note not in ("", "exact"):
        footnote(ax, f"mean: {risk.mean_time.note}")
    step_axis(ax, run)
    ax.set_xlim(-0.5, run.steps + 0.5)
    chance_axis(ax, top, "Share of replicates lost in a step")
    return finish(ax, f"Time to {'quasi-' if result.has_threshold else ''}extinction")


def minimum_abundance(result: Viability | Run, *, ax: "Axes | None" = None) -> "Axes":
    """The chance of ever falling to each size. The area to the left of the curve is the expected minimum."""
    result = _assessed(result)
    ax, expected = axes(ax), result.minimum_abundance
    sizes, counts = np.unique(result.minima, return_counts=True)
    end = 1.05 * max(sizes[-1], result.threshold or 1)
    sizes, reached = np.r_[0, sizes, end], np.r_[0, counts.cumsum(), counts.sum()]
    low, high = share_interval(reached, len(result.minima), result.confidence)
    ax.fill_between(sizes, low, high, step="post", color=SIMULATED, alpha=0.2, lw=0)
    label = f"Simulated, with {_level(result)} interval"
    ax.step(sizes, reached / reached[-1], where="post", color=SIMULATED, lw=2.2, label=label)
    ax.plot(
        [expected.value] * 2, [0, 1], color="black", lw=1.2, label=f"Expected minimum {_interval(expected)}"
    )
    if result.threshold is not None:
        ax.plot([result.threshold] * 2, [0, 1], color=MUTED, lw=1, ls=":", label="Threshold")
    ax.set_xlim(0, end)
    count_ticks(ax.xaxis)
    ax.set_xlabel(size_label(result.size_name))
    chance_axis(ax, 1, "Chance of ever falling this low")
    footnote(ax, expected.note)
    return finish(ax, "Minimum abundance")


def size_quantiles(result: Viability | Run, *, ax: "Axes | None" = None, log: bool = False) -> "Axes":
    """The median and the middle 90% of size over all replicates, and over those not extinct at the time."""
    result, log = _assessed(result), flag(log, "log")
    ax, shown = axes(ax), []
    groups = [(False, "All replicates", SIMULATED)]
    if result.run.extinct.any():
        groups.append((True, "Surviving", _THIRD))
    for surviving, name, colour in groups:
        table = result.quantiles([0.05, 0.5, 0.95], surviving=surviving)
        shown.append(table["size"].dropna().to_numpy())
        for level, rows in table.groupby("level"):
            # An upper limit that the replicates cannot set runs off the top.
            high = rows["high"].replace(np.inf, 10 * result.sizes.max())
            band(ax, rows["step"], rows["low"], high, colour, 0.14)
            label = {0.5: f"{name}: median", 0.95: f"{name}: 5% and 95%"}.get(level)
            width, style = 2.2 if level == 0.5 else 0.9, "--" if surviving else "-"
            ax.plot(rows["step"], rows["size"], color=colour, lw=width, ls=style, label=label)
    step_axis(ax, result.run)
    size_axis(ax, np.concatenate(shown), result.size_name, log=log)
    return finish(ax, f"Quantiles of size, with {_level(result)} intervals")


def size_variance(result: Viability | Run, *, ax: "Axes | None" = None, log: bool | None = None) -> "Axes":
    """The variance of size between replicates at each census, beside the exact one if known.

    The extinct count too. By default the axis is logarithmic if the variance grows a thousandfold.
    """
    result, log = _assessed(result), None if log is None else flag(log, "log")
    run = result.run
    ax, title = axes(ax), "Variance between replicates"
    step_axis(ax, run)
    ax.set_ylabel(f"Variance of {plain(result.size_name)}")
    if result._rare.certain or run.replicates == 1:
        reason = "nothing was left to chance" if result._rare.certain else "it takes at least 2 replicates"
        return _explain(ax, title, Estimate(0, note=reason))
    time = np.unique(np.linspace(0, run.steps, min(run.steps + 1, _MOST_CENSUSES)).round().astype(int))
    found = [FinalSizes(run, result.sizes[:, step], None, result._rare).variance for step in time]
    value, low, high = np.transpose([one.numbers for one in found])
    high[0] *= value[0] > 0  # a start that was given is not in doubt
    exact = exact_moments(run, None if result.members.narrowed else result.weights)[1]
    marker = "o" if run.steps <= 20 else ""
    band(ax, time, low, high, SIMULATED, 0.2)
    label = f"Simulated, with {_level(result)} interval"
    ax.plot(time, value, color=SIMULATED, lw=2.2, marker=marker, ms=5, label=label)
    if not np.isnan(exact).all():
        ax.plot(exact, color=THEORY, lw=1.6, ls=DASHED, label="Exact")
    varying = value[value > 0]
    if varying.size and (varying.max() > 1000 * varying[0] if log is None else log):
        ax.set_yscale("log", nonpositive="mask")
    else:
        ax.set_ylim(bottom=0)
    count_ticks(ax.yaxis)
    footnote(ax, found[-1].note and f"at the end: {found[-1].note}")
    return finish(ax, title)


def growth_rate(result: Viability | Run, *, ax: "Axes | None" = None) -> "Axes":
    """The stochastic growth rate as the steps add up, beside the long-run rate that theory gives."""
    result = _assessed(result)
    ax, run, rate = axes(ax), result.run, result.growth_rate
    step_axis(ax, run)
    ax.set_ylabel("ln λ per step, up to this time (0: no growth)")
    if not math.isfinite(rate.value):
        return _explain(ax, "Stochastic growth rate", rate)
    value, lower, upper = result.yearly_growth.running_rate()
    time = np.arange(1, run.steps + 1)
    band(ax, time, np.maximum(lower, np.nanmin(value) - 5), upper, SIMULATED, 0.2)
    ax.plot(time, value, color=SIMULATED, lw=2.2, label=f"Simulated: {_interval(rate)}")
    if result.yearly_growth.uncrowded:
        theory = stochastic_growth(run.model.sites[0])
        lines = [
            ("Long run", theory.simulated, THEORY, DASHED),
            ("Tuljapurkar", theory.approximation, _SECOND, "-."),
            ("Mean matrix", theory.mean_matrix, MUTED, ":"),
        ]
        for name, level, colour, style in lines if theory.standard_error else lines[:1]:
            if math.isfinite(level):
                ax.axhline(level, color=colour, lw=1.4, ls=style, label=f"{name}: {figure(level)}")
    footnote(ax, rate.note)
    return finish(ax, f"Stochastic growth rate, with {_level(result)} interval")


def variance_split(result: Viability | Run, *, ax: "Axes | None" = None) -> "Axes":
    """The variance of one step's growth against population size, and where its two parts are equal."""
    result = _assessed(result)
    ax, title = axes(ax), "Demographic and environmental variance"
    demographic, environmental = result.demographic_variance, result.environmental_variance
    ax.set_xlabel("Population size, as total reproductive value")
    ax.set_ylabel("Variance of one step's growth factor")
    if not (demographic.value > 0 or environmental.value > 0):
        return _explain(ax, title, Estimate(0, note=demographic.note or "nothing was left to chance"))
    met, observed = result.yearly_growth.variance_by_size()
    equal = result.equal_size.value
    marks = [*met, *([equal] if 0 < equal < math.inf else [])]
    sizes = np.geomspace(min(marks) / 4, max(marks) * 4)
    parts = (
        (r"Demographic, $\sigma^2_d$", demographic, 1 / sizes),
        (r"Environmental, $\sigma^2_e$", environmental, sizes**0),
    )
    for (name, part, scale), colour in zip(parts, (_SECOND, _THIRD), strict=True):
        if part.value > 0:
            band(ax, sizes, part.low * scale, part.high * scale, colour, 0.25)
            ax.plot(sizes, part.value * scale, color=colour, lw=1.6, label=f"{name} = {_interval(part)}")
    if result.yearly_growth.uncrowded:
        exact = exact_split(result.run.model.sites[0])
        total = exact.environmental + exact.demographic * (not result.run.fractional) / sizes
        ax.plot(sizes, total, color=THEORY, lw=1.6, ls=DASHED, label="Both, from theory")
    ax.plot(met[observed > 0], observed[observed > 0], "o", color=SIMULATED, ms=5, label="Both, simulated")
    if 0 < equal < math.inf:
        label = f"Both matter alike at a size of {_interval(result.equal_size)}"
        ax.plot(equal, environmental.value, "D", color="black", ms=6, label=label)
    ax.set(xscale="log", yscale="log", xlim=(sizes[0], sizes[-1]))
    count_ticks(ax.xaxis)
    footnote(ax, demographic.note or environmental.note)
    return finish(ax, title)


def _assessed(result: Viability | Run) -> Viability:
    return result if isinstance(result, Viability) else viability(result)


def _exact_extinction(run: Run) -> FloatArray | None:
    if run.rules is None and not (run.rule_text or run.fractional):
        with suppress(ModelError):
            given = described(run)
            return extinction_probability(given.model, initial=given.start, steps=run.steps)
    return None


def _level(result: Viability) -> str:
    return f"{result.confidence * 100:g}%"


def _interval(estimate: Estimate) -> str:
    return repr(Estimate(estimate.value, estimate.low, estimate.high))


def _explain(ax: "Axes", title: str, missing: Estimate) -> "Axes":
    """Say why there is nothing to draw."""
    text = fill(f"Nothing to show: {missing.note}.", 50)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=MUTED)
    ax.set_yticks([])
    return finish(ax, title)
