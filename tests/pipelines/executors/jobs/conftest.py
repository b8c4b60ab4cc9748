import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pytest

from .stand_in import BEARER, TOKEN, StandIn

SECONDS_ALLOWED = 180


class Forker:
    """The parent of the processes under test. It has an empty home, and nothing of the caller's environment."""

    def __init__(self, home):
        self.home = home
        environment = {
            "HOME": str(home),
            "PATH": os.defpath,
            "MPLCONFIGDIR": matplotlib.get_cachedir(),
            "COLUMNS": "1000",
            "PYTHONUTF8": "1",
            "USAGE_DATA_OPT_OUT": "True",
            **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1"),
        }
        script = Path(__file__).with_name("forker.py")
        self.process = subprocess.Popen(
            [sys.executable, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        )

    def ask(self, **request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())


@dataclass
class Process:
    forker: Forker
    pid: int
    streams: list
    code: int | None = None

    def wait(self):
        watchdog = threading.Timer(SECONDS_ALLOWED, self.kill)
        watchdog.start()
        self.code = self.forker.ask(wait=self.pid)
        watchdog.cancel()
        return self

    def kill(self, sent=signal.SIGKILL):
        os.kill(self.pid, sent)

    @property
    def out(self):
        return self.streams[1].read_text()

    @property
    def err(self):
        return self.streams[2].read_text()

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def warnings(self):
        return {warning["code"]: warning["message"] for warning in self.json["warnings"]}


class Lab:
    """A working folder, from which each command runs as a process of its own behind the socket guard."""

    def __init__(self, forker, service, root):
        self.forker, self.service, self.root = forker, service, root
        self.cwd = root / "work"
        self.cwd.mkdir()
        self.folder = self.cwd / "run"
        self.environment = service.environment()
        self.processes = []
        # Code that every process runs first. A test need not wait for a real minute to pass.
        self.prelude = "import ghzsense.pipelines._executors.jobs.sending as sending; sending._RATE_WINDOW = 0\n"

    def start(self, command="", *, python="", answer="", die_at_write=0):
        streams = [self.root / f"{len(self.processes)}.{name}" for name in ("in", "out", "err")]
        for path, text in zip(streams, (answer, "", ""), strict=True):
            path.write_text(text)
        pid = self.forker.ask(
            arguments=command.split(),
            code=self.prelude + python,
            port=self.service.port,
            cwd=str(self.cwd),
            environment=self.environment,
            streams=[str(path) for path in streams],
            die_at_write=die_at_write,
        )
        self.processes.append(Process(self.forker, pid, streams))
        return self.processes[-1]

    def __call__(self, command="", *, code=0, **options):
        process = self.start(command, **options).wait()
        assert process.code == code, process.err
        assert "Traceback" not in process.err
        return process

    def ledger(self):
        return json.loads((self.folder / "jobs.json").read_text())

    def stored_counts(self):
        files = (json.loads(path.read_text()) for path in (self.folder / "counts").glob("*.json"))
        return {content["job_id"]: content["counts"] for content in files}

    def let_a_day_pass(self):
        if (self.folder / "jobs.json").exists():
            ledger = self.ledger()
            for job in ledger["jobs"]:
                job["intent"] = job["intent"] and "2020-01-01T00:00:00Z"
            (self.folder / "jobs.json").write_text(json.dumps(ledger))


@pytest.fixture(scope="session")
def forker(tmp_path_factory):
    if not hasattr(os, "fork"):
        pytest.skip("these tests fork")
    started = Forker(tmp_path_factory.mktemp("home"))
    yield started
    started.process.communicate()


@pytest.fixture
def service():
    started = StandIn()
    yield started
    started.close()


@pytest.fixture
def lab(forker, service, tmp_path):
    """Every test that uses it also checks that no file and no output holds a credential."""
    opened = Lab(forker, service, tmp_path)
    yield opened
    for process in opened.processes:
        if process.code is None:
            with suppress(ProcessLookupError):
                process.kill()
            process.wait()
    secrets = {TOKEN, BEARER, opened.environment.get("QISKIT_IBM_TOKEN", TOKEN)}
    for path in tmp_path.rglob("*"):
        if path.is_file():
            assert not any(secret.encode() in path.read_bytes() for secret in secrets), path
