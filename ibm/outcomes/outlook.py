"""What lies beyond the end of a run: the mean time to a loss, where theory or the run can tell it."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from matrix_ref.model import ModelError
from matrix_ref.model.checks import FloatArray
from matrix_ref.theory.chance import log_ultimate_extinction
from matrix_ref.theory.dynamics.persistence import long_run_trend, mean_extinction_time

from ..run import Run
from .caveats import later_events
from .estimates import ROUGH, Estimate, Unseen, mean_of, percent, unseen_share
from .expectation import described, is_plain
from .rare_events import is_certain
from .shape import Shape

#: At most this share of the replicates may outlast a run that shows the mean.
_FEW = 0.01
#: A start of this many individuals does not fail at once by bad luck alone.
_MANY = 30


def mean_wait(times: FloatArray, confidence: float, most: float = math.inf, guessed: float = 0.0) -> Estimate:
    """The mean of waiting times, of which the part `guessed` was not seen."""
    skew = Shape.of(times, varying=len(times) < 10).skewness
    if len(times) >= 10:  # from the first loss on, a wait is much like an exponential
        skew = max(skew, min(Shape.of(times - times.min() + 1, varying=False).skewness, 1.9))
    grain = unseen_share(len(times), confidence)
    unseen = Unseen(max(guessed, grain), max(3 * guessed, grain))
    return mean_of(times, confidence, 0, most, skew=skew, unseen=unseen)


class Outlook:
    """A run's future, for risks that are judged from `first_step`."""

    def __init__(self, run: Run, first_step: int, confidence: float) -> None:
        self.run, self.first_step, self.confidence = run, first_step, confidence
        self.certain = is_certain(run)

    def mean_time(self, times: FloatArray, within_run: Estimate, *, total_loss: bool) -> Estimate:
        """From the `times` of loss, infinite for those that outlast the run, and their mean `within_run`."""
        model, outlast = self.run.model.sites[0], int(np.isinf(times).sum())
        if total_loss and (exact := self._exact) is not None:
            note = self._why_infinite() if math.isinf(exact) else "exact"
            return Estimate(exact, exact, exact, note + later_events(self.run))
        if (times == self.first_step).all() and not self.first_step:
            return Estimate(0.0, 0.0, 0.0)
        if self.certain and not outlast:
            return Estimate.certain(float(times[0]))
        if model.density is None and self._trend > 0:
            tipping = model.allee or any(one.quota for one in model.harvest)
            if not tipping and (outlast or (total_loss and not model.releases)):
                return Estimate(math.inf, math.inf, math.inf, "some populations grow and are never lost")
            if outlast:
                advice = "a population that grows large may never be lost; use the risk by a given step"
                return Estimate(math.nan, within_run.low, math.inf, advice)
        if outlast > _FEW * len(times) or (outlast and self._lasting_few):
            advice = f"{outlast:,} of {len(times):,} outlast the run; run more steps, or use the risk curve"
            return Estimate(math.nan, within_run.low, math.inf, advice)
        found = self._seen(times)
        if self._lasting_few and len(times) > 1:
            return replace(found, note=f"{ROUGH}, as a rare population that takes hold could last far longer")
        return found

    def _seen(self, times: FloatArray) -> Estimate:
        """The few that outlast the run are given the further wait that the last tenth had."""
        lasted, outlast = np.minimum(times, self.run.steps), np.isinf(times)
        late = np.quantile(lasted, 0.9, method="lower")
        wait = np.maximum(lasted - late, 0).sum() / max(np.sum((lasted > late) & ~outlast), 1) + 1
        return mean_wait(lasted + wait * outlast, self.confidence, guessed=float(wait * outlast.mean()))

    @cached_property
    def _exact(self) -> float | None:
        if is_plain(self.run) and not (self.run.rule_text or self.run.fractional):
            with suppress(ModelError):
                run = described(self.run)
                return mean_extinction_time(run.model.sites[0], run.initial, self.first_step)
        return None

    @cached_property
    def _trend(self) -> int:
        """Whether a large population grows (1) or declines (−1). It is 0 if that is not known."""
        if self.run.rule_text or self.run.patches or self.run.patch_name is not None:
            return 0
        run = described(self.run)
        if is_plain(run):
            return long_run_trend(run.model.sites[0], run.initial)
        # Mates and inbreeding can only slow the females' growth.
        wide = run.expanded()
        return min(long_run_trend(replace(wide.model.sites[0], sexes=None, inbreeding=None), wide.initial), 0)

    @cached_property
    def _lasting_few(self) -> bool:
        """Whether a few replicates could settle into a state that lasts, which most never reach."""
        run = self.run
        if self._trend < 0 or run.rule_text:
            return bool(run.rule_text) and bool(run.totals[:, -1].any())
        if run.initial.sum() >= _MANY and (run.totals[:, 1:] < run.totals[:, :1]).all():
            return False  # none ever gained ground
        return bool(np.mean((run.totals >= run.capacity / 2).any(axis=1)) < 0.5)

    def _why_infinite(self) -> str:
        model = self.run.model.sites[0]
        if model == type(model)(model.life_cycle, start_year=model.start_year):
            present = self.run.initial > 0
            never = -math.expm1(
                log_ultimate_extinction(model.life_cycle)[present] @ self.run.initial[present]
            )
            if never > 0:
                return f"{percent(min(never, 1 - 1e-9))} never die out"
        return "the population does not decline on average, so some last without limit"
