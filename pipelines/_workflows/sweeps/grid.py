"""A sweep, from its file to its report."""

import os
from pathlib import Path

from ....reconstruction._display import Document, Line, Section, plus_minus
from ..._core import Progress, Runner, silent
from ..._document import write_folder
from ..._interrupts import stoppable
from ..._storage import rows_text
from .charts import LIMITS_TEXT, MAX_PANELS, sweep_panels
from .file import read_sweep
from .series import along, scaling_exponents
from .store import run_cells, tidy_rows
from .summary import (
    MAX_PREMISES,
    SweepResult,
    across_probes,
    cell_warnings,
    exponent_table,
    on_demand,
    panel_pictures,
    score_table,
    sources,
)


@stoppable()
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
    runner = Runner(workers, scheduler, progress)
    content, cells = read_sweep(Path(file))
    results, new_trials = run_cells(cells, Path(out), runner)
    rows, exponents, (premises, unequal) = tidy_rows(results), scaling_exponents(results), across_probes(results)
    warnings, panels = (*cell_warnings(results), *unequal), sweep_panels(results, cells[0].methods)
    scores, explained = score_table("Scores", results), []
    if len(panels) > MAX_PANELS:
        explained.append(f"The first {MAX_PANELS} of {len(panels)} panels. The table holds every cell.")
    if along(results) == "qubits":
        explained.append(LIMITS_TEXT)
    scaling = [
        Line(fit["curve"] or "scaling", f"{fit['method']} has RMSE ∝ n^({plus_minus(fit['exponent'], fit['stderr'])})")
        for fit in exponents
        if fit["method"] == cells[0].methods[0]
    ]
    shared = {"every cell": content.experiment} | content.cases
    document = Document(
        title=content.title,
        heading=sources(results),
        simulated=True,
        answer=scaling[:MAX_PREMISES],
        remarks=premises,
        warnings=warnings,
        table=scores,
        sections=[
            Section(
                "Error of α",
                " ".join(explained),
                panel_pictures("rmse", panels[:MAX_PANELS]),
                [exponent_table(exponents)] if exponents else [],
            ),
            Section("Scores", tables=[scores]),
        ],
        facts=[Line(name, ", ".join(f"{key} = {value}" for key, value in own.items())) for name, own in shared.items()],
    )
    write_folder(Path(out), document, {"results.csv": rows_text(rows)})
    together = on_demand({"rmse": (panels[:MAX_PANELS], 2)})
    return SweepResult(rows, exponents, warnings, together, new_trials, document, results)
