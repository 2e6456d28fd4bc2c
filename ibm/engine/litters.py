"""One mother's litter, under each offspring law.

A brood's *ladder* has the chance of a litter of more than 0 as its first rung, of more than 1 as its second,
and so on. A mother's litter is the number of rungs that her draw passes. If it passes all, which is rare,
`longer_litter` goes on from there. A law that is too wide for a ladder is sampled instead.
"""

import math

from .machine.jit import inline
from .machine.samplers import binomial, gamma, poisson
from .machine.slots import call_phase, phase
from .machine.streams import ONE, Stream, uniform
from .machine.tables import set_chance
from .plan import Plan
from .state import (
    LITTER,
    MAX_COUNT,
    MAX_TABLED_MEAN,
    NEGATIVE_BINOMIAL,
    TABULATE_SIZES,
    Rate,
    Settings,
    Table,
)


@inline
def tabulate_all(plan: Plan) -> None:
    for year in range(len(plan.broods)):
        plan.now.year = year
        for brood in range(plan.broods.shape[1]):
            tabulate(plan, plan.broods[year, brood], plan.ladder[year], brood)


@inline
def tabulate(plan: Plan, brood: Rate, ladder: Table, index: int) -> None:
    """Set the rungs of one of this year's broods. If its law is too wide, every mother passes them all."""
    if brood.law == LITTER:
        brood.tabled = call_phase(plan.phases[TABULATE_SIZES], plan, index) != 0
    else:
        brood.tabled = _tabulate_poisson(plan, brood, ladder, index)
    if not brood.tabled:
        plan.now.untabled = True
        for rung in range(len(ladder)):
            set_chance(ladder[rung], index, 1.0)


@inline
def _spread(plan: Plan, brood: Rate) -> float:
    """The variance over the mean, less 1."""
    return brood.value / plan.settings.dispersion if brood.law == NEGATIVE_BINOMIAL else 0.0


@inline
def _ratio(mean: float, spread: float, size: int) -> float:
    """The chance of a litter of `size` + 1 over that of `size`."""
    return (mean + size * spread) * (1 / ((size + 1) * (1 + spread)))  # which need not wait for the mean


@inline
def _tabulate_poisson(plan: Plan, brood: Rate, ladder: Table, index: int) -> bool:
    """The Poisson or negative binomial ladder. False if the law is too wide."""
    mean, spread = brood.value, _spread(plan, brood)
    chance, beyond = math.exp(-plan.settings.dispersion * math.log1p(spread) if spread else -mean), 1.0
    for rung in range(len(ladder)):
        beyond -= chance
        set_chance(ladder[rung], index, beyond)
        chance *= _ratio(mean, spread, rung)
    brood.beyond, brood.just_beyond = beyond, chance
    return mean + spread <= MAX_TABLED_MEAN


@inline
def longer_litter(stream: Stream, plan: Plan, brood: Rate) -> int:
    """A Poisson or negative binomial litter, given that it passes every rung."""
    size, left, chance = plan.ladder.shape[1], uniform(stream) * brood.beyond, brood.just_beyond
    while left > chance and (chance * ONE > 1 or size < brood.value):  # or else only rounding error is left
        size, left, chance = size + 1, left - chance, chance * _ratio(brood.value, _spread(plan, brood), size)
    return size


@phase
def tabulate_sizes(plan: Plan, index: int) -> bool:
    """The Litter law's ladder, by Horner's rule on its generating function. False if it has too few rungs."""
    settings, litters, chances = plan.settings, plan.litter_sizes, plan.litter_chances
    largest, place, rungs = int(litters[0, -1]), litters.shape[1] - 1, plan.ladder.shape[1]
    if largest >= rungs:
        return False
    counted = min(plan.broods[plan.now.year, index].value / settings.litter_mean, 1.0)
    for size in range(largest, -1, -1):
        chances[largest - size] = 0
        for young in range(largest - size, 0, -1):
            chances[young] = chances[young] * (1 - counted) + chances[young - 1] * counted
        chances[0] *= 1 - counted
        if place >= 0 and litters[0, place] == size:
            chances[0] += settings.breeding * litters[1, place]
            place -= 1
    beyond = 0.0  # summed from the far end, so that small chances keep their digits
    for rung in range(largest - 1, -1, -1):
        beyond += chances[rung + 1]
        set_chance(plan.ladder[plan.now.year, rung], index, beyond)
    return True


@inline
def draw_litter(stream: Stream, law: int, mean: float, settings: Settings, litters: Table) -> int:
    """One litter of any mean, without a ladder."""
    if law == LITTER:
        left = uniform(stream)
        for place in range(litters.shape[1]):
            left -= settings.breeding * litters[1, place]
            if left < 0:
                return binomial(stream, int(litters[0, place]), mean / settings.litter_mean)
        return 0
    if law == NEGATIVE_BINOMIAL:
        mean *= gamma(stream, settings.dispersion) / settings.dispersion
    return poisson(stream, min(mean, float(MAX_COUNT)))  # a run stops long before this cap
