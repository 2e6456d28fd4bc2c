"""When replicates first fall below a threshold, with those that never do censored at the end."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from matrix_ref.guesses import public
from matrix_ref.model.checks import BoolArray, FloatArray

from ..dates import census_name, dated
from .caveats import engine_caveat
from .estimates import Estimate, percent, quantile_ranks, share_interval, share_of
from .expectation import has
from .outlook import Outlook, mean_wait

if TYPE_CHECKING:
    import pandas as pd


@public
class Risk:
    """The risk of ever having been below a threshold, and the time that it takes, in steps.

    A replicate counts from the first census at which it is below, even if it recovers or is restocked.

    Attributes:
        times: That census for each replicate. It is infinite if there is none within the run.
    """

    def __init__(self, below: BoolArray, outlook: Outlook, *, total_loss: bool) -> None:
        first_step, self._confidence = outlook.first_step, outlook.confidence
        watched = below[:, first_step:]
        self.times: FloatArray = np.where(watched.any(axis=1), watched.argmax(axis=1) + first_step, np.inf)
        self._below, self._steps = below, below.shape[1] - 1
        self._lost, self._outlook, self._total_loss = np.isfinite(self.times), outlook, total_loss

    @cached_property
    def probability(self) -> Estimate:
        """By the end of the run."""
        found = share_of(self._lost, self._confidence)
        found = Estimate.certain(found.value) if self._outlook.certain else found
        return found.noting(self._caveat(), engine_caveat(self._outlook.run, total_loss=self._total_loss))

    @property
    def _state(self) -> str:
        if not self._total_loss or self._outlook.run.fractional:
            return "below"
        return "short of a sex" if has(self._outlook.run, "sexes") else "empty"

    def start_caveat(self) -> str:
        first_step = self._outlook.first_step
        if (self.times == first_step).all():
            return f"every replicate is already {self._state} at step {first_step:,}, where judging begins"
        return ""

    def _caveat(self) -> str:
        """Why this is not simply the share of populations that decline and stay low."""
        state, at_end = self._state, self._below[:, -1]
        share = f"{percent(at_end.mean())} are {state} at the end"
        if already := self.start_caveat():
            return f"{already}; {share}"
        run = self._outlook.run
        refills = "migrants" if run.patch_name is not None else "releases" * has(run, "releases")
        if refills and (self._lost & ~at_end).any():
            return f"ever {state}, even if {refills} then refill it; {share}"
        return ""

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """By each step: the probability, its limits, and the share that is below at that very census."""
        import pandas as pd

        lost = np.bincount(self.times[self._lost].astype(np.int64), minlength=self._steps + 1).cumsum()
        low, high = share_interval(lost, len(self.times), self._confidence)
        if self._outlook.certain:
            low = high = lost / len(self.times)
        columns = {"probability": lost / len(self.times), "low": low, "high": high}
        return dated(
            pd.DataFrame({**columns, "at_step": self._below.mean(axis=0)}).rename_axis("step"),
            self._outlook.run,
        )

    @cached_property
    def median_time(self) -> Estimate:
        """The step by which half are lost. If fewer are, it is NaN, but still has a lower limit."""
        ranks = quantile_ranks(np.array(len(self.times)), 0.5, self._confidence)
        ordered = np.concatenate([[0], np.sort(self.times), [np.inf]])
        median, low, high = (float(ordered[rank]) for rank in ranks)
        if math.isinf(median):
            return Estimate(
                math.nan, min(low, self._steps + 1.0), high, "most replicates outlast the run; run more steps"
            )
        return Estimate(median, low, high)

    @cached_property
    def restricted_mean_time(self) -> Estimate:
        """The mean number of the run's steps that a replicate lasts. It needs no assumption."""
        lasted = np.minimum(self.times, self._steps)
        return mean_wait(lasted, self._confidence, self._steps)

    @cached_property
    def mean_time(self) -> Estimate:
        """Exact where theory has it, which can be infinite. Otherwise NaN unless the run shows it.

        The mean over the lost alone would be too short, so then there is only a lower limit.

        The run shows it once 99% are lost: the rest are given the further wait that the last tenth had.
        """
        return self._outlook.mean_time(self.times, self.restricted_mean_time, total_loss=self._total_loss)

    def __format__(self, spec: str) -> str:
        return format(self.probability, spec) if spec else str(self)

    def __repr__(self) -> str:
        return (
            f"Risk by {census_name(self._outlook.run, self._steps)}  {self.probability}\n"
            f"Median time  {self.median_time}\nMean time  {self.mean_time}"
        )
