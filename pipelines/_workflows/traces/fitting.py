"""Data that hold many traces: listing them, and fitting each."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

from ....reconstruction._display import Document
from ..._core import Analysis, Dataset, Estimation, Progress, Runner, silent
from ..._document import Reported
from ..._features.assembly import analysis_json, analyze_dataset
from ..._interrupts import stoppable
from ..._readers import Clock, Reading, Trace, find_traces, read_trace, select_traces
from ..._storage import TRACES_FORMAT, TRACES_RECORD, TRACES_TABLE, check_destination, record_text, rows_text
from ..monitoring import TABLES, Repetitions, StabilityResult
from ..runs import (
    DeferredResult,
    Result,
    analyze_answer,
    asks_for_more,
    check_choices,
    check_inputs_survive,
    choose,
    run_folder,
    sort_options,
)
from .rows import TraceAnalysis, flat_rows
from .showing import on_one_screen, traces_document

# What to fit, by the place of its trace.
_Tasks = dict[int, tuple[Dataset, Estimation]]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TraceResults(Reported):
    """What was estimated from each of many traces. It prints as a table, and shows with a plot in a notebook.

    `save` writes traces.csv, traces.json and report.html.

    Attributes:
        results: The result of each trace that was fitted, by name, in the order of the data.
        errors: Why each of the others was not, by name.
        stability: Where traces repeat a measurement at known times, the Allan deviation of their ω or decay time.

    Example:
        >>> import numpy as np
        >>> t = np.linspace(0, 5, 30)
        >>> found = analyze_all({"t": t, "a": np.cos(2 * t), "b": np.cos(3 * t)})
        >>> round(found.results["b"].answer.omega, 3), found.errors
        (3.0, {})
    """

    results: dict[str, Result]
    errors: dict[str, str]
    stability: StabilityResult | None = None
    _traces: list[TraceAnalysis]
    _repetitions: Repetitions
    # The traces that have only their answer so far, and the processes that may finish them.
    _deferred: _Tasks = field(default_factory=dict)
    _workers: int | None = None
    _record_name: ClassVar[str] = TRACES_RECORD

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of traces.csv, ready for `pandas.DataFrame`: one for each tone, or for a trace that has none."""
        return flat_rows(self._traces)

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON holds them.

        Returns:
            The object that `--all --json` prints. Each entry of "traces" has "name", "settings" and "error", and
            unless it failed the keys of `Result.to_dict`. A series in time adds those of `StabilityResult.to_dict`.

        Example:
            >>> samples = run(qubits=4, seed=1).samples
            >>> analyze_all({"t": samples.t, "parity": samples.values}).to_dict()["traces"][0]["name"]
            'parity'
        """
        in_time = self.stability.to_dict() if self.stability else {}
        return {"traces": [trace.to_dict() for trace in self._with_every_method]} | in_time

    @cached_property
    def _with_every_method(self) -> list[TraceAnalysis]:
        return _fitted(self._traces, self._deferred, analyze_dataset, Runner(self._workers))

    def _document(self) -> Document:
        document = traces_document(self._traces)
        return on_one_screen(self.stability._within(document) if self.stability else document)

    def _files(self) -> dict[str, str]:
        tables = {TRACES_TABLE: rows_text(self.rows)} | (self.stability._tables() if self.stability else {})
        record = self.to_dict() | {"repetitions": self._repetitions.model_dump(mode="json")}
        return tables | {TRACES_RECORD: record_text(TRACES_FORMAT, record, indent=None)}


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


@stoppable()
def analyze_all(
    data: Any,
    *,
    interval: float | str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> TraceResults:
    """Fit each trace of the data by itself, as `ghzsense analyze --all` does. A bad trace does not stop the others.

    The table needs `ml` alone. Unless `methods` or `out` is given, the other methods run when they are first read.

    Args:
        data: Anything that `analyze` takes, but for a run folder.
        interval: For traces without time stamps, the time from one to the next: "5min", or bare in s.
        date_order: "day-first" or "month-first", for dates such as 01/02/2026.
        time_zone: Where the stamps were written, such as "Europe/Berlin", in case the clocks changed.
        workers: The number of processes. By default all cores are used, if there is enough work to repay it.
        scheduler: The address of a Dask scheduler to run on instead.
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
    runner = Runner(workers, scheduler, progress)
    clock = Clock(interval=interval, date_order=date_order, time_zone=time_zone)
    if out is not None:
        check_traces_output(data, Path(out), overwrite=overwrite)
    traces, reading, fit = _find(data, options, progress)
    rows = [TraceAnalysis(trace.name, dict(trace.settings)) for trace in traces]
    tasks: _Tasks = {}
    for index, trace in enumerate(traces):
        progress("Reading traces", index, len(traces))
        try:
            tasks[index] = choose(read_trace(trace, reading), fit)
        except ValueError as error:
            rows[index] = replace(rows[index], error=str(error.__cause__ or error))
    # A cluster may be gone by the time that the other methods are read.
    defers = out is None and scheduler is None and not asks_for_more(fit)
    rows = _fitted(rows, tasks, analyze_answer if defers else analyze_dataset, runner)
    repetitions = Repetitions.of(traces, [row.analysis for row in rows], clock)
    if stability := repetitions.stability():
        for index, seconds in stability._times().items():
            rows[index] = replace(rows[index], taken_at=seconds)
    found = TraceResults(
        results={
            row.name: DeferredResult.after(row.analysis, tasks[index][1]) if defers else Result._of(row.analysis)
            for index, row in enumerate(rows)
            if row.analysis
        },
        errors={row.name: row.error for row in rows if row.error},
        stability=stability,
        _traces=rows,
        _repetitions=repetitions,
        _deferred={index: task for index, task in tasks.items() if defers and rows[index].analysis},
        _workers=workers,
    )
    if out is not None:
        found.save(out, overwrite=overwrite)
    return found


def check_traces_output(data: Any, out: Path, *, overwrite: bool) -> None:
    """Raise ValueError unless the analysis of all traces may be saved in `out`."""
    check_inputs_survive(data, out, (TRACES_TABLE, *TABLES, TRACES_RECORD))
    check_destination(out, overwrite=overwrite, record=TRACES_RECORD)


def _find(data: Any, options: dict[str, Any], progress: Progress) -> tuple[list[Trace], Reading, dict[str, Any]]:
    fit, choices = sort_options(options)
    if choices.get("average"):
        raise ValueError("`average` makes one trace of all, so it goes with neither `analyze_all` nor `list_traces`.")
    if folder := run_folder(data):
        raise ValueError(
            f"{folder} is a folder. Name the files in it; a run's folder needs neither `analyze_all` nor `list_traces`."
        )
    check_choices(fit)
    reading = Reading(**choices)
    return select_traces(find_traces(data, reading, progress), reading.trace), reading, fit


def _fitted(
    traces: list[TraceAnalysis], tasks: _Tasks, analyze: Callable[[Dataset, Estimation], Analysis], runner: Runner
) -> list[TraceAnalysis]:
    """The traces, with the outcome of the task of each that has one."""
    traces = list(traces)
    # The first fit loads the kernels, so it takes a second one to tell how much work there is.
    outcomes = runner.map("Estimating", partial(_fit, analyze), list(tasks.values()), timed=2)
    for index, (analysis, reason) in zip(tasks, outcomes, strict=True):
        traces[index] = replace(traces[index], analysis=analysis, error=reason)
    return traces


def _fit(
    analyze: Callable[[Dataset, Estimation], Analysis], task: tuple[Dataset, Estimation]
) -> tuple[Analysis | None, str | None]:
    try:
        analysis = analyze(*task)
        json.dumps(analysis_json(analysis), allow_nan=False)  # A number that is not finite would stop the whole table.
        return analysis, None
    except ValueError as error:
        return None, str(error)
    except Exception as error:  # Whatever one trace does to a solver, the others keep their results.
        return None, f"unexpected {type(error).__name__}: {error}"
