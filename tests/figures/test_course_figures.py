"""The figures of a first course hold the textbook's worked values."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pytest import approx

import ibm
import matrix_ref as mr

TABLE = mr.LifeTable(age=[0, 1, 2, 3, 4], survivors=[500, 400, 200, 50, 0], fecundity=[0, 2, 3, 1, 0])
DEER = mr.CensusSeries([43.3, 47.6, 50.0, 51.4, 52.5, 53.0, 52.9, 53.7, 56.3, 60.1, 63.4], range(1990, 2001))
CROWDED = mr.Logistic(math.log(2.1733217089), 1000)


def draw(figure, source, **options):
    ax = Figure(dpi=20).subplots()
    assert figure(source, ax=ax, **options) is ax
    return ax


def heights(ax):
    return [np.asarray(line.get_ydata(), dtype=float) for line in ax.lines]


def test_curves_end_at_the_worked_values():
    curves = [mr.Exponential(0.12), CROWDED]
    ax = draw(ibm.plot.growth_curve, curves, initial=[100, 10], steps=5, log=True)
    free, _, _, crowded, limit = heights(ax)
    assert [free[200], crowded[-1], limit[0]] == approx([112.75, 328.751744, 1000], abs=0.001)
    assert ax.get_yscale() == "log"


def test_pulses_make_staircases_through_the_worked_values():
    pulses = [1, 12, None]
    curves = [mr.Exponential.from_births_and_deaths(0.12, 0, pulses=count) for count in pulses]
    ax = draw(ibm.plot.growth_curve, curves, initial=100, steps=1.05, pulses=pulses)
    yearly, monthly, smooth = heights(ax)
    assert_allclose(ax.lines[0].get_data(), [[0, 1, 1.05], [100, 112, 112]])
    assert [monthly[1], monthly[-1], smooth[-1]] == approx([101, 112.68, 100 * math.exp(0.126)], abs=0.005)
    assert [line.get_drawstyle() for line in ax.lines] == ["steps-post", "steps-post", "default"]
    assert_allclose(
        heights(draw(ibm.plot.growth_curve, curves, initial=100, steps=1.05, pulses=1))[0], yearly
    )
    for bad, message in (([1, 12], "2 values for 3 curves"), (0, "pulses is 0"), (10**6, "too many")):
        with pytest.raises(mr.ModelError, match=message):
            draw(ibm.plot.growth_curve, curves, initial=100, steps=1, pulses=bad)


def test_the_variance_of_size_is_drawn_beside_the_worked_values():
    call = {"initial": [200, 0, 0, 0], "steps": 6, "seed": 1}
    run = ibm.simulate(TABLE.life_cycle(), replicates=20, **call)
    ax = draw(ibm.plot.size_variance, run)
    simulated, exact = heights(ax)
    assert_allclose(simulated, run.sizes.var(axis=0, ddof=1))
    assert exact[[0, 1, 6]] == approx([0, 608, 3_487_502.557])
    assert ax.get_yscale() == "log" and draw(ibm.plot.size_variance, run, log=False).get_yscale() == "linear"
    yearlings = heights(draw(ibm.plot.size_variance, ibm.viability(run, weights=[0, 1, 0, 0])))
    assert yearlings[1][1] == approx(200 * 0.8 * 0.2)
    crowded = ibm.simulate(mr.Model(TABLE.life_cycle(), 300), replicates=20, **call)
    assert len(heights(draw(ibm.plot.size_variance, crowded))) == 1
    certain = ibm.simulate(TABLE.life_cycle(), replicates=2, engine="matrix", **call)
    assert "nothing was left to chance" in draw(ibm.plot.size_variance, certain).texts[0].get_text()
    alone = ibm.simulate(TABLE.life_cycle(), replicates=1, **call)
    assert "at least 2 replicates" in draw(ibm.plot.size_variance, alone).texts[0].get_text()


def test_a_curve_follows_the_random_k_that_is_drawn():
    fast = mr.Logistic(200, mr.RandomK(1000, 200))
    sizes, limits = heights(draw(ibm.plot.growth_curve, fast, initial=900, steps=10))
    assert_allclose(sizes[50::100], limits[50::100])
    repeated = heights(draw(ibm.plot.growth_curve, fast, initial=900, steps=10, seed=3))[1]
    assert_allclose(repeated[50::100], fast.capacity_at(range(10), seed=3))


def test_growth_peaks_at_half_of_k_and_falls_per_head():
    ax = draw(ibm.plot.growth_against_size, mr.Logistic(0.5, 1000))
    sizes, growth = ax.lines[1].get_data()
    assert (sizes[growth.argmax()], growth.max()) == approx((500, 125))
    each = heights(draw(ibm.plot.growth_against_size, [mr.Logistic(0.5, 1000), DEER], per_capita=True))
    assert [each[0][0], each[0][-1], each[1][0]] == approx([0.5, -0.1, 0.099307], abs=1e-6)


def test_delayed_growth_is_the_slope_of_its_path():
    ax = draw(ibm.plot.growth_against_size, mr.Logistic(0.5, 1000, 3.5), initial=100, steps=20)
    sizes, growth = ax.lines[0].get_data()
    assert_allclose(np.gradient(sizes, 0.02)[1:-1], growth[1:-1], atol=0.5)


def test_mean_size_marks_the_tabulated_value():
    ax = draw(ibm.plot.mean_size, mr.Logistic(1, mr.RandomK(1000, 200)))
    assert heights(ax)[-1] == approx([979.1], abs=0.3)


def test_a_census_shows_its_growth_and_its_risk():
    assert heights(draw(ibm.plot.census, DEER, show="growth_rate"))[0][0] == approx(1.099307)
    assert_allclose(heights(draw(ibm.plot.census, DEER))[0], DEER.counts)
    ax = draw(ibm.plot.census_risk, DEER, quasi_extinction=63, steps=1, show="risk")
    exact = 0.5 * math.erfc((math.log(63.4 / 63) + 0.0381311) / math.sqrt(2 * 0.0008592))
    assert heights(ax)[0][-1] == approx(exact, abs=5 * math.sqrt(exact / 10_000))  # fails once in a million
    title = draw(ibm.plot.census_risk, DEER, quasi_extinction=63, steps=1).get_title("left")
    assert title.startswith(f"Risk {100 * heights(ax)[0][-1]:.3g}% by 2001")


def test_a_life_table_by_age():
    fecundity, value = heights(draw(ibm.plot.reproductive_value, TABLE))
    assert_allclose(fecundity, [0, 2, 3, 1, 0])
    assert_allclose(value, [1, 0.716652, 0.115031, 0, 0], atol=1e-6)
    bars = draw(ibm.plot.reproductive_value, TABLE.life_cycle(life_table=None)).patches
    assert [bar.get_width() for bar in bars] == approx(
        [1.6, 1.5, 0.25, 0, 1, 0.716652, 0.115031, 0], abs=1e-6
    )
    assert_allclose(heights(draw(ibm.plot.by_age, TABLE, columns="survival"))[0][:4], [0.8, 0.5, 0.25, 0])


def test_eulers_sum_is_one_at_r_in_years():
    root, shortcut = (line.get_xydata()[0] for line in draw(ibm.plot.euler_equation, TABLE).lines[-2:])
    assert [*root, *shortcut] == approx([0.776257, 1, 0.718061, 1.0773], abs=1e-4)
    slow = mr.LifeTable(TABLE.age * 5, TABLE.survivors, TABLE.fecundity)
    assert draw(ibm.plot.euler_equation, slow).lines[-1].get_xydata()[0] == approx(shortcut / [5, 1])


def test_a_projection_reaches_the_worked_counts():
    last = [line[-1] for line in heights(draw(ibm.plot.projection, TABLE, initial=[200, 0, 0, 0], steps=6))]
    assert last == approx([16549.1232, 6090.6496, 1402.368, 160.72, 24202.8608])
    ax = draw(ibm.plot.projection, TABLE, initial=[50] * 4, steps=30, show="shares")
    assert [line[-1] for line in heights(ax)] == approx([68.3748, 25.1688, 5.7904, 0.6661], abs=1e-4)


def test_the_diagram_names_each_node_and_numbers_none():
    texts = {text.get_text(): text.get_position() for text in draw(ibm.plot.life_cycle, TABLE).texts}
    assert [texts[f"age {age}"] for age in range(4)] == [(age, 0) for age in range(4)]
    assert not {"1", "2", "3", "4"} & texts.keys()


def test_the_default_plot_of_a_run_shows_its_risk():
    run = ibm.simulate(TABLE.life_cycle(), initial=[1, 0, 0, 0], steps=5, replicates=200, seed=1)
    ax, lost = draw(ibm.plot.trajectories, run), (run.totals == 0).mean(axis=0)
    assert ax.get_title("left") == f"{100 * lost[-1]:g}% died out within 5 years"
    ax.figure.draw_without_rendering()
    [line] = (line for line in ax.lines if line.get_label().startswith("Lost"))
    on_scale = (
        ax.child_axes[0].transData.inverted().transform(line.get_transform().transform(line.get_xydata()))
    )
    assert_allclose(on_scale[:, 1], lost, atol=1e-9)
    assert ax.get_yscale() == "symlog"


@pytest.mark.parametrize(
    ("figure", "source", "options", "message"),
    [
        (ibm.plot.growth_curve, TABLE, {"initial": 1, "steps": 1}, "ibm.plot.projection"),
        (ibm.plot.growth_curve, mr.Exponential(5), {"initial": 1, "steps": 500}, "Lower steps"),
        (ibm.plot.growth_against_size, mr.Logistic(1, 9, 1), {}, "Give initial= and steps="),
        (ibm.plot.growth_against_size, CROWDED, {"steps": 3}, "Leave them out"),
        (ibm.plot.mean_size, CROWDED, {}, "CyclicK or a RandomK"),
        (ibm.plot.census, [1, 2, 3], {}, "needs a CensusSeries"),
        (ibm.plot.by_age, TABLE, {"columns": "mx"}, "fecundity"),
        (ibm.plot.projection, [[1.1]], {"initial": 1, "steps": 1}, "from_matrix"),
    ],
)
def test_what_cannot_be_drawn_says_why(figure, source, options, message):
    with pytest.raises(mr.ModelError, match=message):
        draw(figure, source, **options)
