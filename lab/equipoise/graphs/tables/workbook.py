"""The sheets of a workbook: .xlsx, .xlsb, .xls or .ods. Calamine reads them, in isolation."""

import io
import json
import re
import zipfile

from equipoise.graphs.isolation import converted, serve
from equipoise.graphs.limits import Unreadable, check_bytes
from equipoise.graphs.source import unzipped
from equipoise.graphs.tables.cells import cell_text, check_cells
from equipoise.graphs.tables.table import COMMENT, Row, Table
from equipoise.graphs.tables.text import TextTable

_AS_TEXT = {
    # An empty text is a saved value too, so this skips the cells whose type is `str`.
    rb'<c( r="\w+")?(?![^<>]*"str")[^<>]*+><f\b[^<>]*+>([^<>]*+)(?:</f>)?(?:<v ?/>|<v></v>)?</c>': (
        rb'<c\1 t="str"><v>=\2</v></c>'
    ),
    rb'(<(?:\w+:)?c [^<>]*?t=)"e"': rb'\1"str"',
    rb'(?:office:string-value="" )?calcext:value-type="error"': b"",
}


def read_workbook(content: bytes, also: str | None) -> dict[str, Table]:
    """The visible sheets that hold anything, and the hidden one called `also`."""
    sheets = json.loads(converted(__name__, content, "workbook"))
    tables = {name: _table(*rest) for name, visible, *rest in sheets if visible or name == also}
    if not (tables := {name: table for name, table in tables.items() if table.sample}):
        raise Unreadable("the workbook is empty")
    return tables


def _table(top: int, left: int, rows: list[list[str]]) -> Table:
    if all(len(cells) == 1 for cells in rows):  # Lines of text that were pasted into one column.
        return TextTable("\n" * top + "\n".join(" ".join(cells[0].splitlines()) for cells in rows))
    # A title may stand to the left of the table.
    full = (cells for cells in rows if len(cells) - cells.count("") > 1)
    indent = min((next(at for at, cell in enumerate(cells) if cell) for cells in full), default=0)
    rows = [cells if any(cells[:indent]) else cells[indent:] for cells in rows]
    lined = (Row(at, row, bool(COMMENT.match(row[0]))) for at, row in enumerate(rows, top + 1))
    return Table(lined, margin=left + indent)


def _with_errors_as_text(content: bytes) -> bytes:
    """Calamine gives a cell in error, and a formula with no saved value, as an empty cell."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in unzipped(content).items():
            for pattern, text in _AS_TEXT.items() if name.endswith(".xml") else ():
                part = re.sub(pattern, text, part)
            archive.writestr(name, part)
    return packed.getvalue()


def _convert(content: bytes) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        content = _with_errors_as_text(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets, cells, size = [], 0, 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        check_cells(cells := cells + sheet.height * sheet.width)
        rows = [[cell_text(value).strip() for value in row] for row in sheet.to_python()]
        # Many cells may share one long text.
        check_bytes(size := size + sum(len(cell) for row in rows for cell in row))
        sheets.append(
            [about.name, about.visible == SheetVisibleEnum.Visible, *(sheet.start or (0, 0)), rows]
        )
    return json.dumps(sheets).encode()


if __name__ == "__main__":
    serve(_convert)
