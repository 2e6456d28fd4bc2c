"""The conditions that one batch of replicates meets, with the sites side by side."""

import numpy as np

from ibm.engine.plan import Plan
from ibm.engine.state import Table
from matrix_ref.model import Model
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.density import RATES
from matrix_ref.model.surroundings.draws import YearDraws

from .. import years
from ..patch_years import by_patch

#: `look_up` reads so far beyond a table's end.
_SPARE = 128


def rates_vary(model: Model) -> bool:
    """Whether survivals and broods must be worked out in every step."""
    return model.noise is not None or getattr(model.density, "acts_on", None) in RATES


def batch_conditions(
    model: Population, draws: YearDraws, base: Plan, chosen: slice, steps: int
) -> dict[str, Table]:
    """The parts of a `Plan` that differ between replicates."""
    shape, sites = (chosen.stop - chosen.start, steps), [site.expanded() for site in model.sites]
    batch = YearDraws(**{name: luck[chosen] for name, luck in vars(draws).items() if luck is not None})
    met, found = list(zip(sites, by_patch(model, batch), strict=True)), {}
    if len(base.survivals) > 1:
        found["year"] = np.stack(
            [years.cycles_met(site, own.year_type, *shape) for site, own in met], axis=-1
        )
    if any(map(rates_vary, sites)):
        deviates = [_deviates(site, own, shape) for site, own in met]
        found["deviates"] = deviates[0] if len(met) == 1 else np.concatenate(deviates, axis=-1)
    if layers := len(base.hazards):
        cells, first_harvest = shape[0] * steps * layers * len(met), int(base.settings["catastrophes"])
        struck = np.zeros(cells + _SPARE, np.uint16)[:cells].reshape(*shape, layers, len(met))
        for place, (site, own) in enumerate(met):
            catastrophes, harvests = np.split(
                years.hazards_struck(site, own.catastrophes, *shape), [len(site.catastrophes)], 2
            )
            struck[:, :, : catastrophes.shape[2], place] = catastrophes
            struck[:, :, first_harvest : first_harvest + harvests.shape[2], place] = harvests
        found["struck"] = struck.reshape(*shape, layers * len(met))
    if base.settings["quotas"] or batch.released is not None:
        found["schedule"] = _schedule(met, base, shape)
    return found


def _deviates(model: Model, draws: YearDraws, shape: tuple[int, int]) -> Table:
    if model.noise is None or draws.survival is None or draws.fertility is None:
        return np.zeros((*shape, 2))
    first = np.s_[..., 0] if model.noise.shared and draws.survival.ndim == 3 else ...
    return years.noise_deviates(model, draws.survival[first], draws.fertility[first])


def _schedule(met: list[tuple[Model, YearDraws]], base: Plan, shape: tuple[int, int]) -> Table:
    """The quotas, and the numbers released along each edge."""
    settings, luck = base.settings, met[0][1]
    rows = 1 if luck.quotas is None and luck.released is None else shape[0]
    quotas = np.zeros((rows, shape[1], settings["quotas"], len(met)), np.int64)
    released = base.schedule.repeat(rows, axis=0)
    site_of, stage = np.divmod(base.edges["target"][settings["first_release_edge"] :], settings["classes"])
    for place, (site, own) in enumerate(met):
        wanted = years.quotas(site, own.quotas, rows, shape[1])
        quotas[:, :, : wanted.shape[2], place] = wanted
        if own.released is not None and any(one.drawn for one in site.releases):
            released[..., site_of == place] = own.released[..., stage[site_of == place]]
    return np.concatenate([quotas.reshape(rows, shape[1], settings["quotas"] * len(met)), released], axis=-1)
