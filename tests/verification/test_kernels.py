"""The kernels give the same results on any processor, and never step outside their arrays."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ibm
import matrix_ref as mr
from ibm.engine.individuals import SHARED_FROM
from tests.simulation.models import STEADY, TEXTBOOK, everything, plant

pytestmark = pytest.mark.slow


def fingerprint():
    """A digest of runs that between them reach every phase of both engines."""
    rules = ibm.Rules(
        traits={"size": 1.0},
        survival=lambda size: 0.9 if size < 3 else 0.5,
        fertility=lambda size: 0.2 * size,
        inherit=lambda random: random.uniform(),
        update=lambda size: size + 1,
    )
    fertile = mr.Model(mr.LifeCycle([[0.5]], [[300]], offspring=mr.NegativeBinomial(0.5)), capacity=40)
    litters = mr.Model(plant(offspring=mr.Litter({1: 0.5, 4: 0.5})), capacity=70, density=mr.Ceiling())
    small = {"initial": 33, "steps": 9, "replicates": 30, "seed": 1}
    runs = [ibm.simulate(everything(), **small, rules=rules, histories=True, living="all")]
    for model in (STEADY, TEXTBOOK, mr.LifeCycle([[0]], [[0]]), fertile, litters, everything()):
        start = small | {"initial": [33] * len(model.stages)}
        runs += [
            ibm.simulate(model, **start, **how)
            for how in ({}, {"engine": "counts"}, {"histories": True, "living": 4})
        ]
    large = 2 * SHARED_FROM + 7
    runs.append(
        ibm.simulate(everything(large), initial=large, steps=2, seed=1, threads=3, histories=True, living=2)
    )
    digest = hashlib.sha256()
    for run in runs:
        digest.update(run.counts.tobytes())
        if run.records is not None:
            digest.update((run.histories()[:50_000].to_csv() + run.living()[:50_000].to_csv()).encode())
    return digest.hexdigest()


@pytest.mark.parametrize("setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}], ids=str)
def test_results_are_the_same_under_another_setting_of_the_compiler(setting):
    program = "from tests.verification.test_kernels import fingerprint; print(fingerprint())"
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | setting,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stderr == ""
    assert done.stdout.strip() == fingerprint()


def test_a_second_process_compiles_nothing():
    program = """
import ibm
from numba.core import event
from ibm.simulation.compiling import needs_compiling
from tests.simulation.models import everything
print(needs_compiling(), needs_compiling("counts"))
with event.install_recorder("numba:run_pass") as passes:
    ibm.simulate(everything(), initial=60, steps=3, histories=True).histories()
    ibm.simulate(everything(), initial=60, steps=3, engine="counts")
print(len(passes.buffer))
"""
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True, text=True
        )
    assert done.stdout.split() == ["False", "False", "0"]
