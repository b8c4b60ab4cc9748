"""Folders for the analysis of many traces: traces.csv, traces.json and report.html."""

import json
from pathlib import Path

from .._analysis import TraceAnalysis, flat_rows
from .._core import library_versions
from .run_folder import check_destination
from .tables import csv_text
from .writing import write_together

FORMAT = 1


def check_traces_destination(folder: Path, *, overwrite: bool) -> None:
    """Raise ValueError unless the analysis of many traces may be written to `folder`."""
    if (folder / "run.json").exists():
        raise ValueError(f"{folder} holds a run, whose report would be replaced. Choose another --out.")
    check_destination(folder, overwrite=overwrite)


def write_traces_folder(traces: list[TraceAnalysis], page: str, folder: Path) -> None:
    """Write the three files, all or none. Other files in the folder are left alone."""
    rows = flat_rows(traces)
    record = {"format": FORMAT, "versions": library_versions(), "traces": [trace.to_dict() for trace in traces]}
    files = {
        "traces.csv": csv_text(list(rows[0]), (row.values() for row in rows)),
        "report.html": page,
        "traces.json": json.dumps(record, allow_nan=False) + "\n",
    }
    write_together(folder, files)
