"""Each released animal survives its release with a chance, and pairs are so many of each sex."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ibm
import matrix_ref as mr
from ibm.storage.model_format import decode_model, encode
from tests.models import one_stage

BIRD = mr.LifeCycle.from_stages([0.5, 0.8], [1], [0, 0.6], stages=["young", "adult"])
TYPES = mr.Quality(frequencies=[0.3, 0.7], survival=[1.1, 0.9])


def stocked(survival, **parts):
    return mr.Model(BIRD, releases=mr.Release([2, 3], when=[0, 2], survival=survival), **parts)


@pytest.mark.parametrize("engine", ["individuals", "counts"])
def test_those_who_arrive_are_binomial_and_independent_between_releases(engine):
    """Each of the two bounds has a false-alarm rate of 1e-5."""
    model = mr.Model(one_stage(0, 0), releases=mr.Release([4], survival=0.6))
    came = ibm.simulate(model, initial=[0], steps=2, replicates=4000, seed=1, engine=engine).totals[:, 1:]
    expected = stats.binom.pmf(range(5), 4, 0.6) * came.size
    assert stats.chisquare(np.bincount(came.ravel()), expected).pvalue > 1e-5
    assert abs(np.corrcoef(came.T)[0, 1]) < 4.42 / np.sqrt(4000)


@pytest.mark.parametrize("quality", [None, mr.Quality(frequencies=[0.3, 0.7])])
def test_theory_is_that_of_animals_who_each_take_their_own_chance(quality):
    """Each of 3 is there a step after its release with the chance 0.6 × 0.5."""
    model = mr.Model(one_stage(0.5, 0), releases=mr.Release([3], when=0, survival=0.6), quality=quality)
    assert mr.extinction_probability(model, initial=0, steps=2) == pytest.approx([1, 0.4**3, 0.7**3])
    check = ibm.validate(ibm.simulate(model, initial=0, steps=2, replicates=200, seed=1))
    assert check["variance"].expected == pytest.approx(3 * 0.3 * 0.7)
    path = ibm.simulate(model, initial=0, steps=2, replicates=1, engine="matrix").totals[0]
    assert path == pytest.approx([0, 1.8, 0.9])


@pytest.mark.parametrize(
    "parts", [{}, {"quality": TYPES}, pytest.param({"sexes": mr.Sexes()}, marks=pytest.mark.slow)]
)
def test_validation_passes_the_right_chance_and_fails_others(parts):
    run = ibm.simulate(stocked(0.6, **parts), initial=0, steps=5, replicates=1000, seed=1)
    assert ibm.validate(run).verdict == "passed"
    for wrong in (0, 0.5, 0.7, 1):
        assert ibm.validate(run, against=stocked(wrong, **parts)).verdict == "failed"


@pytest.mark.slow
def test_patches_have_releases_of_their_own():
    sites = {"north": stocked(0.6), "south": stocked(1), "east": stocked(0)}
    region = mr.Metapopulation(sites, dispersal=mr.Dispersal(0.1))
    run = ibm.simulate(region, initial=0, steps=5, replicates=1000, seed=1)
    assert ibm.validate(run).verdict == "passed"
    assert (run.patch("south").totals[:, 1] == 5).all() and not run.patch("east").totals[:, 1].any()
    assert mr.extinction_probability(ibm.vary(region, {"releases.survival": 0.5}), initial=0, steps=1)[
        1
    ] == pytest.approx(0.5**15)


def test_with_the_same_seed_a_safer_release_never_leaves_fewer_and_a_replicate_can_be_replayed():
    low, high = (ibm.simulate(stocked(one), initial=0, steps=3, replicates=50, seed=1) for one in (0.4, 0.7))
    assert (low.draws.released <= high.draws.released).all() and low.totals.sum() < high.totals.sum()
    alone = ibm.simulate(stocked(0.4), initial=0, steps=3, replicates=1, first_replicate=7, seed=1)
    assert (alone.counts[0] == low.counts[7]).all()


def test_it_is_saved_and_an_older_release_has_no_losses(tmp_path):
    run = ibm.simulate(stocked(0.6), initial=0, steps=3, replicates=20, seed=1)
    run.save(tmp_path / "run")
    again = ibm.load(tmp_path / "run")
    assert again.model == run.model and (again.draws.released == run.draws.released).all()
    older = encode(run.model)
    del older["releases"][0]["survival"]
    assert decode_model(older) == stocked(1) == ibm.vary(run.model, {"releases.survival": 1})


@pytest.mark.parametrize("survival", [60, -0.1, {"adult": 0.5}, None])
def test_a_bad_chance_is_refused(survival):
    with pytest.raises(mr.ModelError, match="Release survival"):
        mr.Release([1], survival=survival)


def test_pairs_are_so_many_of_each_sex_even_if_males_survive_worse():
    males = replace(BIRD, U=BIRD.U / 2)
    model = mr.Model(BIRD, sexes=mr.Sexes(males=males), releases=mr.Release({"adult": 3}, sex="pairs"))
    call = {"steps": 1, "replicates": 1, "engine": "matrix"}
    assert ibm.simulate(model, initial=0, **call).group_counts[0, 1, 0].tolist() == [[0, 3], [0, 3]]
    starts = [
        ({"pairs": 4}, [[0, 4], [0, 4]]),
        ({"pairs": {"young": 2}, "male": {"adult": 1}}, [[2, 0], [2, 1]]),
    ]
    for start, counts in starts:
        assert ibm.simulate(model, initial=start, **call).group_counts[0, 0, 0].tolist() == counts
    with pytest.raises(mr.ModelError, match="a pair is one adult"):
        ibm.simulate(BIRD, initial={"pairs": 4}, **call)
