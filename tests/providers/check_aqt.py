import pytest

from ghzsense.circuits import device_circuits

from . import cloud
from .cloud import arrange, collects_alpha, outlives_a_failure, received, send
from .cloud_aqt import MOST_CIRCUITS, MOST_SHOTS, backend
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


def test_the_cloud_is_collected_by_another_process_and_receives_what_was_planned(tmp_path):
    plan, shown = cloud.send_from_another_process(backend, tmp_path)
    assert (plan["jobs"], plan["circuits_sent"]) == (len(received()), sum(map(len, received()))) == (1, 48)
    assert plan["billed_units"] is None and "1, with 48 circuits" in shown and "billed not known" in shown
    collects_alpha(backend(), tmp_path)


def test_a_failed_job_is_sent_again_alone(tmp_path):
    arrange(failing=[1])
    send(backend(), tmp_path, points=MOST_CIRCUITS // 2 + 1, passes=1)
    assert outlives_a_failure(backend(), tmp_path, "lost an ion").circuits_sent == len(received()[2]) == 2


def test_the_limit_of_shots_is_kept(tmp_path):
    plan = send(backend(), tmp_path, shots=2 * MOST_SHOTS + 2, passes=1)
    assert plan.jobs == len(received())
    assert plan.shots == sum(circuit["repetitions"] for job in received() for circuit in job) == 24 * (MOST_SHOTS + 1)
