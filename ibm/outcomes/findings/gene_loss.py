"""How fast a population loses its genes, and the effective size that this amounts to."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.dates import span
from ibm.run import Run
from matrix_ref.model import Model, ModelError
from matrix_ref.model.checks import FloatArray, figure, plural
from matrix_ref.model.shares import settled_shares
from matrix_ref.model.surroundings.schedule import active
from matrix_ref.theory.sources import analyze

from ..assessment import checked_confidence
from ..caveats import run_caveats
from ..estimates import ROUGH, Estimate, mean_of, percent, ratio
from .finding import Finding
from .pooling import Pooled, estimates_frame, mean_among, pooled_share

if TYPE_CHECKING:
    import pandas as pd

#: In the order of `Tallies.genes`.
MEASURES = ("inbreeding", "gene_diversity", "alleles")
_FEW_FOUNDERS = 0.05
_LABELS = {
    "gene_diversity": "Gene diversity",
    "inbreeding": "Mean inbreeding F",
    "alleles": "Founder alleles",
    "killed": "Young lost to inbreeding",
    "effective_size": "Effective size Ne",
}


def gene_loss(run: Run, *, confidence: float = 0.95) -> "GeneLoss":
    """Gene diversity, inbreeding and founder alleles over time, and a run's realised effective size."""
    confidence = checked_confidence(run, confidence, "gene_loss")
    if run.tallies.genes is None:
        run.genetics()  # which says what is missing
    return GeneLoss(run, confidence)


class GeneLoss(Finding):
    """What `gene_loss` returns. Means are over the populations that are not extinct at the time.

    Attributes:
        gene_diversity, inbreeding, alleles: At the last census.
        effective_size: Ne, from how fast gene diversity fell: by 1/(2·Ne) of itself in a generation.
        census_size: The harmonic mean size over the same steps.
        hill: Hill's Ne for a steady population of that size, or NaN.
    """

    key, title = "genes", "Genes"

    def __init__(self, run: Run, confidence: float) -> None:
        assert run.tallies.genes is not None
        self.run, self.confidence, self._genes = run, confidence, run.tallies.genes[:, :, 0]
        self.census_size = self.hill = math.nan
        self._method = ""
        self.pooled = {name: self._at(name, run.steps) for name in MEASURES}
        self.pooled["effective_size"] = self._effective_size()
        self.inbreeding, self.gene_diversity, self.alleles, self.effective_size = (
            one.estimate for one in self.pooled.values()
        )

    def _at(self, name: str, step: int) -> Pooled:
        values, alive = self._genes[:, step, MEASURES.index(name)], ~self.run.extinct[:, step]
        if step == 0 and alive.all() and np.ptp(values) == 0:
            return Pooled(Estimate.certain(float(values[0])), values)
        most = math.inf if name == "alleles" else 1
        return mean_among(values, alive, self.confidence, "no population is left", most)

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """By measure and step. Columns: value, low, high, note, and the replicates that it rests on."""
        rows = {
            (name, step): self._at(name, step).estimate
            for name in MEASURES
            for step in range(self.run.steps + 1)
        }
        alive = np.tile((~self.run.extinct).sum(axis=0), len(MEASURES))
        return estimates_frame(rows, "outcome", "step").assign(replicates=alive)

    def _effective_size(self) -> Pooled:
        run, diversity = self.run, self._genes[..., 1]
        if run.patch_name is not None:
            return Pooled.unknown(
                run.replicates, "migrants bring genes to a patch, which hides its own drift"
            )
        site = run.model.sites[int(np.einsum("rtpxs->p", run.group_counts[:20]).argmax())]
        try:
            generation, per_head, lack = _hill(run, site)
        except ModelError as error:
            return Pooled.unknown(run.replicates, str(error).rstrip("."))
        due = [active(one.when, run.steps) for site in run.model.sites for one in site.releases]
        arrived = max((int(np.flatnonzero(steps)[-1]) + 1 for steps in due if steps.any()), default=0)
        first = arrived + math.ceil(generation - 1e-9)
        if first >= run.steps:
            why = "the last release, which brings new genes" if arrived else "the start"
            return Pooled.unknown(
                run.replicates, f"it needs more than a generation ({generation:.3g} steps) after {why}"
            )
        # Old founders hold genes that nobody will inherit, so wait for them to go, up to half the time.
        left = _founders_left(site, max((run.steps - arrived) // 2, first - arrived))
        first = max(first, arrived + min(int((left > _FEW_FOUNDERS).sum()), len(left) - 1))
        lag = f"{ROUGH}, and likely too high: founders are still alive and hide the loss, so run more steps"
        lag *= bool(left[first - arrived] > 2 * _FEW_FOUNDERS)
        counted = ~run.extinct[:, first:-1] & ~run.extinct[:, first + 1 :]
        before, after = (
            np.where(counted, diversity[:, part], 0) for part in (np.s_[first:-1], np.s_[first + 1 :])
        )
        if not before.any():
            return Pooled.unknown(
                run.replicates, "no population has genes left to lose after its first generation"
            )
        rates = np.add(*ratio((before - after).sum(axis=1), before.sum(axis=1)))
        rate = mean_of(rates, self.confidence)
        self.census_size = float(before.sum() / (before / np.maximum(run.totals[:, first + 1 :], 1)).sum())
        self.hill = per_head * self.census_size
        self._method = (
            f"Ne is from the fall in gene diversity after step {first:,}, with a generation of "
            f"{plural(round(generation, 1), 'step')}. The harmonic mean size then was "
            f"{figure(self.census_size, 3)}. {lack}"
        )
        if run.extinct[:, -1].mean() > 0.1:
            self._method += " Populations count only while they last, which leaves out the worst drift."
        value, high, low = (1 / (2 * generation * one) if not one <= 0 else math.inf for one in rate.numbers)
        if math.isinf(value):
            note = "gene diversity did not fall; run more steps or replicates"
            return Pooled(Estimate(math.nan, low, math.inf, note), np.full(run.replicates, np.nan))
        return Pooled(Estimate(value, low, high, lag or rate.note), value * (2 - rates / rate.value))

    @cached_property
    def _rows(self) -> dict[str, Estimate]:
        rows = {name: self.pooled[name].estimate for name in ("gene_diversity", "inbreeding", "alleles")}
        born, inbred, inbreeding = self.run.tallies.born, self.run.tallies.inbred, self.run.model.inbreeding
        if born is not None and inbred is not None and inbreeding and inbreeding.lethal_equivalents:
            died, young = (one.sum(axis=(1, 2, 3)) for one in (inbred, born))
            rows["killed"] = pooled_share(died, young, self.confidence, "none was born").estimate
        return rows | {"effective_size": self.effective_size}

    def to_frame(self) -> "pd.DataFrame":
        """Columns: value, low, high, note, start, and for the effective size Hill's as `expected`."""
        start: dict[Any, float] = {name: self._at(name, self.run.founded).estimate.value for name in MEASURES}
        table = estimates_frame(self._rows, "outcome")
        return table.assign(
            start=table.index.map(start), expected=table.index.map({"effective_size": self.hill})
        )

    @property
    def headline(self) -> str:
        run, left = self.run, int((~self.run.extinct[:, -1]).sum())
        if not left:
            return f"After {span(run, run.steps)} no population is left to have genes."
        who = "the population" if run.replicates == 1 else "populations"
        who = (
            who if left == run.replicates else f"the {left:,} of {run.replicates:,} populations that survive"
        )
        return (
            f"After {span(run, run.steps)}, gene diversity in {who} is "
            f"{percent(self.gene_diversity.value)} of "
            f"that where the founders came from, and the mean inbreeding coefficient is "
            f"{self.inbreeding.value:.3f}."
        )

    def cells(self) -> list[list[str]]:
        rows = [["", "at the start", "simulated", f"{self.confidence * 100:g}% interval"]]
        for name, found in self._rows.items():
            start = self._at(name, self.run.founded).estimate.value if name in MEASURES else None
            value, low, high = (_text(name, one) for one in found.numbers)
            limits = f"{low} to {high}" * (found.low < found.high) + " (rough)" * found.rough
            rows.append([_LABELS[name], "" if start is None else _text(name, start), value, limits])
        return rows + [["  by Hill's formula", "", _text("", self.hill), ""]] * math.isfinite(self.hill)

    @property
    def notes(self) -> list[str]:
        found, run = self.effective_size, self.run
        releases = (one for site in run.model.sites for one in site.releases)
        later = any(active(one.when, run.steps)[run.founded :].any() for one in releases)
        newcomers = "The start leaves out later releases, in which each individual brings two more alleles."
        return (
            [newcomers] * later
            + [self._method] * bool(self._method)
            + [f"Ne: {found.note}."] * bool(found.note)
        )

    @property
    def caveats(self) -> list[str]:
        return run_caveats(self.run)


def _founders_left(site: Model, steps: int) -> FloatArray:
    """The share of a stable start that is alive at each census, by the life cycle alone."""
    cycle, left = site.expanded().life_cycle, np.zeros(steps + 1)
    alive = settled_shares(cycle.matrix) if site.classes is None else site.classes.founder_shares
    alive = np.zeros(len(cycle.stages)) if alive is None else alive
    for step in range(steps + 1):
        left[step], alive = alive.sum(), cycle.U @ alive
        if left[step] < _FEW_FOUNDERS:
            break
    return left


def _hill(run: Run, site: Model) -> tuple[float, float, str]:
    """The generation time in steps, Hill's Ne for each one at the census, and what that leaves out."""
    facts = analyze(site)
    generation, per_head = facts.effective_generation_time, facts.effective_size_ratio
    if math.isnan(generation):
        raise ModelError(f"it needs a generation time, but {facts.reasons['effective_generation_time']}")
    if len(run.patches) > 1:
        return generation, math.nan, "It is for all patches together, which Hill's formula does not cover."
    if math.isnan(per_head):
        return (
            generation,
            per_head,
            f"Hill's formula does not apply: {facts.reasons['effective_size_ratio']}.",
        )
    depressed = ", without inbreeding depression" * bool(
        site.inbreeding and site.inbreeding.lethal_equivalents
    )
    return (
        generation,
        per_head,
        f"Hill's formula is for a steady population of that size, in typical years{depressed}.",
    )


def _text(name: str, value: float) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    if name in ("killed", "gene_diversity"):
        return percent(value)
    return f"{value:.3f}" if name == "inbreeding" else figure(value)
