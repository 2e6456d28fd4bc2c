"""The individual engine: the order of events in a step."""

from .births import MAX_CONCEIVED, breed, place_newborns
from .fates import draw_fates
from .litters import tabulate_all
from .lives.records import listed_width
from .machine.jit import inline, kernel
from .machine.lanes import LANES
from .machine.sums import SPAN
from .moves import add_rows, move_rows
from .plan import Plan
from .rates import begin_replicate, begin_step, run
from .state import (
    BIRTHS,
    CLOSE,
    CONCEIVE,
    CONCEIVED,
    CUT,
    DEATHS,
    DISPERSE,
    DONE,
    DRAW,
    DRAW_IN_PARTS,
    ENDED,
    FAILED,
    FOLLOW_RULES,
    FOUND,
    FOUNDED,
    ID_MASK,
    INBREED,
    KEEP_RECORDS,
    KEEP_TIES,
    KEEP_TRAITS,
    LISTED,
    MATE,
    MOVE,
    MOVE_IN_PARTS,
    MOVED,
    NEEDS_ROOM,
    NEEDS_SAMPLER,
    PAUSED,
    SAMPLE_LITTER,
    SETTLE,
    SIRED,
    START,
    SUM_CLASSES,
    SURVIVING,
    TALLY,
    THIN,
    TOO_MANY,
    TRACE_MOTHERS,
)

#: A kernel returns after about this many individual-steps, for progress bars and Ctrl-C.
BUDGET = 20_000_000
#: The old come first among the living, and their litters cost more. So threads take several parts, in turn.
PARTS_EACH = 8


@kernel
def advance(plan: Plan) -> int:
    """Go on with a batch of replicates from where `plan.now` stands, and return the reason for stopping."""
    settings, now, work = plan.settings, plan.now, 0
    replicates, steps = plan.counts.shape[0], plan.counts.shape[1] - 1
    refilled = settings.first_release_edge < len(plan.edges)
    if now.next == START:
        tabulate_all(plan)
        now.next = FOUND
    while now.replicate < replicates:
        if work > BUDGET:
            return PAUSED
        if now.next == FOUND:
            if not found(plan):
                return NEEDS_ROOM
            run(plan, KEEP_TIES, FOUNDED)
            run(plan, KEEP_TRAITS, FOUNDED)
            run(plan, KEEP_RECORDS, FOUNDED)
            now.next, work = DRAW, work + now.living + 50
        if now.next == DRAW:
            if now.living + SPAN > len(plan.fates):
                return NEEDS_ROOM
            if now.step == steps or (now.living == 0 and not refilled):
                run(plan, KEEP_RECORDS, ENDED)
                run(plan, SUM_CLASSES, 0)
                now.replicate, now.step, now.next = now.replicate + 1, 0, FOUND
                continue
            begin_step(plan)
            if now.untabled and not plan.phases[SAMPLE_LITTER]:
                return NEEDS_SAMPLER
            now.next, now.parts, now.stretch = CONCEIVE, 1, now.living
            if now.living >= settings.shared_from:
                now.parts, now.stretch = len(plan.tally), (now.living // len(plan.tally) + LANES) & -LANES
                return DRAW_IN_PARTS
            if not _draw(plan, 0):
                return FAILED
        if now.next == CONCEIVE:
            if not _conceive(plan):
                return TOO_MANY
            now.next = SETTLE
        if now.next == SETTLE:
            if plan.phases[TRACE_MOTHERS] and now.conceived >= len(plan.mothers):
                return NEEDS_ROOM
            if not _settle(plan):
                return TOO_MANY
            now.next = MOVE
        if now.next == MOVE:
            if not _fits(plan, now.step + 1):
                return NEEDS_ROOM
            now.next = CLOSE
            if now.parts > 1:
                return MOVE_IN_PARTS
            move_rows(plan, 0)
        if not _follow_lives(plan):
            return FAILED
        work += now.living + now.conceived + 100
        now.step, now.next = now.step + 1, DRAW
        now.living, now.next_id = now.next_living, now.next_id + now.arrivals
    return DONE


@kernel
def do_share(plan: Plan, reason: int, thread: int) -> bool:
    """One thread's parts of what `advance` handed out. The results are those of a single thread."""
    for part in range(thread, plan.now.parts, plan.now.parts // PARTS_EACH):
        if reason == MOVE_IN_PARTS:
            move_rows(plan, part)
        elif not _draw(plan, part):
            return False
    return True


@inline
def _draw(plan: Plan, part: int) -> bool:
    """What each individual draws for itself. False if a rule goes wrong."""
    if not plan.phases[FOLLOW_RULES]:
        draw_fates(plan, part)
    elif not run(plan, FOLLOW_RULES, part):
        return False
    breed(plan, part)
    return run(plan, MATE, 0) and run(plan, THIN, part)


@inline
def _conceive(plan: Plan) -> bool:
    """From the tallies to the numbers that escape thinning. False if the young are over their limit."""
    now, tally = plan.now, plan.tally
    now.conceived = conceived = arrivals = surviving = 0
    for index in range(len(plan.nurseries)):
        born = 0
        for part in range(now.parts):
            born, tally[part, CONCEIVED + index] = born + tally[part, CONCEIVED + index], 0
        if len(plan.nurseries) > 2 and born | plan.nurseries[index].conceived == 0:
            continue  # its edges are still empty
        plan.nurseries[index].conceived = born
        now.conceived = conceived = conceived + born
        if conceived > MAX_CONCEIVED:
            return False
        arrivals += place_newborns(plan, index)
    for edge in range(plan.settings.first_release_edge, len(plan.edges)):
        arrivals += plan.edges[edge].arriving
    for part in range(now.parts):
        surviving += tally[part, SURVIVING]
    now.arrivals, now.next_living = arrivals, surviving + arrivals
    return True


@inline
def _settle(plan: Plan) -> bool:
    """What else decides the next census. False if it is over a limit."""
    run(plan, TALLY, 0)
    run(plan, INBREED, 0)
    run(plan, DISPERSE, 0)
    run(plan, CUT, 0)
    return plan.now.next_living <= plan.settings.limit and plan.now.next_id + plan.now.arrivals < ID_MASK


@inline
def _follow_lives(plan: Plan) -> bool:
    """With both the old rows and the new at hand. False if a rule goes wrong.

    Traits come before ties, as a rule may ask for the inbreeding of a mother whose slot is about to be freed.
    """
    traced = run(plan, TRACE_MOTHERS, 0) and run(plan, KEEP_TRAITS, MOVED)
    return traced and run(plan, KEEP_TIES, MOVED) and run(plan, KEEP_RECORDS, MOVED)


@inline
def found(plan: Plan) -> bool:
    """Write the founders' rows, if there is room."""
    begin_replicate(plan)
    now, sizes = plan.now, plan.starts[plan.now.replicate]
    now.arrivals = now.next_living = now.next_id = now.living
    now.conceived = start = 0
    if not _fits(plan, 0):
        return False
    for stage in range(len(sizes)):
        if sizes[stage]:
            add_rows(plan, 0, start, sizes[stage], stage, start, plan.stages[stage].age)
            start += sizes[stage]
    for place in range(len(plan.founders)):
        plan.rows[0][place] = plan.founders[place]
    return True


@inline
def _fits(plan: Plan, census: int) -> bool:
    """Whether the rows and the logs can take a census. Everyone with an id will need a death entry."""
    now = plan.now
    fits = now.next_living + SPAN <= len(plan.stage_of[census & 1])
    if plan.phases[INBREED]:
        fits &= now.next_living < len(plan.kinship) and now.next_living + SPAN <= len(plan.labels)
        fits &= census == 0 or now.arrivals < len(plan.new_kinship)
        fits &= (now.alleles if census else 2 * len(plan.book)) + 2 * now.arrivals <= len(plan.copies)
    if plan.phases[KEEP_RECORDS]:
        if len(plan.marks):
            fits &= plan.filled[BIRTHS] + now.arrivals <= len(plan.births)
            fits &= plan.filled[DEATHS] + now.living + now.arrivals <= len(plan.deaths)
            fits &= not len(plan.ready) or plan.filled[SIRED] + 2 * now.arrivals <= len(plan.sired)
        if plan.list_at[census]:
            fits &= plan.filled[LISTED] + now.next_living * listed_width(plan) <= len(plan.listed)
    return fits
