"""Exact transforms of a later census, where individuals do not interact.

Each works back from that census: what one individual's line adds to it, a step earlier each time.
"""

from collections.abc import Callable, Iterator
from functools import partialmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matrix_ref.model import Metapopulation
from matrix_ref.model.checks import FloatArray
from matrix_ref.model.offspring import Litter, NegativeBinomial, Offspring
from matrix_ref.model.structure.newcomers import Newcomers
from matrix_ref.theory.dynamics.linked.journeys import journeys
from matrix_ref.theory.dynamics.linked.lines import LinkedLegacy
from matrix_ref.theory.dynamics.step.conditions import Conditions
from matrix_ref.theory.dynamics.step.offspring import Legacy, log_average
from matrix_ref.theory.dynamics.step.pooling import Product

from .aligned_run import AlignedRun

ComplexArray = NDArray[np.complex128]

#: Logarithms of generating functions stay within this, so that nothing that matters underflows.
_REACH = 300.0


class DescentTransforms:
    """The descendants of the start, under the conditions that the first `replicates` met.

    Values for classes are (tries, replicates, classes). Results are (tries, replicates).
    """

    def __init__(self, aligned: AlignedRun, replicates: int) -> None:
        self._case, self.replicates, self._start = aligned, replicates, aligned.start
        self._conditions = [patch.conditions[:replicates] for patch in aligned.patches]
        #: Whether every step has the same rates. Releases are not rates.
        self.constant = all(plan.noise is None for plan in self._conditions) and all(
            part is None or bool((part == part[:1, :1]).all())
            for plan in self._conditions
            for part in (plan.year_type, plan.strikes, plan.harvests)
        )
        self._latest = 0, self.legacy(0)

    def legacy(self, step: int, *, barren: bool = False) -> Any:
        """What individuals leave in this step, as a `Legacy`. If they are `barren`, only themselves."""
        patches, model = zip(self._case.patches, self._conditions, strict=True), self._case.model
        own = [_legacy(patch, conditions[:, step], barren) for patch, conditions in patches]
        return LinkedLegacy(own, journeys(model)) if isinstance(model, Metapopulation) else own[0]

    def _at(self, step: int) -> Any:
        if not self.constant and step != self._latest[0]:
            self._latest = step, self.legacy(step)
        return self._latest[1]

    def _founders(self, step: int) -> Iterator[tuple[int, Newcomers | None]]:
        """Going back from a census: each step, and any that it releases."""
        (kinds, released), stocked = self._case.releases, self._case.released.any()
        for earlier in reversed(range(step)):
            yield earlier, released[kinds[earlier]] if stocked else None

    def _each(self, weights: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(weights[:, None], self.replicates, axis=1)

    def means(self, steps: int) -> Iterator[FloatArray]:
        """The expected counts at each census from 1 on, (replicates, classes)."""
        counts = self._each(self._start.expected[None])
        for step in range(steps):
            counts = self._at(step).expected(counts) + self._case.released[step]
            yield counts[0]

    def variance(self, weights: FloatArray, step: int) -> FloatArray:
        """Of the weighted total at a census, for each row of `weights`."""
        mean = self._each(weights)
        variance, total = np.zeros_like(mean), np.zeros(mean.shape[:2])
        for earlier, released in self._founders(step):
            if released is not None:
                total += _variance_of(released, mean, variance)
            legacy = self._at(earlier)
            mean, variance = legacy.mean(mean), legacy.mean(variance) + legacy.variance(mean)
        return total + _variance_of(self._start, mean, variance)

    def log_generating(self, tilts: FloatArray, step: int) -> FloatArray:
        """At least ln E[exp(tilts · counts)] at a census. It is NaN where that is out of reach."""
        lines, total = self._each(tilts), np.zeros((len(tilts), self.replicates))
        for earlier, released in self._founders(step):
            if released is not None:
                total += _log_generating_of(released, lines)
            lines = within_reach(self._at(earlier).log_generating(lines))
        return total + _log_generating_of(self._start, lines)

    def log_characteristic(self, frequencies: FloatArray, step: int) -> ComplexArray:
        """ln E[exp(i · frequencies · counts)] at a census, (tries,), for rates that are not random."""
        lines, total = np.expm1(1j * frequencies), np.zeros(len(frequencies), dtype=complex)
        back = None
        for earlier, released in self._founders(step):
            if released is not None:
                total += _log_characteristic_of(released, lines)
            if back is None or not self.constant:
                back = _complex_step(self._at(earlier))
            lines = back(lines)
        return total + _log_characteristic_of(self._start, lines)


def _legacy(aligned: AlignedRun, now: Conditions, barren: bool) -> "Legacy | _ByYearType":
    assert now.year_type is not None
    years, parts = set(now.year_type.tolist()), []
    for year in sorted(years):
        which = slice(None) if len(years) == 1 else now.year_type == year
        keep, (survival, fertility) = aligned.thinning.keep_in_events(now[which]), now[which].factors()
        parts.append(
            (which, Legacy(aligned.model.year_cycles[year], *keep, survival, 0.0 if barren else fertility))
        )
    return _ByYearType(parts) if parts[1:] else parts[0][1]


class _ByYearType:
    """A `Legacy` for replicates that met different year types, from one for each set of them."""

    def __init__(self, parts: list[tuple[Any, Legacy]]) -> None:
        self._parts = parts

    def _apply(self, rule: Callable[[Legacy, Any], Any], values: NDArray[Any]) -> NDArray[Any]:
        result = np.empty_like(values)
        for which, legacy in self._parts:
            result[:, which] = rule(legacy, values[:, which])
        return result

    expected = partialmethod(_apply, Legacy.expected)
    mean = partialmethod(_apply, Legacy.mean)
    variance = partialmethod(_apply, Legacy.variance)
    log_generating = partialmethod(_apply, Legacy.log_generating)


def _variance_of(newcomers: Newcomers, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """Of all their lines together, from the mean and variance of one line of each class."""
    between = mean**2 @ newcomers.chances.T - (mean @ newcomers.chances.T) ** 2
    return variance @ newcomers.expected + np.maximum(between, 0) @ newcomers.drawn


def _log_generating_of(newcomers: Newcomers, lines: FloatArray) -> FloatArray:
    drawn = log_average(within_reach(lines), newcomers.chances.T, newcomers.lost)
    return lines @ newcomers.certain + drawn @ newcomers.drawn


def _log_characteristic_of(newcomers: Newcomers, gains: ComplexArray) -> ComplexArray:
    return _log1p(gains) @ newcomers.certain + _log1p(gains @ newcomers.chances.T) @ newcomers.drawn


def within_reach(logs: FloatArray) -> FloatArray:
    """Raising a generating function only weakens a bound, so this can never cause a false alarm."""
    return np.where(logs < _REACH, np.maximum(logs, -_REACH), np.nan)


def _complex_step(legacy: Legacy | LinkedLegacy) -> Callable[[ComplexArray], ComplexArray]:
    """From z − 1 to one individual's generating function less 1, for complex z and rates without noise."""
    if isinstance(legacy, LinkedLegacy):
        patches = LinkedLegacy(list(map(_complex_step, legacy.legacies)), legacy.travel)
        return lambda gain: patches.by_patch(lambda back: back, patches.travel.back(gain))
    cycle = legacy.cycle
    breeders = cycle.survival if cycle.only_survivors_breed else np.ones(len(cycle.stages))
    newborns = np.reshape(legacy.keep_newborns, (-1, 1)) / np.where(breeders > 0, breeders, 1)
    moves, young, clones = (
        part.astype(complex)
        for part in (
            np.reshape(legacy.keep_survivors, (-1, 1)) * cycle.U,
            newborns * cycle.F,
            newborns * cycle.C,
        )
    )
    born = np.flatnonzero((cycle.F + cycle.C).any(axis=1))
    moved, litters, copies = Product(moves), Product(young[born]), Product(clones[born])

    def back(gain: ComplexArray) -> ComplexArray:
        itself, newborn = gain @ moved, gain[:, born]
        brood = _log_brood(cycle.offspring, newborn @ litters) + newborn @ copies
        return itself + (breeders + itself) * np.expm1(brood)

    return back


def _log_brood(law: Offspring, gain: ComplexArray) -> ComplexArray:
    """ln E[z^young], from mean·(z − 1)."""
    if isinstance(law, NegativeBinomial):
        return -law.dispersion * _log1p(-gain / law.dispersion)
    if isinstance(law, Litter):
        litters = np.expm1(_log1p(gain / law.mean)[..., None] * np.array(list(law.sizes), dtype=float))
        return _log1p(law.breeding * litters @ np.array(list(law.sizes.values())))
    return gain


def _log1p(value: ComplexArray) -> ComplexArray:
    """NumPy's loses the real part of a small value, which is where the variance lies."""
    real, imaginary = value.real, value.imag
    near_one = np.log1p(np.maximum(real * (2 + real) + imaginary**2, -0.5)) / 2
    size = np.abs(1 + value)
    modulus = np.where(size > 0.75, near_one, np.log(np.maximum(size, 1e-300)))
    return modulus + 1j * np.arctan2(imaginary, 1 + real)
