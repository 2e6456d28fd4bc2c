"""What `analyze` gives for two sexes, and for linked patches."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.checks import FloatArray, ModelError, plural
from ...model.life_cycle import LifeCycle
from ...model.model import Model
from ...model.stages import ByStage
from ...model.structure.patches import Metapopulation
from .. import chance, summary
from ..analysis import Analysis
from ..cohort import Cohort
from ..dynamics.linked.journeys import expanded_sites, for_each, journeys
from ..dynamics.linked.lines import LinkedLegacy
from ..dynamics.step.offspring import Legacy
from ..spectrum import TIE, Spectrum
from ..undefined import Undefined, per_stage, scalar, unless
from ..vital_rates import VitalRate, vital_rates
from .effective_size import Drift
from .large_matrix import LargeMatrix
from .large_spectrum import MAX_DENSE, TOO_LARGE

if TYPE_CHECKING:
    import pandas as pd

_SCARCE = "males limit births, so the matrix changes with the population"
_NEEDS_MATES = "with two sexes, whether a line lasts depends on its finding mates"
_MOST_PATCHES = 12


def _scarce(facts: "_Structured") -> str | None:
    return _SCARCE if facts._large.mated.min() < 1 else None


def _dense_and_fixed(facts: "_Structured") -> str | None:
    return TOO_LARGE if isinstance(facts, PatchAnalysis) and len(facts.stages) > MAX_DENSE else _scarce(facts)


class _Structured(Analysis):
    """The large matrix, with as many females mated as in the stable population.

    What rests on the matrix staying the same when the structure changes is undefined if males are scarce.
    """

    _name_width = 44
    _large: LargeMatrix
    _sites: list[Model]

    reproductive_value = unless(_scarce, Analysis.reproductive_value)
    demographic_variance = unless(_scarce, Analysis.demographic_variance)
    sensitivity = unless(_dense_and_fixed, Analysis.sensitivity)
    damping_ratio = unless(_dense_and_fixed, Analysis.damping_ratio)
    convergence_time = unless(_dense_and_fixed, Analysis.convergence_time)
    momentum = unless(_dense_and_fixed, Analysis.momentum)

    @cached_property
    def _spectrum(self) -> Any:
        return self._large.spectrum

    def _maturity(self, least: float = 0) -> tuple[float, float]:
        """Of females."""
        reaching, age = super()._maturity(least)
        return reaching / float(self.newborn_distribution @ self._large.female), age

    def transient(self, initial: ByStage, *, steps: int) -> "pd.DataFrame":
        if any(site.mating and site.mating.females_per_male for site in self._sites):
            raise ModelError("With a limit on mates the matrix changes with the population. Use project.")
        return super().transient(initial, steps=steps)

    def _mating_notes(self, patches: Sequence[str] = ()) -> list[str]:
        if self._sites[0].mating is None:
            return []
        least = float(self._large.mated.min())
        if least < 1:
            where = f' in "{patches[int(self._large.mated.argmin())]}", the worst patch,' if patches else ""
            return [
                f"Warning: males limit births. Only {least:.1%} of the stable population's females{where} "
                f"find a mate, and the figures allow for that."
            ]
        spare = "There are just enough males" if self._large.tight else "There are males enough"
        return [f"{spare} in a large population. In a small one, chance leaves some females unmated."]


class TwoSexAnalysis(_Structured):
    """λ and R0 are those of the females.

    Attributes:
        mated_share: Of the females that are ready to breed, in the stable population.
    """

    _unprinted = ()

    def __init__(self, model: Model, notes: Sequence[str], left_out: Sequence[str]) -> None:
        self._large, self._sites = LargeMatrix(model), expanded_sites(model)
        self.mated_share, cycle = float(self._large.mated[0]), self._sites[0].life_cycle
        cycle = replace(cycle, F=cycle.F * self.mated_share)
        super().__init__(
            cycle.matrix,
            cycle.stages,
            step_years=cycle.step_years,
            cohort=Cohort(cycle.U, cycle.F, cycle.stages),
            life_cycle=cycle,
            notes=(*notes, *self._mating_notes()),
            left_out=left_out,
            model=self._sites[0],
        )

    @per_stage
    def ultimate_extinction(self) -> FloatArray:
        raise Undefined(_NEEDS_MATES)

    @cached_property
    def _females(self) -> LifeCycle:
        """The females' classes, by the names of their stages."""
        cycle, female = self._cycle, np.flatnonzero(self._large.female)
        hers, names = np.ix_(female, female), [cycle.stages[one].replace(", female", "") for one in female]
        return replace(cycle, U=cycle.U[hers], F=cycle.F[hers], C=cycle.C[hers], stages=tuple(names))

    @cached_property
    def _vital_rates(self) -> dict[str, VitalRate]:
        if np.isnan(self.elasticity).any():
            return {}
        hers = np.ix_(self._large.female, self._large.female)
        return vital_rates(self._females, self.sensitivity[hers], self.growth_rate)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"mated_share": self.mated_share}


class PatchAnalysis(_Structured):
    """Its stages are the classes of each patch in turn, and its matrix has their steps and then dispersal."""

    def __init__(self, model: Metapopulation, notes: Sequence[str], left_out: Sequence[str]) -> None:
        self._patches, self._large, self._sites = model, LargeMatrix(model), expanded_sites(model)
        names = tuple(f"{patch}: {stage}" for patch in model.names for stage in self._sites[0].stages)
        super().__init__(
            None,
            names,
            step_years=self._sites[0].life_cycle.step_years,
            notes=(*notes, *self._mating_notes(model.names)),
            left_out=left_out,
        )
        del self.matrix

    @cached_property
    def matrix(self) -> FloatArray:  # type: ignore[override]
        """It can be large, so it is made when first asked for."""
        return self._spectrum.matrix

    @cached_property
    def _cohort(self) -> Cohort:
        if len(self.stages) > MAX_DENSE:
            raise Undefined(TOO_LARGE)
        return Cohort(self._large.moves.toarray(), self._large.births.toarray(), self.stages)

    @property
    def _cycle(self) -> Any:
        raise Undefined("it is worked out for one patch at a time")

    @property
    def _newborn_age(self) -> int:
        return self._sites[0].life_cycle.newborn_age

    @cached_property
    def _drift(self) -> Drift:
        return self._cycle

    @scalar
    def demographic_variance(self) -> float:
        if reason := _scarce(self):
            raise Undefined(reason)
        legacy = LinkedLegacy([Legacy(site.life_cycle) for site in self._sites], journeys(self._patches))
        return float(legacy.variance(self._spectrum.left) @ self._spectrum.right)

    @per_stage
    def ultimate_extinction(self) -> FloatArray:
        if reason := _NEEDS_MATES if self._sites[0].mating else _dense_and_fixed(self):
            raise Undefined(reason)
        legacy = LinkedLegacy(
            [chance.for_ever(site.life_cycle) for site in self._sites], journeys(self._patches)
        )
        return np.exp(chance.log_ever_lost(legacy, self.matrix))

    @per_stage
    def _marginal_values(self) -> FloatArray:
        return self._large.marginal_values()

    @cached_property
    def _by_patch(self) -> dict[str, Any]:
        shape, alone = (len(self._sites), -1), np.array(for_each(self._sites, _growth_alone))
        columns = {
            "growth_rate_alone": alone,
            "role": np.where(alone > 1 + TIE, "source", np.where(alone < 1 - TIE, "sink", "steady")),
            "stable_share": self.stable_distribution.reshape(shape).sum(axis=1),
            "contribution": (self._marginal_values * self.stable_distribution).reshape(shape).sum(axis=1),
        }
        return columns | ({"mated_share": self._large.mated} if self._sites[0].mating else {})

    @property
    def patches(self) -> "pd.DataFrame":
        """A row for each patch.

        Columns: growth_rate_alone (its λ with no dispersal); role ("source" if that is above 1, "sink" if it
        is below, or "steady"); stable_share; contribution (its share of the stable population's reproductive
        value, which is the elasticity of λ to all its rates together); and with sexes, mated_share.
        """
        import pandas as pd

        return pd.DataFrame(self._by_patch, index=pd.Index(self._patches.names, name="patch"))

    def to_dict(self) -> dict[str, Any]:
        """With `patches`, and without the matrix if it has more than 400 rows."""
        rows = zip(*(column.tolist() for column in self._by_patch.values()), strict=True)
        patches = {
            name: dict(zip(self._by_patch, row, strict=True))
            for name, row in zip(self._patches.names, rows, strict=True)
        }
        return summary.as_dict(self, with_matrix=len(self.stages) <= MAX_DENSE) | {
            "patches": summary.plain(patches)
        }

    @property
    def _unprinted(self) -> Sequence[str]:  # type: ignore[override]
        return [*Analysis._unprinted, *(name for name, why in self.reasons.items() if why == TOO_LARGE)]

    @property
    def _extent(self) -> str:
        patches = f"{len(self._sites)} patch{'es' * (len(self._sites) > 1)}"
        return f"{patches} of {plural(len(self._sites[0].stages), 'stage')}"

    def _own_rows(self) -> list[list[str]]:
        """If the patches are many, those that contribute most."""
        columns, names = self._by_patch, self._patches.names
        shown = np.sort(np.argsort(-np.nan_to_num(columns["contribution"]), kind="stable")[:_MOST_PATCHES])
        rows = [
            [
                summary.short(names[patch], 26),
                f"{columns['growth_rate_alone'][patch]:.4g}",
                str(columns["role"][patch]),
                *(
                    f"{columns[name][patch]:.1%}".replace("nan%", "–")
                    for name in ("stable_share", "contribution")
                ),
            ]
            for patch in shown
        ]
        rows += [[f"… {len(names) - len(rows)} lesser", "", "", "", ""]] * (len(names) > len(rows))
        return [["Patch", "λ alone", "role", "stable share", "contribution to λ"], *rows]


def _growth_alone(site: Model) -> float:
    return LargeMatrix(site).spectrum.radius if site.mating else Spectrum(site.life_cycle.matrix).radius
