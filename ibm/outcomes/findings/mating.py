"""How the sexes fare: their numbers, the females that find no mate, and which sex is lost."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ibm.dates import dated, span
from ibm.run import ONE, Run
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray, figure

from ..assessment import checked_confidence
from ..caveats import run_caveats
from ..estimates import Estimate, mean_of, percent, percent_range, share_of
from ..rare_events import is_certain
from .finding import Finding
from .pooling import Pooled, estimates_frame, pooled_share

if TYPE_CHECKING:
    import pandas as pd

_LABELS = {
    "females": "Mean females at the end",
    "males": "Mean males at the end",
    "unmated": "Breeding females without a mate",
    "males_lost": "Extinct for want of males",
    "females_lost": "Extinct for want of females",
    "both_lost": "Extinct with both at once",
}


def mating(run: Run, *, confidence: float = 0.95) -> "MatingOutcome":
    """The numbers of each sex, the share of females that found no mate, and which sex ran out first."""
    confidence = checked_confidence(run, confidence, "mating")
    if run.group_counts.shape[3] == 1:
        raise ModelError("This run does not count the sexes apart. Give the model sexes=Sexes().")
    return MatingOutcome(run, confidence)


class MatingOutcome(Finding):
    """What `mating` returns.

    Attributes:
        sizes: Females and males, (replicates, steps + 1, 2), with 0 for both once either is gone.
        unmated: The share of females ready to breed that got no mate, in populations that were not extinct.
    """

    key, title = "sexes", "The two sexes"

    def __init__(self, run: Run, confidence: float) -> None:
        self.run, self.confidence = run, confidence
        self._counts = np.einsum("rtpxs->rtx", run.group_counts)
        self.sizes: FloatArray = self._counts * ~run.lingering[..., None]
        self.pooled = {"unmated": self._unmated(np.s_[:])}
        self.unmated = self.pooled["unmated"].estimate

    @cached_property
    def _ready_and_mated(self) -> FloatArray | None:
        ready, mated = self.run.tallies.ready, self.run.tallies.mated
        if ready is None or mated is None:
            return None
        return np.array([ready[..., 0].sum(axis=2), mated.sum(axis=(2, 3))]) * ~self.run.extinct[:, :-1]

    def _unmated(self, steps: slice) -> Pooled:
        if self._ready_and_mated is None:
            return Pooled.unknown(self.run.replicates, "this engine does not count matings")
        ready, mated = self._ready_and_mated[:, :, steps].sum(axis=2)
        return pooled_share(ready - mated, ready, self.confidence, "no female was ready to breed")

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """The share without a mate in each step. Columns: value, low, high, note."""
        steps = range(self.run.steps)
        return estimates_frame(
            {step: self._unmated(np.s_[step : step + 1]).estimate for step in steps}, "step"
        ).pipe(dated, self.run)

    @cached_property
    def _rows(self) -> dict[str, Estimate]:
        run, level = self.run, self.confidence
        rows = {
            name: mean_of(self.sizes[:, -1, sex].astype(float), level, 0)
            for sex, name in enumerate(("females", "males"))
        }
        if self._ready_and_mated is not None:
            rows["unmated"] = self.unmated
        extinct = run.extinct[:, run.founded :]
        gone = self._counts[np.arange(run.replicates), run.founded + extinct.argmax(axis=1)] < ONE
        for name, way in (("males_lost", [0, 1]), ("females_lost", [1, 0]), ("both_lost", [1, 1])):
            rows[name] = share_of((gone == way).all(axis=1), level)
        return {name: Estimate.certain(one.value) for name, one in rows.items()} if is_certain(run) else rows

    def to_frame(self) -> "pd.DataFrame":
        """Columns: value, low, high, note. The three ways to be lost add up to the risk of extinction."""
        return estimates_frame(self._rows, "outcome")

    @property
    def headline(self) -> str:
        females, males = (figure(self._rows[name].value, 3) for name in ("females", "males"))
        extinct = ", the extinct included" * bool(self.run.extinct[:, -1].any())
        text = f"After {span(self.run, self.run.steps)} there are {females} females and {males} males"
        text += f" on average{extinct}."
        if self.unmated.value > 0:
            return f"{text} Of the females ready to breed, {percent(self.unmated.value)} found no mate."
        return text + " Every female that was ready to breed found a mate." * (self.unmated.value == 0)

    def cells(self) -> list[list[str]]:
        rows = [["", "simulated", f"{self.confidence * 100:g}% interval"]]
        for name, found in self._rows.items():
            if name in ("females", "males"):
                limits = f"{figure(found.low)} to {figure(found.high)}" * (found.low < found.high)
                rows.append([_LABELS[name], figure(found.value), limits + " (rough)" * found.rough])
            elif found.value > 0:
                rows.append([_LABELS[name], percent(found.value), percent_range(found)])
        return rows

    @property
    def notes(self) -> list[str]:
        return []

    @property
    def caveats(self) -> list[str]:
        return run_caveats(self.run)
