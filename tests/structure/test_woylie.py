"""The woylie of docs/other-programs.md, against what Vortex 10 printed for the same scenario."""

import numpy as np
import pytest
from scipy import stats

import ibm
import matrix_ref as mr
from tests.test_docs import ROOT, examples

#: Size, gene diversity and alleles, each the mean of three replicates.
PRINTED = {10: [1713, 0.9971, 515], 120: [1918, 0.9917, 218]}
ROUNDING = [0.5, 0.00005, 0.5]
#: Between the replicates of a separate NumPy version of the scenario.
SD = {10: [90, 0.00007, 10], 120: [170, 0.0007, 10]}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_the_woylie_has_the_size_and_the_genes_that_vortex_printed():
    """Each difference of two means has a false alarm once in 1,000."""
    page = {"ibm": ibm, "mr": mr}
    exec(next(code for code in examples(ROOT / "docs" / "other-programs.md") if "woylie" in code), page)
    early = ibm.simulate(page["woylie"], initial=page["start"], steps=10, replicates=20, seed=2)
    for step, run in {10: early, 120: page["run"]}.items():
        genes = run.genetics().query(f"step == {step}")
        found = [run.totals[:, step].mean(), genes["gene_diversity"].mean(), genes["alleles"].mean()]
        bound = stats.norm.isf(0.0005) * np.sqrt(1 / 3 + 1 / run.replicates) * np.array(SD[step]) + ROUNDING
        assert (np.abs(np.subtract(found, PRINTED[step])) < bound).all()
