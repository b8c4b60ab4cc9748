import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import DensityMatrix, Pauli, SuperOp, random_quantum_channel
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    coherent_unitary_error,
    pauli_error,
    thermal_relaxation_error,
)

from ghzsense.circuits import Noise, sensing_circuit, simulate
from ghzsense.circuits._simulation.channels import unitary
from ghzsense.circuits._simulation.folding import folded_parities

pytestmark = pytest.mark.slow

TIMES = np.array([0.0, 0.4, 1.3])


def awkward_model():
    """Coherent, non-unital and one-sided errors, none of which commutes with the others."""
    model = NoiseModel()
    tilt = coherent_unitary_error(RXGate(0.3).to_matrix())
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.1).tensor(tilt), "cx")
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.05), ("I", 0.95)]), ["rz", "measure"])
    model.add_all_qubit_quantum_error(thermal_relaxation_error(5, 8, 0.2), ["h", "sdg"])
    model.add_quantum_error(tilt, "h", [0], warnings=False)
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.06, 0.94]]))
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.02, 0.98]]), [0], warnings=False)
    return model


KINDS = {
    "none": {},
    "dephasing": {"dephasing": 0.07},
    "t1": {"t1": 4.0},
    "t1 and t2": {"t1": 4.0, "t2": 6.0},
    "gate": {"gate_error": 0.05},
    "readout": {"readout_error": (0.02, 0.15)},
    "collective": {"collective_dephasing": 0.15},
    "model": {"noise_model": awkward_model()},
}
EVERY_BUILT_IN = {key: value for kind, fields in KINDS.items() if kind != "model" for key, value in fields.items()}


def assert_routes_agree(qubits, noise, times=TIMES, **options):
    folded, full = (
        simulate(qubits, 0.7, times, quadratures="xy", noise=noise, route=route, **options)
        for route in ("folded", "full")
    )
    np.testing.assert_allclose(folded.exact, full.exact, rtol=0, atol=1e-12)
    np.testing.assert_allclose(folded.variance, full.variance, rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{"layout": "chain"}, {"layout": "tree"}, {"probe": "ramsey"}], ids=str)
def test_folded_equals_full(kind, options):
    for qubits in (1, 2, 5, 8):
        assert_routes_agree(qubits, Noise(**KINDS[kind]), TIMES[2:], **options)


@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
@pytest.mark.parametrize("model", [None, awkward_model()], ids=["built-in", "with model"])
def test_folded_equals_full_with_all_kinds_at_once(probe, model):
    assert_routes_agree(4, Noise(**EVERY_BUILT_IN, noise_model=model), TIMES[:2], probe=probe, layout="tree")


@pytest.mark.parametrize("layout", ["chain", "tree"])
@pytest.mark.parametrize(("qubits", "route"), [(7, "full"), (7, "folded"), (50, "folded"), (1000, "folded")])
def test_closed_form(qubits, route, layout):
    n, (gamma, p, r, sigma) = qubits, np.array([0.3, 0.2, 0.1, 0.5]) / qubits
    noise = Noise(dephasing=gamma, gate_error=p, readout_error=r, collective_dephasing=sigma)
    found = simulate(n, -0.7, TIMES, layout=layout, quadratures="xy", noise=noise, route=route).exact
    decay = np.exp(-n * gamma * TIMES - (n * sigma * TIMES) ** 2 / 2)
    expected = (1 - p) ** (n - 1) * (1 - 2 * r) ** n * decay * np.exp(-0.7j * n * TIMES)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("sigma", [0, 0.01, 0.6, 40])
def test_ramsey_closed_form_at_1000_qubits(sigma):
    noise = Noise(t1=3.0, readout_error=(0.01, 0.05), collective_dephasing=sigma)
    found = simulate(1000, 0.7, TIMES, probe="ramsey", noise=noise)
    amplitude, damping = 0.94 * np.exp(-TIMES / 6), np.exp(-((sigma * TIMES) ** 2) / 2)
    mean = amplitude * damping * np.cos(0.7 * TIMES)
    shared = amplitude**2 * (1 + damping**4 * np.cos(1.4 * TIMES)) / 2 - mean**2
    np.testing.assert_allclose(found.exact, 0.04 + mean, rtol=0, atol=1e-10)
    np.testing.assert_allclose(found.variance, (1 - (0.04 + mean) ** 2) / 1000 + 0.999 * shared, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("qubits", "spread"), [(3, 0.4), (30, 0.03)])
def test_collective_dephasing_of_a_model_is_the_gaussian_average(qubits, spread):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("XI", 0.1), ("II", 0.9)]), "cx")
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    # Without decay, a time is just an angle.
    fixed = simulate(qubits, 1, 2 * np.pi + 0.1 + spread * nodes, noise=Noise(noise_model=model)).exact
    averaged = simulate(qubits, 0.1, [1], noise=Noise(noise_model=model, collective_dephasing=spread)).exact
    assert averaged[0] == pytest.approx(weights @ fixed / weights.sum(), abs=1e-11)


def test_a_model_acts_as_it_does_in_plain_aer():
    model, shots = awkward_model(), 200_000
    aer = AerSimulator(method="density_matrix", noise_model=model)
    counts = aer.run(sensing_circuit(3, 0.4, quadrature="y"), shots=shots, seed_simulator=5).result().get_counts()
    parity = sum(count * (-1) ** bits.count("1") for bits, count in counts.items()) / shots
    exact = simulate(3, 0.4, [1], quadratures="xy", noise=Noise(noise_model=model)).exact[0].imag
    assert abs(exact) > 0.2
    assert parity == pytest.approx(exact, abs=4 / math.sqrt(shots))


@given(st.lists(st.tuples(st.integers(0, 99), st.booleans()), max_size=6), st.integers(0, 2**16))
def test_any_tree_of_any_channels_folds_exactly(growth, seed):
    generator, qubits = np.random.default_rng(seed), len(growth) + 1

    def random_step(*where):
        return SuperOp(random_quantum_channel(2 ** len(where), rank=1 + len(where) % 2, seed=generator)).data, where

    steps = [random_step(qubit) for qubit in range(qubits)]
    for child, (pick, turned) in enumerate(growth, 1):
        pair = (child, pick % child) if turned else (pick % child, child)
        steps += [random_step(*pair), random_step(pair[0]), random_step(pair[1])]
    state = DensityMatrix.from_label("0" * qubits)
    for channel, where in steps:
        state = state.evolve(SuperOp(channel), list(where))
    expected = state.expectation_value(Pauli("Z" * qubits)).real
    assert folded_parities([steps], 1, None).item() == pytest.approx(expected, abs=1e-13)


def test_a_loop_is_not_folded():
    with pytest.raises(ValueError, match="only trees"):
        folded_parities([[(unitary(np.eye(4)), pair) for pair in [(0, 1), (1, 2), (2, 0)]]], 1, None)


@pytest.mark.parametrize(("qubits", "route"), [(900, "folded"), (2, "full")])
def test_progress_rises_to_the_total(qubits, route):
    calls = []
    simulate(qubits, 1, TIMES, layout="tree", quadratures="xy", route=route, progress=lambda *done: calls.append(done))
    assert len(calls) > 1
    assert calls == sorted(set(calls))
    assert calls[-1] == (6, 6)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"qubits": 0}, "`qubits` must"),
        ({"alpha": math.inf}, "`alpha` must"),
        ({"alpha": 1e300, "times": [1e300]}, "overflows"),
        *(({"times": times}, "`times` must") for times in ([], [-1], [math.nan], [[1]], ["1"], [1j], 1.0)),
        ({"quadratures": "y"}, "`quadratures` must"),
        ({"route": "mps"}, "`route` must"),
        ({"noise": NoiseModel()}, "`noise` must"),
        ({"qubits": 13, "route": "full", "noise": Noise(dephasing=0.1)}, "memory.*folded"),
        ({"qubits": 30, "route": "full"}, "memory.*folded"),
        ({"qubits": 20, "route": "full", "times": np.arange(100)}, "memory.*fewer times"),
    ],
)
def test_bad_requests_are_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"qubits": 3, "alpha": 1.0, "times": TIMES, **wrong})
