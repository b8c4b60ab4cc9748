import csv
import json
import re
import shutil
from pathlib import Path

import pytest

from ghzsense.pipelines import analyze, collect, run, status
from ghzsense.pipelines._storage import writing

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def result():
    return run(qubits=3, dephasing=0.1, trials=3, seed=1, title="<script>alert(1)</script> $x^$")


def test_a_run_folder_holds_the_three_files(result, tmp_path):
    result.save(tmp_path / "deep" / "run")
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["run"]
    rows = list(csv.DictReader((tmp_path / "deep/run/samples.csv").read_text().splitlines()))
    assert list(rows[0]) == ["t", "value", "sigma", "shots", "exact"]
    assert [float(row["value"]) for row in rows] == result.samples.values.tolist()
    record = json.loads((tmp_path / "deep/run/run.json").read_text())
    assert (record["format"], record["seed"], record["experiment"]["qubits"]) == (2, 1, 3)
    assert {"ghzsense", "qiskit", "qiskit-aer"} <= record["versions"].keys()

    page = (tmp_path / "deep/run/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $x^$" in page
    assert "SIMULATED" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 4


@pytest.mark.parametrize("settings", [{"trials": 3}, {"quadratures": "xy", "imperfection": 0.1}, {"step": 2.0}])
def test_analysing_a_folder_gives_the_run_again(tmp_path, settings):
    first = run(qubits=3, seed=2, out=tmp_path, **settings)
    assert analyze(tmp_path).to_dict() == first.to_dict()


def test_the_full_route_keeps_the_bitstrings_behind_its_values(tmp_path):
    run(qubits=3, route="full", shots=100, out=tmp_path)
    samples = analyze(tmp_path).samples
    parities = [
        sum((-1) ** bits.count("1") * count for bits, count in counts.items()) / 100 for counts in samples.counts
    ]
    assert parities == pytest.approx(samples.values)


def test_other_choices_drop_the_trials_that_were_made_without_them(result, tmp_path):
    result.save(tmp_path)
    again = analyze(tmp_path, model="general")
    assert (again.comparison, again.bound) == (None, None)
    assert again.estimates["ml"].stderr > result.estimates["ml"].stderr


def test_nothing_is_overwritten_unasked_and_other_files_stay(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="not empty"):
        result.save(tmp_path)
    result.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    with pytest.raises(ValueError, match="would replace the data"):
        analyze(tmp_path / "samples.csv", out=tmp_path, overwrite=True)
    (tmp_path / "jobs.json").write_text("{}")
    with pytest.raises(ValueError, match="never overwritten"):
        result.save(tmp_path, overwrite=True)


def test_a_failed_write_leaves_no_folder(result, tmp_path, monkeypatch):
    write = writing._write

    def full_disk(path, text):
        if path.name == "run.json":
            raise OSError("No space left on device")
        write(path, text)

    monkeypatch.setattr(writing, "_write", full_disk)
    with pytest.raises(OSError, match="No space"):
        result.save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["run-1", "run-2", "run-2-hamiltonian"])
def test_a_run_of_each_format_opens_whole(name):
    record = json.loads((STORED / name / "run.json").read_text(encoding="utf-8"))
    opened = analyze(STORED / name).to_dict()
    for key in record.keys() & {"comparison", "bound", "quantum_bound", "true_alpha", "seed", "simulated", "fidelity"}:
        assert opened[key] == record[key]
    assert record["experiment"].items() <= opened["experiment"].items()
    assert bool(opened["passes"]) == bool(record.get("passes"))
    stored = record["estimates"]["ml"]
    assert opened["estimates"]["ml"]["omega"] == pytest.approx(stored["omega"], abs=stored["stderr"] / 10)


@pytest.mark.parametrize("version", [1, 2])
def test_jobs_of_each_format_open_whole(tmp_path, version):
    folder = shutil.copytree(STORED / f"jobs-{version}", tmp_path / "jobs")
    assert {job.state for job in status(folder).jobs} == {"collected"}
    result = collect(folder)
    assert result.samples.shots.tolist() == [500] * 6
    assert result.alpha() == pytest.approx(-0.8, abs=0.03)
    assert version == 1 or (result.fidelity["entangled"] and len(result.to_dict()["passes"]["alpha"]) == 2)
    assert "as scheduled for the device" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("run.json", lambda text: text.replace('"format": 1', '"format": 3'), "Upgrade"),
        ("run.json", lambda text: text[:100], "not valid JSON"),
        ("run.json", lambda text: text.replace('"analysis"', '"other"'), "damaged"),
        ("samples.csv", lambda text: text.rsplit("\n", 3)[0], "not as the run wrote it"),
        ("samples.csv", lambda text: text.replace(",2500,", ",many,"), "not as the run wrote it"),
    ],
)
def test_a_damaged_folder_is_refused_with_its_cause(tmp_path, name, damage, cause):
    shutil.copytree(STORED / "run-1", tmp_path / "run")
    path = tmp_path / "run" / name
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=cause):
        analyze(tmp_path / "run")
