"""The part of an analysis's printout about rates: their elasticities, and how they stand to a life table."""

from typing import TYPE_CHECKING

import numpy as np

from ..model.checks import FloatArray
from ..model.first_year import first_year
from ..model.parameters.age_shift import entered_table, shift_cautions
from ..model.period_table import PeriodTable
from .vital_rates import VitalRate, as_entered, entry_elasticities

if TYPE_CHECKING:
    from .analysis import Analysis

MOST_STAGES = 10
_MOST_RATES = 6


def short(name: str, width: int) -> str:
    return name if len(name) <= width else f"{name[: width - 10]}…{name[-9:]}"


def _rates(facts: "Analysis") -> dict[str, VitalRate]:
    return as_entered(facts._females, facts._vital_rates) if facts._vital_rates else {}


def _entries(facts: "Analysis") -> dict[str, FloatArray]:
    if facts.doubt is not None or facts.life_cycle is None or not facts._vital_rates:
        return {}
    return entry_elasticities(facts.life_cycle, facts.sensitivity, facts.growth_rate)


def elasticity_figures(facts: "Analysis") -> list[tuple[str, str]]:
    """Two rows in place of the tables, where those would be too long."""
    if len(facts.stages) <= MOST_STAGES or not (entries := _entries(facts)):
        return []
    rates = _rates(facts)
    most = max(rates, key=lambda path: abs(rates[path].elasticity))
    totals: dict[str, float] = {}
    for kind, values in entries.items():
        kind = kind if kind in ("births", "clones") else "survival"
        totals[kind] = totals.get(kind, 0) + values.sum()
    return [
        (
            "Elasticities of the matrix's entries",
            ", ".join(f"{kind} {one:.3f}" for kind, one in totals.items()),
        ),
        ("Largest elasticity of a vital rate", f"{rates[most].elasticity:.3f} to {short(most, 31)}"),
    ]


def entry_rows(facts: "Analysis") -> list[list[str]]:
    """The elasticities that textbooks give, and that the figure draws."""
    if len(facts.stages) > MOST_STAGES or not (entries := _entries(facts)):
        return []
    values = np.column_stack(list(entries.values()))
    names = [*(f"from {short(stage, 26)}" for stage in facts.stages), "all, which add up to 1"]
    rows = zip(names, np.abs([*values, values.sum(axis=0)]), strict=True)
    return [
        ["Elasticity of matrix entries", *entries],
        *([name, *map("{:.4f}".format, row)] for name, row in rows),
    ]


def rate_rows(facts: "Analysis") -> list[list[str]]:
    """The vital rates that matter most: to the doubt about λ if there is any, and otherwise to λ."""
    if facts.doubt is None and len(facts.stages) > MOST_STAGES:
        return []
    if facts.doubt is None:
        rates = {path: rate._asdict() for path, rate in _rates(facts).items()}
        columns, most = {"value": "value", "elasticity": "elasticity of λ"}, _MOST_RATES
    else:
        rates, most = facts.doubt.rates, 2 * _MOST_RATES
        columns = {"value": "value", "se": "se", "elasticity": "elasticity of λ", "share": "share of doubt"}
    ranked = sorted(rates, key=lambda path: -abs(rates[path][list(columns)[-1]]))
    formats = {"share": ".1%"} | ({"elasticity": ".4f"} if facts.doubt is None else {})
    rows = [
        [short(path, 36), *(format(rates[path][key], formats.get(key, ".4g")) for key in columns)]
        for path in ranked[:most]
    ]
    rows += [[f"… {len(ranked) - most} lesser", *[""] * len(columns)]] * (len(ranked) > most)
    return [["Vital rate", *columns.values()], *rows] if rows else []


def rate_notes(facts: "Analysis") -> list[str]:
    return [*_two_elasticities(facts), *_beside_life_table(facts)]


def _two_elasticities(facts: "Analysis") -> list[str]:
    """Why the vital rates' elasticities are not the entries', with a sum that the reader can check."""
    cycle, entries = facts.life_cycle, _entries(facts)
    if cycle is None or not entries:
        return []
    rule = "A vital rate's elasticity covers every entry that it is part of"
    if first_year(cycle):
        return [f"{rule}. Survival from age 0 is in all the births, and so has their total."]
    if not cycle.only_survivors_breed:
        entries = {kind: values for kind, values in entries.items() if kind not in ("births", "clones")}
    parts = np.column_stack([np.zeros(len(cycle.stages)), *entries.values()]).round(12)
    shared = parts.sum(axis=1) * (np.count_nonzero(parts, axis=1) > 1)
    if not shared.any():
        return []
    if (
        len(facts.stages) > MOST_STAGES
        or f"survival.{cycle.stages[shared.argmax()]}" not in facts._vital_rates
    ):
        return [f"{rule}, so those of all rates need not add up to 1."]
    name, own = short(cycle.stages[shared.argmax()], 26), parts[shared.argmax()]
    why = "Only survivors breed, so survival" if cycle.only_survivors_breed else "Survival"
    return [
        f'{rule}, so these need not add up to 1. {why} of "{name}" has '
        f"{' + '.join(f'{part:.4f}' for part in own if part)} = {own.sum():.4f}."
    ]


def _beside_life_table(facts: "Analysis") -> list[str]:
    """Where the tables differ from what a reader of the life table expects."""
    cycle, notes = facts.life_cycle, []
    if cycle is None:
        return []
    by_period = isinstance(cycle.life_table, PeriodTable) and cycle.ages is not None
    if by_period:
        notes.append(
            f"Each class spans {cycle.step_years:g} years from the age in its name. Its births include those "
            "of mothers who reach the next class within the step."
        )
    elif entered_table(cycle) is None:
        return []
    if (unit := newborn_value(facts)) > 0:
        when = "from each age on" if cycle.newborn_age else "after each age"
        timing = "" if by_period else f" and count births {when}"
        notes.append(
            f"Reproductive values average 1 over the stable shares{timing}. "
            f"For {'the first class' if by_period else 'newborn'} = 1, divide by {unit:.4g}."
        )
    notes.append('"steps left" counts censuses, this one included, and so is not the table\'s e(x).')
    return notes + shift_cautions([cycle], facts.doubt.paths if facts.doubt else ())[:1]


def newborn_value(facts: "Analysis") -> float:
    """A newborn's reproductive value. Before the births, that of a yearling times l(1) / λ."""
    first = first_year(facts.life_cycle) if facts.life_cycle else None
    value = float(facts.reproductive_value[0])
    return value * first / facts.growth_rate if first and facts.growth_rate > 0 else value
