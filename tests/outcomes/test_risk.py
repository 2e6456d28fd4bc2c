import math

import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ibm
import matrix_ref as mr
from tests.outcomes.runs import run_lasting, run_of
from tests.theory.dynamics.cycles import one_stage

DIPS = run_of([[[5, 5], [0, 4], [6, 6]], [[5, 5], [9, 0], [0, 0]], [[5, 5], [2, 3], [9, 9]]])


def test_the_curve_counts_first_passages_with_exact_binomial_limits():
    risk = ibm.viability(run_lasting([1, 3, 3, 9, 9], 4), confidence=0.9).extinction
    assert_allclose(risk.curve["probability"], [0, 0.2, 0.2, 0.6, 0.6])
    for step, lost in ((0, 0), (1, 1), (4, 3)):
        limits = stats.binomtest(lost, 5).proportion_ci(0.9)
        assert_allclose(risk.curve.loc[step, ["low", "high"]], limits)
    assert [risk.probability.value, risk.probability.low, risk.probability.high] == pytest.approx(
        [0.6, *limits]
    )
    assert risk.times.tolist() == [1, 3, 3, math.inf, math.inf]


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({}, [math.inf, 2, math.inf]),
        ({"threshold": 5}, [1, 2, math.inf]),
        ({"threshold": 5, "first_step": 2}, [math.inf, 2, math.inf]),
        ({"stages": "adult"}, [math.inf, 1, math.inf]),
        ({"threshold": 4, "stages": "adult"}, [math.inf, 1, 1]),
        ({"threshold": 4.5, "weights": {"young": 0.5, "adult": 1}}, [1, 2, 1]),
        ({"threshold": 11}, [0, 0, 0]),
    ],
)
def test_quasi_extinction_is_strictly_below_the_threshold_and_for_good(options, times):
    assert ibm.viability(DIPS, **options).quasi_extinction.times.tolist() == times


def test_rounding_in_weights_does_not_cross_a_threshold():
    result = ibm.viability(run_of([[[3, 0]]]), threshold=2.1, weights=[0.7, 1])
    assert result.sizes[0, 0] < 2.1 and result.quasi_extinction.probability.value == 0


def test_a_restocked_population_has_still_been_extinct():
    model = mr.Model(one_stage(1), releases=mr.Release([2], when=[1, 3]))
    result = ibm.viability(run_of([[0, 0, 2, 0, 2], [0, 0, 2, 1, 3]], model))
    assert result.first_step == 2 and "judged from step 2" in repr(result)
    assert result.extinction.curve["probability"].tolist() == [0, 0, 0, 0.5, 0.5]
    assert result.extinction.curve["at_step"].tolist() == [1, 1, 0, 0.5, 0]
    assert result.minima.tolist() == [0, 1]


def test_the_median_time_counts_the_censored_as_longer():
    risk = ibm.viability(run_lasting(range(1, 101), 70)).extinction
    assert (risk.median_time.value, risk.median_time.low, risk.median_time.high) == (50, 40, 61)
    assert risk.restricted_mean_time.value == pytest.approx((70 * 71 / 2 + 30 * 70) / 100)
    beyond = ibm.viability(run_lasting(range(1, 101), 45)).extinction.median_time
    assert math.isnan(beyond.value) and (beyond.low, beyond.high) == (40, math.inf)
    assert repr(beyond).startswith("at least 40")


def test_minimum_abundance_includes_the_extinct():
    result = ibm.viability(DIPS)
    low, high = stats.ttest_1samp([4, 0, 5], 0).confidence_interval()
    assert low < 0
    assert vars(result.minimum_abundance) == {"value": 3, "low": 0, "high": pytest.approx(high), "note": ""}
    assert float(result.final_size) == 10
    assert ibm.viability(DIPS, stages="adult").minima.tolist() == [4, 0, 3]


def test_quantiles_over_all_and_over_surviving_replicates():
    result = ibm.viability(run_of([[1, size, 0] for size in [0] * 100 + list(range(1, 101))]))
    everyone = result.quantiles([0.25, 0.75]).set_index(["step", "level"])
    assert everyone.loc[1, "size"].tolist() == [0, 50]
    surviving = result.quantiles(0.5, surviving=True).set_index("step")
    assert surviving.loc[1, ["size", "low", "high", "replicates"]].tolist() == [50, 40, 61, 100]
    assert surviving.loc[2, ["size", "low", "high"]].isna().all()


def test_too_few_replicates_set_no_limits_on_a_quantile():
    row = ibm.viability(DIPS).quantiles(0.5).iloc[-1]
    assert (row["low"], row["size"], row["high"]) == (0, 12, math.inf)


def test_the_summary_holds_every_result_and_keeps_names_as_text():
    cycle = mr.LifeCycle.from_stages([0.5, 0.8], [1], [0, 0.5], stages=["young", "<b>"])
    result = ibm.viability(run_of(DIPS.counts, mr.Model(cycle)), threshold=6, stages="<b>")
    table = result.summary()
    assert list(table.columns) == ["value", "low", "high", "note"] and len(table) == 13
    assert table.loc[["extinction", "quasi_extinction"], "value"].tolist() == pytest.approx([1 / 3, 1])
    assert "number in the <b> stage below 6" in repr(result) and "starts there" in repr(result)
    assert "<b>" not in result._repr_html_()
    assert "quasi_extinction" not in ibm.viability(DIPS).summary().index


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0}, "threshold is 0.*above 0"),
        ({"stages": "adlut"}, 'Did you mean "adult"'),
        ({"stages": "adult", "weights": 1}, "either stages or weights"),
        ({"weights": [0, 0]}, "nobody counts"),
        ({"confidence": 95}, "below 1"),
        ({"first_step": 3}, "cannot exceed 2"),
        ({"run": DIPS.model}, "needs a run"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mr.ModelError, match=message):
        ibm.viability(**{"run": DIPS, **options})
