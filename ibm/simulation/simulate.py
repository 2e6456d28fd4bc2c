"""The public call: check what is asked, run it, and return a `Run`."""

import math
import secrets
import warnings
from collections.abc import Sequence
from contextvars import ContextVar
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm.run import Run
from ibm.tallies import Tallies
from matrix_ref.guesses import outside
from matrix_ref.model import Metapopulation, Model, ModelError, ModelWarning
from matrix_ref.model.checks import BoolArray, IntArray, choice, flag, is_list, read_only, whole
from matrix_ref.model.start import MAX_COUNT, Initial, check_steps
from matrix_ref.model.structure.patches import Population, PopulationLike, as_population, cut_count
from matrix_ref.theory.dynamics.cautions import cautions

from . import patch_years, years
from .memory import limits
from .rules import Rules
from .rules.fitting import check_rules
from .stacked import StackedStart
from .starts.arrivals import draw_founders
from .starts.founders import read_founders

if TYPE_CHECKING:
    import pandas as pd

    from .job import Job
    from .records import Logs

ENGINES = ("individuals", "counts", "matrix")
MAX_STAGES = 2**15
#: False where the caller reports a model's cautions itself, as a sweep does once for all its points.
warns = ContextVar("warns", default=True)


def simulate(
    model: PopulationLike,
    *,
    initial: "Initial | pd.DataFrame",
    steps: int,
    replicates: int = 1,
    seed: int | None = None,
    engine: str = "individuals",
    threads: int | None = None,
    histories: bool = False,
    living: int | Sequence[int] | str = (),
    rules: Rules | None = None,
    first_replicate: int = 0,
    max_individuals: int | None = None,
    progress: bool | None = None,
) -> Run:
    """Simulate a population, individual by individual.

    A replicate depends only on the model, the rules, the start, the engine, the seed and its own
    number: never on threads, on the other replicates, or on what is recorded.

    Args:
        model: A `Model`, a `Metapopulation`, or a bare life cycle.
        initial: Counts by stage; one total, spread over the stable distribution; or a table with a row
            for each founder, such as `run.living(step)` for one replicate, or a studbook. With sexes or
            patches, counts or totals can be given for each, as in {"north": {"female": 5, "male": 3}}.
        steps, replicates: How long, and how many times.
        seed: A whole number. Left out, one is drawn and kept in `run.seed`.
        engine: "counts" draws the same process as totals, for populations too large to list. "matrix"
            meets the same years without demographic chance, so its counts are fractional.
        threads: By default, one for each core.
        histories: Keep everyone's birth, mother and death, for `run.histories()`.
        living: The steps at which to list the living, for `run.living()`. "all" gives every path.
        rules: Functions that set each individual's survival, fertility and traits.
        first_replicate: Number the replicates from here, to add to an earlier run.
        max_individuals: Stop with an error if a replicate has more. By default, what fits in memory.
        progress: Show a bar. By default, only on a terminal or in a notebook.
    """
    model, engine = as_population(model), choice(engine, "engine", ENGINES)
    steps = max(check_steps(site, steps) for site in model.sites)
    replicates = whole(replicates, "replicates", low=1, high=2**31)
    first_replicate = whole(first_replicate, "first_replicate", high=2**53)
    threads = limits.cores() if threads is None else whole(threads, "threads", low=1, high=4096)
    seed, histories, list_at = chosen_seed(seed), flag(histories, "histories"), _listed_steps(living, steps)
    progress = None if progress is None else flag(progress, "progress")
    if engine != "individuals" and (histories or list_at.any() or rules is not None):
        raise ModelError(
            f"The {engine.removesuffix('s')} engine has no individuals, so it cannot keep histories, list "
            'the living or follow rules. Use engine="individuals" for these.'
        )
    if not isinstance(rules, Rules | None):
        raise ModelError(f"rules is {rules!r}, but it must be Rules(survival=..., fertility=...).")
    used, numbers = rules or Rules(), range(first_replicate, first_replicate + replicates)
    if engine == "matrix":
        from .matrix_engine import project_years

        _warn(model, steps, used, None)
        how: dict[str, Any] = {"threads": threads, "max_individuals": max_individuals, "progress": progress}
        return project_years(model, initial, steps, numbers, seed, warn=warns.get(), **how)
    stacked = initial if isinstance(initial, StackedStart) else None
    founders = read_founders(model, stacked.counts[0] if stacked else initial, used.traits)
    check_rules(used, model, founders)
    limit = _limit(engine, max_individuals, min(threads, replicates), histories, used, model)
    classes, shapes = len(founders.counts), Tallies.shapes(model, steps)
    _check_engine(model, engine, classes)
    _check_result_size(model, classes, shapes, replicates, steps)
    projected = 0 if {"survival", "fertility"} & set(used.roles) else steps
    limits.check_projection(model, founders.counts, projected, limit, engine)
    _warn(model, steps, used, founders.counts.reshape(len(model.sites), -1))

    # numba loads only now, so that bad input is refused at once.
    from .driver import run_job
    from .job import Job

    draws = patch_years.draw_all(model, seed, numbers, steps)
    starts = _starts(model, founders.counts, seed, numbers)
    if stacked:
        stacked.impose(draws, starts)
    plain = model.classes is None and not isinstance(model, Metapopulation)
    job = Job(
        model=model,
        engine=engine,
        key=years.stream_key(seed, years.INDIVIDUALS),
        limit=limit,
        founders=founders,
        first_replicate=first_replicate,
        draws=draws,
        capacity=patch_years.capacities(model, draws, replicates, steps),
        starts=starts,
        counts=np.zeros((replicates, steps + 1, classes), np.int64),
        sums=None if plain else np.zeros((replicates, steps + 1, len(model.stages)), np.int64),
        removed=np.zeros((replicates, steps, cut_count(model), classes), np.int64),
        tallies=Tallies.blank(shapes, replicates, engine),
        histories=histories,
        list_at=list_at,
        rules=used,
        at_once=min(threads, replicates),
    )
    return _finished(job, run_job(job, threads, progress), seed, rules)


def _finished(job: "Job", logs: "list[Logs]", seed: int, rules: Rules | None) -> Run:
    model, founders, counts, records = job.model, job.founders, read_only(job.counts), None
    for array in (*vars(job.draws).values(), *job.tallies.arrays().values()):
        if array is not None:
            read_only(array)
    if job.keeps_records:
        from .records import LoggedRecords

        records = LoggedRecords(
            model=model,
            counts=counts,
            first_replicate=job.first_replicate,
            founders=founders,
            traits=tuple(job.rules.traits),
            list_at=job.list_at,
            logs=logs,
        )
    patches = isinstance(model, Metapopulation)
    return Run(
        model=model,
        counts=counts if job.sums is None else read_only(job.sums),
        capacity=read_only(job.capacity.sum(axis=1)) if patches else job.capacity[:, 0],
        patch_capacity=job.capacity if patches else None,
        seed=seed,
        engine=job.engine,
        first_replicate=job.first_replicate,
        class_counts=None if job.sums is None else counts,
        removed=read_only(job.removed) if job.removed.shape[2] else None,
        draws=job.draws,
        tallies=job.tallies,
        founders=founders.given,
        rules=rules,
        rule_text={} if rules is None else rules.text(),
        records=records,
        _expected_start=founders.counts if job.sums is None and _is_drawn(founders.counts) else None,
    )


def _starts(model: Population, expected: Any, seed: int, numbers: range) -> IntArray:
    """Each replicate's first census. A site's is drawn if its counts are not whole."""
    starts, size = np.empty((len(numbers), len(expected)), np.int64), len(expected) // len(model.sites)
    starts[:] = expected
    for place, site in enumerate(model.sites):
        own = slice(place * size, (place + 1) * size)
        if _is_drawn(expected[own]):
            starts[:, own] = draw_founders(site, expected[own], patch_years.patch_seed(seed, place), numbers)
    return starts


def _is_drawn(counts: Any) -> bool:
    return counts.dtype.kind == "f" and bool((counts % 1).any())


def _check_result_size(model: Population, classes: int, shapes: Any, replicates: int, steps: int) -> None:
    """Beside the counts: what cuts remove, the tallies, and each step's conditions."""
    tallied = sum(map(math.prod, shapes.values())) // (steps + 1)
    columns = classes * (1 + cut_count(model)) + tallied + sum(map(_conditions, model.sites))
    limits.check_result_size(replicates, steps, columns)


def _warn(model: Population, steps: int, rules: Rules, start: Any) -> None:
    found = (
        cautions(model, steps, survival_rule="survival" in rules.roles, start=start) if warns.get() else ()
    )
    for caution in found:
        warnings.warn(caution, ModelWarning, stacklevel=outside())


def _check_engine(model: Population, engine: str, classes: int) -> None:
    if classes > MAX_STAGES:
        raise limits.TooLarge(f"The model has {classes:,} stages in all, but the limit is {MAX_STAGES:,}.")
    sexes = model.sites[0].sexes
    if engine == "counts" and (model.inbreeding or (sexes and sexes.faithful)):
        part = "follow Inbreeding" if model.inbreeding else "keep faithful pairs"
        raise ModelError(
            f'The count engine has no individuals, so it cannot {part}. Use engine="individuals".'
        )


def _listed_steps(living: Any, steps: int) -> BoolArray:
    listed = np.zeros(steps + 1, dtype=bool)
    if isinstance(living, str):
        listed[:] = choice(living, "living", ["all"]) == "all"
    elif living is not None:
        for step in living if is_list(living) else [living]:
            listed[whole(step, "living: a step", high=steps)] = True
    return listed


def _conditions(model: Model) -> int:
    """How many numbers describe one step's conditions."""
    deviates = 0 if model.noise is None else 2 if model.noise.shared else 2 * len(model.stages)
    drawn = any(release.drawn for release in model.expanded().releases)
    events = len(model.catastrophes) + len(model.harvest) + drawn * len(model.expanded().stages)
    return 2 * bool(model.density) + bool(model.environment) + deviates + events


def _limit(
    engine: str, asked: int | None, at_once: int, histories: bool, rules: Rules, model: Population
) -> int:
    if asked is not None:
        return whole(asked, "max_individuals", low=1, high=MAX_COUNT)
    if engine == "counts":
        return MAX_COUNT
    # With their room to grow, litters take 10 bytes, each trait 20, and line-ups and partners 80. A cut's
    # list takes 10, for which there is room to spare unless ids are kept.
    structured = bool(model.sites[0].sexes) or len(model.sites) > 1
    followed = bool(histories or rules.roles or rules.traits)
    extra = 10 * (followed or structured) + 20 * len(rules.traits) + 80 * structured
    extra += 10 * bool(followed and cut_count(model) and not structured)
    return limits.individual_limit(at_once, extra)


def chosen_seed(seed: Any) -> int:
    """The seed that was given, or else a new one that is short enough to type."""
    if isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed) >= 0:
        return int(seed)
    return secrets.randbelow(10**9) if seed is None else whole(seed, "seed")
