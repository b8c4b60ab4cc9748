"""What the exact model says of a run under a Hamiltonian: its bounds, its Trotter error, and its premises.

The gates emulate H, so the α that they were built for is always known. No estimate depends on anything here.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....circuits._hamiltonians import HamiltonianProtocol, System, exact_lines, quantum_fisher_information
from ....reconstruction import Notice
from ....reconstruction._display import counted
from ....reconstruction._model_fit import parameter_bias, parameter_bound
from ....reconstruction._notice import Code, Frequency, Time, say
from ..._core import Analysis, DeviceFacts, Precision, Samples, Setup, Signal, per_quadrature
from ..sensitivity import cost_of
from .estimation import ModelEstimation, model_signal
from .spectrum import merged_lines

# Lines with less than this share of the weight may alias unremarked.
_ALIASED_SHARE = 0.01


@dataclass(frozen=True)
class TrotterError:
    """The product formula, the largest error that it leaves in the signal, and how far that moves ml's α."""

    order: int
    steps: int | None
    error: float
    bias: float | None


def cramer_rao(setup: Setup, expected: Samples) -> float | None:
    """The bound on the error of α for samples like these, with contrast and decay unknown. None if there is none."""
    estimation = _estimation(setup)
    table = estimation.table(expected.t, np.iscomplexobj(expected.values))
    bound = parameter_bound(table, estimation.observed(expected), setup.apparatus.alpha)
    return bound if math.isfinite(bound) else None


def _quantum_bound(setup: Setup, t: NDArray[Any], shots: NDArray[Any]) -> float | None:
    """The least error of α that any measurement of the same noiseless states could reach with these shots."""
    each = quantum_fisher_information(_estimation(setup).protocol, setup.apparatus.alpha, t)
    information = len(setup.batch.quadratures) * float(shots @ each)
    return information**-0.5 if information > 1e-9 * shots.sum() * _system(setup).steepest ** 2 * t.max() ** 2 else None


def _precision(setup: Setup, t: NDArray[Any], shots: NDArray[Any], device: DeviceFacts | None) -> Precision:
    """The limits for so many qubits do not hold under a Hamiltonian. Its quantum Fisher information sets one."""
    cost = cost_of(setup, t, shots, device)
    resources = cost.resources and replace(cost.resources, qubits=None)
    return replace(cost, resources=resources, quantum_bound=_quantum_bound(setup, t, shots))


def trotter_error(setup: Setup) -> TrotterError:
    from ....circuits._evolution import trotter_deviation

    batch, alpha, estimation, ideal = setup.batch, setup.apparatus.alpha, _estimation(setup), _ideal(setup)
    protocol = batch.protocol
    assert isinstance(protocol, HamiltonianProtocol)
    deviation = trotter_deviation(protocol, alpha, batch.indices, batch.step, batch.quadratures)
    table = estimation.table(batch.times, batch.quadratures == "xy")
    bias = parameter_bias(table, estimation.observed(ideal), alpha, deviation) if cramer_rao(setup, ideal) else None
    if bias and not estimation.knows_sign(signed=True):
        bias *= math.copysign(1, alpha)
    return TrotterError(protocol.trotter_order, protocol.trotter_steps, float(np.abs(deviation).max()), bias)


def _premises(setup: Setup) -> list[Notice]:
    estimation, batch, alpha, found = _estimation(setup), setup.batch, setup.apparatus.alpha, dict[str, str]()
    if estimation.gram_eigenvalue is not None:
        found[Code.NOT_STATIONARY] = (
            "The state is not stationary under H, and its correlator is no PSD sequence: the exact Gram matrix has "
            f"the eigenvalue {estimation.gram_eigenvalue:.2g}. So there is no PSD estimate and no spectrum. The fit of "
            "α still holds. The return probability is always PSD: use `signal='return_probability'`."
        )
    spacing = batch.step * (int(np.gcd.reduce(batch.indices)) or 1)
    if (width := _width(setup)) * spacing >= math.pi * (1 - 1e-9):
        found[Code.ALIASING] = say(
            "The signal has lines up to |ω| = {width:.4g}, and times {spacing:.4g} apart resolve only those below "
            "{nyquist:.4g}, so the spectrum shows aliases. The fit of α allows for that. For the spectrum, use a step "
            "below {short:.4g}.",
            width=Frequency(width),
            spacing=Time(spacing),
            nyquist=Frequency(math.pi / spacing),
            short=Time(math.pi / width),
        )
    if setup.apparatus.kind == "device":
        found[Code.NOISE_BIAS] = (
            "A device's noise changes the shape of this signal as well as damping it, which can move α by several "
            "standard errors. No interval here includes that. Run the same settings with `twin=True` to see how far."
        )
    assert estimation.band is not None
    (low, high), ideal = estimation.band, _ideal(setup)
    if not low <= (alpha if estimation.knows_sign(signed=True) else abs(alpha)) <= high:
        found[Code.ALPHA_OUTSIDE_RANGE] = say(
            "α = {alpha:g} lies outside the range {low:g} to {high:g} where the estimators search, so they cannot "
            "find it. Give an `alpha_range` that holds it.",
            alpha=Frequency(alpha),
            low=Frequency(low),
            high=Frequency(high),
        )
        return [Notice(code, message) for code, message in found.items()]
    doubts = estimation._with(methods=["ml"]).apply(ideal)["ml"].warnings
    if doubt := next((one for one in doubts if one.code in (Code.NOT_IDENTIFIABLE, Code.TOO_FEW_SAMPLES)), None):
        found[doubt.code] = say("Even the exact signal would not settle α at these shots. {why}", why=doubt.message)
    elif (bound := cramer_rao(setup, ideal)) is None:
        found[Code.NOT_IDENTIFIABLE] = "At this α the signal does not change with α to first order, so no bound holds."
    elif (trotter := trotter_error(setup)).bias and abs(trotter.bias) > bound / 2:
        found[Code.TROTTER_BIAS] = say(
            "With {steps} for each point, the signal is off by up to {error:.2g}. That moves α by about {bias:+.2g}, "
            "which no interval here includes, against {bound:.2g} from shot noise alone. More `trotter_steps` shrink "
            "it, and cost gates.",
            steps=counted(trotter.steps or 1, "Trotter step"),
            error=trotter.error,
            bias=Frequency(trotter.bias),
            bound=Frequency(bound),
        )
    return [Notice(code, message) for code, message in found.items()]


def with_trotter_error(analysis: Analysis, setup: Setup) -> Analysis:
    """Add it, and keep only those premises that still add to the answer's warnings, now that the noise is known."""
    dataset, trotter = analysis.dataset, trotter_error(setup)
    bound = analysis.bound if dataset.distribution else cramer_rao(setup, dataset.samples)
    dropped = {notice.code for notice in analysis.best.warnings}
    if bound and abs(trotter.bias or 0.0) <= bound / 2:
        dropped.add(Code.TROTTER_BIAS)
    kept = tuple(notice for notice in dataset.notices if notice.code not in dropped)
    details = dataset.details | {"trotter": asdict(trotter)}
    return replace(analysis, dataset=replace(dataset, notices=kept, details=details), bound=bound)


def _estimation(setup: Setup) -> ModelEstimation:
    assert isinstance(setup.estimation, ModelEstimation)
    return setup.estimation


def _system(setup: Setup) -> System:
    return _estimation(setup).protocol.system


def _ideal(setup: Setup) -> Samples:
    """The model's own signal, with the most shot noise that values of its range can have."""
    batch, estimation = setup.batch, _estimation(setup)
    exact = model_signal(estimation.protocol, estimation.relaxation)(setup.apparatus.alpha, batch.times)
    parts = estimation.protocol.parts
    variance = len(parts) * sum(np.ptp(part.values) ** 2 / 4 for part in parts)
    samples = Samples(t=batch.times, values=exact if batch.quadratures == "xy" else exact.real, source="the model")
    return replace(samples, sigma=per_quadrature(lambda _: np.sqrt(variance / batch.shots), samples.values))


def _width(setup: Setup) -> float:
    """The |ω| below which nearly all of the signal's weight lies."""
    window = float(setup.batch.times.max()) or setup.batch.step
    # Lines that the window cannot tell apart count as one, since their weights may cancel.
    omegas, weights = merged_lines(*exact_lines(_system(setup), setup.apparatus.alpha, window), 1 / (8 * window))
    fastest = np.argsort(-np.abs(omegas))
    return float(abs(omegas[fastest[np.searchsorted(np.cumsum(weights[fastest]), _ALIASED_SHARE * weights.sum())]]))


MODEL_SIGNAL = Signal(
    premises=_premises,
    # These bear on the spectrum or on a part of the error.
    harmless=(Code.NOT_STATIONARY, Code.ALIASING, Code.TROTTER_BIAS),
    bound=cramer_rao,
    precision=_precision,
)
