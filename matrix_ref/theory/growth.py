"""Growth without structure: the exponential and logistic curves. Time is in the unit of the rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import FloatArray, ModelError, is_list, number, numbers, whole
from ..model.description import Description

_MOST_POINTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Exponential(Description):
    """N(t) = N₀·e^(rt) = N₀·λᵗ, with `rate` the intrinsic rate r."""

    rate: float

    def __post_init__(self) -> None:
        self._set(rate=number(self.rate, "rate", low=-700, high=700))

    @classmethod
    def from_growth_rate(cls, growth_rate: float) -> "Exponential":
        """From λ, the factor for one unit of time."""
        return cls(math.log(number(growth_rate, "growth_rate", above=True)))

    @classmethod
    def from_births_and_deaths(
        cls, births: float, deaths: float, *, pulses: int | None = None
    ) -> "Exponential":
        """From rates per head and unit of time.

        Acting continuously they give r = b − d. In one pulse, deaths first, they give λ = (1 − d)(1 + b),
        and several pulses share the rates equally.
        """
        born = number(births, "births")
        if pulses is None:
            return cls(born - number(deaths, "deaths"))
        count = whole(pulses, "pulses", low=1)
        dying = number(deaths, "deaths", high=count) / count
        if dying == 1:
            raise ModelError("Everyone dies in the first pulse, so there is no growth rate. Lower deaths.")
        return cls(count * (math.log1p(born / count) + math.log1p(-dying)))

    @property
    def growth_rate(self) -> float:
        """λ = e^r."""
        return math.exp(self.rate)

    @property
    def doubling_time(self) -> float:
        """ln 2 / r. NaN unless the population grows."""
        return math.log(2) / self.rate if self.rate > 0 else math.nan

    @property
    def halving_time(self) -> float:
        """−ln 2 / r. NaN unless the population declines."""
        return -math.log(2) / self.rate if self.rate < 0 else math.nan

    def size(self, time: ArrayLike, *, initial: float) -> FloatArray:
        """N at one time or several."""
        times, start = _times(time), number(initial, "initial")
        with np.errstate(over="ignore"):
            return start * np.exp(self.rate * times * (start > 0))


@dataclass(frozen=True, eq=False)
class Logistic(Description):
    """dN/dt = r·N(t)·(1 − N(t − τ)/K), with `rate` r, `capacity` K and `delay` τ."""

    rate: float
    capacity: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            rate=number(self.rate, "rate", above=True),
            capacity=number(self.capacity, "capacity", above=True),
            delay=number(self.delay, "delay"),
        )

    @property
    def behaviour(self) -> str:
        """How N meets K: "smooth" up to rτ = 1/e, in "damped" swings below π/2, or else in "cycles"."""
        product = self.rate * self.delay
        return "smooth" if product <= 1 / math.e else "damped" if product < math.pi / 2 else "cycles"

    def size(self, time: ArrayLike, *, initial: float) -> FloatArray:
        """N at one time or several. With a delay, N is taken to have been `initial` before time 0."""
        times, start = _times(time), number(initial, "initial")
        if start == 0:
            return times * 0
        if self.delay > 0:
            return self._delayed(times, start)
        return self.capacity / (
            self.capacity / start * np.exp(-self.rate * times) - np.expm1(-self.rate * times)
        )

    def _delayed(self, times: FloatArray, start: float) -> FloatArray:
        """The method of steps: over each delay, ln N is a plain integral of N over the one before."""
        from scipy.integrate import cumulative_simpson
        from scipy.interpolate import CubicHermiteSpline

        points = 2 * math.ceil(min(8 + 200 * self.rate * self.delay, _MOST_POINTS))
        spans = times.max() / self.delay
        if spans > 100_000 or (spans + 1) * points > _MOST_POINTS:
            raise ModelError(
                f"Time {times.max():g} is too far ahead for a delay of {self.delay:g} at rate {self.rate:g}. "
                "Ask for earlier times, or set a negligible delay to 0."
            )
        grid = np.linspace(0, self.delay, points + 1)
        span, within = np.divmod(times, self.delay)
        logs, result = np.full(points + 1, math.log(start / self.capacity)), np.empty(times.shape)
        for one in range(int(span.max()) + 1):
            slopes = -self.rate * np.expm1(np.minimum(logs, 600))
            logs = logs[-1] + cumulative_simpson(slopes, dx=grid[1], initial=0)
            if (here := span == one).any():
                result[here] = CubicHermiteSpline(grid, logs, slopes)(within[here])
        with np.errstate(over="ignore"):
            return self.capacity * np.exp(result)


def _times(time: ArrayLike) -> FloatArray:
    return numbers(time, "time") if is_list(time) else np.array(number(time, "time"))
