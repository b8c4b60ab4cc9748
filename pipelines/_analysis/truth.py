"""What only a simulation knows: the true α, the bound on its estimate, and whether the experiment can find it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Notice, cramer_rao_bound
from .._core import Distribution, Estimation, ModelEstimation, Samples, Setup
from .hamiltonians import cramer_rao, premise_notices

# These bear on a Hamiltonian's spectrum or on a part of the error, and leave α within reach.
_HARMLESS = ("not_stationary", "aliasing", "trotter_bias")


def true_alpha(setup: Setup) -> float:
    """The α that estimates are compared with: its magnitude, where nothing tells the sign."""
    signed = setup.estimation.knows_sign(signed=setup.batch.quadratures == "xy")
    return setup.apparatus.alpha if signed else abs(setup.apparatus.alpha)


def schedule_notices(setup: Setup) -> list[Notice]:
    """Every reason why the estimators may not reach α from the batch's times and quadratures."""
    if isinstance(setup.estimation, ModelEstimation):
        return premise_notices(setup)
    band, known, omega = setup.estimation.band, setup.apparatus.knows_alpha, setup.omega
    step = np.diff(setup.batch.times).min() if len(setup.batch.times) > 1 else 0.0
    found = {}
    if known and band is not None and not band[0] <= omega <= band[1]:
        low, high = (setup.estimation.alpha(end, signed=True) for end in band)
        found["alpha_outside_range"] = (
            f"α = {setup.apparatus.alpha:g} lies outside alpha_range = [{low:g}, {high:g}], where the estimators "
            "search, so they cannot find it. Widen the range."
        )
    if known and band is None and abs(omega) * step >= math.pi * (1 - 1e-9):
        found["aliasing"] = (
            f"The step {step:.4g} aliases ω = {omega:.4g}: it resolves frequencies below π/step = "
            f"{math.pi / step:.4g}, so the estimates are of an alias. Use a step below "
            f"{math.pi / abs(omega):.4g}, or say where α lies with --alpha-range."
        )
    # X parity gives |ω|, and the reference its sign, unless the range keeps to one side of zero and so settles it.
    if setup.batch.quadratures == "x" and setup.apparatus.reference and (band is None or band[0] * band[1] < 0):
        mirror_in_range = band is not None and (not known or band[0] <= -omega <= band[1])
        if mirror_in_range or (known and omega * setup.apparatus.reference < 0):
            found["reference_too_small"] = (
                f"{'Within alpha_range, α may outweigh' if band else 'α outweighs'} the reference with the other sign, "
                "and then X parity alone gives the wrong α. Use --quadratures xy or a larger reference."
            )
    return [Notice(code, message) for code, message in found.items()]


def is_out_of_reach(setup: Setup) -> bool:
    """Whether a fault of the schedule keeps the estimators from α."""
    harmless = _HARMLESS if isinstance(setup.estimation, ModelEstimation) else ()
    return any(notice.code not in harmless for notice in schedule_notices(setup))


def alpha_bound(setup: Setup, distribution: Distribution) -> float | None:
    """The Cramér–Rao bound on the standard deviation of α under ml's model, or None if α is not identifiable."""
    estimation, expected = setup.estimation, distribution.expected
    if isinstance(estimation, ModelEstimation):
        return cramer_rao(setup, expected)
    bound = cramer_rao_bound(
        expected.t,
        setup.omega,
        **_true_shape(expected, setup.omega, estimation),
        sigma=expected.sigma,
        model=estimation.model,
        quadratures=setup.batch.quadratures,
    )
    return bound / setup.batch.protocol.phase_gain if math.isfinite(bound) else None


def model_notices(setup: Setup, distribution: Distribution, bound: float | None) -> list[Notice]:
    """Warn if ml's model is so far from the simulated noise that it misses α even on the exact expectation values."""
    estimation = setup.estimation
    if is_out_of_reach(setup):  # That already explains any such error.
        return []
    noiseless = replace(
        distribution.sample(np.random.default_rng(0)), values=distribution.expected.values, _passes=None
    )
    omega = estimation._with(methods=["ml"]).apply(noiseless, intervals=False)["ml"].omega
    alpha = estimation.alpha(omega, signed=setup.batch.quadratures == "xy")
    if alpha is None or bound is None or abs(alpha - true_alpha(setup)) < bound / 2:
        return []
    message = (
        f"Even on the exact expectation values, ml misses α by {alpha - true_alpha(setup):.2g}, against a statistical "
        f"bound of {bound:.2g}: its model ({estimation.model}, decay {estimation.decay}) does not describe this "
        "signal, or these times cannot tell it from another. More shots will not remove that. Another --model or "
        "--decay may."
    )
    if setup.apparatus.drift:
        message += " The drift of α may be the cause, and then more --passes help."
    return [Notice("systematic_error", message)]


def _true_shape(expected: Samples, omega: float, estimation: Estimation) -> dict[str, Any]:
    """Amplitude, envelope, phase and offset of the expectation values, whatever noise shaped them."""
    t, exact = expected.t, expected.values
    window, terms = t.max() or 1.0, {"correlation": 1, "parity": 2, "general": 3}[estimation.model]

    def fit(decay: float, exponent: float) -> tuple[float, NDArray[Any]]:
        tone = np.exp(1j * omega * t - decay * (t / window) ** exponent)
        columns = np.column_stack([tone, 1j * tone, np.ones_like(tone)][:terms])
        design, target = columns.real, exact.real
        if np.iscomplexobj(exact):
            design, target = np.vstack([design, columns.imag]), np.concatenate([target, exact.imag])
        coefficients = np.linalg.lstsq(design, target)[0]
        return float(np.sum((design @ coefficients - target) ** 2)), np.append(coefficients, [0.0, 0.0])

    def best_decay(exponent: float) -> float:
        from scipy.optimize import minimize_scalar

        rates = np.append(0.0, np.geomspace(1e-2, 1e3, 26))
        best = int(np.argmin([fit(rate, exponent)[0] for rate in rates]))
        bounds = rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)]
        return minimize_scalar(lambda rate: fit(rate, exponent)[0], bounds=bounds, options={"xatol": 1e-9}).x

    envelope: str = estimation.decay
    exponents = {"none": [1.0], "exponential": [1.0], "gaussian": [2.0]}.get(envelope, [1.0, 1.25, 1.5, 1.75, 2.0])
    shapes = [(0.0 if envelope == "none" else best_decay(exponent), exponent) for exponent in exponents]
    decay, exponent = min(shapes, key=lambda shape: fit(*shape)[0])
    if envelope == "unknown":  # ml then fits the envelope that the data show, so that one's bound applies.
        envelope = {1.0: "exponential", 2.0: "gaussian"}.get(exponent, "stretched")
    cosine, sine, offset = fit(decay, exponent)[1][:3]
    return {
        "amplitude": math.hypot(cosine, sine),
        "decay": envelope,
        "decay_rate": decay ** (1 / exponent) / window,
        "exponent": exponent,
        "phase": math.atan2(sine, cosine) if terms > 1 else 0.0,
        "offset": offset,
    }
