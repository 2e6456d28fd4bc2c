"""Simulate populations one individual at a time, and check every run against exact theory."""

from . import plot
from .demography import Lives, lives
from .outcomes import Viability, viability
from .run import VERSION, Run
from .simulation import Rules, simulate
from .studies import Scenario, load, load_sweep, read_scenario, simulate_on_cluster, sweep, vary, write_report
from .validation import Validation, validate

__all__ = [
    "Lives",
    "Rules",
    "Run",
    "Scenario",
    "Validation",
    "Viability",
    "lives",
    "load",
    "load_sweep",
    "plot",
    "read_scenario",
    "simulate",
    "simulate_on_cluster",
    "sweep",
    "validate",
    "vary",
    "viability",
    "write_report",
]
__version__ = VERSION
