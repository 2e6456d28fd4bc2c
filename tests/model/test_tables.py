"""The constructors of life tables and stage durations, and what they refuse."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

import matrix_ref as mr

AGES = [0, 1, 2]
TABLE = mr.LifeTable(AGES, [100, 50, 20], [0, 1, 3])
STAGES = mr.StageDurations(
    [1, 2, None], [0.5, 0.6, 0.9], [0, 0, 4], ["egg", "young", "adult"], step_years=0.5
)


def test_survival_chances_give_the_same_table_as_counts():
    assert mr.LifeTable.from_survival(AGES, [0.5, 0.4], [0, 1, 3]).life_cycle() == TABLE.life_cycle()


def test_a_last_survival_above_0_opens_the_last_class():
    table = mr.LifeTable.from_survival(AGES, [0.5, 0.4, 0.8], [0, 1, 3])
    assert table.life_cycle().matrix[:, -1] == approx([2.4, 0, 0.8])
    assert table.classes[-1] == "age 2+"
    assert table.to_frame()["life_expectancy"][2] == approx(0.5 + 0.8 / 0.2)


def test_the_census_sets_the_first_age_and_the_birth_timing():
    post, pre = TABLE.life_cycle("post"), TABLE.life_cycle("pre")
    assert (post.ages, post.only_survivors_breed) == ((0, 1, 2), True)
    assert (pre.ages, pre.only_survivors_breed) == ((1, 2), False)
    assert pre.matrix == approx(np.array([[0.5, 1.5], [0.4, 0]]))


def test_rounded_months_are_evenly_spaced():
    assert mr.LifeTable([0, 0.083, 0.167, 0.25], [4, 3, 2, 1]).life_cycle().step_years == approx(1 / 12)


def test_durations_unroll_into_named_ages():
    cycle = STAGES.life_cycle()
    assert cycle.stages == ("egg, age 0", "young, age 1", "young, age 2", "adult, age 3+")
    assert cycle.F[0] == approx([0, 0, 0.6 * 4, 0.9 * 4])
    assert cycle.step_years == 0.5


@pytest.mark.parametrize("table", [TABLE, STAGES])
def test_tables_pickle_and_print(table):
    assert pickle.loads(pickle.dumps(table)) == table
    assert "survival" in repr(table)
    assert "<table" in table._repr_html_()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mr.LifeTable(AGES, [1, 0.4, 0.5]), "rises from age 1 to age 2"),
        (lambda: mr.LifeTable(AGES, [1, -0.4, 0]), "survivors, age 1 is -0.4"),
        (lambda: mr.LifeTable(AGES, [1, 0.4, 0], [0, math.nan, 0]), "fecundity, age 1 is missing"),
        (lambda: mr.LifeTable(AGES, [1, 0.4, 0], [0, math.inf, 0]), "fecundity, age 1 is infinite"),
        (lambda: mr.LifeTable(AGES, [1, 0.4]), "2 values, but 3"),
        (lambda: mr.LifeTable([1, 2], [1, 0.4]), "starts at age 1"),
        (lambda: mr.LifeTable([0, 2, 2], [1, 0.4, 0]), "Ages must rise"),
        (lambda: mr.LifeTable([0, 1, 3], [1, 0.4, 0]).life_cycle(), "unevenly spaced"),
        (lambda: mr.LifeTable(AGES, [1, 0.4, 0], [1, 1, 0]).life_cycle(), "cannot breed at birth"),
        (lambda: TABLE.life_cycle("before"), '"post", "pre"'),
        (lambda: mr.LifeTable.from_survival(AGES, [0.5, 1.2]), "survival, age 1 is 1.2"),
        (lambda: mr.LifeTable.from_static(AGES, [10, 12, 3]), "rises from age 0 to age 1"),
        (lambda: mr.StageDurations([1, None, 2], [1, 1, 1], [0, 0, 1]), "only the last stage can be open"),
        (lambda: mr.StageDurations([1, 2.5], [1, 1], [0, 1]), '"stage 2" is 2.5'),
        (lambda: mr.StageDurations([1, 2], [1, 1.1], [0, 1]), '"stage 2" is 1.1'),
        (lambda: mr.StageDurations([1, 2], [1, 1], [1, 1]), "only newborns"),
        (lambda: mr.StageDurations([1, 10**6], [1, 1], [0, 1]), "longer step"),
        (lambda: STAGES.life_cycle(method="unroled"), 'Did you mean "unrolled"'),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(mr.ModelError, match=message):
        make()
