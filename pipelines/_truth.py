"""What only a simulation knows: the true α, the bound on its estimate, and whether the experiment can find it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from ..reconstruction import Notice, cramer_rao_bound
from ._estimation import Estimation
from ._experiment import Experiment, applied_alpha, phase_gain, true_omega
from ._source import Source


def true_alpha(experiment: Experiment) -> float:
    """The α that estimates are compared with: its magnitude, where nothing tells the sign."""
    signed = experiment.quadratures == "xy" or Estimation.of(experiment).assumed_sign
    return applied_alpha(experiment) if signed else abs(applied_alpha(experiment))


def schedule_notices(experiment: Experiment, t: NDArray[Any]) -> list[Notice]:
    """Warn if the estimators cannot reach the simulated or programmed α from the times `t`."""
    alpha, omega = applied_alpha(experiment), true_omega(experiment)
    if experiment.alpha_range is not None:
        low, high = experiment.alpha_range
        if low <= alpha <= high:
            return []
        return [
            Notice(
                "alpha_outside_range",
                f"α = {alpha:g} lies outside alpha_range = [{low:g}, {high:g}], where the estimators search, so "
                "they cannot find it. Widen the range.",
            )
        ]
    notices = []
    step = np.diff(t).min() if len(t) > 1 else 0.0
    if abs(omega) * step >= math.pi * (1 - 1e-9):
        notices.append(
            Notice(
                "aliasing",
                f"The step {step:.4g} aliases ω = {omega:.4g}: it resolves frequencies below π/step = "
                f"{math.pi / step:.4g}, so the estimates are of an alias. Use a step below "
                f"{math.pi / abs(omega):.4g}, or say where α lies with --alpha-range.",
            )
        )
    if experiment.quadratures == "x" and omega * experiment.reference < 0:
        notices.append(
            Notice(
                "reference_too_small",
                "α outweighs the reference and has the other sign, so X parity alone gives the wrong α. "
                "Use --quadratures xy or a larger reference.",
            )
        )
    return notices


def alpha_bound(experiment: Experiment, source: Source) -> float | None:
    """The Cramér–Rao bound on the standard deviation of α under ml's model, or None if α is not identifiable."""
    estimation, omega = Estimation.of(experiment), true_omega(experiment)
    bound = cramer_rao_bound(
        source.t,
        omega,
        **_true_shape(source, omega, estimation),
        sigma=source.sigma,
        model=estimation.model,
        decay=estimation.decay,
        quadratures=experiment.quadratures,
    )
    return bound / phase_gain(experiment) if math.isfinite(bound) else None


def model_notices(experiment: Experiment, source: Source, bound: float | None) -> list[Notice]:
    """Warn if ml's model is so far from the simulated noise that it misses α even on the exact expectation values."""
    if schedule_notices(experiment, source.t):  # A fault of the schedule already explains any such error.
        return []
    estimation = Estimation.of(experiment)
    noiseless = replace(source.sample(np.random.default_rng(0)), values=source.exact)
    omega = estimation.apply(noiseless, "ml", intervals=False).omega
    alpha = estimation.alpha(omega, signed=experiment.quadratures == "xy")
    if alpha is None or bound is None or abs(alpha - true_alpha(experiment)) < bound / 2:
        return []
    return [
        Notice(
            "systematic_error",
            f"Even on the exact expectation values, ml misses α by {alpha - true_alpha(experiment):.2g}, against a "
            f"statistical bound of {bound:.2g}: its model ({estimation.model}, decay {estimation.decay}) does not "
            "describe this signal, or these times cannot tell it from another. More shots will not remove that. "
            "Another --model or --decay may.",
        )
    ]


def _true_shape(source: Source, omega: float, estimation: Estimation) -> dict[str, float]:
    """Amplitude, decay rate, phase and offset of the expectation values, whatever noise shaped them."""
    t, exact = source.t, source.exact
    window = t.max() or 1.0
    power = 2 if estimation.decay == "gaussian" else 1

    def fit(decay: float) -> tuple[float, NDArray[Any]]:
        tone = np.exp(1j * omega * t - decay * (t / window) ** power)
        columns = np.column_stack([tone, 1j * tone, np.ones_like(tone)][: 3 if estimation.model == "general" else 1])
        design, target = columns.real, exact.real
        if np.iscomplexobj(exact):
            design, target = np.vstack([design, columns.imag]), np.concatenate([target, exact.imag])
        coefficients = np.linalg.lstsq(design, target)[0]
        return float(np.sum((design @ coefficients - target) ** 2)), np.append(coefficients, [0.0, 0.0])

    decay = 0.0
    if estimation.decay != "none":
        ladder = np.append(0.0, np.geomspace(1e-2, 1e3, 26))
        best = int(np.argmin([fit(rung)[0] for rung in ladder]))
        bounds = ladder[max(best - 1, 0)], ladder[min(best + 1, len(ladder) - 1)]
        decay = minimize_scalar(lambda value: fit(value)[0], bounds=bounds, options={"xatol": 1e-9}).x
    cosine, sine, offset = fit(decay)[1][:3]
    return {
        "amplitude": math.hypot(cosine, sine),
        "decay_rate": decay ** (1 / power) / window,
        "phase": math.atan2(sine, cosine) if estimation.model == "general" else 0.0,
        "offset": offset,
    }
