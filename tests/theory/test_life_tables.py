"""Life tables and stage durations against mpmtools, popbio and demogR."""

import math

import numpy as np
import pytest
from pytest import approx

import matrix_ref as mr
from matrix_ref.theory.uneven import EulerAnalysis

SHARED = [
    "growth_rate",
    "net_reproductive_rate",
    "generation_time_r0",
    "generation_time_stable",
    "generation_time_cohort",
    "stable_distribution",
    "reproductive_value",
    "life_expectancy",
    "lifetime_offspring",
    "parity",
]


def table_of(case, **options):
    return mr.LifeTable(case["x"], case.get("Sx") or case["lx"], case["mx"], **options)


def having(stochastic_data, key, count):
    cases = [
        case for case in stochastic_data["life_tables"] if key in case or key in case.get("expected", {})
    ]
    assert len(cases) == count
    return cases


def test_euler_figures_match(stochastic_data):
    for case in having(stochastic_data, "computed_euler_lotka", 9):
        facts, expected = mr.analyze(table_of(case)), case["computed_euler_lotka"]
        assert facts.net_reproductive_rate == approx(expected["R0"])
        assert facts.generation_time_cohort == approx(expected["T_cohort"])
        assert facts.intrinsic_rate == approx(expected["r"])
        assert facts.approximate_intrinsic_rate == approx(expected["r_textbook_approximation"])


@pytest.mark.parametrize("census", ["pre", "post"])
def test_leslie_matrices_match(stochastic_data, census):
    for case in having(stochastic_data, "pre_breeding", 7):
        facts, expected = (
            mr.analyze(table_of(case).life_cycle(census)),
            case["expected"][f"{census}_breeding"],
        )
        assert facts.matrix[0] == approx(expected["first_row"])
        assert np.diag(facts.matrix, k=-1) == approx(expected["subdiagonal"])
        assert facts.stable_distribution == approx(expected["stable"])
        assert facts.growth_rate == approx(expected["lambda"])
        assert facts.net_reproductive_rate == approx(expected["R0"])
        assert facts.generation_time_r0 == approx(expected["T_logR0_over_loglambda"])


def test_human_matrices_with_five_year_steps_match(stochastic_data):
    for case in having(stochastic_data, "leslie", 3):
        expected = case["expected"]
        facts = mr.analyze(mr.LifeCycle.from_matrix(expected["leslie"], step_years=5))
        assert facts.growth_rate_per_year**5 == approx(expected["lambda_per_5_years"])
        assert facts.net_reproductive_rate == approx(expected["R0"])
        assert facts.in_years["generation_time_r0"] == approx(
            math.log(expected["R0"]) / facts.intrinsic_rate_per_year
        )


def test_the_thar_table_matches(stochastic_data):
    (case,) = having(stochastic_data, "qx", 1)
    frame = table_of(case).to_frame()
    assert frame["survivorship"].tolist() == approx(case["expected"]["lx"], abs=5.1e-5)
    assert frame["mortality"].tolist() == approx(case["expected"]["qx"], abs=5.1e-5)
    # demogR lets the last class live one more year, as an open class with survival 1/3 does.
    opened = table_of(case, final_survival=1 / 3).to_frame()
    assert opened["life_expectancy"].tolist() == approx(case["expected"]["ex"], abs=0.0051)


@pytest.mark.parametrize("final", [0, 0.6])
@pytest.mark.parametrize("last_fecundity", [0, 0.7])
def test_eulers_equation_agrees_with_the_matrix_where_both_apply(final, last_fecundity):
    table = mr.LifeTable(range(4), [1, 0.5, 0.4, 0.1], [0, 0.3, 1.1, last_fecundity], final_survival=final)
    by_matrix, by_sums = mr.analyze(table), EulerAnalysis(table, "this is a test")
    for name in SHARED:
        assert getattr(by_sums, name) == approx(getattr(by_matrix, name)), name


def test_uneven_ages_grow_as_the_same_table_on_a_finer_grid_does():
    uneven = mr.analyze(mr.LifeTable([0, 0.5, 1.5, 2], [1, 0.6, 0.3, 0.1], [0, 0, 2, 3]))
    even = mr.analyze(mr.LifeTable([0, 0.5, 1, 1.5, 2], [1, 0.6, 0.4, 0.3, 0.1], [0, 0, 0, 2, 3]))
    assert uneven.growth_rate == approx(even.growth_rate_per_year)
    assert uneven.generation_time_stable == approx(even.in_years["generation_time_stable"])
    assert "unevenly spaced" in uneven.reasons["damping_ratio"]


def test_births_at_age_0_enter_eulers_equation():
    assert mr.analyze(mr.LifeTable([0, 1], [1, 0.5], [0.5, 3])).growth_rate == approx(3)


def test_an_uneven_table_without_births_has_growth_rate_0():
    facts = mr.analyze(mr.LifeTable([0, 1, 5], [1, 0.5, 0.1]))
    assert (facts.growth_rate, facts.net_reproductive_rate) == (0, 0)
    assert facts.life_table()["stable_distribution"].isna().all()


@pytest.mark.parametrize("final", [0, 0.6])
def test_a_static_table_is_the_cohort_table_only_once_growth_is_allowed_for(final):
    cohort = mr.LifeTable(range(4), [1, 0.8, 0.4, 0.1], [0, 2, 3, 1], final_survival=final)
    facts = mr.analyze(cohort)
    counts = 1000 * facts.stable_distribution
    static = mr.LifeTable.from_static(range(4), counts, growth_rate=facts.growth_rate, final_survival=final)
    assert static.survivorship == approx(cohort.survivorship)
    assert mr.LifeTable.from_static(range(4), counts).survivorship[1] == approx(0.8 / facts.growth_rate)


def test_stage_duration_methods_match_mpmtools(stochastic_data):
    methods = {"unrolled": "unrolled", "AAS": "asymptotic", "SAS": "stationary", "FAS": "flat"}
    for case in stochastic_data["stage_duration_tables"]:
        columns = case["table"]
        table = mr.StageDurations(
            columns["duration"], columns["survival"], columns["maternity"], columns["stage"]
        )
        for theirs, growth in case["lambda_post_breeding_by_method"].items():
            assert mr.analyze(table.life_cycle(method=methods[theirs])).growth_rate == approx(
                growth, rel=1e-6
            )


def test_one_over_duration_is_a_mistake_and_says_so():
    facts = mr.analyze(mr.examples.description("loggerhead").life_cycle(method="flat"))
    assert facts.growth_rate == approx(1.179976, abs=5e-7)
    assert "mistake" in facts.notes[0]


@pytest.mark.parametrize("census", ["pre", "post"])
@pytest.mark.parametrize("duration", [[1, 3, 4], [2, 3, None], [3, 1, 2]])
def test_stage_methods_keep_what_they_promise(census, duration):
    table = mr.StageDurations(duration, [0.4, 0.9, 0.8], [0, 0.2, 1.5])
    stage = np.repeat(range(3), [length or 1 for length in duration])
    survival = table.survival[stage][: len(stage) - (duration[-1] is not None)]
    by_age = mr.analyze(mr.LifeTable.from_survival(range(len(stage)), survival, table.maternity[stage]))

    def facts(method):
        return mr.analyze(table.life_cycle(census, method=method))

    assert facts("unrolled").generation_time_cohort == approx(by_age.generation_time_cohort)
    assert facts("unrolled").growth_rate == approx(by_age.growth_rate)
    assert facts("asymptotic").growth_rate == approx(by_age.growth_rate)
    assert facts("stationary").net_reproductive_rate == approx(by_age.net_reproductive_rate)
