"""Populations known only by counts: their growth, their models, and the diffusion estimate of risk.

The estimates are those of Dennis et al. (1991).
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...model import LifeCycle, Metapopulation, Model, Noise
from ...model.checks import FloatArray, ModelError, is_list, number, numbers, read_only, whole
from ...model.description import Description
from ...model.life_cycle import COUNTED
from ...model.stages import by_stage
from ...model.surroundings.capacity import Capacity

if TYPE_CHECKING:
    import pandas as pd

#: Printed in the corner of each table of estimates.
_ASSUMED = "if no crowding or count error"


def count_model(
    mean_log_growth: float,
    log_growth_variance: float,
    *,
    ceiling: Capacity | None = None,
    step_years: float = 1,
    name: str = "",
) -> Model:
    """A population known only by how its size changes: each step, ln N gains a normal amount.

    With `engine="matrix"` that is all that happens. With individuals, the next count is Poisson around
    that size. No survival rate is assumed, so the model says nothing of ages or of generation time.

    Args:
        mean_log_growth, log_growth_variance: μ and σ², the mean and variance of that amount.
        ceiling: The most that the habitat holds: a number, or any other K.
        step_years: The time that μ and σ² are for.
        name: A title, for reports.
    """
    mean = number(mean_log_growth, "mean_log_growth", low=-20, high=20)
    variance = number(log_growth_variance, "log_growth_variance", high=13)
    cycle = LifeCycle(
        [[0]], [[math.exp(mean + variance / 2)]], stages=[COUNTED], step_years=step_years, name=name
    )
    return Model(cycle, ceiling, noise=Noise(fertility_cv=math.sqrt(math.expm1(variance))))


def is_count_model(model: Model | Metapopulation | LifeCycle) -> bool:
    """Whether its one rate is the growth of a count, and so says nothing of births, deaths or ages."""
    return (model if isinstance(model, LifeCycle) else model.sites[0].life_cycle).only_counted


def log_growth(model: Model) -> tuple[float, float]:
    """μ and σ² of a count model, before its ceiling and any other part."""
    cv = 0.0 if model.noise is None else float(by_stage(model.noise.fertility_cv, model.stages, "cv")[0])
    variance, growth = math.log1p(cv**2), float(model.life_cycle.matrix[0, 0])
    return (math.log(growth) if growth else -math.inf) - variance / 2, variance


@dataclass(frozen=True, eq=False, init=False, repr=False)
class CensusSeries(Description):
    """Counts of one population, at times that may be unevenly spaced. By default they are 0, 1, 2, …"""

    counts: FloatArray
    time: FloatArray

    def __init__(self, counts: ArrayLike, time: ArrayLike | None = None) -> None:
        times = None if time is None else numbers(time, "time", low=-math.inf)
        labels = None if times is None else [f"time {moment:.10g}" for moment in times]
        sizes = numbers(counts, "counts", labels=labels)
        if times is None:
            times = read_only(np.arange(len(sizes), dtype=float))
        if len(sizes) < 2:
            raise ModelError("A census series needs at least two counts.")
        for row in np.flatnonzero(np.diff(times) <= 0):
            raise ModelError(f"Times must rise, but {times[row + 1]:.10g} follows {times[row]:.10g}.")
        for row in np.flatnonzero(sizes == 0):
            raise ModelError(
                f"counts, time {times[row]:.10g} is 0, but growth to or from 0 has no rate. Leave it out."
            )
        self._set(counts=sizes, time=times)

    @property
    def mean_log_growth(self) -> float:
        """μ: the mean change in ln N per unit of time."""
        return float(np.log(self.counts[-1] / self.counts[0]) / (self.time[-1] - self.time[0]))

    @property
    def log_growth_variance(self) -> float:
        """σ²: the variance of that change, unbiased. NaN with only two counts."""
        gaps = np.diff(self.time)
        squares = (np.diff(np.log(self.counts)) - self.mean_log_growth * gaps) ** 2 / gaps
        return float(squares.sum() / (len(gaps) - 1)) if len(gaps) > 1 else math.nan

    def to_frame(self) -> "pd.DataFrame":
        """For the interval that starts at each count: growth in total and per head, λ and ln λ.

        All are per unit of time, so that uneven intervals can be compared.
        """
        import pandas as pd

        gaps, counts = np.diff(self.time), self.counts[:-1]
        logs = np.diff(np.log(self.counts)) / gaps
        total = np.diff(self.counts) / gaps
        with np.errstate(over="ignore"):
            columns = {
                "count": counts,
                "total_growth": total,
                "per_capita_growth": total / counts,
                "growth_rate": np.exp(logs),
                "log_growth": logs,
            }
        return pd.DataFrame(columns, index=pd.Index(self.time[:-1], name="time"))

    def summary(self, *, confidence: float = 0.95) -> "pd.DataFrame":
        """μ and σ², with their exact intervals for normal changes in ln N."""
        import pandas as pd
        from scipy import stats

        tails, freedom, variance = self._tails(confidence), self._freedom(), self.log_growth_variance
        means = self.mean_log_growth + stats.t.ppf(tails, freedom) * math.sqrt(variance / np.ptp(self.time))
        variances = variance * freedom / stats.chi2.isf(tails, freedom)
        rows = {
            "mean_log_growth": [self.mean_log_growth, *means],
            "log_growth_variance": [variance, *variances],
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"]).rename_axis(
            columns=_ASSUMED
        )

    def model(self, ceiling: Capacity | None = None, *, step_years: float = 1, name: str = "") -> Model:
        """The `count_model` with this series' μ and σ². A step is one unit of `time`, or `step_years`.

        The model holds the two estimates as if they were known. Its `notes` say how far they are in doubt.
        If the times are calendar years, it starts in the last.
        """
        (mean, *means), (variance, *variances) = self.summary().to_numpy().tolist()
        note = (
            f"μ = {mean:.3g} (95% interval {means[0]:.3g} to {means[1]:.3g}) and σ² = {variance:.3g} "
            f"({variances[0]:.3g} to {variances[1]:.3g}) were estimated from {len(self.counts)} counts."
        )
        model = count_model(mean, variance, ceiling=ceiling, step_years=step_years, name=name)
        last = float(self.time[-1])
        year = int(last) if step_years == 1 and last.is_integer() and 1500 <= last <= 2500 else None
        return replace(model, life_cycle=replace(model.life_cycle, notes=(note,)), start_year=year)

    def quasi_extinction(
        self,
        *,
        threshold: float,
        steps: int | ArrayLike,
        initial: float | None = None,
        confidence: float = 0.95,
    ) -> "pd.DataFrame":
        """The chance of having fallen to `threshold`, from `initial` or else the last count.

        `steps` is a horizon, for each whole time up to it, or a list of times. Beside the `probability`
        are `low` and `high`, which carry the uncertainty of μ and σ². The estimate assumes that counts
        have no error, years are independent, and growth does not depend on density.

        The limits are generalised confidence limits.
        """
        import pandas as pd

        start = self.counts[-1] if initial is None else number(initial, "initial", above=True)
        drop = math.log(start / number(threshold, "threshold", above=True))
        times = (
            numbers(steps, "steps") if is_list(steps) else np.arange(whole(steps, "steps", high=10**5) + 1)
        )
        tails = self._tails(confidence)
        normal, inflation = _sampling_errors(self._freedom())
        variances = self.log_growth_variance * inflation
        means = self.mean_log_growth + normal * np.sqrt(variances / np.ptp(self.time))
        estimate = np.array([self.mean_log_growth]), np.array([self.log_growth_variance])
        rows = [
            [
                _first_passage(*estimate, drop, moment)[0],
                *np.quantile(_first_passage(means, variances, drop, moment), tails),
            ]
            for moment in times.tolist()
        ]
        columns = pd.Index(["probability", "low", "high"], name=_ASSUMED)
        return pd.DataFrame(rows, columns=columns, index=pd.Index(times, name="step"))

    def errors_at_limits(self, drop: float, time: float, confidence: float) -> list[tuple[float, float]]:
        """The typical shift in μ and factor on σ² that take a risk to its lower limit, and to its upper.

        The risk is that of falling by `drop` in ln N within this time.
        """
        normal, inflation = _sampling_errors(self._freedom())
        variances = self.log_growth_variance * inflation
        shifts = normal * np.sqrt(variances / np.ptp(self.time))
        risks = _first_passage(self.mean_log_growth + shifts, variances, drop, time)
        ranked, reach = np.lexsort([-shifts, risks]), len(risks) // 400
        places = np.clip(self._tails(confidence) * len(risks), reach, len(risks) - reach).astype(int)
        around = [ranked[place - reach : place + reach] for place in places]
        return [(float(np.median(shifts[near])), float(np.median(inflation[near]))) for near in around]

    def _tails(self, confidence: float) -> FloatArray:
        level = number(confidence, "confidence", high=0.999, above=True)
        return np.array([1 - level, 1 + level]) / 2

    def _freedom(self) -> int:
        if len(self.counts) < 3:
            raise ModelError("Two counts say nothing of how growth varies. Give at least three.")
        return len(self.counts) - 2

    def __repr__(self) -> str:
        return (
            f"CensusSeries: {len(self.counts)} counts, time {self.time[0]:.10g} to {self.time[-1]:.10g}, "
            f"μ = {self.mean_log_growth:.4g}, σ² = {self.log_growth_variance:.4g}"
        )


@lru_cache(maxsize=4)
def _sampling_errors(freedom: int) -> tuple[FloatArray, FloatArray]:
    """Standard errors of μ and factors on σ², for generalised confidence limits.

    An even net of points stands in for random draws, so there is no seed.
    """
    from scipy import stats

    points = stats.qmc.Sobol(2, scramble=False).random(2**13) + 2.0**-14
    return stats.norm.ppf(points[:, 0]), freedom / stats.chi2.ppf(points[:, 1], freedom)


def _first_passage(mean: FloatArray, variance: FloatArray, drop: float, time: float) -> FloatArray:
    """The chance that Brownian motion with this drift and variance has fallen by `drop`."""
    from scipy.special import log_ndtr, ndtr

    if drop <= 0 or time == 0:
        return np.full(len(mean), float(drop <= 0))
    if variance.max() < 1e-14:  # a straight line, where the formula would overflow
        return (mean * time <= -drop).astype(float)
    spread = np.sqrt(variance * time)
    returned = np.exp(np.minimum(log_ndtr((mean * time - drop) / spread) - 2 * mean * drop / variance, 0))
    return np.minimum(ndtr((-drop - mean * time) / spread) + returned, 1)
