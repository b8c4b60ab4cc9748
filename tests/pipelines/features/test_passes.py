import numpy as np
import pytest

from ghzsense.pipelines import analyze, run

SETTINGS = {"qubits": 4, "alpha": 1.0, "dephasing": 0.05, "methods": ["ml"], "seed": 3}


def codes(result):
    return {notice.code for notice in result.warnings}


def test_a_drift_in_order_follows_the_closed_form():
    samples = run(**SETTINGS, drift=0.1, passes=1).samples
    alpha = 1 + 0.1 * ((np.arange(12) + 0.5) / 12 - 0.5)
    assert samples.exact == pytest.approx(np.exp(-0.2 * samples.t) * np.cos(4 * alpha * samples.t), abs=1e-10)


@pytest.mark.parametrize("more", [{}, {"quadratures": "xy"}, {"backend": "synthetic"}, {"route": "full"}])
def test_passes_remove_the_bias_of_a_drift_and_warn(more, tmp_path):
    ordered, result = (run(**SETTINGS | more, shots=100_000, drift=0.02, passes=passes) for passes in (1, None))
    assert abs(result.alpha() - 1) < abs(ordered.alpha() - 1) / 2
    low, high = result.alpha_interval()
    assert low < 1 < high and result.alpha_stderr() > 2 * result.bound and "passes_disagree" in codes(result)
    assert result.to_dict()["passes"]["alpha"] == pytest.approx(1 + 0.02 * np.array([-3, -1, 1, 3]) / 8, abs=0.004)
    result.save(tmp_path)
    assert analyze(tmp_path).alpha_interval() == pytest.approx((low, high))


def test_steady_passes_scatter_as_shot_noise_says():
    shots = (3, 900, 450, 2000, 77, 1200, 600, 1500)
    results = [run(**SETTINGS | {"seed": seed}, passes=4, points=8, shots=shots) for seed in range(60)]
    assert all(result.samples.outcomes.tolist() == list(shots) for result in results)
    chances = np.array([result.to_dict()["passes"]["chance"] for result in results])
    assert 0.38 < chances.mean() < 0.62 and sum("passes_disagree" in codes(result) for result in results) <= 3


def test_drift_takes_units():
    with_units = run(**SETTINGS, drift="1kHz", time_unit="us").samples.exact
    assert with_units == pytest.approx(run(**SETTINGS, drift=2e-3 * np.pi).samples.exact)
