import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator

from ghzsense.circuits import device_circuits, simulate_device
from ghzsense.circuits._protocols import signal_from_counts

from ..devices import Line, fake

pytestmark = pytest.mark.slow

SHOTS = 100_000


def aer_counts(backend, circuits, shots=SHOTS):
    aer = AerSimulator.from_backend(backend, method="density_matrix")
    result = aer.run(list(circuits), shots=shots, seed_simulator=11).result()
    return [result.get_counts(index) for index in range(len(circuits))]


def by_circuit(values):
    return np.column_stack([values.real, values.imag]).ravel()


@pytest.mark.parametrize(
    ("backend", "qubits", "probe"),
    [
        ("fake_nairobi", 6, "ghz"),
        ("fake_manila", 1, "ghz"),
        (Line(gate="ecr"), 5, "ghz"),
        (Line(gate="cz"), 4, "ghz"),
        (Line(gate="cz"), 3, "ramsey"),
    ],
)
def test_twin_agrees_with_aers_device_simulation(backend, qubits, probe):
    backend = fake(backend) if isinstance(backend, str) else backend
    layout = device_circuits(backend, qubits, [0, 4e-6], angles=lambda t: 1e5 * t, quadratures="xy", probe=probe)
    twin = simulate_device(backend, layout)
    values = [signal_from_counts(counts, probe=probe)[0] for counts in aer_counts(backend, layout.circuits)]
    assert np.abs((values - by_circuit(twin.exact)) / np.sqrt(by_circuit(twin.variance) / SHOTS)).max() < 4


@pytest.mark.parametrize("gate", ["cx", "cz", "ecr"])
def test_twin_equals_aers_device_model_without_shot_noise(gate):
    backend = Line(4, gate)
    layout = device_circuits(backend, 4, [3e-6], angles=lambda t: 0.2)
    circuit = layout.circuits[0].remove_final_measurements(inplace=False)
    circuit.save_probabilities()
    result = AerSimulator.from_backend(backend, method="density_matrix").run(circuit, shots=1).result()
    parity = sum(p * (-1) ** bits.bit_count() for bits, p in enumerate(result.data()["probabilities"]))
    assert simulate_device(backend, layout).exact[0] == pytest.approx(parity * 0.96**4, abs=1e-10)


@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
def test_predicted_contrast_is_the_unturned_signal(probe):
    layout = device_circuits(Line(), 4, [0, 2e-6, 9e-6], angles=lambda t: 0, probe=probe)
    assert layout.predicted_contrast == pytest.approx(simulate_device(Line(), layout).exact, abs=2e-3)
    assert layout.predicted_contrast[2] < 0.9 * layout.predicted_contrast[0]


@pytest.mark.parametrize("gate", ["cx", "cz", "ecr"])
def test_a_detuning_adds_to_the_reference_and_shifts_the_phase(gate):
    backend = Line(5, gate)
    for name in (gate, "sx", "measure"):
        for qubits, entry in backend.target[name].items():
            backend.target.update_instruction_properties(name, qubits, InstructionProperties(entry.duration, 0))
    backend.target.qubit_properties = None
    layout = device_circuits(backend, 5, np.arange(3) * 1e-6, angles=lambda t: 3e5 * t, quadratures="xy")
    offset = -2e5 * layout.preparation_idle
    assert abs(offset) > 0.1
    expected = np.exp(1j * (5 * (3e5 - 2e5) * layout.times + offset))
    # The few nanoseconds that align each of this device's gates are not spent in the Z basis.
    assert simulate_device(backend, layout, detuning=-2e5).exact == pytest.approx(expected, abs=0.03)


class LopsidedReadout(InstructionProperties):
    prob_meas1_prep0, prob_meas0_prep1 = 0.01, 0.25


@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
def test_mitigated_twin_predicts_mitigated_counts(probe):
    backend = Line(3)
    backend.target.update_instruction_properties("measure", (2,), LopsidedReadout(1e-6, 0.13))
    layout = device_circuits(backend, 3, [1e-6], angles=lambda t: 0.3, physical_qubits=[2, 0, 1], probe=probe)
    assert layout.readout_errors[0].tolist() == [0.01, 0.25]
    (counts,) = aer_counts(backend, layout.circuits)
    value, sigma = signal_from_counts(counts, probe=probe, readout_errors=layout.readout_errors)
    twin = simulate_device(backend, layout, mitigate=True)
    assert twin.exact[0] == pytest.approx(value, abs=4 * sigma)
    assert np.sqrt(twin.variance[0] / SHOTS) == pytest.approx(sigma, rel=0.02)
    runs = [twin.sample(SHOTS, seed) for seed in range(1000)]
    assert np.std([run.values[0] for run in runs]) == pytest.approx(sigma, rel=0.1)
    assert runs[0].sigma[0] == pytest.approx(sigma, rel=0.02)
    assert runs[0].outcomes is None


def test_bad_requests():
    layout = device_circuits(Line(), 3, [0], angles=lambda t: 0)
    with pytest.raises(ValueError, match="`detuning` must"):
        simulate_device(Line(), layout, detuning=np.nan)
    with pytest.raises(ValueError, match="must come from"):
        simulate_device(Line(), layout.circuits)
    with pytest.raises(ValueError, match="make the circuits for this device"):
        simulate_device(GenericBackendV2(5, seed=0), layout)
