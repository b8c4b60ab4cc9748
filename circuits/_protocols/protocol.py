"""Probes, and the one builder of sensing circuits. Aer runs its circuits as they are, and devices lower them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, TypeAlias

from .._checks import check_choice, check_qubits, finite_number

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
        flipped: How many qubits, at the end of each group, are flipped so that they turn against the others.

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
    """A probe of so many qubits, its rotation by the field, and the parities that are read."""

    probe: Probe
    qubits: int

    @classmethod
    def of(cls, probe: str | Probe, qubits: int) -> Protocol:
        """The checked protocol for a probe or its name."""
        check_qubits(qubits)
        if not isinstance(probe, Probe):
            check_choice("probe", probe, tuple(PROBES))
            probe = PROBES[probe]
        protocol = cls(probe, int(qubits))
        if qubits % protocol.group_size or protocol.phase_gain < 1:
            raise ValueError(f"{qubits} qubits do not suit {probe}: groups must be whole, and under half flipped")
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
        """The probe and its size, in words."""
        return f"{self.probe.name} of {self.qubits} qubit{'s' * (self.qubits > 1)}"

    @property
    def group_size(self) -> int:
        """The qubits that are entangled together. The noise of each of them wears the signal down."""
        return self.probe.group_size or self.qubits

    @property
    def groups(self) -> int:
        """The parities that one shot gives. Group g is the `group_size` qubits from g·`group_size` on."""
        return self.qubits // self.group_size

    @property
    def phase_gain(self) -> int:
        """ω/α: how many times faster than one qubit the signal gathers phase."""
        return self.group_size - 2 * self.probe.flipped

    def couplers(self, layout: str) -> Couplers:
        """The CNOTs that entangle each group where any two qubits can be coupled: as a "chain" or a "tree"."""
        check_choice("layout", layout, ("chain", "tree"))
        # In the tree every entangled qubit takes on one more in each round, so a parent lacks its child's top bit.
        return [
            (first + child - (1 if layout == "chain" else 1 << (child.bit_length() - 1)), first + child)
            for first in range(0, self.qubits, self.group_size)
            for child in range(1, self.group_size)
        ]

    def circuit(self, angle: float | ParameterExpression, quadrature: str, couplers: Couplers) -> QuantumCircuit:
        """Preparation along `couplers`, RZ(angle) on every qubit, and readout in "x", "y" or "z", between barriers."""
        from qiskit.circuit import ClassicalRegister, ParameterExpression, QuantumCircuit, QuantumRegister

        register, size = QuantumRegister(self.qubits, "q"), self.group_size
        name = next((key for key, probe in PROBES.items() if probe == self.probe), "probe")
        circuit = QuantumCircuit(register, ClassicalRegister(self.qubits, "meas"), name=f"{name}_{quadrature}")
        circuit.h(sorted(set(range(self.qubits)) - {target for _, target in couplers}))
        for control, target in couplers:
            circuit.cx(control, target)
        for place in range(size - self.probe.flipped, size):
            circuit.x(register[place::size])
        # The barriers keep a transpiler from merging the rotation into its neighbours.
        circuit.barrier()
        circuit.rz(angle if isinstance(angle, ParameterExpression) else finite_number("angle", angle), register)
        circuit.barrier()
        if quadrature == "y":
            circuit.sdg(register[::size])
        if quadrature != "z":
            circuit.h(register)
        circuit.measure(register, circuit.clbits)
        return circuit


def gates_of(circuit: QuantumCircuit) -> list[Gate]:
    """The circuit's instructions in order, without its barriers."""
    return [gate for stage in stages_of(circuit) for gate in stage]


def stages_of(circuit: QuantumCircuit) -> list[list[Gate]]:
    """The circuit's instructions, cut at its barriers."""
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    runs = groupby(circuit.data, key=lambda item: item.name == "barrier")
    return [[(item.name, tuple(index[q] for q in item.qubits)) for item in run] for barrier, run in runs if not barrier]


def sensing_circuit(
    qubits: int,
    angle: float | ParameterExpression,
    *,
    probe: str | Probe = "ghz",
    layout: str = "chain",
    quadrature: str = "x",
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

    Returns:
        A circuit of h, cx, x, rz and sdg gates, in which bit i of the register "meas" reads qubit i.

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> circuit = sensing_circuit(8, 0.1, layout="tree")
        >>> circuit.depth(lambda instruction: instruction.name == "cx")
        3
    """
    protocol = Protocol.of(probe, qubits)
    check_choice("quadrature", quadrature, ("x", "y"))
    return protocol.circuit(angle, quadrature, protocol.couplers(layout))
