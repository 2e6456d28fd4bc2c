"""The deterministic step and path of one population, or of several that are linked."""

from collections.abc import Sequence

import numpy as np

from ....model.checks import FloatArray
from ....model.structure.patches import Metapopulation, Population
from ..limits import check_finite
from ..step.conditions import Conditions
from ..step.stepping import Errors, Stepper
from .journeys import expanded_sites, for_each, journeys

#: Where individuals do not interact, a matrix takes the steps, if it is so small and serves so many.
_FEW_CLASSES, _LONG_SPELL = 50, 5


class LinkedStepper:
    """Takes counts (..., classes of all patches) to the next census. A single population is one patch.

    Attributes:
        lags: How many steps back each patch's density law counts.
        cuts: The number of counted removals in a run: as many quotas as any patch has, then any ceiling.
    """

    def __init__(self, population: Population) -> None:
        sites = expanded_sites(population)
        size, self._steppers = len(sites[0].stages), for_each(sites, Stepper)
        self._own = [slice(patch * size, (patch + 1) * size) for patch in range(len(sites))]
        self._journeys = journeys(population) if isinstance(population, Metapopulation) else None
        self.lags = [stepper.thinning.lag for stepper in self._steppers]
        ceilings = [site.hard_limit is not None for site in sites]
        quotas = [len(site.cuts) - ceiling for site, ceiling in zip(sites, ceilings, strict=True)]
        self.cuts = max(quotas) + any(ceilings)
        self._rows = [
            [*range(count), *[-1] * ceiling] for count, ceiling in zip(quotas, ceilings, strict=True)
        ]
        interacting = any(site.density or site.allee or site.mating or site.releases for site in sites)
        self._linear = not (interacting or self.cuts) and size * len(sites) <= _FEW_CLASSES

    def __call__(
        self,
        counts: FloatArray,
        conditions: Sequence[Conditions],
        lagged: Sequence[FloatArray] | None = None,
        removed: FloatArray | None = None,
        errors: Errors | None = None,
    ) -> FloatArray:
        """`lagged` has the counts of all patches at each of `lags`. `removed` is (..., cuts, classes)."""
        patches, after = list(zip(self._steppers, self._own, conditions, strict=True)), np.empty(counts.shape)
        for (stepper, own, now), earlier in zip(patches, lagged or [counts] * len(patches), strict=True):
            after[..., own] = stepper.after_thinning(counts[..., own], now, earlier[..., own], errors)
        if self._journeys is not None:
            after = self._journeys.forward(after)
        for (stepper, own, now), rows in zip(patches, self._rows, strict=True):
            taken = None if removed is None else removed[..., rows, own]
            after[..., own] = stepper.after_counted_changes(after[..., own], now, taken)
            if removed is not None:
                removed[..., rows, own] = taken
        return after

    def paths(
        self,
        start: FloatArray,
        conditions: Sequence[Conditions],
        removed: FloatArray | None = None,
        errors: Errors | None = None,
    ) -> FloatArray:
        """(censuses, replicates, classes of all patches), which may have overflowed."""
        replicates, steps = conditions[0].capacity.shape
        paths = np.empty((steps + 1, replicates, start.size))
        paths[0] = start.ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            step = 0
            for length in _spells(conditions):
                now = [one[:, step] for one in conditions]
                if self._linear and length >= _LONG_SPELL:
                    # Row i of a replicate's matrix is what one individual of class i leaves.
                    units = np.eye(start.size)[:, None].repeat(replicates, axis=1)
                    matrices = np.ascontiguousarray(self(units, now, errors=errors).swapaxes(0, 1))
                    for at in range(step, step + length):
                        np.matmul(paths[at, :, None], matrices, out=paths[at + 1, :, None])
                else:
                    for at in range(step, step + length):
                        lagged = [paths[max(at - lag, 0)] for lag in self.lags]
                        taken = None if removed is None else removed[:, at]
                        paths[at + 1] = self(paths[at], now, lagged, taken, errors)
                step += length
        return paths


def _spells(conditions: Sequence[Conditions]) -> list[int]:
    """The lengths of the stretches of steps in which average conditions stay the same."""
    steps = conditions[0].capacity.shape[1]
    if not steps or any(one.year_chances is None for one in conditions):
        return [1] * steps
    changed = np.zeros(steps - 1, bool)
    for one in conditions:
        for values in (one.capacity[..., None], one.year_chances, one.strikes, one.harvests, one.releases):
            assert values is not None
            changed |= (values[:, 1:] != values[:, :-1]).any(axis=(0, 2))
    return list(np.diff([0, *np.flatnonzero(changed) + 1, steps]).tolist())


def follow_patches(
    population: Population,
    start: FloatArray,
    conditions: Sequence[Conditions],
    removed: FloatArray | None = None,
) -> FloatArray:
    """The paths through each patch's conditions, (replicates, steps + 1, classes of all patches).

    What is cut is written to `removed`, which has the layout of a run's and must start as zeros.
    """
    paths = LinkedStepper(population).paths(start, conditions, removed)
    finite = np.isfinite(paths).all(axis=(1, 2))
    check_finite(bool(finite.all()), "The projected population", int(finite.argmin()))
    return np.ascontiguousarray(paths.transpose(1, 0, 2))
