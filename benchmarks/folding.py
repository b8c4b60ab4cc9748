"""Folding against the full circuit on Aer's MPS method, and its growth with the number of qubits.

Run: python benchmarks/folding.py
"""

from __future__ import annotations

import resource
import sys
import time

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from ghzsense.circuits import Noise, simulate
from ghzsense.circuits._protocols import Protocol, Window, signal_from_counts
from ghzsense.circuits._simulation import noisy_protocol
from ghzsense.circuits._simulation.full import with_channels

POINTS, SHOTS = 12, 2500
DEPHASING, GATE_ERROR, READOUT_ERROR = 0.02, 0.002, 0.002
NOISE = Noise(dephasing=DEPHASING, gate_error=GATE_ERROR, readout_error=READOUT_ERROR)


def folded(qubits: int, layout: str) -> tuple[float, float]:
    """CPU seconds to simulate and sample one period (best of three), and the largest error against the closed form."""
    times = np.arange(POINTS) * 2 * np.pi / (POINTS * qubits)
    seconds = []
    for seed in range(3):
        start = time.process_time()
        simulation = simulate(qubits, 1.0, times, layout=layout, noise=NOISE)
        simulation.sample(SHOTS, seed)
        seconds.append(time.process_time() - start)
    contrast = (1 - GATE_ERROR) ** (qubits - 1) * (1 - 2 * READOUT_ERROR) ** qubits
    expected = contrast * np.exp(-qubits * DEPHASING * times) * np.cos(qubits * times)
    return min(seconds), np.abs(simulation.exact - expected).max()


def one_point_on_mps(qubits: int, moment: float) -> tuple[float, float, float]:
    """CPU seconds, value and standard error for the whole noisy chain."""
    circuit = with_channels(noisy_protocol(Protocol.of("ghz", qubits), 1.0, "chain", NOISE), Window(moment), 0.0, "x")
    circuit.measure_all()
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError(np.abs(np.eye(2) - READOUT_ERROR)))
    aer = AerSimulator(method="matrix_product_state", noise_model=model, max_parallel_threads=1)
    start = time.process_time()
    counts = aer.run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()
    return time.process_time() - start, *signal_from_counts(counts, probe="ghz")


def main() -> None:
    print(f"Folded: {POINTS} points × {SHOTS} shots, with dephasing, gate error and readout error. CPU time.")
    print("layout  qubits  seconds  ms per qubit  error against the closed form")
    seconds = {}
    for layout in ("chain", "tree"):
        for qubits in (5, 50, 125, 250, 500, 1000):
            seconds[layout, qubits], error = folded(qubits, layout)
            taken = seconds[layout, qubits]
            print(f"{layout:6}  {qubits:6}  {taken:7.3f}  {1e3 * taken / qubits:12.2f}  {error:.0e}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory of the process: {peak / 1e6:.0f} MB")

    moment = 2 * np.pi / (POINTS * 50)
    simulation, generator = simulate(50, 1.0, np.arange(POINTS) * moment, noise=NOISE), np.random.default_rng(0)
    start = time.process_time()
    for _ in range(10_000):
        simulation.sample(SHOTS, generator)
    print(f"Sampling all points again: {(time.process_time() - start) * 100:.0f} µs")

    taken, value, sigma = one_point_on_mps(50, moment)
    print(f"Full chain of 50 on MPS, ONE point: {taken:.1f} s, {value:.3f} ± {sigma:.3f}", end=" ")
    print(f"(folded: {simulation.exact[1]:.3f})")
    print(f"Speed-up, taking {POINTS} times that one point: {POINTS * taken / seconds['chain', 50]:,.0f}×")


if __name__ == "__main__":
    main()
