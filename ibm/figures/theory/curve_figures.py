"""Growth without structure: exponential and logistic curves, over time and against size."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from matrix_ref.model import CyclicK, ModelError, RandomK
from matrix_ref.model.checks import FloatArray, flag, is_list, number, plural, whole
from matrix_ref.theory import CensusSeries, Exponential, Logistic
from matrix_ref.theory.dynamics import varying_capacity

from ..run_style import DASHED, count_ticks, finish, short, size_axis
from ..style import CAPACITY, LINES, MUTED, PALETTE, SIMULATED, THEORY, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curve = Exponential | Logistic
#: K has its own colour.
_LINES = [line for line in LINES if line[0] != CAPACITY]
_MOST_POINTS = 50_000


def growth_curve(
    curves: Curve | list[Curve] | Mapping[str, Curve],
    *,
    initial: float | list[float],
    steps: float,
    pulses: int | list[int | None] | None = None,
    log: bool = False,
    seed: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Size over time on an `Exponential` or `Logistic` curve, or on several, in a list or by name.

    Args:
        initial: The size at time 0, or a list of sizes to start from.
        steps: How far to go, in the unit of the rate.
        pulses: Draw a staircase that rises this many times in a unit of time, where it meets the curve.
            A list has a number for each curve, or None for a smooth one.
        log: Whether the size axis is logarithmic, where exponential growth is a straight line.
        seed: Repeats a random K. All the curves meet the same years.
    """
    named, time, log = _named(curves), _times(steps), flag(log, "log")
    starts = [number(one, "initial", above=True) for one in np.ravel(np.array(initial, dtype=object))]
    if not starts:
        raise ModelError("initial is empty. Give a size to start from.")
    luck = int(np.random.default_rng().integers(2**32)) if seed is None else seed
    counts = _pulses(pulses, len(named))
    times = [time if count is None else _pulse_times(time[-1], count) for count in counts]
    paths = [
        [_sizes(curve, at, start, luck) for start in starts]
        for (_, curve), at in zip(named, times, strict=True)
    ]
    limits = {curve.capacity: curve.capacity_at(time, seed=luck) for curve in _logistic(named)}
    ax = axes(ax)
    for (name, _), count, at, own, (colour, dashes) in zip(named, counts, times, paths, cycle(_LINES)):
        sizes, look = np.transpose(own), {"color": colour, "ls": dashes, "lw": 2, "zorder": 3}
        if count is not None:
            at, sizes = np.append(at, time[-1]), np.vstack([sizes, sizes[-1]])
            name, look["drawstyle"] = f"{name}, in {plural(count, 'pulse')}", "steps-post"
        ax.plot(at, sizes, **look)[0].set_label(name)  # type: ignore[arg-type]
    for place, limit in enumerate(limits.values()):
        ax.plot(time, limit, color=CAPACITY, lw=1, label=None if place else "Carrying capacity K")
    size_axis(ax, np.concatenate([*map(np.ravel, paths), *limits.values()]), "population size", log=log)
    if log:  # a curve never reaches 0, and must stay straight below 1
        ax.set_yscale("log")
        ax.autoscale(axis="y")
        count_ticks(ax.yaxis)
    elif limits and (free := [one for one in named if isinstance(one[1], Exponential)]):
        bounded = [np.max(own) for one, own in zip(named, paths, strict=True) if one not in free]
        ax.set_ylim(top=min(ax.get_ylim()[1], 1.5 * max(*bounded, *map(np.max, limits.values()))))
    ax.set(xlim=(0, time[-1]), xlabel="Time, in the unit of r")
    return finish(ax, f"{' and '.join(dict.fromkeys(_kind(one) for _, one in named))} growth".capitalize())


def growth_against_size(
    curves: Curve | CensusSeries | list[Curve | CensusSeries] | Mapping[str, Curve | CensusSeries],
    *,
    per_capita: bool = False,
    initial: float | None = None,
    steps: float | None = None,
    seed: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """How fast a population grows at each size: dN/dt, or that for each individual if `per_capita`.

    A `CensusSeries` gives a point for each interval. With a delay or a K that varies, growth depends on more
    than size, so the line is the path from `initial` over `steps`, as in `growth_curve`.
    """
    named, per_capita = _named(curves, CensusSeries), flag(per_capita, "per_capita")
    moving = [curve for curve in _logistic(named) if curve.delay or not isinstance(curve.capacity, float)]
    if moving and (initial is None or steps is None):
        raise ModelError(
            "With a delay or a K that varies, growth depends on more than size. Give initial= and steps= "
            "to follow one path."
        )
    if not moving and (initial, steps, seed) != (None, None, None):
        raise ModelError("initial, steps and seed are for a delay or a K that varies. Leave them out.")
    luck = int(np.random.default_rng().integers(2**32)) if seed is None else seed
    reach = [1.2 * float(np.max(curve.capacity_at([0, 1], seed=luck))) for curve in _logistic(named)]
    reach += [1.2 * one.counts.max() for _, one in named if isinstance(one, CensusSeries)]
    ax = axes(ax)
    for (name, one), (colour, dashes) in zip(named, cycle(_LINES)):
        look: dict[str, Any] = {"ls": dashes, "lw": 2}
        if isinstance(one, CensusSeries):
            sizes, each = one.to_frame()[["count", "per_capita_growth"]].to_numpy().T
            look = {"ls": "", "marker": "o"}
        elif one in moving:
            time, start = _times(steps), number(initial, "initial", above=True)
            sizes, felt = (_sizes(one, at, start, luck) for at in (time, np.maximum(time - one.delay, 0)))
            each, look["lw"] = one.rate * (1 - felt / one.capacity_at(time, seed=luck)), 1.2
        else:
            limit = float(one.capacity_at(0)) if isinstance(one, Logistic) else math.inf
            sizes = np.linspace(0, min(1.2 * limit, max(reach, default=100)), 241)
            each = one.rate * (1 - sizes / limit)
            if isinstance(one, Logistic) and not per_capita:
                ax.plot(limit / 2, one.rate * limit / 4, "o", color=colour)
                name += f"; at most {one.rate * limit / 4:,.4g}, at K/2"
        ax.plot(sizes, each if per_capita else each * sizes, color=colour, label=name, **look)
    ax.axhline(0, color=MUTED, lw=0.8)
    count_ticks(ax.xaxis)
    growth = "Growth per individual" if per_capita else "Growth (individuals)"
    ax.set(xlabel="Population size (individuals)", ylabel=growth)
    return finish(ax, "Growth per unit of time, against size")


def mean_size(curve: Logistic, *, ax: "Axes | None" = None) -> "Axes":
    """The long-run mean size under this curve's cyclic or random K at each r, beside the rules of thumb."""
    if not isinstance(curve, Logistic) or not isinstance(curve.capacity, CyclicK | RandomK):
        raise ModelError("This figure needs a Logistic whose capacity is a CyclicK or a RandomK.")
    own = varying_capacity.mean_size(curve.model())
    rates = np.geomspace(min(0.01, curve.rate), max(5, curve.rate), 25)
    found = [varying_capacity.mean_size(replace(curve, rate=rate).model()) for rate in rates]
    ax = axes(ax)
    lines = (
        ("mean", "Exact", SIMULATED, "-"),
        ("tracking", "Mean K", CAPACITY, "-"),
        ("averaging", "Harmonic mean of K", MUTED, ":"),
        ("second_order", "K·(1 − 2v²/(λ + 1))", THEORY, DASHED),
        ("course_rule", "K·(1 − v²/2)", PALETTE[3], "-."),
    )
    for name, label, colour, dashes in lines:
        if math.isfinite(getattr(own, name)):
            sizes = [getattr(one, name) for one in found]
            ax.plot(rates, sizes, color=colour, ls=dashes, lw=2.4 if name == "mean" else 1.4, label=label)
    ax.plot(curve.rate, own.mean, "o", color="black", label=f"At r = {curve.rate:.3g}: {own.mean:,.4g}")
    ax.set(xscale="log", xlabel="Intrinsic rate r", ylabel="Long-run mean size (individuals)")
    ax.xaxis.set_major_formatter("{x:g}")
    count_ticks(ax.yaxis)
    random = isinstance(curve.capacity, RandomK)
    return finish(ax, "Mean size under a " + ("random K, with v = sd / mean" if random else "cyclic K"))


def _named(curves: Any, *others: type) -> list[tuple[str, Any]]:
    listed = curves if isinstance(curves, list | tuple) else [curves]
    pairs = list(curves.items()) if isinstance(curves, Mapping) else [(None, one) for one in listed]
    if not pairs:
        raise ModelError("There is nothing to draw. Give at least one curve.")
    for _, one in pairs:
        if not isinstance(one, (Exponential, Logistic, *others)):
            raise ModelError(
                f"This figure needs an Exponential or a Logistic, but got {type(one).__name__}. For a life "
                "cycle or a model use ibm.plot.projection, and for counts ibm.plot.census."
            )
    return [(_label(one) if name is None else plain(short(str(name), 40)), one) for name, one in pairs]


def _label(one: Curve | CensusSeries) -> str:
    if isinstance(one, CensusSeries):
        return "From each count to the next"
    if isinstance(one, Exponential):
        return f"r = {one.rate:.3g} (λ = {one.growth_rate:.4g})"
    limit = f", K = {one.capacity:,.6g}" if isinstance(one.capacity, float) else ""
    delay = f", delay {one.delay:g}" + f": {one.behaviour}" * bool(limit)
    return f"r = {one.rate:.3g}{limit}" + delay * bool(one.delay)


def _kind(curve: Curve) -> str:
    return type(curve).__name__.lower()


def _logistic(named: list[tuple[str, Any]]) -> list[Logistic]:
    return [one for _, one in named if isinstance(one, Logistic)]


def _times(steps: Any) -> FloatArray:
    end = number(steps, "steps", above=True)
    return np.linspace(0, end, int(np.clip(10 * end, 1000, _MOST_POINTS)) + 1)


def _pulses(pulses: Any, curves: int) -> list[int | None]:
    counts = list(pulses) if is_list(pulses) else [pulses] * curves
    if len(counts) != curves:
        raise ModelError(
            f"pulses has {plural(len(counts), 'value')} for {plural(curves, 'curve')}. Give one for each, "
            "or a single number for all."
        )
    return [None if count is None else whole(count, "pulses", low=1) for count in counts]


def _pulse_times(end: float, count: int) -> FloatArray:
    """Time 0, and that of every pulse up to the end."""
    pulses = math.floor(end * count * (1 + 1e-12))
    if pulses > _MOST_POINTS:
        raise ModelError(f"{pulses:,} pulses are too many to tell apart. Lower steps, or leave out pulses.")
    return np.arange(pulses + 1) / count


def _sizes(curve: Curve, time: FloatArray, start: float, seed: int) -> FloatArray:
    sizes = curve.size(time, initial=start, **({"seed": seed} if isinstance(curve, Logistic) else {}))
    if sizes.max() > 1e200:
        raise ModelError(f"The size passes 1e200 at time {time[np.argmax(sizes > 1e200)]:.3g}. Lower steps.")
    return sizes
