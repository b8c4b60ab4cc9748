"""The Cramér–Rao bound on the frequency of one damped tone."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0, j1

from .._arrays import as_column, as_number, as_rows, check_choice
from .exponent import EXPONENTS
from .inputs import DECAYS, MODELS, as_shots, as_sigma


def cramer_rao_bound(
    t: ArrayLike,
    omega: float,
    *,
    amplitude: float = 1.0,
    decay_rate: float = 0.0,
    phase: float = 0.0,
    offset: float = 0.0,
    sigma: ArrayLike | None = None,
    shots: ArrayLike | None = None,
    model: str = "correlation",
    decay: str = "exponential",
    quadratures: str = "x",
    exponent: float | None = None,
    carrier: str = "cosine",
) -> float:
    """The least standard deviation of an unbiased estimate of ω from G(t) = A·envelope(t)·cos(ωt + φ) + c.

    Args:
        t: The sample times.
        omega: The true ω, in rad per unit of t.
        amplitude: The true A.
        decay_rate: The true Γ, per unit of t. Under every envelope, 1/Γ is the time at which it is 1/e.
        phase: The true φ, in rad.
        offset: The true c. With both quadratures it is added to the real part.
        sigma: The standard deviation of Gaussian noise, for all samples or for each, as in `estimate`.
        shots: The number of ±1 outcomes behind each sample (each quadrature). With both, the variance is
            (1 − G²)/shots + sigma². A sample with no variance, as at G = ±1, is an exact constraint.
        model: What is unknown besides ω: A for "correlation", A and φ for "parity", and A, φ and c for "general".
        decay: The envelope: "exponential" e^(−Γ|t|) or "gaussian" e^(−(Γt)²), whose rate is unknown too, or "none".
            Under "stretched", "unknown" and "auto" it is e^(−|Γt|^p), and the exponent p is unknown as well.
        quadratures: "x" for G alone, or "xy" for A·envelope(t)·sin(ωt + φ) as well.
        exponent: The true p, where that is unknown. By default 1.
        carrier: "bessel" puts J₀(ωt) in place of the cosine. It has no phase, and no second quadrature.

    Returns:
        The bound, in rad per unit of t. It is infinite if ω is not identifiable.

    Raises:
        ValueError: An argument is malformed, there is neither sigma nor shots, or with shots |G| exceeds 1.

    Example:
        >>> from ghzsense.reconstruction import cramer_rao_bound
        >>> round(cramer_rao_bound(range(12), 1.3, amplitude=0.9, decay_rate=0.08, shots=2500), 4)
        0.0025
    """
    check_choice("model", model, MODELS)
    check_choice("decay", decay, DECAYS)
    check_choice("quadratures", quadratures, ("x", "xy"))
    check_choice("carrier", carrier, ("cosine", "bessel"))
    if carrier == "bessel" and (phase or quadratures == "xy"):
        raise ValueError("`carrier='bessel'` has no phase and one quadrature: leave out `phase` and `quadratures`")
    t, both = as_column(t, "t"), quadratures == "xy"
    omega, phase, offset = as_number(omega, "omega"), as_number(phase, "phase"), as_number(offset, "offset")
    amplitude, decay_rate = as_number(amplitude, "amplitude"), as_number(decay_rate, "decay_rate", least=0)
    if sigma is None and shots is None:
        raise ValueError("the bound depends on the noise: give `sigma`, `shots` or both")
    if decay == "none" and decay_rate:
        raise ValueError(
            "`decay='none'` has no `decay_rate`: choose 'exponential' or 'gaussian', or leave the rate at 0"
        )
    power = 2.0 if decay == "gaussian" else 1.0
    if exponent is not None:
        if decay not in EXPONENTS and exponent != power:
            raise ValueError(f"`decay={decay!r}` fixes the exponent: choose 'stretched', or leave `exponent` out")
        power = as_number(exponent, "exponent", least=0.1)
    if not t.any():
        return math.inf

    window = float(np.abs(t).max())
    envelope = np.exp(-(np.abs(decay_rate * t) ** power))
    unit = envelope * (j0(omega * t) + 0j if carrier == "bessel" else np.exp(1j * (omega * t + phase)))
    derivatives = tone_derivatives(unit, t / window, model, decay, power if decay_rate else None, both)
    if carrier == "bessel":  # being real, it has no derivative by a phase, and that by ω is its own
        derivatives[0] = envelope * j1(omega * t) * t / window
    columns = np.column_stack([amplitude * unit + offset, *derivatives])
    columns = as_rows(columns) if both else columns.real
    signal, jacobian = columns[:, 0], columns[:, 1:]

    variance = np.zeros(len(signal)) if sigma is None else as_sigma(sigma, len(t), both) ** 2
    if shots is not None:
        if np.abs(signal).max() > 1 + 1e-9:
            raise ValueError(
                f"with `shots` G is a parity, but it reaches {np.abs(signal).max():.6g}: lower `amplitude`"
            )
        spread = 1 - signal**2
        variance += np.where(spread > 1e-13, spread, 0.0) / as_shots(shots, len(t), both)
    return _deviation(jacobian, variance) / (abs(amplitude) * window) if amplitude else math.inf


def tone_derivatives(
    tone: np.ndarray, time: np.ndarray, model: str, decay: str, exponent: float | None, both: bool
) -> list[np.ndarray]:
    """The derivatives of a complex tone by ω and then by everything else that is unknown, each up to a factor.

    Args:
        time: The time of each value of `tone`, in the unit that ω is then per.
        exponent: The true exponent of the envelope, or None if the tone does not decay. Then it has no effect.
        both: Whether both quadratures are measured, each with an offset of its own.
    """
    derivatives = [1j * time * tone, tone]
    if decay != "none":  # by Γ to the power of the exponent, which is regular at Γ = 0
        elapsed = np.abs(time) ** (2 if decay == "gaussian" else exponent if exponent and decay in EXPONENTS else 1)
        derivatives.append(elapsed * tone)
        if exponent and decay in EXPONENTS:
            derivatives.append(elapsed * np.log(np.maximum(np.abs(time), 1e-300)) * tone)
    if model != "correlation":
        derivatives.append(1j * tone)
    if model == "general":
        derivatives += [np.full_like(tone, offset) for offset in (1, 1j)[: 1 + both]]
    return derivatives


def _deviation(jacobian: np.ndarray, variance: np.ndarray) -> float:
    """√([I⁻¹]₀₀) for I = Σ rowᵀ·row/variance, where columns of order 1 may be redundant and variances may be 0."""
    exact = variance == 0
    free = _split(jacobian[exact], 1e-6)[1]  # the directions in which the parameters can still move
    seen, unseen = _split(jacobian[~exact] @ free, 1e-10)
    if np.linalg.norm(free[0] @ unseen) > 1e-6:
        return math.inf
    free = free @ seen
    whitened = jacobian[~exact] @ free / np.sqrt(variance[~exact, np.newaxis])
    # Through QR and not I itself, whose condition would be the square of that of nearly exact samples.
    return float(np.linalg.norm(np.linalg.solve(np.linalg.qr(whitened).R.T, free[0]))) if free.size else 0.0


def _split(matrix: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns that span the row space of a matrix, and others that span its null space."""
    padded = np.vstack([matrix, np.zeros((matrix.shape[1],) * 2)])
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    return directions[singular > tolerance].T, directions[singular <= tolerance].T
