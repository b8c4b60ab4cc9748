"""The lines that a Hamiltonian's samples show without any model: whether to rely on them, their table and figure."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....circuits._hamiltonians import System, exact_lines
from ....reconstruction import Notice, Spectrum
from ....reconstruction._display import Table, literal, new_figure, plus_minus
from ....reconstruction._notice import Code, Frequency, listed, say
from ..._core import Analysis, optional, plain
from ..._document import METHOD_STYLE
from .estimation import ModelEstimation

# A line is one transition if that has this share of all the weight that the times cannot tell from it.
_PURE = 0.9


@dataclass(frozen=True, eq=False)
class Lines:
    """A spectrum, and why its lines should not be quoted. That casts no doubt on α."""

    spectrum: Spectrum
    doubts: list[Notice]


def find_lines(analysis: Analysis, estimation: ModelEstimation) -> Analysis:
    """Add the spectrum, if the signal is PSD."""
    failures: list[Notice] = []
    if estimation.gram_eigenvalue is None:
        with optional("The spectrum", failures):
            spectrum = estimation.observed(analysis.samples).spectrum
            doubts = _doubts(spectrum, estimation.protocol.system, analysis.best.omega)
            return analysis.with_finding(Lines(spectrum, doubts)).with_notes(doubts)
    return analysis.with_notes(failures)


def spectrum_of(analysis: Analysis) -> Spectrum | None:
    lines = analysis.found(Lines)
    return lines.spectrum if lines else None


def spectrum_json(analysis: Analysis) -> object:
    spectrum = spectrum_of(analysis)
    return spectrum and {one.name: plain(getattr(spectrum, one.name)) for one in fields(spectrum)}


def _doubts(spectrum: Spectrum, system: System, alpha: float | None) -> list[Notice]:
    """Say so if the lines cannot be relied on, by the samples themselves or by the model at the estimated α."""
    if not spectrum.resolved:
        unresolved = (
            f"The {len(spectrum.omegas)} lines of the spectrum may be wrong, and so may the completed signal: they "
            f"leave a χ² of {spectrum.reduced_chi_square:.3g} for each degree of freedom, take more than half of the "
            "samples to place, or fit as well elsewhere. More points or shots would resolve them. The ml estimate of α "
            "does not use them."
        )
        return [Notice(Code.LINES_UNRESOLVED, unresolved)]
    if alpha is None or not (blends := _blends(spectrum, system, alpha)):
        return []
    message = say(
        "The model has several lines near ω = {near}, too close for these times to resolve. Each of those is a blend, "
        "and not a transition. Longer times would split them.",
        near=listed(".4g", [Frequency(omega) for omega in blends]),
    )
    return [Notice(Code.LINES_BLENDED, message)]


def _blends(spectrum: Spectrum, system: System, alpha: float) -> list[float]:
    """The lines near which no single one of the model's has most of the weight."""
    step, window = spectrum.t[1], spectrum.t[-1]
    omegas, weights = merged_lines(*exact_lines(system, alpha, window), 1e-3 / window)
    omegas = np.angle(np.exp(1j * omegas * step)) / step
    if not np.iscomplexobj(spectrum.values):
        omegas, weights = merged_lines(np.abs(omegas), weights, 1e-3 / window)
    near = [weights[np.abs(omegas - omega) < math.pi / window] for omega in spectrum.omegas]
    return [omega for omega, own in zip(spectrum.omegas, near, strict=True) if own.max(initial=0) < _PURE * own.sum()]


def merged_lines(omegas: NDArray[Any], weights: NDArray[Any], width: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Lines in bins of this width as one each, with the size of their summed weight."""
    _, line = np.unique(np.rint(omegas / width), return_inverse=True)
    sizes = np.abs(weights) + 1e-300
    strengths = np.hypot(np.bincount(line, weights.real), np.bincount(line, weights.imag))
    return np.bincount(line, sizes * omegas) / np.bincount(line, sizes), strengths


def line_table(analysis: Analysis, lines: Lines) -> Table:
    spectrum, rate = lines.spectrum, analysis.units.rate
    columns = zip(spectrum.omegas, spectrum.omega_stderr, spectrum.weights, spectrum.weight_stderr, strict=True)
    rows = [[rate.value(omega, error), plus_minus(*weight)] for omega, error, *weight in columns]
    caption = (
        f"Each line is weight·{'exp(iωt)' if analysis.signed else 'cos(ωt)'}, ± one standard error. They come from "
        "the samples and positivity alone, and not from the Hamiltonian. A line weaker than the noise is not listed, "
        f"and lines closer than about {rate.text(math.pi / spectrum.t[-1], digits=2)} can merge into one."
    )
    title = "Lines of the spectrum" + "".join(f" (do not quote: {doubt.code})" for doubt in lines.doubts)
    return Table(title, [rate.header("ω"), "weight"], rows, caption, labels=0)


def spectrum_figure(analysis: Analysis, spectrum: Spectrum) -> Any:
    """Each line's weight at its frequency, with the errors of both."""
    figure, (panel,) = new_figure(simulated=analysis.samples.simulated)
    rate, colour = analysis.units.rate, METHOD_STYLE["psd"]["color"]
    omegas, nyquist = rate.factor * spectrum.omegas, rate.factor * math.pi / spectrum.t[1]
    panel.vlines(omegas, 0, spectrum.weights, color=colour, linewidth=1.2)
    errors = {"xerr": rate.factor * spectrum.omega_stderr, "yerr": spectrum.weight_stderr}
    panel.errorbar(omegas, spectrum.weights, fmt="o", color=colour, markersize=3, ecolor="k", elinewidth=0.7, **errors)
    reach = min(nyquist, 1.3 * abs(omegas).max(initial=0) or nyquist)
    panel.set_xlim(-reach if analysis.signed else -reach / 30, reach)
    panel.set_ylim(0, 1.15 * spectrum.weights.max(initial=0) or 1)
    panel.set(xlabel=literal(rate.header("ω"), 48), ylabel="weight of the line")
    return figure
