"""Time and memory of an Ising chain's circuits, beside running each point's circuit on Aer from the start.

Both sides find the exact outcome probabilities of the same circuits, each in a fresh process. Building the whole
circuits is not counted against Aer. Where it would take hours, it runs the circuit of one point and is scaled by the
number of gates, which the table marks with ≈.

Run: python benchmarks/hamiltonian_speed.py
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, thermal_relaxation_error

from ghzsense import circuits
from ghzsense.circuits._evolution import logical_stages, simulate_hamiltonian
from ghzsense.circuits._hamiltonians import HamiltonianProtocol, System, read_operator

STEP, TROTTER_STEPS, T1, T2, GATE_ERROR = 0.5, 2, 400.0, 300.0, 2e-4
# Qubits, points, whether there is noise, and whether Aer runs every point.
CASES = [(4, 16, False, True), (4, 64, False, True), (4, 256, False, False), (8, 64, False, True)]
CASES += [(12, 64, False, False), (4, 16, True, True), (4, 64, True, True), (4, 256, True, False)]
CASES += [(6, 64, True, False), (8, 64, True, False), (10, 64, True, False)]


def chain(qubits: int) -> HamiltonianProtocol:
    texts = {
        "generator": " + ".join(f"0.5 Z{qubit}" for qubit in range(qubits)),
        "interaction": " + ".join(f"0.4 X{qubit} X{qubit + 1}" for qubit in range(qubits - 1)),
        "observable": "X0",
    }
    terms = {name: read_operator(name, text, qubits) for name, text in texts.items()}
    system = System(qubits=qubits, state="ghz", signal="correlator", **terms)
    return HamiltonianProtocol.of(system, 1.0, trotter_steps=TROTTER_STEPS)


def stepped(qubits: int, points: int, noisy: bool, _: bool) -> tuple[float, Any]:
    noise = circuits.Noise(t1=T1, t2=T2, gate_error=GATE_ERROR) if noisy else None
    simulate_hamiltonian(chain(2), 1.0, np.arange(2), STEP, quadratures="xy", noise=noise)  # Loads Qiskit.
    start = time.process_time()
    found = simulate_hamiltonian(chain(qubits), 1.0, np.arange(points), STEP, quadratures="xy", noise=noise)
    return time.process_time() - start, found.exact.real


def from_the_start(qubits: int, points: int, noisy: bool, every_point: bool) -> tuple[float, Any]:
    protocol, model = chain(qubits), NoiseModel()
    stages = logical_stages(protocol, 1.0, STEP, "xy")
    model.add_all_qubit_quantum_error(depolarizing_error(GATE_ERROR, 2), "cx")
    model.add_all_qubit_quantum_error(thermal_relaxation_error(T1, T2, STEP / TROTTER_STEPS), "id")
    if noisy:
        stages.step.id(range(protocol.bits))
    aer = AerSimulator(method="density_matrix", noise_model=model) if noisy else AerSimulator(method="statevector")
    aer.run(QuantumCircuit(1), shots=1).result()
    seconds, gates, values = 0.0, 0, np.full(points, np.nan)
    for point in range(points) if every_point else [2 if noisy and qubits > 7 else points // 2]:
        for quadrature in "yx":
            circuit = stages.circuit(point, quadrature).remove_final_measurements(inplace=False)
            circuit.save_probabilities()
            start = time.process_time()
            values[point] = aer.run(circuit, shots=1).result().data()["probabilities"] @ protocol.parts[0].values
            seconds += time.process_time() - start
            gates += sum(len(stage) * repeats for stage, repeats in stages.sequence(point, quadrature, 0))
    every = [stages.sequence(point, quadrature, 0) for point in range(points) for quadrature in "xy"]
    return seconds * sum(len(stage) * repeats for sequence in every for stage, repeats in sequence) / gates, values


def measured(function: Callable[..., tuple[float, Any]], case: tuple[Any, ...]) -> tuple[float, Any, float]:
    found = function(*case)
    return *found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    print(f"Hadamard test on a chain in the GHZ state, X and Y, {TROTTER_STEPS} Trotter steps a point. CPU time.\n")
    print("| Qubits | Points | Noise | Time | Peak memory | From the start | Its memory | Speed-up | Difference |")
    print("|---" * 9 + "|")
    for case in CASES:
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            ours, theirs = (pool.apply(measured, (function, case)) for function in (stepped, from_the_start))
        about = "" if case[3] else "≈ "
        print(
            f"| {case[0]} | {case[1]} | {'yes' if case[2] else 'no'} | {ours[0]:.2f} s | {ours[2]:.0f} MB | "
            f"{about}{theirs[0]:,.1f} s | {theirs[2]:.0f} MB | {about}{theirs[0] / ours[0]:.0f}× | "
            f"{np.nanmax(np.abs(ours[1] - theirs[1])):.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
