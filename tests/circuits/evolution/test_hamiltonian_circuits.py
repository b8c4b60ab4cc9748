from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error, thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeManilaV2
from scipy.linalg import expm

from ghzsense.circuits import Noise, simulate
from ghzsense.circuits._device import check_runnable
from ghzsense.circuits._evolution import (
    choose_trotter_steps,
    logical_stages,
    register_for,
    route_hamiltonian,
    simulate_hamiltonian,
    trotter_deviation,
)
from ghzsense.circuits._evolution.heisenberg import is_quicker_backwards
from ghzsense.circuits._hamiltonians import HamiltonianProtocol, exact_lines, exact_signal, quantum_fisher_information

from ..devices import AllToAll
from ..systems import KINDS, chain, diagonalised, random_case, system_of

pytestmark = pytest.mark.slow

INDICES, STEP = np.array([0, 1, 3]), 0.4


def protocol_of(case, alpha=0.7, **trotter):
    protocol = HamiltonianProtocol.of(system_of(**case), alpha, **trotter)
    return protocol, "x" if protocol.is_real else "xy"


def whole(protocol, quadratures, probabilities_of, points=(0, 1, 2)):
    """The signal from the bitstring probabilities of each whole circuit."""
    means = [
        [
            sum(probabilities_of(point, name, number) @ part.values for number, part in enumerate(protocol.parts))
            for name in quadratures
        ]
        for point in points
    ]
    return np.array(means) @ [1, 1j][: len(quadratures)]


@pytest.mark.parametrize(("state", "signal"), KINDS)
@pytest.mark.parametrize(("qubits", "order"), [(1, 1), (2, 4), (5, 2)])
def test_noiseless_circuits_equal_exact_diagonalisation_within_the_trotter_error(state, signal, qubits, order):
    case = random_case(qubits + len(state), qubits, state, signal)
    protocol, quadratures = protocol_of(case, trotter_error=0.01, trotter_order=order)
    protocol = choose_trotter_steps(protocol, 0.7, INDICES, STEP, quadratures, shots=1, damping=None)
    stages, exact = logical_stages(protocol, 0.7, STEP, quadratures), diagonalised(0.7, INDICES * STEP, **case)

    def probabilities(point, name, part):
        circuit = stages.circuit(INDICES[point], name, part).remove_final_measurements(inplace=False)
        circuit.save_probabilities(range(protocol.bits))
        return AerSimulator(method="statevector").run(circuit, shots=1).result().data()["probabilities"]

    found = whole(protocol, quadratures, probabilities)
    stated = np.abs(trotter_deviation(protocol, 0.7, INDICES, STEP, quadratures)).max()
    assert np.abs(found - exact).max() == pytest.approx(stated, abs=1e-8)
    assert stated <= 0.01
    assert (
        np.abs(simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures=quadratures).exact - found).max() < 1e-10
    )


@pytest.mark.parametrize(("state", "signal"), [KINDS[0], KINDS[3], KINDS[4]])
def test_lanczos_equals_the_matrix_exponential(state, signal):
    case, times = random_case(1, 8, state, signal), np.array([0.0, 3.0, 11.0])
    exact, system = diagonalised(0.7, times, **case), system_of(**case)
    assert np.abs(exact_signal(system, 0.7, times) - exact).max() < 1e-9
    omegas, weights = exact_lines(system, 0.7, 11.0)
    assert np.abs(np.exp(1j * np.outer(times, omegas)) @ weights - exact).max() < 1e-9


@pytest.mark.parametrize("layout", ["chain", "tree"])
@pytest.mark.parametrize("collective", [0.0, 0.2])
def test_ghz_given_as_a_hamiltonian_equals_the_folded_route(layout, collective):
    field = chain(4)[0]
    case = {"generator": field, "interaction": 0 * field, "observable": SparsePauliOp("XXXX"), "state": "ghz"}
    protocol, quadratures = protocol_of(case, trotter_steps=1)
    noise = Noise(
        t1=[3, 4, 5, 6],
        t2=2.5,
        dephasing=0.1,
        gate_error=0.02,
        readout_error=(0.01, 0.1),
        collective_dephasing=collective,
    )
    found = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures=quadratures, layout=layout, noise=noise)
    folded = simulate(4, 0.7, INDICES * STEP, layout=layout, noise=noise)
    assert not protocol.has_ancilla
    assert np.abs(found.exact - folded.exact).max() < 1e-12
    assert np.abs(found.variance - folded.variance).max() < 1e-12


@pytest.mark.parametrize(("state", "signal"), [KINDS[0], KINDS[1], KINDS[5]])
def test_noise_equals_that_of_aers_own_channels_on_whole_circuits(state, signal):
    protocol, quadratures = protocol_of(random_case(3, 2, state, signal), trotter_steps=2)
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.05).tensor(amplitude_damping_error(0.2)), "cx")
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.01), ["h"])
    noise = Noise(t1=3, t2=2, gate_error=0.01, noise_model=model)
    stages = logical_stages(protocol, 0.7, STEP, quadratures)

    def probabilities(point, name, part):
        circuit = QuantumCircuit(protocol.width)
        for stage, repeats in stages.sequence(INDICES[point], name, part):
            for _ in range(repeats):
                for item in stage.data:
                    circuit.append(item.operation, [stage.find_bit(qubit).index for qubit in item.qubits])
                    if item.name == "cx":
                        circuit.append(depolarizing_error(0.01, 2).to_quantumchannel(), circuit.data[-1].qubits)
                for qubit in range(protocol.bits if stage is stages.step else 0):
                    circuit.append(thermal_relaxation_error(3, 2, STEP / 2).to_quantumchannel(), [qubit])
        circuit.save_probabilities(range(protocol.bits))
        aer = AerSimulator(method="density_matrix", noise_model=model)
        return aer.run(circuit, shots=1).result().data()["probabilities"]

    found = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures=quadratures, noise=noise).exact
    assert np.abs(found[1:2] - whole(protocol, quadratures, probabilities, [1])).max() < 1e-9


@pytest.mark.parametrize(
    ("state", "noise"), [("circuit", {"t1": 3}), ("ground", {"gate_error": 0.01, "t1": 3}), ("mixed", {})]
)
def test_the_pauli_basis_equals_aer(state, noise, monkeypatch):
    protocol, quadratures = protocol_of(random_case(5, 4, state), trotter_steps=1)
    arguments = {"quadratures": quadratures, "noise": Noise(dephasing=0.1, readout_error=(0.1, 0.0), **noise)}
    on_aer = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, **arguments)
    monkeypatch.setattr("ghzsense.circuits._evolution.registers._MOST_MIXED_ON_AER", 0)
    assert "Pauli" in register_for(protocol, arguments["noise"]).name
    found = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, **arguments)
    assert np.abs(found.exact - on_aer.exact).max() + np.abs(found.variance - on_aer.variance).max() < 1e-12


@pytest.mark.parametrize(
    "observable",
    [
        SparsePauliOp("IYI"),
        SparsePauliOp(["IIX", "ZII", "IYI"], [1, 2, 0.5]),
        SparsePauliOp(["IIX", "IIZ", "IYY"], [1, 2, 0.5]),
    ],
)
@pytest.mark.parametrize("state", ["ground", "mixed"])
def test_heisenbergs_picture_equals_aer(observable, state, monkeypatch):
    field, coupling = chain(3)
    case = {"generator": field, "interaction": coupling, "observable": observable, "state": state}
    protocol, quadratures = protocol_of(case, trotter_steps=2)
    noise = Noise(dephasing=0.1, t1=(3, 4, 5, 2), gate_error=0.01, readout_error=(0.1, 0.02))
    on_aer = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures=quadratures, noise=noise)
    monkeypatch.setattr("ghzsense.circuits._evolution.registers._MOST_MIXED_ON_AER", 0)
    assert is_quicker_backwards(register_for(protocol, noise), protocol)
    found = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures=quadratures, noise=noise)
    assert np.abs(found.exact - on_aer.exact).max() + np.abs(found.variance - on_aer.variance).max() < 1e-12


def test_the_scatter_of_a_sum_of_circuits_matches_its_error_bars():
    field, coupling = chain(2)
    protocol, quadratures = protocol_of(
        {
            "generator": field,
            "interaction": coupling,
            "observable": SparsePauliOp(["IX", "XI", "ZZ"], [1, 2, 0.5]),
            "state": "ground",
        },
        trotter_steps=1,
    )
    assert len(protocol.parts) == 6
    simulation = simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures=quadratures)
    draws = [simulation.sample(6001, seed) for seed in range(600)]
    for part in (np.real, np.imag):
        expected = np.sqrt(part(simulation.variance) / 6001)
        assert np.std([part(draw.values) for draw in draws], axis=0) == pytest.approx(expected, rel=0.1)
        assert np.mean([part(draw.sigma) for draw in draws], axis=0) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("state", ["ground", "mixed", "circuit"])
def test_the_quantum_fisher_information_equals_that_of_the_density_matrix(state):
    case = random_case(2, 2, state)
    protocol, time = protocol_of(case)[0], 1.7
    kick = np.kron(np.diag([1, 0]), np.eye(4)) + np.kron(np.diag([0, 1]), case["observable"].paulis[0].to_matrix())

    def rho(alpha):
        h = (alpha * case["generator"] + case["interaction"]).to_matrix()
        vector = Statevector(case["state"]).data if state == "circuit" else np.linalg.eigh(h)[1][:, 0]
        start = np.eye(4) / 4 if state == "mixed" else np.outer(vector, vector.conj())
        turn = np.kron(np.eye(2), expm(-1j * h * time)) @ kick
        return turn @ np.kron(np.full((2, 2), 0.5), start) @ turn.conj().T

    weights, basis = np.linalg.eigh(rho(0.7))
    slope, sums = basis.conj().T @ (rho(0.7 + 1e-6) - rho(0.7 - 1e-6)) @ basis / 2e-6, np.add.outer(weights, weights)
    expected = 2 * np.sum(np.abs(slope[sums > 1e-9]) ** 2 / sums[sums > 1e-9])
    assert quantum_fisher_information(protocol, 0.7, np.array([time]))[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("state", "signal", "qubits"), [(*KINDS[0], 4), (*KINDS[1], 2), (*KINDS[5], 3)])
@pytest.mark.parametrize("gate", ["cx", "ecr", "rxx"])
def test_routing_keeps_every_bitstring(state, signal, qubits, gate):
    device = GenericBackendV2(6, [gate, "rz", "sx", "x"], coupling_map=[[0, 1], [2, 1], [2, 3], [3, 4], [5, 3]], seed=1)
    device = AllToAll(6, ["r", "rz", "rxx", "measure"]) if gate == "rxx" else device
    protocol, quadratures = protocol_of(random_case(4, qubits, state, signal), trotter_steps=1)
    routed = route_hamiltonian(device, protocol, 0.7, INDICES, STEP, quadratures=quadratures, shots=1)
    check_runnable(device, routed.circuits + routed.readout_circuits, device.target.dt)
    logical = logical_stages(protocol, 0.7, STEP, quadratures).circuit(1, quadratures[-1])
    placed, wanted = (
        Statevector(circuit.remove_final_measurements(inplace=False))
        for circuit in (routed.circuit(1, quadratures[-1]), logical)
    )
    assert np.abs(placed.probabilities(list(routed.physical_qubits)) - wanted.probabilities()).max() < 1e-8


def test_a_chain_lands_on_a_line_of_working_couplers():
    field, coupling = chain(6)
    case = {
        "generator": field,
        "interaction": coupling,
        "observable": SparsePauliOp("IIIIIX"),
        "state": QuantumCircuit(6),
    }
    device, (protocol, quadratures) = FakeFez(), protocol_of(case, trotter_steps=1)
    routed = route_hamiltonian(device, protocol, 0.7, INDICES, STEP, quadratures=quadratures, shots=1)
    check_runnable(device, routed.circuits, device.target.dt)
    assert routed.two_qubit_gates == 1 + 3 * 10


def test_the_twin_equals_aers_model_of_the_device():
    device, (protocol, quadratures) = FakeManilaV2(), protocol_of(random_case(2, 2, "ground"), trotter_steps=1)
    routed = route_hamiltonian(device, protocol, 0.7, INDICES, STEP, quadratures=quadratures, shots=1)
    aer = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(device, readout_error=False))

    def probabilities(point, name, part):
        circuit = routed.circuit(point, name, part).remove_final_measurements(inplace=False)
        circuit.save_probabilities(routed.physical_qubits)
        return aer.run(circuit, shots=1).result().data()["probabilities"]

    mitigated = routed.twin(mitigate=True).exact
    assert np.abs(mitigated[2:] - whole(protocol, quadratures, probabilities, [2])).max() < 1e-6
    assert np.all(np.abs(routed.twin().exact) < np.abs(mitigated))


def test_gate_errors_limit_the_default_steps():
    field, coupling = chain(3)
    case = {"generator": field, "interaction": coupling, "observable": SparsePauliOp("IIX"), "state": "ground"}
    protocol, quadratures = protocol_of(case)
    quiet, noisy = (
        choose_trotter_steps(protocol, 0.7, INDICES, STEP, quadratures, shots=1e8, damping=lambda _, d=d: d)
        for d in (0.0, 0.003)
    )
    assert 1 < noisy.trotter_steps < quiet.trotter_steps / 2
    assert np.abs(trotter_deviation(quiet, 0.7, INDICES, STEP, quadratures)).max() < 3e-5


def test_what_is_too_large_is_refused_before_it_runs():
    field, coupling = chain(11)
    case = {"generator": field, "interaction": coupling, "observable": SparsePauliOp("Z" * 11), "state": "ghz"}
    protocol = protocol_of(case, trotter_steps=1)[0]
    with pytest.raises(ValueError, match="limited to 10 qubits, not 11"):
        simulate_hamiltonian(protocol, 0.7, INDICES, STEP, quadratures="x", noise=Noise(t2=1))
    with pytest.raises(ValueError, match="minutes, past the limit"):
        simulate_hamiltonian(replace(protocol, trotter_steps=10**4), 0.7, INDICES * 10**4, STEP, quadratures="x")
