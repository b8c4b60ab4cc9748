"""ghzsense adapt on Aer circuits and on a twin."""

import csv
import json
import statistics
from pathlib import Path

import pytest

from ghzsense.pipelines import Adaptive, adapt

pytestmark = pytest.mark.slow

LOOP = "adapt --alpha-range 0 10 --dephasing 0.016 --readout-error 0.005 --total-shots 1000 --seed 1"


def test_a_loop_on_aer_finds_alpha_and_saves_everything(ghzsense):
    found = ghzsense(f"{LOOP} --alpha 7.3 --out loop --json --title <b>mine").json
    answer = found["estimates"]["bayes"]
    assert abs(answer["alpha"] - 7.3) < 4 * answer["alpha_stderr"] < 6 * found["bound"]
    assert found["simulated"] and not found["warnings"]
    assert json.loads(Path("loop/run.json").read_text("utf-8"))["estimates"] == found["estimates"]
    assert sum(int(row["shots"]) for row in csv.DictReader(Path("loop/samples.csv").read_text().splitlines())) == 1000
    assert Adaptive.load("loop").alpha == answer["alpha"]
    page = Path("loop/report.html").read_text("utf-8")
    assert page.count("<img") == 3 and "SIMULATED" in page and "<b>mine" not in page
    assert "--overwrite" in ghzsense(f"{LOOP} --out loop").err
    assert "report.html" in ghzsense("adapt --out loop").err
    for path in ("loop", "loop/samples.csv"):
        assert "adaptive loop" in ghzsense(f"analyze {path}").err


def test_trials_compare_it_with_schedules_that_do_not_adapt(ghzsense):
    scores = ghzsense(f"{LOOP} --total-shots 300 --calibrated --trials 16 --json").json["comparison"]["experiment"]
    assert {name: score["trials"] for name, score in scores.items()} == {"bayes": 16, "one_round": 16, "fixed_plan": 16}
    assert 0.7 < scores["bayes"]["ratio_to_bound"] < 2.2 and scores["bayes"]["rmse"] < scores["fixed_plan"]["rmse"]


def test_a_cascade_runs_on_aer(ghzsense):
    cascade = "adapt --sizes 1,2,4,8 --time 1 --alpha-range -3.1416 3.1416 --total-qubits 120 --calibrated --seed 1"
    assert ghzsense(f"{cascade} --alpha -2 --shot-by-shot --json").json["estimates"]["bayes"]["alpha"] == pytest.approx(
        -2, abs=0.15
    )
    assert "no fixed plan" in " ".join(ghzsense(f"{cascade} --rounds 1 --trials 2").out.split())


def test_unlike_qubits_give_each_size_the_noise_of_its_own():
    noise = {"t2": [50, 20, 30], "readout_error": [0.01, 0.02, (0.0, 0.1)]}
    result = adapt(sizes=(1, 2, 3), alpha=0.4, alpha_range=(0, 1), total_shots=3000, calibrated=True, seed=1, **noise)
    stated = result.to_dict()["resolved"]
    assert stated["rates"] == pytest.approx([1 / 50, 1 / 50 + 1 / 20, 1 / 50 + 1 / 20 + 1 / 30])
    assert stated["contrasts"] == pytest.approx([0.98, 0.98 * 0.96, 0.98 * 0.96 * 0.9])
    assert abs(result.alpha - 0.4) < 4 * result.stderr < 6 * result.bound and not result.warnings


@pytest.mark.parametrize("mode", ["emulate", "sense"])
def test_a_twin_gives_its_field(mode):
    keys = {"backend": "fake_manila", "qubits": 3, "mode": mode, "alpha": "30kHz", "alpha_range": ("-100kHz", "100kHz")}
    results = [adapt(total_shots=6000, seed=seed, **keys) for seed in range(1, 10)]
    assert all(abs(result.alpha - result.true_alpha) < 4 * result.stderr for result in results)
    # The error of one loop lies anywhere from one to two bounds.
    assert statistics.median(result.stderr / result.bound for result in results) < 1.5
    assert results[0].sensitivity.alpha > results[0].sensitivity.heisenberg_limit and not results[0].warnings


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--backend synthetic", "needs counts"),
        ("--dry-run", "--backend"),
        ("--qubits 2 --alpha 1.5,2.5", "their mean"),
        ("--total-qubits 5", "--total-qubits"),
        ("--rounds 2 --shot-by-shot", "only one"),
        ("--backend fake_manila --qubits 2 --dry-run --shot-by-shot", "on a device"),
    ],
)
def test_bad_flags_are_refused(ghzsense, flags, cause):
    refused = ghzsense(f"{LOOP} {flags}")
    assert refused.status == 2 and cause in refused.err
