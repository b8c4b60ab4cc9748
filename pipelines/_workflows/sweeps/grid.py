"""A sweep, from its file to its report."""

import os
from pathlib import Path

from ....reconstruction import draw_panels
from ..._core import Progress, silent
from ..._report import Section, render_page
from .charts import MAX_PANELS, sweep_panels
from .file import read_sweep
from .series import scaling_exponents
from .store import run_cells, tidy_rows, write_results
from .summary import SweepResult, across_probes, cell_warnings, exponent_table, score_table, sources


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
    rows, exponents, (premises, unequal) = tidy_rows(results), scaling_exponents(results), across_probes(results)
    warnings, panels = (*cell_warnings(results), *unequal), sweep_panels(results, cells[0].methods)
    scaling, scores = [exponent_table(exponents)] * bool(exponents), score_table("Scores", results)
    cut = f"The first {MAX_PANELS} of {len(panels)} panels. The table holds every cell." * (len(panels) > MAX_PANELS)
    cut += " The quantum limits are for each cell's own times and shots, without noise." * ("qubits" in content.grid)
    apart = {
        f"rmse-{count}": draw_panels([panel], simulated=True) for count, panel in enumerate(panels[:MAX_PANELS], 1)
    }
    shared = {"every cell": content.experiment} | content.cases
    page = render_page(
        content.title,
        source=sources(results),
        simulated=True,
        facts=[(name, ", ".join(f"{key} = {value}" for key, value in held.items())) for name, held in shared.items()],
        warnings=[(notice.code, notice.message) for notice in warnings],
        sections=[
            Section("Error of α", cut.strip(), list(apart.values()), scaling, premises),
            Section("Scores", tables=[scores]),
        ],
    )
    write_results(Path(out), rows, page)
    together = {"rmse": draw_panels(panels[:MAX_PANELS], simulated=True, columns=2)}
    return SweepResult(rows, exponents, warnings, together, new_trials, [scores, *scaling], premises, results, apart)
