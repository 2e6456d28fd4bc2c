"""How much the readers take. Each limit lies well above any real table or matrix."""

from ..model.checks import ModelError

MEGABYTE = 2**20

FILE_BYTES = 50 * MEGABYTE
#: A workbook or R file, unpacked.
UNPACKED_BYTES = 200 * MEGABYTE
#: Rows times columns, from the first cell to the last one used, over all the sheets that are read.
CELLS = 2_000_000
ROWS = 100_000
COLUMNS = 16_384
STAGES = 1000
#: Separate tables or blocks of numbers in one sheet.
BLOCKS = 1000
#: Vectors, strings and lists in an R file.
R_OBJECTS = 10_000_000


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ModelError(
            f"{what} is larger than the limit of {limit // MEGABYTE} MB. "
            "Copy the part that you need into a file of its own."
        )


def check_cells(rows: int, columns: int, what: str) -> None:
    if rows * columns > CELLS or rows > ROWS or columns > COLUMNS:
        raise ModelError(
            f"{what} reaches row {rows:,} and column {columns:,}, but the limits are {ROWS:,} rows, "
            f"{COLUMNS:,} columns and {CELLS:,} cells. Delete stray cells far from the table, or copy the "
            "table into a file of its own."
        )


def check_stages(stages: int, what: str) -> None:
    if stages > STAGES:
        raise ModelError(
            f"{what} has {stages:,} stages or ages, but the limit is {STAGES:,}. Use wider classes."
        )


def check_blocks(blocks: int, what: str) -> None:
    if blocks > BLOCKS:
        raise ModelError(
            f"{what} holds more than {BLOCKS:,} separate tables. Choose one with range= (--range)."
        )
