"""A run as one self-contained HTML page."""

import math
from contextlib import suppress
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm.figures import chance_figure, risk_figures, run_figures
from ibm.figures.legends import legend
from ibm.figures.style import SIMULATED, THEORY, axes, plain
from ibm.figures.theory import census_figures, model_figures
from ibm.figures.theory.model_style import tall
from ibm.outcomes.assessment import Viability
from ibm.outcomes.estimates import percent
from ibm.outcomes.findings.census_risk import CensusRisk
from ibm.outcomes.findings.chance import ChanceComparison, compare_chance
from ibm.outcomes.findings.finding import Finding
from ibm.outcomes.findings.questions import Questions
from ibm.outcomes.members import Members
from ibm.run import Run
from ibm.scenarios.writing import scenario_text
from ibm.storage.folders import write_file
from ibm.validation.validate import validate
from matrix_ref.model import ModelError
from matrix_ref.model.checks import figure, flag
from matrix_ref.model.stages import Selection
from matrix_ref.model.structure.patches import Population
from matrix_ref.theory import analyze

from . import words
from .pictures import Drawing, Picture, png
from .structure_page import model_parts, overview_panels, sections
from .summary import Summary

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.axes import Axes

#: Past these a matrix, a diagram or a scenario file is too large to be of use on a page.
MAX_MATRIX, MAX_DIAGRAM, MAX_SCENARIO = 30, 60, 200_000


def write_report(
    run: Run,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    quasi_extinction: float | None = None,
    quasi_extinction_stages: Selection = None,
    quasi_extinction_sex: str | None = None,
    quasi_extinction_patches: Selection = None,
    red_list: bool = False,
    generation_time: float | None = None,
    alpha: float = 0.001,
    overwrite: bool = False,
) -> None:
    """Write one self-contained HTML page: the model in words, figures, validation, and how to repeat it.

    Args:
        title: By default the life cycle's name.
        quasi_extinction, quasi_extinction_stages: Add the risk that these stages fall below this size.
        quasi_extinction_sex, quasi_extinction_patches: Count only this sex towards it, and these patches.
        red_list, generation_time: Add Red List criterion E, as `ibm.red_list` gives it.
        alpha: As in `validate`.
    """
    if not isinstance(run, Run):
        raise ModelError(f"A report needs a run from simulate or load, but got {type(run).__name__}.")

    members = Members(quasi_extinction_stages, quasi_extinction_sex, quasi_extinction_patches)
    members.check(run.model, "quasi_extinction_")
    if members.narrowed and quasi_extinction is None:
        raise ModelError(
            "A sex or patches were named for a threshold, but there is none. Give quasi_extinction."
        )

    def write(draft: Path) -> None:
        check, questions = (
            validate(run, alpha=alpha),
            Questions(red_list=red_list, generation_time=generation_time),
        )
        summary = Summary(run, check, quasi_extinction, members, questions)
        draft.write_bytes(run_page(summary, title or run.patch_name or run.model.sites[0].life_cycle.name))

    write_file(Path(path).expanduser(), write, overwrite=flag(overwrite, "overwrite"))


def run_page(summary: Summary, title: str, *, notes: tuple[str, ...] = ()) -> bytes:
    """`notes` say how the model was read and how the run's settings were chosen."""
    scenario, findings = run_scenario(summary, title), _findings(summary)
    briefs = [one for one in (*findings, *summary.structured) if one.key not in ("census", "chance")]
    return render(
        "run.html",
        title=title or "A simulated population",
        briefs=[(one.title, one.headline) for one in briefs],
        notes=[note for note in notes if note not in summary.run.model.sites[0].life_cycle.notes],
        scenario=scenario if len(scenario) <= MAX_SCENARIO else "",
        **model_context(summary.run.model),
        **run_context(summary),
        structured=sections(summary),
        findings=[(one, _pictures_of(one)) for one in findings],
    )


def _findings(summary: Summary) -> list[Finding]:
    """Those asked for. Where individuals were lost, a page also says to what, since that costs little."""
    run, found = summary.run, list(summary.findings)
    if not (summary.questions.compare_chance or run.fractional or run.rule_text) and _any_lost(summary.risks):
        with suppress(ModelError):
            found.append(compare_chance(run, threshold=summary.threshold, stages=summary.threshold_stages))
    return sorted(found, key=lambda one: one.key != "red_list")


def _pictures_of(finding: Finding) -> list[Picture]:
    if isinstance(finding, ChanceComparison):
        caption = "Above, size as each kind of chance is added. Below, the risk, and what each adds to it."
        return [Picture.of(partial(chance_figure.chance_comparison, finding), caption, chance_figure.SIZE)]
    if isinstance(finding, CensusRisk):
        return [
            Picture.of(partial(census_figures.forecast, finding), "The counts and their future."),
            Picture.of(
                partial(census_figures.risk_in_doubt, finding), "The risk by each time, and its doubt."
            ),
        ]
    return []


def chance_png(summary: Summary) -> bytes:
    [found] = (one for one in summary.findings if isinstance(one, ChanceComparison))
    return png([partial(chance_figure.chance_comparison, found)], chance_figure.SIZE)


def run_scenario(summary: Summary, title: str) -> str:
    """The scenario file that repeats a run. There is none for one with rules, or for a part of a run."""
    run = summary.run
    if run.rule_text or run.patch_name is not None or run.first_replicate:
        return ""
    settings = {
        "initial": run.start,
        "steps": run.steps,
        "replicates": run.replicates,
        "seed": run.seed,
        "engine": run.engine,
        "quasi_extinction": summary.threshold,
        **{f"quasi_extinction_{name}": value for name, value in vars(summary.threshold_stages).items()},
        "alpha": summary.check.alpha,
        "compare_chance": summary.questions.compare_chance or None,
        "red_list": summary.questions.red_list or None,
        "generation_time": summary.questions.generation_time,
    }
    return scenario_text(run.model, title, settings)


def overview(summary: Summary) -> bytes:
    """Size and structure as one PNG, with risk if any replicate was lost, and patches, sexes and genes."""
    run, risks = summary.run, summary.risks
    for one in summary.findings:
        if isinstance(one, CensusRisk):
            return png([partial(census_figures.forecast, one), partial(census_figures.risk_in_doubt, one)])
    few = len(run.stages) <= MAX_MATRIX
    panels: list[Drawing] = [partial(run_figures.trajectories, run)]
    panels.append(partial(_shares, summary) if few else partial(run_figures.structure, run))
    if _any_lost(risks):
        panels += [
            partial(risk_figures.extinction_risk, risks),
            partial(risk_figures.minimum_abundance, risks),
        ]
    return png(panels + overview_panels(summary))


def _shares(summary: Summary, *, ax: "Axes") -> None:
    from matplotlib.ticker import PercentFormatter

    rows, ax = summary.structure, axes(ax)
    places = range(len(rows))
    ax.barh(places, [row.simulated for row in rows], 0.6, color=SIMULATED, alpha=0.55, label="Simulated")
    ax.hlines(places, [row.low for row in rows], [row.high for row in rows], color=SIMULATED, linewidth=2)
    theory = "Expected" if rows[0].exact else "Deterministic"
    ends = [place - 0.38 for place in places], [place + 0.38 for place in places]
    ax.vlines([row.expected for row in rows], *ends, color=THEORY, linewidth=2, label=theory)
    names = [plain(row.label if len(row.label) <= 24 else row.label[:23] + "…") for row in rows]
    ax.set_yticks(places, names, fontsize="medium" if len(rows) <= 15 else "x-small")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="Share of the population", ylim=(len(rows) - 0.5, -0.5))
    legend(ax)
    title = summary.structure_title
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")


def _any_lost(risks: Viability) -> bool:
    return risks.extinction.probability.value + risks.quasi_extinction.probability.value > 0


def model_context(model: Population) -> dict[str, Any]:
    cycle, facts = model.sites[0].life_cycle, analyze(model)
    diagram = None
    if len(cycle.stages) <= MAX_DIAGRAM and not cycle.only_counted:
        caption = "The life cycle. Arrows show survival and births over one step."
        size = (7.2, 3.8) if len(cycle.stages) <= 8 else tall(len(cycle.stages))
        diagram = Picture.of(partial(model_figures.life_cycle, cycle), caption, size)
    return {
        "cycle": cycle,
        "topics": words.describe(model),
        "facts": facts,
        "parts": model_parts(model, facts),
        "diagram": diagram,
        "show_matrix": len(cycle.stages) <= MAX_MATRIX,
    }


def run_context(summary: Summary) -> dict[str, Any]:
    run, risks = summary.run, summary.risks
    pictures = {
        "trajectories": Picture.of(
            partial(run_figures.trajectories, run), "Population size over time, the extinct included."
        ),
        "minimum": Picture.of(
            partial(risk_figures.minimum_abundance, risks), "The chance of ever falling as low as each size."
        ),
    }
    if run.stages[1:]:
        caption = "Each stage's share of the population. Dashed lines are theory."
        pictures["structure"] = Picture.of(partial(run_figures.structure, run), caption)
    if _any_lost(risks):
        drawing = partial(risk_figures.extinction_risk, risks)
        pictures["risk"] = Picture.of(drawing, "The risk of being lost by each time.")
    return {
        "run": run,
        "summary": summary,
        "pictures": pictures,
    }


def render(template: str, **context: Any) -> bytes:
    return _templates().get_template(template).render(context).encode(errors="replace")


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("ibm.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = lambda value, digits=4: "–" if math.isnan(value) else figure(value, digits)
    templates.filters["percent"] = percent
    templates.tests["known"] = math.isfinite
    return templates
