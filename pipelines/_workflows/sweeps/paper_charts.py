"""The paper's figures, with ml, the shot-noise-only curve and the bound added."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ....reconstruction._display import log_ticks
from ..._core import trial_generator
from ..._document import GREY, METHOD_STYLE
from ..._executors import simulate
from ..._features.assembly import analyze_dataset
from ..._features.denoised import Denoised
from .cells import simulate_cell
from .charts import Panel, draw_errors
from .paper_cells import GRIDS, SIZES
from .store import CellResult

_CHALLENGERS = ("psd", "ml", "bound", "shot noise")
_AXES = {
    "points": "samples K",
    "window": "window, in periods",
    "epsilon": "tolerance ε",
    "decay_per_period": "hidden dephasing ΓT",
}


def select(results: Sequence[CellResult], **labels: Any) -> list[CellResult]:
    """The cells with these labels."""
    return [result for result in results if labels.items() <= result.cell.labels.items()]


def paper_panels(name: str, results: Sequence[CellResult]) -> list[Panel]:
    """The panels of one of the figures in `GRIDS`: one for each n, or in the map, for each n and challenger."""
    members = select(results, figure=name)
    cells = [[select(members, qubits=qubits, noise=noise) for noise in ("all", "shot")] for qubits in SIZES]
    if name == "regime":
        return [
            partial(_regime, challenger=challenger, noisy=noisy, quiet=quiet)
            for challenger in _CHALLENGERS
            for noisy, quiet in cells
        ]
    if name == "residuals":
        return [partial(_residuals, result=noisy[0]) for noisy, _ in cells]
    return [partial(_errors, key=next(iter(GRIDS[name])), noisy=noisy, quiet=quiet) for noisy, quiet in cells]


def _errors(panel: Any, key: str, noisy: Sequence[CellResult], quiet: Sequence[CellResult]) -> None:
    x = [result.cell.labels[key] for result in noisy]
    draw_errors(panel, x, noisy, list(noisy[0].scores))
    floor = np.array([result.scores["ml"].rmse for result in quiet], dtype=float)
    panel.plot(x, floor, ".--", color=GREY, linewidth=1, label="ml, shot noise alone")
    panel.set(xlabel=_AXES[key], ylabel="relative RMSE of α")
    panel.set_title(f"n = {noisy[0].cell.experiment.qubits}", fontsize=8)
    log_ticks(panel.yaxis)


def _residuals(panel: Any, result: CellResult) -> None:
    """The cell's first trial, whatever it looks like."""
    setup, _, dataset = simulate_cell(json.dumps(result.cell.settings))
    found = analyze_dataset(dataset, setup.estimation)
    quiet = simulate(setup.with_shot_noise_alone())[1].sample(trial_generator(setup.seed, 0, 1))
    t, qubits = setup.batch.times, setup.batch.protocol.qubits
    dense = np.linspace(0, t[-1], 200)

    def draw(times: Any, values: Any, *form: Any, **style: Any) -> None:
        panel.plot(times, (values - np.cos(qubits * times)) / 2, *form, markersize=3, linewidth=0.9, **style)

    shift = np.abs(qubits * dense * np.sin(qubits * dense)) * (result.scores["ml"].bound or 0) / 2
    panel.fill_between(dense, -shift, shift, color="black", alpha=0.12, linewidth=0, label="α off by the bound")
    draw(t, quiet.values, "o", color=GREY, label="shot noise alone")
    draw(t, found.samples.values, "s", color=METHOD_STYLE["direct"]["color"], label="noisy samples")
    if (denoised := found.found(Denoised)) is not None:
        green = METHOD_STYLE["psd"]["color"]
        draw(t, denoised.least_trace.values, "D", color=green, label="PSD, minimum trace")
        draw(t, denoised.projection.values, "D", color=green, markerfacecolor="white", label="PSD, nearest")
    for method in ("pencil", "ml"):
        if found.estimates[method].omega is not None:
            draw(dense, found.estimates[method].curve(dense), color=METHOD_STYLE[method]["color"], label=method)
    panel.set(xlabel="t", ylabel="P₊ − ideal P₊")
    panel.set_title(f"n = {qubits}", fontsize=8)


def _regime(panel: Any, challenger: str, noisy: Sequence[CellResult], quiet: Sequence[CellResult]) -> None:
    """The paper's map of pencil against psd, or the same map for ml, the bound or shot noise alone."""
    points, imperfections = GRIDS["regime"].values()

    def table(cells: Sequence[CellResult], method: str, field: str) -> Any:
        return np.array([getattr(cell.scores[method], field) for cell in cells], dtype=float).reshape(len(points), -1).T

    cells, method = quiet if challenger == "shot noise" else noisy, "psd" if challenger == "psd" else "ml"
    error = table(cells, method, "bound" if challenger == "bound" else "rmse")
    gain = np.log10(table(noisy, "pencil", "rmse") / error)
    failures = table(noisy, "pencil", "failures")
    if challenger != "bound":
        failures += table(cells, method, "failures")
    reach = 2 if challenger == "shot noise" else 0.5
    mesh = panel.pcolormesh(points, imperfections, gain, cmap="RdBu", vmin=-reach, vmax=reach)
    bar = panel.figure.colorbar(mesh, ax=panel, extend="both", aspect=12)
    bar.set_label(f"log₁₀(pencil / {challenger})", fontsize=8)
    bar.ax.tick_params(labelsize=7)
    for (y, x), count in np.ndenumerate(failures):
        if count:
            panel.text(points[x], imperfections[y], f"{count:.0f}✗", ha="center", va="center", fontsize=7)
    panel.set_title(f"n = {noisy[0].cell.experiment.qubits}", fontsize=8)
    panel.set(xticks=points, xlabel="samples K", ylabel="imperfection γ")
    panel.grid(False)
