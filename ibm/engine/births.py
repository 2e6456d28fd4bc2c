"""Part 3 of a step: every breeder draws her litter, and every newborn its stage."""

import numpy as np

from .fates import alive, stages_at, stretch
from .litters import draw_litter, longer_litter
from .machine.jit import inline, routine
from .machine.lanes import (
    LANES,
    Lanes,
    Mask,
    count,
    equal,
    first,
    in_lane,
    load,
    lowest,
    put,
    same,
    store,
    total,
)
from .machine.samplers import pick
from .machine.slots import call_phase, phase
from .machine.streams import ONE, Draws, count_below, draws_at, new_stream, split, threshold, whole_draw
from .machine.sums import add_up
from .machine.tables import Keys, if_happens, look_up, threshold_in
from .plan import Plan
from .rates import keep_chance
from .state import CONCEIVED, LITTERS, MAX_COUNT, NEWBORNS, NURSERIES, OWN_LITTERS, SAMPLE_LITTER, Table

#: Every newborn makes a draw even if it is thinned, and a step must end in seconds.
MAX_CONCEIVED = 2**32 - 1


@inline
def breeders(plan: Plan, at: int, present: Mask) -> Mask:
    return present & alive(load(plan.fates, at)) if plan.settings.only_survivors_breed else present


@inline
def breed(plan: Plan, part: int) -> None:
    """Tally the young and then the clones, by nursery."""
    begin, end = stretch(plan, part)
    for brood in range(plan.settings.first_brood, len(plan.brood_of)):
        for at in range(begin, end, LANES):
            draw_litters(plan, part, brood, at, stages_at(plan, at), breeders(plan, at, first(end - at)))


@inline
def draw_litters(plan: Plan, part: int, brood: int, at: int, stages: Keys, able: Mask) -> None:
    """Tally one brood of 32 individuals."""
    rates = look_up(plan.brood_of[np.uint64(brood)], stages)
    mothers = able & ~equal(rates, plan.settings.barren)
    if not mothers and not len(plan.litters):
        return
    ladder, draws = plan.ladder[plan.now.year], draws_at(split(plan.now.key, LITTERS + brood), at)
    litters = _climb(ladder, draws, mothers, (rates, plan.broods.shape[1]))
    beyond = equal(litters, len(ladder))
    if len(plan.nurseries) == 1:
        plan.tally[part, CONCEIVED] += total(litters, ~beyond)
    else:
        conceived = plan.tally[part, CONCEIVED : CONCEIVED + len(plan.nurseries)]
        nurseries = look_up(plan.nursery_of[brood], stages)
        add_up(conceived, nurseries, litters, mothers & ~beyond & ~equal(litters, 0))
    if len(plan.litters):
        store(plan.litters[brood], at, litters)
    while beyond:
        _bear_many(plan, part, brood, at + lowest(beyond))
        beyond &= beyond - 1


@inline
def _climb(ladder: Table, draws: Draws, mothers: Mask, rates: Keys) -> Lanes:
    """How many rungs each one's draw passes, which is her litter. See `litters`."""
    litters, climbing = same(0), mothers
    for rung in range(len(ladder)):
        if rung & 3 == 1:
            climbing = mothers & equal(litters, rung)
            if 4 * count(climbing) + 3 < len(ladder) - rung:  # so few are quicker one by one
                break
        litters = if_happens(draws, mothers, ladder[np.uint64(rung)], rates, same(rung + 1), litters)
    else:
        climbing = 0
    while climbing:
        lane, climbing = lowest(climbing), climbing & (climbing - 1)
        litters = put(
            litters, 1 << lane, _rungs_passed(ladder, in_lane(rates[0], lane), whole_draw(draws, lane))
        )
    return put(same(0), mothers, litters)


@inline
def _rungs_passed(ladder: Table, rate: int, draw: int) -> int:
    """By halving."""
    passed, span = 0, len(ladder) + 1
    while span > 1:
        middle, span = passed + (span >> 1), span - (span >> 1)
        passed = pick(draw < threshold_in(ladder[np.uint32(middle - 1)], rate), middle, passed)
    return passed


@routine
def _bear_many(plan: Plan, part: int, brood: int, place: int) -> None:
    """The litter of a mother who has passed every rung."""
    stage = plan.stage_of[plan.now.step & 1][place]
    rate = plan.broods[plan.now.year, plan.brood_of[brood, stage]]
    if rate.tabled:
        litter = longer_litter(new_stream(split(own_keys(plan, brood), place)), plan, rate)
    else:
        litter = call_phase(plan.phases[SAMPLE_LITTER], plan, 2 * place + brood)
    bear(plan, part, brood, place, litter)


@phase
def sample_litter(plan: Plan, which: int) -> int:
    """A litter whose law has no ladder. `which` is twice the mother's place, plus the brood."""
    place, brood = which >> 1, which & 1
    rate = plan.broods[plan.now.year, plan.brood_of[brood, plan.stage_of[plan.now.step & 1][place]]]
    stream = new_stream(split(own_keys(plan, brood), place))
    return draw_litter(stream, rate.law, rate.value, plan.settings, plan.litter_sizes)


@inline
def own_keys(plan: Plan, brood: int) -> int:
    """The key from which each mother splits a stream of her own, by her place."""
    return split(plan.now.key, OWN_LITTERS + brood)


@inline
def bear(plan: Plan, part: int, brood: int, place: int, litter: int) -> None:
    """Tally one mother's litter."""
    column = CONCEIVED + plan.nursery_of[brood, plan.stage_of[plan.now.step & 1][place]]
    plan.tally[part, column] = min(plan.tally[part, column] + litter, MAX_COUNT)
    if len(plan.litters):
        plan.litters[brood, place] = litter


@inline
def place_newborns(plan: Plan, index: int) -> int:
    """One draw takes each newborn of a nursery along an edge, or thins it. Returns how many arrive."""
    nursery, chance, earlier = plan.nurseries[index], 0.0, 0
    for edge in range(nursery.first_edge, nursery.end_edge):
        so_far = nursery.conceived
        if not plan.settings.certain_arrival and so_far:
            kept = keep_chance(plan, NEWBORNS, plan.edges[edge].target, len(plan.hazards))
            chance += plan.shares[plan.now.year, edge] * kept
            if threshold(chance) < ONE:
                so_far = count_below(split(split(plan.now.key, NURSERIES), index), so_far, threshold(chance))
        plan.edges[edge].arriving, earlier = so_far - earlier, so_far
    return earlier
