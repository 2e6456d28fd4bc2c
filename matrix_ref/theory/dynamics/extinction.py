"""The exact chance of extinction, from the generating function of what each individual leaves."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.checks import FloatArray, IntArray
from ...model.start import Initial, check_steps
from ...model.structure.newcomers import Newcomers
from ...model.structure.patches import Population, PopulationLike, as_population, start_by_patch
from .limits import NoExactResult, check_size, interaction, randomness
from .linked.lines import Plan, founders_of
from .step.offspring import log_average


def extinction_probability(model: PopulationLike, *, initial: Initial, steps: int) -> FloatArray:
    """The chance that nobody is alive at each census, in any patch, (steps + 1,).

    It is exact where rates are constant or follow a schedule: year types in a fixed order, proportional
    harvest, planned catastrophes and releases. A release refills an empty population, so with releases
    the curve can fall. Any other model gets an error that names the part with no exact result.
    """
    population = as_population(model)
    start, steps = (
        start_by_patch(population, initial),
        max(check_steps(site, steps) for site in population.sites),
    )
    return extinction_from(population, start, steps)


def extinction_from(model: Population, start: FloatArray | IntArray | Newcomers, steps: int) -> FloatArray:
    """The same from expected counts by class."""
    return next(extinction_curves(model, start, [steps]))


def extinction_curves(
    model: Population, start: FloatArray | IntArray | Newcomers, lengths: Sequence[int]
) -> Iterator[FloatArray]:
    """The same for each of these rising numbers of steps. Each curve takes up the work of the one before."""
    steps = lengths[-1]
    if reason := interaction(model, steps) or randomness(model, steps):
        raise NoExactResult("extinction probability", reason)
    founders = founders_of(model, start)
    check_size(steps * len(founders.certain), "This extinction curve", "Use fewer steps.")
    plan, stocked = Plan(model, steps), any(site.releases for site in model.sites)
    kinds, legacies = plan.kinds, [plan.legacy(step) for step in plan.firsts]
    released = [plan.released(step) for step in plan.firsts if stocked]
    # Row t holds log chances for census t: that one individual's line is gone, by its stage, and that
    # the lines of all who are released are. The last step is the innermost function, so time runs back.
    lines, log_chance = np.empty((steps + 1, len(founders.certain))), np.zeros(steps + 1)

    def go_back(through: range, first: int, lines: FloatArray, log_chance: FloatArray) -> None:
        for step in reversed(through):
            rows, kind = slice(max(first, step + 1), None), kinds[step]
            if stocked:
                log_chance[rows] += _all_lines(lines[rows], released[kind])
            lines[rows] = legacies[kind].log_generating(lines[rows])

    # Once the plan repeats, a census is the one a period earlier, taken back through one more period.
    period = min(plan.period, max(steps, 1))
    settled = int(np.flatnonzero(kinds[period:] != kinds[:-period]).max(initial=-1)) + 1
    lines[: settled + 1 + period], first = -np.inf, settled + 1
    for length in lengths:
        while first <= length:
            end = min(first + period, steps + 1)
            if first > settled + 1:
                earlier = slice(first - period, end - period)
                lines[first:end], log_chance[first:end] = lines[earlier], log_chance[earlier]
            go_back(range(settled, min(settled + period, steps)), first, lines[:end], log_chance[:end])
            first = end
        from_start, chance = lines[: length + 1].copy(), log_chance[: length + 1].copy()
        go_back(range(min(settled, length)), 0, from_start, chance)
        yield np.exp(chance + _all_lines(from_start, founders))


def _all_lines(lines: FloatArray, newcomers: Newcomers) -> FloatArray:
    present = newcomers.certain > 0
    certain = lines[:, present] @ newcomers.certain[present]
    if not newcomers.drawn.any():
        return certain
    return certain + log_average(lines, newcomers.chances.T, newcomers.lost) @ newcomers.drawn
