"""A model as plain JSON values, in the storage format.

The types and keys below are the format. They are spelt out, not read from the classes, so that a
change to a class cannot silently change what is written or what can be read.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import matrix_ref.model as mr
from matrix_ref.model import ModelError
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.structure.sexes import Mating
from matrix_ref.model.surroundings.management import DrawnRelease
from matrix_ref.model.surroundings.schedule import as_given

_LAW = "acts_on weights lag reference theta at_capacity stages _reference_stages"
_PARTS: dict[str, tuple[Callable[..., Any], str]] = {
    "Model": (
        mr.Model,
        "life_cycle capacity density allee environment noise catastrophes harvest releases aging quality "
        "ceiling sexes inbreeding changes start_year",
    ),
    "LifeCycle": (
        mr.LifeCycle,
        "U F C stages only_survivors_breed offspring step_years newborn_age "
        "first_year_survival name source notes life_table",
    ),
    "LifeTable": (mr.LifeTable, "age survivors fecundity final_survival person_years"),
    "PeriodTable": (mr.PeriodTable, "age survivors fecundity final_survival person_years"),
    "StageDurations": (mr.StageDurations, "duration survival maternity stages step_years"),
    "Poisson": (mr.Poisson, ""),
    "NegativeBinomial": (mr.NegativeBinomial, "dispersion"),
    "Litter": (mr.Litter, "sizes breeding"),
    "CyclicK": (mr.CyclicK, "mean amplitude period phase"),
    "TrendK": (mr.TrendK, "start end steps"),
    "RandomK": (mr.RandomK, "mean sd autocorrelation"),
    "BevertonHolt": (mr.BevertonHolt, _LAW),
    "Ricker": (mr.Ricker, _LAW),
    "Linear": (mr.Linear, _LAW),
    "Ceiling": (mr.Ceiling, "stages times"),
    "Allee": (mr.Allee, "half_saturation acts_on weights relative"),
    "YearTypes": (mr.YearTypes, "cycles probabilities transitions order"),
    "Noise": (
        mr.Noise,
        "survival_sd fertility_cv correlation autocorrelation first_year_sd between_stages _deviates",
    ),
    "Catastrophe": (mr.Catastrophe, "probability mortality newborn_mortality when"),
    "Harvest": (mr.Harvest, "proportion quota stages when sex name"),
    "Release": (mr.Release, "counts when sex survival"),
    "DrawnRelease": (DrawnRelease, "counts when sex survival fractions stage_of"),
    "Schedule": (mr.Schedule, "start stop every"),
    "Adults": (mr.Adults, "count stages"),
    "Years": (mr.Years, "first last every _calendar"),
    "RateChange": (
        mr.RateChange,
        "survival_plus survival_times mortality_times fertility_plus fertility_times stages when _of_classes",
    ),
    "Sexes": (mr.Sexes, "share_male males sires females_per_male pool faithful"),
    "Mating": (Mating, "share_male males sires females_per_male pool faithful male mothers"),
    "Inbreeding": (mr.Inbreeding, "lethal_equivalents recessive"),
    "Metapopulation": (mr.Metapopulation, "patches dispersal correlation catastrophes"),
    "Dispersal": (mr.Dispersal, "rates stages sex survival"),
    "Aging": (mr.Aging, "survival fertility max_age min_breeding_age"),
    "Quality": (mr.Quality, "frequencies survival fertility inheritance names"),
}
#: The keys that format 1 lacks, with the values that give its models the meaning they had.
_IN_FORMAT_1: dict[str, Any] = {
    "reference": None,
    "relative": True,
    "first_year_survival": None,
    "first_year_sd": None,
}
_IN_FORMAT_1 |= {"theta": 1, "at_capacity": None, "stages": None, "_reference_stages": None}
_IN_FORMAT_1 |= {"sexes": None, "inbreeding": None, "sex": None}
_IN_FORMAT_1 |= {"ceiling": None, "times": 1, "between_stages": 1, "_deviates": None}
_IN_FORMAT_1 |= {"changes": (), "start_year": None, "life_table": None}
#: The same for keys that other types have always had.
_ADDED: dict[str, dict[str, Any]] = {
    "Release": {"survival": 1},
    "DrawnRelease": {"survival": 1},
    "Harvest": {"name": None},
}
_TYPE_OF = {build: name for name, (build, _) in _PARTS.items()}


def encode(value: Any) -> Any:
    """A model, or any part of one, as values that `json` can write."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list | range):
        return [encode(item) for item in as_given(value)]
    if isinstance(value, Mapping):
        # Pairs keep their order and their whole-number keys, and leave a stage free to be called "type".
        return {"type": "Mapping", "items": [[encode(key), encode(item)] for key, item in value.items()]}
    name = _TYPE_OF.get(type(value))
    if name is None:
        raise ModelError(
            f"A {type(value).__name__} cannot be saved. Build the model from popibm's own parts."
        )
    encoded: dict[str, Any] = {"type": name} | {
        key: encode(getattr(value, key)) for key in _PARTS[name][1].split()
    }
    if name == "StageDurations":  # JSON has no infinity
        encoded["duration"] = [int(steps) if steps < np.inf else "open" for steps in value.duration]
    return encoded


def decode_model(data: Any) -> Population:
    """The model that `encode` wrote. Only the constructors named above are ever called."""
    model = _decode(data)
    if not isinstance(model, Population):
        raise ValueError("it holds no model")
    return model


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value["type"] == "Mapping":
        return {key: _decode(item) for key, item in value["items"]}
    build, keys = _PARTS[value["type"]]
    given = _IN_FORMAT_1 | _ADDED.get(value["type"], {}) | value
    return build(**{key: _decode(given[key]) for key in keys.split()})
