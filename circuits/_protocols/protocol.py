"""Probes, and the protocol that every circuit follows: a preparation, a window of waits and pulses, and a readout.

Aer, the twin and a device all take those three parts from `Protocol`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import check_choice, check_qubits, finite_number, sensing_times
from .pulses import PulseSequence, Window, windows_of

if TYPE_CHECKING:
    from qiskit.circuit import ParameterExpression, QuantumCircuit

GATE_NAMES = ("h", "cx", "rz", "sdg", "measure")
# (control, target) of each CNOT, in an order in which they can run.
Couplers: TypeAlias = list[tuple[int, int]]
# An instruction's name, and the qubits that it acts on.
Gate: TypeAlias = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Probe:
    """A state to sense with: the qubits in equal groups, each group in a GHZ state of its own.

    A shot's signal is the mean of the groups' X parities, and oscillates at (group size − 2·flipped)·α. Give a
    probe wherever "ghz" or "ramsey" is taken. It is plain data, so the files that store it open anywhere.

    Args:
        name: What reports call it.
        group_size: The qubits in each group. None entangles them all.
        flipped: How many qubits, at the end of each group, are flipped so that they turn against the others. With
            half of them flipped, the probe is blind to any field or noise that its qubits share.

    Raises:
        ValueError: The name is not text, or a number is not a whole one within its range.

    Example:
        >>> pairs = Probe("Bell pairs", group_size=2)
        >>> sensing_circuit(6, 0.1, probe=pairs).count_ops()["cx"]
        3
    """

    name: str
    group_size: int | None = None
    flipped: int = 0

    def __post_init__(self) -> None:
        if self.group_size is not None:
            check_qubits(self.group_size, "group_size")
        if not isinstance(self.name, str) or type(self.flipped) is not int or self.flipped < 0:
            raise ValueError(f"a probe needs a name in words, and a whole number of flipped qubits, not {self}")


PROBES = {"ghz": Probe("GHZ probe"), "ramsey": Probe("unentangled probe", group_size=1)}


@dataclass(frozen=True)
class Protocol:
    """A probe of so many qubits, the pulses that it gets while it senses, and the parities that are read."""

    probe: Probe
    qubits: int
    sequence: PulseSequence | None = None

    # One circuit measures each time and quadrature, and its signal is at most 1.
    circuits_per_point = 1
    largest_signal = 1.0

    @classmethod
    def of(cls, probe: str | Probe, qubits: int, sequence: PulseSequence | None = None) -> Protocol:
        """The checked protocol for a probe or its name."""
        check_qubits(qubits)
        if not isinstance(probe, Probe):
            check_choice("probe", probe, tuple(PROBES))
            probe = PROBES[probe]
        if not isinstance(sequence, PulseSequence | None):
            raise ValueError(f"`sequence` must be a PulseSequence, such as PulseSequence('echo'), not {sequence!r}")
        protocol = cls(probe, int(qubits), sequence)
        if qubits % protocol.group_size or protocol.imbalance < 0:
            raise ValueError(f"{qubits} qubits do not suit {probe}: groups must be whole, and at most half flipped")
        return protocol

    @property
    def entangles_all(self) -> bool:
        """Whether a shot's signal is one parity, of all its bits."""
        return self.probe.group_size is None

    @property
    def unentangled(self) -> bool:
        """Whether the probe leaves its qubits unentangled, however many there are."""
        return self.probe.group_size == 1

    @property
    def description(self) -> str:
        """The probe, its size and its pulses, in words."""
        probe = f"{self.probe.name} of {qubits_in_words(self.qubits)}"
        if self.qubits == 1 and self.probe in PROBES.values():
            probe = "single qubit"
        return probe if self.sequence is None else f"{probe}, {self.sequence.description}"

    @property
    def group_size(self) -> int:
        """The qubits that are entangled together. The noise of each of them wears the signal down."""
        return self.probe.group_size or self.qubits

    @property
    def groups(self) -> int:
        """The parities that one shot gives. Group g is the `group_size` qubits from g·`group_size` on."""
        return self.qubits // self.group_size

    @property
    def imbalance(self) -> int:
        """A group's unflipped qubits less its flipped ones: the signal's phase when every qubit turns by 1 rad."""
        return self.group_size - 2 * self.probe.flipped

    @property
    def senses(self) -> bool:
        """Whether α reaches the signal. Pulses cancel a static field, and so does a half-flipped probe."""
        return self.imbalance > 0 and (self.sequence is None or self.sequence.ac_frequency is not None)

    @property
    def phase_gain(self) -> float:
        """ω/α. Where α is not sensed, it is that of a programmed rotation, and never zero."""
        return max(self.imbalance, 1) * abs(self._response)

    @property
    def _response(self) -> float:
        return 1 if self.sequence is None or self.sequence.ac_frequency is None else self.sequence.response

    def programmed_angles(self, turns: Any, phases: Any) -> Any:
        """The angle of the closing RZ that stands in for `turns` = α·t of a field, and adds `phases` to the signal."""
        if not self.imbalance and (np.any(turns) or np.any(phases)):
            raise ValueError("a half-flipped probe is blind to a rotation of all its qubits: drop `reference`")
        return self._response * turns + np.sign(self._response) * phases / max(self.imbalance, 1)

    def windows(self, times: NDArray[Any]) -> list[Window]:
        """The waits and pulses of each sensing time.

        Raises:
            ValueError: The pulses do not fit a time or are too many, or a time is no whole number of blocks.
        """
        return windows_of(self.sequence, times)

    def couplers(self, layout: str) -> Couplers:
        """The CNOTs that entangle each group where any two qubits can be coupled: as a "chain" or a "tree"."""
        check_choice("layout", layout, ("chain", "tree"))
        # In the tree every entangled qubit takes on one more in each round, so a parent lacks its child's top bit.
        return [
            (first + child - (1 if layout == "chain" else 1 << (child.bit_length() - 1)), first + child)
            for first in range(0, self.qubits, self.group_size)
            for child in range(1, self.group_size)
        ]

    def preparation(self, couplers: Couplers) -> list[Gate]:
        """The gates that make the probe along these couplers."""
        size, roots = self.group_size, sorted(set(range(self.qubits)) - {target for _, target in couplers})
        gates: list[Gate] = [("h", (root,)) for root in roots]
        gates += [("cx", pair) for pair in couplers]
        for place in range(size - self.probe.flipped, size):
            gates += [("x", (qubit,)) for qubit in range(place, self.qubits, size)]
        return gates

    def basis_change(self, quadrature: str) -> list[Gate]:
        """The gates after which the bits read "x", "y" or "z"."""
        firsts = range(0, self.qubits, self.group_size) if quadrature == "y" else ()
        gates: list[Gate] = [("sdg", (qubit,)) for qubit in firsts]
        if quadrature != "z":
            gates += [("h", (qubit,)) for qubit in range(self.qubits)]
        if self._response < 0:  # At this phase of an AC field the probe turns backwards, so Y is read as −Y.
            gates += [("x", (qubit,)) for qubit in firsts]
        return gates

    def circuit(
        self, angle: float | ParameterExpression, quadrature: str, couplers: Couplers, window: Window | None = None
    ) -> QuantumCircuit:
        """Preparation along `couplers`, the window if there is one, RZ(angle) on every qubit, and readout."""
        from qiskit.circuit import ClassicalRegister, ParameterExpression, QuantumCircuit, QuantumRegister

        register = QuantumRegister(self.qubits, "q")
        name = next((key for key, probe in PROBES.items() if probe == self.probe), "probe")
        circuit = QuantumCircuit(register, ClassicalRegister(self.qubits, "meas"), name=f"{name}_{quadrature}")
        append_gates(circuit, self.preparation(couplers))
        # The barriers keep a transpiler from merging the rotation into its neighbours.
        circuit.barrier()
        if window is not None and window.duration:
            for length, axis in zip(window.lengths.tolist(), [*window.axes, None], strict=True):
                circuit.delay(length, register, unit="s")
                if axis is not None:
                    getattr(circuit, axis)(register)
        circuit.rz(angle if isinstance(angle, ParameterExpression) else finite_number("angle", angle), register)
        circuit.barrier()
        append_gates(circuit, self.basis_change(quadrature))
        circuit.measure(register, circuit.clbits)
        return circuit


def qubits_in_words(count: int) -> str:
    """So many qubits, as a sentence has it."""
    return "1 qubit" if count == 1 else f"{count} qubits"


def append_gates(circuit: QuantumCircuit, gates: list[Gate]) -> None:
    """Add gates that have no parameter."""
    for name, qubits in gates:
        getattr(circuit, name)(*qubits)


def gates_of(circuit: QuantumCircuit) -> list[Gate]:
    """The circuit's instructions in order, without its barriers."""
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    return [(item.name, tuple(index[q] for q in item.qubits)) for item in circuit.data if item.name != "barrier"]


def sensing_circuit(
    qubits: int,
    angle: float | ParameterExpression,
    *,
    probe: str | Probe = "ghz",
    layout: str = "chain",
    quadrature: str = "x",
    sequence: PulseSequence | None = None,
    time: float = 0.0,
) -> QuantumCircuit:
    """Prepare the probe, rotate every qubit by RZ(angle), and measure.

    The GHZ probe's signal is the parity of all bits: cos(n·angle) in the x quadrature, and sin(n·angle) in the y
    quadrature, which reads qubit 0 in Y. The Ramsey probe's is the mean of (−1)^bit over the qubits: cos(angle),
    or sin(angle) with every qubit read in Y.

    Args:
        qubits: The number of qubits n.
        angle: αt in radians, a number or a Qiskit parameter.
        probe: "ghz", "ramsey" for n unentangled qubits, or a `Probe`.
        layout: "chain" has two-qubit depth n − 1, "tree" has ⌈log₂ n⌉. The Ramsey probe has no use for it.
        quadrature: "x" or "y".
        sequence: The pulses within `time`.
        time: The sensing time in seconds, which the circuit spends in delays before it rotates.

    Returns:
        A circuit of h, cx, x, y, rz and sdg gates and delays, in which bit i of the register "meas" reads qubit i.

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> circuit = sensing_circuit(8, 0.1, layout="tree")
        >>> circuit.depth(lambda instruction: instruction.name == "cx")
        3
    """
    protocol = Protocol.of(probe, qubits, sequence)
    check_choice("quadrature", quadrature, ("x", "y"))
    (window,) = protocol.windows(sensing_times([finite_number("time", time)]))
    if sequence is not None and not time:
        raise ValueError("a sequence needs the `time` over which to space its pulses")
    return protocol.circuit(angle, quadrature, protocol.couplers(layout), window)
