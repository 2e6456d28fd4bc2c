"""What the model allows but a sample of replicates may not have met.

A sample that lacks its rare replicates looks tame, so intervals are widened by what those could do.

A sample of n may well lack a share 1 − 0.025^(1/n) of all replicates. An interval allows for that share, or
twice the event's own chance if less, meeting a rare catastrophe, year type or tail of the noise. Rare
extinctions are allowed for likewise. The user's own rules are not looked into.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from matrix_ref.model import Metapopulation
from matrix_ref.model.checks import FloatArray
from matrix_ref.theory.dynamics.limits import randomness
from matrix_ref.theory.dynamics.step.conditions import average_conditions
from matrix_ref.theory.dynamics.step.noise import noise_factors
from matrix_ref.theory.dynamics.step.offspring import Legacy
from matrix_ref.theory.dynamics.step.thinning import Thinning

from ..run import Run
from .estimates import Unseen, unseen_share
from .expectation import has

#: An event that this many replicates are expected to meet, while its effect lasts, speaks for itself.
_COMMON = 30
#: A variance needs more of them.
_COMMON_FOR_A_VARIANCE = 100
#: A population that stays above this size does not die out by individuals' bad luck.
_SAFE = 1000
#: The normal deviates at which the tails of `Noise` are looked at.
_DEVIATES = np.arange(1.0, 5.5, 0.5)


def years_vary(run: Run) -> bool:
    """Whether replicates can meet different rates, so that sizes can have a lognormal tail."""
    for model in run.model.sites:
        random_years = model.environment is not None and model.environment.order is None
        if random_years or model.noise or any(0 < one.probability < 1 for one in model.catastrophes):
            return True
    return bool(run.rule_text)


def is_certain(run: Run) -> bool:
    """Whether nothing at all is left to chance, so that every replicate is the deterministic path."""
    if not run.fractional or (run.patch_name is not None and np.ptp(run.totals, axis=0).any()):
        return False
    sites = (site.expanded() for site in run.model.sites)
    return not any(getattr(site.capacity, "sd", 0) or randomness(site, run.steps) for site in sites)


class _Event(NamedTuple):
    """Its chance in a step, its factor on population size, and the steps that it lasts."""

    chance: float
    factor: float
    length: float = 1.0


class RareEvents:
    """Catastrophes, odd years and extinctions. Each result is a change in a mean, relative to that mean."""

    def __init__(self, run: Run, weights: FloatArray, confidence: float) -> None:
        self.run, self.confidence, self._weights = run, confidence, weights
        self._most, self.varying = unseen_share(run.replicates, confidence), years_vary(run)
        self.certain, self._crowded = is_certain(run), all(site.density for site in run.model.sites)

    @cached_property
    def of_loss(self) -> float:
        """The share of replicates that may die out without the sample showing it."""
        from scipy.special import stdtr

        run, quotas = self.run, [one.quota for site in self.run.model.sites for one in site.harvest]
        tipping = (
            has(run, "allee")
            or run.rule_text
            or any(quotas)
            or (has(run, "sexes") and run.sizes.min() <= _SAFE)
        )
        if self.certain:
            return 0.0
        if tipping or run.replicates < 2:
            return self._most
        if run.fractional or run.totals.min() > _SAFE:
            return 0.0
        mean, spread = run.totals.mean(axis=0), run.totals.std(axis=0, ddof=1)
        distance = mean[spread > 0] / spread[spread > 0] / math.sqrt(1 + 1 / run.replicates)
        return min(float(stdtr(run.replicates - 1, -distance).sum()), self._most)

    @cached_property
    def of_years(self) -> Unseen:
        crowded = self._crowded  # then a loss is made good, and gains do not add up
        logs = [
            _log(factor) * (1 if crowded and factor > 1 else length) for _, factor, length in self._events
        ]
        return self._pull([math.expm1(min(log, 50)) for log in logs], lasts=not crowded)

    @cached_property
    def of_size(self) -> Unseen:
        """An extinction is only as far beyond the sample as its smallest replicate is large."""
        finals = self.run.sizes[:, -1]
        lost = self.of_loss * finals.min() / finals.mean() if finals.min() else 0.0
        return Unseen(max(self.of_years.fall, float(lost)), self.of_years.rise)

    @cached_property
    def of_structure(self) -> float:
        """On the odds of a stage. The structure soon forgets an event, so only a recent one counts."""
        return max(self._pull([factor - 1 for _, factor, _ in self._events], lasts=False))

    @property
    def has_booms(self) -> bool:
        """Whether a year that doubles the size is met too seldom to show the variance."""
        run = self.run
        steps = 1 if self._crowded else run.steps
        return any(
            factor > 2 and 0.01 * self._most < chance * steps < _COMMON_FOR_A_VARIANCE / run.replicates
            for chance, factor, _ in self._events
        )

    @property
    def of_log_growth(self) -> Unseen:
        """Summed over the steps of a replicate."""
        return self._pull([_log(factor) * length for _, factor, length in self._events], lasts=True)

    @property
    def of_squared_growth(self) -> float:
        """The same for the squared departure of growth from the usual."""
        return self._pull([(factor - 1) ** 2 * length for _, factor, length in self._events], lasts=True).rise

    def _pull(self, effects: list[float], *, lasts: bool) -> Unseen:
        """The most that events with these effects, one for each, can move a mean either way.

        An effect either `lasts` to the end of the run, or is gone after a step.
        """
        run, pulls = self.run, [0.0]
        for event, effect in zip(self._events, effects, strict=True):
            ever = event.chance * max(run.steps / event.length, 1)
            if run.replicates * (ever if lasts else event.chance) < _COMMON:
                # Twice the chance, because the effect is only that on the average structure.
                pulls.append(min(2 * ever, self._most) * effect)
        return Unseen(-min(pulls), max(pulls))

    def _events_of_patches(self) -> list[_Event]:
        """At worst, patches with one model meet an event together, and so do all if it can be regional."""
        run, events = self.run, []
        sizes = np.einsum("rtpxs->p", run.group_counts[:50]).astype(float)
        assert isinstance(run.model, Metapopulation)
        together = run.model.catastrophes or np.any(run.model.correlation)
        kinds = np.array([id(site) for site in run.model.sites])
        for kind in dict.fromkeys(kinds[sizes > 0]):
            own = sizes * (kinds == kind)
            share = 1 if together else float(own.sum() / sizes.sum())
            largest = RareEvents(run.patch(run.patches[own.argmax()]), self._weights, self.confidence)
            events += [one._replace(factor=1 + share * (one.factor - 1)) for one in largest._events]
        return events

    @cached_property
    def _events(self) -> list[_Event]:
        if not (self.varying and self.run.steps):
            return []
        if self.run.patches:
            return self._events_of_patches()
        run = self.run.expanded()
        model, classes = run.model.sites[0], self.run.model.classes
        counts = run.counts[:50].sum(axis=(0, 1), dtype=float)
        weights = self._weights if classes is None else self._weights[classes.stage]
        measures = np.column_stack([np.ones(len(counts)), weights])
        conditions = average_conditions(model, run.steps)[0]
        assert conditions.year_chances is not None
        chances, cycles = conditions.year_chances.mean(axis=0), model.year_cycles
        typical, sizes = (
            int(chances.argmax()),
            np.array([Legacy(one).expected(counts) @ measures for one in cycles]),
        )

        def factor(size: FloatArray, usual: FloatArray = sizes[typical]) -> FloatArray:
            """On the total or on the chosen stages, whichever is further from 1."""
            both = np.where(usual > 0, size / np.where(usual > 0, usual, 1), 1)
            return np.where(np.abs(both[..., 0] - 1) > np.abs(both[..., 1] - 1), both[..., 0], both[..., 1])

        events = []
        for chance, mortality in zip(conditions.strikes.max(axis=0), Thinning(model).mortality, strict=True):
            if 0 < chance < 1:
                struck = Legacy(cycles[typical], *(1 - mortality)).expected(counts) @ measures
                events.append(_Event(float(chance), float(factor(struck))))
        if (years := model.environment) is not None and years.order is None:
            stays = np.zeros(len(years.cycles)) if years.transitions is None else years.transitions.diagonal()
            # A year type is one event, in whichever period of changed rates it comes.
            by_period = chances.reshape(-1, len(stays))
            by_type = np.tensordot(by_period.sum(axis=1), sizes.reshape(*by_period.shape, -1), 1)
            for chance, size, stay in zip(by_period.sum(axis=0), by_type, stays, strict=True):
                if 0 < chance < 1:
                    length = min(1 / max(1 - stay, 1e-9), run.steps)
                    events.append(_Event(float(chance), float(factor(size, chances @ sizes)), length))
        noise = noise_factors(model)
        for axis in np.eye(2) if noise else ():
            assert noise is not None and model.noise is not None

            def met(deviates: FloatArray, axis: FloatArray = axis) -> FloatArray:
                factors = noise(typical, *np.multiply.outer(axis, deviates))
                return factor(Legacy(cycles[typical], 1, 1, *factors).expected(counts) @ measures)

            # The mix of the stages' deviates that moves the population most, with a standard deviation of 1.
            between = model.noise.between(model.stages)
            effect = np.abs(met(np.eye(len(between))) - met(-np.eye(len(between)))) + 1e-12
            mix = between @ effect / math.sqrt(max(float(effect @ between @ effect), 1e-300))
            low, high = (met(np.outer(side * _DEVIATES, mix)) for side in (-1, 1))
            # Student's interval allows for tails that are alike, so only one's excess over the other counts.
            for deviate, excess in zip(_DEVIATES, low + high - 2, strict=True):
                events.append(_Event(math.erfc(deviate / math.sqrt(2)) / 2, max(1 + float(excess), 1e-3)))
        return events


def _log(factor: float) -> float:
    return math.log(factor) if factor > 0 else -math.inf
