"""Survivorship from whichever columns a life table has. The reading that explains the most of them wins.

Columns must agree to half a unit of their last digits. Alone, `Sx` or "survival" is counts if any value is
above 1, survivorship if it starts at 1 and falls, and otherwise each age's chance of surviving.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ....model.checks import ROUNDING, FloatArray, ModelError
from ...headers import QUANTITIES, SURVIVAL, key, scale, words
from ...hints import Offer, Unclear
from ..columns import Column
from .curves import SOURCES, Curve, curve_of, misfits
from .exposure import Exposed, deaths_over_base
from .rows import Ages, Printed, Rows

#: How a condition in a hint says what a column holds.
HOLDS = {
    "lx": "survivors from birth",
    "px": "the chance of surviving from each age to the next",
    "reach": "the chance of surviving to each age from the one before",
    "qx": "each age's chance of dying",
    "dx": "the deaths of one cohort",
    "death_rate": "deaths per person-year",
    "person_years": "person-years, L(x)",
}
#: Columns are compared exactly, then up to their rounding, then with this share to spare.
_SLACKS = (None, 0, 1e-4)
_MOST_COLUMNS = 24
_M = re.compile(r"(?i)(?<![a-z])m[ (_.]?x?\b")


@dataclass(frozen=True, eq=False)
class Survivorship:
    """The curve, and what the other columns that agree with it turned out to hold."""

    curve: Curve
    agreeing: Mapping[Printed, str]
    exposed: Exposed | None
    #: a(x), if it was used.
    before: Column | None

    def holding(self, meaning: str) -> Printed | None:
        held = {self.curve.source: self.curve.meaning, **self.agreeing}
        return next((one for one in held if held[one] == meaning), None)

    @property
    def columns(self) -> list[Column]:
        base = [self.exposed.base.column] if self.exposed else []
        return [
            self.curve.column,
            *base,
            *filter(None, [self.before]),
            *(one.column for one in self.agreeing),
        ]

    def __str__(self) -> str:
        curve = self.curve
        if self.exposed and curve.source is self.exposed.quotient:
            base = "exposure" if self.exposed.meaning == "death_rate" else "the number at risk"
            return f"deaths {curve.column.name} over {base} {self.exposed.base.column.name}"
        shares = curve.meaning == "lx" and curve.alive[0] <= 1
        return f"{'survivorship' if shares else QUANTITIES[curve.meaning]} {curve.column.name}"


def read_survivorship(rows: Rows, ages: Ages) -> Survivorship:
    meanings, exposed = _candidates(rows, ages)
    doubts = {one: _doubt(one, meanings, ages, exposed) for one in meanings}
    firm = [one for one in meanings if doubts[one] == min(doubts.values())]
    before = _lived_by_dying(rows, ages)
    curves = [
        curve
        for one, could in meanings.items()
        for meaning in (could if one in firm or one.column.role in ("lx", "count") else ())
        if meaning in SOURCES
        and (curve := curve_of(one, meaning, ages, None if before is None else before.values))
    ]

    def order(curve: Curve) -> tuple[int, int, float]:
        return meanings[curve.source].index(curve.meaning), SOURCES.index(curve.meaning), -curve.alive[0]

    # A death rate fixes survival only loosely, so that others agree with it proves little.
    curves = sorted((c for c in curves if c.meaning != "death_rate" or not order(c)[0]), key=order)
    plain = [curve for curve in curves if curve.source in firm and not order(curve)[0]]
    best: Survivorship | None = None
    for slack in _SLACKS:
        for curve in curves:
            agreeing = dict(_agreeing(curve.widened(slack), ages, meanings))
            # A column's less likely meaning needs another column to bear it out.
            borne_out = not order(curve)[0] or any(one.column.role in SURVIVAL for one in agreeing)
            complete = all(one is curve.source or one in agreeing for one in firm)
            if complete and borne_out and (best is None or len(agreeing) > len(best.agreeing)):
                used = before.column if before and curve.meaning == "death_rate" else None
                best = Survivorship(curve, agreeing, exposed, used)
        if best and len(best.agreeing) == len(meanings) - 1:
            break
    if best is None and not plain:
        raise _unusable(rows, firm[0], meanings[firm[0]][0])
    _check_falls(rows, best.curve if best else plain[0], ages)
    if best is None:
        raise _disagreement(rows, ages, plain[0], {one: meanings[one] for one in firm})
    if not best.agreeing and not exposed:
        _check_alone(rows, best.curve, ages)
    return best


def _candidates(rows: Rows, ages: Ages) -> tuple[dict[Printed, list[str]], Exposed | None]:
    """Each column that may bear on survival, with what it can hold, the likeliest first."""
    table = rows.table
    printed = [rows.read(column) for column in table.having(*SURVIVAL)[:_MOST_COLUMNS]]
    printed = [one for one in printed if one.known.size] or printed
    exposed = deaths_over_base(rows, ages, printed)
    rates = [column for column in table.having("mx") if not column.mapped and _M.search(column.header)]
    if len(ages.start) > (2 if ages.start[0] == 0 else 6):  # in fewer rows, fecundity could agree by chance
        printed += [one for one in rows.readable(rates[:2]) if _could_be_deaths(one)]
    printed += rows.readable(table.having("Tx", "ex")[:2])
    if not exposed:
        return {one: _meanings(one, ages) for one in printed}, None
    paired = (exposed.base.column, exposed.quotient.column)
    others = {one: _meanings(one, ages) for one in printed if one.column not in paired}
    if exposed.base.column.mapped:
        others = {one: could for one, could in others.items() if one.column.role not in SURVIVAL}
    return {exposed.quotient: [exposed.meaning], **others}, exposed


def _could_be_deaths(one: Printed) -> bool:
    """Fecundity starts with zeros or blanks. Small death rates fit too closely for it to pass by chance."""
    blank = np.isnan(one.values[0]) and one.known.size > 1
    return bool(one.values[0] > 0 or (blank and one.known.all() and one.known[0] < 0.1))


def _doubt(one: Printed, meanings: Mapping[Printed, list[str]], ages: Ages, exposed: Exposed | None) -> int:
    """How readily a column may be something else. Only the least doubtful must agree with the curve."""
    column, roles = one.column, {other.column.role for other in meanings}
    if column.mapped:
        return 0
    if exposed and one is exposed.quotient:  # a published curve may have been smoothed
        return int(bool(roles & {"lx", "px"}) or any(key(o.column.header).endswith("qx") for o in meanings))
    if column.role == "death_rate":
        return int(bool(roles & {"lx", "px", "qx"}))
    if column.role == "mx":  # fecundity
        return 0 if ages.human and ages.start[0] == 0 and "lx" not in roles else 4
    if meanings[one][0] == "person_years":
        return 1
    if not _is_round(one.values[0]) and (column.role == "Lx" or (ages.human and key(column.header) == "nx")):
        return 2  # person-years, or a population
    return 3 if key(column.header) == "d" else {"count": 2, "Tx": 4, "ex": 4}.get(column.role, 0)


def starts_like_person_years(first: float, width: float) -> bool:
    """Whether a value is a little less than a round number of newborn would live in the first interval."""
    mean = first / width
    return bool(not _is_round(first) and 0.7 < mean / 10 ** np.ceil(np.log10(mean)) < 1)


def _could_be_lived(first: float, ages: Ages) -> bool:
    """A cohort starts as a whole number of newborn, often a round one. Their years seldom are."""
    counted = first % 1 == 0 and not starts_like_person_years(first, ages.widths[0])
    return first > 1 and not (counted or _is_round(first))


def _is_round(value: float) -> bool:
    return value >= 1 and float(np.log10(value)).is_integer()


def _meanings(one: Printed, ages: Ages) -> list[str]:
    column, counts = one.column, one.most > 1
    if column.mapped:
        return ["lx" if column.role == "count" else column.role]
    match column.role:
        case "Sx" if counts:
            return ["lx"]
        case "Sx":
            return ["lx", "px", "ratio"] if one.falls_from_one else ["px", "lx", "ratio"]
        case "px":
            return ["px", "lx", "ratio"] if one.falls_from_one or counts else ["px", "ratio"]
        case "qx" if "rate" in words(column.header):
            # People are all dead by the end of a table of chances, but not of one of rates.
            wide = ages.widths.max() > 1 or "death" in words(column.header)
            rate = ages.human and one.most < 3 and (counts or (wide and one.values[-1] != 1))
            return ["death_rate", "qx"] if rate else ["qx", "death_rate"]
        case "Dx":
            return ["dx"] if counts else ["qx", "dx", "death_rate"]
        case "dx" if not counts and len(key(column.header)) > 3:
            return ["dx", "qx"] if abs(one.known.sum() - 1) < 0.02 else ["qx", "dx"]  # "proportion dying"
        case "Lx":
            lived = ages.human and starts_like_person_years(one.values[0], ages.widths[0])
            return ["person_years", "lx"] if lived else ["lx", "person_years"]
        case "count":
            return ["lx"]
        case "mx":
            return ["death_rate"]
    return [column.role]


def _lived_by_dying(rows: Rows, ages: Ages) -> Printed | None:
    columns = [column for column in rows.table.columns if key(column.header) in ("ax", "nax")]
    for one in rows.readable([column for column in columns if column.role != "ignore" and not column.mapped]):
        if (one.values[:-1] <= ages.widths[:-1]).all():
            return Printed(one.column, np.nan_to_num(one.values), one.rounding)
    return None


def _agreeing(
    curve: Curve, ages: Ages, meanings: Mapping[Printed, list[str]]
) -> Iterator[tuple[Printed, str]]:
    for one, could in meanings.items():
        for meaning in could if one is not curve.source else ():
            # Infants and the very old get death rates by rules of their own.
            allowed = len(one.values) // 10 if "death_rate" in (meaning, curve.meaning) else 0
            if one.column.role == "mx" and ages.start[0] == 0 and one.values[0] > 0:
                allowed = len(one.values) // 4  # one misprint does not make it births to the newborn
            if len(misfits(one, meaning, curve, ages, list(meanings))) <= allowed:
                yield one, meaning
                break


def _offer(rows: Rows, column: Column, meaning: str, subject: str = "it") -> Offer:
    return rows.table.offer(f"{subject} holds {HOLDS[meaning]}", **{meaning: column})


def _disagreement(rows: Rows, ages: Ages, curve: Curve, firm: Mapping[Printed, list[str]]) -> Unclear:
    agreeing = dict(_agreeing(curve, ages, firm))
    one = next((one for one in firm if one is not curve.source and one not in agreeing), curve.source)
    place = misfits(one, firm[one][0], curve, ages, list(firm)).min(initial=len(ages.start) - 1)
    offers = [_offer(rows, each.column, firm[each][0], each.column.name) for each in (curve.source, one)]
    if {curve.meaning, firm[one][0]} == {"lx", "dx"} and (curve.source.values >= one.values).all():
        offers.append(rows.table.offer("some left the study alive", at_risk=curve.column))
    return Unclear(
        f"{rows.place(place, one.column)}: {one.column.name} is {rows.text(place, one.column)} at age "
        f"{ages.start[place]:g}, which disagrees with {curve.column.name} by more than rounding. Correct it, "
        "or say which column counts.",
        offers,
    )


def _unusable(rows: Rows, one: Printed, meaning: str) -> ModelError:
    column = one.column
    if meaning in ("px", "qx", "reach") and one.most > 1:
        place = int(np.argmax(one.values > 1))
        return Unclear(
            f"{rows.place(place, column)}: {column.name} is {rows.text(place, column)}, but a probability "
            'cannot exceed 1. If these are percentages, put % in the header, or "per 1000" if they are that.',
            [_offer(rows, column, "death_rate")] * (one.most < 5)
            if meaning == "qx"
            else [_offer(rows, column, "lx")],
        )
    gaps = np.flatnonzero(np.isnan(one.values))
    for place in gaps[gaps >= (meaning == "reach")][:1]:
        try:
            rows.refuse_gap(place, column)
        except ModelError as error:
            return Unclear(
                str(error), [_offer(rows, column, "reach")] if place == 0 and meaning == "px" else []
            )
        return ModelError(
            f"{rows.place(place, column)}: nobody is counted at this age, so it has no death rate. Pool it "
            "with the age before."
        )
    if meaning == "person_years":
        return ModelError(f"{rows.name}: {column.name} gives no survivors. Add a column lx.")
    return ModelError(f"{rows.place(0, column)} is 0, but a cohort must start with someone alive.")


def _check_falls(rows: Rows, curve: Curve, ages: Ages) -> None:
    alive: FloatArray = curve.alive
    for place in np.flatnonzero(alive[1:] > alive[:-1] * (1 + ROUNDING))[:1]:
        standing = curve.column.role == "count" and not curve.column.mapped
        raise Unclear(
            f"{rows.place(place + 1, curve.column)}: survivorship rises from age {ages.start[place]:g} to "
            f"age {ages.start[place + 1]:g} ({alive[place]:.10g} to {alive[place + 1]:.10g}), but a cohort "
            "can only shrink.",
            [_offer(rows, curve.column, "px", curve.column.name)],
            "This seems to be a population by age at one time, which needs a column of deaths beside it."
            if standing
            else "Correct the value, or smooth the counts if they are a sample.",
        )


def _check_alone(rows: Rows, curve: Curve, ages: Ages) -> None:
    """Refuse a column whose header and values leave two readings open, when no other column decides."""
    one, column = curve.source, curve.column
    first, total, said = one.values[0], one.known.sum(), words(column.header)
    percent = ""
    if column.mapped:
        return
    if column.role == "Sx" and 1 < first < 100 and len(key(column.header)) > 4:
        could, percent = ["lx"], "If these are percentages, put % in the header."
    elif key(column.header) == "d":
        could = ["dx", "qx"]
    elif (
        column.role == "Lx" and curve.meaning == "lx" and ages.start[0] == 0 and _could_be_lived(first, ages)
    ):
        could = ["person_years", "lx"] if first % 1 or ages.widths[0] > 1 else ["lx", "person_years"]
    elif curve.meaning == "qx" and one.falls_from_one and one.values[1] < 1:
        could = ["lx"]  # or else nobody would reach the second row
    elif curve.meaning == "px" and first == 1:
        could = ["lx", "reach", "px"]
    elif column.role == "Dx" and curve.meaning == "dx":
        could, percent = ["dx"], "If these are percentages, put % in the header."
    elif column.role == "Dx" and abs(total - 1) < 0.005 and one.known[-1] < 1:
        could = ["dx", "qx"]
    elif curve.meaning == "dx" and one.most <= 1 and total < 0.98:
        could = ["qx", "dx"]
    elif curve.meaning == "qx" and "death rate" in said and ages.widths.max() > 1 and one.known[-1] < 1:
        could = ["death_rate", "qx"]
    elif curve.meaning == "death_rate" and first > 2 and scale(column.header) == 1 and ages.human:
        raise ModelError(
            f"{rows.place(0, column)} is {first:g}, which is far too high for deaths per person-year. If it "
            "is per 1000 or per 100,000, say so in the header."
        )
    else:
        return
    raise Unclear(
        f"{rows.name} seems to be a life table, but {column.name} can be read in more than one way.",
        [_offer(rows, column, meaning) for meaning in could],
        percent,
    )
