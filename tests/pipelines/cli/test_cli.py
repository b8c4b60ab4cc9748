import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def test_json_is_one_object_with_the_fixed_keys(ghzsense):
    printed = ghzsense("run --qubits 5 --alpha 2 --points 10 --step 0.07 --shots 1000 --trials 4 --seed 1 --json").json
    assert set(printed["estimates"]) == {"ml", "psd", "psd_lines", "direct", "pencil"}
    for found in printed["estimates"].values():
        assert found["interval"][0] < found["omega"] < found["interval"][1]
        assert abs(found["omega"] - 10) < 5 * found["stderr"]
        assert found["alpha"] == pytest.approx(found["omega"] / 5)
    assert printed["tones"][0]["omega"] == printed["estimates"]["ml"]["omega"]
    assert printed["comparison"]["experiment"]["ml"]["trials"] == 4
    assert printed["simulated"] is True


def test_a_method_that_does_not_apply_gives_nulls_and_a_note(ghzsense):
    Path("gaps.toml").write_text("indices = [0, 1, 2, 4, 7, 8, 11, 13]\nstep = 0.05\nseed = 1")
    printed = ghzsense("run gaps.toml --json").json
    assert [printed["estimates"]["pencil"][key] for key in ("omega", "stderr", "interval", "alpha")] == [None] * 4
    assert [note["code"] for note in printed["notes"] if note["methods"] == ["pencil"]] == ["uneven_times"]
    assert printed["warnings"] == []


def test_the_table_is_labelled_and_keeps_the_users_text(ghzsense):
    shown = ghzsense("run --qubits 3 --dephasing 0.1 --trials 3 --out a --title", "[red]mine\x1b[2J")
    assert shown.status == 0
    for words in ("[red]mine", "SIMULATED", "RMSE/bound", "shot noise alone", "report.html"):
        assert words in shown.out
    assert "\x1b" not in shown.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run --qubits 0", "--qubits must"),
        ("run --shots -5", "shots"),
        ("run --shots 2,500", "shots"),
        ("run --alpha nan", "--alpha must be a finite number"),
        ("run --gate-error 1.5", "--gate-error must"),
        ("run --readout-error 0,01", "ambiguous"),
        ("run --t1 1 --t2 3", "more than 2·t1"),
        ("run --t2 3MHz", "--t2 must be a time such as 50us, but MHz"),
        ("run --alpha 5us", "us is a unit of another kind"),
        ("run --dephasing 1uT --spin nv", "uT is a unit of another kind"),
        ("run --alpha 3uT", "give --spin or --gyromagnetic-ratio"),
        ("run --alpha 1mhz", "unknown unit 'mhz'"),
        ("run --step 9**9**9s", "--step must be a number"),
        ("run --spin muon", "--spin must be"),
        ("run --t1 1ms --t2 3s", "more than 2·t1"),
        ("run --step 1 --periods 2", "--periods and --step set the same thing"),
        ("run --alpha 0", "--step is required"),
        ("run --methods ml,fft", "--methods must be"),
        ("plan --qubits 3 --spin nv", "give --t2, other decoherence or --max-time"),
        ("run --out taken/inside", "taken is not a folder"),
        ("run --out .", "not empty"),
        ("run --qubits 60 --route full", "full"),
        ("run --qubits 1000000", "qubits"),
        ("run --points 2", "3"),
        ("run --mitigate", "--mitigate needs a device"),
        ("run --backend synthetic --gate-error 0.1", "synthetic"),
        ("run --backend fake_fezz", "fake_fez"),
        ("run missing.toml", "missing.toml"),
        ("analyze missing.csv", "missing.csv"),
        ("analyze .", "no run.json"),
        ("analyze taken --tones many", "--tones"),
        ("sweep taken --out s", "TOML"),
        ("plan --alpha-range 0.7 1.3", "budget"),
        ("plan --alpha-range -1 1 --total-shots 1000", "--quadratures xy"),
        ("plan --alpha-range 1 2 --total-shots 1000 --out taken", "exists"),
    ],
)
def test_bad_input_exits_2_with_its_cause(ghzsense, words, cause):
    Path("taken").write_text("not a table")
    refused = ghzsense(words)
    assert (refused.status, refused.out) == (2, "")
    assert cause in refused.err
    assert "Traceback" not in refused.err
    assert [path.name for path in Path().iterdir()] == ["taken"]


def test_a_folder_that_refuses_files_exits_2(ghzsense):
    if not Path("/proc/self").exists():
        pytest.skip("needs a folder that not even the superuser can write")
    refused = ghzsense("run --out /proc/ghzsense")
    assert refused.status == 2
    assert "cannot write" in refused.err


def test_a_result_is_printed_even_if_it_cannot_be_saved(ghzsense, monkeypatch):
    def full_disk(path, text):
        raise OSError("No space left on device")

    monkeypatch.setattr("ghzsense.pipelines._storage.writing._write", full_disk)
    failed = ghzsense("run --backend synthetic --out a")
    assert failed.status == 1
    assert "No space" in failed.err
    assert "Estimates" in failed.out


@pytest.mark.parametrize(
    "code",
    [
        "from ghzsense.pipelines._cli import main; main(['--help']); main(['run', '--help'])",
        "import ghzsense.reconstruction",
        "from ghzsense.pipelines import run; run(backend='synthetic', time_unit='us', seed=1).sensitivity",
    ],
)
def test_heavy_libraries_load_only_when_needed(code):
    check = "import sys; sys.exit(' '.join({'qiskit', 'cvxpy', 'matplotlib', 'pint'} & sys.modules.keys()) or 0)"
    finished = subprocess.run([sys.executable, "-c", f"{code}; {check}"], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
