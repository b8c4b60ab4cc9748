import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.special import j0

from ghzsense.reconstruction import cramer_rao_bound, estimate
from ghzsense.reconstruction._design import Budget, Envelope, ExpectedSignal, best_schedule
from ghzsense.reconstruction._design.forecast import forecast_error, information, variances
from ghzsense.reconstruction._noise import NoiseSpectrum, Pulses

pytestmark = pytest.mark.slow

PROBE = Envelope(contrast=0.9, rate=0.16)


@given(
    omega=st.floats(2, 9),
    model=st.sampled_from(["correlation", "parity", "general"]),
    decay=st.sampled_from(["exponential", "unknown", "stretched"]),
    quadratures=st.sampled_from(["x", "xy"]),
    seed=st.integers(0, 100),
)
def test_the_variance_is_the_cramer_rao_bound(omega, model, decay, quadratures, seed):
    rng = np.random.default_rng(seed)
    t, shots = rng.uniform(0, 3, 10), rng.integers(100, 1000, 10)
    fitted = {"model": model, "decay": decay, "quadratures": quadratures}
    signal = ExpectedSignal(band=(2, 9), probe=Envelope(contrast=0.8, rate=0.3), added_noise=0.02, **fitted)
    variance = variances(information(signal, np.array([omega]), signal.points(t, shots), shots, 3.0).sum(axis=0), 3.0)
    bound = cramer_rao_bound(t, omega, amplitude=0.8, decay_rate=0.3, shots=shots, sigma=0.02, **fitted)
    assert np.sqrt(variance) == pytest.approx(bound)


def test_the_chance_of_a_wrong_fringe_is_near_that_of_real_trials():
    t, shots = np.array([5.0, 5.2, 5.4, 5.6, 5.8, 6.0, 6.2, 6.4]), np.full(8, 150)
    rng, wrong = np.random.default_rng(0), 0
    for omega in rng.uniform(7, 13, 300):
        values = 2 * rng.binomial(shots, (1 + 0.9 * np.exp(-0.16 * t) * np.cos(omega * t)) / 2) / shots - 1
        wrong += (
            abs(estimate(t, values, shots=shots, model="correlation", band=(7, 13), intervals=False).omega - omega)
            > 0.25
        )
    assert wrong > 5
    assert 0.5 < forecast_error(ExpectedSignal(band=(7, 13), probe=PROBE), t, shots).wrong_fringe / (wrong / 300) < 3


@pytest.mark.parametrize("band", [(7, 13), (9.99, 10.01), (-13, -7)])
def test_no_two_frequencies_of_the_band_are_aliases_on_the_grid(band):
    schedule = best_schedule(
        ExpectedSignal(band=band, probe=Envelope(contrast=0.9, rate=0.02 * (band[1] - band[0]))), 6, Budget(10**5)
    )
    zones = np.floor(np.abs(band) * schedule.step / np.pi)
    assert zones[0] == zones[1]
    assert schedule.shots.sum() == 10**5
    assert len(set(schedule.indices)) == 6


def errors_of_ml(signal, t, shots, trials):
    """On binomial samples, at a random frequency and, where the model frees it, a random phase."""
    rng, errors = np.random.default_rng(0), []
    for omega in rng.uniform(*signal.band, trials):
        phase = rng.uniform(0, 2 * np.pi) * (signal.model != "correlation")
        values = 2 * rng.binomial(shots, (1 + 0.9 * np.exp(-0.16 * t) * np.cos(omega * t + phase)) / 2) / shots - 1
        fitted = {"model": signal.model, "decay": "exponential", "band": signal.band}
        errors.append(estimate(t, values, shots=shots, intervals=False, **fitted).omega - omega)
    return np.array(errors)


@pytest.mark.parametrize(("model", "points", "total"), [("general", 6, 30_000), ("parity", 12, 1000)])
def test_a_plan_holds_at_any_phase(model, points, total):
    signal = ExpectedSignal(band=(7, 13), probe=PROBE, model=model)
    schedule = best_schedule(signal, points, Budget(total))
    t = schedule.indices * schedule.step
    measured = np.sqrt(np.mean(errors_of_ml(signal, t, schedule.shots, 500) ** 2))
    assert forecast_error(signal, t, schedule.shots).rmse == pytest.approx(measured, rel=0.25)


@pytest.mark.parametrize(
    ("model", "t", "shots"),
    [
        ("general", [0, 0.2, 5.4, 6.0, 7.1, 8.3], 5000),
        ("correlation", [0, 0.19, 0.39, 0.77, 0.97, 1.74, 2.71, 2.9, 4.06, 4.83, 5.03, 6.96], 5),
    ],
)
def test_wrong_fringes_are_foreseen_with_few_points_and_with_few_shots(model, t, shots):
    signal, t, shots = (
        ExpectedSignal(band=(7, 13), probe=PROBE, model=model),
        np.array(t),
        np.full(len(t), shots),
    )
    wrong = np.mean(np.abs(errors_of_ml(signal, t, shots, 600)) > 0.6)
    assert wrong > 0.005 and 0.4 < forecast_error(signal, t, shots).wrong_fringe / wrong < 4


@pytest.mark.parametrize("model", ["correlation", "parity", "general"])
@pytest.mark.parametrize("decay", ["none", "exponential", "unknown", "stretched"])
def test_the_planner_refuses_just_the_points_that_ml_would(model, decay):
    signal = ExpectedSignal(band=(7, 13), probe=Envelope(), model=model, decay=decay)
    for points in range(4, 7):
        t = 0.2 * np.arange(points)
        found = estimate(t, 0.8 * np.cos(9 * t), shots=1000, model=model, decay=decay, band=(7, 13), intervals=False)
        assert (found.omega is None) == (points < signal.least_points)
    if signal.least_points > 4:
        with pytest.raises(ValueError, match=f"at least {signal.least_points}"):
            best_schedule(signal, 4, Budget(1000))


def test_a_plan_for_an_ac_field_takes_whole_blocks_and_fewer_points_if_few_are_left():
    pulses = {"phase_gain": 2 / np.pi, "pulses": Pulses.named("xy8"), "block_time": 0.4}
    for rate, points in ((0.05, 8), (0.8, 6)):
        signal = ExpectedSignal(band=(2, 3), probe=Envelope(rate=rate, **pulses))
        schedule = best_schedule(signal, 8, Budget(20_000))
        assert schedule.step == 0.4 and len(schedule.indices) == points
    with pytest.raises(ValueError, match="give the same signal"):
        best_schedule(ExpectedSignal(band=(7, 13), probe=Envelope(rate=0.05, **pulses)), 8, Budget(20_000))
    with pytest.raises(ValueError, match="holds 2"):
        best_schedule(signal, 8, Budget(20_000), longest=1.0)


@pytest.mark.parametrize("correlation_time", [3.0, 3000.0])
def test_the_forecast_holds_in_noise_that_lasts(correlation_time):
    noise = NoiseSpectrum.from_t2_star(20, correlation_time)
    signal = ExpectedSignal(band=(7, 13), probe=Envelope(contrast=0.9, noise=noise), decay="gaussian")
    t, shots = np.array([0, 0.2, 0.9, 2.1, 3.4, 4.3, 5.1, 6.2]), np.full(8, 300)
    rng, errors = np.random.default_rng(0), []
    phases = noise.draw_shots(t, shots, rng, size=150)
    for trial, omega in enumerate(rng.uniform(7.5, 12.5, 150)):
        parities = [0.9 * np.cos(omega * time + own[trial]) for time, own in zip(t, phases, strict=True)]
        values = np.where(2 * rng.random((8, 300)) - 1 < parities, 1, -1).mean(axis=1)
        sigma = np.sqrt((1 + signal.points(t, shots).on_slope * (1 - values**2) - values**2) / shots)
        fitted = {"model": "correlation", "decay": "gaussian", "band": signal.band}
        errors.append(estimate(t, values, sigma=sigma, intervals=False, **fitted).omega - omega)
    assert forecast_error(signal, t, shots).rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=0.2)


def test_a_plan_for_a_random_phase_has_the_error_of_a_fit_of_j0():
    probe = Envelope(contrast=0.9, rate=0.05, pulses=Pulses.named("cpmg", 2), block_time=0.1, random_phase=True)
    signal, rng = ExpectedSignal(band=(0.5, 2), probe=probe), np.random.default_rng(0)
    schedule = best_schedule(signal, 8, Budget(50_000))
    t, shots, errors = schedule.indices * schedule.step, schedule.shots, []

    def curve(t, omega, contrast, rate):
        return contrast * np.exp(-rate * t) * j0(omega * t)

    for omega in rng.uniform(0.5, 2, 200):
        values = 2 * rng.binomial(shots, (1 + curve(t, omega, 0.9, 0.05)) / 2) / shots - 1
        errors.append(curve_fit(curve, t, values, (omega, 0.9, 0.05), np.sqrt((1 - values**2) / shots))[0][0] - omega)
    assert forecast_error(signal, t, shots).rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=0.2)
