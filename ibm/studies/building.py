"""A point's model and settings, from where it starts and what it changes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ibm.outcomes.members import threshold_members
from ibm.parameters.starts import changed_start
from ibm.parameters.varying import MODEL_PARAMETERS, changed_model
from ibm.simulation.rules import Rules
from ibm.simulation.simulate import ENGINES
from matrix_ref.model.checks import choice, number, whole
from matrix_ref.model.parameters.routes import (
    BadName,
    Changes,
    changed_number,
    route,
    suggest,
)
from matrix_ref.model.stages import select
from matrix_ref.model.start import as_start, check_steps
from matrix_ref.model.structure.patches import Population, as_population
from matrix_ref.model.structure.sexes import PAIRS

#: The settings of a run that can be parameters too.
RUN_PARAMETERS = ("initial", "steps", "replicates", "engine", "quasi_extinction", "first_step")
Source = Population | Callable[..., Any]
Settings = dict[str, Any]


def is_of_run(path: str) -> bool:
    return path.partition(".")[0] in RUN_PARAMETERS


def applied(source: Source, settings: Settings, changes: Changes) -> tuple[Population, Settings]:
    """The model and the settings, after changes to either."""
    of_run = [change for change in changes if is_of_run(change[0])]
    if callable(source):
        model = _built(source, changes)
    else:
        of_model = [change for change in changes if not is_of_run(change[0])]
        strange = [change for change in of_model if change[0].partition(".")[0] not in MODEL_PARAMETERS]
        route(strange, [*MODEL_PARAMETERS, *RUN_PARAMETERS], "")  # to suggest from both kinds of name
        model = changed_model(source, of_model)
    return model, settings | _changed_settings(settings, of_run, model)


def _built(function: Callable[..., Any], changes: Changes) -> Population:
    """The function gets every parameter by name, but a run's settings only if it names them."""
    signature = inspect.signature(function)
    named = signature.parameters
    given = {name: value for name, value in changes if name in named or not is_of_run(name)}
    if not any(one.kind is one.VAR_KEYWORD for one in named.values()):
        for name in given.keys() - named:
            advice = suggest(name, [*named, *RUN_PARAMETERS])
            raise BadName(f'The function that builds the model has no parameter "{name}". {advice}')
    try:
        signature.bind(**given)
    except TypeError as error:
        raise BadName(
            f"The function that builds the model is {error}. Sweep it, or give it a default."
        ) from None
    return as_population(function(**given))


def _changed_settings(settings: Mapping[str, Any], changes: Changes, model: Population) -> dict[str, Any]:
    changed = {}
    for name, inner in route(changes, RUN_PARAMETERS, "").items():
        value = settings[name]
        for path, new in inner:
            if not path:
                value = new
            elif value is None and name == "initial" and path.partition(".")[0] == PAIRS:
                value = changed_start(model, 0, path, new)
            elif value is None or name == "engine" or hasattr(value, "columns"):
                raise BadName(f'There is no parameter "{name}.{path}", since {name} is not given as numbers.')
            elif name == "initial":
                value = changed_start(model, value, path, new)
            else:
                value = round(float(changed_number(value, [(path, new)], name)))
        changed[name] = value
    return changed


def checked(settings: Settings, model: Population) -> Settings:
    for name in ("initial", "steps"):
        if settings[name] is None:
            raise BadName(f"A sweep needs {name}. Give it a value, or make it one of the parameters.")
    threshold = settings["quasi_extinction"]
    select(settings["stages"], model.stages, "stages")
    threshold_members(settings).check(model, "quasi_extinction_")
    if not isinstance(settings["rules"], Rules | None):
        raise BadName(f"rules is {settings['rules']!r}, but it must be Rules(survival=..., fertility=...).")
    limit, first = settings["max_individuals"], settings["first_step"]
    steps = check_steps(model, whole(settings["steps"], "steps", low=1))
    if first is not None and (calendar := model.sites[0].calendar) and whole(first, "first_step") > steps:
        first = calendar.first_step(whole(first, "first_step, as a year,", low=calendar.start_year))
    return settings | {
        "initial": as_start(settings["initial"]),
        "steps": steps,
        "first_step": None if first is None else whole(first, "first_step", high=steps),
        "replicates": whole(settings["replicates"], "replicates", low=1),
        "engine": choice(settings["engine"], "engine", ENGINES),
        "quasi_extinction": None if threshold is None else number(threshold, "quasi_extinction", above=True),
        "max_individuals": None if limit is None else whole(limit, "max_individuals", low=1),
    }
