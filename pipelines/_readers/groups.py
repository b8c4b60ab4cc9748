"""Which rows of a long table belong to which trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._tables import Column, DataTable, predict, printable_name
from .axis import MEASURED_ROLES, is_repetition

_FEWEST_POINTS = 3
_MOST_SWEEPS_COMPARED = 10
_LABEL_WORDS = {"qubit", "qubits", "channel", "basis", "trace", "probe", "observable"}
_LABEL_FILLERS = {"n", "num", "number", "id", "index", "name", "label"}


def find_labels(axis: Column, free: Sequence[Column], known: Sequence[Column]) -> list[Column]:
    """The columns that tell more traces apart than the known ones, such as a qubit or the outer setting of a scan."""
    rows = np.flatnonzero(np.isfinite(axis.values))
    times, labels = axis.codes[rows], []
    groups = combined(np.zeros(len(rows), dtype=int), *(column.codes[rows] for column in known))
    is_one_sweep = _is_monotonic(axis.values[rows].real)
    for column in sorted(free, key=lambda column: not (column.problems or _is_named_label(column))):
        is_certain = column.mark in ("setting", "position") or _is_named_label(column)
        if not is_certain and (is_one_sweep or column.role in (*MEASURED_ROLES, "stamp")):
            continue
        if is_repetition(column) or not len(rows):
            continue
        codes = filled_down(column).codes[rows]
        finer = combined(groups, codes)
        if finer.max() > groups.max() and _tells_apart(times, codes, axis.values[rows].real, is_certain, column):
            labels.append(column)
            groups = finer
    return sorted(labels, key=lambda column: column.number)


def combined(*codes: NDArray[Any]) -> NDArray[Any]:
    """One code for each distinct combination, from 0 in order of appearance."""
    seen: dict[tuple[int, ...], int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in zip(*(c.tolist() for c in codes), strict=True)], int)


def split_rows(codes: NDArray[Any]) -> list[NDArray[Any]]:
    """The indices of the rows with each code, which runs from 0."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def filled_down(column: Column, where: NDArray[Any] | None = None) -> Column:
    """The column with its blanks filled from above.

    That is done in the rows `where`, and in all if each label stands only at the top of its block, as merged cells do.
    """
    codes = column.codes
    is_blank = codes < 0
    if not is_blank.any():
        return column
    is_merged = not is_blank[0] and is_blank.mean() >= 0.4 and not np.any(np.diff(codes[~is_blank]) == 0)
    fill = is_blank if is_merged else is_blank & (False if where is None else where)
    return column.take(np.maximum.accumulate(np.where(fill, 0, np.arange(len(codes)))))


def cell_label(column: Column, row: int) -> str | float:
    """What a label column says in a row."""
    if column.problems or not np.isfinite(column.values[row]):
        return printable_name(column.cells[row] if column.cells else "") or "blank"
    return float(column.values[row].real)


def sweep_numbers(table: DataTable, axis: Column) -> Column | None:
    """A column that counts the sweeps: by a repeated header, by how often a time has come, or where it turns back."""
    count, steps = len(table), np.diff(axis.values.real)
    # The unfilled end of a scan may hold one time over and over, which starts no sweep.
    filled = count + 1 - int(np.argmax(axis.codes[::-1] != axis.codes[-1]))
    is_repeated = 0 < axis.codes.max() + 1 <= 0.75 * filled
    if is_repeated and table.repeated_headers:
        numbers = np.searchsorted(table.repeated_headers, table.lines)
    elif is_repeated:
        numbers = np.zeros(count, dtype=int)
        for rows in split_rows(axis.codes + 1)[1:]:
            numbers[rows] = np.arange(len(rows))
    else:
        is_return = steps * np.sign(np.nansum(np.sign(steps))) < -0.5 * np.ptp(axis.numbers.real if axis.varies else 0)
        numbers = np.append(0, np.cumsum(is_return))
        parts = [axis.values.real[rows] for rows in split_rows(numbers)] if 8 * is_return.sum() < count else []
        if len(parts) < 2 or not all(len(part) >= 8 and _is_monotonic(part) for part in parts):
            return None
    return Column(name="sweep", number=len(table.columns) + 1, values=numbers + 1.0)


def sweeps_differ(sweeps: Column, axis: Column, signal: Column) -> bool | None:
    """Whether sweeps differ in shape by much more than each one's noise. None if they share too few times to tell."""
    times, numbers = np.unique(axis.values.real, return_inverse=True)[1], sweeps.values.astype(int) - 1
    count = int(np.clip(np.median(np.bincount(times)), 2, _MOST_SWEEPS_COMPARED))
    values, rows = np.full((count, times.max() + 1), np.nan), numbers < count
    values[numbers[rows], times[rows]] = signal.values.real[rows]
    values = values[:, np.isfinite(values).all(axis=0)]
    if values.shape[1] < 0.25 * (times.max() + 1):
        return None
    values = values / (abs(values).max() or 1)
    values = values - values.mean(axis=1, keepdims=True)
    scatter = np.sqrt(values.var(axis=0, ddof=1).mean())
    noise = np.sqrt(np.mean([predict(sweep, 0)[1] ** 2 for sweep in values]))
    return bool(scatter > max(3 * noise, 0.3 * values.std()))


def _is_named_label(column: Column) -> bool:
    words = set(column.meaning.words) - _LABEL_FILLERS
    return len(words) == 1 and words <= _LABEL_WORDS


def _is_monotonic(numbers: NDArray[Any]) -> bool:
    steps = np.diff(numbers)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _tells_apart(
    times: NDArray[Any], codes: NDArray[Any], axis: NDArray[Any], is_certain: bool, column: Column
) -> bool:
    """Whether each label has a sweep of its own. A measured column with few values, such as a state, has none."""
    labels, cells = combined(codes), np.bincount(combined(times, codes))
    count, distinct = labels.max() + 1, times.max() + 1
    if len(cells) < _FEWEST_POINTS * count:
        return False
    if is_certain:
        return True
    is_grid = len(cells) >= 1.25 * distinct and count * distinct <= 2 * len(cells)
    is_even = np.bincount(cells).max() >= 0.9 * len(cells) or bool(column.problems)
    if is_grid and is_even:
        return True
    # Traces with times of their own: the axis is ordered within each, and their ranges overlap.
    parts = [axis[rows] for rows in split_rows(labels)]
    spans = sum(np.ptp(part) for part in parts)
    is_sorted = bool(np.all(np.diff(axis) >= 0))
    is_numeric_scatter = is_sorted and not column.problems
    is_ordered = all(np.all(np.diff(part) >= 0) or np.all(np.diff(part) <= 0) for part in parts)
    return is_ordered and not is_numeric_scatter and bool(spans > 1.1 * np.ptp(axis))
