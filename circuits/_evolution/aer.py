"""A Hamiltonian protocol on Aer, under the same kinds of noise as the GHZ probe."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial, reduce
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import RZGate

from .._hamiltonians import MAX_MIXED_QUBITS, HamiltonianProtocol, System
from .._protocols import gates_of
from .._simulation import (
    Channel,
    Floats,
    Noise,
    Progress,
    Simulation,
    Step,
    check_lists,
    check_noise_model,
    check_placement,
    depolarizing,
    model_error,
    readout_confusion,
    relaxation,
    relaxation_rates,
    rotation,
    stays_pure,
    trapezoid_nodes,
    trapezoid_rule,
    unitary,
)
from .heisenberg import is_quicker_backwards, probabilities_backwards
from .registers import Register, register_of
from .stages import Stages, logical_stages, state_preparation
from .stepping import check_table, check_work, fused, probabilities, simulation_from


def check_noise(protocol: HamiltonianProtocol, noise: Noise) -> None:
    """Refuse noise that does not suit the protocol's qubits."""
    check_lists(noise, protocol.bits, " (the ancilla of the Hadamard test is the last)" if protocol.has_ancilla else "")
    if protocol.qubits > MAX_MIXED_QUBITS and not stays_pure(noise):
        raise ValueError(
            f"with noise on gates or during sensing, a Hamiltonian is limited to {MAX_MIXED_QUBITS} qubits, not "
            f"{protocol.qubits}"
        )


def gate_damping(noise: Noise, stage: QuantumCircuit) -> float:
    """About −ln of the share of a signal that a stage's gate errors leave: the sum of their process infidelities."""
    errors = (_after_gate(noise, name, qubits) for name, qubits in gates_of(stage))
    return sum(1 - np.trace(error).real / len(error) for error in errors)


def register_for(protocol: HamiltonianProtocol, noise: Noise) -> Register:
    """What simulates the protocol under this noise."""
    return register_of(protocol.bits, pure=stays_pure(noise) and protocol.system.state != "mixed")


def simulate_hamiltonian(
    protocol: HamiltonianProtocol,
    alpha: float,
    indices: NDArray[np.int64],
    step: float,
    *,
    quadratures: str,
    layout: str = "chain",
    noise: Noise | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run the protocol's circuits for the times indices·step, whose indices rise.

    Gates take no time. After each Trotter step, the system and the ancilla relax for the time that it stands for.

    Raises:
        ValueError: The noise does not suit the circuits, or the request would take too long or too much memory.
    """
    noise = noise or Noise()
    check_noise(protocol, noise)
    check_table(protocol, len(indices), quadratures)
    if stays_pure(noise) and not noise.collective_dephasing:
        found = _noiseless(protocol, alpha, tuple(indices.tolist()), step, quadratures)
    else:
        found = _run(protocol, alpha, indices, step, quadratures, layout, noise, progress)
    readings = [readout_confusion(noise, qubit) for qubit in range(protocol.bits)]
    return simulation_from(protocol, found, indices * step, readings)


@lru_cache(maxsize=2)
def _noiseless(
    protocol: HamiltonianProtocol, alpha: float, indices: tuple[int, ...], step: float, names: str
) -> Floats:
    """Kept, since choosing the Trotter steps, stating their error and the trials all ask for it."""
    return _run(protocol, alpha, np.array(indices), step, names, "chain", Noise(), None)


def _run(
    protocol: HamiltonianProtocol,
    alpha: float,
    indices: NDArray[np.int64],
    step: float,
    quadratures: str,
    layout: str,
    noise: Noise,
    progress: Progress | None,
) -> Floats:
    circuits, mixed = logical_stages(protocol, alpha, step, quadratures, layout), protocol.system.state == "mixed"
    register, bits = register_for(protocol, noise), range(protocol.bits)
    if noise.noise_model is not None:
        check_noise_model(noise.noise_model)
        check_placement(
            noise.noise_model, [gate for one in circuits.distinct() for gate in gates_of(one)], protocol.width
        )

    # With perfect gates the state is pure until it senses, and the deep circuit of a ground state is cheap.
    starts_pure = not (mixed or noise.gate_error or noise.noise_model is not None)
    preparation = [] if starts_pure else fused(_steps(circuits.preparation, noise, False))
    stages = replace(circuits, preparation=QuantumCircuit()).each(lambda one: fused(_steps(one, noise, register.pure)))
    before_reading = [(error, (bit,)) for bit in bits if (error := _error(noise, "measure", (bit,))) is not None]
    stages = replace(stages, endings={key: fused(steps + before_reading) for key, steps in stages.endings.items()})
    duration = step / (protocol.trotter_steps or 1)

    def detuned(detuning: float) -> Stages[list[Step]]:
        turn = RZGate(detuning * duration).to_matrix() if register.pure else rotation(detuning * duration)
        # The ancilla is no part of the sensor, so it relaxes but does not feel the detuning.
        waits = [turn if bit < protocol.qubits else np.eye(len(turn), dtype=turn.dtype) for bit in bits]
        if not register.pure:
            waits = [relaxation(duration, *relaxation_rates(noise, bit)) @ wait for bit, wait in enumerate(waits)]
        return replace(stages, step=fused([*stages.step, *((wait, (bit,)) for bit, wait in enumerate(waits))]))

    # A detuning that all qubits share turns the signal by at most this much for each unit of it.
    spread, fastest = noise.collective_dephasing, protocol.qubits * int(indices.max()) * step
    runs = trapezoid_nodes(spread, fastest)
    check_work(register, replace(detuned(0.0), preparation=preparation), indices, runs)

    if mixed:
        prepared = register.load(_halves(preparation, protocol))
    elif starts_pure:
        prepared = register.load(_pure_start(protocol.system, alpha, layout, protocol.bits))
    else:
        prepared = register.evolve(None, preparation)
    done, total = count(1), runs * len(stages.openings) * len(indices)
    simulate = probabilities_backwards if is_quicker_backwards(register, protocol) else probabilities
    return sum(  # type: ignore[return-value]
        weight * simulate(register, prepared, detuned(shift), indices, lambda: progress and progress(next(done), total))
        for shift, weight in zip(*trapezoid_rule(spread, fastest), strict=True)
    )


@lru_cache(maxsize=2)
def _pure_start(system: System, alpha: float, layout: str, bits: int) -> NDArray[Any]:
    """What the preparation's perfect gates make. It is kept, since it is the same for any number of Trotter steps."""
    steps = fused(_steps(state_preparation(system, alpha, layout), Noise(), pure=True))
    return register_of(bits, pure=True).evolve(None, steps)


def _steps(circuit: QuantumCircuit, noise: Noise, pure: bool) -> Iterator[Step]:
    """Each gate as a unitary, or with its errors as a channel."""
    after = cache(partial(_after_gate, noise))
    for item, (name, qubits) in zip(circuit.data, gates_of(circuit), strict=True):
        yield item.matrix if pure else after(name, qubits) @ unitary(item.matrix), qubits


def _after_gate(noise: Noise, name: str, qubits: tuple[int, ...]) -> Channel:
    ours, error = depolarizing(noise.gate_error if name == "cx" else 0.0, len(qubits)), _error(noise, name, qubits)
    return ours if error is None else ours @ error


def _error(noise: Noise, name: str, qubits: tuple[int, ...]) -> Channel | None:
    error = model_error(noise.noise_model, name, qubits)
    return None if error is None else error.to_quantumchannel().data


def _halves(pairs: list[Step], protocol: HamiltonianProtocol) -> NDArray[Any]:
    """The density matrix of the system and the ancilla. No gate touches the pairs' other halves again."""
    states = [np.diag([1.0, 0.0])] * protocol.bits
    for channel, (_, qubit) in pairs:
        # Channels stack columns, so the first of them is the transpose of what |00> becomes.
        states[qubit] = np.einsum("aibi->ba", channel[:, 0].reshape(2, 2, 2, 2))
    return reduce(np.kron, reversed(states)).astype(complex)
