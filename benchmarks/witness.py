"""The coverage of the fidelity's interval, and the largest entangled n on each large fake device. All simulated.

Run: python benchmarks/witness.py (needs the [ibm] extra)
"""

from bisect import bisect_left
from functools import cache

import numpy as np
from qiskit_ibm_runtime import fake_provider

from ghzsense.circuits import Noise, Protocol, aer_fidelity, device_circuits, twin_fidelity, witness_shots

SHOTS, TRIALS = 2500, 4000


def report_coverage(qubits: int, gate_error: float) -> None:
    """Against the value without shot noise, which the tests compare with a density matrix."""
    exact = aer_fidelity(Protocol.of("ghz", qubits), "tree", Noise(gate_error=gate_error, dephasing=0.1))
    rng = np.random.default_rng(0)
    draws = [exact.sample(witness_shots(qubits, SHOTS), rng) for _ in range(TRIALS)]
    covered = np.mean([one["interval"][0] <= one["exact"] <= one["interval"][1] for one in draws])
    print(f"n = {qubits}, gate error {gate_error}: F = {draws[0]['exact']:.3f}, covered in {covered:.1%}", flush=True)


def report_largest(backend: object) -> None:
    """By bisection, the largest n at which the raw fidelity passes in most runs."""

    @cache
    def fails(qubits: int) -> bool:
        try:
            placed = device_circuits(backend, qubits, [0.0], angles=np.zeros_like)
        except ValueError:  # Too few working couplers.
            return True
        exact, rng = twin_fidelity(backend, placed, mitigate=False), np.random.default_rng(0)
        return np.mean([exact.sample(witness_shots(qubits, SHOTS), rng)["entangled"] for _ in range(101)]) < 0.5

    sizes = range(2, 65)
    passing = bisect_left(sizes, True, key=fails)
    print(f"{backend.name}: {sizes[passing - 1] if passing else 'none'}", flush=True)


if __name__ == "__main__":
    for qubits, gate_error in ((2, 0.01), (4, 0.03), (8, 0.03), (8, 0.15), (50, 0.01)):
        report_coverage(qubits, gate_error)
    for kind in vars(fake_provider).values():
        if getattr(kind, "backend_name", None) and (device := kind()).num_qubits >= 100:
            report_largest(device)
