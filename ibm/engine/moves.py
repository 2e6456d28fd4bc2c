"""The end of a step: individuals go to the groups of their new stages, and the dead are left behind."""

from typing import Any

from .cuts import cut
from .fates import stretch
from .jit import inline, routine
from .lanes import LANES, append, append_counting, equal, first, load
from .plan import Plan, phase
from .samplers import whole_below
from .state import BIRTH_ZERO, CEILING, CROWDING, CUTS, HARVEST, ID_BITS, VICTIMS, Table
from .streams import new_stream, split

# Rows are moved a block at a time, so that they stay in the fastest cache while each edge takes its own.
BLOCK = 2048


@inline
def padded(size: int) -> int:
    return (size + LANES - 1) & -LANES


@inline
def row_of(identity: int, age: int, census: int) -> int:
    """The row of an individual that has this age at this census. An age of −1 is unknown."""
    return identity if age < 0 else (census - age + BIRTH_ZERO) << ID_BITS | identity


@phase
def apply_cuts(plan: Plan, part: int) -> bool:
    """Take the quotas, add the releases, and cut to the ceiling. The count engine has no fates to change."""
    settings, now, edges, tally = plan.settings, plan.now, plan.edges, plan.tally[: plan.now.parts]
    stream, victims = new_stream(split(now.key, CUTS)), new_stream(split(now.key, VICTIMS))
    stages, quotas = len(plan.stages), len(plan.cut_stages) - (settings.density == CEILING)
    for index in range(quotas + 1):
        quota, ceiling = 0, float("inf")
        if index < quotas:
            quota = plan.schedule[now.step, index]
        else:
            for edge in range(settings.first_release_edge, len(edges)):
                tally[0, edge] = plan.schedule[now.step, quotas + edge - settings.first_release_edge]
            if settings.density != CEILING:
                break
            ceiling = plan.capacity[now.replicate, now.step]
        out = plan.removed[now.replicate, now.step, index * stages : (index + 1) * stages]
        for stage in range(stages):
            out[stage] = 0
        cut(stream, edges, tally, plan.cut_stages[index], quota, ceiling, out)
        for edge in range(len(edges)):
            if plan.fates.size and edge < settings.first_birth_edge:
                source = edges[edge].source
                start, size = plan.starts[now.step & 1, source], plan.counts[now.replicate, now.step, source]
                cause = HARVEST if index < quotas else CROWDING
                _strike(victims, plan.fates[start : start + size], edges[edge], cause, tally[:, edge])
            else:
                tally[0, edge] -= edges[edge].removed
    return True


@routine
def _strike(stream: Any, fates: Table, edge: Any, cause: int, tally: Table) -> None:
    """Change the fates of as many as an edge loses, picked at random among those who take it."""
    width = stretch(len(fates), 0, len(tally))[1]
    left = edge.removed
    while left:
        at = whole_below(stream, len(fates))
        if fates[at] == edge.target:
            fates[at] = cause
            tally[at // width] -= 1
            left -= 1


@inline
def lay_out(plan: Plan, parts: int) -> None:
    """Count the next census, and give each edge its place in the next rows."""
    now, stages = plan.now, plan.stages
    sizes, starts = plan.counts[now.replicate, now.step + 1], plan.starts[~now.step & 1]
    at = living = arrival = 0
    for target in range(len(stages)):
        start = at
        while arrival < stages[target].end_arrival:
            edge = plan.arrivals[arrival]
            for part in range(parts):
                plan.cursors[part, edge] = at
                at += plan.tally[part, edge]
            arrival += 1
        starts[target], sizes[target] = start, at - start
        living += at - start
        at = padded(at)
    identity = now.next_id
    for edge in range(plan.settings.first_birth_edge, len(plan.edges)):
        plan.edges[edge].first_id = identity
        identity += plan.tally[0, edge]
    now.rows, now.next_living, now.arrivals = at, living, identity - now.next_id


@phase
def move_rows(plan: Plan, part: int) -> bool:
    """Copy the survivors into the next rows, and write rows for the newborn and the released."""
    settings, now, edges, cursors = plan.settings, plan.now, plan.edges, plan.cursors[part]
    this, other, parts, stages, fates = now.step & 1, ~now.step & 1, now.parts, plan.stages, plan.fates
    rows, following = plan.rows[this], plan.rows[other]
    sizes, starts = plan.counts[now.replicate, now.step], plan.starts[this]
    for source in range(len(stages)):
        stage = stages[source]
        begin, end = stretch(sizes[source], part, parts)
        for block in range(starts[source] + begin, starts[source] + end, BLOCK):
            stop = min(block + BLOCK, starts[source] + end)
            for edge in range(stage.first_edge, stage.end_edge):
                cursors[edge] = copy(rows, fates, block, stop, edges[edge].target, following, cursors[edge])
    for edge in range(settings.first_birth_edge, len(edges)):
        age = (
            settings.newborn_age
            if edge < settings.first_release_edge
            else plan.stages[edges[edge].target].age
        )
        begin, end = stretch(plan.tally[0, edge], part, parts)
        row = row_of(edges[edge].first_id + begin, age, now.step + 1)
        fill(following, plan.cursors[0, edge] + begin, row, end - begin)
    return True


@inline
def copy(old: Table, fates: Table, at: int, end: int, fate: int, new: Table, cursor: int) -> int:
    """Append those of `old` that have this fate."""
    while at < end:
        cursor = append(new, cursor, old, at, equal(load(fates, at), fate), -1, 0)
        at += LANES
    return cursor


@inline
def fill(rows: Table, cursor: int, row: int, size: int) -> None:
    """`size` rows of one age, with ids counting up from `row`'s."""
    for at in range(0, size, LANES):
        cursor = append_counting(rows, cursor, row + at, first(size - at))
