"""The matrix engine: the simulator's own years, met by fractional counts without demographic chance.

It is the reference's projection and no second copy of it, so it follows whatever the reference can.
"""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ibm.run import Run
from ibm.tallies import Tallies
from matrix_ref.guesses import outside
from matrix_ref.model import Metapopulation, ModelWarning
from matrix_ref.model.checks import FloatArray, IntArray, read_only, whole
from matrix_ref.model.structure.patches import Population, start_by_patch
from matrix_ref.model.surroundings.draws import YearDraws
from matrix_ref.theory.dynamics.linked.journeys import by_stage
from matrix_ref.theory.dynamics.linked.stepping import LinkedStepper, follow_patches
from matrix_ref.theory.dynamics.linked.years import conditions_by_patch
from matrix_ref.theory.dynamics.projection import path_leaves_out
from matrix_ref.theory.dynamics.step.conditions import Conditions, average_conditions
from matrix_ref.theory.dynamics.step.stepping import Stepper

from . import patch_years
from .memory import limits
from .progress import progress_bar, stop_signal
from .starts.founders import Founders, read_founders

#: Intervals take fourth powers of sizes, which must still fit in a float.
LARGEST = 1e60
#: A block has at most so many replicates, counts in one patch's census, and counts in all.
_BLOCK, _AT_CENSUS, _IN_ALL = 512, 4096, 2**22


def project_years(
    model: Population,
    initial: Any,
    steps: int,
    numbers: range,
    seed: int,
    *,
    threads: int,
    max_individuals: int | None,
    progress: bool | None,
    warn: bool,
) -> Run:
    """The replicates with these `numbers`, each in the years that it meets under the other engines."""
    replicates, linked = len(numbers), isinstance(model, Metapopulation)
    limit = LARGEST if max_individuals is None else whole(max_individuals, "max_individuals", low=1)
    if hasattr(initial, "columns"):
        founders = read_founders(model, initial, {})
    else:
        founders = Founders(start_by_patch(model, initial, fractions=True))
    for note in path_leaves_out(model) if warn else ():
        warnings.warn(note, ModelWarning, stacklevel=outside())
    start = founders.counts.ravel().astype(float)
    limits.check_result_size(
        replicates, steps, start.size * (1 + LinkedStepper(model).cuts) + 4 * len(model.sites)
    )
    draws = replace(patch_years.draw_all(model, seed, numbers, steps), released=None)
    capacity = patch_years.capacities(model, draws, replicates, steps)
    counts, removed, harvested = _follow(model, start, steps, draws, numbers, threads, progress)
    for replicate, step in np.argwhere(np.einsum("rts->rt", counts) > limit)[:1]:
        raise limits.TooLarge(
            f"Replicate {numbers[replicate]} passes {limit:.6g} individuals at step {step}, which is the "
            "limit (max_individuals). Run fewer steps, or give the model a carrying capacity."
        )
    draws = replace(draws, released=_released(model, replicates, steps))
    for luck in vars(draws).values():
        if luck is not None:
            read_only(luck)
    by_class = linked or model.classes is not None
    return Run(
        model=model,
        counts=read_only(by_stage(model, counts)) if by_class else counts,
        capacity=read_only(capacity.sum(axis=1) if linked else capacity[:, 0]),
        patch_capacity=read_only(capacity) if linked else None,
        seed=seed,
        engine="matrix",
        first_replicate=numbers.start,
        class_counts=counts if by_class else None,
        removed=removed if removed.shape[2] else None,
        tallies=Tallies(harvested=harvested if harvested.shape[2] else None),
        draws=draws,
        founders=founders.table,
    )


def _follow(
    model: Population,
    start: FloatArray,
    steps: int,
    draws: YearDraws,
    numbers: range,
    threads: int,
    progress: bool | None,
) -> list[Any]:
    """Counts by class, what each cut removed, and what proportional harvests took in each patch, if any.

    The last digit of a matrix product depends on the matrices' shapes, and chaotic crowding makes much of
    it. So a replicate always has the same place in a block of the same size, filled up with copies.
    """
    luck = {name: values for name, values in vars(draws).items() if values is not None}
    cuts = LinkedStepper(model).cuts
    room = min(_AT_CENSUS * len(model.sites), _IN_ALL // (steps + 1))
    size = int(np.clip(room // start.size, 1, _BLOCK))
    shares = any(harvest.quota is None for site in model.sites for harvest in site.harvest)
    shapes = (steps + 1, start.size), (steps, cuts, start.size), (steps, len(model.sites) * shares)
    results = [np.empty((len(numbers), *shape)) for shape in shapes]

    def through(rows: IntArray) -> list[FloatArray]:
        met = YearDraws(**{name: values[rows] for name, values in luck.items()})
        conditions = conditions_by_patch(model, met, len(rows), steps)
        removed = np.zeros((len(rows), *shapes[1]))
        paths = follow_patches(model, start, conditions, removed)
        return [paths, removed, _harvested(model, paths, conditions) if shares else paths[:, 1:, :0]]

    def block(first: int) -> int:
        rows = np.arange(first, first + size) - numbers.start
        wanted = (rows >= 0) & (rows < len(numbers))
        for result, part in zip(results, through(rows.clip(0, len(numbers) - 1)), strict=True):
            result[rows[wanted]] = part[wanted]
        return int(wanted.sum())

    if not luck:
        for result, part in zip(results, through(np.zeros(1, int)), strict=True):
            result[:] = part
        return [read_only(result) for result in results]
    stop, firsts = stop_signal.get(), range(numbers.start // size * size, numbers.stop, size)
    pool = ThreadPoolExecutor(threads)
    try:
        with progress_bar(len(numbers), "replicate", progress) as bar:
            for done in (pool.map if threads > 1 and firsts[1:] else map)(block, firsts):
                bar.update(done)
                if stop is not None and stop.is_set():
                    raise KeyboardInterrupt
    finally:
        pool.shutdown(cancel_futures=True)
    return [read_only(result) for result in results]


def _harvested(model: Population, paths: FloatArray, conditions: Sequence[Conditions]) -> FloatArray:
    """Harvest is the last of the thinning, so it takes as many more as would be left without it."""
    taken = []
    for site, counts, met in zip(
        model.sites, np.split(paths, len(conditions), axis=2), conditions, strict=True
    ):
        stepper, spared = Stepper(site.expanded()), replace(met, harvests=np.zeros_like(met.harvests))
        lagged = counts[:, np.maximum(np.arange(paths.shape[1] - 1) - stepper.thinning.lag, 0)]
        more, fewer = (stepper.after_thinning(counts[:, :-1], one, lagged) for one in (spared, met))
        taken.append((more - fewer).sum(axis=2))
    return np.stack(taken, axis=2)


def _released(model: Population, replicates: int, steps: int) -> Any:
    """Where individuals would draw the classes of the released, the fractions that took their place."""
    sites = [site.expanded() for site in model.sites]
    if not any(release.drawn for site in sites for release in site.releases):
        return None
    added = [average_conditions(site, steps).releases @ Stepper(site).released for site in sites]
    return (np.stack(added, axis=1) if isinstance(model, Metapopulation) else added[0]).repeat(
        replicates, axis=0
    )
