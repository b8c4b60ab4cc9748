import csv
import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from ghzsense.pipelines import paper, run, sweep

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "stored"
COMMAND = Path(sys.executable).with_name("ghzsense")
SWEEP = """
methods = ["ml", "pencil"]
intervals = false
[experiment]
backend = "synthetic"
imperfection = 0.1
trials = 230
seed = 4
[grid]
points = [8, 12]
dephasing = [0.0, 0.02, 0.04]
"""


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def saved(folder):
    return len(list(folder.glob("cells/*.json")))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A sweep file, and in `one` its result from a single worker."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "sweep.toml").write_text(SWEEP)
    sweep(folder / "sweep.toml", folder / "one", workers=1)
    return folder


def same_as_one_worker(home, folder):
    return (folder / "results.csv").read_bytes() == (home / "one/results.csv").read_bytes()


def test_two_workers_give_the_same_bytes(home, tmp_path):
    assert sweep(home / "sweep.toml", tmp_path, workers=2).new_trials == 6 * 230
    assert same_as_one_worker(home, tmp_path)


def test_a_killed_sweep_resumes_to_the_same_bytes(home, tmp_path):
    with subprocess.Popen([COMMAND, "sweep", home / "sweep.toml", "--out", tmp_path, "--workers", "2"]) as process:
        wait_until(lambda: saved(tmp_path) >= 4)
        workers = psutil.Process(process.pid).children()
        process.kill()
    wait_until(lambda: not any(map(is_alive, workers)))
    assert 0 < sweep(home / "sweep.toml", tmp_path, workers=1).new_trials < 6 * 230
    assert same_as_one_worker(home, tmp_path)


def test_a_dask_cluster_gives_the_same_bytes_even_if_it_loses_a_worker_or_the_scheduler(home, tmp_path):
    from distributed import Client

    def start(role, *arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        shared = [*quiet, "--scheduler-file", tmp_path / "scheduler.json"]
        return subprocess.Popen([sys.executable, "-m", "dask", role, *shared, *arguments], stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--no-nanny", "--nthreads", threads) for threads in "12"]
    try:
        with Client(scheduler_file=tmp_path / "scheduler.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
            sweep(home / "sweep.toml", tmp_path / "whole", scheduler=address)

            def kill_a_worker(stage, done, total):
                if done == 2:
                    processes[-1].kill()

            sweep(home / "sweep.toml", tmp_path / "bereft", scheduler=address, progress=kill_a_worker)
            wait_until(lambda: len(client.nthreads()) == 1)
        command = [COMMAND, "sweep", home / "sweep.toml", "--out", tmp_path / "lost", "--scheduler", address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda: saved(tmp_path / "lost") >= 1)
            processes[0].kill()
            said = process.communicate()[1]
        assert process.returncode == 1 and "lost the Dask scheduler" in said and "Traceback" not in said
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert sweep(home / "sweep.toml", tmp_path / "lost", workers=1).new_trials < 6 * 230
    assert same_as_one_worker(home, tmp_path / "lost")
    assert same_as_one_worker(home, tmp_path / "whole")
    assert same_as_one_worker(home, tmp_path / "bereft")


def test_an_enlarged_sweep_runs_only_what_is_new_or_damaged(home, tmp_path):
    shutil.copytree(home / "one", tmp_path / "out")
    (tmp_path / "more.toml").write_text(SWEEP.replace("[8, 12]", "[12, 8]").replace("[0.0, ", "[0.0, 0.01, "))
    result = sweep(tmp_path / "more.toml", tmp_path / "out", workers=1)
    assert result.new_trials == 2 * 230
    before = sweep(home / "sweep.toml", tmp_path / "out", workers=1)
    assert before.new_trials == 0
    assert all(row in result.rows for row in before.rows)
    min((tmp_path / "out/cells").iterdir()).write_text("{")
    again = sweep(tmp_path / "more.toml", tmp_path / "out", workers=1)
    assert (again.new_trials in (30, 200), again.rows) == (True, result.rows)


def test_a_cells_seed_repeats_it_as_a_run(home):
    row = next(csv.DictReader((home / "one/results.csv").read_text().splitlines()))
    result = run(backend="synthetic", imperfection=0.1, points=8, trials=230, seed=int(row["cell_seed"]))
    assert result.comparison.experiment["ml"].rmse == pytest.approx(float(row["rmse"]), rel=1e-9)
    assert row["source"].startswith("simulated")


@pytest.mark.parametrize("name", ["sweep-1", "sweep-2"])
def test_a_sweep_of_each_format_opens_without_a_new_trial(tmp_path, name):
    shutil.copytree(STORED / name, tmp_path / "out")
    result = sweep(STORED / f"{name}.toml", tmp_path / "out")
    stored = csv.DictReader((STORED / name / "results.csv").read_text().splitlines())
    assert result.new_trials == 0
    assert [row["rmse"] for row in result.rows] == [float(row["rmse"]) for row in stored]


def test_ghz_probes_scale_as_one_over_n_until_they_dephase(ghzsense):
    Path("scaling.toml").write_text("""
        methods = ["ml"]
        intervals = false
        experiment = { trials = 200 }
        grid = { qubits = [1, 4, 16], probe = ["ghz", "ramsey"] }
        cases."=ideal" = { points = 40, step = 0.16, shots = 200, readout_error = 0.0005 }
        cases."<dephased>" = { dephasing = 0.15, periods = 2.125, total_time = 2e5 }
    """)
    printed = ghzsense("sweep scaling.toml --out out --workers 1 --json").json
    assert [fit["exponent"] for fit in printed["exponents"]] == pytest.approx([-1, -0.5, -0.5, -0.5], abs=0.1)
    assert "\n'=ideal," in Path("out/results.csv").read_text()
    assert "<dephased>" not in Path("out/report.html").read_text(encoding="utf-8")


def test_coverage_failures_and_warnings_reach_the_table(ghzsense):
    Path("s.toml").write_text("""
        methods = ["ml", "psd"]
        experiment = { backend = "synthetic", imperfection = 0.3, epsilon = 1e-4, trials = 20 }
        grid = { step = [0.05, 0.5] }
    """)
    printed = ghzsense("sweep s.toml --out out --workers 1 --json").json
    ml, psd, aliased, _ = printed["rows"]
    assert ml["coverage"] > 0.7
    assert (psd["failures"], psd["coverage"], psd["rmse"]) == (20, 0, None)
    assert (aliased["coverage"], aliased["warnings"]) == (0, "aliasing")
    assert "20/20" in ghzsense("sweep s.toml --out out").out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no settings"),
        ("[grid]\nqbits = [1]", "unknown key 'qbits'"),
        ("[grid]\nqubits = 3", "grid.qubits must be a list"),
        ("[grid]\nqubits = [2, 0]", r"cell \(qubits = 0\): qubits must"),
        ("qubits = 3", r"belongs under \[experiment\]"),
        ("methods = ['fft']", "methods must be"),
        ("[experiment]\nbackend = 'ibm_any'", "sends no jobs"),
        ("[experiment]\nbackend = 'fake_module:code'", "sends no jobs"),
        ("[grid]\nqubits = [1]\n[cases.a]\nqubits = 2", "both"),
        (f"[grid]\nqubits = {list(range(1, 200))}\nshots = {list(range(1, 200))}", "past the limit"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        sweep(tmp_path / "bad.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_of_other_files_or_of_a_newer_release_is_left_alone(home, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ValueError, match="holds no sweep"):
        sweep(home / "sweep.toml", tmp_path)
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(ValueError, match="Upgrade"):
        sweep(home / "sweep.toml", tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_the_paper_command_makes_every_figure(tmp_path):
    result = paper(tmp_path, trials=2, workers=1)
    names = {"residuals", "samples", "partial-period", "epsilon", "regime", "dephasing"}
    assert {path.stem for path in tmp_path.glob("*.png")} == set(result.figures) == names
    ours = [row for row in result.rows if (row["figure"], row["noise"], row["method"]) == ("residuals", "all", "ml")]
    assert [row["qubits"] for row in ours] == [5, 10, 30, 50]
    assert [row["bound"] for row in ours] == pytest.approx([3.1e-3] * 4, rel=0.05)
    across_epsilon = [
        row for row in result.rows if (row["figure"], row["noise"], row["method"]) == ("epsilon", "all", "ml")
    ]
    assert len({row["rmse"] for row in across_epsilon}) == 4

    def draws(**settings):
        def watch(stage, done, total):
            if stage == "Drawing":
                raise InterruptedError

        try:
            assert paper(tmp_path, workers=1, progress=watch, **settings).rows == result.rows
        except InterruptedError:
            return True
        return False

    assert not draws(trials=2)
    assert draws(trials=1)
    (tmp_path / "epsilon.png").write_bytes(b"damaged")
    assert draws(trials=2)


def test_a_cell_is_warned_of_a_bias_and_of_a_witness_that_it_does_not_report(tmp_path):
    keys = "qubits = 3\ntrials = 3\ndephasing = 0.05\ndrift = 0.1\npasses = 1\nwitness = true"
    (tmp_path / "drift.toml").write_text(f'format = 2\nmethods = ["ml"]\n[experiment]\n{keys}\n[grid]\nshots = [2500]')
    (row,) = sweep(tmp_path / "drift.toml", tmp_path / "out", workers=1).rows
    assert "systematic_error" in row["warnings"] and "settings_unused" in row["warnings"]
