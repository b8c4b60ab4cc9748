"""The PSD reconstruction behind a psd estimate, in the units of the samples, and its extension past the window."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Extension, Notice, Preparation, Reconstruction, extend, reconstruct
from ...reconstruction._display import Line, Picture, Section, add_legend, new_figure
from ...reconstruction._psd import gram_eigenvalues
from .._core import Analysis, optional, plain
from .._document import GREY, METHOD_STYLE
from .feature import DocumentPart, Feature
from .fit_figures import Curve, draw_samples, time_label, value_label

_MANY = 400  # More points than this are drawn as pixels, which keeps the page small.
_GREEN = METHOD_STYLE["psd"]["color"]
_EIGENVALUES = (
    "No correlation function has a negative eigenvalue. A real undamped tone has two positive ones, and decay adds "
    "more. Samples with gaps have no Gram matrix."
)
_EXTENSION = (
    "No correlation function within ε of the reconstruction leaves the band. It is a limit, not a standard error, and "
    "only approximate where the grid has gaps or the error bars differ. The extension is informative until the band's "
    "half-width reaches half of G₀."
)


@dataclass(frozen=True, eq=False)
class Denoised:
    """Both reconstructions of the samples, and the extension of the nearest by `steps`, which allows for noise."""

    preparation: Preparation
    least_trace: Reconstruction
    projection: Reconstruction
    steps: int
    extension: Extension | None

    def times(self, steps: int = 0) -> NDArray[Any]:
        """The times of the grid, and of `steps` more points."""
        return self.preparation.origin + np.arange(self.preparation.size + steps) * self.preparation.step

    def restore(self, sequence: NDArray[Any]) -> NDArray[Any]:
        """Undo the preparation."""
        return self.preparation.offset + self.preparation.sign * sequence

    def curve(self, t: NDArray[Any]) -> NDArray[Any]:
        """The nearest PSD sequence between its grid points, from its line spectrum."""
        lags = (t - self.preparation.origin) / self.preparation.step
        curve = np.exp(1j * np.outer(lags, self.projection.frequencies)) @ self.projection.weights
        return self.restore(curve if np.iscomplexobj(self.projection.values) else curve.real)

    def eigenvalues_before(self) -> NDArray[Any] | None:
        """Those of the samples' own Gram matrix, which does not exist if the grid has gaps."""
        whole = len(self.preparation.indices) == self.preparation.size
        return gram_eigenvalues(self.preparation.values) if whole else None

    def to_dict(self) -> dict[str, Any]:
        """The reconstruction as JSON holds it. A complex number becomes [real, imaginary]."""
        content: dict[str, Any] = {"preparation": self.preparation.description, "t": self.times().tolist()}
        for found in (self.least_trace, self.projection):
            content[found.objective] = {
                "values": plain(self.restore(found.values)),
                "omegas": (found.frequencies / self.preparation.step).tolist(),
                "weights": found.weights.tolist(),
                **{key: getattr(found, key) for key in ("rank", "epsilon", "residual", "gap", "solver", "handover")},
            }
        content["extension"] = self.extension and {
            "t": self.times(self.steps).tolist(),
            "values": plain(self.restore(self.extension.values)),
            "radius": self.extension.radius.tolist(),
            "informative_steps": self.extension.informative_steps,
        }
        return content


def reconstructed_curve(analysis: Analysis) -> dict[str, Curve]:
    """The curve to draw under the fit, by its label. A signal that does not oscillate gets none."""
    denoised = analysis.found(Denoised)
    return {"nearest PSD sequence": denoised.curve} if denoised and analysis.oscillates else {}


def _analyze(analysis: Analysis) -> Analysis:
    """Repeat the reconstruction of the psd estimate, if there is one, and project the same samples."""
    psd, steps, failures = analysis.estimates.get("psd"), analysis.estimation.extend, list[Notice]()
    if psd is None or (prepared := psd.preparation) is None:
        return analysis
    with optional("The denoised curve", failures):
        solve = partial(
            reconstruct, prepared.values, indices=prepared.indices, size=prepared.size, sigma=prepared.sigma
        )
        least_trace, nearest = solve(epsilon=prepared.epsilon), solve(objective="nearest")
        extension = extend(nearest.values, steps, epsilon=least_trace.epsilon) if steps else None
        return analysis.with_finding(Denoised(prepared, least_trace, nearest, steps, extension))
    return analysis.with_notes(failures)


def _json(analysis: Analysis) -> object:
    denoised = analysis.found(Denoised)
    return denoised and denoised.to_dict()


def _show(analysis: Analysis) -> DocumentPart:
    if (denoised := analysis.found(Denoised)) is None:
        return DocumentPart(
            remarks=[Line("extension", "none, because psd does not apply")] if analysis.estimation.extend else []
        )
    found, sections, remarks = denoised.least_trace, [], []
    handover = f", by cvxpy ({found.handover})" if found.handover else ""
    facts = [
        Line("psd", f"ε = {found.epsilon:.3g}, rank {found.rank}{handover}"),
        Line("psd preparation", denoised.preparation.description),
    ]
    if analysis.oscillates:  # They count tones, and so say nothing of a plain decay.
        picture = Picture("eigenvalues", partial(_eigenvalue_figure, analysis, denoised))
        sections.append(Section("Eigenvalues of the Gram matrix", _EIGENVALUES, [picture]))
    if (extension := denoised.extension) is not None:
        picture = Picture("extension", partial(_extension_figure, analysis, denoised, extension))
        sections.append(Section("Extension past the window", _EXTENSION, [picture]))
        text = f"{denoised.steps} steps, of which positivity pins down {extension.informative_steps}"
        remarks.append(Line("extension", text))
    return DocumentPart(remarks=remarks, sections=sections, facts=facts)


def _eigenvalue_figure(analysis: Analysis, denoised: Denoised) -> Any:
    figure, axes = new_figure(simulated=analysis.samples.simulated, rows=2, height=1.35, sharex=True)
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


def _extension_figure(analysis: Analysis, denoised: Denoised, extension: Extension) -> Any:
    samples, time = analysis.samples, analysis.units.time
    parts = {", X": np.real, ", Y": np.imag} if analysis.signed else {"": np.real}
    figure, axes = new_figure(simulated=samples.simulated, rows=len(parts), height=2.0, sharex=True)
    last = denoised.preparation.size - 1
    t, end = time.factor * denoised.times(denoised.steps), last + extension.informative_steps
    # No correlation function exceeds its value at zero, which the samples give to within ε.
    ceiling = extension.values[0].real + denoised.least_trace.epsilon
    for panel, (name, part) in zip(axes, parts.items(), strict=True):
        sigma = part(samples.sigma) if samples.sigma is not None and np.iscomplexobj(samples.sigma) else samples.sigma
        draw_samples(panel, analysis, part(samples.values), sigma)
        values, centre = part(denoised.restore(extension.values)), part(denoised.preparation.offset)
        low, high = (np.clip(values + side * extension.radius, centre - ceiling, centre + ceiling) for side in (-1, 1))
        band = {"color": _GREEN, "alpha": 0.18, "linewidth": 0, "label": "allowed by positivity"}
        panel.fill_between(t[last:], low[last:], high[last:], rasterized=len(t) > _MANY, **band)
        panel.plot(t[: end + 1], values[: end + 1], ".-", color=_GREEN, markersize=3, linewidth=1, label="extended")
        if extension.informative_steps < denoised.steps:
            panel.plot(t[end:], values[end:], ":", color=GREY, linewidth=1, label="no longer informative")
        panel.set_ylabel(value_label(analysis, name))
    axes[-1].set_xlabel(time_label(analysis, time))
    add_legend(figure)
    return figure


FEATURE = Feature(analyze=_analyze, json={"reconstruction": _json}, show=_show)
