"""Device layouts and their twins, against a transpiled chain and Aer's own model of FakeFez.

Run: python benchmarks/twin.py (needs the [ibm] extra)
"""

from __future__ import annotations

import time

import numpy as np
from qiskit import transpile
from qiskit.circuit import Parameter
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from ghzsense.circuits import device_circuits, sensing_circuit, simulate_device
from ghzsense.circuits._device.calibration import read_calibration
from ghzsense.circuits._device.patch import Patch
from ghzsense.circuits._device.twin import device_parities
from ghzsense.circuits._protocols import signal_from_counts
from ghzsense.circuits._providers.fakes import fake_backend
from ghzsense.circuits._simulation.channels import confusion

TIMES = np.arange(12) * 1e-7
SHOTS = 100_000


def report_layout(backend: BackendV2, qubits: int) -> None:
    """Lay out and simulate about one period of the signal."""
    # A fake device loads its calibration on first use, which should not be timed.
    read_calibration(backend, qubits)
    alpha = 5e6 / qubits
    start = time.process_time()
    layout = device_circuits(backend, qubits, TIMES, angles=lambda t: alpha * t)
    middle = time.process_time()
    simulate_device(backend, layout)
    end = time.process_time()
    both = device_circuits(backend, qubits, TIMES, angles=lambda t: alpha * t, quadratures="xy")
    slope = np.polyfit(both.times, np.unwrap(np.angle(simulate_device(backend, both).exact)), 1)[0]
    print(
        f"{backend.name:16} {qubits:6} {len(layout.couplers):6} {layout.two_qubit_depth:6} "
        f"{layout.predicted_contrast[0]:9.2g} {slope / (qubits * alpha):7.4f} {middle - start:9.2f} {end - middle:7.2f}"
    )


def report_chain(backend: BackendV2, qubits: int) -> None:
    """The contrast of a chain that Qiskit lays out and schedules, under the twin's model."""
    chain = sensing_circuit(qubits, Parameter("angle"))
    chain = transpile(chain, backend, optimization_level=3, scheduling_method="alap", seed_transpiler=0)
    used = chain.layout.final_index_layout()
    chain.data = [item for item in chain.data if chain.find_bit(item.qubits[0]).index in used]
    calibration = read_calibration(backend, qubits)
    readings = np.array([confusion(*calibration.readout_errors(qubit)) for qubit in used])
    contrast = device_parities(Patch(calibration, used), [chain.assign_parameters([0])], [readings]).item()
    depth = chain.depth(lambda item: item.name == "cz")
    print(f"Chain of {qubits} on {backend.name}, transpiled at level 3: depth {depth}, contrast {contrast:.2g}")


def report_aer(backend: BackendV2) -> None:
    """Time Aer's whole model, then check the twin against it on six qubits."""
    start = time.process_time()
    model = NoiseModel.from_backend(backend)
    print(f"Building the whole NoiseModel of {backend.name}: {time.process_time() - start:.1f} s")
    layout = device_circuits(backend, 6, [0, 2e-6, 8e-6], angles=lambda t: 1e5 * t)
    twin = simulate_device(backend, layout)
    aer = AerSimulator(method="density_matrix", noise_model=model)
    counts = aer.run(list(layout.circuits), shots=SHOTS, seed_simulator=1).result().get_counts()
    for moment, exact, found in zip(layout.times, twin.exact, counts, strict=True):
        value, sigma = signal_from_counts(found, probe="ghz")
        print(f"6 qubits, {1e6 * moment:.0f} µs: twin {exact:+.4f}, Aer at {SHOTS:,} shots {value:+.4f} ± {sigma:.4f}")


def main() -> None:
    print(f"{len(TIMES)} points, simulated from stored calibrations. CPU time; contrast at t = 0.")
    print("device           qubits  gates  depth  contrast    ω/nα  layout s  twin s")
    fez = fake_backend("fake_fez")
    for qubits in (20, 50, 100):
        report_layout(fez, qubits)
    for name in ("fake_kingston", "fake_sherbrooke"):
        report_layout(fake_backend(name), 100)
    report_chain(fez, 50)
    report_aer(fez)


if __name__ == "__main__":
    main()
