"""The figures of one run, each one journal column wide."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from ...reconstruction import add_legend, draw_fits, gram_eigenvalues, literal, new_figure
from .._analysis import Analysis, optional
from .._core import ModelEstimation
from .hamiltonians import spectrum_figure
from .qubit_map import draw_qubit_map
from .scales import shown_unit
from .style import GREY, METHOD_STYLE
from .witness import scan_figure

_MANY = 400  # More markers than this are drawn as pixels, which keeps the page small.
_GREEN = METHOD_STYLE["psd"]["color"]
_RECONSTRUCTION = "nearest PSD sequence"
_COMPLETED = "completed from the lines"
_SAMPLES = {"color": "black", "markersize": 2.8, "elinewidth": 0.7, "markeredgewidth": 0.7}


def draw_run(analysis: Analysis, failures: list[Any] | None = None) -> dict[str, Any]:
    """Every figure that applies to a result, by name. Given `failures`, one that cannot be drawn is only noted."""
    denoised, figures = analysis.denoised, dict[str, Any]()
    wanted: dict[str, tuple[object, Callable[[Analysis], Any]]] = {
        "signal": (True, signal_figure),
        "residuals": (True, _residuals),
        "spectrum": (analysis.spectrum, spectrum_figure),
        "comparison": (analysis.comparison, _comparison),
        "eigenvalues": (denoised, _eigenvalues),
        "extension": (denoised and denoised.extension, _extension),
        "witness": (analysis.dataset.fidelity, scan_figure),
        "qubits": ("physical_qubits" in analysis.dataset.details, _qubits),
    }
    for name, (applies, draw) in wanted.items():
        with nullcontext() if failures is None else optional(f"The figure of the {name}", failures):
            figures |= {name: draw(analysis)} if applies else {}
    return figures


def draw_signal(
    panel: Any, analysis: Analysis, methods: Sequence[str], styles: Any = None, others: dict[str, Any] | None = None
) -> None:
    """The samples, these methods' fits and any `others` among the curves, on axes with the data's own names."""
    samples, fitted = analysis.samples, [analysis.estimates[method] for method in methods]
    curves = (others or {}) | {f"{found.method} fit": found.curve for found in fitted if found.omega is not None}
    fastest = max((abs(tone.omega) for found in fitted for tone in found.tones), default=0.0)
    if isinstance(analysis.estimation, ModelEstimation):
        fastest = analysis.estimation.protocol.system.width(analysis.answer.omega or 0.0)
    draw_fits(panel, samples.t, samples.values, samples.sigma, curves, fastest, styles)
    panel.set(xlabel=_label(analysis, "time"), ylabel=_label(analysis, "value"))


def signal_figure(analysis: Analysis) -> Any:
    """The three series that matter: the samples, the answer's fit, and the reconstruction."""
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    method, name = analysis.answer.method, _COMPLETED if analysis.spectrum else _RECONSTRUCTION
    styles = {
        "samples": _SAMPLES,
        f"{method} fit": {"color": METHOD_STYLE[method]["color"], "linewidth": 1.1},
        name: {"color": _GREEN, "linewidth": 3, "alpha": 0.25},
    }
    shown: Any = analysis.spectrum or (analysis.denoised if analysis.oscillates else None)
    draw_signal(panel, analysis, [method], styles, {name: shown.curve} if shown else None)
    add_legend(figure)
    return figure


def _label(analysis: Analysis, role: str, suffix: str = "") -> str:
    """An axis's name and unit: the file's own, where the samples come from one."""
    ours = {"time": "sensing time t", "value": "parity G"} if analysis.setup else {"time": "t", "value": "signal"}
    if isinstance(analysis.estimation, ModelEstimation):
        correlator = analysis.estimation.protocol.system.signal == "correlator"
        ours["value"] = "correlator G" if correlator else "return probability"
    label = analysis.dataset.details.get("labels", {}).get(role, {})
    unit = shown_unit(analysis.samples.time_unit if role == "time" else label.get("unit"))
    return literal((label.get("name") or ours[role]) + suffix + f" ({unit})" * bool(unit), 48 if role == "time" else 28)


def _residuals(analysis: Analysis) -> Any:
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    samples, found = analysis.samples, analysis.answer
    panel.axhline(0, color=METHOD_STYLE[found.method]["color"], linewidth=1.1)
    if found.omega is not None:
        draw_fits(
            panel, samples.t, samples.values - found.curve(samples.t), samples.sigma, {}, 0, {"samples": _SAMPLES}
        )
    panel.set(xlabel=_label(analysis, "time"), ylabel=_label(analysis, "value", f" − {found.method} fit"))
    add_legend(figure)
    return figure


def _comparison(analysis: Analysis) -> Any:
    comparison, unit = analysis.comparison, shown_unit(analysis.samples.time_unit)
    assert comparison is not None
    figure, (panel,) = new_figure(simulated=True, height=1.0 + 0.3 * len(comparison.experiment))
    sides = [("all noise" if comparison.shot_noise_only else "shot noise alone", comparison.experiment, False)]
    sides += [("shot noise alone", comparison.shot_noise_only, True)] if comparison.shot_noise_only else []
    for side, scores, hollow in sides:
        dots: dict[str, Any] = {"markersize": 4.5, "markerfacecolor": "white" if hollow else None}
        panel.plot([], [], "o", color=GREY, label=side, **dots)
        for row, (method, score) in enumerate(scores.items()):
            height, color = row + 0.4 * hollow - 0.2 * (len(sides) - 1), METHOD_STYLE[method]["color"]
            words = [f"{score.ratio_to_bound:.2f}×"] if score.ratio_to_bound else []
            text = ", ".join(words + [f"{score.failures} failed"] * bool(score.failures))
            font = {"va": "center", "fontsize": 7, "bbox": {"color": "white", "pad": 0.3}}
            if score.rmse:
                panel.errorbar(score.rmse, height, xerr=score.rmse_stderr, fmt="o", color=color, zorder=4, **dots)
                end = (score.rmse + (score.rmse_stderr or 0), height)
                panel.annotate(text, end, xytext=(5, 0), textcoords="offset points", **font)
            else:
                panel.annotate(text, (0.98, height), xycoords=("axes fraction", "data"), ha="right", **font)
        if bound := next(iter(scores.values())).bound:
            panel.axvline(
                bound, color="black", linewidth=0.8, linestyle="--" if hollow else "-", label="its bound" + " " * hollow
            )
    if any(score.rmse for _, scores, _ in sides for score in scores.values()):
        panel.set_xscale("log")
        low, high = panel.get_xlim()
        failed = any(score.failures for _, scores, _ in sides for score in scores.values())
        panel.set_xlim(low / 1.1, max(high * (high / low) ** (0.6 if failed else 0.25), 1.5 * high))
        log_ticks(panel.xaxis)
    panel.set_yticks(range(len(comparison.experiment)), list(comparison.experiment))
    panel.set(xlabel="RMSE of α" + f" (rad/{unit})" * bool(unit), ylim=(len(comparison.experiment) - 0.5, -0.5))
    add_legend(figure)
    return figure


def _tick_label(value: float, _: object) -> str:
    """Not a lambda, which would keep a figure from being pickled."""
    return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


def log_ticks(axis: Any) -> None:
    """Label a logarithmic axis at no more than about five round numbers, which is all that fit a column."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high < 100 * low:
        round_numbers = ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3))
        axis.set_major_locator(round_numbers if high > 3 * low else ticker.MaxNLocator(3))
        axis.set_major_formatter(_tick_label)
    axis.set_minor_formatter(ticker.NullFormatter())


def _eigenvalues(analysis: Analysis) -> Any:
    figure, axes = new_figure(simulated=analysis.samples.simulated, rows=2, height=1.35, sharex=True)
    denoised = analysis.denoised
    assert denoised is not None
    before = denoised.eigenvalues_before()
    spectra = [
        ("samples", before, {"marker": "o", "color": "black"}),
        ("nearest PSD", gram_eigenvalues(denoised.projection.values), {"marker": "D", "markerfacecolor": "none"}),
        ("least trace", gram_eigenvalues(denoised.least_trace.values), {"marker": "+"}),
    ]
    for panel, name in zip(axes, ("eigenvalue", "near zero"), strict=True):
        panel.axhline(0, color="black", linewidth=0.7)
        for label, values, style in spectra:
            if values is not None:
                dots = {"linestyle": "none", "markersize": 3.2, "markeredgewidth": 0.7, "color": _GREEN} | style
                panel.plot(np.arange(1, len(values) + 1), values[::-1], label=label, **dots)
        panel.set_ylabel(name)
    reach = max(-2 * (0 if before is None else before[0]), 0.01 * axes[0].get_ylim()[1])
    axes[1].set(xlabel="rank", ylim=(-reach, reach))
    axes[1].xaxis.get_major_locator().set_params(integer=True)
    add_legend(figure)
    return figure


def _extension(analysis: Analysis) -> Any:
    samples, denoised = analysis.samples, analysis.denoised
    assert denoised is not None and denoised.extension is not None
    figure, axes = new_figure(simulated=samples.simulated, rows=1 + analysis.signed, height=2.0, sharex=True)
    extension, last = denoised.extension, denoised.preparation.size - 1
    t, end = denoised.times(denoised.steps), last + extension.informative_steps
    # No correlation function exceeds its value at zero, which the samples give to within ε.
    ceiling = extension.values[0].real + denoised.least_trace.epsilon
    for panel, part, name in zip(axes, (np.real, np.imag), (", X" * analysis.signed, ", Y"), strict=False):
        sigma = part(samples.sigma) if samples.sigma is not None and np.iscomplexobj(samples.sigma) else samples.sigma
        draw_fits(panel, samples.t, part(samples.values), sigma, {}, 0, {"samples": _SAMPLES})
        values, centre = part(denoised.restore(extension.values)), part(denoised.preparation.offset)
        low, high = (np.clip(values + side * extension.radius, centre - ceiling, centre + ceiling) for side in (-1, 1))
        band = {"color": _GREEN, "alpha": 0.18, "linewidth": 0, "label": "allowed by positivity"}
        panel.fill_between(t[last:], low[last:], high[last:], rasterized=len(t) > _MANY, **band)
        panel.plot(t[: end + 1], values[: end + 1], ".-", color=_GREEN, markersize=3, linewidth=1, label="extended")
        if extension.informative_steps < denoised.steps:
            panel.plot(t[end:], values[end:], ":", color=GREY, linewidth=1, label="no longer informative")
        panel.set_ylabel(_label(analysis, "value", name))
    axes[-1].set_xlabel(_label(analysis, "time"))
    add_legend(figure)
    return figure


def _qubits(analysis: Analysis) -> Any:
    return draw_qubit_map(analysis.dataset.details, analysis.samples.simulated)
