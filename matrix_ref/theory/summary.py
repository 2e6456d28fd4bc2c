"""An analysis as text, HTML, a table and JSON."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import signed_percent
from ..model.life_table import LifeTable
from ..model.parameters.table_entries import is_in_step
from .summary_rates import MOST_STAGES, elasticity_figures, entry_rows, rate_notes, rate_rows, short
from .undefined import Undefined

if TYPE_CHECKING:
    import pandas as pd

    from .analysis import Analysis

MEANINGS = {
    "growth_rate": "Growth rate λ",
    "growth_rate_per_year": "Growth rate λ per year",
    "intrinsic_rate": "Intrinsic rate r = ln λ",
    "intrinsic_rate_per_year": "Intrinsic rate r per year",
    "approximate_intrinsic_rate": "Shortcut r ≈ ln R0 / G",
    "doubling_time": "Doubling time",
    "halving_time": "Halving time",
    "net_reproductive_rate": "Net reproductive rate R0",
    "generation_time_r0": "Generation time, ln R0 / ln λ",
    "generation_time_stable": "Mean age of parents, stable population",
    "generation_time_cohort": "Mean age of parents, cohort (G)",
    "age_at_maturity": "Age at maturity",
    "chance_of_maturity": "Chance of reaching maturity",
    "newborn_life_expectancy": "Life expectancy from the first census",
    "damping_ratio": "Damping ratio",
    "convergence_time": "Time to converge 100-fold",
    "momentum": "Momentum",
    "demographic_variance": "Demographic variance σ²_d",
    "effective_size_ratio": "Effective size Ne / N (Hill)",
    "effective_generation_time": "Its generation time",
    "survivorship_type": "Survivorship type",
    "parity": "Parity",
    "irreducible": "Irreducible",
    "primitive": "Primitive",
    "period": "Period",
}
TIMES = (
    "doubling_time",
    "halving_time",
    "generation_time_r0",
    "generation_time_stable",
    "generation_time_cohort",
    "age_at_maturity",
    "newborn_life_expectancy",
    "convergence_time",
    "effective_generation_time",
)
BY_STAGE = (
    "stable_distribution",
    "reproductive_value",
    "relative_reproductive_value",
    "newborn_distribution",
    "mean_age",
    "life_expectancy",
    "lifespan_variance",
    "lifetime_offspring",
    "lifetime_offspring_variance",
    "ultimate_extinction",
)
QUANTITIES = (*MEANINGS, *BY_STAGE, "sensitivity", "elasticity", "fundamental_matrix")

AT_BIRTH = "Life expectancy at birth"
_COLUMNS = {
    "stable_distribution": "stable share",
    "reproductive_value": "repr. value",
    "life_expectancy": "steps left",
    "ultimate_extinction": "line dies out",
}
_WORDS = ("survivorship_type", "parity", "irreducible", "primitive", "period")
#: What a reader would take for the fate of the whole model.
_FORECASTS = ("growth_rate", "growth_rate_per_year", "doubling_time", "halving_time", "net_reproductive_rate")


def as_dict(facts: "Analysis", *, with_matrix: bool = True) -> dict[str, Any]:
    cycle = facts.life_cycle
    return {
        "name": cycle.name if cycle else "",
        "source": cycle.source if cycle else "",
        "stages": list(facts.stages),
        "step_years": facts.step_years,
        **{name: plain(getattr(facts, name)) for name in QUANTITIES},
        "matrix": plain(facts.matrix) if with_matrix else None,
        "in_years": {name: plain(years) for name, years in facts.in_years.items()},
        "vital_rates": {path: rate._asdict() for path, rate in facts._vital_rates.items()},
        **({} if facts.doubt is None else {"doubt": plain(facts.doubt.to_dict())}),
        "reasons": facts.reasons,
        "notes": list(facts.notes),
    }


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, np.ndarray):
        return None if np.isnan(value).all() else np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_frame(facts: "Analysis") -> "pd.DataFrame":
    import pandas as pd

    reasons, years = facts.reasons, facts.in_years
    rows = {
        name: (meaning, getattr(facts, name), years.get(name, math.nan), reasons.get(name, ""))
        for name, meaning in MEANINGS.items()
    }
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["meaning", "value", "in_years", "reason"])
    return frame.rename_axis(columns="life cycle alone") if facts._left_out else frame


def as_text(facts: "Analysis", *, said: Collection[str] = ()) -> str:
    """One screen, without the notes that have been `said` already."""
    figures, reasons = _figures(facts)
    width = max(len(meaning) for meaning, _ in figures)
    lines = [_headline(facts), *filter(None, [_character(facts), _scope(facts)]), ""]
    lines += [f"{meaning:<{width}}  {value}" for meaning, value in figures]
    warnings = [note for note in facts.notes if note.startswith("Warning")]
    lines += ["", *warnings] if warnings else []
    for table in _tables(facts):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines.append("")
        for name, *cells in table:
            lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())
    said = (*said, *warnings, _scope(facts))
    unsaid = (note for note in facts.notes if note not in said and not note.startswith(AT_BIRTH))
    if notes := [*rate_notes(facts), *reasons, *unsaid]:
        lines += ["", *notes]
    return "\n".join(map(_printable, lines))


def as_html(facts: "Analysis") -> str:
    def table(rows: list[Any]) -> str:
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"

    figures, reasons = _figures(facts)
    remarks = (*rate_notes(facts), *reasons, *facts.notes)
    notes = "".join(f"<p>{escape(note)}</p>" for note in remarks if note != _scope(facts))
    head = f"<p><b>{escape(_headline(facts))}</b><br>{escape(_character(facts))}</p>"
    head += f"<p>{escape(_scope(facts))}</p>" if facts._left_out else ""
    tables: list[Any] = [figures, *_tables(facts)]
    return f"{head}{''.join(table(rows) for rows in tables if rows)}{notes}"


def _tables(facts: "Analysis") -> list[list[list[str]]]:
    return list(filter(None, [facts._own_rows(), _stage_rows(facts), entry_rows(facts), rate_rows(facts)]))


def scope(left_out: Sequence[str]) -> str:
    return f"These figures are for the life cycle alone, without {_listed(left_out)}."


def _scope(facts: "Analysis") -> str:
    return scope(facts._left_out) if facts._left_out else ""


def _listed(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _headline(facts: "Analysis") -> str:
    cycle = facts.life_cycle
    title = f"{cycle.name}: " if cycle and cycle.name else ""
    source = f" ({cycle.source})" if cycle and cycle.source else ""
    return f"{title}{facts._extent}, {facts.step_years:.4g}-year step{source}"


def survivorship_words(facts: "Analysis", *, explained: bool = False) -> str:
    """As in "type II survivorship from age 1". If `explained`, a mixed curve says how it is mixed."""
    kind = facts.survivorship_type
    if kind is None:
        return "survivorship"
    words = "mixed survivorship" if kind == "mixed" else f"type {kind} survivorship"
    if first := facts._curve[0][0]:
        words += f" from age {first:.4g}"
    return f"{words} ({facts._shape[1]})" if explained and kind == "mixed" else words


def _character(facts: "Analysis") -> str:
    words = []
    if facts.irreducible is not None:
        words.append("primitive" if facts.primitive else "irreducible" if facts.irreducible else "reducible")
    if facts.period and facts.period > 1:
        words.append(f"period {facts.period}")
    if facts.parity:
        words.append(facts.parity)
    if facts.survivorship_type:
        words.append(survivorship_words(facts, explained=True))
    text = ", ".join(words)
    return text[:1].upper() + text[1:]


def _figures(facts: "Analysis") -> tuple[list[tuple[str, str]], list[str]]:
    """Rows of meaning and value, and the reasons, which they point to by number."""
    reasons = facts.reasons
    skipped = {
        *_WORDS,
        *facts._unprinted,
        "chance_of_maturity",
        *({"doubling_time", "halving_time"} & set(reasons)),
    }
    if facts.step_years == 1:
        skipped |= {"growth_rate_per_year", "intrinsic_rate_per_year"}
    marks: dict[str, int] = {}

    def mark(name: str) -> str:
        return f"[{marks.setdefault(reasons[name], len(marks) + 1)}]"

    rows = []
    for name, meaning in MEANINGS.items():
        if name in skipped:
            continue
        value = getattr(facts, name)
        if name in reasons:
            text = f"{'infinite' if math.isinf(value) else 'undefined'} {mark(name)}"
        elif name in TIMES and facts.step_years != 1:
            text = f"{value:.4g} steps, {value * facts.step_years:.4g} years"
        elif name in TIMES:
            text = f"{value:.4g} years"
        else:
            text = f"{0 if abs(value) < 1e-14 and 'intrinsic' in name else value:.7g}"
        if name == ("growth_rate" if facts.step_years == 1 else "growth_rate_per_year") and value > 0:
            text += f" ({signed_percent(value - 1)} a year)"
        if name in _FORECASTS and name not in reasons and facts._left_out:
            text += (
                f"  without {_listed(facts._left_out)}" if len(facts._left_out) < 3 else "  life cycle alone"
            )
        if name == "age_at_maturity" and name not in reasons:
            text += _later_maturity(facts)
        if name == "newborn_life_expectancy" and name not in reasons and (table := own_life_table(facts)):
            meaning, text = f"{AT_BIRTH}, e(0)", f"{table._lived.sum():.4g} years"
        per_step = facts.step_years != 1 and name.endswith(("growth_rate", "intrinsic_rate"))
        rows.append((meaning + " per step" * per_step, text))
        if name == "growth_rate":
            rows += _doubt_rows(facts)
    rows += elasticity_figures(facts)
    if "stable_distribution" in reasons:
        rows.append(("Stable distribution", f"undefined {mark('stable_distribution')}"))
    return rows, [f"[{place}] {reason}" for reason, place in marks.items()]


def own_life_table(facts: "Analysis") -> LifeTable | None:
    """The life table that was analysed, or the one whose rates the life cycle still has."""
    cycle = facts.life_cycle
    if facts.table is None and cycle and isinstance(cycle.life_table, LifeTable) and is_in_step(cycle):
        same_step = np.isclose(cycle.life_table.life_cycle().step_years, cycle.step_years)
        return cycle.life_table if same_step else None
    return facts.table


def _later_maturity(facts: "Analysis") -> str:
    """A stage that hardly breeds makes maturity seem early."""
    with suppress(Undefined, ArithmeticError):
        if (later := facts._maturity(0.1)[1]) > 1.2 * facts.age_at_maturity:
            return f"; {later * facts.step_years:.4g} to 10% of top fertility"
    return ""


def _doubt_rows(facts: "Analysis") -> list[tuple[str, str]]:
    doubt, rows = facts.doubt, []
    if doubt is None:
        return []
    if doubt.by_errors and not math.isnan(doubt.variance):
        low, high = doubt.interval
        rows.append(
            ("  95% interval, to first order", f"{low:.4f} to {high:.4f}; variance {doubt.variance:.4g}")
        )
    if len(doubt.growth_rates):
        low, _, high = doubt.quantiles
        rows.append(
            ("  95% of draws of the rates", f"{low:.4f} to {high:.4f}; {doubt.below_one:.1%} are below 1")
        )
    return rows


def _stage_rows(facts: "Analysis") -> list[list[str]]:
    columns = {title: getattr(facts, name) for name, title in _COLUMNS.items()}
    columns = {title: values for title, values in columns.items() if not np.isnan(values).all()}
    rows = [
        [
            short(name, facts._name_width),
            *(f"{one[row]:.4g}" for one in columns.values()),
        ]
        for row, name in enumerate(facts.stages)
    ]
    if len(rows) > MOST_STAGES:
        rows[5:-3] = [[f"… {len(rows) - 8} more", *[""] * len(columns)]]
    return [["Stage", *columns], *rows]


def _printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
