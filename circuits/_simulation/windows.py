"""What a window of waits and pulses does to one qubit.

Between ideal pulses, Gaussian noise only adds up to one random phase, which is exactly a phase flip. A faulty pulse
mixes that phase into the populations, so the channel is then a mean over drawn trajectories of the noise.
"""

import math
from typing import Any
from typing import Protocol as Interface

import numpy as np
from numpy.typing import NDArray

from .._protocols import Window
from .channels import Channel, relaxation, unitary
from .outcomes import Floats

# A power of two, as Sobol points come.
TRAJECTORIES = 4096
_PAULIS = {"x": np.array([[0, 1], [1, 0]], dtype=complex), "y": np.array([[0, -1j], [1j, 0]])}


class Dephasing(Interface):
    """A Gaussian random detuning β(t), known by the phases that it gives."""

    def phase_variance(self, window: Window) -> float:
        """The variance of the phase at the end of a window of ideal pulses."""

    def covariance(self, edges: Floats) -> Floats:
        """The covariance of ∫β dt over the intervals between rising edges."""


def pulse(axis: str, error: float) -> NDArray[np.complex128]:
    """The rotation by π·(1 + error) about X or Y, up to a global phase."""
    return math.cos(math.pi * error / 2) * _PAULIS[axis] - 1j * math.sin(math.pi * error / 2) * np.eye(2)


def through_pulses(window: Window, phases: Floats, rates: tuple[float, float], error: float) -> NDArray[Any]:
    """The channel (first two axes) of each row of `phases` (last axis), which holds the phase of each wait.

    It leaves out the relaxation of the last wait. `rates` are 1/T1 and 1/T2, and `error` is the over-rotation.
    """
    halfway = relaxation(window.width / 2, *rates)
    flips = {axis: halfway @ unitary(pulse(axis, error)) @ halfway for axis in set(window.axes)}
    lengths = window.lengths.tolist()
    decays = {length: relaxation(length, *rates) for length in set(lengths)}
    state = np.repeat(np.eye(4, dtype=complex)[:, :, None], len(phases), axis=2)
    for wait, turn in enumerate(np.exp(1j * phases.T)):
        state[1] *= turn
        state[2] *= turn.conj()
        if wait < len(window.axes):
            state = (flips[window.axes[wait]] @ decays[lengths[wait]] @ state.reshape(4, -1)).reshape(state.shape)
    return state


def phase_flip(variance: float) -> Channel:
    """The mean rotation by a Gaussian phase."""
    return relaxation(variance / 2, 0.0, 1.0)


def wait_covariance(dephasing: Dephasing, window: Window) -> Floats:
    """The covariance of the phases that the noise gives in the window's waits."""
    starts, ends = window.waits
    if not window.width:
        return dephasing.covariance(np.append(starts, window.duration))
    # A wait and a pulse take turns. Rounding must not put the start of one before that of the last.
    return dephasing.covariance(np.maximum.accumulate(np.column_stack([starts, ends]).ravel()))[::2, ::2]


def phase_modes(covariance: Floats, window: Window) -> Floats:
    """Rows that, weighted by independent normal numbers, add up to phases of this covariance.

    The first row alone carries the phase that ideal pulses would leave, so evenly spread weights average it well.
    """
    variances, vectors = np.linalg.eigh(covariance)
    modes = (vectors * np.sqrt(np.maximum(variances, 0))).T[::-1]
    turn, _ = np.linalg.qr(np.column_stack([modes @ window.signs, np.eye(len(modes))]))
    return turn.T @ modes


def even_points(dimensions: int) -> Floats:
    """`TRAJECTORIES` points that fill the unit cube more evenly than random ones. They are the same at every call."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=0).random(TRAJECTORIES).clip(1e-12, 1 - 1e-12)


def normals(points: Floats) -> Floats:
    """Columns of uniform numbers as normal ones, whose mean is exactly 0 and whose variance is exactly 1."""
    from scipy.special import ndtri

    values = ndtri(points)
    return (values - values.mean(axis=0)) / values.std(axis=0)
