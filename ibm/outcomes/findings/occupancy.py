"""Which patches are lived in, how often they empty, and how often they are settled again."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.dates import dated, span
from ibm.run import ONE, Run
from matrix_ref.model import ModelError
from matrix_ref.model.checks import BoolArray, FloatArray, figure, plural

from ..assessment import checked_confidence
from ..caveats import run_caveats
from ..estimates import Estimate, mean_of, percent, share_of
from ..rare_events import is_certain
from .finding import Finding
from .pooling import Pooled, estimates_frame, mean_among, pooled_share

if TYPE_CHECKING:
    import pandas as pd

#: With more patches than this, a printout shows the most and the least occupied.
_MOST_SHOWN = 12


def occupancy(run: Run, *, confidence: float = 0.95) -> "Occupancy":
    """Risk, size, migrants and recolonisation in each patch of a metapopulation, and in all together."""
    confidence = checked_confidence(run, confidence, "occupancy")
    if not run.patches:
        raise ModelError("This run has no patches. They come from simulating a Metapopulation.")
    return Occupancy(run, confidence)


class Occupancy(Finding):
    """What `occupancy` returns. A patch is occupied while it has anyone, and with two sexes both.

    Attributes:
        present: Whether it is, (replicates, steps + 1, patches).
        occupied: The share of patches that are at the end, in all replicates.
        local_extinction: The chance that an occupied patch is not at the next census.
        recolonisation: The chance that an empty one is, while the metapopulation lasts.
    """

    key, title = "patches", "Patches"

    def __init__(self, run: Run, confidence: float) -> None:
        self.run, self.confidence, self._certain = run, confidence, is_certain(run)
        by_sex = np.einsum("rtpxs->rtpx", run.group_counts)
        self.present: BoolArray = by_sex.min(axis=3) >= ONE
        self._finals = by_sex[:, -1].sum(axis=2) * self.present[:, -1]
        before, after = self.present[:, :-1], self.present[:, 1:]
        empty = ~before & ~run.extinct[:, :-1, None]
        # For each replicate and patch: the steps with a change, and those in which there could be one.
        self._losses = np.array([(before & ~after).sum(axis=1), before.sum(axis=1)])
        self._gains = np.array([(empty & after).sum(axis=1), empty.sum(axis=1)])
        self.pooled = {
            "occupancy": self._share_occupied(run.steps),
            "local_extinction": self._rate(self._losses.sum(axis=2), "none was ever occupied"),
            "recolonisation": self._rate(self._gains.sum(axis=2), "none was empty"),
        }
        self.occupied, self.local_extinction, self.recolonisation = (
            one.estimate for one in self.pooled.values()
        )

    def _sure(self, found: Estimate) -> Estimate:
        return Estimate.certain(found.value) if self._certain and found.value == found.value else found

    def _rate(self, events: Any, lack: str) -> Pooled:
        found = pooled_share(events[0], events[1], self.confidence, lack)
        return Pooled(self._sure(found.estimate), found.samples)

    def _share_occupied(self, step: int) -> Pooled:
        shares = self.present[:, step].mean(axis=1)
        if step == 0 and np.ptp(shares) == 0:
            return Pooled(Estimate.certain(float(shares[0])), shares)
        return Pooled(self._sure(mean_of(shares, self.confidence, 0, 1)), shares)

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """The share of patches that are occupied at each step. Columns: value, low, high, note."""
        steps = range(self.run.steps + 1)
        return estimates_frame({step: self._share_occupied(step).estimate for step in steps}, "step").pipe(
            dated, self.run
        )

    @cached_property
    def by_patch(self) -> dict[str, dict[str, Estimate]]:
        """The rows of `to_frame`."""
        return {name: self._of_patch(place) for place, name in enumerate(self.run.patches)}

    def _of_patch(self, place: int) -> dict[str, Estimate]:
        run, tallies, level = self.run, self.run.tallies, self.confidence
        losses, gains = self._losses[..., place], self._gains[..., place]
        lost, there = share_of(losses[0], level), self.present[:, -1, place]
        if not self.present[:, 0, place].all():
            lost = lost.noting("it starts empty, so this is the chance of being settled and then lost")
        rows = {
            "extinction": lost,
            "occupied": share_of(there, level),
            "final_size": mean_of(self._finals[:, place].astype(float), level, 0),
            "local_extinction": self._rate(losses, "it was never occupied").estimate,
            "recolonisation": self._rate(gains, "it was never empty while others lived").estimate,
        }
        for name, moved in (("immigrants", tallies.came), ("emigrants", tallies.left)):
            if moved is not None and run.steps:
                each: FloatArray = moved[:, :, place].sum(axis=(1, 2)) / run.steps
                rows[name] = mean_of(each, level, 0)
        if (genes := tallies.genes) is not None:
            own = genes[:, -1, min(1 + place, genes.shape[2] - 1)]
            for column, name in enumerate(("inbreeding", "gene_diversity")):
                rows[name] = mean_among(own[:, column], there, level, "it always ends empty", 1).estimate
        return {name: self._sure(found) for name, found in rows.items()}

    def to_frame(self) -> "pd.DataFrame":
        """By patch and outcome. Columns: value, low, high, note.

        `extinction` is the chance of ever being lost, even if it is settled again. `occupied`, `final_size`,
        `inbreeding` and `gene_diversity` are at the end. The rest are for one step.
        """
        rows = {(patch, name): one for patch, own in self.by_patch.items() for name, one in own.items()}
        return estimates_frame(rows, "patch", "outcome")

    def to_dict(self) -> dict[str, Any]:
        table = {
            patch: {name: vars(one) for name, one in own.items()} for patch, own in self.by_patch.items()
        }
        whole = {name: vars(one.estimate) for name, one in self.pooled.items()}
        return {"headline": self.headline, **whole, "table": table, "notes": self.notes}

    @property
    def headline(self) -> str:
        run, count = self.run, len(self.run.patches)
        value, low, high = (f"{count * share:.3g}" for share in self.occupied.numbers)
        interval = f" ({low} to {high})" if self.occupied.low < self.occupied.high else ""
        text = f"After {span(run, run.steps)}, on average {value} of {count} patches are occupied{interval}."
        if not self._losses[0].any():
            text += " No patch was ever lost."
        else:
            text += (
                f" In one step, an occupied patch is lost with a chance of {_chance(self.local_extinction)}."
            )
        if self._gains[1].any():
            text += f" An empty one is settled with a chance of {_chance(self.recolonisation)}."
        return text

    def cells(self, *, every: bool = False) -> list[list[str]]:
        names = list(self.by_patch)
        if not every and len(names) > _MOST_SHOWN:
            names.sort(
                key=lambda name: [-self.by_patch[name][key].value for key in ("occupied", "final_size")]
            )
            names[_MOST_SHOWN // 2 : -_MOST_SHOWN // 2] = [""]
        columns = {
            "extinction": ("ever lost", _chance),
            "occupied": ("occupied at end", _chance),
            "recolonisation": ("resettled a step", _chance),
            "final_size": ("final size", _size),
        }
        if every:
            columns |= {"immigrants": ("arrive a step", _size), "emigrants": ("leave a step", _size)}
        columns["gene_diversity"] = ("gene diversity", lambda found: _chance(Estimate(found.value)))
        columns = {key: one for key, one in columns.items() if key in self.by_patch[names[0]]}
        if not self._gains[1].any():
            del columns["recolonisation"]
        rows = [["patch", *(heading for heading, _ in columns.values())]]
        for name in names:
            if own := self.by_patch.get(name):
                rows.append([name, *(write(own[key]) for key, (_, write) in columns.items())])
            else:
                rows.append([f"… {len(self.by_patch) - _MOST_SHOWN:,} more", *[""] * len(columns)])
        return rows

    @property
    def notes(self) -> list[str]:
        two = self.run.group_counts.shape[3] == 2
        notes = [
            f"A patch is occupied while it has {'both sexes' if two else 'anyone'}, and counts as lost "
            f"even if it is settled again. In brackets are {self.confidence * 100:g}% intervals."
        ]
        if self.run.tallies.genes is not None:
            notes.append("A patch's gene diversity is from the replicates in which it ends occupied.")
        if empty := int((~self.present[:, 0].any(axis=0)).sum()):
            notes.append(
                f"Of the patches, {empty:,} start{'s' * (empty == 1)} empty, and can be lost only once "
                f"settled."
            )
        if apart := int((~self.present[:, -1].any(axis=1) & ~self.run.extinct[:, -1]).sum()):
            notes.append(
                f"In {plural(apart, 'replicate')} no patch is occupied at the end, though the whole is not "
                "yet extinct: those that are left live apart."
            )
        return notes

    @property
    def caveats(self) -> list[str]:
        return run_caveats(self.run)


def _chance(found: Estimate) -> str:
    if found.value != found.value:
        return "–"
    limits = "–".join(
        f"{100 * limit:.3g}" if limit > 0.1 else f"{100 * limit:.2g}" for limit in found.numbers[1:]
    )
    return percent(found.value) + f" ({limits})" * (found.low < found.high)


def _size(found: Estimate) -> str:
    return "–" if found.value != found.value else figure(found.value, 3)
