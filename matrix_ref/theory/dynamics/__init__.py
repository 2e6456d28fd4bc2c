"""What mathematics expects of a whole model over time: paths, moments, extinction and long-run growth."""

from .exact_moments import Moments, moments
from .extinction import extinction_probability
from .projection import project

__all__ = ["Moments", "extinction_probability", "moments", "project"]
