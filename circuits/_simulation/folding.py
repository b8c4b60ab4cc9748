"""Exact parities of wide noisy circuits, from Aer's density-matrix method on four qubits.

After its last entangling gate a qubit meets no other. So it can finish at once: take its remaining channels, add
its bit to a parity qubit, be reset, and serve again. That runs a chain on two working qubits.

In a tree, each gate forks into two branches. Seen from the fork, a whole branch is a one-qubit channel: a state
goes in, and the parity of the branch's bits comes out. Aer finds that channel by running the branch on half of a
Bell pair, after which the branch counts as one finished qubit. With the smaller branch of each fork done first,
any tree takes at most log₂ n + 1 passes through Aer, and time linear in n.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit
from qiskit.quantum_info import SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix

from .channels import Channel, Step

Progress: TypeAlias = Callable[[int, int], object]

# Wires 0 and 1 do the work.
_PARITY, _REFERENCE = 2, 3
# Circuits share Aer's overhead of a run until they hold this many qubits, which bounds the memory.
_BATCH_QUBITS = 2000


@dataclass(slots=True, eq=False)
class _Branch:
    """One qubit from some moment on, with all the qubits that it goes on to entangle."""

    # What the qubit undergoes alone, up to the fork or else through its readout.
    channel: Channel | None = None
    fork: _Fork | None = None
    # The pass through Aer that reduces this branch to its channel.
    rank: int = 0


@dataclass(slots=True, eq=False)
class _Fork:
    """A gate that brings in a new qubit."""

    gate: Channel
    # Which of the gate's two operands is the new qubit, and what that has undergone since |0>.
    newcomer: int
    preparation: Channel | None
    branches: tuple[_Branch, _Branch]

    @property
    def side(self) -> int:
        """The operand whose branch is finished first."""
        return int(self.branches[1].rank < self.branches[0].rank)


def folded_parities(circuits: Iterable[Iterable[Step]], total: int, progress: Progress | None) -> NDArray[np.float64]:
    """The expectation of Z…Z at the end of each circuit (rows), for each group of entangled qubits (columns).

    Every two-qubit step must bring a new qubit into its group. Groups are in the order of their first steps.
    """
    rows: list[list[float]] = []
    for batch in _batches(circuits):
        _reduce([root for roots in batch for root in roots])
        rows += [[_parity(root) for root in roots] for roots in batch]
        if progress:
            progress(len(rows), total)
    return np.clip(rows, -1, 1)


def run_on_aer(circuit: QuantumCircuit, method: str, **options: Any) -> dict[str, Any]:
    """The data that a circuit saves in one run."""
    result = _simulator(method).run(circuit, shots=1, **options).result()
    if not result.success:
        raise RuntimeError(f"Aer could not run the circuit: {result.status}")
    return result.data(0)


@cache
def _simulator(method: str) -> AerSimulator:
    return AerSimulator(method=method, enable_truncation=False)


def _batches(circuits: Iterable[Iterable[Step]]) -> Iterator[list[list[_Branch]]]:
    batch, held = [], 0
    for steps in circuits:
        roots, qubits = _trees(steps)
        batch.append(roots)
        held += qubits
        if held >= _BATCH_QUBITS:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def _trees(steps: Iterable[Step]) -> tuple[list[_Branch], int]:
    """The root of each group of entangled qubits, and the number of qubits."""
    roots: dict[int, _Branch] = {}
    tips: dict[int, _Branch] = {}
    forks: list[tuple[_Branch, _Fork]] = []
    for channel, qubits in steps:
        for qubit in qubits:
            if qubit not in tips:
                roots[qubit] = tips[qubit] = _Branch()
        if len(qubits) == 1:
            tip = tips[qubits[0]]
            tip.channel = channel if tip.channel is None else channel.dot(tip.channel)
            continue
        newcomer = int(roots.get(qubits[1]) is tips[qubits[1]])
        if roots.get(qubits[newcomer]) is not tips[qubits[newcomer]]:
            raise ValueError(f"the gate on qubits {qubits} joins two entangled qubits: only trees can be folded")
        stem = tips[qubits[1 - newcomer]]
        stem.fork = _Fork(channel, newcomer, roots.pop(qubits[newcomer]).channel, (_Branch(), _Branch()))
        tips[qubits[0]], tips[qubits[1]] = stem.fork.branches
        forks.append((stem, stem.fork))
    for stem, fork in reversed(forks):
        first, second = (branch.rank for branch in fork.branches)
        stem.rank = first + 1 if first == second else max(first, second)
    return list(roots.values()), len(tips)


def _reduce(roots: list[_Branch]) -> None:
    """Replace each root by its channel, working inwards from the outermost side branches."""
    passes = defaultdict(list)
    waiting = list(roots)
    while waiting:
        branch = waiting.pop()
        passes[branch.rank].append(branch)
        while fork := branch.fork:
            if fork.branches[fork.side].fork:
                waiting.append(fork.branches[fork.side])
            branch = fork.branches[1 - fork.side]
    for rank in sorted(passes):
        for branch, channel in zip(passes[rank], _channels_from_aer(map(_folded_steps, passes[rank])), strict=True):
            branch.channel, branch.fork = channel, None


def _folded_steps(branch: _Branch) -> list[Step]:
    """A branch whose side branches are finished, as steps from wire 0 to the parity wire."""
    steps: list[tuple[Channel | None, tuple[int, ...]]] = []
    wire = 0
    while fork := branch.fork:
        operands = (wire, 1 - wire) if fork.newcomer else (1 - wire, wire)
        side = fork.side
        steps += [
            (branch.channel, (wire,)),
            (fork.preparation, (1 - wire,)),
            (fork.gate, operands),
            (fork.branches[side].channel, (operands[side],)),
            (_collect(), (operands[side], _PARITY)),
        ]
        branch, wire = fork.branches[1 - side], operands[1 - side]
    steps += [(branch.channel, (wire,)), (_collect(), (wire, _PARITY))]
    return [(channel, wires) for channel, wires in steps if channel is not None]


@cache
def _collect() -> Channel:
    """Add a qubit's bit to the parity, and free the qubit."""
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    circuit.reset(0)
    return SuperOp(circuit).data


def _channels_from_aer(branches: Iterable[list[Step]]) -> list[Channel]:
    """The channel from wire 0 to the parity wire for each list of steps. Equal lists are run once."""
    circuit = QuantumCircuit(4)
    bell_pair = np.zeros((16, 16), dtype=complex)
    bell_pair[:: 1 + 2**_REFERENCE, :: 1 + 2**_REFERENCE] = 0.5
    start = CircuitInstruction(Instruction("set_density_matrix", 4, 0, [bell_pair]), circuit.qubits)
    numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
    instructions: list[CircuitInstruction] = []

    def number(channel: Channel, wires: tuple[int, ...]) -> int:
        found = numbers.setdefault((channel.tobytes(), wires), len(numbers))
        if found == len(instructions):
            operation = Instruction("superop", len(wires), 0, [channel])
            instructions.append(CircuitInstruction(operation, [circuit.qubits[wire] for wire in wires]))
        return found

    programs = [tuple(number(*step) for step in steps) for steps in branches]
    labels = {program: str(index) for index, program in enumerate(dict.fromkeys(programs))}
    for program, label in labels.items():
        # Qiskit documents _append as the fast path for instructions that are known to be valid.
        circuit._append(start)
        for index in program:
            circuit._append(instructions[index])
        circuit.append(SaveDensityMatrix(2, label=label), [_PARITY, _REFERENCE])
    saved = run_on_aer(circuit, "density_matrix")
    # Each saved state is half the Choi matrix, which holds the superoperator's entries in another order.
    channels = {
        program: 2 * saved[label].data.reshape(2, 2, 2, 2).transpose(3, 1, 2, 0).reshape(4, 4)
        for program, label in labels.items()
    }
    return [channels[program] for program in programs]


def _parity(root: _Branch) -> float:
    """P(even) − P(odd) when a reduced root starts in |0>."""
    assert root.channel is not None
    return (root.channel[0, 0] - root.channel[3, 0]).real
