"""A scenario against its baseline, in sentences. Under uncertain rates, the doubt comes before the mean."""

import math
from typing import TYPE_CHECKING

from ibm.studies.doubt.impact import HIDDEN, TOO_RARE, counts_luck
from ibm.studies.doubt.pooling import ADDED_RISK
from ibm.studies.sweep_table import DIFFERENCES, RATIOS, is_rough, result_column
from ibm.studies.wording import number_text
from matrix_ref.model.checks import figure, listed

from .sweep_words import Row, doubt_range, value_text

if TYPE_CHECKING:
    import pandas as pd

MOST_IN_A_SENTENCE = 3
#: A typical draw's change in size is told too if it is this far from that of the means, and in the lead.
_APART, _FAR_APART = 0.02, 0.1


def doubt_words(row: Row) -> str:
    return doubt_range(row) and f"doubt about the rates allows {doubt_range(row)}"


def added_range(row: Row) -> str:
    """The doubt about an added risk, in percentage points."""
    low, high = _ends(row)
    return f"{_points(low, signed=True)} to {_points(high, signed=True)}" if low < high else ""


def size_lead(subject: str, rows: list[Row], points: "pd.DataFrame") -> str:
    """A few scenarios' clear effects on size, which say more than the sizes themselves."""
    changes = [_relative(row, points)[:3] for row in rows[1:]]
    if not 0 < len(changes) <= MOST_IN_A_SENTENCE:
        return ""
    if any(is_rough(row["note"], difference=True) for row in rows) or not all(
        low > 0 or high < 0 for _, low, high in changes
    ):
        return ""
    each = [
        f"{_change(one[0])} under “{row['scenario']}”{_typical(row, points)}"
        for one, row in zip(changes, rows[1:], strict=True)
    ]
    return f"{subject} is {listed(each)} than under “{rows[0]['scenario']}”."


def _typical(row: Row, points: "pd.DataFrame") -> str:
    """The best draws rule a mean, which can then hide most of the harm."""
    mean, *_, median, _ = _relative(row, points)
    apart = "doubt_low" in row and _FAR_APART <= abs(median - mean) < math.inf
    return f" ({_change(median)} in the typical draw)" if apart else ""


def risk_lead(subject: str, rows: list[Row]) -> str:
    """What a few scenarios add to a risk, if the doubt about each can be told."""
    if not 0 < len(rows[1:]) <= MOST_IN_A_SENTENCE or ADDED_RISK[0] not in rows[0]:
        return ""
    if any(HIDDEN in row["note"] or counts_luck(row["note"]) or not _added(row) for row in rows[1:]):
        return ""
    each = [
        f"“{row['scenario']}” {_added(row, ' percentage points' * (row is rows[1]))} "
        f"({_points(row['difference'], signed=_straddles(row))} on average)"
        for row in rows[1:]
    ]
    return (
        f"{subject} is {value_text(rows[0])} under “{rows[0]['scenario']}”. "
        f"Within the doubt about the rates, {listed(each)}."
    )


def beside_baseline(row: Row, baseline: Row, points: "pd.DataFrame", *, what: str = "") -> str:
    """`what` names the outcome, where the lead has not."""
    sentence, name = f"{row['scenario']}: {what}{value_text(row)}", f"“{baseline['scenario']}”"
    doubt, (change, low, high) = doubt_words(row), (row[column] for column in DIFFERENCES)
    if row is baseline or math.isnan(change):
        interval = f" (95% interval {value_text(row, 'low')} to {value_text(row, 'high')})" * (
            row["low"] < row["high"]
        )
        return f"{sentence}; {doubt}." if doubt else f"{sentence}{interval}."
    is_size, relative, allowed = row["outcome"] == "final_size", _relative(row, points), ""
    if is_size and all(map(math.isfinite, relative[:3])):
        (change, low, high), (least, median, most) = relative[:3], relative[3:]
        amount, interval = f"{_change(change)} than under", _between(low, high)
        if "doubt_low" in row and math.isfinite(most) and _change(least) != _change(most):
            allowed = _between(least, most)
            allowed += f", and the typical draw is {_change(median)}" * (abs(median - change) >= _APART)
    else:
        size, *ends = (
            number_text(abs(one), row["outcome"], signed=True).lstrip("+")
            for one in (change, *sorted([low, high], key=abs))
        )
        amount = f"{size}{' percentage points' * (not is_size)} {'above' if change > 0 else 'below'}"
        interval, allowed = f"{ends[0]} to {ends[1]}", _added(row, " points", verb=False)
    doubt = doubt and f"{doubt} for the {'size' if is_size else 'risk'} itself"
    if allowed:  # beside it, the interval of the mean would pass for a precision that is not there
        told = _allowing(row, allowed)
        doubt = told if is_size or not doubt else f"{told}, and {doubt_range(row)} for the risk itself"
    elif TOO_RARE in row["note"]:
        doubt = TOO_RARE
    if low > 0 or high < 0:
        label = "95% interval" + " of the simulation alone," * ("doubt_low" in row)
        sentence += f", which is {amount} {name}" + f" ({label} {interval})" * (low != high and not allowed)
    else:
        sentence += f", with no clear difference from {name}" + " on average" * bool(allowed)
    sentence += " (rough)" * is_rough(row["note"], difference=True)
    return f"{sentence}; {doubt}." if doubt else f"{sentence}."


def _allowing(row: Row, allowed: str) -> str:
    if HIDDEN in row["note"]:
        return f"the doubt about that cannot be told from luck, and at the widest allows {allowed}"
    allows = "and luck together allow" if counts_luck(row["note"]) else "allows"
    return f"doubt about the rates {allows} {allowed}"


def _ends(row: Row) -> list[float]:
    """Of the doubt about an added risk, to a tenth of a percentage point unless that hides them both."""
    ends = [row.get(name, math.nan) for name in ADDED_RISK[::2]]
    return [round(end, 3) for end in ends] if max(map(abs, ends)) >= 0.01 else ends


def _straddles(row: Row) -> bool:
    low, high = _ends(row)
    return low < 0 < high


def _points(change: float, *, signed: bool = False) -> str:
    text = number_text(change, "extinction", signed=True)
    return text if signed else text.lstrip("+−")


def _added(row: Row, unit: str = "", *, verb: bool = True) -> str:
    """The range of the doubt about an added risk, if it has one."""
    low, high = _ends(row)
    if not low < high:
        return ""
    if _straddles(row):
        return "changes it by " * verb + added_range(row) + unit
    amount = " to ".join(map(_points, sorted([low, high], key=abs))) + unit
    if verb:
        return f"{'adds' if high > 0 else 'takes off'} {amount}"
    return f"{amount} {'above' if high > 0 else 'below'}"


def _relative(row: Row, points: "pd.DataFrame") -> list[float]:
    """The change in size from the baseline's, its interval, and the quantiles of the draws' own."""
    return [row[result_column(points, column)] - 1 for column in RATIOS]


def _change(change: float) -> str:
    return f"{figure(100 * abs(change), 3)}% {'lower' if change <= 0 else 'higher'}"


def _between(low: float, high: float) -> str:
    if low >= 0 or high <= 0:
        return f"{figure(100 * min(abs(low), abs(high)), 3)}% to {_change(max(low, high, key=abs))}"
    return f"{_change(low)} to {_change(high)}"
