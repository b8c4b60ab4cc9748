"""Analysis of stored data: a lab file, or a run folder."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ...circuits import Protocol
from ...reconstruction import Notice
from .._analysis import analyze_dataset
from .._core import Estimation, Progress, silent
from .._readers import read_lab_file
from .._settings import restore
from .._storage import check_destination, read_run_folder
from .result import Result


def analyze(
    path: str | os.PathLike[str],
    *,
    qubits: int | None = None,
    tones: int | Literal["auto"] | None = None,
    model: str | None = None,
    decay: str | None = None,
    band: tuple[float, float] | None = None,
    epsilon: float | None = None,
    extend: int | None = None,
    time_column: str | int | None = None,
    value_column: str | int | None = None,
    sigma_column: str | int | None = None,
    shots_column: str | int | None = None,
    imag_column: str | int | None = None,
    shots: int | None = None,
    kind: str | None = None,
    exclude: str | Iterable[int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Result:
    """Estimate frequencies from a lab file or a run folder, as `ghzsense analyze` does.

    What is left at None is taken from the run folder or found from the file. A file's defaults are one tone, the
    "general" model and exponential decay.

    Args:
        path: A text table, a qudi .dat, a .npy or .npz file, or a run folder.
        qubits: The number of entangled qubits, which is the n of ω = nα, to get α. A run's folder knows its probe.
        tones: The number of tones, or "auto".
        model: "general" or "correlation".
        decay: "exponential", "gaussian", "none" or "auto".
        band: The lowest and highest ω to search, in rad per unit of time.
        epsilon: The radius of the ball of `psd`.
        extend: Steps to continue the reconstruction by.
        time_column: A column's name, or its number from 1. Likewise `value_column`, `sigma_column`,
            `shots_column` and `imag_column`. These and the next six apply to files: see docs/lab-files.md.
        shots: The shots behind every value.
        kind: What the values are: "parity", "probability", "counts" or "raw".
        exclude: Data rows to leave out, from 1: numbers, or text like "3,57-60".
        decimal: The decimal mark.
        encoding: The encoding of a text file.
        time_unit: The unit of the times, where the file names none.
        out: A folder to save the analysis in.
        overwrite: Whether `out` may hold an earlier run.
        progress: Called with the name of a stage, its steps done and its steps in all.

    Returns:
        The samples that were read, and their estimates.

    Raises:
        ValueError: The data cannot be read or are ambiguous, an option is bad, or `out` cannot be used.

    Example:
        >>> _ = run(qubits=4, alpha=0.5, seed=1, out="first")
        >>> round(analyze("first/samples.csv", qubits=4).alpha(), 1)
        0.5
    """
    choices = _given(qubits=qubits, tones=tones, model=model, decay=decay, band=band, epsilon=epsilon, extend=extend)
    reading = _given(
        time=time_column,
        value=value_column,
        sigma=sigma_column,
        shots_column=shots_column,
        imag=imag_column,
        shots=shots,
        kind=kind,
        exclude=exclude,
        decimal=decimal,
        encoding=encoding,
        time_unit=time_unit,
    )
    path, estimation = Path(path), Estimation(**choices)
    if out is not None:
        check_output(path, Path(out), overwrite=overwrite)
    if path.is_dir() or path.name == "run.json":
        folder = path if path.is_dir() else path.parent
        if reading:
            raise ValueError(f"columns, rows and units can be chosen in a file only: name {folder / 'samples.csv'}.")
        result = _analyze_folder(folder, choices, progress)
    else:
        result = Result._of(analyze_dataset(read_lab_file(path, **reading), estimation, progress))
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def check_output(path: Path, out: Path, *, overwrite: bool) -> None:
    """Raise ValueError unless the analysis of `path` may be saved in `out`, which must never replace its input."""
    if out.resolve() == path.resolve() or path.resolve() in (out.resolve() / "samples.csv", out.resolve() / "run.json"):
        raise ValueError(f"saving in {out} would replace the data being analysed. Choose another --out.")
    check_destination(out, overwrite=overwrite)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _analyze_folder(folder: Path, choices: dict[str, Any], progress: Progress) -> Result:
    stored, keys = read_run_folder(folder)
    experiment, setup = restore(**keys, send="job_ids" in stored.dataset.details) if keys["given"] else (None, None)
    qubits, notices = choices.pop("qubits", None), stored.dataset.notices
    if qubits is not None:
        # The run's own probe says how fast so many qubits gather phase.
        choices["phase_gain"] = Protocol.of(setup.batch.protocol.probe, qubits).phase_gain if setup else qubits
    estimation = stored.estimation._with(**choices)
    # The trials and the bound were worked out for the run's own choices, and say nothing of others.
    if not estimation.fits_as(stored.estimation):
        stored = replace(stored, comparison=None, bound=None)
        notices = tuple(notice for notice in notices if notice.code != "systematic_error")
    if setup and estimation.phase_gain != setup.batch.protocol.phase_gain:
        message = f"The run had a {setup.batch.protocol.description}, but α is worked out for {qubits}. Drop qubits."
        notices += (Notice("qubits_differ", message),)
    found = analyze_dataset(replace(stored.dataset, notices=notices), estimation, progress)
    found = replace(found, setup=setup, comparison=stored.comparison, bound=stored.bound, true_alpha=stored.true_alpha)
    return Result._of(found, experiment)
