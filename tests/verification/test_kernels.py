"""The kernels give the same results on any processor, and never step outside their arrays."""

import hashlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import ibm
import matrix_ref as mr
from ibm.engine.machine.llvm import processor_has
from tests.simulation.models import (
    BARE,
    SHARED_FROM,
    STEADY,
    TEXTBOOK,
    everything,
    many_stages,
    plant,
    sharing_early,
)
from tests.structure.models import BIRD, islands, pedigree

pytestmark = pytest.mark.slow


@sharing_early()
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
    tables = [many_stages(size) for size in (17, 65, 130, 520)]
    runs += [ibm.simulate(one, **small | {"initial": [3] * len(one.stages)}) for one in BARE.values()]
    for model in (STEADY, TEXTBOOK, mr.LifeCycle([[0]], [[0]]), fertile, litters, everything(), *tables):
        start = small | {"initial": [33 if len(model.stages) < 17 else 2] * len(model.stages)}
        runs += [
            ibm.simulate(model, **start, **how)
            for how in ({}, {"engine": "counts"}, {"histories": True, "living": 4})
        ]
    large = 2 * SHARED_FROM + 7
    runs.append(
        ibm.simulate(everything(large), initial=large, steps=2, seed=1, threads=3, histories=True, living=2)
    )
    return digest_of(runs)


def structured_fingerprint():
    """The same for sexes, pedigrees and patches, few and many, in populations that outgrow their room."""
    rules = ibm.Rules(fertility=lambda counts, patch, inbreeding: 9 / (3 + counts[0] + patch + inbreeding))
    small, kept = (
        {"initial": 65, "steps": 9, "replicates": 10, "seed": 1},
        {"histories": True, "living": "all"},
    )
    site = mr.Model(BIRD, 300, mr.Ceiling(), sexes=mr.Sexes(pool=0.7), inbreeding=mr.Inbreeding(2))
    many = mr.Metapopulation([replace(site, capacity=5)] * 19, mr.Dispersal(0.3, survival=0.8))
    book = pedigree("a", "b", "c:a,b", "d:a,b", "e:c,d", "f:c,d", living=4)
    runs = [
        ibm.simulate(islands(identity=False), **small, engine="counts"),
        ibm.simulate(islands(identity=False, size=200), **small),
        ibm.simulate(islands(), **small, **kept),
        ibm.simulate(islands(classes=False), **small, rules=rules),
        ibm.simulate(many, **small, **kept),
        ibm.simulate(ibm.vary(site, {"fertility.scale": 9}), **small | {"initial": book}, **kept),
        ibm.simulate(replace(site, inbreeding=None, sexes=mr.Sexes(faithful=True)), **small, **kept),
    ]
    return digest_of(runs)


def digest_of(runs):
    digest = hashlib.sha256()
    for run in runs:
        for array in (run.counts, *run.tallies.arrays().values()):
            digest.update(array.tobytes())
        if run.records is not None:
            digest.update((run.histories()[:50_000].to_csv() + run.living()[:50_000].to_csv()).encode())
    return digest.hexdigest()


AVX2 = "+avx,+avx2,+bmi,+bmi2,+popcnt,+sse4.2"
SETTINGS = {
    "bounds checked": {"NUMBA_BOUNDSCHECK": "1"},
    "generic": {"NUMBA_CPU_NAME": "generic"},
    "avx2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": AVX2},
    "avx512bw": {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": f"{AVX2},+avx512f,+avx512bw"},
}


@pytest.mark.parametrize(
    ("name", "digest"),
    [(name, fingerprint) for name in SETTINGS]
    + [(name, structured_fingerprint) for name in ("bounds checked", "generic")],
)
def test_results_are_the_same_under_another_setting_of_the_compiler(name, digest):
    if name.startswith("avx") and not processor_has(name):
        pytest.skip(f"This processor has no {name}.")
    program = f"from tests.verification import test_kernels; print(test_kernels.{digest.__name__}())"
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | SETTINGS[name],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stderr == ""
    assert done.stdout.strip() == digest()


def test_a_bare_life_cycle_compiles_one_kernel_and_no_phase():
    program = """
import ibm, matrix_ref as mr
from ibm.engine.machine.slots import phase
from ibm.simulation import driver, job
ibm.simulate(mr.examples.load("killer-whale"), initial=60, steps=3)
found = (vars(driver) | vars(job)).items()
print(*sorted(name for name, one in found if isinstance(one, phase) and "_compiled" in vars(one)))
print(*sorted(name for name, one in found if getattr(one, "signatures", None)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["advance_bare"]


def test_a_model_compiles_the_phases_of_sexes_genes_and_patches_only_if_it_has_them():
    program = """
import ibm, matrix_ref as mr
from ibm.engine.machine.slots import phase
from ibm.simulation import job
from tests.simulation.models import STEADY, everything
for model in (everything(), mr.Model(STEADY, sexes=mr.Sexes())):
    ibm.simulate(model, initial=60, steps=3, histories=True)
    ibm.simulate(model, initial=60, steps=3, engine="counts")
    used = [name for name, one in vars(job).items() if isinstance(one, phase) and "_compiled" in vars(one)]
    print(sorted({"disperse", "disperse_counts", "cut_patches", "mix_years", "mate", "mate_counts", "inbreed",
        "keep_partners", "keep_pedigree"}.intersection(used)))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["[]", "['mate', 'mate_counts']"]


def test_a_second_process_compiles_nothing():
    program = """
import ibm
from numba.core import event
from ibm.engine.machine.llvm import processor_has
from tests.simulation.models import STEADY, everything
with event.install_recorder("numba:run_pass") as passes:
    ibm.simulate(everything(), initial=60, steps=3, histories=True).histories()
    ibm.simulate(everything(), initial=60, steps=3, engine="counts")
    ibm.simulate(STEADY, initial=60, steps=3)
print(len(passes.buffer))
"""
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True, text=True
        )
    assert done.stdout.split() == ["0"]
