"""Parts 2 to 4 of a step: every individual draws its fate and its litter, and every newborn its stage.

One draw settles survival, the next stage and thinning together. Its range is laid out as

    | kept, by next stage | harvest | catastrophe | crowding | scarcity | natural death |
    |<--------------------- survives, and so may breed ---------------->|
"""

from typing import Any

from .jit import inline
from .lanes import LANES, count, first, put, same, store
from .litters import count_young, draw_litter
from .plan import Plan, call_phase, phase
from .state import (
    CLONES,
    FATES,
    ID_BITS,
    MAX_COUNT,
    NATURAL,
    NURSERIES,
    OTHER_BROODS,
    YOUNG,
)
from .streams import ONE, below, count_below, draws_at, new_stream, skip, split


@inline
def stretch(size: int, part: int, parts: int) -> tuple[int, int]:
    """Which of `size` individuals one thread handles. Stretches meet at multiples of LANES."""
    if parts == 1:
        return 0, size
    width = -(-size // (parts * LANES)) * LANES
    return min(part * width, size), min((part + 1) * width, size)


@inline
def stage_key(key: int, stage: int) -> int:
    """A stage's own stretch of a stream. An individual's draw goes by its place within the stage."""
    return skip(key, stage << ID_BITS)


@inline
def breeders(plan: Plan, stage: Any, draws: Any, present: int) -> int:
    return present & below(draws, stage.survives_below) if plan.settings.only_survivors_breed else present


@phase
def draw_fates(plan: Plan, part: int) -> bool:
    """Write each individual's fate, and tally the edges taken and the young conceived."""
    now, stages, edges, broods, fates = plan.now, plan.stages, plan.edges, plan.broods, plan.fates
    sizes, starts, tally = plan.counts[now.replicate, now.step], plan.starts[now.step & 1], plan.tally[part]
    conceived, fate_key, young_key = tally[len(edges) :], split(now.key, FATES), split(now.key, YOUNG)
    tally[:] = 0
    for source in range(len(stages)):
        stage = stages[source]
        at, end = stretch(sizes[source], part, now.parts)
        while at < end:
            draws, present = draws_at(stage_key(fate_key, source), at), first(end - at)
            fate, undecided = same(NATURAL), present
            for index in range(stage.first_edge, stage.end_edge):
                taking = undecided & below(draws, edges[index].below)
                fate, undecided = put(fate, taking, edges[index].target), undecided ^ taking
                tally[index] += count(taking)
            store(fates, starts[source] + at, fate)
            if stage.has_table:
                brood, luck = broods[stage.first_brood], draws_at(stage_key(young_key, source), at)
                conceived[brood.nursery] += count_young(
                    luck, breeders(plan, stage, draws, present), brood.more_than
                )
            at += LANES
    return not now.other_broods or call_phase(plan.phases[OTHER_BROODS], plan, part) != 0


@inline
def brood_key(now: Any, brood: Any, stage: int) -> int:
    return stage_key(split(now.key, CLONES if brood.clonal else YOUNG), stage)


@phase
def draw_other_broods(plan: Plan, part: int) -> bool:
    """Clones, and litters too large or too varied for a table."""
    now, conceived = plan.now, plan.tally[part][len(plan.edges) :]
    for source in range(len(plan.stages)):
        stage, start = plan.stages[source], plan.starts[now.step & 1, source]
        begin, end = stretch(plan.counts[now.replicate, now.step, source], part, now.parts)
        for brood in plan.broods[stage.first_brood + stage.has_table : stage.end_brood]:
            fate_key, key = stage_key(split(now.key, FATES), source), brood_key(now, brood, source)
            born = conceived[brood.nursery]
            for at in range(begin, end, LANES):
                mothers = breeders(plan, stage, draws_at(fate_key, at), first(end - at))
                if brood.tabled:
                    born += count_young(draws_at(key, at), mothers, brood.more_than)
                    continue
                for lane in range(min(LANES, end - at)):
                    young = 0
                    if mothers >> lane & 1:
                        stream = new_stream(split(key, at + lane))
                        young = draw_litter(stream, brood.law, brood.mean, plan.settings, plan.litter_sizes)
                    if plan.litters.size:
                        plan.litters[int(brood.clonal), start + at + lane] = young
                    born = min(born + young, MAX_COUNT)
            conceived[brood.nursery] = born
    return True


@inline
def place_newborns(plan: Plan, index: int) -> None:
    """Each newborn of a nursery draws its stage, or is thinned."""
    nursery, edges = plan.nurseries[index], plan.edges
    key, born = split(plan.now.key, NURSERIES + index), nursery.conceived
    earlier = 0
    for edge in range(nursery.first_edge, nursery.end_edge):
        limit = edges[edge].below
        so_far = born if limit == ONE else count_below(key, born, limit)
        plan.tally[0, edge] = edges[edge].placed = so_far - earlier
        earlier = so_far
