"""A sweep's table as text, for the terminal and the page."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from ibm.outcomes.caveats import REALISED
from ibm.outcomes.estimates import ROUGH
from ibm.outcomes.samples import FROM_RELEASE, SHARES
from ibm.studies.doubt.impact import is_of_impact
from ibm.studies.sweep_table import IN_BULK, ROUGH_DIFFERENCE, is_rough
from ibm.studies.wording import NAMES, capital, counts_releases, number_text
from ibm.validation.projected import SCOPE
from ibm.validation.result import TOO_COARSE
from matrix_ref.model.checks import plural

from .sweep_releases import is_refilled

if TYPE_CHECKING:
    import pandas as pd

Row = Mapping[Any, Any]
_MOST_NOTES = 8
ROUGH_MARK = (
    "A rough value rests on a few rare replicates, or on none, so its interval may miss. "
    "Go by the median and the risks, or run more replicates."
)
LAMBDA = "λ is the factor by which a population grows in a step: 1 is no growth, and 1.02 is +2%."
OWN_LAMBDA = (
    "A population's own λ is from its births and deaths, before any release, quota or ceiling: 1 is no "
    "growth, and 1.02 is +2% a step."
)
POOLED = "Each value is the mean over the draws of the uncertain rates."
UNDER_POOLED = "Under it is the range in which 95% of the draws put it, which only better data would narrow."


def shown_outcomes(table: "pd.DataFrame") -> list[str]:
    """The outcomes that some point has, with risk first.

    A λ that counts the released as growth is left out. It would hide a decline, and under a ceiling it is
    lower the more are released.
    """
    known = set(table.loc[table["estimate"].notna(), "outcome"])
    if any(map(counts_releases, table[table["outcome"] == "growth_rate"].to_dict("records"))):
        known.discard("growth_rate")
    # Two risks of extinction are shown only if they differ, and then the one at the end stands for both.
    last = ["extinction"] * is_refilled(table)
    known -= set(last or ["extinct_at_end"])
    if table["note"].str.contains(FROM_RELEASE).any():  # a larger first release has further to fall
        known -= {"decline", "minimum_abundance"}
    return [outcome for outcome in NAMES if outcome in known] + last


def value_text(row: Row, column: str = "estimate") -> str:
    return number_text(row[column], row["outcome"])


def doubt_range(row: Row) -> str:
    """Where 95% of the draws put a pooled outcome."""
    ends = [row.get(name, math.nan) for name in ("doubt_low", "doubt_high")]
    if row["outcome"] in SHARES and ends[1] >= 0.01:  # a smaller end is far less sure than it would look
        ends[0] = round(ends[0], 3)
    low, high = (number_text(end, row["outcome"]) for end in ends)
    return f"{low} to {high}" * (low != high)


def cell(row: Row, *, difference: bool = False) -> tuple[str, str]:
    """A row's estimate or difference, and its interval."""
    text = partial(number_text, outcome=row["outcome"], signed=difference)
    names = ("difference", "difference_low", "difference_high") if difference else ("estimate", "low", "high")
    value, low, high = (row[name] for name in names)
    if math.isnan(value):
        return "–", ""
    interval = f"{text(low)} to {text(high)}" if low < high else ""
    return text(value) + " (rough)" * is_rough(row["note"], difference=difference), interval


def footnotes(table: "pd.DataFrame", outcomes: list[str], *, paired: bool) -> list[str]:
    """What the outcomes' notes say, each kind once, with the points at which it holds."""
    points: dict[tuple[str, str], list[int]] = {}
    rough, rows = (
        False,
        table[table["outcome"].isin(outcomes) & table["verdict"].isin(["passed", "not checked"])],
    )
    for row in rows.to_dict("records"):
        rough |= is_rough(row["note"]) or (paired and is_rough(row["note"], difference=True))
        for part in filter(None, row["note"].split("; ")):
            if not paired and is_of_impact(part):
                continue
            if not (ROUGH in part or part == ROUGH_DIFFERENCE or part.startswith("the exact mean")):
                points.setdefault((row["outcome"], part), []).append(row["point"])
    if (realised := [key for key in points if key[1].startswith(REALISED)])[1:]:  # one will do for them all
        note = f"{REALISED} any crowding, quota, release or want of mates, so not the life cycle's own λ"
        points["growth_rate", note] = sorted(point for key in realised for point in points.pop(key))
    lines = [ROUGH_MARK] * rough
    said: dict[str, list[str]] = {}
    for (outcome, note), where in list(points.items())[:_MOST_NOTES]:
        listed = ", ".join(map(str, where[:8])) + (", …" if where[8:] else "")
        at = "" if len(where) == rows["point"].nunique() else f" at point{'s' * (len(where) > 1)} {listed}"
        said.setdefault(f"{capital(NAMES[outcome])}{at}", []).append(note)
    lines += [f"{subject}: {'; '.join(notes)}." for subject, notes in said.items()]
    return lines + ["More notes are in outcomes.csv."] * (len(points) > _MOST_NOTES)


def overall_status(table: "pd.DataFrame") -> str:
    """A verdict for the whole sweep. It is "weak" unless every point passed, and was large enough to tell."""
    if (table["verdict"] == "failed").any():
        return "failed"
    passed = (table["verdict"] == "passed") | table["point"].isin(_unsampled(table))
    return "passed" if passed.all() and not any(_faults(table) > TOO_COARSE) else "weak"


def _unsampled(table: "pd.DataFrame") -> set[int]:
    """The small draws that were not among those chosen for validation."""
    if not (table["verdict"] == "passed").any():
        return set()
    return set(table.loc[(table["verdict"] == "not checked") & (table["note"] == IN_BULK), "point"].tolist())


def _faults(table: "pd.DataFrame") -> "pd.Series":
    passed = table[table["verdict"] == "passed"].drop_duplicates("point")
    return passed.reindex(columns=["smallest_fault"])["smallest_fault"].dropna()  # format 1 has none


def overall_verdict(table: "pd.DataFrame") -> str:
    tally = table.drop_duplicates("point")["verdict"].value_counts()
    total = plural(int(tally.sum()), "point")
    if "failed" in tally:
        sentences = [f"Validation FAILED at {tally['failed']:,} of {total}."]
    elif "passed" in tally and set(tally.index) == {"passed", "not checked"}:
        sentences = [
            f"Validation passed wherever it was checked, at {plural(int(tally['passed']), 'point')}."
        ]
    elif "passed" in tally:
        how_many = ("all" if tally.sum() > 1 else "its") if len(tally) == 1 else f"{tally['passed']:,} of"
        sentences = [f"Validation passed at {how_many} {total}."]
    else:
        sentences = ["Nothing was validated."]
    if unsampled := len(_unsampled(table)):
        sentences.append(f"Small draws are validated only as a sample, so {unsampled:,} were not checked.")
    if inapplicable := tally.get("not checked", 0) - unsampled:
        sentences.append(f"No check applies to {inapplicable:,}.")
    if "error" in tally:
        sentences.append(f"{plural(int(tally['error']), 'point')} could not be run.")
    faults = _faults(table)
    if (faults == 0).any():
        sentences.append(SCOPE)
    if weak := int((faults > TOO_COARSE).sum()):
        sentences.append(
            f"{plural(weak, 'point')} had too few individuals to tell an error of {TOO_COARSE:.0%}."
        )
    return " ".join(sentences)


def overall_power(table: "pd.DataFrame") -> str:
    """How small a fault the checks could have found."""
    faults = _faults(table)
    if (telling := faults[(faults > 0) & (faults <= TOO_COARSE)]).empty:
        return ""
    where = "each" if len(telling) == table["point"].nunique() else plural(len(telling), "point")
    return (
        f"At {where}, an error of {100 * telling.max():.2g}% in survival or fertility would be "
        "revealed four times in five."
    )
