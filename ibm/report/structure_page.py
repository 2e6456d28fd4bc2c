"""The parts of a page that are about sexes, genes and patches."""

import math
from functools import partial
from typing import Any

from ibm.figures import structure_figures as draw
from ibm.outcomes.estimates import percent
from ibm.outcomes.findings.finding import Finding
from ibm.outcomes.findings.mating import MatingOutcome
from ibm.outcomes.findings.occupancy import Occupancy
from matrix_ref.model import Metapopulation
from matrix_ref.model.checks import figure, signed_percent, yearly_change
from matrix_ref.model.structure.patches import Population
from matrix_ref.theory import Analysis
from matrix_ref.theory.dynamics.step.conditions import mean_capacity
from matrix_ref.theory.structured.analyses import PatchAnalysis

from .own_table import own_table
from .pictures import Drawing, Picture
from .summary import Summary


def sections(summary: Summary) -> list[tuple[Finding, list[Picture], list[list[str]]]]:
    """Each finding with its pictures and its whole table."""
    return [
        (
            one,
            [Picture.of(drawing, caption) for drawing, caption in _drawings(one)],
            one.cells(every=True) if isinstance(one, Occupancy) else one.cells(),
        )
        for one in summary.structured
    ]


def overview_panels(summary: Summary) -> list[Drawing]:
    """The first figure of each finding, and one more if that fills a row."""
    drawings = [[drawing for drawing, _ in _drawings(one)] for one in summary.structured]
    spare = [drawing for own in drawings for drawing in own[1:]]
    return [own[0] for own in drawings] + spare[: len(drawings) % 2]


def _drawings(found: Any) -> list[tuple[Drawing, str]]:
    if isinstance(found, Occupancy):
        return [
            (partial(draw.occupancy, found), "The chance of being occupied at each time."),
            (partial(draw.patch_risk, found), "The risk in each patch."),
        ]
    if isinstance(found, MatingOutcome):
        lacking = partial(draw.unmated, found), "The females that were ready to breed but found no mate."
        return [(partial(draw.sexes, found), "Females and males."), *[lacking] * (found.unmated.value > 0)]
    return [
        (partial(draw.gene_loss, found), "Gene diversity and inbreeding among the living."),
        (partial(draw.gene_loss, found, show="alleles"), "How many of the founders' alleles are left."),
    ]


def model_parts(model: Population, facts: Analysis) -> dict[str, Any]:
    """What the section on the model says beyond one life cycle of females."""
    first, sexes = model.sites[0], model.sites[0].sexes
    parts: dict[str, Any] = {"males": sexes and sexes.males, "young": "Daughters" if sexes else "Young"}
    change = yearly_change(facts.growth_rate, first.life_cycle.step_years)
    parts |= {
        "table": own_table(first.life_cycle),
        "yearly": f", which is {signed_percent(change)} a year" if math.isfinite(change) else "",
        "patches": None,
        "whose": "",
        "ideal": ", in numbers so large that chance leaves nobody unmated" * bool(sexes),
    }
    parts["ideal"] += " or inbred" * bool(model.inbreeding and model.inbreeding.lethal_equivalents)
    if isinstance(model, Metapopulation) and isinstance(facts, PatchAnalysis):
        parts["patches"] = [["patch", "K at the start", "λ alone", "stable share", "contribution to λ"]]
        for name, site, row in zip(model.names, model.sites, facts.patches.to_dict("records"), strict=True):
            room = "–" if site.capacity is None else figure(mean_capacity(site, 0)[0])
            shares = (percent(row[key]) if row[key] >= 0 else "–" for key in ("stable_share", "contribution"))
            parts["patches"].append([name, room, figure(row["growth_rate_alone"]), *shares])
        if any((site.life_cycle, site.sexes) != (first.life_cycle, sexes) for site in model.sites):
            parts["whose"] = f"The patches differ. The rates below are those of {model.names[0]}."
    return parts
