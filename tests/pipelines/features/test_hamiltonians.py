import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from ghzsense.pipelines import Experiment, analyze, collect, plan, run, submit, sweep
from ghzsense.pipelines._cli import main
from ghzsense.pipelines._core import Passes
from ghzsense.pipelines._settings import load_experiment, resolve

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[3] / "data"
CHAIN = DATA / "ising-chain.toml"
PAIR = {"generator": "0.5 Z0 + 0.5 Z1", "interaction": "0.4 X0 X1", "observable": "X0", "alpha_range": (0.2, 2.0)}
PAIR |= {"alpha": 0.9, "step": 0.5, "quadratures": "xy", "seed": 3}
QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n// <b>mine</b>\nqreg q[2];\nry(0.7) q[0];\ncx q[0], q[1];\n'


def codes(result):
    return [notice.code for notice in result.warnings]


def test_the_chain_gives_its_lines_and_alpha():
    result = run(CHAIN)
    # One fermion on an open chain of four, whose energies are the singular values of this matrix.
    energies = np.linalg.svd(np.eye(4) + 0.8 * np.eye(4, k=1))[1]
    assert np.all(np.abs(result.spectrum.omegas + energies) < 4 * result.spectrum.omega_stderr)
    assert result.spectrum.resolved and len(result.spectrum.values) == 64 and result.warnings + result.notes == ()
    assert abs(result.alpha() - 1) < 4 * result.alpha_stderr()
    assert result.quantum_bound < result.bound == pytest.approx(result.alpha_stderr(), rel=0.1)
    assert result.to_dict()["limits"]["heisenberg_limit"] is None
    assert result.experiment.qubits == 4


def test_lines_too_close_to_resolve_are_called_blends():
    field = " + ".join(f"0.5 Z{qubit}" for qubit in range(7))
    coupling = " + ".join(f"0.4 X{qubit} X{qubit + 1}" for qubit in range(6))
    result = run(**PAIR | {"generator": field, "interaction": coupling}, points=20, methods=["ml"])
    assert len(result.spectrum.omegas) < 7 and [note.code for note in result.notes] == ["lines_blended"]


def test_the_scale_of_the_observable_does_not_matter():
    plain, tiny = (run(**PAIR | {"observable": text}, methods=["ml"]) for text in ("X0", "1e-4 X0"))
    assert (tiny.alpha(), tiny.bound) == pytest.approx((plain.alpha(), plain.bound), rel=1e-5)


def test_no_estimate_depends_on_the_true_alpha():
    samples = run(**PAIR, methods=["ml"]).samples
    one, other = (resolve(Experiment(**PAIR | {"alpha": alpha})).estimation for alpha in (0.9, 1.7))
    assert one == other
    assert one.apply(samples) == other.apply(samples)


def test_trials_reach_the_bound_beside_shot_noise_alone():
    comparison = run(**PAIR, readout_error=0.05, trials=60, methods=["ml", "direct"], workers=1).comparison
    for scores in (comparison.experiment, comparison.shot_noise_only):
        assert scores["ml"].failures == 0 and 0.75 < scores["ml"].ratio_to_bound < 1.25
    assert comparison.shot_noise_only["ml"].bound < 0.9 * comparison.experiment["ml"].bound


@pytest.mark.parametrize("signal", [{"observable": "Z0"}, {"signal": "return_probability"}])
def test_a_detuned_rabi_scan_is_fitted_with_its_relaxation(signal):
    """Damping the noiseless curve evenly would miss α by 0.008 or more."""
    rabi = {"generator": "0.5 Z0", "interaction": "0.4 X0", "state": QuantumCircuit(1), "alpha_range": (0, 2)}
    result = run(**rabi, **signal, alpha=0.6, t1=20, t2=15, step=0.6, points=24, trials=40, methods=["ml"], seed=0)
    noisy, quiet = result.comparison.experiment["ml"], result.comparison.shot_noise_only["ml"]
    assert noisy.rmse < 4e-3 and abs(noisy.bias) < 1.5e-3 and "systematic_error" not in codes(result)
    assert quiet.rmse < 4e-3 and quiet.bound < noisy.bound


def test_ghz_as_a_hamiltonian_equals_the_probe():
    shared = {"alpha": 0.8, "t2": 20.0, "gate_error": 0.01, "readout_error": 0.02, "methods": ["ml"], "seed": 1}
    field = SparsePauliOp(["ZII", "IZI", "IIZ"], 0.5)
    given, probe = run(generator=field, observable=SparsePauliOp("XXX"), state="ghz", **shared), run(qubits=3, **shared)
    assert given.samples.exact == pytest.approx(probe.samples.exact, abs=1e-12)
    assert given.bound == pytest.approx(probe.bound, rel=1e-4)
    assert given.quantum_bound == pytest.approx(probe.to_dict()["limits"]["heisenberg_limit"], rel=1e-6)
    assert codes(given) == []


def test_a_state_that_is_not_stationary_gets_no_psd_estimate():
    moving = {"state": "ghz", "observable": "XXXX", "points": 64}
    result = run(CHAIN, **moving)
    assert codes(result) == ["not_stationary"] and "-2.7" in result.warnings[0].message
    assert (result.alpha("psd"), result.alpha("psd_lines"), result.spectrum) == (None, None, None)
    assert abs(result.alpha() - 1) < 4 * result.alpha_stderr()
    returning = run(CHAIN, **moving, signal="return_probability")
    assert codes(returning) == [] and returning.alpha("psd") == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"step": 2.5}, "aliasing"),
        ({"observable": "ZZ"}, "not_identifiable"),
        ({"trotter_steps": 1, "points": 40}, "trotter_bias"),
        ({"alpha": 2.5}, "alpha_outside_range"),
    ],
)
def test_a_fault_of_the_design_is_warned_of(changes, code):
    assert codes(run(**PAIR | changes, methods=["ml"])).count(code) == 1


def test_the_stated_trotter_bias_is_what_the_fit_suffers():
    result = run(**PAIR, trotter_steps=3, shots=10**8, methods=["ml"])
    assert result.alpha() - 0.9 == pytest.approx(result.details["trotter"]["bias"], rel=0.25)


def test_a_sign_that_the_signal_hides_is_not_claimed():
    hidden = run(**PAIR | {"alpha": -0.9, "alpha_range": None}, methods=["ml"])
    assert hidden.true_alpha == 0.9 and "|α|" in str(hidden) and hidden.alpha() == pytest.approx(0.9, abs=0.02)
    ranged = run(**PAIR | {"alpha": -0.9, "alpha_range": (-2, -0.2), "quadratures": "x"}, methods=["ml"])
    assert ranged.alpha() == pytest.approx(-0.9, abs=0.02)


def test_a_folder_holds_its_operators_and_state(tmp_path):
    (tmp_path / "mine.qasm").write_text(QASM)
    text = 'generator = { IZ = 0.5, ZI = 0.5 }\ninteraction = [["XX", 0.4]]\nobservable = "X0 + 0.5 Y1"\n'
    (tmp_path / "mine.toml").write_text(f'format = 2\n{text}state = "mine.qasm"\nstep = 0.5\nquadratures = "xy"\n')
    result = run(tmp_path / "mine.toml", out=tmp_path / "out", seed=1)
    (tmp_path / "mine.qasm").unlink()
    assert analyze(tmp_path / "out").to_dict() == result.to_dict()
    assert result.experiment.state == QASM and "<b>mine" not in (tmp_path / "out/report.html").read_text("utf-8")
    assert analyze(tmp_path / "out", band=(0.5, 1.5)).alpha() == pytest.approx(result.alpha(), abs=1e-4)


def test_jobs_on_a_fake_device_agree_with_its_twin(tmp_path):
    state = QuantumCircuit(2)
    state.ry(0.7, 0)
    settings = PAIR | {"observable": "X0 + 0.5 X1", "state": state, "points": 4, "step": 1.0, "shots": 2001}
    settings |= {"backend": "fake_manila", "mitigate": True, "methods": ["ml"], "passes": 4}
    sent = submit(None, tmp_path, confirm=True, **settings)
    assert "noise_bias" in [notice.code for notice in sent.plan.warnings]
    result, twin = collect(tmp_path), run(**settings)
    assert result.samples.shots.tolist() == [2000] * 4
    assert np.abs((result.samples.values - twin.samples.exact).view(float) / twin.samples.sigma.view(float)).max() < 4.5
    assert result.details["trotter"] == twin.details["trotter"]
    assert sent.plan.frequency_pull == pytest.approx(twin.details["frequency_pull"])
    assert len(result.to_dict()["passes"]["alpha"]) == 4 and result.quantum_bound and result.sensitivity is None
    assert result.bound and analyze(tmp_path).alpha() == result.alpha()


@pytest.mark.parametrize(("alphas", "disagree"), [((0.9, 0.9), False), ((0.87, 0.93), True)])
def test_passes_that_disagree_widen_the_interval(alphas, disagree):
    first, second = (run(**PAIR | {"alpha": alpha, "seed": seed}, methods=["ml"]) for seed, alpha in enumerate(alphas))
    each = np.array([one.samples.values.view(float).reshape(-1, 2) for one in (first, second)])
    pooled = {"values": (first.samples.values + second.samples.values) / 2, "sigma": first.samples.sigma / np.sqrt(2)}
    samples = replace(first.samples, **pooled, outcomes=None, _passes=Passes(each, np.full(each.shape, 2500)))
    found = resolve(first.experiment).estimation.apply(samples)["ml"]
    assert ("passes_disagree" in codes(found)) == disagree == (found.stderr > first.alpha_stderr())


def test_a_sweep_varies_a_hamiltonian(tmp_path):
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in PAIR.items() if key != "interaction")
    grid = 'shots = [100, 10000]\ninteraction = ["0.4 XX", "0.2 XX"]'
    (tmp_path / "s.toml").write_text(f'format = 2\nmethods = ["ml"]\n[experiment]\ntrials = 10\n{keys}\n[grid]\n{grid}')
    rows = sweep(tmp_path / "s.toml", tmp_path / "out", workers=1).rows
    assert rows[0]["bound"] == pytest.approx(10 * rows[2]["bound"], rel=0.02)
    assert all(row["failures"] == 0 and row["rmse"] < 2 * row["bound"] for row in rows)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--interaction", "0.4j X0 X1"], "not Hermitian"),
        (["--observable", "XXX", "--interaction", "XXII"], "mismatched sizes"),
        (["--qubits", "3"], "mismatched sizes"),
        (["--state", "small.qasm"], "mismatched sizes"),
        (["--alpha", "0"], "degenerate"),
        (["--state", "measures.qasm"], "circuit that measures"),
        (["--observable", "open('made', 'w')"], "cannot be read"),
        (["--state", "grond"], "must be 'ground'"),
        (["--signal", "return_probability"], "never changes"),
        (["--qubits", "13"], "limited to 12"),
        (["--qubits", "11", "--t2", "50", "--state", "ghz"], "limited to 10"),
        (["--alpha-range", "0", "1e6"], "narrow"),
        (["--t2", "50.0,60.0,70.0,80.0"], "ancilla"),
        (["--observable", "X0 + Z0", "--shots", "3"], "at least 4"),
        (["--drift", "0.01"], "does not apply"),
        (["--probe", "ramsey"], "does not apply"),
    ],
)
def test_bad_input_exits_2_with_the_cause(flags, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("small.qasm").write_text(QASM)
    Path("measures.qasm").write_text(QASM.replace("q[2]", "q[4]") + "creg c[4];\nmeasure q -> c;\n")
    assert main(["run", str(CHAIN), *flags]) == 2
    assert cause in capsys.readouterr().err and not Path("made").exists()


def test_the_planner_refuses_what_it_cannot_predict():
    for key, value in {"generator": "Z0", "t2": [1.0, 2.0]}.items():
        with pytest.raises(ValueError, match=f"takes no `{key}`|`{key}` lists a value for each qubit"):
            plan(qubits=2, alpha_range=(0.9, 1.1), total_shots=1000, **{key: value})


def test_the_examples_are_one_experiment():
    swept = tomllib.loads((DATA / "ising-sweep.toml").read_text("utf-8"))["experiment"]
    assert load_experiment(CHAIN, swept) == load_experiment(CHAIN, {"trials": swept["trials"]})


def test_unlike_qubits_give_their_mean_field(capsys):
    flags = "--qubits 3 --alpha 0.8,1.0,1.5 --t2 50us,20us,30us --readout-error 0.01,0.02,0.03 --methods ml --seed 1"
    assert main(["run", *flags.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["true_alpha"] == pytest.approx(1.1)
    assert abs(found["estimates"]["ml"]["alpha"] - 1.1) < 4 * found["bound"]
    with pytest.raises(ValueError, match="`t1` lists 2 values for 3 qubits"):
        Experiment(qubits=3, t1=[1, 2])
    with pytest.raises(ValueError, match="only the backend aer"):
        run(qubits=2, alpha=[1, 2], backend="fake_manila")


@pytest.mark.parametrize("alpha", [1.1, -1.1])
def test_collective_dephasing_detunes_the_system_and_not_the_ancilla(alpha):
    field, observable = SparsePauliOp(["ZI", "IZ"], 0.5).to_matrix(), SparsePauliOp("IX").to_matrix()
    hamiltonian = alpha * field + SparsePauliOp("XX", 0.4).to_matrix()
    ground, expected = np.linalg.eigh(hamiltonian)[1][:, 0], 0
    for shift, weight in zip(*np.polynomial.hermite_e.hermegauss(41), strict=True):
        evolution = expm(-3.5j * (hamiltonian + 0.2 * shift * field))
        expected += (
            weight
            / np.sqrt(2 * np.pi)
            * ground.conj()
            @ evolution.conj().T
            @ observable
            @ evolution
            @ observable
            @ ground
        )
    settings = {"alpha": alpha, "alpha_range": sorted((alpha / 5, 2 * alpha)), "points": 8, "methods": ["ml"]}
    assert run(**PAIR | settings, collective_dephasing=0.2).samples.exact[-1] == pytest.approx(expected, abs=0.01)


def test_a_range_that_lies_below_zero_keeps_the_sign():
    result = run(**PAIR | {"alpha": -1.5, "alpha_range": (-2, 1), "points": 16, "methods": ["ml"]})
    assert result.alpha() == pytest.approx(-1.5, abs=0.02) and result.true_alpha == -1.5
