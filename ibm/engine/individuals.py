"""The individual engine: the order of events in a step."""

from typing import Any

from .detail import has_room, log_census, log_deaths, note_founders, trace_arrivals
from .fates import draw_fates, place_newborns, set_thresholds
from .jit import inline, kernel
from .moves import apply_cuts, fill, lay_out, move_rows, padded, row_of
from .rules import draw_by_rules, update_traits
from .state import (
    BAD_RULE,
    CLOSE,
    DONE,
    DRAW,
    DRAW_IN_PARTS,
    FERTILITY_RULE,
    FOUND,
    ID_MASK,
    MOVE_IN_PARTS,
    NEEDS_ROOM,
    PAUSED,
    SETTLE,
    SURVIVAL_RULE,
    TOO_MANY,
    Herd,
    Plan,
)
from .streams import split

#: A kernel returns after about this many individual-steps, for progress bars and Ctrl-C.
BUDGET = 5_000_000
#: From this size, threads that have no replicate of their own share a step.
SHARED_FROM = 150_000
#: Every newborn makes a draw even if it is thinned, and a step must end in seconds.
MAX_CONCEIVED = 2**32 - 1


@kernel
def advance(plan: Plan, herd: Herd, detail: Any) -> int:
    """Go on with a batch of replicates from where `plan.clock` stands, and return the reason for stopping.

    `detail` is a `Detail`, or None for the smaller kernel that only counts.
    """
    settings, now = plan.settings[0], plan.clock[0]
    replicates, steps = plan.counts.shape[0], plan.counts.shape[1] - 1
    refilled = settings.first_release_edge < len(plan.edges)
    survival_rule = ruled = False
    if detail is not None:
        survival_rule = detail.rules[SURVIVAL_RULE] != 0
        ruled = survival_rule or detail.rules[FERTILITY_RULE] != 0
    work, afresh = 0, True
    while now.replicate < replicates:
        if work > BUDGET:
            return PAUSED
        if now.phase == FOUND and not _found(plan, herd, detail):
            return NEEDS_ROOM
        if now.phase == DRAW:
            if now.step == steps or (now.living == 0 and not refilled):
                if detail is not None:
                    log_deaths(plan, herd, detail, True)
                now.replicate, now.step, now.phase = now.replicate + 1, 0, FOUND
                continue
            now.key = split(split(settings.key, now.first_replicate + now.replicate), now.step)
            if afresh or settings.varies:
                set_thresholds(plan, afresh, survival_rule)
            now.phase, afresh = SETTLE, False
            now.parts = len(plan.tally) if now.living >= SHARED_FROM else 1
            if now.parts > 1:
                return DRAW_IN_PARTS
            if not ruled:
                draw_fates(plan, herd, detail, 0, 1)
            elif detail is not None and not draw_by_rules(plan, herd, detail):
                return BAD_RULE
        if now.phase == SETTLE:
            if not _settle(plan, herd):
                return TOO_MANY
            if not _fits(plan, herd, detail):
                now.phase = DRAW  # the same draws come again
                return NEEDS_ROOM
            now.phase = CLOSE
            if now.parts > 1:
                return MOVE_IN_PARTS
            move_rows(plan, herd, detail, 0, 1)
        if detail is not None:
            log_deaths(plan, herd, detail, False)
            if not (trace_arrivals(plan, herd, detail) and update_traits(plan, herd, detail)):
                return BAD_RULE
        work += now.living + now.conceived + len(plan.edges) + 50
        now.step, now.phase = now.step + 1, DRAW
        now.living, now.next_id = now.next_living, now.next_id + now.arrivals
        if detail is not None:
            log_census(plan, herd, detail)
    return DONE


@kernel
def do_part(plan: Plan, herd: Herd, detail: Any, task: int, part: int) -> None:
    """One thread's share of what `advance` asked for. The results are those of a single thread."""
    if task == DRAW_IN_PARTS:
        draw_fates(plan, herd, detail, part, plan.clock[0].parts)
    else:
        move_rows(plan, herd, detail, part, plan.clock[0].parts)


@inline
def _found(plan: Plan, herd: Herd, detail: Any) -> bool:
    """Write the founders' rows, if there is room."""
    now, sizes = plan.clock[0], plan.counts[plan.clock[0].replicate, 0]
    now.rows = now.living = now.conceived = 0
    for stage in range(len(sizes)):
        herd.starts[0, stage] = now.rows
        now.rows, now.living = now.rows + padded(sizes[stage]), now.living + sizes[stage]
    now.arrivals = now.next_living = now.next_id = now.living
    if not _fits(plan, herd, detail):
        return False
    rows, earlier = herd.rows[0], 0
    for stage in range(len(sizes)):
        start = herd.starts[0, stage]
        if len(herd.founders):
            for place in range(sizes[stage]):
                rows[start + place] = herd.founders[earlier + place]
        else:
            fill(rows, start, row_of(earlier, plan.stages[stage].age, 0), sizes[stage])
        earlier += sizes[stage]
    now.phase = DRAW
    if detail is not None:
        note_founders(plan, herd, detail)
        log_census(plan, herd, detail)
    return True


@inline
def _settle(plan: Plan, herd: Herd) -> bool:
    """From the tallies to the next census. False if it is over a limit."""
    settings, now = plan.settings[0], plan.clock[0]
    now.conceived = 0
    for index in range(len(plan.nurseries)):
        nursery = plan.nurseries[index]
        nursery.conceived = 0
        for part in range(now.parts):
            nursery.conceived += plan.tally[part, len(plan.edges) + index]
        now.conceived += nursery.conceived
        if now.conceived > MAX_CONCEIVED:
            return False
        place_newborns(plan, index)
    if len(plan.cut_stages) or plan.schedule.size:
        apply_cuts(plan, herd)
    lay_out(plan, herd, now.parts)
    return now.next_living <= settings.limit and now.next_id + now.arrivals < ID_MASK


@inline
def _fits(plan: Plan, herd: Herd, detail: Any) -> bool:
    now = plan.clock[0]
    fits = now.rows <= len(herd.rows[0 if now.phase == FOUND else ~now.step & 1])
    if detail is not None:
        fits = fits and has_room(now, detail)
    return fits
