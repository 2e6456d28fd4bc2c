"""The tables that a decision is read from: outcomes, ratios to the baseline, and whose doubt matters most."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from textwrap import wrap
from typing import TYPE_CHECKING, NamedTuple

from ibm.outcomes.estimates import percent
from ibm.parameters.wording import path_words, value_words
from ibm.studies.doubt.impact import HIDDEN, NO_RATIO, counts_luck
from ibm.studies.doubt.pooling import TOO_FEW_EVENTS
from ibm.studies.doubt.ranking import FEWEST_DRAWS, clear_leader, importance, telling_outcome
from ibm.studies.sweep_table import RATIOS, drawn_parameters, is_rough, result_column, varying_columns
from ibm.studies.wording import IN_PER_CENT, NAMES, capital, number_text, point_name, point_phrase, ratio_text
from matrix_ref.model import ModelError
from matrix_ref.model.checks import plural

from .sweep_impacts import added_range
from .sweep_words import (
    LAMBDA,
    OWN_LAMBDA,
    POOLED,
    UNDER_POOLED,
    Row,
    cell,
    doubt_range,
    footnotes,
    shown_outcomes,
)

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 200
_MOST_ROWS, _MOST_RATES, _MOST_IMPACTS = 30, 8, 3
#: So many outcomes fit across a phone.
_GLANCE = 5
_HEADING, _FEW = 12, 8
_UNDER = "Under each value is its 95% interval."


class Table(NamedTuple):
    """Its header is first, and its first `left` columns are words. Further lines of a cell are small.

    With no cells, the remark says why.
    """

    title: str
    cells: list[list[str]]
    left: int
    remark: str

    def lines(self) -> list[list[str]]:
        """For a terminal: the header wrapped, and each line of small print as a row of its own."""
        head = [wrap(text, _HEADING) for text in self.cells[0]]
        rows = [[[""] * (max(map(len, head)) - len(one)) + one for one in head]]
        rows += [
            [[text] if at < self.left else text.split("\n") for at, text in enumerate(row)]
            for row in self.cells[1:]
        ]
        return [list(line) for row in rows for line in zip_longest(*row, fillvalue="")]


class Ranking(NamedTuple):
    """What the uncertain rates are ranked by: an outcome of the point `row`, or its ratio to the baseline."""

    row: Row
    outcome: str
    ratio: bool


def at_a_glance(points: "pd.DataFrame", outcomes: list[str], *, terminal: bool = False) -> Table:
    """Every point, with the outcomes that most decisions turn on. In a terminal, many get one line each."""
    most = _MOST_ROWS if terminal else MAX_ROWS
    brief = terminal and points["point"].nunique() > _FEW
    names, outcomes, pooled = _names(points), outcomes[:_GLANCE], "doubt_low" in points
    cells = [[*_headings(names), *(capital(NAMES[outcome]) for outcome in outcomes)]]
    shown = points[points["point"].isin(points["point"].unique()[:most])]

    def text(row: Row) -> str:
        value, interval = cell(row)
        if brief:
            return f"{_median(row)}, mean {value}" if _median(row) and is_rough(row["note"]) else value
        return _lines(value, _doubt_cell(row) if pooled else interval, _median(row))

    for _, own in shown.groupby("point"):
        rows = {row["outcome"]: row for row in own.to_dict("records")}
        values = [text(rows[outcome]) for outcome in outcomes]
        cells.append([*_labels(next(iter(rows.values())), names), *values])
    under = "Intervals are in the report." if brief else UNDER_POOLED if pooled else _UNDER
    remarks = [*[POOLED] * pooled, under, *[LAMBDA] * ("growth_rate" in outcomes)]
    remarks += [OWN_LAMBDA] * ("own_growth_rate" in outcomes)
    remarks += footnotes(shown, outcomes, paired=False)
    return Table("", cells, len(names) + 1, " ".join(remarks) + _left_out(points["point"].nunique(), most))


def in_detail(points: "pd.DataFrame", outcome: str) -> Table:
    """One outcome, with its difference from the baseline."""
    names, rows = _names(points), points[points["outcome"] == outcome]
    shown, several = rows.head(_MOST_ROWS), points["scenario"].nunique() > 1
    baseline = f"“{points['scenario'].iloc[0]}”" if several else f"point {rows['baseline'].iloc[0]}"
    unit = ", in percentage points" * (outcome in IN_PER_CENT)
    records = shown.to_dict("records")
    columns = {
        "Simulated": [_lines(*cell(row), _median(row)) for row in records],
        "Doubt about the rates allows": [_doubt_cell(row) for row in records],
        f"Difference from {baseline}{unit}": [
            _lines(*cell(row, difference=True)) * (row["point"] != row["baseline"]) for row in records
        ],
        "Doubt about that difference": [added_range(row) for row in records],
    }
    columns = {heading: texts for heading, texts in columns.items() if any(texts)}
    cells = [[*_labels(row, names), *texts] for row, *texts in zip(records, *columns.values(), strict=True)]
    remarks = [_UNDER, *footnotes(shown, [outcome], paired=True)]
    remark = " ".join(remarks) + _left_out(len(rows), _MOST_ROWS)
    return Table("", [[*_headings(names), *columns], *cells], len(names) + 1, remark)


def _names(points: "pd.DataFrame") -> list[str]:
    return varying_columns(points) or ["scenario"]


def _headings(names: list[str]) -> list[str]:
    return ["Point", *(capital(path_words(name)) for name in names)]


def _doubt_cell(row: Row) -> str:
    return "too few cases to tell the doubt" if TOO_FEW_EVENTS in row["note"] else doubt_range(row)


def _labels(row: Row, names: list[str]) -> list[str]:
    trouble = {"failed": " (check FAILED)", "error": " (not run)"}.get(row["verdict"], "")
    return [f"{row['point']}{trouble}", *(value_words(row[name]) for name in names)]


def _lines(*texts: str) -> str:
    return "\n".join(filter(None, texts))


def _median(row: Row) -> str:
    median = row.get("replicate_median", math.nan)
    return "" if math.isnan(median) else f"median {number_text(median, row['outcome'])}"


def _left_out(count: int, most: int) -> str:
    return f" These are the first {most} of {count:,} rows; the CSV files have them all." * (count > most)


def findings(table: "pd.DataFrame", points: "pd.DataFrame") -> Iterator[Table]:
    """From a sweep's table, and its `points`, which are pooled if it has draws."""
    if points["scenario"].nunique() > 1:
        yield from _ratios(points, "draws" if drawn_parameters(table) else "pairs of replicates")
    explained = False
    for ranking in rankings(table, points):
        with suppress(ModelError):  # too few draws have a ratio
            for one in _ranked(table, points, ranking, explained=not explained):
                explained |= bool(one.cells)
                yield one


def rankings(table: "pd.DataFrame", points: "pd.DataFrame") -> list[Ranking]:
    """The first scenarios' impacts on size, and the gravest risk that the baseline's draws differ in."""
    if not drawn_parameters(table) or table["draw"].nunique() < FEWEST_DRAWS:
        return []
    sizes = points[points["outcome"] == "final_size"].to_dict("records")
    first = points[points["point"] == sizes[0]["point"]].set_index("outcome")["estimate"]
    otherwise = "growth_rate" if "growth_rate" in shown_outcomes(points) else "final_size"
    own = Ranking(sizes[0], telling_outcome(first.to_dict(), otherwise), False)
    harmed = [row for row in sizes if row["scenario"] != sizes[0]["scenario"]][:_MOST_IMPACTS]
    impacts = [Ranking(row, "final_size", True) for row in harmed]
    return [own, *impacts] if "extinct" in own.outcome else [*impacts, own]


def draws_of(table: "pd.DataFrame", points: "pd.DataFrame", row: Row) -> "pd.DataFrame":
    """The rows of a sweep's table that were pooled into one of its `points`."""
    return table[table["point"] % points["point"].nunique() == row["point"]]


def _ratios(points: "pd.DataFrame", units: str) -> Iterator[Table]:
    names, columns = varying_columns(points), [result_column(points, name) for name in RATIOS]
    paired = points[points["point"] != points["baseline"]].dropna(subset=columns[0])
    paired = paired[paired["outcome"].isin({"final_size", "growth_rate"} & {*shown_outcomes(points)})]
    found: dict[int, dict[str, list[str]]] = {}
    for row in paired[paired["point"].isin(paired["point"].unique()[:_MOST_ROWS])].to_dict("records"):
        value, low, high, least, median, most = (ratio_text(row[name], row["outcome"]) for name in columns)
        # Where populations die out, the ratios of single pairs are 0 or infinite, and say nothing more.
        telling = (units == "draws" or row[columns[3]] > 0) and row[columns[5]] < math.inf
        mark = " (at the widest)" * (HIDDEN in row["note"]) + " (with luck)" * counts_luck(row["note"])
        found.setdefault(row["point"], {"": [point_name(row, names)]})[row["outcome"]] = [
            _lines(
                value + " (rough)" * is_rough(row["note"], difference=True), f"{low} to {high}" * (low != "–")
            ),
            _lines(median, f"{least} to {most}{mark}") if telling else "–",
        ]
    if not found:
        return
    cells = [
        [
            "",
            "Final size, ratio of means",
            "Final size, median ratio",
            "Growth rate λ, ratio of means",
            "Growth rate λ, median ratio",
        ]
    ]
    for own in found.values():
        cells.append([text for key in ("", "final_size", "growth_rate") for text in own.get(key, "––")])
    kept = [place for place in range(len(cells[0])) if any(row[place] != "–" for row in cells[1:])]
    remark = (
        f"Both sides of a ratio met the same years{' with the same rates' * (units == 'draws')}. Under a "
        "ratio of means is its 95% interval, for the luck of the simulation alone."
    )
    if (2 in kept or 4 in kept) and units == "draws":
        remark += " Under a median is the range that doubt about the rates allows, so report that."
        marks = " ".join(text for row in cells for text in row)
        remark += " “At the widest” marks doubt that cannot be told from luck." * ("(at the widest)" in marks)
        remark += " “With luck” needs more replicates a draw to take the luck out." * ("(with luck)" in marks)
    elif 2 in kept or 4 in kept:
        remark += f" Under a median is the range that holds 95% of the {units}."
    if paired["note"].str.contains(NO_RATIO).any():
        remark += " The medians and their ranges leave out the draws in which both sides died out."
    if any("–" in row for row in cells):
        remark += " Ratios are left out where populations died out."
    remark += _left_out(paired["point"].nunique(), _MOST_ROWS)
    yield Table(
        f"Ratios to “{points['scenario'].iloc[0]}”",
        [[row[place] for place in kept] for row in cells],
        1,
        remark,
    )


def _ranked(
    table: "pd.DataFrame", points: "pd.DataFrame", ranking: Ranking, *, explained: bool
) -> Iterator[Table]:
    point, outcome, ratio = ranking
    ranked = importance(draws_of(table, points, point), outcome=outcome, ratio=ratio)
    if ranked.empty:
        return
    if ranked["share"].isna().all():
        yield Table(ranking_title(points, ranking), [], 0, f"{capital(ranked['note'].iloc[0])}.")
        return
    what, text = ("Ratio", ratio_text) if ratio else (capital(NAMES[outcome]), number_text)
    cells = [["Uncertain rate", "Share of the doubt", f"{what} if it is low", f"{what} if it is high"]]
    for row in ranked.head(_MOST_RATES).to_dict("records"):
        share, low, high = (percent(round(row[name], 2)) for name in ("share", "low", "high"))
        ends = [text(row[name], outcome) for name in ("when_low", "when_high")]
        cells.append(
            [
                path_words(row["parameter"]),
                "–" if math.isnan(row["share"]) else f"{share}\n{low} to {high}",
                *ends,
            ]
        )
    remark = (
        "A share, with its 95% interval, is the part of the variance between draws that would go if the rate "
        "were known. Low and high are the lowest and highest fifth of its draws."
    ) * explained
    remark += " The first two could be either way round." * (not clear_leader(ranked))
    if note := ranked["note"].iloc[0]:
        remark += f" Here {note}."
    if (rest := len(ranked) - _MOST_RATES) > 0:
        remark += f" It leaves out {plural(rest, 'lesser parameter')}."
    yield Table(ranking_title(points, ranking), cells, 1, remark.strip())


def ranking_title(points: "pd.DataFrame", ranking: Ranking) -> str:
    what = "impact on final size" if ranking.ratio else NAMES[ranking.outcome]
    return (
        f"Whose doubt matters most to the {what} {point_phrase(ranking.row, varying_columns(points))}".strip()
    )
