"""The exact mean and covariance of the counts, for models in which individuals do not interact."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from ...model.checks import FloatArray
from ...model.model import Model, ModelLike, as_model
from ...model.start import Initial, check_steps, start_counts
from .conditions import average_conditions
from .limits import NoExactResult, check_finite, check_size, interaction
from .noise import noise_factors
from .one_step import YearMoments, keep_multipliers, mixture
from .stepping import Stepper

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """The mean and covariance of the counts at each census, over all replicates, the extinct included.

    Attributes:
        mean: (steps + 1, stages).
        covariance: (steps + 1, stages, stages).
    """

    mean: FloatArray
    covariance: FloatArray
    stages: tuple[str, ...]

    @property
    def variance(self) -> FloatArray:
        """Of each stage's count, (steps + 1, stages)."""
        return np.diagonal(self.covariance, axis1=1, axis2=2)

    @property
    def total_mean(self) -> FloatArray:
        """Of population size, (steps + 1,)."""
        return self.mean.sum(axis=1)

    @property
    def total_variance(self) -> FloatArray:
        """Of population size, (steps + 1,)."""
        return np.maximum(self.covariance.sum(axis=(1, 2)), 0)

    def to_frame(self) -> "pd.DataFrame":
        """The mean, variance and standard deviation of population size at each step."""
        import pandas as pd

        variance = self.total_variance
        columns = {"mean": self.total_mean, "variance": variance, "sd": np.sqrt(variance)}
        return pd.DataFrame(columns).rename_axis("step")

    def _headline(self) -> str:
        return f"Exact moments of population size, over {len(self.stages)} stages"

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.to_frame().to_string(max_rows=12, float_format='{:,.6g}'.format)}"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=12, float_format="{:,.6g}".format)
        return f"<p>{escape(self._headline())}</p>{table}"


def moments(model: ModelLike, *, initial: Initial, steps: int) -> Moments:
    """The exact mean and covariance of the counts, from demographic and environmental chance together.

    It covers year types of every kind, catastrophes, proportional harvest, releases, and noise without
    autocorrelation. Any other model gets an error that names the part with no exact result.
    """
    model = as_model(model)
    start, steps = start_counts(model, initial, fractions=True), check_steps(model, steps)
    classes, size = model.classes, len(model.stages)
    check_size((steps + 1) * size**2, "The covariance at every step", "Use fewer steps.")
    means, covariances = np.empty((steps + 1, size)), np.empty((steps + 1, size, size))
    for step, (mean, covariance) in enumerate(moments_by_step(model.expanded(), start, steps)):
        if classes is not None:
            mean, covariance = classes.collapse(mean), classes.collapse(classes.collapse(covariance), axis=0)
        means[step], covariances[step] = mean, covariance
    return Moments(means, covariances, model.stages)


def moments_by_step(model: Model, start: FloatArray, steps: int) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The mean and covariance of an expanded model at each census in turn, from census 0."""
    if reason := interaction(model, steps):
        raise NoExactResult("mean and variance", reason)
    if model.noise is not None and model.noise.autocorrelation != 0 and noise_factors(model) is not None:
        raise NoExactResult("mean and variance", "the noise is autocorrelated")
    years, stepper = YearMoments.of(model), Stepper(model)
    conditions = average_conditions(model, steps)[0]
    assert conditions.year_chances is not None
    chain = None if model.environment is None else model.environment.transitions
    overall = start.astype(float), np.zeros((len(start), len(start)))
    given = dict.fromkeys(range(len(years)), overall)  # the moments given the coming step's year type
    yield overall
    for step, chances in enumerate(conditions.year_chances):
        now, possible = conditions[step], np.flatnonzero(chances).tolist()
        keep, released = keep_multipliers(stepper.thinning, now), now.releases @ stepper.released
        with np.errstate(over="ignore", invalid="ignore"):
            after = [years[year].advance(*given[year], keep) for year in possible]
            means, covariances = [mean + released for mean, _ in after], [spread for _, spread in after]
            overall = mixture(chances[possible], means, covariances)
            for year in given:
                arrivals = None if chain is None else chain[year, possible] * chances[possible]
                remembers = arrivals is not None and arrivals.any()
                given[year] = mixture(arrivals, means, covariances) if remembers else overall  # type: ignore[arg-type]
            check_finite(bool(np.isfinite(overall[1].sum())), "The variance", step + 1)
        yield overall
