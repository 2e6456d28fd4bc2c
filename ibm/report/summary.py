"""A run beside theory, as the terminal, the JSON output and the page all tell it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ibm.dates import census_name, dates, span
from ibm.outcomes.assessment import viability
from ibm.outcomes.caveats import run_caveats
from ibm.outcomes.estimates import ROUGH, Estimate, percent
from ibm.outcomes.expectation import has, is_plain, long_run
from ibm.outcomes.findings.questions import Questions
from ibm.outcomes.measures import Measures
from ibm.outcomes.members import Chosen, Members, members_of
from ibm.outcomes.printout import headlines
from ibm.outcomes.samples import structure_findings
from ibm.parameters.start_words import start_words
from ibm.run import Run
from ibm.simulation.starts.founders import start_to_caution
from ibm.validation.result import TOO_COARSE, Validation
from matrix_ref.model.checks import FloatArray, figure, plural, signed_percent, yearly_change
from matrix_ref.model.parameters.age_shift import entered_table
from matrix_ref.model.surroundings.density import SmoothLaw
from matrix_ref.theory.dynamics.cautions import cautions
from matrix_ref.theory.dynamics.linked.journeys import by_stage
from matrix_ref.theory.dynamics.projection import path_leaves_out

from .words import time_unit

#: Stage structure is read at the last census with this many individuals in all replicates together.
_ENOUGH = 30


@dataclass(frozen=True)
class Row:
    """One quantity. `expected` is `exact`, or the deterministic path's, or NaN if theory has no value."""

    label: str
    simulated: float
    low: float
    high: float
    expected: float
    exact: bool
    kind: str = "size"
    note: str = ""

    def cells(self) -> tuple[str, str, str]:
        """The simulated value, its interval and the expected value, as text."""
        interval = "" if math.isnan(self.low) else f"{self._text(self.low)} to {self._text(self.high)}"
        interval += " (rough)" * (ROUGH in self.note)
        return self._text(self.simulated), interval, self._text(self.expected)

    @property
    def approximate(self) -> bool:
        return not (self.exact or math.isnan(self.expected))

    def _text(self, value: float) -> str:
        if math.isnan(value):
            return "–"
        if math.isinf(value):
            return "∞"
        if self.kind == "share":
            return percent(value)
        if self.kind == "count":
            return figure(value)
        if self.kind == "change":
            return signed_percent(value)
        if self.kind == "rate":
            return f"{value:#.6g}"
        return f"{value:#.4g}" if 0 < value < 999.9 else figure(value)


class Summary:
    """What a run found.

    Attributes:
        rows: extinction, perhaps quasi_extinction, median_final_size, final_size, variance and growth_rate.
            That counts releases as growth, so own_growth_rate comes before it where there are any.
        risks: The run's `viability`.
        structure: Each stage's share at `structure_step`.
        findings: The answers to `questions`.
        structured: What it shows of its patches, sexes and genes.
    """

    APPROXIMATE = (
        "With nothing left to chance, the model gives one deterministic path. Chance moves the true mean off "
        "that path, so a gap between them is no fault: go by the simulated value."
    )

    def __init__(
        self,
        run: Run,
        check: Validation,
        threshold: float | None = None,
        stages: Chosen = None,
        questions: Questions | None = None,
    ) -> None:
        self.run, self.check, self.threshold, self.threshold_stages = (
            run,
            check,
            threshold,
            members_of(stages),
        )
        self.questions = questions or Questions()
        self.findings = self.questions.answers(run, threshold, stages)
        self.risks = viability(run, threshold=threshold, stages=stages)
        self.structured = structure_findings(run)
        self.unit = time_unit(run.model)
        measures, end = Measures(run, check, threshold, stages), census_name(run, run.steps, self.unit)
        finals, at_end = measures.finals, census_name(run, run.steps, self.unit, "at")
        mean, variance = finals.exact

        def row(name: str, label: str, exact: bool, kind: str = "size", expected: float = math.nan) -> Row:
            expected = measures.expected.get(name, math.nan) if math.isnan(expected) else expected
            return _row(label, measures.estimates[name], expected, exact, kind)

        self.rows = {"extinction": row("extinction", f"Extinct by {end}", True, "share")}
        if threshold is not None:
            among = (
                " in the chosen stages" * (self.threshold_stages.stages is not None)
                + self.threshold_stages.words
            )
            label = f"Ever below {figure(threshold)}{among}"
            self.rows["quasi_extinction"] = row("quasi_extinction", label, True, "share")
        if run.replicates > 1:
            self.rows["median_final_size"] = _row(
                f"Median size {at_end}", finals.median, math.nan, True, "count"
            )
        self.rows |= {
            "final_size": row("final_size", f"Mean size {at_end}", not math.isnan(mean), expected=mean),
            "variance": _row("Variance of that size", finals.variance, variance, True),
        }
        growth, label = check["growth rate"], "Growth rate λ"
        if has(run, "releases"):
            own, label = self.risks.growth_rate, "λ with releases counted as growth"
            value, low, high = np.exp(np.minimum(own.numbers, 700)).tolist()
            self.rows["own_growth_rate"] = Row(
                "Own growth rate λ", value, low, high, math.nan, True, "rate", own.note
            )
        exact = growth.status != "not applicable"
        self.rows["growth_rate"] = row("growth_rate", label, exact, "rate", growth.expected)
        pooled = run.totals.sum(axis=0, dtype=float)
        self.structure_step = int(np.flatnonzero(pooled >= min(_ENOUGH, pooled.max()))[-1])
        self.structure = self._structure(measures, check["stage structure"].status != "not applicable")

    @cached_property
    def headlines(self) -> list[str]:
        """The risk, and then the typical outcome."""
        *risks, typical = headlines(self.risks)
        if self.threshold_stages != Members():
            typical = headlines(viability(self.run))[-1]
        if self.questions.census is not None:
            return [self.findings[0].headline, f"If μ and σ² are right, {typical[0].lower()}{typical[1:]}"]
        if self.run.replicates == 1:
            return [typical.replace("typical ", "", 1), "One simulation says little about the risk."]
        extinction = self.risks.extinction
        if not extinction.probability.value and extinction.probability.high > 0:
            risks[0] = (
                f"None of {self.run.replicates:,} simulated populations died out within "
                f"{span(self.run, self.run.steps)}{dates(self.run)}, so the risk of extinction is below "
                f"{percent(extinction.probability.high)} (with 95% confidence)."
            )
        if self.run.fractional:
            risks[0] = f"Without demographic chance, {risks[0][0].lower()}{risks[0][1:]}"
        if extinction.probability.value > (left := float(self.run.extinct[:, -1].mean())) + 1e-9:
            typical += f" Newcomers refill some that died out, so {percent(left)} are extinct at the end."
        typical += self._own_decline()
        advice = " To allow time to grow, give a later first_step."
        return [*(one.replace(advice, "") for one in risks), typical]

    def _own_decline(self) -> str:
        """What releases hide. Under crowding, and perhaps rules, they could be its very cause."""
        run = self.run
        crowded = run.rule_text or any(isinstance(site.density, SmoothLaw) for site in run.model.sites)
        if crowded or not (has(run, "releases") and (own := self.risks.yearly_change).high < 0):
            return ""
        return f" By its own births and deaths, releases aside, it shrinks by {percent(-own.value)} a year."

    @property
    def lines(self) -> list[Row]:
        """The rows, with the first growth rate again in per cent."""
        rows, years = list(self.rows.values()), self.run.model.sites[0].life_cycle.step_years
        place, row = next((place, row) for place, row in enumerate(rows, start=1) if row.kind == "rate")
        value, low, high, expected = (
            one if math.isnan(one) else yearly_change(max(one, 0), years)
            for one in (row.simulated, row.low, row.high, row.expected)
        )
        rows.insert(place, Row("λ as a change a year", value, low, high, expected, row.exact, "change"))
        return rows

    @property
    def start(self) -> str:
        return start_words(self.run.model, self.run.group_counts[0, 0])

    @property
    def heading(self) -> str:
        run, years = self.run, self.run.model.sites[0].life_cycle.step_years
        length = plural(run.steps, self.unit) + ("" if years == 1 else f" of {plural(years, 'year')}")
        length += dates(run)
        start = self.start
        start += f" in {len(run.patches):,} patches" * (len(run.patches) > 1)
        cycle = run.model.sites[0].life_cycle
        if entered_table(cycle) is not None and not cycle.newborn_age and run.initial[0]:
            start += f", {figure(float(run.initial[0]))} of them newborn"
        engine = "" if run.engine == "individuals" else f", {run.engine.removesuffix('s')} engine"
        return f"{plural(run.replicates, 'replicate')} of {length}, from {start}; seed {run.seed}{engine}"

    @property
    def structure_title(self) -> str:
        return f"Stage structure {census_name(self.run, self.structure_step, self.unit, 'at')}"

    @property
    def cautions(self) -> list[str]:
        run = self.run
        start = None if run.patch_name is not None else start_to_caution(run.model, run.start)
        return cautions(run.model, run.steps, survival_rule="survival" in run.rule_text, start=start)

    @property
    def status(self) -> str:
        """The verdict, or "weak" for a pass that a large fault would have earned too."""
        return "weak" if self.check.passed and self.check.coarsest > TOO_COARSE else self.check.verdict

    @property
    def verdict(self) -> str:
        applied = [one for one in self.check.checks if one.status != "not applicable"]
        if not applied:
            return "Not validated: no check applies to this run."
        if self.check.passed:
            skipped = len(self.check.checks) - len(applied)
            agree = f"all {len(applied)} checks agree" if applied[1:] else "the step-by-step check agrees"
            rest = f" ({skipped} more {'does' if skipped == 1 else 'do'} not apply)" if skipped else ""
            return f"Validation passed: {agree} with exact theory{rest}."
        failed = sum(one.status == "failed" for one in applied)
        return (
            f"Validation FAILED: {failed} of {plural(len(applied), 'check')} disagreed with exact theory. "
            f"A correct run does that with a chance of at most {self.check.alpha:g}."
        )

    @property
    def notes(self) -> list[str]:
        """What each row leaves out, or why its interval is rough."""
        rows = [(row.label, row.note) for row in self.rows.values()] + [
            ("Stage structure", self.structure[0].note)
        ]
        return [f"{label}: {note}." for label, note in rows if note]

    @property
    def caveats(self) -> list[str]:
        """What the engine and the kind of model leave out."""
        return run_caveats(self.run)

    @property
    def approximation(self) -> str:
        """What a deterministic value is."""
        return " ".join([self.APPROXIMATE, *path_leaves_out(self.run.model)])

    @property
    def has_approximations(self) -> bool:
        return any(row.approximate for row in (*self.rows.values(), *self.structure))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON. What is undefined is None."""
        run, (growth, stable) = self.run, long_run(self.run.model)
        values = {
            "seed": run.seed,
            "version": run.version,
            "engine": run.engine,
            "replicates": run.replicates,
            "steps": run.steps,
            "start_year": run.model.sites[0].start_year,
            "stages": list(run.stages),
            "initial": run.initial.tolist(),
            **({} if is_plain(run) or run.founders is not None else {"start": run.start}),
            "life_cycle_growth_rate": growth,
            **{
                name: {
                    key: getattr(row, key)
                    for key in ("simulated", "low", "high", "expected", "exact", "note")
                }
                for name, row in self.rows.items()
            },
            "stage_structure": {
                "step": self.structure_step,
                "simulated": [row.simulated for row in self.structure],
                "expected": [row.expected for row in self.structure],
                "exact": self.structure[0].exact,
                "note": self.structure[0].note,
                "stable": None if stable is None else self._by_stage(stable).tolist(),
            },
            **{finding.key: finding.to_dict() for finding in (*self.findings, *self.structured)},
            "caveats": self.caveats,
            "warnings": self.cautions,
            "passed": self.check.passed,
            "validation": self.check.to_dict(),
        }
        return dict(strict(values))

    def _structure(self, measures: Measures, exact: bool) -> list[Row]:
        path, expected = measures.path, np.full(len(self.run.stages), np.nan)
        if path is not None and path[self.structure_step].any():
            expected = self._by_stage(path[self.structure_step]) / path[self.structure_step].sum()
        columns = zip(
            self.run.stages, measures.structure(self.structure_step), expected.tolist(), strict=True
        )
        return [
            _row(stage, found, share, exact or len(expected) == 1, "share") for stage, found, share in columns
        ]

    def _by_stage(self, values: FloatArray) -> FloatArray:
        return by_stage(self.run.model, values)


def _row(label: str, found: Estimate, expected: float, exact: bool, kind: str = "size") -> Row:
    return Row(label, *found.numbers, expected, exact, kind, found.note)


def strict(value: Any) -> Any:
    """The same values with None for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
