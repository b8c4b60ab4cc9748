"""Errors and coverage over repeated trials. The limits allow for the Monte-Carlo error of so few."""

import math
from collections import Counter

import numpy as np
import pytest

from ghzsense.reconstruction import cramer_rao_bound, estimate

from .estimate_signals import codes, covers, noisy, parities, tone

pytestmark = pytest.mark.slow

PERIOD = np.arange(12) * math.tau / 12


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(
    ("model", "size", "decay", "noise"),
    [
        ("correlation", 8, 1.0, "shots"),
        ("correlation", 16, 0.0, "sigma"),
        ("general", 8, 0.5, "unknown"),
        ("general", 12, 1.0, "shots"),
    ],
)
def test_ml_is_at_the_bound_with_honest_intervals(model, size, decay, noise):
    generator, t = np.random.default_rng(0), np.linspace(0, 1, size)
    known = {"shots": 2500} if noise == "shots" else {"sigma": 0.02}
    scores, covered = [], []
    for _ in range(600):
        omega = generator.uniform(math.tau, 0.8 * math.pi * (size - 1))
        phase = generator.uniform(-math.pi, math.pi) * (model == "general")
        signal = tone(t, omega, rate=decay, phase=phase)
        values = parities(signal, 2500, generator) if noise == "shots" else noisy(signal, 0.02, generator)
        found = estimate(t, values, model=model, **({} if noise == "unknown" else known))
        bound = cramer_rao_bound(t, omega, amplitude=0.9, decay_rate=decay, phase=phase, model=model, **known)
        scores.append((found.omega - omega) / bound)
        covered.append(covers(found, omega))
    assert 0.88 < rms(scores) < 1.1
    assert 0.92 < np.mean(covered) < 0.98


def test_full_contrast_and_no_decay_are_at_the_bound_and_raise_few_alarms():
    found = [
        estimate(PERIOD, parities(np.cos(PERIOD), 2500, seed), shots=2500, model="correlation") for seed in range(600)
    ]
    assert rms([one.omega - 1 for one in found]) == pytest.approx(cramer_rao_bound(PERIOD, 1, shots=2500), rel=0.1)
    assert 0.92 < np.mean([covers(one, 1) for one in found]) < 0.98
    assert max(Counter(code for one in found for code in codes(one)).values(), default=0) <= 12


@pytest.mark.parametrize(("method", "rate"), [("direct", 0.0), ("direct", 0.1), ("pencil", 0.1), ("psd", 0.0)])
def test_bootstrap_intervals_hold_and_are_not_much_too_wide(method, rate):
    signal = tone(PERIOD, 1.2, rate=rate)
    found = [estimate(PERIOD, noisy(signal, seed=seed), method=method, model="correlation") for seed in range(100)]
    assert np.mean([covers(one, 1.2) for one in found]) >= 0.9
    assert np.median([one.stderr for one in found]) < 1.4 * rms([one.omega - 1.2 for one in found])


@pytest.mark.parametrize(
    ("method", "expected"), [("direct", 1.3e-2), ("pencil", 6.4e-3), ("psd", 4.5e-3), ("ml", 3.1e-3)]
)
def test_errors_on_the_papers_setup(method, expected):
    t = np.linspace(0, math.tau, 50)[:48:4]
    sigma = np.hypot(np.cos(t) * np.sin(t) / 50, 0.025)
    options = {"sigma": sigma, "method": method, "model": "correlation", "epsilon": 0.25, "intervals": False}
    omegas = [estimate(t, noisy(np.cos(t), sigma, seed), **options).omega for seed in range(400)]
    assert rms(np.subtract(omegas, 1)) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(("size", "options"), [(8, {}), (16, {}), (12, {"sigma": 1}), (12, {"model": "correlation"})])
def test_pure_noise_is_called_noise(size, options):
    found = [estimate(np.arange(size), noisy(np.zeros(size), 1, seed), **options) for seed in range(200)]
    assert np.mean(["no_oscillation" in codes(one) for one in found]) >= 0.95
    assert np.mean([one.interval[1] - one.interval[0] > 3 for one in found]) >= 0.95


def test_an_understated_sigma_costs_no_coverage_and_invents_no_tones():
    t = np.arange(16.0)
    found = [estimate(t, noisy(tone(t, 1.1), 0.03, seed), sigma=0.01, tones="auto") for seed in range(150)]
    assert np.mean(["sigma_too_small" in codes(one) for one in found]) > 0.95
    assert np.mean([covers(one, 1.1) for one in found]) > 0.9
    assert np.mean([len(one.tones) > 1 or "outliers" in codes(one) for one in found]) < 0.06
