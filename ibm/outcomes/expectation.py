"""What theory may be asked about a run, whether it is of one population, of several, or of one patch."""

from dataclasses import replace
from typing import Any

import numpy as np

from matrix_ref.model import Metapopulation, Model, ModelError
from matrix_ref.model.checks import FloatArray
from matrix_ref.model.shares import settled_shares, spectral_radius
from matrix_ref.model.structure.patches import Population
from matrix_ref.theory.dynamics.linked.stepping import follow_patches
from matrix_ref.theory.dynamics.linked.years import conditions_by_patch
from matrix_ref.theory.sources import analyze

from ..run import Run
from ..validation.result import Validation


def has(run: Run, part: str) -> bool:
    """Whether the model has such a part anywhere."""
    return any(getattr(site, part) for site in run.model.sites)


def is_plain(run: Run) -> bool:
    """Whether it is one closed population of one sex."""
    return not run.patches and run.patch_name is None and not has(run, "sexes")


def described(run: Run) -> Run:
    """The run whose `model` and `start` to give to theory. Only a table of founders fixes their classes."""
    if run.patch_name is not None:
        raise ModelError(
            f'Migrants come to "{run.patch_name}" and leave it, so its own model does not describe it.'
        )
    if run.founders is None:
        return run
    if run.patches and not (has(run, "aging") or has(run, "quality")):
        return replace(run, founders=None)
    return run.expanded()


def counts_by_class(run: Run) -> Any:
    """(replicates, steps + 1, classes of all patches)."""
    return run.counts if run.class_counts is None else run.class_counts


def deterministic_path(
    run: Run, row: int | None = None, *, check: Validation | None = None
) -> FloatArray | None:
    """By the classes of all patches, under average conditions or under one replicate's.

    It is None if it outgrows a float, and for one patch of several. The run's `check` may have it already.
    """
    if run.patch_name is not None:
        return None
    model, starts = run.model if run.patches else run.expanded().model, counts_by_class(run)[:, 0]
    if row is None:
        start, power = starts.mean(axis=0), None if check is None else check._power
        if power is not None and (known := power.path_of(model, start, run.steps)) is not None:
            return known
        conditions = conditions_by_patch(model, None, 1, run.steps)
    else:
        met = conditions_by_patch(model, run.draws, row + 1, run.steps)
        capacity = run.capacity[:, None] if run.patch_capacity is None else run.patch_capacity
        conditions = [one[row:].with_capacity(own[None]) for one, own in zip(met, capacity[row], strict=True)]
        start = starts[row].astype(float)
    try:
        return follow_patches(model, start, conditions)[0]
    except ModelError:
        return None


def class_values(model: Population) -> FloatArray:
    """The reproductive values of the classes of all patches. Where there are none, everyone counts as one.

    Males have none, since growth is through daughters. Crowded patches share the values of their mean life
    cycle, because the large matrix would give all the weight to the best patch, however small its K.
    """
    sites = [site.expanded() for site in model.sites]
    if isinstance(model, Metapopulation) and not any(site.density for site in sites):
        value = analyze(model).reproductive_value
        if not np.isnan(value).any():
            return value
    mating, matrix = sites[0].mating, np.asarray(sum(site.life_cycle.matrix for site in sites)) / len(sites)
    female = np.ones(len(matrix), bool) if mating is None else ~np.array(mating.male)
    value, found = np.zeros(len(female)), settled_shares(matrix[np.ix_(female, female)].T)
    value[female] = 1 if found is None else found
    return np.tile(value, len(sites))


def long_run(model: Population) -> tuple[float, FloatArray | None]:
    """λ in typical years, and the stable shares of the classes of all patches if there are any."""
    if isinstance(model, Model) and model.sexes is None:
        matrix = model.expanded().life_cycle.matrix
        return spectral_radius(matrix), settled_shares(matrix)
    facts = analyze(model)
    return facts.growth_rate, None if np.isnan(facts.stable_distribution).any() else facts.stable_distribution
