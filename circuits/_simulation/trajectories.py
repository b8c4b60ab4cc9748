"""Faulty pulses under noise that the qubits share: the parities of whole shots, one for each drawn trajectory.

Given a trajectory the circuit is local again, and could be folded. Aer would take seconds for each point, so the
same channels are contracted here for all trajectories at once, from the readout back to the root of each tree.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._protocols import Window, exposure
from .channels import Step, relaxation
from .noisy import NoisyProtocol
from .outcomes import Floats
from .windows import TRAJECTORIES, even_points, normals, phase_modes, through_pulses, wait_covariance

# Tr(Z·ρ), for ρ with its columns stacked.
_PARITY = np.array([1, 0, 0, -1], dtype=complex)


def drawn_parities(noisy: NoisyProtocol, window: Window, angle: float, readings: list[list[Step]]) -> Floats:
    """The mean parity for each of the readings, each trajectory and each group, with a closing RZ(angle)."""
    observed = np.tile(_PARITY, (len(readings), noisy.protocol.qubits, 1))
    for row, steps in enumerate(readings):
        for channel, (qubit,) in reversed(steps):
            observed[row, qubit] = observed[row, qubit] @ channel
    effects = []
    for qubit, channels in enumerate(_window_channels(noisy, window, angle)):
        last = observed[:, qubit] @ relaxation(float(window.lengths[-1]), *noisy.kinds[qubit][1])
        error = noisy.rotation_errors[qubit]
        effects.append(np.einsum("ra,abk->rkb", last if error is None else last @ error, channels))
    for channel, (first, *others) in reversed(noisy.preparing):
        if others:  # The gate's target is still in |0>, so it drops out.
            gate = channel.reshape([2] * 8)[:, :, :, :, 0, :, 0, :].transpose(1, 3, 0, 2, 4, 5).reshape(16, 4)
            pair = effects[first][..., :, None] * effects[others[0]][..., None, :]
            effects[first] = pair.reshape(len(readings), -1, 16) @ gate
        else:
            effects[first] = effects[first] @ channel
    return np.stack([effect[..., 0].real for effect in effects[:: noisy.protocol.group_size]], axis=-1).clip(-1, 1)


def _window_channels(noisy: NoisyProtocol, window: Window, angle: float) -> Iterator[NDArray[Any]]:
    """Each qubit's channels, one for each trajectory, up to the relaxation of the last wait."""
    lengths = window.lengths
    points = even_points(2 + len(lengths))
    covariance = noisy.noise.collective_dephasing**2 * np.outer(lengths, lengths)
    if noisy.common is not None and window.duration:
        covariance = covariance + wait_covariance(noisy.common, window)
    shared = normals(points[:, 2:]) @ phase_modes(covariance, window)
    shared[:, -1] += angle
    exposures = exposure(
        noisy.protocol.sequence, *window.waits, 2 * np.pi * points[:, :1] if noisy.random_phase else None
    )

    def channels(alpha: float, rates: tuple[float, float], own: Any = 0.0) -> NDArray[Any]:
        return through_pulses(window, alpha * exposures + shared + own, rates, noisy.noise.pulse_error)

    if noisy.own is None or not window.duration:
        alike = {kind: channels(*kind) for kind in set(noisy.kinds)}
        return (alike[kind] for kind in noisy.kinds)
    modes = phase_modes(wait_covariance(noisy.own, window), window)
    weights = _own_weights(noisy, len(modes), normals(points[:, 1]))
    return (channels(*kind, own @ modes) for kind, own in zip(noisy.kinds, weights, strict=True))


def _own_weights(noisy: NoisyProtocol, modes: int, spread_evenly: Floats) -> Iterator[Floats]:
    """Independent normal numbers for each qubit. The sum that makes a group's phase is spread evenly."""
    generator, protocol = np.random.default_rng(0), noisy.protocol
    size = protocol.group_size
    direction = np.where(np.arange(size) < size - protocol.probe.flipped, 1, -1) / np.sqrt(size)
    for group in range(protocol.groups):
        leading = generator.standard_normal((TRAJECTORIES, size))
        total = generator.permutation(spread_evenly) if group else spread_evenly
        leading += np.outer(total - leading @ direction, direction)
        for column in leading.T:
            yield np.column_stack([column, generator.standard_normal((TRAJECTORIES, modes - 1))])
