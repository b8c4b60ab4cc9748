"""The paper's figures, with ml, the shot-noise-only curve and the bound added."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._analysis import analyze_dataset
from ..._core import trial_generator
from ..._executors import simulate
from ..._report import GREY, METHOD_STYLE, add_legend, new_figure
from .cells import simulate_cell
from .charts import draw_errors
from .paper_cells import GRIDS, SIZES
from .store import CellResult

_AXES = {
    "points": "samples K",
    "window": "window, in periods",
    "epsilon": "tolerance ε",
    "decay_per_period": "hidden dephasing ΓT",
}


def select(results: Sequence[CellResult], **labels: Any) -> list[CellResult]:
    """The cells with these labels."""
    return [result for result in results if labels.items() <= result.cell.labels.items()]


def paper_figure(name: str, results: Sequence[CellResult]) -> Any:
    """One of the figures in `GRIDS`."""
    members = select(results, figure=name)
    if name == "regime":
        return _regime(members)
    figure, axes = new_figure(simulated=True, rows=2, columns=2, height=3.1, sharey=True)
    for panel, qubits in zip(axes, SIZES, strict=True):
        noisy, quiet = (select(members, qubits=qubits, noise=noise) for noise in ("all", "shot"))
        if name == "residuals":
            _residuals(panel, noisy[0])
        else:
            _errors(panel, next(iter(GRIDS[name])), noisy, quiet)
        panel.set_title(f"n = {qubits}", fontsize=10)
    for panel in axes[::2]:
        panel.set_ylabel("P₊ − ideal P₊" if name == "residuals" else "relative RMSE of α")
    add_legend(figure)
    return figure


def _errors(panel: Any, key: str, noisy: Sequence[CellResult], quiet: Sequence[CellResult]) -> None:
    x = [result.cell.labels[key] for result in noisy]
    draw_errors(panel, x, noisy)
    floor = np.array([result.scores["ml"].rmse for result in quiet], dtype=float)
    panel.plot(x, floor, ".--", color=GREY, linewidth=1, label="ml, shot noise alone")
    panel.set_xlabel(_AXES[key])


def _residuals(panel: Any, result: CellResult) -> None:
    """The cell's first trial, whatever it looks like."""
    setup, _, dataset = simulate_cell(json.dumps(result.cell.settings))
    found = analyze_dataset(dataset, setup.estimation)
    quiet = simulate(setup.with_shot_noise_alone())[1].sample(trial_generator(setup.seed, 0, 1))
    t, qubits = setup.batch.times, setup.batch.protocol.qubits
    dense = np.linspace(0, t[-1], 200)

    def draw(times: Any, values: Any, *form: Any, **style: Any) -> None:
        panel.plot(times, (values - np.cos(qubits * times)) / 2, *form, markersize=4.5, linewidth=1.1, **style)

    shift = np.abs(qubits * dense * np.sin(qubits * dense)) * (result.scores["ml"].bound or 0) / 2
    panel.fill_between(dense, -shift, shift, color="black", alpha=0.12, linewidth=0, label="α off by the bound")
    draw(t, quiet.values, "o", color=GREY, label="shot noise alone")
    draw(t, found.samples.values, "s", color=METHOD_STYLE["direct"]["color"], label="noisy samples")
    if (denoised := found.denoised) is not None:
        green = METHOD_STYLE["psd"]["color"]
        draw(t, denoised.least_trace.values, "D", color=green, label="PSD, minimum trace")
        draw(t, denoised.projection.values, "D", color=green, markerfacecolor="white", label="PSD, nearest")
    for method in ("pencil", "ml"):
        if found.estimates[method].omega is not None:
            draw(dense, found.estimates[method].curve(dense), color=METHOD_STYLE[method]["color"], label=method)
    panel.set_xlabel("t")


def _regime(members: Sequence[CellResult]) -> Any:
    """The paper's map of pencil against psd, and the same map for ml, the bound and shot noise alone."""
    grid = GRIDS["regime"]
    shape = len(grid["points"]), len(grid["imperfection"])
    figure, axes = new_figure(simulated=True, rows=4, columns=4, height=2.15, sharex=True, sharey=True)

    def table(cells: Sequence[CellResult], method: str, field: str = "rmse") -> Any:
        return np.array([getattr(cell.scores[method], field) for cell in cells], dtype=float).reshape(shape).T

    for column, qubits in enumerate(SIZES):
        noisy, quiet = (select(members, qubits=qubits, noise=noise) for noise in ("all", "shot"))
        rivals = {
            "psd": (table(noisy, "psd"), table(noisy, "psd", "failures")),
            "ml": (table(noisy, "ml"), table(noisy, "ml", "failures")),
            "bound": (table(noisy, "ml", "bound"), 0),
            "shot noise": (table(quiet, "ml"), table(quiet, "ml", "failures")),
        }
        for row, (name, (error, failures)) in enumerate(rivals.items()):
            panel, failures = axes[4 * row + column], failures + table(noisy, "pencil", "failures")
            gain = np.log10(table(noisy, "pencil") / error)
            reach = 0.5 if row < 3 else 2
            mesh = panel.pcolormesh(grid["points"], grid["imperfection"], gain, cmap="RdBu", vmin=-reach, vmax=reach)
            if qubits == SIZES[-1]:
                figure.colorbar(mesh, ax=panel, extend="both", aspect=12, label=f"log₁₀(pencil / {name})")
            for (y, x), count in np.ndenumerate(failures):
                if count:
                    place = grid["points"][x], grid["imperfection"][y]
                    panel.text(*place, f"{count:.0f}✗", ha="center", va="center", fontsize=6)
            panel.set_title(f"n = {qubits}" * (row == 0), fontsize=9)
            panel.set(xticks=grid["points"], xlabel="samples K", ylabel="imperfection γ")
            panel.label_outer()
            panel.grid(False)
    return figure
