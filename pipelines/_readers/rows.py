"""Which rows are kept: not those that the user leaves out, nor those with a number missing."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .table import Column, Remarks, Table, quote, ranges


def choose_rows(
    table: Table, columns: Mapping[str, Column], exclude: str | Iterable[int] | None, remarks: Remarks
) -> NDArray[Any]:
    """The indices of the rows to use."""
    count = len(columns["time"].values)
    excluded = _excluded(exclude, count)
    if excluded.any():
        remarks.note(f"Left out data {ranges('row', np.flatnonzero(excluded) + 1)}, as --exclude asks.")
    for index, problem in table.problems.items():
        if not excluded[index]:
            raise ValueError(f"{table.place(index)} {problem}.")
    missing = np.zeros(count, dtype=bool)
    for role, column in columns.items():
        for index, problem in column.problems.items():
            if not excluded[index]:
                raise ValueError(
                    f"{quote(column.cells[index])} in {quote(column.label)}, {table.place(index)}, {problem}."
                )
        if not column.numbers.size:
            raise ValueError(f"{quote(column.label)} has no numbers. Export it again, or choose another column.")
        if role not in ("exact", "imag_exact"):
            missing |= ~np.isfinite(column.values)
    if "other_outcome" in columns:
        missing |= (columns["value"].values == 0) & (columns["other_outcome"].values == 0)
    elif "shots" in columns:
        missing |= columns["shots"].values == 0
    if (missing & ~excluded).any():
        remarks.warn(
            "missing_values",
            f"Left out data {ranges('row', np.flatnonzero(missing & ~excluded) + 1)}, "
            "where a number is missing or not finite, or no shot was taken.",
        )
    kept = np.flatnonzero(~excluded & ~missing)
    if len(kept) < 2:
        raise ValueError(f"only {len(kept)} of its {count} data rows can be used. Check the file and --exclude.")
    _warn_of_several_traces(table, columns, kept, remarks)
    return kept


def _excluded(exclude: str | Iterable[int] | None, count: int) -> NDArray[Any]:
    excluded = np.zeros(count, dtype=bool)
    parts = exclude.split(",") if isinstance(exclude, str) else map(str, () if exclude is None else exclude)
    for part in filter(None, map(str.strip, parts)):
        if match := re.fullmatch(r"last[ :]?(\d{1,9})?", part, re.I):
            first, last = count + 1 - int(match[1] or 1), count
        elif match := re.fullmatch(r"(\d{1,9})( ?[-–] ?(\d{1,9})?)?", part):
            first = int(match[1])
            last = int(match[3] or count) if match[2] else first
        else:
            raise ValueError(f"--exclude does not understand {quote(part)}. Write rows like 3,57-60 or 57- or last4.")
        if not 1 <= first <= last <= count:
            raise ValueError(f"--exclude {part} is not within the data rows. Give rising numbers from 1 to {count}.")
        excluded[first - 1 : last] = True
    return excluded


def _warn_of_several_traces(table: Table, columns: Mapping[str, Column], kept: NDArray[Any], remarks: Remarks) -> None:
    """Repeated times are fine, unless another column (a qubit, a basis) tells the repeats apart."""
    times = columns["time"].values[kept].tolist()
    distinct_times = len(set(times))
    if distinct_times > 0.75 * len(times):
        return
    for column in table.columns:
        labels = [column.cells[index] for index in kept] if column.cells else column.values[kept].tolist()
        groups = len(set(labels))
        is_grid = groups * distinct_times <= 2 * len(set(zip(times, labels, strict=True)))
        if column not in columns.values() and 1 < groups <= len(times) / 3 and is_grid:
            remarks.warn(
                "several_traces",
                f"Times repeat for {groups} values of {quote(column.label)}, and all rows were read as one trace. "
                "If they are different measurements, keep one with --exclude or save it apart.",
            )
            return
