"""Tables of fitted values against time: which columns are the clock, the labels, the quantities and their errors."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SECONDS
from ._formats import read_single_column, read_source, source_name
from ._tables import (
    Array,
    Column,
    DataTable,
    Remarks,
    Stamp,
    assemble,
    decimal_mark_of,
    interpret,
    is_missing,
    listing,
    normalise_unit,
    parse_column,
    quote,
    seconds_of,
    unit_ratio,
    without_unit,
)
from .clocks import Clock
from .groups import cell_label, combined, filled_down, split_rows
from .options import Reading, as_text, choices, chosen_columns, find_column
from .read import sources_of
from .rows import Rows
from .scans import clock_unit, find_stamp, stamps_in

MOST_SERIES = 2000
_FEWEST_VALUES = 4
_CLOCK_WORDS = {"t", "time", "times", "elapsed", "clock", "runtime", "zeit", "temps", "mjd", "jd", "datenum"}
_CLOCK_WORDS |= {"hour", "hours", "minutes", "seconds", "day", "days"}
_CLOCK_FILLERS = {"wall", "since", "start", "lab", "run", "in", "s", "h", "min"}
_QUANTITY_LABELS = {"variable", "parameter", "quantity", "observable"}
_LABELS = _QUANTITY_LABELS | {"qubit", "qubits", "channel", "component", "components", "sensor", "device", "backend"}
_LABELS |= {"series", "unit", "units"}
_LABEL_FILLERS = {"id", "index", "name", "number", "no", "label", "physical"}
_PLUS_MINUS = re.compile(r"\(?([^\s()±]+?) ?(?:±|\+/-) ?([^\s()]+)\)?((?:[eE][-+]?\d+)?(?: ?[a-zµ]+)?)")
# The "error" of these is a quantity, and no error bar.
_ERROR_RATES = {"gate", "readout", "ro", "spam", "assignment", "measurement", "clifford", "x", "sx", "cx", "cz", "ecr"}
_VERDICTS = {"quality", "status", "success", "converged", "ok", "valid"}
_FAILURES = {"bad", "false", "falsch", "fail", "failed", "failure", "error", "no", "0"}
_NO_QUANTITIES = {"chi", "chisq", "chisqr", "redchi", "χ", "residual", "residuals", "rsquared", "dof", "aic", "bic"}
_NO_QUANTITIES |= {"id", "scan", "run", "iteration", "simulated", "verified", "shots", "points", *_VERDICTS}


@dataclass(frozen=True, eq=False, kw_only=True)
class Log:
    """One quantity of one sensor, in the order of its file.

    Attributes:
        name: What tells it apart from the other logs.
        quantity: What was measured. Logs of one quantity and unit can share a plot.
        settings: What each column that tells logs apart says for this one.
        values: NaN where a fit gave none.
        sigma: Their standard errors, if any are stated.
        is_bad: Whether the file marks each fit as failed.
        is_excluded: Whether the user leaves each out.
        rows: The number of each value's row or trace, from 1.
        noun: What those numbers count.
    """

    name: str
    quantity: str
    unit: str | None
    settings: Mapping[str, str | float] = field(default_factory=dict)
    stamps: Sequence[Stamp | None]
    values: NDArray[Any]
    sigma: NDArray[Any] | None
    is_bad: NDArray[Any] | bool = False
    is_excluded: NDArray[Any] | bool = False
    rows: NDArray[Any]
    noun: str = "row"
    simulated: bool = False
    remarks: Remarks = field(default_factory=Remarks)


def read_logs(source: Any, reading: Reading, clock: Clock) -> list[Log]:
    """Every series of a source or of a list of files. Those of different files or sheets are never joined.

    Raises:
        ValueError: A file cannot be read, or holds no values with times.
    """
    sources, logs = sources_of(source), []
    files = [PurePath(source_name(item)).name for item in sources]
    for item, file in zip(sources, files, strict=True):
        try:
            with np.errstate(all="ignore"):
                found = _logs_of(item, reading, clock)
        except ValueError as error:
            raise ValueError(f"{source_name(item)}: {error}") from error
        prefix = file if files.count(file) == 1 else source_name(item)
        logs += [replace(log, name=f"{prefix}/{log.name}") for log in found] if sources[1:] else found
    return logs


def _logs_of(source: Any, reading: Reading, clock: Clock) -> list[Log]:
    remarks, logs, failures = Remarks(), [], []
    tables = _tables_of(source, reading, clock, remarks)
    for table in tables:
        try:
            found = _logs_in(replace(table, remarks=remarks + table.remarks), reading, clock)
        except ValueError as error:
            failures.append(f"in {quote(table.name)}, {error}" if tables[1:] else str(error))
        else:
            logs += [replace(log, name=f"{table.name}/{log.name}".strip("/")) for log in found] if tables[1:] else found
    if not logs:
        raise ValueError(failures[0])
    unread = Remarks([f"Not read: {failure}" for failure in failures])
    return [replace(log, remarks=log.remarks + unread) for log in logs]


def _tables_of(source: Any, reading: Reading, clock: Clock, remarks: Remarks) -> list[DataTable]:
    encoding, decimal = reading.encoding, reading.decimal_mark
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (column := read_single_column(Path(source), encoding=encoding, decimal=decimal)):
        return [column]
    content = read_source(source, remarks, encoding=encoding, decimal=decimal, trace=None)
    arrays = [item for item in content if isinstance(item, Array)]
    if len(lists := [array for array in arrays if array.values.size > 1]) == 1 and lists[0].values.ndim == 1:
        return [DataTable(columns=[lists[0].column(decimal=decimal)])]
    if arrays:
        return assemble(arrays, times=None, wanted=reading.wanted_names, decimal=decimal)
    return [item for item in content if isinstance(item, DataTable)]


def _logs_in(table: DataTable, reading: Reading, clock: Clock) -> list[Log]:
    if table.error:
        raise ValueError(table.error)
    table = _with_errors_apart(table, reading.decimal_mark)
    chosen, remarks = chosen_columns(table, reading.column_choices), Remarks() + table.remarks
    names = reading.by if isinstance(reading.by, tuple) else () if reading.by is None else (reading.by,)
    asked = [filled_down(find_column(table.columns, str(name), "`by`")) for name in names]
    free = [c for c in table.columns if c.number not in {one.number for one in (*chosen.values(), *asked)}]
    timer = chosen.get("time") or find_stamp(free) or _named_clock(free)
    stamps = [None] * len(table) if clock.interval else _stamps(timer, table, reading, remarks)
    free = [column for column in free if column.role != "stamp" and (timer is None or column.number != timer.number)]
    labels = asked + _labels(free, None if clock.interval else _rough_times(stamps), asked)
    free = [column for column in free if column.number not in {label.number for label in labels}]
    quantities = _quantities(free, chosen, reading)
    if not quantities:
        raise ValueError(f"no column holds values that vary. Give `value_column`, from: {choices(table.columns)}.")
    verdicts = [column for column in free if set(column.meaning.words) - {"fit", "is"} in ({w} for w in _VERDICTS)]
    if pairs := [f"{quote(errors.label)} for {quote(own.label)}" for own, errors in quantities.items() if errors]:
        remarks.note(f"The standard errors are {listing(pairs)}.")
    used = {*quantities, *quantities.values(), *verdicts}
    if unused := [quote(c.label) for c in free if c not in used and c.codes.max() > 0 and not _is_unit(c)]:
        remarks.note(f"Columns not used: {listing(unused)}.")

    kept = ~excluded_rows(reading.exclude, len(table))
    _check_cells(table, kept, [column for pair in quantities.items() for column in pair if column])
    groups = split_rows(combined(np.zeros(len(table), int), *(label.codes for label in labels)))
    if len(groups) * len(quantities) > MOST_SERIES:
        raise ValueError(f"it holds more than the limit of {MOST_SERIES:,} series. Choose one `value_column`.")
    is_bad = np.any([np.zeros(len(table), bool), *map(_failures, verdicts)], axis=0)
    is_simulated = table.simulated or any(c.name == "simulated" and _cells(c)[0] in ("true", "1") for c in free)
    logs = []
    for values, errors in quantities.items():
        for rows in groups:
            name, quantity, unit = _identity(values, labels, free, rows, is_alone=len(quantities) == 1)
            log = Log(
                name=name,
                quantity=quantity,
                unit=unit,
                settings={label.label: cell_label(label, rows[0]) for label in labels},
                stamps=[stamps[row] for row in rows],
                values=values.values.real[rows],
                sigma=None if errors is None else _in_unit_of(values, errors, rows),
                is_bad=is_bad[rows],
                is_excluded=~kept[rows],
                rows=rows + 1,
                simulated=is_simulated,
                remarks=remarks,
            )
            logs.append(log)
    order = list(dict.fromkeys(log.quantity for log in logs))
    return sorted(logs, key=lambda log: order.index(log.quantity))


def _with_errors_apart(table: DataTable, decimal: str | None) -> DataTable:
    """The table with two columns for each that holds cells like 1.2+/-0.1, as `uncertainties` writes them."""
    columns, added = list(table.columns), list[Column]()
    for place, column in enumerate(table.columns):
        if not any(_PLUS_MINUS.fullmatch(column.cells[row]) for row in islice(column.problems, 20)):
            continue
        matches = [(cell, _PLUS_MINUS.fullmatch(cell)) for cell in column.cells]
        values = [match[1] + match[3] if match else cell for cell, match in matches]
        errors = [match[2] + match[3] if match else "" for _, match in matches]
        mark, number = decimal or decimal_mark_of(values + errors), len(columns) + len(added) + 1
        columns[place] = parse_column(values, name=column.name, number=column.number, unit=column.unit, mark=mark)
        added.append(
            parse_column(errors, name=f"{without_unit(column.name)} error", number=number, unit=None, mark=mark)
        )
    return replace(table, columns=columns + added)


def _named_clock(columns: Sequence[Column]) -> Column | None:
    """The column of numbers that is called a time, such as "t (s)" or "elapsed hours", and not "decay time"."""
    if columns and not columns[0].name and columns[0].counts_from_1970 and columns[0].is_swept:
        return columns[0]
    for column in columns:
        words = set(column.meaning.words)
        if column.varies and words & _CLOCK_WORDS and words <= _CLOCK_WORDS | _CLOCK_FILLERS:
            return column
    return None


def _stamps(timer: Column | None, table: DataTable, reading: Reading, remarks: Remarks) -> Sequence[Stamp | None]:
    if timer is None:
        raise ValueError(
            "no column holds time stamps. Give the time from one row to the next as `interval`, or `time_column` "
            f"from: {choices(table.columns)}."
        )
    if reading.time_unit and not timer.holds_dates:
        stated = replace(timer, name="", aliases=(), unit=reading.time_unit)
        if clock_unit(stated) is None:
            raise ValueError(f"`time_unit` must be s, ms, us, ns, min, h or days, not {quote(reading.time_unit)}.")
        if clock_unit(timer) not in (None, clock_unit(stated)):
            raise ValueError(
                f"{quote(timer.label)} names another unit than `time_unit`. Drop that, or correct the file."
            )
        timer = replace(stated, name=timer.name)
    if (stamps := stamps_in(timer)) is None:
        if not timer.numbers.size:
            first = quote(timer.cells[0]) if timer.cells else "nothing"
            raise ValueError(f"{quote(timer.label)} holds {first}. Write time stamps like 2026-01-31 14:00:00.")
        raise ValueError(
            f"the times in {quote(timer.label)} have no unit. Give `time_unit`, such as s, min, h or days."
        )
    remarks.note(f"The times are those of {quote(timer.label)}.")
    return stamps


def _rough_times(stamps: Sequence[Stamp | None]) -> NDArray[Any]:
    """Times that are good enough to tell which rows were measured together."""
    if not any(isinstance(stamp, str) for stamp in stamps):
        return np.array(stamps, dtype=float)
    texts = [str(stamp) for stamp in stamps]
    readings = (seconds_of(texts, date_order=order) for order in ("day-first", "month-first"))
    return next((seconds for seconds in readings if seconds is not None), np.arange(float(len(texts))))


def _labels(columns: Sequence[Column], times: NDArray[Any] | None, known: Sequence[Column]) -> list[Column]:
    """The columns that tell series apart: by their names, or because each of their labels runs alongside the others."""

    def is_named(column: Column) -> bool:
        words = set(column.meaning.words) - _LABEL_FILLERS
        return bool(words) and words <= _LABELS

    labels: list[Column] = []
    for column in sorted(map(filled_down, columns), key=lambda column: (_is_unit(column), not is_named(column))):
        is_text = len(column.problems) > len(column.numbers)
        is_whole = column.numbers.size > 0 and not np.any(column.numbers.real % 1)
        groups = combined(np.zeros(len(column.codes), int), *(one.codes for one in (*known, *labels)))
        finer = combined(groups, column.codes)
        if finer.max() == groups.max() or (_is_unit(column) and column.codes.max() < 1):
            continue
        if (is_named(column) and (is_text or is_whole)) or (
            column.codes.min() >= 0
            and not _NO_QUANTITIES.intersection(column.meaning.words)
            and (is_text or column.role in (None, "index"))
            and not set(_cells(column)) <= {"true", "false", "yes", "no", "wahr", "falsch"}
            and _run_alongside(groups, finer, times, is_text)
        ):
            labels.append(column)
    return sorted(labels, key=lambda column: column.number)


def _run_alongside(groups: NDArray[Any], finer: NDArray[Any], times: NDArray[Any] | None, is_text: bool) -> bool:
    """Whether the finer groups are series side by side. Numbers must prove it, by telling rows of one time apart."""
    if np.median(np.bincount(finer)) < _FEWEST_VALUES:
        return False
    if times is None:
        return is_text

    def stamps_of(codes: NDArray[Any]) -> list[NDArray[Any]]:
        return [np.unique(times[rows][np.isfinite(times[rows])]) for rows in split_rows(codes)]

    before, after = stamps_of(groups), stamps_of(finer)
    if np.median([len(part) for part in after]) < _FEWEST_VALUES:
        return False
    spans = [sum(np.ptp(part) for part in parts if part.size) for parts in (before, after)]
    return spans[1] > 1.2 * spans[0] if is_text else sum(map(len, after)) > 1.5 * sum(map(len, before))


def _quantities(free: Sequence[Column], chosen: Mapping[str, Column], reading: Reading) -> dict[Column, Column | None]:
    """Each column of values, with that of its errors if it has one."""
    numeric = [
        column
        for column in free
        if column.numbers.size > len(column.problems)
        and not column.numbers.imag.any()
        and column.role not in ("index", "shots")
        and not _NO_QUANTITIES.intersection(column.meaning.words)
        and column.meaning.words not in (("r", "2"), ("r", "squared"), ("n",))
    ]
    numeric = sorted([*numeric, *filter(None, [chosen.get("value")])], key=lambda column: column.number)
    errors = {owner: column for column in numeric if (owner := _owner(column, numeric))}
    values = [column for column in numeric if column not in errors.values() and column.varies]
    # In a long table, the column that is called "value" holds every quantity.
    values = [column for column in values if column.meaning.words == ("value",)] or values
    if "value" in chosen:
        values = [chosen["value"]]
    if reading.sigma_column is None:
        return {column: errors.get(column) for column in values}
    if "sigma" in chosen and values[1:]:
        raise ValueError(f"`sigma_column` is for one column of values. Give `value_column`, from: {choices(values)}.")
    return {column: chosen.get("sigma") for column in values}


def _owner(column: Column, numeric: Sequence[Column]) -> Column | None:
    """The column whose errors this one holds: the one that it names, or else the nearest before it."""
    others = [other for other in numeric if other is not column]
    before = [other for other in reversed(others) if other.number < column.number]
    if not _is_error(column):
        named = re.fullmatch("[du]_?(.+)", without_unit(column.name))  # As in dT1 and u_f.
        return next((one for one in others if named and named[1] == without_unit(one.name)), None)
    if not (subject := column.meaning.subject - {"fit", "fitted"}):
        return next(iter(before or others), None)
    stems = {one: "".join(one.meaning.words) for one in (*before, *others) if not _is_error(one)}
    same = [one for one in stems if set(one.meaning.words) - {"fit", "fitted"} == subject]
    wider = [one for one in stems if subject <= set(one.meaning.words)]
    shortened = [one for one, stem in stems.items() if len(subject) == 1 and stem.startswith(min(subject))]
    return next(iter(same if subject & _ERROR_RATES else same or wider or shortened), None)


def _is_error(column: Column) -> bool:
    return any(interpret(word).role == "sigma" for word in column.meaning.words)


def _in_unit_of(values: Column, errors: Column, rows: NDArray[Any]) -> NDArray[Any]:
    """The errors in the unit of their values."""
    own, target, sigma = errors.stated_unit or "", values.stated_unit or "", errors.values.real[rows]
    if own == "%" != target:
        return sigma * abs(values.values.real[rows]) / 100
    return sigma * (SECONDS[own] / SECONDS[target] if {own, target} <= SECONDS.keys() else unit_ratio(own, target))


def _identity(
    values: Column, labels: Sequence[Column], free: Sequence[Column], rows: NDArray[Any], *, is_alone: bool
) -> tuple[str, str, str | None]:
    """The name, the quantity and the unit of the series in these rows."""
    row = rows[0]

    def said(column: Column) -> str:
        label = cell_label(column, row)
        return label if isinstance(label, str) else f"{column.label}={label:.12g}"

    stated = [c for c in (*labels, *free) if c.problems and c.codes[row] >= 0 and not np.ptp(c.codes[rows])]
    unit = next((normalise_unit(said(c)) for c in stated if _is_unit(c)), None)
    named = next((said(c) for c in stated if _QUANTITY_LABELS & set(c.meaning.words) or c.name == "name"), None)
    quantity = named if named and is_alone else without_unit(values.label)
    parts = [said(label) for label in labels]
    return ", ".join(parts if parts and is_alone else [quantity, *parts]), quantity, values.stated_unit or unit


def _is_unit(column: Column) -> bool:
    return column.meaning.words in (("unit",), ("units",))


def _cells(column: Column) -> list[str]:
    return [cell.casefold() for cell in column.cells] or [f"{value:g}" for value in column.values.real]


def _failures(verdict: Column) -> NDArray[Any]:
    """The rows that a column of verdicts marks. A status of 0 means success to some fitters, and so marks none."""
    marks = _FAILURES - {"0"} if {"status", "quality"} & set(verdict.meaning.words) else _FAILURES
    return np.array([cell in marks for cell in _cells(verdict)])


def excluded_rows(exclude: Any, count: int) -> NDArray[Any]:
    """Which of so many rows the user's `exclude` names."""
    if not (text := as_text(Reading(exclude=exclude).exclude)):
        return np.zeros(count, bool)
    rows = Rows(columns={}, numbers=np.arange(count) + 1, highest=count, from_end=np.arange(count)[::-1])
    return rows.selected(text, "`exclude`")


def _check_cells(table: DataTable, kept: NDArray[Any], columns: Sequence[Column]) -> None:
    """Words in place of a number mark a failed fit. A number that cannot be read is refused."""
    problems = dict(table.problems)
    for column in columns:
        for row, problem in column.problems.items():
            if re.match(r"\W*\d", cell := column.cells[row]) and not is_missing(cell):
                problems[row] = f"has {quote(cell)} in {quote(column.label)}, which {problem}"
    for row in sorted(row for row in problems if kept[row]):
        where = f"line {table.lines[row]}" if table.lines else f"row {row + 1}"
        raise ValueError(f"{where} {problems[row]}, or leave it out with `exclude='{row + 1}'`.")
