"""A short cut for a bare life cycle: survival and births alone, with nobody identified.

Nothing then comes between an individual's draws and its move, so a step is one pass. It makes the same draws
as `individuals.advance`, which can take over at any census.
"""

import numpy as np

from .births import MAX_CONCEIVED, draw_litters, place_newborns
from .fates import move_on, survive
from .individuals import BUDGET, found
from .litters import tabulate_all
from .machine.jit import inline, kernel
from .machine.lanes import LANES, equal, fill, first, load, lowest, nonzero, prefetch
from .machine.packing import append_lanes
from .machine.streams import split
from .machine.sums import SPAN, count_each
from .machine.tables import look_up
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
        if now.living >= plan.settings.shared_from:
            now.next = DRAW
            return NEEDS_THREADS
        reason, work = _take_steps(plan, work)
        if reason != DONE:
            return reason
        run(plan, SUM_CLASSES, 0)
        now.replicate, now.step, now.next = now.replicate + 1, 0, FOUND
    return DONE


@inline
def _take_steps(plan: Plan, work: int) -> tuple[int, int]:
    """To the replicate's end, or else why not; and the work done by then.

    A step that finds too little room leaves the old rows as they were, and makes the same draws again.
    """
    now, counts = plan.now, plan.counts[plan.now.replicate]
    step, living, reason = int(now.step), now.living, DONE
    before, rows = plan.stage_of[step & 1], plan.stage_of[~step & 1]
    while living and step + 1 < len(counts):
        if work > BUDGET:
            reason = PAUSED
            break
        census, young = counts[np.uint64(step + 1)], 0
        if len(census) > 16:  # the processor foresees the use of shorter rows by itself
            prefetch(census)
        surviving, bred = _live(plan, step, before, living, rows)
        if bred:
            now.conceived = young = _count_young(plan)
            now.next_living = surviving + young
            if young > MAX_CONCEIVED or now.next_living > plan.settings.limit:
                reason = TOO_MANY
                break
            if now.next_living + SPAN > len(rows):
                reason = NEEDS_ROOM
                break
            _add_young(plan, rows, surviving, census)
        count_each(census, rows, 0, surviving)
        step, living, before, rows, work = step + 1, surviving + young, rows, before, work + living + 100
    now.step, now.living = step, living
    return reason, work


@inline
def _live(plan: Plan, step: int, before: Table, living: int, rows: Table) -> tuple[int, bool]:
    """Draw each one's survival, move and litters. Returns how many survive, and whether any could breed."""
    key, at, surviving, bred = split(plan.now.replicate_key, step), 0, 0, False
    while at < living:
        stages, present = (load(before, at), len(plan.stages)), first(living - at)
        survivors = survive(plan, 0, key, at, stages, present)
        surviving = append_lanes(rows, surviving, move_on(plan, 0, key, at, stages, survivors), survivors)
        if present & equal(look_up(plan.can_breed, stages), 1):
            plan.now.step, plan.now.key, bred = step, key, True
            able = survivors if plan.settings.only_survivors_breed else present
            for brood in range(len(plan.brood_of)):
                draw_litters(plan, 0, brood, at, stages, able)
        at += LANES
    return surviving, bred


@inline
def _count_young(plan: Plan) -> int:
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
