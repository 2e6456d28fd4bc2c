"""One call of `simulate`: what all its threads read, and the arrays that they fill."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ibm.engine import state
from ibm.engine.cuts import cut_counts, cut_individuals, cut_patches
from ibm.engine.fates import thin
from ibm.engine.litters import tabulate_sizes
from ibm.engine.lives.mothers import trace_mothers
from ibm.engine.lives.records import keep_records
from ibm.engine.lives.rules import draw_by_rules
from ibm.engine.lives.traits import keep_traits
from ibm.engine.machine.slots import phase
from ibm.engine.machine.tables import own_copy
from ibm.engine.plan import Plan
from ibm.engine.rates import set_crowding, vary_rates
from ibm.engine.state import Table
from ibm.engine.structure.dispersal import disperse, disperse_counts
from ibm.engine.structure.genes import inbreed
from ibm.engine.structure.kinship import keep_partners, keep_pedigree
from ibm.engine.structure.mating import mate, mate_counts
from ibm.engine.structure.years import mix_years
from ibm.engine.tallies import sum_classes, tally_individuals
from ibm.tallies import LARGEST, Tallies
from matrix_ref.model import Litter
from matrix_ref.model.checks import BoolArray, FloatArray, IntArray
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.density import SmoothLaw
from matrix_ref.model.surroundings.draws import YearDraws

from .kernel_arrays import model_plan
from .kernel_arrays.conditions import batch_conditions, rates_vary
from .rules import Rules
from .rules.compiler import addresses
from .starts.founders import Founders

#: The tables that kernels write to: in any run, in phases, and where patches meet different years.
_WRITTEN: tuple[str, ...] = ("settings", "edges", "nurseries", "broods", "ladder")
_WRITTEN_BY_PHASES = ("survivals", "survives", "sites", "spared", "factors")
_MIXED = ("first_year", "shares", "odds", "routes")


@dataclass(frozen=True, kw_only=True)
class Job:
    model: Population
    engine: str
    key: int
    limit: int  # on the living of one replicate
    founders: Founders
    first_replicate: int
    draws: YearDraws
    capacity: FloatArray  # (replicates, sites, steps + 1)
    starts: IntArray  # (replicates, classes)
    counts: IntArray
    sums: IntArray | None  # the counts by stage, if there are classes or patches
    removed: IntArray
    tallies: Tallies
    histories: bool
    list_at: BoolArray
    rules: Rules
    at_once: int  # how many replicates run at the same time
    log_room: list[int] = field(default_factory=list)  # bytes that the logs may still take, once known

    @cached_property
    def base(self) -> Plan:
        """The model's part of every batch's plan."""
        return model_plan(self.model, self.counts.shape[1] - 1, "fertility" in self.rules.roles)

    @cached_property
    def keeps_records(self) -> bool:
        return self.histories or bool(self.list_at.any())

    @cached_property
    def identifies(self) -> bool:
        """Whether anything can ask for an individual's id or age."""
        return bool(self.keeps_records or self.rules.roles or self.rules.traits or self.has_genes)

    @cached_property
    def is_bare(self) -> bool:
        """Whether `advance_bare` can run it."""
        base = self.base
        events = set(self.phases.nonzero()[0].tolist()) - {state.SUM_CLASSES, state.TABULATE_SIZES}
        released = base.settings["first_release_edge"] < len(base.edges)
        varied = events or released or len(base.survivals) > 1
        return self.engine == "individuals" and not (self.identifies or varied)

    @property
    def keeps_litters(self) -> bool:
        """Whether each mother's litter is written down."""
        return bool(self.histories or self.rules.traits or "fertility" in self.rules.roles or self.has_sexes)

    @property
    def has_sexes(self) -> bool:
        return self.tallies.ready is not None

    @property
    def has_genes(self) -> bool:
        return self.tallies.genes is not None

    @property
    def has_ties(self) -> bool:
        """Whether each mated female is given a particular male."""
        return self.has_sexes and bool(self.histories or self.has_genes or self.base.settings["faithful"])

    @property
    def is_structured(self) -> bool:
        return self.has_sexes or len(self.base.sites) > 1

    def prepare(self) -> None:
        """Compile what is needed before any thread starts, and let a bad rule fail first."""
        _ = self._rules, self.phases

    def plan_for(self, batch: range) -> Plan:
        """A plan of its own for one batch of replicates."""
        chosen, names = slice(batch.start, batch.stop), _WRITTEN
        if not self.is_bare:
            names += _WRITTEN_BY_PHASES + _MIXED * bool(self.phases[state.MIX_YEARS])
        written = {name: own_copy(getattr(self.base, name)) for name in names}
        outputs = {name: _flat(array[chosen]) for name, array in self.tallies.arrays().items()}
        for name in outputs.keys() & LARGEST if self.engine == "counts" else ():
            outputs[f"wide_{name}"] = outputs.pop(name)
        if self.has_genes:
            outputs["surveys"] = outputs.pop("genes")
        plan = Plan(
            self.base,
            **written
            | outputs
            | batch_conditions(self.model, self.draws, self.base, chosen, self.counts.shape[1] - 1),
            now=np.zeros((), state.layout(state.Clock)),
            starts=self.starts[chosen],
            counts=self.counts[chosen],
            removed=_flat(self.removed[chosen]),
        )
        plan.settings["key"], plan.settings["limit"] = self.key, self.limit
        plan.now["first_replicate"], plan.now["rule"] = self.first_replicate + batch.start, -1
        if len(plan.cut_stages) or self.has_sexes:
            plan.pools = np.zeros(len(plan.edges), state.layout(state.Pool))
        if any(site.capacity is not None for site in self.model.sites):
            plan.capacity = np.ascontiguousarray(self.capacity[chosen].swapaxes(1, 2))
        if self.sums is not None:
            shown = plan.stages["shown"][: plan.settings["classes"]]
            plan.sums, plan.shown_as = self.sums[chosen], shown.astype(np.int64)
            plan.one_site = np.zeros(len(shown), np.int64)
        plan.phases, plan.rules = self.phases.copy(), self._rules
        return plan

    @cached_property
    def _rules(self) -> Table:
        return addresses(self.rules, self.highest)

    @property
    def highest(self) -> float:
        """The most daughters that a fertility rule may answer."""
        law = self.model.sites[0].life_cycle.offspring
        if not isinstance(law, Litter):
            return 1e15
        return law.mean / float(self.base.sites["young_per_daughter"].max()) * (1 + 1e-9)

    @cached_property
    def phases(self) -> Table:
        """The address of each phase that this job uses. Asking for it compiles them, or loads them."""
        base, tallies, individuals = self.base, self.tallies, self.engine == "individuals"
        settings, several = base.settings, len(base.sites) > 1
        ruled = {"survival", "fertility"} & set(self.rules.roles)
        thinned = settings["crowds_all"] or settings["allee_on_all"] or len(base.hazards)
        cut = cut_counts if not individuals else cut_patches if several else cut_individuals
        wanted: dict[int, tuple[phase, object]] = {
            state.MIX_YEARS: (mix_years, several and len(base.survivals) > 1),
            state.VARY_RATES: (vary_rates, any(map(rates_vary, self.model.sites))),
            state.SET_CROWDING: (
                set_crowding,
                any(isinstance(site.density, SmoothLaw) or site.allee for site in self.model.sites),
            ),
            state.MATE: (mate if individuals else mate_counts, self.has_sexes),
            state.DISPERSE: (disperse if individuals else disperse_counts, tallies.trips is not None),
            state.SUM_CLASSES: (sum_classes, self.sums is not None),
            state.CUT: (cut, len(base.cut_stages)),
        }
        if individuals:
            wanted |= {
                state.FOLLOW_RULES: (draw_by_rules, ruled),
                state.THIN: (thin, thinned),
                state.TALLY: (tally_individuals, self.has_sexes or tallies.harvested is not None),
                state.INBREED: (inbreed, self.has_genes),
                state.TRACE_MOTHERS: (trace_mothers, self.histories or self.rules.traits or self.has_genes),
                state.KEEP_TRAITS: (keep_traits, self.rules.traits),
                state.KEEP_TIES: (
                    keep_pedigree if self.has_genes else keep_partners,
                    self.has_genes or settings["faithful"],
                ),
                state.KEEP_RECORDS: (keep_records, self.keeps_records),
                state.TABULATE_SIZES: (tabulate_sizes, base.litter_sizes.size),
            }
        found = np.zeros(state.PHASES, np.int64)
        for index, (compiled, used) in wanted.items():
            found[index] = compiled.address if used else 0
        return found


def _flat(array: Table) -> Table:
    """With any fourth axis merged into the third."""
    return array.reshape(*array.shape[:2], array.shape[2] * array.shape[3]) if array.ndim == 4 else array
