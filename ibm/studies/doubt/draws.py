"""The draws of a sweep's uncertain parameters, and the models that they make."""

import hashlib
import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from matrix_ref.model import Model, ModelError
from matrix_ref.model.checks import FloatArray, whole
from matrix_ref.model.parameters.doubt import Doubt, StandardError, Target, rate_target
from matrix_ref.model.parameters.routes import SCALE, BadName, Changes
from matrix_ref.model.parameters.vital_rates import RATES, can_copy
from matrix_ref.model.structure.patches import Population

from ..building import Settings, Source, applied, is_of_run
from ..design import MAX_POINTS, Design, Label, is_counted
from ..evaluation import SweepPoint
from .stacks import Stack, can_stack

DRAWS = 200
#: If a parameter is impossible in more than this share of its draws, the sweep does not start.
_RARE = 0.01
_MOST_TRIED = 20


class BadDoubt(ModelError):
    """`uncertain` asks for draws that cannot be made, so the sweep does not start."""


@dataclass(frozen=True)
class Draws:
    """So many draws of each uncertain parameter."""

    doubt: Doubt
    count: int
    seed: int
    _values: dict[tuple[str, str], FloatArray] = field(default_factory=dict)

    @property
    def paths(self) -> list[str]:
        return list(self.doubt.laws)

    def values(self, path: str, centre: float) -> FloatArray:
        """Models with different values of their own get the same quantiles around those."""
        if (key := (path, repr(centre))) not in self._values:
            try:
                values = self.doubt.draws(path, self.count, self.seed, centre)
            except ModelError as error:
                raise BadDoubt(*error.args) from None
            self._values[key] = values.round() if is_counted(path) else values
        return self._values[key]


def design_and_draws(
    grid: Any, hypercube: Any, uncertain: Any, points: Any, seed: int
) -> tuple[Design, Draws | None]:
    if uncertain is None:
        return Design.of(grid, hypercube, points, seed), None
    if hypercube:
        raise ModelError(
            "points cannot be both the size of a hypercube and the number of draws. Move each range to the "
            "grid, or to uncertain as scipy.stats.uniform(low, high - low)."
        )
    doubt = Doubt.of(uncertain)
    count = (doubt.rows or DRAWS) if points is None else whole(points, "points", low=2, high=MAX_POINTS)
    if doubt.rows and count > doubt.rows:
        raise ModelError(
            f"points is {count:,}, but uncertain has only {doubt.rows:,} draws. Leave points out to use them "
            "all, and raise replicates for more precision."
        )
    return Design.of(grid, None, None, seed), Draws(doubt, count, seed)


class DrawnVariant:
    """One scenario at one combination of parameters, in each draw.

    What it sets outright comes before the draw, and what it scales comes after.

    Attributes:
        labels: Its scenario and parameters.
        targets: What each uncertain path leads to.
        columns: The draws of each path, unless this variant has no such value to be in doubt about.
    """

    def __init__(
        self, source: Source, settings: Settings, changes: Changes, draws: Draws, labels: dict[str, Label]
    ) -> None:
        self.labels = labels
        self._after = [change for change in changes if change[0].endswith(f".{SCALE}")]
        self._before = [change for change in changes if not change[0].endswith(f".{SCALE}")]
        if not callable(source):
            (source, settings), self._before = applied(source, settings, self._before), []
        self._source, self._settings = source, settings
        self.targets = {path: self._target(path, draws) for path in draws.paths}
        self.columns = {
            path: draws.values(path, target.centre)
            for path, target in self.targets.items()
            if not draws.doubt.follows_model(path) or target.known
        }
        self._lists = {path: column.tolist() for path, column in self.columns.items()}
        self._whole = {path: is_counted(path) for path in self.columns}

    def _target(self, path: str, draws: Draws) -> Target:
        source, settings = self._source, self._settings
        if not callable(source):
            target = Target.of(path, lambda *change: applied(source, settings, [change]))
            if isinstance(source, Model) and not target.single and path.partition(".")[0] in RATES:
                own = rate_target(source.life_cycle, path)  # the females', in the typical year
                return replace(target, centre=own.centre) if own.known else target
            return target
        law, given = draws.doubt.laws[path], dict(self._before)
        if is_of_run(path):
            value = given.get(path, settings.get(path))
        else:
            argument = inspect.signature(source).parameters.get(path)
            value = given.get(path, argument and argument.default)
        centre = float(value) if isinstance(value, Real) else math.nan
        if isinstance(law, StandardError) and not law.distribution and 0 < (law.mean or centre) < 1:
            raise BadDoubt(
                f'uncertain, "{path}": popibm cannot tell whether a function\'s argument is a probability. '
                'Add "distribution": "beta" if it is, and "lognormal" if it is not.'
            )
        return Target(path, 1.0 if path.endswith(f".{SCALE}") else centre, True)

    def values(self, draw: int) -> dict[str, Label]:
        return {
            path: self._lists[path][draw] if path in self._lists else target.centre
            for path, target in self.targets.items()
        }

    def at(self, draw: int) -> tuple[Population, Settings]:
        drawn = [
            self.targets[path].change(column[draw], whole=self._whole[path])
            for path, column in self._lists.items()
        ]
        if callable(self._source):
            return applied(self._source, self._settings, [*self._before, *drawn, *self._after])
        model, settings = applied(self._source, self._settings, drawn)
        return applied(model, settings, self._after) if self._after else (model, settings)

    def stack(self, draws: range, first: SweepPoint) -> Stack | None:
        """These draws, which start at the point `first`, if they can be simulated as one."""
        of_rates = [path.partition(".")[0] in RATES for path in self.columns]
        after = [change for change in self._after if change[0].partition(".")[0] in RATES]
        others = {path.partition(".")[0] for path, _ in self._after}
        # A start that is scaled follows the draw's own stable stages first.
        if not isinstance(self._source, Model) or not can_stack(first) or others & {"initial", "life_cycle"}:
            return None
        if not can_copy(self._source.life_cycle, [*self.columns, *dict(after)]):
            return None
        columns = [(self.targets[path], one[draws.start : draws.stop]) for path, one in self.columns.items()]
        return Stack(first, self._source.life_cycle, columns, after) if of_rates and all(of_rates) else None

    def explain(self, path: str) -> None:
        """Raise the error, if there is one, that setting this path gives for its name."""
        try:
            applied(self._source, self._settings, [*self._before, (path, 0.5)])
        except BadName as error:
            if "no parameter" in str(error):
                raise BadName(f"uncertain: {error}") from None
        except ModelError:
            pass

    @property
    def fingerprint(self) -> bytes:
        return hashlib.sha256(b"".join(column.tobytes() for column in self.columns.values())).digest()


def check_draws(draws: Draws, variants: Sequence[DrawnVariant]) -> None:
    """Refuse draws that would do nothing, undo a scenario, or so often fail that the rest are biased."""
    for path in draws.paths if variants else ():
        centres = {one.targets[path].centre: one for one in variants if one.targets[path].known}
        if not centres and not callable(variants[0]._source):
            variants[0].explain(path)
        if not centres and draws.doubt.follows_model(path):
            raise BadDoubt(
                f'uncertain, "{path}": a standard error needs a mean, but the model has no such value above '
                '0. Set it in the model or a scenario, or give both, as in {"mean": 0.1, "se": 0.02}.'
            )
        for lacking in (one for one in variants if not one.targets[path].known):
            centres[0.0] = lacking
        if not draws.doubt.follows_model(path) and not np.isclose(min(centres), max(centres)):
            low, high = min(centres), max(centres)
            raise BadDoubt(
                f'"{path}" is {low:.6g} in {_name(centres[low])} and {high:.6g} in {_name(centres[high])}, '
                f'but its draws would replace both. Let the scenario scale it, as in "{path}.scale", or give '
                "only a standard error, which keeps each value as its mean."
            )
    edge = int(_RARE * draws.count)
    for variant in variants[:: max(len(variants) // _MOST_TRIED, 1)]:
        failures = {}
        extremes = {
            draw for one in variant.columns.values() for draw in one.argsort()[[edge, -1 - edge]].tolist()
        }
        for draw in sorted(extremes):
            try:
                variant.at(draw)
            except BadName as error:
                raise BadName(f"uncertain: {error}") from None
            except ModelError as error:
                failures[draw] = error
        for draw, failure in failures.items():
            raise BadDoubt(
                f"Draw {draw} makes no model in {_name(variant)}: {failure} Leaving such draws out would "
                "bias the result, so keep the draws within what is possible."
            )


def _name(variant: DrawnVariant) -> str:
    rest = [f"{name} = {value}" for name, value in variant.labels.items() if name != "scenario"]
    return ", ".join([f'scenario "{variant.labels["scenario"]}"', *rest])
