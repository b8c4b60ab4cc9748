import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from ghzsense.reconstruction._psd import MAX_SIZE, InfeasibleError, gram_eigenvalues, reconstruct

SOLVERS = ["structured", "cvxpy"]
STEPS = np.arange(12)
NOISY = np.cos(0.5 * STEPS) + 0.05 * np.random.default_rng(0).normal(size=12)


def three_tones(size):
    return np.cos(np.outer(np.arange(size), [0.4, 1.1, 2.3])) @ [0.5, 0.3, 0.2]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        # Two points are PSD when |G_1| ≤ G_0.
        ([1, 2], {"objective": "nearest"}, [1.5, 1.5]),
        ([1, 2j], {"objective": "nearest"}, [1.5, 1.5j]),
        ([1, 2], {"objective": "nearest", "sigma": [1, 2]}, [1.2, 1.2]),
        ([1, 2], {"g0": 1.25}, [1.25, 1.25]),
        ([1, 2], {"g0": 0}, [0, 0]),
        ([1, 1], {"epsilon": 0.5 * 2**0.5}, [0.5, 0.5]),
        ([1, 0, 0, 0], {"epsilon": 0.25}, [0.75, 0, 0, 0]),
        ([-0.8], {"indices": [1], "epsilon": 0.3}, [0.5, -0.5]),
        ([-0.8], {"indices": [1], "objective": "nearest"}, [0.8, -0.8]),
        ([2.0], {"epsilon": 0.5}, [1.5]),
        ([-2.0], {"objective": "nearest"}, [0]),
        ([1 + 1j], {"objective": "nearest"}, [1]),
        ([0, 0, 0], {}, [0, 0, 0]),
        ([1, 0.5, 0.2], {"epsilon": 10}, [0, 0, 0]),
        ([1, 0.5, 0.2], {"epsilon": 0}, [1, 0.5, 0.2]),
        ([1, 0.5, 0.2], {}, [1, 0.5, 0.2]),
        ([-1, 1], {"indices": [1, 0], "size": 4, "epsilon": 0}, [1, -1, 1, -1]),
    ],
)
def test_closed_forms(values, options, expected, solver):
    result = reconstruct(values, solver=solver, **options)
    np.testing.assert_allclose(result.values, expected, atol=1e-8 if solver == "structured" else 1e-4)
    assert (result.solver, result.handover) == (solver, None)


numbers = st.floats(-1, 1).map(lambda number: round(number, 6))


@given(
    values=st.lists(numbers, min_size=1, max_size=16)
    | st.lists(st.builds(complex, numbers, numbers), min_size=1, max_size=16),
    objective=st.sampled_from(["trace", "nearest"]),
    sigma=st.none() | st.floats(0, 1),
    stride=st.integers(1, 2),
    start=st.integers(0, 1),
    scale=st.sampled_from([1e-200, 1.0, 1e200]),
)
def test_any_data_give_a_psd_sum_of_lines_within_epsilon(values, objective, sigma, stride, start, scale):
    indices = start + stride * np.arange(len(values))
    result = reconstruct(scale * np.array(values), indices=indices, sigma=sigma and scale * sigma, objective=objective)
    found = result.values / scale
    assert np.iscomplexobj(found) == np.iscomplexobj(values)
    lines = np.exp(1j * np.outer(np.arange(len(found)), result.frequencies))
    np.testing.assert_allclose(lines @ result.weights / scale, found, atol=1e-10)
    assert (result.weights > 0).all()
    assert (np.diff(result.frequencies) >= 0).all()
    assert (np.abs(result.frequencies) <= np.pi).all()
    assert result.residual / scale == pytest.approx(np.linalg.norm(found[indices] - values), abs=1e-10)
    assert (result.residual - result.epsilon) / scale <= 1e-7
    assert result.min_eigenvalue / scale == pytest.approx(np.linalg.eigvalsh(toeplitz(found))[0], abs=1e-10)
    assert result.min_eigenvalue / scale > -1e-10


def test_a_positive_exponent_has_a_positive_frequency():
    result = reconstruct(2 * np.exp(0.7j * STEPS) + np.exp(-2j * STEPS), epsilon=0)
    np.testing.assert_allclose([result.frequencies, result.weights], [[-2, 0.7], [1, 2]], atol=1e-9)
    assert result.rank == 2


@pytest.mark.parametrize("seed", range(5))
def test_three_tones_are_recovered_from_24_of_64_samples(seed):
    indices = np.r_[0, 1 + np.random.default_rng(seed).permutation(63)[:23]]
    result = reconstruct(three_tones(64)[indices], indices=indices, size=64, epsilon=0)
    np.testing.assert_allclose(result.values, three_tones(64), atol=1e-8)
    np.testing.assert_allclose(result.frequencies, [-2.3, -1.1, -0.4, 0.4, 1.1, 2.3], atol=1e-8)
    assert result.rank == 6


@pytest.mark.parametrize("indices", [np.arange(1, 64), 1 + np.random.default_rng(0).permutation(63)[:30]])
def test_three_tones_are_recovered_without_index_zero(indices):
    result = reconstruct(three_tones(64)[indices], indices=indices, size=64, epsilon=0)
    np.testing.assert_allclose(result.values, three_tones(64), atol=1e-7)


def test_the_error_is_linear_in_epsilon():
    rng = np.random.default_rng(1)
    indices, noise = np.r_[0, 1 + rng.permutation(63)[:23]], rng.normal(size=24)
    ratios = []
    for epsilon in np.logspace(-5, -2, 4):
        values = three_tones(64)[indices] + epsilon * noise / np.linalg.norm(noise)
        result = reconstruct(values, indices=indices, size=64, epsilon=epsilon)
        ratios.append(np.linalg.norm(toeplitz(result.values - three_tones(64))) / epsilon)
    assert max(ratios) < 1.2 * min(ratios)


def test_nearest_cuts_the_error_on_the_papers_setup():
    exact = np.cos(np.linspace(0, 2 * np.pi, 50)[::4][:12])
    noise = np.sqrt(exact**2 * (1 - exact**2) / 2500 + 0.025**2) * np.random.default_rng(0).normal(size=(1000, 12))
    errors = [reconstruct(exact + row, objective="nearest").values - exact for row in noise]
    assert np.linalg.norm(errors) < 0.8 * np.linalg.norm(noise)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("options", [{}, {"objective": "nearest"}, {"g0": 0.9}, {"sigma": 1 + STEPS}])
def test_an_infeasible_epsilon_names_the_smallest_that_solves(options, solver):
    with pytest.raises(InfeasibleError) as caught:
        reconstruct(NOISY, epsilon=1e-3, solver=solver, **options)
    smallest = pickle.loads(pickle.dumps(caught.value)).smallest_epsilon
    assert str(smallest) in str(caught.value)
    assert reconstruct(NOISY, epsilon=smallest, solver=solver, **options).residual == pytest.approx(smallest, abs=1e-5)
    with pytest.raises(InfeasibleError):
        reconstruct(NOISY, epsilon=0.999 * smallest, solver=solver, **options)


def test_the_rules_for_epsilon():
    assert reconstruct(NOISY, sigma=0.05).epsilon == pytest.approx(0.05 * np.sqrt(12 + 2 * np.sqrt(24)))
    assert reconstruct(NOISY + 0j, sigma=0.05).epsilon == pytest.approx(0.05 * np.sqrt(24 + 2 * np.sqrt(48)))
    sigma = np.linspace(0.04, 0.1, 12)
    assert reconstruct(NOISY, sigma=sigma).epsilon == pytest.approx(np.sqrt(np.mean(sigma**2) * (12 + 2 * np.sqrt(24))))
    distance = reconstruct(NOISY, objective="nearest").residual
    for too_small in (None, 0, 1e-6):
        assert reconstruct(NOISY, sigma=too_small).epsilon == pytest.approx(2 * distance)


def test_the_rule_from_the_data_does_not_erase_unphysical_data():
    assert reconstruct(np.sin(0.5 * STEPS)).values[0] > 0.1


def test_a_uniform_sigma_gives_the_plain_ball():
    weighted = reconstruct(NOISY, epsilon=0.25, sigma=np.full(12, 7.0))
    np.testing.assert_allclose(weighted.values, reconstruct(NOISY, epsilon=0.25).values, atol=1e-9)


def test_a_complex_sigma_weighs_the_quadratures_apart():
    values = np.exp(0.5j * STEPS) + 0.3j * np.random.default_rng(0).normal(size=12)
    result = reconstruct(values, sigma=1e-4 + 0.3j, objective="nearest")
    np.testing.assert_allclose(result.values.real, values.real, atol=1e-3)


def test_a_sample_with_no_error_is_kept():
    assert reconstruct(NOISY, sigma=np.r_[0, np.full(11, 0.05)]).values[0] == pytest.approx(NOISY[0], abs=1e-3)


def test_gram_eigenvalues():
    np.testing.assert_allclose(gram_eigenvalues([1, 2j]), [-1, 3])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "at least one"),
        ([[1, 2]], {}, "flat list"),
        ([[1, 2], [3]], {}, "flat list"),
        (["1"], {}, "numbers"),
        ([1, np.nan], {}, "NaN"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "masked"),
        ([1, 2], {"indices": [0]}, "one index for each"),
        ([1, 2], {"indices": [0, 0.5]}, "whole numbers"),
        ([1, 2], {"indices": [0, -1]}, "whole numbers"),
        ([1, 2], {"indices": [3, 3]}, "index 3 is repeated"),
        ([1, 2], {"indices": [0, 1e18]}, "limit"),
        ([1, 2], {"size": 1}, "size=2"),
        ([1, 2], {"size": 2.5}, "whole number"),
        ([1, 2], {"size": MAX_SIZE + 1}, "limit"),
        ([1, 2], {"size": 300, "solver": "cvxpy"}, "cvxpy is limited"),
        ([1, 2], {"epsilon": -1}, "epsilon"),
        ([1, 2], {"epsilon": np.nan}, "epsilon"),
        ([1, 2], {"sigma": [1, -1]}, "negative"),
        ([1, 2], {"sigma": [1, 1, 1]}, "one for each"),
        ([1, 2], {"g0": 1j}, "g0"),
        ([1, 2], {"objective": "rank"}, "'nearest'"),
        ([1, 2], {"solver": "scs"}, "'cvxpy'"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(ValueError, match=message):
        reconstruct(values, **options)
