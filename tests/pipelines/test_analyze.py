import json
import math
from pathlib import Path

import numpy as np
import pytest

from ghzsense.pipelines import analyze


@pytest.mark.parametrize(
    "name",
    [
        "ghz_parity_zju_n4",
        "ghz_mqc_zju_n8_sparse",
        "ghz_parity_ibm_n100",
        "ramsey_quantify_4715",
        "ramsey_quantify_4997",
        "ramsey_pycqed_beating",
        "ramsey_qibocal_fast",
    ],
)
def test_measured_traces_agree_with_their_references_through_the_command(ghzsense, measured, name):
    reference = json.loads((measured / "reference.json").read_text())[name]
    printed = ghzsense(f"analyze --json --tones {len(reference['omega'])}", measured / f"{name}.csv").json
    for tone, omega, stderr in zip(printed["tones"], reference["omega"], reference["stderr"], strict=True):
        assert abs(tone["omega"] - omega) < 2 * stderr
    assert not printed["simulated"]


def write_trace(glitch=0.0):
    t = np.linspace(0, 6, 40)
    values = 3 + 2 * np.exp(-t / 8) * np.cos(4 * t) + np.random.default_rng(0).normal(0, 0.02, 40)
    values[20] += glitch
    np.savetxt("trace.csv", np.column_stack([t, values]), delimiter=",", header="delay (us),<b>signal</b>", comments="")


def test_a_file_gives_frequency_decay_time_alpha_and_a_report(ghzsense):
    write_trace()
    shown = ghzsense("analyze trace.csv --qubits 2 --out report")
    for words in ("delay (us)", "MHz", "decay time (us)", "α"):
        assert words in shown.out
    assert "SIMULATED" not in shown.out
    assert "<b>" not in Path("report/report.html").read_text(encoding="utf-8")
    printed = ghzsense("analyze report --json").json
    assert printed["estimates"]["ml"]["alpha"] == pytest.approx(2, abs=0.01)
    assert printed["tones"][0]["frequency"] == pytest.approx(4 / math.tau, abs=0.003)
    assert printed["tones"][0]["decay_time"] == pytest.approx(8, rel=0.1)
    assert printed["estimates"] == analyze("trace.csv", qubits=2).to_dict()["estimates"]


def test_outlying_rows_are_counted_as_the_file_counts_them(ghzsense):
    write_trace(glitch=1.5)
    warnings = ghzsense("analyze trace.csv --exclude 1-3 --json").json["warnings"]
    assert [warning["rows"] for warning in warnings if warning["code"] == "outliers"] == [[21]]


def test_a_runs_own_samples_stay_labelled_as_simulated(ghzsense):
    first = ghzsense("run --qubits 3 --quadratures xy --alpha -1 --seed 1 --out a --json").json
    again = ghzsense("analyze a/samples.csv --qubits 3 --model correlation --json").json
    assert again["simulated"] is True
    assert again["estimates"]["ml"]["alpha"] == pytest.approx(first["estimates"]["ml"]["alpha"])
