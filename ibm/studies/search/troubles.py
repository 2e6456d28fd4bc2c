"""Why a search has no answer, or why its answer is not the whole story."""

import math
from collections.abc import Callable

from matrix_ref.model.checks import figure
from matrix_ref.model.parameters.doubt import is_chance, is_signed

from ..wording import NAMES, number_text
from .crossing import Search
from .trials import Trial, Trials


def limits(parameter: str) -> tuple[float, float]:
    """The least and the most that a parameter can be, as far as its path tells."""
    return -math.inf if is_signed(parameter) else 0, 1 if is_chance(parameter) else math.inf


def by_value(trials: Trials) -> list[Trial]:
    """In order, with the independent runs at one value averaged."""
    found = []
    for value in sorted({one.value for one in trials.done}):
        own = [one for one in trials.done if one.value == value]
        mean = sum(one.estimate for one in own) / len(own)
        below = math.hypot(*(one.estimate - one.low for one in own)) / len(own)
        above = math.hypot(*(one.high - one.estimate for one in own)) / len(own)
        found.append(own[0]._replace(estimate=mean, low=mean - below, high=mean + above))
    return found


def _seen(trial: Trial, outcome: str) -> str:
    value, low, high = (number_text(one, outcome) for one in trial[1:4])
    return f"{value}{f' (95% interval {low} to {high})' * (low != high)} at {figure(trial.value)}"


def near_an_end(trials: Trials, *, lower: bool) -> str:
    """The crossing, or its interval, reaches past the lower or the upper end of the range."""
    end = by_value(trials)[0 if lower else -1]
    seen = f"the {NAMES[trials.outcome]} is {_seen(end, trials.outcome)}"
    if end.value in limits(trials.parameter):
        return f"{seen}, too near the target to tell whether it is met there, so use more replicates"
    return f"{seen}: the target is met near that end of the range, or just beyond it, so widen the range"


def troubles(
    search: Search, trials: Trials, value_at: Callable[[float], float], target: float, *, harm: bool
) -> list[str]:
    """For a `harm`, the target is met below it, and otherwise above."""
    name, outcome, notes = trials.parameter, f"the {NAMES[trials.outcome]}", []
    if len(search.brackets) > 1:
        spans = " and ".join(
            f"between {figure(value_at(left.x))} and {figure(value_at(right.x))}"
            for left, right in search.brackets
        )
        return [
            f"{outcome} is not monotone in {name}: it meets the target {spans}, so narrow the range to one"
        ]
    if len(search.moves) > 1:
        notes.append(f"{outcome} is not monotone in {name}, so it may cross the target where no run looked")
    if search.direction:
        return notes
    tried = by_value(trials)
    first, last = tried[0], tried[-1]
    nearest = min(tried, key=lambda one: abs(one.estimate - target))
    shown = [first, *[nearest] * (len(search.moves) > 1 and nearest not in (first, last)), last]
    seen = f"{outcome} is {', and '.join(_seen(one, trials.outcome) for one in shown)}"
    if search.stretch:
        more = "use more replicates, or widen the range" if trials.seed is not None else "widen the range"
        return [f"no single answer can be told: {seen}, which is too near the target, so {more}", *notes]
    met = (first.estimate < target) == harm
    text = f"the target is met {'throughout' if met else 'nowhere in'} the range: {seen}"
    if len(search.moves) > 1:
        return [f"{text}. Try a narrower range around its turn", *notes]
    if not search.moves:
        return [
            text if met and trials.seed is not None else f"{text}. It hardly changes, so {trials.if_flat}"
        ]
    lower = (first.estimate > target) == (1 in search.moves)  # the end that comes nearer to the target
    end = (first if lower else last).value
    if end in limits(name):
        return [f"{text}. So even {figure(end)} {'meets it' if met else 'falls short'}"]
    aim = "To find where it stops being met, try" if met else "Try"
    return [f"{text}. {aim} values {'below' if lower else 'above'} {figure(end)}"]
