"""How many individuals the versions of a sweep start with, where one setting gives them different numbers."""

from contextlib import suppress

from ibm.studies.evaluation import SweepPoint
from ibm.studies.sweep_plan import SweepPlan
from matrix_ref.model import Adults, ModelError
from matrix_ref.model.checks import figure, listed
from matrix_ref.model.structure.patches import start_by_patch

_MOST_VERSIONS = 100


def unequal_starts(plan: SweepPlan, first: SweepPoint) -> list[str]:
    """Adults bring the young that their own model's stable stages give them."""
    if not isinstance(first.initial, Adults) or plan.size == 1:
        return []
    why = "The young follow each version's own rates, so"
    if plan.draws or plan.variants > _MOST_VERSIONS:
        return [f"{why} the totals at the start can differ."]
    totals: dict[str, list[float]] = {}
    for variant in range(plan.variants):
        with suppress(ModelError):  # that point says why it has no model
            point = plan.point(variant)
            if point.initial == first.initial:
                total = float(start_by_patch(point.model, point.initial).sum())
                totals.setdefault(str(plan.labels(variant)["scenario"]), []).append(total)
    if len({total for own in totals.values() for total in own}) < 2:
        return []
    told = [
        " to ".join(map(figure, sorted({min(own), max(own)}))) + f" under “{name}”" * (len(totals) > 1)
        for name, own in totals.items()
    ]
    return [f"{why} the individuals at the start number {listed(told)}."]
