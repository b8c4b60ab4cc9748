"""What every format is read into, before any column has a meaning."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ....reconstruction._notice import Code, Notice
from .names import AXIS_ROLES, AXIS_UNITS, TIME_UNITS, Meaning, interpret
from .patterns import is_gridded, is_ordered
from .stamps import Stamp, is_stamp

MAX_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 5_000_000
MAX_DEPTH = 32

Mark = Literal[
    "setting",  # The file says that it was swept.
    "position",  # It only counts along a dimension that has no coordinate.
    "readout",  # The complex voltage of a resonator.
    "parts",  # Complex numbers that were stored as a dimension of two.
    "assumed",  # It had no name of its own.
    "counted",  # It was made from bitstrings.
    "one bit",  # It was made from a single bit of them.
    "logged",  # A time that is a result, as T2 is in a log of fits.
    "clock",  # A time that runs on while another is swept again and again.
]
_CLOCK_WORDS = {"when", "start", "started", "end", "acquired", "created", "taken", "clock"}


class RefusalError(ValueError):
    """Why a file is not read, and what to do about it. A library's own errors only show that the file is damaged."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    """One column. Its problems matter only if it is used, and only in the rows that are kept.

    Attributes:
        name: As in the file, or empty.
        number: Its position, from 1.
        values: Real or complex numbers, NaN where a cell is blank or unreadable.
        unit: A unit stated apart from the name: in an attribute, in a row of units, or in the cells.
        aliases: Other names that the file gives it, the most descriptive first.
        mark: What is known of it beyond its name. See `Mark`.
        cells: The text of each cell, where the file holds text.
        counts: How often each outcome came up, where each cell is a dictionary of counts.
        problems: Why a cell is unreadable and what to do about it, by row index.
    """

    name: str
    number: int
    values: NDArray[Any]
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    mark: Mark | None = None
    cells: Sequence[str] = ()
    counts: Sequence[Mapping[Any, Any]] = ()
    problems: Mapping[int, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name or f"column {self.number}"

    @property
    def stated_unit(self) -> str | None:
        return self.unit or next((meaning.unit for meaning in self.meanings if meaning.unit), None)

    @cached_property
    def meanings(self) -> list[Meaning]:
        return [interpret(name).in_unit(self.unit) for name in (self.name, *self.aliases)]

    @cached_property
    def meaning(self) -> Meaning:
        """That of the first of its names that says something."""
        return next((meaning for meaning in self.meanings if meaning.role), self.meanings[0])

    @cached_property
    def numbers(self) -> NDArray[Any]:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def varies(self) -> bool:
        numbers = self.numbers
        return bool(np.any(numbers != numbers[:1]))

    @cached_property
    def is_gridded(self) -> bool:
        return is_gridded(self.numbers)

    @cached_property
    def is_swept(self) -> bool:
        """Whether its numbers are ordered or gridded, as a setting's are and a measurement's are not."""
        return self.is_gridded or is_ordered(self.numbers)

    @cached_property
    def is_counter(self) -> bool:
        """Whether it runs through consecutive whole numbers, once or many times."""
        return self.is_swept and bool(np.all(np.diff(np.unique(self.numbers.real)) == 1))

    @cached_property
    def codes(self) -> NDArray[Any]:
        """For each row, which of the distinct cells it holds, from 0 in order of appearance. A blank is −1."""
        keys: Sequence[Any] = self.cells if self.problems else self.values.tolist()
        seen: dict[Any, int] = {}
        return np.array([seen.setdefault(key, len(seen)) if key == key and key != "" else -1 for key in keys], int)

    @cached_property
    def holds_dates(self) -> bool:
        """Whether most of its cells are dates or times of day."""
        first = [self.cells[row] for row in islice(self.problems, 20)] if self.cells else []
        return len(self.problems) > len(self.numbers) and 2 * sum(map(is_stamp, first)) > len(first)

    @cached_property
    def counts_from_1970(self) -> bool:
        """Whether its numbers may be the seconds of a computer's clock: this century, and within a few years."""
        numbers = self.numbers.real
        is_recent = numbers.size > 0 and numbers.min() > 1e9 and numbers.max() < min(numbers.min() + 1e8, 4e9)
        return bool(is_recent) and self.stated_unit in (None, "s")

    @cached_property
    def role(self) -> str | None:
        """What its name says, unless it holds time stamps, or is no axis and runs 0, 1, 2, … or 1, 2, 3, …."""
        may_be_clock = self.meaning.role == "time" or _CLOCK_WORDS.intersection(self.meaning.words)
        if self.mark == "clock" or self.holds_dates or (may_be_clock and self.counts_from_1970):
            return "stamp"
        if self.mark == "logged":
            return None
        if self.mark == "setting":
            by_unit = "time" if self.unit in TIME_UNITS else "angle" if self.unit in AXIS_UNITS else None
            return by_unit or self.meaning.role
        if self.name.isdecimal() and np.any(self.numbers.real % 1):  # "0" and "1" are outcomes only over counts.
            return None
        counts_rows = len(self.values) > 3 and self.values[0] in (0, 1) and np.all(np.diff(self.values) == 1)
        is_index = self.mark == "position" or (counts_rows and not self.mark and self.meaning.role not in AXIS_ROLES)
        return "index" if is_index else self.meaning.role

    def take(self, rows: NDArray[Any]) -> Self:
        """The column with only these row indices."""
        cells = [self.cells[row] for row in np.asarray(rows).tolist()] if self.cells else ()
        counts = [self.counts[row] for row in rows] if self.counts else ()
        return replace(self, values=self.values[rows], cells=cells, counts=counts, problems=pick(self.problems, rows))


@dataclass
class Remarks:
    """Collects what the user should hear about a file."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, code: Code, message: str) -> None:
        self.warnings.append(Notice(code, message))

    def extend(self, other: "Remarks") -> None:
        self.notes += other.notes
        self.warnings += other.warnings

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(self.notes + other.notes, self.warnings + other.warnings)


@dataclass(frozen=True, eq=False, kw_only=True)
class DataTable:
    """Columns of equal length.

    Attributes:
        columns: In the file's order.
        name: The sheet, group or struct that it stands in.
        lines: The line of the file that each row stands on, where there is one.
        repeated_headers: The lines on which the header comes again.
        problems: Why a whole row cannot be trusted and what to do about it, by row index.
        unmatched_header: A line that names columns, but not as many as there are.
        error: Why a part of the file that seems to hold data gave no columns.
        simulated: Whether the file says that a simulation made it.
        taken_at: When the file says that it was measured.
        remarks: What applies to every trace in it.
    """

    columns: Sequence[Column] = ()
    name: str = ""
    lines: Sequence[int] = ()
    repeated_headers: Sequence[int] = ()
    problems: Mapping[int, str] = field(default_factory=dict)
    unmatched_header: str | None = None
    error: str | None = None
    simulated: bool = False
    taken_at: Stamp | None = None
    remarks: Remarks = field(default_factory=Remarks)

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def take(self, rows: NDArray[Any]) -> Self:
        """The table with only these row indices."""
        columns, lines = [column.take(rows) for column in self.columns], [self.lines[r] for r in rows if self.lines]
        return replace(self, columns=columns, lines=lines, problems=pick(self.problems, rows))


def pick(problems: Mapping[int, str], rows: NDArray[Any]) -> dict[int, str]:
    """The problems of some rows, by their index among those rows."""
    return {index: problems[row] for index, row in enumerate(rows.tolist()) if row in problems} if problems else {}


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise RefusalError(f"it has {count:,} {what} and the limit is {limit:,}. Save less in one file.")


def quote(text: str) -> str:
    """A file's text, made short and harmless enough for a message."""
    return repr(text if len(text) <= 60 else text[:59] + "…")


def printable(name: str) -> str:
    """A name without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in name)


def printable_name(value: object) -> str:
    """A key or an attribute of any type as a name. A very long one is cut, and a checksum keeps it distinct."""
    name = printable(value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip()
    return name if len(name) <= 200 else f"{name[:120]}…{name[-65:]} ~{zlib.crc32(name.encode()):08x}"


def shortened(names: Sequence[str], width: int) -> list[str]:
    """Names cut to a width so that they stay distinct: first in what they all share, and else with their numbers."""
    if all(len(name) <= width for name in names):
        return list(names)
    split = [re.findall(r"[^\W_]+(?:\.\d+)?[\W_]*|[\W_]+", name) for name in names]
    everywhere = set.intersection(*map(set, split)) if len(names) > 1 else set()

    def cut(words: list[str]) -> str:
        words, leads = list(words), [word not in everywhere for word in words[1:]] + [True]
        # From the middle outwards, and last of all the word before one that differs, as "qubit" is in "qubit 3".
        for place in sorted(range(len(words)), key=lambda place: (leads[place], abs(place - len(words) / 2))):
            if len(re.sub("…+", "…", "".join(words))) > width and words[place] in everywhere:
                words[place] = "…"
        text = re.sub("…+", "…", "".join(words))
        return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[width // 2 - width :]}"

    short = [cut(words) for words in split]
    totals = Counter(short)
    marks = [f" #{number}" if totals[text] > 1 else "" for number, text in enumerate(short, 1)]
    return [text[: width - len(mark)] + mark for text, mark in zip(short, marks, strict=True)]


def listing(items: Iterable[str]) -> str:
    """The first dozen items, with commas between them."""
    items = list(items)
    return ", ".join(items[:12]) + (f" and {len(items) - 12:,} more" if len(items) > 12 else "")


def ranges(noun: str, numbers: Iterable[int]) -> str:
    """Rising numbers as `exclude` takes them, after their noun: 'rows 3, 57-60'."""
    numbers = list(numbers)
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    plural = "s" if len(numbers) > 1 else ""
    return f"{noun}{plural} " + listing(str(first) if first == last else f"{first}-{last}" for first, last in runs)
