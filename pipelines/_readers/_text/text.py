"""From lines of cells to a table: where the data starts and ends, and which line names its columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ....reconstruction._notice import Code
from .._tables import (
    AXIS_ROLES,
    AXIS_UNITS,
    STAMP,
    UNITS,
    Column,
    DataTable,
    Remarks,
    check_size,
    evident_decimal_mark,
    interpret,
    is_missing,
    is_number,
    is_stamp,
    is_text,
    normalise_name,
    normalise_unit,
    parse_column,
    printable,
    quote,
    ranges,
)
from .lines import SEPARATORS, TextLine, is_dated_value, sample, split

_SEARCHED_LINES = 500
_LONGEST_HEADER = 400_000
_LIST_OF_NAMES = re.compile(r"\s*(?:column[_ ]?(?:s|headers|names)|fields)\s*[:=]\s*", re.I)
# "signal vs time" and "shots: 1024" split into as many words as a table has columns, but do not name them.
_PROSE = re.compile(r"(?:vs\.?|versus|against|of|the|for|on|at|with|from|and|=|.*:)", re.I)
_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt):?", re.I)
_MOST_SIDEWAYS_COLUMNS = 5


@dataclass(frozen=True)
class RowFormat:
    """What the rows of data look like.

    Attributes:
        separator: What stands between cells.
        width: The usual number of cells, without empty ones at the end.
        numeric: The indices of the columns that hold numbers.
        filled: The indices of the columns that hold anything.
        indexed: Whether the first column counts the rows.
        dated: The index of a column in which nearly every row has a time stamp.
    """

    separator: str
    width: int
    numeric: Sequence[int]
    filled: Sequence[int]
    indexed: bool
    dated: int | None = None

    def numeric_cells(self, line: TextLine) -> list[str]:
        return [line.cell(index) for index in self.numeric]

    def has_number(self, lines: Sequence[TextLine]) -> bool:
        return any(is_number(cell) for line in lines for cell in self.numeric_cells(line))

    def is_full(self, line: TextLine) -> bool:
        """Whether a line has a number, and no text where numbers belong."""
        others = [cell for cell in self.numeric_cells(line) if not is_number(cell)]
        return (len(others) < len(self.numeric) and all(map(is_missing, others))) or self.is_failure(line)

    def is_failure(self, line: TextLine) -> bool:
        """Whether a line has its time stamp and no number, as a failed fit leaves in a log. It is a row even so."""
        return self.dated is not None and not self.has_number([line]) and is_stamp(line.cell(self.dated))


def find_header(lines: Sequence[TextLine], form: RowFormat) -> tuple[TextLine, list[str]] | None:
    """Among the lines above the data, the one with the most known names; of equals, the lowest."""
    candidates = [(line, names) for line in lines[-_SEARCHED_LINES:] if (names := names_in(line, form))]
    # A comment that happens to have the right number of words needs a known name, or the place just above the data.
    candidates = [(line, names) for line, names in candidates if line.cells or known_names(names) or line is lines[-1]]
    return max(
        reversed(candidates),
        key=lambda candidate: (known_names(candidate[1]), not is_units_row(candidate[1]), bool(candidate[0].cells)),
        default=None,
    )


def find_unmatched_header(lines: Sequence[TextLine]) -> TextLine | None:
    """The line just above the data, if it has several known names. It is called for when none fits the columns."""
    for line in lines[-1:]:
        words = re.split(r"[\s,;|]+", line.text[:_LONGEST_HEADER])
        if known_names(words) >= 2 and not any(map(_PROSE.fullmatch, words)):
            return line
    return None


def names_in(line: TextLine, form: RowFormat) -> list[str] | None:
    """The names of the columns, if this line can be their header."""
    if len(line.text) > _LONGEST_HEADER:
        return None
    for names, may_be_wider in _ways_to_split(line, form.separator):
        if len(names) == len(form.filled) < form.width and all(names):  # Rows lined up by several tabs.
            by_column = dict(zip(form.filled, names, strict=True))
            names = [by_column.get(index, "") for index in range(form.width)]
        # A title has empty cells after it, and among several names an empty one may be that of an index.
        while names and not names[-1] and (len(names) > form.width or sum(map(bool, names)) < max(form.width - 1, 3)):
            names.pop()
        if form.indexed and len(names) == form.width - 1 and len(names) >= 2:  # R leaves its row names unnamed.
            names.insert(0, "")
        if len(names) <= form.numeric[-1] or (len(names) > form.width and not may_be_wider):
            continue
        if _are_names(names, line, form):
            return [printable(name).strip("# ") for name in names]
    return None


def _are_names(names: Sequence[str], line: TextLine, form: RowFormat) -> bool:
    over_numbers = [names[index] for index in form.numeric]
    words = [name for name in over_numbers if is_text(name) and (re.search(r"[^\W\d]", name) or is_stamp(name))]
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
    return sum(
        interpret(name).role is not None for name in names if not is_number(name) and normalise_name(name) not in UNITS
    )


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether cells hold units: one of time or angle, or nothing but brackets and dashes."""
    return any(normalise_unit(cell) in AXIS_UNITS for cell in cells) or all(
        re.fullmatch(r"[-–—:]*|\(.*\)|\[.*\]", cell) for cell in cells
    )


def _ways_to_split(line: TextLine, separator: str) -> Iterator[tuple[list[str], bool]]:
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


def read_text_table(
    lines: list[TextLine], separator: str, decimal: str | None, *, has_line_end: bool = True
) -> DataTable:
    """The table in lines of cells. Without a line end after the last, the file may have been cut off."""
    remarks = Remarks()
    if sideways := _turn_sideways(lines, remarks):
        lines = sideways
    form = _find_row_format(lines, separator)
    start = _find_start(lines, form)
    header = find_header(lines[:start], form)
    if header:
        names, top = header[1], lines.index(header[0]) + 1
        above = list(filter(_has_numbers, lines[: top - 1]))
        _report_skipped(above, "above", remarks, is_suspect=len(above) > len(lines) - top)
    else:
        names, top = [], _top_without_header(lines, start, form, remarks)
    units: Sequence[str] = ()
    while top < start and not any(map(is_number, lines[top].cells)):
        cells = lines[top].cells or split(lines[top].text, separator)
        if not units and len(cells) > form.numeric[0] and is_units_row(cells):
            units = cells
        top += 1
    rows, problems, repeats = _find_rows(lines[top:], lines[:top], names, form, remarks)
    width = max(form.width, len(names))
    check_size(len(rows), width)
    if not sideways and not has_line_end and rows[-1] is lines[-1] and _is_cut_off(rows):
        remarks.warn(
            Code.TRUNCATED_FILE,
            f"The file seems to stop in the middle of line {rows[-1].number}, so that row was left out. "
            "If it is complete, add a line end after it.",
        )
        rows.pop()
    for index, row in enumerate(rows):
        if len(row.cells) > width and any(map(is_number, row.cells[width:])):
            problems[index] = f"has {len(row.cells)} cells where the table has {width}. Look for a stray separator"
        elif len(row.cells) <= form.numeric[-1]:  # Nothing says which of its cells is the missing one.
            rows[index] = replace(row, cells=())
    unmatched = None if header or form.width == 2 else find_unmatched_header(lines[:top])
    columns = _parse_columns(rows, width, names, units, form, decimal, remarks)
    stamps = _stamps_above(rows, lines)
    if len(set(stamps)) > 1:
        columns.append(parse_column(stamps, name="time stamp", number=width + 1, unit=None, mark="."))
    return DataTable(
        columns=columns,
        taken_at=stamps[0] if stamps else None,
        lines=() if sideways else [row.number for row in rows],
        problems=problems,
        repeated_headers=repeats,
        remarks=remarks,
        unmatched_header=f"line {unmatched.number} ({quote(unmatched.text.strip())})" if unmatched else None,
    )


def _stamps_above(rows: Sequence[TextLine], lines: Sequence[TextLine]) -> list[str]:
    """For each row, the first time stamp in the titles or comments above its block. Empty unless the first has one."""
    numbers, stamps, stamp, is_between = {row.number for row in rows}, [], "", False
    for line in lines:
        if line.number in numbers:
            if not stamp:
                return []
            stamps.append(stamp)
            is_between = False
        elif not is_between and (match := _stamp_in(line)):
            stamp, is_between = match, True
    return stamps


def _stamp_in(line: TextLine) -> str:
    found = [match[0] for match in re.finditer(rf"(?<![\w.:-])(?:{STAMP.pattern})", line.text[:1000])]
    return max((stamp for stamp in found if len(stamp) > len("1:10")), key=len, default="")


def _turn_sideways(lines: Sequence[TextLine], remarks: Remarks) -> list[TextLine] | None:
    """The transpose of a few long lines of numbers, as numpy.savetxt(path, [t, y]) writes. Each may have a label."""
    rows = [line.cells for line in lines if len(line.cells) > _MOST_SIDEWAYS_COLUMNS]
    if not 2 <= len(rows) <= _MOST_SIDEWAYS_COLUMNS or len({len(row) for row in rows}) > 1:
        return None
    others = [line for line in lines if len(line.cells) <= _MOST_SIDEWAYS_COLUMNS and _has_numbers(line)]
    if len(others) > _MOST_SIDEWAYS_COLUMNS or any(is_text(cell) for row in rows for cell in row[1:]):
        return None
    remarks.note("The table lies sideways: each line was read as a column.")
    _report_skipped(others, "beside", remarks, is_suspect=True)
    check_size(len(rows[0]), len(rows))
    return [TextLine(number, "\t".join(cells), cells) for number, cells in enumerate(zip(*rows, strict=True), 1)]


def _has_numbers(line: TextLine) -> bool:
    return sum(map(is_number, line.cells)) >= 2


def _find_row_format(lines: Sequence[TextLine], separator: str) -> RowFormat:
    sampled = sample([line for line in lines if line.cells])
    rows = [line.cells for line in sampled if _has_numbers(line)]
    dated = [line.cells for line in sampled if 2 * len(rows) < len(sampled) and is_dated_value(line.cells)]
    rows, needed = (dated, 1) if len(dated) > max(len(rows), 2) else (rows, 2)
    if not rows:
        raise ValueError("it has no two columns of numbers. Save a time and a value in each row.")
    widths = Counter(1 + max(index for index, cell in enumerate(cells) if cell) for cells in rows)
    width = max(widths, key=lambda width: (widths[width], width))
    check_size(1, width)
    numbers = Counter(index for cells in rows for index, cell in enumerate(cells[:width]) if is_number(cell))
    numeric = sorted(index for index, count in numbers.items() if count >= len(rows) / 4)
    if len(numeric) < needed:
        raise ValueError("its numbers do not line up in columns. Save a time and a value in each row.")
    filled = sorted({index for cells in rows for index, cell in enumerate(cells[:width]) if cell})
    last = [line.cells[0] for line in lines[-6:] if line.cells and line.cells[0].isdecimal() and len(line.cells[0]) < 9]
    indexed = len(last) >= 3 and all(int(after) == int(before) + 1 for before, after in pairwise(last))
    stamps = Counter(index for cells in rows for index, cell in enumerate(cells[:width]) if is_stamp(cell))
    stamped = min((index for index, count in stamps.items() if count >= 0.9 * len(rows)), default=None)
    return RowFormat(separator, width, numeric, filled, indexed, stamped)


def _find_start(lines: Sequence[TextLine], form: RowFormat) -> int:
    """Where three rows of numbers first follow one another, since settings above the header can be numbers too."""
    first, run = None, []
    # Under a header that names its columns, the data starts, whatever rows of numbers stand above it.
    headers = (i for i, line in enumerate(lines[: min(len(lines) // 4, 200)]) if line.cells and not form.is_full(line))
    top = next((i for i in headers if known_names(names_in(lines[i], form) or ()) >= 2), 0)
    for index, line in enumerate(lines[top:], top):
        if form.is_full(line):
            first = index if first is None else first
            run.append(index)
            if len(run) == 3:
                return run[0]
        elif run and (line.cells or names_in(line, form)):
            run = []
    if first is None:
        raise ValueError("every row has text among its numbers. Save the times and values as plain numbers.")
    return first


def _is_labelled(line: TextLine, form: RowFormat) -> bool:
    """Whether a word stands where the first number belongs, as in a title, a setting or a total."""
    first = next((cell for cell in form.numeric_cells(line) if cell), "" if line.cells else "comment")
    return not first or (is_text(first) and not re.match(r"[-+−(]?[.,]?\d", first))


def _is_footer(line: TextLine, form: RowFormat) -> bool:
    """Whether a line at the end is a total, or words like "27 rows written"."""
    rest = form.numeric_cells(line)[1:]
    has_word = bool(rest) and rest[0].isalpha() and is_text(rest[0])
    is_total = any(_TOTAL.fullmatch(cell) for cell in line.cells[: form.numeric[0]])
    return is_total or _is_labelled(line, form) or (has_word and not any(map(is_number, rest)))


def _starts_table(line: TextLine, names: Sequence[str], *, after_gap: bool) -> bool:
    """Whether words between rows are another table's header, rather than a remark."""
    if not line.cells:
        return known_names(names) >= 2
    return all(names[1:]) and (after_gap or known_names(names) > 0)


def _top_without_header(lines: Sequence[TextLine], start: int, form: RowFormat, remarks: Remarks) -> int:
    """The index of the first row of a table whose columns have no names."""
    top = next(
        index
        for index, line in enumerate(lines)
        if index == start or (len(line.cells) > form.numeric[-1] and not _is_labelled(line, form))
    )
    above = [line for line in lines[:top] if line.cells]
    _report_skipped(above, "above", remarks, is_suspect=form.has_number(above))
    # pandas numbers the columns of a frame that has no names, and "0,1" is also a fine first sample.
    first = [cell for cell in lines[top].cells if cell]
    if first != [str(index) for index in range(len(first))] or top + 1 == len(lines):
        return top
    second, *third = (line.cell(0) for line in lines[top + 1 : top + 3])
    starts_again = re.fullmatch(r"0[.,]0*", second) or (second == "0" and third != ["0"] and form.separator == "\t")
    if len(first) > 2 or not lines[top].cells[0] or starts_again:
        remarks.note(f"Line {lines[top].number} only numbers the columns, and was skipped.")
        return top + 1
    if not any(line.cell(0).isdigit() for line in lines[top + 1 :]):
        remarks.warn(
            Code.AMBIGUOUS_FIRST_ROW,
            f"Line {lines[top].number} was read as the sample (0, 1). If it numbers the columns, give `exclude='1'`.",
        )
    return top


def _find_rows(
    body: Sequence[TextLine], above: Sequence[TextLine], names: list[str], form: RowFormat, remarks: Remarks
) -> tuple[list[TextLine], dict[int, str], list[int]]:
    """The rows of data, a problem for each that belongs to another table, and the lines that repeat the header."""
    end = len(body)
    while end and _is_footer(body[end - 1], form) and not form.is_failure(body[end - 1]):
        end -= 1
    seen_above = {line.text for line in above}
    rows: list[TextLine] = []
    skipped, repeats = [], []
    strays: dict[int, int] = {}
    other_header = None
    for position, line in enumerate(body[:end]):
        if not other_header and line.text not in seen_above and is_number(line.cell(form.numeric[0])):
            rows.append(line)  # as nearly every line is
            continue
        cells = form.numeric_cells(line)
        is_data = any(map(is_number, cells)) or form.is_failure(line)
        found = None if is_data and line.text not in seen_above else names_in(line, form)
        if found and found == names:
            repeats.append(line.number)
            other_header = None
        elif line.text in seen_above and not form.is_full(line):
            continue
        elif found and _starts_table(line, found, after_gap=line.number > body[position - 1].number + 1):
            other_header = line.number
        elif is_data or (any(cells) and all(map(is_missing, cells)) and re.search(r"\w", line.text)):
            if other_header:
                strays[len(rows)] = other_header
            rows.append(line)
        elif line.cells and re.search(r"\w", line.text):
            is_title = form.filled == form.numeric and _stamp_in(line)  # That of the next scan.
            skipped += [] if is_title else [line]
    footer = [line for line in body[end:] if line.cells]
    if strays and len(strays) < len(rows) / 4 and min(strays) == len(rows) - len(strays):  # Fit results, say.
        rows, footer, strays = rows[: min(strays)], rows[min(strays) :] + footer, {}
    _report_skipped(skipped, "inside", remarks, is_suspect=True)
    _report_skipped(footer, "below", remarks, is_suspect=form.has_number(footer))
    if not rows:
        raise ValueError("it has no rows of numbers below its header. Export the trace again.")
    remedy = f"Move {ranges('row', (index + 1 for index in strays))} to another file"
    return (
        rows,
        {index: f"stands under another header, on line {line}. {remedy}" for index, line in strays.items()},
        repeats,
    )


def _report_skipped(lines: Sequence[TextLine], where: str, remarks: Remarks, *, is_suspect: bool) -> None:
    """Text around the table is normal. Inside it, or beside numbers, it may be data that was damaged."""
    if not lines:
        return
    message = f"Skipped {ranges('line', (line.number for line in lines))} {where} the table ({quote(lines[0].text)})."
    if is_suspect:
        remarks.warn(Code.SKIPPED_LINES, f"{message} Check that the rows that were read are one whole trace.")
    else:
        remarks.note(message)


def _is_cut_off(rows: Sequence[TextLine]) -> bool:
    """Whether the last row, which has no line end, stops short of the pattern that the rows before it keep."""
    last, before = rows[-1].cells, rows[-21:-1]
    if len(before) < 3:
        return False
    cell, column = last[-1], [row.cell(len(last) - 1) for row in before]
    if len(last) < min(len(row.cells) for row in before):
        return True
    if not cell or not all(map(is_number, column)):
        return False
    if not is_number(cell):
        return is_number(cell + "0")
    if len(set(column)) == 1:
        return cell != column[0] and column[0].startswith(cell)
    *fractions, fraction = (re.sub(r"^[^.,]*", "", number) for number in (*column, cell))
    if all("e" in other.lower() for other in fractions) and not re.search(r"[eE][+-]?\d\d", fraction):
        return all(re.search(r"[eE][+-]\d\d", other) for other in fractions)
    return len({len(other) for other in fractions}) == 1 and len(fractions[0]) > max(len(fraction) + 1, 4)


def _parse_columns(
    rows: Sequence[TextLine],
    width: int,
    names: Sequence[str],
    units: Sequence[str],
    form: RowFormat,
    decimal: str | None,
    remarks: Remarks,
) -> list[Column]:
    """Each column follows its own decimal mark or, if its cells leave that open, the one that the others agree on."""
    cells = [[row.cell(index) for row in rows] for index in range(width)]
    marks = [decimal or evident_decimal_mark(column) for column in cells]
    proven = {marks[index] for index in form.numeric} - {None}
    columns = []
    for index, (column, mark) in enumerate(zip(cells, marks, strict=True)):
        if mark is None and len(proven) == 1:
            (mark,) = proven
        # With no sign of a continental spreadsheet, nor of 750 beside 1.000, a point is a decimal point.
        elif mark is None and form.separator != ";" and not any(re.fullmatch(r"\d{3}|.*,.*", cell) for cell in column):
            mark = "."
        name = names[index] if index < len(names) else ""
        unit = normalise_unit(units[index]) if index < len(units) else None
        columns.append(parse_column(column, name=name, number=index + 1, unit=unit, mark=mark))
    if "," in proven:
        remarks.note("Commas in numbers were read as decimal marks.")
    return columns
