"""A model in plain sentences, for a reader who has never used popibm."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ibm.outcomes.estimates import percent
from ibm.outcomes.members import only_females
from ibm.parameters.start_words import as_pairs, released_words
from matrix_ref.model import (
    Catastrophe,
    Ceiling,
    CyclicK,
    LifeCycle,
    Litter,
    Model,
    NegativeBinomial,
    RandomK,
    RateChange,
    Schedule,
    TrendK,
    YearTypes,
)
from matrix_ref.model.checks import figure, listed, plural
from matrix_ref.model.first_year import first_year_sd, noisy_stages
from matrix_ref.model.shares import spectral_radius
from matrix_ref.model.stages import by_stage, select
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.changes import AMOUNTS, rate_labels
from matrix_ref.model.surroundings.density import SmoothLaw
from matrix_ref.theory.dynamics.linked.journeys import for_each
from matrix_ref.theory.dynamics.step.crowding import settled_fullness
from matrix_ref.theory.unstructured.census import log_growth

from .structure_words import by_patches, inbreeding_words, link_words, sexes_words


def describe(model: Population) -> list[tuple[str, str]]:
    """A heading and a few sentences for each part that the model has."""
    if isinstance(model, Model):
        return _describe(model)
    topics: dict[str, dict[str, list[str]]] = {}
    for name, own in zip(model.names, for_each(model.patches.values(), _describe), strict=True):
        for topic, text in own:
            topics.setdefault(topic, {}).setdefault(
                text.replace("whole population", "whole patch"), []
            ).append(name)
    regional = [
        f"{text} It strikes every patch at once."
        for text in _catastrophes(model.sites[0], model.catastrophes)
    ]
    links = " ".join([*link_words(model, _stages), *regional])
    return [
        ("Patches", links),
        *((topic, by_patches(texts, len(model.names))) for topic, texts in topics.items()),
    ]


def _describe(model: Model) -> list[tuple[str, str]]:
    topics = {
        "Growth": _counts(model),
        "Life cycle": _life_cycle(model.life_cycle, model.sexes is not None),
        "Sexes": sexes_words(model, _stages),
        "Inbreeding": inbreeding_words(model),
        "Crowding": _crowding(model),
        "Good and bad years": _years(model),
        "Changes of rates": (_change(model, change) for change in model.changes),
        "Management": _management(model),
        "Individual differences": _differences(model),
    }
    return [(topic, text) for topic, sentences in topics.items() if (text := " ".join(sentences))]


def time_unit(model: Population) -> str:
    return "year" if model.sites[0].life_cycle.step_years == 1 else "step"


def _counts(model: Model) -> Iterator[str]:
    if model.life_cycle.only_counted:
        mean, variance = log_growth(model)
        yield (
            f"The population is known only by counts. Each {time_unit(model)}, the "
            f"logarithm of its size changes by a normal amount, with the mean μ = {figure(mean)} and the "
            f"variance σ² = {figure(variance)}. No rate of birth or survival is assumed."
        )
        yield from model.life_cycle.notes


def _life_cycle(cycle: LifeCycle, both_sexes: bool) -> Iterator[str]:
    if cycle.only_counted:
        return
    kind = "stages" if cycle.ages is None else "age classes"
    stages = f"{len(cycle.stages)} {kind}: {listed(cycle.stages)}" if cycle.stages[1:] else "a single stage"
    yield f"{'Both sexes' if both_sexes else 'Only females'} are counted, in {stages}."
    yield f"One step is {plural(cycle.step_years, 'year')}."
    if cycle.only_survivors_breed:
        yield "A mother must survive the step to have young."
    else:
        yield "A mother's young do not depend on whether she survives the step."
    law = cycle.offspring
    if isinstance(law, Litter):
        sizes = listed([f"{size} ({percent(chance)})" for size, chance in law.sizes.items()])
        yield f"She breeds with a chance of {percent(law.breeding)}, and litters hold {sizes}."
    elif isinstance(law, NegativeBinomial):
        yield f"Her number of young is negative binomial, with dispersion {figure(law.dispersion)}."
    else:
        yield "Her number of young follows a Poisson distribution."
    if cycle.C.any():
        yield "Some stages also make clones."
    yield from cycle.notes


def _crowding(model: Model) -> Iterator[str]:
    law, unit = model.density, time_unit(model)
    if model.capacity is not None:
        yield f"The carrying capacity K {_capacity(model.capacity, unit)}."
    if isinstance(law, SmoothLaw):
        name = type(law).__name__.replace("BevertonHolt", "Beverton–Holt").replace("Linear", "linear")
        rate = "breeding" if law.acts_on == "breeding" else "survival"
        victims = _victims(law) if law.stages is None else _stages(model, law.stages)
        shape = "" if law.theta == 1 else f", with N/K to the power {law.theta:g}"
        yield f"Crowding lowers the {rate} of {victims} by the {name} law{shape}."
        if law.at_capacity is not None:
            yield f"At K it leaves {percent(law.at_capacity)} of that {rate}. {_balance(model)}"
        elif law.reference:
            yield (
                "It is strong enough to hold a reference population at K, whose uncrowded λ is "
                f"{figure(spectral_radius(model.crowding_cycle.matrix), 5)}. With worse rates than that, a "
                "population settles lower or dies out."
            )
        else:
            yield "By itself, it stops growth at K."
        yield from _weights(model, law.weights)
        if law.lag:
            yield f"It responds to the population's size {plural(law.lag, unit)} earlier."
    if (ceiling := model.hard_limit) is not None:
        level = "K" if ceiling.times == 1 else f"{ceiling.times:g} times K"
        subject = "It is" if isinstance(law, Ceiling) and ceiling.times == 1 else f"At {level} there is"
        capped = _stages(model, ceiling.stages)
        yield f"{subject} a ceiling on {capped}: those beyond it are removed at random."
    if model.allee is not None:
        yield (
            f"Scarcity lowers the survival of {_victims(model.allee)} (an Allee effect), by about half at "
            f"{plural(model.allee.half_saturation, 'individual')}."
        )
        if model.allee.relative and model.capacity is not None:
            yield "It is measured against its strength at K, so a smaller K weakens it."
        yield from _weights(model, model.allee.weights)


def _balance(model: Model) -> str:
    """Where crowding of a stated strength stops growth."""
    fullness = settled_fullness(model)
    if fullness == 0:
        return "The life cycle does not grow even when uncrowded."
    if math.isinf(fullness):
        return "By itself, it never stops growth."
    size = f", which is {figure(fullness * model.capacity, 3)}" if isinstance(model.capacity, float) else ""
    return f"By itself, it stops growth at {figure(fullness, 3)} times K{size}."


def _capacity(capacity: Any, unit: str) -> str:
    if isinstance(capacity, RandomK):
        memory = f" and autocorrelation {capacity.autocorrelation:g}" if capacity.autocorrelation else ""
        return (
            f"is drawn each {unit} from a lognormal distribution with standard deviation "
            f"{figure(capacity.sd)}{memory}; its mean {_capacity(capacity.mean, unit)}"
        )
    if isinstance(capacity, CyclicK):
        low, high = capacity.mean - capacity.amplitude, capacity.mean + capacity.amplitude
        return (
            f"cycles between {figure(low)} and {figure(high)} every {plural(capacity.period, unit)}, "
            f"with a peak at {unit} {capacity.phase:g}"
        )
    if isinstance(capacity, TrendK):
        span = plural(capacity.steps, unit)
        return f"moves from {figure(capacity.start)} to {figure(capacity.end)} over {span}"
    if isinstance(capacity, tuple):
        return f"follows a given series, between {figure(min(capacity))} and {figure(max(capacity))}"
    return f"is {figure(capacity)}"


def _victims(law: Any) -> str:
    return "newborns" if law.acts_on == "births" else "everyone"


def _weights(model: Model, weights: Any) -> Iterator[str]:
    if weights != 1:
        yield f"For this, individuals are weighted by {_by_stage(model, weights, figure)}."


def _years(model: Model) -> Iterator[str]:
    unit = time_unit(model)
    if model.environment is not None:
        yield _year_types(model.environment, unit)
    if sd := first_year_sd(model):
        yield f"Survival from birth to the first census varies with a standard deviation of {figure(sd)}."
    if (noise := model.noise) is not None:
        for rate, spread, values in (
            ("Survival", "a standard deviation", noise.survival_sd),
            ("Fertility", "a coefficient of variation", noise.fertility_cv),
        ):
            if by_stage(values, model.stages, rate).any() and not model.life_cycle.only_counted:
                amount = _by_stage(model, values, figure)
                yield f"{rate} varies from {unit} to {unit}, with {spread} of {amount}."
        if sum(noisy_stages(model)) > 1:
            yield _between_stages(model)
        if noise.correlation:
            yield f"The swings in survival and fertility have a correlation of {noise.correlation:g}."
        if noise.autocorrelation:
            yield f"Successive {unit}s have a correlation of {noise.autocorrelation:g}."
    yield from _catastrophes(model, model.catastrophes)


def _catastrophes(model: Model, catastrophes: Sequence[Catastrophe]) -> Iterator[str]:
    for one in catastrophes:
        chance = f" with a chance of {percent(one.probability)}" if one.probability < 1 else ""
        young = one.newborn_mortality
        newborns = "" if young is None else f"; among newborns, {_by_stage(model, young, percent)}"
        kills = _by_stage(model, one.mortality, percent)
        yield f"A catastrophe strikes {_when(model, one.when)}{chance}, and kills {kills}{newborns}."


def _between_stages(model: Model) -> str:
    assert model.noise is not None
    between = model.noise.between(model.stages)
    pairs = between[~np.eye(len(between), dtype=bool)]
    if (pairs == 1).all():
        return "All stages have their good and bad times together, with a correlation of 1."
    if not pairs.any():
        return "Each stage has good and bad times of its own, independent of the other stages'."
    amount = f"{pairs.min():g}" + f" to {pairs.max():g}" * bool(np.ptp(pairs))
    return f"The swings of different stages have a correlation of {amount}."


def _change(model: Model, change: RateChange) -> str:
    labels, parts = rate_labels(model.life_cycle), []
    for name, values in change.amounts(model.life_cycle).items():
        rate, _, how = name.partition("_")
        has_rate = model.life_cycle.young_per_breeder if rate == "fertility" else model.life_cycle.survival
        own = [
            values[at]
            for at in range(len(labels))
            if (has_rate[at] if at < len(has_rate) else rate != "fertility")
        ]
        amounts = [value for value in dict.fromkeys(own) if value != AMOUNTS[name]]
        for amount in amounts:
            whose = [label for label, value in zip(labels, values, strict=True) if value == amount]
            subject = rate if len(set(own)) == 1 else f"the {rate} of {listed(whose)}"
            verb = "is multiplied" if how == "times" else "rises" if amount > 0 else "falls"
            parts.append(f"{subject} {verb} by {figure(abs(amount))}")
    text = f"{listed(parts) or 'no rate changes'} {_when(model, change.when)}."
    return text[0].upper() + text[1:]


def _year_types(years: YearTypes, unit: str) -> str:
    names = list(years.cycles)
    if years.order is not None:
        order = listed([names[place] for place in years.order])
        return f"Kinds of {unit}, each with its own rates, repeat in the order {order}."
    shares = listed(
        [f"{name} ({percent(share)})" for name, share in zip(names, years.frequencies, strict=True)]
    )
    how = "independently" if years.transitions is None else "by a Markov chain, with these long-run shares"
    return f"Each {unit} takes the rates of one kind of {unit}, drawn {how}: {shares}."


def _management(model: Model) -> Iterator[str]:
    for harvest in model.harvest:
        females = harvest.name and only_females(model)
        who = f" female{'s' * (harvest.quota != 1)}" if females else ""
        amount = (
            f"up to {harvest.quota:,.12g}{who}" + " on average" * bool(harvest.quota % 1)
            if harvest.quota is not None
            else _by_stage(model, harvest.proportion, percent)
        )
        source = "" if harvest.stages is None else f" from {_stages(model, harvest.stages)}"
        source += f", {harvest.sex}s only," * bool(harvest.sex)
        cause = "A harvest takes" if harvest.name is None else f"Losses to {harvest.name} take"
        yield f"{cause} {amount}{source} {_when(model, harvest.when)}."
    for release in as_pairs(model.releases):
        risk = f", and each animal's chance of surviving the release is {percent(release.survival)}"
        added = f"{released_words(model, release)} {_when(model, release.when)}"
        yield f"A release adds {added}{risk * (release.survival < 1)}."


def _differences(model: Model) -> Iterator[str]:
    if (aging := model.aging) is not None:
        for rate, factors in (("Survival", aging.survival), ("Fertility", aging.fertility)):
            if any(factor != 1 for factor in factors):
                yield f"{rate} depends on age as well as stage."
        if aging.min_breeding_age:
            yield f"Nobody breeds before the age of {plural(aging.min_breeding_age, time_unit(model))}."
        if aging.max_age is not None:
            yield f"Nobody lives past the age of {plural(aging.max_age, time_unit(model))}."
    if (quality := model.quality) is not None:
        rows = zip(quality.names, quality.frequencies, quality.survival, quality.fertility, strict=True)
        types = [
            f"{name} ({percent(share)}; survival × {s:g}, fertility × {f:g})" for name, share, s, f in rows
        ]
        yield f"Each individual has a type for life: {listed(types)}."
        if quality.inheritance:
            yield f"A newborn takes its mother's type with a chance of {percent(quality.inheritance)}."


def _stages(model: Model, selection: Any) -> str:
    chosen = select(selection, model.stages, "stages")
    names = [stage for stage, one in zip(model.stages, chosen, strict=True) if one]
    return "the whole population" if chosen.all() else listed(names)


def _by_stage(model: Model, values: Any, write: Any) -> str:
    each = by_stage(values, model.stages, "values")
    if (each == each[0]).all():
        return str(write(each[0]))
    return listed(
        [f"{write(value)} ({stage})" for stage, value in zip(model.stages, each, strict=True) if value]
    )


def _when(model: Model, when: Any) -> str:
    unit, calendar = time_unit(model), model.calendar
    if when is None:
        return f"each {unit}"
    if not isinstance(when, Schedule):
        if when and calendar is not None:
            return f"in {listed([f'{calendar.years(step):g}' for step in when])}"
        steps = listed([f"{step:,}" for step in when])
        return f"in {unit}{'s' * (len(when) > 1)} {steps}" if when else f"in no {unit}"
    if when.stop is not None and when.start < when.stop <= when.start + when.every:
        return _when(model, [when.start])
    pace = f"each {unit}" if when.every == 1 else f"every {when.every:,} {unit}s"
    if calendar is None:
        start = f" from {unit} {when.start:,}" if when.start else ""
        return pace + start + ("" if when.stop is None else f" before {unit} {when.stop:,}")
    pace += f" from {calendar.years(when.start):g}"
    if when.stop is None:
        return pace
    steps_due = range(when.start, when.stop, when.every)
    return f"{pace} to {calendar.years(steps_due[-1]):g} inclusive ({plural(len(steps_due), unit)} in all)"
