import numpy as np
import pytest
from scipy.optimize import least_squares

from ghzsense.reconstruction._model_fit import ModelTable, Observed, estimate_parameter, parameter_bias, parameter_bound

INDICES = np.array([0, 1, 3, 5, 10, 15, 17, 27, 31, 32, 38, 39, 42, 48, 55, 63])
T = 0.5 * INDICES


def two_lines(theta, t):
    return 0.6 * np.exp(-1j * np.hypot(theta, 0.5) * t) + 0.4 * np.exp(1.3j * theta * t)


def table_of(signal=two_lines, is_complex=True, limits=(0.1, 2.0)):
    return ModelTable(signal, T, is_complex=is_complex, limits=limits, steepest=1.3)


def observed(values, sigma=0.02, seed=None, indices=INDICES, **choices):
    rng, unit = np.random.default_rng(seed), 1 + 1j if np.iscomplexobj(values) else 1.0
    noise = rng.normal(size=(len(values), 2)) @ [1, unit - 1] * (seed is not None)
    return Observed(
        indices=indices, step=0.5, values=values + sigma * noise, sigma=np.full(len(values), sigma * unit), **choices
    )


def ml(table, samples):
    return estimate_parameter(table, samples, ["ml"])["ml"]


def test_the_table_gives_the_signal_and_its_slope():
    value, slope = table_of().at(0.7654321)
    assert np.abs(value - two_lines(0.7654321, T)).max() < 1e-7
    assert np.abs(slope - (two_lines(0.7654322, T) - two_lines(0.765432, T)) / 2e-7).max() < 1e-4


def narrow_resonance(theta, t):
    rabi = np.hypot(theta - 1.2345, 0.01)
    return 1 - (0.01 / rabi * np.sin(5 * rabi * t)) ** 2 + 0j


@pytest.mark.parametrize(
    ("signal", "steepest", "t", "most_evaluations"),
    [
        (two_lines, 13, T, 120),
        (narrow_resonance, 10, T, 400),
        # Several series, at late times that an even grid of θ would alias.
        (lambda theta, t: np.exp(40j * theta * t), 40, np.array([31.0, 31.5, 32.0]), 1500),
        # No series converges across a crossing of levels.
        (lambda theta, t: two_lines(theta + (theta > 0.31), t), 1.3, T, 400),
    ],
)
def test_the_table_takes_only_the_evaluations_that_its_error_needs(signal, steepest, t, most_evaluations):
    asked, steps = [], []

    def counted(theta, t):
        asked.append(theta)
        return signal(theta, t)

    table = ModelTable(counted, t, is_complex=True, limits=(0.1, 2.0), steepest=steepest)
    edges = table.fill(lambda *step: steps.append(step))
    assert np.abs(np.array(edges) - [signal(theta, t) for theta in np.linspace(0.1, 2, len(edges))]).max() < 1e-7
    for theta in [0.1, 2.0, 1.2345, *np.random.default_rng(1).uniform(0.4, 2, 20)]:
        assert np.abs(table.at(theta)[0] - signal(theta, t)).max() < 1e-7
    assert len(asked) <= most_evaluations
    assert steps == sorted(steps) and steps[-1] == (len(edges), len(edges))


def test_the_fit_and_its_bound_equal_scipys():
    exact = 0.8 * np.exp(0.3j - 0.03 * T) * two_lines(1.1, T) + 0.05 + 0.1 * (1 - np.exp(-0.03 * T))
    samples = observed(exact, seed=1, model="general")

    def residuals(p, values):
        found = (
            p[1] * np.exp(1j * p[2] - p[3] * T) * two_lines(p[0], T) + p[4] + 1j * p[5] + p[6] * (1 - np.exp(-p[3] * T))
        )
        return (found - values).view(float) / 0.02

    start = [1.1, 0.8, 0.3, 0.03, 0.05, 0, 0.1]
    noisy, clean = (least_squares(residuals, start, args=(values,)) for values in (samples.values, exact))
    bound, found = np.sqrt(np.linalg.inv(clean.jac.T @ clean.jac)[0, 0]), ml(table_of(), samples)
    assert found.omega == pytest.approx(noisy.x[0], abs=0.01 * bound)
    assert found.stderr == pytest.approx(bound, rel=0.1)
    assert parameter_bound(table_of(), observed(exact, model="general"), 1.1) == pytest.approx(bound, rel=1e-3)


def test_a_small_error_of_the_model_moves_the_fit_as_predicted():
    table, exact, deviation = table_of(), two_lines(1.1, T), 2e-3 * np.sin(T) * (T / 30 + 1j)
    moved = ml(table, observed(exact + deviation, decay="none")).omega - 1.1
    assert parameter_bias(table, observed(exact, decay="none"), 1.1, deviation) == pytest.approx(moved, rel=0.02)


@pytest.mark.parametrize("shots", [20, 2500])
def test_the_interval_covers_anywhere_in_the_range(shots):
    table, rng, covered = table_of(), np.random.default_rng(shots), []
    for theta in rng.uniform(0.2, 1.9, 150):
        means = (0.9 * np.exp(-0.02 * T) * two_lines(theta, T)).view(float)
        drawn = 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1
        samples = observed(drawn.view(complex), shots**-0.5, binomial=(np.full(16, shots), (-1, 1)))
        low, high = ml(table, samples).interval
        covered.append(low <= theta <= high)
    assert 0.9 <= np.mean(covered) <= 0.995


def test_two_equal_fits_are_both_covered():
    found = ml(table_of(is_complex=False, limits=(-2.0, 2.0)), observed(two_lines(1.1, T).real, seed=1))
    assert [notice.code for notice in found.warnings] == ["not_identifiable"]
    assert found.interval[0] < -1.1 and found.interval[1] > 1.1


def test_a_signal_that_only_scales_gives_no_estimate():
    found = ml(table_of(lambda theta, t: theta * two_lines(1, t)), observed(two_lines(1, T), seed=1))
    assert (found.omega, found.warnings[0].code) == (None, "not_identifiable")


def test_a_wrong_model_is_rejected():
    found = ml(table_of(), observed(two_lines(1.1, T) + 0.15 * np.exp(3j * T), seed=1))
    assert "model_rejected" in [notice.code for notice in found.warnings]


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_damped_lines_are_found_within_their_errors(part):
    indices, omegas, weights = np.arange(0, 48), np.array([0.0, 0.9, 2.0]), np.array([0.2, 0.5, 0.3])
    exact = part(np.exp(np.outer(0.5 * indices, 1j * omegas - 0.06)) @ weights)
    spectra = [observed(exact, seed=seed, indices=indices).spectrum for seed in range(12)]
    scores = [
        np.append((one.omegas - omegas)[1:] / one.omega_stderr[1:], (one.weights - weights) / one.weight_stderr)
        for one in spectra
    ]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert all(one.resolved and one.decay_rate == pytest.approx(0.06, abs=0.01) for one in spectra)
    assert 0.7 < np.sqrt(np.mean([((one.values - exact).real / one.stderr.real) ** 2 for one in spectra])) < 1.3


def test_more_lines_than_samples_can_place_are_not_called_resolved():
    omegas = np.random.default_rng(0).uniform(-5, 5, 30)
    assert not observed(np.exp(1j * np.outer(T, omegas)).mean(axis=1), 0.005, seed=1).spectrum.resolved
