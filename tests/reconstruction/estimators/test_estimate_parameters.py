"""The decay time, amplitude, phase and offset, each with its error, and advice that fits its cause."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares

from ghzsense.reconstruction import METHODS, estimate, estimate_all

from .estimate_signals import codes, covers, noisy, parities, tone

T = np.linspace(0, 1, 30)


def holds(interval, truth):
    return interval[0] <= truth <= (interval[1] or math.inf)


def test_the_errors_are_those_of_least_squares():
    t = np.linspace(2, 12, 40)
    values = noisy(tone(t, 1.7, rate=0.1, phase=0.6) + 0.2)

    def model(t, omega, rate, amplitude, phase, offset):
        return tone(t, omega, amplitude=amplitude, rate=rate, phase=phase) + offset

    _, covariance = curve_fit(model, t, values, [1.7, 0.1, 0.9, 0.6, 0.2])
    found = estimate(t, values, decay="exponential")
    errors = found.tones[0].amplitude_stderr, found.tones[0].phase_stderr, found.offset_stderr
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()[2:]), rel=1e-3)


def test_the_decay_interval_ends_where_the_likelihood_has_fallen():
    values = noisy(tone(T, 20, rate=1.5, phase=1), 0.15)

    def chi_square(*time):
        def residuals(free):
            rate = 1 / time[0] if time else free[3]
            return (tone(T, free[0], amplitude=free[1], phase=free[2], rate=rate) - values) / 0.15

        return 2 * least_squares(residuals, [20, 0.9, 1, 1.5]).cost

    ends = estimate(T, values, sigma=0.15, model="parity", decay="exponential").tones[0].decay_time_interval
    assert [chi_square(end) - chi_square() for end in ends] == pytest.approx([3.84, 3.84], abs=0.05)


@pytest.mark.parametrize("shots", [5, 20, 2500])
def test_decay_intervals_hold_at_any_number_of_shots(shots):
    found = [estimate(T, parities(tone(T, 20, rate=1.5), shots, seed), shots=shots) for seed in range(80)]
    assert np.mean([holds(one.tones[0].decay_time_interval, 1 / 1.5) for one in found]) >= 0.88


def test_no_decay_gives_a_lower_limit():
    (only,) = estimate(T, noisy(tone(T, 20))).tones
    assert (only.decay_time, only.decay_time_stderr, only.decay_time_interval[1]) == (None, None, None)
    assert only.decay_time_interval[0] > 2
    assert estimate(T, noisy(tone(T, 20)), decay="none").tones[0].decay_time_interval is None


@pytest.mark.parametrize(
    ("model", "amplitude", "offset", "exponent"),
    [("general", 0.4, 0.5, 1), ("general", -3e-6, 2e-5, 2), ("parity", -0.9, 0, 1), ("correlation", 0.9, 0, 1.5)],
)
def test_a_plain_decay_gets_its_time(model, amplitude, offset, exponent):
    signal = amplitude * np.exp(-((3 * T) ** exponent)) + offset
    found = estimate(T, noisy(signal, abs(amplitude) / 100), model=model)
    (only,), (warning,) = found.tones, found.warnings
    assert (found.omega, found.interval[0], warning.code) == (0, 0, "no_oscillation")
    assert (only.decay_time, only.amplitude) == pytest.approx((1 / 3, abs(amplitude)), rel=0.04)
    assert holds(only.decay_time_interval, 1 / 3)
    assert "longer" not in warning.message


@pytest.mark.parametrize("exponent", [1.5, 2])
def test_an_echo_that_ends_at_its_decay_time_is_no_fringe_and_is_covered(exponent):
    """Such a record is concave, so the best exponential is a straight line, and half a cosine fits well too."""
    signal = 0.5 + 0.4 * np.exp(-(T**exponent))
    found = [estimate(T, noisy(signal, 0.01, seed=seed)) for seed in range(40)]
    assert sum(holds(one.tones[0].decay_time_interval, 1) for one in found) >= 36
    assert sum("no_oscillation" in {notice.code for notice in one.warnings} for one in found) >= 38


def test_an_echo_that_is_steeper_than_a_gaussian_gets_its_decay_time():
    found = [estimate(T, noisy(0.5 + 0.5 * np.exp(-((T / 0.4) ** 3)), 0.01, seed=seed)) for seed in range(30)]
    assert sum(one.omega == 0 and holds(one.tones[0].decay_time_interval, 0.4) for one in found) >= 25


def test_the_few_rows_that_carry_a_fast_decay_are_no_outliers():
    t = np.linspace(0, 10, 30)
    for seed in range(30):
        found = estimate(t, noisy(0.5 + 0.5 * np.exp(-(t**2)), 0.01, seed=seed), sigma=0.01)
        assert "outliers" not in codes(found) and found.left_out == ()


@pytest.mark.parametrize("seed", [9, 30, 70, 76])
def test_a_gaussian_envelope_that_may_be_a_beat_is_allowed_for(seed):
    """With these seeds a second tone is significant at 5%, but not after allowing for a search of the whole band."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 10, 60)
    beat = 0.4 * np.cos(3 * t + rng.uniform(-np.pi, np.pi)) + 0.3 * np.cos(3.3 * t + rng.uniform(0, 7))
    found = estimate(t, 0.5 + np.exp(-t / 15) * beat + rng.normal(0, 0.02, 60), sigma=0.02, tones="auto")
    assert "model_uncertain" in {notice.code for notice in found.notes} and covers(found, 3.0)


def test_a_decay_that_has_not_begun_to_bend_has_no_offset():
    found = estimate(T, noisy(0.9 - 0.2 * T, 0.01), decay="exponential")
    assert (found.tones[0].decay_time, found.offset, found.offset_stderr) == (None, None, None)


def test_a_slow_fringe_is_no_plain_decay():
    found = estimate(T, noisy(tone(T, 1.5), 0.003))
    assert covers(found, 1.5)
    assert found.omega > 0
    assert found.tones[0].decay_time is None


def test_the_other_methods_give_no_decay_time_without_an_interval():
    for found in estimate_all(T, noisy(tone(T, 20, rate=1.5)), methods=["psd_lines", "pencil"]).values():
        assert holds(found.tones[0].decay_time_interval, found.tones[0].decay_time)
        assert holds(found.tones[0].decay_time_interval, 1 / 1.5)


@pytest.mark.parametrize("model", ["parity", "general"])
def test_an_amplitude_at_nyquist_is_not_a_result(model):
    t = np.arange(20.0)
    for seed in range(8):
        values = noisy(tone(t, math.pi, amplitude=0.5, phase=0.4), seed=seed)
        (only,) = estimate(t, values, model=model).tones
        assert (only.amplitude, only.amplitude_stderr, only.phase_stderr) == (None, None, math.pi)
        for quick in estimate_all(t, values, model=model, methods=METHODS, intervals=False).values():
            assert all(one.amplitude is None or one.amplitude < 2.2 for one in quick.tones)


@pytest.mark.parametrize("band", [(40, 80), (26, 60), (1, 8)])
def test_a_wrong_band_is_named_and_more_shots_are_not_asked_for(band):
    found = estimate(T, parities(tone(T, 20), 2500), shots=2500, band=band)
    assert found.warnings[0].code == "outside_band"
    assert covers(found, 20)
    assert not any("more shots" in warning.message for warning in found.warnings)


def test_more_shots_are_asked_for_only_if_shot_noise_is_what_hides_the_signal():
    faint = estimate(T, parities(tone(T, 20, amplitude=0.01), 100), shots=100)
    wild = estimate(T, noisy(np.zeros(30), 0.3), shots=10_000)
    assert "no_oscillation" in codes(faint) & codes(wild)
    assert ["Take more shots" in found.warnings[-1].message for found in (faint, wild)] == [True, False]
