import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import matrix_ref as mr
from ibm.cli import app
from tests.files.models import BARE, MATRIX, TABLE

SAMPLES = Path(__file__).with_name("samples")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text(encoding="utf-8"))
NAMED_IN_REFUSAL = {
    "table_rising.csv": ["survivorship rises from age 1 to age 2"],
    "table_footnote_mark.csv": ["B3", "0.45*"],
    "table_two_sites.csv": ["north", "south", "--table"],
    "matrix_missing.csv": ["C1", "NA", "never read as zero"],
}


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments), "--json"])


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_expected_result_on_the_command_line(name):
    result = analyze(SAMPLES / name)
    if "refuse" in EXPECTED[name]:
        assert result.exit_code == 2
        assert all(text in result.stderr for text in [name, *NAMED_IN_REFUSAL[name]])
    else:
        assert json.loads(result.stdout)["growth_rate"] == pytest.approx(
            EXPECTED[name]["growth_rate"], rel=1e-6
        )
        assert result.stderr.startswith(name)


@pytest.mark.parametrize(
    ("name", "message"),
    [("table_unequal_ages.csv", "unevenly spaced"), ("matrix_births_in_column.csv", "--births")],
)
def test_a_sample_that_can_only_be_analysed_says_so_when_a_life_cycle_is_needed(name, message):
    with pytest.raises(mr.ModelError, match=f"{name}.*{message}"):
        mr.read_life_cycle(SAMPLES / name)


def test_every_option_has_a_flag():
    flags = {parameter.name for parameter in get_command(app).commands["analyze"].params}
    assert {field.name for field in dataclasses.fields(mr.ReadOptions)} <= flags


def test_flags_reach_the_reader():
    result = analyze(SAMPLES / "table_two_sites.csv", "--table", "north", "--census", "pre")
    assert json.loads(result.stdout)["growth_rate"] == pytest.approx((0.5 + 3.25**0.5) / 2)
    assert "Pre-breeding" in result.stderr


@pytest.mark.parametrize("source", [TABLE, BARE, "killer-whale"])
def test_life_cycle_options_act_on_every_kind_of_source(source):
    before = mr.read_life_cycle(source)
    timing = not before.only_survivors_breed
    cycle = mr.read_life_cycle(
        source, step_years=5, only_survivors_breed=timing, offspring="negative-binomial:2"
    )
    assert (cycle.step_years, cycle.only_survivors_breed, cycle.offspring) == (
        5,
        timing,
        mr.NegativeBinomial(2),
    )
    np.testing.assert_array_equal(cycle.matrix, before.matrix)


def test_a_litter_can_be_given_as_text():
    options = mr.ReadOptions(offspring="litter: 1=0.2, 2=0.8, breeding=0.5")
    assert options.offspring == mr.Litter({1: 0.2, 2: 0.8}, breeding=0.5)


def test_examples_that_are_tables_take_a_census_or_method():
    np.testing.assert_allclose(mr.read_life_cycle("textbook", census="pre").matrix[0], [1.6, 2.4, 0.8])
    flat = mr.read_life_cycle("loggerhead", duration_method="flat")
    assert mr.analyze(flat).growth_rate == pytest.approx(1.179976, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "option", "value"),
    [
        (TABLE, "births", "first-row"),
        (TABLE, "excess_survival", "rescale"),
        (TABLE, "duration_method", "flat"),
        (TABLE, "first_year_survival", 0.5),
        (TABLE + "4,0,0", "final_survival", 0.5),
        (TABLE, "fertility_file", BARE),
        (TABLE, "row", 1),
        (TABLE.encode(), "sheet", 1),
        (BARE, "census", "pre"),
        (BARE, "final_survival", 0.5),
        (BARE, "species", "Orcinus"),
        (MATRIX, "delimiter", "tab"),
        (SAMPLES / "matrix_worksheet.xlsx", "encoding", "utf-8"),
        ("killer-whale", "census", "pre"),
        ("textbook", "duration_method", "flat"),
        ("textbook", "transpose", True),
    ],
)
def test_an_option_that_does_not_apply_is_an_error(source, option, value):
    with pytest.raises(mr.ModelError, match=f"{option}=.*does not apply"):
        mr.read(source, **{option: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cencus": "pre"}, 'Did you mean "census"'),
        ({"transpose": "no"}, "True or False"),
        ({"offspring": "binomial"}, "negative-binomial:2"),
        ({"encoding": "hex"}, "utf-8"),
        ({"range": "B3"}, "two corners"),
        ({"columns": "weight=2"}, "the quantity"),
        ({"births": "1,9"}, "from 1 to 3"),
    ],
)
def test_a_wrong_option_says_what_it_can_be(options, message):
    with pytest.raises(mr.ModelError, match=message):
        mr.read(BARE.encode(), **options)


def test_the_decimal_mark_settles_an_ambiguous_number():
    text = "x;nx;mx\n0;900;0\n1;5;1,234"
    assert mr.read_life_table(text, decimal="comma").fecundity[1] == 1.234
    assert mr.read_life_table(text, decimal="point").fecundity[1] == 1234


def test_the_encoding_settles_how_names_are_spelt():
    data = "яйцо,имаго\n0,2\n.5,.1".encode("koi8-r")
    assert "--encoding" in " ".join(mr.read(data).notes)
    assert mr.read_life_cycle(data, encoding="koi8-r").stages == ("яйцо", "имаго")


def test_the_delimiter_can_be_given():
    assert mr.read_census("43,3\n47,6\n50,1", delimiter=";").counts.tolist() == [43.3, 47.6, 50.1]
    with pytest.raises(mr.ModelError, match="--delimiter"):
        mr.read_census("43,3\n47,6\n50,1")


def test_a_range_picks_cells_and_errors_keep_their_place():
    text = "9,9,9,9\n9,0,2,9\n9,.5,.1,NA"
    assert mr.read_life_cycle(text, range="b2:$C$3").matrix.tolist() == [[0, 2], [0.5, 0.1]]
    with pytest.raises(mr.ModelError, match="cell D3"):
        mr.read(text, range="C2:D3")


def test_a_missing_file_or_misspelt_example_is_a_clear_error(tmp_path):
    for source, message in [
        (tmp_path / "no.csv", "no such file"),
        (tmp_path, "cannot be read"),
        ("teasle", "teasel"),
    ]:
        with pytest.raises(mr.ModelError, match=message):
            mr.read(source)


def test_a_reading_survives_pickling():
    reading = mr.read(TABLE, census="pre")
    assert pickle.loads(pickle.dumps(reading)).life_cycle() == reading.life_cycle()
