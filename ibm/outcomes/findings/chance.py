"""How much of a risk is due to the trend, to good and bad years, and to demographic chance."""

import math
from contextvars import copy_context
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ibm.dates import span
from ibm.run import Run
from ibm.simulation.simulate import simulate, warns
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray, figure
from matrix_ref.model.stages import ByStage, Selection
from matrix_ref.model.structure.patches import Population
from matrix_ref.theory.dynamics.linked.journeys import by_stage
from matrix_ref.theory.dynamics.projection import average_path, path_leaves_out
from matrix_ref.theory.unstructured.census import is_count_model

from ..assessment import Viability, viability
from ..caveats import run_caveats
from ..estimates import Estimate, paired_shares, percent, percent_range, points
from ..members import Chosen
from ..rare_events import is_certain
from .finding import Finding, loss

if TYPE_CHECKING:
    import pandas as pd

#: With more individuals than this, over all steps and replicates, the count engine draws them.
_MOST_LISTED = 5e8


def compare_chance(
    run: Run,
    *,
    quasi_extinction: float | None = None,
    threshold: float | None = None,
    stages: Chosen = None,
    sex: str | None = None,
    patches: Selection = None,
    weights: ByStage | None = None,
    first_step: int | None = None,
    confidence: float = 0.95,
) -> "ChanceComparison":
    """The deterministic path, the years alone and individuals side by side, and what each adds to the risk.

    The run can be from any engine. Its counterpart is simulated here, in the very same years.
    The other arguments are those of `viability`.
    """
    assess = partial(
        viability,
        quasi_extinction=quasi_extinction,
        threshold=threshold,
        stages=stages,
        sex=sex,
        patches=patches,
        weights=weights,
        confidence=confidence,
    )
    own = assess(run, first_step=first_step)
    assess = partial(assess, first_step=own.first_step)
    if run.patch_name is not None:
        raise ModelError(
            f"Others come and go in this patch, so it cannot be run alone. Compare the whole run, with "
            f'patches="{run.patch_name}".'
        )
    if run.rule_text:
        raise ModelError(
            "This run followed rules, which need individuals, so it has no counterpart without demographic "
            "chance. Compare a run of the model without its rules."
        )
    if not run.fractional:
        years, individuals = assess(again(run, run.model, "matrix")), own
    elif (run.initial % 1).any():
        raise ModelError(
            "This run starts with fractions of individuals. To compare it, start from whole ones."
        )
    else:
        large = run.totals.sum() > _MOST_LISTED and run.model.sites[0].sexes is None
        engine = "counts" if large else "individuals"
        years, individuals = own, assess(again(run, run.model, engine))
    return ChanceComparison(assess(_in_average_years(years.run)), years, individuals)


def again(run: Run, model: Population, engine: str) -> Run:
    """A model from a run's start, in its years. The run has given the warnings already."""
    quiet = copy_context()
    quiet.run(warns.set, False)
    return quiet.run(
        simulate,
        model,
        initial=run.start,
        steps=run.steps,
        replicates=run.replicates,
        first_replicate=run.first_replicate,
        seed=run.seed,
        engine=engine,
    )


def _in_average_years(run: Run) -> Run:
    """The deterministic path as one replicate, so that it is judged just as the others are."""
    by_class = run.counts if run.class_counts is None else run.class_counts
    path = average_path(run.model, by_class[0, 0], run.steps)[None]
    if run.class_counts is None:
        return replace(run, counts=path)
    return replace(run, counts=by_stage(run.model, path), class_counts=path)


class ChanceComparison(Finding):
    """What `compare_chance` returns. Draw it with `ibm.plot.chance_comparison`.

    Attributes:
        path: Size on the deterministic path, where every year is the average one, (steps + 1,).
        path_lost_at: The step at which that is lost. It is infinite if there is none within the run.
        years, individuals: The viability of the years alone, and of individuals in the same years.
    """

    key, title = "chance", "Where the risk comes from"
    LABELS = ("Deterministic path", "The years alone", "Individuals")

    def __init__(self, path: Viability, years: Viability, individuals: Viability) -> None:
        self.path: FloatArray = path.sizes[0]
        self.path_lost_at = float(path.quasi_extinction.times[0])
        self._path, self.years, self.individuals = path, years, individuals

    @cached_property
    def risks(self) -> dict[str, Estimate]:
        """Under "deterministic", which is 0 or 1, "years" and "individuals"."""
        return {
            "deterministic": Estimate.certain(float(math.isfinite(self.path_lost_at))),
            "years": self.years.quasi_extinction.probability,
            "individuals": self.individuals.quasi_extinction.probability,
        }

    @cached_property
    def parts(self) -> dict[str, Estimate]:
        """What each adds to the risk before it: "trend", "years" and "demographic". They sum to the whole."""
        trend, years, whole = self.risks.values()
        if is_certain(self.years.run):
            added = _less(whole, years.value)
        else:
            lost = [np.isfinite(one.quasi_extinction.times) * 1.0 for one in (self.individuals, self.years)]
            added = paired_shares(lost[0], lost[1], self.years.confidence)
        return {"trend": trend, "years": _less(years, trend.value), "demographic": added}

    @property
    def last_cause(self) -> str:
        """What individuals add."""
        inbred = getattr(self.years.run.model.inbreeding, "lethal_equivalents", 0)
        return "demographic chance with inbreeding" if inbred else "demographic chance"

    @property
    def headline(self) -> str:
        run, (trend, years, added) = self.years.run, self.parts.values()
        whole, alone = (percent(self.risks[name].value) for name in ("individuals", "years"))
        opening = f"The risk of {loss(self.years)} within {span(run, run.steps)} is {whole}."
        if is_count_model(run.model):
            opening = f"{opening[:-1]} if Poisson chance is added to σ², and {alone} if not."
        if not any(risk.value for risk in self.risks.values()):
            return f"{opening} Nothing was lost, with or without chance."
        path = f"goes from {figure(self.path[0], 3)} to {figure(self.path[-1], 3)} without being lost"
        if trend.value:
            path = (
                f"is lost {f'after {span(run, int(self.path_lost_at))}' if self.path_lost_at else 'at once'}"
            )
        varying = "no year differs by chance" if is_certain(run) else _effect("good and bad years", years, "")
        return (
            f"{opening} The deterministic path {path}. {varying.capitalize()}, and "
            f"{_effect(self.last_cause, added, 's')}."
        )

    @property
    def notes(self) -> list[str]:
        notes = [
            "Each row adds one kind of chance to the row above, in percentage points, and the last two "
            "meet the same years. The "
            "two kinds act together, so the last part includes the harm of being made small by bad years."
        ]
        if any(part.high < 0 for part in self.parts.values()):
            notes.append("Chance lowers a risk where it spares some populations that would have been lost.")
        if self.years.threshold is None:
            notes.append("Without individuals, a population is lost once it is below one.")
        if path_leaves_out(model := self.years.run.model):
            notes.append("Only individuals show inbreeding or lasting pairs, so those are in the last part.")
        if is_count_model(model):
            notes.append("A σ² from counts has demographic chance in it already, so the parts overlap.")
        elif note := self.risks["individuals"].note:
            notes.append(f"With individuals: {note}.")
        return notes

    @property
    def caveats(self) -> list[str]:
        return run_caveats(self.individuals.run)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each of the three: risk, what it adds, their limits, and two medians."""
        import pandas as pd

        rows = [
            [
                *risk.numbers,
                *part.numbers,
                one.quasi_extinction.median_time.value,
                one.median_final_size.value,
            ]
            for risk, part, one in self._rows()
        ]
        columns = ["risk", "low", "high", "adds", "adds_low", "adds_high", "median_time", "median_final_size"]
        return pd.DataFrame(rows, index=list(self.risks), columns=columns)

    def cells(self) -> list[list[str]]:
        level = f"{self.years.confidence * 100:g}% interval"
        rows = [["", "risk", level, "adds", level, "half lost by"]]
        for label, (risk, part, one) in zip(self.LABELS, self._rows(), strict=True):
            half = one.quasi_extinction.median_time.value
            when = "–" if math.isnan(half) else span(one.run, int(half))
            limits = f"{points(part.low)} to {points(part.high)}" if part.low < part.high else ""
            rows.append([label, percent(risk.value), percent_range(risk), points(part.value), limits, when])
        return rows

    def _rows(self) -> list[tuple[Estimate, Estimate, Viability]]:
        three = self._path, self.years, self.individuals
        return list(zip(self.risks.values(), self.parts.values(), three, strict=True))


def _less(risk: Estimate, certain: float) -> Estimate:
    return Estimate(risk.value - certain, risk.low - certain, risk.high - certain)


def _effect(cause: str, part: Estimate, ending: str) -> str:
    amount = points(abs(part.value))[1:]
    if part.low > 0:
        return f"{cause} add{ending} {amount} points"
    if part.high < 0:
        return f"{cause} take{ending} {amount} points off"
    return f"{cause} make{ending} no clear difference"
