"""Two sexes, pedigrees and patches, from the simulation to its folder, its sweep and its page."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import binom

import ibm
import matrix_ref as mr
from ibm.cluster.batches import joined
from ibm.scenarios.writing import scenario_text
from tests.cli.commands import popibm
from tests.models import ISLANDS, assert_same_run

CALL = {"initial": {"north": 30, "=south": {"female": 4, "male": 3}}, "steps": 8, "seed": 3}
ANNUAL = mr.LifeCycle([[0]], [[3]], stages=["adult"])
SURE = 0.9999


@pytest.fixture(scope="module")
def run():
    return ibm.simulate(ISLANDS, replicates=12, histories=True, living=[2], **CALL)


def test_a_saved_run_loads_whole_validates_and_replays(run, tmp_path):
    run.save(tmp_path / "all", csv=True)
    loaded = ibm.load(tmp_path / "all")
    assert_same_run(loaded, run)
    assert ibm.validate(loaded).passed
    assert np.array_equal(loaded.replay(5).group_counts[0], run.group_counts[5])
    tidy = pd.read_parquet(tmp_path / "all" / "counts.parquet")
    assert tidy.astype(str).equals(run.to_frame().astype(str))
    sheet = pd.read_csv(tmp_path / "all" / "counts.csv").set_index(["replicate", "step", "patch", "sex"])
    assert sheet.loc[(0, 0, "'=south", "male"), ["total", "capacity"]].tolist() == [3, 15]
    run.patch("north").save(tmp_path / "one")
    north = ibm.load(tmp_path / "one")
    assert north.patch_name == "north"
    assert ibm.viability(north).summary().equals(ibm.viability(run.patch("north")).summary())


def test_batches_join_into_the_whole_run(run):
    parts = [
        ibm.simulate(ISLANDS, replicates=size, first_replicate=first, histories=True, living=[2], **CALL)
        for first, size in ((0, 5), (5, 7))
    ]
    assert_same_run(joined(parts), run)


def test_a_sweep_has_the_outcomes_of_each_point_run_alone(run):
    counted = {"quasi_extinction": 4, "quasi_extinction_sex": "male", "quasi_extinction_patches": "north"}
    scenarios = {"now": {}, "no genes": {"inbreeding": False, "dispersal.rates.scale": 0}}
    table = ibm.sweep(ISLANDS, scenarios=scenarios, replicates=12, **counted, **CALL)
    found = table.set_index(["scenario", "outcome"])["estimate"]
    below = ibm.viability(run, threshold=4, sex="male", patches="north").quasi_extinction
    assert found["now", "quasi_extinction"] == below.probability.value
    assert found["now", "occupancy"] == ibm.occupancy(run).occupied.value
    assert found["now", "gene_diversity"] == ibm.gene_loss(run).gene_diversity.value
    assert found["now", "unmated"] == ibm.mating(run).unmated.value
    assert math.isnan(found["no genes", "gene_diversity"])


def test_lives_of_two_sexes_are_the_females():
    cycle = mr.LifeCycle.from_leslie([0.8, 0.5], [0, 1, 1])
    model = mr.Model(cycle, sexes=mr.Sexes(males=replace(cycle, U=cycle.U / 2)))
    run = ibm.simulate(model, initial=300, steps=8, replicates=40, seed=1, histories=True)
    table = ibm.lives(run, confidence=SURE).cohort_table
    assert (table["low"][1:3] <= [0.8, 0.4]).all() and (table["high"][1:3] >= [0.8, 0.4]).all()


@pytest.mark.slow
def test_the_command_line_tells_of_all_three_and_its_scenario_repeats_the_run(run, tmp_path):
    (tmp_path / "islands.toml").write_text(scenario_text(ISLANDS, "Islands", CALL | {"replicates": 12}))
    text = popibm("run", tmp_path / "islands.toml", "--out", tmp_path / "out").stdout
    page = (tmp_path / "out" / "report.html").read_text()
    for words in ("patches are occupied", "males on average", "Effective size", "either sex is gone"):
        assert words in text and words in page
    found = json.loads(popibm("run", tmp_path / "out" / "scenario.toml", "--json").stdout)
    assert found["patches"]["occupancy"]["value"] == ibm.occupancy(run).occupied.value
    assert found["final_size"]["simulated"] == pytest.approx(run.sizes[:, -1].mean())
    assert "north" in popibm("analyze", tmp_path / "islands.toml", "--out", tmp_path / "facts").stdout


@pytest.mark.slow
def test_a_studbook_starts_a_run_from_the_command_line(tmp_path):
    book = "id,sex,stage,mother,father,died\nEve,F,mature,,,yes\nAdam,M,mature,,,yes\n"
    (tmp_path / "book.csv").write_text(book + "Ann,F,mature,Eve,Adam,no\nBob,M,mature,Eve,Adam,no\n")
    flags = ("--mating", "monogamy", "--inbreeding", 0, "--initial", tmp_path / "book.csv", "--steps", 30)
    popibm("run", "killer-whale", *flags, "--replicates", 20, "--histories", "--out", tmp_path / "out")
    run = ibm.load(tmp_path / "out")
    lives = run.histories()
    # By the third year a son can be a sire.
    assert lives[lives["born"].between(1, 2)]["inbreeding"].eq(0.25).all()
    assert np.array_equal(ibm.read_scenario(tmp_path / "out" / "scenario.toml").simulate().counts, run.counts)


def test_an_island_is_settled_as_often_as_poisson_migrants_say():
    """Of the mainland's 600 young 0.1% arrive, and none breeds there. False alarms: 2e-4."""
    mainland = mr.Model(replace(ANNUAL, F=[[30]]), 20, mr.Ceiling())
    island = replace(ANNUAL, F=[[0]])
    model = mr.Metapopulation({"main": mainland, "isle": island}, mr.Dispersal([[0, 0], [0.001, 0]]))
    run = ibm.simulate(model, initial={"main": 20}, steps=40, replicates=200, seed=1, engine="counts")
    isle = ibm.occupancy(run, confidence=SURE).by_patch["isle"]
    assert isle["recolonisation"].low < 1 - math.exp(-0.6) < isle["recolonisation"].high
    assert isle["local_extinction"].low < math.exp(-0.6) < isle["local_extinction"].high


def test_growth_of_linked_patches_is_the_large_matrix_and_a_patch_has_its_own():
    """Each of the three intervals misses with a chance of 1e-4."""
    model = mr.Metapopulation(
        {"source": replace(ANNUAL, F=[[1.5]]), "sink": replace(ANNUAL, F=[[0.6]])},
        mr.Dispersal(0.3, survival=0.8),
    )
    whole = np.linalg.eigvals(np.array([[0.7, 0.24], [0.24, 0.7]]) * [1.5, 0.6]).max()
    run = ibm.simulate(model, initial=400, steps=10, replicates=100, seed=1, engine="counts")
    for part, growth in ((run, whole), (run.patch("source"), 1.5), (run.patch("sink"), 0.6)):
        rate = ibm.viability(part, confidence=SURE).growth_rate
        assert rate.low < math.log(growth) < rate.high < rate.low + 0.04


@pytest.mark.slow
def test_a_skewed_sex_ratio_gives_wrights_effective_size():
    """Of 50 annuals, each is male with a chance of a fifth. False alarms: 1e-4."""
    model = mr.Model(ANNUAL, 50, mr.Ceiling(), sexes=mr.Sexes(0.2), inbreeding=mr.Inbreeding(0))
    found = ibm.gene_loss(ibm.simulate(model, initial=50, steps=30, replicates=300, seed=1), confidence=SURE)
    males = np.arange(1, 50)
    chances = binom.pmf(males, 50, 0.2) / binom.pmf(males, 50, 0.2).sum()
    # Two young have one mother, and then one father too, or else one father alone.
    mother = 1 / (50 - males)
    sharing = chances @ (2 * mother + (1 - mother) / males) / 4
    kept = (1 - sharing + math.sqrt(1 + sharing**2)) / 2  # Wright's eigenvalue for two sexes
    assert found.effective_size.low < 1 / (2 * (1 - kept)) < found.effective_size.high
    assert found.hill == pytest.approx(4 / (2 / 40 + 1 / 10))


@pytest.mark.slow
def test_every_figure_and_page_can_be_made_for_the_whole_and_for_a_patch(run, tmp_path):
    of_runs = ("trajectories", "structure", "growth_rate", "variance_split", "sexes", "unmated", "gene_loss")
    for part, names in ((run, (*of_runs, "occupancy", "patch_risk")), (run.patch("=south"), of_runs)):
        assert all(getattr(ibm.plot, name)(part, ax=Figure().subplots()).get_ylabel() for name in names)
    ibm.write_report(run.patch("=south"), tmp_path / "south.html")
    page = (tmp_path / "south.html").read_text()
    assert "one patch of several" in page and "deterministic path" not in page
    males = ibm.plot.trajectories(run, sex="male", patches="north", ax=Figure().subplots())
    [mean] = (line for line in males.lines if line.get_label().startswith("Mean of"))
    assert mean.get_ydata()[0] == run.group_counts[0, 0, 0, 1].sum()


def test_a_sweep_warns_of_a_start_without_males():
    with pytest.warns(mr.ModelWarning, match="no males"):
        ibm.sweep(ISLANDS.patches["north"], initial={"female": 5}, steps=2, replicates=2, seed=1)
