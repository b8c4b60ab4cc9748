"""Filters, χ, covariances and draws, against closed forms and plain quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, sici

from ghzsense.reconstruction._noise import (
    NoiseLine,
    NoiseSpectrum,
    OrnsteinUhlenbeck,
    PowerLaw,
    Pulses,
    Static,
    Tabulated,
    White,
)

ECHO = Pulses.named("echo")
SEQUENCES = [
    Pulses(),
    Pulses.named("cpmg", 7),
    Pulses.named("xy8", 8, 0.1),
    Pulses.named("udd", 6, 0.05),
    Pulses((0.2, 0.3, 0.9)),
]
GRID = np.geomspace(1e-3, 1e4, 400)


def one(part):
    return NoiseSpectrum((part,))


def plain_filter(pulses, omega, time):
    """The textbook sum over the pulses."""
    signs = (-1) ** np.arange(1, pulses.count + 1)
    inner = np.exp(1j * np.outer(omega, pulses.times(time))) @ signs * np.cos(omega * pulses.width / 2)
    return abs(1 - (-1) ** pulses.count * np.exp(1j * omega * time) + 2 * inner) ** 2 / omega**2


def quadrature(start, stop):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    bounds = np.concatenate([np.geomspace(start, 1, 100)[:-1], np.arange(1, 4, 0.04), np.arange(4, stop, 0.3)])
    half = np.diff(bounds)[:, None] / 2
    return (bounds[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


@pytest.mark.parametrize("pulses", SEQUENCES)
def test_the_filter_is_the_textbook_sum(pulses):
    omega = np.append(np.linspace(0.01, 40, 500), np.pi * max(pulses.count, 1) / 5 * np.array([1, 2, 3]))
    np.testing.assert_allclose(pulses.filter(omega, 5.0), plain_filter(pulses, omega, 5.0), atol=1e-11)
    np.testing.assert_allclose(pulses.response(omega, 5.0), pulses.overlap(-1j * omega, 5.0).from_start, atol=1e-12)


def test_ornstein_uhlenbeck_has_its_closed_forms():
    x = np.geomspace(0.02, 300, 40)
    noise = one(OrnsteinUhlenbeck(0.3, 3.0))
    np.testing.assert_allclose(noise.chi(3 * x), 0.81 * (x + np.expm1(-x)), rtol=1e-11)
    np.testing.assert_allclose(noise.chi(3 * x, ECHO), 0.81 * (x + 4 * np.expm1(-x / 2) - np.expm1(-x)), rtol=1e-10)


def test_very_slow_noise_keeps_its_precision_under_many_pulses():
    chi = one(OrnsteinUhlenbeck(1e3, 1e5)).chi(10.0, Pulses.named("cpmg", 256))
    assert chi == pytest.approx(1e6 * 10**3 / (12 * 1e5 * 256**2), rel=1e-7)


def test_white_and_static_noise_give_t2_and_t2_star():
    times = np.array([0, 1, 5.0])
    np.testing.assert_allclose(one(White(2 / 7)).chi(times, ECHO), times / 7)
    np.testing.assert_allclose(NoiseSpectrum.from_t2_star(5.0).chi(times), (times / 5) ** 2)
    assert not NoiseSpectrum.from_t2_star(5.0).chi(times, ECHO).any()
    assert NoiseSpectrum.from_t2_star(5e-6).decay_time() == pytest.approx(5e-6, rel=1e-8)
    assert NoiseSpectrum.from_t2_star(5.0).decay_time(ECHO) == math.inf


def test_power_laws_have_their_closed_forms():
    times = np.geomspace(1e-3, 1e3, 13)
    np.testing.assert_allclose(one(PowerLaw(2.0, 3.0)).chi(times, ECHO), 6 * times**2 * np.log(2) / (2 * np.pi), 1e-9)
    np.testing.assert_allclose(one(PowerLaw(2.0, 3.0, 2)).chi(times, ECHO), 18 * times**3 / 24, rtol=1e-9)
    np.testing.assert_allclose(one(PowerLaw(2.0, 3.0, 0)).chi(times), times, rtol=1e-9)
    half = -gamma(-1.5) * np.cos(0.75 * np.pi) / np.pi
    np.testing.assert_allclose(one(PowerLaw(1.0, 1.0, 0.5)).chi(times), half * times**1.5, rtol=1e-9)
    x = 0.01 * times
    ramsey = times**2 / (2 * np.pi) * (2 * np.sin(x / 2) ** 2 / x**2 + np.sin(x) / x - sici(x)[1])
    np.testing.assert_allclose(one(PowerLaw(1.0, 1.0, 1, 0.01)).chi(times), ramsey, rtol=1e-9)


@pytest.mark.parametrize("pulses", SEQUENCES)
@pytest.mark.parametrize(
    "part",
    [
        OrnsteinUhlenbeck(0.3, 3.0),
        NoiseLine(0.4, 2.0, 0.03),
        NoiseLine(0.4, 3.0, 2.0),
        NoiseLine(0.4, 2.0, 0.1, "lorentzian"),
        PowerLaw(0.1, 1.0, 1.7, 0.02),
        PowerLaw(0.1, 1.0, 3.5, 0.7),
    ],
)
def test_chi_and_covariance_are_integrals_of_the_density(part, pulses):
    omega, weights = quadrature(getattr(part, "cutoff", 1e-10), 1000)
    power = weights * one(part).density(omega) * pulses.filter(omega, 5.0) / np.pi
    exact = [power @ np.cos(omega * lag * 5.5) for lag in (0, 1, 3)]
    np.testing.assert_allclose(one(part).covariance(5.0, [0, 1, 3], 0.5, pulses), exact, rtol=1e-8, atol=5e-9)


def test_a_line_without_width_samples_the_filter():
    pulses = Pulses.named("cpmg", 256)
    times = np.linspace(390, 410, 50)
    exact = 0.01 * pulses.filter(2.0, times) / 2
    np.testing.assert_allclose(one(NoiseLine(0.1, 2.0)).chi(times, pulses), exact, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("pulses", [*SEQUENCES, Pulses.named("cpmg", 256, 0.004)])
def test_a_table_acts_as_the_spectrum_that_it_lists(pulses):
    noise = NoiseSpectrum((OrnsteinUhlenbeck(0.3, 3.0), White(0.004), NoiseLine(0.1, 1.5, 0.6)))
    table = one(Tabulated(tuple(GRID), tuple(noise.density(GRID))))
    times = np.array([2.0, 9.0, 300.0])
    np.testing.assert_allclose(table.chi(times, pulses), noise.chi(times, pulses), rtol=3e-3)
    error = table.covariance(times, [1, 2], 0.3, pulses) - noise.covariance(times, [1, 2], 0.3, pulses)
    assert (abs(error) < 0.01 * noise.chi(times, pulses)[:, None]).all()


@pytest.mark.parametrize("shots", [1, 20, 3000])
@pytest.mark.parametrize(
    "part",
    [OrnsteinUhlenbeck(0.5, 300.0), NoiseLine(0.5, 4.21, 0.002), NoiseLine(0.5, 1.0), PowerLaw(0.1, 1.0, 1, 1e-3)],
)
def test_the_lasting_sum_is_the_sum_over_all_lags(part, shots):
    lags = np.arange(1, shots)
    exact = 2 * (1 - lags / shots) @ np.sinh(one(part).covariance(1.0, lags, 0.5))
    assert 1 + one(part).lasting(1.0, 0.5, shots=shots) == pytest.approx(1 + exact, rel=0.02)


def test_weak_lasting_noise_averages_down_as_its_density_at_zero():
    noise = one(OrnsteinUhlenbeck(1e-3, 1e4))
    assert 2 * noise.chi(2.0) + noise.lasting(2.0) == pytest.approx(2.0 * noise.density(0.0), rel=1e-4)
    assert NoiseSpectrum.from_t2_star(1.0).lasting(2.0) == 0


@pytest.mark.parametrize(
    "part",
    [White(0.2), Static(0.3), NoiseLine(0.4, 2, 0.1), PowerLaw(0.1, 1, 1, 0.01), Tabulated((0.1, 10), (1, 0.01))],
)
def test_segments_covary_as_chi_says(part):
    pulses, signs = Pulses((0.2, 0.3, 0.9)), np.array([1, -1, 1, -1])
    edges, variance = [0, *pulses.times(5.0), 5.0], 2 * one(part).chi(5.0, pulses)
    assert signs @ one(part).segment_covariance(edges) @ signs == pytest.approx(variance, rel=0.01)


@pytest.mark.parametrize("part", [OrnsteinUhlenbeck(0.5, 100.0), NoiseLine(0.5, 0.3, 1e-3), Static(0.5)])
def test_drawn_shots_have_the_covariance_within_a_block(part):
    _, phases = one(part).draw_shots([2.0, 1.0], [30, 40], np.random.default_rng(1), dead_time=0.5, size=8000)
    lags = abs(np.subtract.outer(np.arange(40), np.arange(40)))
    np.testing.assert_allclose(np.cov(phases.T), one(part).covariance(1.0, lags, 0.5), atol=0.017)


def test_slow_noise_lasts_from_block_to_block():
    noise = one(OrnsteinUhlenbeck(0.5, 100.0))
    first, second = noise.draw_shots([1.0, 1.0], 40, np.random.default_rng(2), dead_time=0.5, size=8000)
    exact = noise.covariance(1.0, np.add.outer(np.arange(1, 41), np.arange(40)), 0.5).mean()
    assert np.mean(first.mean(axis=1) * second.mean(axis=1)) == pytest.approx(exact, rel=0.06)


def test_a_group_has_n_times_its_own_noise_and_m_squared_times_the_common():
    noise = NoiseSpectrum((White(1.0), White(0.1, common=True)))
    assert noise.for_group(4, 4).chi(2.0) == pytest.approx(4 + 1.6)
    assert noise.for_group(4, 0).chi(2.0) == pytest.approx(4)


@given(st.floats(-9, 9), st.lists(st.integers(1, 99), unique=True, max_size=9))
def test_chi_does_not_depend_on_the_unit(decades, places):
    parts = (OrnsteinUhlenbeck(0.3, 3), PowerLaw(0.1, 1, 1.3, 0.01), NoiseLine(0.2, 2, 0.1), Tabulated((1, 9), (1, 2)))
    noise, unit, pulses = NoiseSpectrum(parts), 10**decades, Pulses(tuple(np.sort(places) / 100))
    assert noise.rescaled(unit).chi(4 * unit, pulses) == pytest.approx(noise.chi(4.0, pulses), rel=1e-8)
    assert NoiseSpectrum.from_settings(noise.to_settings()) == noise


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ([{"kind": "white", "level": -1}], "level .* must be at least 0, not -1"),
        ([{"kind": "white", "level": math.nan}], "finite"),
        ([{"kind": "pink"}], "one of white, ou, power_law, line"),
        ([3], "needs a kind"),
        ("white", "list of parts"),
        ([{"kind": "ou", "rms": 1}], "lacks correlation_time"),
        ([{"kind": "ou", "rms": 1, "correlation_time": 0}], "above 0"),
        ([{"kind": "line", "rms": 1, "frequency": 1, "sigma": 1}], "not 'sigma'"),
        ([{"kind": "white", "level": 1, "common": "no"}], "true or false"),
        ([{"kind": "table", "omega": [2, 1], "density": [1, 1]}], "rise"),
        ([{"kind": "power_law", "level": 1, "frequency": 1}], "diverges .* cutoff"),
        ([{"kind": "white", "level": 1}] * 65, "at most 64 parts"),
    ],
)
def test_a_bad_spectrum_is_refused_with_its_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        NoiseSpectrum.from_settings(settings).chi(1.0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Pulses.named("xy8", 12), "blocks of 8"),
        (lambda: Pulses.named("echo", 2), "one pulse"),
        (lambda: Pulses.named("cpmg", 10**9), "at most 4,096"),
        (lambda: Pulses.named("cpmg", 2.5), "whole number"),
        (lambda: Pulses((0.5, 0.4)), "must rise"),
        (lambda: Pulses.named("cpmg", 4, 0.5).check_fit([0, 1.9, 3]), "at least 2, but one time is 1.9"),
    ],
)
def test_bad_pulses_are_refused_with_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("width", [0.0, 1e-3])
@pytest.mark.parametrize("of", [np.sinh, lambda c: np.cosh(c) - 1])
def test_the_sum_over_shots_keeps_what_a_ringing_line_leaves(width, of):
    noise, shots = NoiseSpectrum((NoiseLine(0.8, 0.37, width), OrnsteinUhlenbeck(0.3, 200))), 5000
    lags = np.arange(1, shots)
    one_by_one = 2 * (1 - lags / shots) @ of(noise.covariance(1.0, lags, 0.5))
    assert noise.lasting(1.0, 0.5, shots=shots, of=of) == pytest.approx(one_by_one, rel=0.02)
