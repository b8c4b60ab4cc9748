from pathlib import Path

import numpy as np
import pytest

from ghzsense.pipelines import plan, run
from ghzsense.reconstruction import estimate

pytestmark = pytest.mark.slow

NOISE = {"qubits": 10, "dephasing": 0.016, "readout_error": 0.005}


def rmse(t, shots, trials):
    """Of ml over α drawn from the range, on binomial samples of the closed form."""
    rng, errors = np.random.default_rng(0), []
    for alpha in rng.uniform(0.7, 1.3, trials):
        exact = 0.99**10 * np.exp(-0.16 * t) * np.cos(10 * alpha * t)
        values = 2 * rng.binomial(shots, (1 + exact) / 2) / shots - 1
        errors.append(
            estimate(t, values, shots=shots, model="correlation", band=(7, 13), intervals=False).omega / 10 - alpha
        )
    return np.sqrt(np.mean(np.square(errors)))


def test_a_plan_beats_the_uniform_schedule_as_predicted():
    found = plan(alpha_range=(0.7, 1.3), points=12, total_shots=30_000, **NOISE)
    t, shots = found.experiment.times, found.experiment.shots_per_point
    planned, uniform = rmse(t, shots, 400), rmse(np.arange(12) * 2 * np.pi / 120, np.full(12, 2500), 400)
    assert (len(t), shots.sum()) == (12, 30_000)
    assert uniform > 4 * planned
    assert planned == pytest.approx(found.planned.rmse, rel=0.2)
    assert uniform == pytest.approx(found.uniform.rmse, rel=0.2)
    assert found.planned.sensing_time == pytest.approx(shots @ t)


@pytest.mark.parametrize(
    ("flags", "alpha"),
    [
        ("--alpha-range 0.7 1.3 --t1 60 --t2 40 --gate-error 0.02 --readout-error 0.01,0.03", 1.21),
        ("--alpha-range -0.3 0.3 --quadratures xy --collective-dephasing 0.05 --model general", -0.11),
        ("--alpha-range 0.999 1.001 --dephasing 0.0005", 1.0004),
        ("--alpha-range 0.5 0.6 --backend fake_manila", 0.57),
    ],
)
def test_a_written_plan_runs_at_its_predicted_precision(ghzsense, flags, alpha):
    predicted = ghzsense(f"plan --qubits 4 --points 10 --total-shots 40000 --out plan.toml --json {flags}").json
    result = run("plan.toml", alpha=alpha, seed=1)
    assert result.bound == pytest.approx(predicted["planned"]["rmse"], rel=0.25)
    assert abs(result.alpha() - alpha) < 4 * result.bound
    assert "alpha" not in Path("plan.toml").read_text().replace("alpha_range", "")


def test_entanglement_gains_nothing_under_dephasing_in_a_fixed_time():
    found = plan(qubits=8, alpha_range=(0.9, 1.1), dephasing=0.1, total_time=1e5, points=8)
    assert "use 8 unentangled qubits" in found.advice
    assert found.planned.sensing_time == pytest.approx(1e5, rel=0.01)
    huelga = np.sqrt(2 * np.e * 0.1 / (8 * 1e5))  # at the best time and phase, which a range of α cannot have
    assert huelga < found.planned.rmse < 1.8 * huelga


def test_with_short_times_entanglement_gains_until_readout_costs_more():
    limits = {"alpha_range": (0.9, 1.1), "total_shots": 30_000, "max_time": 3.0, "points": 8}
    assert "use a GHZ probe" in plan(qubits=16, readout_error=0.001, **limits).advice
    assert "use n = 11" in plan(qubits=54, readout_error=0.05, recommend=True, **limits).advice


def test_a_plan_says_when_its_limits_or_its_budget_decide(ghzsense):
    assert "time_capped" in ghzsense("plan --qubits 1 --alpha-range 1 1.01 --total-shots 90000 --points 4").out
    assert "budget_too_small" in ghzsense("plan --alpha-range 1 2 --total-shots 60 --dephasing 0.3").out


def test_a_small_budget_is_kept_and_promises_no_sensitivity_that_only_the_range_gives():
    short, tiny = (plan(qubits=20, t2="50us", total_time=total) for total in ("1ms", "30us"))
    assert short.planned.sensing_time <= 1000 and short.sensitivity.alpha == pytest.approx(73.7, rel=0.1)
    assert tiny.planned.sensing_time <= 30 and tiny.sensitivity is None
    assert "no plan for the unentangled" in str(tiny)
    with pytest.raises(ValueError, match="without a shot"):
        plan(qubits=20, t2="50us", total_time="5us")


def test_without_a_budget_a_device_is_planned_for_with_its_own_dead_time():
    found = plan(backend="fake_manila", qubits=3)
    assert found.sensitivity.time == pytest.approx(10, rel=0.02) and found.planned.sensing_time < 1e6


def test_few_points_do_not_turn_the_advice_against_the_verdict():
    found = plan(backend="fake_manila", qubits=3, alpha_range=("40kHz", "60kHz"), total_shots=12_000, points=6)
    assert found.sensitivity.gain_db < -3
    assert found.alternatives[0].rmse < found.planned.rmse / 2


def test_the_limit_on_pulses_does_not_pass_for_the_best_time():
    sensor = {"qubits": 2, "sequence": "xy8", "ac_frequency": "1MHz", "points": 4}
    capped = plan(**sensor, t2_star="5us")
    assert [notice.code for notice in capped.warnings] == ["time_capped"]
    assert "4,096 pulses" in capped.warnings[0].message
    assert "use a GHZ probe" not in capped.advice
    assert not plan(**sensor, t2_star="5us", max_time="1ms").warnings


def test_a_budget_of_time_with_dead_time_compares_the_probes_fairly():
    found = plan(qubits=4, t2="50us", dead_time="30us", points=4)
    assert found.alternatives[0].sensing_time > 1.5 * found.planned.sensing_time
    assert "unequal_sensing_time" not in [notice.code for notice in found.warnings]


def test_one_qubit_is_no_ghz_probe():
    assert "plan for the single qubit" in repr(plan(qubits=1, t2="50us", points=4))
