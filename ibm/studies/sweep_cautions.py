"""What a sweep's reader must be told about its models, gathered once over all its points."""

from contextlib import suppress
from typing import Any

import numpy as np

from ibm.simulation.starts.founders import start_to_caution
from matrix_ref.model import Adults, ModelError
from matrix_ref.model.checks import FloatArray, figure, plural
from matrix_ref.model.structure.patches import Population, start_by_patch
from matrix_ref.model.surroundings.density import SmoothLaw
from matrix_ref.theory.dynamics.cautions import cautions
from matrix_ref.theory.dynamics.step.crowding import keep_at_capacity

from .evaluation import SweepPoint

_MOST = 8
#: Starts are unlike if more than this share of them is in other stages.
UNLIKE = 0.15


def spread_shares(model: Population, initial: Any) -> FloatArray | None:
    """A total is spread over each model's own stable stages, so one total can be different animals."""
    if isinstance(initial, int | float | np.number | Adults):
        total: Any = initial
        with suppress(ModelError):  # the run will say why
            start = np.ravel(start_by_patch(model, total, fractions=True))
            return start / start.sum() if start.any() else None
    return None


def placed_otherwise(shares: FloatArray, usual: FloatArray) -> float:
    return float(np.abs(shares - usual).sum() / 2)


class SweepCautions:
    def __init__(self) -> None:
        self._points: dict[str, list[int]] = {}
        self._scenarios: dict[int, str] = {}
        #: By patch and what crowding acts on: the least and the most φ*.
        self._balance: dict[tuple[int, str], tuple[float, float]] = {}
        #: The first start that each total was spread into, and the one that strays furthest from its like.
        self._starts: dict[tuple[object, ...], tuple[int, FloatArray]] = {}
        self._unlike: tuple[float, int, int] = (UNLIKE, 0, 0)

    def add(self, place: int, point: SweepPoint, scenario: str) -> None:
        model, self._scenarios[place] = point.model, scenario
        ruled, start = bool(point.rules and point.rules.survival), start_to_caution(model, point.initial)
        for caution in cautions(model, point.steps, survival_rule=ruled, start=start):
            self._points.setdefault(caution, []).append(place)
        self._compare_start(place, point)
        for patch, site in enumerate(model.sites):
            law = site.density
            if isinstance(law, SmoothLaw) and law.reference is not False and law.at_capacity is None:
                balance = keep_at_capacity(site)
                least, most = self._balance.get((patch, law.acts_on), (balance, balance))
                self._balance[patch, law.acts_on] = min(least, balance), max(most, balance)

    def _compare_start(self, place: int, point: SweepPoint) -> None:
        start = None if point.first_replicate else spread_shares(point.model, point.initial)
        if start is not None:
            first, usual = self._starts.setdefault(
                (point.initial, point.model.stages, len(start)), (place, start)
            )
            self._unlike = max(self._unlike, (placed_otherwise(start, usual), first, place))

    def sentences(self) -> list[str]:
        found = [
            f"Crowding is tuned afresh for each model (φ* runs from {figure(least)} to {figure(most)}), so "
            "each settles at its K and worse rates seem harmless. If they share a habitat, give every "
            "density law the same reference= life cycle. If this is meant, give reference=False."
            for least, most in self._balance.values()
            if most > least * (1 + 1e-9)
        ][:1]
        moved, first, later = self._unlike
        if moved > UNLIKE:
            found.append(
                f"The points do not start from the same animals: {moved:.0%} of those at point {later} are "
                f"placed otherwise than at point {first}, since a total is spread by each model's own stable "
                "stages and K. To compare plans for one population, give initial by stage."
            )
        found += [self._where(places) + caution for caution, places in list(self._points.items())[:_MOST]]
        if rest := {place for places in list(self._points.values())[_MOST:] for place in places}:
            found.append(
                f"Further warnings apply to {plural(len(rest), 'point')}, from point {min(rest)} on."
            )
        return found

    def _where(self, places: list[int]) -> str:
        if len(places) == len(self._scenarios):
            return ""
        names = dict.fromkeys(self._scenarios[place] for place in places)
        if len(names) <= _MOST and len(places) == sum(name in names for name in self._scenarios.values()):
            return f"Under {', '.join(f'“{name}”' for name in names)}: "
        return f"Point {places[0]}{f' and {len(places) - 1:,} more' * (len(places) > 1)}: "
