"""A few of a sweep's points over time, on shared axes. They are simulated again, as no paths are kept."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ibm.figures.run_style import band, chance_axis, finish, size_axis
from ibm.figures.sweep_figures import LINE_COLOURS, label_text
from ibm.outcomes.samples import Samples
from ibm.studies.sweep_plan import SweepPlan
from ibm.studies.sweep_table import varying_columns
from ibm.studies.wording import NAMES, capital, point_name, point_phrase
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray, listed, plural

from .pictures import Picture

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_LINES, _MOST_REPLICATES, _MOST_DRAWS = 6, 2000, 200
#: The quartiles of fewer replicates than this can fall by chance.
_ENOUGH = 100
_AT_A_TIME = "The share that is extinct at each time. It falls where later releases refill a population."
_DASHES = ["-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (2, 2))]


class Course(NamedTuple):
    """One point at each census: the quartiles of its size, (3, censuses), and the share lost so far."""

    name: str
    years: FloatArray
    dated: bool
    size_name: str
    quartiles: FloatArray
    risk: FloatArray
    replicates: int


class Overlay(NamedTuple):
    """`held` is what its lines share, and `falling` a sentence on those that have not settled."""

    held: str
    pictures: list[Picture]
    falling: str


def overlays(plan: SweepPlan, points: "pd.DataFrame", outcome: str, threads: int) -> Iterator[Overlay]:
    """The risk of `outcome`, if that is one and any replicate met it, and the typical size."""
    rows, names = points.drop_duplicates("point").to_dict("records"), varying_columns(points) or ["scenario"]
    loss = outcome if outcome in ("quasi_extinction", "extinct_at_end") else "extinction"
    simulated = cache(partial(course, plan, name="", loss=loss, threads=threads))
    for held, own, along in _sets(plan, [row for row in rows if row["verdict"] != "error"], names):
        remark = f" These are {_MOST_LINES} of {len(own):,}." * (len(own) > _MOST_LINES)
        found, falling = [], []
        for place in np.linspace(0, len(own) - 1, min(len(own), _MOST_LINES)).round().astype(int):
            with suppress(ModelError):  # it may fit a cluster's workers but not this machine
                found.append(simulated(own[place]["point"])._replace(name=point_name(own[place], along)))
                falling += [point_phrase(own[place], names)] * _is_falling(found[-1])
        if not found:
            continue
        remark += f" From {plural(min(one.replicates for one in found), 'simulation')} a line"
        remark += ", over the draws of the rates." if plan.draws else "."
        drawings = {
            f"The median size, the extinct included, and the middle half.{remark}": partial(_sizes, found)
        }
        if any(np.nanmax(one.risk) for one in found):
            what = _AT_A_TIME if loss == "extinct_at_end" else f"The {NAMES[loss]} by each time."
            drawings = {f"{what}{remark}": partial(_risks, found, loss)} | drawings
        warning = f"The typical size is still falling at the end {listed(falling)}, so a longer run may "
        warning += "show more risk."
        pictures = [Picture.of(drawing, caption) for caption, drawing in drawings.items()]
        yield Overlay(held, pictures, warning * bool(falling))


def _is_falling(one: Course) -> bool:
    """Whether the median lost a tenth in the last quarter of the run, and the upper quartile fell too."""
    steps = len(one.years) - 1
    before, last = one.quartiles[1:, steps - steps // 4], one.quartiles[1:, -1]
    return bool(one.replicates >= _ENOUGH and last.all() and (last < before * [0.9, 1]).all())


def _sets(plan: SweepPlan, rows: list[dict], names: list[str]) -> Iterator[tuple[str, list[dict], list[str]]]:
    """All points if they are few. Or else the first parameter and the scenarios, each with the rest held."""
    if plan.design.ranges:
        rows = sorted(rows, key=lambda row: row[next(iter(plan.design.ranges))])
    if len(rows) <= _MOST_LINES or not names[1:] or (plan.design.ranges and "scenario" not in names):
        yield "", rows, names
        return
    for along in dict.fromkeys([names[0]] * (not plan.design.ranges) + ["scenario"] * ("scenario" in names)):
        rest = [name for name in names if name != along]
        usual = [row for row in rows if row["scenario"] == rows[0]["scenario"]]
        choices = list(dict.fromkeys(point_phrase(row, rest) for row in usual))
        held = choices[(len(choices) - 1) // 2]
        yield held, [row for row in rows if point_phrase(row, rest) == held], [along]


def course(plan: SweepPlan, variant: int, name: str, *, loss: str, threads: int) -> Course:
    places = range(variant, plan.size, plan.variants)
    places = places[:: -(-len(places) // _MOST_DRAWS)]  # not the first, which a chain may keep close together
    sizes, lost = [], []
    for place in places:
        point = plan.point(place)
        replicates = min(point.replicates, _MOST_REPLICATES // len(places))
        run = replace(point, replicates=replicates).simulate(threads=threads if len(places) == 1 else 1)
        judged = Samples(run, point.judging)
        sizes.append(judged.risks.sizes)
        censuses = np.arange(run.steps + 1)
        if loss == "extinct_at_end":
            lost.append(np.where(censuses < run.founded, np.nan, run.extinct))
        else:
            lost.append(judged.losses.get(loss, judged.risks.extinction).times[:, None] <= censuses)
    steps, site = np.arange(min(one.shape[1] for one in sizes)), run.model.sites[0]
    pooled, losses = (np.concatenate([one[:, : len(steps)] for one in parts]) for parts in (sizes, lost))
    return Course(
        name,
        (site.start_year or 0) + steps * site.life_cycle.step_years,
        site.start_year is not None,
        judged.risks.size_name,
        np.quantile(pooled, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf"),
        losses.mean(axis=0),
        len(losses),
    )


def _risks(found: list[Course], loss: str, *, ax: "Axes") -> None:
    tops = [float(np.nanmax(one.risk)) for one in found]
    named = [
        one._replace(name=one.name + ": none lost" * (not top)) for one, top in zip(found, tops, strict=True)
    ]
    _lines(ax, named, [one.risk for one in found])
    chance_axis(ax, max(tops), "Extinct at the time" if loss == "extinct_at_end" else capital(NAMES[loss]))
    ax.set_ylim(bottom=-0.04 * max(tops))  # so that a line at 0 is clear of the axis
    finish(ax, "")


def _sizes(found: list[Course], *, ax: "Axes") -> None:
    for one, colour in zip(found, LINE_COLOURS, strict=False):
        band(ax, one.years, one.quartiles[0], one.quartiles[2], colour, 0.12)
    _lines(ax, found, [one.quartiles[1] for one in found])
    tops = [max(one.quartiles[2].max(), 1) for one in found]
    sizes = np.concatenate([one.quartiles.ravel() for one in found])
    size_axis(ax, sizes, found[0].size_name, log=max(tops) > 20 * min(tops))
    finish(ax, "")


def _lines(ax: "Axes", found: list[Course], values: list[FloatArray]) -> None:
    for one, own, colour, dashes in zip(found, values, LINE_COLOURS, _DASHES, strict=False):
        ax.plot(one.years, own, color=colour, lw=2, ls=dashes, label=label_text(one.name, 70))
    ax.margins(x=0)
    ax.locator_params(axis="x", steps=[1, 2, 5, 10])
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel("Year" if found[0].dated else "Time (years)")
