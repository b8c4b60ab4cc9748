"""When rows were measured: which scan each belongs to, and the clock as the axis of a table that has no other."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SECONDS
from ._tables import (
    VALUE_ROLES,
    Column,
    DataTable,
    Stamp,
    as_dates,
    date_texts,
    interpret,
    quote,
    seconds_of,
    without_unit,
)
from .groups import combined, filled_down, split_rows

_FEWEST_POINTS = 5
_DAY = 86400.0
_UNIT_WORDS = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hour": 3600.0, "hours": 3600.0}
_UNIT_WORDS |= dict.fromkeys(("day", "days", "mjd", "jd", "datenum"), _DAY)
_SPREADSHEET_DAY_OF_1970 = 25569


def find_stamp(columns: Sequence[Column]) -> Column | None:
    """The column of time stamps that tells the most rows apart. A date is joined to its time of day."""
    stamps = [filled_down(column) for column in columns if column.role == "stamp" and column.codes.max() >= 0]
    written = [column for column in stamps if column.holds_dates]
    if len(written) == 2:
        day, clock = sorted(written, key=lambda column: ":" in column.cells[0])
        joined = replace(clock, cells=[" ".join(pair).strip() for pair in zip(day.cells, clock.cells, strict=True)])
        if joined.holds_dates:
            return joined
    return max(stamps, key=lambda column: column.codes.max(), default=None)


def with_times_marked(table: DataTable) -> DataTable:
    """The table, with a mark on each time that is no axis: a running clock, or a result in a log with time stamps."""
    times = [column for column in table.columns if column.role == "time" and not column.mark]
    if times[1:] and any(column.is_swept and column.codes.max() + 1 <= len(table) / 2 for column in times[:10]):
        clocks = [column for column in times if np.all(np.diff(column.values.real) > 0)]
        table = replace(table, columns=[replace(c, mark="clock") if c in clocks else c for c in table.columns])
    if not any(column.role == "stamp" for column in table.columns):
        return table
    has_signal = any(column.role in VALUE_ROLES for column in table.columns)

    def is_logged(column: Column) -> bool:
        is_scattered = (
            not column.is_swept and column.codes.max() + 1 > 0.5 * len(table) and not _direction(column.numbers.real)
        )
        is_called_delay = interpret(without_unit(column.name)).role == "time"
        return column.role == "time" and not column.mark and is_scattered and not (has_signal and is_called_delay)

    return replace(table, columns=[replace(c, mark="logged") if is_logged(c) else c for c in table.columns])


def stamp_times(stamp: Column, *, only_differences: bool) -> NDArray[Any] | None:
    """Each row's stamp in seconds since 1970, if it can be read so."""
    if stamp.holds_dates:
        return seconds_of(stamp.cells, only_differences=only_differences)
    days = stamp.numbers.real - _SPREADSHEET_DAY_OF_1970
    if {"date", "datetime", "datum"} & set(stamp.meaning.words) and np.all((days > 1e4) & (days < 5e4)):
        return (stamp.values.real - _SPREADSHEET_DAY_OF_1970) * _DAY
    # Clocks count in seconds, or in thousandths of a finer unit.
    scaled = (replace(stamp, values=stamp.values.real / 1000**power, name="", unit=None) for power in range(4))
    return next((column.values for column in scaled if column.counts_from_1970), None)


def stamps_in(column: Column) -> Sequence[Stamp | None] | None:
    """Each row's stamp, or None for a blank. There are none if the column holds numbers of an unknown unit."""
    if column.holds_dates:
        return [cell or None for cell in column.cells]
    seconds = stamp_times(column, only_differences=True)
    if seconds is not None and column.numbers.real.max() < 1e5:  # A spreadsheet counts days on the local clock.
        return [text or None for text in date_texts(as_dates(seconds.round(3))).tolist()]
    if seconds is None and (unit := clock_unit(column)):
        seconds = column.values * unit
    return None if seconds is None else [one if np.isfinite(one) else None for one in seconds.real.tolist()]


def clock_unit(column: Column) -> float | None:
    """The seconds in the unit of a column of times, if its name says it, as "elapsed (min)" and "MJD" do."""
    words = re.findall(r"[a-z]+", f"{column.unit or ''} {column.name}".casefold())
    return SECONDS.get(column.stated_unit or "") or next((_UNIT_WORDS[w] for w in words if w in _UNIT_WORDS), None)


def as_axis(column: Column) -> Column:
    """Time stamps as the seconds since the earliest. Other numbers, even those called a time, stay."""
    is_stamp = column.holds_dates or column.meaning.role == "stamp"
    seconds = stamp_times(column, only_differences=True) if is_stamp else None
    if seconds is None and not column.holds_dates:
        return replace(column, unit="s") if column.role == "stamp" and column.counts_from_1970 else column
    if seconds is None or any(re.fullmatch(r"\d+:\d\d", cell) for cell in column.cells):
        doubt = "the day or the month" if seconds is None else "the hours or the minutes"
        raise ValueError(
            f"the time stamps in {quote(column.label)} do not show whether {doubt} come first. "
            "Write them like 2026-01-31 14:00:00, or choose another `time_column`."
        )
    problems = {row: "is not a date or a time of day. Correct it" for row in column.problems if np.isnan(seconds[row])}
    return replace(column, values=np.round(seconds - np.nanmin(seconds), 6), unit="s", problems=problems)


def scan_starts(axis: Column, stamp: Column, labels: Sequence[Column]) -> NDArray[Any] | None:
    """The row at the start of each row's scan, if the stamps tell more scans apart than the labels do."""
    groups = combined(np.zeros(len(axis.values), int), *(filled_down(column).codes for column in labels))
    first, is_split = np.arange(len(groups)), False
    # Stamps that already rise as text need no reading.
    are_in_order = stamp.holds_dates and sorted(stamp.cells) == list(stamp.cells)
    times = None if are_in_order else stamp_times(stamp, only_differences=True)
    for rows in split_rows(groups):
        # The rows may have been sorted by the axis since. If they were not, their order outlasts a change of clocks.
        if times is not None and np.isfinite(times[rows]).all() and np.count_nonzero(np.diff(times[rows]) < 0) > 1:
            rows = rows[np.argsort(times[rows], kind="stable")]
        scans = _scans(axis.values.real[rows], stamp.codes[rows])
        first[rows] = rows[np.unique(scans, return_index=True)[1]][scans]
        is_split |= len(set(stamp.codes[first[rows]].tolist())) > 1
    return first if is_split else None


def _scans(axis: NDArray[Any], stamps: NDArray[Any]) -> NDArray[Any]:
    """The scan of each row, from 0. A stamp is either that of a whole scan, or the moment when its row was taken."""
    by_stamp = combined(stamps)
    if not np.isfinite(axis).any() or by_stamp.max() == 0:
        return np.zeros(len(axis), int)
    if _are_of_whole_scans(axis, by_stamp):
        return _without_doubles(axis, by_stamp)
    scans = _passes(axis)
    sizes = np.array([len(np.unique(axis[rows])) for rows in split_rows(scans)])
    is_whole = sizes >= _FEWEST_POINTS
    if is_whole.sum() > 1 and sizes[is_whole].sum() >= 0.8 * sizes.sum():
        return scans
    # A second scan may have stopped after a few points, which a stamp of its own then shows.
    return by_stamp if np.array_equal(scans, by_stamp) and is_whole.any() else np.zeros(len(axis), int)


def _are_of_whole_scans(axis: NDArray[Any], stamps: NDArray[Any]) -> bool:
    """Whether the rows of a typical stamp span the axis, whose values come again under other stamps."""
    if 2 * stamps.max() > len(axis):
        return False
    known = axis[np.isfinite(axis)]
    parts = [np.unique(part[np.isfinite(part)]) for part in (axis[rows] for rows in split_rows(stamps))]
    spans = [np.ptp(part) if len(part) >= 3 else 0 for part in parts]
    return bool(len(np.unique(known)) <= 0.9 * sum(map(len, parts)) and np.median(spans) >= 0.9 * np.ptp(known) > 0)


def _without_doubles(axis: NDArray[Any], stamps: NDArray[Any]) -> NDArray[Any]:
    """A stamp with twice the usual number of sweeps is that of two scans, as in the hour when the clocks go back."""
    parts, is_second = split_rows(stamps), np.zeros(len(axis), int)
    points = [np.unique(axis[rows], return_inverse=True)[1] for rows in parts]
    sweeps = np.array([np.median(np.bincount(own)) for own in points])
    for place in np.flatnonzero(sweeps == 2 * median_low(sweeps)):
        for visits in split_rows(points[place]):
            is_second[parts[place][visits[(len(visits) + 1) // 2 :]]] = 1
    return combined(stamps, is_second)


def _passes(axis: NDArray[Any]) -> NDArray[Any]:
    """A new pass starts where a value comes again, or where an axis that mostly runs one way turns back."""
    direction = _direction(axis[np.isfinite(axis)])
    passes, number, seen, last = [], 0, set[float](), np.nan
    for value in axis.tolist():
        if value != last and np.isfinite(value):
            if value in seen or (value - last) * direction < 0:
                number, seen = number + 1, set()
            seen.add(last := value)
        passes.append(number)
    return np.array(passes)


def _direction(numbers: NDArray[Any]) -> int:
    """+1 if four steps in five rise, −1 if they fall, and otherwise 0."""
    steps = np.diff(numbers)
    trend = np.sign(steps[steps != 0]).mean() if steps.any() else 0
    return int(np.sign(trend)) if abs(trend) >= 0.6 else 0
