"""The outcomes that the terminal, the report and sweeps give: as simulated, and as theory expects them."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ibm.run import Run
from ibm.validation.from_start import MAX_HORIZON
from ibm.validation.result import Validation
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray
from matrix_ref.model.stages import Selection
from matrix_ref.theory.dynamics.extinction import extinction_probability
from matrix_ref.theory.dynamics.linked.journeys import by_stage

from .caveats import realised_growth_caveat
from .estimates import (
    CONFIDENCE,
    RARE_AND_LARGE,
    ROUGH,
    Estimate,
    Unseen,
    mean_of,
    mostly_equal,
    out_of_reach,
    ratio,
    share_interval,
)
from .expectation import class_values, counts_by_class, described, deterministic_path, has
from .members import Chosen
from .samples import Judging, Samples, own_growth_rate, pooled_growth
from .shape import Shape

#: A ratio of totals needs the weight of about this many equal replicates behind it.
_FEWEST_CARRIERS = 8


class Measures:
    """One run's outcomes.

    Attributes:
        estimates: Each outcome with its interval.
        samples: For each outcome, a value for every replicate. Their mean is the estimate.
        unseen: For each mean, how far replicates too rare to be in the sample could move it.
        own_growth: Each replicate's own growth factor, for the quantiles of a ratio.
        certain: Whether nothing was left to chance.
        finals: The sizes at the last census, with their median, variance and exact moments.
        path: The deterministic path by class, (steps + 1, classes). None where there is none, or under rules.
        expected: The outcomes of that path, and the exact chance of extinction where there is one.
    """

    def __init__(
        self,
        run: Run,
        check: Validation,
        threshold: float | None,
        stages: Chosen,
        counted: Selection = None,
        first_step: int | None = None,
        *,
        restocked: bool = False,
    ) -> None:
        self.run, self.check = run, check
        judged = Samples(run, Judging(threshold, stages, counted, first_step, restocked))
        risks, since = judged.risks, judged.since
        if restocked:  # it needs one model's theory, which a stack of draws does not have
            judged.further["own_growth_rate"] = own_growth_rate(risks, whole_run=since > 0)
        self._value = class_values(run.model)
        self._rare, self.finals = risks._rare, risks._finals
        self.certain = self._rare.certain
        known = check["variance"]
        if known.status != "not applicable" and check.step == run.steps and risks.weights.all():
            self.finals.exact = check["mean by stage"].expected, known.expected
        censuses = np.einsum("rts,s->rt", counts_by_class(run)[:, since:], self._value)
        growth, growth_unseen = pooled_growth(censuses), self._growth_unseen(censuses)
        self.samples, self.own_growth = judged.values(growth), judged.own_growth()
        self.estimates = {
            "growth_rate": self._pooled(growth, censuses[:, :-1].sum(axis=1), math.inf, growth_unseen),
            "final_size": risks.final_size,
            "minimum_abundance": risks.minimum_abundance,
            **{name: risk.probability for name, risk in judged.losses.items()},
            "decline": risks.decline,
            "yield": risks.mean_yield,
            **{name: one.estimate for name, one in judged.further.items()},
        }
        caveat = realised_growth_caveat(run, censuses, risks.extinction.probability.value)
        self.estimates["growth_rate"] = self.estimates["growth_rate"].noting(caveat)
        for name, note in judged.notes.items():
            self.estimates[name] = self.estimates[name].noting(note)
        self.unseen = {"growth_rate": max(growth_unseen)}
        for name in ("final_size", "minimum_abundance"):
            mean, low, high = self.estimates[name].numbers
            blind = max(mean - low, high - mean) if mostly_equal(self.samples[name]) else 0
            self.unseen[name] = max(max(self._rare.of_size) * mean, blind)
        self.path: FloatArray | None = None
        self.expected: dict[str, float] = {}
        if run.rule_text:
            return
        if (path := deterministic_path(run, check=check)) is not None:
            self.path, sizes = path, by_stage(run.model, path) @ risks.weights
            self.expected = {
                "growth_rate": float(pooled_growth(path[None, since:] @ self._value)[0]),
                "final_size": float(sizes[-1]),
                "minimum_abundance": float(sizes[risks.first_step :].min()),
            }
        if has(run, "releases") or check["extinction"].status == "not applicable":
            return  # with releases, being empty at the end is not the same as ever having been
        if run.steps <= MAX_HORIZON:
            self.expected["extinction"] = check["extinction"].expected
        else:
            with suppress(ModelError):
                given = described(run)
                chances = extinction_probability(given.model, initial=given.start, steps=run.steps)
                self.expected["extinction"] = float(chances[-1])

    def structure(self, step: int) -> list[Estimate]:
        """Each stage's share of all replicates together."""
        counts = self.run.counts[:, step].astype(float)
        totals, shares = counts.sum(axis=1), []
        # An interval is never narrower than if individuals were independent, which a rare stage needs.
        limits: Any = [ratio(counts, totals[:, None])[0]] * 2
        if not self.run.fractional:
            limits = share_interval(counts.sum(axis=0), int(totals.sum()), CONFIDENCE)
        for column, low, high in zip(counts.T, *limits, strict=True):
            values = np.add(*ratio(column, totals))
            share = float(values.mean())
            if len(counts.T) == 1 or math.isnan(share):
                shares.append(Estimate(share, share, share))
                continue
            room = self._rare.of_structure * share * (1 - share)
            found = self._pooled(values, totals, 1, Unseen(room, room), bounded=True)
            shares.append(replace(found, low=min(found.low, float(low)), high=max(found.high, float(high))))
        return shares

    def _pooled(
        self, values: FloatArray, weights: FloatArray, most: float, unseen: Unseen, *, bounded: bool = False
    ) -> Estimate:
        """A ratio of totals. It is no surer than the total of `weights` that it divides by."""
        count, skew = len(values), Shape.of(weights, self._rare.varying).skewness
        found = mean_of(values, CONFIDENCE, skew=0 if bounded else skew, unseen=unseen)
        found = replace(found, low=max(found.low, 0), high=min(found.high, most))
        if count < 2 or not weights.any():
            return found
        carriers = weights.sum() ** 2 / (weights @ weights)
        if out_of_reach(skew, count) or carriers < min(_FEWEST_CARRIERS, 0.7 * count):
            return replace(found, note=RARE_AND_LARGE)
        if bounded:
            return replace(found, note="")
        if np.ptp(values) == 0 and self.finals.exact[1] != 0:
            return replace(found, note=f"{ROUGH}, as all replicates happen to agree")
        return found

    def _growth_unseen(self, censuses: FloatArray) -> Unseen:
        """A rare year acts on one step, at worst the weightiest. A rare extinction loses the start."""
        pooled = censuses.sum(axis=0)
        if not pooled[:-1].any():
            return Unseen()
        years = self._rare.of_years.times(pooled[1:].max() / pooled[:-1].sum())
        return Unseen(max(years.fall, self._rare.of_loss * pooled[0] / pooled[:-1].sum()), years.rise)
