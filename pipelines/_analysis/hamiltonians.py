"""What the exact model says of a run under a Hamiltonian: its bounds, its Trotter error, and its premises.

The gates emulate H, so the α that they were built for is always known. No estimate depends on anything here.
"""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import circuits
from ...reconstruction import Notice, Spectrum, parameter_bias, parameter_bound
from .._core import ModelEstimation, Samples, Setup, per_quadrature
from .denoised import plain

# Lines with less than this share of the weight may alias unremarked.
_ALIASED_SHARE = 0.01
# A line is one transition if that has this share of all the weight that the times cannot tell from it.
_PURE = 0.9


def cramer_rao(setup: Setup, expected: Samples) -> float | None:
    """The bound on the error of α for samples like these, with contrast and decay unknown. None if there is none."""
    estimation = _estimation(setup)
    table = estimation.table(expected.t, np.iscomplexobj(expected.values))
    bound = parameter_bound(table, estimation.observed(expected), setup.apparatus.alpha)
    return bound if math.isfinite(bound) else None


def quantum_bound(setup: Setup, t: NDArray[Any], shots: NDArray[Any]) -> float | None:
    """The least error of α that any measurement of the same noiseless states could reach with these shots."""
    each = circuits.quantum_fisher_information(_estimation(setup).protocol, setup.apparatus.alpha, t)
    information = len(setup.batch.quadratures) * float(shots @ each)
    return information**-0.5 if information > 1e-9 * shots.sum() * _system(setup).steepest ** 2 * t.max() ** 2 else None


def trotter_facts(setup: Setup) -> dict[str, Any]:
    """The product formula, the largest error that it leaves in the signal, and how far that moves ml's α."""
    batch, alpha, estimation, ideal = setup.batch, setup.apparatus.alpha, _estimation(setup), _ideal(setup)
    protocol = batch.protocol
    assert isinstance(protocol, circuits.HamiltonianProtocol)
    deviation = circuits.trotter_deviation(protocol, alpha, batch.indices, batch.step, batch.quadratures)
    table = estimation.table(batch.times, batch.quadratures == "xy")
    bias = parameter_bias(table, estimation.observed(ideal), alpha, deviation) if cramer_rao(setup, ideal) else None
    return {
        "order": protocol.trotter_order,
        "steps": protocol.trotter_steps,
        "error": float(np.abs(deviation).max()),
        "bias": bias and bias * (1 if estimation.knows_sign(signed=True) else math.copysign(1, alpha)),
    }


def premise_notices(setup: Setup) -> list[Notice]:
    """Every reason, known before a shot is spent, why the spectrum or α may come out wrong."""
    estimation, batch, alpha, found = _estimation(setup), setup.batch, setup.apparatus.alpha, {}
    if estimation.gram_eigenvalue is not None:
        found["not_stationary"] = (
            "The state is not stationary under H, and its correlator is no PSD sequence: the exact Gram matrix has "
            f"the eigenvalue {estimation.gram_eigenvalue:.2g}. So there is no PSD estimate and no spectrum. The fit of "
            "α still holds. The return probability is always PSD: use --signal return_probability."
        )
    spacing = batch.step * (int(np.gcd.reduce(batch.indices)) or 1)
    if (width := _width(setup)) * spacing >= math.pi * (1 - 1e-9):
        found["aliasing"] = (
            f"The signal has lines up to |ω| = {width:.4g}, and times {spacing:.4g} apart resolve only those below "
            f"{math.pi / spacing:.4g}, so the spectrum shows aliases. The fit of α allows for that. For the spectrum, "
            f"use a step below {math.pi / width:.4g}."
        )
    if setup.apparatus.kind == "device":
        found["noise_bias"] = (
            "A device's noise changes the shape of this signal as well as damping it, which can move α by several "
            "standard errors. No interval here includes that. Run the same settings with --twin to see how far."
        )
    assert estimation.band is not None
    (low, high), ideal = estimation.band, _ideal(setup)
    if not low <= (alpha if estimation.knows_sign(signed=True) else abs(alpha)) <= high:
        found["alpha_outside_range"] = (
            f"α = {alpha:g} lies outside the range {low:g} to {high:g} where the estimators search, so they cannot "
            "find it. Give an alpha_range that holds it."
        )
        return [Notice(code, message) for code, message in found.items()]
    doubts = estimation._with(methods=["ml"]).apply(ideal)["ml"].warnings
    if doubt := next((one for one in doubts if one.code in ("not_identifiable", "too_few_samples")), None):
        found[doubt.code] = f"Even the exact signal would not settle α at these shots. {doubt.message}"
    elif (bound := cramer_rao(setup, ideal)) is None:
        found["not_identifiable"] = "At this α the signal does not change with α to first order, so no bound holds."
    elif abs((trotter := trotter_facts(setup))["bias"]) > bound / 2:
        found["trotter_bias"] = (
            f"With {trotter['steps']} Trotter step{'s' * (trotter['steps'] > 1)} for each point, the signal is off by "
            f"up to {trotter['error']:.2g}. That moves α by about {trotter['bias']:+.2g}, which no interval here "
            f"includes, against {bound:.2g} from shot noise alone. More trotter_steps shrink it, and cost gates."
        )
    return [Notice(code, message) for code, message in found.items()]


def still_relevant(notice: Notice, trotter: dict[str, Any], bound: float | None, raised: set[str]) -> bool:
    """Whether a warning from before the run adds to those that the answer `raised`, now that the noise is known."""
    if notice.code == "trotter_bias" and bound and trotter:
        return abs(trotter["bias"]) > bound / 2
    return notice.code not in raised


def spectrum_notices(spectrum: Spectrum, system: circuits.System, alpha: float | None) -> list[Notice]:
    """Say so if the lines cannot be relied on, by the samples themselves or by the model at the estimated α."""
    message = (
        f"The {len(spectrum.omegas)} lines of the spectrum may be wrong, and so may the completed signal: they leave "
        f"a χ² of {spectrum.reduced_chi_square:.3g} for each degree of freedom, take more than half of the samples "
        "to place, or fit as well elsewhere. More points or shots would resolve them. "
        "The ml estimate of α does not use them."
    )
    if not spectrum.resolved:
        return [Notice("lines_unresolved", message)]
    if alpha is None or not (blends := _blends(spectrum, system, alpha)):
        return []
    message = (
        f"The model has several lines near ω = {', '.join(f'{omega:.4g}' for omega in blends)}, too close for these "
        "times to resolve. Each of those is a blend, and not a transition. Longer times would split them."
    )
    return [Notice("lines_blended", message)]


def _blends(spectrum: Spectrum, system: circuits.System, alpha: float) -> list[float]:
    """The lines near which no single one of the model's has most of the weight."""
    step, window = spectrum.t[1], spectrum.t[-1]
    omegas, weights = _merged(*circuits.exact_lines(system, alpha, window), 1e-3 / window)
    omegas = np.angle(np.exp(1j * omegas * step)) / step
    if not np.iscomplexobj(spectrum.values):
        omegas, weights = _merged(np.abs(omegas), weights, 1e-3 / window)
    near = [weights[np.abs(omegas - omega) < math.pi / window] for omega in spectrum.omegas]
    return [omega for omega, own in zip(spectrum.omegas, near, strict=True) if own.max(initial=0) < _PURE * own.sum()]


def _merged(omegas: NDArray[Any], weights: NDArray[Any], width: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Lines in bins of this width as one each, with the size of their summed weight."""
    _, line = np.unique(np.rint(omegas / width), return_inverse=True)
    sizes = np.abs(weights) + 1e-300
    strengths = np.hypot(np.bincount(line, weights.real), np.bincount(line, weights.imag))
    return np.bincount(line, sizes * omegas) / np.bincount(line, sizes), strengths


def spectrum_dict(spectrum: Spectrum) -> dict[str, Any]:
    """The spectrum as JSON holds it."""
    return {field.name: plain(getattr(spectrum, field.name)) for field in fields(spectrum)}


def _estimation(setup: Setup) -> ModelEstimation:
    assert isinstance(setup.estimation, ModelEstimation)
    return setup.estimation


def _system(setup: Setup) -> circuits.System:
    return _estimation(setup).protocol.system


def _ideal(setup: Setup) -> Samples:
    """The exact signal, with the most shot noise that values of its range can have."""
    batch, parts = setup.batch, _estimation(setup).protocol.parts
    exact = circuits.exact_signal(_system(setup), setup.apparatus.alpha, batch.times)
    variance = len(parts) * sum(np.ptp(part.values) ** 2 / 4 for part in parts)
    samples = Samples(t=batch.times, values=exact if batch.quadratures == "xy" else exact.real, source="the model")
    return replace(samples, sigma=per_quadrature(lambda _: np.sqrt(variance / batch.shots), samples.values))


def _width(setup: Setup) -> float:
    """The |ω| below which nearly all of the signal's weight lies."""
    window = float(setup.batch.times.max()) or setup.batch.step
    # Lines that the window cannot tell apart count as one, since their weights may cancel.
    omegas, weights = _merged(*circuits.exact_lines(_system(setup), setup.apparatus.alpha, window), 1 / (8 * window))
    fastest = np.argsort(-np.abs(omegas))
    return float(abs(omegas[fastest[np.searchsorted(np.cumsum(weights[fastest]), _ALIASED_SHARE * weights.sum())]]))
