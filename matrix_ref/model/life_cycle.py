"""The life cycle: who survives into which stage, and who has how many young."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import (
    ROUNDING,
    FloatArray,
    ModelError,
    choice,
    flag,
    is_list,
    number,
    numbers,
    plural,
    read_only,
    square_matrix,
    whole,
)
from .description import Description
from .offspring import Litter, Offspring, Poisson
from .split import Births, birth_mask
from .stages import given_names, stage_names

if TYPE_CHECKING:
    from .durations import StageDurations
    from .life_table import LifeTable

_POISSON = Poisson()
#: The only stage of a population that is known just by its counts.
COUNTED = "counted"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LifeCycle(Description):
    """The rates of an uncrowded population of females over one step. Rows = to, columns = from.

    Args:
        U: The chance that an individual survives and is in each stage at the next census.
        F: Its mean number of young in each stage at the next census.
        C: Its mean number of clones, which are Poisson whatever `offspring` says.
        stages: Names. A repeated name gets a number.
        only_survivors_breed: The dead have no young, and a survivor's mean is F over its stage's
            survival, as in a post-breeding census. Otherwise births are independent of survival.
        offspring: How the number of young varies around its mean.
        step_years: The length of a step.
        newborn_age: Age in steps at an individual's first census: 1 in a pre-breeding census.
        first_year_survival: In a pre-breeding census, the chance of living from birth to that first census,
            which F already includes. Given it, whatever acts on survival acts on that step too.
        excess_survival: "rescale" scales down a column of U that adds up to more than 1, and says so
            in `notes`. "refuse" allows only floating-point error.
        name, source: A title and a citation, for reports.
        notes: What was assumed or changed in making this life cycle.
        life_table: The life table or stage durations that it came from, for reports. It sets no rate.
    """

    U: FloatArray
    F: FloatArray
    C: FloatArray
    stages: tuple[str, ...]
    only_survivors_breed: bool
    offspring: Offspring
    step_years: float
    newborn_age: int
    first_year_survival: float | None
    name: str
    source: str
    notes: tuple[str, ...]
    life_table: "LifeTable | StageDurations | None" = field(compare=False)

    def __init__(
        self,
        U: ArrayLike,
        F: ArrayLike,
        C: ArrayLike | None = None,
        stages: Sequence[str] | None = None,
        only_survivors_breed: bool = False,
        offspring: Offspring = _POISSON,
        step_years: float = 1,
        *,
        newborn_age: int = 0,
        first_year_survival: float | None = None,
        excess_survival: str = "refuse",
        name: str = "",
        source: str = "",
        notes: Sequence[str] = (),
        life_table: "LifeTable | StageDurations | None" = None,
    ) -> None:
        names = given_names(U, stages)
        moves = square_matrix(U, "U", names)
        names = names or stage_names(None, len(moves))
        moves, rescaled = _within_one(moves, names, excess_survival)
        if not isinstance(offspring, Offspring):
            raise ModelError(
                f"offspring is {offspring!r}, but it must be Poisson(), NegativeBinomial(...) or Litter(...)."
            )
        if life_table is not None and not (
            hasattr(life_table, "survivorship") or hasattr(life_table, "maternity")
        ):
            raise ModelError(
                f"life_table is {life_table!r:.80}, but it must be a LifeTable or StageDurations."
            )
        if first_year_survival is not None:
            first_year_survival = number(first_year_survival, "first_year_survival", high=1)
        self._set(
            U=moves,
            F=square_matrix(F, "F", names),
            C=square_matrix(np.zeros_like(moves) if C is None else C, "C", names),
            stages=names,
            only_survivors_breed=flag(only_survivors_breed, "only_survivors_breed"),
            offspring=offspring,
            step_years=number(step_years, "step_years", above=True),
            newborn_age=whole(newborn_age, "newborn_age", high=1000),
            first_year_survival=first_year_survival,
            name=str(name),
            source=str(source),
            notes=(*_notes(notes), *rescaled),
            life_table=life_table,
        )
        self._check_births()

    @classmethod
    def from_leslie(cls, survival: ArrayLike, fertility: ArrayLike, **options: Any) -> "LifeCycle":
        """Age classes, from the Leslie matrix's subdiagonal and first row.

        `survival` has one value fewer than `fertility`, or as many: then the last class is open, and
        its survivors stay in it. `options` go to `LifeCycle`.
        """
        young = numbers(fertility, "fertility")
        chances: Any = list(survival) if is_list(survival) else None  # type: ignore[arg-type]
        if chances is None or len(chances) not in (len(young) - 1, len(young)):
            raise ModelError(
                f"With {len(young)} fertilities, survival must list {len(young) - 1} values, "
                f"or {len(young)} if the last class is open."
            )
        chances += [0.0] * (len(young) - len(chances))
        if options.get("stages") is None:
            first = whole(options.get("newborn_age", 0), "newborn_age")
            names = [f"age {first + place}" for place in range(len(young))]
            names[-1] += "+" if chances[-1] else ""
            options["stages"] = names
        return cls.from_stages(chances, np.ones(len(young) - 1), young, **options)

    @classmethod
    def from_stages(
        cls, survival: ArrayLike, move_on: ArrayLike, fertility: ArrayLike, **options: Any
    ) -> "LifeCycle":
        """Stages in a row (Lefkovitch): a survivor advances with chance `move_on`, or else stays.

        The last stage keeps its survivors, so its `move_on` is 0 or left out. `fertility` is the
        matrix's first row. `options` go to `LifeCycle`.
        """
        young = numbers(fertility, "fertility")
        names = stage_names(options.pop("stages", None), len(young))
        labels = [f'stage "{name}"' for name in names]
        lives = numbers(survival, "survival", labels=labels)
        onward: Any = list(move_on) if is_list(move_on) else move_on  # type: ignore[arg-type]
        if is_list(onward) and len(onward) == len(names) - 1:
            onward.append(0)
        moves = numbers(onward, "move_on", labels=labels, high=1)
        if moves[-1] > 0:
            raise ModelError(f"move_on, {labels[-1]} is {moves[-1]:g}, but no stage follows it. Make it 0.")
        births = np.zeros((len(names), len(names)))
        births[0] = young
        survivors = np.diag(lives * (1 - moves)) + np.diag((lives * moves)[:-1], k=-1)
        return cls(survivors, births, stages=names, **options)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, *, births: Births = None, **options: Any) -> "LifeCycle":
        """One projection matrix, split into survival and births.

        `births` says which entries are births: "first-row", "first-row-except-first" (the top left
        entry is stasis), "above-diagonal", "last-column" (except its diagonal entry), a list of
        (to, from) stages, or a mask of booleans. Left out, the first row is assumed where the
        rest can be survival, and `notes` says so. `options` go to `LifeCycle`.
        """
        names = given_names(matrix, options.pop("stages", None))
        entries = square_matrix(matrix, "The matrix", names)
        names = names or stage_names(None, len(entries))
        rescaling = options.get("excess_survival") == "rescale"
        mask, assumed = birth_mask(entries, births, names, rescaling=rescaling)
        notes = (*_notes(options.pop("notes", ())), *assumed)
        return cls(entries * ~mask, entries * mask, stages=names, notes=notes, **options)

    @cached_property
    def matrix(self) -> FloatArray:
        """The projection matrix, U + F + C."""
        return read_only(self.U + self.F + self.C)

    @cached_property
    def survival(self) -> FloatArray:
        """Each stage's chance of surviving a step."""
        return read_only(np.minimum(self.U.sum(axis=0), 1))

    @cached_property
    def young_per_breeder(self) -> FloatArray:
        """The mean of the offspring law, by stage: ΣF, over survival where only survivors breed."""
        young = self.F.sum(axis=0)
        if self.only_survivors_breed:
            young = np.divide(young, self.survival, out=np.zeros_like(young), where=young > 0)
        return read_only(young)

    @cached_property
    def ages(self) -> tuple[int, ...] | None:
        """Each class's age in steps if the classes are ages, the last perhaps open; otherwise None."""
        others = self.U - np.diag(np.diag(self.U, k=-1), k=-1)
        others[-1, -1] = 0
        if others.any() or (self.F + self.C)[1:].any():
            return None
        return tuple(range(self.newborn_age, self.newborn_age + len(self.stages)))

    @property
    def only_counted(self) -> bool:
        """Whether it comes from `count_model`, so that its one rate is growth, and not births."""
        return self.stages == (COUNTED,) and not self.U.any()

    def _check_births(self) -> None:
        barren = (self.survival == 0) & (self.F + self.C).any(axis=0)
        if self.only_survivors_breed and barren.any():
            raise ModelError(
                f'Stage "{self.stages[barren.argmax()]}" has young but no survivors, yet only survivors '
                "breed. Give it some survival, or set only_survivors_breed=False."
            )
        with np.errstate(over="ignore"):
            stage = int(self.young_per_breeder.argmax())
        most = number(self.young_per_breeder[stage], f'Young per breeder in stage "{self.stages[stage]}"')
        if isinstance(self.offspring, Litter) and most > self.offspring.mean * (1 + ROUNDING):
            raise ModelError(
                f'Stage "{self.stages[stage]}" needs {most:.6g} young per breeder, but these litters give '
                f"at most {self.offspring.mean:.6g}. Make litters larger or breeding more likely."
            )

    def _headline(self) -> str:
        timing = "only survivors breed" if self.only_survivors_breed else "births independent of survival"
        title = f" {self.name}" if self.name else ""
        return (
            f"LifeCycle{title}: {plural(len(self.stages), 'stage')}, {self.step_years:g}-year step, "
            f"{timing}, {self.offspring!r}"
        )

    def _frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.matrix, index=list(self.stages), columns=list(self.stages))

    def __repr__(self) -> str:
        table = self._frame().to_string(max_rows=12, max_cols=12, float_format="{:.4g}".format)
        return "\n".join([self._headline(), table, *self.notes])

    def _repr_html_(self) -> str:
        table = self._frame().to_html(max_rows=20, max_cols=20, float_format="{:.4g}".format)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<p>{escape(self._headline())}</p>{table}{notes}"


def _notes(notes: Any) -> list[str]:
    return [str(note) for note in (notes if is_list(notes) else [notes]) if note is not None]


def _within_one(moves: FloatArray, stages: Sequence[str], excess: str) -> tuple[FloatArray, list[str]]:
    """U with no column above 1, and a note for each that had to be rescaled."""
    choice(excess, "excess_survival", ["refuse", "rescale"])
    totals = moves.sum(axis=0)
    notes = []
    for column in np.flatnonzero(totals > 1 + ROUNDING).tolist():
        place = f'Column {column + 1}, "{stages[column]}": survival adds up to {totals[column]:.10g}'
        if excess == "refuse":
            raise ModelError(
                f"{place}, but a probability cannot exceed 1. If this is rounding, pass "
                'excess_survival="rescale" (--excess-survival rescale).'
            )
        notes.append(f"{place}, and was rescaled to 1.")
    # A rescaled column can still be a last digit over. Leaving that alone keeps copies identical.
    return read_only(moves / np.where(totals > 1 + 1e-13, totals, 1)), notes
