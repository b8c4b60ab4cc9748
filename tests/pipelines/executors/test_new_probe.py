"""A probe that the source has never heard of, defined here and nowhere else, through every executor."""

import numpy as np
import pytest

from ghzsense.circuits import Noise, Probe, simulate
from ghzsense.pipelines import analyze, collect, plan, run, submit

pytestmark = pytest.mark.slow

PAIRS = Probe("Bell pairs", group_size=2)
ONE_FLIPPED = Probe("GHZ probe with one qubit flipped", flipped=1)
# At four qubits, both oscillate at 2α. Each comes with the number of qubits whose noise one parity feels.
PROBES = pytest.mark.parametrize(("probe", "size"), [(PAIRS, 2), (ONE_FLIPPED, 4)])


@PROBES
@pytest.mark.parametrize("route", ["folded", "full"])
def test_on_aer_it_gives_the_closed_form(probe, size, route):
    noise = {"dephasing": 0.03, "gate_error": 0.02, "readout_error": 0.01, "collective_dephasing": 0.02}
    result = run(probe=probe, qubits=4, alpha=-0.7, quadratures="xy", route=route, seed=1, **noise)
    t, contrast = result.samples.t, 0.98 ** (size - 1) * 0.98**size
    expected = contrast * np.exp(-0.03 * size * t - (2 * 0.02 * t) ** 2 / 2 - 1.4j * t)
    assert result.samples.exact == pytest.approx(expected, abs=1e-10)
    assert abs(result.alpha() + 0.7) < 4 * result.bound < 0.01


def test_the_routes_agree_on_the_scatter_of_correlated_groups():
    noise, times = Noise(collective_dephasing=0.3, gate_error=0.05), [0.3, 1.1]
    folded, full = (simulate(6, 0.7, times, probe=PAIRS, noise=noise, route=route) for route in ("folded", "full"))
    assert folded.variance == pytest.approx(full.variance, abs=1e-10)


@PROBES
@pytest.mark.parametrize("mitigate", [False, True])
def test_on_a_fake_device_its_counts_agree_with_the_twin(probe, size, mitigate, tmp_path):
    settings = {"probe": probe, "qubits": 4, "alpha": -0.7, "quadratures": "xy", "points": 8, "mitigate": mitigate}
    settings |= {"backend": "fake_manila", "shots": 4000, "seed": 1}
    twin = run(**settings)
    submit(None, tmp_path, confirm=True, **settings)
    measured = collect(tmp_path)  # From the folder alone, which must therefore hold the probe.
    assert measured.experiment.probe == probe
    assert measured.details["two_qubit_gates"] == 4 - 4 // size
    assert np.abs(measured.samples.values - twin.samples.exact).max() < 0.09
    assert np.abs(measured.samples.sigma) == pytest.approx(np.abs(twin.samples.sigma), rel=0.15)
    assert measured.alpha() == pytest.approx(-0.7, abs=0.015)
    assert analyze(tmp_path, qubits=4).alpha() == measured.alpha()


def test_it_can_be_planned_for_and_written_to_a_file(tmp_path):
    found = plan(
        probe=PAIRS, qubits=6, alpha_range=(0.9, 1.1), dephasing=0.05, total_shots=9000, out=tmp_path / "p.toml"
    )
    result = run(tmp_path / "p.toml", alpha=1.04, seed=1)
    assert result.experiment.probe == PAIRS
    assert result.bound == pytest.approx(found.planned.rmse, rel=0.25)
