"""What the public names do for someone who guesses: an error with the right name, and a short `help`."""

import difflib
import inspect
import sys
from collections.abc import Callable, Collection
from functools import lru_cache, wraps
from typing import Any, TypeVar

Thing = TypeVar("Thing")

#: Our names, and what textbooks and other programs call the same, in lower case.
_SYNONYMS = {
    "steps": "years n_years nyears n_steps nsteps t tmax t_max time times horizon duration generations",
    "replicates": "n reps n_reps nreps runs n_runs iterations n_iter nsim n_sim simulations trials",
    "initial": "n n0 n_0 start init initial_size initial_population population size founders",
    "seed": "random_state random_seed rng",
    "threads": "n_jobs jobs cores workers",
    "capacity": "k carrying_capacity",
    "density": "density_dependence",
    "catastrophes": "catastrophe",
    "releases": "release supplementation",
    "age": "x ages",
    "survivors": "lx l_x l sx nx survivorship survival",
    "survival": "px p_x p sx s_x gx s survival_rates",
    "fecundity": "mx m_x m bx b_x b fx fertility maternity births",
    "fertility": "mx m_x m bx fx f_x f fecundity maternity births",
    "maternity": "mx m bx fecundity fertility",
    "move_on": "growth transition transitions gamma g",
    "stages": "names labels stage stage_names classes",
    "matrix": "a leslie projection_matrix",
    "counts": "n sizes abundance abundances population",
    "totals": "n total size population abundance",
    "time": "t years year times",
    "rate": "r intrinsic_rate",
    "delay": "tau lag",
    "sd": "sigma std",
    "probability": "p prob frequency risk chance value",
    "mortality": "severity",
    "proportion": "rate fraction share",
    "threshold": "quasi_extinction nx",
    "quasi_extinction": "threshold nx quasi_extinction_threshold quasi_extinction_probability",
    "extinction": "risk extinction_risk extinction_probability p_extinct pe probability",
    "confidence": "level ci conf alpha",
    "mean_log_growth": "mu",
    "log_growth_variance": "sigma2 variance var",
    "growth_rate": "lambda lambda_ lambda1 lam lmbd lambda_s eigenvalue stochastic_growth_rate",
    "intrinsic_rate": "r",
    "net_reproductive_rate": "r0 r_0",
    "generation_time_cohort": "generation_time g t",
    "generation_time_stable": "generation_time t",
    "generation_time_r0": "generation_time t",
    "stable_distribution": "w stable_stage stable_age stable_stage_distribution stable_age_distribution",
    "reproductive_value": "v reproductive_values",
    "sensitivity": "sensitivities",
    "elasticity": "elasticities",
    "value": "mean estimate",
    "low": "lower ci interval",
    "high": "upper ci interval",
    "to_frame": "to_dataframe to_pandas df dataframe to_csv",
}
#: Where those belong that are often asked of the wrong thing.
_ARGUMENTS = {
    "mr.Model(cycle, {}=...)": "capacity density noise catastrophes harvest releases sexes inbreeding",
    "ibm.simulate(model, {}=...)": "initial steps replicates",
    "ibm.viability(run, {}=...)": "quasi_extinction",
    "mr.LifeTable(age, {}=...)": "survivors",
}
_ATTRIBUTES = {
    "mr.analyze(model).{}": "growth_rate intrinsic_rate net_reproductive_rate generation_time_cohort "
    "generation_time_stable generation_time_r0 stable_distribution reproductive_value sensitivity elasticity",
    "ibm.viability(run).{}": "extinction quasi_extinction",
}
_PACKAGES = ("matrix_ref", "ibm")


def meant(guess: str, known: Collection[str]) -> list[str]:
    """Those of the `known` names for which this is another word."""
    word = guess.lower()
    return [name for name in known if word == name.lower() or word in _SYNONYMS.get(name, "").split()]


def public(thing: Thing, module: str | None = None) -> Thing:
    """A function or class whose errors give the right name, and whose signatures show no types.

    Type checkers see no change. A class is changed in place. A function is wrapped, for export by `module`.
    """
    if inspect.isfunction(thing):
        return _guided(thing, thing.__name__, module)  # type: ignore[return-value]
    for kind in thing.__mro__ if inspect.isclass(thing) else ():
        if kind.__module__.startswith(_PACKAGES) and "__getattr__" not in vars(kind):
            kind.__getattr__ = _no_attribute  # type: ignore[attr-defined]
            for name, member in list(vars(kind).items()):
                function = member.__func__ if isinstance(member, classmethod) else member
                if inspect.isfunction(function) and (name[0] != "_" or name == "__init__"):
                    guided = _guided(function, f"{kind.__name__}.{name}".removesuffix(".__init__"))
                    setattr(kind, name, guided if function is member else classmethod(guided))
    return thing


class Brief(inspect.Signature):
    """A signature that `help` shows with only its required arguments. Editors still see them all."""

    def __str__(self) -> str:
        needed = [one for one in self.parameters.values() if one.default is one.empty]
        return f"{str(inspect.Signature(needed))[:-1]}, ...)"

    def format(self, **_: Any) -> str:
        return str(self)


def outside() -> int:
    """The `stacklevel` at which a warning points to the user's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        level, frame = level + 1, frame.f_back
    return level


def _guided(function: Callable[..., Any], title: str, module: str | None = None) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except TypeError as error:
            begun = error.__traceback__ and error.__traceback__.tb_next
            if begun or not (advice := _advice(function, options)):
                raise
            raise TypeError(f"{title} has no argument {advice}") from None

    # `help` reads the wrapped function, where one array's type would fill five lines. The wrapper keeps them.
    function.__annotations__ = {}
    call.__module__ = module or call.__module__
    return call


def _advice(function: Callable[..., Any], given: Collection[str]) -> str:
    parameters = inspect.signature(function).parameters.values()
    known = [one.name for one in parameters if one.kind is not one.VAR_KEYWORD and one.name[0] != "_"]
    passes_on = any(one.kind is one.VAR_KEYWORD for one in parameters)
    known = [name for name in known if name not in ("self", "cls")]
    free, sentences = [name for name in known if name not in given], []
    for guess in (name for name in given if name not in known):
        if (
            names := meant(guess, free)
            or meant(guess, known)
            or difflib.get_close_matches(guess, free, 1, 0.75)
        ):
            sentences.append(f"{guess}=. Use {' or '.join(f'{name}=' for name in names)}.")
        elif place := _elsewhere(guess, _ARGUMENTS):
            sentences.append(f"{guess}=. That goes in {place}.")
        elif not passes_on:
            sentences.append(f"{guess}=. It takes {', '.join(known) or 'none'}.")
    return " Nor has it ".join(sentences)


def _elsewhere(guess: str, places: dict[str, str]) -> str:
    found = (place.format(name) for place, names in places.items() for name in meant(guess, names.split()))
    return " or ".join(found)


@lru_cache(256)
def _ways_to(attribute: str) -> tuple[list[str], str]:
    """Kept, because every `hasattr` that fails asks for it."""
    return meant(attribute, _SYNONYMS), _elsewhere(attribute, _ATTRIBUTES)


def _no_attribute(self: object, name: str) -> Any:
    if name[:1] == "_" or hasattr(type(self), name):  # or a property failed, and its own error must be seen
        return object.__getattribute__(self, name)
    ours, elsewhere = _ways_to(name)
    way = " or ".join(f".{one}" for one in ours if one in vars(self) or hasattr(type(self), one)) or elsewhere
    raise AttributeError(f"{type(self).__name__} has no attribute {name!r}" + f". Use {way}" * bool(way))
