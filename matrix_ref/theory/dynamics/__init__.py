"""What mathematics expects of a whole model over time: paths, moments, extinction and long-run growth."""

from .exact_moments import moments
from .extinction import extinction_probability
from .growth import stochastic_growth
from .projection import project
from .variance_parts import variance_split
from .varying_capacity import mean_size

__all__ = [
    "extinction_probability",
    "mean_size",
    "moments",
    "project",
    "stochastic_growth",
    "variance_split",
]
