"""Error cells, formulas without a stored value, each sheet's extent, and the day from which dates count.

Calamine reports such cells as empty, and allocates a sheet's whole rectangle. So the file is
surveyed before it is read.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from runoff.reading import limits
from runoff.reading.cells.grid import BrokenCell, column_number
from runoff.reading.sources.package import Package, parsed

_NO_VALUE = BrokenCell("a formula without a stored value (open the workbook, recalculate and save it)")
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}

# Record types of xlsb.
_ROW, _PROPERTIES, _SHEET_ENTRY, _ERROR_CELLS, _VALUE_CELLS = 0, 153, 156, (3, 11), range(2, 12)


@dataclass
class Survey:
    rows: int = 0
    columns: int = 0
    faults: dict[tuple[int, int], BrokenCell] = field(default_factory=dict)
    from_1904: bool = False
    complete: bool = True  # False where the faults could not be looked for

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)


def _error(text: str | None) -> BrokenCell:
    return BrokenCell(f"the error {text or 'value'}")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def survey_zip(package: Package) -> dict[str, Survey]:
    """Sheets whose part is missing are left out."""
    if (main := package.workbook) is None:
        return parsed(_survey_ods, package.read("content.xml")) if "content.xml" in package else {}
    book, parts = package.read(main), {link: target for link, _, target in package.links(main)}
    if main.endswith(".bin"):
        from_1904 = any(kind == _PROPERTIES and body[0] & 1 for kind, body in _records(book))
        linked = [(name, parts[link]) for link, name in _xlsb_sheets(book) if link in parts]
        return {name: _survey_xlsb(package.read(part), from_1904) for name, part in linked}

    elements = [(_local(e.tag), _attributes(e)) for e in parsed(ElementTree.fromstring, book).iter()]
    from_1904 = any(tag == "workbookPr" and said.get("date1904") in ("1", "true") for tag, said in elements)
    zeros: dict[str, list[tuple[int, int]]] = {}
    surveys, computed = {}, False
    for name, link in ((said["name"], said["id"]) for tag, said in elements if tag == "sheet" and "id" in said):
        if link not in parts:
            continue
        xml = package.read(parts[link])
        try:
            surveys[name], zeros[name], has_results = parsed(_survey_xlsx, xml)
        except (ElementTree.ParseError, ValueError):
            surveys[name], has_results = _extent(xml), False
        surveys[name].from_1904 = from_1904
        computed |= has_results
    # Some writers store 0 for every formula, and ask the spreadsheet to recalculate on opening.
    if not computed and re.search(rb'fullCalcOnLoad="(?:1|true)"', book):
        for name, cells in zeros.items():
            surveys[name].faults |= dict.fromkeys(cells, _NO_VALUE)
    return surveys


def _extent(xml: bytes) -> Survey:
    """Of a sheet that is no XML, even when mended."""
    survey = Survey(complete=False)
    for letters, row in re.findall(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>]*(?<!/)>""", xml):
        survey.reach(int(row) - 1, column_number(letters.decode()))
    return survey


def _survey_xlsx(xml: bytes) -> tuple[Survey, list[tuple[int, int]], bool]:
    """Also the formulas whose value is 0, and whether any has another number."""
    survey, zeros, computed, row = Survey(), [], False, -1
    for _, line in ElementTree.iterparse(io.BytesIO(xml)):
        if not line.tag.endswith("row"):
            continue
        row, column = int(line.get("r") or row + 2) - 1, -1
        for cell in line:
            column = column_number(at.rstrip("0123456789")) if (at := cell.get("r")) else column + 1
            if not len(cell):
                continue
            survey.reach(row, column)
            if (kind := cell.get("t")) != "e" and len(cell) == 1 and cell[0].tag.endswith("v"):
                continue
            parts = {_local(part.tag): part.text for part in cell}
            if kind == "e":
                survey.faults[row, column] = _error(parts.get("v"))
            elif "f" in parts and not parts.get("v") and not (kind in ("str", "inlineStr") and len(parts) > 1):
                survey.faults[row, column] = _NO_VALUE
            elif "f" in parts and kind in (None, "n"):
                zeros += [(row, column)] * (parts["v"] == "0")
                computed |= parts["v"] != "0"
        line.clear()
    return survey, zeros, computed


def _survey_ods(xml: bytes) -> dict[str, Survey]:
    surveys: dict[str, Survey] = {}
    survey, row, from_1904 = Survey(), 0, False
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if _local(element.tag) == "null-date":
            from_1904 = _attributes(element).get("date-value", "").startswith("1904")
        elif _local(element.tag) == "table":
            survey.from_1904 = from_1904
            surveys[_attributes(element).get("name", "")] = survey
            survey, row = Survey(), 0
        elif _local(element.tag) == "table-row":
            down, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
            for cell in element:
                attributes, text = _attributes(cell), "".join(cell.itertext())
                across = int(attributes.get("number-columns-repeated", 1))
                if attributes.keys() & {"value-type", "formula"}:
                    survey.reach(row + down - 1, column + across - 1)
                fault = _error(text) if "error" in cell.attrib.values() else None
                if "formula" in attributes and "value-type" not in attributes and not len(cell):
                    fault = _NO_VALUE
                if fault and survey.rows * survey.columns <= limits.CELLS_PER_SHEET:
                    survey.faults |= {(row + r, column + c): fault for r in range(down) for c in range(across)}
                column += across
            row += down
            element.clear()
    return surveys


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """An xlsb part: each record's type and size come first, seven bits a byte."""
    at = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value |= (data[at] & 0x7F) << shift
            at += 1
            if data[at - 1] < 0x80:
                break
        return value

    while at < len(data):
        kind, size = number(), number()
        yield kind, data[at : at + size]
        at += size


def _xlsb_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    for kind, body in _records(book):
        if kind == _SHEET_ENTRY and (length := struct.unpack_from("<i", body, 8)[0]) > 0:
            name_at = 12 + 2 * length
            name_end = name_at + 4 + 2 * struct.unpack_from("<I", body, name_at)[0]
            yield body[12:name_at].decode("utf-16-le"), body[name_at + 4 : name_end].decode("utf-16-le")


def _survey_xlsb(data: bytes, from_1904: bool) -> Survey:
    survey, row = Survey(from_1904=from_1904), 0
    for kind, body in _records(data):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _VALUE_CELLS:
            (column,) = struct.unpack_from("<I", body)
            survey.reach(row, column)
            if kind in _ERROR_CELLS:
                survey.faults[row, column] = _error(_ERRORS.get(body[8]))
    return survey


def survey_xls(data: bytes) -> dict[str, Survey]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
        )
    except Exception:  # Whether the file is damaged is for calamine to say. No xls sheet is past the limit.
        return {}
    surveys = {}
    for sheet in book.sheets():
        faults = {
            (row, column): _error(_ERRORS.get(sheet.cell_value(row, column)))
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        surveys[sheet.name] = Survey(sheet.nrows, sheet.ncols, faults, book.datemode == 1)
    return surveys
