"""Frozen descriptions of a population. They hold rates and check them, and predict nothing."""

from .capacity import CyclicK, RandomK, TrendK
from .checks import ModelError
from .density import Allee, BevertonHolt, Ceiling, Ricker
from .differences import Aging, Quality
from .environment import Catastrophe, Noise, YearTypes
from .life_cycle import LifeCycle
from .life_table import LifeTable
from .management import Harvest, Release
from .model import Model
from .offspring import Litter, NegativeBinomial, Poisson
from .schedule import Schedule

__all__ = [
    "Aging",
    "Allee",
    "BevertonHolt",
    "Catastrophe",
    "Ceiling",
    "CyclicK",
    "Harvest",
    "LifeCycle",
    "LifeTable",
    "Litter",
    "Model",
    "ModelError",
    "NegativeBinomial",
    "Noise",
    "Poisson",
    "Quality",
    "RandomK",
    "Release",
    "Ricker",
    "Schedule",
    "TrendK",
    "YearTypes",
]
