"""Run folders: samples.csv, run.json and report.html."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....reconstruction import Notice
from ..._core import Analysis, Comparison, Dataset, Estimation, Passes, Samples, Score, command_line
from ..._features.assembly import analysis_json
from ..._settings import Experiment, restore
from ..._storage import LEDGER, RUN_FORMAT, RUN_RECORD, csv_text, read_text, read_versioned_json, record_text, whole_set

_MAX_SAMPLES_BYTES = 2**26


def run_files(analysis: Analysis) -> dict[str, str]:
    """The text of samples.csv and of run.json."""
    samples = analysis.samples
    stored = {
        "count": len(samples.t),
        "outcomes": None if samples.outcomes is None else samples.outcomes.tolist(),
        "counts": samples.counts,
        "passes": samples._passes and {key: array.tolist() for key, array in vars(samples._passes).items()},
        "rows": None if samples.rows is None else samples.rows.tolist(),
    }
    record = record_text(RUN_FORMAT, analysis_json(analysis) | {"samples": stored})
    return {"samples.csv": _samples_csv(samples), RUN_RECORD: record}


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


def read_run_folder(folder: Path) -> tuple[Analysis, Experiment | None]:
    """The stored analysis, without the estimates that its samples give again, and its experiment if it had one.

    Raises:
        ValueError: It is not a run folder, is damaged, or comes from a newer ghzsense.
    """
    table, path = whole_set([folder / "samples.csv", folder / RUN_RECORD])
    if not path.exists():
        submitted = (folder / LEDGER).exists()
        remedy = f"First run: {command_line('collect', folder)}" if submitted else "Name a data file instead."
        raise ValueError(f"{folder} holds no run.json, so it is not a finished run folder. {remedy}")
    record = read_versioned_json(path, RUN_FORMAT)
    if "budget" in record:
        raise ValueError(
            f"{folder} holds an adaptive loop, whose programmed phases these estimators cannot use. Its answer is in "
            f"{folder / 'report.html'}, and Adaptive.load reads it in Python."
        )
    try:
        comparison = record["comparison"] and Comparison(
            **{
                side: scores and {method: Score(**score) for method, score in scores.items()}
                for side, scores in record["comparison"].items()
            }
        )
        own = [entry for entry in record["warnings"] if not entry["methods"]]
        notices = tuple(Notice(entry["code"], entry["message"], tuple(entry["rows"])) for entry in own)
        dataset = Dataset(
            _read_samples(table, record), notices, dict(record["details"]), fidelity=record.get("fidelity")
        )
        known = {key: record[key] for key in ("true_alpha", "bound")}
        stored = Analysis(dataset, Estimation(**record["analysis"]), comparison=comparison, **known)
        given, resolved = record["experiment"], record.get("resolved")
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} is damaged ({type(error).__name__}: {error}). {folder / 'samples.csv'} can be analysed by itself."
        ) from error
    if not given:
        return stored, None
    experiment, setup = restore(given, resolved, send="job_ids" in dataset.details)
    return replace(stored, setup=setup), experiment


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
    passes = record["samples"].get("passes")
    return Samples(
        _passes=passes and Passes(np.array(passes["values"]), np.array(passes["shots"])),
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
