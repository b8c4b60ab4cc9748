from importlib import import_module

import pytest

from ghzsense.pipelines import collect, status

from . import cloud, cloud_iqm
from .cloud import arrange, collects_alpha, outlives_a_failure, plan_of, received, send
from .offline import codes, reads_bits_in_order, recovers_alpha


def fake(name):
    return getattr(import_module(f"iqm.qiskit_iqm.fake_backends.fake_{name.lower()}"), f"IQMFake{name}")()


@pytest.mark.parametrize("name", ["Adonis", "Apollo", "Aphrodite", "Garnet", "Deneb"])
def test_alpha(name, tmp_path):
    plan, _ = recovers_alpha(fake(name), tmp_path, points=8, shots=1000, passes=2)
    assert "delay_rounding_unknown" in codes(plan)


@pytest.mark.parametrize("name", ["Adonis", "Deneb"])
def test_the_order_of_bits(name):
    reads_bits_in_order(fake(name), [4, 0, 2])


def test_routing_through_a_resonator_keeps_the_delays():
    from ghzsense.circuits import device_circuits
    from ghzsense.circuits._providers import open_provider

    backend = fake("Deneb")
    placed = device_circuits(backend, 3, [1.5e-6], angles=lambda t: 1e5 * t)
    (routed,) = open_provider(backend)._routed(placed.circuits)
    names = [item.name for item in routed.data]
    delays = [(item.operation.duration, item.operation.unit) for item in routed.data if item.name == "delay"]
    assert delays == [(pytest.approx(1.5e-6), "s")] * 3
    # No state may sit in the resonator while the qubits sense.
    assert "move" in names and "move" not in names[names.index("delay") :]


def test_the_cloud_is_collected_by_another_process_and_bills_as_planned(tmp_path):
    plan, shown = cloud.send_from_another_process(cloud_iqm.backend, tmp_path)
    assert (plan["billed_unit"], plan["billed_units"], len(received())) == ("job", 1, 1)
    assert plan["circuits_sent"] == len(received()[0]["circuits"]) and "billed the device time of 1 job" in shown
    assert plan["predicted_contrast"][0] > 0.9 and "circuit_too_long" not in shown
    collects_alpha(cloud_iqm.backend(), tmp_path)


def test_a_failed_job_is_sent_again_alone(tmp_path):
    backend = cloud_iqm.backend()
    backend.max_circuits = 10
    arrange(failing=[1])
    assert send(backend, tmp_path, passes=1).billed_units == len(received()) == 2
    assert outlives_a_failure(backend, tmp_path, "fridge warm").billed_units == len(received()) - 2 == 1


def test_a_circuit_that_is_too_long_is_warned_of_before_it_is_refused(tmp_path):
    assert "circuit_too_long" in codes(plan_of(cloud_iqm.backend(use_metrics=False)))
    assert "circuit_too_long" in codes(send(cloud_iqm.backend(), tmp_path, alpha=0.01, step=cloud_iqm.T2 * 1e6 / 4))
    (failure,) = status(tmp_path, backend=cloud_iqm.backend()).warnings
    assert "a circuit is too long" in failure.message


@pytest.mark.parametrize(
    ("pulses", "alpha"),
    [({}, -0.3), ({"sequence": "cpmg", "ac_frequency": "1MHz", "step": None}, -0.4)],
    ids=["free", "echoes"],
)
def test_echoes_cancel_a_real_detuning_and_keep_the_field(pulses, alpha, tmp_path):
    arrange(detuning=0.1e6)
    send(cloud_iqm.backend(), tmp_path, **pulses)
    collects_alpha(cloud_iqm.backend(), tmp_path, alpha)


def test_one_echo_leaves_no_phase(tmp_path):
    arrange(detuning=0.1e6)
    send(cloud_iqm.backend(), tmp_path, sequence="echo")
    assert set(collect(tmp_path, backend=cloud_iqm.backend()).samples.values.real) == {1.0}
