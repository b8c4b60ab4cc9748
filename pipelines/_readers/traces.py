"""The one step that gives columns their roles, and so finds the traces that a table holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._notice import Code
from ._tables import (
    AXIS_UNITS,
    VALUE_ROLES,
    Column,
    DataTable,
    Remarks,
    Stamp,
    is_stamp,
    listing,
    pick,
    quote,
    ranges,
)
from .axis import find_axis, is_repetition, numbers_rows, runs_with
from .groups import cell_label, combined, filled_down, find_labels, split_rows, sweep_numbers, sweeps_differ
from .options import Reading, as_text, choices, chosen_columns, find_column, matching
from .readout import find_pairs
from .rows import Rows
from .scans import as_axis, find_stamp, scan_starts, stamps_in
from .signals import Neighbours, add_companions, find_signals, guess_third, other_signals, warn_of_assumption

MAX_TRACES = 100_000
_Signal = dict[str, Column]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """One series of a file, found but not yet read.

    Attributes:
        name: What tells it apart from the other traces that were found with it.
        part: What tells it apart from the others of its file.
        source: The file that it is in.
        table: The sheet, group or struct that it is in.
        columns: Its whole columns, by role.
        settings: What each column that tells traces apart says for this one.
        cut: Gives its rows.
        is_named: Whether names in the file say that it is the signal, which makes it the one to read by default.
        simulated: Whether the file says that a simulation made it.
        taken_at: The time stamp of its first row or of its table, if it has one.
        error: Why it cannot be read, if that is known already.
        remarks: What the user should hear about it.
    """

    name: str = ""
    part: str = ""
    source: str = ""
    table: str = ""
    columns: Mapping[str, Column] = field(default_factory=dict)
    settings: Mapping[str, str | float] = field(default_factory=dict)
    cut: Callable[[], Rows] | None = None
    is_named: bool = False
    simulated: bool = False
    taken_at: Stamp | None = None
    error: str | None = None
    remarks: Remarks = field(default_factory=Remarks)


def traces_in(table: DataTable, reading: Reading) -> list[Trace]:
    """One trace for each signal and each group of rows."""
    remarks = Remarks()
    chosen = chosen_columns(table, reading.column_choices)
    by = _asked_labels(table, reading)
    free = [column for column in table.columns if column not in chosen.values() and column not in by.values()]
    stamp = find_stamp(table.columns)
    clock = stamp if any(column.role == "stamp" for column in free) else None
    axis = chosen.get("time") or find_axis(free, clock, remarks, needs_value="value" not in chosen)
    axis = axis or _axis_by_position(table, free, "value" in chosen, remarks)
    is_clock, axis = axis.role == "stamp", as_axis(axis)
    spare = [column for column in free if numbers_rows(column, table.columns) and runs_with(axis, column)]
    free = [column for column in free if column.number != axis.number and column not in spare]
    repetition = [column for column in free if is_repetition(column) and axis.codes.max() + 1 < len(table)]
    free = [column for column in free if column not in repetition]
    labels = [column for column in by.values() if column] + _found_labels(axis, free, by, "value" in chosen)
    free = [column for column in free if column not in labels]
    signals, named = _signals(table, axis, free, chosen, reading, remarks)
    if not chosen.keys() & {"time", "value"}:
        _check_order(table, axis, signals[0]["value"])
    # Single shots have no scans to tell apart: only their mean is a signal.
    is_single_shots = signals[0]["value"].codes.max() < 2 and "other_outcome" not in signals[0]
    scans = scan_starts(axis, stamp, labels) if stamp and not is_clock and not is_single_shots else None
    if stamp and scans is not None:
        labels.append(stamp.take(scans))
    labels += _sweep_label(table, axis, signals[0]["value"], by, bool(labels or repetition), remarks)
    groups = _groups(axis, labels, scans)
    if len(groups) * len(signals) > MAX_TRACES:
        raise ValueError(f"it holds more than the limit of {MAX_TRACES:,} traces. Save less in one file.")
    neighbours, own, complete = Neighbours(free), [Remarks() for _ in signals], []
    for signal, signal_remarks in zip(signals, own, strict=True):
        known = chosen | signal | {"time": axis}
        complete.append(add_companions(known, neighbours.of(signal["value"]), reading.column_choices, signal_remarks))
    used = {column for columns in complete for column in columns.values()}
    if unused := [
        quote(c.label) for c in free if c not in used and c.numbers.size and c.role not in ("index", "stamp")
    ]:
        remarks.note(f"Columns not used: {listing(unused)}.")
    # In qudi's alternating mode, the second signal is a reference.
    if [signal["value"].meaning.words for signal in signals] == [("signal",), ("signal", "2")]:
        named = 1
    starts = stamps_in(stamp) if stamp else None
    traces = [
        Trace(
            table=table.name,
            columns=columns,
            settings=settings,
            cut=partial(_cut, table, columns, rows, repetition),
            is_named=place < named,
            simulated=table.simulated,
            taken_at=_taken_at(table, columns["value"], starts[rows[0]] if starts else None),
            remarks=table.remarks + remarks + signal_remarks,
        )
        for place, (columns, signal_remarks) in enumerate(zip(complete, own, strict=True))
        for settings, rows in groups
    ]
    if len(groups) > 1 and (exclude := as_text(reading.exclude)):
        return [t for t in traces if t.cut and not t.cut().selected(exclude, "`exclude`").all()] or traces[:1]
    return traces


def _taken_at(table: DataTable, signal: Column, first_row: Stamp | None) -> Stamp | None:
    """The stamp of the first row, or else the one that names the column or the table, or else the file's."""
    if first_row is not None:
        return first_row
    named = (name for name in (signal.name, *table.name.split("/")) if is_stamp(name))
    return next(named, table.taken_at)


def holds_data(table: DataTable) -> bool:
    """Whether a table that gave no trace was meant to, and is not a list of settings."""
    return bool(table.error) or any(c.mark == "setting" or c.role in VALUE_ROLES for c in table.columns)


def _asked_labels(table: DataTable, reading: Reading) -> dict[str, Column | None]:
    """The column for each name of `by`. "sweep" is None where it stands for the sweeps themselves."""
    names = [str(name) for name in (reading.by if isinstance(reading.by, tuple) else [reading.by]) if name is not None]
    return {
        name: None
        if name == "sweep" and not matching(table.columns, name)
        else find_column(table.columns, name, "`by`")
        for name in names
    }


def _found_labels(
    axis: Column, free: Sequence[Column], by: Mapping[str, Column | None], has_value: bool
) -> list[Column]:
    """The columns that tell traces apart, beyond those that were asked for. They never take the only signal."""
    asked = [column for column in by.values() if column]
    labels = find_labels(axis, free, asked)
    has_signal = has_value or any(column.varies and column not in labels for column in free)
    return labels if has_signal else labels[:-1]


def _axis_by_position(table: DataTable, free: Sequence[Column], has_value: bool, remarks: Remarks) -> Column:
    """The first of two or three columns whose names and values say nothing, or else an index."""
    named = [] if has_value else find_signals(free, may_pair=True, may_be_polar=False)
    named = [signal for signal in named if signal["value"].role != "reading"]
    taken = {column for signal in named for column in signal.values()}
    left = other_signals([column for column in free if column not in taken], is_marked=False)
    needed = 1 if has_value or named else 2
    indices = [column for column in free if column.role == "index" and column.mark != "position"]
    # Neither its place nor its values speak for a column that stands after the signal and was not swept.
    is_doubtful = bool(left and taken) and not left[0].is_swept and left[0].number > min(c.number for c in taken)
    if is_doubtful and indices:
        left = indices[:1]
    elif len(left) < needed or not left[0].name:
        left = indices[:1] + left
    if len(left) not in (needed, 3 if needed == 2 else 1):
        if not left:
            raise ValueError(f"it has no axis. Give the times with `times`, or `time_column` from: {choices(free)}.")
        raise _unknown_columns(table)
    if len(left) == 3 and not guess_third(*left):
        raise _unknown_columns(table)
    message = f"No name says so, but its place makes {quote(left[0].label)} the axis. Change that with `time_column`."
    if is_doubtful and not indices:
        remarks.warn(Code.AMBIGUOUS_AXIS, message)
    else:
        remarks.note(message)
    return left[0]


def _check_order(table: DataTable, axis: Column, value: Column) -> None:
    if value.is_swept and not axis.is_swept and axis.role != "stamp" and axis.mark != "setting" and axis.numbers.size:
        raise ValueError(
            f"{quote(axis.label)} should be the time, but it is {quote(value.label)} that runs in order. "
            f"Give `time_column` and `value_column`, from: {choices(table.columns)}."
        )


def _unknown_columns(table: DataTable) -> ValueError:
    return ValueError(
        f"nothing says what its columns hold ({choices(table.columns)}). Give `time_column` and `value_column`, and "
        "`sigma_column`, `shots_column` or `imag_column` if there is one."
    )


def _signals(
    table: DataTable, axis: Column, free: Sequence[Column], chosen: _Signal, reading: Reading, remarks: Remarks
) -> tuple[list[_Signal], int]:
    """The signals, and how many at the start of the list are so by their names."""
    if value := chosen.get("value"):
        pairs = find_pairs([value, *free]) if reading.kind == "iq" and reading.imag_column is None else []
        return [next((pair for pair in pairs if pair["value"] is value), {"value": value})], 1
    if signals := find_signals(
        free, may_pair=reading.imag_column is None, may_be_polar=reading.kind in (None, "raw", "iq")
    ):
        # A file that marks its axis also says that each of its other columns was measured.
        taken = {column for signal in (*signals, *find_pairs(free)) for column in signal.values()}
        rest = [c for c in free if axis.mark == "setting" and c not in taken and c.stated_unit not in AXIS_UNITS]
        more = [{"value": c} for c in other_signals(rest, is_marked=False) if c.varies and c.role in (None, "reading")]
        return [*signals, *more], len(signals)
    left = other_signals(free, is_marked=axis.mark == "setting")
    if not left:
        raise ValueError(
            f"nothing says which column holds the value. Give `value_column`, from: {choices(table.columns)}."
        )
    if len(left) == 2 and axis.mark != "setting" and axis.role != "time" and (role := guess_third(axis, *left)):
        third = left.pop()
        if not {"sigma", "shots", "imag"} & reading.column_choices.keys():
            warn_of_assumption(third, role, remarks)
            return [{"value": left[0], role: third}], 0
    left = [column for column in left if not column.is_gridded] or left
    if len(left) == 1 and axis.mark != "setting":
        remarks.note(f"{quote(left[0].label)} is the one column left to be the value. Change that with `value_column`.")
    return [{"value": column} for column in left], len(left) if axis.mark == "setting" else 0


def _sweep_label(
    table: DataTable, axis: Column, signal: Column, by: Mapping[str, Column | None], is_settled: bool, remarks: Remarks
) -> list[Column]:
    """The count of the sweeps, if nothing else tells them apart and they are not plainly repetitions."""
    is_asked = None in by.values()
    sweeps = sweep_numbers(table, axis) if is_asked or not is_settled else None
    if is_asked and sweeps is None:
        raise ValueError("`by='sweep'` needs an axis that starts again. Name a column instead.")
    differ = sweeps and sweeps_differ(sweeps, axis, signal)
    if sweeps and (is_asked or table.repeated_headers or differ):
        return [sweeps]
    if sweeps and differ is None:
        remarks.warn(
            Code.SEVERAL_TRACES,
            f"{quote(axis.label)} starts again with other values, and all rows were read as one trace. "
            "If the sweeps are different measurements, give `by='sweep'`.",
        )
    if table.repeated_headers and not is_settled:
        remarks.warn(
            Code.JOINED_TABLES,
            f"The header comes again on {ranges('line', table.repeated_headers)}, and all parts were read as one "
            "trace. If they are different measurements, keep one with `exclude`.",
        )
    return []


def _groups(
    axis: Column, labels: Sequence[Column], scans: NDArray[Any] | None
) -> list[tuple[dict[str, str | float], NDArray[Any]]]:
    """The settings and the row indices of each group. A row with neither a time nor a label goes with the one above."""
    if not labels:
        return [({}, np.arange(len(axis.values)))]
    labels = [filled_down(column, ~np.isfinite(axis.values)) for column in labels]
    codes = [column.codes for column in labels]
    groups = split_rows(combined(*codes) if scans is None else combined(*codes, scans))  # Two scans may share a stamp.
    return [({column.label: cell_label(column, rows[0]) for column in labels}, rows) for rows in groups]


def _cut(table: DataTable, columns: Mapping[str, Column], rows: NDArray[Any], repetition: Sequence[Column]) -> Rows:
    position, from_end = np.zeros((2, len(rows)), dtype=int)
    sweeps = combined(*(column.codes[rows] for column in repetition)) if repetition else np.zeros(len(rows), int)
    for sweep in split_rows(sweeps):
        position[sweep], from_end[sweep] = np.arange(len(sweep)), np.arange(len(sweep))[::-1]
    is_marked = columns["time"].mark == "setting"
    return Rows(
        columns={role: column.take(rows) for role, column in columns.items()},
        numbers=(position if is_marked else rows) + 1,
        highest=int(position.max()) + 1 if is_marked else len(table),
        from_end=from_end,
        lines=[table.lines[row] for row in rows] if table.lines else (),
        problems=pick(table.problems, rows),
        is_repeated=bool(repetition),
    )
