"""Numbers as they are spelled in cells."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from .names import UNITS, normalise_unit
from .table import Column

_ANY_CASE = re.IGNORECASE | re.ASCII
SPREADSHEET_ERROR = r"#(?:N/A|NV|DIV/0!|VALUE!|WERT!|REF!|NUM!|NAME\?|NULL!)"
_MISSING = re.compile(
    rf"|[+-]?(?:nan|inf|infinity|∞)|n/?a|<na>|none|null|missing|-+|—|\?|{SPREADSHEET_ERROR}", _ANY_CASE
)
# No run of digits is given back, since nothing that may follow one starts with a digit. Text then fails at once.
_UNSIGNED = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:e[+-]?\d++)?"
# What nearly every cell of a table is, and Python reads as it stands.
_SIMPLE = re.compile(rf"[+-]?{_UNSIGNED}", _ANY_CASE)
_SIMPLE_LINES = re.compile(rf"(?:{_SIMPLE.pattern}\n)*+", _ANY_CASE)
_COMPLEX = re.compile(rf"\(?(?:[+-]?{_UNSIGNED} ?[+-] ?|[+-]?){_UNSIGNED}[ij]\)?", _ANY_CASE)
# No-break spaces become apostrophes, which group thousands too; a plain space may separate two numbers.
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": "'", "\u202f": "'", "\u2009": "'", "’": "'"})


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d++|[1-9]\d{{0,2}}(?:[{group}']\d{{3}})+(?![ed]))"
    number = rf"[+-]?(?:{whole}(?:[{mark}]\d*+)?|[{mark}]\d++)(?:[ed][+-]?\d++)?"
    return re.compile(rf"({number})(?:[ ']?(?=[^\d.,:;+-])({'|'.join(UNITS)}))?", _ANY_CASE)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ",'"), ",": str.maketrans("dD,", "ee.", ".'")}
_NOT_A_NUMBER = "is not a plain number. Correct it"
_AMBIGUOUS = "may have a decimal mark or a thousands separator. Name the decimal mark with `decimal`"


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    if _SIMPLE.fullmatch(cell):
        return True
    cell = _plain(cell)
    return bool(_SPELLINGS["."].fullmatch(cell) or _SPELLINGS[","].fullmatch(cell) or _COMPLEX.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or says that there is no finite number."""
    return bool(_MISSING.fullmatch(_plain(cell)))


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor the lack of one."""
    return not is_number(cell) and not is_missing(cell)


def evident_decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only: 0,5 and 1.25 can, 1,250 cannot."""
    for cell in dict.fromkeys(cells):
        if not cell.isdigit():
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(_plain(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def decimal_mark_of(cells: Sequence[str]) -> str | None:
    """That of a column by itself: the evident one, or else a point if there is no comma."""
    return evident_decimal_mark(cells) or (None if any("," in cell for cell in cells) else ".")


def parse_column(cells: Sequence[str], *, name: str, number: int, unit: str | None, mark: str | None) -> Column:
    """Read cells with the given decimal mark. Without one, a cell that would need it is a problem."""
    lines = "\n".join(cells) + "\n"
    if (mark == "." or "." not in lines) and lines.count("\n") == len(cells) and _SIMPLE_LINES.fullmatch(lines):
        return Column(name=name, number=number, values=np.array(list(map(float, cells))), unit=unit, cells=cells)
    values: list[complex] = [np.nan] * len(cells)
    problems: dict[int, str] = {}
    suffixes: dict[int, str] = {}
    spelling, to_python = _SPELLINGS[mark or "."], _TO_PYTHON[mark or "."]
    other_mark = f"does not have the decimal mark {mark!r}. Use one mark throughout, and name it with `decimal`"
    texts: dict[str, str] = {}  # A column of labels or stamps repeats a few of them, each with its problem.
    for index, cell in enumerate(map(_plain, cells)):
        if cell in texts:
            problems[index] = texts[cell]
        elif match := spelling.fullmatch(cell):
            values[index] = float(match[1].translate(to_python))
            if match[2]:
                suffixes[index] = match[2]
            if mark is None and ("." in cell or "," in cell):
                problems[index] = _AMBIGUOUS
        elif _COMPLEX.fullmatch(cell):
            values[index] = complex(cell.lower().strip("()").replace(" ", "").replace("i", "j"))
        elif not _MISSING.fullmatch(cell):
            problems[index] = texts[cell] = other_mark if is_number(cell) else _NOT_A_NUMBER
    if suffixes:
        first = next(iter(suffixes.values()))
        unit = normalise_unit(first)
        mixed = f"lacks the unit {first!r} of other cells. Write the whole column in one unit"
        problems |= {i: mixed for i, value in enumerate(values) if abs(value) > 0 and suffixes.get(i) != first}
    return Column(name=name, number=number, values=np.array(values), unit=unit, cells=cells, problems=problems)
