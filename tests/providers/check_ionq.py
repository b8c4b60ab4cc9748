import pytest
from qiskit.circuit import Measure, Parameter

from ..circuits.devices import AllToAll
from . import cloud
from .cloud import arrange, collects_alpha, outlives_a_failure, plan_of, received, send
from .cloud_ionq import MOST_SHOTS, backend
from .offline import codes, reads_bits_in_order, recovers_alpha, refuses_to_sense


@pytest.mark.parametrize("entangler", ["ms", "zz"])
def test_alpha_in_native_gates(entangler, tmp_path):
    from qiskit_ionq import GPI2Gate, GPIGate, MSGate, ZZGate, add_equivalences

    add_equivalences()
    a, b, c = map(Parameter, "abc")
    backend = AllToAll(4, [GPIGate(a), GPI2Gate(a), MSGate(a, b, c) if entangler == "ms" else ZZGate(a), Measure()])
    backend.name = f"ionq_{entangler}"
    recovers_alpha(backend, tmp_path)
    assert backend.gates_run == {"gpi", "gpi2", entangler, "measure", "barrier"}


def test_the_cloud_is_collected_by_another_process_and_bills_as_planned(tmp_path):
    plan, shown = cloud.send_from_another_process(backend, tmp_path, shots=2000)
    circuits = sum(len(job["input"]["circuits"]) for job in received())
    assert (plan["billed_unit"], plan["billed_units"], circuits) == ("circuit", 12, 12)
    assert "billed 12 circuits and 24,000 shots" in shown
    assert all(job["settings"]["error_mitigation"] == {"debiasing": False} for job in received())
    assert collects_alpha(backend(), tmp_path).samples.simulated is False


def test_a_failed_circuit_is_sent_again_alone(tmp_path):
    arrange(failing=[5])
    send(backend("native"), tmp_path)
    assert outlives_a_failure(backend("native"), tmp_path, "lost an ion").billed_units == len(received()) - 12 == 1


@pytest.mark.parametrize(("settings", "circuits"), [({"shots": 2 * MOST_SHOTS + 1}, 18), ({"passes": 2}, 12)])
def test_only_the_limit_of_shots_and_passes_that_are_asked_for_add_circuits(settings, circuits, tmp_path):
    plan = send(backend(), tmp_path, points=3, **settings)
    assert plan.billed_units == len(received()) == circuits
    assert plan.shots == sum(job["shots"] for job in received()) == 6 * settings.get("shots", 400)


def test_an_offline_device_is_noticed():
    assert "device_offline" not in codes(plan_of(backend()))
    arrange(status="offline")
    assert "device_offline" in codes(plan_of(backend()))


def test_the_order_of_bits():
    reads_bits_in_order(backend(), [3, 0, 2])


def test_sensing_is_refused(tmp_path):
    refuses_to_sense(backend(), tmp_path)
