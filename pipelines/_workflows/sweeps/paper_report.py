"""Every numerical figure of the paper, from one command."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._core import Progress, silent
from ..._report import Section, render_page
from .cells import DEFAULT_METHODS
from .paper_cells import GRIDS, paper_cells
from .paper_charts import paper_figure, select
from .store import CellResult, folder_format, run_cells, tidy_rows, write_results
from .summary import CAPTION, SweepResult, cell_warnings, score_table, sources

_TITLE = "Physics-Constrained Compressed Sensing for Quantum Sensing in the Data-Starved Regime"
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
        "Ratios of RMSE: blue is better than pencil. The top row is the paper's figure, and the last is ml with shot "
        "noise alone.",
    ),
    "dephasing": ("Hidden dephasing", "No method is told Γ. T is one period. The shot-noise curve has no dephasing."),
}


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
        out: The folder for results.csv, report.html and a PNG of each figure. Trials that it holds are not run again.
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
        raise ValueError(f"backend must be 'synthetic' or 'aer', not {backend!r}.")
    folder = Path(out)
    cells = paper_cells(backend, trials, seed, DEFAULT_METHODS[folder_format(folder)])
    results, new_trials = run_cells(cells, folder, workers=workers, scheduler=scheduler, progress=progress)
    figures = {}
    for done, name in enumerate(GRIDS):
        progress("Drawing", done, len(GRIDS))
        figures[name] = paper_figure(name, results)
        figures[name].savefig(folder / f"{name}.png", dpi=130)
    table = score_table("The paper's set-up", _by_size_and_noise(select(results, figure="residuals")))
    rows, warnings = tidy_rows(results), cell_warnings(results)
    page = render_page(
        "The paper's figures",
        source=sources(results),
        simulated=True,
        facts=[
            ("paper", f"A. Kalev, {_TITLE}"),
            ("set-up", "α = 1, 12 samples over 44/49 of a period, 2,500 shots, γ = 0.1, ε = 0.25, unless varied"),
            ("trials", f"{trials} a cell, seed {seed}"),
            ("reading", CAPTION),
        ],
        warnings=[(notice.code, notice.message) for notice in warnings],
        sections=[
            *(Section(*_TEXTS[name], figure) for name, figure in figures.items()),
            Section(table.title, tables=[table]),
        ],
    )
    write_results(folder, rows, page)
    return SweepResult(rows, [], warnings, figures, new_trials, [table])


def _by_size_and_noise(results: Sequence[CellResult]) -> list[CellResult]:
    return [
        replace(result, cell=replace(result.cell, labels={key: result.cell.labels[key] for key in ("qubits", "noise")}))
        for result in results
    ]
