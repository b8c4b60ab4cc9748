"""Intervals hold when the envelope, the drift, the harmonics or the number of tones has to come from the data."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from ghzsense.reconstruction import cramer_rao_bound, estimate

from .estimate_signals import STEPS, codes, covers, noisy, notes, parities, tone, width

pytestmark = pytest.mark.slow

RECORD = STEPS / 12
TURN = np.arange(60) / 60


def phases(count):
    return enumerate(np.random.default_rng(0).uniform(-math.pi, math.pi, count))


def fringes(periods, exponent, count, **options):
    for seed, phase in phases(count):
        signal = tone(RECORD, periods * math.tau, rate=1, phase=phase, exponent=exponent)
        yield estimate(RECORD, parities(signal, 2500, seed), shots=2500, **options)


@pytest.mark.parametrize("exponent", [1, 1.5, 2])
def test_an_unstated_envelope_costs_no_coverage(exponent):
    assert np.mean([covers(one, math.tau) for one in fringes(1, exponent, 80)]) >= 0.9


def test_a_stated_envelope_is_believed_and_an_unstated_one_is_named():
    values = parities(tone(RECORD, math.tau, rate=1, exponent=2), 2500)
    stated, unstated = (estimate(RECORD, values, shots=2500, decay=decay) for decay in ("exponential", "unknown"))
    assert (covers(stated, math.tau), covers(unstated, math.tau)) == (False, True)
    assert (unstated.warnings, unstated.notes[0].code) == ((), "model_uncertain")
    assert "envelope" in unstated.notes[0].message


def test_three_clean_periods_seldom_warn():
    assert np.mean([bool(one.warnings) for one in fringes(3, 1, 150)]) <= 0.05


@given(seed=st.integers(0, 1000), omega=st.floats(0.5, 2.5), exponent=st.floats(1, 2), phase=st.floats(-3, 3))
def test_the_interval_holds_the_best_fit_of_any_exponent_from_one_to_two(seed, omega, exponent, phase):
    values = noisy(tone(STEPS, omega, rate=0.08, phase=phase, exponent=exponent), seed=seed)

    def model(t, omega, amplitude, rate, phase, exponent, offset):
        return tone(t, omega, amplitude=amplitude, rate=rate, phase=phase, exponent=exponent) + offset

    limits = [[-9, -9, 1e-9, -9, 1, -9], [9, 9, 9, 9, 2, 9]]
    best, _ = curve_fit(model, STEPS, values, [omega, 0.9, 0.08, phase, exponent, 0], bounds=limits)
    assert covers(estimate(STEPS, values, sigma=0.02), best[0])


def test_a_fitted_exponent_is_that_of_least_squares_with_its_error():
    t = np.linspace(0, 10, 80)
    values = noisy(tone(t, 2.5, rate=0.2, phase=0.5, exponent=1.4), 0.005)

    def model(t, omega, amplitude, time, phase, exponent):
        return tone(t, omega, amplitude=amplitude, rate=1 / time, phase=phase, exponent=exponent)

    best, covariance = curve_fit(model, t, values, [2.5, 0.9, 5, 0.5, 1.4], np.full(80, 0.005), absolute_sigma=True)
    errors = np.sqrt(covariance.diagonal())
    found = estimate(t, values, sigma=0.005, model="parity", decay="stretched")
    (only,) = found.tones
    fitted = [found.omega, only.amplitude, only.decay_time, only.phase, found.exponent]
    assert found.decay == "stretched"
    assert np.abs((fitted - best) / errors).max() < 0.05
    stderrs = [found.stderr, only.amplitude_stderr, only.decay_time_stderr, only.phase_stderr, found.exponent_stderr]
    assert stderrs == pytest.approx(errors, rel=0.08)


@pytest.mark.parametrize(("exponent", "name"), [(1, "exponential"), (1.5, "stretched"), (2, "gaussian")])
def test_an_unstated_envelope_is_the_simplest_that_fits(exponent, name):
    t = np.arange(60.0)
    found = estimate(t, noisy(tone(t, 0.9, rate=0.04, exponent=exponent), 0.005))
    assert (found.decay, found.exponent, found.warnings) == (name, pytest.approx(exponent, abs=0.05), ())


@pytest.mark.parametrize("share", [0.03, 0.1])
def test_a_harmonic_does_not_hand_the_fringe_to_the_drift(share):
    found = []
    for seed, phase in phases(50):
        signal = np.cos(math.tau * TURN + phase) + share * np.cos(2 * math.tau * TURN + seed)
        found.append(estimate(TURN, noisy(signal, seed=seed)))
    assert sum(abs(one.omega / math.tau - 1) > 0.25 or "drift" in notes(one) for one in found) <= 1
    assert np.mean([covers(one, math.tau) for one in found]) >= 0.88


def test_harmonics_are_fitted_and_noted_without_a_warning():
    angle = 3 * math.tau * TURN + 0.4
    signal = np.cos(angle) + 0.1 * np.cos(2 * angle + 1) + 0.05 * np.cos(3 * angle)
    found = estimate(TURN, noisy(signal, 0.002))
    assert (found.warnings, [note.code for note in found.notes]) == ((), ["harmonics"])
    assert found.curve(TURN) == pytest.approx(signal, abs=0.004)
    assert found.tones[0].decay_time is None


def test_a_weak_line_beside_one_fringe_is_not_the_result():
    found = estimate(TURN, noisy(np.cos(math.tau * TURN) + 0.08 * np.cos(40 * TURN)))
    assert found.omega == pytest.approx(math.tau, rel=0.1)
    assert "model_rejected" in codes(found)


def test_a_drift_too_weak_to_be_fitted_still_widens_the_interval():
    steady = noisy(tone(TURN, 2 * math.tau), 0.01)
    found = estimate(TURN, steady + 0.06 * (2 * TURN - 1) ** 2, decay="none")
    assert "drift" not in notes(found)
    assert covers(found, 2 * math.tau)
    assert any("drifts" in notice.message for notice in found.warnings + found.notes)


def test_auto_allows_for_a_second_tone_that_it_does_not_count():
    t = np.arange(48.0)
    results = []
    for seed, phase in phases(12):
        values = noisy(tone(t, 0.5) + tone(t, 0.62, amplitude=0.027, phase=phase), 0.03, seed)
        results.append([estimate(t, values, tones=tones, decay="none") for tones in (1, "auto")])
    assert any(len(auto.tones) == 1 and width(auto) > 1.2 * width(one) for one, auto in results)


@pytest.mark.parametrize(("omega", "both"), [(math.tau, False), (0.0, True)])
def test_parity_is_at_its_bound(omega, both):
    scores, covered = [], []
    for seed, phase in phases(200):
        values = parities(tone(RECORD, omega, rate=0.5, phase=phase), 2500, seed)
        if both:
            values = values + 1j * parities(tone(RECORD, omega, rate=0.5, phase=phase - math.pi / 2), 2500, 1000 + seed)
        found = estimate(RECORD, values, shots=2500, model="parity")
        truth = {"amplitude": 0.9, "decay_rate": 0.5, "phase": phase, "quadratures": "xy" if both else "x"}
        scores.append((found.omega - omega) / cramer_rao_bound(RECORD, omega, shots=2500, model="parity", **truth))
        covered.append(covers(found, omega))
    assert 0.85 < math.sqrt(np.mean(np.square(scores))) < 1.15
    assert 0.91 <= np.mean(covered) <= 0.99


def test_general_does_not_take_both_quadratures_at_zero_detuning_for_a_tone():
    for seed in range(20):
        found = estimate(RECORD, noisy(0.9 * np.exp(0.5j - RECORD), seed=seed), sigma=0.02)
        assert covers(found, 0) or found.warnings


def test_parity_notices_an_offset():
    found = estimate(STEPS, noisy(tone(STEPS, 0.6, phase=1) + 0.2, 0.01), model="parity")
    assert "offset" in found.warnings[0].message
    assert covers(found, 0.6)


def test_parity_at_zero_detuning_is_not_taken_for_an_offset():
    found = [estimate(RECORD, noisy(np.full(12, 0.7 + 0.4j), seed=seed), model="parity") for seed in range(150)]
    assert sum("model_rejected" in codes(one) for one in found) <= 1
