"""Analysis of one trace: from a lab file, from data in memory, or from a run folder."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ....circuits._protocols import Protocol
from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import Progress, command_line, silent
from ..._features.assembly import analyze_dataset
from ..._features.hamiltonian import ModelEstimation
from ..._interrupts import stoppable
from ..._keys import ANALYZE, documents
from ..._readers import read_lab_file, sources_of
from ..._storage import LOOP_STATE, RUN_RECORD, TRACES_RECORD, check_destination
from .choices import FIT_KEYWORDS, check_choices, choose
from .deferred import DeferredResult, analyze_answer, asks_for_more
from .folder import read_run_folder
from .result import Result


@stoppable()
@documents(ANALYZE)
def analyze(
    data: Any = None,
    *,
    qubits: int | None = None,
    tones: int | Literal["auto"] | None = None,
    model: str | None = None,
    decay: str | None = None,
    splitting: float | str | None = None,
    carrier: str | None = None,
    keep_rows: bool = False,
    band: tuple[float | str, float | str] | None = None,
    epsilon: float | None = None,
    extend: int | None = None,
    methods: Iterable[str] | None = None,
    spin: str | None = None,
    gyromagnetic_ratio: float | str | None = None,
    dead_time: float | str | None = None,
    total_time: float | str | None = None,
    trace: str | int | None = None,
    by: str | int | Iterable[str | int] | None = None,
    average: bool = False,
    times: Any = None,
    bits: str | int | Iterable[int] | None = None,
    time_column: str | int | None = None,
    value_column: str | int | None = None,
    sigma_column: str | int | None = None,
    shots_column: str | int | None = None,
    imag_column: str | int | None = None,
    shots: int | None = None,
    kind: str | None = None,
    exclude: str | Iterable[int] | None = None,
    calibration: str | int | Iterable[int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    path: str | os.PathLike[str] | None = None,
) -> Result:
    """Estimate frequencies from one trace, as `ghzsense analyze` does.

    What is left at None is taken from the run folder or found from the data. The defaults for data from
    elsewhere are one tone, the "general" model and an unknown envelope. See docs/lab-files.md.

    Args:
        data: A run folder; a path, an open file or a list of those; (t, values) or (t, values, sigma); a dict, a
            pandas, xarray or h5py object; or (t, counts), with count dictionaries, lists of shots, or one or more
            results of a Qiskit backend or sampler.
        {settings}
        out: A folder to save the analysis in.
        overwrite: Whether `out` may hold an earlier run.
        progress: Called with the name of a stage, its steps done and its steps in all.
        path: Another name for `data`.

    Returns:
        The samples that were read, and their estimates.

    Raises:
        ValueError: The data cannot be read, are ambiguous or hold several traces (see `analyze_all`), an option is
            bad, or `out` cannot be used.

    Example:
        >>> _ = run(qubits=4, alpha=0.5, seed=1, out="first")
        >>> round(analyze("first/samples.csv", qubits=4).answer.alpha, 1)
        0.5
        >>> counts = [{"00": even, "01": 100 - even} for even in (98, 77, 30, 2, 18, 63, 97, 87)]
        >>> round(analyze(([0, 1, 2, 3, 4, 5, 6, 7], counts), qubits=2).answer.alpha, 1)
        0.5
    """
    keywords = locals().copy()
    if (data is None) == (path is None):
        raise TypeError("analyze takes the data once: as its first argument, or as path.")
    data = path if data is None else data
    fit, reading = sort_options({name: keywords[name] for name in ANALYZE})
    check_choices(fit)
    if out is not None:
        check_output(data, Path(out), overwrite=overwrite)
    if folder := run_folder(data):
        if reading:
            raise ValueError(f"columns, rows and units can be chosen in a file only: name {folder / 'samples.csv'}.")
        result = _analyze_folder(folder, fit, progress)
    else:
        dataset, estimation = choose(read_lab_file(data, **reading), fit)
        if out is not None or asks_for_more(fit):
            result = Result._of(analyze_dataset(dataset, estimation, progress))
        else:
            result = DeferredResult.after(analyze_answer(dataset, estimation, progress), estimation)
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def sort_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that were given: those of the fit, and those of the reader."""
    if unknown := options.keys() - ANALYZE.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    fit = {name: value for name, value in given.items() if name in FIT_KEYWORDS}
    return fit, {name: value for name, value in given.items() if name not in fit}


def run_folder(data: Any) -> Path | None:
    """The folder that the data name, by itself or by its run.json.

    Raises:
        ValueError: It holds the fits of many traces, which keep no samples to fit again.
    """
    source, *others = sources_of(data)
    if others or not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    saved = path.parent if path.name == TRACES_RECORD else path
    if (saved / TRACES_RECORD).is_file() and not (saved / RUN_RECORD).exists():
        raise ValueError(
            f"{saved} holds finished fits, in report.html and traces.csv. To fit again, name the files of the scans. "
            f"For their Allan deviation, run: {command_line('stability', saved)}"
        )
    # The counts of an adaptive loop mean nothing without their phases, so they stand for its folder too.
    of_a_loop = path.name == "samples.csv" and path.with_name(LOOP_STATE).exists()
    return path if path.is_dir() else path.parent if path.name == RUN_RECORD or of_a_loop else None


def check_output(data: Any, out: Path, *, overwrite: bool) -> None:
    """Raise ValueError unless the analysis of one trace may be saved in `out`."""
    check_inputs_survive(data, out, ("samples.csv", RUN_RECORD))
    check_destination(out, overwrite=overwrite)


def check_inputs_survive(data: Any, out: Path, written: Iterable[str]) -> None:
    """Raise ValueError if writing these files in `out` would replace an input."""
    replaced = {out.resolve(), *(out.resolve() / name for name in written)}
    for source in sources_of(data):
        path = getattr(source, "name", None) if hasattr(source, "read") else source
        if isinstance(path, str | os.PathLike) and Path(path).resolve() in replaced:
            raise ValueError(f"saving in {out} would replace the data being analysed. Choose another `out`.")


def _analyze_folder(folder: Path, choices: dict[str, Any], progress: Progress) -> Result:
    stored, experiment = read_run_folder(folder)
    setup, qubits = stored.setup, choices.pop("qubits", None)
    if setup and isinstance(setup.estimation, ModelEstimation):
        if qubits is not None or choices.keys() & {"tones", "splitting", "carrier"}:
            raise ValueError(
                "this run's Hamiltonian sets its signal: drop `qubits`, `tones`, `splitting` and `carrier`."
            )
        stored = replace(stored, estimation=setup.estimation._with(**dict(stored.estimation)))
    if qubits is not None:
        # The run's own probe says how fast so many qubits gather phase.
        own = setup and setup.batch.probe_protocol
        choices["qubits"] = Protocol.of(own.probe, qubits, own.sequence).phase_gain if own else qubits
    dataset, estimation = choose(stored.dataset, choices, stored.estimation)
    notices = dataset.notices
    # The trials and the bound were worked out for the run's own choices, and say nothing of others.
    if not estimation.fits_as(stored.estimation):
        stored = replace(stored, comparison=None, bound=None)
        notices = tuple(notice for notice in notices if notice.code != Code.SYSTEMATIC_ERROR)
    if setup and qubits is not None and estimation.phase_gain != setup.batch.protocol.phase_gain:
        message = f"The run had a {setup.batch.protocol.description}, but α is worked out for {qubits}. Drop `qubits`."
        notices += (Notice(Code.QUBITS_DIFFER, message),)
    found = analyze_dataset(replace(dataset, notices=notices), estimation, progress)
    found = replace(found, setup=setup, comparison=stored.comparison, bound=stored.bound, true_alpha=stored.true_alpha)
    return Result._of(found, experiment)
