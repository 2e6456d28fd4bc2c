"""Beside the census: the yield of proportional harvests, the young after thinning, and sums by stage."""

from .machine.jit import inline, routine
from .machine.lanes import LANES, equal, first, load, lowest
from .machine.samplers import binomial, poisson
from .machine.slots import phase
from .machine.streams import Stream, new_stream, split
from .machine.sums import sum_columns
from .plan import Plan
from .rates import keep_chance
from .state import HARVEST, MAX_COUNT, NEWBORNS, YIELD
from .structure.groups import note


@inline
def _chances(plan: Plan, who: int, stage: int) -> tuple[float, float]:
    """Of being harvested, and of being thinned in any way."""
    kept = keep_chance(plan, who, stage, len(plan.hazards))
    return keep_chance(plan, who, stage, plan.settings.catastrophes) - kept, 1 - kept


@routine
def tally_harvest(plan: Plan, stream: Stream, who: int, stage: int, lost: int, intensity: float) -> None:
    """A stage has lost so many to thinning, and others of a Poisson number. Draw the harvest's part."""
    taken, thinned = _chances(plan, who, stage)
    if taken > 0:
        harvest = binomial(stream, lost, taken / thinned) + poisson(stream, min(intensity * taken, MAX_COUNT))
        note(plan, plan.harvested, plan.stages[stage].site, harvest)


@inline
def tally_born(plan: Plan, stage: int, born: int) -> None:
    if len(plan.born) and born:
        note(plan, plan.born, plan.stages[stage].newborn, born)


@phase
def tally_individuals(plan: Plan, part: int) -> bool:
    now, stream = plan.now, new_stream(split(plan.now.key, YIELD))
    for nursery in plan.nurseries:
        lost, taken, thinned = nursery.conceived, 0.0, 0.0
        for index in range(nursery.first_edge, nursery.end_edge):
            edge, share = plan.edges[index], plan.shares[now.year, index]
            tally_born(plan, edge.target, edge.arriving)
            if len(plan.harvested):
                one, other = _chances(plan, NEWBORNS, edge.target)
                lost, taken, thinned = lost - edge.arriving, taken + share * one, thinned + share * other
        if taken > 0:
            site = plan.stages[plan.edges[nursery.first_edge].target].site
            note(plan, plan.harvested, site, binomial(stream, lost, taken / thinned))
    for at in range(0, now.living if len(plan.harvested) else 0, LANES):
        harvested = first(now.living - at) & equal(load(plan.fates, at), HARVEST)
        while harvested:
            stage, harvested = (
                plan.stage_of[now.step & 1][at + lowest(harvested)],
                harvested & (harvested - 1),
            )
            plan.harvested[now.replicate, now.step, plan.site_of[stage]] += 1
    return True


@phase
def sum_classes(plan: Plan, part: int) -> bool:
    """At the end of a replicate, while its counts are still in the processor's cache."""
    sum_columns(plan.counts[plan.now.replicate], plan.shown_as, plan.one_site, plan.sums[plan.now.replicate])
    return True
