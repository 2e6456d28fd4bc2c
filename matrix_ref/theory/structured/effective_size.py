"""Hill's effective size of a stationary population with overlapping generations.

It is Ne = 4·N₁·L / (Vk + 2), for N₁ newborns a step whose lifetime numbers of young have the variance Vk.
Here it is worked out as the drift of a rare allele: Ne = N / (σ²·L), where σ² is the variance of the
reproductive value that one copy leaves in a step. That is the same for ages, and holds for stages and for
several kinds of newborn too.

A litter has one father, and the mate limit, the pool and the offspring law all count. Swings in size and
selection are left out, and usually lower Ne.
"""

import math

import numpy as np

from ...model.checks import FloatArray
from ...model.life_cycle import LifeCycle
from ...model.model import Model
from ...model.stages import select
from ...model.structure.sexes import Mating
from ...model.surroundings.density import Ceiling
from ..cohort import Cohort
from ..dynamics.step.crowding import crowded_parts, uncrowded_excess
from ..dynamics.step.mating import mated_share, ready_to_mate
from ..dynamics.step.offspring import clumping
from ..spectrum import TIE, Spectrum
from ..undefined import Undefined


class Drift:
    """Of a life cycle with this λ, and the expanded model around it. With one sex, males are like females.

    Crowding takes its toll of survival if that is what it acts on. Then the young are scaled to replacement.

    Attributes:
        generation: L, the mean age of mothers and fathers in steps.
    """

    def __init__(self, cycle: LifeCycle, growth: float, model: Model | None) -> None:
        if cycle.C.any():
            raise Undefined("Hill's formula is for sexual reproduction, and this life cycle has clones")
        self._cycle, self._mating = cycle, None if model is None else model.mating
        self._law = model.density if model is not None and growth > 1 + TIE else None
        lives, kept = self._crowding(growth)
        #: Each class's chance of living to breed.
        self._breeds = (cycle.survival * lives) ** cycle.only_survivors_breed
        self._moves, births = kept * cycle.U * lives, cycle.F * lives**cycle.only_survivors_breed
        replacement = Cohort(self._moves, births, cycle.stages).net_reproductive_rate
        if replacement == 0:
            raise Undefined("R0 is 0, so no population can keep its size")
        self._passed = births = births / replacement  # the young that get a parent's copy
        self._stable = Spectrum(self._moves + births).right
        if self._mating is not None:
            fathers = self._mating.roles[1] * self._breeds
            if not fathers @ self._stable > 0:
                raise Undefined("no male lives to be a sire")
            self._passed = (births + np.outer(births @ self._stable, fathers / (fathers @ self._stable))) / 2
        self._value = Spectrum(self._moves + self._passed).left
        self.generation = 1 / float(self._value @ self._passed @ self._stable)

    def _crowding(self, growth: float) -> tuple[FloatArray, float]:
        """The factor on each class's survival, and the share of all survivors that is then kept."""
        cycle, law, lives = self._cycle, self._law, np.ones(len(self._cycle.stages))
        if law is None:
            return lives, 1.0
        chosen = select(law.stages, cycle.stages, "stages")
        if isinstance(law, Ceiling) or law.acts_on == "all":
            return lives, 1 / growth if chosen.all() else 1.0
        if law.acts_on == "survival" and Spectrum(crowded_parts(cycle, "survival", chosen)[1]).radius < 1:
            lives[chosen] = 1 / uncrowded_excess(cycle, "survival", chosen)
        return lives, 1.0

    def ratio(self) -> float:
        """Ne over the number counted at a census."""
        cycle, value, present = self._cycle, self._value, self._breeds * self._stable
        if isinstance(self._law, Ceiling) and not select(self._law.stages, cycle.stages, "stages").all():
            raise Undefined("Hill's formula has no place for a ceiling on some stages alone")
        own, young = value @ self._moves, value @ self._passed
        litters, siblings, half_siblings = young * cycle.F.any(axis=0), 1 + clumping(cycle.offspring), 0.0
        if self._mating is not None:
            siblings *= 2 / float(mated_share(self._mating, present))  # a litter has a mother and a father
            half_siblings = _same_father(self._mating, present) * float(litters @ self._stable) ** 2
        pairs = (2 * own * young + siblings * litters**2) / np.where(self._breeds > 0, self._breeds, 1)
        each = value**2 @ (self._moves + self._passed) + pairs - (own + young) ** 2
        variance = float(each @ self._stable + half_siblings)
        if variance < 1e-12:
            raise Undefined("every individual leaves just the same, so there is no drift")
        return 1 / (variance * self.generation)


def _same_father(mating: Mating, present: FloatArray) -> float:
    """The chance that two litters of one step have one father, times the size of the population.

    Each female takes one of the males that have room, so a male's mates are Poisson, cut off at the limit.
    """
    from scipy.optimize import brentq
    from scipy.special import pdtrc

    females, males = map(float, ready_to_mate(mating, present))
    limit = mating.females_per_male
    if mating.faithful and not (limit == 1 and math.isclose(females, males, rel_tol=1e-6)):
        raise Undefined("Hill's formula has no place for faithful pairs, unless everyone has just one mate")
    if limit is None or limit > 100 + 2 * females / males:
        return 1 / males
    mean, below = min(females / males, limit * (1 - 1e-12)), np.arange(math.ceil(limit))
    wanted = brentq(lambda rate: pdtrc(below, rate).sum() - mean, 0, 100 + 2 * limit)
    return float(2 * below @ pdtrc(below, wanted)) / mean**2 / males
