"""Every numerical figure of the paper, from one command."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ....reconstruction._display import Document, Line, Section
from ..._core import Progress, Runner, silent
from ..._document import write_folder
from ..._interrupts import stoppable
from ..._storage import rows_text
from .cells import DEFAULT_METHODS
from .paper_cells import GRIDS, paper_cells
from .paper_charts import paper_panels, select
from .paper_files import is_drawn, mark_drawn
from .store import CellResult, folder_format, run_cells, tidy_rows
from .summary import SweepResult, cell_warnings, on_demand, panel_pictures, score_table, sources

_TITLE = "Physics-Constrained Compressed Sensing for Quantum Sensing in the Data-Starved Regime"
_HELD_EQUAL = Line("held equal", "Across n: the shots, and the window in periods. Sensing time therefore falls as 1/n.")
_TEXTS = {
    "residuals": (
        "Recovery of the signal",
        "The first trial at each n. Minimum trace spends its tolerance on shrinking the signal, and the nearest PSD "
        "sequence does not.",
    ),
    "samples": (
        "Error against the number of samples",
        "The K samples divide the same window evenly. In the paper's noise model shot noise vanishes at G = 0, so its "
        "curve dips wherever a sample falls near a zero crossing. Binomial shots, as on Aer, have no such dips.",
    ),
    "partial-period": ("Part of a period", "Twelve samples over a shorter window."),
    "epsilon": (
        "Dependence on ε",
        "Every ε sees the same samples, so only psd changes. It fails where ε is infeasible.",
    ),
    "regime": (
        "Map over K and γ",
        "Ratios of RMSE: blue is better than pencil. The maps for psd are the paper's figure, and the last are "
        "ml with shot noise alone.",
    ),
    "dephasing": ("Hidden dephasing", "No method is told Γ. T is one period. The shot-noise curve has no dephasing."),
}


@stoppable()
def paper(
    out: str | os.PathLike[str],
    *,
    backend: str = "synthetic",
    trials: int = 200,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Make the numerical figures of Kalev's paper, as `ghzsense paper` does.

    Args:
        out: The folder for results.csv, report.html and a PNG of each figure. Trials that it holds are not run again,
            and figures that are up to date are not drawn again.
        backend: "synthetic" for the paper's noise model, or "aer" for circuits with the same additive imperfection.
        trials: The trials in each cell.
        seed: The random seed.
        workers: The number of processes. All cores by default.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Called with the name of a stage, its steps done and its steps in all.

    Returns:
        Each cell's and method's score, and the figures.

    Raises:
        ValueError: An argument is bad, `out` cannot be used, or no scheduler answers.
        RuntimeError: A worker or the scheduler was lost. Finished trials are kept.

    Example:
        >>> sorted(paper("figures", trials=1, workers=1).figures)
        ['dephasing', 'epsilon', 'partial-period', 'regime', 'residuals', 'samples']
    """
    if backend not in ("synthetic", "aer"):
        raise ValueError(f"`backend` must be 'synthetic' or 'aer', not {backend!r}.")
    folder, runner = Path(out), Runner(workers, scheduler, progress)
    cells = paper_cells(backend, trials, seed, DEFAULT_METHODS[folder_format(folder)])
    results, new_trials = run_cells(cells, folder, runner)
    panels = {name: paper_panels(name, results) for name in GRIDS}
    sections = [Section(*_TEXTS[name], panel_pictures(name, own)) for name, own in panels.items()]
    figures = on_demand({name: (own, math.isqrt(len(own))) for name, own in panels.items()})
    table = score_table("The paper's set-up", _relabelled(select(results, figure="residuals"), "qubits", "noise"))
    rows, warnings = tidy_rows(results), cell_warnings(results)
    document = Document(
        title="The paper's figures",
        heading=sources(results),
        simulated=True,
        remarks=[_HELD_EQUAL],
        warnings=warnings,
        table=table,
        sections=[*sections, Section(table.title, tables=[table])],
        facts=[
            Line("paper", f"A. Kalev, {_TITLE}"),
            Line("set-up", "α = 1, 12 samples over 44/49 of a period, 2,500 shots, γ = 0.1, ε = 0.25, unless varied"),
            Line("trials", f"{trials} a cell, seed {seed}"),
        ],
    )
    plotted = _relabelled(select(results, figure="samples", noise="all"), "points", "qubits")
    result, table_text = SweepResult(rows, [], warnings, figures, new_trials, document, plotted), rows_text(rows)
    files, content = ["report.html", "results.csv", *(f"{name}.png" for name in GRIDS)], f"{table_text}{warnings}"
    if not is_drawn(folder, files, content):
        progress("Drawing", 0, len(GRIDS) + 1)
        for done, (name, figure) in enumerate(result.figures.items(), start=1):
            figure.savefig(folder / f"{name}.png", dpi=150)
            progress("Drawing", done, len(GRIDS) + 1)
        write_folder(folder, document, {"results.csv": table_text})
        mark_drawn(folder, files, content)
    return result


def _relabelled(results: Sequence[CellResult], *keys: str) -> list[CellResult]:
    return [
        replace(result, cell=replace(result.cell, labels={key: result.cell.labels[key] for key in keys}))
        for result in results
    ]
