"""Run folders: samples.csv, run.json and report.html."""

from __future__ import annotations

import csv
import json
import platform
import shutil
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..reconstruction import Notice
from ._core import Samples
from ._csv import csv_text
from ._estimation import Estimation
from ._experiment import Experiment
from ._result import Comparison, Result
from ._storage import check_writable, read_text, read_versioned_json, scratch_path, write_atomically
from ._trials import Score

FORMAT = 1
LEDGER = "jobs.json"
_LIBRARIES = ("ghzsense", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy", "numba", "cvxpy")
_MAX_SAMPLES_BYTES = 2**26


@dataclass(frozen=True, eq=False)
class StoredRun:
    """What a run folder holds that cannot be worked out again from its samples."""

    samples: Samples
    estimation: Estimation
    experiment: Experiment | None
    comparison: Comparison | None
    true_alpha: float | None
    bound: float | None
    notices: tuple[Notice, ...]
    details: dict[str, Any]


def library_versions() -> dict[str, str]:
    """The versions of Python and of the installed libraries that results depend on."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def check_destination(folder: Path, *, overwrite: bool) -> None:
    """Raise ValueError unless a run may be written to `folder`."""
    check_writable(folder)
    if (folder / LEDGER).exists():
        raise ValueError(f"{folder} holds a device's jobs, which are never overwritten. Choose another --out.")
    if not overwrite and folder.is_dir() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty. Choose another --out, or add --overwrite to replace a run in it.")


def write_run_folder(result: Result, folder: Path, *, overwrite: bool) -> None:
    """Write a run. A new folder appears whole or not at all; other files in an existing one are left alone."""
    files = _run_files(result)
    check_destination(folder, overwrite=overwrite)
    if folder.exists():
        # Without run.json the folder is plainly unfinished, so new samples never pass for the old run's.
        (folder / "run.json").unlink(missing_ok=True)
        _write(files, folder)
        return
    scratch = scratch_path(folder)
    scratch.mkdir(parents=True)
    try:
        _write(files, scratch)
        scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_run_files(result: Result, folder: Path) -> None:
    """Write a run's three files into an existing folder, each atomically and run.json last."""
    _write(_run_files(result), folder)


def _write(files: dict[str, str], folder: Path) -> None:
    for name, text in files.items():
        write_atomically(folder / name, text)


def _run_files(result: Result) -> dict[str, str]:
    from ._report.run_page import run_page

    samples = result.samples
    record = {
        "format": FORMAT,
        "versions": library_versions(),
        **result.to_dict(),
        "samples": {
            "count": len(samples.t),
            "outcomes": None if samples.outcomes is None else samples.outcomes.tolist(),
            "counts": samples.counts,
            "rows": None if samples.rows is None else samples.rows.tolist(),
        },
    }
    return {
        "samples.csv": _samples_csv(samples),
        "report.html": run_page(result),
        "run.json": json.dumps(record, indent=1, allow_nan=False) + "\n",
    }


def _samples_csv(samples: Samples) -> str:
    both = np.iscomplexobj(samples.values)
    sigma = samples.sigma
    if both and sigma is not None and not np.iscomplexobj(sigma):
        sigma = sigma * (1 + 1j)
    arrays = {"t": samples.t, "value": samples.values, "sigma": sigma, "shots": samples.shots}
    if samples.exact is not None:
        arrays["exact"] = samples.exact
    blank = [None] * len(samples.t)
    columns = {name: blank if array is None else array.real.tolist() for name, array in arrays.items()}
    if both:
        for name, array in arrays.items():
            if name not in ("t", "shots"):
                columns[f"{name}_y"] = blank if array is None else array.imag.tolist()
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def read_run_folder(folder: Path) -> StoredRun:
    """Read a run folder.

    Raises:
        ValueError: It is not a run folder, is damaged, or comes from a newer ghzsense.
    """
    path = folder / "run.json"
    if not path.exists():
        remedy = (
            f"Run `ghzsense collect {folder}` first." if (folder / LEDGER).exists() else "Name a data file instead."
        )
        raise ValueError(f"{folder} holds no run.json, so it is not a finished run folder. {remedy}")
    record = read_versioned_json(path, FORMAT)
    try:
        comparison = record["comparison"] and Comparison(
            **{
                side: scores and {method: Score(**score) for method, score in scores.items()}
                for side, scores in record["comparison"].items()
            }
        )
        return StoredRun(
            samples=_read_samples(folder / "samples.csv", record),
            estimation=Estimation(**record["analysis"]),
            experiment=record["experiment"] and Experiment(**record["experiment"]),
            comparison=comparison,
            true_alpha=record["true_alpha"],
            bound=record["bound"],
            notices=tuple(
                Notice(entry["code"], entry["message"], tuple(entry["rows"]))
                for entry in record["warnings"]
                if not entry["methods"]
            ),
            details=dict(record["details"]),
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is damaged ({type(error).__name__}: {error}). {folder / 'samples.csv'} can be analysed by itself."
        ) from error


def _read_samples(path: Path, record: dict[str, Any]) -> Samples:
    rows = list(csv.DictReader(read_text(path, _MAX_SAMPLES_BYTES).splitlines()))
    edited = f"{path} is not as the run wrote it ({{}}). To analyse an edited table, name that file, not the folder."
    if len(rows) != record["samples"]["count"]:
        raise ValueError(edited.format(f"{len(rows)} rows, not {record['samples']['count']}"))

    def column(name: str, kind: type = float, *, required: bool = False) -> Any:
        if not required and not rows[0].get(name):
            return None
        try:
            array = np.array([kind(row[name]) for row in rows])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(edited.format(f"column {name} is missing, or not all numbers")) from error
        imaginary = column(f"{name}_y")
        return array if imaginary is None else array + 1j * imaginary

    outcomes, file_rows = record["samples"]["outcomes"], record["samples"]["rows"]
    return Samples(
        t=column("t", required=True),
        values=column("value", required=True),
        sigma=column("sigma"),
        shots=column("shots", int),
        exact=column("exact"),
        outcomes=outcomes and np.array(outcomes),
        counts=record["samples"]["counts"] and tuple(record["samples"]["counts"]),
        rows=file_rows and np.array(file_rows),
        source=record["source"],
        simulated=record["simulated"],
        time_unit=record["time_unit"],
    )
