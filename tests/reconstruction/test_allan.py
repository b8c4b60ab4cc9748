"""The Allan deviation against allantools, against known noises, and under gaps."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ghzsense.reconstruction import allan_deviation

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/stability.py"))


@pytest.mark.parametrize("count", [12, 101, 3000])
@pytest.mark.parametrize("noise", BENCHMARK["NOISES"])
def test_even_data_give_what_allantools_gives(noise, count):
    allantools = pytest.importorskip("allantools")
    values = BENCHMARK["draw"](BENCHMARK["NOISES"][noise], count, np.random.default_rng(count))
    for tau in (None, [0.3, 0.5]):
        found = allan_deviation(0.1 * np.arange(count), values, tau=tau)
        taus, deviation, _, pairs = allantools.oadev(values, rate=10, data_type="freq", taus=tau or "octave")
        np.testing.assert_allclose(found.tau, taus, rtol=1e-12)
        np.testing.assert_allclose(found.deviation, deviation, rtol=1e-9)
        np.testing.assert_array_equal(found.pairs, pairs)


def test_the_interval_of_white_noise_is_greenhalls():
    allantools = pytest.importorskip("allantools")
    found = allan_deviation(np.arange(4000), np.random.default_rng(0).normal(size=4000), tau=[1, 4, 16])
    for m, deviation, *ends in zip(found.tau, found.deviation, found.low, found.high, strict=True):
        freedom = allantools.edf_greenhall(alpha=0, d=2, m=round(m), N=4001, overlapping=True)
        assert ends == pytest.approx(allantools.confidence_interval(deviation, freedom, ci=0.95), rel=0.006)


@pytest.mark.parametrize("kept", ["whole", "scattered", "one_gap"])
@pytest.mark.parametrize("noise", ["white", "flicker", "random walk"])
def test_slopes_and_coverage(noise, kept):
    found = BENCHMARK["measure"](BENCHMARK["NOISES"][noise], 128, BENCHMARK[kept], trials=50)
    assert found["slope"] == pytest.approx(found["true slope"], abs=0.05)
    assert found["coverage"] >= 0.9


@pytest.mark.parametrize("noise", ["white", "flicker", "random walk"])
def test_gaps_leave_no_bias(noise):
    rng, kind = np.random.default_rng(1), BENCHMARK["NOISES"][noise]
    values = BENCHMARK["draw"](kind, 20_000, rng)
    whole = allan_deviation(np.arange(20_000), values, tau=[2, 4, 8])
    values[rng.random(20_000) < 0.3] = np.nan
    found = allan_deviation(np.arange(20_000), values, tau=[2, 4, 8])
    np.testing.assert_allclose(found.deviation, whole.deviation, rtol=0.03)


def test_a_drift_at_uneven_times_has_its_closed_form():
    t = np.cumsum(np.random.default_rng(2).choice([50, 60, 70, 200], 300, p=[0.3, 0.3, 0.3, 0.1]))
    found = allan_deviation(t, 5e9 + 0.01 * t)
    np.testing.assert_allclose(found.deviation, 0.01 * found.tau / np.sqrt(2), rtol=1e-4)
    assert (found.drift, found.best, found.levels_off) == (pytest.approx(0.01), 0, True)


def test_a_jump_within_a_long_gap_is_not_taken_for_a_fast_one():
    noise = np.random.default_rng(3).normal(size=200)
    found = allan_deviation(np.r_[0:100, 10_000:10_100], noise + np.repeat([0, 1000], 100))
    assert found.deviation.max() < 1.2


def test_white_noise_meets_its_errors_and_shows_no_floor_or_drift():
    rng = np.random.default_rng(4)
    curves = [allan_deviation(np.arange(200), rng.normal(0, 3, 200), 3) for _ in range(100)]
    np.testing.assert_allclose(curves[0].expected, 3 / np.sqrt(curves[0].tau))
    assert sum(one.levels_off for one in curves) <= 5
    assert np.std([one.drift / one.drift_stderr for one in curves]) == pytest.approx(1, abs=0.2)


def test_the_best_time_is_where_white_noise_meets_a_drift():
    t = np.arange(4096)
    found = allan_deviation(t, np.random.default_rng(5).normal(size=4096) + t / 32**1.5)
    assert (found.tau[found.best], found.levels_off) == (32, True)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(-9, 9)), min_size=8, max_size=40), st.integers(-20, 20))
def test_order_origin_and_units_do_not_matter(rows, power):
    t, values = np.array(rows, dtype=float).T
    try:
        found = allan_deviation(t, values)
    except ValueError as error:
        assert "different times" in str(error) or "half full" in str(error)
        return
    other = allan_deviation(4 * t[::-1] + 1.7e9, values[::-1] * 10.0**power)
    np.testing.assert_allclose(other.deviation / 10.0**power, found.deviation, rtol=1e-6, atol=1e-12)
    assert np.all((found.low <= found.deviation) & (found.deviation <= found.high))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [0, 1, 2, 3], "values": [1, 2, np.nan, 4]}, "4 different times, and there are 3"),
        ({"t": [0, 1, 2, 3], "values": [1, 2, 3]}, "one length"),
        ({"t": [0, 1, np.nan, 3], "values": [1, 2, 3, 4]}, "finite `t`"),
        ({"t": [0, 1, 2, 3], "values": [1, 2, 3, 4], "sigma": -1}, "not negative"),
        ({"t": np.arange(4).astype("datetime64[s]"), "values": [1, 2, 3, 4]}, "For dates"),
        ({"t": [0, 10, 20, 30], "values": [1, 2, 3, 4], "tau": 1}, "step of 10"),
        ({"t": [0, 10, 20, 30], "values": [1, 2, 3, 4], "tau": 1e30}, "longer record"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        allan_deviation(**arguments)
