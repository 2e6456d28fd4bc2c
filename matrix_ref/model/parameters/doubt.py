"""What is unknown about a model's parameters: standard errors, distributions, or a table of draws."""

import math
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import FloatArray, ModelError, choice, is_list, number
from ..life_cycle import LifeCycle
from .routes import SCALE, BadName, join, route, suggest
from .vital_rates import RATES, changed_rates

_LAWS = ("beta", "lognormal", "normal")
#: Doubt adds to this, and 0 is a value of it like any other.
_LOG_GROWTH = "mean_log_growth"
#: The first word of a path that is in either set says whether it leads to a probability.
_CHANCES = {
    *("survival", "mortality", "move_on", "U", "newborn_mortality", "probability", "probabilities"),
    *("proportion", "breeding", "frequencies", "share_male", "pool", "recessive", "dispersal"),
    *("px", "gx", "qx"),
}
_AMOUNTS = {"fertility", "F", "C", "aging", "noise", "counts", "weights", "initial", "capacity", "density"}
_AMOUNTS |= {"mx", "bx", "fecundity", "maternity"}
#: The columns that samplers and spreadsheets add to a table of draws.
_BOOKKEEPING = re.compile(r"\.?(chain|iter|iteration|draw|sample)|deviance|.*__|Unnamed: \d+", re.IGNORECASE)


@dataclass(frozen=True)
class StandardError:
    """Doubt around the model's own value, unless it has a `mean` of its own."""

    se: float
    mean: float | None
    distribution: str | None

    def quantiles(self, levels: FloatArray, centre: float, path: str) -> FloatArray:
        from scipy.special import betaincinv, ndtri

        mean, se = centre if self.mean is None else self.mean, self.se
        usual = "normal" if is_signed(path) else "beta" if is_chance(path) else "lognormal"
        law, what = self.distribution or usual, f'uncertain, "{path}"'
        if se == 0 or law == "normal":
            return mean + se * ndtri(levels)
        if law == "lognormal":
            if mean <= 0:
                raise ModelError(
                    f"{what}: the mean is {mean:.6g}, but a lognormal needs one above 0. Give a mean, or "
                    'distribution="normal".'
                )
            variance = math.log1p((se / mean) ** 2)
            return mean * np.exp(math.sqrt(variance) * ndtri(levels) - variance / 2)
        if not 0 < mean < 1:
            raise ModelError(
                f"{what}: se is {se:.6g}, but a probability with a mean of {mean:.6g} cannot vary. Give a "
                "mean between 0 and 1, or leave this rate out."
            )
        if se * se >= mean * (1 - mean):
            raise ModelError(
                f"{what}: se is {se:.6g}, but no probability with a mean of {mean:.6g} can have a standard "
                f"error of {math.sqrt(mean * (1 - mean)):.4g} or more. Give a smaller one, as a share and "
                "not a percentage."
            )
        size = mean * (1 - mean) / se**2 - 1
        if size > 1e9:  # scipy's beta gives out, but it is normal by then
            return mean + se * ndtri(levels)
        return betaincinv(mean * size, (1 - mean) * size, levels)


@dataclass(frozen=True, eq=False)
class Doubt:
    """What `uncertain=` says.

    Attributes:
        laws: By path, a `StandardError`, a scipy distribution, or a column of draws. All columns are as
            long as each other, and a row of them is one draw.
    """

    laws: dict[str, Any]

    @classmethod
    def of(cls, given: Any) -> "Doubt":
        if isinstance(given, str | PathLike):
            given = read_draws(Path(given))
        if hasattr(given, "columns"):
            given = draw_columns(given)
        if not isinstance(given, Mapping) or not given:
            raise ModelError(
                f"uncertain is {given!r:.80}, but it must name parameters, as in "
                '{"survival.adult": {"se": 0.02}}, or be a table of draws with a column for each.'
            )
        for path in given:
            if not isinstance(path, str) or not path:
                raise ModelError(
                    f"uncertain has the name {path!r}, but each must be a parameter, such as "
                    '"survival.adult".'
                )
        laws = {path: _law(one, f'uncertain, "{path}"') for path, one in given.items()}
        lengths = {path: len(law) for path, law in laws.items() if isinstance(law, np.ndarray)}
        if len(set(lengths.values())) > 1:
            short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
            raise ModelError(
                f'uncertain has {lengths[long]:,} draws of "{long}" but {lengths[short]:,} of "{short}". '
                "Every draw needs a value for each parameter."
            )
        return cls(laws)

    @property
    def rows(self) -> int | None:
        """How many draws the table has, if there is one."""
        return next((len(law) for law in self.laws.values() if isinstance(law, np.ndarray)), None)

    def plain(self) -> dict[str, Any]:
        """The same in the names and numbers of a scenario file, as far as those can say it."""
        return {path: _plain(law) for path, law in self.laws.items()}

    def follows_model(self, path: str) -> bool:
        """Whether the draws lie around the model's own value, whatever that is."""
        law = self.laws[path]
        return isinstance(law, StandardError) and law.mean is None

    def draws(self, path: str, count: int, seed: int, centre: float) -> FloatArray:
        """So many values of one parameter, which has the value `centre` in the model.

        A distribution is cut into `count` equally likely slices, and each gives one value, in an order of
        the parameter's own. A table gives all its rows, or a random choice of them.
        """
        law, what = self.laws[path], f'uncertain, "{path}"'
        if isinstance(law, np.ndarray):
            return law[np.sort(np.random.default_rng(seed).random(len(law)).argsort()[:count])]
        slices, within = np.random.default_rng([seed, zlib.crc32(path.encode())]).random((2, count))
        levels = np.clip((slices.argsort() + within) / count, 1e-15, 1 - 1e-15)
        if isinstance(law, StandardError):
            return law.quantiles(levels, centre, path)
        return _quantiles(law, levels, what)


@dataclass(frozen=True)
class Target:
    """What a path leads to in one model. It can be several values, in year types, patches or stages.

    Attributes:
        centre: The value that a draw stands for: their mean, without zeros. NaN if the model has none.
        single: Whether setting the path outright would do.
    """

    path: str
    centre: float
    single: bool

    @classmethod
    def of(cls, path: str, change: Callable[[str, Any], object]) -> "Target":
        """`change(path, value)` makes the changed model. It is handed a function that only looks."""
        if path.endswith(f".{SCALE}"):
            return cls(path, 1.0, True)
        seen: list[float] = []

        def look(current: Any) -> Any:
            seen.extend(np.ravel(current).tolist())
            return current

        try:
            change(join(path, SCALE), look)
        except ModelError:
            if not seen:
                return cls(path, math.nan, True)
        values = [value for value in seen if value or path.endswith(_LOG_GROWTH)] or [0.0]
        if path == "initial":
            return cls(path, sum(values), not sum(values))  # setting it would make any start a total
        if "capacity" in path.split("."):  # the first is its level, and the rest keep in proportion
            centre = values[0]
        else:
            centre = values[0] if len(set(values)) == 1 else float(np.mean(values))
        return cls(path, centre, len(set(seen)) == 1)

    @property
    def known(self) -> bool:
        """Whether the model has this value. A rate of 0 stands for something that does not happen."""
        return abs(self.centre) > 0 or (self.centre == 0 and self.path.endswith(_LOG_GROWTH))

    def change(self, draw: float, *, whole: bool = False) -> tuple[str, Any]:
        """A path and value that move all the values along with their mean, and keep probabilities below 1."""
        if self.single:
            return self.path, round(draw) if whole else draw
        number(draw, self.path, low=-math.inf if is_signed(self.path) else 0)
        return self.changes(draw, whole=whole)

    def changes(self, draws: Any, *, whole: bool = False) -> tuple[str, Any]:
        """The same as a function of the values, which can have a last axis for several draws."""
        if self.path.endswith(f".{SCALE}"):
            return self.path, lambda current: current * draws
        centre, rising = self.centre, is_chance(self.path) & (self.centre < draws) & (self.centre < 1)

        def moved(current: Any) -> Any:
            if self.single:
                return 0 * current + draws
            if self.path.endswith(_LOG_GROWTH):
                return current + draws - centre
            nearer_one = 1 - (1 - current) * (1 - draws) / (1 - centre or 1)
            new = np.where(rising & np.not_equal(current, 0), nearer_one, current * draws / centre)
            new = np.where(np.equal(current, centre), draws, new)
            return (new.round() if whole else new)[()]

        return join(self.path, SCALE), moved


def rate_target(cycle: LifeCycle, path: str) -> Target:
    """What the path of a vital rate leads to in a life cycle."""
    return Target.of(path, lambda *change: changed_rates(cycle, route([change], RATES, ""), ""))


def is_signed(path: str) -> bool:
    """Whether a parameter can be negative."""
    return path.endswith((_LOG_GROWTH, "_plus", "correlation"))


def is_chance(path: str) -> bool:
    words = path.split(".")
    if words[-1] == SCALE or ("quality" in words and "frequencies" not in words):
        return False
    return next((word in _CHANCES for word in words if word in _CHANCES or word in _AMOUNTS), False)


def read_draws(path: Path) -> Any:
    import pandas as pd

    if not path.expanduser().is_file():
        raise ModelError(f"uncertain: there is no file {path}. Name a CSV file with a column for each rate.")
    try:
        return pd.read_csv(path.expanduser(), encoding="utf-8-sig")
    except ValueError as error:
        raise ModelError(f"{path} is not a CSV table of draws ({error}). Save it as UTF-8 CSV.") from None


def draw_columns(table: Any) -> dict[str, Any]:
    for name in table.columns[table.columns.duplicated()]:
        raise ModelError(f'uncertain has two columns called "{name}". Keep one.')
    return {name: table[name].tolist() for name in table.columns if not _BOOKKEEPING.fullmatch(str(name))}


def _plain(law: Any) -> Any:
    if isinstance(law, StandardError):
        return {key: value for key, value in vars(law).items() if value is not None}
    if not hasattr(law, "dist"):
        return law
    from scipy import stats

    if not isinstance(getattr(stats, law.dist.name, None), type(law.dist)):
        return law
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return {"distribution": law.dist.name, **dict(zip(names, law.args, strict=False)), **law.kwds}


def _law(given: Any, what: str) -> Any:
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        _quantiles(given, np.array([0.5]), what)
        return given
    if is_list(given):
        return _column(list(given), what)
    if not isinstance(given, Mapping):
        raise ModelError(
            f'{what} is {given!r:.80}, but it must be a standard error, as in {{"se": 0.02}}, a scipy '
            "distribution, or a list of draws."
        )
    if "se" not in given and "distribution" in given:
        return _named(given, what)
    for key in given.keys() - {"se", "mean", "distribution"}:
        advice = (
            'Give the standard error as "se".'
            if "se" not in given
            else suggest(key, ["mean", "distribution"])
        )
        raise BadName(f'{what} has no key "{key}". {advice}')
    mean, law = given.get("mean"), given.get("distribution")
    return StandardError(
        number(given.get("se"), f"{what}: se"),
        None if mean is None else number(mean, f"{what}: mean", low=-math.inf),
        None if law is None else choice(law, f"{what}: with se, distribution", _LAWS),
    )


def _column(values: list[Any], what: str) -> FloatArray:
    if len(values) < 3:
        raise ModelError(
            f"{what} lists only {len(values)} draws. Give many. For a range, use "
            "scipy.stats.uniform(low, high - low)."
        )
    return np.array([number(one, f"{what}, draw {row}", low=-math.inf) for row, one in enumerate(values, 1)])


def _named(given: Mapping[str, Any], what: str) -> Any:
    """One of scipy's distributions by its name and arguments, as a scenario file can give it."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = {name: one for name, one in vars(stats).items() if isinstance(one, kinds)}
    name = given["distribution"]
    if not isinstance(name, str) or name not in known:
        raise BadName(f'{what} needs se, or else one of scipy\'s distributions, not "{name}".')
    arguments = {
        key: number(value, f"{what}: {key}", low=-math.inf)
        for key, value in given.items()
        if key != "distribution"
    }
    try:
        return _law(known[name](**arguments), what)
    except TypeError:
        takes = ", ".join(filter(None, [known[name].shapes, "loc and scale"]))
        raise BadName(f"{what} needs se, or else the arguments of scipy's {name}: {takes}.") from None


def _quantiles(law: Any, levels: FloatArray, what: str) -> FloatArray:
    try:
        values = np.asarray((law.ppf if hasattr(law, "ppf") else law.icdf)(levels), dtype=float)
    except (TypeError, ValueError):
        values = np.array(math.nan)
    if values.shape != levels.shape or not np.isfinite(values).all():
        raise ModelError(
            f"{what}: this distribution gives no numbers. Check its arguments, as in scipy.stats.beta(80, "
            "20)."
        )
    return values
