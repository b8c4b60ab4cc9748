"""Finding the line that names the columns, among titles, comments and units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .._tables import (
    AXIS_ROLES,
    AXIS_UNITS,
    UNITS,
    fold,
    interpret,
    is_missing,
    is_number,
    is_text,
    normalise_unit,
    printable,
)
from .lines import SEPARATORS, Line, split

_SEARCHED_LINES = 500
_LONGEST_HEADER = 400_000
_LIST_OF_NAMES = re.compile(r"\s*(?:column[_ ]?(?:s|headers|names)|fields)\s*[:=]\s*", re.I)
# "signal vs time" and "shots: 1024" split into as many words as a table has columns, but do not name them.
_PROSE = re.compile(r"(?:vs\.?|versus|against|of|the|for|on|at|with|from|and|=|.*:)", re.I)


@dataclass(frozen=True)
class RowFormat:
    """What the rows of data look like.

    Attributes:
        separator: What stands between cells.
        width: The usual number of cells, without empty ones at the end.
        numeric: The indices of the columns that hold numbers.
        filled: The indices of the columns that hold anything.
        indexed: Whether the first column counts the rows.
    """

    separator: str
    width: int
    numeric: Sequence[int]
    filled: Sequence[int]
    indexed: bool

    def numeric_cells(self, line: Line) -> list[str]:
        return [line.cell(index) for index in self.numeric]

    def has_number(self, lines: Sequence[Line]) -> bool:
        return any(is_number(cell) for line in lines for cell in self.numeric_cells(line))

    def is_full(self, line: Line) -> bool:
        """Whether a line has a number, and no text where numbers belong."""
        others = [cell for cell in self.numeric_cells(line) if not is_number(cell)]
        return len(others) < len(self.numeric) and all(map(is_missing, others))


def find_header(lines: Sequence[Line], form: RowFormat) -> tuple[Line, list[str]] | None:
    """Among the lines above the data, the one with the most known names; of equals, the lowest."""
    candidates = [(line, names) for line in lines[-_SEARCHED_LINES:] if (names := names_in(line, form))]
    # A comment that happens to have the right number of words needs a known name, or the place just above the data.
    candidates = [(line, names) for line, names in candidates if line.cells or known_names(names) or line is lines[-1]]
    return max(
        reversed(candidates),
        key=lambda candidate: (known_names(candidate[1]), not is_units_row(candidate[1]), bool(candidate[0].cells)),
        default=None,
    )


def find_unmatched_header(lines: Sequence[Line]) -> Line | None:
    """The line just above the data, if it has several known names. It is called for when none fits the columns."""
    for line in lines[-1:]:
        words = re.split(r"[\s,;|]+", line.text[:_LONGEST_HEADER])
        if known_names(words) >= 2 and not any(map(_PROSE.fullmatch, words)):
            return line
    return None


def names_in(line: Line, form: RowFormat) -> list[str] | None:
    """The names of the columns, if this line can be their header."""
    if len(line.text) > _LONGEST_HEADER:
        return None
    for names, may_be_wider in _ways_to_split(line, form.separator):
        if len(names) == len(form.filled) < form.width and all(names):  # Rows lined up by several tabs.
            by_column = dict(zip(form.filled, names, strict=True))
            names = [by_column.get(index, "") for index in range(form.width)]
        while names and not names[-1]:
            names.pop()
        if form.indexed and len(names) == form.width - 1 and len(names) >= 2:  # R leaves its row names unnamed.
            names.insert(0, "")
        if len(names) <= form.numeric[-1] or (len(names) > form.width and not may_be_wider):
            continue
        if _are_names(names, line, form):
            return [printable(name).strip("# ") for name in names]
    return None


def _are_names(names: Sequence[str], line: Line, form: RowFormat) -> bool:
    over_numbers = [names[index] for index in form.numeric]
    words = [name for name in over_numbers if is_text(name) and re.search(r"[^\W\d]", name)]
    # Beside words, a header may have blanks, or outcomes as in "t,0,1".
    labels = [name for name in over_numbers if re.fullmatch("[01 ]*", name)]
    if not words or len(words) + len(labels) < len(over_numbers):
        return False
    if any(labels) and not any(interpret(word).role in AXIS_ROLES for word in words):
        return False
    if line.cells and form.separator != " ":
        return True
    return not any(map(_PROSE.fullmatch, names)) and not all("=" in word or ": " in word for word in words)


def known_names(names: Sequence[str]) -> int:
    """How many names have a meaning."""
    return sum(interpret(name).role is not None for name in names if not is_number(name) and fold(name) not in UNITS)


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether cells hold units: one of time or angle, or nothing but brackets and dashes."""
    return any(normalise_unit(cell) in AXIS_UNITS for cell in cells) or all(
        re.fullmatch(r"[-–—:]*|\(.*\)|\[.*\]", cell) for cell in cells
    )


def _ways_to_split(line: Line, separator: str) -> Iterator[tuple[list[str], bool]]:
    """Lists of names, each with whether it may name more columns than the rows fill.

    A header need not be separated like its rows: numpy.savetxt writes whatever it is given.
    """
    text = line.text
    if prefix := _LIST_OF_NAMES.match(text):
        text = text[prefix.end() :].strip("'\" ").replace(";;", "\t")  # As qudi-core lists them.
    if separator != " ":
        yield split(text, separator), bool(line.cells) or known_names(split(text, separator)) > 2
    for other in SEPARATORS[:-1]:
        yield split(text.strip(), other), False
    yield re.split(r"\s{2,}", text.strip()), False
    words: list[str] = []
    for word in split(text, " "):
        if words and (word[:1] in "([/" or words[-1].endswith("/") or re.search(r"[(\[][^)\]]*$", words[-1][-40:])):
            words[-1] += " " + word
        else:
            words.append(word)
    yield words, False
