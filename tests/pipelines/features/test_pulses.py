"""Noise spectra, pulse sequences and AC fields, from the keys to the answer."""

import json

import numpy as np
import pytest
from scipy.special import j0

from ghzsense import Experiment, Probe, analyze, collect, run, submit
from ghzsense.pipelines._cli import main
from ghzsense.pipelines._executors import lasting, simulate
from ghzsense.pipelines._settings import resolve

AC = {"sequence": "xy8", "ac_frequency": "1MHz", "methods": ["ml"], "seed": 1}


def distribution(**keys):
    return simulate(resolve(Experiment(seed=1, **keys)))[1]


def codes(result):
    return {warning["code"] for warning in result.to_dict()["warnings"]}


def wandering_chi(rms, tau, t, echo):
    x = t / tau
    return (rms * tau) ** 2 * (x - 3 + 4 * np.exp(-x / 2) - np.exp(-x) if echo else x - 1 + np.exp(-x))


@pytest.mark.parametrize(("qubits", "route"), [(50, "folded"), (3, "full")])
@pytest.mark.parametrize("sequence", [None, "echo"])
@pytest.mark.parametrize("common", [False, True])
def test_coherence_equals_the_closed_form(qubits, route, sequence, common):
    weight = qubits**2 if common else qubits
    part = {"kind": "ou", "rms": 1 / np.sqrt(weight), "correlation_time": 1.3, "common": common}
    keys = {"qubits": qubits, "route": route, "sequence": sequence, "alpha": 0.0, "step": 0.7, "points": 5}
    found = distribution(noise_spectrum=[part], **keys).expected
    assert found.exact == pytest.approx(np.exp(-wandering_chi(1, 1.3, found.t, sequence)), abs=1e-10)


def test_t2_star_gives_a_gaussian_that_an_echo_undoes():
    keys = {"qubits": 4, "t2_star": "5us", "alpha": "0.3rad/us", "step": "1us", "contrast": 0.5}
    found = distribution(**keys).expected
    assert found.exact == pytest.approx(0.5 * np.exp(-4 * (found.t / 5) ** 2) * np.cos(1.2 * found.t), abs=1e-12)
    assert resolve(Experiment(**keys)).estimation.decay == "gaussian"
    assert distribution(sequence="echo", **keys).expected.exact == pytest.approx(0.5)


def test_the_units_of_a_spectrum_are_read_and_a_file_may_hold_it(tmp_path):
    parts = [{"kind": "white", "level": "40/ms"}, {"kind": "line", "rms": "1uT", "frequency": "1MHz", "common": True}]
    (tmp_path / "noise.json").write_text(json.dumps(parts))
    (tmp_path / "run.toml").write_text('format = 2\nspin = "NV"\nnoise_spectrum = "noise.json"\n')
    for given in (parts, json.dumps(parts), tmp_path / "noise.json"):
        white, line = resolve(Experiment(noise_spectrum=given, spin="NV")).apparatus.spectrum.parts
        assert (white.level, line.rms, line.frequency) == pytest.approx((0.04, 0.1761283, 2 * np.pi))
    assert (
        run(tmp_path / "run.toml", qubits=2, shots=50, methods=["ml"]).to_dict()["experiment"]["noise_spectrum"]
        == parts
    )


def test_a_half_flipped_probe_is_blind_to_common_noise():
    common = {"kind": "ou", "rms": 2.0, "correlation_time": 1.0, "common": True}
    keys = {"qubits": 6, "probe": Probe("half flipped", flipped=3), "alpha": 0.8, "dephasing": 0.05, "seed": 1}
    result = run(noise_spectrum=[common], **keys)
    assert result.samples.exact == pytest.approx(np.exp(-0.3 * result.samples.t))
    assert result.answer.alpha is None
    assert result.to_dict()["true_decay_time"] == pytest.approx(1 / 0.3, rel=1e-4)


def test_a_sequence_without_a_field_answers_with_its_decay_time(tmp_path):
    result = run(
        qubits=1, sequence="cpmg", pulses=4, t2_star="5us", correlation_time="40us", seed=1, out=tmp_path / "a"
    )
    content, (low, high) = result.to_dict(), result.answer.decay_time_interval
    # Far below the correlation time χ = σ²T³/(12N²τ), which is 1 at 45.8 µs. The next order makes it a little longer.
    assert content["true_decay_time"] == pytest.approx(46, abs=0.5)
    assert low < content["true_decay_time"] < high < 1.1 * low
    assert (result.answer.alpha, content["true_alpha"], codes(result)) == (None, None, set())
    assert content["sequence"]["pulses"] == [0] + [4] * 11
    assert {"sequence", "filter"} <= result.figures().keys()
    assert analyze(tmp_path / "a").to_dict() == content


def test_an_ac_amplitude_is_found_at_fifty_qubits():
    result = run(qubits=50, alpha="20nT", spin="NV", t2="5ms", pulse_width="40ns", ac_phase="30deg", **AC)
    angle = 50 * 2 / np.pi * np.cos(np.pi * 0.04) * np.cos(np.pi / 6) * 0.1761283 * 0.02 * result.samples.t
    assert result.samples.exact == pytest.approx(np.exp(-result.samples.t / 100) * np.cos(angle))
    assert result.answer.field == pytest.approx(20e-9, abs=3 * result.answer.field_stderr)
    assert result.answer.alpha_stderr == pytest.approx(result.to_dict()["bound"], rel=0.15)
    assert not codes(result)


def test_a_random_phase_is_fitted_as_a_bessel_function():
    result = run(qubits=5, alpha="4kHz", ac_phase="random", **AC)
    assert result.samples.exact == pytest.approx(j0(5 * 4 * 0.004 * result.samples.t))
    assert result.answer.alpha == pytest.approx(2 * np.pi * 0.004, abs=3 * result.answer.alpha_stderr)
    assert result.answer.alpha_stderr == pytest.approx(result.to_dict()["bound"], rel=0.2)


def test_an_ac_amplitude_comes_back_through_a_fake_devices_jobs(tmp_path):
    keys = AC | {"qubits": 2, "alpha": "100kHz", "sequence": "cpmg", "points": 8, "shots": 600}
    submit(None, backend="fake_manila", out=tmp_path / "jobs", confirm=True, **keys)
    result = collect(tmp_path / "jobs")
    assert result.answer.alpha == pytest.approx(0.2 * np.pi, abs=3 * result.answer.alpha_stderr)
    assert result.answer.alpha_stderr < 0.05 * result.answer.alpha
    assert result.to_dict()["sequence"]["pulse_width"] == pytest.approx(0.0356, abs=1e-4)
    assert analyze(tmp_path / "jobs").answer == result.answer and "settings_unused" not in codes(result)


def test_a_twin_senses_an_ac_field_with_the_width_of_its_own_pulses():
    keys = AC | {
        "qubits": 2,
        "alpha": "100kHz",
        "ac_frequency": "4MHz",
        "points": 6,
        "periods": 0.5,
        "shots": 10**7,
        "decay": "exponential",
    }
    # The pulses take 28% of the time, which lowers the response by a tenth.
    assert run(backend="fake_manila", mode="sense", **keys).answer.alpha == pytest.approx(0.2 * np.pi, rel=3e-3)


def shot_by_shot(qubits, groups, rms, tau, t, dead_time, shots, alpha, trials):
    """The scatter of one point's value, with each qubit's Ornstein–Uhlenbeck detuning stepped through the run."""
    rng, steps = np.random.default_rng(3), 4
    noise, totals = rng.normal(0, rms, (trials, qubits)), np.zeros(trials)

    def after(time):
        return np.exp(-time / tau) * noise + rng.normal(0, rms * np.sqrt(-np.expm1(-2 * time / tau)), noise.shape)

    for _ in range(shots):
        phase = np.zeros_like(noise)
        for _ in range(steps):
            phase += (alpha + (noise + (noise := after(t / steps))) / 2) * t / steps
        signal = np.cos(phase.reshape(trials, groups, -1).sum(axis=2))
        totals += np.where(rng.uniform(-1, 1, signal.shape) < signal, 1, -1).mean(axis=1)
        noise = after(dead_time)
    return np.std(totals / shots)


@pytest.mark.parametrize(("probe", "groups", "alpha"), [("ghz", 1, 0.5), ("ramsey", 3, 1.2)])
@pytest.mark.parametrize("one_by_one", [True, False])
def test_noise_that_lasts_does_not_average_away(probe, groups, alpha, one_by_one, monkeypatch):
    if not one_by_one:
        monkeypatch.setattr(lasting, "_MOST_DRAWN", 0)
    keys = {"qubits": 3, "probe": probe, "alpha": alpha, "indices": [1], "step": 1.0, "shots": 300, "dead_time": 0.5}
    run = distribution(t2_star=4.0, correlation_time=30.0, **keys)
    wanted, rng = shot_by_shot(3, groups, np.sqrt(2) / 4, 30.0, 1.0, 0.5, 300, alpha, 1000), np.random.default_rng(0)
    drawn = [run.sample(rng) for _ in range(250)]
    assert wanted > 2 * distribution(t2_star=4.0, **keys).expected.sigma[0]
    assert run.expected.sigma[0] == pytest.approx(wanted, rel=0.07)
    assert np.std([one.values for one in drawn]) == pytest.approx(wanted, rel=0.12)
    assert np.mean([one.values for one in drawn]) == pytest.approx(run.expected.exact[0], abs=0.2 * wanted)
    assert np.median([one.sigma for one in drawn]) == pytest.approx(wanted, rel=0.1)


def test_a_narrow_line_keeps_its_random_amplitude_through_a_point():
    line = {"kind": "line", "rms": 0.4, "frequency": 1.0, "common": True}
    run = distribution(qubits=2, alpha=0.0, indices=[1], step=1.0, shots=2000, noise_spectrum=[line])
    # The mean over the line's cycle is J₀ of an amplitude with a Rayleigh distribution.
    means = j0(np.random.default_rng(0).rayleigh(0.8 * 2 * np.sin(0.5), 100_000))
    assert run.expected.exact[0] == pytest.approx(means.mean(), abs=3e-3)
    assert run.expected.sigma[0] == pytest.approx(means.std(), rel=0.05)


@pytest.mark.parametrize("shots", [50, 10**7])
def test_noise_that_outlasts_the_run_looks_like_a_field(shots):
    keys = {"qubits": 2, "alpha": 0.0, "indices": [1, 2], "step": 1.0, "quadratures": "xy", "passes": 2}
    run, rng = distribution(t2_star=4.0, correlation_time=1e12, shots=shots, **keys), np.random.default_rng(0)
    phases = np.angle([run.sample(rng).values for _ in range(60)])
    assert np.std(phases[:, 0]) == pytest.approx(0.5, rel=0.2)
    assert np.corrcoef(phases.T)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"t2": 50.0, "decay": "gaussian"}, "`t2_star`"),
        ({"t2_star": 5.0, "decay": "exponential"}, "noise of `t2_star`"),
        ({"t2_star": 5.0, "decay": "gaussian"}, None),
        ({"t2_star": 5.0, "correlation_time": 0.01, "decay": "exponential"}, None),
        ({"t2_star": 5.0, "correlation_time": 0.01, "decay": "gaussian"}, "noise of `t2_star`"),
        ({"decay": "gaussian"}, None),
    ],
)
def test_a_decay_that_contradicts_the_noise_is_warned_of(keys, named):
    found = [one.message for one in resolve(Experiment(**keys)).apparatus.notices if one.code == "decay_contradicted"]
    assert [named in message for message in found] == ([True] if named else [])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--noise-spectrum", '[{"kind": "white", "level": -1}]'], "level"),
        (["--noise-spectrum", '[{"kind": "power_law", "level": 1, "frequency": 1}]'], "cutoff"),
        (["--noise-spectrum", '[{"kind": "pink"}]'], "needs a kind"),
        (["--noise-spectrum", '[{"kind": "white", "level": "3us"}]'], "another kind"),
        (["--noise-spectrum", "[1,"], "JSON"),
        (["--noise-spectrum", "missing.json"], "file"),
        (["--noise-spectrum", json.dumps([{"kind": "white", "level": 1}] * 65)], "at most 64"),
        ("--sequence cpmg --pulses 8 --pulse-width 200ns --step 1us", "do not fit"),
        ("--sequence xy8 --pulses 12", "blocks of 8"),
        ("--sequence cpmg --pulses 3 --ac-frequency 1MHz", "odd"),
        ("--sequence xy8 --ac-frequency 1MHz --step 3us", "whole number"),
        ("--sequence cpmg --pulses 5000", "4096"),
        ("--ac-frequency 1MHz", "--sequence"),
        ("--correlation-time 1us", "--t2-star"),
        ("--sequence xy8 --ac-frequency 1MHz --ac-phase sometimes", "angle"),
        ("--sequence xy8 --ac-frequency 1MHz --ac-phase random --backend fake_manila", "cannot emulate"),
        ("--sequence echo --backend synthetic", "needs a circuit"),
    ],
)
def test_bad_input_exits_with_its_cause(flags, cause, capsys):
    assert main(["run", *(flags.split() if isinstance(flags, str) else flags)]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("unit", ["ns", "us", "s"])
def test_a_long_decay_time_is_found_in_any_unit(unit):
    result = run(qubits=1, sequence="echo", t2="3000s", time_unit=unit, methods=["ml"], seed=1)
    assert result.answer.decay_time == pytest.approx(3000 / {"ns": 1e-9, "us": 1e-6, "s": 1}[unit], rel=0.08)


def test_a_missing_spectrum_file_is_named_as_missing(tmp_path):
    with pytest.raises(ValueError, match="that exists"):
        run(noise_spectrum=str(tmp_path / "absent.json"))
