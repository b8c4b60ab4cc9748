"""A device's calibration, read from its target."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from .._protocols import gates_of
from .._simulation import Channel, depolarizing, relaxation, side_by_side

# One of these is a CNOT but for one-qubit gates, so a device that has one needs no other entangling gate.
_CNOT_LIKE = ("cz", "ecr", "cx")
_ROTATIONS = ("rxx", "rzz", "ryy", "rzx", "ms", "zz")
_NOT_ENTANGLING = ("swap", "move")
# The standard one-qubit gates that circuits may be built from. Without enough of them, a provider's own are used.
LOCAL_GATES = ("rz", "sx", "x", "rx", "ry", "r", "u", "u1", "u2", "u3", "p", "h", "s", "sdg")
# Devices mark a dead part with the error 1. From this error on, a readout is a coin toss and a gate little better.
DEAD_ERROR = 0.5


class GateProperties(NamedTuple):
    """An operation's error (a gate's average infidelity) and its duration in seconds."""

    error: float
    duration: float


# For each coupled pair, in rising order: the name of its best gate, that gate's operands, and its properties.
CouplerTable = dict[tuple[int, int], tuple[str, tuple[int, ...], GateProperties]]


@dataclass(eq=False)
class Calibration:
    """The figures of a device's parts.

    A figure that one part lacks is taken as the worst that a working part of its kind has, so that an
    uncalibrated part never looks like the best one. A figure that no part has is taken as ideal.
    """

    name: str
    target: Target
    size: int
    _local: list[str] = field(default_factory=list)
    _entangling: list[str] = field(default_factory=list)
    _operations: dict[str, dict[tuple[int, ...] | None, GateProperties]] = field(default_factory=dict)
    _coherence: list[tuple[float, float]] = field(default_factory=list)
    _assumed: set[tuple[str, tuple[int, ...] | None]] = field(default_factory=set)

    def __post_init__(self) -> None:
        gates = {name: self.target.operation_from_name(name) for name in sorted(self.target.operation_names)}
        widths = {name: gate.num_qubits for name, gate in gates.items() if isinstance(gate, Gate)}
        own = sorted({name for name in widths if widths[name] == 1} - get_standard_gate_name_mapping().keys())
        self._local = [name for name in LOCAL_GATES if name in gates]
        self._local += [] if len(self._local) > 1 or "r" in gates else own
        others = [name for name in widths if widths[name] == 2 and name not in _NOT_ENTANGLING]
        kinds = ([name for name in names if name in gates] for names in (_CNOT_LIKE, _ROTATIONS, others))
        self._entangling = next(filter(None, kinds), [])
        for name in {*self._entangling, *self._local, "measure"} & set(gates):
            entries = self.target[name] or {None: None}
            errors = {where: _figure(entry, "error") for where, entry in entries.items()}
            durations = {where: _figure(entry, "duration") for where, entry in entries.items()}
            worst = max((error for error in errors.values() if error and error < DEAD_ERROR), default=0.0)
            figures = self._filled(name, errors, worst), self._filled(name, durations, _largest(durations.values()))
            self._operations[name] = dict(zip(entries, map(GateProperties, *figures), strict=True))
        properties = dict(enumerate(self.target.qubit_properties or ()))
        rates = []
        for name in ("t1", "t2"):
            times = {(qubit,): _figure(properties.get(qubit), name) for qubit in range(self.size)}
            known: dict[Any, float | None] = {where: 1 / time if time else None for where, time in times.items()}
            rates.append(self._filled(name, known, _largest(known.values())))
        # T2 > 2·T1 is unphysical, but is reported when the two are measured at different moments.
        self._coherence = [(decay, max(coherence, decay / 2)) for decay, coherence in zip(*rates, strict=True)]

    def _filled(self, name: str, figures: dict[Any, float | None], worst: float) -> list[float]:
        if worst:
            self._assumed |= {(name, where) for where, figure in figures.items() if figure is None}
        return [worst if figure is None else figure for figure in figures.values()]

    @property
    def has_delay(self) -> bool:
        """Whether the device can be told to wait."""
        return "delay" in self.target

    def missing(self, entangled: bool) -> list[str]:
        """The kinds of figure that a contrast depends on, and that the target states for no part."""

        def stated(names: Iterable[str]) -> bool:
            entries = (entry for name in names if name in self.target for entry in self.target[name].values())
            return any(_figure(entry, "error") is not None for entry in entries)

        known = {
            "gate errors": stated(self._entangling if entangled else self._local),
            "readout errors": stated(["measure"]),
            "coherence times": not self.has_delay or any(coherence for _, coherence in self._coherence),
        }
        return [kind for kind, is_known in known.items() if not is_known]

    def figures(self, name: str, qubits: tuple[int, ...]) -> GateProperties | None:
        """The figures of an operation, or None if these qubits do not have it."""
        entries = self._operations.get(name, {})
        return entries.get(qubits, entries.get(None))

    def required(self, name: str, qubits: tuple[int, ...]) -> GateProperties:
        """The figures of an operation that a circuit uses."""
        if (figures := self.figures(name, qubits)) is None:
            raise ValueError(f"{self.name} has no {name} on qubits {qubits}: make the circuits for this device")
        return figures

    def rates(self, qubit: int) -> tuple[float, float]:
        """1/T1 and 1/T2, per second."""
        return self._coherence[qubit]

    def local_gates(self, qubit: int) -> dict[str, GateProperties]:
        """The one-qubit gates that a qubit has."""
        return {name: figures for name in self._local if (figures := self.figures(name, (qubit,)))}

    def readout_errors(self, qubit: int) -> tuple[float, float]:
        """P(1|0) and P(0|1). As in Aer, both are the target's one error unless the target tells them apart."""
        error = self.required("measure", (qubit,)).error
        entry = self.target["measure"].get((qubit,), self.target["measure"].get(None))
        return getattr(entry, "prob_meas1_prep0", error), getattr(entry, "prob_meas0_prep1", error)

    def fault(self, qubit: int) -> str | None:
        """Why a qubit cannot be used, if it cannot."""
        measure, gates = self.figures("measure", (qubit,)), self.local_gates(qubit)
        if measure is None or not gates:
            return "it is out of service"
        for name, figures in {"readout": measure, **gates}.items():
            if figures.error >= DEAD_ERROR:
                return f"its {name} error is {figures.error:.2g}"
        return None

    def couplers(self, qubits: Iterable[int]) -> CouplerTable:
        """The best entangling gate, dead or not, with its operands, for each coupled pair (in rising order)."""
        among = set(qubits)
        best: CouplerTable = {}
        for name in self._entangling:
            for where, figures in self._operations.get(name, {}).items():
                for operands in [where] if where else itertools.combinations(sorted(among), 2):
                    pair = min(operands), max(operands)
                    if among.issuperset(pair) and (pair not in best or figures < best[pair][2]):
                        best[pair] = name, operands, figures
        return best

    def depolarization(self, name: str, qubits: tuple[int, ...]) -> float:
        """The depolarizing parameter that makes up a gate's error, after relaxation during the gate. Aer's rule."""
        error, duration = self.required(name, qubits)
        size = 2 ** len(qubits)
        trace = math.prod(
            1 + math.exp(-decay * duration) + 2 * math.exp(-coherence * duration)
            for decay, coherence in map(self.rates, qubits)
        )
        fidelity = (trace / size + 1) / (size + 1)
        excess = min(error, size / (size + 1)) - (1 - fidelity)
        return min(size * excess / (size * fidelity - 1), size**2 / (size**2 - 1)) if excess > 0 else 0.0

    def gate_noise(self, name: str, qubits: tuple[int, ...]) -> Channel:
        """The channel that follows a gate: depolarization, then relaxation for the gate's duration."""
        decays = [relaxation(self.required(name, qubits).duration, *self.rates(qubit)) for qubit in qubits]
        decay = side_by_side(*decays) if len(qubits) == 2 else decays[0]
        return decay @ depolarizing(self.depolarization(name, qubits), len(qubits))

    def record(self, qubits: Iterable[int], gates: Iterable[tuple[str, tuple[int, ...]]]) -> dict[str, Any]:
        """The figures in use for these parts, fit for JSON. Times are in seconds, and None is infinite."""
        qubits, gates = list(qubits), sorted(gates)
        parts = [*gates, *((name, (qubit,)) for qubit in qubits for name in ("measure", "t1", "t2"))]
        return {
            "version": 1,
            "backend": self.name,
            "dt": self.target.dt,
            "has_delay": self.has_delay,
            "missing": self.missing(entangled=any(len(on) == 2 for _, on in gates)),
            "qubits": [
                {
                    "qubit": qubit,
                    **{key: 1 / r if r else None for key, r in zip(("t1", "t2"), self.rates(qubit), strict=True)},
                    "readout_errors": list(self.readout_errors(qubit)),
                    "readout_duration": self.required("measure", (qubit,)).duration,
                }
                for qubit in qubits
            ],
            "gates": [{"name": name, "qubits": list(on), **self.required(name, on)._asdict()} for name, on in gates],
            "assumed": [{"name": name, "qubits": list(on)} for name, on in parts if (name, on) in self._assumed],
        }


def read_calibration(backend: Any, qubits: int) -> Calibration:
    """The calibration of a BackendV2. A target of no fixed size is taken to have `qubits` qubits."""
    target = getattr(backend, "target", None)
    if not isinstance(target, Target):
        raise ValueError(f"`backend` must be a Qiskit BackendV2, which has a target, not {type(backend).__name__}")
    return Calibration(str(backend.name), target, target.num_qubits or qubits)


def check_runnable(backend: Any, circuits: Iterable[QuantumCircuit], dt: float | None) -> None:
    """Raise ValueError unless the device, as it is today, can run circuits that were made for the clock `dt`."""
    target = backend.target
    advice = "Nothing was sent. Wait for a new calibration, or start a new run in another folder."
    if target.dt != dt:
        raise ValueError(f"The clock of {backend.name} has changed since the delays were set. {advice}")
    for name, qubits in sorted({gate for circuit in circuits for gate in gates_of(circuit)}):
        if not target.instruction_supported(name, qubits):
            raise ValueError(f"{backend.name} has no {name} on qubits {list(qubits)}. {advice}")
        if (error := getattr(target[name].get(qubits, target[name].get(None)), "error", None) or 0.0) >= DEAD_ERROR:
            raise ValueError(f"{name} on qubits {list(qubits)} of {backend.name} is dead (error {error:g}). {advice}")


def _figure(entry: Any, name: str) -> float | None:
    value = getattr(entry, name, None)
    return float(value) if value is not None and value >= 0 else None


def _largest(figures: Iterable[float | None]) -> float:
    return max((figure for figure in figures if figure is not None), default=0.0)
