"""Standard deviations beside a table's rates. The user says whether they are between years, or doubt."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ....model.checks import FloatArray, ModelError
from ....model.life_cycle import LifeCycle
from ....model.parameters.age_shift import SPREAD_BY_ROW, breeding_rows, entered_table
from ....model.surroundings.environment import Noise
from ...formats.grid import Cell, Grid, listing
from ...formats.values import Kind, kind
from ...headers import CHANCES, FECUNDITY, key, role, scale, spaced
from ...options import spell
from ...reading import Reading, naming
from ..columns import Column
from .rows import Rows

DRAWS = 1000
_SIGN = re.compile(r"(.{1,40}?) ?(?:Â?±|\+/-|\+-|\+/−) ?(.{1,40})")
_BRACKETS = re.compile(r"(.{1,40}?) ?\((.{1,40})\)")
_WORDS = r"s ?d|s ?e|sem|st(?:d|andard)? ?(?:dev\w*|err\w*)|std|cv|var|variance"
_NAMED = re.compile(rf"\b({_WORDS})\b|(?<=^[a-z])(sd|se)$")
_IN_HEADER = re.compile(rf"(?i),? ?\(?(mean ?)?(±|\+/-|\() ?({_WORDS})\.?\)*")

#: Makes the reading of a table from its survival, fecundity and any further rates.
Builder = Callable[..., Reading]


def without_spreads(grid: Grid) -> tuple[Grid, dict[str, str]]:
    """A grid with 0.5 for "0.5 ± 0.02", and the 0.02 by address. Brackets count if a header says SD or SE."""
    marked = [
        (row, column, cell)
        for row, cells in enumerate(grid.rows)
        for column, cell in enumerate(cells)
        if isinstance(cell, str) and ("±" in cell or "+" in cell[:-1] or "(" in cell)
    ]
    announced = {column for _, column, cell in marked if _IN_HEADER.search(cell[:200])}
    means: dict[tuple[int, int], Cell] = {}
    spreads = {}
    for row, column, cell in marked:
        match = _SIGN.fullmatch(cell) or (_BRACKETS.fullmatch(cell) if column in announced else None)
        if match and kind(match[1]) is kind(match[2]) is Kind.NUMBER:
            percent = "%" * (match[2].endswith("%") and not match[1].endswith("%") and "(" not in cell)
            means[row, column] = match[1] + percent
            spreads[grid.address(row, column)] = match[2] + "%" * (match[1][-1] == "%" != match[2][-1])
    if not means:
        return grid, {}
    split = {column for _, column in means}
    for row, column, cell in marked:
        if column in split and (row, column) not in means:
            means[row, column] = _IN_HEADER.sub("", cell[:200]).strip()
    rows = [[means.get((r, c), cell) for c, cell in enumerate(cells)] for r, cells in enumerate(grid.rows)]
    return replace(grid, rows=rows), spreads


class Spreads:
    """The spreads of some columns: survival, fecundity, and perhaps growth. A column may be None."""

    def __init__(self, rows: Rows, *rates: Column | None) -> None:
        self._rows, self._rates = rows, rates
        self.columns: list[Column] = []
        self._sds = [None if column is None else self._of(column) for column in rates]
        names = listing([c.name for c, sd in zip(rates, self._sds, strict=True) if c and sd is not None])
        kind = rows.options.spread
        if kind and not names:
            raise ModelError(
                f"{rows.name} has no standard deviations beside its chances of survival or its fecundity, so "
                f'{spell("spread")} does not apply. Head them as in "survival sd", or write 0.5 ± 0.02.'
            )
        self.notes = [] if not names else [_note(names, kind)]
        if (
            kind == "years"
            and len(rates) > 2
            and rates[2]
            and self._sds[2] is not None
            and not self._absolute
        ):
            self.notes.append(f"{rates[2].name} itself does not vary: survivors go where they always do.")
        if not kind:
            self.columns = []

    @property
    def of_survival(self) -> bool:
        return self._sds[0] is not None

    @property
    def _absolute(self) -> bool:
        """Whether survival is stasis plus growth."""
        return self._rates[0] is not None and self._rates[0].role == "stasis"

    def _of(self, column: Column) -> FloatArray | None:
        """A column's standard deviations, 0 where none is given."""
        rows, table = self._rows, self._rows.table
        cells = [table.spreads.get(table.grid.address(row, column.index), "") for row in table.rows]
        if any(cells):
            grid = Grid([[cell] for cell in cells], f"{rows.name}, the spreads of {column.name}")
            alone = replace(column, index=0, role="")
            beside = replace(table, grid=grid, columns=(alone,), rows=tuple(range(len(cells))))
            return np.nan_to_num(Rows(beside, rows.options).read(alone).values)
        family = next((roles for roles in (CHANCES, FECUNDITY) if column.role in roles), {column.role})
        for other in table.having("", "other"):
            said = spaced(other.header)
            named = _NAMED.search(said)
            rest = _NAMED.sub("", said).replace(" of ", " ").strip()
            follows = not rest and other.index == column.index + 1
            same = key(rest) == key(column.header) or (len(rest) > 1 and role(rest) in family)
            if named and (follows or (rest and same)):
                self.columns.append(other)
                if not rows.options.spread:
                    return np.zeros(len(cells))
                values = np.nan_to_num(rows.read(other).values)
                if named[0] == "cv":
                    return values * np.nan_to_num(rows.read(column).values)
                values = np.sqrt(values) if named[0].startswith("var") else values
                return values / (scale(column.header) if scale(other.header) == 1 else 1)
        return None

    def added(self, build: Builder, *means: FloatArray) -> Reading:
        """The reading of the `means`, with the noise or the doubt that their spreads stand for."""
        reading, rows = build(*means), self._rows
        if not rows.options.spread:
            return reading
        sds = [
            np.where(mean > 0, 0 if sd is None else sd, 0) for mean, sd in zip(means, self._sds, strict=True)
        ]
        sds[1] = sds[1] * (1 - (rows.options.share_male or 0))
        used = (0, 2) if rows.options.spread == "doubt" or self._absolute else (0,)
        for place in (place for place in used if place < len(means)):
            sds[place] = self._possible(place, means[place], sds[place])
        cycle = reading.life_cycle()
        if rows.options.spread == "doubt":
            return replace(reading, uncertain=_draws(build, means, sds, cycle))
        with naming(rows.name):
            reading = replace(reading, noise=_noise(build, means, sds, cycle, used))
        if cycle.life_table is not None and sds[1].any():
            reading = replace(
                reading, _settings={**reading._settings, "notes": (*cycle.notes, SPREAD_BY_ROW)}
            )
        reading.model()  # it refuses noise that the rates cannot have
        return reading

    def _possible(self, place: int, means: FloatArray, sds: FloatArray) -> FloatArray:
        widest, column = np.sqrt(means * (1 - means)), self._rates[place]
        for row in np.flatnonzero((sds >= widest) & (widest > 0))[:1] if column else ():
            assert column is not None
            raise ModelError(
                f"{self._rows.place(row, column)}: a chance of {means[row]:g} cannot have a standard "
                f"deviation of {sds[row]:g}. It must be below {widest[row]:.3g}."
            )
        return np.where(widest > 0, sds, 0)


def _note(names: str, kind: str | None) -> str:
    if kind == "years":
        return f"The spread of {names} is between years, and all stages share their good and bad years."
    if kind == "doubt":
        return f"The spread of {names} is doubt, with each row's error apart from the others'."
    return (
        f"Only the means of {names} are used, so a run will understate risk. If their spread is between "
        f"years, pass {spell('spread', 'years')}; if it is doubt about the means, {spell('spread', 'doubt')}."
    )


def _rates_of(cycle: LifeCycle) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each class's survival, and then any first-year survival; young per breeder; and moving on."""
    first = cycle.first_year_survival
    leaving = cycle.survival - np.diag(cycle.U)
    return (
        np.append(cycle.survival, [first] if first else []),
        cycle.young_per_breeder / (first or 1),
        np.divide(leaving, cycle.survival, out=np.zeros_like(leaving), where=cycle.survival > 0).round(12),
    )


def _noise(
    build: Builder,
    means: Sequence[FloatArray],
    sds: Sequence[FloatArray],
    cycle: LifeCycle,
    lives: Sequence[int],
) -> Noise:
    """Rows are not classes, so lower each column a little and see how far the rates of the classes follow."""

    def response(place: int, part: int) -> FloatArray:
        rates = [mean - 1e-6 * sds[place] * (other == place) for other, mean in enumerate(means)]
        return np.abs(_rates_of(cycle)[part] - _rates_of(build(*rates).life_cycle())[part]) / 1e-6

    size, young = len(cycle.stages), _rates_of(cycle)[1]
    survival = np.sqrt(sum(response(place, 0) ** 2 for place in lives if place < len(means))).round(8)
    cv = np.divide(response(1, 1), young, out=np.zeros(size), where=young > 0).round(8)
    return Noise(
        survival_sd=survival[:size],
        fertility_cv=cv,
        first_year_sd=survival[size] if survival[size:].size else None,
    )


def _draws(
    build: Builder, means: Sequence[FloatArray], sds: Sequence[FloatArray], cycle: LifeCycle
) -> object:
    """Draws of the rates of the classes, and of a life table's fecundity by its own ages.

    Classes that come from one row share its draws.
    """
    import pandas as pd
    from scipy import stats

    count = DRAWS if len(cycle.stages) <= 200 else DRAWS // 10
    random, drawn = np.random.default_rng(0), []
    for place, (mean, sd) in enumerate(zip(means, sds, strict=True)):
        values, doubted = np.tile(mean, (count, 1)), sd > 0
        # One draw from each slice of the distribution, so that few draws keep its mean and spread.
        slices = (random.random((count, doubted.sum())).argsort(axis=0) + 0.5) / count
        mean, variance = mean[doubted], sd[doubted] ** 2
        if place == 1:
            spread = np.log1p(variance / mean**2)
            values[:, doubted] = mean * np.exp(np.sqrt(spread) * stats.norm.ppf(slices) - spread / 2)
        else:
            size = mean * (1 - mean) / variance - 1
            values[:, doubted] = stats.beta.ppf(slices, mean * size, (1 - mean) * size).clip(1e-9, 1)
        drawn.append(values)
    cycles = [_rates_of(build(*rates).life_cycle()) for rates in zip(*drawn, strict=True)]
    columns = {}
    for name, rates in zip(("survival", "fertility", "move_on"), zip(*cycles, strict=True), strict=True):
        values, paths = np.array(rates), [f"{name}.{stage}" for stage in (*cycle.stages, "age 0")]
        if name == "fertility" and (table := entered_table(cycle)):
            paths = [f"fecundity.age {table.age[row]:g}" for row in breeding_rows(cycle, table) if row]
        elif name == "fertility":
            values *= cycle.first_year_survival or 1
        for path, series in zip(paths, values.T, strict=False):
            if np.ptp(series) > 1e-9:
                columns[path] = series
    return pd.DataFrame(columns)
