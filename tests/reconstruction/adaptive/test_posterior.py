"""The posterior against plain sums over a dense grid, and the rounds that are chosen from it."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.reconstruction._adaptive import Circuits, Posterior, Sensor, Strategy, check_posterior
from ghzsense.reconstruction._adaptive.sensor import DECAY_WEIGHTS, OTHER_SHAPE_WEIGHT
from ghzsense.reconstruction._design import Budget, Envelope


def sensor(sizes=(4,), contrast=0.9, rate=0.2, bias=0.0, **changes):
    probes = tuple(Envelope(group_size=n, phase_gain=n, contrast=contrast, rate=rate, bias=bias) for n in sizes)
    stated = {"alpha_range": (1.0, 3.0), "calibrated": True, "longest": 20.0, "budget": Budget(1e4)}
    return Sensor(probes=probes, **stated | changes)


def measured(rng, alpha, shots, offset=0.0, bias=0.0):
    t, phase = rng.uniform(0, 5, 8), rng.uniform(0, math.tau, 8)
    chance = (1 + bias + 0.9 * np.exp(-0.2 * t) * np.cos(4 * alpha * t + phase + offset)) / 2
    return Circuits(np.zeros(8, dtype=int), t, phase, np.full(8, shots)), rng.binomial(shots, chance)


def assert_agrees(posterior, alphas, weights):
    weights, marginal = weights / weights.sum(), posterior.marginal()
    mean = weights @ alphas
    error = math.sqrt(weights @ (alphas - mean) ** 2)
    assert marginal.mean == pytest.approx(mean, abs=0.05 * error)
    assert marginal.stderr == pytest.approx(error, rel=0.05)
    inside = weights[(alphas > marginal.interval[0]) & (alphas < marginal.interval[1])].sum()
    assert inside == pytest.approx(0.95, abs=0.015)


@given(seed=st.integers(0, 10**6), shots=st.sampled_from([1, 5, 100, 20_000]), bias=st.sampled_from([0.0, 0.05]))
def test_a_calibrated_posterior_is_the_exact_one(seed, shots, bias):
    rng, alphas = np.random.default_rng(seed), np.linspace(1, 3, 100_001 if shots > 100 else 4001)
    posterior, logarithm, alpha = Posterior(sensor(bias=bias)), 0.0, rng.uniform(1.1, 2.9)
    for _ in range(2):
        circuits, even = measured(rng, alpha, shots, bias=bias)
        posterior.update(circuits, even)
        parity = bias + 0.9 * np.exp(-0.2 * circuits.time) * np.cos(
            4 * np.outer(alphas, circuits.time) + circuits.phase
        )
        logarithm += np.log(1 + parity) @ even + np.log(1 - parity) @ (shots - even)
    assert_agrees(posterior, alphas, np.exp(logarithm - logarithm.max()))
    evidence = logarithm.max() + math.log(np.exp(logarithm - logarithm.max()).mean())
    assert posterior.log_evidence() == pytest.approx(evidence, abs=0.05 + 1e-5 * abs(evidence))


@pytest.mark.parametrize("seed", range(3))
def test_an_uncalibrated_posterior_sums_over_offset_contrast_decay_and_shape(seed):
    circuits, even = measured(np.random.default_rng(seed), 2.2, 30, offset=2.0)
    (posterior := Posterior(sensor(calibrated=False))).update(circuits, even)
    alphas, weights = np.linspace(1, 3, 400), np.zeros(400)
    angle = 4 * alphas[:, None, None] * circuits.time + circuits.phase + np.arange(16)[:, None] * math.tau / 16
    cosine, contrasts = np.cos(angle).astype(np.float32), 0.018 + (np.arange(10) + 0.5) / 10 * 0.982
    rates = zip(0.2 * 4 ** ((np.arange(18) + 0.5) / 3 - 3), DECAY_WEIGHTS.repeat(3), strict=True)
    for contrast, (rate, prior), exponent in itertools.product(contrasts, rates, np.arange(0.75, 3.5, 0.5)):
        parity = (contrast * np.exp(-((rate * circuits.time) ** exponent))).astype(np.float32) * cosine
        likelihood = np.exp(np.log1p(parity) @ even + np.log1p(-parity) @ (30 - even)).sum(axis=1)
        weight = prior * OTHER_SHAPE_WEIGHT ** round(exponent - 1) / (1 + ((contrast / 0.9 - 1) / 0.2) ** 2)
        weights += weight * likelihood
    assert_agrees(posterior, alphas, weights)


def test_a_peak_across_the_ends_of_a_circle_is_one_peak():
    posterior = Posterior(sensor(alpha_range=(0, math.pi / 2), longest=1.0, time_is_fixed=True, rate=0.0))
    posterior.update(
        Circuits(np.zeros(2, dtype=int), np.ones(2), np.array([0, math.pi / 2]), np.full(2, 40)), np.array([38, 20])
    )
    (peak,) = posterior.marginal().peaks()
    assert abs(math.remainder(peak.alpha, math.pi / 2)) < 0.01 and 0.03 < peak.stderr < 0.06


def test_the_bound_is_the_closed_form():
    stated = {"sizes": (10,), "rate": 0.16}
    known, free = (Strategy(sensor(calibrated=flag, **stated), 2).bound(1e4) for flag in (True, False))
    assert known == pytest.approx(math.e * 0.016 / 0.9 / 100, rel=1e-3)
    t = np.linspace(1, 20, 2000)  # The slope between a point at zero and one at t.
    assert free == pytest.approx(np.min((1 + np.exp(0.16 * t)) / (0.9 * 10 * t)) / 100, rel=5e-3)


def test_a_fixed_cascade_leaves_no_size_a_real_chance_to_slip():
    """Such slips are too rare for a test's trials to show, and yet would set the RMSE."""
    sizes, ideal = 2 ** np.arange(7), {"contrast": 1.0, "rate": 0.0, "budget": Budget(640, "qubits")}
    cascade = sensor(sizes=tuple(sizes), alpha_range=(0, math.tau), longest=1.0, time_is_fixed=True, **ideal)
    first = Strategy(cascade, 1).next_round(Posterior(cascade), 0, 0, np.random.default_rng(0))
    alphas = np.linspace(0, math.tau, 997)[:, None]
    for slip in math.pi / sizes[:4]:
        even, other = ((1 + np.cos(sizes[first.probe] * alpha + first.phase)) / 2 for alpha in (alphas, alphas + slip))
        overlap = np.prod((np.sqrt(even * other) + np.sqrt((1 - even) * (1 - other))) ** first.shots, axis=1)
        assert overlap.mean() * slip**2 < 2 * (2 * math.pi / 640) ** 2


def test_a_posterior_that_outgrows_its_grid_says_so(monkeypatch):
    monkeypatch.setattr("ghzsense.reconstruction._adaptive.posterior._MOST_CELLS", 32)
    (posterior := Posterior(sensor())).update(*measured(np.random.default_rng(0), 2.2, 1))
    assert "posterior_truncated" in {notice.code for notice in check_posterior(posterior)}
