from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import ibm
import matrix_ref as mr
from ibm.figures import risk_figures, run_figures
from tests.theory.dynamics.cycles import PLANT, TEXTBOOK, good_and_bad, one_stage

FIGURES = [getattr(module, name) for module in (run_figures, risk_figures) for name in module.__all__]
CROWDED = mr.Model(PLANT, mr.RandomK(mr.CyclicK(100, 30, 8), 10), environment=good_and_bad())
AWKWARD_NAMES = replace(PLANT, stages=["_hidden", r"$\oops{$", "a\nb" * 30], name=r"$\oops{$")


def simulate(model, initial=30, steps=12, replicates=40, **options):
    return ibm.simulate(
        model, initial=initial, steps=steps, replicates=replicates, seed=1, threads=1, **options
    )


def draw(figure, source, **options):
    ax = Figure(dpi=20).subplots()
    assert figure(source, ax=ax, **options) is ax
    return ax


def lines(ax):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in ax.lines}


def test_trajectories_show_the_mean_k_and_the_deterministic_path():
    run = simulate(CROWDED)
    drawn = lines(run.plot(ax=Figure().subplots()))
    assert_allclose(drawn["Mean of 40 replicates"], run.totals.mean(axis=0))
    assert_allclose(drawn["Deterministic path"], mr.project(CROWDED, initial=30, steps=12).sum(axis=1))
    assert_allclose(drawn["Mean K"], 100 + 30 * np.cos(np.arange(13) * np.pi / 4))


def test_one_replicate_is_shown_with_its_own_years():
    run = simulate(CROWDED, first_replicate=100)
    drawn = lines(draw(ibm.plot.trajectories, run, replicate=103))
    assert_allclose(drawn["Replicate 103"], run.totals[3])
    assert_allclose(drawn["Carrying capacity K"], run.capacity[3])
    own = mr.project(CROWDED, initial=30, steps=12, years=run)[3].sum(axis=1)
    assert_allclose(drawn["Deterministic path in its years"], own)
    with pytest.raises(mr.ModelError, match="at least 100"):
        draw(ibm.plot.trajectories, run, replicate=3)


def test_each_option_changes_the_trajectories():
    run = simulate(CROWDED)
    ax = draw(ibm.plot.trajectories, run, stages="large", threshold=7, log=True, paths=0)
    drawn = lines(ax)
    assert_allclose(drawn["Mean of 40 replicates"], run.counts[:, :, 2].mean(axis=0))
    assert drawn["Threshold"][0] == 7 and "Mean K, for population size" in drawn
    assert (ax.get_yscale(), ax.get_ylabel()) == ("symlog", "Number in the large stage")
    doubled = draw(ibm.plot.trajectories, run, weights=2, threshold=7, paths=3)
    assert_allclose(lines(doubled)["Mean of 40 replicates"], 2 * run.totals.mean(axis=0))
    assert len(doubled.lines) == len(ax.lines) + 3 and doubled.get_yscale() == "linear"


def test_fast_growth_gets_a_log_axis_and_its_exact_mean():
    ax = draw(ibm.plot.trajectories, simulate(TEXTBOOK, [200, 0, 0, 0], 6, 3))
    assert ax.get_yscale() == "symlog" and lines(ax)["Exact mean"][-1] == pytest.approx(24202.8608)


def test_structure_shows_pooled_shares():
    run = simulate(PLANT)
    ax = draw(ibm.plot.structure, run, log=True)
    assert_allclose(lines(ax)["large"], run.counts[:, :, 2].sum(axis=0) / run.totals.sum(axis=0))
    assert ax.get_yscale() == "log"


def test_many_stages_are_drawn_in_groups():
    run = simulate(mr.LifeCycle.from_leslie([0.9] * 19, [0.2] * 20))
    assert_allclose(
        lines(draw(ibm.plot.structure, run))["age 0 to age 2"],
        run.counts[:, :, :3].sum(axis=(0, 2)) / run.totals.sum(axis=0),
    )


def test_risk_figures_draw_the_results_beside_theory():
    cycle = one_stage(0.9)
    result = ibm.viability(simulate(cycle, 5, 20, 200), threshold=3)
    drawn = lines(draw(ibm.plot.extinction_risk, result))
    assert_allclose(
        drawn["Quasi-extinct: population size below 3"], result.quasi_extinction.curve["probability"]
    )
    assert_allclose(
        drawn["Exact chance of extinction"], mr.extinction_probability(cycle, initial=5, steps=20)
    )
    bars = draw(ibm.plot.time_to_extinction, result).patches
    area = sum(bar.get_width() * bar.get_height() for bar in bars)
    assert area == pytest.approx(result.quasi_extinction.probability.value)
    size, chance = draw(ibm.plot.minimum_abundance, result).lines[0].get_data()
    assert np.diff(size) @ (1 - chance[:-1]) == pytest.approx(result.minimum_abundance.value)
    ax = draw(ibm.plot.size_quantiles, result, log=True)
    assert_allclose(lines(ax)["Surviving: median"], result.quantiles(0.5, surviving=True)["size"])
    assert ax.get_yscale() == "symlog"
    running, theory = draw(ibm.plot.growth_rate, result).lines
    assert [running.get_ydata()[-1], theory.get_ydata()[0]] == pytest.approx(
        [result.growth_rate.value, np.log(0.9)]
    )
    size, variance = draw(ibm.plot.variance_split, result).lines[1].get_data()
    assert_allclose(size * variance, 0.25 + 0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: simulate(AWKWARD_NAMES),
        lambda: simulate(CROWDED, replicates=1),
        lambda: simulate(CROWDED, steps=0),
        lambda: simulate(PLANT, initial=0),
        lambda: simulate(mr.LifeCycle.from_leslie([0.5], [0, 0]), initial=[5, 5]),
        lambda: simulate(mr.LifeCycle([[1]], [[0]])),
        lambda: simulate(mr.Model(PLANT, releases=mr.Release([0, 1, 0], when=[2, 8])), initial=0),
        lambda: simulate(mr.Model(PLANT, catastrophes=mr.Catastrophe(0.1, 1))),
        lambda: simulate(mr.Model(PLANT, 20, mr.Ceiling("large"), aging=mr.Aging(max_age=6))),
        lambda: simulate(TEXTBOOK, steps=35, engine="counts"),
        lambda: simulate(TEXTBOOK, initial=[0, 0, 0, 5], steps=1200),
        lambda: replace(simulate(CROWDED), rule_text={"survival": "…"}),
    ],
)
def test_every_figure_renders_for_awkward_runs_and_changes_no_setting(make):
    run, settings = make(), dict(matplotlib.rcParams.items())
    result = ibm.viability(run, threshold=3, stages=len(run.stages) // 2)
    for figure in FIGURES:
        for source in [run] if figure.__name__ in run_figures.__all__ else [run, result]:
            ax = draw(figure, source)
            ax.figure.draw_without_rendering()
            assert ax.get_xlabel() and ax.get_ylabel()
    assert "extinction" in repr(result) and dict(matplotlib.rcParams.items()) == settings
