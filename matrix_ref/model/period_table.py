"""The demographer's life table, in which births come all year round."""

from typing import Any

import numpy as np

from .checks import FloatArray, ModelError
from .durations import MAX_AGES
from .life_cycle import LifeCycle
from .life_table import LifeTable


class PeriodTable(LifeTable):
    """A life table whose `fecundity` is daughters per female per year, all through each interval.

    It takes the arguments of `LifeTable`, and usually comes from `from_death_rates`. The ages may be
    abridged, as in 0, 1, 5, 10: its life cycle regroups them into classes of the commonest width.
    """

    @property
    def _step(self) -> float:
        widths, counts = np.unique(np.diff(self.age).round(9), return_counts=True)
        return float(widths[counts == counts.max()][-1])

    @property
    def _net_fecundity(self) -> tuple[FloatArray, FloatArray]:
        age = self.age + self.widths / 2
        if self.survival[-1] > 0:
            age[-1] = self.age[-1] + self._lived[-1] / self.survivorship[-1]
        return self._lived * self.fecundity, age

    def life_cycle(self, census: str | None = None, **options: Any) -> LifeCycle:
        """The birth-flow Leslie model. `options` go to `LifeCycle`.

        A class survives with chance P(i) = L(i+1) / L(i), and F(i) = L(0)·(f(i) + P(i)·f(i+1)) / 2. Where
        the first class breeds, F is divided by 1 − L(0)·f(0)/2, for the young of the step's own newborn.
        """
        if census is not None:
            raise ModelError("Births come all year round here, so no census is before or after them.")
        if self.survival[-1] == 1:
            raise ModelError("Nobody in the last class ever dies. Give it a final_survival below 1.")
        step, is_open = self._step, self.survival[-1] > 0
        end = self.age[-1] + (0 if is_open else self.widths[-1])
        count = int(np.ceil(end / step - 1e-6))
        if count > MAX_AGES:
            raise ModelError(f"The ages make more than {MAX_AGES:,} classes of {step:g} years. Pool some.")
        # An open class gets one interval of its own, which is what the class before it survives into.
        shares = self._shares(step * np.arange(count + 1 + is_open))
        lived = shares @ self._lived
        shares, lived = shares[lived > 0], lived[lived > 0]
        rates = shares @ (self._lived * self.fecundity) / lived
        staying = self.final_survival ** (step / self.widths[-1]) if is_open else 0
        survival = np.minimum(np.append(lived[1:] / lived[:-1], staying), 1)
        early = lived[0] * rates[0] / 2
        if early >= 1:
            raise ModelError(
                f"Each female has {2 * early:.3g} daughters before age {step:g}, so several generations "
                "would pass in one step. Give narrower classes."
            )
        fertility = lived[0] * (rates + survival * np.append(rates[1:], rates[-1])) / 2 / (1 - early)
        names = [f"age {step * place:g}" for place in range(len(lived))]
        names[-1] += "+" if is_open else ""
        settings = {"stages": names, "step_years": step, "life_table": self}
        return LifeCycle.from_leslie(survival, fertility, **settings | options)

    def _shares(self, edges: FloatArray) -> FloatArray:
        """The share of each row's person-years that lies between successive edges, shape (classes, rows)."""
        hazard = -np.log(np.clip(np.nan_to_num(self.survival), 1e-300, 1 - 1e-12))
        is_open = np.arange(len(self.age)) == (len(self.age) - 1 if self.survival[-1] > 0 else -1)
        passed = np.clip((edges[:, None] - self.age) / self.widths, 0, np.where(is_open, np.inf, 1))
        passed[passed < 1e-6] = 0
        whole = np.where(is_open, 1, -np.expm1(-hazard))
        return np.diff(-np.expm1(-hazard * passed) / whole, axis=0)
