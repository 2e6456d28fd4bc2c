"""Stages that each last a fixed number of steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import FloatArray, ModelError, choice, is_list, number, numbers, read_only, whole
from .description import Description
from .life_cycle import LifeCycle
from .shares import spectral_radius
from .stages import stage_names

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("unrolled", "asymptotic", "stationary", "flat")
MAX_AGES = 2000

_NOTES = {
    "asymptotic": "Chances of moving on are those of the stable population. λ is exact; R0 and generation "
    "times are not, because time in a stage now varies between individuals.",
    "stationary": "Chances of moving on are those of a cohort. R0 is exact; λ is not, unless it is 1.",
    "flat": "Chances of moving on are 1/duration. This known mistake ignores deaths within a stage, and "
    "can overstate λ badly.",
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StageDurations(Description):
    """Stages in a row, each lasting a fixed time. Life starts at the beginning of the first.

    Args:
        duration: Whole steps spent in each stage. The last may be open: None, infinity or "open".
            If it is not, nobody outlives it.
        survival: The chance of surviving one step, not the whole stage.
        maternity: Daughters per female at each birth pulse that she meets in the stage.
        stages: Names.
        step_years: The length of a step.
    """

    duration: FloatArray
    survival: FloatArray
    maternity: FloatArray
    stages: tuple[str, ...]
    step_years: float

    def __init__(
        self,
        duration: Sequence[float | str | None] | FloatArray,
        survival: ArrayLike,
        maternity: ArrayLike,
        stages: Sequence[str] | None = None,
        *,
        step_years: float = 1,
    ) -> None:
        given = list(duration) if is_list(duration) else []
        if not given:
            raise ModelError(f"duration is {duration!r}, but it must list the steps spent in each stage.")
        names = stage_names(stages, len(given))
        labels = [f'stage "{name}"' for name in names]
        lengths = np.full(len(given), np.inf)
        for place, length in enumerate(given):
            if not _is_open(length):
                lengths[place] = whole(length, f"duration, {labels[place]}", low=1)
            elif place < len(given) - 1:
                raise ModelError(
                    f"duration, {labels[place]} is missing or open, but only the last stage can be open. "
                    "Give its number of steps."
                )
        if lengths[np.isfinite(lengths)].sum() > MAX_AGES:
            raise ModelError(f"The durations add up to more than {MAX_AGES:,} steps. Use a longer step.")
        young = numbers(maternity, "maternity", labels=labels)
        if lengths[0] == 1 and young[0] > 0:
            raise ModelError(
                f"maternity, {labels[0]} is {young[0]:g}, but that stage holds only newborns, who cannot "
                "breed at birth. Enter births in the stage that the mother has reached when she has them."
            )
        self._set(
            duration=read_only(lengths),
            survival=numbers(survival, "survival", labels=labels, high=1),
            maternity=young,
            stages=names,
            step_years=number(step_years, "step_years", above=True),
        )

    def life_cycle(self, census: str = "post", *, method: str = "unrolled", **options: Any) -> LifeCycle:
        """The matrix model, counted just after ("post") or before ("pre") the births.

        "unrolled" gives each age a class, and is exact. The other methods keep one class a stage, which
        a survivor leaves with the chance that it is in the stage's last step: in the stable population
        ("asymptotic", which keeps λ), in a cohort ("stationary", which keeps R0), or as if nobody died
        ("flat", 1/duration, a known mistake). `options` go to `LifeCycle`.
        """
        choice(census, "census", ["post", "pre"])
        choice(method, "method", METHODS)
        stage = np.arange(len(self.stages))
        duration = self.duration.copy()
        if census == "pre":  # the first step of life is over before the first census
            duration[0] -= 1
            stage, duration = stage[duration > 0], duration[duration > 0]
            if len(stage) == 0:
                raise ModelError("Nobody survives to a pre-breeding census. Use the post-breeding one.")
        if method == "unrolled":
            stage, leaving, names = self._ages(stage, duration, first_age=int(census == "pre"))
        else:
            leaving, names = self._leaving(stage, duration, method), [self.stages[one] for one in stage]
            notes = options.get("notes", ())
            options["notes"] = (*([notes] if isinstance(notes, str) else notes), _NOTES[method])
        survival, maternity = self.survival[stage], self.maternity[stage]
        U = np.diag(survival * (1 - leaving)) + np.diag((survival * leaving)[:-1], k=-1)
        F = np.zeros_like(U)
        # After the births, a mother breeds in the stage that she has just reached.
        F[0] = maternity @ U if census == "post" else maternity * self.survival[0]
        before = {"newborn_age": 1, "first_year_survival": self.survival[0]}
        settings: dict[str, Any] = {"only_survivors_breed": True} if census == "post" else before
        settings |= {"stages": names, "step_years": self.step_years, "life_table": self}
        return LifeCycle(U, F, **settings | options)

    def _ages(
        self, stage: np.ndarray, duration: FloatArray, first_age: int
    ) -> tuple[np.ndarray, FloatArray, list[str]]:
        """For each age: its stage, its chance of moving on, and its name."""
        stage = stage.repeat(np.where(np.isinf(duration), 1, duration).astype(int))
        leaving = np.ones(len(stage))
        names = [f"{self.stages[one]}, age {age}" for age, one in enumerate(stage, first_age)]
        if np.isinf(duration[-1]):
            leaving[-1] = 0
            names[-1] += "+"
        return stage, leaving, names

    def _leaving(self, stage: np.ndarray, duration: FloatArray, method: str) -> FloatArray:
        """The share of each stage that is in its last step."""
        ratio = np.ones(len(stage)) if method == "flat" else self.survival[stage]
        if method == "asymptotic":
            growth = spectral_radius(self.life_cycle().matrix)
            if growth == 0:
                raise ModelError('With λ = 0 there is no stable population. Use method="stationary".')
            ratio = ratio / growth
        leaving = np.zeros(len(stage))
        for place in np.flatnonzero(np.isfinite(duration)):
            # Successive ages shrink by `ratio`. Count from the largest, so that nothing overflows.
            rising = ratio[place] > 1
            shares = (1 / ratio[place] if rising else ratio[place]) ** np.arange(duration[place])
            leaving[place] = shares[0 if rising else -1] / shares.sum()
        return leaving

    def to_frame(self) -> "pd.DataFrame":
        """The table, one row a stage."""
        import pandas as pd

        columns = {"duration": self.duration, "survival": self.survival, "maternity": self.maternity}
        return pd.DataFrame(columns, index=pd.Index(self.stages, name="stage"))

    def _headline(self) -> str:
        return f"StageDurations: {len(self.stages)} stages, {self.step_years:g}-year step"

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.to_frame().to_string(max_rows=20, float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self.to_frame().to_html(float_format='{:.4g}'.format)}"


def _is_open(length: Any) -> bool:
    if isinstance(length, str):
        return length.strip().lower() == "open"
    return length is None or (isinstance(length, float | np.floating) and not length < math.inf)
