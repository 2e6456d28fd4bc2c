"""Who bore whom, who died of what, and who was alive: logs that only ever grow at their end."""

from .jit import inline, routine
from .lanes import LANES, append, both, count, counting, first, load, same, where, without
from .plan import Plan, call_phase, phase
from .samplers import below
from .state import (
    ALIVE,
    BIRTHS,
    CAUSE_SHIFT,
    DEATHS,
    ENDED,
    FOUNDED,
    ID_BITS,
    ID_MASK,
    KEEP_TRAITS,
    LISTED,
    MOVED,
    NATURAL,
    NOBODY,
    NURSERIES,
    SIBLINGS,
    Table,
)
from .streams import ONE, draws_at, new_stream, split


@phase
def keep_records(plan: Plan, moment: int) -> bool:
    """See to the logs, and to any traits: at the founding, once a step's rows have moved, or at the end."""
    now, tracing = plan.now, plan.marks.size > 0
    if tracing and moment != FOUNDED:
        _log_deaths(plan, moment == ENDED)
    if moment == ENDED:
        return True
    if tracing and moment == FOUNDED:
        _log_founders(plan)
    if moment == MOVED and plan.litters.size and not _trace_newborns(plan):
        return False
    if not _keep_traits(plan, moment):
        return False
    census = 0 if moment == FOUNDED else now.step + 1
    if tracing:
        plan.marks[now.replicate, census] = now.next_id + (now.arrivals if census else 0)
    if plan.list_at[census]:
        _log_living(plan, census)
    return True


@inline
def _keep_traits(plan: Plan, moment: int) -> bool:
    return plan.phases[KEEP_TRAITS] == 0 or call_phase(plan.phases[KEEP_TRAITS], plan, moment) != 0


@routine
def _log_founders(plan: Plan) -> None:
    sizes, rows, births = plan.counts[plan.now.replicate, 0], plan.rows[0], plan.births[plan.filled[BIRTHS] :]
    for stage in range(len(sizes)):
        for row in rows[plan.starts[0, stage] : plan.starts[0, stage] + sizes[stage]]:
            births[row & ID_MASK] = stage << ID_BITS | NOBODY
    plan.filled[BIRTHS] += plan.now.living


@routine
def _log_living(plan: Plan, census: int) -> None:
    rows, listed, cursor = plan.rows[census & 1], plan.listed, plan.filled[LISTED]
    traits = plan.traits[census & 1].view(listed.dtype)
    for stage in range(len(plan.stages)):
        start = plan.starts[census & 1, stage]
        for at in range(start, start + plan.counts[plan.now.replicate, census, stage]):
            listed[cursor] = rows[at]
            for trait in range(len(traits)):
                listed[cursor + 1 + trait] = traits[trait, at]
            cursor += 1 + len(traits)
    plan.filled[LISTED] = cursor


@routine
def _log_deaths(plan: Plan, final: bool) -> None:
    """Log those who die in this step or, at the `final` census, everyone left."""
    now, deaths, fates, cursor = plan.now, plan.deaths, plan.fates, plan.filled[DEATHS]
    rows, starts, sizes = (
        plan.rows[now.step & 1],
        plan.starts[now.step & 1],
        plan.counts[now.replicate, now.step],
    )
    for stage in range(len(sizes)):
        end = starts[stage] + sizes[stage]
        for at in range(starts[stage], end, LANES):
            cause = (same(ALIVE) if final else load(fates, at)) + -NATURAL
            entries = (load(rows, at) & ID_MASK) + (stage << ID_BITS) + (cause << CAUSE_SHIFT)
            cursor = append(deaths, cursor, entries, both(first(end - at), cause > -1))
    plan.filled[DEATHS] = cursor


@routine
def _trace_newborns(plan: Plan) -> bool:
    """Find each newborn's mother, to log her and to pass on her traits. False if a rule goes wrong."""
    now, edges, tally, tracing = plan.now, plan.edges, plan.tally[0], plan.marks.size > 0
    if not (tracing or len(plan.first_traits)):
        return True
    rows, births, cursor = plan.rows[now.step & 1], plan.births, plan.filled[BIRTHS]
    for index in range(len(plan.nurseries)):
        nursery = plan.nurseries[index]
        _list_mothers(plan, index)
        key, earlier = split(now.key, NURSERIES + index), 0
        for edge in range(nursery.first_edge, nursery.end_edge):
            chosen, limit = plan.mothers, edges[edge].below
            if earlier > 0 or limit < ONE or len(plan.first_traits):
                chosen = plan.chosen
                _pick(key, nursery.conceived, earlier, limit, plan.mothers, chosen)
            earlier = limit
            if tally[edge] < edges[edge].placed:
                _shuffle(split(split(now.key, SIBLINGS), edge), chosen, edges[edge].placed, tally[edge])
            if tracing:
                stage = edges[edge].target << ID_BITS
                for mother in chosen[: tally[edge]]:
                    births[cursor] = stage | rows[mother & ID_MASK] & ID_MASK
                    cursor += 1
            if not _keep_traits(plan, -1 - edge):
                return False
    for edge in range(plan.settings.first_release_edge, len(edges) if tracing else 0):
        births[cursor : cursor + tally[edge]] = edges[edge].target << ID_BITS | NOBODY
        cursor += tally[edge]
    plan.filled[BIRTHS] = cursor
    return True


@routine
def _list_mothers(plan: Plan, nursery: int) -> None:
    """Each mother's stage and place, once for every young that she has in this nursery."""
    now, stages, broods, listed, cursor = plan.now, plan.stages, plan.broods, plan.mothers, 0
    starts, sizes = plan.starts[now.step & 1], plan.counts[now.replicate, now.step]
    for source in range(len(stages)):
        start, end = starts[source], starts[source] + sizes[source]
        for brood in range(stages[source].first_brood, stages[source].end_brood):
            if broods[brood].nursery == nursery:
                litters = plan.litters[int(broods[brood].clonal)]
                for at in range(start, end, LANES):
                    young = where(first(end - at), load(litters, at), 0)
                    cursor = _repeat(listed, cursor, counting(source << ID_BITS | at), young)


@inline
def _repeat(out: Table, cursor: int, values: Table, times: Table) -> int:
    """Append each lane's value so many times. The first few rounds need no branch."""
    for done in range(3):
        cursor = append(out, cursor, values, times > done)
    done = 3
    while count(times > done):
        cursor, done = append(out, cursor, values, times > done), done + 1
    return cursor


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
