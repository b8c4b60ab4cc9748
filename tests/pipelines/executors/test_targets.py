"""Devices unlike IBM's: without a clock, a delay, a calibration or a CNOT-like gate."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit import Gate, Parameter
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from ghzsense.circuits import device_circuits, simulate_device
from ghzsense.pipelines import collect, run, submit
from ghzsense.pipelines._executors.jobs.ledger import read_circuits, read_ledger

from ...circuits.devices import AllToAll, Line, fake

SETTINGS = {"qubits": 3, "alpha": -0.4, "step": 0.5, "quadratures": "xy", "seed": 1, "methods": ["ml"]}
ION_TRAP = ["r", "rz", "rxx", "measure"]


def codes(found):
    return {notice.code for notice in found.warnings}


def test_without_dt_the_delays_survive_storage(tmp_path):
    plan = submit(None, tmp_path, backend=AerSimulator(), confirm=True, **SETTINGS).plan
    assert {"contrast_unknown", "delay_rounding_unknown"} <= codes(plan) and set(plan.predicted_contrast) == {None}
    result = collect(tmp_path)
    assert result.alpha() == pytest.approx(-0.4, abs=0.005) and result.details["predicted_contrast"] is None
    last = read_circuits(tmp_path, read_ledger(tmp_path))[-1]
    delays = [item.operation for item in last.data if item.name == "delay"]
    assert [(delay.duration, delay.unit) for delay in delays] == [(pytest.approx(5.5e-6), "s")] * 3


def test_a_folder_that_the_first_release_could_not_collect(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "jobs-1-without-dt", tmp_path / "run")
    assert collect(folder).alpha() == pytest.approx(0.4, abs=0.01)
    assert "Delay(5.5e-06[s])" in (folder / "report.html").read_text()


def test_circuits_that_read_back_changed_are_not_sent(tmp_path, monkeypatch):
    from qiskit import qpy

    load, backend = qpy.load, AllToAll(3, ION_TRAP)
    monkeypatch.setattr(qpy, "load", lambda stream: load(stream)[::-1])
    with pytest.raises(ValueError, match="nothing was sent"):
        submit(None, tmp_path, backend=backend, confirm=True, **SETTINGS)
    assert backend.received == []


def test_an_ion_trap_emulates_and_refuses_to_sense(tmp_path):
    backend = AllToAll(5, ION_TRAP)
    with pytest.raises(ValueError, match="no delay instruction"):
        submit(None, tmp_path, backend=backend, confirm=True, mode="sense", **SETTINGS)
    result = run(backend=backend, out=tmp_path, confirm=True, witness=True, **SETTINGS)
    assert result.alpha() == pytest.approx(-0.4, abs=0.005) and result.fidelity["value"] > 0.97
    assert result.sensitivity is None  # No time was spent sensing.
    for item in (item for circuit in backend.received for item in circuit.data):
        limits = {"rxx": [np.pi / 2], "r": [np.pi, 2 * np.pi]}.get(item.name, [])
        assert all(0 <= angle <= limit for angle, limit in zip(item.params, limits, strict=False))


@pytest.mark.parametrize("gate", ["rxx", "ryy", "rzz", "rzx", "iswap", "cp"])
def test_any_entangling_gate_gives_the_signal_at_log_depth(gate):
    backend = AllToAll(7, ["rx", "rz", gate, "measure"])
    placed = device_circuits(backend, 6, [1.0], angles=lambda t: 0.2 * t, quadratures="xy", wait=False)
    signs = np.array([(-1) ** index.bit_count() for index in range(2**7)])
    x, y = (Statevector(one.remove_final_measurements(False)).probabilities() @ signs for one in placed.circuits)
    assert x + 1j * y == pytest.approx(np.exp(1.2j)) == simulate_device(backend, placed).exact[0]
    assert placed.two_qubit_depth == 3


def test_a_cnot_of_two_gates_is_scheduled_without_gaps():
    from ...circuits.devices import timeline

    backend = Line(gate="iswap")
    placed = device_circuits(backend, 4, [0.0, 1.2e-6], angles=lambda t: 1e5 * t)
    assert sum(name == "iswap" for name, *_ in timeline(placed.circuits[1], backend.target)) == 6


def test_a_gate_that_qiskit_cannot_use_is_named():
    backend = AllToAll(3, ["rx", "rz", Gate("mystery", 2, [Parameter("a")]), "measure"])
    with pytest.raises(ValueError, match="mystery"):
        device_circuits(backend, 2, [0.0], angles=lambda t: t, wait=False)


def test_a_twin_without_calibration_says_so():
    assert "contrast_unknown" in codes(run(backend=AllToAll(3, ION_TRAP), twin=True, **SETTINGS))


def test_the_pull_is_the_twins_own_for_these_circuits():
    settings = {"backend": fake("fake_fez"), "qubits": 20, "alpha": 0.2, "quadratures": "xy", "methods": ["ml"]}
    result = run(**settings, shots=10**12, seed=1)
    pull = result.details["frequency_pull"]
    assert pull == pytest.approx(result.alpha() / 0.2 - 1, abs=2e-6) and abs(pull) > 2e-5
    assert submit(None, None, dry_run=True, **settings).plan.frequency_pull == pytest.approx(pull, rel=0.01)


def test_sensing_on_a_twin_with_the_correlation_model_warns():
    assert "phase_assumed" in codes(run(backend="fake_manila", mode="sense", model="correlation", **SETTINGS))
