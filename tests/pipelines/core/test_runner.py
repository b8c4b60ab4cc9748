"""Workers and a Dask cluster serve every kind of job alike, Ctrl-C always stops it, and a kill leaves no litter."""

import contextlib
import signal
import subprocess
import sys

import numpy as np
import pytest

from ghzsense import adapt, analyze_all, run
from ghzsense.pipelines._core import estimation
from ghzsense.pipelines._storage import writing

QUICK = {"backend": "synthetic", "imperfection": 0.1, "methods": ["ml"], "seed": 1}
LOOP = {"sizes": (1, 2), "time": 1.0, "alpha_range": (-1, 1), "total_qubits": 60, "calibrated": True, "seed": 1}


def test_a_cluster_gives_what_one_process_gives():
    distributed = pytest.importorskip("distributed")
    t = np.linspace(0, 5, 30)
    traces = (t, np.cos(np.outer([2, 3, 4], t)) + np.random.default_rng(0).normal(0, 0.05, (3, 30)))
    jobs = [
        lambda **where: run(trials=4, **QUICK, **where).comparison,
        lambda **where: adapt(trials=6, rounds=1, **LOOP, **where).comparison,
        lambda **where: analyze_all(traces, methods=["ml"], **where).rows,
    ]
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        for job in jobs:
            before = cluster.scheduler.n_tasks
            assert job(scheduler=cluster.scheduler_address) == job(workers=1)
            assert cluster.scheduler.n_tasks > before


@pytest.mark.parametrize("fate", ["dropped", "turned into an error"])
def test_ctrl_c_stops_the_trials_whatever_becomes_of_it(ghzsense, monkeypatch, tmp_path, fate):
    calls, estimate_all = [], estimation.estimate_all

    def interrupted(*arguments, **options):
        calls.append(1)
        if len(calls) == 5:
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            if fate != "dropped":
                raise SystemError("a compiled function returned with an exception set")
        return estimate_all(*arguments, **options)

    monkeypatch.setattr(estimation, "estimate_all", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # A test runner may have its own.
    try:
        outcome = ghzsense("run --backend synthetic --methods ml --trials 700 --workers 1 --out run")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (outcome.status, outcome.out, len(calls)) == (1, "", 5)
    assert "Stopped." in outcome.err and not (tmp_path / "run").exists()


def test_a_rerun_clears_what_a_kill_left_and_spares_a_running_writer(tmp_path):
    ended = subprocess.run([sys.executable, "-c", "import os; print(os.getpid())"], capture_output=True, text=True)
    dead, out = f"{writing._MACHINE}-{ended.stdout.strip()}-0123abcd.partial", tmp_path / "out"
    left = [tmp_path / f".out.{dead}", out / f".run.json.{dead}", out / ".run.json.0123abcd.partial"]
    running, users = writing._scratch_path(out / "run.json"), tmp_path / ".out.notes.partial"
    for path in (*left, running, users):
        path.mkdir(parents=True)
    run(out=out, **QUICK)
    assert [path for path in left if path.exists()] == [] and running.exists() and users.exists()
