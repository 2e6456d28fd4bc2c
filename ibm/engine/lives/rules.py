"""Calling the user's own rules. They are compiled apart, so that the engine's cache serves them all."""

import numpy as np

from ..births import bear, breeders, own_keys
from ..fates import move_on, stages_at, survive
from ..litters import draw_litter
from ..machine.jit import inline, routine
from ..machine.lanes import LANES, Mask, count, first, lowest, same, store
from ..machine.packing import append_places
from ..machine.slots import call_rule, phase
from ..machine.streams import draw_at, new_stream, split, threshold
from ..plan import Plan
from ..rates import capacity_of
from ..state import (
    AGE,
    ANSWER,
    BIRTH_ZERO,
    CAPACITY,
    COUNTS,
    FATES,
    FERTILITY,
    FERTILITY_RULE,
    ID_BITS,
    ID_MASK,
    IDENTITY,
    INBREEDING,
    PATCH,
    RULES,
    SEX,
    SIZE,
    STAGE,
    SURVIVAL,
    SURVIVAL_RULE,
    SURVIVING,
    TIME,
    TRAITS,
    YOUNG,
    Table,
)
from ..structure.kinship import inbreeding_of


@routine
def show(plan: Plan, places: Table) -> None:
    """Put up to 32 individuals, as they were at the census, into the lanes that rules read."""
    now, me, traits = plan.now, plan.me, plan.traits[plan.now.step & 1]
    rows, stages, today = plan.rows[now.step & 1], plan.stage_of[now.step & 1], now.step + BIRTH_ZERO
    survivals, broods, young_of = plan.survivals[now.year], plan.broods[now.year], plan.brood_of[YOUNG]
    for lane in range(len(places)):
        row, stage = rows[np.uint64(places[lane])], stages[np.uint64(places[lane])]
        me[AGE, lane] = today - (row >> ID_BITS) if row >> ID_BITS else -1
        me[STAGE, lane], me[IDENTITY, lane] = stage, row & ID_MASK
        me[SURVIVAL, lane] = survivals[plan.survival_of[stage]].value
        me[FERTILITY, lane] = broods[young_of[stage]].value
    if plan.settings.shown_stages:
        _show_structure(plan, places)
    for trait in range(len(traits)):
        for lane in range(len(places)):
            me[TRAITS + trait, lane] = traits[trait, np.uint64(places[lane])]


@routine
def _show_structure(plan: Plan, places: Table) -> None:
    """A rule sees stages and daughters as the life cycle states them, and the size and K of its own site."""
    me, side = plan.me, plan.now.step & 1
    for lane in range(len(places)):
        stage = plan.stages[plan.stage_of[side][places[lane]]]
        site = plan.sites[stage.site]
        me[STAGE, lane], me[SEX, lane], me[PATCH, lane] = stage.shown, stage.male, stage.site
        me[SIZE, lane], me[CAPACITY, lane] = site.size, capacity_of(plan, stage.site)
        me[FERTILITY, lane] /= site.young_per_daughter
        if len(plan.kinship):
            me[INBREEDING, lane] = inbreeding_of(plan, side, places[lane])


@routine
def show_census(plan: Plan) -> None:
    """What rules see of the whole step. Each site's counts by stage follow the traits."""
    now, me, width = plan.now, plan.me, plan.settings.shown_stages
    me[TIME, 0], me[COUNTS, 0] = now.step, width
    if width == 0:
        capacity = capacity_of(plan, 0)
        for lane in range(LANES):
            me[SIZE, lane], me[CAPACITY, lane] = now.living, capacity
        return
    counts = me[TRAITS + len(plan.first_traits) :]
    for cell in range(len(plan.sites) * width):
        counts[cell // LANES, cell % LANES] = 0
    for site in plan.sites:
        site.size = 0
    for index in range(len(plan.stages)):
        stage, size = plan.stages[index], plan.counts[now.replicate, now.step, index]
        cell = stage.site * width + stage.shown
        counts[cell // LANES, cell % LANES] += size
        plan.sites[stage.site].size += size


@inline
def show_these(plan: Plan, at: int, mask: Mask) -> None:
    show(plan, plan.shown[: append_places(plan.shown, 0, at, mask)])


@routine
def ask(plan: Plan, role: int, size: int, first: int) -> bool:
    """Run a rule, if there is one, on those shown. Their streams go by their places, from `first`."""
    now, me = plan.now, plan.me
    if plan.rules[role] == 0:
        return True
    failed = call_rule(plan.rules[role], me[0], size, split(now.key, RULES + role), first)
    if failed:
        now.rule, now.lane = role, failed - 1
    return not failed


@phase
def draw_by_rules(plan: Plan, part: int) -> bool:
    """`draw_fates`, with each one's own survival, or with her own young. False if a rule goes wrong."""
    now, surviving = plan.now, 0
    show_census(plan)
    for at in range(0, now.living, LANES):
        stages, present = stages_at(plan, at), first(now.living - at)
        show_these(plan, at, present)
        if not ask(plan, SURVIVAL_RULE, count(present), at):
            return False
        if plan.rules[SURVIVAL_RULE]:
            survivors = _survive(plan, split(now.key, FATES), at, count(present))
        else:
            survivors = survive(plan, now.year, now.key, at, stages, present)
        store(plan.fates, at, move_on(plan, now.year, now.key, at, stages, survivors))
        surviving += count(survivors)
        if not ask(plan, FERTILITY_RULE, count(present), at):
            return False
        if plan.rules[FERTILITY_RULE]:
            _breed(plan, at, breeders(plan, at, present))
    plan.tally[0, SURVIVING] = surviving
    return True


@inline
def _survive(plan: Plan, key: int, at: int, size: int) -> Mask:
    """Those who survive, each with the chance that the rule has answered."""
    survivors = 0
    for lane in range(size):
        survivors |= (draw_at(key, at + lane) < threshold(plan.me[ANSWER, lane])) << lane
    return survivors


@routine
def _breed(plan: Plan, at: int, mothers: Mask) -> None:
    """Each has a litter with the mean that the rule has answered."""
    means, settings, key, fertile = plan.me[ANSWER], plan.settings, own_keys(plan, YOUNG), 0
    for lane in range(LANES):
        fertile |= (means[lane] > 0) << lane
    mothers &= fertile
    if len(plan.fertile):
        for lane in range(min(plan.now.living - at, LANES)):
            stage = plan.stages[plan.stage_of[plan.now.step & 1][at + lane]]
            means[lane] *= plan.sites[stage.site].young_per_daughter
            mothers &= ~(int(stage.male) << lane)
        plan.fertile[at // LANES] = mothers
    store(plan.litters[YOUNG], at, same(0))
    while mothers:
        lane, mothers = lowest(mothers), mothers & (mothers - 1)
        stream = new_stream(split(key, at + lane))
        bear(
            plan,
            0,
            YOUNG,
            at + lane,
            draw_litter(stream, settings.law, means[lane], settings, plan.litter_sizes),
        )
