"""`estimate_noise` on simulated and measured decays. benchmarks/noise_spectroscopy.py has the full statistics."""

import pickle

import numpy as np
import pytest

from ghzsense.reconstruction import estimate_noise
from ghzsense.reconstruction._noise import NoiseLine, NoiseSpectrum, OrnsteinUhlenbeck, PowerLaw, Pulses, Static

PULSES = np.array([0] + [2**k for k in range(7) for _ in range(6)])
TIMES = np.array([0] + [2.5 * 2 ** ((k + j + (3 * k % 7) / 7) / 2) for k in range(7) for j in range(6)])
OMEGA = np.geomspace(0.3, 4, 40)
OU, PINK = NoiseSpectrum((OrnsteinUhlenbeck(0.3, 3),)), NoiseSpectrum((PowerLaw(0.05, 1),))


def exact(truth, times=TIMES, pulses=PULSES, width=0.0):
    sequences = [Pulses.named("cpmg", count, width) if count else Pulses() for count in pulses]
    return 0.9 * np.exp([-truth.chi(time, sequence) for time, sequence in zip(times, sequences, strict=True)])


def drawn(values, seed=0, shots=2000):
    return 2 * np.random.default_rng(seed).binomial(shots, (1 + values) / 2) / shots - 1


def error(noise, truth):
    return np.sqrt(np.mean(np.log(noise.density(OMEGA) / truth.density(OMEGA)) ** 2))


def codes(noise):
    return [warning.code for warning in noise.warnings]


@pytest.fixture(scope="module")
def noise():
    return estimate_noise(TIMES, PULSES, drawn(exact(OU)), shots=2000)


def test_a_smooth_spectrum_is_found_and_covered():
    values, errors, covered = exact(OU), [], []
    for seed in range(5):
        noise = estimate_noise(TIMES, PULSES, drawn(values, seed), shots=2000)
        low, high = noise.density_interval(OMEGA)
        errors.append(error(noise, OU))
        covered.append((low <= OU.density(OMEGA)) & (OU.density(OMEGA) <= high))
        assert not noise.lines
    assert np.median(errors) < 0.08
    assert np.mean(covered) > 0.85


def test_what_follows_from_the_spectrum(noise):
    assert noise.contrast == pytest.approx(0.9, abs=0.02)
    assert not noise.warnings
    udd = Pulses.named("udd", 8)
    kept, (low, high) = np.exp(-OU.chi(20, udd)), noise.coherence_interval(20, udd.times(20))
    assert noise.coherence(20, udd.times(20)) == pytest.approx(kept, abs=0.02)
    assert low < kept < high < low + 0.08
    power, (low, high) = 0.18 / np.pi * (np.arctan(6) - np.arctan(1.5)), noise.power_interval(0.5, 2)
    assert low < power < high < 1.2 * low
    assert low < noise.power(0.5, 2) < high
    assert noise.decay_time(4) == pytest.approx(OU.decay_time(Pulses.named("cpmg", 4)), rel=0.05)
    assert noise.slope(1, 3)[0] == pytest.approx(-1.93, abs=0.2)


def test_the_interval_opens_outside_the_band(noise):
    low, high = noise.density_interval([1.0, noise.band[0] / 10, noise.band[1] * 10])
    assert high[0] < 1.3 * low[0]
    assert (high[1:] > 10 * low[1:]).all()


def test_it_shows_itself_and_pickles(noise):
    assert "two-sided" in repr(noise)
    assert "<img" in noise._repr_html_()
    assert noise.plot().get_ylabel() == "two-sided S"
    assert pickle.loads(pickle.dumps(noise)).density(1.0) == noise.density(1.0)


def test_the_unit_and_the_form_of_the_pulses_do_not_matter(noise):
    centres = [
        1e-6 * time * (np.arange(count) + 0.5) / max(count, 1) for time, count in zip(TIMES, PULSES, strict=True)
    ]
    in_seconds = estimate_noise(1e-6 * TIMES, centres, drawn(exact(OU)), shots=2000)
    np.testing.assert_allclose(in_seconds.density(1e6 * OMEGA), 1e6 * noise.density(OMEGA), rtol=0.005)


def test_uneven_pulses_and_free_decays_are_fitted():
    truth = OU + NoiseSpectrum((Static(0.3),))
    settings = [(Pulses.named("udd", n), f * n**0.6) for n in (1, 3, 6, 12) for f in (2, 3, 5, 7, 10, 14)]
    settings += [(Pulses(), time) for time in (0, 1, 2, 3, 4)]
    values = drawn(0.9 * np.exp([-truth.chi(time, one) for one, time in settings]))
    noise = estimate_noise([t for _, t in settings], [one.times(t) for one, t in settings], values, shots=2000)
    assert error(noise, OU) < 0.15
    assert noise.coherence(2.5) == pytest.approx(np.exp(-truth.chi(2.5)), abs=0.03)


def test_loss_relaxation_and_wide_pulses_are_taken_out():
    values = exact(OU, width=0.15) * np.exp(-0.003 * PULSES - TIMES / 600)
    noise = estimate_noise(TIMES, PULSES, drawn(values, shots=50_000), shots=50_000, pulse_width=0.15, t1=300)
    assert error(noise, OU) < 0.03
    assert noise.pulse_loss == pytest.approx(0.003, rel=0.15)


@pytest.mark.parametrize(
    "lines",
    [
        [NoiseLine(0.1, 1.8, 0.03, "lorentzian")],
        [NoiseLine(0.3, 11.5, 0.1)],
        [NoiseLine(0.1, 1.3, 0.03), NoiseLine(0.1, 2.1, 0.03)],
    ],
)
def test_lines_are_found_with_no_ghosts(lines):
    noise = estimate_noise(TIMES, PULSES, drawn(exact(PINK + NoiseSpectrum(tuple(lines)))), shots=2000)
    assert len(noise.lines) == len(lines)
    for found, line in zip(noise.lines, lines, strict=True):
        assert abs(found.omega - line.frequency) < 3 * found.stderr < 0.06 * line.frequency
        assert found.rms == pytest.approx(line.rms, rel=0.3)


def test_a_line_that_may_be_a_harmonic_is_warned_of():
    times = np.linspace(44, 56, 25)
    values = drawn(exact(NoiseSpectrum((NoiseLine(0.06, 2.0, 0.1),)), times, [32] * 25), shots=300)
    noise = estimate_noise([0, *times], [0] + [32] * 25, [0.9, *values], shots=300)
    assert "rival_frequency" in codes(noise)
    assert noise.lines[0].interval[0] < 2.0 < 6.0 < noise.lines[0].interval[1]


def test_a_faint_line_is_called_uncertain():
    values = exact(PINK + NoiseSpectrum((NoiseLine(0.1, 1.8, 0.03),)))
    assert "line_uncertain" in codes(estimate_noise(TIMES, PULSES, values, sigma=0.05))


def test_a_glitch_is_named_and_left_out():
    values = drawn(exact(OU))
    values[22] += 0.35
    noise = estimate_noise(TIMES, PULSES, values, shots=2000)
    assert [(warning.code, warning.rows) for warning in noise.warnings] == [("outliers", (23,))]
    assert error(noise, OU) < 0.1


def test_errors_that_are_too_small_reject_the_model_and_bring_no_lines():
    noise = estimate_noise(TIMES, PULSES, drawn(exact(OU)), sigma=0.005)
    assert (codes(noise), noise.lines) == (["model_rejected"], ())


def test_without_errors_they_are_taken_from_the_scatter():
    noise = estimate_noise(TIMES, PULSES, 40 * drawn(exact(OU)))
    assert error(noise, OU) < 0.1
    assert (noise.reduced_chi_square, noise.warnings) == (None, ())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"times": TIMES[:5], "pulses": PULSES[:5], "values": exact(OU)[:5]}, "too few settings"),
        ({"values": drawn(np.full(43, 0.9))}, "no decay"),
        ({"values": np.ones(43)}, "no decay"),
        ({"values": drawn(0.9 * 0.99**PULSES)}, "only with the number of pulses"),
        ({"values": drawn(0.9 * (TIMES == 0))}, "saturated"),
        ({"values": np.zeros(43), "shots": None}, "saturated"),
        ({"values": -exact(OU)}, "change their sign"),
        ({"values": 3 * exact(OU)}, "between −1 and 1"),
        ({"pulses": PULSES[1:]}, "42 entries for 43 rows"),
        ({"pulses": PULSES + 0.5}, "whole number"),
        ({"pulses": [[1.0, 3.0]] * 43}, "row 2 must rise, and lie between 0 and the total time"),
        ({"times": -TIMES}, "cannot be negative"),
        ({"pulse_width": 1.0}, "need a total time of at least"),
        ({"t1": 0}, "`t1` must be above 0"),
        ({"times": np.ones(10_001)}, "at most 10,000 rows"),
    ],
)
def test_what_gives_no_spectrum_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_noise(**{"times": TIMES, "pulses": PULSES, "values": exact(OU), "shots": 2000} | changes)


def test_every_eleventh_point_of_the_measured_nv_scans_gives_the_carbon_line(measured):
    rows = []
    for count in (1, 8, 16, 24, 32, 40, 48):
        half_spacing, values, sigma = np.loadtxt(next((measured / "decoupling").glob(f"*_N{count}.dat")))
        rows += zip(2 * count * half_spacing, [count] * 50, values, sigma, strict=True)
    times, pulses, values, sigma = np.array(rows[::11]).T
    (line,) = estimate_noise(times, pulses, values, sigma=sigma).lines
    assert line.omega / (2e-3 * np.pi) == pytest.approx(432.2, abs=1)


@pytest.mark.parametrize(("baseline", "scale"), [(0.85, 0.15), (0.08, 0.9), (-0.06, 1)])
def test_values_that_settle_away_from_zero_have_that_level_fitted(baseline, scale):
    times = 1.5 * TIMES
    noise = estimate_noise(times, PULSES, baseline + scale * drawn(exact(OU, times), shots=20_000))
    assert noise.baseline == pytest.approx(baseline, abs=0.015 * scale)
    assert error(noise, OU) < 0.06
    assert "fitted baseline" in repr(noise)


def test_no_baseline_is_fitted_to_values_that_fall_to_zero(noise):
    assert noise.baseline == 0


def test_rising_values_are_not_called_level():
    with pytest.raises(ValueError, match="rise with time"):
        estimate_noise(TIMES, PULSES, (1 - drawn(exact(OU))) / 2, sigma=0.011)
