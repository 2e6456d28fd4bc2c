"""The end of a step: the survivors close ranks, the newborn and released join them, and all are counted."""

import numpy as np

from .fates import alive, stretch
from .machine.jit import inline
from .machine.lanes import LANES, count_up, fetch_ahead, fill, first, load
from .machine.packing import append
from .machine.sums import count_each
from .plan import Plan
from .state import BIRTH_ZERO, ID_BITS, SURVIVING

#: So many rows stay in the processor's nearer caches.
_CACHED = 20_000


@inline
def move_rows(plan: Plan, part: int) -> None:
    """Write the next rows: the survivors in their order, and then the arrivals."""
    (begin, end), now, last = stretch(plan, part), plan.now, part == plan.now.parts - 1
    start = 0
    for earlier in range(part):
        start += plan.tally[earlier, SURVIVING]
    room = now.next_living + LANES if last else start + plan.tally[part, SURVIVING]
    rows, stages, cursor = plan.rows[~now.step & 1][:room], plan.stage_of[~now.step & 1][:room], start
    census = plan.counts[now.replicate, now.step + 1] if last else plan.censuses[part]
    count_each(census, plan.fates, begin, end)
    for at in range(begin, end, LANES):
        survivors = first(end - at) & alive(load(plan.fates, at))
        if plan.settings.identified:
            if now.living > _CACHED:
                fetch_ahead(plan.rows[now.step & 1], at)
                fetch_ahead(rows, cursor)
            append(rows, cursor, plan.rows[now.step & 1], at, survivors)
        cursor = append(stages, cursor, plan.fates, at, survivors)
    if last and now.arrivals:
        add_arrivals(plan, cursor)


@inline
def add_arrivals(plan: Plan, cursor: int) -> None:
    """Write the rows of the newborn and the released, edge by edge, and count them."""
    settings, census, identity = plan.settings, plan.now.step + 1, plan.now.next_id
    for index in range(settings.first_birth_edge, len(plan.edges)):
        edge = plan.edges[np.uint32(index)]
        stage, size = edge.target, edge.arriving
        if size:
            age = settings.newborn_age if index < settings.first_release_edge else plan.stages[stage].age
            add_rows(plan, census, cursor, size, stage, identity, age)
            plan.counts[plan.now.replicate, census, stage] += size
            cursor, identity = cursor + size, identity + size


@inline
def add_rows(plan: Plan, census: int, start: int, size: int, stage: int, identity: int, age: int) -> None:
    """Rows of one stage and age, with ids counting up. An age of −1 is unknown. Later rows are spoiled."""
    fill(plan.stage_of[census & 1], start, size, stage)
    row = identity if age < 0 else (census - age + BIRTH_ZERO) << ID_BITS | identity
    for done in range(0, size * plan.settings.identified, LANES):
        count_up(plan.rows[census & 1], start + done, row + done)
