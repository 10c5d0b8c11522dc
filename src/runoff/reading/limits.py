"""Sizes past which input is refused before anything is allocated for it."""

PERIODS_PER_AXIS = 1_200
CELLS_IN_ALL = 50_000_000
CELLS_PER_SHEET = 20_000_000
UNPACKED_WORKBOOK_BYTES = 500 * 2**20
TEXT_BYTES = 250 * 2**20
