"""The `psd` method and its preparation of the samples."""

import numpy as np
import pytest

from ghzsense.reconstruction import estimate, reconstruct

from .estimate_signals import STEPS, codes, covers, noisy, parities, tone


@pytest.mark.parametrize("model", ["correlation", "general"])
def test_is_the_direct_fit_of_the_papers_reconstruction(model):
    values = noisy(tone(STEPS, 0.51, amplitude=1), 0.025)
    found = estimate(STEPS, values, sigma=0.02 + STEPS / 1000, method="psd", model=model, epsilon=0.25, intervals=False)
    expected = estimate(STEPS, reconstruct(values, epsilon=0.25).values, method="direct", intervals=False)
    assert found.omega == pytest.approx(expected.omega, rel=1e-9)
    assert found.preparation.description.startswith("none")


@pytest.mark.parametrize(
    ("t", "phase", "origin", "sign", "warnings"),
    [
        pytest.param(STEPS, np.pi, 0, -1, set(), id="inverted"),
        pytest.param(STEPS + 2, 0, 0, 1, set(), id="no sample at zero"),
        pytest.param(STEPS - 4, 0, 0, 1, set(), id="both signs of time"),
        pytest.param(STEPS + 0.5, -0.45, 0.5, 1, set(), id="maximum at the first sample"),
        pytest.param(STEPS, 1.8, -2, 1, {"not_a_correlation_function"}, id="maximum before it"),
    ],
)
def test_the_preparation_redraws_the_samples(t, phase, origin, sign, warnings):
    signal = 5 * tone(t, 0.9, phase=phase) + 20
    found = estimate(t, noisy(signal), sigma=0.02, method="psd")
    made = found.preparation
    assert (made.origin, made.step, made.sign, made.offset) == pytest.approx((origin, 1, sign, 20), abs=0.03)
    assert "offset" in made.description
    assert codes(found) == warnings
    assert covers(found, 0.9)
    sequence = reconstruct(made.values, indices=made.indices, size=made.size, epsilon=made.epsilon, sigma=made.sigma)
    grid = made.origin + made.step * np.arange(made.size)
    assert made.offset + made.sign * sequence.values == pytest.approx(5 * tone(grid, 0.9, phase=phase) + 20, abs=0.15)


def test_does_not_apply_where_no_origin_is_an_extremum():
    values = noisy(tone(STEPS, np.pi / 2, phase=np.pi / 4))
    found = estimate(STEPS, values, method="psd")
    assert (found.omega, found.stderr, found.interval, found.tones) == (None, None, None, ())
    assert codes(found) == {"not_a_correlation_function"}
    with pytest.raises(ValueError, match="no estimate"):
        found.curve(STEPS)


@pytest.mark.parametrize(("epsilon", "code"), [(1e-4, "infeasible_epsilon"), (50.0, "no_oscillation")])
def test_an_unusable_epsilon_is_a_failure_and_not_a_number(epsilon, code):
    found = estimate(STEPS, noisy(tone(STEPS, 0.9), 0.1), method="psd", model="correlation", epsilon=epsilon)
    assert (found.omega, codes(found)) == (None, {code})


def test_unknown_noise_is_taken_from_the_likelihood_fit():
    t = np.arange(1.0, 41)
    found = estimate(t, noisy(tone(t, 0.9), 0.05), method="psd", intervals=False)
    assert found.preparation.sigma == pytest.approx(0.05, rel=0.3)


def test_tight_clusters_of_times_keep_their_own_grid_points():
    indices = np.append(np.arange(6), 400 + np.arange(6))
    found = estimate(indices, tone(indices, 0.9), method="psd", model="correlation", intervals=False)
    assert np.array_equal(found.preparation.indices, indices)


def test_a_sparse_schedule_rounded_to_ticks_is_reconstructed_on_its_grid():
    indices = np.array([17, 22, 31, 38, 41, 43, 50, 54, 61, 66, 70, 83])
    t, shots = np.round(indices * 0.0731 / 0.004) * 0.004, np.arange(1000, 4000, 250)
    values = parities(tone(t, 10.7), shots)
    found = estimate(t, values, shots=shots, method="psd", model="correlation", band=(7, 13), intervals=False)
    assert np.array_equal(found.preparation.indices, indices)
    assert found.omega == pytest.approx(10.7, abs=0.02)
