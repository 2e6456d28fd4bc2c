"""Many small draws at once. By itself, each would cost far more to validate and assess than to simulate."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.cluster.workers import memory_share
from ibm.outcomes.caveats import realised_growth_caveat
from ibm.outcomes.estimates import CONFIDENCE, half_width, share_interval
from ibm.outcomes.expectation import class_values, counts_by_class, has
from ibm.outcomes.samples import SHARES, Samples, pooled_growth
from ibm.run import Run
from ibm.simulation.stacked import unstacked
from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray

from .. import evaluation
from ..evaluation import Result, SweepPoint
from .stacks import Stack

if TYPE_CHECKING:
    from ..sweep_plan import SweepPlan

#: One draw is validated for about every so many replicates, and at least so many draws of each variant.
_REPLICATES_PER_CHECK, _FEWEST_CHECKS = 500, 20
_BATCH_REPLICATES, _BATCH_DRAWS = 2500, 250
_SINGLES = 20


Task = tuple[list[int], Callable[[], Any]]


def stacked_tasks(
    plan: "SweepPlan", places: Sequence[int], threads: int, limit: int | None
) -> Iterator[Task]:
    """Tasks for those of the points that can be stacked. One that gives None leaves them to `single_tasks`.

    A stack's draws are fixed by their numbers, so that no result depends on what else is due.
    """
    for variant, own, stride, size in _bulk(plan, places):
        assert plan.draws is not None
        for start in sorted({place // plan.variants // size * size for place in own}) if stride > 1 else ():
            draws = range(start, min(start + size, plan.draws.count))
            batch = [draw * plan.variants + variant for draw in draws]
            try:
                stack = plan.drawn(variant).stack(draws, plan.point(batch[0]))
                if stack is None:
                    break
                checked = {
                    row: plan.point(batch[row]) for row, draw in enumerate(draws) if draw % stride == 0
                }
            except ModelError:
                continue
            yield batch, partial(_evaluate_stack, stack, checked, threads, limit)


def single_tasks(plan: "SweepPlan", places: Sequence[int], threads: int, limit: int | None) -> Iterator[Task]:
    """Tasks that simulate each point by itself."""

    def built(place: int) -> SweepPoint | Result:
        try:
            return plan.point(place)
        except ModelError as error:
            return Result.failure(error)

    for _, own, stride, size in _bulk(plan, places) if plan.draws else [(0, places, 1, 1)]:
        size = min(size, _SINGLES) if stride > 1 else 1
        for start in range(0, len(own), size):
            batch = list(own[start : start + size])
            checks = [place // plan.variants % stride == 0 for place in batch] if stride > 1 else None
            yield batch, partial(_evaluate_singly, list(map(built, batch)), checks, threads, limit)


def _bulk(plan: "SweepPlan", places: Sequence[int]) -> Iterator[tuple[int, Sequence[int], int, int]]:
    """For each variant: its places; that one draw in so many is validated; and how many make a task."""
    variants: dict[int, list[int]] = {}
    for place in places if plan.draws else ():
        variants.setdefault(place % plan.variants, []).append(place)
    for variant, own in variants.items():
        replicates = _replicates(plan, variant)
        stride = min(plan.size // plan.variants // _FEWEST_CHECKS, _REPLICATES_PER_CHECK // replicates)
        yield variant, own, stride, min(_BATCH_REPLICATES // replicates, _BATCH_DRAWS)


def _replicates(plan: "SweepPlan", variant: int) -> int:
    """In the first of a variant's draws that has a model."""
    for place in range(variant, plan.size, plan.variants)[:10]:
        with suppress(ModelError):
            return plan.point(place).replicates
    return _REPLICATES_PER_CHECK


def _evaluate_stack(
    stack: Stack, checked: dict[int, SweepPoint], threads: int, limit: int | None
) -> list[Result] | None:
    """The `checked` points were built one by one, so validating them checks the stacking too."""
    each = stack.point.replicates
    try:
        run, values = stack.simulate(threads, limit or memory_share(None, None))
        verdicts = {
            row: _verdict(unstacked(run, slice(row * each, (row + 1) * each), point.model.sites[0]), point)
            for row, point in checked.items()
        }
        return _results(run, stack.point, values, [verdicts.get(row) for row in range(len(values))])
    except (ModelError, MemoryError):
        return None


def _evaluate_singly(
    points: Sequence[SweepPoint | Result], checks: Sequence[bool] | None, threads: int, limit: int | None
) -> list[Result]:
    """Without `checks`, which say what to validate, every point is validated and assessed in full."""

    def evaluated(point: SweepPoint, row: int) -> Result:
        if checks is None:
            return evaluation.evaluate(point, threads, limit)
        try:
            run = point.simulate(threads=threads, limit=limit or memory_share(None, point.rules))
            verdict = _verdict(run, point) if checks[row] else None
            return _results(run, point, class_values(run.model)[None], [verdict])[0]
        except Exception as error:
            return Result.failure(error)

    return [one if isinstance(one, Result) else evaluated(one, row) for row, one in enumerate(points)]


def _verdict(run: Run, point: SweepPoint) -> dict[str, Any]:
    """Finding the smallest fault that would show costs as much again, so only the first draw has it."""
    check = evaluation.validate(run, alpha=point.alpha)
    return evaluation.verdict_record(check, power=point.first_replicate == 0)


def _results(
    run: Run, point: SweepPoint, values: FloatArray, verdicts: Sequence[dict[str, Any] | None]
) -> list[Result]:
    """From a run that holds the replicates of draws like `point` in turn, and their reproductive values."""
    judged, shape = Samples(run, point.judging), (len(values), point.replicates)
    counts = counts_by_class(run)[:, judged.since :]
    censuses = np.einsum("drts,ds->rdt", counts.reshape(*shape, *counts.shape[1:]), values)
    named = judged.values(pooled_growth(censuses).T.ravel())
    samples = np.array([*named.values(), judged.own_growth()], dtype="<f8").reshape(-1, *shape)
    means, half = samples[:-1].mean(axis=2), half_width(samples[:-1].transpose(2, 0, 1), CONFIDENCE)
    numbers = np.stack([means, np.maximum(means - half, 0), means + half, means * math.nan], axis=-1)
    for row, name in enumerate(named):
        if name in SHARES:
            numbers[row, :, 1], numbers[row, :, 2] = share_interval(
                samples[row].sum(axis=1), shape[1], CONFIDENCE
            )
    notes = {name: note for name, risk in judged.losses.items() if (note := risk.start_caveat())}
    if has(run, "releases"):
        notes = dict.fromkeys(judged.losses, "at any time, even if releases then refill it") | notes
    notes |= judged.notes
    notes["growth_rate"] = realised_growth_caveat(run, np.ones((1, 2)), 0)  # what holds for every draw
    common = {"verdict": "not checked", "note": "", "bulk": True, "own_growth": True, "notes": notes}
    common["certain"] = run.fractional and judged.risks._rare.certain
    return [
        Result(common | (verdict or {}) | {"outcomes": dict(zip(named, own, strict=True))}, rows.tobytes())
        for verdict, own, rows in zip(
            verdicts, numbers.swapaxes(0, 1).tolist(), samples.swapaxes(0, 1), strict=True
        )
    ]
