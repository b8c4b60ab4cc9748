import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.pipelines import Experiment
from ghzsense.pipelines._settings import experiment_toml, load_experiment, resolve


def test_the_default_window_is_one_period_of_the_probe():
    assert Experiment(qubits=4, alpha=2.0, points=8).times == pytest.approx(np.arange(8) * 2 * math.pi / 8 / 8)
    assert Experiment(qubits=4, probe="ramsey", points=8).times == pytest.approx(np.arange(8) * 2 * math.pi / 8)


def test_a_time_budget_is_spent_but_not_exceeded():
    experiment = Experiment(step=0.1, points=5, total_time=100.5, quadratures="xy")
    assert experiment.shots_per_point.tolist() == [50] * 5


def test_numpy_values_serve_as_settings():
    experiment = Experiment(qubits=np.int64(3), indices=np.array([1, 4]), shots=[np.int32(5), 6], step=np.float32(0.5))
    assert experiment.times.tolist() == [0.5, 2.0]
    assert experiment.shots_per_point.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("qubit = 3", "unknown key 'qubit' .did you mean 'qubits'"),
        ("[noise]\ndephasing = 1", "unknown key 'noise'"),
        ("qubits = '3'", "qubits must be a whole number"),
        ("qubits = true", "qubits must be a whole number"),
        ("alpha = nan", "alpha must be a finite number"),
        ("readout_error = [0.1, 1.5]", "readout_error must be less than or equal to 1"),
        ("shots = [1, 2]", "shots lists 2 counts for 12 points"),
        ("indices = [3, 1]", "indices must be in increasing order"),
        ("step = 1\nperiods = 2", "periods and step set the same thing"),
        ("alpha = 0", "step is required"),
        ("alpha_range = [2, 1]", "alpha_range must go from low to high"),
        ("reference = 1", "set mode='sense'"),
        ("total_time = 1e-9", "total_time"),
        ("backend = 'os:system'", "a file may not"),
        ("format = 3", "Upgrade ghzsense"),
        ("", "holds no settings"),
        ("# only a comment", "holds no settings"),
        ("probe = {size = 2}", "probe must have a name"),
        ("probe = {name = 'pairs', group_size = 3}", "10 qubits do not suit"),
        ("qubits = ", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=f"bad.toml.*{cause}"):
        load_experiment(tmp_path / "bad.toml", {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors_are_read(tmp_path, encoding):
    (tmp_path / "e.toml").write_text('title = "α"\r\nqubits = 3\r\n', encoding=encoding, newline="")
    assert load_experiment(tmp_path / "e.toml", {}) == Experiment(title="α", qubits=3)


def test_a_setting_overrides_the_file_and_its_alternative(tmp_path):
    (tmp_path / "e.toml").write_text("qubits = 3\nperiods = 2\nseed = 5")
    assert load_experiment(tmp_path / "e.toml", {"qubits": 4, "step": 0.1}) == Experiment(qubits=4, step=0.1, seed=5)


@given(
    title=st.text(st.characters(codec="utf-8"), max_size=30),
    indices=st.sets(st.integers(0, 500), min_size=1, max_size=20).map(sorted),
    step=st.floats(1e-12, 1e12),
    readout_error=st.floats(0, 1) | st.tuples(st.floats(0, 1), st.floats(0, 1)),
    seed=st.none() | st.integers(0, 2**63 - 1),
)
def test_an_experiment_survives_its_file(tmp_path_factory, **settings):
    path = tmp_path_factory.mktemp("toml") / "e.toml"
    path.write_text(experiment_toml(Experiment(**settings)), encoding="utf-8", newline="")
    assert resolve(load_experiment(path, {})).resolved == resolve(Experiment(**settings)).resolved


_ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3), st.lists, max_leaves=3
)


@given(st.dictionaries(st.sampled_from(sorted(Experiment.model_fields)), _ANYTHING, min_size=1, max_size=3))
def test_any_settings_are_usable_or_refused_by_name(settings):
    try:
        experiment = Experiment(**settings)
    except ValueError as error:
        assert any(key in str(error) for key in settings)
    else:
        assert np.isfinite(experiment.times).all()
        assert experiment.shots_per_point.min() >= 1
