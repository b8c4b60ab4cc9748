"""Workbooks: xlsx, xlsm, xlsb, xls and ods. Only stored values are read, so no formula or macro ever runs."""

import io
import re
import zipfile
from typing import Any

from .._tables import MAX_BYTES, MAX_CELLS, RefusalError, check_size, printable_name
from .._text import TextLine

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that unpacks past the limit, or whose cells lie so far apart that the sheet between does."""
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise RefusalError(f"it unpacks past the limit of {MAX_BYTES // 10**6} MB. Save less in one file.")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            height, letters = 0, b""
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                height, letters = max(height, int(cell[2])), max(letters, cell[1].rjust(3, b"@"))
            check_size(height, sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1])))


def read_sheets(data: bytes) -> dict[str, list[TextLine]]:
    """The rows of each sheet that are not empty, as lines of text with the sheet's own row numbers."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        raise RefusalError("it is protected by a password. Save a copy without one.") from error
    sheets, cells = {}, 0
    for entry in workbook.sheets_metadata:
        if entry.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(entry.name)
        check_size(sheet.height, sheet.width)
        if (cells := cells + sheet.height * sheet.width) > MAX_CELLS:
            raise RefusalError(f"its sheets are past the limit of {MAX_CELLS:,} cells. Save less in one file.")
        rows = enumerate(([_text(cell) for cell in row] for row in sheet.to_python()), (sheet.start or (0, 0))[0] + 1)
        sheets[printable_name(entry.name)] = [_line(number, row) for number, row in rows if any(row)]
    return sheets


def _line(number: int, cells: list[str]) -> TextLine:
    text = "\t".join(cells)
    return (
        TextLine(number, text[1:], ()) if re.match(r"#(?![A-Z/0]+[!?]|N/A|\t)", text) else TextLine(number, text, cells)
    )


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(int(cell))
    if not isinstance(cell, float):
        return re.sub(r"[\t\r\n]+", " ", str(cell)).strip()
    text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    # A fourth decimal shows that the point in 1.250 does not separate thousands.
    return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
