"""Oversampled records, which are fitted on the means of blocks: against SciPy's fit of every row, and closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from scipy.special import j0

from ghzsense.reconstruction import cramer_rao_bound, estimate, estimate_all
from ghzsense.reconstruction._estimators import blocks

ROWS = 6000
T = np.linspace(0, 10, ROWS)


def fringe(t, omega=3.0, time=8.0, amplitude=0.4, phase=1.0, offset=0.5):
    return offset + amplitude * np.exp(-t / time) * np.cos(omega * t + phase)


def noise(size=0.05):
    return np.random.default_rng(0).normal(0, size, ROWS)


def codes(notices):
    return [notice.code for notice in notices]


@pytest.fixture
def fitted_rows(monkeypatch):
    """The number of samples in each choice of a model."""
    sizes, choose = [], blocks.maximise_likelihood
    monkeypatch.setattr(
        blocks, "maximise_likelihood", lambda one, *rest: sizes.append(len(one.t)) or choose(one, *rest)
    )
    return sizes


@pytest.mark.parametrize(
    ("t", "omega", "time", "sigma"),
    [
        (T, 3.0, 8.0, 0.05),
        (T, 70.0, 8.0, 1e-4),
        (T, 40.0, 0.5, np.random.default_rng(1).uniform(0.01, 0.1, ROWS)),
        (np.random.default_rng(2).uniform(0, 10, ROWS), 30.0, 8.0, 0.05),
    ],
    ids=["slow", "fast and quiet", "short-lived and weighted", "random times"],
)
def test_blocks_give_the_fit_of_every_row(fitted_rows, t, omega, time, sigma):
    values, errors = fringe(t, omega, time) + sigma * noise(1.0), np.broadcast_to(sigma, ROWS)
    best, covariance = curve_fit(fringe, t, values, [omega, time, 0.4, 1, 0.5], sigma=errors, absolute_sigma=True)
    found = estimate(t, values, sigma=sigma, decay="exponential")
    tone, stderr = found.tones[0], np.sqrt(covariance.diagonal())
    assert max(fitted_rows) <= ROWS / 3
    assert np.all(np.abs([tone.omega, tone.decay_time, tone.amplitude, tone.phase, found.offset] - best) < stderr / 10)
    assert found.stderr == pytest.approx(stderr[0], rel=0.1)
    chi_square = np.sum(((values - fringe(t, *best)) / errors) ** 2)
    assert (found.reduced_chi_square, found.warnings) == (pytest.approx(chi_square / (ROWS - 5), rel=1e-3), ())


def test_single_shots_of_both_quadratures_reach_the_bound(fitted_rows):
    signal, generator = 0.9 * np.exp(-T / 8 - 5j * T), np.random.default_rng(3)
    x, y = (2.0 * generator.binomial(1, (1 + part) / 2) - 1 for part in (signal.real, signal.imag))
    found = estimate(T, x + 1j * y, shots=1, model="correlation", decay="exponential")
    bound = cramer_rao_bound(T, -5, amplitude=0.9, decay_rate=1 / 8, shots=1, quadratures="xy")
    assert max(fitted_rows) < ROWS
    assert abs(found.omega + 5) < 3 * bound
    assert found.stderr == pytest.approx(bound, rel=0.05)


def test_a_glitch_that_its_block_would_hide_is_left_out(fitted_rows):
    values = fringe(T) + noise()
    values[1234] = fringe(T[1234]) + 6.5 * 0.05
    assert estimate(T, values).left_out == (1235,)
    assert max(fitted_rows) < ROWS


@pytest.mark.parametrize(
    ("omega", "envelope"),
    [(100.0, 0.012), (math.tau * 100, 0.012), (1500.0, 0.012), (1500.0, 0.15 * np.exp(-T / 0.05))],
    ids=["too fast for the first blocks", "a period in each block", "near Nyquist", "a short burst"],
)
def test_a_weak_fast_tone_beside_a_slow_one_is_kept(omega, envelope):
    values = fringe(T) + envelope * np.cos(omega * T) + noise()
    assert codes(estimate(T, values).warnings) == ["model_rejected"]
    slow, fast = estimate(T, values, tones=2, decay="exponential").tones
    assert abs(slow.omega - 3) < 4 * slow.stderr
    assert abs(fast.omega - omega) < 4 * fast.stderr < 0.05 * omega


def test_pure_noise_leaves_the_whole_band_of_the_rows_open():
    found = estimate(T, noise())
    assert "no_oscillation" in codes(found.warnings)
    assert found.interval[1] == pytest.approx(math.pi / T[1], rel=1e-3)


def test_noise_from_a_filter_widens_the_interval_by_its_level_at_the_tone(fitted_rows):
    """An AR(1) process has (1 + ρ)/(1 − ρ) times the power of white noise at low frequencies."""
    filtered = lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(0, 0.05, (5, ROWS)))
    found = [estimate(T, fringe(T) + own, decay="exponential") for own in filtered]
    white = cramer_rao_bound(T, 3, amplitude=0.4, decay_rate=1 / 8, phase=1, sigma=0.05, model="general")
    assert max(fitted_rows) < ROWS
    assert all("correlated_noise" in codes(one.notes) and not one.warnings for one in found)
    assert 1.8 < np.median([one.stderr for one in found]) / white < 2.6  # the fit of the noise leans to caution


def test_direct_is_the_least_squares_cosine_of_every_row():
    values = fringe(T, 20.0) + noise()
    best, _ = curve_fit(lambda t, omega, *rest: fringe(t, omega, math.inf, *rest), T, values, [20, 0.3, 1, 0.5])
    found = estimate_all(T, values, methods=["direct", "pencil"])
    assert found["direct"].omega == pytest.approx(best[0], abs=found["direct"].stderr / 10)
    assert "there are 6000" in found["pencil"].warnings[0].message


def test_a_band_brings_a_long_bessel_record_within_the_limit():
    t = T[::3]
    found = estimate(t, j0(3 * t) + noise()[::3], carrier="bessel", band=(0, 10))
    assert abs(found.omega - 3) < 4 * found.stderr < 0.02
