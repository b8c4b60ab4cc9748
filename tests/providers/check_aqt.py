import pytest

from ghzsense.circuits import device_circuits

from .offline import codes, reads_bits_in_order, recovers_alpha, refuses_to_sense


def offline(kind):
    from qiskit_aqt_provider._offline_sim.provider import OfflineSimulatorProvider

    return getattr(OfflineSimulatorProvider(), kind)()


@pytest.mark.parametrize("kind", ["ideal", "noisy"])
def test_alpha(kind, tmp_path):
    plan, _ = recovers_alpha(offline(kind), tmp_path)
    assert "no_delay" in codes(plan)


def test_the_order_of_bits():
    reads_bits_in_order(offline("ideal"), [4, 0, 2])


def test_sensing_is_refused(tmp_path):
    refuses_to_sense(offline("ideal"), tmp_path)


def test_the_clouds_own_converter_takes_the_circuits():
    """The offline simulator takes any angle, and the cloud does not."""
    from qiskit_aqt_provider._transformers import qiskit_to_aqt_circuit

    placed = device_circuits(offline("ideal"), 8, [0, 1], angles=lambda t: -7 * t, quadratures="xy", wait=False)
    assert placed.two_qubit_depth == 3
    for circuit in (*placed.circuits, *placed.readout_circuits):
        qiskit_to_aqt_circuit(circuit)
