import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.reconstruction._psd import extend, gram_eigenvalues, reconstruct

STEPS = np.arange(72)


@pytest.mark.parametrize(
    "signal",
    [
        np.cos(0.5 * STEPS) + 0.5 * np.cos(1.3 * STEPS),
        np.exp(0.5j * STEPS) + 0.5 * np.exp(0.55j * STEPS),
        1 + (-1.0) ** STEPS,
    ],
)
def test_two_tones_extend_far_past_their_window(signal):
    for window in (signal[:12], reconstruct(signal[:12], epsilon=0).values):
        result = extend(window, 60)
        np.testing.assert_allclose(result.values, signal, atol=1e-8)
        assert result.values.dtype == signal.dtype
        assert (result.lower is None) == np.iscomplexobj(signal)
        assert result.radius.max() < 1e-6
        assert result.informative_steps == 60


def test_a_decay_continues_and_stops_being_informative():
    result = extend(0.99 ** STEPS[:2], 70)
    np.testing.assert_allclose(result.values, 0.99**STEPS)
    np.testing.assert_allclose(result.radius[:3], [0, 0, 1 - 0.99**2])
    # The cosine through the same two points is PSD as well, and falls the fastest.
    cosine = np.cos(np.arccos(0.99) * STEPS)
    assert (result.lower <= cosine + 1e-12).all()
    assert result.upper.max() == 1
    assert result.informative_steps == np.argmax(np.abs(cosine - result.values) > 0.5) - 3


def test_white_noise_says_nothing():
    result = extend([1, 0, 0], 4)
    assert result.informative_steps == 0
    np.testing.assert_allclose([result.lower[3:], result.upper[3:]], [[-1] * 4, [1] * 4])


@pytest.mark.parametrize(("decay", "epsilon"), [(0.005, 0.0), (0.0, 0.05), (0.005, 0.01)])
@pytest.mark.parametrize("steps", [1, 3, 8])
def test_the_range_holds_the_exact_one_and_is_not_much_wider(decay, epsilon, steps):
    values = np.cos(0.7 * STEPS[:8]) * np.exp(-decay * STEPS[:8])
    result, sequence = extend(values, steps, epsilon=epsilon), cp.Variable(8 + steps)
    lags = np.abs(STEPS[: 8 + steps, None] - STEPS[: 8 + steps])
    constraints = [
        sequence[lags] >> 0,
        cp.norm(sequence[:8] - values) <= epsilon if epsilon else sequence[:8] == values,
    ]
    low, high = (cp.Problem(goal(sequence[-1]), constraints).solve(cp.CLARABEL) for goal in (cp.Minimize, cp.Maximize))
    assert result.lower[-1] - 1e-6 <= low <= high <= result.upper[-1] + 1e-6
    widest = max(high - result.values[-1], result.values[-1] - low)
    assert result.radius[-1] <= (1.0001 if steps == 1 and not epsilon else 4) * widest


@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 12),
    tones=st.integers(1, 14),
    real=st.booleans(),
    noisy=st.booleans(),
)
def test_the_true_signal_stays_in_range(seed, size, tones, real, noisy):
    rng = np.random.default_rng(seed)
    signal = np.exp(1j * np.outer(STEPS[:40], rng.uniform(-np.pi, np.pi, tones))) @ 10 ** rng.uniform(-4, 0, tones)
    signal = signal.real if real else signal
    values = signal[:size]
    if noisy:
        values = reconstruct(values + 1e-3 * signal[0] * rng.normal(size=size), objective="nearest").values
    result = extend(values, 40 - size, epsilon=np.linalg.norm(values - signal[:size]))
    assert (np.abs(result.values - signal) <= result.radius + 1e-9)[size:].all()
    assert gram_eigenvalues(result.values)[0] > -1e-6
    np.testing.assert_array_equal(result.values[:size], values)


def test_zero_steps_and_zero_data():
    np.testing.assert_array_equal(extend([2, 1], 0).values, [2, 1])
    np.testing.assert_array_equal(extend([0, 0], 2).upper, np.zeros(4))


@pytest.mark.parametrize(
    ("values", "steps", "message"),
    [
        ([1, 2], 1, "reconstruct"),
        ([-1], 1, "reconstruct"),
        ([1 + 1j, 0], 1, "reconstruct"),
        ([1, np.inf], 1, "infinite"),
        ([1], -1, "steps"),
        ([1], 1.5, "steps"),
        ([1], 10**9, "limit"),
    ],
)
def test_bad_input_is_named(values, steps, message):
    with pytest.raises(ValueError, match=message):
        extend(values, steps)
