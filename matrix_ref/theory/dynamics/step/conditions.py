"""The conditions of each step: K, the year type, the noise in the rates, catastrophes and harvests."""

import math
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....model.checks import BoolArray, FloatArray, IntArray, ModelError
from ....model.model import Model
from ....model.structure.newcomers import Newcomers
from ....model.surroundings.capacity import CyclicK, PlannedK, RandomK, TrendK
from ....model.surroundings.draws import YearDraws
from ....model.surroundings.schedule import Schedule, active
from .noise import NoiseFactors, noise_factors


@dataclass(frozen=True, eq=False)
class Conditions:
    """What a population meets. Every array starts with the axes (replicates, steps).

    Indexing picks from those two axes, as in `conditions[:, step]` or `conditions[mask]`.

    Attributes:
        capacity: The K that governs the step; infinite if there is none.
        year_type: The position in `model.year_cycles`. None in average conditions.
        year_chances: In average conditions only: the chance of each year type, (..., year types).
        survival_deviate, fertility_deviate: The z of `Noise`, (..., deviates). None where rates are at their
            means.
        strikes: Whether each catastrophe strikes, or on average its chance, (..., catastrophes).
        harvests: Whether each of `model.harvest` takes place, (..., harvests).
        releases: Whether each of `model.releases` takes place, (..., releases).
    """

    capacity: FloatArray
    strikes: FloatArray | BoolArray
    harvests: BoolArray
    releases: BoolArray
    year_type: IntArray | None = None
    year_chances: FloatArray | None = None
    survival_deviate: FloatArray | None = None
    fertility_deviate: FloatArray | None = None
    noise: NoiseFactors | None = None

    def __getitem__(self, index: Any) -> "Conditions":
        return Conditions(*[one[index] if isinstance(one, np.ndarray) else one for one in _values(self)])

    def factors(self) -> tuple[FloatArray | float, FloatArray | float]:
        """The factors on survival and on births per breeder, by the parent's stage: (..., stages), or 1."""
        if self.noise is None:
            return 1.0, 1.0
        return self.noise.by_stage(*self.factors_by_kind())

    def factors_by_kind(self) -> tuple[FloatArray, FloatArray]:
        """The same for each kind of stage that shares a factor, (kinds, ...)."""
        if self.noise is None:
            return np.ones(1), np.ones(1)
        assert self.year_type is not None
        assert self.survival_deviate is not None and self.fertility_deviate is not None
        return self.noise.by_kind(self.year_type, self.survival_deviate, self.fertility_deviate)

    def chance_of(self, year: int) -> FloatArray | BoolArray:
        """That each step is of this year type, or whether it is."""
        return (
            np.asarray(self.year_type == year) if self.year_chances is None else self.year_chances[..., year]
        )

    def with_capacity(self, capacity: FloatArray) -> "Conditions":
        """The same under other values of K, (replicates, steps or more)."""
        return replace(self, capacity=capacity[:, : self.capacity.shape[1]])


_values = attrgetter(*(field.name for field in fields(Conditions)))


def met_conditions(model: Model, draws: YearDraws, replicates: int, steps: int) -> Conditions:
    """The conditions that these draws mean. The model must be expanded already."""
    average = average_conditions(model, steps, replicates)
    strikes: Any = average.strikes
    if ((strikes[0] > 0) & (strikes[0] < 1)).any():
        strikes = _needed(draws.catastrophes, "catastrophes", strikes.shape) < strikes
    noise, survival, fertility = noise_factors(model), None, None
    if noise is not None and model.noise is not None:
        first, second = (
            _between_stages(model, one, replicates, steps) for one in (draws.survival, draws.fertility)
        )
        shared, memory = model.noise.correlation, model.noise.autocorrelation
        survival = _autocorrelated(first, memory)
        fertility = _autocorrelated(shared * first + np.sqrt(1 - shared**2) * second, memory)
    return replace(
        average,
        capacity=met_capacity(model, draws, replicates, steps)[:, :steps],
        strikes=strikes,
        year_type=_year_types(model, draws, replicates, steps),
        year_chances=None,
        survival_deviate=survival,
        fertility_deviate=fertility,
        noise=noise,
    )


def average_conditions(model: Model, steps: int, replicates: int = 1) -> Conditions:
    """Every random part at its mean for the step. What is planned stays as planned."""

    def repeated(values: Any) -> Any:
        return np.broadcast_to(values, (replicates, *values.shape))

    def schedules(parts: tuple[Any, ...]) -> BoolArray:
        return np.array([active(part.when, steps) for part in parts], dtype=bool).reshape(len(parts), steps).T

    return Conditions(
        capacity=repeated(mean_capacity(model, steps)[:steps]),
        strikes=repeated(
            schedules(model.catastrophes) * np.array([c.probability for c in model.catastrophes])
        ),
        harvests=repeated(schedules(model.harvest)),
        releases=repeated(schedules(model.releases)),
        year_chances=repeated(year_chances(model, steps)),
    )


def kinds_of_step(conditions: Conditions) -> tuple[IntArray, IntArray]:
    """For one replicate's average conditions: the first step of each kind, and the kind of every step.

    Steps of one kind differ in nothing but K.
    """
    assert conditions.year_chances is not None
    plan = np.hstack([conditions.year_chances, conditions.strikes, conditions.harvests, conditions.releases])
    if (plan == plan[:1]).all():
        return np.zeros(min(len(plan), 1), np.int64), np.zeros(len(plan), np.int64)
    seen: dict[bytes, int] = {}
    kinds = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in plan], dtype=np.int64)
    return np.unique(kinds, return_index=True)[1], kinds


def plan_period(model: Model) -> int:
    """After how many steps the order of year types and the schedules without an end all repeat."""
    schedules = [event.when for event in model.events if isinstance(event.when, Schedule)]
    order = model.environment and model.environment.order
    return math.lcm(*(when.every for when in schedules if when.stop is None), len(order) if order else 1)


def mean_capacity(model: Model, steps: int) -> FloatArray:
    """K at each census, or its mean if it is random, (steps + 1,)."""
    if model.capacity is None:
        return np.full(steps + 1, np.inf)
    planned = _planned(model.capacity.mean if isinstance(model.capacity, RandomK) else model.capacity, steps)
    # A ceiling rounds K down, so a whole K must not lose its last digit.
    return np.where(
        np.isclose(planned, planned.round(), rtol=0, atol=1e-14 * planned.max()), planned.round(), planned
    )


def met_capacity(model: Model, draws: YearDraws, replicates: int, steps: int) -> FloatArray:
    """K at each census, (replicates, steps + 1)."""
    mean, shape = mean_capacity(model, steps), (replicates, steps + 1)
    if not isinstance(model.capacity, RandomK) or model.capacity.sd == 0:
        return np.broadcast_to(mean, shape)
    deviate = _autocorrelated(_needed(draws.capacity, "a random K", shape), model.capacity.autocorrelation)
    variance = np.log1p((model.capacity.sd / np.where(mean > 0, mean, np.inf)) ** 2)
    return mean * np.exp(np.sqrt(variance) * deviate - variance / 2)


def met_releases(model: Model, draws: YearDraws, replicates: int, steps: int) -> IntArray:
    """How many were released into each stage of a run's own model, (replicates, steps, stages)."""
    shape = (replicates, steps, len(model.stages))
    if any(release.drawn for release in model.releases):
        return _needed(draws.released, "releases whose survival, ages or types are left to chance", shape)
    added = np.zeros(shape[1:], np.int64)
    for release in model.releases:
        added[active(release.when, steps)] += Newcomers.released([release], model.stages).certain.astype(int)
    return np.broadcast_to(added, shape)


def met_quotas(model: Model, draws: YearDraws, replicates: int, steps: int) -> IntArray:
    """How many each quota was to take, (replicates, steps, quotas)."""
    harvests = [harvest for harvest in model.harvest if harvest.quota is not None]
    shape, sizes = (
        (replicates, steps, len(harvests)),
        np.array([harvest.quota for harvest in harvests], float),
    )
    if (sizes % 1).any():
        sizes = np.ceil(sizes % 1 - _needed(draws.quotas, "a fractional quota", shape)) + sizes // 1
    due = np.reshape([active(harvest.when, steps) for harvest in harvests], (len(harvests), steps)).T
    return np.broadcast_to((sizes * due).astype(np.int64), shape)


def year_chances(model: Model, steps: int) -> FloatArray:
    """The chance of each of `model.year_cycles` in each step, (steps, cycles)."""
    chances = _type_chances(model, steps)
    if not model.changes:
        return chances
    spread = np.zeros((steps, len(model.periods), chances.shape[1]))
    spread[np.arange(steps), period_of(model, steps)] = chances
    return spread.reshape(steps, len(model.year_cycles))


def period_of(model: Model, steps: int) -> IntArray:
    """Each step's place in `model.periods`."""
    agree = np.ones((len(model.periods), steps), dtype=bool)
    for change, holds in zip(model.changes, model.periods.T, strict=True):
        agree &= holds[:, None] == active(change.when, steps)
    return agree.argmax(axis=0)


def _type_chances(model: Model, steps: int) -> FloatArray:
    years = model.environment
    if years is None:
        return np.ones((steps, 1))
    if years.order is not None:
        return np.eye(len(years.cycles))[np.resize(years.order, steps)]
    chances = np.tile(years.frequencies if years.probabilities is None else years.probabilities, (steps, 1))
    if years.transitions is not None and years.probabilities is not None:
        for step in range(1, steps):
            chances[step] = years.transitions @ chances[step - 1]
    return chances


def fresh_draws(model: Model, replicates: int, steps: int, seed: int | None) -> YearDraws:
    """Draws from NumPy's generator. They are not those of a simulation with the same seed."""
    capacity, year_type, survival, fertility, catastrophes = np.random.default_rng(seed).spawn(5)
    shape = (replicates, steps)
    deviates = (
        shape if not model.noise or model.noise.shared else (*shape, len(model.noise.between(model.stages)))
    )
    random_k = isinstance(model.capacity, RandomK)
    return YearDraws(
        capacity=capacity.standard_normal((replicates, steps + 1)) if random_k else None,
        year_type=year_type.random(shape) if model.environment else None,
        survival=survival.standard_normal(deviates) if model.noise else None,
        fertility=fertility.standard_normal(deviates) if model.noise else None,
        catastrophes=catastrophes.random((*shape, len(model.catastrophes))) if model.catastrophes else None,
    )


def _planned(capacity: PlannedK, steps: int) -> FloatArray:
    """A cycle goes from trough to peak as a squared cosine, and a trend mixes its two ends."""
    censuses = np.arange(steps + 1)
    match capacity:
        case CyclicK(mean, amplitude, period, peak):
            return mean - amplitude + 2 * amplitude * np.cos(np.pi * ((censuses - peak) / period % 1)) ** 2
        case TrendK(start, end, length):
            gone = np.minimum(censuses / length, 1)
            return (1 - gone) * start + gone * end
    given = np.ravel(capacity)[: steps + 1].astype(float)
    return np.pad(given, (0, steps + 1 - len(given)), mode="edge")


def _year_types(model: Model, draws: YearDraws, replicates: int, steps: int) -> IntArray:
    years, chances = model.environment, _type_chances(model, steps)
    first_of_period = period_of(model, steps) * chances.shape[1]
    if years is None or np.isin(chances, (0, 1)).all():
        return np.broadcast_to(first_of_period + chances.argmax(axis=1), (replicates, steps))
    luck = _needed(draws.year_type, "random year types", (replicates, steps))
    types = np.searchsorted(_thresholds(chances[0]), luck, side="right")
    if years.transitions is not None:
        thresholds = np.array([_thresholds(column) for column in years.transitions.T])
        for step in range(1, steps):
            types[:, step] = (thresholds[types[:, step - 1]] <= luck[:, step, None]).sum(axis=1)
    return first_of_period + types


def _thresholds(chances: FloatArray) -> FloatArray:
    """Cumulative chances, in which rounding leaves no room above the last possible outcome."""
    thresholds = np.cumsum(chances)
    thresholds[np.flatnonzero(chances)[-1] :] = np.inf
    return thresholds


def _between_stages(model: Model, draws: FloatArray | None, replicates: int, steps: int) -> FloatArray:
    """Independent draws, given the correlations of the stages: (replicates, steps, deviates)."""
    assert model.noise is not None
    if model.noise.shared:
        if draws is not None and draws.ndim == 3:  # a patch's, beside others that need more columns
            draws = draws[..., 0]
        return _needed(draws, "noise that all stages share", (replicates, steps))[..., None]
    left, variances, right = np.linalg.svd(model.noise.between(model.stages))
    rank = variances > 1e-12
    root = (left[:, rank] * np.sqrt(variances[rank])) @ right[rank]
    return _needed(draws, "noise that differs between stages", (replicates, steps, len(root))) @ root


def _autocorrelated(draws: FloatArray, memory: float) -> FloatArray:
    if memory == 0:
        return draws
    deviate = draws.swapaxes(0, 1).copy()
    for step in range(1, len(deviate)):
        deviate[step] = memory * deviate[step - 1] + np.sqrt(1 - memory**2) * deviate[step]
    return deviate.swapaxes(0, 1)


def _needed(draws: NDArray[Any] | None, part: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """The draws for one random part of the model, cut to this shape."""
    if (
        draws is None
        or draws.ndim != len(shape)
        or any(have < need for have, need in zip(draws.shape, shape, strict=True))
    ):
        raise ModelError(
            f"The model has {part}, but the run did not draw that for every step. "
            "Use a run of this model that is at least as long."
        )
    return draws[tuple(slice(size) for size in shape)]
