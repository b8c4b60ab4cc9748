"""What every format is read into, before any column has a meaning."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Notice
from .names import AXIS_ROLES, Meaning, interpret

MAX_BYTES = 50_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1_000
MAX_CELLS = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    """One column. Its problems matter only if it is used, and only in the rows that are kept.

    Attributes:
        name: As in the file, or empty.
        number: Its position, from 1.
        values: Real or complex numbers, NaN where a cell is blank or unreadable.
        unit: A unit stated apart from the name: in a row of units, or in the cells.
        cells: The text of each cell, where the file holds text.
        problems: Why a cell is unreadable and what to do about it, by row index.
    """

    name: str
    number: int
    values: NDArray[Any]
    unit: str | None = None
    cells: Sequence[str] = ()
    problems: Mapping[int, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name or f"column {self.number}"

    @property
    def stated_unit(self) -> str | None:
        return self.meaning.unit or self.unit

    @cached_property
    def meaning(self) -> Meaning:
        return interpret(self.name)

    @cached_property
    def numbers(self) -> NDArray[Any]:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def varies(self) -> bool:
        numbers = self.numbers
        return bool(np.any(numbers != numbers[:1]))

    @cached_property
    def role(self) -> str | None:
        """What its name says, unless it is no axis and runs 0, 1, 2, … or 1, 2, 3, …, which makes it an index."""
        counts_rows = len(self.values) > 3 and self.values[0] in (0, 1) and np.all(np.diff(self.values) == 1)
        return "index" if counts_rows and self.meaning.role not in AXIS_ROLES else self.meaning.role


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Columns of equal length.

    Attributes:
        columns: In the file's order.
        lines: The line of the file that each row stands on, where there is one.
        problems: Why a whole row cannot be trusted and what to do about it, by row index.
        unmatched_header: A line that names columns, but not as many as there are.
    """

    columns: Sequence[Column]
    lines: Sequence[int] = ()
    problems: Mapping[int, str] = field(default_factory=dict)
    unmatched_header: str | None = None

    def place(self, index: int) -> str:
        return f"data row {index + 1}" + (f" (line {self.lines[index]})" if self.lines else "")


@dataclass
class Remarks:
    """Collects what the user should hear about a file."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ValueError(f"it has {count:,} {what} and the limit is {limit:,}. Save one trace, averaged or cut.")


def quote(text: str) -> str:
    """A file's text, made short and harmless enough for a message."""
    return repr(text if len(text) <= 60 else text[:59] + "…")


def printable(name: str) -> str:
    """A name without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in name)


def listing(items: Iterable[str]) -> str:
    """The first dozen items, with commas between them."""
    items = list(items)
    return ", ".join(items[:12]) + (f" and {len(items) - 12:,} more" if len(items) > 12 else "")


def ranges(noun: str, numbers: Iterable[int]) -> str:
    """Rising numbers as `--exclude` takes them, after their noun: 'rows 3, 57-60'."""
    numbers = list(numbers)
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    plural = "s" if len(numbers) > 1 else ""
    return f"{noun}{plural} " + listing(str(first) if first == last else f"{first}-{last}" for first, last in runs)
