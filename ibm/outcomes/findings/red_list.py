"""Criterion E of the IUCN Red List: the category that a run's risk of extinction meets."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ibm.run import Run
from matrix_ref.model import Model, ModelError
from matrix_ref.model.checks import figure, number, plural
from matrix_ref.model.stages import ByStage, Selection
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.density import SmoothLaw
from matrix_ref.theory import analyze
from matrix_ref.theory.unstructured.census import is_count_model

from ..assessment import Viability, viability
from ..caveats import run_caveats
from ..estimates import Estimate, percent, percent_range
from ..members import Chosen
from .finding import Finding, loss

if TYPE_CHECKING:
    import pandas as pd

SOURCE = "IUCN Red List Categories and Criteria, version 3.1 (2001), section V, criterion E"
#: No horizon is longer than this many years.
LONGEST = 100


class Category(NamedTuple):
    """It needs at least this risk, within so many years or generations, whichever is the longer."""

    name: str
    risk: float
    years: int
    generations: int


CATEGORIES = {
    "CR": Category("Critically Endangered", 0.5, 10, 3),
    "EN": Category("Endangered", 0.2, 20, 5),
    "VU": Category("Vulnerable", 0.1, 100, 0),
}
NONE, UNKNOWN = "none", "unknown"
#: The least and the most that the risk by a given step can be, for all the doubt about the rates.
Doubt = Callable[[Viability, int], tuple[float, float]]


def red_list(
    run: Run,
    *,
    generation_time: float | None = None,
    quasi_extinction: float | None = None,
    threshold: float | None = None,
    stages: Chosen = None,
    sex: str | None = None,
    patches: Selection = None,
    weights: ByStage | None = None,
    first_step: int | None = None,
    confidence: float = 0.95,
) -> "RedList":
    """The risk of extinction over each horizon of Red List criterion E, and the category that it meets.

    Critically Endangered needs 50% within 10 years or three generations, Endangered 20% within 20 years or
    five generations, and Vulnerable 10% within 100 years. The longer of each pair counts, up to 100 years
    (IUCN Red List Categories and Criteria, version 3.1). So simulate 100 years.

    Args:
        generation_time: In years. By default, the mean age of parents in the life cycle.
        quasi_extinction, threshold, stages, sex, patches, weights, first_step, confidence: As in `viability`.
            With a threshold or chosen stages, quasi-extinction stands for extinction.
    """
    risks = viability(
        run,
        quasi_extinction=quasi_extinction,
        threshold=threshold,
        stages=stages,
        sex=sex,
        patches=patches,
        weights=weights,
        first_step=first_step,
        confidence=confidence,
    )
    return RedList(risks, generation_time)


def generation_years(model: Population, given: float | None) -> float:
    """The mean age of mothers, averaged over any patches that differ."""
    if given is not None:
        return number(given, "generation_time", above=True)
    advice = "Give generation_time (--generation-time), the mean age of parents in years."
    if is_count_model(model):
        raise ModelError(f"Criterion E counts generations, but counts say nothing of their length. {advice}")
    steps = float(np.mean([_parents_age(site) for site in {id(site): site for site in model.sites}.values()]))
    if not math.isfinite(steps):
        raise ModelError(f"Criterion E counts generations, but this life cycle's have no length. {advice}")
    return steps * model.sites[0].life_cycle.step_years


def _parents_age(model: Model) -> float:
    """In steps. Where crowding thins births the population is at rest, and so like a cohort."""
    facts, law = analyze(model), model.density
    at_rest = isinstance(law, SmoothLaw) and law.acts_on in ("births", "breeding")
    return facts.generation_time_cohort if at_rest else facts.generation_time_stable


def steps_within(years: float, model: Population) -> float:
    return round(years / model.sites[0].life_cycle.step_years, 6)


class RedList(Finding):
    """What `red_list` returns.

    Attributes:
        category: The highest that is met: "CR", "EN" or "VU"; "none"; or "unknown" if the run is too short
            to tell. "none" is not Least Concern, since criteria A to D may be met.
        low, high: The categories at the two ends of the risks' intervals.
        generation_time, horizons: In years.
        risks: By category, the risk within its horizon. Beyond the end of the run it has only a lower limit.
    """

    key, title = "red_list", "Red List criterion E"

    def __init__(self, risks: Viability, generation_time: float | None, doubt: Doubt | None = None) -> None:
        if generation_time is None and risks.run.rule_text:
            raise ModelError("Rules can change the generation time. Give generation_time, in years.")
        self._viability, self._given, self._doubt = risks, generation_time is not None, doubt
        self.generation_time = generation_years(risks.run.model, generation_time)
        self.horizons = {
            code: float(min(max(one.years, one.generations * self.generation_time), LONGEST))
            for code, one in CATEGORIES.items()
        }
        self.risks = {code: self._risk(years) for code, years in self.horizons.items()}
        # A risk never falls with time, so what a short run has met already stays met.
        self._so_far = risks.quasi_extinction.probability.value
        self._reached = {code: np.fmin(risk.value, self._so_far) for code, risk in self.risks.items()}
        self._open = [
            code
            for code, risk in self.risks.items()
            if math.isnan(risk.value) and self._so_far < CATEGORIES[code].risk
        ]
        at_most = _highest({code: 1 if code in self._open else one for code, one in self._reached.items()})
        self.category = _highest(self._reached) if at_most == _highest(self._reached) else UNKNOWN
        self.low = _highest({code: risk.low for code, risk in self.risks.items()})
        self.high = _highest({code: risk.high for code, risk in self.risks.items()})

    def _risk(self, years: float) -> Estimate:
        """Between two censuses it is interpolated, and its interval runs from the one to the other."""
        risks = self._viability
        run, curve = risks.run, risks.quasi_extinction.curve
        at = steps_within(years, run.model)
        before, after = min(math.floor(at), run.steps), math.ceil(at)
        if after > run.steps:
            found = Estimate(math.nan, float(curve["low"][before]), 1.0, "the run is too short")
        else:
            value = float(np.interp(at, curve.index, curve["probability"]))
            found = Estimate(value, float(curve["low"][before]), float(curve["high"][after]))
        if self._doubt is None:
            return found
        low, high = self._doubt(risks, min(after, run.steps))
        return replace(found, low=min(found.low, low), high=max(found.high, high))

    @property
    def headline(self) -> str:
        risks = self._viability
        if risks.has_threshold:
            return f"{self._finding()} Here {loss(risks)} stands for extinction."
        floor = " That is without demographic chance, so the true category may well be higher."
        return self._finding() + floor * (risks.run.fractional and self.category != "CR")

    def _finding(self) -> str:
        run, met = self._viability.run, _highest(self._reached)
        if self.category == UNKNOWN:
            needed = math.ceil(steps_within(max(self.horizons[code] for code in self._open), run.model))
            if met != NONE:
                needed = math.ceil(steps_within(self.horizons[self._above(met)], run.model))
            already = "" if met == NONE else f" It is at least {_named(met)}."
            return (
                f"The run is too short to tell the category under criterion E.{already} "
                f"Simulate {plural(needed, 'step')}, not {run.steps:,}."
            )
        finding = "No category of threat is met" if met == NONE else f"The risk meets {_named(met)}"
        if self.low == self.high:
            return f"{finding} under criterion E."
        way_out = "" if self._doubt else "; more replicates, or a longer run, could settle it"
        if not any(math.isnan(risk.value) for risk in self.risks.values()):
            way_out = way_out.replace(", or a longer run,", "")
        return (
            f"{finding} under criterion E, but the intervals allow anything from {_named(self.low)} to "
            f"{_named(self.high)}{way_out}."
        )

    @staticmethod
    def _above(code: str) -> str:
        codes = list(CATEGORIES)
        return codes[codes.index(code) - 1]

    @property
    def notes(self) -> list[str]:
        risks, origin = self._viability, "as given" if self._given else "the mean age of parents in the model"
        notes = [f"A generation is {plural(float(f'{self.generation_time:.3g}'), 'year')}, {origin}."]
        if note := risks.quasi_extinction.probability.note:
            notes.append(f"The risk: {note}.")
        return [
            *notes,
            "Intervals allow for the doubt in μ and σ²."
            if self._doubt
            else "Intervals allow for the number of replicates, not for doubt about the rates.",
            "The criterion is for a whole taxon in the wild, and criteria A to D can give a higher category.",
            f"Thresholds: {SOURCE}.",
        ]

    @property
    def caveats(self) -> list[str]:
        return run_caveats(self._viability.run)

    def _verdict(self, code: str) -> str:
        if code in self._open:
            return UNKNOWN
        return "yes" if self._reached[code] >= CATEGORIES[code].risk else "no"

    def to_frame(self) -> "pd.DataFrame":
        """A row for each category: years, needs, risk, low, high, and met (yes, no or unknown)."""
        import pandas as pd

        rows = {
            code: [self.horizons[code], CATEGORIES[code].risk, *risk.numbers, self._verdict(code)]
            for code, risk in self.risks.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["years", "needs", "risk", "low", "high", "met"])

    def to_dict(self) -> dict[str, Any]:
        names = ("category", "low", "high", "generation_time")
        return {name: getattr(self, name) for name in names} | super().to_dict()

    def cells(self) -> list[list[str]]:
        rows = [["", "within", "needs", "risk", f"{self._viability.confidence * 100:g}% interval", "met"]]
        for code, risk in self.risks.items():
            short, within = math.isnan(risk.value), f"{figure(self.horizons[code], 3)} years"
            shown = f"at least {percent(self._so_far)}" if short else percent(risk.value)
            limits = "run too short" if short else percent_range(risk)
            category = CATEGORIES[code]
            rows.append([category.name, within, percent(category.risk), shown, limits, self._verdict(code)])
        return rows


def _highest(risks: dict[str, float]) -> str:
    return next((code for code, risk in risks.items() if risk >= CATEGORIES[code].risk), NONE)


def _named(code: str) -> str:
    return "no category" if code == NONE else CATEGORIES[code].name
