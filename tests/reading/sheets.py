"""Writing made-up sheets as text and as each kind of workbook."""

import csv
import io
import struct
import zipfile

from tests.support import BASE


def block(rows=BASE, header=("origin", 1, 2, 3, 4, 5), first=2019):
    return [list(header), *([first + at, *row] for at, row in enumerate(rows))]


def shifted(rows, right):
    return [[None] * right + list(row) for row in rows]


def beside(left, right, gap=1):
    width = max(map(len, left)) + gap
    return [[*a, *[None] * (width - len(a)), *b] for a, b in zip(left, right, strict=True)]


def text(rows, delimiter=","):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(rows)
    return out.getvalue()


def cells_of(rows):
    return [(r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row) if cell is not None]


def workbook(path, sheets):
    """The text "#DIV/0!" becomes a real error cell."""
    writer = {".xlsx": _xlsx, ".xlsm": _xlsx, ".xls": _xls, ".ods": _ods, ".xlsb": _xlsb}[path.suffix]
    writer(path, sheets if isinstance(sheets, dict) else {"Sheet1": sheets})
    return path


def _xlsx(path, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, column, cell in cells_of(rows):
            sheet.cell(row + 1, column + 1, cell)
    book.save(path)


def _xls(path, sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, column, cell in cells_of(rows):
            if cell == "#DIV/0!":
                sheet.row(row).set_cell_error(column, cell)
            else:
                sheet.write(row, column, cell)
    book.save(str(path))


def _ods(path, sheets):
    from xml.sax.saxutils import escape

    def cell_xml(cell):
        if cell is None:
            return "<table:table-cell/>"
        kind = f'"float" office:value="{cell}"' if not isinstance(cell, str) else '"string"'
        error = ' office:string-value="" calcext:value-type="error"' * (cell == "#DIV/0!")
        return (
            f"<table:table-cell office:value-type={kind}{error}><text:p>{escape(str(cell))}</text:p></table:table-cell>"
        )

    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(cell_xml, row or [None]))}</table:table-row>" for row in rows)
        + "</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")


def _xlsb(path, sheets):
    def record(kind, body=b""):
        def seven_bits(n):
            return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + seven_bits(n >> 7)

        return seven_bits(kind) + seven_bits(len(body)) + body

    def string(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell_record(column, cell):
        at = struct.pack("<II", column, 0)
        if cell == "#DIV/0!":
            return record(3, at + b"\x07")
        return record(6, at + string(cell)) if isinstance(cell, str) else record(5, at + struct.pack("<d", cell))

    with zipfile.ZipFile(path, "w") as archive:
        links = ""
        entries = b""
        for number, (name, rows) in enumerate(sheets.items(), start=1):
            entries += record(156, struct.pack("<II", 0, number) + string(f"rId{number}") + string(name))
            links += f'<Relationship Id="rId{number}" Target="worksheets/sheet{number}.bin"/>'
            data = b"".join(
                record(0, struct.pack("<I", at) + bytes(13))
                + b"".join(cell_record(c, v) for _, c, v in cells_of([row]))
                for at, row in enumerate(rows)
            )
            size = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
            part = record(129) + record(148, size) + record(145) + data + record(146) + record(130)
            archive.writestr(f"xl/worksheets/sheet{number}.bin", part)
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + entries + record(144) + record(157) + record(132)
        )
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        main = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
        root = f'<Relationship Id="rId1" Type="{main}" Target="xl/workbook.bin"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
