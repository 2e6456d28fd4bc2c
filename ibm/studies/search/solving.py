"""The value of a parameter at which an outcome meets a target."""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ibm.outcomes.estimates import Estimate, percent
from ibm.outcomes.samples import GROWTH, OUTCOMES, SHARES
from matrix_ref.guesses import outside
from matrix_ref.model import ModelError, ModelWarning
from matrix_ref.model.checks import choice, figure, flag, is_list, number

from ..design import is_counted
from ..wording import IN_PER_CENT, NAMES
from .crossing import Search
from .trials import Trial, Trials
from .troubles import limits, near_an_end, troubles

if TYPE_CHECKING:
    import pandas as pd

    from ..sweeps import Swept

#: A range that spans more than this factor is searched on a log scale.
_WIDE = 8
#: The outcomes of which less is safer, and those that lie between 0 and 1.
_HARMS = (*SHARES, "unmated", "inbreeding", "local_extinction")
_FRACTIONS = (*_HARMS, "gene_diversity", "occupancy", "recolonisation")


@dataclass(frozen=True, repr=False)
class Solution(Estimate):
    """What `solve` returns.

    Attributes:
        value: Where the outcome meets the target. NaN if that is met throughout the range or nowhere in it,
            or is crossed more than once.
        low, high: Its 95% interval for sampling error. A limit beyond the range is infinite.
        note: Why there is no value, or what else to know before acting on it.
        question: What was asked, in words.
        safe: "above" or "below": the side of the value on which a risk is lower, or any other outcome higher.
        seed: It repeats the search.
        unit: What the value counts, where the parameter's path tells.
        meaning: The start or the releases that the value stands for, in words.
    """

    question: str = ""
    safe: str = ""
    seed: int | None = None
    _trials: tuple[Trial, ...] = field(default=())
    unit: str = ""
    meaning: str = ""

    @property
    def runs(self) -> "pd.DataFrame":
        """Each value that was tried, in turn, with the outcome's estimate, low, high and verdict."""
        import pandas as pd

        return pd.DataFrame(self._trials)

    def __repr__(self) -> str:
        lines = [self.question]
        if not math.isnan(self.value):
            low, high = (
                figure(end, 5) if math.isfinite(end) else "beyond the range" for end in self.numbers[1:]
            )
            interval = "" if self.seed is None else f"  (95% interval {low} to {high})"
            unit = re.sub(r"^(\w+)s\b", r"\1", self.unit) if self.value == 1 else self.unit
            lines.append(f"{f'{figure(self.value, 5)} {unit}'.strip()} or {self.safe}{interval}")
            lines += [self.meaning] * bool(self.meaning)
        if self.note:
            lines.append(f"{self.note[0].upper()}{self.note[1:]}.")
        if self.seed is not None:
            verdicts = [trial.verdict for trial in self._trials]
            checked = (
                "FAILED" if "failed" in verdicts else "passed" if "passed" in verdicts else "did not apply"
            )
            lines.append(f"From {len(verdicts)} runs; seed {self.seed}; validation {checked}.")
        return "\n".join(lines)


def solve(
    model: "Swept",
    parameter: str,
    *,
    target: float,
    between: Sequence[float],
    outcome: str = "extinction",
    whole: bool | None = None,
    changes: Mapping[str, Any] | None = None,
    seed: int | None = None,
    **run: Any,
) -> Solution:
    """The value of a parameter at which an outcome meets a target, from at most 15 runs.

    For example the smallest viable start or K, the largest safe quota, the release that is needed, or the
    rate that gives a known λ. If the target is met throughout the range or nowhere in it, or is crossed more
    than once, the value is NaN, with a warning.

    Args:
        model, parameter: A model and a path into it, or a function and one of its arguments, as in `sweep`.
            "initial" is the total of a start, which keeps the make-up of one that is given by stage.
        target: The value that the outcome should have.
        between: The lowest and the highest value to try.
        outcome: Any of a sweep's. Without `steps`, "growth_rate" is the life cycle's exact λ.
        whole: Keep to whole numbers, and give the one nearest the target on its safe side. It is the default
            for counts and steps, if `between` has whole numbers.
        changes: Other parameters to set in every run, as in one of a sweep's scenarios.
        seed: A whole number. Left out, one is drawn and kept in the result.
        run: initial, steps, replicates, uncertain, points, quasi_extinction and so on, as in `sweep`.
    """
    if not isinstance(parameter, str):
        raise ModelError(f'parameter is {parameter!r:.80}, but it must be a name, such as "initial".')
    outcome = choice(outcome, "outcome", OUTCOMES)
    target, (low, high) = _target(target, outcome), _ends(between)
    if whole is None:
        whole = is_counted(parameter, between)
    if (whole := flag(whole, "whole")) and not (low.is_integer() and high.is_integer()):
        raise ModelError(
            f"between is ({low:g}, {high:g}), but {parameter} is a whole number. Give whole ends."
        )
    trials = Trials(model, parameter, outcome, changes or {}, run, seed)
    forth, back = _scale(low, high)

    def value_at(x: float) -> float:
        value = min(max(float(f"{back(x):.12g}"), low), high)
        return round(value) if whole else value

    search = Search(
        lambda x: _gap(trials.at(value_at(x)), target, outcome),
        forth(low),
        forth(high),
        lambda x: forth(value_at(x)),
    )
    search.run()
    goal = percent(target) if outcome in IN_PER_CENT else figure(target, 6)
    aim = f"the {NAMES[outcome]} is {'at most' if outcome in _HARMS else 'at least'} {goal}"
    numbers, safe, notes = (
        (math.nan,) * 3,
        "",
        troubles(search, trials, value_at, target, harm=outcome in _HARMS),
    )
    if search.direction and len(search.brackets) <= 1:
        upwards = (search.direction < 0) == (outcome in _HARMS)
        found = [float(f"{back(x):.12g}") if math.isfinite(x) else x for x in search.crossing()]
        if whole:
            found = _whole(found, upwards, [value_at(one.x) for one in search.stretch if one.side])
        notes += [near_an_end(trials, lower=end < 0) for end in found[1:] if math.isinf(end)]
        if low <= found[0] <= high:
            least, most = limits(parameter)
            ends = (
                max(found[1], low) if low == least else found[1],
                min(found[2], high) if high == most else found[2],
            )
            numbers, safe = (found[0], *ends), "above" if upwards else "below"
    for note in [*trials.cautions(numbers[0]), *[f"solve: {'; '.join(notes)}."] * bool(notes)]:
        warnings.warn(note, ModelWarning, stacklevel=outside())
    notes += trials.remarks(numbers[0])
    question = f"The value of {parameter} at which {aim}{trials.conditions}:"
    return Solution(
        *numbers, "; ".join(notes), question, safe, trials.seed, tuple(trials.done), *trials.words(numbers[0])
    )


def _target(target: Any, outcome: str) -> float:
    target = number(target, "target", low=-math.inf)
    if outcome in _FRACTIONS and not 0 < target < 1:
        raise ModelError(
            f"target is {target:g}, but for {outcome} it must be above 0 and below 1. For 5%, give 0.05."
        )
    if target <= 0:
        hint = " It is λ, which is 1 for no growth." * (outcome in GROWTH)
        raise ModelError(f"target is {target:g}, but for {outcome} it must be above 0.{hint}")
    return target


def _ends(between: Any) -> tuple[float, float]:
    ends = [number(end, "between: each end", low=-math.inf) for end in between] if is_list(between) else []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ModelError(
            f"between is {between!r:.80}, but it must be a lower and a higher value, as in (2, 500)."
        )
    return ends[0], ends[1]


def _scale(low: float, high: float) -> tuple[Callable[[float], float], Callable[[float], float]]:
    """To the scale of the search, and back. A range of counts from 0 is as wide as one from 1."""
    shift = 1.0 if low == 0 and high > _WIDE else 0.0
    if low + shift > 0 and high > _WIDE * (low + shift):
        return lambda value: math.log(value + shift), lambda x: max(math.exp(min(x, 700)) - shift, 0.0)
    return float, float


def _gap(trial: Trial, target: float, outcome: str) -> tuple[float, float]:
    """How far an outcome is above the target, and its standard error, on a scale where that is even."""

    def evened(value: float) -> float:
        if outcome in SHARES:
            return math.asin(math.sqrt(min(max(value, 0), 1)))
        return value if outcome in GROWTH else math.log(max(value, 0) + target / 10)

    value, error = trial.estimate, (evened(trial.high) - evened(trial.low)) / 3.92
    if outcome in SHARES:
        value += (1 - 2 * value) * error**2  # a quarter of an event takes the bias out of a square root
    return evened(value) - evened(target), error if error > 1e-12 else 0.0


def _whole(found: list[float], upwards: bool, sure: list[float]) -> list[float]:
    """The nearest whole numbers on the safe side. One that is surely on the other side is no answer."""
    wholes = []
    for value in found:
        if math.isfinite(value):
            unsafe = (
                bool(sure) and value == sure[0 if upwards else -1] and value == found[1 if upwards else 2]
            )
            value = math.ceil(value) + unsafe if upwards else math.floor(value) - unsafe
        wholes.append(value)
    return [wholes[0], min(wholes), max(wholes)]
