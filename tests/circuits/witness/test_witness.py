import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import CXGate, HGate
from qiskit.quantum_info import DensityMatrix, Operator, random_density_matrix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, phase_damping_error

from ghzsense.circuits import Noise
from ghzsense.circuits._device import place_probe
from ghzsense.circuits._protocols import Protocol
from ghzsense.circuits._witness import (
    Readings,
    aer_fidelity,
    readings_from_counts,
    scan_angles,
    twin_fidelity,
    witness_shots,
)
from ghzsense.circuits._witness.fidelity import estimate_fidelity
from ghzsense.pipelines import run

from ..devices import fake

pytestmark = pytest.mark.slow


def ghz_fidelity(rho):
    return (rho[0, 0].real + rho[-1, -1].real) / 2 + abs(rho[0, -1])


def exact_value(exact, qubits):
    return exact.sample(witness_shots(qubits, 100), np.random.default_rng(0))["exact"]


@pytest.mark.parametrize("layout", ["chain", "tree"])
@pytest.mark.parametrize("qubits", range(2, 9))
@pytest.mark.parametrize("damping", [0.0, 0.04])
def test_the_fidelity_is_that_of_a_density_matrix(qubits, layout, damping):
    """`dephasing` acts only while sensing, so the dephasing of the preparation is a model's, after each CNOT."""
    protocol, model = Protocol.of("ghz", qubits), NoiseModel()
    dephase = phase_damping_error(damping).tensor(phase_damping_error(damping))
    model.add_all_qubit_quantum_error(dephase, "cx")
    rho = DensityMatrix.from_int(0, 2**qubits).evolve(HGate(), [0])
    for pair in map(list, protocol.couplers(layout)):
        for step in (CXGate(), dephase.to_quantumchannel(), depolarizing_error(0.03, 2).to_quantumchannel()):
            rho = rho.evolve(step, pair)
    noise = Noise(gate_error=0.03, dephasing=0.5, noise_model=model if damping else None)
    found = exact_value(aer_fidelity(protocol, layout, noise), qubits)
    assert found == pytest.approx(ghz_fidelity(rho.data), abs=1e-10)


@given(qubits=st.integers(2, 4), seed=st.integers(0, 999))
def test_the_scan_finds_the_coherence_of_any_state(qubits, seed):
    rho, parities = random_density_matrix(2**qubits, rank=2, seed=seed).data, []
    for angle in scan_angles(qubits):
        turn = np.exp(1j * angle * np.bitwise_count(np.arange(2**qubits)))
        parities.append(np.trace(Operator.from_label("X" * qubits).data @ (np.outer(turn, turn.conj()) * rho)).real)
    means = np.array([rho[0, 0].real + rho[-1, -1].real, *parities])
    assert estimate_fidelity(Readings(means, 0 * means)).value == pytest.approx(ghz_fidelity(rho), abs=1e-12)


@pytest.mark.parametrize(("qubits", "shots"), [(3, 2500), (8, 200), (30, 2500)])
def test_the_interval_covers(qubits, shots):
    exact = aer_fidelity(Protocol.of("ghz", qubits), "tree", Noise(gate_error=0.02, readout_error=(0.005, 0.02)))
    rng = np.random.default_rng(0)
    draws = [exact.sample(witness_shots(qubits, shots), rng) for _ in range(1500)]
    assert 0.93 <= np.mean([one["interval"][0] <= one["exact"] <= one["interval"][1] for one in draws]) <= 0.97


@pytest.mark.parametrize("qubits", [2, 3, 6])
def test_a_product_state_with_full_parity_is_not_entangled(qubits):
    found = run(qubits=qubits, probe="ramsey", witness=True, methods=["ml"], seed=1).fidelity
    assert found["scan"]["parity"][0] == 1 and found["exact"] == pytest.approx(2.0 ** (1 - qubits))
    assert not found["entangled"]


def test_all_zeros_lies_on_the_boundary_and_is_rarely_called_entangled():
    from ghzsense.circuits._witness.simulated import ExactWitness

    exact, rng = ExactWitness(np.array([1.0, *[0.0] * 9])), np.random.default_rng(0)
    assert np.mean([exact.sample(witness_shots(4, 500), rng)["entangled"] for _ in range(2000)]) < 0.011


def test_the_twin_agrees_with_aers_own_model_of_the_device():
    backend = fake("fake_manila")
    placed = place_probe(backend, Protocol.of("ghz", 3), [0.0], angles=lambda protocol, times: 0.0)
    result = AerSimulator.from_backend(backend).run(
        placed.witness_circuits(scan_angles(3)), shots=40_000, seed_simulator=1
    )
    counts, twin = result.result().get_counts(), twin_fidelity(placed, mitigate=True)
    for errors, expected in ((None, twin.raw), (placed.readout_errors, twin.mitigated.means)):
        readings = readings_from_counts(counts, errors)
        assert np.all(np.abs(readings.means - expected) < 4 * np.sqrt(readings.variances))
    assert readings.variances * 40_000 == pytest.approx(twin.mitigated.variances, rel=0.06)


def test_a_thousand_qubits_follow_the_closed_form_and_keep_their_samples():
    settings = {"qubits": 1000, "readout_error": 1e-4, "points": 4, "methods": ["ml"], "seed": 1}
    result = run(**settings, witness=True)
    assert result.fidelity["exact"] == pytest.approx((0.9999**1000 + 0.9998**1000) / 2, abs=1e-10)
    assert result.samples.values.tolist() == run(**settings).samples.values.tolist()


@pytest.mark.parametrize(("settings", "said"), [({"qubits": 1}, "2 qubits"), ({"backend": "synthetic"}, "circuit")])
def test_a_witness_that_means_nothing_is_refused(settings, said):
    with pytest.raises(ValueError, match=said):
        run(witness=True, **settings)
