"""What a population model is, and what mathematics expects of it."""

from typing import TYPE_CHECKING, Any

from . import examples, files
from .files import Reading, ReadOptions, read, read_life_cycle, read_life_table, read_stage_durations
from .guesses import public as _public
from .model import (
    Adults,
    Aging,
    Allee,
    BevertonHolt,
    Catastrophe,
    Ceiling,
    CyclicK,
    Dispersal,
    Harvest,
    Inbreeding,
    LifeCycle,
    LifeTable,
    Linear,
    Litter,
    Metapopulation,
    Model,
    ModelError,
    ModelWarning,
    NegativeBinomial,
    Noise,
    PeriodTable,
    Poisson,
    Quality,
    RandomK,
    RateChange,
    Release,
    Ricker,
    Schedule,
    Sexes,
    TrendK,
    Years,
    YearTypes,
)
from .theory import (
    Analysis,
    CensusSeries,
    Exponential,
    Logistic,
    StageDurations,
    analyze,
    count_model,
    founders_needed,
)
from .theory.dynamics import (
    extinction_probability,
    mean_size,
    moments,
    project,
    stochastic_growth,
    variance_split,
)

if TYPE_CHECKING:
    from .files import Compadre, read_census, read_compadre, read_initial

__all__ = [
    "Adults",
    "Aging",
    "Allee",
    "Analysis",
    "BevertonHolt",
    "Catastrophe",
    "Ceiling",
    "CensusSeries",
    "Compadre",
    "CyclicK",
    "Dispersal",
    "Exponential",
    "Harvest",
    "Inbreeding",
    "LifeCycle",
    "LifeTable",
    "Linear",
    "Litter",
    "Logistic",
    "Metapopulation",
    "Model",
    "ModelError",
    "ModelWarning",
    "NegativeBinomial",
    "Noise",
    "PeriodTable",
    "Poisson",
    "Quality",
    "RandomK",
    "RateChange",
    "ReadOptions",
    "Reading",
    "Release",
    "Ricker",
    "Schedule",
    "Sexes",
    "StageDurations",
    "TrendK",
    "YearTypes",
    "Years",
    "analyze",
    "count_model",
    "examples",
    "extinction_probability",
    "founders_needed",
    "mean_size",
    "moments",
    "project",
    "read",
    "read_census",
    "read_compadre",
    "read_initial",
    "read_life_cycle",
    "read_life_table",
    "read_stage_durations",
    "stochastic_growth",
    "variance_split",
]

globals().update({name: _public(globals()[name], __name__) for name in __all__ if name in globals()})

if not TYPE_CHECKING:  # or else a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        """The readers that `files` imports at their first use. They come together, as one returns another."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals().update({one: _public(getattr(files, one), __name__) for one in {*__all__} - {*globals()}})
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__} - {"Any", "TYPE_CHECKING"})
