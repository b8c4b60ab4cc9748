from importlib import import_module

import pytest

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
    from ghzsense.circuits._providers.generic import _through_resonators

    backend = fake("Deneb")
    placed = device_circuits(backend, 3, [1.5e-6], angles=lambda t: 1e5 * t)
    (routed,) = _through_resonators(backend, placed.circuits)
    names = [item.name for item in routed.data]
    delays = [(item.operation.duration, item.operation.unit) for item in routed.data if item.name == "delay"]
    assert delays == [(pytest.approx(1.5e-6), "s")] * 3
    # No state may sit in the resonator while the qubits sense.
    assert "move" in names and "move" not in names[names.index("delay") :]
