"""A run that did not count ages is replayed to check it against a model with `Aging`."""

import pandas as pd
import pytest

import ibm
import matrix_ref as mr

CYCLE = mr.LifeCycle([[0.8]], [[0.4]], stages=["all"])
FOUNDERS = pd.DataFrame({"stage": "all", "age": [0, 1, 2] * 100})


def aged(factor):
    return mr.Model(CYCLE, aging=mr.Aging(survival=[1, 1, factor]))


def test_a_run_passes_only_against_aging_that_changes_nothing():
    run = ibm.simulate(CYCLE, initial=FOUNDERS, steps=5, replicates=10, seed=1, first_replicate=3)
    assert ibm.validate(run, against=aged(1)).passed
    assert "failed" in set(ibm.validate(run, against=aged(0.9)).to_frame()["status"])


def test_founders_without_ages_are_the_reason_for_no_check():
    whales = mr.examples.load("killer-whale")
    run = ibm.simulate(whales, initial=10, steps=2, seed=1)
    check = ibm.validate(run, against=mr.Model(whales, aging=mr.Aging(max_age=80)))
    assert not check.passed
    assert "founders have none" in check.checks[0].reason


@pytest.mark.slow
def test_rules_that_restate_aging_pass_against_it():
    rules = ibm.Rules(survival=lambda age: 0.8 if age < 2 else 0.4)
    run = ibm.simulate(CYCLE, rules=rules, initial=FOUNDERS, steps=8, replicates=30, seed=1)
    assert ibm.validate(run, against=aged(0.5)).passed
    assert "failed" in set(ibm.validate(run, against=aged(0.55)).to_frame()["status"])
