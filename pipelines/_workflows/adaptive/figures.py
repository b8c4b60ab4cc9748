"""The figures of an adaptive loop: its posterior round by round, its error against resources, and its settings."""

import math
from typing import Any

import numpy as np

from ....reconstruction._display import add_legend, log_ticks, new_figure
from ..._core import Scale, time_scale
from ..._document import GREY
from .analysis import LoopAnalysis, Milestone

_MOST_PANELS = 5
_MARKS = {
    "one_round": ("one round, RMSE", "s"),
    "fixed_plan": ("fixed plan, RMSE", "^"),
    "bayes": ("adaptive, RMSE", "D"),
}


def budget_scale(analysis: LoopAnalysis) -> Scale:
    """The unit in which the budget is shown."""
    return time_scale(
        analysis.spent, analysis.setup.time_unit if analysis.setup.strategy.budget.unit == "time" else None
    )


def spread_milestones(analysis: LoopAnalysis, most: int) -> list[Milestone]:
    """At most so many milestones, the last among them."""
    milestones = analysis.milestones
    return [milestones[place] for place in np.unique(np.linspace(len(milestones) - 1, 0, most).round().astype(int))]


def draw_loop_error(panel: Any, analysis: LoopAnalysis) -> None:
    """The posterior's standard deviation after each round, and the limits for what had been spent by then."""
    strategy, milestones = analysis.setup.strategy, analysis.milestones
    along, up = budget_scale(analysis), analysis.units.rate
    spent, few = along.factor * np.array([milestone.spent for milestone in milestones]), len(milestones) < 12
    errors = [up.factor * milestone.marginal.stderr for milestone in milestones]
    panel.loglog(spent, errors, "o-" if few else "-", markersize=4, zorder=3, label="posterior error")
    ends = np.array([milestones[0].spent / 1.5, milestones[-1].spent * 1.5])
    bounds = [up.factor * strategy.bound(end) for end in ends]
    panel.plot(along.factor * ends, bounds, color="black", linewidth=0.9, label="Cramér–Rao bound")
    for label, line, limits in (
        ("standard quantum limit", "--", [one.resources.standard_quantum_limit for one in milestones]),
        ("Heisenberg limit", ":", [one.resources.heisenberg_limit for one in milestones]),
    ):
        heights = [up.times(limit) for limit in limits]
        panel.plot(spent, heights, linestyle=line, marker="_" if few else "", color=GREY, linewidth=1, label=label)
    if strategy.sensor.is_circle and strategy.budget.unit == "qubits":
        panel.plot(ends, up.factor * math.pi / (ends * strategy.sensor.longest), "-.", linewidth=1, label="π/(N·t)")
    for name, score in (analysis.comparison.experiment if analysis.comparison else {}).items():
        if score.rmse:
            label, marker = _MARKS[name]
            panel.plot(spent[-1], up.factor * score.rmse, marker, markersize=5, fillstyle="none", label=label)
    panel.set(xlabel=along.header(f"{strategy.budget.unit} spent"), ylabel=up.header("error of α"))
    log_ticks(panel.xaxis)
    log_ticks(panel.yaxis)


def posterior_figure(analysis: LoopAnalysis) -> Any:
    """The posterior after each of a few rounds."""
    milestones, sensor = spread_milestones(analysis, _MOST_PANELS), analysis.setup.strategy.sensor
    figure, axes = new_figure(simulated=analysis.simulated, rows=len(milestones), height=0.75 + 1 / len(milestones))
    scale = analysis.units.rate
    for panel, milestone in zip(axes, milestones, strict=True):
        marginal = milestone.marginal
        low, high = marginal.quantile(0.001), marginal.quantile(0.999)
        low, high = low - (high - low) / 4, high + (high - low) / 4
        alphas, density = marginal.density()
        if sensor.is_circle:
            alphas, density = np.add.outer([-sensor.width, 0, sensor.width], alphas).ravel(), np.tile(density, 3)
        else:
            low, high = max(low, sensor.alpha_range[0]), min(high, sensor.alpha_range[1])
        near = (alphas > low - 2 * marginal.step) & (alphas < high + 2 * marginal.step)
        alphas, density = scale.factor * alphas[near], density[near] / density.max()
        panel.fill_between(alphas, density, alpha=0.3, linewidth=0, rasterized=len(alphas) > 2000)
        panel.plot(alphas, density, linewidth=1, label="posterior")
        if (truth := analysis.true_alpha) is not None:
            truth = marginal.mean + sensor.separation(truth, marginal.mean)
            panel.axvline(scale.factor * truth, color="black", linestyle="--", linewidth=0.8, label="true α")
        name = "round" if analysis.setup.strategy.rounds else "shot"
        panel.set(
            xlim=(scale.factor * low, scale.factor * high),
            ylim=(0, 1.08),
            yticks=[],
            ylabel=f"{name} {milestone.rounds}",
        )
        panel.locator_params(axis="x", nbins=4)
        panel.ticklabel_format(axis="x", useOffset=high - low < 1e-5 * abs(high))
    axes[-1].set_xlabel(scale.header("α"))
    add_legend(figure)
    return figure


def draw_settings(panel: Any, analysis: LoopAnalysis) -> None:
    """The sensing time of each circuit or, where that is fixed, its size."""
    rows, sensor = analysis.rows, analysis.setup.strategy.sensor
    number, qubits, times = map(np.array, zip(*((row.round, row.qubits, row.t) for row in rows), strict=True))
    scale, sizes = analysis.units.time, np.unique(qubits)
    style = {"markersize": 4 if len(rows) < 400 else 1.5, "alpha": 0.6, "rasterized": len(rows) > 400}
    if sensor.time_is_fixed:
        panel.plot(number, qubits, "o", **style)
        panel.set(yscale="log", ylabel="qubits in the probe")
        panel.set_yticks(ticks := sizes[:: math.ceil(len(sizes) / 8)], map(str, ticks))
        panel.minorticks_off()
    else:
        for size in sizes:
            panel.plot(number[qubits == size], scale.factor * times[qubits == size], "o", label=f"n = {size}", **style)
        panel.set(ylabel=scale.header("sensing time t"), ylim=(0, None))
    panel.set(xlabel="round" if analysis.setup.strategy.rounds else "shot", xlim=(0.5, number.max() + 0.5))
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
