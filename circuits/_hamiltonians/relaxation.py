"""The signal of a system whose qubits relax while it evolves, from Lindblad's equation. For one qubit that is Bloch's.

Relaxation does not damp a signal evenly: it wears each line down at its own rate, and pulls the qubits towards |0⟩.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .dynamics import initial_state
from .operators import sparse_matrix
from .protocol import HamiltonianProtocol
from .system import System

# Over a step of this many radians, a Taylor series of so many terms is exact to 1e-11.
_RADIANS, _TERMS = 12.0, 52
_MOST_DENSE_QUBITS = 3


class Relaxation(NamedTuple):
    """The rates at which a qubit loses its excitation and its coherence: 1/T1 and 1/T2."""

    decay: float
    coherence: float


def relaxed_signal(
    protocol: HamiltonianProtocol, rates: tuple[Relaxation, ...], alpha: float, times: NDArray[Any]
) -> NDArray[np.complex128]:
    """What perfect gates would measure at each time from 0 up, with these rates for each of the protocol's bits."""
    system, size = protocol.system, 2**protocol.qubits
    if system.state == "mixed":
        density = np.eye(size) / size
    else:
        density = np.outer(state := initial_state(system, alpha), state.conj())
    measured = density
    if system.signal == "correlator":
        measured = sparse_matrix(system.observable, system.qubits).toarray()
        density = measured @ density

    by_field, rest = _generator(system, rates[: protocol.qubits])
    signal = _followed(
        alpha * by_field + rest, density.ravel(), measured.T.ravel(), times, _speed(protocol, rates, alpha)
    )
    # The ancilla holds the signal in its coherence.
    return signal * np.exp(-rates[-1].coherence * times) if protocol.has_ancilla else signal.real + 0j


def seconds_per_relaxed_signal(
    protocol: HamiltonianProtocol, rates: tuple[Relaxation, ...], alpha: float, window: float
) -> float:
    """About how long `relaxed_signal` takes on one core."""
    entries = 2**protocol.qubits * (2 * protocol.system.matrix(1.0).nnz + protocol.qubits * 2**protocol.qubits)
    products = _TERMS * (1 + _speed(protocol, rates, alpha) * window / _RADIANS)
    return 2e-3 + 1e-7 * entries + products * (1e-5 + 2e-9 * entries)


def _speed(protocol: HamiltonianProtocol, rates: tuple[Relaxation, ...], alpha: float) -> float:
    """A bound on the norm of the generator."""
    return protocol.system.width(alpha) + sum(2 * one.decay + one.coherence for one in rates[: protocol.qubits])


@lru_cache(maxsize=2)
def _generator(system: System, rates: tuple[Relaxation, ...]) -> list[Any]:
    """The change of a density matrix, whose rows are laid end to end: the part in proportion to α, and the rest."""
    from scipy.sparse import identity, kron

    one, interaction = identity(2**system.qubits), system.matrix(0.0)
    by_field, rest = (
        -1j * (kron(part, one) - kron(one, part.T)) for part in (system.matrix(1.0) - interaction, interaction)
    )
    parts = by_field.tocsr(), (rest + _dissipator(rates)).tocsr()
    return [part.toarray() if system.qubits <= _MOST_DENSE_QUBITS else part for part in parts]


def _dissipator(rates: tuple[Relaxation, ...]) -> Any:
    """The part of that change which relaxation makes."""
    from scipy.sparse import coo_matrix, diags

    size = 2 ** len(rates)
    row, column = np.divmod(np.arange(size**2), size)
    total = diags(np.zeros(size**2))
    for qubit, (decay, coherence) in enumerate(rates):
        left, right = row >> qubit & 1, column >> qubit & 1
        excited = np.flatnonzero(left & right)
        fallen = excited - ((size + 1) << qubit)
        total += coo_matrix((np.full(len(excited), decay), (fallen, excited)), shape=total.shape)
        total -= diags(decay * (left & right) + coherence * (left ^ right), dtype=float)
    return total.tocsr()


def _followed(generator: Any, state: NDArray[Any], reading: NDArray[Any], times: NDArray[Any], speed: float) -> Any:
    """reading·e^(generator·t)·state at each time. The series of each step also gives every time within it."""
    steps = max(math.ceil(speed * times.max() / _RADIANS), 1)
    step = times.max() / steps or 1.0
    series, terms = np.empty((steps, _TERMS), complex), np.empty((_TERMS, len(state)), complex)
    for number in range(steps):
        terms[0] = state
        for order in range(1, _TERMS):
            terms[order] = generator @ terms[order - 1] * (step / order)
        series[number], state = terms @ reading, terms.sum(axis=0)
    within = np.minimum(times // step, steps - 1).astype(int)
    return np.sum(series[within] * np.vander(times / step - within, _TERMS, increasing=True), axis=1)
