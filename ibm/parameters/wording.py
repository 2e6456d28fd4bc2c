"""Parameters and their values in words, for readers who have never seen a path."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from matrix_ref.model import LifeCycle, Model, Schedule, Years
from matrix_ref.model.checks import figure
from matrix_ref.model.description import Description
from matrix_ref.model.parameters.routes import SCALE
from matrix_ref.model.parameters.table_entries import COLUMNS, split_age

from .plain_values import TYPES, given_arguments

_BY_NAME = {kind.__name__: kind for kinds in TYPES.values() for kind in kinds}
#: By the start of a path. What follows it goes in place of {}, or else in brackets.
_PATHS = {
    "survival": "{} survival",
    "mortality": "{} mortality",
    "fertility": "{} fertility",
    "move_on": "chance of moving on",
    "initial": "starting size",
    "initial.pairs": "pairs at the start",
    "initial.count": "adults at the start",
    "quasi_extinction": "quasi-extinction threshold",
    "first_step": "first step judged",
    "capacity": "carrying capacity",
    "capacity.sd": "standard deviation of K",
    "catastrophes.probability": "chance of a catastrophe",
    "catastrophes.mortality": "mortality in a catastrophe",
    "releases.counts": "number released",
    "releases.survival": "survival of the release",
    "changes.survival_plus": "amount added to survival",
    "changes.fertility_plus": "amount added to fertility",
    "changes.survival_times": "factor on survival",
    "changes.mortality_times": "factor on mortality",
    "changes.fertility_times": "factor on fertility",
    "noise.survival_sd": "yearly standard deviation of survival",
    "noise.fertility_cv": "yearly variation (CV) of fertility",
    "environment.probabilities": "chance of {} years",
    "inbreeding.lethal_equivalents": "lethal equivalents",
    "sexes.share_male": "share born male",
    "sexes.females_per_male": "females per male",
    "dispersal.rates": "dispersal rate",
    "mean_log_growth": "mean log growth μ",
    "log_growth_variance": "variance of log growth σ²",
}
_PARTS = {"catastrophes": "catastrophe", "releases": "release", "changes": "change", "density": "crowding"}
_KINDS = {
    "BevertonHolt": "Beverton–Holt",
    "Ricker": "Ricker",
    "Poisson": "Poisson",
    "NegativeBinomial": "negative binomial",
    "CyclicK": "cyclic",
    "RandomK": "random",
    "TrendK": "trend",
}
_FIELDS = {
    "proportion": ", {}",
    "probability": ", chance {}",
    "mortality": ", kills {}",
    "counts": ", {}",
    "stages": " of {}",
    "sex": ", {}s",
    "when": ", in {}",
    "name": " ({})",
}
_SHARES = ("proportion", "probability", "mortality", "newborn_mortality")
#: The kinds of part that share a place with others, and so must be named.
_RIVALS = {kind for name, kinds in TYPES.items() if kinds[1:] and name != "when" for kind in kinds}


def path_words(path: str) -> str:
    """Such as "adult survival" for "survival.adult". A function's own argument keeps its name."""
    if path.endswith(f".{SCALE}"):
        return f"factor on {path_words(path.removesuffix(f'.{SCALE}'))}"
    head, _, rest = path.partition(".")
    second, _, tail = rest.partition(".")
    if head in COLUMNS:
        return _entry_words(head, rest)
    if head in ("males", "females") and rest:
        return f"{path_words(rest)} of {head}"
    if head == "patches" and tail:
        return f"{path_words(tail)} in {second}"
    if (head, second) == ("environment", "cycles") and "." in tail:
        year, _, inner = tail.partition(".")
        return f"{path_words(inner)} in {year} years"
    if (head, second) == ("initial", "*") and tail:
        return f"starting size of each sex or patch ({tail})"
    if head in TYPES and tail and (second == "*" or second.isdecimal()):
        return path_words(f"{head}.{tail}") + f", no. {second}" * second.isdecimal()
    if f"{head}.{second}" in _PATHS:
        words, rest = _PATHS[f"{head}.{second}"], tail
    elif head in TYPES and rest:
        words, rest = f"{_PATHS.get(head) or _PARTS.get(head, head)} {second.replace('_', ' ')}", tail
    elif (words := _PATHS.get(head, "")) == "":
        return path
    if "{}" in words:
        return " ".join(words.format(rest).split())
    return words + f" ({rest})" * bool(rest)


def _entry_words(column: str, row: str) -> str:
    rate = COLUMNS[column]
    if rate == "fertility":
        rate = "maternity" if column == "maternity" else "fecundity"
    if (found := split_age(row)) is None:
        return f"{row} {rate}".strip()
    if found[1]:
        return f"{rate} at ages {found[0]} and over"
    return f"{rate} {'at' if COLUMNS[column] == 'fertility' else 'from'} age {found[0]}"


def setting_words(path: str, value: Any) -> str:
    if path.endswith(f".{SCALE}"):
        return f"{path_words(path.removesuffix(f'.{SCALE}'))} × {value_words(value)}"
    return f"{path_words(path)} = {value_words(value)}"


def value_words(value: Any) -> str:
    """A part of a model is told by what it was given, as in "quota 10 of adult"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool) or value is None:
        return "yes" if value else "no"
    if isinstance(value, int | float):  # a small whole number may be a year
        drawn = float(f"{value:.6g}") != value
        return str(value) if isinstance(value, int) and value < 10_000 else figure(value, 4 if drawn else 6)
    if isinstance(value, LifeCycle | Model):
        return (value if isinstance(value, LifeCycle) else value.life_cycle).name or "its own rates"
    if isinstance(value, Schedule):
        return _schedule_words(value)
    if isinstance(value, Description):
        return _part_words(value)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {value_words(one)}".removeprefix("type ") for key, one in value.items())
    if isinstance(value, list | tuple | range):
        return (" and " if len(value) == 2 else "; ").join(map(value_words, value))
    return _label_words(value) if isinstance(value, str) else str(value)


def _label_words(label: str) -> str:
    """A sweep's table holds a part of a model as Python writes it. Any other text is left as it is."""
    if label in ("None", "False"):
        return "none"
    if any(f"{name}(" in label for name in _BY_NAME):
        with suppress(SyntaxError, ValueError, TypeError, KeyError):
            return value_words(_rebuilt(ast.parse(label, mode="eval").body))
    return label


def _rebuilt(node: ast.expr) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        return [_rebuilt(item) for item in node.elts]
    if isinstance(node, ast.Call) and not node.args:
        return _BY_NAME[ast.unparse(node.func)](
            **{str(one.arg): _rebuilt(one.value) for one in node.keywords}
        )
    return ast.literal_eval(node)


def _part_words(part: Description) -> str:
    kind = type(part).__name__
    text = _KINDS.get(kind, kind.lower()) if type(part) in _RIVALS else ""
    for key, value in given_arguments(part).items():
        share = key in _SHARES and isinstance(value, float)
        value = value.removesuffix("s") if key == "sex" else value
        words = f"{100 * value:.6g}%" if share else value_words(value)
        text += _FIELDS.get(key, f", {key.replace('_', ' ')} {{}}").format(words)
    return text.lstrip(", ") or "yes"


def _schedule_words(when: Schedule) -> str:
    pace = f", every {when.every} steps" * (when.every > 1)
    if isinstance(when, Years):
        return f"{when.first or 'the start'} to {when.last or 'the end'}{pace}"
    return f"steps {when.start} to {'the end' if when.stop is None else when.stop - 1}{pace}"
