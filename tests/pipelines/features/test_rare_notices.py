"""The notices that the ordinary tests of each command do not come across."""

import json
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, depolarizing_error

from ghzsense import Adaptive, adapt, plan, run, submit, sweep
from ghzsense.pipelines._executors.jobs.pooling import _readout

CASCADE = {"sizes": (1, 2), "alpha_range": (-1, 1), "total_shots": 200, "seed": 1}


def codes(notices):
    return {notice["code"] if isinstance(notice, dict) else notice.code for notice in notices}


def test_an_error_on_a_qubit_that_the_circuit_lacks():
    model = NoiseModel()
    model.add_quantum_error(depolarizing_error(0.1, 1), "h", [7])
    assert codes(run(qubits=2, noise_model=model, methods=["ml"], seed=1).warnings) == {"noise_unused"}


def test_lines_that_too_few_samples_cannot_place():
    chain = {"generator": "0.5 Z0 + 0.5 Z1 + 0.5 Z2", "interaction": "0.7 X0 X1 + 0.3 X1 X2", "observable": "X0"}
    result = run(**chain, state="mixed", alpha=0.6, step=0.6, points=7, shots=10**6, methods=["ml"], seed=1)
    assert "lines_unresolved" in codes(result.notes)


def test_a_plan_for_unentangled_qubits_in_common_noise():
    found = plan(qubits=4, probe="ramsey", collective_dephasing=0.1, alpha_range=(0.9, 1.1), total_shots=4000, points=4)
    assert "correlated_qubits" in codes(found.warnings)


def test_a_sweep_whose_trials_another_version_ran(tmp_path):
    (file := tmp_path / "sweep.toml").write_text("methods = ['ml']\nexperiment = {trials = 2, backend = 'synthetic'}")
    assert sweep(file, tmp_path / "out", workers=1).warnings == ()
    (part,) = (tmp_path / "out/cells").iterdir()
    part.write_text(json.dumps(json.loads(part.read_text()) | {"ghzsense": "0.0.1"}))
    assert codes(sweep(file, tmp_path / "out", workers=1).warnings) == {"other_version"}


def test_a_loop_before_its_first_counts():
    assert codes(Adaptive(dephasing=0.1, **CASCADE).warnings) == {"no_counts"}


def test_a_comparison_of_loops_that_is_not_like_for_like():
    result = adapt(dephasing=0.1, target_precision=0.05, rounds=2, trials=2, **CASCADE)
    assert codes(result.to_dict()["notes"]) == {"no_fixed_plan", "unequal_budget"}


def test_the_cost_of_a_cascade_on_a_device(ghzsense):
    command = "adapt --backend fake_manila --sizes 1,2 --alpha-range 0 1 --total-shots 500 --dry-run --json"
    assert codes(ghzsense(command).json["plan"]["warnings"]) >= {"whole_budget", "sizes_assumed_alike"}


def test_jobs_that_would_show_no_signal():
    state = submit(None, None, backend="fake_manila", qubits=5, alpha=1e-4, step=900.0, shots=2, dry_run=True)
    assert "low_predicted_contrast" in codes(state.plan.warnings)


@pytest.mark.parametrize(
    ("counts", "code", "errors"),
    [
        ({}, "readout_not_measured", [[0.01, 0.02]]),
        ({("zeros", None): Counter("01"), ("ones", None): Counter("01")}, "mitigation_failed", None),
    ],
)
def test_readout_errors_that_cannot_be_measured(counts, code, errors):
    ledger = SimpleNamespace(placement=SimpleNamespace(readout_errors=[(0.01, 0.02)], physical_qubits=[3]))
    used, notices, _ = _readout(counts, ledger, 1)
    assert codes(notices) == {code} and np.array_equal(used, errors)
