"""Analysis against closed forms, on the awkward matrices above all."""

import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import matrix_ref as mr

WHALE = mr.examples.load("killer-whale")
TEASEL = mr.examples.load("teasel")


@st.composite
def matrices(draw):
    size = draw(st.integers(1, 7))
    entry = st.one_of(
        st.just(0.0), st.just(0.0), st.just(0.5), st.floats(-20, 8).map(lambda power: 10**power)
    )
    return np.reshape(draw(st.lists(entry, min_size=size**2, max_size=size**2)), (size, size))


@settings(max_examples=70)
@given(matrices())
def test_eigenvectors_hold_in_every_entry_however_small(matrix):
    facts = mr.analyze(matrix)
    json.dumps(facts.to_dict(), allow_nan=False)
    assert facts.growth_rate >= matrix.diagonal().max() * (1 - 1e-12)
    if "stable_distribution" not in facts.reasons:
        w, v = facts.stable_distribution, facts.reproductive_value
        np.testing.assert_allclose(matrix @ w, facts.growth_rate * w, rtol=1e-9)
        np.testing.assert_allclose(v @ matrix, facts.growth_rate * v, rtol=1e-9)
        assert min(w.min(), v.min()) >= 0
        assert [w.sum(), v @ w, facts.elasticity.sum()] == approx([1, 1, 1])


def test_a_long_life_table_keeps_the_digits_of_its_oldest_ages():
    facts = mr.analyze(mr.LifeCycle.from_leslie([0.5] * 119, [3] * 120))
    assert facts.growth_rate == approx(3.5, rel=1e-12)
    np.testing.assert_allclose(facts.stable_distribution, 6 / 7 * (1 / 7) ** np.arange(120), rtol=1e-9)


def test_a_defective_eigenvalue_is_exact_and_its_vectors_are_undefined():
    order = np.random.default_rng(0).permutation(12)
    facts = mr.analyze((0.9 * np.eye(12) + 0.1 * np.eye(12, k=-1))[np.ix_(order, order)])
    assert (facts.growth_rate, facts.damping_ratio) == (0.9, 1)
    assert np.isnan(facts.elasticity).all()
    assert "repeated" in facts.reasons["reproductive_value"]


def test_a_repeated_zero_eigenvalue_gives_an_infinite_damping_ratio():
    facts = mr.analyze(mr.LifeCycle.from_leslie([0.7] * 12, [0.4] * 12))
    assert (facts.damping_ratio, facts.convergence_time) == (math.inf, 0)
    assert facts.to_dict()["damping_ratio"] is None


def test_a_cycle_with_a_dead_end_is_still_periodic():
    facts = mr.analyze(mr.LifeCycle.from_leslie([0.5, 0.5, 0.5, 0.5], [0, 2, 0, 4, 0]))
    assert (facts.period, facts.irreducible, facts.damping_ratio) == (2, False, 1)


def test_an_immortal_stage_leaves_the_rest_defined():
    facts = mr.analyze(mr.LifeCycle([[0, 0], [0.5, 1]], [[0, 4], [0, 0]], stages=["young", "old"]))
    assert math.isnan(facts.net_reproductive_rate)
    assert '"old" never die' in facts.reasons["life_expectancy"]
    assert [facts.growth_rate, facts.generation_time_stable] == approx([2, 3])


def test_without_births_there_are_lifespans_but_no_generations():
    facts = mr.analyze(mr.LifeCycle([[0.75]], [[0]]))
    assert [facts.net_reproductive_rate, *facts.life_expectancy, *facts.lifespan_variance] == approx(
        [0, 4, 12]
    )
    assert "no births" in facts.reasons["generation_time_cohort"]
    assert facts.parity is None


def test_sensitivity_is_the_slope_of_the_growth_rate():
    nudged = TEASEL.matrix.copy()
    nudged[5, 0] += 1e-9
    slope = (np.abs(np.linalg.eigvals(nudged)).max() - np.abs(np.linalg.eigvals(TEASEL.matrix)).max()) / 1e-9
    assert mr.analyze(TEASEL).sensitivity[5, 0] == approx(slope, rel=1e-5)


def test_momentum_and_inertia_are_the_limits_of_projections():
    facts = mr.analyze(WHALE)
    stationary = WHALE.U + WHALE.F / facts.net_reproductive_rate
    assert facts.momentum == approx(
        (np.linalg.matrix_power(stationary, 4000) @ facts.stable_distribution).sum()
    )
    relative = np.linalg.matrix_power(WHALE.matrix / facts.growth_rate, 2000)
    assert facts.inertia({"mature": 7}) == approx(relative[:, 2].sum())


def test_the_gap_to_the_stable_structure_shrinks_100_fold_in_the_convergence_time():
    facts = mr.analyze([[0.55, 0.45], [0.45, 0.55]])  # eigenvalues 1 and 0.1, so the gap is 0.5 × 0.1ᵗ
    assert facts.convergence_time == approx(2)
    assert facts.steps_to_converge([1, 0]) == 2
    assert facts.steps_to_converge([1, 0], distance=1e-4) == 4
    assert mr.analyze(WHALE).steps_to_converge({"post-reproductive": 5}) == math.inf


def test_the_implied_life_table_satisfies_eulers_equation():
    facts = mr.analyze(TEASEL)
    table = facts.life_table(steps=60)
    age, births = table.index.to_numpy() + 1.0, table["net_fertility"].to_numpy()
    assert births @ facts.growth_rate**-age == approx(1)
    assert births @ age / births.sum() == approx(facts.generation_time_cohort)
    assert table["survivorship"].sum() == approx(table["censuses_left"][0])
    assert facts.life_table(start="flowering")["survivorship"].tolist() == [1, 0]


def test_the_lifespan_distribution_has_the_stated_mean_and_variance():
    facts = mr.analyze(WHALE)
    chances = facts.lifespan_distribution(start="mature", steps=2500)
    censuses = np.arange(2501)
    assert [chances.sum(), chances @ censuses] == approx([1, facts.life_expectancy[2]])
    assert chances @ (censuses - facts.life_expectancy[2]) ** 2 == approx(facts.lifespan_variance[2])
    assert mr.analyze(mr.examples.load("textbook")).lifespan_distribution() == approx([0, 0.2, 0.4, 0.3, 0.1])


def test_mean_age_in_an_open_class_is_geometric():
    facts = mr.analyze(mr.LifeCycle.from_leslie([0.5, 0.8], [0, 1], newborn_age=1))
    staying = 0.8 / facts.growth_rate
    assert facts.mean_age == approx([1, 2 + staying / (1 - staying)])


def test_the_step_length_converts_rates_and_times():
    facts = mr.analyze([[4]], step_years=0.5, stages=["all"])
    assert [facts.growth_rate, facts.growth_rate_per_year] == approx([4, 16])
    assert [facts.doubling_time, facts.in_years["doubling_time"]] == approx([0.5, 0.25])
    assert facts.to_frame().index.tolist() == ["all"]
    assert "floating-point" in mr.analyze([[40]], step_years=1 / 365).reasons["growth_rate_per_year"]


def test_a_bare_matrix_has_r0_only_once_survival_is_given():
    frame = pd.DataFrame(WHALE.matrix, columns=WHALE.stages)
    assert mr.analyze(frame).stages == WHALE.stages
    assert "which entries are births" in mr.analyze(frame).summary().loc["net_reproductive_rate", "reason"]
    assert mr.analyze(frame, survival=WHALE.U).net_reproductive_rate == approx(2.013144)


def test_a_model_is_analysed_by_its_classes_and_says_what_is_left_out():
    cycle = mr.LifeCycle([[0.5]], [[1.5]])
    facts = mr.analyze(mr.Model(cycle, capacity=100, aging=mr.Aging(max_age=1)))
    assert facts.net_reproductive_rate == approx(1.5 + 0.5 * 1.5)
    assert "crowding" in facts.notes[0]


def test_names_stay_text_and_a_long_model_fits_one_screen():
    names = ["<b>\x1b[2J", *(f"{'long name ' * 9}{age}" for age in range(59))]
    facts = mr.analyze(mr.LifeCycle.from_leslie([0.9] * 59, [0.2] * 60, stages=names))
    assert "\x1b" not in repr(facts)
    assert "&lt;b&gt;" in facts._repr_html_()
    assert len(repr(facts).splitlines()) <= 30
    assert max(map(len, repr(facts).splitlines())) <= 80


def test_an_analysis_can_be_pickled():
    assert pickle.loads(pickle.dumps(mr.analyze(WHALE))).growth_rate == approx(1.025441)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([[1, -2], [0, 1]], {}, "row 1, column 2 is -2"),
        ([[1, 2], [math.nan, 1]], {}, "row 2, column 1 is missing"),
        ([[1, 2, 3], [1, 2, 3]], {}, "must be square"),
        ("killer-whale", {}, "examples.load"),
        (WHALE, {"step_years": 2}, "step_years is for a bare matrix"),
        ([[0.5]], {"survival": [[0.6]]}, "part of the matrix"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(mr.ModelError, match=message):
        mr.analyze(source, **options)


def test_analysis_loads_no_heavy_library():
    script = (
        "import sys, matrix_ref as mr; repr(mr.analyze(mr.examples.load('teasel')));"
        "assert not {'numba', 'matplotlib', 'pandas', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_life_tables_printout_says_how_its_figures_stand_to_the_table():
    """Half reach age 1 and have two daughters, so newborns are 2/3 of all and have all the value."""
    text = repr(mr.analyze(mr.LifeTable([0, 1, 2], [10, 5, 0], [0, 2, 0])))
    assert "For newborn = 1, divide by 1.5." in text
    assert "fecundity.age 1 2 1.0000" in " ".join(text.split()) and "fertility" not in text


@pytest.mark.parametrize("census", ["post", "pre"])
def test_the_printout_has_the_textbooks_elasticities_and_the_tables_own_rates(census):
    """The book's fertilities have 0.578073, 0.199490 and 0.007649, its survivals 0.207139 and 0.007649."""
    table = mr.LifeTable(range(5), [500, 400, 200, 50, 0], [0, 2, 3, 1, 0])
    facts = mr.analyze(table.life_cycle(census))
    text = " ".join(repr(facts).split())
    assert f"from age {int(census == 'pre')} 0.2071 0.5781" in text and "add up to 1 0.2148 0.7852" in text
    assert "survival.age 0 0.8 0.7852 fecundity.age 1 2 0.5781" in text
    assert ("0.2071 + 0.5781 = 0.7852" if census == "post" else "in all the births") in text
    assert "at birth, e(0) 1.8 years" in text  # 0.9 + 0.6 + 0.25 + 0.05
    assert facts.vital_rates().set_index("in_table").elasticity["fecundity.age 2"] == approx(
        0.199490, abs=1e-6
    )
    two_sexes = repr(mr.analyze(mr.Model(table.life_cycle(census), sexes=mr.Sexes())))
    assert "fecundity.age 1 2 0.5781" in " ".join(two_sexes.split())
