"""Parts 2 to 4 of a step: every individual draws its fate and its litter, and every newborn its stage.

One draw settles survival, the next stage and thinning together. Its range is laid out as

    | kept, by next stage | harvest | catastrophe | crowding | scarcity | natural death |
    |<--------------------- survives, and so may breed ---------------->|
"""

from typing import Any

from .jit import inline
from .lanes import LANES, both, count, either, first, store, where, without
from .litters import draw_litter, look_up
from .plan import Plan, call_phase, phase
from .samplers import count_below
from .state import (
    CATASTROPHE,
    CLONES,
    CROWDING,
    FATES,
    HARVEST,
    ID_BITS,
    MAX_COUNT,
    NATURAL,
    NURSERIES,
    OTHER_BROODS,
    YOUNG,
)
from .streams import ONE, companions, draw_at, draws_at, new_stream, skip, split


@inline
def stretch(size: int, part: int, parts: int) -> tuple[int, int]:
    """Which of `size` individuals one thread handles. Stretches meet at multiples of LANES."""
    if parts == 1:
        return 0, size
    width = -(-size // (parts * LANES)) * LANES
    return min(part * width, size), min((part + 1) * width, size)


@inline
def draw_key(now: Any, purpose: int, stage: int) -> int:
    """The key of a stage's draws for one purpose. An individual's draw goes by its place in the stage."""
    return skip(split(now.key, purpose), stage << ID_BITS)


@inline
def _draw_fates(plan: Plan, part: int, detailed: Any) -> bool:
    """Write each individual's fate, and tally the edges taken and the young conceived.

    `detailed` is None, or else causes of death and each mother's litters are kept too.
    """
    now, stages, edges, broods, fates = plan.now, plan.stages, plan.edges, plan.broods, plan.fates
    sizes, starts, tally = plan.counts[now.replicate, now.step], plan.starts[now.step & 1], plan.tally[part]
    conceived, parts, fate_key = tally[len(edges) :], now.parts, split(now.key, FATES)
    tally[:] = 0
    for source in range(len(stages)):
        stage, start, key = stages[source], starts[source], skip(fate_key, source << ID_BITS)
        begin, end = stretch(sizes[source], part, parts)
        # The first edge and the first brood are all that most stages have, so their numbers stay at hand.
        first_edge, end_edge, breeds_below = stage.first_edge, stage.end_edge, stage.breeds_below
        below, target, more_than = stage.first_below, stage.first_target, broods[stage.tabled_brood].more_than
        breeding, moved, born = stage.has_table, 0, 0
        for at in range(begin, end, LANES):
            draws = where(first(end - at), draws_at(key, at), ONE)
            taken = draws < below
            fate = where(taken, target, NATURAL if detailed is None else _causes(stage, draws))
            moved += count(taken)
            for index in range(first_edge + 1, end_edge):
                taking = without(draws < edges[index].below, taken)
                taken, fate = either(taken, taking), where(taking, edges[index].target, fate)
                tally[index] += count(taking)
            store(fates, start + at, fate)
            if breeding:
                young, total = look_up(companions(draws), draws < breeds_below, more_than)
                born += total
                if detailed is not None:
                    store(plan.litters[0], start + at, young)
        tally[first_edge] += moved
        conceived[broods[stage.tabled_brood].nursery] += born
    return not now.other_broods or call_phase(plan.phases[OTHER_BROODS], plan, part) != 0


@inline
def _causes(stage: Any, draws: Any) -> Any:
    """What these draws die of, if they take no edge."""
    cause = where(draws < stage.crowding_below, CROWDING, NATURAL)
    cause = where(draws < stage.catastrophe_below, CATASTROPHE, cause)
    return where(draws < stage.harvest_below, HARVEST, cause)


@phase
def draw_fates(plan: Plan, part: int) -> bool:
    return _draw_fates(plan, part, None)


@phase
def draw_detailed_fates(plan: Plan, part: int) -> bool:
    return _draw_fates(plan, part, True)


@phase
def draw_other_broods(plan: Plan, part: int) -> bool:
    """Clones, and litters too large or too varied for a table."""
    now, conceived, keeping = plan.now, plan.tally[part][len(plan.edges) :], plan.litters.size > 0
    for source in range(len(plan.stages)):
        stage, start = plan.stages[source], plan.starts[now.step & 1, source]
        begin, end = stretch(plan.counts[now.replicate, now.step, source], part, now.parts)
        for brood in plan.broods[stage.first_brood + stage.has_table : stage.end_brood]:
            fate_key, key = (
                draw_key(now, FATES, source),
                draw_key(now, CLONES if brood.clonal else YOUNG, source),
            )
            born = conceived[brood.nursery]
            for at in range(begin, end, LANES if brood.tabled else 1):
                if brood.tabled:
                    breeding = both(first(end - at), draws_at(fate_key, at) < stage.breeds_below)
                    litters, young = look_up(draws_at(key, at), breeding, brood.more_than)
                    if keeping:
                        store(plan.litters[int(brood.clonal)], start + at, litters)
                else:
                    young = 0
                    if draw_at(fate_key, at) < stage.breeds_below:
                        stream = new_stream(split(key, at))
                        young = draw_litter(stream, brood.law, brood.mean, plan.settings, plan.litter_sizes)
                    if keeping:
                        plan.litters[int(brood.clonal), start + at] = young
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
