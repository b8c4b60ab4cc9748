"""Quantum channels as superoperator matrices, in Qiskit's column-stacking convention.

Aer's own constructors take milliseconds for each channel, and a device's schedule needs thousands.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Channel: TypeAlias = NDArray[np.complex128]
# A noisy circuit is a sequence of channels, each with the one or two qubits that it acts on.
Step: TypeAlias = tuple[Channel, tuple[int, ...]]


def unitary(matrix: NDArray[np.complex128]) -> Channel:
    """ρ → UρU†."""
    size = len(matrix) ** 2
    return (matrix.conj()[:, None, :, None] * matrix[None, :, None, :]).reshape(size, size)


def rotation(angle: float) -> Channel:
    """RZ(angle)."""
    phase = complex(math.cos(angle), math.sin(angle))
    return np.diag([1, phase, phase.conjugate(), 1])


def depolarizing(parameter: float, qubits: int) -> Channel:
    """ρ → (1 − p)ρ + p·I/2^qubits."""
    identity = np.eye(2**qubits, dtype=complex).ravel()
    return (1 - parameter) * np.eye(4**qubits) + parameter / 2**qubits * np.outer(identity, identity)


def relaxation(time: float, decay_rate: float, coherence_rate: float) -> Channel:
    """Decay to |0> at the rate 1/T1, with coherence lost at the rate 1/T2."""
    excited, coherence = math.exp(-decay_rate * time), math.exp(-coherence_rate * time)
    channel = np.diag(np.array([1, coherence, coherence, excited], dtype=complex))
    channel[0, 3] = 1 - excited
    return channel


def side_by_side(first: Channel, second: Channel) -> Channel:
    """The two-qubit channel of one channel on each qubit."""
    return np.einsum("abcd,efgh->eafbgchd", first.reshape(2, 2, 2, 2), second.reshape(2, 2, 2, 2)).reshape(16, 16)


def confusion(one_for_zero: float, zero_for_one: float) -> NDArray[np.float64]:
    """The matrix P(read | true) of a readout with the errors P(1|0) and P(0|1)."""
    return np.array([[1 - one_for_zero, zero_for_one], [one_for_zero, 1 - zero_for_one]])


def readout(probabilities: NDArray[Any]) -> Channel:
    """Measure, and leave in the qubit the bit that is read with the probabilities P(read | true)."""
    channel = np.zeros((4, 4), dtype=complex)
    channel[::3, ::3] = probabilities
    return channel


def on_each_bit(matrices: Iterable[NDArray[Any]], table: NDArray[Any]) -> NDArray[Any]:
    """A table over bitstrings after each bit's 2×2 matrix, such as its P(read | true), has acted on it."""
    for bit, matrix in enumerate(matrices):
        table = matrix @ np.reshape(table, (-1, 2, 2**bit))
    return table.ravel()


def scoring_readout(scores: NDArray[Any], readings: NDArray[Any]) -> tuple[float, NDArray[Any]]:
    """A scale and a readout whose parity, times that scale, is the mean of ∏ scores[i, bit i as read].

    Scaled into [−1, 1], a score's mean given the true bit is the mean of (−1)^bit under some noisy readout.
    `readings` holds each qubit's real P(read | true).
    """
    means = np.einsum("qr,qrt->qt", scores, readings)
    largest = np.abs(means).max(axis=1, keepdims=True)
    scaled = means / np.where(largest > 0, largest, 1)
    return float(largest.prod()), np.stack([1 + scaled, 1 - scaled], axis=1) / 2
