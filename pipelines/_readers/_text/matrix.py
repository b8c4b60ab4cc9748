"""Text files and sheets whose header is a row of numbers: the second setting of a 2-D scan, bitstrings or channels."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._tables import (
    AXIS_ROLES,
    Array,
    DataTable,
    Remarks,
    are_bitstrings,
    interpret,
    is_known_unit,
    is_number,
    is_ordered,
    is_stamp,
    is_text,
    normalise_unit,
    object_array,
    printable_name,
)
from .lines import TextLine

_FEWEST_ROWS = 3
_SEARCHED_LINES = 50
_KET = re.compile(r"^\|([01][01 ]*)[>⟩]$")


def name_bitstrings(lines: list[TextLine], separator: str, decimal: str | None) -> list[TextLine]:
    """The lines, with words for a header of bitstrings, which a spreadsheet may have turned into numbers like 11.0."""
    for line in lines[:_SEARCHED_LINES]:
        if sum(bool(_KET.fullmatch(cell)) for cell in line.cells) > 1 and not any(map(is_number, line.cells)):
            return _with_header(lines, line, [_KET.sub(r"n_\1", cell) for cell in line.cells], separator)
    top = next((line for line in lines[:_SEARCHED_LINES] if sum(map(is_number, line.cells)) > 1), None)
    if top is None or len(top.cells) <= _FEWEST_ROWS or not is_text(top.cells[0]):
        return lines
    numbers = Array(("",), object_array(top.cells[1:])).column(decimal=decimal).values.real
    labels = [
        cell if re.fullmatch("[01]+", cell) else f"{number:.15g}"
        for cell, number in zip(top.cells[1:], numbers, strict=True)
    ]
    if not all(re.fullmatch("[01]+", label) for label in labels) or len(set(labels)) < len(labels):
        return lines
    if any(len(line.cells) >= len(top.cells) and all(line.cells) for line in lines[: lines.index(top)]):
        return lines  # It stands under a header, and so is data.
    rows = [
        line.cells[1 : len(top.cells)] for line in lines[lines.index(top) + 1 :][:_SEARCHED_LINES] if line.cells[1:]
    ]
    totals = [Array(("",), object_array(row)).column(decimal=decimal).numbers.real.sum() for row in rows]
    if not are_bitstrings(labels, np.array(totals)):
        return lines
    return _with_header(lines, top, [top.cells[0], *(f"n_{label}" for label in labels)], separator)


def name_channels(lines: list[TextLine], separator: str) -> list[TextLine]:
    """The lines, with words for the numbered channels that an oscilloscope writes above its row of units."""
    rows = [line for line in lines[:_SEARCHED_LINES] if line.cells]
    for top, units in pairwise(rows):
        first, *others = top.cells
        if not (is_text(first) and any(map(is_number, others))):
            continue
        stated = [normalise_unit(cell) for cell in units.cells if cell]
        if len(stated) > 1 and all(map(is_known_unit, stated)):
            names = [f"channel {cell}" if is_number(cell) else cell for cell in others]
            return _with_header(lines, top, [first, *names], separator)
    return lines


def _with_header(lines: list[TextLine], top: TextLine, names: list[str], separator: str) -> list[TextLine]:
    cells = [printable_name(name).replace(separator, "_") for name in names]
    return [TextLine(top.number, separator.join(cells), cells) if line is top else line for line in lines]


def read_matrix(lines: list[TextLine], decimal: str | None) -> DataTable | None:
    """The scan as a long table. None unless a row of ordered numbers, after a name or a blank, heads the others."""
    rows = [line for line in lines if line.cells]
    top = next((i for i, line in enumerate(rows[:_SEARCHED_LINES]) if sum(map(is_number, line.cells)) > 1), None)
    if top is None or len(rows) - top <= _FEWEST_ROWS:
        return None
    corner, *labels = rows[top].cells
    body = rows[top + 1 :]
    if is_number(corner) or len(labels) < _FEWEST_ROWS or not all(map(is_number, labels)):
        return None
    if all(re.fullmatch("[01]+", label) for label in labels) and not corner:
        return None
    # A row under a header is data, a row of labelled numbers is a trace, and pandas numbers unnamed columns from 0.
    if (top and sum(map(bool, rows[top - 1].cells)) > 2) or (
        not corner and labels == list(map(str, range(len(labels))))
    ):
        return None
    across = Array(("",), object_array(labels)).column(decimal=decimal)
    steps = np.diff(across.values.real)
    if across.problems or not (np.all(steps > 0) or np.all(steps < 0)):
        return None
    if any(len(line.cells) != len(labels) + 1 for line in body) or not all(line.cells[0] for line in body):
        return None
    is_labelled = not any(is_number(line.cells[0]) for line in body)
    if is_labelled and (len(body) < 5 or not is_ordered(across.values)):  # The text reader turns these sideways.
        return None
    names = [printable_name(name) for name in re.split(r"\s*\\\s*", corner, maxsplit=1)]
    if is_labelled:
        is_dated = is_stamp(body[0].cells[0])
        down_name = names[0] if names[1:] or (is_dated and interpret(corner).role == "stamp") else "row"
        across_name = "x" if down_name == corner else names[-1] or "x"
    else:
        down_name = names[0] or "first column"
        across_name = names[1] if names[1:] else "first row" if interpret(down_name).role in AXIS_ROLES else "x"
    down = Array((down_name,), object_array([line.cells[0] for line in body]), mark="setting").column(1, decimal)
    cells = Array(("value",), object_array([cell for line in body for cell in line.cells[1:]])).column(3, decimal)
    row, column = np.divmod(np.arange(len(body) * len(labels)), len(labels))
    columns = [down.take(row), replace(across.take(column), name=across_name, number=2, mark="setting"), cells]
    remarks = Remarks(
        [f"Line {rows[top].number} was read as a setting of a 2-D scan, and the first column as the other."]
    )
    return DataTable(columns=columns, lines=[body[index].number for index in row], remarks=remarks)
