"""Part 5 of a step: quotas and the ceiling take so many individuals at random."""

import math

import numpy as np

from .fates import alive
from .machine.jit import inline, routine
from .machine.lanes import LANES, Mask, equal, first, load
from .machine.packing import append_places
from .machine.samplers import binomial, pick, whole_below
from .machine.slots import phase
from .machine.streams import Stream, new_stream, split
from .machine.tables import look_up
from .plan import Plan
from .state import CROWDING, CUTS, HARVEST, LINED_UP, SURVIVING, Table
from .structure.groups import group, label, line_up, note, size_of


@inline
def _wanted(plan: Plan, cut: int, site: int, total: int) -> int:
    """How many a cut takes of so many in a site: its quota, or the excess over the ceiling."""
    now = plan.now
    if cut == plan.settings.quotas:
        ceiling = plan.sites[site].ceiling * plan.capacity[now.replicate, now.step, site]
        return total - math.floor(ceiling) if total > ceiling and plan.sites[site].ceiling else 0
    quotas = plan.schedule[min(now.replicate, len(plan.schedule) - 1), now.step]
    return min(quotas[cut * len(plan.sites) + site], total)


@phase
def cut_individuals(plan: Plan, part: int) -> bool:
    stream, places = new_stream(split(plan.now.key, CUTS)), plan.scratch[LINED_UP]
    for cut in range(len(plan.cut_stages)):
        if _wanted(plan, cut, 0, plan.now.next_living):
            listed = _list_candidates(plan, cut, places)
            _take(plan, stream, cut, places[:listed], _share_out(plan, stream, cut, 0, listed))
    return True


@phase
def cut_patches(plan: Plan, part: int) -> bool:
    """`cut_individuals`, in each of several sites."""
    stream, living = new_stream(split(plan.now.key, CUTS)), plan.now.living
    for cut in range(len(plan.cut_stages)):
        due = False
        for site in range(len(plan.sites)):
            due |= _wanted(plan, cut, site, plan.now.next_living) > 0
        if due:
            for at in range(0, living, LANES):
                label(
                    plan,
                    at,
                    _candidates(plan, cut, at),
                    look_up(plan.site_of, (load(plan.fates, at), len(plan.stages))),
                )
            line_up(plan, living, len(plan.sites))
            for site in range(len(plan.sites)):
                victims = _share_out(plan, stream, cut, site, size_of(plan, site))
                if victims:
                    _take(plan, stream, cut, plan.scratch[LINED_UP][group(plan, site)], victims)
    return True


@inline
def _share_out(plan: Plan, stream: Stream, cut: int, index: int, survivors: int) -> int:
    """Choose among so many of a site's survivors, who are pool 0, and those who arrive by each edge.

    The arrivals are taken at once. Returns how many of the survivors must go.
    """
    now, site, pools = plan.now, plan.sites[index], plan.pools
    inflows = plan.inflows[
        site.first_inflow : site.end_inflow if cut == plan.settings.quotas else site.first_release
    ]
    total = pools[0].undecided = survivors
    for pool in range(len(inflows)):
        edge = plan.edges[inflows[pool]]
        pools[1 + pool].undecided = edge.arriving * plan.cut_stages[cut, edge.target]
        total += pools[1 + pool].undecided
    wanted = _wanted(plan, cut, index, total)
    if wanted == 0:
        return 0
    choose(stream, pools[: 1 + len(inflows)], total, wanted)
    for pool in range(len(inflows)):
        edge = plan.edges[inflows[pool]]
        edge.arriving -= pools[1 + pool].removed
        note(plan, plan.removed, cut * len(plan.stages) + edge.target, pools[1 + pool].removed)
    now.arrivals, now.next_living = now.arrivals - (wanted - pools[0].removed), now.next_living - wanted
    return pools[0].removed


@inline
def _take(plan: Plan, stream: Stream, cut: int, places: Table, victims: int) -> None:
    """So many of the survivors in these places, at random."""
    now = plan.now
    for last in range(len(places) - 1, len(places) - 1 - victims, -1):
        drawn = whole_below(stream, last + 1)
        victim, places[drawn] = places[drawn], places[last]
        note(plan, plan.removed, cut * len(plan.stages) + plan.fates[victim], 1)
        plan.fates[victim] = CROWDING if cut == plan.settings.quotas else HARVEST
        plan.tally[0 if now.parts == 1 else victim // now.stretch, SURVIVING] -= 1


@inline
def _list_candidates(plan: Plan, cut: int, places: Table) -> int:
    """List the survivors in a cut's stages by their places, and return how many they are."""
    listed = 0
    for at in range(0, plan.now.living, LANES):
        listed = append_places(places, listed, at, _candidates(plan, cut, at))
    return listed


@inline
def _candidates(plan: Plan, cut: int, at: int) -> Mask:
    fates = load(plan.fates, at)
    concerned = equal(look_up(plan.cut_stages[cut], (fates, len(plan.stages))), 1)
    return first(plan.now.living - at) & alive(fates) & concerned


@phase
def cut_counts(plan: Plan, cut: int) -> bool:
    """In the count engine, each stage is a pool."""
    now, pools, stream = (
        plan.now,
        plan.pools[: plan.settings.classes],
        new_stream(split(split(plan.now.key, CUTS), cut)),
    )
    for site in range(len(plan.sites)):
        if _wanted(plan, cut, site, now.next_living) == 0:
            continue
        start, total = site * len(pools), 0
        sizes, concerned = plan.counts[now.replicate, now.step + 1, start:], plan.cut_stages[cut, start:]
        for stage in range(len(pools)):
            pools[stage].undecided = sizes[stage] * concerned[stage]
            total += pools[stage].undecided
        wanted = _wanted(plan, cut, site, total)
        choose(stream, pools, total, wanted)
        removed = plan.removed[now.replicate, now.step, cut * len(plan.stages) + start :]
        for stage in range(len(pools)):
            taken = removed[stage] = pools[stage].removed
            sizes[stage] -= taken
        now.next_living -= wanted
    return True


@routine
def choose(stream: Stream, pools: Table, total: int, wanted: int) -> None:
    """Take `wanted` individuals at random from the `total` that are `undecided` in the pools.

    Each pool's part goes into its `removed`. A binomial sample is a random sample, of about the right
    size. If it is too small, take it and go on with the rest; if too large, go on within it.
    """
    for pool in pools:
        pool.removed = 0
    while wanted > 16 + len(pools):
        sampled = 0
        for pool in pools:
            pool.sampled = binomial(stream, pool.undecided, wanted / total)
            sampled += pool.sampled
        for pool in pools:
            if sampled <= wanted:
                pool.removed += pool.sampled
            pool.undecided = pool.undecided - pool.sampled if sampled <= wanted else pool.sampled
        wanted, total = (wanted - sampled, total - sampled) if sampled <= wanted else (wanted, sampled)
    if len(pools) > 16:
        _choose_by_halving(stream, pools, total, wanted)
        return
    for _ in range(wanted):
        place, index = whole_below(stream, total), 0
        while place >= pools[index].undecided:
            place -= pools[index].undecided
            index += 1
        pools[index].undecided -= 1
        pools[index].removed += 1
        total -= 1


@inline
def _choose_by_halving(stream: Stream, pools: Table, total: int, wanted: int) -> None:
    """Line everyone up, and draw places until enough are hit. The taken stand at the end of their pool."""
    start = 0
    for pool in pools:
        pool.start, start = start, start + pool.undecided
    while wanted:
        place, index, span = whole_below(stream, total), 0, len(pools)
        while span > 1:
            middle, span = index + (span >> 1), span - (span >> 1)
            index = pick(pools[np.uint64(middle)].start <= place, middle, index)
        pool = pools[np.uint64(index)]
        hit = place - pool.start < pool.undecided
        pool.undecided, pool.removed, wanted = pool.undecided - hit, pool.removed + hit, wanted - hit
