"""Plans, runs and loops in slow noise and AC fields: one verdict on entanglement, and errors that hold."""

import math

import numpy as np
import pytest
from scipy.special import j0

from ghzsense import Adaptive, adapt, analyze, plan, run

pytestmark = pytest.mark.slow

SPINS = {"qubits": 20, "spin": "electron"}
QUICK = {"methods": ["ml"], "seed": 0}
XY8 = {"sequence": "xy8", "ac_frequency": 20.0}
BLOCK = 8 * math.pi / 20


def codes(found):
    return {notice.code for notice in found.warnings}


def words(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize(
    ("noise", "db"),
    [({}, 6.5), ({"correlation_time": "10us"}, 2.0), ({"correlation_time": "20us", "dead_time": "100us"}, -1.0)],
)
def test_a_run_gives_the_gain_of_its_noise_and_says_if_that_is_redrawn(noise, db):
    result = run(t2_star="50us", alpha="1uT", **noise, **SPINS, **QUICK)
    assert result.sensitivity.gain_db == pytest.approx(db, abs=0.1)
    assert ("redrawn for every shot" in words(result)) == (not noise)


def test_a_plan_in_slow_noise_advises_entanglement_and_a_fitted_envelope_is_not_taken_for_noise():
    found = plan(t2_star="50us", points=5, **SPINS)
    assert "use a GHZ probe" in found.advice and found.sensitivity.gain_db == pytest.approx(6.5, abs=0.1)
    assert 0.154e-9 < found.sensitivity.field < 0.19e-9
    assert "decay_contradicted" in codes(plan(qubits=1, t2="50us", decay="gaussian", points=4))


def test_a_plan_and_the_run_of_its_file_give_one_verdict(tmp_path):
    found = plan(qubits=20, t2="50us", dead_time="1ms", max_time="0.2us", points=4, out=tmp_path / "plan.toml")
    assert found.sensitivity.gain_db == pytest.approx(12.4, abs=0.1)
    assert run(tmp_path / "plan.toml", **QUICK).sensitivity.gain_db == pytest.approx(found.sensitivity.gain_db)


def test_noise_that_outlasts_the_run_is_in_the_error_and_the_bound_and_stays_in_a_folder(tmp_path):
    """Each of four qubits is detuned by 0.02 for the whole run, so their mean is by 0.01."""
    result = run(qubits=4, t2_star=math.sqrt(2) / 0.02, correlation_time=1e7, shots=500, trials=60, **QUICK)
    score = result.comparison.experiment["ml"]
    assert 0.01 < result.answer.alpha_stderr < 0.014
    assert score.ratio_to_bound == pytest.approx(1, abs=0.25)
    assert result.comparison.shot_noise_only["ml"].bound < 0.7 * score.bound
    result.save(tmp_path / "run")
    assert analyze(tmp_path / "run").answer.alpha_stderr == pytest.approx(result.answer.alpha_stderr, rel=0.02)


@pytest.mark.parametrize("phase", [0.0, "random"])
def test_a_plan_for_an_ac_field_chooses_the_pulses_and_its_run_has_the_predicted_error(phase):
    found = plan(qubits=3, t2=60, ac_phase=phase, total_shots=30_000, points=6, **XY8)
    assert all(row["pulses"] == pytest.approx(8 * row["t"] / BLOCK) for row in found.rows)
    busiest = max(found.rows, key=lambda row: row["shots"] * row["t"])
    assert 8 < busiest["t"] < 35 and found.to_dict()["pulses"][-1] % 8 == 0
    result = run(found.experiment, **QUICK)
    assert result.bound == pytest.approx(found.planned.rmse, rel=0.2)
    assert result.to_dict()["limits"]["gain_db"] == pytest.approx(found.to_dict()["limits"]["gain_db"])
    assert result.to_dict()["limits"]["heisenberg_limit"] < result.bound


def test_what_cannot_be_planned_is_refused():
    for keys, cause in (
        ({"sequence": "echo"}, "cancels a constant field"),
        (XY8 | {"pulse_error": 0.01}, "cannot predict"),
        (XY8 | {"t2": 0.1}, "within one block"),
        (XY8 | {"ac_phase": "random", "alpha_range": (0, 1)}, "above zero"),
    ):
        with pytest.raises(ValueError, match=cause):
            plan(**{"t2": 60, "total_shots": 1000} | keys)
    with pytest.raises(ValueError, match="ac_frequency"):
        Adaptive(alpha_range=(0, 1), total_shots=100, sequence="echo")


def test_a_spectrum_gets_the_best_way_to_sense_in_it():
    spectrum = [{"kind": "ou", "rms": math.sqrt(2) / 50, "correlation_time": 10}, {"kind": "white", "level": 2e-4}]
    result = run(qubits=20, noise_spectrum=spectrum, **QUICK)
    constant, ac = (result.to_dict()["best_sensing"][kind] for kind in ("constant", "ac"))
    assert constant["probe"] == "ghz" and ac["ac_frequency"] == pytest.approx(math.pi * ac["pulses"] / ac["time"])
    white_floor = math.pi / 2 * math.sqrt(math.e * 2e-4 / 20)
    assert white_floor < ac["sensitivity"] < 1.15 * white_floor < constant["sensitivity"]
    assert f"cpmg of {ac['pulses']} pulses" in words(result)


@pytest.mark.parametrize("phase", [0.0, "random"])
def test_a_loop_finds_an_ac_amplitude_and_carries_on_from_its_file(phase, tmp_path):
    keys = {"qubits": 3, "t2": 60, "t2_star": 20, "alpha_range": (0.05, 0.5), "total_shots": 3000, "calibrated": True}
    loop, rng = Adaptive(ac_phase=phase, seed=0, **keys, **XY8), np.random.default_rng(0)
    while batch := loop.ask():
        t, angle, shots, pulses = np.array([(one.time, one.phase, one.shots, one.pulses) for one in batch]).T
        assert pulses == pytest.approx(8 * t / BLOCK)
        turned = 2 / math.pi * 3 * 0.31 * t
        fringe = j0(turned) * np.cos(angle) if phase == "random" else np.cos(turned + angle)
        loop.tell(rng.binomial(shots.astype(int), (1 + np.exp(-3 * t / 60) * fringe) / 2))
        loop.save(tmp_path / "loop.json")
        assert Adaptive.load(tmp_path / "loop.json").ask() == loop.ask()
    assert abs(loop.alpha - 0.31) < 3.5 * loop.stderr < 0.03 and not loop.warnings
    simulated = adapt(alpha=0.31, ac_phase=phase, contrast=0.5, seed=0, **keys, **XY8)
    assert abs(simulated.answer.alpha - 0.31) < 3.5 * simulated.answer.alpha_stderr and not simulated.warnings


def test_a_loop_counts_noise_that_lasts():
    """No probe beats the mean of the noise over the whole time, which is √(S(0)/(n·total time))."""
    keys = {"qubits": 4, "t2_star": 20, "correlation_time": 100, "alpha_range": (0, 1), "total_time": 2e4}
    result = adapt(alpha=0.4, calibrated=True, seed=0, **keys)
    floor = math.sqrt(2 * (2 / 20**2) * 100 / (4 * 2e4))
    assert floor < result.bound < 1.3 * floor and floor < result.answer.alpha_stderr < 1.6 * floor
    assert abs(result.answer.alpha - 0.4) < 3.5 * result.answer.alpha_stderr


def test_the_error_holds_where_a_point_sees_only_a_few_draws_of_the_noise():
    settings = {"qubits": 4, "alpha": "80kHz", "t2_star": "5us", "correlation_time": "500us", "shots": 1250}
    results = [run(**settings, methods=["ml"], seed=seed) for seed in range(60)]
    trusted = [result for result in results if not result.warnings]
    pulls = [(result.answer.alpha - result.true_alpha) / result.answer.alpha_stderr for result in trusted]
    assert len(trusted) >= 45 and np.sqrt(np.mean(np.square(pulls))) < 1.25
