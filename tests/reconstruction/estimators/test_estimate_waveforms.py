"""Signals that are not one cosine: a Bessel function, a decay that is known to be plain, and tied tones."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.special import j0

from ghzsense.reconstruction import cramer_rao_bound, estimate, estimate_all

from .estimate_signals import codes, covers, noisy, parities

TIMES = np.arange(1, 17) / 2
RAMSEY_TIMES = np.linspace(0, 3, 121)
HYPERFINE = math.tau * 2.16


def bessel(t, omega, amplitude=0.9, rate=0.05, offset=0.0):
    return amplitude * np.exp(-rate * t) * j0(omega * t) + offset


def triplet(detuning, weights=(1, 1, 1), phases=(0, 0, 0), t=RAMSEY_TIMES):
    omegas = math.tau * detuning + HYPERFINE * np.arange(-1, 2)
    return np.exp(-t / 2) * (np.exp(1j * (np.outer(t, omegas) + phases)) @ weights) / sum(weights)


@settings(max_examples=15)
@given(omega=st.floats(0.5, 5.5), amplitude=st.sampled_from([-0.7, 0.9]), offset=st.floats(-1, 1))
def test_a_bessel_carrier_gives_back_scipys_function(omega, amplitude, offset):
    found = estimate(TIMES, bessel(TIMES, omega, amplitude, offset=offset), carrier="bessel", intervals=False)
    assert found.omega == pytest.approx(omega, rel=1e-6)
    later = np.linspace(0, 60, 200)
    assert found.curve(later) == pytest.approx(bessel(later, omega, amplitude, offset=offset), abs=1e-5)


def test_the_bound_of_a_bessel_carrier_is_the_covariance_of_least_squares():
    truth = [1.7, 0.9, 0.05, 0.0]
    _, covariance = curve_fit(bessel, TIMES, bessel(TIMES, *truth), truth, np.full(16, 0.02), absolute_sigma=True)
    bound = cramer_rao_bound(TIMES, 1.7, amplitude=0.9, decay_rate=0.05, sigma=0.02, model="general", carrier="bessel")
    assert bound == pytest.approx(math.sqrt(covariance[0, 0]), rel=1e-4)


def test_a_field_of_random_phase_is_found_at_its_bound():
    phases = (np.arange(200) + 0.5) * math.tau / 200
    signal = 0.9 * np.exp(-0.05 * TIMES) * np.cos(1.7 * np.outer(TIMES, np.cos(phases))).mean(axis=1)
    options = {"shots": 2500, "model": "correlation", "decay": "exponential", "carrier": "bessel"}
    found = [estimate(TIMES, parities(signal, 2500, seed), **options) for seed in range(200)]
    bound = cramer_rao_bound(TIMES, 1.7, amplitude=0.9, decay_rate=0.05, **options)
    assert math.sqrt(np.mean([(one.omega - 1.7) ** 2 for one in found])) == pytest.approx(bound, rel=0.15)
    assert 0.91 <= np.mean([covers(one, 1.7) for one in found]) <= 0.99


def test_methods_that_read_lines_refuse_a_bessel_carrier():
    t = np.arange(16) / 2
    found = estimate_all(t, parities(bessel(t, 1.7), 2500), shots=2500, model="correlation", carrier="bessel")
    assert [method for method, one in found.items() if codes(one) == {"method_failed"}] == ["psd_lines", "pencil"]
    assert all(found[method].omega == pytest.approx(1.7, abs=0.05) for method in ("ml", "psd", "direct"))


@pytest.mark.parametrize("exponent", [1, 3, 4])
def test_an_echo_of_any_steepness_has_an_honest_decay_time(exponent):
    held = []
    for seed in range(30):
        values = parities(0.9 * np.exp(-((TIMES / 5) ** exponent)), 2500, seed)
        found = estimate(TIMES, values, shots=2500, model="correlation", carrier="none")
        low, high = found.tones[0].decay_time_interval
        assert (found.omega, found.interval, "no_oscillation" in codes(found)) == (0, None, False)
        assert high - low < 1
        held.append(low < 5 < high)
    assert sum(held) >= 26


def test_an_echo_that_has_not_begun_to_decay_says_so():
    found = estimate(TIMES, parities(np.full(16, 0.9), 2500, 1), shots=2500, model="correlation", carrier="none")
    assert (codes(found), found.tones[0].decay_time) == ({"not_identifiable"}, None)


@pytest.mark.parametrize("detuning", [1, 5])
def test_a_tied_triplet_gives_its_centre(detuning):
    found = []
    for seed in range(20):
        photons = np.random.default_rng(seed).poisson(17_500 + 2500 * triplet(detuning).real)
        found.append(estimate(RAMSEY_TIMES, photons, sigma=np.sqrt(photons), tones=3, splitting=HYPERFINE))
    assert math.sqrt(np.mean([(one.omega / math.tau - detuning) ** 2 for one in found])) < 0.008
    assert sum(covers(one, math.tau * detuning) for one in found) >= 17
    assert [tone.omega - found[0].omega for tone in found[0].tones] == pytest.approx([-HYPERFINE, 0, HYPERFINE])


@pytest.mark.parametrize("both", [False, True])
def test_the_lines_of_a_polarised_triplet_get_their_own_amplitudes_and_phases(both):
    signal = triplet(5, weights=(0.7, 0.2, 0.1), phases=(0.5, -1, 2))
    found = estimate(RAMSEY_TIMES, noisy(signal if both else signal.real, 0.003), tones=3, splitting=HYPERFINE)
    assert found.omega == pytest.approx(math.tau * 5, abs=0.02)
    assert [tone.amplitude for tone in found.tones] == pytest.approx([0.7, 0.2, 0.1], abs=0.01)
    assert [tone.phase for tone in found.tones] == pytest.approx([0.5, -1, 2], abs=0.05)
    assert found.warnings == ()


def test_one_line_alone_does_not_say_where_the_centre_is():
    found = estimate(RAMSEY_TIMES, noisy(triplet(5, weights=(1, 0, 0)).real), tones=3, splitting=HYPERFINE)
    assert "rival_frequency" in codes(found)
    assert covers(found, math.tau * 5)


def test_a_wrong_splitting_is_noticed():
    assert estimate(RAMSEY_TIMES, noisy(triplet(5).real), tones=3, splitting=math.tau * 3.03).warnings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"splitting": 1.0}, "their number"),
        ({"splitting": 1.0, "tones": "auto"}, "their number"),
        ({"splitting": -1.0, "tones": 2}, "over 0"),
        ({"splitting": "2MHz", "tones": 2}, "real number"),
        ({"carrier": "square"}, "cosine, bessel, none"),
        ({"carrier": "bessel", "tones": 2}, "one term"),
        ({"carrier": "none", "decay": "none"}, "nothing to fit"),
        ({"carrier": "bessel", "values": TIMES + 1j}, "second quadrature"),
    ],
)
def test_choices_that_contradict_each_other_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(**{"t": TIMES, "values": np.cos(TIMES), **options})
