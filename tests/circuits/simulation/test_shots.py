import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit_aer.noise import NoiseModel, ReadoutError

from ghzsense.circuits import Noise, simulate
from ghzsense.circuits._protocols import signal_from_counts

TIMES = np.linspace(0.1, 1.1, 4)


def one_bad_readout():
    model = NoiseModel()
    model.add_readout_error(ReadoutError([[0.7, 0.3], [0.2, 0.8]]), [1])
    return model


@pytest.fixture(scope="module")
def simulation():
    return simulate(50, 0.1, TIMES, noise=Noise(dephasing=0.005, gate_error=0.002, readout_error=0.001))


def test_binomial_and_uncorrelated_between_points_and_seeds(simulation):
    trials = 5000
    values = np.array([simulation.sample(400, seed).values for seed in range(trials)])
    scores = (values - simulation.exact) / np.sqrt((1 - simulation.exact**2) / 400)
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(trials)
    assert np.abs(scores.var(axis=0) - 1).max() < 4 * np.sqrt(2 / trials)
    # Every point against every other, in this trial and the next.
    correlation = np.corrcoef(np.hstack([scores[:-1], scores[1:]]).T)
    assert np.abs(correlation - np.eye(8)).max() < 4 / np.sqrt(trials)
    np.testing.assert_allclose(values * 200, np.rint(values * 200), atol=1e-9)


def test_one_seed_gives_the_same_samples_also_after_pickling(simulation):
    first = simulation.sample(100, 7)
    again = pickle.loads(pickle.dumps(simulation)).sample(100, np.random.default_rng(7))
    assert first.values.tolist() == again.values.tolist() != simulation.sample(100, 8).values.tolist()
    assert first.counts is None


@pytest.mark.parametrize("route", ["folded", "full"])
@pytest.mark.parametrize(
    ("probe", "noise", "per_shot"),
    [
        ("ghz", Noise(collective_dephasing=0.2, gate_error=0.1), 1),
        ("ramsey", Noise(dephasing=0.3), 4),
        ("ramsey", Noise(collective_dephasing=0.9, dephasing=0.3), None),
        ("ramsey", Noise(noise_model=one_bad_readout(), dephasing=0.3), None),
    ],
)
def test_variance_and_sigma_describe_the_scatter(probe, noise, per_shot, route):
    found = simulate(4, 0.8, [0.5, 1.0], probe=probe, quadratures="xy", noise=noise, route=route)
    shots, trials, generator = np.array([300, 1200]), 600, np.random.default_rng(3)
    runs = [found.sample(shots, generator) for _ in range(trials)]
    for part in (np.real, np.imag):
        values, sigma = part([run.values for run in runs]), part([run.sigma for run in runs])
        expected = np.sqrt(part(found.variance) / shots)
        assert np.abs((values.mean(axis=0) - part(found.exact)) / expected).max() < 4 / np.sqrt(trials)
        np.testing.assert_allclose(values.std(axis=0), expected, rtol=4 / np.sqrt(2 * trials))
        np.testing.assert_allclose(sigma.mean(axis=0), expected, rtol=0.06)
    assert runs[0].outcomes is None if per_shot is None else runs[0].outcomes.tolist() == (per_shot * shots).tolist()


@pytest.mark.parametrize("route", ["folded", "full"])
@pytest.mark.parametrize("probe", ["ghz", "ramsey"])
@pytest.mark.parametrize("shots", [1, 10**9])
def test_sigma_is_positive_where_every_shot_agrees(probe, route, shots):
    run = simulate(3, 1, [0], probe=probe, route=route, noise=Noise(collective_dephasing=1)).sample(shots, 0)
    assert run.values[0] == pytest.approx(1)
    assert 0 < run.sigma[0] <= 2 / shots


def test_full_route_gives_bitstrings_with_bit_0_rightmost():
    noise = Noise(noise_model=one_bad_readout())
    run = simulate(4, np.pi / 2, [0, 1], probe="ramsey", quadratures="xy", noise=noise, route="full").sample(
        [99, 80], 1
    )
    assert [sum(counts.values()) for counts in run.counts] == [99, 99, 80, 80]
    assert set(run.counts[0]) == set(run.counts[3]) == {"0000", "0010"}
    assert run.values[0].real == pytest.approx(1 - run.counts[0]["0010"] / 99 / 2)


@pytest.mark.parametrize("shots", [0, -5, 2.5, np.nan, True, [1, 2], [1, 2, 3, 0], 10**13, 10**30, "many"])
def test_bad_shots(simulation, shots):
    with pytest.raises(ValueError, match="`shots` must"):
        simulation.sample(shots, 0)


@pytest.mark.parametrize("seed", [-1, 0.5])
def test_bad_seed(simulation, seed):
    with pytest.raises(ValueError, match="`seed` must"):
        simulation.sample(10, seed)


def test_signal_from_counts():
    counts = {"000": 50, "0 11": 30, "100": 20}
    assert signal_from_counts(counts, probe="ghz") == pytest.approx((0.6, 0.08), rel=0.02)
    assert signal_from_counts(counts, probe="ramsey")[0] == pytest.approx(1 - 2 * 80 / 300)
    assert signal_from_counts({"1" * 301: 10}, probe="ghz")[0] == -1


@pytest.mark.parametrize(("probe", "frequency"), [("ghz", 3), ("ramsey", 1)])
def test_mitigation_is_unbiased_and_its_sigma_is_the_scatter(probe, frequency):
    errors, model = [(0.01, 0.2), (0.1, 0.0), (0.05, 0.07)], NoiseModel()
    for qubit, (up, down) in enumerate(errors):
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    found = simulate(3, 0.3, [1], probe=probe, noise=Noise(noise_model=model), route="full")
    runs = [found.sample(1000, seed) for seed in range(800)]
    values, sigma = np.transpose(
        [signal_from_counts(run.counts[0], probe=probe, readout_errors=errors) for run in runs]
    )
    assert values.mean() == pytest.approx(np.cos(0.3 * frequency), abs=4 * sigma.mean() / np.sqrt(800))
    assert values.std() == pytest.approx(sigma.mean(), rel=0.1)
    assert sigma.mean() > 1.03 * runs[0].sigma[0]


@given(
    st.dictionaries(st.text("01", min_size=4, max_size=4), st.integers(1, 10**6), min_size=1),
    st.sampled_from(["ghz", "ramsey"]),
)
def test_any_counts_give_a_bounded_value_that_perfect_readout_leaves_alone(counts, probe):
    value, sigma = signal_from_counts(counts, probe=probe)
    assert abs(value) <= 1 + 1e-12
    assert 0 < sigma <= 1
    assert signal_from_counts(counts, probe=probe, readout_errors=np.zeros((4, 2)))[0] == value


@pytest.mark.parametrize(
    "counts", [{}, {"0": 0}, {"0": -1}, {"0": 0.5}, {"0x3": 1}, {"0": 1, "01": 1}, {3: 1}, {"": 1}, {"é": 1}]
)
def test_bad_counts(counts):
    with pytest.raises(ValueError, match="counts"):
        signal_from_counts(counts, probe="ghz")


@pytest.mark.parametrize(
    ("errors", "message"),
    [([(0, 0)], "each of 2"), ([(0, 0), (0.5, 0.5)], "bit 1"), ([(0, np.nan), (0, 0)], "probabilities")],
)
def test_bad_readout_errors(errors, message):
    with pytest.raises(ValueError, match=message):
        signal_from_counts({"00": 5}, probe="ghz", readout_errors=errors)
