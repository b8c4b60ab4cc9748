"""The SQLite database of QCoDeS. It is opened read-only, so a measurement may go on writing to it."""

import contextlib
import io
import math
import re
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._tables import (
    MAX_CELLS,
    Array,
    DataTable,
    LimitError,
    LoadLimit,
    RefusalError,
    Remarks,
    described,
    object_array,
    printable_name,
    ranges,
)
from .isolation import parse_in_child
from .numpy_files import NPY_SIGNATURE, load_array

SQLITE_SIGNATURE = b"SQLite format 3\x00"
_RUN = re.compile(r"\s*run[ _=]?(\d{1,9})\b", re.I)


class _Parameter(NamedTuple):
    name: str
    label: str
    unit: str


class _Runs(NamedTuple):
    """The tables of the runs that were loaded, and the numbers of those that hold no sweep."""

    tables: list[DataTable]
    without_sweep: list[int]


def read_database(source: Path | bytes, trace: str | int | None, remarks: Remarks) -> list[DataTable]:
    """A table for each sweep of each run, named like "run 12 ramsey". A `trace` that starts so loads that run alone."""
    match = _RUN.match(str(trace))
    path, data = (source.resolve(), b"") if isinstance(source, Path) else (None, source)
    parser = partial(_read_runs, path=path, only=int(match[1]) if match else None)
    runs = parse_in_child(parser, data, "an SQLite database")
    empty = ranges("run", sorted(runs.without_sweep))
    if not runs.tables:
        raise RefusalError(
            f"no sweep was recorded in {empty if runs.without_sweep else 'it'}. Choose another run or file."
        )
    if runs.without_sweep:
        remarks.note(f"No sweep was recorded in {empty}.")
    return runs.tables


def _connect(path: Path | None, data: bytes) -> sqlite3.Connection:
    if path is None:
        connection = sqlite3.connect(":memory:")
        connection.deserialize(data[:18] + b"\x01\x01" + data[20:])  # These two bytes would ask for a log beside it.
        return connection
    # The newest results are in the log. Without one, "immutable" keeps SQLite from making any file beside the database.
    log = path.with_name(path.name + "-wal")
    has_log = log.is_file() and log.stat().st_size > 0
    return sqlite3.connect(path.as_uri() + ("?mode=ro" if has_log else "?mode=ro&immutable=1"), uri=True)


def _read_runs(data: bytes, *, path: Path | None, only: int | None) -> _Runs:
    try:
        with contextlib.closing(_connect(path, data)) as connection:
            connection.execute("PRAGMA trusted_schema = OFF")
            return _load_runs(connection, only)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise RefusalError(
                f"the database cannot be read where it is ({error}). Copy it, with its -wal file, to a folder of yours."
            ) from error
        raise


def _load_runs(connection: sqlite3.Connection, only: int | None) -> _Runs:
    stored = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    if not {"runs", "layouts", "dependencies"} <= stored:
        raise RefusalError("it is an SQLite database, but not one of QCoDeS. Export the trace as CSV.")
    runs = connection.execute("SELECT run_id, name, result_table_name, run_timestamp FROM runs ORDER BY 1").fetchall()
    if only is not None and only not in (numbers := [run[0] for run in runs]):
        raise RefusalError(f"it has no run {only}. Give `trace` one of its {ranges('run', numbers)}.")
    sweeps, limit, found = _sweeps(connection), LoadLimit(), _Runs([], [])
    is_full = False
    # The newest come first, in case the limit leaves no room for all.
    for number, title, results, started in reversed([run for run in runs if only in (None, run[0])]):
        name = printable_name(f"run {number} {title or ''}")
        crowded = f"the runs together are past the limit of {MAX_CELLS:,} cells. Choose it with `trace='run {number}'`."
        try:
            tables = [] if is_full or results not in stored else _load_run(connection, results, sweeps[number], limit)
        except RefusalError as error:
            is_full = only is None and isinstance(error, LimitError)
            tables = [DataTable(error=str(error))]
        if is_full:
            tables = [DataTable(error=crowded)]
        stamp = started if isinstance(started, int | float) else None
        found.tables[:0] = [replace(table, name=name, taken_at=stamp) for table in tables]
        if not tables:
            found.without_sweep.append(number)
    return found


def _sweeps(connection: sqlite3.Connection) -> dict[int, dict[_Parameter, list[_Parameter]]]:
    """For each run, its measured parameters, each with its settings from the outermost."""
    sweeps: dict[int, dict[_Parameter, list[_Parameter]]] = defaultdict(lambda: defaultdict(list))
    for run, *words in connection.execute(
        "SELECT y.run_id, y.parameter, y.label, y.unit, x.parameter, x.label, x.unit FROM dependencies"
        " JOIN layouts y ON y.layout_id = dependent JOIN layouts x ON x.layout_id = independent"
        " ORDER BY y.layout_id, axis_num"
    ):
        sweeps[run][_Parameter(*words[:3])].append(_Parameter(*words[3:]))
    return sweeps


def _load_run(
    connection: sqlite3.Connection, results: str, sweeps: dict[_Parameter, list[_Parameter]], limit: LoadLimit
) -> list[DataTable]:
    """Each measured parameter has rows of its own. Those that were taken at the same settings share a table."""
    sets: list[tuple[list[Array], list[Array]]] = []
    for measured, swept in sweeps.items():
        names = ", ".join(_quoted(parameter.name) for parameter in (*swept, measured))
        query = f"SELECT {names} FROM {_quoted(results)} WHERE {_quoted(measured.name)} IS NOT NULL LIMIT ?"
        rows = connection.execute(query, (limit.cells // (len(swept) + 1) + 1,)).fetchall()
        limit.spend((len(rows), len(swept) + 1), 8)
        if not rows:
            continue
        *settings, signal = (
            described((printable_name(parameter.name),), values, {"label": parameter.label, "unit": parameter.unit})
            for parameter, values in zip((*swept, measured), _columns(rows, limit), strict=True)
        )
        signal = replace(signal, mark="readout" if signal.values.dtype.kind == "c" else None)
        if shared := [signals for others, signals in sets if _are_same(settings, others)]:
            shared[0].append(signal)
        else:
            sets.append(([replace(setting, mark="setting") for setting in settings], [signal]))
    return [
        DataTable(columns=[array.column(number) for number, array in enumerate([*settings, *signals], 1)])
        for settings, signals in sets
    ]


def _columns(rows: Sequence[tuple[Any, ...]], limit: LoadLimit) -> list[NDArray[Any]]:
    """A cell holds a number, text, or an array in NumPy's format, which the other cells of its row are spread over."""
    if not any(isinstance(cell, bytes) for row in rows for cell in row):
        return [_plain(cells) for cells in zip(*rows, strict=True)]
    spread = []
    for row in rows:
        cells = [_array(cell, limit) if isinstance(cell, bytes) else _plain([cell]) for cell in row]
        try:
            spread.append([part.ravel() for part in np.broadcast_arrays(*cells)])
        except ValueError as error:
            raise RefusalError("the arrays of one result differ in shape. Export the run as netCDF.") from error
    return [np.concatenate(parts) for parts in zip(*spread, strict=True)]


def _array(cell: bytes, limit: LoadLimit) -> NDArray[Any]:
    if not cell.startswith(NPY_SIGNATURE):
        raise RefusalError("it holds results that are neither numbers nor arrays. Export the run as netCDF.")
    return load_array(io.BytesIO(cell), limit)


def _plain(cells: Sequence[Any]) -> NDArray[Any]:
    numbers = [math.nan if cell in (None, "nan") else cell for cell in cells]
    return object_array(cells) if any(isinstance(cell, str) for cell in numbers) else np.array(numbers, dtype=float)


def _are_same(first: Sequence[Array], second: Sequence[Array]) -> bool:
    return len(first) == len(second) and all(
        one.name == other.name and np.array_equal(one.values, other.values)
        for one, other in zip(first, second, strict=True)
    )


def _quoted(name: str) -> str:
    return '"' + str(name).replace('"', '""') + '"'
