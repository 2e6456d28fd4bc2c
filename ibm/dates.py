"""A run's steps as calendar years, where its model has a `start_year`."""

from typing import TYPE_CHECKING, Protocol

from matrix_ref.model.checks import plural
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.schedule import Calendar

if TYPE_CHECKING:
    import pandas as pd


class Span(Protocol):
    """The part of a run that fixes its dates."""

    @property
    def model(self) -> Population: ...

    @property
    def steps(self) -> int: ...


def calendar_of(run: Span) -> Calendar | None:
    return run.model.sites[0].calendar


def census_name(run: Span, step: int, unit: str = "step", lead: str = "") -> str:
    """Such as "step 50", or "2070". With `lead` "at", they are "at step 50" and "in 2070"."""
    if (calendar := calendar_of(run)) is None:
        return f"{lead} {unit} {step:,}".strip()
    return f"{'in' if lead == 'at' else lead} {calendar.years(step):g}".strip()


def span(run: Span, steps: float) -> str:
    """So many of a run's steps, in years."""
    return plural(steps * run.model.sites[0].life_cycle.step_years, "year")


def dates(run: Span) -> str:
    """Such as " (2020 to 2070)", to follow the run's length. It is empty without a calendar."""
    return "" if calendar_of(run) is None else f" ({census_name(run, 0)} to {census_name(run, run.steps)})"


def dated(table: "pd.DataFrame", run: Span) -> "pd.DataFrame":
    """The table with a column "year" beside its column or index "step"."""
    if (calendar := calendar_of(run)) is not None:
        place = list(table.columns).index("step") + 1 if "step" in table else 0
        table.insert(
            place, "year", calendar.years((table["step"] if place else table.index).to_numpy("int64"))
        )
    return table
