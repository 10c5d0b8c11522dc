"""Sizes past which input is refused before anything is allocated for it."""

from runoff.core.notes import Refusal

PERIODS_PER_AXIS = 1_200
CELLS_IN_ALL = 50_000_000
CELLS_PER_SHEET = 20_000_000
UNPACKED_WORKBOOK_BYTES = 500 * 2**20
TEXT_BYTES = 250 * 2**20
COLUMNS = 16_384  # as in Excel


def check_columns(what: str, count: int, advice: str = "") -> None:
    if count > COLUMNS:
        raise Refusal("too-large", f"{what} has {count:,} columns, and the limit is {COLUMNS:,}. {advice}".strip())
