"""Figures. Each takes `ax=` and returns it, and none shows a window or changes matplotlib's settings."""

from matrix_ref.guesses import public as _public

from .figures.chance_figure import chance_comparison
from .figures.doubt_figures import sweep_importance
from .figures.history_figures import (
    ages_in_stages,
    founder_lines,
    life_tables,
    lifespans,
    lifetime_offspring,
    parent_ages,
)
from .figures.risk_figures import (
    extinction_risk,
    growth_rate,
    minimum_abundance,
    size_quantiles,
    size_variance,
    time_to_extinction,
    variance_split,
)
from .figures.run_figures import structure, trajectories
from .figures.structure_figures import gene_loss, occupancy, patch_risk, sexes, unmated
from .figures.sweep_figures import sweep_heat_map, sweep_lines, sweep_scenarios
from .figures.theory.age_figures import by_age, euler_equation, projection, reproductive_value
from .figures.theory.census_figures import census, census_risk
from .figures.theory.curve_figures import growth_against_size, growth_curve, mean_size
from .figures.theory.model_figures import convergence, elasticities, life_cycle, pyramid, survivorship

__all__ = [
    "ages_in_stages",
    "by_age",
    "census",
    "census_risk",
    "chance_comparison",
    "convergence",
    "elasticities",
    "euler_equation",
    "extinction_risk",
    "founder_lines",
    "gene_loss",
    "growth_against_size",
    "growth_curve",
    "growth_rate",
    "life_cycle",
    "life_tables",
    "lifespans",
    "lifetime_offspring",
    "mean_size",
    "minimum_abundance",
    "occupancy",
    "parent_ages",
    "patch_risk",
    "projection",
    "pyramid",
    "reproductive_value",
    "sexes",
    "size_quantiles",
    "size_variance",
    "structure",
    "survivorship",
    "sweep_heat_map",
    "sweep_importance",
    "sweep_lines",
    "sweep_scenarios",
    "time_to_extinction",
    "trajectories",
    "unmated",
    "variance_split",
]

globals().update({name: _public(globals()[name], __name__) for name in __all__})
