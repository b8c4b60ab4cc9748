"""`psd_lines`, and `ml` where it starts from the lines of the reconstruction."""

import math

import numpy as np
import pytest

from ghzsense.reconstruction import cramer_rao_bound, estimate, estimate_all
from ghzsense.reconstruction._estimators import methods

from .estimate_signals import STEPS, codes, covers, noisy, parities, tone

RECORD = STEPS / 12


@pytest.mark.parametrize("rate", [0, 0.3, 1])
def test_is_near_the_bound_under_decay(rate):
    signal, options = tone(RECORD, math.tau, rate=rate), {"shots": 2500, "model": "correlation", "intervals": False}
    omegas = [
        estimate(RECORD, parities(signal, 2500, seed), method="psd_lines", **options).omega for seed in range(300)
    ]
    bound = cramer_rao_bound(RECORD, math.tau, amplitude=0.9, decay_rate=rate, shots=2500)
    assert math.sqrt(np.mean(np.square(np.subtract(omegas, math.tau)))) < 1.15 * bound


@pytest.mark.parametrize(("decay", "exponent"), [("exponential", 1), ("gaussian", 2)])
def test_finds_the_decay_without_the_likelihood_fit(monkeypatch, decay, exponent):
    monkeypatch.delattr(methods, "select_model")
    values = noisy(tone(STEPS, 1.1, rate=0.12, exponent=exponent), 1e-4)
    found = estimate(STEPS, values, sigma=1e-4, method="psd_lines", model="correlation", decay=decay, intervals=False)
    assert (found.omega, found.tones[0].decay_time) == pytest.approx((1.1, 1 / 0.12), rel=2e-3)


def test_reads_several_damped_tones_with_their_signs():
    t = np.arange(32.0)
    signal = np.exp(-0.03 * t) * (0.6 * np.exp(-0.9j * t) + 0.3 * np.exp(2.0j * t))
    found = estimate(t, noisy(signal, 0.01), sigma=0.01, method="psd_lines", model="correlation", tones=2)
    assert [covers(one, omega) for one, omega in zip(found.tones, (-0.9, 2.0), strict=True)] == [True, True]
    assert [one.amplitude for one in found.tones] == pytest.approx([0.6, 0.3], abs=0.02)
    assert found.stderr < 0.002


def test_gives_no_number_for_a_line_that_is_not_there():
    found = estimate(STEPS, noisy(np.zeros(12)), sigma=0.05, method="psd_lines", model="correlation")
    assert (found.omega, codes(found)) == (None, {"no_oscillation"})


def test_ml_finds_three_tones_in_fourteen_of_sixty_four_samples():
    generator, hits = np.random.default_rng(0), []
    for _ in range(60):
        omegas = np.array([0.3, 1.2, 2.1]) + generator.uniform(0, 0.7, 3)
        t = np.append(0, 1 + generator.permutation(63)[:13])
        values = generator.normal(np.cos(np.outer(t, omegas)).mean(axis=1), 0.02)
        found = estimate_all(t, values, methods=["ml"], sigma=0.02, model="correlation", tones=3, intervals=False)["ml"]
        hits.append(np.allclose([one.omega for one in found.tones], omegas, atol=0.025))
    assert np.mean(hits) >= 0.75
