"""The files that results are saved as, and the folders that they may be saved in."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._core import library_versions
from .writing import check_writable, has_content

LEDGER = "jobs.json"
LOOP_STATE = "adaptive.json"
NOISE_STATE = "spectroscopy.json"
NOISE_RECORD = "noise.json"
NOISE_FORMAT = 1
RUN_RECORD = "run.json"
RUN_FORMAT = 2
TRACES_RECORD = "traces.json"
TRACES_TABLE = "traces.csv"
TRACES_FORMAT = 1


def round_folders(folder: Path) -> list[Path]:
    """The folders in which an adaptive loop has sent jobs, the latest last."""
    ledgers = folder.glob(f"round-*/*-qubits/{LEDGER}")
    return sorted((path.parent for path in ledgers), key=lambda place: (len(place.parent.name), place))


def check_destination(folder: Path, *, overwrite: bool, record: str = RUN_RECORD) -> None:
    """Raise ValueError unless a result, whose JSON file has the name `record`, may be written to `folder`."""
    check_writable(folder)
    if record != RUN_RECORD and (folder / RUN_RECORD).exists():
        raise ValueError(f"{folder} holds a run, whose report would be replaced. Choose another `out`.")
    if (folder / LEDGER).exists() or round_folders(folder):
        raise ValueError(f"{folder} holds a device's jobs, which are never overwritten. Choose another `out`.")
    if not overwrite and has_content(folder):
        raise ValueError(
            f"{folder} is not empty. Choose another `out`, or add `overwrite=True` to replace a run in it."
        )


def record_text(version: int, content: Mapping[str, Any], indent: int | None = 1) -> str:
    """A result's JSON file, led by its format and by the versions of the libraries."""
    record = {"format": version, "versions": library_versions(), **content}
    return json.dumps(record, indent=indent, allow_nan=False) + "\n"


def rows_text(rows: Sequence[Mapping[str, object]]) -> str:
    """The CSV file of rows that all have the same keys."""
    return csv_text(list(rows[0]), (row.values() for row in rows))


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table with every digit of its numbers, an empty cell for None, and no text that runs as a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return stream.getvalue()


def _as_text(cell: str) -> str:
    cell = cell.replace("\r", " ")
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
