import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ibm
import matrix_ref as mr
from ibm.engine.bare import advance_bare
from ibm.engine.individuals import do_share
from ibm.simulation import driver

from .models import BARE, SHARED_FROM, STEADY, everything, plant, sharing_early

ENGINES = ["individuals", "counts"]
SMALL = {"initial": 60, "steps": 12, "seed": 1}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_replicate_does_not_depend_on_threads_batches_or_the_number_of_replicates(engine):
    whole = ibm.simulate(everything(), **SMALL, replicates=40, threads=1, engine=engine)
    threaded = ibm.simulate(everything(), **SMALL, replicates=40, threads=3, engine=engine)
    part = ibm.simulate(everything(), **SMALL, replicates=5, first_replicate=17, engine=engine)
    assert np.array_equal(whole.counts, threaded.counts)
    for name in ("counts", "capacity", "removed"):
        assert np.array_equal(getattr(whole, name)[17:22], getattr(part, name))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_longer_run_begins_as_the_shorter_one(engine):
    short, long = (
        ibm.simulate(everything(), initial=60, steps=steps, replicates=9, seed=3, engine=engine)
        for steps in (5, 11)
    )
    assert np.array_equal(short.counts, long.counts[:, :6])


@pytest.mark.parametrize("density", [None, mr.Ceiling()])
@sharing_early()
def test_threads_that_share_one_large_replicate_give_the_same_individuals(density):
    size = 3 * SHARED_FROM
    one, three = (
        ibm.simulate(
            everything(size, density), initial=size, steps=3, seed=5, threads=n, histories=True, living=3
        )
        for n in (1, 3)
    )
    assert one.totals[0, :-1].min() > SHARED_FROM
    assert np.array_equal(one.counts, three.counts)
    assert one.living().equals(three.living())
    assert one.histories().equals(three.histories())


@pytest.mark.parametrize("size", [5, 60, 3000, 40_000])
@pytest.mark.parametrize("model", [STEADY, plant(), everything(), everything(density=mr.Ceiling())])
def test_keeping_histories_never_changes_the_counts(model, size):
    settings = {"initial": size, "steps": 8, "replicates": 4, "seed": 2}
    plain = ibm.simulate(model, **settings)
    assert np.array_equal(plain.counts, ibm.simulate(model, **settings, histories=True).counts)
    assert np.array_equal(plain.counts, ibm.simulate(model, **settings, living="all").counts)


@pytest.mark.parametrize("engine", ENGINES)
def test_neighbouring_seeds_share_no_replicate(engine):
    runs = [
        ibm.simulate(STEADY, initial=500, steps=5, replicates=500, seed=seed, engine=engine)
        for seed in (1, 2)
    ]
    assert len({replicate.tobytes() for run in runs for replicate in run.counts}) == 1000


def test_a_run_without_a_seed_says_which_one_repeats_it():
    run = ibm.simulate(STEADY, initial=500, steps=5)
    assert np.array_equal(run.counts, ibm.simulate(STEADY, initial=500, steps=5, seed=run.seed).counts)


def test_all_the_bits_of_a_huge_seed_count():
    low, high = (ibm.simulate(STEADY, initial=500, steps=5, seed=seed) for seed in (1, 1 + 2**200))
    assert not np.array_equal(low.counts, high.counts)


def test_simulations_in_several_threads_do_not_disturb_each_other():
    def counts(seed):
        return ibm.simulate(everything(), initial=60, steps=10, replicates=20, seed=seed).counts

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(counts, range(8))), [counts(seed) for seed in range(8)])


def test_any_replicate_can_be_replayed_with_histories():
    run = ibm.simulate(everything(), **SMALL, replicates=9, first_replicate=100)
    again = run.replay(104)
    assert np.array_equal(again.counts[0], run.counts[4])
    assert set(again.histories()["replicate"]) == {104}


def test_a_replay_that_differs_is_refused_and_names_the_version():
    run = dataclasses.replace(ibm.simulate(STEADY, **SMALL), seed=2, version="0.0.1")
    with pytest.raises(mr.ModelError, match=r"popibm 0\.0\.1"):
        run.replay(0)


def test_an_expanded_model_with_sexes_is_the_same_process():
    cycle = mr.LifeCycle.from_stages([0.5, 0.8], [1], [0, 0.9])
    model = mr.Model(cycle, sexes=mr.Sexes(females_per_male=1), inbreeding=mr.Inbreeding())
    run = ibm.simulate(model, initial=20, steps=12, replicates=3, seed=1).expanded()
    assert np.array_equal(run.replay(2).counts[0], run.counts[2])


@pytest.mark.parametrize("name", BARE)
def test_the_short_cut_for_a_bare_life_cycle_gives_the_counts_of_the_whole_step(name, monkeypatch):
    model, kernels = BARE[name], []
    monkeypatch.setattr(driver, "advance_bare", lambda plan: kernels.append("bare") or advance_bare(plan))
    for size in (1, 33, 700):
        settings = {"initial": [size] * len(model.stages), "steps": 7, "replicates": 20, "seed": 2}
        whole = ibm.simulate(model, **settings, living=0)
        assert not kernels
        assert np.array_equal(ibm.simulate(model, **settings).counts, whole.counts) and kernels
        kernels.clear()


@sharing_early()
def test_threads_take_over_from_the_short_cut_when_a_population_has_grown(monkeypatch):
    cycle, steps = mr.LifeCycle([[0.3, 0], [0.5, 0.8]], [[1, 2], [0, 0]]), set()
    monkeypatch.setattr(
        driver, "do_share", lambda plan, *more: steps.add(int(plan.now["step"])) or do_share(plan, *more)
    )
    one, three = (
        ibm.simulate(cycle, initial=SHARED_FROM * 2 // 3, steps=4, seed=1, threads=n) for n in (1, 3)
    )
    assert steps == {2, 3} and np.array_equal(one.counts, three.counts)


@pytest.mark.parametrize("offspring", [mr.Poisson(), mr.NegativeBinomial(3), mr.Litter({9: 0.3, 30: 0.7})])
def test_a_mother_has_the_same_litter_alone_as_among_many(offspring):
    """A few mothers climb the ladder of litter sizes one by one, and many side by side."""
    cycle, litters = mr.LifeCycle([[0]], [[12]], offspring=offspring), []
    for mothers in (1, 32):
        lives = ibm.simulate(
            cycle, initial=mothers, steps=1, replicates=600, seed=1, histories=True
        ).histories()
        litters.append(lives.query("id == 0")["offspring"].to_numpy())
    assert np.array_equal(*litters) and len(set(litters[0])) > 15
