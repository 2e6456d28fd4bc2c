"""The risk to a population known by its counts, with all the doubt that so few numbers leave."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ibm.dates import span
from ibm.parameters.varying import vary
from matrix_ref.model import Model, ModelError
from matrix_ref.model.checks import FloatArray
from matrix_ref.theory.unstructured.census import CensusSeries, log_growth

from ..assessment import Viability
from ..caveats import run_caveats
from ..estimates import Estimate, percent, percent_range
from .chance import again
from .finding import Finding, loss

if TYPE_CHECKING:
    import pandas as pd


#: A population this large is safe, so a ceiling there changes no risk, and keeps the best case countable.
_SAFE = 1e10


def extremes(census: CensusSeries, risks: Viability, steps: int) -> list[FloatArray]:
    """The risk by each step at the best and worst μ and σ² that the counts allow, as judged at `steps`.

    They come from two more runs, at the μ and σ² that take the diffusion risk to its own limits. So they hold
    under a ceiling too, where the formula does not.
    """
    run, curves = risks.run, []
    mean, variance = log_growth(site := run.model.sites[0])
    drop = math.log(max(float(run.initial.sum()), 1e-9) / (risks.threshold or 1))
    room = {"capacity": _SAFE * max(run.totals[0, 0] / 1e4, 1)} if site.capacity is None else {}
    for bound, (shift, factor) in enumerate(census.errors_at_limits(drop, steps, risks.confidence)):
        rates = {"mean_log_growth": mean + shift, "log_growth_variance": variance * factor}
        try:
            other = again(run, vary(run.model, rates | room), "matrix" if run.fractional else "counts")
        except ModelError:  # three or four counts allow rates that no model can have, and so any risk
            curves.append(np.full(run.steps + 1, float(bound)))
            continue
        judged = Viability(other, risks.threshold, risks.weights, risks.first_step, risks.confidence)
        curves.append(judged.quasi_extinction.curve["probability"].to_numpy())
    return curves


def risk_limits(census: CensusSeries, risks: Viability, steps: int) -> tuple[float, float]:
    best, worst = extremes(census, risks, steps)
    return float(best[steps]), float(worst[steps])


class CensusRisk(Finding):
    """A run of a census series' model, beside the diffusion formula where that applies."""

    key, title = "census", "What the counts can tell"

    def __init__(self, census: CensusSeries, risks: Viability) -> None:
        self.census, self.viability = census, risks

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """The simulated risk by each step. Its limits hold the doubt, and sampling error if that is more."""
        risks = self.viability
        best, worst = extremes(self.census, risks, risks.run.steps)
        own = risks.quasi_extinction.curve
        return own.assign(low=own["low"].clip(upper=best), high=own["high"].clip(lower=worst))[
            ["probability", "low", "high"]
        ]

    @cached_property
    def diffusion(self) -> "pd.DataFrame | None":
        """The same from the formula. None if the model has more than μ and σ², or others than the counts'."""
        risks, run = self.viability, self.viability.run
        own, site = self.census.model(), run.model.sites[0]
        plain = Model(site.life_cycle, noise=site.noise, start_year=site.start_year)
        if run.model != plain or log_growth(plain) != log_growth(own) or not run.initial.any():
            return None
        return self.census.quasi_extinction(
            threshold=risks.threshold or 1,
            steps=run.steps,
            initial=float(run.initial.sum()),
            confidence=risks.confidence,
        )

    @property
    def risks(self) -> dict[str, Estimate]:
        curves = {"simulated": self.curve, "diffusion": self.diffusion}
        return {name: Estimate(*one.iloc[-1].tolist()) for name, one in curves.items() if one is not None}

    @property
    def headline(self) -> str:
        run, risk = self.viability.run, self.risks["simulated"]
        if not self.viability.quasi_extinction.times.any():
            return "The run starts below the size that counts as lost. Give a lower --quasi-extinction."
        return (
            f"The risk of {loss(self.viability)} within {span(run, run.steps)} is {percent(risk.value)}. "
            f"Given the doubt in μ and σ², {len(self.census.counts)} counts allow "
            f"{percent_range(risk) or 'nothing else'}."
        )

    @property
    def notes(self) -> list[str]:
        notes = ["These intervals allow for the doubt in μ and σ²; those of the other results do not."]
        if self.diffusion is not None:
            notes.append(
                "The formula (Dennis et al. 1991) also counts dips between censuses, so it is a little "
                "higher than the risk at each census that σ² alone gives."
            )
        return [*notes, "Both assume exact counts, independent years, and no crowding while they were made."]

    @property
    def caveats(self) -> list[str]:
        return run_caveats(self.viability.run)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        table = self.census.summary(confidence=self.viability.confidence).rename_axis(columns=None)
        risks = {name: risk.numbers for name, risk in self.risks.items()}
        return pd.concat([table, pd.DataFrame.from_dict(risks, "index", columns=table.columns)])

    def cells(self) -> list[list[str]]:
        rows = [["", "estimate", f"{self.viability.confidence * 100:g}% interval"]]
        estimates = self.to_frame().to_numpy()[:2]
        for label, (value, low, high) in zip(
            ("μ, mean log growth", "σ², its variance"), estimates, strict=True
        ):
            rows.append([label, f"{value:.4g}", f"{low:.3g} to {high:.3g}"])
        labels = {
            "simulated": "Risk, simulated at each census",
            "diffusion": "Risk, by the diffusion formula",
        }
        return rows + [
            [labels[name], percent(one.value), percent_range(one)] for name, one in self.risks.items()
        ]
