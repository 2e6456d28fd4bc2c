"""Values as NumPy and pandas hold them mean what their labels say, or are refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import matrix_ref as mr

CYCLE = mr.LifeCycle([[0, 0], [0.5, 0.8]], [[0, 1], [0, 0]], stages=["young", "adult"])


def test_a_column_by_stage_goes_by_its_labels():
    harvest = mr.Harvest(proportion=pd.Series({"adult": 1.0, "young": 0.0}))
    assert mr.project(mr.Model(CYCLE, harvest=harvest), initial=[0, 10], steps=1)[1].tolist() == [10, 0]


def test_year_types_go_by_their_labels():
    years = {"good": CYCLE, "bad": CYCLE}
    assert mr.YearTypes(years, pd.Series({"bad": 0.1, "good": 0.9})).frequencies.tolist() == [0.9, 0.1]
    assert mr.YearTypes({2001: CYCLE, 2002: CYCLE}, order=iter([2002, 2001, 0])).order == (1, 0, 0)


def test_labelled_matrices_are_lined_up():
    U, F = (pd.DataFrame(part, CYCLE.stages, CYCLE.stages) for part in (CYCLE.U, CYCLE.F))
    assert mr.LifeCycle(U.iloc[::-1], F.iloc[::-1, ::-1]) == CYCLE


def test_sparse_matrices_and_short_floats_are_taken():
    with warnings.catch_warnings(action="error"):
        cycle = mr.LifeCycle(
            sparse.csr_array(CYCLE.U), CYCLE.F, stages=CYCLE.stages, step_years=np.float32(1)
        )
    assert cycle == CYCLE


@pytest.mark.parametrize(
    "use",
    [
        lambda table: mr.project(CYCLE, initial=table, steps=1),
        lambda table: mr.Aging(survival=table),
        lambda table: mr.Release(table),
        lambda table: mr.Model(CYCLE, capacity=table.rename(columns={0: 2001, 1: 2002})),
    ],
)
def test_a_table_is_never_read_as_its_column_labels(use):
    with pytest.raises(mr.ModelError):
        use(pd.DataFrame([[5, 5]]))


def test_rates_that_would_overflow_are_refused():
    with pytest.raises(mr.ModelError, match="dispersion"):
        mr.NegativeBinomial(1e300)
    with pytest.raises(mr.ModelError, match="Young per breeder"):
        mr.LifeCycle([[1e-320]], [[1]], only_survivors_breed=True)
