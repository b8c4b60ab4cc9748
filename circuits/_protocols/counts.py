"""From measured bits to the signal and its standard error."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .protocol import Probe, Protocol


def signal_from_counts(
    counts: Mapping[str, int], *, probe: str | Probe, readout_errors: ArrayLike | None = None
) -> tuple[float, float]:
    """The signal of one circuit and its standard error.

    Each bit counts as s = (−1)^bit. A shot's signal is the product of its s within each entangled group, averaged
    over the groups. Mitigation replaces s by (s − b)/a, with a = 1 − P(1|0) − P(0|1) and b = P(0|1) − P(1|0).
    That removes the bias of independent readout errors, widens the error bar, and can leave [−1, 1]. The error
    bar takes the readout errors as exact.

    Args:
        counts: How often each bitstring came up. Bit 0 is rightmost.
        probe: The probe, or its name.
        readout_errors: P(1|0) and P(0|1) for each bit, in an array of shape (n, 2), to mitigate them.

    Returns:
        The value and its standard error, which is never zero.

    Raises:
        ValueError: If the counts are empty or malformed, or the readout errors cannot be inverted.
    """
    signs, weights = signs_of(counts)
    shots, qubits = weights.sum(), signs.shape[1]
    gain, bias = mitigation(np.zeros((qubits, 2)) if readout_errors is None else readout_errors, qubits)
    protocol = Protocol.of(probe, qubits)

    def by_group(per_bit: NDArray[np.float64]) -> NDArray[np.float64]:
        return per_bit.reshape(*per_bit.shape[:-1], protocol.groups, -1).prod(axis=-1)

    signals = by_group(gain * (signs - bias)).mean(axis=1)
    value = weights @ signals / shots
    if protocol.entangles_all:
        # Shots are ±scale when the errors are symmetric. Otherwise two such shots still serve as the prior.
        scale = np.sqrt(weights @ signals**2 / shots)
        return float(value), float(scale * np.sqrt(binomial_variance(value / scale, shots)))
    if readout_errors is None:
        independent = binomial_variance(value, protocol.groups * shots)
    else:
        independent = by_group(gain) ** 2 @ binomial_variance(weights @ by_group(signs) / shots, shots)
        independent /= protocol.groups**2
    return float(value), float(correlated_sigma(weights @ (signals - value) ** 2, shots, independent))


def mitigation(readout_errors: ArrayLike, qubits: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The gain 1/a and the bias b of each qubit, for which gain·(s − bias) has the mean of a perfect readout."""
    errors = np.asarray(readout_errors, dtype=float)
    if errors.shape != (qubits, 2) or not np.all((errors >= 0) & (errors <= 1)):
        raise ValueError(f"`readout_errors` must hold the probabilities P(1|0) and P(0|1) for each of {qubits} qubits")
    contrast = 1 - errors.sum(axis=1)
    if contrast.min() <= 1e-9:
        raise ValueError(
            f"the readout of bit {contrast.argmin()} is no better than a coin toss, so it cannot be mitigated: "
            "leave that qubit out, or do without `mitigate`"
        )
    return 1 / contrast, errors[:, 1] - errors[:, 0]


def binomial_variance(mean: Any, outcomes: Any) -> Any:
    """The variance of a mean of ±1 outcomes. One made-up outcome of each sign keeps it above zero."""
    return (1 - (mean * (outcomes / (outcomes + 2))) ** 2) / outcomes


def correlated_sigma(squared_deviations: Any, shots: Any, independent_variance: Any) -> Any:
    """The standard error of a mean over qubits that may be correlated, from the scatter between shots.

    Noise that qubits share only adds variance, so that of independent qubits is the floor. One shot shows no
    scatter, and gets the largest variance there is.
    """
    scatter = np.where(shots > 1, squared_deviations / np.maximum(shots - 1, 1), 1) / shots
    return np.sqrt(np.maximum(scatter, independent_variance))


def signs_of(counts: Mapping[str, int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """(−1)^bit for each bitstring (rows) and bit (columns), and how often each bitstring came up."""
    if not all(isinstance(count, Integral) and count >= 0 for count in counts.values()):
        raise ValueError("`counts` must be whole numbers, zero or more")
    weights = np.array(list(counts.values()), dtype=float)
    if not weights.any():
        raise ValueError("`counts` holds no shots: run the circuit again")
    # Qiskit puts a space between registers.
    keys = [key.replace(" ", "") if isinstance(key, str) else "" for key in counts]
    bits = np.frombuffer("".join(keys).encode(errors="replace"), dtype=np.uint8) - ord("0")
    if not keys[0] or len(set(map(len, keys))) > 1 or bits.max() > 1:
        raise ValueError("the keys of counts must be strings of 0 and 1, all of one length")
    return 1.0 - 2.0 * bits.reshape(len(keys), -1)[:, ::-1], weights
