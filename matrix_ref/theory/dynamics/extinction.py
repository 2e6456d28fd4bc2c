"""The exact chance of extinction, from the generating function of what each individual leaves."""

import numpy as np

from ...model.checks import FloatArray, IntArray
from ...model.model import Model, ModelLike, as_model
from ...model.start import Initial, check_steps, start_counts
from .conditions import average_conditions
from .limits import NoExactResult, interaction, randomness
from .offspring import Legacy
from .stepping import Stepper


def extinction_probability(model: ModelLike, *, initial: Initial, steps: int) -> FloatArray:
    """The chance that nobody is alive at each census, (steps + 1,).

    It is exact where rates are constant or follow a schedule: year types in a fixed order, proportional
    harvest, planned catastrophes and releases. A release refills an empty population, so with releases
    the curve can fall. Any other model gets an error that names the part with no exact result.
    """
    model = as_model(model)
    return extinction_from(model.expanded(), start_counts(model, initial), check_steps(model, steps))


def extinction_from(model: Model, start: FloatArray | IntArray, steps: int) -> FloatArray:
    """The same for an expanded model, from counts by class."""
    if reason := interaction(model, steps) or randomness(model, steps):
        raise NoExactResult("extinction probability", reason)
    conditions, stepper = average_conditions(model, steps)[0], Stepper(model)
    assert conditions.year_chances is not None
    years = conditions.year_chances.argmax(axis=1)
    released = conditions.releases @ stepper.released

    def legacy(step: int) -> Legacy:
        return Legacy(model.year_cycles[years[step]], *stepper.thinning.keep_in_events(conditions[step]))

    # Row t: the log chance that one individual's line is gone by census t, by its stage.
    lines = np.full((steps + 1, len(start)), -np.inf)
    log_chance = np.zeros(steps + 1)
    plan = np.column_stack([years, conditions.strikes, conditions.harvests, conditions.releases])
    if steps and (plan == plan[0]).all():
        every_step = legacy(0)
        for step in range(steps):
            lines[step + 1] = every_step.log_generating(lines[step])
        log_chance[1:] = np.cumsum(_all_lines(lines[:-1], released[0]))
    else:
        # The last step is the innermost function, so go back in time, for all later censuses at once.
        for step in reversed(range(steps)):
            later = slice(step + 1, None)
            log_chance[later] += _all_lines(lines[later], released[step])
            lines[later] = legacy(step).log_generating(lines[later])
    return np.exp(log_chance + _all_lines(lines, start))


def _all_lines(lines: FloatArray, counts: FloatArray | IntArray) -> FloatArray:
    present = counts > 0
    return lines[:, present] @ counts[present]
