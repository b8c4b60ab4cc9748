"""An error of α as a sensitivity, beside the quantum limits and beside what unentangled qubits would do."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...circuits import Protocol
from .._core import SECONDS, Envelope, Resources, Setup


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """The standard error that one second of measuring gives: the error, times the root of the time that it took.

    Attributes:
        alpha: The sensitivity to α, in rad/s/√Hz.
        field: That to the field α/γ, in T/√Hz. None without a spin or a gyromagnetic ratio.
        time: The time that was counted, in s.
        counted: What that time is made of, in words.
        standard_quantum_limit: `alpha` for as many noiseless unentangled qubits, with the same times and shots.
        heisenberg_limit: Likewise for any state of those qubits. Both are None if the shots are not known.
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
class Gain:
    """An entangled probe against as many unentangled qubits with the same noise, both read where they are steepest.

    Attributes:
        same_times_db: With the same sensing times and shots.
        best: Under decoherence, the probe's best sensing time, and its error of α × √(total time) there.
        best_unentangled: The same for unentangled qubits.
    """

    same_times_db: float
    best: tuple[float, float] | None = None
    best_unentangled: tuple[float, float] | None = None

    @property
    def db(self) -> float:
        """The fair figure: in the same total time if decoherence limits the sensing time, and else at equal times."""
        if self.best is None or self.best_unentangled is None:
            return self.same_times_db
        return 20 * math.log10(self.best_unentangled[1] / self.best[1])


@dataclass(frozen=True)
class Precision:
    """An error of α with what it cost, in the experiment's own units.

    Attributes:
        resources: What the shots add up to, if they are known.
        total_time: The whole time of the measurement, where the user states it in place of that sum.
        ratio: The gyromagnetic ratio in rad/s/T.
    """

    error: float | None
    resources: Resources | None
    time_unit: str | None
    ratio: float | None = None
    gain: Gain | None = None
    total_time: float | None = None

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
        return Sensitivity(
            alpha=self.error * root,
            field=self.ratio and self.error * root / self.ratio,
            time=self.time * SECONDS[self.time_unit],
            counted=self.counted,
            standard_quantum_limit=spent.standard_quantum_limit * root if spent else None,
            heisenberg_limit=spent.heisenberg_limit * root if spent else None,
            gain_db=self.gain.db if self.gain else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys "sensitivity", in SI units, and "limits", which needs no unit of time."""
        found, spent = self.sensitivity, self.resources
        limits = spent and {
            **{key: getattr(spent, key) for key in ("shots", "sensing_time", "dead_time")},
            **{key: getattr(spent, key) for key in ("standard_quantum_limit", "heisenberg_limit")},
            "gain_db": self.gain and self.gain.db,
            "gain_at_equal_times_db": self.gain and self.gain.same_times_db,
        }
        return {"sensitivity": found and asdict(found), "limits": limits}


def precision_of(
    setup: Setup, t: Any, shots: Any, details: dict[str, Any], error: float | None, longest: float = math.inf
) -> Precision:
    """The precision of an experiment with these times and shots. `details` are those of its device, if it has one."""
    estimation, protocol = setup.estimation, setup.batch.protocol
    if not details.get("calibration", {}).get("has_delay", True):  # No time was spent sensing.
        return Precision(error, None, setup.apparatus.time_unit, estimation.gyromagnetic_ratio)
    dead_time = details.get("dead_time") if estimation.dead_time is None else estimation.dead_time
    resources = Resources.of(protocol.qubits, t, shots, len(setup.batch.quadratures), dead_time)
    gain = None
    if protocol.group_size > 1 and (both := _envelopes(setup, t, details)) is not None:
        own, unentangled = (float(shots @ envelope.information(t)) for envelope in both)
        best = [envelope.best(dead_time or 0.0, longest) for envelope in both if envelope.decays]
        gain = Gain(10 * math.log10(own / unentangled), *best) if own and unentangled else None
    ratio, time_unit = estimation.gyromagnetic_ratio, setup.apparatus.time_unit
    return Precision(error, resources, time_unit, ratio, gain, estimation.total_time)


def _envelopes(setup: Setup, t: Any, details: dict[str, Any]) -> tuple[Envelope, Envelope] | None:
    """The envelope of the probe, and that of the same qubits unentangled. None if the noise has no closed form."""
    apparatus, protocol = setup.apparatus, setup.batch.protocol
    unentangled = Protocol.of("ramsey", protocol.qubits)
    if not apparatus.has_device:
        if apparatus.noise.keys() & {"noise_model", "imperfection"}:
            return None
        return Envelope.from_noise(protocol, apparatus.noise), Envelope.from_noise(unentangled, apparatus.noise)
    qubits = details.get("calibration", {}).get("qubits", ())
    if not (details.get("predicted_contrast") and qubits and all(qubit["t2"] for qubit in qubits)):
        return None
    rate = float(np.mean([apparatus.seconds / qubit["t2"] for qubit in qubits]))
    readout = float(np.mean([1 - sum(qubit["readout_errors"]) for qubit in qubits]))
    contrast = details["predicted_contrast"][0] * math.exp(min(protocol.group_size * rate * setup.batch.times[0], 700))
    return Envelope(protocol, contrast, protocol.group_size * rate), Envelope(unentangled, readout, rate)
