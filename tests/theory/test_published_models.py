"""1,553 published models against popbio, popdemo, Rage and matpopmod."""

import json

import numpy as np
import pytest

import matrix_ref as mr

NAMES = {
    "lambda": "growth_rate",
    "stable_stage": "stable_distribution",
    "reproductive_value": "reproductive_value",
    "damping_ratio": "damping_ratio",
    "sensitivity": "sensitivity",
    "elasticity": "elasticity",
    "irreducible": "irreducible",
    "primitive": "primitive",
    "R0": "net_reproductive_rate",
    "T_R0": "generation_time_r0",
    "T_a": "generation_time_stable",
    "mu1": "generation_time_cohort",
    "life_expectancy_by_stage": "life_expectancy",
    "lifespan_variance_by_stage": "lifespan_variance",
    "life_expectancy_newborn": "newborn_life_expectancy",
    "fundamental_matrix": "fundamental_matrix",
}


def cycle_of(record, **options):
    return mr.LifeCycle(record["U"], record["F"], record["C"], stages=record["stages"], **options)


def analysis_of(record):
    flags = set(record["flags"])
    if "A_only" in flags:
        return mr.analyze(record["A"])
    if "survival_above_1" in flags:
        return mr.analyze(np.sum([record[part] for part in "UFC"], axis=0), survival=record["U"])
    return mr.analyze(cycle_of(record))


def flagged(records, flag):
    chosen = [record for record in records if flag in record["flags"]]
    assert chosen
    return chosen


@pytest.fixture(scope="module")
def analysed(published_models):
    return [(record, analysis_of(record)) for record in published_models if record["expected"]]


@pytest.mark.parametrize("key", NAMES)
def test_every_outside_value_is_matched(analysed, key):
    wrong, compared = [], 0
    for record, facts in analysed:
        if key in record["expected"]:
            expected = np.array(record["expected"][key], dtype=float)
            tolerance = max(1e-9 * np.abs(expected).max(), 1e-12)
            compared += 1
            if not np.allclose(getattr(facts, NAMES[key]), expected, rtol=1e-6, atol=tolerance):
                wrong.append(record["id"])
    assert compared > 900
    assert wrong == []


def test_periods_match(analysed):
    periods = [(facts.period, record["period"]) for record, facts in analysed if "period" in record]
    assert len(periods) == 29
    assert all(ours == theirs for ours, theirs in periods)


def test_what_is_undefined_is_nan_with_a_reason(analysed):
    wrong = [
        (record["id"], key)
        for record, facts in analysed
        for key in record.get("undefined", ())
        if key in NAMES and not (np.isnan(getattr(facts, NAMES[key])).all() and facts.reasons[NAMES[key]])
    ]
    assert wrong == []


@pytest.mark.parametrize("every", [50, pytest.param(1, marks=pytest.mark.slow)])
def test_every_figure_is_finite_or_explained(analysed, every):
    for record, facts in analysed[::every]:
        content = facts.to_dict()
        for name in set(content) - {"in_years", "reasons", "notes", "stages", "name", "source"}:
            assert ("null" in json.dumps(content[name], allow_nan=False)) == (name in facts.reasons), record[
                "id"
            ]
        assert "nan" not in repr(facts).split()


def test_survival_above_1_by_float_error_is_accepted(published_models):
    for record in flagged(published_models, "survival_above_1_by_float_error"):
        assert cycle_of(record).survival.max() <= 1


def test_survival_above_1_is_refused_unless_rescaling_is_asked_for_and_reported(published_models):
    for record in flagged(published_models, "survival_above_1"):
        column = int(np.argmax(np.sum(record["U"], axis=0) > 1 + 5e-9)) + 1
        with pytest.raises(mr.ModelError, match=f"Column {column}, .*rescale"):
            cycle_of(record)
        assert "rescaled" in " ".join(mr.analyze(cycle_of(record, excess_survival="rescale")).notes)


@pytest.mark.parametrize("flag", ["has_NA", "negative_entry"])
def test_a_missing_or_negative_entry_is_named(published_models, flag):
    for record in flagged(published_models, flag):
        with pytest.raises(mr.ModelError, match=r"row \d+, column \d+.* (missing|negative)"):
            cycle_of(record, excess_survival="rescale")


@pytest.mark.slow
def test_ultimate_extinction_is_never_below_extinction_by_a_horizon(analysed):
    for record, facts in analysed[::7]:
        if facts.life_cycle is not None:
            first = np.eye(len(facts.stages), dtype=int)[0]
            curve = mr.extinction_probability(facts.life_cycle, initial=first, steps=200)
            assert curve[-1] <= facts.ultimate_extinction[0] + 1e-6, record["id"]
            if abs(facts.growth_rate - 1) > 0.2 and facts.irreducible and curve[-1] - curve[100] < 1e-12:
                assert curve[-1] == pytest.approx(facts.ultimate_extinction[0], abs=1e-8), record["id"]
