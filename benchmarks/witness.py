"""The coverage of the fidelity's interval, and the largest entangled n on each large fake device. All simulated.

Run: python benchmarks/witness.py (needs the [ibm] extra)
"""

from functools import cache

import numpy as np
from qiskit_ibm_runtime import fake_provider

from ghzsense.circuits import Noise
from ghzsense.circuits._device import PlacedProbe, place_probe, twin_expectations
from ghzsense.circuits._protocols import Protocol
from ghzsense.circuits._witness import aer_fidelity, twin_fidelity, witness_shots

SHOTS, TRIALS = 2500, 4000


def report_coverage(qubits: int, gate_error: float) -> None:
    """Against the value without shot noise, which the tests compare with a density matrix."""
    exact = aer_fidelity(Protocol.of("ghz", qubits), "tree", Noise(gate_error=gate_error, dephasing=0.1))
    rng = np.random.default_rng(0)
    draws = [exact.sample(witness_shots(qubits, SHOTS), rng) for _ in range(TRIALS)]
    covered = np.mean([one["interval"][0] <= one["exact"] <= one["interval"][1] for one in draws])
    print(f"n = {qubits}, gate error {gate_error}: F = {draws[0]['exact']:.3f}, covered in {covered:.1%}", flush=True)


def report_largest(backend: object) -> None:
    """The n at which the raw fidelity passes in most runs, and at one more qubit does not."""

    @cache
    def placed(qubits: int) -> PlacedProbe | None:
        try:
            return place_probe(backend, Protocol.of("ghz", qubits), [0.0], angles=lambda protocol, times: 0.0)
        except ValueError:  # Too few working couplers.
            return None

    def rough_fidelity(circuits: PlacedProbe) -> float:
        """With the contrast in place of the coherence, which spares the scan. It only says where to start."""
        branches = [np.tile(wanted, (len(circuits.physical_qubits), 1)) for wanted in np.eye(2)]
        in_z = circuits.witness_circuits(np.empty(0))
        population = twin_expectations(circuits.patch, in_z, branches).sum()
        return (population + circuits.predicted_contrast[0]) / 2

    @cache
    def passes(qubits: int) -> bool:
        if placed(qubits) is None:
            return False
        exact, rng = twin_fidelity(placed(qubits), mitigate=False), np.random.default_rng(0)
        return np.mean([exact.sample(witness_shots(qubits, SHOTS), rng)["entangled"] for _ in range(101)]) > 0.5

    qubits = 12 if placed(12) else 2
    for _ in range(3):  # The fidelity falls a little faster than exponentially, and must exceed about 0.52.
        if placed(qubits):
            qubits = max(2, round(qubits * (np.log(0.52) / np.log(rough_fidelity(placed(qubits)))) ** 0.75))
    while passes(qubits + 1):
        qubits += 1
    while qubits > 1 and not passes(qubits):
        qubits -= 1
    print(f"{backend.name}: {qubits if qubits > 1 else 'none'}", flush=True)


if __name__ == "__main__":
    for qubits, gate_error in ((2, 0.01), (4, 0.03), (8, 0.03), (8, 0.15), (50, 0.01)):
        report_coverage(qubits, gate_error)
    for kind in vars(fake_provider).values():
        if getattr(kind, "backend_name", None) and (device := kind()).num_qubits >= 100:
            report_largest(device)
