"""Parts 2 to 4 of a step: every individual draws its fate and its litter, and every newborn its stage.

One draw settles survival, the next stage and thinning together. Its range is laid out as

    | kept, by next stage | harvest | catastrophe | crowding | scarcity | natural death |
    |<--------------------- survives, and so may breed ---------------->|
"""

from typing import Any

from .jit import inline, routine
from .lanes import LANES, both, count, first, same, store, where, without
from .litters import draw_litter, look_up, tabulate
from .rates import brood_mean, set_keep, set_rates
from .samplers import count_below
from .state import (
    CATASTROPHE,
    CLONES,
    CROWDING,
    FATES,
    HARVEST,
    MAX_COUNT,
    NATURAL,
    NURSERIES,
    YOUNG,
    Herd,
    Plan,
    Table,
)
from .streams import ONE, companions, draw_at, draws_at, new_stream, split, threshold


@inline
def set_thresholds(plan: Plan, afresh: bool, among_survivors: bool) -> None:
    """Turn this step's chances into thresholds: for all, or for those whom a rule lets survive."""
    settings, stages, edges = plan.settings[0], plan.stages, plan.edges
    afresh = afresh or plan.year.size > 0 or plan.noise.size > 0
    if afresh:
        set_rates(plan)
        for stage in stages:
            for index in range(stage.first_brood, stage.end_brood):
                brood, mean = plan.broods[index], brood_mean(plan, stage, index)
                if not brood.clonal:
                    stage.fertility = mean
                if mean != brood.mean:
                    brood.mean = mean
                    tabulate(brood, settings, plan.litters)
    scarcity, crowding = set_keep(plan)
    for stage in stages:
        survival = 1.0 if among_survivors else stage.survival
        kept = spared = 0.0
        for index in range(stage.first_edge, stage.end_edge):
            edge = edges[index]
            kept += edge.share * stages[edge.target].keep_survivor
            spared += edge.share * stages[edge.target].spared
            edge.below = threshold(survival * kept)
        stage.harvest_below = threshold(survival * scarcity * crowding * spared)
        stage.catastrophe_below = threshold(survival * scarcity * crowding)
        stage.crowding_below = threshold(survival * scarcity)
        stage.breeds_below = threshold(survival) if settings.only_survivors_breed else ONE
    for nursery in plan.nurseries:
        kept = 0.0
        for index in range(nursery.first_edge, nursery.end_edge):
            kept += edges[index].share * stages[edges[index].target].keep_newborn
            edges[index].below = threshold(kept)


@inline
def stretch(size: int, part: int, parts: int) -> tuple[int, int]:
    """Which of `size` individuals one thread handles. Stretches meet at multiples of LANES."""
    if parts == 1:
        return 0, size
    width = -(-size // (parts * LANES)) * LANES
    return min(part * width, size), min((part + 1) * width, size)


@inline
def draw_fates(plan: Plan, herd: Herd, detail: Any, part: int, parts: int) -> None:
    """Write each individual's fate, and tally the edges taken and the young conceived."""
    now, edges, tally = plan.clock[0], plan.edges, plan.tally[part]
    sizes, starts = plan.counts[now.replicate, now.step], herd.starts[now.step & 1]
    key, clone_key = split(now.key, FATES), split(now.key, CLONES)
    for index in range(len(tally)):
        tally[index] = 0
    for source in range(len(plan.stages)):
        stage = plan.stages[source]
        begin, end = stretch(sizes[source], part, parts)
        begin, end = starts[source] + begin, starts[source] + end
        untabled = False
        for at in range(begin, end, LANES):
            draws = where(first(end - at), draws_at(key, at), ONE)
            fates = same(NATURAL)
            if detail is not None:
                fates = where(draws < stage.crowding_below, CROWDING, fates)
                fates = where(draws < stage.catastrophe_below, CATASTROPHE, fates)
                fates = where(draws < stage.harvest_below, HARVEST, fates)
            undecided = first(LANES)
            for index in range(stage.first_edge, stage.end_edge):
                taking = both(undecided, draws < edges[index].below)
                undecided = without(undecided, taking)
                fates = where(taking, edges[index].target, fates)
                tally[index] += count(taking)
            store(herd.fates, at, fates)
            for index in range(stage.first_brood, stage.end_brood):
                brood = plan.broods[index]
                if not brood.tabled:
                    untabled = True
                    continue
                luck = draws_at(clone_key, at) if brood.clonal else companions(draws)
                young, total = look_up(where(draws < stage.breeds_below, luck, ONE), brood.more_than)
                tally[len(edges) + brood.nursery] += total
                if detail is not None and detail.litters.size:
                    store(detail.litters[int(brood.clonal)], at, young)
        if untabled:
            for index in range(stage.first_brood, stage.end_brood):
                brood, place = plan.broods[index], len(edges) + plan.broods[index].nursery
                if not brood.tabled:
                    total = _large_litters(now.key, begin, end, stage, brood, plan.settings[0], plan.litters, detail)
                    tally[place] = min(tally[place] + total, MAX_COUNT)


@routine
def _large_litters(
    step_key: int, begin: int, end: int, stage: Any, brood: Any, settings: Any, sizes: Table, detail: Any
) -> int:
    """Litters too large or too varied for a table, one mother at a time."""
    fate_key, key = split(step_key, FATES), split(step_key, CLONES if brood.clonal else YOUNG)
    total = 0
    for at in range(begin, end):
        young = 0
        if draw_at(fate_key, at) < stage.breeds_below:
            young = draw_litter(new_stream(split(key, at)), brood.law, brood.mean, settings, sizes)
        if detail is not None and detail.litters.size:
            detail.litters[int(brood.clonal), at] = young
        total = min(total + young, MAX_COUNT)
    return total


@inline
def place_newborns(plan: Plan, index: int) -> None:
    """Each newborn of a nursery draws its stage, or is thinned."""
    nursery, edges = plan.nurseries[index], plan.edges
    key, born = split(plan.clock[0].key, NURSERIES + index), nursery.conceived
    earlier = 0
    for edge in range(nursery.first_edge, nursery.end_edge):
        limit = edges[edge].below
        so_far = born if limit == ONE else count_below(key, born, limit)
        plan.tally[0, edge] = edges[edge].placed = so_far - earlier
        earlier = so_far
