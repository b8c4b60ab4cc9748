"""Sensitivities against closed forms, and against the scatter of trials."""

import math
from pathlib import Path

import numpy as np
import pytest

from ghzsense.circuits import Noise, simulate
from ghzsense.circuits._protocols import Protocol
from ghzsense.pipelines import collect, plan, run, submit, sweep
from ghzsense.pipelines._features.sensitivity import envelope_of

pytestmark = pytest.mark.slow

HUELGA = math.sqrt(2 * math.e / (20 * 50e-6)) / 1.76085963e11


def test_the_question_takes_one_command(ghzsense):
    command = "plan --qubits 20 --t2 50us --spin electron"
    assert HUELGA < ghzsense(command + " --json").json["sensitivity"]["field"] < 1.15 * HUELGA
    shown = " ".join(ghzsense(command + " --verbose").out.split())
    assert "Entanglement gains nothing" in shown and "reaches 0.419 nT/√Hz at t = 1.25 µs" in shown


@pytest.mark.parametrize("qubits", [2, 20, 200])
def test_without_decoherence_the_gain_at_equal_times_is_n(qubits):
    settings = {"qubits": qubits, "alpha": "1kHz", "step": "1us", "points": 6, "seed": 1}
    limits = run(**settings).to_dict()["limits"]
    assert limits["gain_db"] == pytest.approx(10 * math.log10(qubits))
    assert limits["heisenberg_limit"] == pytest.approx(1 / (qubits * math.sqrt(2500 * 55)))
    assert limits["standard_quantum_limit"] == pytest.approx(1 / math.sqrt(qubits * 2500 * 55))


def test_the_gain_is_that_of_two_simulated_probes():
    settings = {"qubits": 8, "alpha": "50kHz", "step": "0.9us", "points": 200, "readout_error": 0.03, "seed": 1}
    ghz, ramsey = (run(probe=probe, gate_error=0.02, methods=["ml"], **settings) for probe in ("ghz", "ramsey"))
    # Even sampling also takes points off the slope, which costs a probe of lower contrast up to 3 dB more.
    assert 0 < ghz.sensitivity.gain_db - 20 * math.log10(ramsey.bound / ghz.bound) < 3


@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
def test_the_information_on_a_slope_is_that_of_the_circuit_on_aer(probe):
    noise = {"dephasing": 0.05, "collective_dephasing": 0.1, "gate_error": 0.01, "readout_error": 0.02}
    protocol, t = Protocol.of(probe, 4), 1.3
    alpha = math.pi / 2 / (protocol.phase_gain * t)
    low, middle, high = (simulate(4, alpha + d, [t], probe=probe, noise=Noise(**noise)) for d in (-1e-5, 0, 1e-5))
    information = ((high.exact - low.exact) / 2e-5) ** 2 / middle.variance
    assert envelope_of(protocol, noise).information(t) == pytest.approx(information[0], rel=1e-6)


def test_a_quoted_sensitivity_matches_the_scatter_of_trials():
    found = plan(qubits=20, t2="50us", spin="electron", dead_time="3us", total_time="1s")
    result = run(found.experiment, trials=400, methods=["ml"], seed=1)
    seconds = result.samples.shots @ (result.samples.t + 3) * 1e-6
    scatter = result.comparison.experiment["ml"].rmse * 1e6 * math.sqrt(seconds)
    assert seconds == pytest.approx(1, rel=1e-3)
    assert result.sensitivity.alpha == pytest.approx(scatter, rel=0.1)
    assert found.sensitivity.alpha == pytest.approx(result.sensitivity.alpha, rel=0.1)  # A mean over the whole range.


def test_a_device_counts_its_own_dead_time_unless_one_is_stated(tmp_path):
    settings = {"backend": "fake_manila", "qubits": 2, "shots": 300, "points": 8, "seed": 1}
    jobs = submit(None, tmp_path, confirm=True, **settings).plan
    assert collect(tmp_path).sensitivity.time == pytest.approx(jobs.device_seconds)
    assert run(**settings).sensitivity.time == pytest.approx(jobs.device_seconds)
    stated = run(dead_time="0s", **settings)
    assert stated.sensitivity.time == pytest.approx(stated.samples.shots @ stated.samples.t * 1e-6)


def test_without_a_unit_of_time_there_is_no_figure_per_root_hertz(ghzsense):
    assert ghzsense("run --seed 1 --json").json["sensitivity"] is None
    assert "shorter for more qubits" in " ".join(ghzsense("run --seed 1 --verbose").out.split())


def test_a_comparison_says_when_sensing_time_is_not_equal(tmp_path):
    def swept(name, keys):
        text = (
            f"methods = ['ml']\nintervals = false\ngrid.qubits = [1, 4]\n[experiment]\ntrials = 3\nspin = 'NV'\n{keys}"
        )
        Path(tmp_path, f"{name}.toml").write_text(text + "\nalpha = '1uT'")
        return sweep(tmp_path / f"{name}.toml", tmp_path / name, workers=1)

    shrinking, fixed = swept("shrinking", ""), swept("fixed", "step = '1us'")
    assert [notice.code for notice in shrinking.warnings] == ["unequal_sensing_time"] and not fixed.warnings
    assert "not held equal" in shrinking.figures["rmse"].axes[0].get_title()
    assert "total sensing time and the shots" in repr(fixed)
    for result, fall in ((shrinking, 1), (fixed, 4)):
        limits = [row["heisenberg_limit"] for row in result.rows]
        assert limits[0] / limits[1] == pytest.approx(fall)
    row = fixed.rows[0]
    assert row["sensitivity_alpha"] == pytest.approx(row["rmse"] * 1e6 * np.sqrt(2500 * 66e-6))
    on_shots = plan(qubits=8, t2="50us", total_shots=50_000, points=6)
    assert "unequal_sensing_time" in [notice.code for notice in on_shots.warnings]


def test_an_error_below_the_limit_of_one_spin_is_remarked_on(ghzsense):
    ghzsense("run --qubits 4 --probe ramsey --time-unit us --seed 1 --methods ml --out four")
    shown = ghzsense("analyze four/samples.csv --model correlation --time-unit us --dead-time 0us --methods ml").out
    assert "must average more qubits" in " ".join(shown.split())
