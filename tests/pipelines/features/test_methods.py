"""Which methods run, what they fit by default, and what is left when a step fails."""

import pytest

from ghzsense.pipelines import run


@pytest.mark.parametrize(
    ("settings", "model", "decay"),
    [
        ({"backend": "fake_manila", "qubits": 3}, "parity", "unknown"),
        ({"backend": "fake_manila", "qubits": 2}, "general", "unknown"),
        ({"backend": "fake_manila", "qubits": 3, "probe": "ramsey"}, "general", "unknown"),
        ({"dephasing": 0.1}, "correlation", "exponential"),
        ({"collective_dephasing": 0.1}, "correlation", "gaussian"),
        ({"collective_dephasing": 0.1, "dephasing": 0.1}, "correlation", "unknown"),
    ],
)
def test_the_default_model_assumes_no_more_than_the_experiment_states(settings, model, decay):
    result = run(seed=1, methods=["ml"], **settings)
    assert [result.to_dict()["analysis"][key] for key in ("model", "decay")] == [model, decay]
    assert abs(result.alpha() - 1) < 4 * result.bound


def test_a_file_of_format_1_keeps_the_general_model(tmp_path):
    (tmp_path / "old.toml").write_text("format = 1\nqubits = 3")
    assert run(tmp_path / "old.toml", backend="fake_manila", seed=1).experiment.model == "general"


def test_chosen_methods_give_what_they_give_among_all(ghzsense):
    every, some = (
        ghzsense(f"run --dephasing 0.1 --trials 3 --seed 1 --json {flag}").json
        for flag in ("", "--methods pencil,psd_lines")
    )
    assert some["estimates"] == {method: every["estimates"][method] for method in ("psd_lines", "pencil")}
    assert some["comparison"]["experiment"]["pencil"] == every["comparison"]["experiment"]["pencil"]
    assert "psd_lines fit" in ghzsense("run --trials 2 --methods psd_lines --out a --verbose").out


def test_trials_give_the_same_bits_on_any_number_of_cores():
    settings = {"backend": "synthetic", "imperfection": 0.1, "trials": 210, "methods": ["ml"], "seed": 1}
    assert run(workers=2, **settings).comparison == run(workers=1, **settings).comparison


@pytest.mark.parametrize(
    "step", ["_features.denoised.reconstruct", "_features.denoised.extend", "_features.tone_truth.cramer_rao_bound"]
)
def test_a_failed_optional_step_leaves_the_estimates(monkeypatch, tmp_path, step):
    whole = run(extend=3, seed=1)

    def fail(*arguments, **options):
        raise RuntimeError("the solver gave up")

    monkeypatch.setattr(f"ghzsense.pipelines.{step}", fail)
    monkeypatch.setattr("ghzsense.pipelines._features.fit_figures._residual_figure", fail)
    result = run(extend=3, seed=1, out=tmp_path)
    assert result.estimates == whole.estimates and result.warnings == ()
    assert [note.code for note in result.notes if "gave up" in note.message] == ["step_failed"]
    assert "The figure of the residuals is left out" in (tmp_path / "report.html").read_text(encoding="utf-8")
