"""What each outcome is called, and how its numbers are written, in every printout, page and figure."""

import math
from collections.abc import Mapping
from typing import Any

from ibm.outcomes.caveats import REALISED
from ibm.outcomes.estimates import percent, points
from ibm.outcomes.samples import SHARES
from ibm.parameters.wording import setting_words
from matrix_ref.model.checks import figure

#: Each outcome's name and its unit or condition, in the order in which they are shown.
_WORDS = {
    "extinction": ("risk of extinction", ""),
    "extinct_at_end": ("risk of ending extinct", ""),
    "quasi_extinction": ("risk of quasi-extinction", ""),
    "final_size": ("mean final size", "individuals"),
    "yield": ("mean number removed", "individuals per step"),
    "occupancy": ("share of patches occupied", "at the end"),
    "gene_diversity": ("final gene diversity", "among survivors"),
    "own_growth_rate": ("own growth rate λ", "per step, releases aside"),
    "growth_rate": ("growth rate λ", "per step"),
    "decline": ("chance of a decline", ""),
    "minimum_abundance": ("mean smallest size", "individuals"),
    "local_extinction": ("chance that a patch is lost", "per step"),
    "recolonisation": ("chance that an empty patch is settled", "per step"),
    "inbreeding": ("final inbreeding F", "among survivors"),
    "alleles": ("founder alleles left", "among survivors"),
    "effective_size": ("effective size Ne", ""),
    "unmated": ("share of breeding females without a mate", ""),
}
NAMES = {outcome: name for outcome, (name, _) in _WORDS.items()}
#: The outcomes that are written in per cent, and whose differences are in percentage points.
IN_PER_CENT = (*SHARES, "occupancy", "gene_diversity", "local_extinction", "recolonisation", "unmated")
_DECIMALS = {"growth_rate": 4, "own_growth_rate": 4, "inbreeding": 3}


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the rest alone."""
    return text[:1].upper() + text[1:]


def outcome_title(outcome: str) -> str:
    name, unit = _WORDS[outcome]
    return capital(name) + f" ({unit})" * bool(unit)


def number_text(value: float, outcome: str, *, signed: bool = False) -> str:
    """An outcome, or if `signed` a difference in it."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    if outcome in IN_PER_CENT:
        return points(value) if signed else percent(value)
    size = f"{abs(value):.{_DECIMALS[outcome]}f}" if outcome in _DECIMALS else figure(abs(value), 3)
    return ("−" if value < 0 else "+" * signed) * bool(size.strip("0.")) + size


def ratio_text(value: float, outcome: str) -> str:
    return f"{value:.{_DECIMALS.get(outcome, 3)}f}" if math.isfinite(value) else number_text(value, outcome)


def counts_releases(row: Mapping[Any, Any]) -> bool:
    """Whether a row of a sweep's table is a growth rate in which released animals count as growth."""
    notes = str(row.get("note")).split("; ") if row["outcome"] == "growth_rate" else []
    return any(note.startswith(REALISED) and "the releases" in note for note in notes)


def point_name(row: Mapping[Any, Any], names: list[str]) -> str:
    """A row of a sweep's table, by these of its columns."""
    return ", ".join(
        str(row[name]) if name == "scenario" else setting_words(name, row[name]) for name in names
    )


def point_phrase(row: Mapping[Any, Any], names: list[str]) -> str:
    """The same within a sentence."""
    swept = point_name(row, [name for name in names if name != "scenario"])
    under = [f"under “{row['scenario']}”"] if "scenario" in names else []
    return " ".join(under + [f"with {swept}"] * bool(swept))
