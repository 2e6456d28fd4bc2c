import datetime
from pathlib import Path

import numpy as np
import pytest

import matrix_ref as mr
from tests.files.books import edited, ods, xlsx
from tests.files.models import LESLIE, MATRIX

OLD_EXCEL = Path(__file__).with_name("old_excel")
TABLE = [["age", "survival (%)", "mx"], [0, 0.8, 0], [1, 0.5, "2,0"], [2, 0.25, 3], [3, 0, 1]]


def with_cell(value):
    """A matrix with blanks for zeros, in which a lost cell would pass for one more."""
    return [[None, 1.5, 4], [0.25, value, None], [None, 0.3, 0.8]]


def test_all_three_formats_give_the_same_matrix():
    padding = '<table:table-row table:number-rows-repeated="1048000">'
    padding += '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    for source in (xlsx(a=with_cell(0.4)), ods(with_cell(0.4), after=padding), OLD_EXCEL / "matrix.xls"):
        np.testing.assert_allclose(mr.read_life_cycle(source).matrix, MATRIX)


def test_percent_cells_and_numbers_stored_as_text_are_read():
    np.testing.assert_allclose(mr.read_life_cycle(xlsx(a=TABLE)).matrix, LESLIE)


def test_a_formula_counts_by_its_saved_value():
    book = edited(xlsx(a=with_cell("=2/5")), b"</f><v />", b"</f><v>0.4</v>")
    np.testing.assert_allclose(mr.read_life_cycle(book).matrix, MATRIX)


ODS_ERROR = (
    '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
    'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: xlsx(a=with_cell("=2/5")), 'sheet "a", cell B2.*no saved value'),
        (lambda: xlsx(a=with_cell("#REF!")), "B2.*#REF!"),
        (lambda: xlsx(a=[[0, 2], [0.5, "#N/A"]]), "B2.*#N/A"),
        (lambda: xlsx(a=with_cell(datetime.date(2024, 1, 3))), "B2.*2024-01-03.*1/3"),
        (lambda: xlsx(a=with_cell(True)), "B2.*not a number"),
        (lambda: xlsx(a=with_cell("1,234")), "B2.*--decimal"),
        (lambda: ods(with_cell(ODS_ERROR)), "B2.*#DIV/0!"),
        (lambda: ods(with_cell('<table:table-cell table:formula="of:=2/5"/>')), "B2.*no saved value"),
        (lambda: OLD_EXCEL / "error_cell.xls", "C3.*#DIV/0!"),
        (lambda: xlsx(a=TABLE)[:2000], "cannot be read"),
        (lambda: (OLD_EXCEL / "matrix.xls").read_bytes()[:1000], "cannot be read"),
    ],
)
def test_a_cell_without_a_number_never_passes_for_zero(source, message):
    with pytest.raises(mr.ModelError, match=message):
        mr.read(source())


def test_a_sheet_is_chosen_by_name_or_number():
    book = xlsx(north=TABLE, south=MATRIX.tolist())
    with pytest.raises(mr.ModelError, match=r'"north".*"south".*--sheet'):
        mr.read(book)
    np.testing.assert_allclose(mr.read_life_cycle(book, sheet="North").matrix, LESLIE)
    np.testing.assert_allclose(mr.read_life_cycle(book, sheet=2).matrix, MATRIX)
    with pytest.raises(mr.ModelError, match=r'no sheet "east".*"north", "south"'):
        mr.read(book, sheet="east")


def test_a_hidden_sheet_is_read_only_on_request():
    book = xlsx(hidden=["old"], now=MATRIX.tolist(), old=TABLE)
    np.testing.assert_allclose(mr.read_life_cycle(book).matrix, MATRIX)
    np.testing.assert_allclose(mr.read_life_cycle(book, sheet="old").matrix, LESLIE)


def test_u_and_f_can_be_sheets_of_one_workbook(tmp_path):
    moves, births = [[0.1, 0], [0.5, 0.8]], [[0, 2], [0, 0]]
    assert mr.read_life_cycle(xlsx(F=births, U=moves)).U.tolist() == moves
    path = tmp_path / "book.xlsx"
    path.write_bytes(xlsx(one=moves, two=births))
    assert mr.read_life_cycle(path, sheet="one", fertility_file=f"{path}#two").F.tolist() == births
