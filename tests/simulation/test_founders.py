import pandas as pd
import pytest

import ibm
import matrix_ref as mr

AGES = mr.LifeCycle.from_leslie([0.8, 0.5, 0.5], [0, 1, 1, 1])


def test_founders_keep_the_age_of_their_class_beyond_the_last_aging_factor():
    run = ibm.simulate(mr.Model(AGES, aging=mr.Aging(survival=[1, 0.9])), initial=[1] * 4, steps=0, living=0)
    assert run.living(0)["age"].tolist() == [0, 1, 2, 3]


def test_a_table_can_mark_the_dead_with_true_and_false():
    table = pd.DataFrame({"age": [0, 1, 2], "died": [False, True, False]})
    assert ibm.simulate(AGES, initial=table, steps=0).initial.tolist() == [1, 0, 1, 0]


def test_numbers_that_name_stages_are_not_positions():
    cycle = mr.LifeCycle([[0.5, 0], [0.2, 0.5]], [[0, 1], [0, 0]], stages=[1, 2])
    assert ibm.simulate(cycle, initial=pd.DataFrame({"stage": [1, 1]}), steps=0).initial.tolist() == [2, 0]


def test_a_replay_refuses_options_that_would_make_another_run():
    with pytest.raises(mr.ModelError, match="steps"):
        ibm.simulate(AGES, initial=10, steps=2).replay(0, steps=4)


def test_editing_what_a_run_returns_leaves_the_run_alone():
    run = ibm.simulate(AGES, initial=[1] * 4, steps=0, histories=True, living=0)
    for read in (run.histories, run.living):
        table = read()
        table.loc[0, "id"] = 99
        assert read()["id"].tolist() == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="read-only"):
        run.totals[0, 0] = 0


def test_rates_whose_square_underflows_have_a_growth_rate():
    cycle = mr.LifeCycle([[1e-300]], [[0]])
    assert mr.stochastic_growth(cycle, steps=4).approximation == pytest.approx(-300 * 2.302585093)
    assert ibm.viability(ibm.simulate(cycle, initial=5, steps=2)).summary().loc["extinction", "value"] == 1
