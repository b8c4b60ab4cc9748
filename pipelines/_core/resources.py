"""What a measurement spent, and how fast noise wears its probe down: the two inputs of any limit on its precision."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...circuits import Protocol
from .setup import readout_pairs


@dataclass(frozen=True)
class Resources:
    """Totals over every shot of every circuit. Times are in the experiment's unit.

    Attributes:
        qubits: The qubits that the field turns. None under a Hamiltonian, where the limits for so many do not hold.
        sensing_time: Σ t.
        square_time: Σ t², which sets the quantum limits.
        dead_time: What one shot takes besides sensing. None if that is not known.
    """

    qubits: int | None
    shots: int
    sensing_time: float
    square_time: float
    dead_time: float | None

    @classmethod
    def of(cls, qubits: int | None, t: Any, shots: Any, quadratures: int, dead_time: float | None) -> Self:
        """The totals for so many shots in each quadrature at each of the times `t`."""
        shots = quadratures * np.asarray(shots, dtype=float)
        return cls(qubits, int(shots.sum()), float(shots @ np.abs(t)), float(shots @ t**2), dead_time)

    @property
    def time(self) -> float:
        """Sensing time and dead time together."""
        return self.sensing_time + self.shots * (self.dead_time or 0.0)

    @property
    def standard_quantum_limit(self) -> float | None:
        """The least error of α from these times and shots with noiseless unentangled qubits, 1/√(n·Σt²)."""
        return self.qubits and 1 / math.sqrt(self.qubits * self.square_time)

    @property
    def heisenberg_limit(self) -> float | None:
        """The same with any state at all, 1/(n·√Σt²)."""
        return self.qubits and 1 / (self.qubits * math.sqrt(self.square_time))


@dataclass(frozen=True)
class Envelope:
    """The amplitude of a protocol's signal: contrast·exp(−rate·t − (spread·t)²/2).

    Attributes:
        spread: The standard deviation of ω from shot to shot, which all of a shot's groups share.
    """

    protocol: Protocol
    contrast: float
    rate: float
    spread: float = 0.0

    @classmethod
    def from_noise(cls, protocol: Protocol, noise: dict[str, Any]) -> Self:
        """What the noise keys leave of the signal, but for a noise model. A list gives each qubit of one group."""
        size = protocol.group_size
        coherence = np.asarray(noise.get("t2") or 2 * np.asarray(noise.get("t1", math.inf)))
        readout = math.prod(abs(1 - sum(pair)) for pair in readout_pairs(noise, size))
        return cls(
            protocol,
            contrast=(1 - noise.get("gate_error", 0.0)) ** (size - 1) * readout,
            rate=size * float(np.mean(noise.get("dephasing", 0.0) + 1 / coherence)),
            spread=protocol.phase_gain * noise.get("collective_dephasing", 0.0),
        )

    @property
    def decays(self) -> bool:
        return bool(self.rate or self.spread)

    def information(self, t: Any) -> Any:
        """1/variance of α from one shot of sensing time t, taken where the fringe is steepest."""
        amplitude, blur = self.contrast * np.exp(-self.rate * t), (self.spread * t) ** 2
        # The shared blur moves all groups together, so more groups do not average its part of the variance away.
        shared = amplitude**2 * -np.expm1(-2 * blur) / 2
        variance = (1 - shared) / self.protocol.groups + shared
        return (self.protocol.phase_gain * t * amplitude) ** 2 * np.exp(-blur) / variance

    def best(self, dead_time: float, longest: float = math.inf) -> tuple[float, float]:
        """The sensing time that gives the least error of α in a fixed total time, and that error × √(total time)."""
        lifetime = 1 / (self.rate + self.spread) if self.decays else longest
        t = np.geomspace(1e-4, 1, 2000) * min(3 * lifetime, longest)
        speed = self.information(t) / (t + dead_time)
        return float(t[speed.argmax()]), 1 / math.sqrt(max(speed.max(), 1e-300))
