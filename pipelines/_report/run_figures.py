"""The figures of one run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import gram_eigenvalues
from .._analysis import Analysis, Comparison, Denoised, Score
from .style import GREY, METHOD_STYLE, add_legend, literal, new_figure

_MANY = 400  # More markers than this are drawn as pixels, which keeps the page small.
_GREEN = METHOD_STYLE["psd"]["color"]


def draw_run(analysis: Analysis) -> dict[str, Any]:
    """Every figure that applies to a result, by name."""
    figures = {"signal": _signal(analysis), "residuals": _residuals(analysis)}
    if analysis.comparison is not None:
        figures["comparison"] = _comparison(analysis.comparison)
    if analysis.denoised is not None:
        figures["eigenvalues"] = _eigenvalues(analysis, analysis.denoised)
        if analysis.denoised.steps:
            figures["extension"] = _extension(analysis, analysis.denoised)
    for figure in figures.values():
        add_legend(figure)
    return figures


def _signal_panels(analysis: Analysis, quantity: str, height: float) -> tuple[Any, list[tuple[Any, Any]]]:
    """A panel for each quadrature, with the function that takes that quadrature from an array."""
    samples = analysis.samples
    both = np.iscomplexobj(samples.values)
    figure, axes = new_figure(simulated=samples.simulated, rows=1 + both, height=height * (1 - both / 4), sharex=True)
    for panel, name in zip(axes, (", X", ", Y") if both else ("",), strict=True):
        panel.set_ylabel(quantity + name)
    axes[-1].set_xlabel(literal(f"t ({samples.time_unit})" if samples.time_unit else "t"))
    return figure, list(zip(axes, (np.real, np.imag), strict=False))


def _error_bars(analysis: Analysis, part: Any) -> NDArray[Any] | None:
    sigma = analysis.samples.sigma
    return part(sigma) if sigma is not None and np.iscomplexobj(sigma) else sigma


def _draw_samples(panel: Any, analysis: Analysis, part: Any) -> None:
    t, many = analysis.samples.t, len(analysis.samples.t) > _MANY
    panel.errorbar(
        t,
        part(analysis.samples.values),
        None if many else _error_bars(analysis, part),
        fmt="o",
        color=GREY if many else "black",
        markersize=1 if many else 3.5,
        elinewidth=0.9,
        label="samples (too many for error bars)" if many and analysis.samples.sigma is not None else "samples",
        zorder=1 if many else 5,
        rasterized=many,
    )


def _dense_times(analysis: Analysis) -> NDArray[Any]:
    t = analysis.samples.t
    fastest = max((abs(tone.omega) for found in analysis.estimates.values() for tone in found.tones), default=0.0)
    return np.linspace(t.min(), t.max(), int(np.clip(4 * fastest * np.ptp(t), 400, 6000)))


def _signal(analysis: Analysis) -> Any:
    figure, panels = _signal_panels(analysis, "G" if analysis.setup else "signal", 4.2)
    dense, denoised, samples = _dense_times(analysis), analysis.denoised, analysis.samples
    for panel, part in panels:
        _draw_samples(panel, analysis, part)
        if samples.exact is not None:
            panel.plot(samples.t, part(samples.exact), "_", color=GREY, markersize=13, label="exact expectation")
        if denoised is not None:
            panel.plot(
                dense,
                part(denoised.curve(dense)),
                color=_GREEN,
                linewidth=4,
                alpha=0.25,
                label="denoised (nearest PSD)",
            )
            seen = denoised.preparation.indices
            shrunk = part(denoised.restore(denoised.least_trace.values))[seen]
            panel.plot(denoised.times()[seen], shrunk, "D", color=_GREEN, markersize=3.5, label="minimum-trace PSD")
        shown = panel.get_ylim()
        for method, found in analysis.estimates.items():
            if found.omega is not None:
                style = {"linewidth": 1.6, "zorder": 4} if method == "ml" else {"linewidth": 0.9, "linestyle": "--"}
                panel.plot(
                    dense, part(found.curve(dense)), color=METHOD_STYLE[method]["color"], label=f"{method} fit", **style
                )
        # A fit that has gone wild must not flatten the samples.
        (low, high), margin = panel.get_ylim(), (shown[1] - shown[0]) / 2
        panel.set_ylim(max(low, shown[0] - margin), min(high, shown[1] + margin))
    return figure


def _residuals(analysis: Analysis) -> Any:
    figure, panels = _signal_panels(analysis, "sample − fit", 3.0)
    order = np.argsort(analysis.samples.t)
    t, values, many = analysis.samples.t[order], analysis.samples.values[order], len(order) > _MANY
    for panel, part in panels:
        panel.axhline(0, color="black", linewidth=0.7)
        if (sigma := _error_bars(analysis, part)) is not None:
            panel.fill_between(
                t, -sigma[order], sigma[order], color=GREY, alpha=0.2, linewidth=0, label="± 1σ", rasterized=many
            )
        for method, found in analysis.estimates.items():
            if found.omega is not None:
                panel.plot(
                    t,
                    part(values - found.curve(t)),
                    linestyle="none",
                    markersize=1 if many else 4,
                    label=method,
                    zorder=3 + (method == "ml"),
                    rasterized=many,
                    **METHOD_STYLE[method],
                )
    return figure


def _comparison(comparison: Comparison) -> Any:
    figure, (panel,) = new_figure(simulated=True, height=3.3)
    sides: list[tuple[str, dict[str, Score], dict[str, str]]] = [
        ("all noise" if comparison.shot_noise_only else "shot noise alone", comparison.experiment, {})
    ]
    if comparison.shot_noise_only:
        sides.append(("shot noise alone", comparison.shot_noise_only, {"markerfacecolor": "white"}))
    for index, (side, scores, fill) in enumerate(sides):
        panel.plot([], [], "o", color=GREY, label=side, **fill)
        for row, (method, score) in enumerate(scores.items()):
            height, color = row + 0.3 * index - 0.15 * (len(sides) - 1), METHOD_STYLE[method]["color"]
            failed = f"{score.failures} of {score.trials} failed" if score.failures else ""
            if not score.rmse:
                panel.annotate(
                    failed,
                    (0.98, height),
                    xycoords=("axes fraction", "data"),
                    ha="right",
                    va="center",
                    fontsize=8,
                    color=color,
                )
                continue
            panel.errorbar(score.rmse, height, xerr=score.rmse_stderr, fmt="o", markersize=7, color=color, **fill)
            ratio = f"{score.ratio_to_bound:.2f}× bound" if score.ratio_to_bound else ""
            words = ", ".join(filter(None, (ratio, failed)))
            panel.annotate(
                words,
                (score.rmse + (score.rmse_stderr or 0), height),
                xytext=(8, 0),
                textcoords="offset points",
                va="center",
                fontsize=8,
                backgroundcolor="white",
            )
        if scores["ml"].bound:
            panel.axvline(
                scores["ml"].bound,
                color="black",
                linewidth=0.9,
                linestyle="--" if index else "-",
                label=f"bound, {side}",
            )
    if any(score.rmse for _, scores, _ in sides for score in scores.values()):
        panel.set_xscale("log")
        low, high = panel.get_xlim()
        panel.set_xlim(low / 1.1, high * (high / low) ** 0.2)
    panel.set_yticks(range(len(comparison.experiment)), list(comparison.experiment))
    panel.set(xlabel="RMSE of α (less is better)", ylim=(len(comparison.experiment) - 0.5, -0.5))
    return figure


def _eigenvalues(analysis: Analysis, denoised: Denoised) -> Any:
    figure, axes = new_figure(simulated=analysis.samples.simulated, columns=2, height=3.0)
    before = denoised.eigenvalues_before()
    spectra = [
        ("samples", before, {"marker": "o", "color": "black"}),
        (
            "nearest PSD",
            gram_eigenvalues(denoised.projection.values),
            {"marker": "D", "color": _GREEN, "markerfacecolor": "none"},
        ),
        ("minimum-trace PSD", gram_eigenvalues(denoised.least_trace.values), {"marker": "+", "color": _GREEN}),
    ]
    for panel, title in zip(axes, ("all", "near zero"), strict=True):
        panel.axhline(0, color="black", linewidth=0.7)
        for label, values, style in spectra:
            if values is not None:
                panel.plot(
                    np.arange(1, len(values) + 1), values[::-1], linestyle="none", markersize=4.5, label=label, **style
                )
        panel.set_title(title + ("" if before is not None else " (samples with gaps have no Gram matrix)"), fontsize=9)
        panel.set_xlabel("rank")
        panel.xaxis.get_major_locator().set_params(integer=True)
    reach = max(-2 * (0 if before is None else before[0]), 0.01 * axes[0].get_ylim()[1])
    axes[0].set_ylabel("eigenvalue")
    axes[1].set_ylim(-reach, reach)
    return figure


def _extension(analysis: Analysis, denoised: Denoised) -> Any:
    figure, panels = _signal_panels(analysis, "G" if analysis.setup else "signal", 3.4)
    extension, last = denoised.extension, denoised.preparation.size - 1
    assert extension is not None
    t, values = denoised.times(denoised.steps), denoised.restore(extension.values)
    # No correlation function exceeds its value at zero, which the samples give to within ε.
    ceiling = extension.values[0].real + denoised.least_trace.epsilon
    for panel, part in panels:
        _draw_samples(panel, analysis, part)
        centre = part(denoised.preparation.offset)
        low, high = (
            np.clip(part(values) + sign * extension.radius, centre - ceiling, centre + ceiling) for sign in (-1, 1)
        )
        panel.fill_between(
            t[last:], low[last:], high[last:], color=_GREEN, alpha=0.18, linewidth=0, label="allowed by positivity"
        )
        end = last + extension.informative_steps
        panel.plot(
            t[: end + 1], part(values)[: end + 1], ".-", color=_GREEN, markersize=4, label="nearest PSD, extended"
        )
        if extension.informative_steps < denoised.steps:
            panel.plot(t[end:], part(values)[end:], ":", color=GREY, linewidth=1, label="no longer informative")
    return figure
