"""Who bore whom, who died of what, and who was alive: logs that only ever grow at their end."""

from typing import Any

from .fates import stage_key
from .jit import inline, routine
from .lanes import LANES, append, equal, first, load, put, same
from .mothers import list_mothers, pick_mothers
from .plan import Plan, phase
from .state import (
    ALIVE,
    BIRTHS,
    CATASTROPHE,
    CAUSE_SHIFT,
    CROWDING,
    DEATHS,
    ENDED,
    FATES,
    FOUNDED,
    HARVEST,
    ID_BITS,
    ID_MASK,
    LISTED,
    MOVED,
    NATURAL,
    NOBODY,
)
from .streams import below, draws_at, split


@phase
def keep_records(plan: Plan, moment: int) -> bool:
    """Write the logs: at the founding, once a step's rows have moved, or at the end of a replicate."""
    now, census = plan.now, 0 if moment == FOUNDED else plan.now.step + 1
    if plan.marks.size:
        if moment == FOUNDED:
            _log_founders(plan)
            plan.marks[now.replicate, census] = now.next_id
        else:
            _log_deaths(plan, moment == ENDED)
        if moment == MOVED:
            _log_births(plan)
            plan.marks[now.replicate, census] = now.next_id + now.arrivals
    if moment != ENDED and plan.list_at[census]:
        _log_living(plan, census)
    return True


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
    thinned = plan.settings.varies and not plan.settings.ruled and not final
    causes = (
        (ALIVE, ALIVE + 1)
        if final
        else (NATURAL, ALIVE if plan.settings.varies or len(plan.cut_stages) else CROWDING)
    )
    for source in range(len(sizes)):
        start, size, at = starts[source], sizes[source], 0
        while at < size:
            fate = same(ALIVE) if final else load(fates, start + at)
            if thinned:
                fate = _name_causes(
                    fate, plan.stages[source], draws_at(stage_key(split(now.key, FATES), source), at)
                )
            for cause in range(*causes):
                dead, tag = (
                    first(size - at) & equal(fate, cause),
                    (cause - NATURAL) << CAUSE_SHIFT | source << ID_BITS,
                )
                cursor = append(deaths, cursor, rows, start + at, dead, ID_MASK, tag)
            at += LANES
    plan.filled[DEATHS] = cursor


@inline
def _name_causes(fate: Any, stage: Any, draws: Any) -> Any:
    """`draw_fates` calls every death natural. The same draws, made again, tell which were thinned."""
    dead = equal(fate, NATURAL)
    fate = put(fate, dead & below(draws, stage.crowding_below), CROWDING)
    fate = put(fate, dead & below(draws, stage.catastrophe_below), CATASTROPHE)
    return put(fate, dead & below(draws, stage.harvest_below), HARVEST)


@routine
def _log_births(plan: Plan) -> None:
    edges, tally, births, cursor = plan.edges, plan.tally[0], plan.births, plan.filled[BIRTHS]
    for index in range(len(plan.nurseries)):
        list_mothers(plan, index, True)
        for edge in range(plan.nurseries[index].first_edge, plan.nurseries[index].end_edge):
            pick_mothers(plan, edge, births[cursor:], ID_MASK, edges[edge].target << ID_BITS)
            cursor += tally[edge]
    for edge in range(plan.settings.first_release_edge, len(edges)):
        for _ in range(tally[edge]):
            births[cursor], cursor = edges[edge].target << ID_BITS | NOBODY, cursor + 1
    plan.filled[BIRTHS] = cursor
