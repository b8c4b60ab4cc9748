"""The signal under relaxation, against a closed form and against the circuits on Aer."""

import numpy as np
import pytest

from ghzsense.circuits import Noise
from ghzsense.circuits._evolution import simulate_hamiltonian
from ghzsense.circuits._hamiltonians import (
    HamiltonianProtocol,
    Relaxation,
    System,
    exact_signal,
    read_operator,
    relaxed_signal,
)


def protocol_of(qubits, generator, interaction, observable, state, signal="correlator"):
    texts = {"generator": generator, "interaction": interaction, "observable": observable}
    terms = {name: read_operator(name, text or {}, qubits) for name, text in texts.items()}
    system = System(qubits=qubits, state=state, signal=signal, **terms)
    return HamiltonianProtocol.of(system, 0.8, trotter_steps=150)


CHAIN = (2, "0.5 Z0 + 0.3 Z1", "0.4 X0 X1 + 0.2 Y0")
PROTOCOLS = {
    "a Hadamard test": (*CHAIN, "X0 + 0.5 Z1", "ground"),
    "the mixed state": (*CHAIN, "Z0", "mixed"),
    "an eigenstate of the observable": (*CHAIN, "X0 X1", "ghz"),
    "the return probability": (*CHAIN, "", "ghz", "return_probability"),
}


def test_a_free_qubit_dephases_as_the_closed_form():
    t = np.linspace(0, 200, 41)
    found = relaxed_signal(protocol_of(1, "0.5 Z0", "", "X0", "ghz"), (Relaxation(0.01, 0.02),), 0.8, t)
    assert found == pytest.approx(np.exp(-0.02 * t) * np.cos(0.8 * t), abs=1e-9)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_it_is_the_signal_of_noisy_circuits_and_without_noise_the_exact_one(name):
    protocol, indices = protocol_of(*PROTOCOLS[name]), np.array([0, 1, 3, 4])
    t1, t2 = [8.0, 20.0, 30.0][: protocol.bits], [6.0, 25.0, 10.0][: protocol.bits]
    quadratures = "x" if protocol.is_real else "xy"
    simulated = simulate_hamiltonian(protocol, 0.8, indices, 1.5, quadratures=quadratures, noise=Noise(t1=t1, t2=t2))
    rates = tuple(Relaxation(1 / first, 1 / second) for first, second in zip(t1, t2, strict=True))
    assert relaxed_signal(protocol, rates, 0.8, 1.5 * indices) == pytest.approx(simulated.exact, abs=1e-3)
    still = relaxed_signal(protocol, (Relaxation(0, 0),) * protocol.bits, 0.8, 1.5 * indices)
    assert still == pytest.approx(exact_signal(protocol.system, 0.8, 1.5 * indices), abs=1e-9)
