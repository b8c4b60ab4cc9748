"""Decays under pulse sequences: which number of pulses each trace has, and what its axis measures."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import Dataset
from ._formats import read_source, source_name
from ._tables import Array, Column, DataTable, Remarks, listing, quote
from .conversion import to_dataset
from .options import Reading
from .read import find_traces, name_traces, select_traces, sources_of
from .rows import stack
from .traces import Trace

_MOST_PULSES = 10**6
_COUNT_NAME = re.compile(r"(n|num|number ?of|no)? ?(pi ?)?pulses?( ?(count|number))?|n ?pi|n ?cpmg|n ?dd")
_COUNT_IN_NAME = re.compile(
    r"(?<![a-z])(?:n_?pi|n?_?pulses|cpmg|udd|n)[ =_-]?(\d{1,6})(?!\d|\.\d)|(\d{1,6})[ _-]?pulses"
)
_BLOCKS_IN_NAME = re.compile(r"xy[_-]?(4|8|16)[_-](\d{1,5})(?![\d.]*[a-z]s\b|\d)")
_SPACING_WORDS = {"spacing", "spacings", "interpulse", "separation"}
_PLAIN_TIME_WORDS = {"t", "time", "times", "duration", "evolution", "sensing", "points"}


class PulseScans(NamedTuple):
    """Rows of one file, or of several files with the same columns.

    Attributes:
        dataset: Its times are the file's own axis.
        counts: The pulses of each row.
        axis: "total", "spacing" or "half-spacing" if the axis's name says so. "time" is a name that suggests totals.
    """

    dataset: Dataset
    counts: NDArray[Any]
    axis: str | None


def read_scans(
    source: Any, reading: Reading, column: str | int | None, counts: Sequence[int] | None
) -> list[PulseScans]:
    """Every decay of the files.

    Args:
        column: The column that holds the number of pulses, if the user names one.
        counts: The number of pulses of each trace, if the user lists them.

    Raises:
        ValueError: A file cannot be read, or nothing says how many pulses a trace has.
    """
    found = [pair for item in sources_of(source) for pair in _traces_of(item, reading, column, counts is None)]
    named = name_traces([trace for trace, _ in found])
    chosen = select_traces(named, reading.trace)
    numbers = [number for trace, (_, number) in zip(named, found, strict=True) if trace in chosen]
    if counts is not None:
        if len(counts) not in (1, len(chosen)):
            names = listing(quote(trace.name) for trace in chosen)
            raise ValueError(f"`pulses` lists {len(counts)} numbers for {len(chosen)} traces: {names}. Give one each.")
        numbers = np.resize(counts, len(chosen)).tolist()
    alike: dict[object, list[tuple[Trace, int]]] = defaultdict(list)
    for trace, number in zip(chosen, numbers, strict=True):
        if number is None:
            raise ValueError(
                f"{trace.source}: nothing says how many pulses {quote(trace.name)} has. Name their column with "
                "`pulses_column`, or give `pulses` with a number for each trace, in the order of the files."
            )
        kind = (tuple(trace.columns), *(trace.columns[role].stated_unit for role in ("time", "value")))
        alike[(*kind, _axis_named(trace.columns["time"]))].append((trace, number))
    _require_one_signal([pair for pairs in alike.values() for pair in pairs])
    return [_joined(pairs, reading) for pairs in alike.values()]


def _traces_of(
    source: Any, reading: Reading, column: str | int | None, from_names: bool
) -> list[tuple[Trace, int | None]]:
    """The readable traces of one source, each with its number of pulses if the source says it."""
    name = source_name(source)
    if hasattr(source, "read"):  # A stream can be read only once.
        source = content.encode() if isinstance(content := source.read(), str) else content
    try:
        items = read_source(
            source, Remarks(), encoding=reading.encoding, decimal=reading.decimal_mark, trace=reading.trace
        )
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error
    columns = [column for item in items if isinstance(item, DataTable) for column in item.columns]
    columns += [item.column() for item in items if isinstance(item, Array) and not item.problem and item.values.size]
    spacings = [one for one in columns if _axis_named(one) in ("spacing", "half-spacing") and one.varies]
    if reading.time_column is None and len(spacings) == 1 and "total" not in map(_axis_named, columns):
        reading = replace(reading, time_column=spacings[0].name)

    counter = _count_column(columns) if column is None and from_names else None
    label = column if counter is None else counter.name or counter.number
    by = reading.by if isinstance(reading.by, tuple) else () if reading.by is None else (reading.by,)
    try:
        traces = find_traces(source, reading if label is None else replace(reading, by=(*by, label)))
    except ValueError:
        if counter is None or any(isinstance(item, DataTable) for item in items):
            raise
        traces, label = find_traces(source, reading), None  # The counts are a list beside the traces, and no column.
    readable = [replace(trace, source=name) for trace in traces if not trace.error]
    if len(readable) < len(traces) and (not readable or label is not None):
        raise ValueError(f"{name}: {next(trace.error for trace in traces if trace.error)}")

    def count_of(trace: Trace) -> int | None:
        if label is not None:
            return _whole(list(trace.settings.values())[len(by)], name)
        if counter is not None and len(counter.values) == 1:
            return _whole(counter.values[0].real, name)
        if counter is not None and len(counter.values) == len(readable):
            place = re.search(r"\d+$", trace.table) or re.search(r"\d+$", trace.columns["value"].label)
            if place and 1 <= int(place[0]) <= len(readable):
                return _whole(counter.values[int(place[0]) - 1].real, name)
        texts = (trace.columns["value"].label, trace.table, PurePath(name).name)
        return next((number for text in texts if (number := _count_in(text)) is not None), None)

    return [(trace, count_of(trace)) for trace in readable]


def _count_column(columns: Sequence[Column]) -> Column | None:
    """The column whose name says that it counts pulses, or else the one "N" or nameless column that looks so."""
    named = [column for column in columns if _COUNT_NAME.fullmatch(" ".join(column.meaning.words))]
    if named:
        return named[0]
    likely = [
        column
        for column in columns
        if column.meaning.words in ((), ("n",))
        and column.varies
        and not np.any(column.numbers.real % 1)
        and column.numbers.real.min() >= 0
        and 3 * len(np.unique(column.numbers)) <= len(column.numbers)
        and column.numbers.real.max() <= 4096
    ]
    return likely[0] if len(likely) == 1 and len(columns) > 2 else None


def _whole(number: str | float, source: str) -> int:
    if isinstance(number, str) or not 0 <= number <= _MOST_PULSES or number % 1:
        raise ValueError(f"{source}: {number!r} is no number of pulses. Correct it, or choose another `pulses_column`.")
    return int(number)


def _count_in(name: str) -> int | None:
    """The pulses in a name such as "cpmg_16", "N=8" or "XY8-4". The N of an XY sequence may count blocks or pulses."""
    name = name.lower()
    if blocks := _BLOCKS_IN_NAME.search(name):
        return int(blocks[1]) * int(blocks[2])
    matches = [
        match
        for match in _COUNT_IN_NAME.finditer(name)
        if not (re.search(r"xy.?\d", name) and re.match(r"n\W?_?\d", match[0]))
    ]
    if len(numbers := {int(match[1] or match[2]) for match in matches}) == 1:
        return numbers.pop()
    return 1 if not numbers and re.search("hahn|echo", name) else None


def _axis_named(column: Column) -> str | None:
    words = set(column.meaning.words)
    if "half" in words:
        return "half-spacing"
    if words & _SPACING_WORDS:
        return "spacing"
    if words & {"total", "tot", "totaltime"}:
        return "total"
    return "time" if words and words <= _PLAIN_TIME_WORDS else None


def _require_one_signal(pairs: Sequence[tuple[Trace, int]]) -> None:
    """Two traces of one file with the same pulses are different signals, such as two qubits, and are not pooled."""
    seen: dict[tuple[str, int], Trace] = {}
    for trace, number in pairs:
        if (other := seen.setdefault((trace.source, number), trace)) is not trace and set(trace.settings) != {"sweep"}:
            raise ValueError(
                f"{trace.source}: {quote(other.name)} and {quote(trace.name)} both have {number} pulses, and a "
                "spectrum is that of one signal. Choose with `trace` or `value_column`."
            )


def _joined(pairs: Sequence[tuple[Trace, int]], reading: Reading) -> PulseScans:
    """The traces as one, so that their values are converted alike. Meanwhile each setting's number is its time."""
    parts = [trace.cut() for trace, _ in pairs if trace.cut]
    rows = replace(stack(parts), is_repeated=any(part.is_repeated for part in parts))
    axis = rows.columns["time"]
    counts = np.repeat([number for _, number in pairs], [len(part.numbers) for part in parts])
    settings, places = np.unique(np.column_stack([counts, axis.values.real]), axis=0, return_inverse=True)
    numbered = replace(axis, values=np.where(np.isfinite(axis.values), places.ravel() + 1.0, np.nan))
    notes = dict.fromkeys(note for trace, _ in pairs for note in trace.remarks.notes)
    warnings = dict.fromkeys(warning for trace, _ in pairs for warning in trace.remarks.warnings)
    files = list(dict.fromkeys(trace.source for trace, _ in pairs))
    source = PurePath(files[0]).name if len(files) == 1 else f"{len(files)} files"
    try:
        with np.errstate(all="ignore"):
            dataset = to_dataset(
                replace(rows, columns={**rows.columns, "time": numbered}),
                reading,
                Remarks(list(notes), list(warnings)),
                source=source,
                simulated=any(trace.simulated for trace, _ in pairs),
            )
    except ValueError as error:
        raise ValueError(f"{files[0] if len(files) == 1 else source}: {error}") from error
    counts, times = settings[dataset.samples.t.astype(int) - 1].T
    return PulseScans(
        replace(dataset, samples=replace(dataset.samples, t=times)), counts.astype(int), _axis_named(axis)
    )
