"""Frozen descriptions of a population. They hold rates and check them, and predict nothing."""

from .checks import ModelError, ModelWarning
from .durations import StageDurations
from .life_cycle import LifeCycle
from .life_table import LifeTable
from .model import Model
from .offspring import Litter, NegativeBinomial, Poisson
from .period_table import PeriodTable
from .start import Adults
from .structure.differences import Aging, Quality
from .structure.patches import Dispersal, Metapopulation
from .structure.sexes import Inbreeding, Sexes
from .surroundings.capacity import CyclicK, RandomK, TrendK
from .surroundings.changes import RateChange
from .surroundings.density import Allee, BevertonHolt, Ceiling, Linear, Ricker
from .surroundings.environment import Catastrophe, Noise, YearTypes
from .surroundings.management import Harvest, Release
from .surroundings.schedule import Schedule, Years

__all__ = [
    "Adults",
    "Aging",
    "Allee",
    "BevertonHolt",
    "Catastrophe",
    "Ceiling",
    "CyclicK",
    "Dispersal",
    "Harvest",
    "Inbreeding",
    "LifeCycle",
    "LifeTable",
    "Linear",
    "Litter",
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
    "Release",
    "Ricker",
    "Schedule",
    "Sexes",
    "StageDurations",
    "TrendK",
    "YearTypes",
    "Years",
]
