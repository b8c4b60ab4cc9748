import math

import numpy as np
import pytest

from ghzsense.reconstruction import cramer_rao_bound

T = np.linspace(0, math.tau, 50)[:48:4]


def numerical_bound(t, truth, unknown, power, variance_of, both):
    """The bound from a Fisher matrix of finite differences."""

    def signal(omega, amplitude, decay_rate, phase, offset, imaginary_offset):
        z = amplitude * np.exp(1j * (omega * t + phase) - np.abs(decay_rate * t) ** power)
        return np.concatenate([z.real + offset, z.imag + imaginary_offset]) if both else z.real + offset

    steps = 1e-6 * np.eye(6)[:unknown]
    slopes = np.array([signal(*(truth + step)) - signal(*(truth - step)) for step in steps]) / 2e-6
    return math.sqrt(np.linalg.inv(slopes / variance_of(signal(*truth)) @ slopes.T)[0, 0])


@pytest.mark.parametrize("quadratures", ["x", "xy"])
@pytest.mark.parametrize("decay", ["exponential", "gaussian"])
@pytest.mark.parametrize("model", ["correlation", "general"])
def test_matches_finite_differences(model, decay, quadratures):
    both = quadratures == "xy"
    expected = numerical_bound(
        T - 1,
        np.array([1.3, 0.8, 0.1, 0.4, 0.05, 0.0]),
        3 if model == "correlation" else 5 + both,
        2 if decay == "gaussian" else 1,
        lambda signal: (1 - signal**2) / 500 + 0.02**2,
        both,
    )
    truth = {"amplitude": 0.8, "decay_rate": 0.1, "phase": 0.4, "offset": 0.05}
    found = cramer_rao_bound(
        T - 1, 1.3, **truth, sigma=0.02, shots=500, model=model, decay=decay, quadratures=quadratures
    )
    assert found == pytest.approx(expected, rel=1e-6)


def test_matches_the_closed_form_for_a_complex_tone():
    # Rife and Boorstyn: 12σ²/(A²·K·(K² − 1)). A whole number of periods keeps the offset nearly out of it.
    size = 400
    found = cramer_rao_bound(
        np.arange(size), math.tau * 100 / size, amplitude=2, sigma=0.1, model="general", decay="none", quadratures="xy"
    )
    assert found == pytest.approx(math.sqrt(12 * 0.01 / (4 * size * (size**2 - 1))), rel=1e-4)


def test_full_contrast_gives_every_shot_its_heisenberg_share():
    # G(0) = 1 fixes the amplitude exactly, and each other shot then carries t² of information.
    assert cramer_rao_bound(T, 1.0, shots=100, decay="none") == pytest.approx(1 / math.sqrt(100 * np.sum(T**2)))


@pytest.mark.parametrize("model", ["correlation", "general"])
def test_exact_samples_are_the_limit_of_nearly_exact_ones(model):
    t = np.arange(13) * math.tau / 12
    nearly = cramer_rao_bound(t, 1.0, amplitude=1 - 1e-10, shots=2500, model=model)
    assert cramer_rao_bound(t, 1.0, shots=2500, model=model) == pytest.approx(nearly, rel=1e-5)


def test_scales_with_the_unit_of_time():
    slow = cramer_rao_bound(T, 1.0, decay_rate=0.1, shots=100)
    assert cramer_rao_bound(T * 1e-9, 1e9, decay_rate=1e8, shots=100) == pytest.approx(slow * 1e9)


@pytest.mark.parametrize(
    ("t", "omega", "options"),
    [
        (np.arange(12), math.pi, {}),
        (np.arange(12), math.pi, {"model": "general", "phase": 0.4}),
        (T, 0.0, {}),
        (T, 1.0, {"amplitude": 0.0}),
        (T[:4], 1.0, {"model": "general"}),
        ([0.0, 0.0], 1.0, {}),
        (T + 1, 1.0, {"decay_rate": 1e6}),
    ],
)
def test_is_infinite_where_omega_is_not_identifiable(t, omega, options):
    assert cramer_rao_bound(t, omega, sigma=0.1, **options) == math.inf


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give `sigma`, `shots`"),
        ({"shots": 100, "amplitude": 1.5}, "parity"),
        ({"sigma": 0.1, "decay_rate": -1}, "decay_rate"),
        ({"sigma": 0.1, "decay": "none", "decay_rate": 1}, "no `decay_rate`"),
        ({"sigma": 0.1, "quadratures": "z"}, "quadratures"),
        ({"sigma": 0.1, "phase": math.nan}, "phase"),
    ],
)
def test_refuses_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        cramer_rao_bound(T, 1.0, **options)


@pytest.mark.parametrize("exponent", [1.0, 1.6])
def test_a_free_phase_and_exponent_match_numerical_derivatives(exponent):
    t, truth = np.linspace(0.1, 6, 14), np.array([1.1, 0.8, 0.4, 0.2, exponent])

    def signal(omega, amplitude, phase, rate, power):
        return amplitude * np.exp(-((rate * t) ** power)) * np.cos(omega * t + phase)

    jacobian = np.array([(signal(*truth + step) - signal(*truth - step)) / 2e-6 for step in 1e-6 * np.eye(5)])
    options = {"amplitude": 0.8, "phase": 0.4, "decay_rate": 0.2, "exponent": exponent, "sigma": 0.02}
    bound = cramer_rao_bound(t, 1.1, model="parity", decay="stretched", **options)
    assert bound == pytest.approx(0.02 * math.sqrt(np.linalg.inv(jacobian @ jacobian.T)[0, 0]), rel=1e-5)
