"""Other ways to simulate the workloads. Each returns counts, (replicates, steps + 1, stages).

All keep an id and an age or stage for every individual, except `numpy_counts`.
"""

import numpy as np
from workloads import Workload

Array = np.ndarray


def _empty(load: Workload) -> Array:
    return np.zeros((load.replicates, load.steps + 1, len(load.model.stages)), np.int64)


def numpy_rows(load: Workload) -> Array:
    """One row for each individual, with all replicates in the same arrays."""
    cycle, counts, rng = load.model.life_cycle, _empty(load), np.random.default_rng(1)
    size = len(cycle.stages)
    ages = np.tile(np.repeat(np.arange(size, dtype=np.int32), load.start), load.replicates)
    homes = np.repeat(np.arange(load.replicates, dtype=np.int32), load.size)
    ids, issued, counts[:, 0] = np.arange(len(ages)), len(ages), load.start
    for step in range(1, load.steps + 1):
        newborn_homes = np.repeat(homes, rng.poisson(cycle.F[0][ages]))
        alive, born = np.flatnonzero(rng.random(len(ages)) < cycle.survival[ages]), len(newborn_homes)
        ages = np.concatenate([ages[alive] + 1, np.zeros(born, np.int32)])
        homes = np.concatenate([homes[alive], newborn_homes])
        ids, issued = np.concatenate([ids[alive], np.arange(issued, issued + born)]), issued + born
        counts[:, step] = np.bincount(homes * size + ages, minlength=load.replicates * size).reshape(-1, size)
    return counts


def numpy_counts(load: Workload) -> Array:
    """No individuals: binomial and Poisson totals, vectorised across replicates."""
    cycle, counts, rng = load.model.life_cycle, _empty(load), np.random.default_rng(1)
    counts[:, 0] = now = np.tile(load.start, (load.replicates, 1))
    for step in range(1, load.steps + 1):
        counts[:, step] = now = np.column_stack(
            [rng.poisson(now @ cycle.F[0]), rng.binomial(now[:, :-1], cycle.survival[:-1])]
        )
    return counts


def with_mesa(load: Workload) -> Array:
    import mesa

    cycle, counts = load.model.life_cycle, _empty(load)
    survival, fertility = cycle.survival.tolist(), cycle.F[0].tolist()

    class Female(mesa.Agent):
        def __init__(self, model: mesa.Model, age: int) -> None:
            super().__init__(model)
            self.age = age

        def step(self) -> None:
            for _ in range(self.rng.poisson(fertility[self.age]) if fertility[self.age] else 0):
                Female(self.model, 0)
            if self.random.random() < survival[self.age]:
                self.age += 1
            else:
                self.remove()

    for replicate, censuses in enumerate(counts):
        model, censuses[0] = mesa.Model(rng=replicate), load.start
        for age in np.repeat(np.arange(len(survival)), load.start).tolist():
            Female(model, age)
        for step in range(1, load.steps + 1):
            model.agents.do("step")
            censuses[step] = np.bincount(model.agents.get("age"), minlength=len(survival))
    return counts


def with_starsim(load: Workload) -> Array:
    import starsim as ss

    cycle, counts = load.model.life_cycle, _empty(load)

    class Leslie(ss.Demographics):
        def __init__(self, censuses: Array) -> None:
            super().__init__()
            self.censuses, self.litter, self.dies = censuses, ss.poisson(lam=1), ss.bernoulli(p=0)

        def init_post(self) -> None:
            super().init_post()
            self.sim.people.age[:] = np.repeat(np.arange(len(load.start)), load.start)

        def step(self) -> None:
            people = self.sim.people
            ages = people.age[people.auids].astype(int)
            self.censuses[self.ti] = np.bincount(ages, minlength=len(load.start))
            if len(ages):
                self.litter.set(lam=cycle.F[0][ages])
                self.dies.set(p=1 - cycle.survival[ages])
                born = int(self.litter.rvs(people.auids).sum())
                people.request_death(self.dies.filter(people.auids))
                if born:
                    people.age[people.grow(born)] = -1  # everyone ages by one as the step ends

    for replicate, censuses in enumerate(counts):
        settings = {"n_agents": load.size, "dur": load.steps, "dt": 1, "rand_seed": replicate, "verbose": 0}
        ss.Sim(demographics=Leslie(censuses), use_aging=True, copy_inputs=False, **settings).run()
    return counts


def copy_rows(load: Workload) -> None:
    """The floor: no draws, just each individual's 2 bytes copied once a step."""
    rows, spare = np.ones(load.size, np.uint16), np.empty(load.size, np.uint16)
    for _ in range(load.steps):
        spare[:] = rows
        rows, spare = spare, rows
