"""From files and objects to named traces, and from a trace to its dataset."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import PurePath
from typing import Any

import numpy as np

from ...reconstruction._notice import Code
from .._core import Dataset, Progress, silent
from ._formats import is_file, measured_rows, read_source, source_name
from ._tables import VALUE_ROLES, Array, DataTable, Remarks, assemble, listing, normalise_name, quote, shortened
from .axis import numbers_rows, side_by_side
from .conversion import to_dataset
from .counts import count_parities
from .options import NoSuchColumnError, Reading
from .readout import join_parts
from .rows import stack
from .scans import with_times_marked
from .traces import Trace, holds_data, traces_in

_SIGNAL_ROLES = ("value", "imag", "phase")


def read_lab_file(source: Any, **choices: Any) -> Dataset:
    """Read one trace.

    Args:
        source: A path, an open file, a list of those, or data in memory.
        choices: The keys of `ReadingKeys`.

    Returns:
        The samples, in the file's order, with the warnings as notices. In the details, "columns" names each column
        used, by role, "labels" holds the `Labels` of the axis and of the values, and "notes" lists the conversions
        made and the rows and columns left out.

    Raises:
        ValueError: If the data cannot be read, are too large or are ambiguous. The message names the key that helps.
    """
    reading = Reading(**choices)
    found = find_traces(source, reading)
    chosen = select_traces(found, reading.trace)
    if reading.average and len(chosen) > 1:
        return read_trace(_averaged(chosen), reading)
    if len(chosen) == 1 or all(item.error for item in chosen):
        return read_trace(chosen[0], reading)
    named = [item for item in chosen if item.is_named]
    sources = {item.source for item in chosen}
    if len(named) != 1 or len(sources) > 1:
        where = f"{chosen[0].source}: it holds" if len(sources) == 1 else f"the {len(sources)} files hold"
        which = "" if reading.trace is None else f" that match {quote(str(reading.trace))}"
        columns = " (or `value_column`)" if not any(item.settings for item in chosen) and len(sources) == 1 else ""
        raise ValueError(
            f"{where} {len(chosen):,} traces{which}: {_names(chosen)}. Choose one with `trace`{columns}, fit each with "
            "`analyze_all`, or see them with `list_traces`. If they are repetitions of one measurement, give "
            "`average=True`."
        )
    others = Remarks()
    others.warn(
        Code.SECOND_SIGNAL,
        f"{quote(named[0].name)} was read, and the file also holds {_names([t for t in chosen if t is not named[0]])}. "
        "Choose with `trace`, or fit each with `analyze_all`.",
    )
    return read_trace(replace(named[0], remarks=named[0].remarks + others), reading)


def sources_of(source: Any) -> list[Any]:
    """The files of a list of files, or else the one source."""
    is_files = isinstance(source, list | tuple) and len(source) > 0 and all(map(is_file, source))
    return list(source) if is_files else [source]


def find_traces(source: Any, reading: Reading, progress: Progress = silent) -> list[Trace]:
    """Every trace of a source or of a list of files, named. Among several files, a bad one is a trace with an error.

    Raises:
        ValueError: If there is only one source, and it holds no trace.
    """
    sources, traces = sources_of(source), []
    for done, item in enumerate(sources):
        progress("Reading files", done, len(sources))
        try:
            with np.errstate(all="ignore"):
                found = _traces_of(item, reading)
        except ValueError as error:
            if len(sources) == 1:
                raise ValueError(f"{source_name(item)}: {error}") from error
            found = [Trace(error=str(error))]
        traces += [replace(trace, source=source_name(item)) for trace in found]
    return name_traces(traces)


def read_trace(trace: Trace, reading: Reading) -> Dataset:
    """The samples of one trace.

    Raises:
        ValueError: If it cannot be read. The message starts with its file and its name.
    """
    file = PurePath(trace.source).name
    own = trace.part
    try:
        if trace.cut is None:
            raise ValueError(trace.error)
        # Numbers near the largest double overflow in comparisons whose outcome is right all the same.
        with np.errstate(all="ignore"):
            source = f"{file}, {own}" if own else file
            return to_dataset(trace.cut(), reading, Remarks() + trace.remarks, source=source, simulated=trace.simulated)
    except ValueError as error:
        raise ValueError(f"{trace.source}{f', {own}' if own else ''}: {error}") from error


def _traces_of(source: Any, reading: Reading) -> list[Trace]:
    remarks = Remarks()
    content = read_source(source, remarks, encoding=reading.encoding, decimal=reading.decimal_mark, trace=reading.trace)
    tables = [item for item in content if isinstance(item, DataTable)]
    if not tables:
        arrays = [item for item in content if isinstance(item, Array)]
        tables = assemble(arrays, times=reading.times, wanted=reading.wanted_names, decimal=reading.decimal_mark)
    elif reading.times is not None:
        tables = [_with_times(table, reading.times) for table in tables]
    tables = [with_times_marked(join_parts(measured_rows(table))) for table in tables]
    tables = [part for table in tables for part in side_by_side(table, reading)]
    traces, failures = [], []
    for table in tables:
        try:
            if table.error:
                raise ValueError(table.error)
            found = traces_in(count_parities(table, reading), reading)
            # Beside other tables, any two arrays of one length are not enough to make a trace.
            axis = found[0].columns["time"]
            if len(tables) > 1 and not (axis.is_swept or found[0].is_named):
                raise ValueError("no column was swept. Give `time_column` and `value_column`.")
            traces += found
        except ValueError as error:
            failures.append((table, error))
            if holds_data(table) and not isinstance(error, NoSuchColumnError):
                traces.append(Trace(table=table.name, error=str(error)))
    if all(trace.error for trace in traces):
        table, fault = max(failures, key=lambda failure: (holds_data(failure[0]), len(failure[0])))
        raise ValueError(f"in {quote(table.name)}, {fault}" if table.name and len(tables) > 1 else str(fault))
    passed = [
        f"{table.name}/{c.label}".strip("/") for table, _ in failures if not holds_data(table) for c in table.columns
    ]
    # Beside traces with a real axis, what only has the numbers of its rows is a log, such as that of a thermometer.
    numbered = {trace: None for trace in traces if not trace.error and _has_no_axis(trace)}
    if reading.time_column is None and len(numbered) < sum(not trace.error for trace in traces):
        passed += dict.fromkeys(f"{trace.table}/{_signal(trace)}".strip("/") for trace in numbered)
        traces = [trace for trace in traces if trace not in numbered]
    if passed:
        remarks.note(f"Columns that make no trace were not read: {listing(map(quote, passed))}.")
    return [replace(trace, remarks=remarks + trace.remarks) for trace in traces]


def _has_no_axis(trace: Trace) -> bool:
    return numbers_rows(trace.columns["time"], ()) and trace.columns["value"].role not in VALUE_ROLES


def _with_times(table: DataTable, times: Any) -> DataTable:
    if any(column.role == "time" for column in table.columns):
        return replace(table, error="it has times of its own. Drop `times`.")
    if len(times) != len(table):
        return replace(table, error=f"it has {len(table)} rows, and there are {len(times)} times. Give one for each.")
    axis = Array(("times",), times, mark="setting").column(len(table.columns) + 1)
    return replace(table, columns=[*table.columns, axis])


def _averaged(traces: Sequence[Trace]) -> Trace:
    """The traces as the repetitions of one."""
    for trace in traces:
        if trace.error:
            raise ValueError(f"{trace.source}: {trace.error}")
    rows = stack([trace.cut() for trace in traces if trace.cut])
    notes = dict.fromkeys(note for trace in traces for note in trace.remarks.notes)
    warnings = dict.fromkeys(warning for trace in traces for warning in trace.remarks.warnings)
    remarks = Remarks([f"The traces {_names(traces)} were taken as repetitions.", *notes], list(warnings))
    files = len({trace.source for trace in traces})
    source = traces[0].source if files == 1 else f"{files} files"
    return replace(traces[0], source=source, part=f"mean of {len(traces)} traces", cut=lambda: rows, remarks=remarks)


def _names(traces: Sequence[Trace]) -> str:
    return listing(map(quote, shortened([trace.name for trace in traces], 60)))


def name_traces(traces: Sequence[Trace]) -> list[Trace]:
    """The traces, each named by what differs between them: its file, its table, its column and its settings."""
    by_source: dict[str, list[Trace]] = defaultdict(list)
    for trace in traces:
        by_source[trace.source].append(trace)
    files = {source: PurePath(source).name for source in by_source}
    if len(set(files.values())) < len(files):  # Every run of quantify is called dataset.hdf5.
        files = {source: source for source in by_source}
    named = []
    for source, own in by_source.items():
        for trace, part in zip(own, _parts(own), strict=True):
            name = "/".join(filter(None, (files[source] if len(files) > 1 else "", part)))
            named.append(replace(trace, part=part, name=name or _signal(trace) or files[source]))
    return named


def select_traces(traces: Sequence[Trace], choice: str | int | None) -> list[Trace]:
    """The traces that a choice means: the one with that name or number, or all whose names have its words."""
    if choice is None:
        return list(traces)
    text = str(choice).strip()
    if not isinstance(choice, Integral) and (exact := [trace for trace in traces if trace.name == text]):
        return exact
    words = _words(text)
    found = [trace for trace in traces if words and _has(_words(trace.name), words)]
    if text.isdecimal() and 1 <= int(text[:9]) <= len(traces):
        numbered = traces[int(text) - 1]
        if isinstance(choice, Integral) or not found or numbered in found:
            return [numbered]
        raise ValueError(
            f"`trace` {text} may be {quote(numbered.name)}, by its place, or {quote(found[0].name)}. Give the name."
        )
    found = found or [trace for trace in traces if words and _has(_words(_other_names(trace)), words)]
    if not found or isinstance(choice, Integral):
        raise ValueError(
            f"`trace` {quote(text)} matches no trace. Give a name, or a number from 1, of: {_names(traces)}."
        )
    return found


def _parts(traces: Sequence[Trace]) -> list[str]:
    """What tells the traces of one file apart."""
    if len(traces) == 1:
        return [""]
    has_tables = len({trace.table for trace in traces}) > 1
    has_signals = len({_signal(trace) for trace in traces if not trace.error}) > 1
    names = []
    for trace in traces:
        settings = ", ".join(f"{name}={_shown(value)}" for name, value in trace.settings.items())
        parts = (trace.table if has_tables else "", _signal(trace) if has_signals else "", settings)
        names.append("/".join(filter(None, parts)) or _signal(trace) or "unread")
    totals, seen = Counter(names), Counter[str]()
    for index, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[index] = f"{name} #{seen[name]}"
    return names


def _signal(trace: Trace) -> str:
    label = "+".join(trace.columns[role].label for role in _SIGNAL_ROLES if role in trace.columns)
    return label.removeprefix("even counts ") if "other_outcome" in trace.columns else label


def _shown(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _other_names(trace: Trace) -> str:
    signal = [column for role, column in trace.columns.items() if role in _SIGNAL_ROLES]
    names = [name for column in signal for name in (column.label, *column.aliases)]
    return " ".join([trace.name, trace.table, *names, trace.name])


def _words(text: str) -> list[str]:
    return re.findall(r"(?:(?<!\w)-)?[^\W_]+(?:(?<=\d)\.\d[^\W_]*)?(?:(?<=e)[-+]\d+)?", normalise_name(text))


def _has(words: list[str], wanted: list[str]) -> bool:
    """Whether the wanted words come in this order."""
    remaining = iter(words)
    return all(word in remaining for word in wanted)
