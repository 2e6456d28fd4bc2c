"""Part 1 of a step, and the chances for part 4: this year's rates, and who is kept."""

import math

from .litters import tabulate
from .machine.jit import inline
from .machine.lanes import LANES, Mask, nonzero, prefetch
from .machine.normal import normal_below
from .machine.slots import call_phase, phase
from .machine.streams import split
from .machine.tables import next_label, set_chance
from .plan import Plan
from .state import (
    BEVERTON_HOLT,
    CROWDED,
    FACTORS,
    FIRST_YEAR,
    MIX_YEARS,
    NEWBORNS,
    ON_ALL,
    ON_RATES,
    RICKER,
    SET_CROWDING,
    VARY_RATES,
    Rate,
    Site,
    Table,
)


@inline
def run(plan: Plan, phase: int, argument: int) -> bool:
    """Run a phase, if this run has it. False if it fails."""
    return plan.phases[phase] == 0 or call_phase(plan.phases[phase], plan, argument) != 0


@inline
def begin_replicate(plan: Plan) -> None:
    """Set its key and its first census.

    Fresh memory is cleared at its first use. If that is only now, the counts stay in the cache.
    """
    now, living = plan.now, 0
    sizes, census = plan.starts[now.replicate], plan.counts[now.replicate, 0]
    for stage in range(len(sizes)):
        census[stage] = sizes[stage]
        living += sizes[stage]
    now.replicate_key, now.living = split(plan.settings.key, now.first_replicate + now.replicate), living


@inline
def begin_step(plan: Plan) -> None:
    """Set the step's key, its conditions, and how many are released."""
    settings, now, edges = plan.settings, plan.now, plan.edges
    now.key = split(now.replicate_key, now.step)
    now.year = plan.year[now.replicate, now.step, 0] if len(plan.year) else 0
    if len(plan.stages) > 16:  # the processor foresees the use of shorter rows by itself
        prefetch(plan.counts[now.replicate, now.step + 1])
        if len(plan.stages) <= 128:  # little of a longer one is written
            prefetch(plan.removed[now.replicate, now.step])
    run(plan, MIX_YEARS, 0)
    run(plan, SET_CROWDING, 0)
    run(plan, VARY_RATES, 0)
    for edge in range(settings.first_release_edge, len(edges)):
        edges[edge].arriving = plan.schedule[
            min(now.replicate, len(plan.schedule) - 1), now.step, edge - len(edges)
        ]


@phase
def vary_rates(plan: Plan, part: int) -> bool:
    """Noise, and crowding that acts on rates, once for each rate that anyone alive has."""
    now, factors = plan.now, plan.factors
    now.turn, deviates = now.turn + 1, plan.deviates[now.replicate, now.step]
    for index in range(plan.first_year.shape[1]):
        rate = plan.first_year[now.year, index]
        factors[FACTORS * index + FIRST_YEAR] = first_year = rate.scale * _factor(rate, deviates)
        factors[FACTORS * index + FIRST_YEAR + CROWDED] = first_year * factors[FACTORS * index + CROWDED]
    for at in range(0, len(plan.stages), LANES):
        occupied = nonzero(plan.counts[now.replicate, now.step], at)
        _vary_survivals(plan, deviates, at, occupied)
        for brood in range(len(plan.brood_of)):
            _vary_broods(plan, deviates, at, occupied, plan.brood_of[brood])
    return True


@inline
def _vary_survivals(plan: Plan, deviates: Table, at: int, stages: Mask) -> None:
    rates, chances, turn = plan.survivals[plan.now.year], plan.survives[plan.now.year], plan.now.turn
    while stages:
        index, stages = next_label(plan.survival_of, at, stages)
        rate = rates[index]
        if rate.turn != turn:
            rate.turn, rate.value = turn, rate.scale * _factor(rate, deviates) * plan.factors[rate.factor]
            set_chance(chances, index, rate.value)


@inline
def _vary_broods(plan: Plan, deviates: Table, at: int, stages: Mask, brood_of: Table) -> None:
    rates, ladder, turn = plan.broods[plan.now.year], plan.ladder[plan.now.year], plan.now.turn
    noise, factor, individuals = -1, 1.0, plan.settings.individuals
    while stages:
        index, stages = next_label(brood_of, at, stages)
        rate = rates[index]
        if rate.scale and rate.turn != turn:
            if rate.noise != noise:
                noise, factor = rate.noise, _factor(rate, deviates) * plan.factors[rate.factor]
            rate.turn, rate.value = turn, rate.scale * factor
            if individuals:
                tabulate(plan, rate, ladder, index)


@inline
def _factor(rate: Rate, deviates: Table) -> float:
    level = rate.intercept + rate.slope * deviates[rate.deviate]
    return normal_below(level) if rate.probit else math.exp(level)


@phase
def set_crowding(plan: Plan, part: int) -> bool:
    """In each site, the chances of escaping crowding and scarcity."""
    now = plan.now
    for index in range(len(plan.sites)):
        site, capacity = plan.sites[index], capacity_of(plan, index)
        if site.density:
            chance = _uncrowded(site, _weighed(plan, index, 0, max(now.step - site.lag, 0)), capacity)
            if site.acts_on == ON_RATES:
                plan.factors[FACTORS * index + CROWDED] = plan.factors[
                    FACTORS * index + FIRST_YEAR + CROWDED
                ] = chance
            else:
                site.crowding = chance
            if site.acts_on == ON_ALL:
                set_chance(plan.spared[1], index, chance)
        if site.half_saturation:
            size = _weighed(plan, index, 1, now.step)
            site.scarcity = size / (size + site.half_saturation)
            if site.allee_relative:
                at_capacity = 1 / (1 + site.half_saturation / capacity)
                site.scarcity = site.scarcity / at_capacity if site.scarcity < at_capacity else 1.0
            if site.allee_on_all:
                set_chance(plan.spared[0], index, site.scarcity)
    return True


@inline
def capacity_of(plan: Plan, site: int) -> float:
    return plan.capacity[plan.now.replicate, plan.now.step, site] if len(plan.capacity) else math.inf


@inline
def _uncrowded(site: Site, size: float, capacity: float) -> float:
    if capacity == 0:
        return 0.0
    crowd = size / capacity if site.theta == 1 else min((size / capacity) ** site.theta, 1e300)
    if site.density == BEVERTON_HOLT:
        return 1 / (1 + (1 / site.balance - 1) * crowd)
    return site.balance**crowd if site.density == RICKER else max(1 - (1 - site.balance) * crowd, 0.0)


@inline
def _weighed(plan: Plan, site: int, weights: int, census: int) -> float:
    if census == plan.now.step and not plan.sites[site].weighted:
        return float(plan.now.living)
    size = 0.0
    for stage in stages_of(plan, site):
        size += plan.weights[weights, stage] * plan.counts[plan.now.replicate, census, stage]
    return size


@inline
def stages_of(plan: Plan, site: int) -> range:
    return range(site * plan.settings.classes, (site + 1) * plan.settings.classes)


@inline
def keep_chance(plan: Plan, who: int, stage: int, hazards: int) -> float:
    """That one of the SURVIVORS or NEWBORNS in this new stage escapes thinning, up to so many hazards."""
    now, index = plan.now, plan.stages[stage].site
    site = plan.sites[index]
    chance = site.scarcity if who == NEWBORNS or site.allee_on_all else 1.0
    chance *= site.crowding if who == NEWBORNS or site.acts_on == ON_ALL else 1.0
    for hazard in range(hazards):
        if plan.struck[now.replicate, now.step, hazard * len(plan.sites) + index]:
            chance *= plan.hazards[hazard, who, stage]
    return chance


@inline
def strikes(plan: Plan, hazard: int) -> bool:
    """Whether a hazard strikes any site in this step."""
    struck = 0
    for site in range(len(plan.sites)):
        struck |= plan.struck[plan.now.replicate, plan.now.step, hazard * len(plan.sites) + site]
    return struck != 0
