"""Each setting is resolved once, every step sees the same value, and stored files keep the value that they had."""

import json
import shutil
from pathlib import Path

import pytest

from ghzsense.pipelines import Experiment, analyze, collect, plan, run, submit, sweep
from ghzsense.pipelines._settings import defaults

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "stored"


def codes(result):
    return {notice.code for notice in result.warnings}


def test_a_time_budget_is_priced_at_the_times_that_the_device_runs():
    settings = {"backend": "fake_kingston", "qubits": 100, "total_time": 1000.0}
    samples = run(seed=1, **settings).samples
    assert 999 < samples.shots @ samples.t <= 1000
    jobs = submit(None, None, dry_run=True, **settings).plan
    assert 999 < jobs.shots / len(jobs.times) * sum(jobs.times) <= 1000


def test_a_collected_time_budget_misses_no_shot(tmp_path):
    submit(None, tmp_path, backend="fake_manila", qubits=2, step=0.0195, alpha=20.0, total_time=300.0, confirm=True)
    result = collect(tmp_path)
    assert result.samples.shots @ result.samples.t <= 300
    assert "shots_missing" not in codes(result)


def test_a_plan_keeps_to_its_time_budget_on_a_device_that_rounds_up():
    found = plan(backend="fake_kingston", qubits=5, alpha_range=(1, 2), total_time=5000.0, max_time=0.52)
    assert 4900 < found.planned.sensing_time <= 5000


def test_a_folder_is_analysed_with_its_own_probe(tmp_path):
    run(probe="ramsey", qubits=4, alpha=0.7, seed=1, out=tmp_path / "ramsey")
    again = analyze(tmp_path / "ramsey", qubits=4)
    assert again.alpha() == pytest.approx(0.7, abs=0.01) and again.bound is not None
    run(qubits=4, alpha=0.7, seed=1, out=tmp_path / "ghz")
    assert "qubits_differ" in codes(analyze(tmp_path / "ghz", qubits=2))


@pytest.mark.parametrize(
    ("alpha", "alpha_range", "warned"),
    [(-2.0, (-3, 3), True), (0.5, (-3, 3), True), (2.0, (-3, 3), False), (-2.0, (-3, -1.5), False)],
)
def test_a_range_silences_the_reference_warning_only_where_it_settles_the_sign(alpha, alpha_range, warned):
    result = run(qubits=4, alpha=alpha, mode="sense", reference=1.0, step=0.1, alpha_range=alpha_range, seed=1)
    assert ("reference_too_small" in codes(result)) == warned
    assert warned or result.alpha() == pytest.approx(alpha, abs=0.02)


def test_a_range_that_outweighs_the_reference_is_warned_of_before_spending():
    settings = {"qubits": 2, "mode": "sense", "reference": 1.0, "step": 0.1, "alpha_range": (-3, 3)}
    assert "reference_too_small" in codes(submit(None, None, backend="fake_manila", dry_run=True, **settings).plan)


def test_a_twin_does_not_use_the_route_that_it_calls_unused():
    result = run(backend="fake_fez", qubits=25, route="full", trials=2, seed=1)
    assert "settings_unused" in codes(result) and result.comparison.shot_noise_only["ml"].trials == 2


def test_plan_takes_the_backend_that_run_takes():
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    settings = {"qubits": 2, "alpha_range": (0.5, 0.6), "total_shots": 8000, "points": 8}
    assert plan(backend=FakeManilaV2(), **settings) == plan(backend="fake_manila", **settings)


@pytest.fixture
def improve_defaults(monkeypatch):
    """Change the newest format's defaults, as a later release might."""
    today = defaults.DEFAULTS[defaults.FORMAT]

    def later(keys):
        return today(keys) | {"shots": 77, "decay": "none"}

    return lambda: monkeypatch.setitem(defaults.DEFAULTS, defaults.FORMAT, later)


def test_format_1_keeps_its_defaults(improve_defaults, tmp_path):
    improve_defaults()
    assert run(qubits=2).samples.shots[0] == 77
    for heading in ("", "format = 1\n"):
        (tmp_path / "old.toml").write_text(heading + "qubits = 2")
        result = run(tmp_path / "old.toml")
        assert (result.samples.shots[0], result.estimates["ml"].decay) == (2500, "exponential")
    shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    assert sweep(STORED / "sweep-1.toml", tmp_path / "sweep").new_trials == 0
    jobs = shutil.copytree(STORED / "jobs-1", tmp_path / "jobs")
    began_with = Experiment(**json.loads((jobs / "jobs.json").read_text())["experiment"])
    assert submit(began_with, jobs).ready
    assert collect(jobs).to_dict()["resolved"]["decay"] == "exponential"


def test_new_files_record_what_their_settings_came_to(improve_defaults, tmp_path):
    first = run(qubits=2, seed=1, out=tmp_path / "run")
    submit(None, tmp_path / "jobs", backend="fake_manila", qubits=2, points=6, confirm=True)
    plan(qubits=2, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=4000, points=6, out=tmp_path / "plan.toml")
    decays = [run(tmp_path / "plan.toml").estimates["ml"].decay, collect(tmp_path / "jobs").estimates["ml"].decay]
    improve_defaults()
    assert run(analyze(tmp_path / "run").experiment).to_dict()["estimates"] == first.to_dict()["estimates"]
    assert [
        run(tmp_path / "plan.toml").estimates["ml"].decay,
        collect(tmp_path / "jobs").estimates["ml"].decay,
    ] == decays


def test_the_resolved_settings_repeat_a_run_whose_step_the_device_lengthened():
    first = run(backend="fake_kingston", qubits=8, alpha=30.0, seed=1)
    assert first.samples.t[1] == pytest.approx(0.008)
    assert run(**first.to_dict()["resolved"]).samples.values.tolist() == first.samples.values.tolist()


def test_a_sweep_of_a_later_format_does_not_take_old_trials_for_its_own(improve_defaults, tmp_path):
    improve_defaults()
    shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    (tmp_path / "new.toml").write_text((STORED / "sweep-1.toml").read_text().replace("format = 1", "format = 2"))
    assert sweep(tmp_path / "new.toml", tmp_path / "sweep", workers=1).new_trials == 10
    records = [json.loads(path.read_text()) for path in (tmp_path / "sweep/cells").iterdir()]
    assert [record["resolved"]["shots"] for record in records if record["format"] == 2] == [77, 77]
