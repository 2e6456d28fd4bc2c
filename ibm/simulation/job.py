"""One call of `simulate`: what all its threads read, and the arrays that they fill."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ibm.engine.state import Plan
from matrix_ref.model import Model
from matrix_ref.model.checks import BoolArray, FloatArray, IntArray
from matrix_ref.model.draws import YearDraws

from .founders import Founders
from .rules import Rules
from .years import NoisyRates, hazards_struck, year_types


@dataclass(frozen=True, kw_only=True)
class Job:
    model: Model  # expanded
    engine: str
    plan: Plan  # without a batch
    founders: Founders
    first_replicate: int
    draws: YearDraws
    capacity: FloatArray
    counts: IntArray
    removed: IntArray
    histories: bool
    list_at: BoolArray
    rules: Rules
    log_room: list[int] = field(default_factory=list)  # bytes that the logs may still take, once known

    @property
    def detailed(self) -> bool:
        """Whether anything about individuals is asked for beyond their counts."""
        return bool(self.histories or self.list_at.any() or self.rules.roles or self.rules.traits)

    @cached_property
    def _noise(self) -> NoisyRates:
        return NoisyRates(self.model)

    def plan_for(self, batch: range, parts: int) -> Plan:
        """A plan of its own for one batch of replicates, whose steps `parts` threads may share."""
        model, draws, plan, chosen = self.model, self.draws, self.plan, slice(batch.start, batch.stop)
        shape = len(batch), self.counts.shape[1] - 1
        year, noise = plan.year, plan.noise
        if model.environment is not None:
            luck = None if draws.year_type is None else draws.year_type[chosen]
            year = year_types(model.environment, luck, *shape)
        if draws.survival is not None and draws.fertility is not None:
            noise = self._noise.at(draws.survival[chosen], draws.fertility[chosen], year if year.size else 0)
        clock = plan.clock.copy()
        clock["first_replicate"] = self.first_replicate + batch.start
        counts = self.counts[chosen]
        counts[:, 0] = self.founders.counts
        return plan._replace(
            clock=clock,
            stages=plan.stages.copy(),
            edges=plan.edges.copy(),
            broods=plan.broods.copy(),
            nurseries=plan.nurseries.copy(),
            # Spare columns keep one thread's counters out of the cache lines of the next.
            tally=np.zeros((parts, len(plan.edges) + len(plan.nurseries) + 16 * (parts > 1)), np.int64),
            capacity=plan.capacity if model.capacity is None else self.capacity[chosen].copy(),
            year=year,
            noise=np.ascontiguousarray(noise),
            struck=hazards_struck(model, None if draws.catastrophes is None else draws.catastrophes[chosen], *shape),
            counts=counts,
            removed=self.removed[chosen].reshape(*shape, self.removed.shape[2] * self.removed.shape[3]),
        )
