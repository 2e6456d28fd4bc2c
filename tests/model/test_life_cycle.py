"""The constructors of a life cycle, and what they refuse."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import matrix_ref as mr

U = [[0.1, 0], [0.5, 0.8]]
F = [[0, 2], [0, 0]]


def test_the_matrix_is_the_sum_of_its_parts():
    cycle = mr.LifeCycle(U, F, [[0, 0], [0, 0.1]])
    assert cycle.matrix == approx(np.array([[0.1, 2], [0.5, 0.9]]))
    assert cycle.survival == approx([0.6, 0.8])


def test_survivors_have_the_young_of_the_dead_when_only_they_breed():
    assert mr.LifeCycle(U, F).young_per_breeder == approx([0, 2])
    assert mr.LifeCycle(U, F, only_survivors_breed=True).young_per_breeder == approx([0, 2.5])


def test_leslie_rates_fill_the_first_row_and_the_subdiagonal():
    assert mr.LifeCycle.from_leslie([0.5], [1, 2]).matrix.tolist() == [[1, 2], [0.5, 0]]
    opened = mr.LifeCycle.from_leslie([0.5, 0.9], [1, 2], newborn_age=1)
    assert opened.matrix.tolist() == [[1, 2], [0.5, 0.9]]
    assert (opened.stages, opened.ages) == (("age 1", "age 2+"), (1, 2))


def test_a_survivor_stays_or_moves_on_and_the_last_stage_keeps_its_own():
    cycle = mr.LifeCycle.from_stages([0.5, 0.6, 0.9], [1, 0.25], [0, 0, 8], stages=["egg", "larva", "adult"])
    assert cycle.matrix == approx(np.array([[0, 0, 8], [0.5, 0.45, 0], [0, 0.15, 0.9]]))
    assert cycle.ages is None


@pytest.mark.parametrize(
    ("births", "expected"),
    [
        (None, [[0.1, 2], [0, 0]]),
        ("first-row", [[0.1, 2], [0, 0]]),
        ("first-row-except-first", F),
        ("above-diagonal", F),
        ("last-column", F),
        ([("a", "b"), (1, 1)], [[0, 2], [0, 0.8]]),
        ([[False, True], [True, False]], [[0, 2], [0.5, 0]]),
    ],
)
def test_births_split_a_bare_matrix(births, expected):
    cycle = mr.LifeCycle.from_matrix(np.add(U, F), births=births, stages=["a", "b"])
    assert cycle.F.tolist() == expected
    assert cycle.matrix == approx(np.add(U, F))
    assert bool(cycle.notes) == (births is None)


def test_stage_names_come_from_a_data_frame_and_are_made_distinct():
    assert mr.LifeCycle(pd.DataFrame(U, columns=["x", "x"]), F).stages == ("x", "x (2)")


def test_a_life_cycle_is_a_frozen_value():
    moves = np.array(U)
    cycle = mr.LifeCycle(moves, F, offspring=mr.NegativeBinomial(2), step_years=0.5)
    moves[0, 0] = 0
    assert cycle.U[0, 0] == 0.1
    assert pickle.loads(pickle.dumps(cycle)) == cycle != mr.LifeCycle(U, F)
    with pytest.raises(ValueError, match="read-only"):
        cycle.U[0, 0] = 0


def test_rescaling_is_reported():
    cycle = mr.LifeCycle([[0.52, 0], [0.52, 0.5]], F, excess_survival="rescale")
    assert cycle.U[:, 0] == approx([0.5, 0.5])
    assert "1.04" in cycle.notes[0]


@pytest.mark.parametrize(
    ("value", "problem"),
    [(-1, "negative"), (math.nan, "missing"), (None, "missing"), (math.inf, "infinite"), ("0.3", "a number")],
)
@pytest.mark.parametrize("part", "UFC")
def test_a_bad_rate_is_named_by_its_cell(part, value, problem):
    parts = {"U": U, "F": F, "C": F} | {part: [[0, value], [0, 0]]}
    with pytest.raises(mr.ModelError, match=rf'{part}, row 1, column 2 \(from "b" to "a"\).*{problem}'):
        mr.LifeCycle(**parts, stages=["a", "b"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mr.LifeCycle([[0.6, 0], [0.44, 0]], F, stages=["a", "b"]), '"a": survival adds up to 1.04'),
        (lambda: mr.LifeCycle(U, [[1]]), "F is 1 × 1, but there are 2"),
        (lambda: mr.LifeCycle([[0, 0], [0]], F), "row 2 has 1"),
        (lambda: mr.LifeCycle(U, F, stages=["a"]), "there are 1 stages"),
        (lambda: mr.LifeCycle(U, F, step_years=0), "step_years is 0"),
        (lambda: mr.LifeCycle(U, F, offspring="poisson"), "must be Poisson"),
        (lambda: mr.LifeCycle(U, F, offspring=mr.Litter({1: 1})), "at most 1"),
        (lambda: mr.LifeCycle([[0]], [[2]], only_survivors_breed=True), "young but no survivors"),
        (lambda: mr.LifeCycle.from_leslie([0.5], [0, 1, 2]), "must list 2 values"),
        (lambda: mr.LifeCycle.from_leslie([1.2], [0, 1]), '"age 0".*1.2'),
        (lambda: mr.LifeCycle.from_stages([0.5, 0.5], [0.5, 0.5], [0, 1]), "no stage follows"),
        (lambda: mr.LifeCycle.from_matrix([[0, 3], [0.2, 6]]), "which entries are births"),
        (
            lambda: mr.extinction_probability(mr.LifeCycle(U, F), initial=[1, 2.5], steps=1),
            '"stage 2" is 2.5',
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(mr.ModelError, match=message):
        make()
