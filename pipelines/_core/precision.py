"""An error of α with what it cost: as a sensitivity, and beside the quantum limits."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from ...reconstruction._design import Gain
from .units import SECONDS


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """The standard error that one second of measuring gives: the error, times the root of the time that it took.

    Attributes:
        alpha: The sensitivity to α, in rad/s/√Hz.
        field: That to the field α/γ, in T/√Hz. None without a spin or a gyromagnetic ratio.
        time: The time that was counted, in s.
        counted: What that time is made of, in words.
        standard_quantum_limit: `alpha` for as many noiseless unentangled qubits, with the same times and shots.
        heisenberg_limit: Likewise for any state of those qubits. Both are None if the shots are not known, and under
            a Hamiltonian, whose limit is `Result.quantum_bound`.
        gain_db: The gain over as many unentangled qubits with the same noise. Under decoherence both get the same total
            time, each at its best sensing time; without it, the same times and shots. None if the noise is not known.

    Example:
        >>> found = plan(qubits=20, t2="50us", spin="electron").sensitivity
        >>> round(found.field * 1e9, 1), abs(round(found.gain_db, 1))  # nT/√Hz and dB
        (0.4, 0.0)
    """

    alpha: float
    field: float | None
    time: float
    counted: str
    standard_quantum_limit: float | None
    heisenberg_limit: float | None
    gain_db: float | None


@dataclass(frozen=True)
class Resources:
    """Totals over every shot of every circuit. Times are in the experiment's unit.

    Attributes:
        qubits: The qubits that the field turns. None under a Hamiltonian, where the limits for so many do not hold.
        sensing_time: Σ t.
        square_time: Σ t², which sets the quantum limits. For the amplitude of an AC field, t counts by 2/π.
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
class Precision:
    """An error of α with what it cost, in the experiment's own units.

    Attributes:
        resources: What the shots add up to, if they are known.
        total_time: The whole time of the measurement, where the user states it in place of that sum.
        ratio: The gyromagnetic ratio in rad/s/T.
        quantum_bound: Under a Hamiltonian, the least error of α that its quantum Fisher information allows.
        redrawn: Whether the figures take a slow noise as redrawn for every shot.
    """

    error: float | None
    resources: Resources | None
    time_unit: str | None
    ratio: float | None = None
    gain: Gain | None = None
    total_time: float | None = None
    quantum_bound: float | None = None
    redrawn: bool = False

    @property
    def time(self) -> float | None:
        """The time that counts against the error."""
        return self.total_time or (self.resources and self.resources.time) or None

    @property
    def counted(self) -> str:
        """What that time is made of."""
        if self.total_time or self.resources is None:
            return "the total time as stated"
        shots = f"{self.resources.shots:,} shots"
        return f"the sensing and dead time of {shots}" if self.resources.dead_time else f"the sensing time of {shots}"

    @property
    def sensitivity(self) -> Sensitivity | None:
        """The same in SI units. None unless the error, the time and its unit are all known."""
        if not (self.error and self.time and self.time_unit in SECONDS):
            return None
        root, spent = math.sqrt(self.time / SECONDS[self.time_unit]), self.resources
        standard, heisenberg = (spent.standard_quantum_limit, spent.heisenberg_limit) if spent else (None, None)
        return Sensitivity(
            alpha=self.error * root,
            field=self.ratio and self.error * root / self.ratio,
            time=self.time * SECONDS[self.time_unit],
            counted=self.counted,
            standard_quantum_limit=standard and standard * root,
            heisenberg_limit=heisenberg and heisenberg * root,
            gain_db=self.gain.db if self.gain else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys "sensitivity", in SI units, and "limits" and "quantum_bound", which need no unit of time."""
        found, spent = self.sensitivity, self.resources
        limits = spent and {
            **{key: getattr(spent, key) for key in ("shots", "sensing_time", "dead_time")},
            **{key: getattr(spent, key) for key in ("standard_quantum_limit", "heisenberg_limit")},
            "gain_db": self.gain and self.gain.db,
            "gain_at_equal_times_db": self.gain and self.gain.same_times_db,
        }
        return {"sensitivity": found and asdict(found), "limits": limits, "quantum_bound": self.quantum_bound}
