"""The life table: survivorship and fecundity by age."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import ROUNDING, FloatArray, ModelError, choice, number, numbers
from .description import Description
from .life_cycle import LifeCycle


@dataclass(frozen=True, eq=False, init=False)
class LifeTable(Description):
    """A cohort's schedule of survival and births.

    Args:
        age: Exact ages in years, rising from 0. They may be unevenly spaced.
        survivors: How many of the cohort reach each age, as counts S(x) or as proportions l(x).
        fecundity: Daughters per female on reaching each age, b(x). Left out, there are none.
        final_survival: If the last age is an open class, such as 55+, its chance of surviving each
            further interval, with unchanged fecundity. At 0 nobody outlives the table.
    """

    age: FloatArray
    survivors: FloatArray
    fecundity: FloatArray
    final_survival: float

    def __init__(
        self,
        age: ArrayLike,
        survivors: ArrayLike,
        fecundity: ArrayLike | None = None,
        *,
        final_survival: float = 0,
    ) -> None:
        ages = numbers(age, "age")
        labels = [f"age {x:g}" for x in ages]
        alive = numbers(survivors, "survivors", labels=labels)
        young = numbers(np.zeros(len(ages)) if fecundity is None else fecundity, "fecundity", labels=labels)
        if len(ages) < 2:
            raise ModelError("A life table needs at least two ages.")
        if ages[0] != 0:
            raise ModelError(
                f"The table starts at age {ages[0]:g}, so survival up to that age is unknown. "
                "Add a row for age 0."
            )
        if alive[0] == 0:
            raise ModelError("survivors, age 0 is 0, but a cohort must start with someone alive.")
        for row in range(1, len(ages)):
            if ages[row] <= ages[row - 1]:
                raise ModelError(f"Ages must rise, but {labels[row]} follows {labels[row - 1]}.")
            if alive[row] > alive[row - 1] * (1 + ROUNDING):
                raise ModelError(
                    f"Survivorship rises from {labels[row - 1]} to {labels[row]} ({alive[row - 1]:.10g} to "
                    f"{alive[row]:.10g}), but a cohort can only shrink. Correct the value, or smooth the "
                    "counts if they are a sample."
                )
        final = number(final_survival, "final_survival", high=1)
        self._set(age=ages, survivors=alive, fecundity=young, final_survival=final)

    @property
    def survivorship(self) -> FloatArray:
        """l(x): the chance that a newborn reaches each age."""
        return self.survivors / self.survivors[0]

    def life_cycle(self, census: str = "post", **options: Any) -> LifeCycle:
        """The Leslie model of this table, counted just after ("post") or before ("pre") the births.

        After the births the first class is newborn, and a mother must survive the step to breed.
        Before them the first class is one step old. `options` go to `LifeCycle`.
        """
        choice(census, "census", ["post", "pre"])
        widths = np.diff(self.age)
        if not np.allclose(widths, widths[0], rtol=1e-6, atol=0):
            raise ModelError(
                f"The ages are unevenly spaced ({widths.min():g} to {widths.max():g} years apart), so no "
                "one step fits them. The table can be analysed; to simulate it, give evenly spaced ages."
            )
        if self.fecundity[0] > 0:
            raise ModelError(
                f"fecundity, age 0 is {self.fecundity[0]:g}, but newborns cannot breed at birth. "
                "Enter births at the age that the mother has reached when she has them."
            )
        alive = self.survivors[self.survivors > 0]
        last = self.final_survival if len(alive) == len(self.age) else 0.0
        survival = np.append(np.minimum(alive[1:] / alive[:-1], 1), last)
        young = self.fecundity[: len(alive)]
        names = [f"age {x:g}" for x in self.age[: len(alive)]]
        names[-1] += "+" if last else ""
        if census == "post":
            fertility = survival * np.append(young[1:], young[-1])
            settings = {"stages": names, "only_survivors_breed": True}
        elif len(alive) == 1:
            raise ModelError("Nobody survives to a pre-breeding census. Use the post-breeding one.")
        else:
            survival, fertility = survival[1:], young[1:] * survival[0]
            settings = {"stages": names[1:], "newborn_age": 1}
        return LifeCycle.from_leslie(survival, fertility, **settings | {"step_years": widths[0]} | options)
