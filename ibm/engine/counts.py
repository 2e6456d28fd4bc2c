"""The count engine: the same process as totals, at a cost that does not grow with the population."""

import numpy as np

from .machine.jit import inline, kernel, routine
from .machine.lanes import (
    LANES,
    Mask,
    count,
    highest,
    less,
    load,
    load_up_to,
    lowest,
    nonzero,
    put,
    same,
    store,
)
from .machine.samplers import binomial, gamma, poisson
from .machine.streams import Stream, new_stream, reserve, split
from .machine.tables import successes
from .plan import Plan
from .rates import begin_replicate, begin_step, keep_chance, run, strikes
from .state import (
    CUT,
    DISPERSE,
    DONE,
    FATES,
    LITTERS,
    MATE,
    MAX_COUNT,
    NEGATIVE_BINOMIAL,
    NEWBORNS,
    PAUSED,
    POISSON,
    SUM_CLASSES,
    SURVIVORS,
    TOO_MANY,
    YIELD,
    Nursery,
    Rate,
    Table,
)
from .tallies import tally_born, tally_harvest

#: A kernel returns after about this many edges, for progress bars and Ctrl-C.
BUDGET = 2_000_000
#: Where more than MANY of 32 stages are occupied, those of up to SMALL individuals draw side by side.
MANY, SMALL = 11, 32


@kernel
def advance_counts(plan: Plan) -> int:
    """Go on with a batch of replicates from where `plan.now` stands, and return the reason for stopping."""
    settings, now, edges, work = plan.settings, plan.now, plan.edges, 0
    replicates, steps = plan.counts.shape[0], plan.counts.shape[1] - 1
    refilled = settings.first_release_edge < len(edges)
    while now.replicate < replicates:
        if work > BUDGET:
            return PAUSED
        if now.step == 0:
            begin_replicate(plan)
        if now.step == steps or (now.living == 0 and not refilled):
            run(plan, SUM_CLASSES, 0)
            now.replicate, now.step = now.replicate + 1, 0
            continue
        begin_step(plan)
        stream, census = new_stream(split(now.key, LITTERS)), plan.counts[now.replicate, now.step + 1]
        _survive(plan, split(now.key, FATES), census)
        run(plan, MATE, 0)
        for brood in range(len(plan.brood_of)):
            if not _breed(plan, stream, brood):
                return TOO_MANY
        _thin(plan, stream, census)
        if not _add_newborns(plan, stream, census):
            return TOO_MANY
        run(plan, DISPERSE, 0)
        _cut_and_release(plan, census)
        if now.next_living > settings.limit:
            return TOO_MANY
        now.step, now.living, work = now.step + 1, now.next_living, work + len(edges) + 5
    return DONE


@routine
def _survive(plan: Plan, key: int, census: Table) -> None:
    """Each stage's survivors move on. Indices are unsigned, which spares numba's check for negative ones."""
    now, edges, stream, surviving = plan.now, plan.edges, new_stream(key), 0
    sizes, survivals, odds = (
        plan.counts[now.replicate, now.step],
        plan.survivals[now.year],
        plan.odds[now.year],
    )
    for at in range(0, len(sizes), LANES):
        occupied = nonzero(sizes, at)
        drawn = _survive_together(plan, stream, sizes, at) if count(occupied) > MANY else 0
        if drawn and not plan.routes.shape[1]:  # as in a life table, where all survivors take one edge
            surviving += _move_together(plan, census, at, drawn & occupied)
            occupied &= ~drawn
        while occupied:
            lane, occupied = lowest(occupied), occupied & (occupied - 1)
            stage = np.uint32(at + lane)
            if not drawn >> lane & 1:
                plan.survivors[stage] = binomial(
                    stream, sizes[stage], survivals[plan.survival_of[stage]].value
                )
            edge, left = plan.stages[stage].first_edge, plan.survivors[stage]
            surviving += left
            while odds[edge] < 1:  # a multinomial draw, as a chain of binomials
                taking = binomial(stream, left, odds[edge])
                census[edges[edge].target] += taking
                edge, left = np.uint32(edge + 1), left - taking
            census[edges[edge].target] += left
    now.next_living = surviving


@inline
def _survive_together(plan: Plan, stream: Stream, sizes: Table, at: int) -> Mask:
    """Draw the survivors of all small stages among the 32 from `at`, and return which these are."""
    trials = load_up_to(sizes, at, SMALL + 1)
    small, rates = less(trials, SMALL + 1), (load(plan.survival_of, at), plan.survivals.shape[1])
    key, most = split(reserve(stream, 1), 0), highest(put(same(0), small, trials))
    store(plan.survivors, at, successes(key, trials, most, plan.survives[plan.now.year], rates))
    return small


@inline
def _move_together(plan: Plan, census: Table, at: int, stages: Mask) -> int:
    survivors, targets, total = plan.survivors, plan.targets[0], 0
    while stages:
        stage, stages = np.uint64(at + lowest(stages)), stages & (stages - 1)
        census[targets[stage]] += survivors[stage]
        total += survivors[stage]
    return total


@inline
def _breed(plan: Plan, stream: Stream, brood: int) -> bool:
    """Each stage's young, or its clones. False if they are too many to count."""
    now, brood_of, nursery_of = plan.now, plan.brood_of[brood], plan.nursery_of[brood]
    sizes, rates = plan.counts[now.replicate, now.step], plan.broods[now.year]
    breeders, usual = plan.survivors if plan.settings.only_survivors_breed or len(plan.ready) else sizes, 0.0
    plain = plan.settings.law == POISSON and len(plan.nurseries) == 1  # as in most models
    for at in range(0, len(sizes), LANES):
        occupied = nonzero(sizes, at) & nonzero(breeders, at)
        while occupied and plain:
            stage, occupied = np.uint32(at + lowest(occupied)), occupied & (occupied - 1)
            usual += breeders[stage] * rates[brood_of[stage]].value
        while occupied:
            stage, occupied = np.uint32(at + lowest(occupied)), occupied & (occupied - 1)
            rate, nursery = rates[brood_of[stage]], plan.nurseries[nursery_of[stage]]
            if rate.law == POISSON:
                nursery.intensity += breeders[stage] * rate.value
            elif not _conceive(plan, stream, rate, nursery, breeders[stage]):
                return False
    plan.nurseries[0].intensity += usual
    return True


@routine
def _conceive(plan: Plan, stream: Stream, brood: Rate, nursery: Nursery, breeders: int) -> bool:
    settings = plan.settings
    if brood.law == NEGATIVE_BINOMIAL:  # Poisson around a gamma mean, and gammas add up
        nursery.intensity += gamma(stream, breeders * settings.dispersion) * brood.value / settings.dispersion
        return True
    if breeders * plan.litter_sizes[0, -1] + nursery.conceived > 64 * MAX_COUNT:
        return False
    young = _all_litters(stream, binomial(stream, breeders, settings.breeding), plan.litter_sizes)
    nursery.conceived += binomial(stream, young, brood.value / settings.litter_mean)
    return True


@inline
def _thin(plan: Plan, stream: Stream, census: Table) -> None:
    settings, now = plan.settings, plan.now
    thinned = settings.allee_on_all or settings.crowds_all
    for hazard in range(len(plan.hazards)):
        thinned |= strikes(plan, hazard)
    for stage in range(len(census) if thinned else 0):
        kept = binomial(stream, census[stage], keep_chance(plan, SURVIVORS, stage, len(plan.hazards)))
        if len(plan.harvested):
            tally_harvest(
                plan,
                new_stream(split(split(now.key, YIELD), stage)),
                SURVIVORS,
                stage,
                census[stage] - kept,
                0.0,
            )
        now.next_living, census[stage] = now.next_living - census[stage] + kept, kept


@inline
def _add_newborns(plan: Plan, stream: Stream, census: Table) -> bool:
    """False if they would be too many to count exactly."""
    now, expected = plan.now, 0.0
    for index in range(len(plan.nurseries)):
        nursery = plan.nurseries[index]
        for edge in range(nursery.first_edge, nursery.end_edge):
            stage, taking, kept = int(plan.edges[edge].target), 0, 0
            chance = keep_chance(plan, NEWBORNS, stage, len(plan.hazards))
            if nursery.conceived:
                taking = binomial(stream, nursery.conceived, plan.odds[now.year, edge])
                nursery.conceived, kept = nursery.conceived - taking, binomial(stream, taking, chance)
            mean = nursery.intensity * plan.shares[now.year, edge]
            if len(plan.harvested):
                tally_harvest(
                    plan,
                    new_stream(split(split(now.key, YIELD), -1 - edge)),
                    NEWBORNS,
                    stage,
                    taking - kept,
                    mean,
                )
            mean *= chance
            expected += mean + kept
            if not expected <= MAX_COUNT:
                return False
            kept += poisson(stream, mean) if mean else 0
            tally_born(plan, stage, kept)
            now.next_living, census[stage] = now.next_living + kept, census[stage] + kept
        nursery.intensity = 0.0
    return True


@inline
def _cut_and_release(plan: Plan, census: Table) -> None:
    cuts, quotas = len(plan.cut_stages), plan.settings.quotas
    for cut in range(quotas):
        run(plan, CUT, cut)
    for edge in range(plan.settings.first_release_edge, len(plan.edges)):
        census[plan.edges[edge].target] += plan.edges[edge].arriving
        plan.now.next_living += plan.edges[edge].arriving
    if cuts > quotas:
        run(plan, CUT, quotas)


@inline
def _all_litters(stream: Stream, mothers: int, litters: Table) -> int:
    """The young in the litters of so many mothers."""
    young = 0
    for place in range(litters.shape[1] - 1, -1, -1):
        so_far = 0.0
        for smaller in range(place + 1):
            so_far += litters[1, smaller]
        these = binomial(stream, mothers, litters[1, place] / so_far) if litters[1, place] else 0
        young, mothers = young + these * int(litters[0, place]), mothers - these
    return young
