"""The outcomes of a sweep in each replicate, from which every estimate and comparison is made."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm.run import Run
from matrix_ref.model.checks import FloatArray
from matrix_ref.model.stages import Selection, by_stage
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.schedule import active

from .assessment import Viability, viability
from .caveats import engine_caveat
from .estimates import CONFIDENCE, Estimate, ratio, share_of
from .findings.gene_loss import GeneLoss
from .findings.mating import MatingOutcome
from .findings.occupancy import Occupancy
from .findings.pooling import Pooled
from .members import Chosen
from .rare_events import is_certain

#: The outcomes that only some models have, with the part that each needs.
NEEDS = {"yield": "harvest", "extinct_at_end": "releases", "own_growth_rate": "releases", "unmated": "sexes"}
NEEDS |= dict.fromkeys(("gene_diversity", "inbreeding", "alleles", "effective_size"), "inbreeding")
NEEDS |= dict.fromkeys(("occupancy", "local_extinction", "recolonisation"), "patches")
OUTCOMES = (
    "growth_rate",
    "final_size",
    "minimum_abundance",
    "extinction",
    "quasi_extinction",
    "decline",
    *NEEDS,
)
#: Ratios of totals over replicates and steps. A mean of them over small draws would be biased.
RATES = ("own_growth_rate", "unmated", "effective_size", "local_extinction", "recolonisation")
#: Those for which a replicate has only a part in the estimate, and no value of its own.
JOINT = (*RATES, "gene_diversity", "inbreeding", "alleles")
#: A note on a run that has a release in its last tenth.
STILL_RELEASING = "releases go on to the end"
#: A note on a size that is compared with that just after the first release.
FROM_RELEASE = "counted from the first release on"
#: The factors λ, which are 1 for no growth.
GROWTH = ("growth_rate", "own_growth_rate")
#: The outcomes that either happen to a replicate or do not.
SHARES = ("extinction", "quasi_extinction", "decline", "extinct_at_end")


@dataclass(frozen=True)
class Judging:
    """What counts in a run's outcomes.

    Attributes:
        threshold, threshold_stages: Quasi-extinction. Its stages are `stages`, unless they are given.
        stages: Those that make up a size.
        first_step: The census from which everything is judged; by default as in `viability`.
        restocked: Whether this run, or one that it is compared with, has releases.
    """

    threshold: float | None = None
    threshold_stages: Chosen = None
    stages: Selection = None
    first_step: int | None = None
    restocked: bool = False


class Samples:
    """A run as it is judged.

    Attributes:
        risks: Its viability, in the stages that count.
        losses: The risks of extinction and perhaps quasi-extinction.
        since: The census from which growth is taken.
        further: The outcomes of its sexes, genes and patches, and those that releases would blur.
        notes: By outcome, what the releases do to its meaning.
    """

    def __init__(self, run: Run, judging: Judging) -> None:
        self.risks = viability(run, stages=judging.stages, first_step=judging.first_step)
        self.since = max(min(self.risks.first_step, run.steps - 1), 0) if judging.first_step else 0
        self.losses = {"extinction": self.risks.extinction}
        self.further = {
            name: one for finding in structure_findings(run) for name, one in finding.pooled.items()
        }
        self.notes: dict[str, str] = {}
        if judging.restocked:
            self.further["extinct_at_end"] = _extinct_at_end(run)
            self.notes["extinct_at_end"] = STILL_RELEASING * _releases_late(run)
            if run.founded and judging.first_step is None:
                self.notes |= dict.fromkeys(("decline", "minimum_abundance"), FROM_RELEASE)
        if judging.threshold is not None:
            stages = judging.stages if judging.threshold_stages is None else judging.threshold_stages
            below = viability(run, threshold=judging.threshold, stages=stages, first_step=judging.first_step)
            self.losses["quasi_extinction"] = below.quasi_extinction

    def values(self, growth: FloatArray) -> dict[str, FloatArray]:
        """For each outcome, a value for every replicate. Their mean is the estimate."""
        risks = self.risks
        return {
            "growth_rate": growth,
            "final_size": risks.sizes[:, -1],
            "minimum_abundance": risks.minima,
            **{name: np.isfinite(risk.times) * 1.0 for name, risk in self.losses.items()},
            "decline": risks.declined.astype(float),
            "yield": risks.yields,
            **{name: one.samples for name, one in self.further.items()},
        }

    def own_growth(self) -> FloatArray:
        """The factor by which each replicate's own size grew in an average step. NaN from an empty start."""
        sizes = self.risks.sizes[:, self.risks.since :]
        first = np.where(sizes[:, 0] > 0, sizes[:, 0], np.nan)
        return (sizes[:, -1] / first) ** (1 / max(sizes.shape[1] - 1, 1))


def _releases_late(run: Run) -> bool:
    return any(
        active(one.when, run.steps)[run.steps * 9 // 10 :].any()
        and by_stage(one.counts, site.stages, "counts").any()
        for site in run.model.sites
        for one in site.releases
    )


def _extinct_at_end(run: Run) -> Pooled:
    lost = run.extinct[:, -1]
    found = share_of(lost, CONFIDENCE)
    found = Estimate.certain(found.value) if is_certain(run) else found
    found = found.noting(engine_caveat(run, total_loss=True).removeprefix("ever "))
    return Pooled(found, lost.astype(np.float64))


def own_growth_rate(risks: Viability, *, whole_run: bool) -> Pooled:
    """The growth rate of `viability` as a factor, and each replicate's part in it to first order."""
    rate, steps = risks.growth_rate, risks.yearly_growth
    if not math.isfinite(rate.value):
        return Pooled.unknown(risks.run.replicates, rate.note)
    value, low, high = np.exp(np.minimum(rate.numbers, 700)).tolist()
    gaps = ratio(steps.log_growth.sum(axis=1), steps.measured.sum(axis=1))[1]
    # How many died out is an outcome of its own.
    notes = [part for part in rate.note.split("; ") if not part.startswith(("in the run,", "before "))]
    if any("inbreeding" in note for note in notes):
        notes.append("a mean over the whole run, though inbreeding lowers it with time")
    elif whole_run:
        notes.append("a mean over the whole run")
    found = Estimate(value, low, high).noting(*notes)
    return Pooled(found, value * (1 + gaps))


def structure_findings(run: Run) -> list[MatingOutcome | GeneLoss | Occupancy]:
    """Those that apply to a run."""
    kinds: dict[Any, Any] = {
        Occupancy: run.patches,
        MatingOutcome: run.model.classes and run.model.classes.sexes,
        GeneLoss: run.tallies.genes is not None,
    }
    return [kind(run, CONFIDENCE) for kind, applies in kinds.items() if applies]


def outcomes_of(model: Population) -> set[str]:
    """Those in `NEEDS` that a model has."""
    return {
        name for name, part in NEEDS.items() if any(getattr(one, part, None) for one in (model, *model.sites))
    }


def pooled_growth(censuses: FloatArray) -> FloatArray:
    """Total reproductive value after a step over that before it, each summed over steps and replicates.

    It has no transient, and extinct replicates do not bias it. `censuses` is (replicates, ..., steps + 1).
    """
    before = censuses[..., :-1].sum(axis=-1)
    return np.add(*ratio(before + (censuses[..., -1] - censuses[..., 0]), before))
