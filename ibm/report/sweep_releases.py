"""What a sweep with releases must also say, since they refill a lost population and hide a decline."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ibm.outcomes.samples import STILL_RELEASING
from ibm.studies.sweep_table import varying_columns
from ibm.studies.wording import number_text, point_phrase
from matrix_ref.model.checks import listed

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 3


def _of(points: "pd.DataFrame", outcome: str) -> "pd.DataFrame":
    return points[points["outcome"] == outcome].dropna(subset="estimate")


def is_refilled(points: "pd.DataFrame") -> bool:
    """Whether later releases brought back any population that was lost."""
    ever, at_end = (_of(points, name)["estimate"] for name in ("extinction", "extinct_at_end"))
    return bool(len(at_end) and ever.sum() > at_end.sum() + 1e-9)


def founding_is_judged(points: "pd.DataFrame") -> bool:
    """Whether quasi-extinction counts populations that were small only until more were released."""
    notes = _of(points, "quasi_extinction")["note"]
    return bool(len(_of(points, "extinct_at_end")) and notes.str.contains("then refill|is already").any())


def release_remarks(points: "pd.DataFrame") -> Iterator[str]:
    if is_refilled(points):
        most = number_text(_of(points, "extinction")["estimate"].max(), "extinction")
        yield (
            "Later releases bring back some populations that were lost, so the risk here is of being extinct "
            f"at the end. The risk of ever being so is up to {most}."
        )
    if founding_is_judged(points):
        yield (
            "Quasi-extinction counts the years of release too, when few may have arrived. To judge only the "
            "years after them, give first_step."
        )
    at_end, names = _of(points, "extinct_at_end"), varying_columns(points)
    if len(kept := at_end[at_end["note"].str.contains(STILL_RELEASING)]):
        where = f" in {len(kept):,} of the {len(at_end):,} cases"
        if len(kept) <= _MOST_NAMED:
            where = " " + listed([point_phrase(row, names) for row in kept.to_dict("records")])
        where *= len(kept) < len(at_end)
        yield f"Releases go on to the end{where}, so this does not show that a population can last alone."
    own = _of(points, "own_growth_rate")
    # Under crowding, the released could be the very cause of a decline.
    if len(own) and not own["note"].str.contains("crowding").any() and (shrinks := own["high"] < 1).any():
        where = "" if shrinks.all() else f" in {shrinks.sum():,} of the {len(own):,} cases"
        least, most = (
            number_text(end, "own_growth_rate") for end in own["estimate"][shrinks].agg(["min", "max"])
        )
        yield (
            f"By its own births and deaths the population shrinks{where} (λ is {least}"
            f"{f' to {most}' * (least != most)}), so it will not last without releases."
        )
