"""Scenario files, sweeps, saved results, reports and clusters."""

from .cluster import simulate_on_cluster
from .parameters import vary
from .reports import write_report
from .scenario import Scenario
from .scenario_file import read_scenario
from .storage import load
from .sweep_folder import load_sweep
from .sweeps import sweep

__all__ = [
    "Scenario",
    "load",
    "load_sweep",
    "read_scenario",
    "simulate_on_cluster",
    "sweep",
    "vary",
    "write_report",
]
