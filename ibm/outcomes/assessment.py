"""A population viability analysis of one run."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from matrix_ref.guesses import public
from matrix_ref.model.checks import (
    BoolArray,
    FloatArray,
    ModelError,
    figure,
    flag,
    is_list,
    number,
    numbers,
    whole,
    yearly_change,
)
from matrix_ref.model.stages import ByStage, Selection

from ..dates import dated
from ..run import ONE, Run
from . import printout
from .caveats import growth_caveat
from .estimates import Estimate, LogGrowth, Unseen, mean_of, quantile_ranks, share_of
from .members import Chosen, Members, members_of, size_name, size_weights, sizes_of
from .outlook import Outlook
from .rare_events import RareEvents
from .risk import Risk
from .shape import Shape
from .sizes import FinalSizes
from .yearly_growth import YearlyGrowth

if TYPE_CHECKING:
    import pandas as pd


def viability(
    run: Run,
    *,
    quasi_extinction: float | None = None,
    stages: Chosen = None,
    sex: str | None = None,
    patches: Selection = None,
    weights: ByStage | None = None,
    first_step: int | None = None,
    confidence: float = 0.95,
    threshold: float | None = None,
) -> "Viability":
    """Extinction risk, population size and growth in a run, each with a confidence interval.

    Args:
        quasi_extinction: A replicate is quasi-extinct once its size is strictly below this; or else is 0.
        stages: The stages that make up its size, by name or position. All, if left out.
        sex, patches: Count only the "female" or the "male", and only in these patches.
        weights: What an individual of each stage adds to its size, in place of `stages`.
        first_step: The first census at which risk, minimum abundance, decline and yield are judged. By
            default the start, or, where releases fill an empty start, the first census with anyone in it.
        confidence: The chance that an interval covers the true value.
        threshold: Another name for `quasi_extinction`.
    """
    confidence = checked_confidence(run, confidence, "viability")
    if first_step is None:
        first_step = run.founded
    members = members_of(stages, sex, patches)
    members.check(run.model)
    return Viability(
        run,
        threshold_of(quasi_extinction, threshold),
        size_weights(run, members.stages, weights),
        whole(first_step, "first_step", high=run.steps),
        confidence,
        members,
    )


def checked_confidence(run: Run, confidence: float, function: str) -> float:
    if not isinstance(run, Run):
        raise ModelError(f"{function} needs a run from simulate or load, but got {type(run).__name__}.")
    if (confidence := number(confidence, "confidence", above=True)) >= 1:
        raise ModelError(f"confidence is {confidence:g}, but it must be below 1, as in 0.95.")
    return confidence


def threshold_of(quasi_extinction: float | None, threshold: float | None) -> float | None:
    """The size below which a population counts as lost, under either of its names."""
    if quasi_extinction is None:
        return None if threshold is None else number(threshold, "threshold", above=True)
    if threshold is not None:
        raise ModelError("quasi_extinction and threshold are two names for one size. Give only one.")
    return number(quasi_extinction, "quasi_extinction", above=True)


@public
class Viability:
    """What `viability` returns. Each result is worked out when first asked for. Times are in steps.

    Single results have `.value`, `.low`, `.high` and `.note`. "Size" is that of the chosen stages.
    """

    def __init__(
        self,
        run: Run,
        threshold: float | None,
        weights: FloatArray,
        first_step: int,
        confidence: float,
        members: Members | None = None,
    ) -> None:
        self.run, self.threshold, self.weights = run, threshold, weights
        self.first_step, self.confidence, self.members = first_step, confidence, members or Members()

    @cached_property
    def sizes(self) -> FloatArray:
        """(replicates, steps + 1)."""
        return sizes_of(self.run, self.weights, self.members)

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.run, self.first_step, self.confidence)

    @cached_property
    def _rare(self) -> RareEvents:
        return RareEvents(self.run, self.weights, self.confidence)

    @cached_property
    def _finals(self) -> FinalSizes:
        weights = None if self.members.narrowed else self.weights
        return FinalSizes(self.run, self.sizes[:, -1], weights, self._rare)

    @property
    def _is_total_loss(self) -> bool:
        """Whether the size is below the threshold just when nobody is left."""
        if self.members.narrowed or (self.run.fractional and self.threshold is not None):
            return False
        return bool(self.weights.min() > 0 and self.weights.min() >= (self.threshold or 0))

    @cached_property
    def extinction(self) -> Risk:
        """Of having nobody left, or only one sex: `.probability`, `.curve`, `.median_time`, `.mean_time`."""
        return Risk(self.run.extinct, self._outlook, total_loss=True)

    @cached_property
    def quasi_extinction(self) -> Risk:
        """The same for falling below the threshold."""
        # Ten individuals of weight 0.1 are not below 1, whatever their floating-point sum says.
        slack = 0 if np.all(self.weights % 1 == 0) and not self.run.fractional else 1e-12
        if self.threshold is None:
            below = sizes_of(self.run, np.sign(self.weights), self.members) < ONE
        else:
            below = self.sizes < self.threshold * (1 - slack)
        if self.run.model.sites[0].sexes:  # a start of one sex, too
            below |= self.run.extinct
        return Risk(below, self._outlook, total_loss=self._is_total_loss)

    @cached_property
    def minima(self) -> FloatArray:
        """Each replicate's smallest size."""
        return self.sizes[:, self.first_step :].min(axis=1)

    @cached_property
    def minimum_abundance(self) -> Estimate:
        """The expected smallest size, the extinct included."""
        first = self.sizes[:, self.first_step]
        most = float(first[0]) if self.first_step == 0 and np.ptp(first) == 0 else math.inf
        if math.isinf(most) or self._rare.certain:
            return FinalSizes(self.run, self.minima, None, self._rare).mean
        unseen = Unseen(self._rare.of_size.fall * float(self.minima.mean()))
        return mean_of(self.minima, self.confidence, 0, most, unseen=unseen)

    @cached_property
    def final_size(self) -> Estimate:
        """The mean size at the last census, the extinct included."""
        return self._finals.mean

    @cached_property
    def median_final_size(self) -> Estimate:
        """The size that half of the replicates end at or below. Unlike the mean, it is never out of reach."""
        return self._finals.median

    @property
    def since(self) -> int:
        """The census from which a decline and the yield are taken: `first_step`, but before the last."""
        return max(min(self.first_step, self.run.steps - 1), 0)

    @cached_property
    def declined(self) -> BoolArray:
        """Whether each replicate ends smaller than it was at `first_step`, or with nobody that counts."""
        last = self.sizes[:, -1]
        return (last < self.sizes[:, self.since] * (1 - 1e-12)) | (last == 0)

    @cached_property
    def decline(self) -> Estimate:
        """The chance of that."""
        found = share_of(self.declined, self.confidence)
        return Estimate.certain(found.value) if self._rare.certain else found

    @cached_property
    def yields(self) -> FloatArray:
        """The number that each replicate's harvests took in an average step from `first_step` on."""
        harvested = self.run.harvested
        if harvested is None or not self.run.steps:
            return np.full(self.run.replicates, math.nan if self._has_harvest and self.run.steps else 0.0)
        return np.asarray(harvested[:, self.since :].mean(axis=1))

    @property
    def _has_harvest(self) -> bool:
        return any(site.harvest for site in self.run.model.sites)

    @cached_property
    def mean_yield(self) -> Estimate:
        """The mean of that, in all stages, the extinct and the steps without a harvest included."""
        yields = self.yields
        if np.isnan(yields[0]):
            return Estimate(math.nan, note="this run did not record what its harvests took")
        if self._rare.certain or not self._has_harvest:
            return Estimate.certain(float(yields[0]))
        unseen = self._rare.of_size.times(float(yields.mean()))
        skew = Shape.of(yields, self._rare.varying).skewness
        return mean_of(yields, self.confidence, 0, skew=skew, unseen=unseen)

    @cached_property
    def yearly_growth(self) -> YearlyGrowth:
        """Each step's growth, on which the growth rate and the variances rest."""
        return YearlyGrowth(self.run, self._rare)

    @property
    def growth_rate(self) -> Estimate:
        """ln λ_s for each step, of the whole population, before quotas, releases and a ceiling.

        It is the mean log growth of total reproductive value over steps, those of replicates that later
        die out included. Demographic chance enters to first order, so a crash to zero counts, and the
        result is the rate of a large population.
        """
        rate = self.yearly_growth.rate.noting(growth_caveat(self.run, self.extinction.probability.value))
        return LogGrowth(*rate.numbers, rate.note)

    @property
    def yearly_change(self) -> Estimate:
        """That rate as the relative change in a year: 0.02 is growth of 2% a year."""
        rate, years = self.growth_rate, self.run.model.sites[0].life_cycle.step_years
        value, low, high = (yearly_change(math.exp(min(one, 700)), years) for one in rate.numbers)
        return Estimate(value, low, high, rate.note)

    @property
    def demographic_variance(self) -> Estimate:
        """σ²_d, where one step's growth factor has the variance σ²_e + σ²_d/N, at the structures met."""
        return self.yearly_growth.variances[0]

    @property
    def environmental_variance(self) -> Estimate:
        """σ²_e: what year types, noise, catastrophes and a random K add to that variance."""
        return self.yearly_growth.variances[1]

    @property
    def equal_size(self) -> Estimate:
        """σ²_d/σ²_e: below this size, demographic chance matters more than the years."""
        return self.yearly_growth.variances[2]

    def quantiles(
        self, levels: float | Sequence[float] = (0.025, 0.25, 0.5, 0.75, 0.975), *, surviving: bool = False
    ) -> "pd.DataFrame":
        """Quantiles of size. Columns: step, level, size, low, high, and the replicates they rest on.

        With `surviving`, each step leaves out the replicates that have nobody at that census.
        """
        import pandas as pd

        chances = numbers(levels if is_list(levels) else [levels], "levels", high=1)
        kept = ~self.run.extinct if flag(surviving, "surviving") else np.ones(self.sizes.shape, dtype=bool)
        count, steps = kept.sum(axis=0), np.arange(self.run.steps + 1)
        ordered = np.sort(np.where(kept, self.sizes, np.inf), axis=0)
        ordered = np.vstack([np.zeros(len(steps)), ordered, np.full(len(steps), np.inf)])
        tables = []
        for level in chances:
            ranks = quantile_ranks(count, level, self.confidence)
            size, low, high = (np.where(count > 0, ordered[rank, steps], np.nan) for rank in ranks)
            columns = {"step": steps, "level": level, "size": size, "low": low, "high": high}
            tables.append(pd.DataFrame({**columns, "replicates": count}))
        return dated(pd.concat(tables).sort_values("step", kind="stable", ignore_index=True), self.run)

    def summary(self) -> "pd.DataFrame":
        """Every single result, one to a row. Columns: value, low, high, note."""
        import pandas as pd

        rows = {name: dict(vars(estimate)) for name, estimate in self._estimates().items()}
        for name in printout.MEANINGS.keys() & rows:
            rows[name]["note"] = "; ".join(filter(None, [printout.MEANINGS[name], rows[name]["note"]]))
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("outcome")

    def _estimates(self) -> dict[str, Estimate]:
        risks = {"extinction": self.extinction}
        if self.has_threshold:
            risks["quasi_extinction"] = self.quasi_extinction
        estimates = {}
        for name, risk in risks.items():
            estimates[name] = risk.probability
            estimates[f"median_time_to_{name}"] = risk.median_time
            estimates[f"mean_time_to_{name}"] = risk.mean_time
        sizes = ("minimum_abundance", *["median_final_size"] * self.final_size.rough, "final_size")
        sizes += ("decline", *["mean_yield"] * self._has_harvest)
        growth: tuple[str, ...] = (
            "growth_rate",
            "demographic_variance",
            "environmental_variance",
            "equal_size",
        )
        growth = growth[: 1 if self.run.model.sites[0].sexes else None]  # the variances are of one sex
        return estimates | {name: getattr(self, name) for name in sizes + growth}

    @property
    def has_threshold(self) -> bool:
        """Whether quasi-extinction is anything other than extinction."""
        return self.threshold is not None or self.members.narrowed or not self.weights.all()

    @property
    def size_name(self) -> str:
        """What is counted, in words."""
        return size_name(self.run, self.weights) + self.members.words

    @property
    def criterion(self) -> str:
        """Quasi-extinction in words."""
        limit = "at 0" if self.threshold is None else f"below {figure(self.threshold)}"
        return f"{self.size_name} {limit}"

    def __repr__(self) -> str:
        return printout.as_text(self)

    def _repr_html_(self) -> str:
        return printout.as_html(self)
