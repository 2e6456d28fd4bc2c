import math
import warnings

import pytest
from scipy import stats

import ibm
import matrix_ref as mr
from tests.models import one_stage
from tests.studies.curves import CURVES, search

DYING = one_stage(0.9, 0)
RUN = {"steps": 5, "seed": 1, "replicates": 400}


def test_the_smallest_viable_start_is_that_of_theory():
    """Risk is 0.41^n: 0.069 from 3 and 0.028 from 4. Each is over 6 standard errors from the target."""
    found = ibm.solve(DYING, "initial", target=0.045, between=(1, 200), **RUN | {"replicates": 5000})
    assert found.numbers == (4, 4, 4) and found.safe == "above" and len(found.runs) <= 15
    assert "4 individuals or above" in repr(found) and set(found.runs["verdict"]) == {"passed"}


def test_a_rate_is_found_within_its_sampling_error():
    """The bound is 3.9 standard errors."""
    found = ibm.solve(
        DYING, "harvest.proportion", outcome="final_size", target=20, between=(0, 0.9), initial=100, **RUN
    )
    assert abs(found.value - (1 - 0.2**0.2 / 0.9)) < found.high - found.low < 0.01
    assert found.safe == "below" and len(found.runs) == 15


def test_the_rate_that_gives_a_known_lambda_is_exact():
    cycle = mr.LifeCycle.from_leslie([0.5], [0, 3])
    found = ibm.solve(cycle, "survival.age 0", outcome="growth_rate", target=1.1, between=(0.01, 1))
    assert found.value == pytest.approx(1.21 / 3, abs=1e-8) and found.seed is None


def test_a_quota_is_whole_between_whole_ends_and_other_changes_apply():
    call = {
        "outcome": "final_size",
        "target": 38,
        "initial": 100,
        "steps": 5,
        "engine": "matrix",
        "replicates": 2,
    }
    call["changes"] = {"survival": 1}
    assert ibm.solve(DYING, "harvest.quota", between=(0, 19), **call).numbers == (12, 12, 12)
    assert ibm.solve(DYING, "harvest.quota", between=(0, 19.0), **call).value == pytest.approx(12.4)


@pytest.mark.slow
def test_a_search_can_pool_over_the_doubt():
    """With a uniform survival, all n die in a step with the chance 1/(n + 1). At its mean, n would be 2."""
    call = RUN | {"steps": 1, "replicates": 5, "points": 1000, "uncertain": {"survival": stats.uniform()}}
    found = ibm.solve(one_stage(0.5, 0), "initial", target=0.29, between=(1, 30), **call)
    assert found.value == 3 and "pooled over the doubt" in repr(found)


@pytest.mark.parametrize(
    ("risk", "words"),
    [
        (
            lambda x: 0.5 - 0.3 * x,
            r"met nowhere in the range: .*interval.* at 0, and .* at 1\. Try values above 1",
        ),
        (lambda x: 0.0, r"met throughout the range: .* is 0% \(95% interval 0% to"),
        (lambda x: 2 * (x - 0.5) ** 2, "not monotone in x: it meets the target between 0.25 and 0.5 and"),
        (lambda x: 0.2 + 2 * (x - 0.5) ** 2, "met nowhere in the range.*not monotone"),
        (lambda x: 0.02 - 0.02 * x, "met throughout the range.*So even 0 meets it"),
        (lambda x: 0.2 + 0.3 * x, "met nowhere in the range.*So even 0 falls short"),
        (lambda x: 0.02 * x, "met throughout the range.*stops being met, try values above 1"),
        (lambda x: 0.05, "no single answer can be told"),
    ],
)
def test_it_says_why_there_is_no_answer(risk, words):
    with pytest.warns(mr.ModelWarning, match=words):
        found = search(risk, (0, 1), seed=1)
    assert math.isnan(found.value) and len(found.runs) <= 15


def test_one_crossing_of_a_curve_that_turns_is_given_with_a_warning():
    with pytest.warns(mr.ModelWarning, match="not monotone"):
        found = search(lambda x: 3 * x * (1 - x), (0, 0.9), seed=1)
    assert abs(found.value - 0.01695) < found.high - found.low


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 5}, "above 0 and below 1. For 5%, give 0.05"),
        ({"between": (5, 2)}, "a lower and a higher"),
        ({"between": (1.5, 9)}, "Give whole ends"),
        ({"outcome": "extintion"}, 'Did you mean "extinction"'),
        ({"outcome": "quasi_extinction"}, "needs a threshold"),
        ({"outcome": "yield"}, "model has no"),
        ({"steps": None}, "needs steps"),
        ({"stepz": 5}, 'Did you mean "steps"'),
        (
            {"parameter": "survival", "between": (0.5, 3), "initial": 5},
            "At survival = 1.125.*narrow the range",
        ),
    ],
)
def test_a_bad_search_is_refused(options, message):
    with pytest.raises(mr.ModelError, match=message):
        ibm.solve(DYING, **{"parameter": "initial", "target": 0.05, "between": (1, 9)} | RUN | options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:solve")
@pytest.mark.parametrize("name", CURVES)
def test_the_interval_holds_the_true_answer(name):
    """With 95% coverage, fewer than 31 of 40 has a chance of 2e-5."""
    risk, options, truth = CURVES[name]
    found = [search(risk, seed=seed, **options) for seed in range(40)]
    assert sum(one.low <= truth <= one.high for one in found) >= 31


def test_a_function_that_needs_a_count_is_told_of_whole():
    def released(count):
        return mr.Model(DYING, releases=mr.Release([count], when=0))

    with pytest.raises(mr.ModelError, match="whole=True"):
        ibm.solve(released, "count", target=0.05, between=(1, 20), initial=0, **RUN)


def test_a_search_can_set_all_releases_at_once_and_names_its_first_year():
    """Nobody dies, so two releases of n make 2n."""
    releases = [mr.Release([1], when=step) for step in (0, 1)]
    model = mr.Model(one_stage(1, 0), releases=releases, start_year=2030)
    call = {"outcome": "final_size", "initial": 1, "steps": 3, "engine": "matrix", "replicates": 2}
    path = f"releases.*.counts.{model.life_cycle.stages[0]}"
    found = ibm.solve(model, path, target=14, between=(1, 20), first_step=2031, **call)
    assert found.value == 7 and "judged from 2031," in found.question
    with pytest.raises(mr.ModelError, match=r'all with "releases\.\*\.counts"'):
        ibm.vary(model, {"releases.counts": 3})


def test_a_release_by_sex_is_shown_how_to_release_pairs():
    with pytest.raises(mr.ModelError, match='sex="pairs"'):
        mr.Release({"female": {"adult": 5}, "male": {"adult": 5}})


@pytest.mark.parametrize("by_stage", [False, True])
def test_a_search_warns_if_its_answer_is_for_other_animals_than_the_model_starts_from(by_stage):
    whales = mr.examples.load("killer-whale")
    search = {
        "outcome": "final_size",
        "target": 170,
        "between": (0.1, 1),
        "steps": 30,
        "replicates": 40,
        "seed": 1,
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ibm.solve(whales, "fertility.scale", initial=[8, 63, 64, 65] if by_stage else 200, **search)
    assert found.value < 0.6
    assert any("other animals" in str(one.message) for one in caught) != by_stage
