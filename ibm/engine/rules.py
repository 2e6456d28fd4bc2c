"""Calling the user's own rules. They are compiled apart, so that the engine's cache serves them all."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from .jit import inline
from .litters import draw_litter
from .llvm import I64, Memory, primitive
from .moves import padded
from .plan import Plan, phase
from .state import (
    AGE,
    ANSWER,
    BIRTH_ZERO,
    CAPACITY,
    CATASTROPHE,
    CLONES,
    CROWDING,
    FATES,
    FERTILITY,
    FERTILITY_RULE,
    HARVEST,
    ID_BITS,
    MAX_COUNT,
    NATURAL,
    RULES,
    SIZE,
    STAGE,
    SURVIVAL,
    SURVIVAL_RULE,
    TIME,
    TRAITS,
    YOUNG,
    Table,
)
from .streams import ONE, draw_at, new_stream, split, threshold


@primitive(types.int64)
def _call(builder: Any, address: Any, me: Memory, key: Any) -> Any:
    """A compiled rule is `int64 rule(double *me, int64 key)`. It returns 0, or else it has failed."""
    kind = ir.FunctionType(I64, [me.array.data.type, I64])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [me.array.data, key])


@inline
def call_rule(rules: Table, role: int, me: Table, now: Any, row: int, at: int) -> bool:
    """Run a rule on `me`, if there is one in this role, with the stream of the individual at `at`."""
    if rules[role] == 0 or _call(rules[role], me, split(split(now.key, RULES + role), at)) == 0:
        return True
    now.rule, now.row = role, row
    return False


@inline
def load_step(plan: Plan) -> None:
    now, me = plan.now, plan.me
    me[TIME], me[SIZE] = now.step, now.living
    me[CAPACITY] = plan.capacity[now.replicate, now.step] if plan.capacity.size else math.inf


@inline
def load_individual(me: Table, now: Any, index: int, stage: Any, row: int, traits: Table, at: int) -> None:
    birth = row >> ID_BITS
    me[AGE] = now.step + BIRTH_ZERO - birth if birth else -1
    me[STAGE], me[SURVIVAL], me[FERTILITY] = index, stage.survival, stage.fertility
    for trait in range(len(traits)):
        me[TRAITS + trait] = traits[trait, at]


@phase
def draw_by_rules(plan: Plan, part: int) -> bool:
    """`draw_fates` with each individual's own survival or fertility. False if a rule goes wrong."""
    settings, now, edges, tally, me = plan.settings, plan.now, plan.edges, plan.tally[0], plan.me
    rows, traits, rules = plan.rows[now.step & 1], plan.traits[now.step & 1], plan.rules
    key, young_key, clone_key = split(now.key, FATES), split(now.key, YOUNG), split(now.key, CLONES)
    load_step(plan)
    tally[:] = 0
    for source in range(len(plan.stages)):
        stage, start = plan.stages[source], plan.starts[now.step & 1, source]
        end = start + plan.counts[now.replicate, now.step, source]
        for at in range(end, padded(end)):
            plan.fates[at] = NATURAL
        for at in range(start, end):
            load_individual(me, now, source, stage, rows[at], traits, at)
            draw = draw_at(key, 2 * at)
            if rules[SURVIVAL_RULE]:
                if not call_rule(rules, SURVIVAL_RULE, me, now, rows[at], at):
                    return False
                draw += ONE * (draw_at(key, 2 * at + 1) >= threshold(me[ANSWER]))  # beyond every threshold
            plan.fates[at] = _fate(stage, edges, tally, draw)
            breeds = (draw < stage.survives_below) | (not settings.only_survivors_breed)
            for index in range(stage.first_brood, stage.end_brood):
                brood = plan.broods[index]
                mean, young = brood.mean, 0
                if rules[FERTILITY_RULE] and not brood.clonal:
                    if not call_rule(rules, FERTILITY_RULE, me, now, rows[at], at):
                        return False
                    mean = me[ANSWER]
                if mean > 0:
                    stream = new_stream(split(clone_key if brood.clonal else young_key, at))
                    young = draw_litter(stream, brood.law, mean, settings, plan.litter_sizes) * breeds
                plan.litters[int(brood.clonal), at] = young
                tally[len(edges) + brood.nursery] = min(tally[len(edges) + brood.nursery] + young, MAX_COUNT)
    return True


@inline
def _fate(stage: Any, edges: Table, tally: Table, draw: int) -> int:
    """The fate that a draw means, by arithmetic: a branch on chance is mispredicted too often."""
    fate = NATURAL + (draw < stage.crowding_below) * (CROWDING - NATURAL)
    fate += (draw < stage.catastrophe_below) * (CATASTROPHE - CROWDING)
    fate += (draw < stage.harvest_below) * (HARVEST - CATASTROPHE)
    low = 0
    for index in range(stage.first_edge, stage.end_edge):
        taking = (draw >= low) & (draw < edges[index].below)
        fate += taking * (edges[index].target - fate)
        tally[index] += taking
        low = edges[index].below
    return fate
