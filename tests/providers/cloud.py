"""What the stand-ins of all clouds share, and what must hold of each.

A stand-in answers its provider's real client in memory, in place of the network. It keeps what it received in the
folder that STAND_IN names, so that a job outlives the process that sent it.
"""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
from qiskit.quantum_info import Statevector

from ghzsense.pipelines import collect, status, submit

from .offline import codes

EXPERIMENT = {"qubits": 3, "alpha": -0.4, "step": 0.8, "points": 6, "shots": 400, "quadratures": "xy"}
ROOT = Path(__file__).parents[2]
_ONE_AT_A_TIME = threading.Lock()  # Braket's SDK sends from several threads.


def _folder():
    return Path(os.environ["STAND_IN"])


def received():
    """Every job or task that the service has accepted, oldest first."""
    with _ONE_AT_A_TIME:
        return [json.loads(path.read_text()) for path in sorted(_folder().glob("job-*.json"))]


def accept(request):
    """Keep a job, and give its number."""
    with _ONE_AT_A_TIME:
        number = len(list(_folder().glob("job-*.json")))
        (_folder() / f"job-{number:04}.json").write_text(json.dumps(request))
    return number


def arrange(**conditions):
    """Set how the service behaves from now on."""
    (_folder() / "conditions.json").write_text(json.dumps(conditions))


def condition(name, usually=None):
    path = _folder() / "conditions.json"
    return json.loads(path.read_text()).get(name, usually) if path.exists() else usually


def sample(circuit, shots, seed):
    """The bits of each shot of a circuit without measurements. Column i is qubit i."""
    chances = Statevector(circuit).probabilities()
    outcomes = np.random.default_rng(seed).choice(len(chances), shots, p=chances / chances.sum())
    return (outcomes[:, None] >> np.arange(circuit.num_qubits)) & 1


def answer_requests(reply):
    """Let `reply(method, path, body)` give the status and the JSON of everything that `requests` sends."""
    import requests

    def send(adapter, request, **options):
        response = requests.Response()
        code, content = reply(request.method, request.path_url.partition("?")[0], json.loads(request.body or "null"))
        response.status_code, response._content, response.request = code, json.dumps(content).encode(), request
        return response

    requests.adapters.HTTPAdapter.send = send


def send(backend, folder, **settings):
    return submit(None, folder, backend=backend, confirm=True, methods=["ml"], **EXPERIMENT | settings).plan


def plan_of(backend, **settings):
    return submit(None, None, backend=backend, dry_run=True, **EXPERIMENT | settings).plan


def send_from_another_process(factory, folder, **settings):
    """Submit with the command line, in a process that then ends. Gives the plan as JSON holds it, and as text."""
    flags = [f"--{key}={value}" for key, value in (EXPERIMENT | settings).items()]
    program = "import sys; from ghzsense.pipelines._cli import main; sys.exit(main(sys.argv[1:]))"
    name = f"{factory.__module__}:{factory.__name__}"
    command = ["submit", *flags, "--methods=ml", "--backend", name, "--out", folder, "--yes", "--json"]
    process = subprocess.run([sys.executable, "-c", program, *command], cwd=ROOT, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)["plan"], " ".join(process.stderr.split())


def collects_alpha(backend, folder, alpha=-0.4):
    result = collect(folder, backend=backend)
    print(f"\n{backend.name}: α = {result.alpha():.4f} ± {result.alpha_stderr():.4f}")
    assert abs(result.alpha() - alpha) < 4 * result.alpha_stderr() < 0.03
    return result


def outlives_a_failure(backend, folder, reason):
    """The other circuits give α, the reason is told, and a resubmission makes the run whole. Gives its plan."""
    partial = collects_alpha(backend, folder)
    (failure,) = (notice for notice in partial.warnings if notice.code == "job_failed")
    assert reason in failure.message and len(failure.message) < 1000
    arrange()
    assert submit(None, folder, backend=backend, confirm=True).plan is None
    plan = submit(None, folder, backend=backend, confirm=True, resubmit=True).plan
    whole = collects_alpha(backend, folder)
    assert not codes(whole) & {"job_failed", "points_missing", "shots_missing", "job_duplicated"}
    assert set(whole.samples.shots) == {EXPERIMENT["shots"]} and status(folder).ready
    return plan
