"""What a viability analysis says, and in which order."""

import math

import pytest

import ibm
import matrix_ref as mr
from ibm.outcomes.estimates import Estimate


def halving(steps, step_years=1):
    """Without chance: 64, 32, 16 and so on, which is below one individual at step 7."""
    cycle = mr.LifeCycle([[0.5]], [[0]], step_years=step_years)
    return ibm.simulate(cycle, initial=64, steps=steps, replicates=2, seed=1, engine="matrix")


def test_the_page_leads_with_the_risk_and_the_typical_outcome():
    lost, lasting = (repr(ibm.viability(halving(steps, 2))).splitlines() for steps in (10, 3))
    assert lost[:2] == [
        "The risk of extinction within 20 years is 100%.",
        "The typical population dies out. Half are gone after 14 years.",
    ]
    assert lasting[:2] == [
        "The risk of extinction within 6 years is 0%.",
        "The typical population size goes from 64 to 8. Population size counts females.",
    ]


def test_each_measure_of_growth_is_named():
    result = ibm.viability(halving(3, 0.5))
    rows = [" ".join(line.split()) for line in repr(result).splitlines()]
    assert {
        "Change a year -75%",
        "λ per step, 1 for no growth 0.5000",
        "ln λ per step, 0 for no growth -0.6931",
    } <= set(rows)
    assert (result.yearly_change.value, result.growth_rate.value) == pytest.approx((-0.75, -math.log(2)))
    assert str(result.growth_rate).startswith("ln λ per step: -0.693")
    assert result.summary().loc["growth_rate", "note"].startswith("ln λ")
    assert "0.25 (-75% a year)" in repr(mr.analyze(result.run.model))


def test_the_threshold_has_two_names():
    run = halving(3)
    for function in (ibm.viability, ibm.compare_chance):
        assert (
            repr(function(run, quasi_extinction=20))
            == repr(function(run, threshold=20))
            != repr(function(run))
        )
    with pytest.raises(mr.ModelError, match="Give only one"):
        ibm.viability(run, quasi_extinction=20, threshold=10)


def test_an_estimate_takes_a_format():
    found = Estimate(0.1834, 0.17, 0.2)
    assert (f"{found:.1%}", f"{found}") == ("18.3%", "0.1834 (0.17 to 0.2)")
    assert f"{ibm.viability(halving(9)).extinction:.0%}" == "100%"
