"""Euler's equation, and what follows from it for a life table with any spacing of ages."""

import math
from functools import cached_property

import numpy as np

from ..model.checks import FloatArray
from ..model.life_table import LifeTable
from .undefined import Undefined

_NO_BIRTHS = "the table has no births after age 0"
_IMMORTAL = "individuals in the last age class never die"


class Euler:
    """Sums over the ages that someone reaches, in years. An open last class adds a geometric series."""

    def __init__(self, table: LifeTable) -> None:
        reached = table.survivors > 0
        self.age, self.widths = table.age[reached], table.widths[reached]
        self.alive, self.fecundity = table.survivorship[reached], table.fecundity[reached]
        self.survival = table.survival[reached]
        self.staying = float(self.survival[-1])

    def _ratio(self, rate: float) -> float:
        """Each term of the open class's series over the one before."""
        if self.staying == 0:
            return 0.0
        return math.exp(min(math.log(self.staying) - rate * self.widths[-1], 0))

    def discounted(self, values: FloatArray, rate: float) -> FloatArray:
        """e^(−rx)·l(x)·values, the last holding all of an open class."""
        terms = np.zeros(len(values))
        some = values > 0
        with np.errstate(over="ignore", divide="ignore"):
            terms[some] = np.exp(np.log(self.alive[some]) + np.log(values[some]) - rate * self.age[some])
            if some[-1]:
                terms[-1] /= 1 - self._ratio(rate)
        return terms

    def total(self, rate: float) -> float:
        """Σ e^(−rx)·l(x)·b(x)."""
        with np.errstate(over="ignore"):
            return float(self.discounted(self.fecundity, rate).sum())

    @cached_property
    def rate(self) -> float:
        """The root r of total(r) = 1, or the open class's own rate of decline if that is higher."""
        from scipy.optimize import brentq

        lingering = math.log(self.staying) / self.widths[-1] if self.staying else -math.inf
        if self.fecundity[0] >= 1:
            raise Undefined("each newborn has a daughter or more at birth, so growth has no finite rate")
        if not self.fecundity[1:].any():
            return lingering
        low, high = -1.0, 1.0
        while self.total(low) < 1:
            low *= 2
        while self.total(high) > 1:
            high *= 2
        root = brentq(lambda rate: min(self.total(rate), 2) - 1, low, high, xtol=1e-16, maxiter=500)
        return max(root, lingering)

    def _renewal_rate(self) -> float:
        if not self.fecundity[1:].any():
            raise Undefined(_NO_BIRTHS)
        if self._ratio(self.rate) > 1 - 1e-12:
            raise Undefined("the last age class dwindles more slowly than the breeders do")
        return self.rate

    @property
    def net_reproductive_rate(self) -> float:
        if self.staying == 1:
            raise Undefined(_IMMORTAL)
        return self.total(0)

    def parent_age(self, *, stable: bool) -> float:
        """The mean age of mothers, in the stable population or in a cohort."""
        if not stable and self.net_reproductive_rate == 0:
            raise Undefined(_NO_BIRTHS)
        rate = self._renewal_rate() if stable else 0.0
        terms, age = self.discounted(self.fecundity, rate), self.age.copy()
        age[-1] += self.widths[-1] * self._ratio(rate) / (1 - self._ratio(rate))
        return float(terms @ age / terms.sum())

    @cached_property
    def stable(self) -> FloatArray:
        """c(x) ∝ e^(−rx)·l(x), times the width of the class."""
        shares = self.discounted(self.widths, self._renewal_rate())
        return shares / shares.sum()

    @cached_property
    def reproductive_value(self) -> FloatArray:
        """The discounted births after each age, per female of that age, with v·c = 1."""
        discount = self.survival * np.exp(-self._renewal_rate() * self.widths)
        value = np.empty(len(self.age))
        value[-1] = self.fecundity[-1] * discount[-1] / (1 - discount[-1])
        for row in reversed(range(len(value) - 1)):
            value[row] = discount[row] * (self.fecundity[row + 1] + value[row + 1])
        return value / (value @ self.stable)

    def still_to_come(self, values: FloatArray) -> FloatArray:
        """Σ over y ≥ x of l(y)·values(y) / l(x)."""
        if self.staying == 1:
            raise Undefined(_IMMORTAL)
        return self.discounted(values, 0)[::-1].cumsum()[::-1] / self.alive
