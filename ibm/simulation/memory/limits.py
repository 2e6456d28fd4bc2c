"""How large a run may be, and what to say when it is too large."""

import math
import os
import time
from functools import lru_cache

import numpy as np

from matrix_ref.model import Model, ModelError
from matrix_ref.model.checks import IntArray, remembered
from matrix_ref.model.structure.patches import Population

from . import cgroups

#: Two rows of 8 bytes, two stages of 2 and a fate of 2, with a quarter to spare for growth.
BYTES_PER_INDIVIDUAL = 28
#: The share of free memory that the living may take. The counts and the logs may each take half as much.
MEMORY_SHARE = 0.5
#: How far ahead the projection is asked whether a run will outgrow its limit.
LOOK_AHEAD = 5000


class TooLarge(ModelError):
    """A run would not fit in memory, or its numbers could no longer be counted exactly."""


def cores() -> int:
    """How many threads can work at once, within any affinity or CPU quota."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(present, cgroups.cores()))


def free_memory() -> int:
    """Bytes that this process may still use, within any limit of its container, job or address space."""
    import psutil

    free = psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            free = min(free, cap - psutil.Process().memory_info().vms)
        if cgroups.limit_memory():
            free = min(free, cgroups.free_memory(psutil.Process().memory_info().rss))
    return max(int(free), 0)


def individual_limit(threads: int | None = None, extra_bytes: int = 0) -> int:
    """The default cap on the living of one replicate, when `threads` replicates run at once."""
    free = _free_lately(time.monotonic_ns() // 10**8)
    return int(free * MEMORY_SHARE) // ((BYTES_PER_INDIVIDUAL + extra_bytes) * (threads or cores()))


@lru_cache(maxsize=1)
def _free_lately(tenth_of_a_second: int) -> int:
    """Asking the system costs as much as a small run."""
    return free_memory()


def kinship_limit(threads: int, held: int) -> int:
    """How many can be alive under `Inbreeding`, at 19 bytes times their square. Some are already `held`."""
    return math.isqrt(int(free_memory() * MEMORY_SHARE / threads + held) // 19)


def record_limit() -> int:
    """Bytes that a run's counts may take, and its logs too."""
    return int(free_memory() * MEMORY_SHARE / 2)


def check_result_size(replicates: int, steps: int, columns: int) -> None:
    size = 8 * replicates * (steps + 1) * columns
    if size > 2**24 and size > (limit := record_limit()):
        raise TooLarge(
            f"{replicates:,} replicates of {steps:,} steps take {size / 1e9:,.1f} GB to record, but the "
            f"limit is {limit / 1e9:,.1f} GB, a quarter of free memory. Run fewer steps or replicates, or "
            "run the replicates in batches with first_replicate=."
        )


def too_many(what: str, limit: int, engine: str) -> TooLarge:
    """The error for runaway growth. `what` says when, and how many."""
    ways = "Run fewer steps, start with fewer, or give the model a carrying capacity"
    if engine == "counts":
        return TooLarge(f"{what}, but the count engine stops at {limit:.3g}, to stay exact. {ways}.")
    return TooLarge(
        f"{what}, but the limit is {limit:,} (max_individuals, by default set from free memory). {ways}, "
        'or use engine="counts" (--engine counts), which holds no individuals.'
    )


@remembered
def _unchecked_growth(model: Model, start: list[float], steps: int) -> tuple[float, int]:
    """A cheap bound on the projection's totals, and for how many of the steps floats can be trusted."""
    sizes, ones, largest, ahead = np.array(start, float), np.ones(len(start)), 0.0, 0
    with np.errstate(over="ignore"):
        while ahead < steps and largest < 1e150:
            sizes, ahead = model.life_cycle.matrix.dot(sizes), ahead + 1
            largest = max(largest, ones.dot(sizes))
    return largest, ahead


def check_projection(population: Population, start: IntArray, steps: int, limit: int, engine: str) -> None:
    """Refuse at once a run whose projection passes the limit.

    In a random environment the mean can be far above every replicate, so such a run is let go ahead.
    So are those with sexes or patches.
    """
    if start.sum() > limit:
        raise too_many(f"The run starts with {start.sum():,.0f} individuals", limit, engine)
    if not isinstance(population, Model):
        return
    model = population.expanded()
    if model.environment or model.noise or model.catastrophes or model.changes or model.sexes:
        return
    largest, ahead = _unchecked_growth(model, start.tolist(), min(steps, LOOK_AHEAD))
    if largest > limit:
        from matrix_ref.theory.dynamics import project

        totals = project(model, initial=start, steps=ahead).sum(axis=1)
        for step in np.flatnonzero(totals > limit)[:1]:
            raise too_many(
                f"The population is expected to reach {totals[step]:.3g} at step {step}", limit, engine
            )
