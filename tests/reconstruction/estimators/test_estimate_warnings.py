"""Each kind of fault gets its warning, and an interval that does not look confident."""

import math

import numpy as np
import pytest

from ghzsense.reconstruction import METHODS, estimate

from .estimate_signals import STEPS, codes, covers, noisy, notes, parities, tone, width

LONG = np.arange(40.0)
RAMSEY = noisy(tone(LONG, 0.9, rate=0.03, phase=1))


@pytest.mark.parametrize("method", METHODS)
def test_constant_values_have_no_frequency(method):
    found = estimate(STEPS, np.full(12, 0.3), method=method)
    assert (found.omega, codes(found)) == (None, {"no_oscillation"})


@pytest.mark.parametrize("model", ["correlation", "general"])
def test_a_plain_decay_is_no_oscillation(model):
    found = estimate(STEPS, noisy(np.exp(-0.3 * STEPS)), model=model)
    assert "no_oscillation" in codes(found)
    assert found.interval[0] == 0


@pytest.mark.parametrize("model", ["correlation", "general"])
def test_a_signal_that_is_gone_after_one_sample_has_no_frequency(model):
    for seed in range(10):
        found = estimate(STEPS, parities(tone(STEPS, 0.5, rate=9), 2500, seed), shots=2500, model=model)
        assert "no_oscillation" in codes(found)
        assert covers(found, 0.5)


def test_a_random_walk_never_passes_for_a_clean_tone():
    found = [estimate(np.arange(100), noisy(np.zeros(100), seed=seed).cumsum()) for seed in range(12)]
    assert all(one.warnings for one in found)


def test_a_tone_too_many_is_the_only_one_doubted():
    found = estimate(LONG, RAMSEY, tones=2)
    assert [warning.code for warning in found.warnings] == ["no_oscillation"]
    assert width(found) < 0.02
    assert max(width(one) for one in found.tones) > 3


@pytest.mark.parametrize("sigma", [0, 0.02])
@pytest.mark.parametrize(("omega", "band"), [(math.pi, None), (3 * math.pi, (8, 11))])
@pytest.mark.parametrize("method", ["ml", "direct"])
def test_nyquist_is_not_identifiable(method, omega, band, sigma):
    found = estimate(STEPS, noisy(tone(STEPS, omega, phase=0.4), sigma), method=method, band=band)
    assert codes(found) == {"not_identifiable"}
    assert covers(found, omega)
    assert width(found) > 0.25


@pytest.mark.parametrize("method", METHODS)
def test_a_band_that_holds_aliases_gives_the_lowest_and_covers_all(method):
    found = estimate(STEPS, noisy(tone(STEPS, 7.5)), method=method, band=(0, 9))
    assert codes(found) == {"rival_frequency"}
    assert found.omega == pytest.approx(7.5 - math.tau, abs=0.01)
    assert found.interval[1] > 7.49


def test_neighbouring_fringes_are_rivals():
    t = 100 + STEPS / 4
    found = estimate(t, noisy(tone(t, 2.0), 0.2), sigma=0.2, model="correlation", decay="none")
    assert codes(found) == {"rival_frequency"}
    assert covers(found, 2.0)
    assert width(found) > math.tau / 102


def test_a_tone_outside_the_band_is_not_pinned_to_its_edge():
    found = estimate(STEPS, noisy(tone(STEPS, 1.0)), band=(1.1, 2))
    assert (found.omega, codes(found)) == (pytest.approx(1.1), {"band_edge"})
    assert found.interval[0] < 1.01


def test_a_sigma_that_the_residuals_contradict():
    plain = estimate(LONG, RAMSEY)
    small, large = estimate(LONG, RAMSEY, sigma=0.002), estimate(LONG, RAMSEY, sigma=0.1)
    assert (codes(small), small.stderr) == ({"sigma_too_small"}, pytest.approx(plain.stderr))
    assert codes(large) == {"sigma_too_large"}
    assert large.stderr > 4 * plain.stderr


def test_an_error_bar_of_zero_does_not_take_all_the_weight():
    values = parities(tone(STEPS, 0.8, amplitude=1), 400)
    found = estimate(STEPS, values, sigma=np.sqrt((1 - values**2) / 400))
    assert (found.warnings[0].code, found.warnings[0].rows[0]) == ("zero_sigma", 1)
    assert found.omega == pytest.approx(0.8, abs=0.015)


@pytest.mark.parametrize(
    "signal",
    [tone(LONG, 0.9) + tone(LONG, 2.0, amplitude=0.1), tone(LONG, 0.9) * np.exp(-((LONG / 20) ** 2))],
    ids=["second tone", "other envelope"],
)
def test_residuals_reject_a_wrong_model(signal):
    assert "model_rejected" in codes(estimate(LONG, noisy(signal, 0.01), decay="exponential"))


def test_another_envelope_is_not_taken_for_two_tones():
    values = noisy(tone(LONG, 0.9) * np.exp(-((LONG / 20) ** 2)), 0.005)
    assert len(estimate(LONG, values, tones="auto").tones) == 1


@pytest.mark.parametrize("baseline", [LONG / 5, 4 * np.exp(-LONG / 15)], ids=["ramp", "relaxation"])
def test_a_drift_larger_than_the_signal_is_fitted_and_reported(baseline):
    found = estimate(LONG, RAMSEY + baseline, tones="auto")
    assert (len(found.tones), found.warnings, "drift" in notes(found)) == (1, (), True)
    assert abs(found.omega - 0.9) < 3 * found.stderr < 0.01
    assert found.curve(LONG) == pytest.approx(RAMSEY + baseline, abs=0.1)


@pytest.mark.parametrize("size", [0.5, 100])
@pytest.mark.parametrize("row", [1, 18, 40])
def test_a_glitch_is_named_by_its_row_in_the_order_given(row, size):
    values = RAMSEY[::-1] + size * (row == LONG + 1)
    assert estimate(LONG[::-1], values).left_out == (row,)
    found = estimate(LONG[::-1], values, keep_rows=True)
    warning = found.warnings[0]
    assert (warning.code, warning.rows) == ("outliers", (row,))
    assert f"row {row} (t = {40 - row})" in warning.message
    assert covers(found, estimate(LONG, RAMSEY).omega)


@pytest.mark.parametrize(("size", "points"), [(14, [-1, 1]), (24, [-1, -1, 1, 1]), (40, [1, 1, 1, -1, -1, -1])])
def test_calibration_points_are_named_together(size, points):
    found = estimate(LONG[:size], np.append(RAMSEY[: size - len(points)], noisy(np.array(points))), keep_rows=True)
    assert found.warnings[0].rows == tuple(range(size - len(points) + 1, size + 1))


@pytest.mark.parametrize("values", [tone(STEPS, 1.3, phase=0.5), tone(STEPS, 1.3) + 0.3, -tone(STEPS, 1.3)])
def test_the_correlation_model_notices_a_phase_or_an_offset(values):
    found = estimate(STEPS, noisy(values, 0.01), model="correlation")
    assert "not_a_correlation_function" in codes(found)
    assert covers(found, 1.3)


def test_too_few_samples_stop_only_the_methods_that_need_more():
    values = noisy(tone(STEPS[:5], 1.3), 0.001)
    assert codes(estimate(STEPS[:5], values)) == {"too_few_samples"}
    assert estimate(STEPS[:5], values, model="correlation").omega == pytest.approx(1.3, abs=0.01)
    found = estimate(STEPS[:5], values, method="direct")
    assert (found.omega, found.interval, codes(found)) == (pytest.approx(1.3, abs=0.01), None, {"no_interval"})


def test_a_method_that_lands_elsewhere_says_so():
    values = noisy(np.exp(0.001j * STEPS))
    found = estimate(STEPS, values, method="direct", model="correlation")
    assert "methods_disagree" in codes(found)
    assert covers(found, 0.001)
