"""A sweep, from its file to its report."""

import os
from pathlib import Path

from ..._core import Progress, silent
from ..._report import Section, render_page
from .charts import MAX_PANELS, sweep_figure
from .file import read_sweep
from .series import along, group, scaling_exponents
from .store import run_cells, tidy_rows, write_results
from .summary import SweepResult, cell_warnings, exponent_table, score_table, sources


def sweep(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Run a grid of simulated experiments with repeated trials, as `ghzsense sweep` does.

    Args:
        file: The sweep file.
        out: The folder for results.csv and report.html. Trials that it holds already are not run again.
        workers: The number of processes. All cores by default.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Called with the name of a stage, its steps done and its steps in all.

    Returns:
        Each cell's and method's score.

    Raises:
        ValueError: The file or a cell is bad, `out` cannot be used, or no scheduler answers.
        RuntimeError: A worker or the scheduler was lost. Finished trials are kept.

    Example:
        >>> with open("sweep.toml", "w") as file:
        ...     print("methods = ['ml']", "experiment = {trials = 5}", "grid = {qubits = [2, 4]}", sep="\\n", file=file)
        >>> sweep("sweep.toml", "out", workers=1).new_trials, sweep("sweep.toml", "out", workers=1).new_trials
        (10, 0)
    """
    content, cells = read_sweep(Path(file))
    results, new_trials = run_cells(cells, Path(out), workers=workers, scheduler=scheduler, progress=progress)
    rows, warnings, figure = tidy_rows(results), cell_warnings(results), sweep_figure(results)
    exponents = scaling_exponents(results)
    scaling, scores = [exponent_table(exponents)] * bool(exponents), score_table("Scores", results)
    panels = len(group(results, along(results), "probe"))
    cut = f"The first {MAX_PANELS} of {panels} panels. The table holds every cell." if panels > MAX_PANELS else ""
    shared = {"every cell": content.experiment} | content.cases
    page = render_page(
        content.title,
        source=sources(results),
        simulated=True,
        facts=[(name, ", ".join(f"{key} = {value}" for key, value in held.items())) for name, held in shared.items()],
        warnings=[(notice.code, notice.message) for notice in warnings],
        sections=[Section("Error of α", cut, figure, scaling), Section("Scores", tables=[scores])],
    )
    write_results(Path(out), rows, page)
    return SweepResult(rows, exponents, warnings, {"rmse": figure}, new_trials, [scores, *scaling])
