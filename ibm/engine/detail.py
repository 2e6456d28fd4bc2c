"""Who bore whom, who died of what, and who was alive: logs that only ever grow at their end."""

from typing import Any

from .jit import inline, routine
from .lanes import LANES, append, both, count, counting, first, load, same, where, without
from .rules import call_rule, load_individual
from .samplers import below
from .state import (
    ALIVE,
    CAUSE_SHIFT,
    FOUND,
    ID_BITS,
    ID_MASK,
    INHERIT_RULE,
    NATURAL,
    NOBODY,
    NURSERIES,
    SIBLINGS,
    TRAITS,
    Detail,
    Herd,
    Plan,
    Table,
)
from .streams import ONE, draws_at, new_stream, split

BIRTHS, DEATHS, LISTED = range(3)


@inline
def has_room(now: Any, detail: Detail) -> bool:
    """Whether the logs can take the coming census. Everyone with an id will need a death entry."""
    census = 0 if now.phase == FOUND else now.step + 1
    room = detail.litters.size == 0 or now.conceived + LANES <= len(detail.mothers)
    if detail.marks.size:
        room = room and detail.filled[BIRTHS] + now.arrivals <= len(detail.births)
        room = room and detail.filled[DEATHS] + now.living + now.arrivals <= len(detail.deaths)
    if detail.list_at[census]:
        listed = now.next_living * (1 + len(detail.first_traits))
        room = room and detail.filled[LISTED] + listed <= len(detail.listed)
    return room


@routine
def note_founders(plan: Plan, herd: Herd, detail: Detail) -> None:
    """Give the founders their traits, and their entries in the log of births."""
    sizes, rows = plan.counts[plan.clock[0].replicate, 0], herd.rows[0]
    for stage in range(len(sizes)):
        for at in range(herd.starts[0, stage], herd.starts[0, stage] + sizes[stage]):
            identity = rows[at] & ID_MASK
            if detail.marks.size:
                detail.births[detail.filled[BIRTHS] + identity] = stage << ID_BITS | NOBODY
            for trait in range(len(detail.first_traits)):
                detail.traits[0][trait, at] = detail.first_traits[trait, 1 + identity if len(herd.founders) else 0]
    if detail.marks.size:
        detail.filled[BIRTHS] += plan.clock[0].living


@inline
def log_census(plan: Plan, herd: Herd, detail: Detail) -> None:
    now = plan.clock[0]
    if detail.marks.size:
        detail.marks[now.replicate, now.step] = now.next_id
    if detail.list_at[now.step]:
        this, cursor = now.step & 1, detail.filled[LISTED]
        traits = detail.traits[this].view(detail.listed.dtype)
        for stage in range(len(plan.stages)):
            start = herd.starts[this, stage]
            for at in range(start, start + plan.counts[now.replicate, now.step, stage]):
                detail.listed[cursor] = herd.rows[this][at]
                for trait in range(len(traits)):
                    detail.listed[cursor + 1 + trait] = traits[trait, at]
                cursor += 1 + len(traits)
        detail.filled[LISTED] = cursor


@inline
def log_deaths(plan: Plan, herd: Herd, detail: Detail, final: bool) -> None:
    """Log those who die in this step or, at the `final` census, everyone left."""
    if detail.marks.size == 0:
        return
    now, cursor = plan.clock[0], detail.filled[DEATHS]
    rows, starts = herd.rows[now.step & 1], herd.starts[now.step & 1]
    for stage in range(len(plan.stages)):
        end = starts[stage] + plan.counts[now.replicate, now.step, stage]
        for at in range(starts[stage], end, LANES):
            fates = same(ALIVE) if final else load(herd.fates, at)
            entries = (load(rows, at) & ID_MASK) + (stage << ID_BITS) + ((fates + -NATURAL) << CAUSE_SHIFT)
            cursor = append(detail.deaths, cursor, entries, both(first(end - at), fates > NATURAL - 1))
    detail.filled[DEATHS] = cursor


@inline
def trace_arrivals(plan: Plan, herd: Herd, detail: Detail) -> bool:
    """Find each newborn's mother, to log her and to pass on her traits. False if a rule goes wrong."""
    if detail.litters.size == 0:
        return True
    now, edges = plan.clock[0], plan.edges
    for index in range(len(plan.nurseries)):
        nursery = plan.nurseries[index]
        _list_mothers(plan, herd, detail, index)
        key, earlier = split(now.key, NURSERIES + index), 0
        for edge in range(nursery.first_edge, nursery.end_edge):
            chosen, limit = detail.mothers, edges[edge].below
            if earlier > 0 or limit < ONE:
                chosen = detail.chosen
                _pick(key, nursery.conceived, earlier, limit, detail.mothers, chosen)
            earlier = limit
            if plan.tally[0, edge] < edges[edge].placed:
                _shuffle(split(split(now.key, SIBLINGS), edge), chosen, edges[edge].placed, plan.tally[0, edge])
            if detail.marks.size:
                _log_births(detail, herd.rows[now.step & 1], chosen, plan.tally[0, edge], edges[edge].target)
            if len(detail.first_traits) and not _inherit(plan, herd, detail, chosen, edge):
                return False
    for edge in range(plan.settings[0].first_release_edge, len(edges)):
        for place in range(plan.tally[0, edge]):
            if detail.marks.size:
                detail.births[detail.filled[BIRTHS]] = edges[edge].target << ID_BITS | NOBODY
                detail.filled[BIRTHS] += 1
            for trait in range(len(detail.first_traits)):
                detail.traits[~now.step & 1][trait, herd.cursors[0, edge] + place] = detail.first_traits[trait, 0]
    return True


@inline
def _list_mothers(plan: Plan, herd: Herd, detail: Detail, nursery: int) -> None:
    """Each mother's stage and place, once for every young that she has in this nursery."""
    now, cursor = plan.clock[0], 0
    for source in range(len(plan.stages)):
        stage, start = plan.stages[source], herd.starts[now.step & 1, source]
        end = start + plan.counts[now.replicate, now.step, source]
        for brood in range(stage.first_brood, stage.end_brood):
            if plan.broods[brood].nursery != nursery:
                continue
            litters = detail.litters[int(plan.broods[brood].clonal)]
            for at in range(start, end, LANES):
                young, mothers = where(first(end - at), load(litters, at), 0), counting(source << ID_BITS | at)
                for size in range(3):
                    cursor = append(detail.mothers, cursor, mothers, young > size)
                size = 3
                while count(young > size):
                    cursor, size = append(detail.mothers, cursor, mothers, young > size), size + 1


@inline
def _pick(key: int, born: int, low: int, high: int, mothers: Table, chosen: Table) -> None:
    """The mothers of those newborns whose draws, made again, took them along one edge."""
    cursor = 0
    for at in range(0, born, LANES):
        draws = draws_at(key, at)
        taking = without(both(first(born - at), draws < high), draws < low)
        cursor = append(chosen, cursor, load(mothers, at), taking)


@routine
def _shuffle(key: int, chosen: Table, size: int, kept: int) -> None:
    """Bring a random `kept` of the newborns to the front. The others fall to a quota or the ceiling."""
    stream = new_stream(key)
    for place in range(kept):
        other = place + below(stream, size - place)
        chosen[place], chosen[other] = chosen[other], chosen[place]


@inline
def _log_births(detail: Detail, rows: Table, chosen: Table, size: int, stage: int) -> None:
    births = detail.births[detail.filled[BIRTHS] :]
    for place in range(size):
        births[place] = stage << ID_BITS | rows[chosen[place] & ID_MASK] & ID_MASK
    detail.filled[BIRTHS] += size


@routine
def _inherit(plan: Plan, herd: Herd, detail: Detail, chosen: Table, edge: int) -> bool:
    """Newborns take their mothers' traits, as the rule changes them."""
    now, me = plan.clock[0], detail.me
    rows, old, new = herd.rows[now.step & 1], detail.traits[now.step & 1], detail.traits[~now.step & 1]
    for place in range(plan.tally[0, edge]):
        mother, source = chosen[place] & ID_MASK, chosen[place] >> ID_BITS
        at = herd.cursors[0, edge] + place
        load_individual(me, now, plan.capacity, source, plan.stages[source], rows[mother], old, mother)
        if not call_rule(detail.rules, INHERIT_RULE, me, now, rows[mother], at):
            return False
        for trait in range(len(new)):
            new[trait, at] = me[TRAITS + trait]
    return True
