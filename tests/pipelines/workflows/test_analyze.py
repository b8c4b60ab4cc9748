import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

from ghzsense.pipelines import analyze, analyze_all

pytestmark = pytest.mark.slow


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
    for words in ("delay (us)", "MHz", "decay time", "α"):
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
    printed = ghzsense("analyze trace.csv --exclude 1-3 --json").json
    (note,) = [note for note in printed["notes"] if note["code"] == "outliers"]
    assert (printed["warnings"], printed["left_out"], note["rows"]) == ([], [21], [21])
    assert "Left out row 21 " in note["message"]
    kept = ghzsense("analyze trace.csv --exclude 1-3 --keep-rows --json").json
    assert (kept["left_out"], kept["warnings"][0]["code"], kept["warnings"][0]["rows"]) == ([], "outliers", [21])


def test_a_runs_own_samples_stay_labelled_as_simulated(ghzsense):
    first = ghzsense("run --qubits 3 --quadratures xy --alpha -1 --seed 1 --out a --json").json
    again = ghzsense("analyze a/samples.csv --qubits 3 --model correlation --json").json
    assert again["simulated"] is True
    assert again["estimates"]["ml"]["alpha"] == pytest.approx(first["estimates"]["ml"]["alpha"])


# The file, its flags, and the reference of the measured data's README as a quantity, a value and a standard error.
AS_SAVED = [
    ("quantify_ramsey.hdf5", "--exclude last2", "omega", 9.400e5, 0),
    ("quantify_ramsey.hdf5", "--calibration last2", "decay_time", 7.24e-6, 0),
    ("quantify_phase_scan.hdf5", "--value-column y0", "omega", 0.0167, 0.0002),
    ("quantify_phase_scan.hdf5", "--trace y0", "omega", math.tau / 360, 0),  # One turn of the phase is one fringe.
    ("quantify_echo.hdf5", "", "decay_time", 10.2e-6, 0.6e-6),
    ("pycqed_ramsey.hdf5", "--exclude last4", "omega", 3.84e5, 0.11e5),
    ("pycqed_echo.hdf5", "--calibration last4", "decay_time", 20.4e-6, 1.3e-6),
    ("pycqed_rabi.hdf5", "", "omega", 16.39, 0.04),
    ("qibocal_rabi.npz", "", "omega", 29.56, 0),
    ("qibocal_ramsey.npz", "", "omega", 0.007659, 0),
    ("qibocal_zz.npz", "--trace X/targ_prob", "omega", 0.002043, 0),
    ("zju_mqc.mat", "--trace 20q/k", "omega", 20, 0),
    ("qtt_rabi.json", "", "omega", 18.32, 0.09),
    ("labcore_rabi.ddh5", "", "omega", 2.60, 0.02),
]


@pytest.mark.parametrize(("name", "flags", "quantity", "expected", "error"), AS_SAVED)
def test_measured_files_as_their_labs_saved_them(ghzsense, measured, name, flags, quantity, expected, error):
    printed = ghzsense(f"analyze --json {flags}", measured / "as-saved" / name).json
    (tone,) = printed["tones"]
    error = error or tone["stderr" if quantity == "omega" else "decay_time_stderr"]
    assert abs(tone[quantity] - expected) <= max(2 * error, 0.01 * expected)
    assert "calibration_rows" not in [warning["code"] for warning in printed["warnings"]]


def test_counts_from_aer_a_sampler_and_a_table_give_the_same_estimate(ghzsense):
    from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime import RuntimeEncoder

    from ..readers.test_counts import T, ghz, long

    result = AerSimulator().run([ghz(0.9 * t) for t in T], shots=500, seed_simulator=3).result()
    pubs = [SamplerPubResult(DataBin(c=BitArray.from_counts(entry.data.counts, 3))) for entry in result.results]
    Path("job.json").write_text(json.dumps(PrimitiveResult(pubs), cls=RuntimeEncoder))
    long(result).to_csv("counts.csv")
    expected = analyze((T, result), qubits=3).to_dict()["estimates"]
    assert abs(expected["ml"]["alpha"] - 0.9) < 3 * expected["ml"]["alpha_stderr"] < 0.05
    assert analyze((T, PrimitiveResult(pubs)), qubits=3).to_dict()["estimates"] == expected
    for words in ("counts.csv", "job.json --times 0:2.25:10"):
        assert ghzsense(f"analyze --json --qubits 3 {words}").json["estimates"] == expected


def test_a_path_by_keyword_and_an_open_file(ghzsense):
    write_trace()
    with Path("trace.csv").open("rb") as file:
        assert analyze(file).to_dict() == analyze(path="trace.csv").to_dict()
    with pytest.raises(TypeError, match="data once"):
        analyze()


OMEGAS = {"=Q0": 1.1, "<i>$Q1$": 1.9, "Q2": 2.6}


def write_qubits():
    """Three simulated traces, and a fourth with a word among its numbers."""
    t, noise = np.arange(25) * 0.4, np.random.default_rng(0).normal(0, 0.02, (4, 25))
    lines = [
        f"{name},{time:.1f},{value:.4f}"
        for (name, omega), errors in zip([*OMEGAS.items(), ("Q3", 1)], noise, strict=True)
        for time, value in zip(t, np.cos(omega * t) + errors, strict=True)
    ]
    lines[-3] = "Q3,8.8,lost"
    Path("qubits.csv").write_text("\n".join(["qubit,delay_us,signal", *lines, ""]))


def test_several_traces_are_listed_and_chosen_but_never_pooled(ghzsense):
    write_qubits()
    refused = ghzsense("analyze qubits.csv")
    assert refused.status == 2 and "qubit=Q2" in refused.err and "--all" in refused.err
    listed = ghzsense("analyze qubits.csv --list --json").json["traces"]
    assert [(entry.get("points"), bool(entry["error"])) for entry in listed] == [(25, False)] * 3 + [(None, True)]
    assert "delay_us, 0 to 9.6 µs" in ghzsense("analyze qubits.csv --list").out
    assert ghzsense("analyze qubits.csv --trace Q2 --json").json["tones"][0]["omega"] == pytest.approx(2.6, abs=0.01)


def test_all_gives_one_table_in_which_a_bad_trace_says_why(ghzsense):
    write_qubits()
    shown = ghzsense("analyze qubits.csv --all --by qubit --qubits 2 --out all")
    assert shown.status == 0 and "failed: 'lost'" in shown.out
    with Path("all/traces.csv").open(encoding="utf-8") as file:
        *rows, bad = csv.DictReader(file)
    assert [float(row["alpha"]) for row in rows] == pytest.approx([omega / 2 for omega in OMEGAS.values()], abs=0.005)
    assert (rows[0]["qubit"], bad["omega"]) == ("'=Q0", "")
    assert "'lost' in 'signal', data row 98" in bad["error"]
    assert "<i>" not in Path("all/report.html").read_text(encoding="utf-8")
    stored = json.loads(Path("all/traces.json").read_text(encoding="utf-8"))
    assert stored["format"] == 1
    assert stored["traces"] == ghzsense("analyze qubits.csv --all --qubits 2 --json").json["traces"]
    alone = ghzsense("analyze qubits.csv --trace Q2 --qubits 2 --json").json
    assert {key: stored["traces"][2][key] for key in alone} == alone
    assert ghzsense("analyze qubits.csv --all --out all").status == 2
    assert ghzsense("analyze all/traces.csv --all --out all --overwrite").status == 2


def test_several_files_and_one_that_is_missing(ghzsense):
    for folder in ("a", "b"):
        write_trace()
        Path(folder).mkdir()
        Path("trace.csv").rename(f"{folder}/trace.csv")
    assert ghzsense("analyze a/trace.csv b/trace.csv").status == 2
    first, second, third = ghzsense("analyze a/trace.csv b/trace.csv absent.csv --all --json").json["traces"]
    assert [Path(first["name"]).parent.name, Path(second["name"]).parent.name] == ["a", "b"]
    assert "cannot be opened" in third["error"]
    assert ghzsense("analyze absent.csv gone.csv --all").status == 2


def test_workers_give_the_same_table_and_the_figure_shows_it():
    t, detunings = np.linspace(0, 6, 30), np.array([1.5, 2.0, 3.0, 4.5])
    scan = {"detuning": detunings, "t": t, "z": np.cos(np.outer(detunings, t)) + 0.01 * np.sin(t**3)}
    steps = []
    found = analyze_all(scan, workers=2, progress=lambda *step: steps.append(step))
    assert found.rows == analyze_all(scan, workers=1).rows
    assert steps[-1] == ("Estimating", 4, 4)
    (axes,) = next(iter(found.figures().values())).axes
    points = np.concatenate([container.lines[0].get_xydata() for container in axes.containers]).astype(float)
    np.testing.assert_allclose(np.sort(points, axis=0), np.column_stack([detunings, detunings]), atol=0.01)
    assert axes.get_xlabel() == "detuning"
