"""The envelope and the sensitivity, against closed forms and against shots in noise that is drawn here."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import j0

from ghzsense.reconstruction._design import Envelope, best_sequence, entanglement_gain
from ghzsense.reconstruction._noise import NoiseLine, NoiseSpectrum, OrnsteinUhlenbeck, PowerLaw, Pulses, White

ELECTRON = 2 * math.pi * 28.025e-6  # rad/µs per nT


def both(qubits, **figures):
    return Envelope(group_size=qubits, phase_gain=qubits, **figures), Envelope(groups=qubits, **figures)


@pytest.mark.parametrize(
    ("correlation_time", "dead_time", "ghz", "unentangled", "db"),
    [
        (None, 0, 0.154, 0.326, 6.5),
        (10, 0, 0.201, 0.253, 2.0),
        (100, 0, 0.527, 0.575, 0.8),
        (20, 100, 0.577, 0.514, -1),
    ],
)
def test_twenty_electron_spins_in_slow_noise(correlation_time, dead_time, ghz, unentangled, db):
    probes = both(20, noise=NoiseSpectrum.from_t2_star(50, correlation_time))
    gain = entanglement_gain(*probes, np.array([5.0]), np.array([1e6]), dead_time=dead_time)
    per_root_hertz = [one.sensitivity / ELECTRON * 1e-3 for one in (gain.best, gain.best_unentangled)]
    assert per_root_hertz == pytest.approx([ghz, unentangled], rel=0.01)
    assert gain.db == pytest.approx(db, abs=0.07)


def test_white_noise_is_a_rate_and_leaves_entanglement_no_gain():
    ghz, unentangled = both(8, noise=NoiseSpectrum((White(level=2 / 50),)))
    t = np.array([0.0, 3.0, 9.0])
    assert ghz.amplitude(t) == pytest.approx(np.exp(-8 * t / 50))
    assert ghz.best(0.0).sensitivity == pytest.approx(math.sqrt(2 * math.e / (8 * 50)), rel=1e-4)
    assert entanglement_gain(ghz, unentangled, t, np.full(3, 1e4)).db == pytest.approx(0, abs=0.01)


def test_an_echo_has_the_closed_form_and_a_half_flipped_probe_is_blind_to_common_noise():
    t, noise = np.array([0.0, 1.0, 4.0]), NoiseSpectrum((OrnsteinUhlenbeck(rms=0.3, correlation_time=3, common=True),))
    chi = 0.3**2 * 3**2 * (t / 3 - 3 + 4 * np.exp(-t / 6) - np.exp(-t / 3))
    assert Envelope(group_size=4, noise=noise, pulses=Pulses.named("echo")).decay(t) == pytest.approx(16 * chi)
    assert not Envelope(group_size=4, imbalance=0, noise=noise).decays


def test_repeated_blocks_are_one_long_sequence_and_only_whole_ones_are_chosen():
    noise = NoiseSpectrum((OrnsteinUhlenbeck(rms=0.3, correlation_time=3),))
    probe = Envelope(phase_gain=2 / math.pi, noise=noise, pulses=Pulses.named("xy8"), block_time=4.0)
    assert probe.decay(np.array([0.0, 12.0])) == pytest.approx([0, float(noise.chi(12.0, Pulses.named("cpmg", 24)))])
    every = 4.0 * np.arange(1, 400)
    assert probe.best(5.0).time == pytest.approx(
        every[np.argmax(every * probe.amplitude(every) / np.sqrt(every + 5))], abs=8
    )
    assert probe.best(5.0, longest=11.0).time == 8


def drawn_phases(rng, shape, rms, correlation_time, t, dead_time, step):
    """The phase of each shot (last axis) in Ornstein–Uhlenbeck noise that is followed in small steps."""
    sensing, period, kept = round(t / step), round((t + dead_time) / step), math.exp(-step / correlation_time)
    kicks = rng.normal(0, rms * math.sqrt(1 - kept**2), (*shape[:-1], shape[-1] * period))
    noise = lfilter([1], [1, -kept], kicks, zi=kept * rng.normal(0, rms, (*shape[:-1], 1)))[0]
    return noise.reshape(*shape, period)[..., :sensing].sum(axis=-1) * step


@pytest.mark.parametrize("on_top", [False, True])
@pytest.mark.parametrize("common", [False, True])
def test_the_variance_is_that_of_shots_in_lasting_noise(common, on_top):
    rng, trials, groups, shots = np.random.default_rng(0), 3000, 3, 60
    phases = drawn_phases(rng, (trials, 1 if common else groups, shots), 0.5, 20.0, 2.0, 1.0, 0.5)
    parities = 0.9 * np.cos(phases + (0 if on_top else math.pi / 2))
    means = np.where(2 * rng.random((trials, groups, shots)) - 1 < parities, 1, -1).mean(axis=(1, 2))
    noise = NoiseSpectrum((OrnsteinUhlenbeck(rms=0.5, correlation_time=20, common=common),))
    probe = Envelope(groups=groups, contrast=0.9, noise=noise)
    alone = (1 - on_top * probe.amplitude(2.0) ** 2) / groups
    assert shots * means.var() == pytest.approx(alone + probe.excess(2.0, 1.0, 3 * shots, on_top=on_top), rel=0.08)
    assert shots * means.var() > 2 * alone


def test_the_circuits_of_a_run_share_slow_noise():
    """Three circuits of one time count by their shots, but for the weight that their own lasting noise takes away."""
    phases = drawn_phases(np.random.default_rng(0), (6000, 90), 0.01, 40.0, 1.0, 0.0, 0.5)
    errors = np.array([part.mean(axis=1) / 2 for part in np.split(phases, [10, 40], axis=1)])
    noise, shots = NoiseSpectrum((OrnsteinUhlenbeck(rms=0.01, correlation_time=40),)), np.array([10, 30, 50])
    between = shots @ (np.cov(errors) * (1 - np.eye(3))) @ shots / 90**2
    probe = Envelope(group_size=4, phase_gain=4, noise=noise)
    assert probe.slow_variance(np.ones(3), shots, 0.0, free_phase=False) == pytest.approx(between, rel=0.06)


@pytest.mark.parametrize("free_phase", [False, True])
@pytest.mark.parametrize("passes", [1, 5])
def test_noise_that_outlasts_a_run_is_an_error_of_the_field(free_phase, passes):
    probe = Envelope(noise=NoiseSpectrum((OrnsteinUhlenbeck(rms=0.01, correlation_time=1e9),)))
    found = probe.slow_variance(np.linspace(0, 5, 400), np.full(400, 10), 1.0, free_phase=free_phase, passes=passes)
    assert found == pytest.approx(0.01**2, rel=0.03)


def test_one_over_f_noise_does_not_average_down():
    probe = Envelope(noise=NoiseSpectrum((PowerLaw(level=0.01, frequency=1.0, cutoff=1e-9),)))
    short, long = (probe.best(0.0, duration=time).sensitivity / math.sqrt(time) for time in (1e4, 1e6))
    assert 0.7 < long / short < 1


def test_at_a_random_phase_the_information_is_that_of_drawn_shots():
    rng, probe = np.random.default_rng(0), Envelope(groups=5, contrast=0.8, random_phase=True)
    parities = 0.8 * np.cos(1.2 * 1.5 * np.cos(rng.uniform(0, math.tau, 100_000)))
    variance = np.var(2 * rng.binomial(5, (1 + parities) / 2) / 5 - 1)
    slope = 0.8 * (j0(1.201 * 1.5) - j0(1.199 * 1.5)) / 0.002
    assert probe.information(1.5, alpha=1.2) == pytest.approx(slope**2 / variance, rel=0.02)


def test_the_best_sequence_outruns_slow_noise_with_no_more_pulses_than_it_needs():
    slow = NoiseSpectrum(
        (OrnsteinUhlenbeck(rms=0.3, correlation_time=30), NoiseLine(rms=0.1, frequency=2.0, width=0.1))
    )
    found = best_sequence(Envelope(rate=0.02, noise=slow), 0.0, longest=1e4)
    white_floor = math.pi / 2 * math.sqrt(2 * math.e * 0.02)
    assert white_floor < found.sensitivity < 1.11 * white_floor and abs(found.frequency - 2) > 0.3
    assert 4 < found.pulses < 128
    assert best_sequence(Envelope(rate=0.02), 0.0, longest=1e4).pulses == 2
    assert best_sequence(Envelope(rate=0.02), 0.0, pulse_width=1.0, longest=3.0) is None
