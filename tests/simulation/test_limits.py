import threading

import numpy as np
import pytest
from scipy import stats

import ibm
import matrix_ref as mr
from ibm.simulation.progress import stop_signal

from .models import STEADY, TEXTBOOK, plant

ENGINES = ["individuals", "counts"]
ALPHA = 1e-6  # the false-alarm rate of each statistical assertion


@pytest.mark.parametrize("engine", ENGINES)
def test_chances_of_0_and_1_mean_never_and_always(engine):
    cycle = mr.LifeCycle.from_leslie([1, 1], [0, 0, 3], offspring=mr.Litter({3: 1}))
    run = ibm.simulate(cycle, initial=[10_001, 0, 0], steps=4, seed=1, engine=engine)
    assert run.counts[0].tolist() == [
        [10_001, 0, 0],
        [0, 10_001, 0],
        [0, 0, 10_001],
        [30_003, 0, 0],
        [0, 30_003, 0],
    ]


@pytest.mark.parametrize(("engine", "size"), [("individuals", 10**4), ("counts", 10**15 + 1)])
def test_individuals_that_only_change_stage_are_conserved(engine, size):
    cycle = mr.LifeCycle([[0.25, 0.5, 0.125], [0.25, 0, 0.75], [0.5, 0.5, 0.125]], np.zeros((3, 3)))
    assert (
        ibm.simulate(cycle, initial=size, steps=20, replicates=3, seed=1, engine=engine).totals == size
    ).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_extinction_and_empty_starts_are_ordinary_results(engine):
    run = ibm.simulate(
        mr.LifeCycle([[0.1]], [[0]]), initial=3, steps=40, replicates=20, seed=1, engine=engine
    )
    assert run.summary()["extinct"].iloc[[0, -1]].tolist() == [0, 1]
    assert not ibm.simulate(STEADY, initial=0, steps=3, engine=engine).counts.any()


@pytest.mark.parametrize("engine", ENGINES)
def test_quotas_come_before_releases_and_the_ceiling_last(engine):
    model = mr.Model(
        mr.LifeCycle([[1]], [[0]]),
        capacity=[99, 99, 99, 8.9],
        density=mr.Ceiling(),
        harvest=mr.Harvest(quota=5),
        releases=mr.Release([20], when=2),
    )
    run = ibm.simulate(model, initial=7, steps=4, engine=engine)
    assert run.totals[0].tolist() == [7, 2, 0, 20, 8]
    assert run.removed[0, :, :, 0].tolist() == [[5, 0], [2, 0], [0, 0], [5, 7]]


def test_a_million_young_each_are_drawn_and_thinned_one_by_one():
    model = mr.Model(mr.LifeCycle([[0]], [[1e6]]), harvest=mr.Harvest(proportion=1 - 1e-4))
    law = stats.poisson(10 * 1e6 * 1e-4)
    assert (
        law.ppf(ALPHA / 2)
        <= ibm.simulate(model, initial=10, steps=1, seed=1).totals[0, 1]
        <= law.isf(ALPHA / 2)
    )


def test_the_barnacle_runs_and_validates_on_the_count_engine():
    """Balanus glandula (Connell 1970)."""
    table = mr.LifeTable(
        age=range(10),
        survivors=[1, 6.2e-5, 3.4e-5, 2e-5, 1.55e-5, 1.1e-5, 6.5e-6, 2e-6, 2e-6, 0],
        fecundity=[0, 4600, 8700, 11600, 12700, 12700, 12700, 12700, 12700, 0],
    )
    run = ibm.simulate(table, initial=10**13, steps=50, replicates=200, seed=1, engine="counts")
    assert run.totals.max() > 5e14
    assert ibm.validate(run, alpha=ALPHA).passed


def test_growth_that_the_projection_foresees_is_refused_with_its_step_and_the_ways_out():
    step = np.argmax(mr.project(TEXTBOOK, initial=100, steps=50).sum(axis=1) > 10**6)
    with pytest.raises(
        mr.ModelError, match=rf'expected to reach .* at step {step}, .*1,000,000.*engine="counts"'
    ):
        ibm.simulate(TEXTBOOK, initial=100, steps=50, max_individuals=10**6)
    with pytest.raises(mr.ModelError, match="expected to reach"):
        ibm.simulate(TEXTBOOK, initial=100, steps=2000)


def test_a_regulated_run_is_not_refused_for_its_uncrowded_growth():
    assert (
        ibm.simulate(mr.Model(TEXTBOOK, 1000), initial=100, steps=200, seed=1, max_individuals=5000).steps
        == 200
    )


@pytest.mark.parametrize("threads", [1, 2])
def test_growth_that_is_not_foreseen_stops_at_the_limit(threads):
    model = mr.Model(TEXTBOOK, noise=mr.Noise(fertility_cv=0.1))
    with pytest.raises(mr.ModelError, match=r"At step \d+, replicate \d reaches .* limit is 10,000"):
        ibm.simulate(
            model, initial=100, steps=50, replicates=4, seed=1, max_individuals=10_000, threads=threads
        )


@pytest.mark.parametrize("offspring", [mr.Poisson(), mr.NegativeBinomial(1), mr.Litter({10**6: 1})])
def test_the_count_engine_stops_before_it_overflows(offspring):
    model = mr.Model(mr.LifeCycle([[0.5]], [[9e5]], offspring=offspring), noise=mr.Noise(survival_sd=0.1))
    with pytest.raises(mr.ModelError, match=r"At step 3, .*stops at 9.01e\+15"):
        ibm.simulate(model, initial=100, steps=9, seed=1, engine="counts")


def test_too_many_young_to_draw_point_to_the_count_engine():
    model = mr.Model(mr.LifeCycle([[0]], [[1e12]]), capacity=10)
    with pytest.raises(mr.ModelError, match=r'young in one step.*engine="counts"'):
        ibm.simulate(model, initial=10, steps=1, seed=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"initial": [1, 2.5, 3]}, r'initial, stage "small" is 2.5, but it must be a whole number'),
        ({"initial": [1, -2, 3]}, r'"small" is -2, but it cannot be negative'),
        ({"initial": [1, 2]}, r"initial has 2 values, but 3 are needed"),
        ({"initial": {"smal": 2}}, r'Did you mean "small"'),
        ({"steps": 2.5}, r"steps is 2.5"),
        ({"replicates": 0}, r"replicates is 0, but it must be at least 1"),
        ({"replicates": 10**9, "steps": 10**4}, r"GB to record"),
        ({"seed": -1}, r"seed is -1"),
        ({"threads": 0}, r"threads is 0"),
        ({"engine": "count"}, r'Did you mean "counts"'),
        ({"living": [9]}, r"living: a step is 9, but it cannot exceed 2"),
        ({"engine": "counts", "histories": True}, r"count engine has no individuals"),
        ({"engine": "counts", "rules": ibm.Rules()}, r"count engine has no individuals"),
    ],
)
def test_bad_settings_get_one_clear_error(settings, message):
    with pytest.raises(mr.ModelError, match=message):
        ibm.simulate(plant(), **{"initial": 10, "steps": 2} | settings)


def test_a_run_stops_when_it_is_signalled():
    stop = threading.Event()
    stop.set()
    token = stop_signal.set(stop)
    try:
        with pytest.raises(KeyboardInterrupt):
            ibm.simulate(STEADY, initial=1000, steps=10, replicates=8)
    finally:
        stop_signal.reset(token)


def test_the_progress_bar_stays_out_of_pipes_unless_it_is_asked_for(capsys):
    ibm.simulate(STEADY, initial=10, steps=5, replicates=4)
    assert capsys.readouterr().err == ""
    ibm.simulate(STEADY, initial=10, steps=5, replicates=4, progress=True)
    assert "20/20" in capsys.readouterr().err
