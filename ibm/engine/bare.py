"""A short cut for a bare life cycle: survival and births alone, with nobody identified.

Nothing then comes between an individual's draws and its move, so a step is one pass. It makes the same draws
as `individuals.advance`, which can take over at any census.
"""

import numpy as np

from .births import MAX_CONCEIVED, draw_litters, place_newborns
from .fates import move_on, survive
from .individuals import BUDGET, SHARED_FROM, found
from .litters import tabulate_all
from .machine.jit import inline, kernel
from .machine.lanes import LANES, fill, first, load, lowest, nonzero
from .machine.packing import append_lanes
from .machine.streams import split
from .machine.sums import SPAN, count_each
from .plan import Plan
from .rates import run
from .state import (
    CONCEIVED,
    DONE,
    DRAW,
    FOUND,
    MAX_COUNT,
    NEEDS_ROOM,
    NEEDS_SAMPLER,
    NEEDS_THREADS,
    ONE_PASS,
    PAUSED,
    SAMPLE_LITTER,
    START,
    SUM_CLASSES,
    TOO_MANY,
    Table,
)


@kernel
def advance_bare(plan: Plan) -> int:
    """Go on with a batch of replicates from where `plan.now` stands, and return the reason for stopping."""
    now, work = plan.now, 0
    if now.next == START:
        tabulate_all(plan)
        now.next = FOUND
    if now.untabled and not plan.phases[SAMPLE_LITTER]:
        return NEEDS_SAMPLER
    while now.replicate < len(plan.counts):
        if now.next == FOUND:
            if not found(plan):
                return NEEDS_ROOM
            now.next = ONE_PASS
        while now.living and now.step < plan.counts.shape[1] - 1:
            if work > BUDGET:
                return PAUSED
            if now.living >= SHARED_FROM and len(plan.tally) > 1:
                now.next = DRAW
                return NEEDS_THREADS
            reason = _step(plan)
            if reason != DONE:
                return reason
            work += now.living + now.conceived + 100
            now.step, now.living = now.step + 1, now.next_living
        run(plan, SUM_CLASSES, 0)
        now.replicate, now.step, now.next = now.replicate + 1, 0, FOUND
    return DONE


@inline
def _step(plan: Plan) -> int:
    """Without room, the old rows are left as they were, and the step makes the same draws again."""
    now, rows = plan.now, plan.stage_of[~plan.now.step & 1]
    now.key, now.next_living = split(now.replicate_key, now.step), now.living
    if now.living + SPAN > len(rows):
        return NEEDS_ROOM
    surviving, bred = _live(plan, rows)
    now.conceived = _gather_young(plan) if bred else 0
    now.next_living = surviving + now.conceived
    if now.conceived > MAX_CONCEIVED or now.next_living > plan.settings.limit:
        return TOO_MANY
    if now.next_living + SPAN > len(rows):
        return NEEDS_ROOM
    census = plan.counts[now.replicate, np.uint32(now.step + 1)]
    count_each(census, rows, 0, surviving)
    if bred:
        _add_young(plan, rows, surviving, census)
    return DONE


@inline
def _live(plan: Plan, rows: Table) -> tuple[int, bool]:
    """Draw each one's survival, litters and move. Returns how many survive, and whether any could breed."""
    before, living, at, surviving, bred = plan.stage_of[plan.now.step & 1], plan.now.living, 0, 0, False
    while at < living:
        stages, present = (load(before, at), len(plan.stages)), first(living - at)
        survivors = survive(plan, at, stages, present)
        for brood in range(len(plan.brood_of)):
            bred |= draw_litters(
                plan, 0, brood, at, stages, survivors if plan.settings.only_survivors_breed else present
            )
        surviving = append_lanes(rows, surviving, move_on(plan, at, stages, survivors), survivors)
        at += LANES
    return surviving, bred


@inline
def _gather_young(plan: Plan) -> int:
    total = 0
    for nursery in range(len(plan.nurseries)):
        total = min(total + plan.tally[0, CONCEIVED + nursery], MAX_COUNT)
    return total


@inline
def _add_young(plan: Plan, rows: Table, cursor: int, census: Table) -> None:
    conceived = plan.tally[0, CONCEIVED:]
    for at in range(0, len(plan.nurseries), LANES):
        filled = nonzero(conceived, at)
        while filled:
            index, filled = np.uint32(at + lowest(filled)), filled & (filled - 1)
            nursery = plan.nurseries[index]
            nursery.conceived, conceived[index] = conceived[index], 0
            place_newborns(plan, int(index))
            for edge in plan.edges[nursery.first_edge : nursery.end_edge]:
                fill(rows, cursor, edge.arriving, edge.target)
                census[edge.target] += edge.arriving
                cursor += edge.arriving
