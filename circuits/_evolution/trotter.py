"""The Trotter error, measured against the exact signal, and the number of steps that keeps it small."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit

from .._hamiltonians import HamiltonianProtocol, exact_signal
from .aer import simulate_hamiltonian
from .stages import logical_stages, with_steps

MAX_STEPS = 10_000
# An error of this share of a whole run's shot noise at every point biases α by at most about as many standard errors.
_SHARE_OF_NOISE = 0.3
# Further steps are not worth it once gate errors take the last point's signal below e to the minus this.
_MOST_DAMPING = 2.0
# Gate errors also distort the signal, by about this share of what they damp it. A smaller Trotter error gains nothing.
_DISTORTION = 0.01
_ROUNDING = 1e-9


def trotter_deviation(
    protocol: HamiltonianProtocol, alpha: float, indices: NDArray[np.int64], step: float, quadratures: str
) -> NDArray[Any]:
    """What the circuits give without noise, minus the exact signal, at each point."""
    exact = exact_signal(protocol.system, alpha, indices * step)
    found = simulate_hamiltonian(protocol, alpha, indices, step, quadratures=quadratures).exact
    return found - (exact if quadratures == "xy" else exact.real)


def choose_trotter_steps(
    protocol: HamiltonianProtocol,
    alpha: float,
    indices: NDArray[np.int64],
    step: float,
    quadratures: str,
    *,
    shots: float,
    damping: Callable[[QuantumCircuit], float],
) -> HamiltonianProtocol:
    """The protocol with its steps settled: as given, for its `trotter_error`, or else to suit the noise.

    Args:
        shots: Those of the whole run.
        damping: Gives −ln of the share of the signal that the gate errors of one Trotter step leave.

    Raises:
        ValueError: The error cannot be reached within the limits.
    """
    if protocol.trotter_steps is not None:
        return protocol
    tolerance, lost = protocol.trotter_error, 0.0
    scale = abs(exact_signal(protocol.system, alpha, np.zeros(1))[0])
    if tolerance is None:
        tolerance = _SHARE_OF_NOISE * scale / math.sqrt(shots)
        lost = damping(logical_stages(protocol, alpha, step, quadratures).step) * int(indices.max())
    steps, order, most = 1, protocol.trotter_order, _MOST_DAMPING // lost if lost > _ROUNDING else math.inf
    while steps < most:
        error = np.abs(trotter_deviation(with_steps(protocol, steps), alpha, indices, step, quadratures)).max()
        if error <= max(tolerance, _ROUNDING * scale, distortion := _DISTORTION * lost * steps * scale):
            break
        # The error falls as steps^(−order). The margin usually makes the next try the last.
        factor = min((error / tolerance) ** (1 / order), (error / max(distortion, 1e-200)) ** (1 / (order + 1)))
        steps = int(min(most, math.ceil(1.03 * steps * factor)))
        if steps > MAX_STEPS:
            raise ValueError(
                f"a Trotter error of {tolerance:.2g} takes more than {MAX_STEPS:,} steps for each point, the limit: "
                "raise `trotter_error` or `trotter_order`, or shorten `step`"
            )
    return with_steps(protocol, steps)
