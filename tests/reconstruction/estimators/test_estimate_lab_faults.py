"""Traces as labs take them: rows that are not signal, noise with a memory, several tones, and dips."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from ghzsense.reconstruction import estimate, estimate_all
from ghzsense.reconstruction._estimators import correlated
from ghzsense.reconstruction._estimators.inputs import make_samples
from ghzsense.reconstruction._estimators.model import make_problem
from ghzsense.reconstruction._estimators.search import search

from .estimate_signals import codes, covers, noisy, notes, parities, tone, width

T = np.linspace(0, 1, 101)
OMEGA = 44.0
FRINGE = tone(T, OMEGA, amplitude=1, rate=2, phase=0.6)
RAMSEY = noisy(FRINGE, 0.05)


def left_out(found):
    return {note.code: note.rows for note in found.notes if note.rows}


def span(first, last):
    return tuple(range(first, last + 1))


def autoregressive(seed, correlation, size=101):
    return np.linalg.cholesky(toeplitz(correlation ** np.arange(size))) @ noisy(np.zeros(size), 1, seed)


@settings(max_examples=10)
@given(rows=st.sets(st.integers(0, 100), min_size=1, max_size=2), size=st.floats(3, 20), sign=st.sampled_from([-1, 1]))
def test_the_answer_is_the_fit_without_the_glitches(rows, size, sign):
    glitched = np.isin(np.arange(101), list(rows))
    found = estimate(T, RAMSEY + sign * size * glitched, intervals=False)
    assert found.left_out == tuple(sorted(row + 1 for row in rows))
    assert found.omega == pytest.approx(estimate(T[~glitched], RAMSEY[~glitched], intervals=False).omega)


def test_every_method_fits_the_same_rows_and_keep_rows_keeps_them():
    values = RAMSEY + 8 * (T == 1)
    for method, found in estimate_all(T, values, methods=["ml", "direct", "pencil"]).items():
        assert (left_out(found), found.warnings) == ({"outliers": (101,)}, ())
        assert found.omega == pytest.approx(estimate(T[:-1], values[:-1], method=method, intervals=False).omega)
    kept = estimate(T, values, keep_rows=True)
    assert (kept.left_out, kept.warnings[0].code, kept.warnings[0].rows) == ((), "outliers", (101,))
    assert covers(kept, OMEGA)


def test_a_glitch_in_one_quadrature_takes_its_sample():
    values = noisy(np.exp((1j * OMEGA - 2) * T), 0.05)
    values[30] += 5j
    assert estimate(T, values).left_out == (31,)


@pytest.mark.parametrize(
    ("signal", "decay_time"), [(FRINGE, 0.5), (0.5 + 0.4 * FRINGE, 0.5), (0.05 + 0.9 * np.exp(-2 * T), 0.5)]
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_unfilled_end_of_a_scan_is_left_out(signal, decay_time, order):
    found = estimate(T[::order], np.where(T < 0.695, noisy(signal, 0.01), 0.0)[::order])
    assert left_out(found) == {"unfilled_rows": span(71, 101) if order == 1 else span(1, 31)}
    assert found.tones[0].decay_time == pytest.approx(decay_time, rel=0.1)


def test_an_unfilled_end_and_a_glitch_are_named_by_their_rows_as_given():
    values = np.where(T > 0.195, 0.5 + 0.4 * RAMSEY, 0.0) + 3 * (np.arange(101) == 60)
    found = estimate(T, values, sigma=np.where(values, 0.02, 0.0))
    assert (left_out(found), found.warnings) == ({"unfilled_rows": span(1, 20), "outliers": (61,)}, ())


@pytest.mark.parametrize("stated", [True, False])
def test_counts_that_have_decayed_to_nothing_are_signal(stated):
    for seed in range(5):
        values = parities(2 * np.exp(-12 * T[::2]) - 1, 100, seed)
        assert values[-3:].tolist() == [-1] * 3
        assert "unfilled_rows" not in notes(estimate(T[::2], values, shots=100 if stated else None, intervals=False))


@pytest.mark.parametrize("start", [0.0, 0.3])
@pytest.mark.parametrize("rows", [4, 30])
def test_rows_before_a_trigger_are_left_out(start, rows):
    t = np.arange(-rows, 101) / 100
    found = estimate(t + start, noisy(np.append(np.zeros(rows), FRINGE), 0.02))
    assert (found.left_out, found.warnings) == (span(1, rows), ())
    assert notes(found) >= {"before_trigger" if rows > 4 or not start else "outliers"}
    assert found.tones[0].decay_time == pytest.approx(0.5, rel=0.05)


def test_the_flat_top_of_an_echo_and_negative_lags_are_signal():
    assert estimate(T, noisy(np.exp(-((T / 0.6) ** 4)), 0.01)).left_out == ()
    lags = 2 * T - 1
    assert estimate(lags, noisy(tone(lags, 30, rate=5), 0.01)).left_out == ()


def test_a_feature_that_the_model_lacks_is_named_but_not_left_out():
    found = estimate(T, RAMSEY + 1.2 * np.exp(-(((T - 0.6) / 0.025) ** 2)))
    assert (found.left_out, found.warnings[0].code) == ((), "outliers")


def test_a_short_record_keeps_its_rows():
    found = estimate(T[:12], noisy(FRINGE[:12], 0.01) + 3 * (np.arange(12) == 7))
    assert (found.left_out, found.warnings[0].code, found.warnings[0].rows) == ((), "outliers", (8,))


@pytest.mark.parametrize("both", [False, True])
def test_the_banded_likelihood_and_its_error_equal_those_of_the_dense_covariance(both):
    t, signal = T[::-2], np.exp((1j * OMEGA - 2) * T[::-2])
    samples = make_samples(t, noisy(signal if both else signal.real, 0.05), 0.05 + 0.05 * t, None)
    fit = search(make_problem(samples, model="general", envelope="exponential", band=None), 1)[0]
    residuals = correlated._Residuals(fit)
    parts = correlated._Part(False, (2.0,), 0.7), correlated._Part(True, (1.0, 9.0), 1.5)
    lags = np.abs(np.subtract.outer(*[np.tile(np.arange(51), 1 + both)] * 2))
    baseline, wander = residuals.baseline_load.ravel(), residuals.wander_load.ravel()
    covariance = np.eye(len(lags))
    covariance += 0.7 * np.outer(baseline, baseline) * np.exp(-lags / 2) * np.kron(np.eye(1 + both), np.ones((51, 51)))
    covariance += 1.5 * np.outer(wander, wander) * (np.exp(-lags) + np.exp(-lags / 9)) / 2
    columns = residuals.columns[residuals.order.ravel()]
    gram, log_determinant = residuals._whitened(parts)
    assert gram == pytest.approx(columns.T @ np.linalg.solve(covariance, columns), abs=1e-9)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])

    noise = correlated.CorrelatedNoise(residuals, [correlated._Candidate(parts, 1.0, 0.0, 0.0)], np.ones(1))
    influence = np.linalg.pinv(fit.jacobian / samples.sigma[:, np.newaxis])[0, residuals.order.ravel()]
    assert noise.level(fit, 0, [1.0])[0] == pytest.approx(influence @ covariance @ influence / (influence @ influence))


def test_correlated_noise_widens_the_interval_to_its_scatter_with_only_a_note():
    found = [estimate(T, FRINGE + 0.05 * autoregressive(seed, 0.6), sigma=0.03) for seed in range(20)]
    assert sum(covers(one, OMEGA) for one in found) >= 18
    assert sum(bool(one.warnings) for one in found) <= 2
    assert sum(notes(one) >= {"correlated_noise", "sigma_too_small"} for one in found) >= 17
    assert np.median([one.stderr for one in found]) < 1.6 * np.std([one.omega for one in found])


def test_a_wandering_detuning_is_named_and_allowed_for():
    found = []
    for seed in range(20):
        detuning = OMEGA * (1 + 0.01 * autoregressive(seed, 0.7))
        found.append(estimate(T, noisy(tone(T, detuning, rate=1), 0.02, seed + 100)))
    assert sum(covers(one, OMEGA) for one in found) >= 17
    assert sum(any("detuning wanders" in note.message for note in one.notes) for one in found) >= 15


def test_slow_noise_alone_is_no_fringe():
    assert sum(bool(estimate(T, autoregressive(seed, 0.7)).warnings) for seed in range(10)) >= 9


def test_a_second_tone_is_not_explained_away_as_noise():
    found = estimate(T, RAMSEY + tone(T, 20, amplitude=0.12))
    assert "model_rejected" in codes(found) and "correlated_noise" not in notes(found)


def test_evenly_spaced_tones_of_like_strength_give_the_middle_one_and_a_warning():
    for seed in range(4):
        found = estimate(T, noisy(sum(tone(T, omega, rate=1) for omega in (50, 90, 130)), 0.1, seed), tones=3)
        assert codes(found) == {"several_tones"}
        assert found.omega == pytest.approx(90, abs=0.5)


@pytest.mark.parametrize(("amplitude", "expected"), [(0.7, {"several_tones"}), (0.15, set())])
def test_a_weak_side_line_leaves_the_strongest_tone_as_the_answer(amplitude, expected):
    found = estimate(T, RAMSEY + tone(T, 100, amplitude=amplitude, rate=2), tones=2)
    assert (found.omega, codes(found)) == (pytest.approx(OMEGA, abs=0.3), expected)


def test_a_gaussian_envelope_that_may_be_a_beat_gets_a_note():
    beat = noisy(tone(T, 58.7, rate=0.5) + tone(T, 61.3, rate=0.5), 0.05)
    assert "possible_beat" in notes(estimate(T, beat))
    assert "possible_beat" not in notes(estimate(T, beat, decay="gaussian"))
    assert "possible_beat" not in notes(estimate(T, noisy(tone(T, 60, rate=3, exponent=2), 0.005)))


def test_half_a_rabi_period_is_a_fringe_if_nothing_decays_and_never_a_trusted_decay():
    for seed in range(8):
        values = noisy(0.5 + 0.5 * np.cos(3 * T), 0.03, seed)
        fringe, either = estimate(T, values, decay="none"), estimate(T, values)
        assert (fringe.omega, fringe.warnings) == (pytest.approx(3, abs=width(fringe)), ())
        assert either.omega > 0 or "not_identifiable" in codes(either)


@pytest.mark.parametrize("centres", [(0.4,), (0.3, 0.7), (0.1, 0.3, 0.5, 0.7, 0.9)])
@pytest.mark.parametrize("depth", [-0.2, 0.2])
def test_dips_and_peaks_are_called_so(centres, depth):
    lines = sum(1 / (1 + ((T - centre) / 0.02) ** 2) for centre in centres)
    found = estimate(2870 + 100 * T, noisy(1 - 0.05 * T + depth * lines, 0.01))
    (warning,) = found.warnings
    assert (warning.code, found.left_out) == ("narrow_dips", ())
    assert list(warning.message.values["centres"].values.values()) == pytest.approx(
        2870 + 100 * np.array(centres), abs=0.5
    )
    assert ("peak" if depth > 0 else "dip") in warning.message


@pytest.mark.parametrize("pulses", [16, 24, 32, 40, 48])
def test_measured_scans_of_pulse_spacing_show_two_dips(measured, pulses):
    t, values, sigma = np.loadtxt(next((measured / "decoupling").glob(f"*_N{pulses}.dat")))
    (warning,) = estimate(t, values, sigma=sigma).warnings
    # The third and the fifth harmonic of the filter meet the ¹³C line at 432.2 kHz.
    assert list(warning.message.values["centres"].values.values()) == pytest.approx([1.735, 2.892], abs=0.015)


def test_a_distorted_fringe_is_no_row_of_dips():
    angle = 3 * math.tau * T
    assert estimate(T, noisy(np.cos(angle) - 0.25 * np.cos(2 * angle), 0.02)).warnings == ()


def test_noise_that_vanishes_with_the_signal_is_no_fault_and_a_glitch_in_it_still_is():
    t, rng = np.linspace(0, 10, 100), np.random.default_rng(0)
    curves = rng.binomial(1000, 0.95 * np.exp(-t), (60, len(t))) / 1000
    fits = [estimate(t, values, carrier="none") for values in curves]
    assert sum(bool(fit.left_out or fit.warnings) for fit in fits) <= 4
    assert sum(low < 1 < high for low, high in (fit.tones[0].decay_time_interval for fit in fits)) >= 53
    curves[0, 5] += 0.5
    assert estimate(t, curves[0], carrier="none").left_out == (6,)
