import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from ghzsense.pipelines import Experiment, collect, run, submit
from ghzsense.pipelines._core import Tally, trial_generator
from ghzsense.pipelines._executors import simulate
from ghzsense.pipelines._settings import resolve
from ghzsense.reconstruction import cramer_rao_bound

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[3] / "data"


def distribution(**settings):
    return simulate(resolve(Experiment(**settings)))[1]


def codes(result):
    return {notice.code for notice in result.warnings}


def test_a_noisy_run_matches_the_closed_form_and_its_bound():
    result = run(qubits=50, alpha=0.8, dephasing=0.05, gate_error=0.003, readout_error=0.002, seed=3)
    t, contrast = result.samples.t, 0.997**49 * 0.996**50
    assert result.samples.exact == pytest.approx(contrast * np.exp(-2.5 * t) * np.cos(40 * t), abs=1e-10)
    assert result.bound == pytest.approx(cramer_rao_bound(t, 40, amplitude=contrast, decay_rate=2.5, shots=2500) / 50)
    assert abs(result.alpha() - 0.8) < 4 * result.bound
    assert result.samples.simulated


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first = run(qubits=3)
    assert run(first.experiment).to_dict() == first.to_dict()
    assert run(qubits=3).experiment.seed != first.experiment.seed


def test_samples_are_binomial_and_uncorrelated_between_points_and_consecutive_seeds():
    source = distribution(qubits=4, gate_error=0.05, shots=400)
    values = np.array([source.sample(trial_generator(seed, 0)).values for seed in range(3000)])
    scores = (values - source.expected.values) / np.sqrt((1 - source.expected.values**2) / 400)
    covariance = np.cov(np.hstack([scores[1:], scores[:-1]]), rowvar=False)
    assert np.abs(covariance - np.eye(24)).max() < 0.11  # four standard errors of a variance, six of a covariance


def test_the_additive_imperfection_has_the_papers_size_and_enters_the_error_bars():
    source = distribution(backend="synthetic", imperfection=0.1)
    draws = [source.sample(trial_generator(0, trial)) for trial in range(1000)]
    expected = np.sqrt(source.expected.values**2 * (1 - source.expected.values**2) / 2500 + 0.025**2)
    assert np.std([draw.values for draw in draws], axis=0) == pytest.approx(expected, rel=0.1)
    assert draws[0].sigma == pytest.approx(expected, rel=0.1)
    assert draws[0].outcomes is None


def test_the_papers_set_up_gives_the_known_errors():
    comparison = run(DATA / "paper-setup.toml").comparison
    for method, known in {"direct": 1.3e-2, "pencil": 6.4e-3, "psd": 4.5e-3, "ml": 3.1e-3}.items():
        assert comparison.experiment[method].rmse == pytest.approx(known, rel=0.17), method
        assert comparison.shot_noise_only[method].rmse < comparison.experiment[method].rmse
    assert comparison.experiment["ml"].bound == pytest.approx(3.1e-3, rel=0.05)


def test_failed_trials_are_counted():
    score = run(backend="synthetic", imperfection=0.3, epsilon=1e-3, trials=10, seed=0).comparison.experiment["psd"]
    assert (score.trials, score.failures, score.rmse) == (10, 10, None)


def test_a_tally_gives_the_plain_statistics():
    errors = np.random.default_rng(0).normal(0.5, 2.0, 4000)
    tally = sum((Tally(1, 0, 1, e, abs(e), e**2, e**4) for e in errors), Tally(trials=1000, failures=1000))
    score = tally.score(2.0, intervals=True)
    assert score.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert score.bias == pytest.approx(errors.mean())
    assert score.bias_stderr == pytest.approx(errors.std(ddof=1) / np.sqrt(4000))
    assert score.rmse_stderr == pytest.approx(score.rmse / np.sqrt(2 * 4000), rel=0.1)
    assert score.coverage == 0.8


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"alpha": -0.7}, 0.7),
        ({"alpha": -0.7, "quadratures": "xy"}, -0.7),
        ({"alpha": -0.7, "alpha_range": (-1.0, -0.5)}, -0.7),
        ({"alpha": -0.7, "mode": "sense", "reference": 2.0}, -0.7),
        ({"alpha": 0.7, "mode": "sense", "reference": -2.0}, 0.7),
        ({"alpha": 0.7, "probe": "ramsey"}, 0.7),
        ({"alpha": 0.7, "route": "full"}, 0.7),
        ({"alpha": 0.7, "points": 600, "periods": 30, "readout_error": 0.0}, 0.7),
        ({"alpha": 0.7, "collective_dephasing": 0.1}, 0.7),
        ({"alpha": 7.0, "step": 0.2, "alpha_range": (6.5, 7.5)}, 7.0),
    ],
)
def test_alpha_is_recovered_with_the_sign_that_can_be_known(settings, expected):
    result = run(**{"qubits": 4, "readout_error": 0.01, "seed": 1} | settings)
    assert result.true_alpha == expected
    assert abs(result.alpha() - expected) < 4 * result.bound < 0.02
    assert not codes(result) & {"aliasing", "systematic_error"}


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"step": 0.4}, "aliasing"),
        ({"alpha": 1.0, "alpha_range": (1.5, 2.0)}, "alpha_outside_range"),
        ({"alpha": -3.0, "mode": "sense", "reference": 1.0}, "reference_too_small"),
        ({"probe": "ramsey", "readout_error": (0.0, 0.1)}, "systematic_error"),
    ],
)
def test_an_experiment_that_cannot_find_alpha_says_so(settings, code):
    assert code in codes(run(seed=1, **settings))


def test_a_noise_model_gives_the_same_from_a_file_and_from_python(tmp_path):
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    (tmp_path / "noise.json").write_text(json.dumps(model.to_dict(serializable=True)))
    (tmp_path / "e.toml").write_text('qubits = 3\nnoise_model = "noise.json"')
    for result in (run(tmp_path / "e.toml"), run(qubits=3, noise_model=model, out=tmp_path / "out")):
        assert result.samples.exact[0] == pytest.approx(0.81)


def test_a_twin_uses_rounded_times_and_says_which_settings_it_ignores():
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    backend = FakeManilaV2()
    result = run(backend=backend, qubits=3, alpha=1.0, step=0.2003, dephasing=0.5, trials=3, seed=1)
    ticks = result.samples.t * 1e-6 / backend.dt
    assert ticks == pytest.approx(np.round(ticks))
    assert abs(result.alpha() - 1) < 4 * result.bound
    assert "settings_unused" in codes(result)
    assert result.samples.simulated
    assert result.comparison.shot_noise_only["ml"].bound < result.bound


def test_the_default_step_is_one_that_the_device_can_wait_for():
    result = run(backend="fake_kingston", qubits=100, shots=10**5, seed=1)
    assert result.samples.t[1] == pytest.approx(0.008)
    assert abs(result.alpha() - 1) < 0.05


def test_a_device_is_run_only_when_confirmed_and_simulated_only_when_asked(tmp_path):
    from qiskit.providers.fake_provider import GenericBackendV2

    settings = {"backend": GenericBackendV2(3, seed=1), "qubits": 2, "step": 0.3, "shots": 500, "seed": 1}
    with pytest.raises(ValueError, match="confirm=True"):
        run(out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()
    sent = run(out=tmp_path / "run", confirm=True, **settings)
    assert sent.details["job_ids"] and "bounds" in sent.details["ran_times"]
    start, end = map(datetime.fromisoformat, sent.details["ran"][0].split("/"))
    assert start == datetime.fromisoformat(sent.details["submitted"]) < end < datetime.now(UTC) + timedelta(seconds=1)
    assert sent.alpha() == pytest.approx(1, abs=0.1)
    assert run(twin=True, **settings).samples.source.startswith("twin of")


@pytest.mark.parametrize("twin", [False, True])
def test_a_device_that_cannot_give_its_target_shows_no_token(tmp_path, twin):
    from qiskit.providers.fake_provider import GenericBackendV2

    class Refusing(GenericBackendV2):
        refuses = False

        @property
        def target(self):
            if self.refuses:
                raise ConnectionError("refused for token=made-up-secret")
            return super().target

    device = Refusing(3)
    device.refuses = True
    with pytest.raises(RuntimeError, match=r"token=\[hidden\]"):
        run(backend=device, qubits=2, twin=twin, out=tmp_path / "run")


def test_figures_come_with_the_result_and_the_extension_continues_the_signal():
    result = run(qubits=2, shots=10**9, periods=2, trials=2, extend=12, seed=1)
    figures = result.figures()
    assert set(figures) == {"signal", "residuals", "comparison", "eigenvalues", "extension"}
    assert all(isinstance(figure, Figure) for figure in figures.values())
    extension = result.to_dict()["reconstruction"]["extension"]
    assert extension["values"] == pytest.approx(np.cos(2 * np.array(extension["t"])), abs=0.01)


@pytest.mark.parametrize("case", json.loads((Path(__file__).parents[1] / "stored/samples-1.json").read_text()))
def test_a_seed_gives_the_samples_that_it_gave_in_the_first_release(case, tmp_path):
    if case["sent"]:
        submit(None, tmp_path, confirm=True, **case["settings"])
    samples = (collect(tmp_path) if case["sent"] else run(**case["settings"])).samples
    for name in ("t", "values", "sigma"):
        assert getattr(samples, name) == pytest.approx([complex(number) for number in case[name]], rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("backend", ["aer", "synthetic", "fake_manila"])
def test_every_simulator_adds_a_batchs_phases_to_the_signal(backend):
    setup, phases = resolve(Experiment(backend=backend, qubits=3, points=4, quadratures="xy")), np.arange(4) * 0.7
    plain, turned = (simulate(replace(setup, batch=replace(setup.batch, phases=p)))[1].expected for p in (0.0, phases))
    assert np.angle(turned.values / plain.values) == pytest.approx(phases, abs=0.02)
