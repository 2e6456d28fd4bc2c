"""A sweep as one self-contained HTML page, and as one figure."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ibm.figures import sweep_figures
from ibm.figures.doubt_figures import sweep_importance
from ibm.outcomes.samples import SHARES
from ibm.parameters.wording import path_words
from ibm.scenarios.writing import scenario_text
from ibm.storage.folders import Writer
from ibm.studies.doubt.pooling import as_points
from ibm.studies.doubt.ranking import importance
from ibm.studies.sweep_folder import FIGURE, REPORT
from ibm.studies.sweep_plan import SweepPlan
from ibm.studies.sweep_table import varying_columns
from ibm.studies.wording import number_text, outcome_title, point_name, point_phrase
from ibm.validation.validate import validate
from matrix_ref.model import ModelError
from matrix_ref.model.structure.patches import Population

from .page import MAX_SCENARIO, model_context, render, run_context, run_scenario
from .pictures import PANEL, Drawing, Picture, png
from .summary import Summary
from .sweep_answer import sweep_answer, sweep_title
from .sweep_design import how_it_ran, what_varies
from .sweep_overlay import overlays
from .sweep_tables import MAX_ROWS, Table, at_a_glance, draws_of, findings, in_detail, ranking_title, rankings
from .sweep_words import overall_power, overall_status, overall_verdict, shown_outcomes

if TYPE_CHECKING:
    import pandas as pd

_MOST_VIEWS = 6
_DETERMINISTIC = " The deterministic value leaves out all chance, so go by the simulated one."


@dataclass(frozen=True)
class _View:
    """One way to draw any outcome of a sweep."""

    drawing: Drawing
    caption: str
    size: tuple[float, float] = PANEL


def sweep_files(
    plan: SweepPlan, manifest: Mapping[str, Any], whole: "pd.DataFrame", *, title: str, threads: int
) -> dict[str, Writer]:
    table = as_points(whole)
    outcomes, views = shown_outcomes(table), list(_views(table))[:_MOST_VIEWS]
    points, names = whole.drop_duplicates("point"), varying_columns(table)
    with_draw = [*(names or ["scenario"]), *["draw"] * bool(plan.draws)]
    first = plan.point(manifest["first"]["point"])
    answer = sweep_answer(table, manifest)
    variant, model, drawn = manifest["first"]["point"] % plan.variants, first.model, bool(plan.draws)
    with suppress(ModelError):  # a function may have no rates but the drawn ones
        model, drawn = plan.undrawn(variant), False
    example = _example(plan, whole, with_draw, threads)
    start = example["summary"].start if example["summary"] else ""
    over_time = list(overlays(plan, table, answer.outcome, threads))
    chief = _chief(outcomes, answer.outcome, swept=names != ["scenario"])

    def section(outcome: str, drawn: list[_View]) -> tuple[str, str, list[Picture], Table]:
        shown = _section(plan, whole, table, outcome, drawn, leads=outcome == answer.outcome)
        return outcome_title(outcome), *shown, in_detail(table, outcome)

    context = {
        "title": title or sweep_title(table, first.model.sites[0].life_cycle.name),
        "question": sweep_title(table) if title else "",
        "answer": answer,
        "conditions": how_it_ran(plan, first, start, equally_long=manifest["years"] is not None),
        "design": list(what_varies(plan)),
        "glance": at_a_glance(table, outcomes),
        "overlays": over_time,
        "details": answer.details + [one.falling for one in over_time[:1] if one.falling],
        "findings": list(findings(whole, table)),
        "rankings": list(_rankings(plan, whole, table)),
        "sections": [section(outcome, views) for outcome in chief],
        "others": [section(outcome, []) for outcome in outcomes if outcome not in chief],
        "manifest": manifest,
        "first": first,
        "pooled": bool(plan.draws),
        "whose": point_phrase(plan.labels(variant), names) + " in one draw of the rates" * drawn,
        "power": overall_power(whole),
        "verdict": overall_verdict(whole),
        "status": overall_status(whole),
        "troubles": [
            (point_name(row, with_draw), row["verdict"], row["note"])
            for row in points[points["verdict"].isin(["failed", "error"])].head(MAX_ROWS).to_dict("records")
        ],
        **model_context(model),
        **example,
    }
    scenario = _scenario(plan, title)
    context["whole"] = bool(scenario)
    if not scenario and context["summary"] is not None:
        scenario = run_scenario(context["summary"], title)
    page = render("sweep.html", scenario=scenario if len(scenario) <= MAX_SCENARIO else "", **context)
    panels: list[Drawing] = [partial(views[0].drawing, outcome=outcome) for outcome in outcomes[:4]] or [
        lambda ax: ax.set_axis_off()
    ]
    image = png(panels, views[0].size)
    return {REPORT: lambda path: path.write_bytes(page), FIGURE: lambda path: path.write_bytes(image)}


def _chief(outcomes: list[str], leading: str, *, swept: bool) -> list[str]:
    """The outcomes that get figures. A few scenarios' others are read as well from a table."""
    wanted = (leading, "final_size", "yield", "occupancy", "gene_diversity", *outcomes[:4] * swept)
    return [outcome for outcome in dict.fromkeys(wanted) if outcome in outcomes][:4]


def _section(
    plan: SweepPlan,
    whole: "pd.DataFrame",
    table: "pd.DataFrame",
    outcome: str,
    views: list[_View],
    *,
    leads: bool,
) -> tuple[str, list[Picture]]:
    """An outcome's figures, or a sentence in their place."""
    rows = whole[whole["outcome"] == outcome].dropna(subset="estimate")
    if outcome in SHARES and not rows["estimate"].any():
        return "No simulation met it.", []
    if rows["estimate"].nunique() == 1:
        return f"It is {number_text(rows['estimate'].iloc[0], outcome)} in every case.", []
    theory = _DETERMINISTIC * (
        outcome != "extinction" and not plan.draws and bool(rows["expected"].notna().any())
    )
    pictures = [
        Picture.of(partial(view.drawing, outcome=outcome), view.caption + theory, view.size) for view in views
    ]
    harm = outcome == "final_size" and bool(
        (table.loc[table["outcome"] == outcome, "difference_high"] < 0).any()
    )
    if len(plan.scenarios) > 1 and len(views) == 1 and (leads or harm):
        # A ratio to a baseline that mostly dies out is too unsure to draw.
        baselines = table[(table["outcome"] == outcome) & (table["point"] == table["baseline"])]
        ratio = outcome == "final_size" and bool((baselines["low"] > baselines["estimate"] / 2).all())
        drawing = partial(views[0].drawing, outcome=outcome, ratio=ratio, difference=not ratio)
        how = "ratio to" if ratio else "difference from"
        caption = f"The {how} “{next(iter(plan.scenarios))}”, in the same years."
        pictures.append(Picture.of(drawing, caption, views[0].size))
    return "", pictures


def _rankings(plan: SweepPlan, whole: "pd.DataFrame", table: "pd.DataFrame") -> Iterator[Picture]:
    for one in rankings(whole, table):
        assert plan.draws is not None
        draws = draws_of(whole, table, one.row)
        drawing = partial(sweep_importance, draws, outcome=one.outcome, ratio=one.ratio)
        size = PANEL[0], 2.3 + 0.38 * min(len(plan.draws.paths), 12)
        with suppress(ModelError):  # too few draws ran
            ranked = importance(draws, outcome=one.outcome, ratio=one.ratio)
            if len(ranked) and ranked["share"].notna().any():  # or else its table says why
                yield Picture.of(drawing, f"{ranking_title(table, one)}.", size)


def _views(table: "pd.DataFrame") -> Iterator[_View]:
    points = table.drop_duplicates("point")
    varying = varying_columns(points)
    levels = {name: points[name].nunique() for name in varying}
    numeric = sorted(
        (name for name in varying if points[name].dtype.kind in "iuf"), key=lambda name: -levels[name]
    )
    complete = math.prod(levels.values()) == len(points)
    intervals = "Bands and bars are 95% intervals."
    if not numeric and len(points) <= 30:
        size = (PANEL[0], min(1.7 + 0.3 * ("draws" in table) + 0.45 * len(points), 12))
        yield _View(partial(sweep_figures.sweep_scenarios, table), "Each case with its 95% interval.", size)
    elif len(varying) == 1 or (
        complete and len(varying) == 2 and (min(levels.values()) <= 4 or len(numeric) < 2)
    ):
        x = (numeric or varying)[0]
        by = next((name for name in varying if name != x), None)
        yield _View(
            partial(sweep_figures.sweep_lines, table, x=x, by=by), f"Against {path_words(x)}. {intervals}"
        )
    else:
        if len(varying) == 2 and not points.duplicated(varying).any():
            yield _View(
                partial(sweep_figures.sweep_heat_map, table),
                f"Over {' and '.join(map(path_words, varying))}.",
            )
        for name in (numeric or varying)[: 1 if complete and len(varying) == 2 else None]:
            caption = f"Against {path_words(name)}, as the rest varies too. {intervals}"
            yield _View(partial(sweep_figures.sweep_lines, table, x=name), caption)


def _example(plan: SweepPlan, table: "pd.DataFrame", names: list[str], threads: int) -> dict[str, Any]:
    """The first point that ran, simulated again to show it in full."""
    for row in table[table["verdict"] != "error"].head(1).to_dict("records"):
        with suppress(ModelError):  # it may fit a cluster's workers but not this machine
            point = plan.point(row["point"])
            run = point.simulate(threads=threads)
            check = validate(run, alpha=point.alpha)
            summary = Summary(run, check, point.quasi_extinction, point.judging.threshold_stages)
            shown = {"summary": summary} if plan.draws else run_context(summary)  # one draw would mislead
            return shown | {"example": point_name(row, names)}
    return {"summary": None}


def _scenario(plan: SweepPlan, title: str) -> str:
    """The scenario file that repeats the whole sweep, if it can be written as one."""
    sources = [source for source, _ in plan.scenarios.values()]
    settings = dict(plan.settings)
    if settings.pop("rules") or not all(isinstance(one, Population) and one is sources[0] for one in sources):
        return ""
    assert isinstance(sources[0], Population)
    design = plan.design
    sweep = {
        "scenarios": {name: dict(changes) for name, (_, changes) in plan.scenarios.items()},
        "grid": {name: axis.values for name, axis in design.axes.items() if name not in design.ranges},
        "hypercube": design.ranges,
        "points": design.shape[-1] if design.ranges else plan.draws and plan.draws.count,
        "uncertain": plan.draws and plan.draws.doubt.plain(),
        **{name: settings.pop(name) for name in ("stages", "first_step")},
    }
    try:
        return scenario_text(sources[0], title, settings | {"seed": plan.seed, "alpha": plan.alpha}, sweep)
    except ModelError:
        return ""
