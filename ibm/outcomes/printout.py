"""A viability analysis as one page: the risk and the typical outcome, the table, and what it rests on."""

import math
from collections.abc import Callable
from functools import partial
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matrix_ref.model.checks import FloatArray, figure, plural, signed_percent

from ..dates import census_name, dates, span
from .caveats import run_caveats
from .estimates import Estimate, percent, percent_range
from .members import Members, who_counts
from .risk import Risk

if TYPE_CHECKING:
    from .assessment import Viability

_WIDTH = 100
#: The results whose names do not say what they are.
MEANINGS = {
    "growth_rate": "ln λ per step, 0 for no growth",
    "equal_size": "Size below which luck outweighs the years",
}


class _Row(NamedTuple):
    label: str
    value: str
    interval: str
    note: str


def as_text(result: "Viability") -> str:
    sections, header = _sections(result), _header(result)
    rows = [row for section in sections.values() for row in section]
    label, value = (max(len(row[at]) for row in [header, *rows]) for at in (0, 1))
    lines = [*(fill(one, _WIDTH) for one in headlines(result)), ""]
    lines.append(f"{header.label:<{label + 2}}   {header.value:>{value}}   {header.interval}")
    for title, section in sections.items():
        lines.append(title)
        for row in section:
            lines.append(f"  {row.label:<{label}}   {row.value:>{value}}   {row.interval}".rstrip())
            if row.note:
                lines.append(fill(f"({row.note})", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 5))
    return "\n".join([*lines, "", *(fill(note, _WIDTH) for note in _notes(result))])


def as_html(result: "Viability") -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        joined = "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{joined}</tr>"

    rows = [line("th", _header(result))]
    for title, section in _sections(result).items():
        rows += [line("th", (title,)), *(line("td", row) for row in section)]
    lead, notes = (escape(" ".join(part(result))) for part in (headlines, _notes))
    return f"<p><strong>{lead}</strong></p><table>{''.join(rows)}</table><p>{notes}</p>"


def _risks(result: "Viability") -> dict[str, Risk]:
    quasi = (
        {f"quasi-extinction ({result.criterion})": result.quasi_extinction} if result.has_threshold else {}
    )
    return {"extinction": result.extinction} | quasi


def headlines(result: "Viability") -> list[str]:
    """The risks, and last the typical outcome."""
    run = result.run
    lines: list[str] = []
    for name, risk in _risks(result).items():
        within = "" if lines else f" within {span(run, run.steps)}{dates(run)}"
        chance, interval = risk.probability, percent_range(risk.probability)
        lines.append(
            f"The risk of {name}{within} is {percent(chance.value)}{f' ({interval})' * bool(interval)}."
        )
    if result.has_threshold and (result.quasi_extinction.times == result.first_step).all():
        lines.append("Every replicate starts there. To allow time to grow, give a later first_step.")
    typical = _typical(result)
    return [*lines, typical + _who(result) * (result.has_threshold or result.size_name in typical)]


def _who(result: "Viability") -> str:
    """What the name of a size leaves unsaid."""
    site = result.run.model.sites[0]
    if site.life_cycle.only_counted or result.members.sex is not None:
        return ""
    if result.size_name == "population size":
        return f" Population size counts {who_counts(result.run.model, Members())}."
    return " Only females are counted." if site.sexes is None else " Both sexes are counted."


def _typical(result: "Viability") -> str:
    run, finals = result.run, result.sizes[:, -1]
    start, end = _size(result.sizes[:, 0], 0.5), figure(result.median_final_size.value, 3)
    if run.extinct[:, -1].mean() >= 0.5 and math.isfinite(half := result.extinction.median_time.value):
        left = finals[~run.extinct[:, -1]]
        rest = ""
        if len(left):
            rest = f" Among those left at the end, the typical {result.size_name} is {_size(left, 0.5)}."
        who = "It is" if run.replicates == 1 else "Half are"
        return f"The typical population dies out. {who} gone after {span(run, half)}.{rest}"
    low, high = _size(finals, 0.05), _size(finals, 0.95)
    spread = f"; nine in ten end between {low} and {high}" * (run.replicates >= 20 and low != high)
    return f"The typical {result.size_name} goes from {start} to {end}{spread}."


def _size(sizes: FloatArray, level: float) -> str:
    return figure(float(np.quantile(sizes, level, method="inverted_cdf")), 3)


def _header(result: "Viability") -> _Row:
    label = f"From {plural(result.run.replicates, 'replicate')}"
    return _Row(label, "estimate", f"{result.confidence * 100:g}% interval", "")


def _row(label: str, found: Estimate, text: Callable[[float], str] = figure, note: str | None = None) -> _Row:
    note = found.note if note is None else note
    if math.isnan(found.value):
        return _Row(label, "unknown" if math.isnan(found.low) else f"at least {text(found.low)}", "", note)
    if math.isinf(found.value) and found.value > 0:
        return _Row(label, "infinite", "", note)
    known = not math.isnan(found.low) and found.low != found.high
    high = "beyond the run" if math.isinf(found.high) and "time" in label else text(found.high)
    return _Row(label, text(found.value), f"{text(found.low)} to {high}" * known, note)


def _sections(result: "Viability") -> dict[str, list[_Row]]:
    sections = {}
    for name, risk in _risks(result).items():
        times = {"median": risk.median_time, "mean": risk.mean_time}
        untold = " or ".join(label for label, time in times.items() if math.isnan(time.value))
        why = f"too many outlast the run to tell the {untold} time" * bool(untold and risk.probability.value)
        rows = [_row("Risk", risk.probability.noting(why), percent)]
        for label, time in times.items():
            if not math.isnan(time.value):  # the risk says more than a lower limit would
                rows.append(_row(f"{label.title()} time", time, partial(span, result.run)))
        sections[name[0].upper() + name[1:]] = rows
    sizes = [
        _row("Median at the end", result.median_final_size),
        _row("Mean at the end", result.final_size),
        _row("Mean of the lowest reached", result.minimum_abundance),
        _row("Chance of ending smaller", result.decline, percent),
        *([_row("Mean removed per step", result.mean_yield)] if result._has_harvest else []),
    ]
    sections[f"{result.size_name[0].upper()}{result.size_name[1:]}, the extinct included"] = sizes
    return sections | {"Growth of the whole population, while it is large": _growth(result)}


def _growth(result: "Viability") -> list[_Row]:
    rate = result.growth_rate
    rows = [_row("Change a year", result.yearly_change, signed_percent)]
    if not math.isnan(rate.value):
        factor = Estimate(*np.exp(rate.numbers).tolist())
        rows.append(_row("λ per step, 1 for no growth", factor, "{:.4f}".format))
        rows.append(_row(MEANINGS["growth_rate"], rate, "{:.4f}".format, ""))
    if "demographic_variance" not in result._estimates():
        return rows
    parts = {
        "Variance from individual luck, σ²_d": result.demographic_variance,
        "Variance from the years, σ²_e": result.environmental_variance,
    }
    if all(math.isnan(part.value) for part in parts.values()):
        return [*rows, _row("Variance of growth", result.demographic_variance)]
    if all(part.value > 0 for part in parts.values()):
        parts[MEANINGS["equal_size"]] = result.equal_size
    return rows + [_row(label, part) for label, part in parts.items()]


def _notes(result: "Viability") -> list[str]:
    run, notes = result.run, []
    if (years := run.model.sites[0].life_cycle.step_years) != 1:
        notes.append(f"A step is {plural(years, 'year')}. The attributes give times in steps.")
    if result.first_step:
        notes.append(f"Risk and the lowest size are judged from {census_name(run, result.first_step)}.")
    notes += [*run_caveats(run), "The intervals cover the luck of the simulation, not doubt about the rates."]
    more = {
        "ibm.occupancy(run) for each patch": run.patches,
        "ibm.mating(run) for the sexes": run.group_counts.shape[3] == 2,
        "ibm.gene_loss(run) for the genes": run.tallies.genes is not None,
    }
    see = ", and ".join(text for text, applies in more.items() if applies)
    return [" ".join(notes), *[f"See {see}."] * bool(see)]
