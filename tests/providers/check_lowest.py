"""Each dependency at work, at the lowest version that is declared. `make test-lowest` builds that environment."""

import tomllib
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from qiskit.providers.fake_provider import GenericBackendV2

import ghzsense
from ghzsense.pipelines._cli import main

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.mark.parametrize("requirement", map(Requirement, PROJECT["dependencies"]), ids=str)
def test_the_lowest_version_is_the_one_installed(requirement):
    if requirement.marker and not requirement.marker.evaluate():
        pytest.skip("it is for another system")
    (lowest,) = (Version(part.version) for part in requirement.specifier if part.operator == ">=")
    assert Version(version(requirement.name)).release[: len(lowest.release)] == lowest.release


def test_a_run_with_units_every_method_and_its_folder(tmp_path):
    result = ghzsense.run(qubits=4, alpha="100kHz", t2="50us", seed=1, out=tmp_path)
    assert result.answer.alpha == pytest.approx(0.2 * np.pi, rel=0.02) and len(result.estimates) == 5
    assert main(["analyze", str(tmp_path), "--methods", "ml"]) == 0


def test_trials_in_workers():
    result = ghzsense.run(backend="synthetic", qubits=2, imperfection=0.1, methods=["ml"], trials=40, workers=2, seed=1)
    assert result.answer.alpha == pytest.approx(1, abs=0.05)


def test_a_planned_file(tmp_path):
    file = tmp_path / "plan.toml"
    assert (
        main(
            [
                "plan",
                "--qubits=2",
                "--alpha-range",
                "0.5",
                "0.6",
                "--t2=20",
                "--points=4",
                "--total-shots=20000",
                f"--out={file}",
            ]
        )
        == 0
    )
    assert ghzsense.run(file, methods=["ml"], seed=1).answer.alpha == pytest.approx(0.55, abs=0.01)


def test_a_trace_in_hdf5(tmp_path):
    t = np.linspace(0, 10, 60)
    with h5py.File(tmp_path / "trace.h5", "w") as file:
        file["time"], file["signal"] = t, np.cos(2 * t) + np.random.default_rng(1).normal(0, 0.02, 60)
    assert ghzsense.analyze(tmp_path / "trace.h5", methods=["ml"]).answer.omega == pytest.approx(2, abs=0.01)


def test_a_hamiltonian_with_a_state_in_openqasm(tmp_path):
    (state := tmp_path / "state.qasm").write_text('OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[1] q;\nh q[0];\n')
    result = ghzsense.run(generator="0.5 Z0", signal="return_probability", state=str(state), alpha=0.8, seed=1)
    assert result.answer.alpha == pytest.approx(0.8, abs=0.03)


def test_jobs_on_a_device(tmp_path):
    settings = {"qubits": 3, "alpha": -0.4, "step": 0.5, "quadratures": "xy", "methods": ["ml"], "seed": 1}
    result = ghzsense.run(backend=GenericBackendV2(4, seed=1), out=tmp_path, confirm=True, **settings)
    assert result.answer.alpha == pytest.approx(-0.4, abs=0.01)
