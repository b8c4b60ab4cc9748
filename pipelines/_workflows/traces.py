"""Data that hold many traces: listing them, and fitting each."""

import json
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...reconstruction import Displayed, Summary
from .._analysis import Analysis, TraceAnalysis, analyze_dataset, flat_rows
from .._core import Dataset, Estimation, Progress, silent
from .._readers import Reading, Trace, find_traces, read_trace, select_traces
from .._report import draw_traces, render_traces, save_figures, traces_heading, traces_table
from .._storage import check_traces_destination, write_traces_folder
from .analyzing import check_inputs_survive, run_folder, sort_options
from .choices import check_choices, choose
from .result import Result
from .workers import check_workers, run_tasks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Starting workers takes about this long, so less work than that is done here.
_SECONDS_TO_START_WORKERS = 4.0


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TraceResults(Displayed):
    """What was estimated from each of many traces. It prints as a table, and shows with a plot in a notebook.

    Attributes:
        results: The result of each trace that was fitted, by name, in the order of the data.
        errors: Why each of the others was not, by name.

    Example:
        >>> import numpy as np
        >>> t = np.linspace(0, 5, 30)
        >>> found = analyze_all({"t": t, "a": np.cos(2 * t), "b": np.cos(3 * t)})
        >>> round(found.results["b"].estimates["ml"].omega, 3), found.errors
        (3.0, {})
    """

    results: dict[str, Result]
    errors: dict[str, str]
    _traces: list[TraceAnalysis]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of traces.csv, ready for `pandas.DataFrame`: one for each tone, or for a trace that has none."""
        return flat_rows(self._traces)

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON holds them.

        Returns:
            The object that `--all --json` prints. Each entry of "traces" has "name", "settings" and "error", and
            unless it failed the keys of `Result.to_dict`.

        Example:
            >>> samples = run(qubits=4, seed=1).samples
            >>> analyze_all({"t": samples.t, "parity": samples.values}).to_dict()["traces"][0]["name"]
            'parity'
        """
        return {"traces": [trace.to_dict() for trace in self._traces]}

    def figures(self) -> "dict[str, Figure]":
        """Draw ω against the trace, one journal column wide.

        Returns:
            The report's Matplotlib figure, as "omega".

        Example:
            >>> samples = run(qubits=4, seed=1).samples
            >>> analyze_all((samples.t, samples.values)).figures()["omega"].savefig("omega.png")
        """
        return {"omega": draw_traces(self._traces)}

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write that figure as PDF, with embedded TrueType fonts, and as SVG.

        Args:
            folder: Where they go. Earlier figures of the same names are replaced.

        Returns:
            The files.

        Raises:
            ValueError: The folder cannot be written.

        Example:
            >>> samples = run(qubits=4, seed=1).samples
            >>> analyze_all((samples.t, samples.values)).save_figures("figures")[0].name
            'omega.pdf'
        """
        return save_figures(self.figures(), Path(folder))

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write traces.csv, traces.json and report.html, all or none.

        Args:
            out: The folder.
            overwrite: Whether it may hold an earlier analysis. Other files in it are left alone.

        Raises:
            ValueError: The folder cannot be written, holds a run, or is not empty and `overwrite` is not set.
            OSError: Writing failed. An earlier analysis is then still whole.

        Example:
            >>> samples = run(qubits=4, seed=1).samples
            >>> analyze_all((samples.t, samples.values)).save("saved")
        """
        check_traces_destination(Path(out), overwrite=overwrite)
        write_traces_folder(self._traces, render_traces(self._traces), Path(out))

    def _summary(self) -> Summary:
        table = traces_table(self._traces)
        return Summary(traces_heading(self._traces), [("units", table.caption)], table.header, table.rows)

    def _figure(self) -> Any:
        return draw_traces(self._traces)


def list_traces(data: Any, **options: Any) -> list[dict[str, Any]]:
    """Say which traces the data hold, as `ghzsense analyze --list` does. Nothing is fitted.

    Args:
        data: Anything that `analyze` takes, but for a run folder.
        options: The keywords of `analyze`. Those of the fit have no effect.

    Returns:
        For each trace its "name", "settings" and "error". Unless it cannot be read, also its "columns" by role, the
        number of "points", the "start" and "stop" of its axis, and the "time_unit".

    Raises:
        ValueError: The data hold no trace, or an option is bad.

    Example:
        >>> table = {"qubit": ["a"] * 4 + ["b"] * 4, "t": [0, 1, 2, 3] * 2, "signal": [9, 5, 1, 5, 9, 1, 9, 2]}
        >>> [trace["name"] for trace in list_traces(table)]
        ['qubit=a', 'qubit=b']
    """
    traces, reading, _ = _find(data, options, silent)
    entries = []
    for trace in traces:
        entry: dict[str, Any] = {"name": trace.name, "settings": dict(trace.settings), "error": None}
        try:
            dataset = read_trace(trace, reading)
        except ValueError as error:
            entry["error"] = str(error.__cause__ or error)
        else:
            t, unit = dataset.samples.t, dataset.samples.time_unit
            entry |= {"columns": dataset.details["columns"], "points": len(t), "time_unit": unit}
            entry |= {"start": float(t.min()), "stop": float(t.max())}
        entries.append(entry)
    return entries


def analyze_all(
    data: Any,
    *,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> TraceResults:
    """Fit each trace of the data by itself, as `ghzsense analyze --all` does. A bad trace does not stop the others.

    Args:
        data: Anything that `analyze` takes, but for a run folder.
        workers: The number of processes. By default all cores are used, if there is enough work to repay it.
        out: A folder to save the table and the report in.
        overwrite: Whether `out` may hold an earlier analysis.
        progress: Called with the name of a stage, its steps done and its steps in all.
        options: The keywords of `analyze`, which apply to every trace. `trace` keeps those whose names have its words.

    Returns:
        The result of each trace, or the reason that it has none.

    Raises:
        ValueError: The data hold no trace, an option is bad, or `out` cannot be used.

    Example:
        >>> import numpy as np
        >>> t = np.linspace(0, 5, 30)
        >>> [round(row["omega"], 3) for row in analyze_all((t, np.cos(np.outer([2, 3, 4], t)))).rows]
        [2.0, 3.0, 4.0]
    """
    check_workers(workers, None)
    if out is not None:
        check_traces_output(data, Path(out), overwrite=overwrite)
    traces, reading, fit = _find(data, options, progress)
    rows = [TraceAnalysis(trace.name, dict(trace.settings)) for trace in traces]
    tasks = {}
    for index, trace in enumerate(traces):
        progress("Reading traces", index, len(traces))
        try:
            tasks[index] = choose(read_trace(trace, reading), fit)
        except ValueError as error:
            rows[index] = replace(rows[index], error=str(error.__cause__ or error))
    for index, (analysis, reason) in _fit_all(tasks, workers, progress).items():
        rows[index] = replace(rows[index], analysis=analysis, error=reason)
    found = TraceResults(
        results={row.name: Result._of(row.analysis) for row in rows if row.analysis},
        errors={row.name: row.error for row in rows if row.error},
        _traces=rows,
    )
    if out is not None:
        found.save(out, overwrite=overwrite)
    return found


def check_traces_output(data: Any, out: Path, *, overwrite: bool) -> None:
    """Raise ValueError unless the analysis of all traces may be saved in `out`."""
    check_inputs_survive(data, out, ("traces.csv", "traces.json"))
    check_traces_destination(out, overwrite=overwrite)


def _find(data: Any, options: dict[str, Any], progress: Progress) -> tuple[list[Trace], Reading, dict[str, Any]]:
    fit, choices = sort_options(options)
    if choices.pop("average", False):
        raise ValueError("--average makes one trace of all. Drop it, or drop --all and --list.")
    if folder := run_folder(data):
        raise ValueError(f"{folder} is a folder. Name the files in it; a run's folder needs neither --all nor --list.")
    check_choices(fit)
    choice = choices.pop("trace", None)
    reading = Reading(**choices)
    return select_traces(find_traces(data, reading, progress), choice), reading, fit


def _fit_all(
    tasks: dict[int, tuple[Dataset, Estimation]], workers: int | None, progress: Progress
) -> dict[int, tuple[Analysis | None, str | None]]:
    outcomes, waiting = {}, dict(tasks)
    progress("Estimating", 0, len(tasks))
    # The first fit compiles the kernels once for all workers, and each later one says how much work is left.
    for index in tasks:
        start = time.perf_counter()
        outcomes[index] = _fit(waiting.pop(index))
        progress("Estimating", len(outcomes), len(tasks))
        seconds_left = (time.perf_counter() - start) * len(waiting)
        if workers or (len(outcomes) > 1 and seconds_left > 2 * _SECONDS_TO_START_WORKERS):
            break
    for index, future in run_tasks(_fit, waiting, workers):
        outcomes[index] = future.result()
        progress("Estimating", len(outcomes), len(tasks))
    return outcomes


def _fit(task: tuple[Dataset, Estimation]) -> tuple[Analysis | None, str | None]:
    try:
        analysis = analyze_dataset(*task)
        json.dumps(analysis.to_dict(), allow_nan=False)  # One number that is not finite would stop the whole table.
        return analysis, None
    except ValueError as error:
        return None, str(error)
    except Exception as error:  # Whatever one trace does to a solver, the others keep their results.
        return None, f"unexpected {type(error).__name__}: {error}"
