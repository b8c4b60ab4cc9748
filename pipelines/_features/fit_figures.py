"""The figures of a fit, whatever the signal: the samples with their curves, and the residuals."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._display import (
    Picture,
    Section,
    Table,
    add_legend,
    draw_fits,
    draw_left_out,
    literal,
    new_figure,
)
from .._core import Analysis, Label, Scale, shown_unit
from .._document import METHOD_STYLE, SAMPLE_STYLE

_TEXT = (
    "Error bars are one standard error. A pattern in the residuals means that the model is wrong. Where there is a "
    "reconstruction, the broad curve is the PSD signal that it completes from the samples."
)

Curve = Callable[[NDArray[Any]], NDArray[Any]]


def fit_section(
    analysis: Analysis, reconstruction: Mapping[str, Curve], tables: Sequence[Table], more: Sequence[Picture] = ()
) -> Section:
    """The section that leads a report. `reconstruction` is the broad curve under the fit with its label, if any."""
    signal = Picture("signal", partial(_signal_figure, analysis, reconstruction))
    return Section("Fit", _TEXT, [signal, Picture("residuals", partial(_residual_figure, analysis)), *more], tables)


def draw_signal(
    panel: Any,
    analysis: Analysis,
    methods: Sequence[str],
    time: Scale,
    others: Mapping[str, Curve] | None = None,
    styles: Any = None,
) -> None:
    """The samples, these methods' fits and any `others` among the curves, on axes with the data's own names."""
    samples, fitted = analysis.samples, [analysis.estimates[method] for method in methods]
    curves = {**(others or {}), **{f"{found.method} fit": found.curve for found in fitted if found.omega is not None}}
    shown = {label: partial(_at_shown_times, curve, time) for label, curve in curves.items()}
    fastest = max(map(analysis.estimation.highest_frequency, fitted), default=0.0)
    used, sigma = _fitted_samples(analysis)
    draw_fits(panel, time.factor * samples.t[used], samples.values[used], sigma, shown, fastest / time.factor, styles)
    draw_left_out(panel, time.factor * samples.t[~used], samples.values[~used])
    panel.set(xlabel=time_label(analysis, time), ylabel=value_label(analysis))


def draw_samples(panel: Any, analysis: Analysis, values: NDArray[Any], sigma: NDArray[Any] | None) -> None:
    """Values at the times of the samples that were fitted, in the report's style."""
    used, t = _fitted_samples(analysis)[0], analysis.units.time.factor * analysis.samples.t
    draw_fits(panel, t[used], values[used], None if sigma is None else sigma[used], {}, 0, {"samples": SAMPLE_STYLE})


def time_label(analysis: Analysis, time: Scale) -> str:
    """The name and unit of the horizontal axis: the file's own name, where the samples come from one."""
    name = Label.of(analysis.dataset.details, "time").name or ("sensing time t" if analysis.setup else "t")
    return literal(time.header(name), 48)


def value_label(analysis: Analysis, suffix: str = "") -> str:
    """Likewise of the vertical axis."""
    label = Label.of(analysis.dataset.details, "value")
    name = label.name or (analysis.estimation.signal_name if analysis.setup else "signal")
    return literal(Scale(1.0, shown_unit(label.unit)).header(name + suffix), 28)


def _fitted_samples(analysis: Analysis) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Which samples were not left out, and their error bars."""
    samples = analysis.samples
    used = ~np.isin(np.arange(1, len(samples.t) + 1), analysis.best.left_out)
    return used, None if samples.sigma is None else samples.sigma[used]


def _at_shown_times(curve: Curve, time: Scale, shown: NDArray[Any]) -> NDArray[Any]:
    return curve(shown / time.factor)


def _signal_figure(analysis: Analysis, reconstruction: Mapping[str, Curve]) -> Any:
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    method, broad = analysis.best.method, {"color": METHOD_STYLE["psd"]["color"], "linewidth": 3, "alpha": 0.25}
    styles = {
        "samples": SAMPLE_STYLE,
        f"{method} fit": {"color": METHOD_STYLE[method]["color"], "linewidth": 1.1},
        **dict.fromkeys(reconstruction, broad),
    }
    draw_signal(panel, analysis, [method], analysis.units.time, reconstruction, styles)
    add_legend(figure)
    return figure


def _residual_figure(analysis: Analysis) -> Any:
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    samples, found = analysis.samples, analysis.best
    panel.axhline(0, color=METHOD_STYLE[found.method]["color"], linewidth=1.1)
    if found.omega is not None:
        draw_samples(panel, analysis, samples.values - found.curve(samples.t), samples.sigma)
    panel.set(xlabel=time_label(analysis, analysis.units.time), ylabel=value_label(analysis, f" − {found.method} fit"))
    add_legend(figure)
    return figure
