"""The rows of one trace, and which are kept: not those that the user leaves out, nor those with a number missing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._notice import Code
from ._tables import Column, Remarks, quote, ranges

_OR_EXCLUDE = "or leave that out with `exclude`"


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """The cells of one trace.

    Attributes:
        columns: By role.
        numbers: What flags and messages call each row, from 1: its place among the data rows of a plain table, or
            in its sweep where the file marks the sweeps.
        highest: The highest such number in the table.
        from_end: How many rows of the same sweep follow each row.
        lines: The line of the file that each row stands on, where there is one.
        problems: Why a whole row cannot be trusted and what to do about it, by row index.
        is_repeated: Whether the file or the user says that the rows are repetitions of one sweep.
    """

    columns: Mapping[str, Column]
    numbers: NDArray[Any]
    highest: int
    from_end: NDArray[Any]
    lines: Sequence[int] = ()
    problems: Mapping[int, str] = field(default_factory=dict)
    is_repeated: bool = False

    def place(self, index: int) -> str:
        return f"data row {self.numbers[index]}" + (f" (line {self.lines[index]})" if self.lines else "")

    def named(self, where: NDArray[Any]) -> str:
        return "data " + ranges("row", np.unique(self.numbers[where]))

    def selected(self, choice: str, option: str) -> NDArray[Any]:
        """Which rows the text of an option names. "last4" counts in each sweep, unless it is longer than one."""
        chosen = np.zeros(len(self.numbers), dtype=bool)
        for part in filter(None, map(str.strip, choice.split(","))):
            if match := re.fullmatch(r"last[ :]?(\d{1,9})?", part, re.I):
                first, last = self.highest + 1 - int(match[1] or 1), self.highest
                if 0 <= last - first < self.from_end.max():
                    chosen |= self.from_end <= last - first
                    continue
            elif match := re.fullmatch(r"(\d{1,9})( ?[-–] ?(\d{1,9})?)?", part):
                first = int(match[1])
                last = int(match[3] or self.highest) if match[2] else first
            else:
                raise ValueError(
                    f"{option} does not understand {quote(part)}. Write rows like 3,57-60 or 57- or last4."
                )
            if not 1 <= first <= last <= self.highest:
                raise ValueError(
                    f"{option} {part} is not within the data rows. Give rising numbers from 1 to {self.highest}."
                )
            chosen |= (first <= self.numbers) & (self.numbers <= last)
        return chosen


def stack(parts: Sequence[Rows]) -> Rows:
    """Several traces as the repetitions of one."""
    first = parts[0]
    units = {(part.columns["time"].stated_unit, part.columns["value"].stated_unit) for part in parts}
    if len({tuple(part.columns) for part in parts}) > 1 or len(units) > 1:
        raise ValueError(
            "`average` needs traces with the same kinds of column and the same units. Choose with `trace`."
        )
    starts = np.cumsum([0, *(len(part.numbers) for part in parts)]).tolist()

    def shifted(problems: Sequence[Mapping[int, str]]) -> dict[int, str]:
        return {start + row: text for start, own in zip(starts, problems, strict=False) for row, text in own.items()}

    def joined(columns: Sequence[Column]) -> Column:
        return replace(
            columns[0],
            values=np.concatenate([column.values for column in columns]),
            cells=[cell for column in columns for cell in column.cells or [""] * len(column.values)],
            problems=shifted([column.problems for column in columns]),
        )

    return Rows(
        columns={role: joined([part.columns[role] for part in parts]) for role in first.columns},
        numbers=np.concatenate([part.numbers for part in parts]),
        highest=max(part.highest for part in parts),
        from_end=np.concatenate([part.from_end for part in parts]),
        problems=shifted([part.problems for part in parts]),
        is_repeated=True,
    )


def choose_rows(rows: Rows, exclude: str, is_calibration: NDArray[Any], remarks: Remarks) -> NDArray[Any]:
    """The indices of the rows to use. Those of a calibration need no time."""
    excluded, columns = rows.selected(exclude, "`exclude`"), rows.columns
    if excluded.any():
        remarks.note(f"Left out {rows.named(excluded)}, as `exclude` asks.")
    for index, problem in rows.problems.items():
        if not excluded[index]:
            raise ValueError(f"{rows.place(index)} {problem}, {_OR_EXCLUDE}.")
    missing = np.zeros(len(excluded), dtype=bool)
    for role, column in columns.items():
        is_needed = ~excluded & ~(is_calibration & (role == "time"))
        for index, problem in column.problems.items():
            if is_needed[index]:
                raise ValueError(
                    f"{quote(column.cells[index])} in {quote(column.label)}, {rows.place(index)}, "
                    f"{problem}, {_OR_EXCLUDE}."
                )
        if not column.numbers.size:
            raise ValueError(f"{quote(column.label)} has no numbers. Export it again, or choose another column.")
        if role not in ("exact", "imag_exact"):
            missing |= ~np.isfinite(column.values) & is_needed
    if "other_outcome" in columns:
        missing |= (columns["value"].values == 0) & (columns["other_outcome"].values == 0)
    elif "shots" in columns:
        missing |= columns["shots"].values == 0
    if (missing & ~excluded).any():
        remarks.warn(
            Code.MISSING_VALUES,
            f"Left out {rows.named(missing & ~excluded)}, "
            "where a number is missing or not finite, or no shot was taken.",
        )
    kept = ~excluded & ~missing
    if (count := np.count_nonzero(kept & ~is_calibration)) < 2:
        raise ValueError(f"only {count} of its {len(kept)} data rows can be used. Check the file and `exclude`.")
    return np.flatnonzero(kept)
