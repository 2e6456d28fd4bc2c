"""Many life cycles in one run. Setting a run up costs far more than a few replicates of it do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ibm.run import Run
from matrix_ref.model import Model
from matrix_ref.model.checks import IntArray
from matrix_ref.model.surroundings.draws import YearDraws


@dataclass(frozen=True)
class StackedStart:
    """As `initial`, it shares the replicates out in turn among a model's equally likely year types.

    Each stays in its type for good, and starts from that type's row of `counts`.
    """

    counts: IntArray

    def impose(self, draws: YearDraws, starts: IntArray) -> None:
        """Write the luck that gives each replicate its type, and its first census."""
        assert draws.year_type is not None
        types = np.arange(len(starts)) * len(self.counts) // len(starts)
        draws.year_type[:] = (types[:, None] + 0.5) / len(self.counts)
        starts[:] = self.counts[types]


def unstacked(run: Run, rows: slice, model: Model) -> Run:
    """The replicates of one life cycle, as a run of the `model` that has only that one."""

    def part(arrays: Any) -> Any:
        return replace(arrays, **{name: one[rows] for name, one in vars(arrays).items() if one is not None})

    return replace(
        run,
        model=model,
        counts=run.counts[rows],
        capacity=run.capacity[rows],
        removed=None if run.removed is None else run.removed[rows],
        draws=replace(part(run.draws), year_type=None),
        tallies=part(run.tallies),
        first_replicate=run.first_replicate + rows.start,
    )
