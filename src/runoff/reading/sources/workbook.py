"""Workbooks as grids."""

import io
import zipfile
from typing import Any

from runoff.core.notes import Note, Refusal
from runoff.reading import limits
from runoff.reading.cells import words
from runoff.reading.cells.grid import Area, Cell, Grid, Serial1904
from runoff.reading.sources.package import Package
from runoff.reading.sources.workbook_survey import Survey, survey_xls, survey_zip


def _cell(value: Any, from_1904: bool) -> Cell:
    if from_1904 and isinstance(value, int | float) and 20_000 <= value < 70_000:
        return Serial1904(value)
    if isinstance(value, str):
        return value.strip() or None
    return str(value).upper() if isinstance(value, bool) else value


def _survey(data: bytes) -> dict[str, Survey]:
    if not data.startswith(b"PK"):
        return survey_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.UNPACKED_WORKBOOK_BYTES:
            raise Refusal(
                "too-large",
                f"The workbook unpacks to {unpacked // 2**20:,} MB, and the limit is "
                f"{limits.UNPACKED_WORKBOOK_BYTES // 2**20} MB. Save the sheet that you need on its own, or as CSV.",
            )
        return survey_zip(Package(archive))


def _too_large(name: str, survey: Survey) -> str:
    if survey.rows * survey.columns <= limits.CELLS_PER_SHEET:
        return ""
    return (
        f"Sheet {name} is filled over {Area(0, 0, survey.rows - 1, survey.columns - 1)}, past the limit of "
        f"{limits.CELLS_PER_SHEET:,} cells. Is there a stray cell far from the rest?"
    )


def workbook_grids(data: bytes, wanted: str | None) -> list[Grid]:
    """Every worksheet, or only the wanted one."""
    try:
        return _grids(data, wanted)
    except (Refusal, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage surfaces as many kinds of error, and as panics from Rust.
        raise Refusal(
            "bad-file", f"This is no readable workbook; it may be damaged or locked by a password ({error})."
        ) from error


def _grids(data: bytes, wanted: str | None) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum, WorksheetNotFound

    surveys = _survey(data)
    oversize = {name: message for name, survey in surveys.items() if (message := _too_large(name, survey))}
    if oversize and b"opendocument" in data[:200]:  # All its sheets would be loaded on opening.
        raise Refusal("too-large", next(iter(oversize.values())))
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        names = [sheet.name for sheet in sheets]
        if not (found := words.same_names(wanted, names)):
            raise words.unknown_name(wanted, names, "sheet", "sheet")
        sheets = [sheets[found[0]]]
    skipped = [Note("sheet-skipped", oversize[sheet.name]) for sheet in sheets if sheet.name in oversize]
    if skipped and len(skipped) == len(sheets):
        raise Refusal("too-large", oversize[sheets[0].name])

    grids = []
    for sheet in (sheet for sheet in sheets if sheet.name not in oversize):
        try:
            values = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        except WorksheetNotFound:
            skipped.append(Note("sheet-skipped", f"Sheet {sheet.name} is named in the workbook, but is missing."))
            continue
        survey = surveys.get(sheet.name, Survey(complete=False))
        rows = [[_cell(value, survey.from_1904) for value in row] for row in values]
        for (row, column), fault in survey.faults.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [None] * (column + 1 - len(rows[row]))
            rows[row][column] = fault
        message = (
            f"Sheet {sheet.name} is not stored in the usual way, so a cell with an error would be read as empty. "
            "Open the workbook and save it again."
        )
        notes = [] if survey.complete else [Note("sheet-unchecked", message)]
        grids.append(Grid(rows, sheet.name, sheet.visible != SheetVisibleEnum.Visible, notes=notes))
    if not grids:
        raise Refusal("bad-file", " ".join(["The workbook has no sheet of cells.", *(one.message for one in skipped)]))
    for grid in grids:
        grid.notes += skipped
    return grids
