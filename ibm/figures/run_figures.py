"""Figures of a run: population size and stage structure over time, beside theory."""

from typing import TYPE_CHECKING

import numpy as np

from ibm.dates import span
from ibm.outcomes.assessment import Viability, threshold_of
from ibm.outcomes.estimates import out_of_reach, percent
from ibm.outcomes.expectation import deterministic_path
from ibm.outcomes.members import Members, size_name, size_weights, sizes_of
from ibm.outcomes.rare_events import years_vary
from ibm.outcomes.shape import Shape
from ibm.run import Run
from matrix_ref.model import Ceiling, ModelError
from matrix_ref.model.checks import BoolArray, FloatArray, figure, flag, number, whole
from matrix_ref.model.stages import ByStage, Selection, by_stage, select
from matrix_ref.theory.dynamics.limits import interaction
from matrix_ref.theory.dynamics.linked import journeys
from matrix_ref.theory.dynamics.step.conditions import mean_capacity

from .run_style import DASHED, HEADROOM, band, finish, footnote, short, size_axis, stage_groups, step_axis
from .style import CAPACITY, MUTED, SIMULATED, THEORY, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["structure", "trajectories"]

#: Fewer replicates than this are drawn one by one, since their quantiles would mean little.
_FEWEST_FOR_A_BAND = 10
_RISK = "#882255"


def trajectories(
    run: Run,
    *,
    ax: "Axes | None" = None,
    stages: Selection = None,
    sex: str | None = None,
    patches: Selection = None,
    weights: ByStage | None = None,
    replicate: int | None = None,
    paths: int = 5,
    quasi_extinction: float | None = None,
    threshold: float | None = None,
    log: bool | None = None,
) -> "Axes":
    """Population size over time: the simulation as bands, with the deterministic path and K as lines.

    If any replicates are lost, the title says how many, and a line on a scale of its own shows when.

    Args:
        stages, sex, patches, weights: What makes up the size, as in `viability`.
        replicate: Show this one alone, with its own K and the deterministic path through its own years.
        paths: How many single replicates to draw over the bands.
        quasi_extinction, threshold: Two names for a size to mark with a line. A replicate that falls below it
            counts as lost.
        log: Whether the size axis is logarithmic. By default it is if the mean grows a hundredfold, or
            if some are lost while others grow tenfold.
    """
    _check_run(run)
    counted, paths = size_weights(run, stages, weights), whole(paths, "paths")
    if quasi_extinction is not None:
        threshold = threshold_of(quasi_extinction, threshold)
    threshold = None if threshold is None else number(threshold, "threshold")
    log = None if log is None else flag(log, "log")
    row = 0 if run.replicates == 1 else None
    if replicate is not None:
        first = run.first_replicate
        row = whole(replicate, "replicate", low=first, high=first + run.replicates - 1) - first
    members = Members(stages, sex, patches)
    groups, sizes = members.groups(run.model), sizes_of(run, counted, members)
    sizes = sizes if row is None else sizes[[row]]
    ax, time, mean = axes(ax, (7.2, 4.4)), np.arange(run.steps + 1), sizes.mean(axis=0)

    if row is not None:
        ax.plot(time, mean, color=SIMULATED, lw=1.8, label=f"Replicate {run.first_replicate + row}", zorder=4)
        shown, risk = [mean], ""
    else:
        shown = [mean, *_spread(ax, sizes, paths)]
        ax.plot(time, mean, color=SIMULATED, lw=2.4, label=f"Mean of {len(sizes):,} replicates", zorder=4)
        risk = _risk(ax, Viability(run, threshold or None, counted, run.founded, 0.95, members))
        skewed = out_of_reach(Shape.of(sizes[:, -1], years_vary(run)).skewness, len(sizes))
        if risk or skewed:
            ax.plot(
                time, np.median(sizes, axis=0), color=SIMULATED, lw=1.6, ls="-.", label="Median", zorder=4
            )
        if skewed:
            footnote(ax, "a few rare replicates make up most of the final mean, so go by the median")
    if (path := _deterministic(run, row, groups)) is not None:
        ax.plot(time, path @ counted, color=THEORY, lw=1.8, ls=DASHED, label=_path_name(run, row), zorder=5)
        if not _has_rules(run):
            shown.append(path @ counted)
    places = groups.sum(axis=1) > 0
    crowded = all(site.density for site, chosen in zip(run.model.sites, places, strict=True) if chosen)
    if crowded and sex is None:
        shown.append(_capacity(ax, run, row, counted, places))
    if threshold is not None:
        ax.axhline(threshold, color=MUTED, lw=1, ls=":", label="Threshold")
        shown.append(np.array([threshold]))

    if log is None:
        log = bool(mean[0] > 0 and mean.max() > 100 * mean[0] and not crowded)
        log |= bool(risk and mean[0] > 0 and np.concatenate(shown).max() > 10 * mean[0])
    step_axis(ax, run)
    size_axis(ax, np.concatenate(shown), size_name(run, counted) + members.words, log=log)
    name = run.patch_name or run.model.sites[0].life_cycle.name
    return finish(ax, f"{short(name, max(58 - len(risk), 8))}: {risk}" if name and risk else name or risk)


def structure(run: Run, *, ax: "Axes | None" = None, log: bool = False) -> "Axes":
    """Each stage's share of the population over time, beside its share on the deterministic path.

    Solid lines pool all replicates, and bands hold the middle half of those that are not extinct. Beyond
    eight stages, neighbours are drawn together. `log` shows rare stages.
    """
    from matplotlib.ticker import PercentFormatter

    _check_run(run)
    log = flag(log, "log")
    ax, time = axes(ax, (7.2, 4.4)), np.arange(run.steps + 1)
    firsts, names, colours = stage_groups(run.stages)
    counts = np.add.reduceat(run.counts, firsts, axis=2, dtype=float)
    pooled, path = _shares(counts.sum(axis=0)), _deterministic(run, 0 if run.replicates == 1 else None)
    expected = None if path is None else _shares(np.add.reduceat(path, firsts, axis=1))
    quartiles = np.full((2, *pooled.shape), np.nan)
    for step in np.flatnonzero((run.sizes > 0).sum(axis=0) >= _FEWEST_FOR_A_BAND):
        alive = counts[run.sizes[:, step] > 0, step]
        quartiles[:, step] = np.quantile(_shares(alive), [0.25, 0.75], axis=0)

    marker = "o" if run.steps <= 20 else ""
    for place, (name, colour) in enumerate(zip(names, colours, strict=True)):
        band(ax, time, quartiles[0, :, place], quartiles[1, :, place], colour, 0.16)
        ax.plot(time, pooled[:, place], color=colour, lw=2.4, marker=marker, ms=5, label=name)
        if expected is not None:
            label = "Deterministic" if place == len(names) - 1 else None
            ax.plot(time, expected[:, place], color="black", lw=0.9, ls=DASHED, label=label)
    step_axis(ax, run)
    if log and (pooled > 0).any():
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_major_formatter(lambda share, _: f"{share * 100:.3g}%")
    else:
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel("Share of the population")
    return finish(ax, run.patch_name or run.model.sites[0].life_cycle.name)


def _risk(ax: "Axes", risks: Viability) -> str:
    """Draw the share lost so far on a scale of its own, and say what it comes to. Nothing if none are."""
    risk, run = risks.quasi_extinction, risks.run
    if not risk.probability.value:
        return ""
    lost = "died out" if risks.threshold is None else f"fell below {figure(risks.threshold)}"
    lost = "fell to 0" if risks.has_threshold and risks.threshold is None else lost
    height = np.mean(risk.times[:, None] <= np.arange(run.steps + 1), axis=0) / HEADROOM
    label = "Lost so far (right axis)"
    ax.plot(height, color=_RISK, lw=2.4, transform=ax.get_xaxis_transform(), label=label, zorder=6)
    side = axes(ax.inset_axes((1, 0, 1e-9, 1)))
    side.set(xticks=[], ylim=(0, HEADROOM), yticks=np.linspace(0, 1, 5))
    side.yaxis.set_major_formatter("{x:.0%}")
    side.yaxis.tick_right()
    side.tick_params(colors=_RISK)
    side.spines["left"].set_color(_RISK)
    return f"{percent(risk.probability.value)} {lost} within {span(run, run.steps)}"


def _spread(ax: "Axes", sizes: FloatArray, paths: int) -> list[FloatArray]:
    """Draw how replicates differ, and return the sizes that the axis must hold."""
    time = np.arange(sizes.shape[1])
    if len(sizes) < _FEWEST_FOR_A_BAND:
        ax.plot(time, sizes.T, color=SIMULATED, lw=0.8, alpha=0.5)[0].set_label("Single replicates")
        return list(sizes)
    lowest, low, high, highest = np.quantile(sizes, [0.025, 0.25, 0.75, 0.975], axis=0)
    band(ax, time, lowest, highest, SIMULATED, 0.13, "95% of replicates")
    band(ax, time, low, high, SIMULATED, 0.26, "50% of replicates")
    if paths:
        ax.plot(time, sizes[:paths].T, color=SIMULATED, lw=0.6, alpha=0.45)
    return [lowest, highest]


def _capacity(ax: "Axes", run: Run, row: int | None, counted: FloatArray, places: BoolArray) -> FloatArray:
    """Draw K, and return the values that the axis must hold."""
    sites, time = (
        [site for site, chosen in zip(run.model.sites, places, strict=True) if chosen],
        np.arange(run.steps + 1),
    )
    law = sites[0].density
    capacity = run.capacity if run.patch_capacity is None else run.patch_capacity[:, places].sum(axis=1)
    assert law is not None
    if isinstance(law, Ceiling):
        limited = select(law.stages, run.stages, "stages").astype(float)
    else:
        limited = by_stage(law.weights, run.stages, "weights")
    if isinstance(law, Ceiling) and law.times != 1:
        line = law.times * capacity[slice(None) if row is None else [row]].mean(axis=0)
        name = f"Ceiling on {plain(size_name(run, limited))}, at {law.times:g} K"
        ax.plot(time, line, color=CAPACITY, lw=1.4, label=name, zorder=3)
        return line
    of_what = "" if np.array_equal(limited, counted) else f", for {plain(size_name(run, limited))}"
    name = "Carrying capacity K" if getattr(law, "at_capacity", None) is None else "K of the crowding law"
    of_what += ", summed" * (len(sites) > 1)
    if row is not None or (capacity == capacity[0]).all():
        line = capacity[row or 0]
        ax.plot(time, line, color=CAPACITY, lw=1.4, label=f"{name}{of_what}", zorder=3)
        return line
    ax.plot(
        time,
        sum(mean_capacity(site, run.steps) for site in sites),
        color=CAPACITY,
        lw=1.4,
        label=f"Mean K{of_what}",
    )
    limits = np.quantile(capacity, [0.025, 0.975], axis=0)
    ax.plot(time, limits.T, color=CAPACITY, lw=0.9, ls=":")[0].set_label("K in 95% of replicates")
    return limits.ravel()


def _deterministic(run: Run, row: int | None, groups: BoolArray | None = None) -> FloatArray | None:
    """The path by stage, of the patches and sexes in `groups`."""
    path, classes = deterministic_path(run, row), run.model.classes
    if path is not None and groups is not None and not groups.all():
        size = path.shape[1] // len(groups)
        path = path * groups[:, np.zeros(size, int) if classes is None else classes.sex].ravel()
    return None if path is None else journeys.by_stage(run.model, path)


def _path_name(run: Run, row: int | None) -> str:
    if _has_rules(run):
        return "Projection without the rules"
    if run.model.inbreeding and run.model.inbreeding.lethal_equivalents:
        return "Deterministic, without inbreeding"
    if row is not None:
        return "Deterministic path in its years"
    for model in {id(site): site for site in run.model.sites}.values():
        chained = model.environment is not None and model.environment.transitions is not None
        linked = model.noise is not None and (model.noise.autocorrelation or model.noise.correlation)
        if model.sexes or interaction(model, run.steps) or chained or linked:
            return "Deterministic path"
    return "Exact mean"


def _has_rules(run: Run) -> bool:
    return run.rules is not None or bool(run.rule_text)


def _shares(counts: FloatArray) -> FloatArray:
    totals = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(totals > 0, totals, np.nan)


def _check_run(run: Run) -> None:
    if not isinstance(run, Run):
        raise ModelError(f"This figure needs a run from simulate or load, but got {type(run).__name__}.")
