"""What every method does with good input and bad, and how each compares with an independent solution."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit, minimize
from scipy.stats import binom

from ghzsense.reconstruction import METHODS, estimate

from .estimate_signals import STEPS, codes, covers, noisy, parities, tone


@pytest.mark.parametrize("model", ["correlation", "parity", "general"])
@pytest.mark.parametrize("method", METHODS)
def test_exact_samples_give_the_exact_frequency(method, model):
    found = estimate(STEPS, tone(STEPS, 1.1), method=method, model=model)
    assert found.omega == pytest.approx(1.1, rel=1e-6)
    assert found.curve([0.5, 13.0]) == pytest.approx(tone(np.array([0.5, 13.0]), 1.1), abs=1e-4)
    assert found.warnings == ()


@pytest.mark.parametrize(("decay", "power"), [("exponential", 1), ("gaussian", 2)])
def test_ml_returns_every_parameter_in_the_units_given(decay, power):
    t = np.linspace(2e-6, 9e-6, 30)
    values = 3e-3 * np.exp(-((t / 6e-6) ** power)) * np.cos(2e6 * t - 1) + 0.5
    found = estimate(t, values, decay="auto")
    (only,) = found.tones
    assert found.decay == decay
    assert (only.omega, only.amplitude, only.phase, only.decay_time) == pytest.approx((2e6, 3e-3, -1, 6e-6), rel=1e-6)
    assert found.offset == pytest.approx(0.5)
    assert found.curve(t) == pytest.approx(values)


def test_ml_is_weighted_least_squares_when_sigma_is_given():
    t, sigma = np.linspace(0, 10, 30), np.linspace(0.005, 0.03, 30)
    values = noisy(tone(t, 1.7, rate=0.1, phase=0.6) + 0.2, sigma)

    def model(t, omega, rate, amplitude, phase, offset):
        return tone(t, omega, amplitude=amplitude, rate=rate, phase=phase) + offset

    best, covariance = curve_fit(model, t, values, [1.7, 0.1, 0.9, 0.6, 0.2], sigma, absolute_sigma=True)
    found = estimate(t, values, sigma=sigma)
    assert found.omega == pytest.approx(best[0], rel=1e-7)
    assert found.stderr == pytest.approx(math.sqrt(covariance[0, 0]), rel=0.02)
    assert found.tones[0].decay_time_stderr == pytest.approx(math.sqrt(covariance[1, 1]) / best[1] ** 2, rel=1e-3)
    assert found.reduced_chi_square == pytest.approx(np.sum(((model(t, *best) - values) / sigma) ** 2) / 25)


def test_ml_is_the_binomial_likelihood_when_shots_are_given():
    shots = np.arange(60, 300, 20)
    values = parities(tone(STEPS, 0.8, rate=0.05), shots)

    def cost(guess):
        signal = np.clip(tone(STEPS, guess[0], amplitude=guess[1], rate=guess[2]), -1, 1)
        return -binom.logpmf(np.rint(shots * (1 + values) / 2), shots, (1 + signal) / 2).sum()

    best = minimize(cost, [0.8, 0.9, 0.05], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}).x
    assert estimate(STEPS, values, shots=shots, model="correlation").omega == pytest.approx(best[0], abs=1e-6)


def test_direct_is_plain_least_squares_whatever_the_model_or_the_weights():
    values = noisy(tone(STEPS, 0.6, rate=0.05))
    best, _ = curve_fit(lambda t, w, a, p, c: a * np.cos(w * t + p) + c, STEPS, values, [0.6, 1, 0, 0], xtol=1e-12)
    found = estimate(STEPS, values, sigma=0.01 + STEPS / 100, method="direct", model="correlation")
    assert found.omega == pytest.approx(best[0], rel=1e-5)


def test_pencil_is_exact_for_damped_tones_on_an_offset():
    t = np.arange(24.0)
    values = tone(t, 0.7, rate=0.05, phase=1) + tone(t, 2.0, amplitude=0.3, rate=0.02) + 3
    found = estimate(t, values, method="pencil", tones=2, intervals=False)
    assert [(one.omega, one.decay_time) for one in found.tones] == [pytest.approx((0.7, 20)), pytest.approx((2.0, 50))]
    assert found.offset == pytest.approx(3)


def test_sigma_beside_shots_counts_only_if_it_holds_more_than_shot_noise():
    values = parities(tone(STEPS, 0.8, amplitude=1), 400)
    shot_noise = np.sqrt((1 - values**2) / 400)
    assert estimate(STEPS, values, shots=400, sigma=shot_noise) == estimate(STEPS, values, shots=400)
    assert estimate(STEPS, values, shots=400, sigma=0.08) == estimate(STEPS, values, sigma=0.08)


@pytest.mark.parametrize("method", METHODS)
@given(
    time_unit=st.integers(-12, 12).map(lambda power: 10.0**power),
    value_unit=st.integers(-15, 15).map(lambda power: 10.0**power),
    order=st.permutations(range(12)),
)
def test_units_and_order_do_not_matter(method, time_unit, value_unit, order):
    values = noisy(tone(STEPS, 1.3, rate=0.03) + 0.4)
    expected = estimate(STEPS, values, sigma=0.02, method=method, intervals=False).omega
    found = estimate(
        STEPS[order] * time_unit, values[order] * value_unit, sigma=0.02 * value_unit, method=method, intervals=False
    )
    assert found.omega * time_unit == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("t", "omega", "band"),
    [
        pytest.param(np.tile(STEPS, 2), 1.3, None, id="repeated"),
        pytest.param(STEPS - 5, 1.3, None, id="negative"),
        pytest.param(STEPS + 3, 1.3, None, id="late"),
        pytest.param(np.round(STEPS / 3, 2), 4.0, None, id="rounded"),
        pytest.param(STEPS, 0.35, None, id="under a period"),
        pytest.param(np.arange(24.0), 0.95 * math.pi, None, id="near Nyquist"),
        pytest.param(STEPS, 7.5, (6.4, 9), id="above Nyquist"),
        pytest.param(STEPS, 5.0, (-6, -3.5), id="mirrored above Nyquist"),
    ],
)
def test_awkward_times_and_frequencies(method, t, omega, band):
    found = estimate(t, noisy(tone(t, omega), 0.005), sigma=0.005, method=method, band=band)
    assert abs(found.omega - omega) < 3.5 * found.stderr < 0.03 * omega
    assert found.warnings == ()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("omega", "band"), [(-1.3, None), (2.2, None), (-7.5, (-9, -4))])
def test_both_quadratures_give_the_sign(method, omega, band):
    signal = 0.9 * np.exp(1j * (omega * STEPS + 0.7)) + 0.2 - 0.1j
    found = estimate(STEPS, noisy(signal, 0.01), sigma=0.01 + 0.01j, method=method, band=band)
    assert abs(found.omega - omega) < 3.5 * found.stderr < 0.01
    assert found.curve(STEPS) == pytest.approx(signal, abs=0.04)


def test_both_quadratures_can_measure_zero():
    values = parities(np.ones(12), 2500) + 1j * parities(np.zeros(12), 2500)
    found = estimate(STEPS, values, shots=2500, model="correlation")
    assert abs(found.omega) < 3 * found.stderr < 0.005
    assert found.warnings == ()


@pytest.mark.parametrize("spacing", ["even", "random"])
def test_long_traces(spacing):
    t = np.linspace(0, 1, 3000) if spacing == "even" else np.random.default_rng(0).uniform(0, 1, 3000)
    values = noisy(tone(t, 7777, rate=2, phase=1) + 5, 1.0)
    found = estimate(t, values)
    assert abs(found.omega - 7777) < 3 * found.stderr < 1.5
    for method in ("psd", "pencil"):
        aside = estimate(t, values, method=method, model="correlation")
        assert (aside.omega, codes(aside)) == (None, {"too_many_samples"})


def test_irregular_times_reach_above_their_mean_nyquist_frequency():
    t = np.random.default_rng(0).uniform(0, 12, 16)
    values = noisy(tone(t, 11.0, phase=2))
    assert estimate(t, values).omega == pytest.approx(11, abs=0.02)
    assert codes(estimate(t, values, method="pencil")) == codes(estimate(t, values, method="psd")) == {"uneven_times"}


@pytest.mark.parametrize("seed", range(30))
def test_the_search_beats_brute_force_among_many_fringes(seed):
    generator = np.random.default_rng(seed)
    t = 0.033 * generator.choice(np.arange(100, 300), 8, replace=False)
    values = noisy(tone(t, generator.uniform(7, 13), rate=0.16), 0.15, seed)
    shapes = np.exp(-np.linspace(0, 0.6, 25)[:, None, None] * t) * np.cos(np.linspace(7, 13, 3000)[:, None] * t)
    least = values @ values - np.max(np.maximum(shapes @ values, 0) ** 2 / np.sum(shapes**2, axis=-1))
    found = estimate(t, values, model="correlation", band=(7, 13), intervals=False)
    assert np.sum((found.curve(t) - values) ** 2) <= least * (1 + 1e-9)


@pytest.mark.parametrize(
    "omegas", [(0.9,), (0.9, 2.0), (0.9, 1.0), (0.9, 1.06, 2.0)], ids=["one", "two", "within a bin", "three"]
)
def test_auto_counts_the_tones(omegas):
    t = np.arange(48.0)
    signal = sum(tone(t, omega, amplitude=0.7**index, rate=0.01, phase=index) for index, omega in enumerate(omegas))
    found = estimate(t, noisy(signal), tones="auto")
    assert [one.omega for one in found.tones] == pytest.approx(omegas, abs=0.02)
    assert found.omega == found.tones[0].omega


def test_auto_finds_a_triplet_of_equal_tones_in_a_short_trace():
    t = np.arange(28.0)
    found = estimate(t, noisy(sum(tone(t, omega, rate=0.03) for omega in (0.9, 1.5, 2.1))), tones="auto")
    assert [one.omega for one in found.tones] == pytest.approx([0.9, 1.5, 2.1], abs=0.01)


def test_omega_is_that_of_the_strongest_tone():
    t = np.arange(30.0)
    found = estimate(t, noisy(tone(t, 0.7, amplitude=0.3) + tone(t, 2.0)), tones=2)
    assert (found.omega, found.interval) == (found.tones[1].omega, found.tones[1].interval)
    assert covers(found, 2.0)


@pytest.mark.parametrize("method", METHODS)
def test_results_repeat_and_survive_pickling(method):
    values = noisy(tone(STEPS, 1.3))
    found = estimate(STEPS, values, method=method, seed=3)
    copy = pickle.loads(pickle.dumps(found))
    assert copy == found == estimate(STEPS, values, method=method, seed=np.random.default_rng(3))
    assert np.array_equal(copy.curve(STEPS), found.curve(STEPS))
    quick = estimate(STEPS, values, method=method, intervals=False)
    assert (quick.omega, quick.stderr, quick.interval) == (found.omega, None, None)


@pytest.mark.parametrize("method", METHODS)
@given(data=st.data(), size=st.integers(3, 14), model=st.sampled_from(["general", "parity", "correlation"]))
def test_any_samples_give_finite_numbers_or_a_reason(method, data, size, model):
    t = data.draw(st.just(list(range(size))) | st.lists(st.integers(-9, 30), min_size=size, max_size=size, unique=True))
    column = st.lists(st.integers(-4, 4), min_size=size, max_size=size).map(lambda counts: np.array(counts) / 4)
    values = data.draw(column | st.tuples(column, column).map(lambda parts: parts[0] + 1j * parts[1]))
    noise = data.draw(st.sampled_from([{}, {"shots": 8}, {"sigma": 0.1}]))
    found = estimate(t, values, method=method, model=model, tones=data.draw(st.sampled_from([1, 2, "auto"])), **noise)
    assert not any("Please report" in warning.message for warning in found.warnings)
    if found.interval is None:
        assert found.warnings
    else:
        assert covers(found, found.omega)
        assert 0 < found.stderr < math.inf
    for one in found.tones:
        numbers = [one.omega, one.stderr, one.amplitude, one.phase, one.decay_time, one.decay_time_stderr]
        numbers += [one.amplitude_stderr, one.phase_stderr, *(one.decay_time_interval or ())]
        assert all(number is None or (type(number) is float and math.isfinite(number)) for number in numbers)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"values": np.ones(11)}, "12 times but 11 values"),
        ({"values": [*[0.5] * 11, math.nan]}, "row 12"),
        ({"values": ["a"] * 12}, "numbers only"),
        ({"values": np.ones((12, 1))}, "one-dimensional"),
        ({"t": STEPS % 2}, "distinct times"),
        ({"t": [], "values": []}, "distinct times"),
        ({"t": STEPS + 1e9, "model": "correlation"}, "far from zero"),
        ({"t": np.arange(200_000), "values": np.arange(200_000)}, "limit"),
        ({"sigma": -1}, "negative"),
        ({"sigma": 0}, "zero everywhere"),
        ({"sigma": [1, 2]}, "2 entries"),
        ({"sigma": 1j}, "must be real"),
        ({"shots": 0}, "at least 1"),
        ({"shots": 100, "values": STEPS}, "parities"),
        ({"method": "fft"}, "ml, psd, direct, pencil"),
        ({"model": "full"}, "model"),
        ({"decay": None}, "decay"),
        ({"tones": 0}, "tones"),
        ({"tones": 1.5}, "tones"),
        ({"band": (2, 1)}, "low < high"),
        ({"band": (0, math.inf)}, "finite"),
        ({"band": (0, 1e9)}, "narrower `band`"),
        ({"epsilon": -1}, "epsilon"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(**{"t": STEPS, "values": tone(STEPS, 1.0), **changes})


def test_importing_loads_no_heavy_library():
    code = "import sys, ghzsense.reconstruction; sys.exit(bool({'numba', 'qiskit', 'cvxpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
