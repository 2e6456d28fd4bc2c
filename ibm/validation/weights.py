"""Weights on the residuals of the one-step check, to expose faults that cancel in a plain sum.

A weight may depend on the conditions, on earlier steps and on earlier replicates, but never on the
outcome that it weighs. Each is named by the words that describe a fault found with it.
"""

from collections.abc import Callable

import numpy as np

from matrix_ref.model.checks import FloatArray, IntArray
from matrix_ref.model.density import SmoothLaw
from matrix_ref.model.stages import by_stage

from .case import Case

#: From the replicates and steps of some cells to their weights, or to one weight for all.
Weight = Callable[[IntArray, IntArray], FloatArray]


def evenly(replicate: IntArray, step: IntArray) -> FloatArray:
    return np.ones(1)


def condition_weights(case: Case) -> dict[str, Weight]:
    """Weights that follow time, population size, K and each part of the environment."""
    model, conditions, totals, steps = case.model, case.conditions, case.run.totals, case.run.steps
    weights: dict[str, Weight] = {
        "": evenly,
        "when the population is small": lambda r, t: np.maximum(totals[r, t], 1) ** -0.5,
    }
    if steps > 1:
        weights["late in the run, compared with early"] = lambda r, t: 2 * t / (steps - 1) - 1
    if isinstance(model.density, SmoothLaw):
        size = np.einsum(
            "rts,s->rt", case.run.counts, by_stage(model.density.weights, model.stages, "weights")
        )
        weights["above K, compared with below"] = lambda r, t: _contrast(size[r, t], case.capacity[r, t])
        weights["after a rise in numbers, compared with a fall"] = lambda r, t: _contrast(
            size[r, t], size[r, np.maximum(t - 1, 0)]
        )
    capacity = case.capacity
    if model.capacity is not None and capacity.min() < capacity.max():
        typical = capacity.mean()
        weights["when K is high, compared with low"] = lambda r, t: _contrast(capacity[r, t], typical)
        weights["while K rises, compared with while it falls"] = lambda r, t: _contrast(
            capacity[r, t + 1], capacity[r, np.maximum(t - 1, 0)]
        )
    if model.environment is not None:
        for year, name in enumerate(model.environment.cycles):
            weights[f'in years of type "{name}"'] = _where(conditions.year_type, year)
    deviates = {"survival": conditions.survival_deviate, "fertility": conditions.fertility_deviate}
    for rate, deviate in deviates.items():
        if deviate is not None:
            weights[f"in good years for {rate}, compared with bad"] = from_table(deviate)
    events = {
        "catastrophe": conditions.strikes,
        "harvest": conditions.harvests,
        "release": conditions.releases,
    }
    for event, happens in events.items():
        for place in range(happens.shape[2]):
            weights[f"in steps with {event} {place + 1}"] = _where(happens[:, :, place], 1)
    return weights


def echo_weights(case: Case, residual: FloatArray, variance: FloatArray) -> dict[str, FloatArray]:
    """Weights, (replicates, steps), that follow earlier luck. They find random numbers used twice."""
    scale = np.maximum(np.sqrt(variance), 0.5)
    luck = np.clip(residual / scale, -2, 2)
    neighbour, before = np.zeros((2, *luck.shape))
    neighbour[1:], before[:, 1:] = luck[:-1], luck[:, :-1]
    echoes = {
        "the replicate before": neighbour,
        "the step before": before,
        "an earlier replicate with the same history": _of_twin(case.run.counts[:, :-1], luck),
    }
    return {source: echo / scale for source, echo in echoes.items()}


def _of_twin(counts: IntArray, luck: FloatArray) -> FloatArray:
    """The luck of the latest earlier replicate whose counts have been the same so far, or else 0."""
    _, steps, size = counts.shape
    keys = np.random.default_rng(0).integers(2**63, size=(steps, size))
    history = np.ascontiguousarray(np.einsum("rts,ts->tr", counts, keys).cumsum(axis=0))  # a hash: it wraps
    order = np.argsort(history, axis=1, kind="stable")
    step, rank = np.nonzero(np.diff(np.take_along_axis(history, order, axis=1)) == 0)
    twin = np.zeros_like(luck)
    twin[order[step, rank + 1], step] = luck[order[step, rank], step]
    return twin


def _contrast(one: FloatArray, other: FloatArray) -> FloatArray:
    return (one - other) / np.maximum(one + other, 1e-100)


def from_table(values: FloatArray) -> Weight:
    return lambda replicate, step: values[replicate, step]


def _where(values: np.ndarray | None, wanted: int) -> Weight:
    assert values is not None
    return lambda replicate, step: 1.0 * (values[replicate, step] == wanted)
