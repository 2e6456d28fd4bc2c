"""Individuals' traits: they move with their rows, pass to newborns, and change by the user's rules."""

from .jit import routine
from .mothers import list_mothers, pick_mothers
from .moves import copy
from .plan import Plan, phase
from .rules import call_rule, load_individual, load_step
from .state import FOUNDED, ID_BITS, ID_MASK, INHERIT_RULE, TRAITS, UPDATE_RULE


@phase
def keep_traits(plan: Plan, moment: int) -> bool:
    """At the founding, or once a step's rows have moved. False if a rule goes wrong."""
    if moment == FOUNDED:
        _give_founders(plan)
        return True
    load_step(plan)
    for index in range(len(plan.nurseries)):
        list_mothers(plan, index, False)
        for edge in range(plan.nurseries[index].first_edge, plan.nurseries[index].end_edge):
            pick_mothers(plan, edge, plan.chosen, -1, 0)
            if not _inherit(plan, edge):
                return False
    return _carry_over(plan)


@routine
def _give_founders(plan: Plan) -> None:
    sizes, rows, traits = plan.counts[plan.now.replicate, 0], plan.rows[0], plan.traits[0]
    for stage in range(len(sizes)):
        for at in range(plan.starts[0, stage], plan.starts[0, stage] + sizes[stage]):
            column = 1 + (rows[at] & ID_MASK) if len(plan.founders) else 0
            for trait in range(len(traits)):
                traits[trait, at] = plan.first_traits[trait, column]


@routine
def _carry_over(plan: Plan) -> bool:
    """Survivors bring their traits, which the update rule then changes. The released get the defaults."""
    now, edges, tally, me = plan.now, plan.edges, plan.tally[0], plan.me
    rows, old, new = plan.rows[~now.step & 1], plan.traits[now.step & 1], plan.traits[~now.step & 1]
    for edge in range(plan.settings.first_birth_edge):
        source, end = edges[edge].source, plan.cursors[0, edge]
        start, size = plan.starts[now.step & 1, source], plan.counts[now.replicate, now.step, source]
        for trait in range(len(new)):
            copy(
                old[trait], plan.fates, start, start + size, edges[edge].target, new[trait], end - tally[edge]
            )
        for at in range(end - tally[edge], end if plan.rules[UPDATE_RULE] else 0):
            load_individual(me, now, source, plan.stages[source], rows[at], new, at)
            if not call_rule(plan.rules, UPDATE_RULE, me, now, rows[at], at):
                return False
            for trait in range(len(new)):
                new[trait, at] = me[TRAITS + trait]
    for edge in range(plan.settings.first_release_edge, len(edges)):
        for trait in range(len(new)):
            for at in range(plan.cursors[0, edge], plan.cursors[0, edge] + tally[edge]):
                new[trait, at] = plan.first_traits[trait, 0]
    return True


@routine
def _inherit(plan: Plan, edge: int) -> bool:
    """Newborns take their mothers' traits, as the rule changes them."""
    now, me = plan.now, plan.me
    rows, old, new = plan.rows[now.step & 1], plan.traits[now.step & 1], plan.traits[~now.step & 1]
    for place in range(plan.tally[0, edge]):
        mother, source = plan.chosen[place] & ID_MASK, plan.chosen[place] >> ID_BITS
        at = plan.cursors[0, edge] + place
        load_individual(me, now, source, plan.stages[source], rows[mother], old, mother)
        if not call_rule(plan.rules, INHERIT_RULE, me, now, rows[mother], at):
            return False
        for trait in range(len(new)):
            new[trait, at] = me[TRAITS + trait]
    return True
