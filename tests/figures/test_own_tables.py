"""Figures go by the ages of the user's own table, whatever the census and after an edit."""

import matplotlib.pyplot as plt
import pytest
from pytest import approx

import ibm
import matrix_ref as mr

TABLE = mr.LifeTable(range(5), [500, 400, 200, 50, 0], [0, 2, 3, 1, 0])
PERIOD = mr.PeriodTable.from_death_rates([0, 1, 5, 10, 15], [0.1, 0.02, 0.01, 0.03, 0.2], [0, 0, 0.1, 0.2, 0])


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def test_reproductive_value_before_the_births_includes_them():
    """The textbook's values after the births are 1, 0.716652, 0.115031 and 0."""
    fecundity, value = ibm.plot.reproductive_value(TABLE.life_cycle("pre")).lines
    assert fecundity.get_ydata() == approx([0, 2, 3, 1, 0])
    assert value.get_ydata() == approx([1, 2.716652, 3.115031, 1, 0], abs=1e-6)


def test_an_edited_table_is_drawn_by_its_own_ages():
    [line] = ibm.plot.by_age(ibm.vary(TABLE, {"mx.2.scale": 0.5}), "fecundity").lines
    assert line.get_ydata() == approx([0, 2, 1.5, 1, 0])


def test_a_period_tables_rows_and_classes_are_spans_of_age():
    names = [label.get_text() for label in ibm.plot.pyramid(PERIOD).get_yticklabels()]
    assert names == ["age 0 to 5", "age 5 to 10", "age 10 to 15", "age 15+"]
    births, value = ibm.plot.reproductive_value(PERIOD).lines
    assert births.get_ydata()[:5] == approx([0, 0, 0.5, 1, 0])
    assert value.get_xdata() == approx([2.5, 7.5, 12.5, 17.5])
