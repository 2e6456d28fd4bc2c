"""Everything that a life cycle implies, each part computed when it is first asked for."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import FloatArray, number, plural, whole
from ..model.life_cycle import LifeCycle
from ..model.life_table import LifeTable
from ..model.model import Model
from ..model.period_table import PeriodTable
from ..model.stages import stage_index
from . import chance, graph, summary
from .cohort import NO_BIRTHS, Cohort, cohort_size, survivorship_shape
from .doubt import GrowthDoubt
from .dynamics.step.offspring import Legacy
from .euler import Euler
from .life_table_frames import cohort_table, implied_table, table_curve
from .long_run import LongRun
from .perron import accumulate
from .spectrum import TIE, Spectrum
from .structured.effective_size import Drift
from .undefined import Undefined, label, per_entry, per_stage, scalar
from .vital_rates import VitalRate, maturity, table_entries, vital_rates

if TYPE_CHECKING:
    import pandas as pd

_NO_SPLIT = "the matrix does not say which entries are births"


class Analysis(LongRun):
    """What `analyze` returns. Rates are per step and times are in steps; see `in_years`.

    A number that the model does not have is NaN, a word is None, and `reasons` says why.

    Attributes:
        matrix, stages, step_years: What was analysed.
        life_cycle, table: The `LifeCycle` and the `LifeTable` behind it, or None.
        notes: What was assumed or left out.
        doubt: With `uncertain=`, also the `quantiles` of λ over draws of the rates, and the share
            `below_one`.
    """

    _name_width = 26
    _unprinted: Sequence[str] = ("effective_size_ratio", "effective_generation_time")

    def __init__(
        self,
        matrix: Any,
        stages: tuple[str, ...],
        *,
        step_years: float = 1,
        cohort: Cohort | None = None,
        life_cycle: LifeCycle | None = None,
        table: LifeTable | None = None,
        notes: Sequence[str] = (),
        left_out: Sequence[str] = (),
        model: Model | None = None,
    ) -> None:
        super().__init__(matrix, stages, step_years)
        self.life_cycle, self.table, self.notes = life_cycle, table, tuple(notes)
        self.doubt: GrowthDoubt | None = None
        self._split, self._left_out, self._model = cohort, tuple(left_out), model

    @property
    def _cohort(self) -> Cohort:
        if self._split is None:
            raise Undefined(_NO_SPLIT)
        return self._split

    @property
    def _cycle(self) -> LifeCycle:
        if self.life_cycle is None:
            raise Undefined(_NO_SPLIT if self._split is None else "only a life cycle has an offspring law")
        return self.life_cycle

    @property
    def _newborn_age(self) -> int:
        return 0 if self.life_cycle is None else self.life_cycle.newborn_age

    @cached_property
    def _stable_births(self) -> FloatArray:
        """R·w."""
        if not self._cohort.births.any():
            raise Undefined(NO_BIRTHS)
        births = self._cohort.births @ self._spectrum.right
        if not births.any():
            raise Undefined("nobody in the stable population breeds")
        return births

    @scalar
    def net_reproductive_rate(self) -> float:
        """R0: growth per generation, the dominant eigenvalue of R·N, with R = F + C."""
        return self._cohort.net_reproductive_rate

    @scalar
    def generation_time_r0(self) -> float:
        """The time in which the population grows by the factor R0: ln R0 / ln λ."""
        if self._need("net_reproductive_rate") == 0:
            raise Undefined("R0 is 0: no newborn ever has lasting descendants")
        if abs(self._need("intrinsic_rate")) < 1e-6:
            raise Undefined("at λ = 1 it is 0/0; its limit is the mean age of parents")
        return math.log(self.net_reproductive_rate) / self.intrinsic_rate

    @scalar
    def generation_time_stable(self) -> float:
        """The mean age of parents in the stable population, by their young's value: λ / (v·R·w)."""
        renewal = self._stable_births @ self._spectrum.left
        if renewal < 1e-12 * self.growth_rate:
            raise Undefined("births add nothing measurable to long-run growth")
        return self.growth_rate / float(renewal)

    @scalar
    def generation_time_cohort(self) -> float:
        """The mean age at which a cohort of newborns has its young: Σ x·l·b / Σ l·b."""
        young = self._cohort.lifetime_offspring
        newborns = self._need("newborn_distribution")
        if young @ newborns == 0:
            raise Undefined("no newborn ever breeds")
        return young @ self._cohort.fundamental @ newborns / (young @ newborns)

    def _maturity(self, least: float = 0) -> tuple[float, float]:
        """Of the stages whose fertility is more than the share `least` of the highest."""
        newborns, births = self._need("newborn_distribution"), self._cohort.births
        if self._cohort.formal:
            raise Undefined("survival adds up to more than 1, so there is no cohort to follow")
        if (cycle := self.life_cycle) and cycle.F.any() and cycle.C.any():  # a clone is no sign of maturity
            births, born = cycle.F, cycle.F @ self._spectrum.right
            newborns = born / born.sum()
        young = births.sum(axis=0)
        return maturity(self._cohort, newborns, young > least * young.max())

    @scalar
    def age_at_maturity(self) -> float:
        """The mean age at which those who reach a stage that breeds can first have young."""
        return self._maturity()[1]

    @scalar
    def chance_of_maturity(self) -> float:
        """The chance of reaching such a stage, from the first census."""
        return self._maturity()[0]

    @property
    def growth_rate_interval(self) -> tuple[float, float]:
        """95% of the doubt about λ: to first order from standard errors, and otherwise among the draws."""
        return (math.nan, math.nan) if self.doubt is None else self.doubt.interval

    @property
    def growth_rate_variance(self) -> float:
        """The variance of that doubt. Both are NaN unless `analyze` was given `uncertain`.

        From standard errors it is Σ (∂λ/∂θ)² se², and the interval is λ ± 1.96 sd.
        """
        return math.nan if self.doubt is None else self.doubt.variance

    @property
    def _females(self) -> LifeCycle:
        """The life cycle that the vital rates are those of."""
        return self._cycle

    @cached_property
    def _vital_rates(self) -> dict[str, VitalRate]:
        if self.life_cycle is None or np.isnan(self.elasticity).any():
            return {}
        return vital_rates(self.life_cycle, self.sensitivity, self.growth_rate)

    def vital_rates(self) -> "pd.DataFrame":
        """The value, sensitivity and elasticity of each stage's survival, move_on and fertility, by its path.

        A rate can be in several entries of the matrix, so these elasticities need not add up to 1. With
        `uncertain=`, the rows are the uncertain rates, with their `se` and their `share` of λ's variance.
        For a life table, `in_table` names the entry that each rate comes from.
        """
        import pandas as pd

        if self.doubt is not None:
            return pd.DataFrame.from_dict(self.doubt.rates, orient="index").rename_axis("rate")
        _ = self._cycle, self._need("elasticity")
        frame = pd.DataFrame(list(self._vital_rates.values()), pd.Index(list(self._vital_rates), name="rate"))
        if entries := table_entries(self._females):
            frame["in_table"] = [entries.get(path, path) for path in frame.index]
        return frame

    @scalar
    def approximate_intrinsic_rate(self) -> float:
        """The shortcut r ≈ ln R0 / G, with G the cohort generation time."""
        if self._need("net_reproductive_rate") == 0:
            raise Undefined("R0 is 0, which has no logarithm")
        return math.log(self.net_reproductive_rate) / self._need("generation_time_cohort")

    @scalar
    def momentum(self) -> float:
        """The factor by which a stable population still changes once births are scaled by 1/R0."""
        self._need("generation_time_stable")
        stationary = self._cohort.moves + self._cohort.births / self._need("net_reproductive_rate")
        return float(Spectrum(stationary).left @ self._spectrum.right)

    @per_stage
    def newborn_distribution(self) -> FloatArray:
        """The stages that the stable population's newborns start in: R·w, scaled to add up to 1."""
        newborn = self._cohort.births.any(axis=1)
        return (
            newborn.astype(float) if newborn.sum() == 1 else self._stable_births / self._stable_births.sum()
        )

    @per_entry
    def fundamental_matrix(self) -> FloatArray:
        """N = (I − U)⁻¹: the censuses at which an individual now in stage j is counted in stage i."""
        return self._cohort.fundamental

    @per_stage
    def life_expectancy(self) -> FloatArray:
        """The mean number of censuses at which an individual is counted, this one included."""
        return self._cohort.life_expectancy

    @per_stage
    def lifespan_variance(self) -> FloatArray:
        """The variance of that number."""
        return self._cohort.lifespan_variance

    @scalar
    def newborn_life_expectancy(self) -> float:
        """Life expectancy at the first census, over the newborn distribution."""
        return self._need("life_expectancy") @ self._need("newborn_distribution")

    @per_stage
    def mean_age(self) -> FloatArray:
        """The mean age within each stage of the stable population. NaN for a stage that is empty in it."""
        self._need("generation_time_stable")
        stable = self._spectrum.right
        held = stable > 0
        # The chance that one in stage i came from stage j a step ago, rather than being born.
        origin = self._cohort.moves[held][:, held] * stable[held] / stable[held, None] / self.growth_rate
        age = np.full(len(stable), np.nan)
        age[held] = accumulate(origin, origin.sum(axis=1)) + self._newborn_age
        if not held.all():
            self._reasons["mean_age"] = f'stage "{self.stages[held.argmin()]}" is empty in the long run'
        return age

    @per_stage
    def lifetime_offspring(self) -> FloatArray:
        """The mean number of young and clones that an individual has from now on, as counted at censuses."""
        return self._cohort.lifetime_offspring

    @per_stage
    def lifetime_offspring_variance(self) -> FloatArray:
        """The variance of that number, under the life cycle's timing and offspring law."""
        return chance.lifetime_offspring_variance(self._cohort, self._cycle)

    @scalar
    def demographic_variance(self) -> float:
        """σ²_d: the variance of what one individual adds to next step's total reproductive value.

        It is averaged over the stable distribution, so total reproductive value V has Var V′ = σ²_d·V.
        """
        return float(Legacy(self._cycle).variance(self._spectrum.left) @ self._spectrum.right)

    @cached_property
    def _drift(self) -> Drift:
        return Drift(self._cycle, self._need("growth_rate"), self._model)

    @scalar
    def effective_size_ratio(self) -> float:
        """Hill's Ne over the number of both sexes at a census, for a population that keeps its size."""
        return self._drift.ratio()

    @scalar
    def effective_generation_time(self) -> float:
        """The mean age of that population's mothers and fathers."""
        return self._drift.generation

    @per_stage
    def ultimate_extinction(self) -> FloatArray:
        """The chance that the line of one individual in each stage ever dies out."""
        return np.exp(chance.log_ultimate_extinction(self._cycle))

    @cached_property
    def _curve(self) -> tuple[FloatArray, FloatArray]:
        """Ages in years, and the share that reaches each: from birth where that is known."""
        if self.table is not None:
            return table_curve(self.table)
        alive = self._cohort.curve(self._newborns(None))
        age = np.arange(len(alive), dtype=float) + self._newborn_age
        if self.life_cycle and self._newborn_age and (reaching := self.life_cycle.first_year_survival):
            age, alive = np.append(0, age), np.append(1, reaching * alive)
        return age * self.step_years, alive

    @cached_property
    def _shape(self) -> tuple[str, str]:
        if self.table is not None:
            return survivorship_shape(*self._curve, cohort_size(self.table.survivors))
        curve = self._curve
        self._need("life_expectancy")
        return survivorship_shape(*curve)

    @label
    def survivorship_type(self) -> str:
        """The type, "I", "II" or "III", as mortality rises, stays or falls with age, or else "mixed"."""
        return self._shape[0]

    @label
    def parity(self) -> str:
        """Whether an individual can breed only once ("semelparous") or again ("iteroparous")."""
        births = self._cohort.births if self.life_cycle is None else self.life_cycle.F
        breeds = births.any(axis=0)
        if not breeds.any():
            raise Undefined(NO_BIRTHS)
        afterwards = self._cohort.moves[:, breeds].any(axis=1)
        again = graph.reachable(self._cohort.moves)[breeds][:, afterwards].any()
        return "iteroparous" if again else "semelparous"

    def _newborns(self, start: str | int | None) -> FloatArray:
        """Where a cohort starts: a chosen stage, else as newborns do, else in the first stage."""
        if self._cohort.formal:
            raise Undefined("survival adds up to more than 1, so there is no cohort to follow")
        if start is None and not np.isnan(self.newborn_distribution).any():
            return self.newborn_distribution
        first = (
            self._cohort.births.any(axis=1).argmax()
            if start is None
            else stage_index(start, self.stages, "start")
        )
        return (np.arange(len(self.stages)) == first) * 1.0

    def life_table(self, *, start: str | int | None = None, steps: int | None = None) -> "pd.DataFrame":
        """Every column of the `LifeTable` that was analysed, or the life table that the stages imply.

        An implied table follows newborns, or those in the stage `start`, for `steps` steps, by default
        until only a thousandth of those who survive the first are left. Its ages are in steps.
        """
        if self.table is not None and start is None and steps is None:
            return cohort_table(self.table, self)
        first = self._newborns(start)
        steps = self._cohort.lifetime(first, 1e-3) if steps is None else self._steps(steps)
        age = self._newborn_age if start is None else 0
        return implied_table(self._cohort, first, steps, age, self.life_expectancy)

    def lifespan_distribution(
        self, *, start: str | int | None = None, steps: int | None = None
    ) -> FloatArray:
        """Entry k is the chance that a newborn, or one in the stage `start`, is counted at just k censuses.

        It runs to k = `steps`, by default until the chance of a longer life is under 1e-9.
        """
        first = self._newborns(start)
        steps = self._cohort.lifetime(first, 1e-9) if steps is None else self._steps(steps)
        dying = np.maximum(1 - self._cohort.survival, 0)
        return np.append(0, self._cohort.follow(first, steps)[:-1] @ dying)

    def euler_sum(self, rate: float) -> float:
        """Σ e^(−rx)·l(x)·b(x) for a rate r per step. It is 1 at the intrinsic rate, and R0 at 0."""
        rate = number(rate, "rate", low=-700, high=700)
        if self.table is not None and not isinstance(self.table, PeriodTable):
            return Euler(self.table).total(rate / self.step_years)
        moves, births = self._cohort.moves * math.exp(-rate), self._cohort.births * math.exp(-rate)
        if Spectrum(moves).radius >= 1 - TIE:
            return math.inf
        return Spectrum(accumulate(moves.T, births.T)).radius

    def _steps(self, steps: int) -> int:
        return whole(steps, "steps", high=10**8 // len(self.stages))

    @property
    def in_years(self) -> dict[str, float]:
        """Each single figure that is a time, in years."""
        return {name: getattr(self, name) * self.step_years for name in summary.TIMES}

    @property
    def reasons(self) -> dict[str, str]:
        """Why each undefined or infinite quantity is so, by its name."""
        for name in summary.QUANTITIES:
            getattr(self, name)
        return {name: self._reasons[name] for name in summary.QUANTITIES if name in self._reasons}

    def to_dict(self) -> dict[str, Any]:
        """Everything, as strict JSON holds it: lists for arrays, None for what is not finite."""
        return summary.as_dict(self)

    def to_frame(self) -> "pd.DataFrame":
        """The quantities that have one value for each stage."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in summary.BY_STAGE}
        return pd.DataFrame(columns, index=pd.Index(self.stages, name="stage"))

    def summary(self) -> "pd.DataFrame":
        """The single figures, each with its meaning and, where it is undefined, the reason."""
        return summary.as_frame(self)

    @property
    def _extent(self) -> str:
        return plural(len(self.stages), "stage")

    def _own_rows(self) -> list[list[str]]:
        """A table for the printout that only this kind of analysis has."""
        return []

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
