"""The sites' tables, joined into those of one plan. A model without patches is one site."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ibm.engine import state
from ibm.engine.machine.tables import chance_table, label_table
from ibm.engine.plan import Plan
from ibm.engine.state import Table
from matrix_ref.model import Litter, Metapopulation, Model, NegativeBinomial
from matrix_ref.model.checks import remembered
from matrix_ref.model.structure.patches import Population

from ..starts.founders import class_ages
from .graph import Graph, graph_of
from .rates import LAWS, Rates, rates_of
from .structure import add_structure
from .surroundings import Surroundings, surroundings_of


class _Site(NamedTuple):
    graph: Graph
    rates: Rates
    around: Surroundings


@remembered
def _site(model: Model, steps: int, fertility_rule: bool, clonal: bool) -> _Site:
    graph = graph_of(model.expanded(), fertility_rule, clonal)
    return _Site(graph, rates_of(model.expanded(), graph.broods), surroundings_of(model, steps))


@remembered
def model_plan(model: Population, steps: int, fertility_rule: bool) -> Plan:
    """A plan with only the model's part, which nobody may write to."""
    clonal = any(cycle.C.any() for site in model.sites for cycle in site.year_cycles)
    graphs, rates, arounds = zip(
        *(_site(site, steps, fertility_rule, clonal) for site in model.sites), strict=True
    )
    size, years = graphs[0].targets.shape[1], max(len(graph.broods) for graph in graphs)
    years += len(graphs) > 1 and years > 1  # for `mix_years`
    settings, sites = _settings(model.sites[0]), _joined([around.site for around in arounds]).copy()
    settings["classes"], settings["first_brood"] = size, state.CLONES if fertility_rule else state.YOUNG
    stages = np.zeros(size * len(sites), state.layout(state.Stage))
    stages["age"] = _joined([class_ages(site) for site in model.sites])
    tables = {"settings": settings, "sites": sites, "stages": stages}
    if isinstance(model, Metapopulation) or model.sexes:
        tables |= add_structure(model, settings, sites, stages)
    else:
        stages["shown"] = np.arange(size) if model.classes is None else model.classes.stage
    tables |= _surroundings(arounds, settings, sites) | _rates(rates, years, settings)
    tables |= _edges(graphs, arounds, tables, years) | _routes(graphs, years)
    law = model.sites[0].life_cycle.offspring
    litters = law.sizes if isinstance(law, Litter) else {}
    thinned = (sites["density"] * (sites["acts_on"] != state.ON_RATES)).any() or sites[
        "half_saturation"
    ].any()
    one_edge = all(len(graph.births.sizes) == len(graph.births.targets) for graph in graphs)
    settings["certain_arrival"] = one_edge and not (thinned or len(tables["hazards"]))
    if len(sites) > 1:
        spans = [[one.survivals.shape[1] for one in rates], [one.broods.shape[1] for one in rates]]
        tables["spans"] = np.column_stack([*map(_starts, spans), tables["spans"]])
    return Plan(
        **tables,
        can_breed=label_table((tables["brood_of"][:, : len(stages)] != settings["barren"]).any(axis=0)),
        site_of=label_table(stages["site"]),
        litter_sizes=np.array([list(litters), list(litters.values())], dtype=float),
    )


def _starts(sizes: Any, first: int = 0) -> Table:
    """Where each of these runs begins, and where the last ends."""
    return np.array([*accumulate(sizes, initial=first)], np.int64)


def _joined(parts: Sequence[Table], years: int = 0) -> Table:
    """Along their last axis. Given `years`, a part with fewer on its first axis repeats its last."""
    if years:
        parts = [
            one if len(one) == years else one.take(np.arange(years), axis=0, mode="clip") for one in parts
        ]
    return np.ascontiguousarray(
        parts[0] if len(parts) == 1 else np.concatenate(parts, -1, dtype=parts[0].dtype)
    )


def _layers(parts: Sequence[Sequence[Table]], blank: Table) -> Table:
    """Each site's first part side by side, then each one's second, and so on. `blank` stands for none."""
    depth = max(map(len, parts))
    layers = [np.array([*own, *[blank] * (depth - len(own))], blank.dtype) for own in parts]
    return _joined([one.reshape(depth, *blank.shape) for one in layers])


def _settings(model: Model) -> Table:
    cycle, settings = model.life_cycle, np.zeros((), state.layout(state.Settings))
    settings["newborn_age"] = cycle.newborn_age
    settings["only_survivors_breed"] = cycle.only_survivors_breed
    settings["law"] = LAWS[type(cycle.offspring)]
    if isinstance(cycle.offspring, NegativeBinomial):
        settings["dispersion"] = cycle.offspring.dispersion
    if isinstance(cycle.offspring, Litter):
        settings["breeding"], settings["litter_mean"] = cycle.offspring.breeding, cycle.offspring.mean
    return settings


def _surroundings(arounds: Sequence[Surroundings], settings: Table, sites: Table) -> dict[str, Table]:
    harmless, nobody = np.ones_like(arounds[0].weights), np.zeros(settings["classes"], bool)
    catastrophes = _layers([one.catastrophes for one in arounds], harmless)
    hazards = np.concatenate([catastrophes, _layers([one.harvests for one in arounds], harmless)])
    quotas = _layers([one.quotas for one in arounds], nobody)
    settings["catastrophes"], settings["quotas"] = len(catastrophes), len(quotas)
    settings["allee_on_all"] = sites["allee_on_all"].any()
    settings["crowds_all"] = (sites["acts_on"] == state.ON_ALL).any()
    return {
        "weights": _joined([one.weights for one in arounds]),
        "hazards": hazards,
        "escapes": chance_table(hazards[:, state.SURVIVORS]),
        "spared": chance_table(np.ones((2, len(sites)))),
        "factors": np.ones(state.FACTORS * len(sites)),
        "cut_stages": label_table(
            np.concatenate([quotas, _layers([one.ceiling for one in arounds], nobody)])
        ),
        "schedule": _joined([one.released for one in arounds])[None],  # the job puts any quotas before these
    }


def _rates(rates: Sequence[Rates], years: int, settings: Table) -> dict[str, Table]:
    tables, deviates = {}, _starts(one.deviates for one in rates)
    for name in ("survivals", "broods", "first_year"):
        parts = [getattr(one, name) for one in rates]
        for site in range(1, len(parts)):
            parts[site] = own = parts[site].copy()
            own["deviate"] += np.uint32(deviates[site])
            own["factor"] += state.FACTORS * site
            own["noise"] += site * 2**16
        tables[name] = _joined(parts, years)
    if not tables["first_year"]["slope"].any():
        tables["first_year"] = tables["first_year"][:0, :0]
    survivals, broods = (
        _starts(getattr(one, name).shape[1] for one in rates) for name in ("survivals", "broods")
    )
    settings["barren"] = np.append(tables["broods"]["scale"].any(axis=0), False).argmin()
    rungs = max(one.rungs for one in rates)
    return tables | {
        "survival_of": _labels([one.survival_of for one in rates], survivals),
        "brood_of": _labels([one.brood_of for one in rates], broods),
        "survives": chance_table(tables["survivals"]["value"]),
        "ladder": chance_table(np.zeros((years, rungs, broods[-1]))),
    }


def _labels(parts: Sequence[Table], starts: Table) -> Table:
    """Each site's, counted on from those of the sites before it."""
    return label_table(_joined([one + start for one, start in zip(parts, starts, strict=False)]))


def _routes(graphs: Sequence[Graph], years: int) -> dict[str, Table]:
    most, size = max(len(graph.targets) for graph in graphs), graphs[0].targets.shape[1]
    targets, routes = [], []
    for graph in graphs:
        short = most - len(graph.targets)
        targets.append(np.pad(graph.targets, [(0, short), (0, 0)]) if short else graph.targets)
        routes.append(
            np.pad(graph.routes, [(0, 0), (0, short), (0, 0)], constant_values=1) if short else graph.routes
        )
    return {
        "targets": _labels(targets, size * np.arange(len(graphs))),
        "routes": chance_table(_joined(routes, years)),
        "nursery_of": _labels(
            [graph.nursery_of for graph in graphs], _starts(len(one.births.sizes) for one in graphs)
        ),
    }


def _edges(
    graphs: Sequence[Graph], arounds: Sequence[Surroundings], tables: dict[str, Table], years: int
) -> dict[str, Table]:
    """Survivors' edges, then each nursery's, at home and abroad, and then those of releases."""
    settings, stages, sites, size = (
        tables["settings"],
        tables["stages"],
        tables["sites"],
        graphs[0].targets.shape[1],
    )
    parts = [graph.moves for graph in graphs] + [graph.births for graph in graphs]
    shifts = [size * site for site in range(len(graphs))]
    targets = _joined([one.targets + shift for one, shift in zip(parts, 2 * shifts, strict=True)])
    bounds = _starts(_joined([one.sizes for one in parts]).tolist())
    stages["first_edge"], home = bounds[: len(stages)], bounds[len(stages) :]
    abroad = np.zeros(len(targets), np.int64)  # how many edges follow the links of each edge's target
    abroad[home[0] :] = (stages["end_link"] - stages["first_link"])[targets[home[0] :]]
    before = np.concatenate([[0], abroad.cumsum()])
    nurseries = np.zeros(len(home) - 1, state.layout(state.Nursery))
    nurseries["first_edge"], nurseries["end_edge"] = (
        home[:-1] + before[home[:-1]],
        home[1:] + before[home[:-1]],
    )
    nurseries["last_edge"] = home[1:] + before[home[1:]]
    settings["first_birth_edge"], settings["first_release_edge"] = home[0], nurseries["last_edge"][-1]

    released = _joined([one.reached + shift for one, shift in zip(arounds, shifts, strict=True)])
    edges = np.zeros(len(targets) + before[-1] + len(released), state.layout(state.Edge))
    places, end_of = np.arange(len(targets)), home[1:].repeat(np.diff(home))
    places[home[0] :] += before[home[:-1]].repeat(np.diff(home))
    edges["target"][places], edges["target"][len(edges) - len(released) :] = targets, released
    for edge in np.flatnonzero(abroad):
        stage, onward = stages[targets[edge]], end_of[edge - home[0]] + before[edge]
        edges["onward"][places[edge]] = onward
        shift = tables["links"]["shift"][stage["first_link"] : stage["end_link"]]
        edges["target"][onward : onward + abroad[edge]] = targets[edge] + shift
    shares, odds = np.ones((2, years, len(edges)))
    shares[:, places], odds[:, places] = (
        _joined([one.shares for one in parts], years),
        _joined([one.odds for one in parts], years),
    )

    inflows = np.arange(home[0], len(edges))
    order = 2 * (edges["target"][inflows] // size) + (inflows >= settings["first_release_edge"])
    ends = _starts(np.bincount(order, minlength=2 * len(sites)).tolist())
    sites["first_inflow"], sites["first_release"], sites["end_inflow"] = ends[:-1:2], ends[1::2], ends[2::2]
    firsts = np.append(nurseries["first_edge"], settings["first_release_edge"])
    spans = [bounds[: len(stages) + 1 : size], firsts[_starts(len(one.births.sizes) for one in graphs)]]
    return {
        "edges": edges,
        "nurseries": nurseries,
        "shares": shares,
        "odds": odds,
        "inflows": inflows[np.argsort(order, kind="stable")],
        "spans": np.column_stack(spans),
    }
