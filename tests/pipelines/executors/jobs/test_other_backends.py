"""BackendV2s that are not IBM's, and fake devices."""

import shutil
import signal
from pathlib import Path

import pytest

from .experiments import ALPHA, COLLECT, SETTINGS, assert_alpha, states

pytestmark = pytest.mark.slow

FORGETFUL, RETRIEVING = "--backend acme:forgetful", "--backend acme:Retrieving"
SUBMIT = f"submit {SETTINGS} --passes 1 --out run --yes --json"


@pytest.fixture
def runs(lab):
    """How often the backend's `run` has been called."""
    shutil.copy(Path(__file__).with_name("local_provider.py"), lab.cwd / "acme.py")
    lab.environment["ACME_API_KEY"] = lab.environment["QISKIT_IBM_TOKEN"][::-1]
    yield lambda: len(list(lab.cwd.glob("acme-*.json")))
    assert lab.service.requests == []


def test_run_is_called_and_jobs_are_retrieved_by_another_process(lab, runs):
    sent = lab(f"{SUBMIT} {RETRIEVING}")
    assert runs() == 2 and states(sent) == ["queued", "queued"] and sent.json["plan"]["warnings"] == []
    assert states(lab(f"status run --json {RETRIEVING}")) == ["done", "done"]
    assert_alpha(lab(f"{COLLECT} {RETRIEVING}"))
    assert runs() == 2


def test_a_backend_object_from_python(lab, runs):
    program = f"""
import sys, pytest
sys.path.append(".")
from acme import Retrieving
from ghzsense.pipelines import collect, submit
submit(None, "run", backend=Retrieving(), confirm=True, qubits=3, alpha={ALPHA}, step=0.8, quadratures="xy")
with pytest.raises(ValueError, match="Give it again"):
    collect("run")
with pytest.raises(ValueError, match="belongs to the backend acme"):
    collect("run", backend="fake_manila")
"""
    lab(python=program)
    assert runs() == 3
    assert_alpha(lab(f"{COLLECT} {RETRIEVING}"))


def test_no_file_makes_code_be_imported(lab, runs):
    lab(f"{SUBMIT} {RETRIEVING}")
    (lab.cwd / "imported").unlink()
    (lab.cwd / "experiment.toml").write_text('backend = "acme:Retrieving"\nqubits = 2\n')
    for command in ("status run", COLLECT, "submit --out run --yes", "run experiment.toml --out other --yes"):
        assert "--backend" in lab(command, code=2).err
    assert not (lab.cwd / "imported").exists()


def test_without_retrieval_it_says_so_first_and_stores_at_once(lab, runs):
    declined = lab(f"submit {SETTINGS} --out run {FORGETFUL}", answer="no\n", code=1)
    assert "no_job_retrieval" in declined.out and runs() == 0
    lab.environment["ACME_FAULT"] = "hiccup 1"
    assert states(lab(f"{SUBMIT} {FORGETFUL}")) == ["collected", "collected"]
    assert_alpha(lab(COLLECT))
    assert runs() == 2


@pytest.mark.parametrize(
    ("backend", "fault", "code", "warning"),
    [
        (FORGETFUL, "die waiting 1", -signal.SIGKILL, "job_not_retrievable"),
        (FORGETFUL, "die sending 1", -signal.SIGKILL, "job_unconfirmed"),
        (RETRIEVING, "die sending 1", -signal.SIGKILL, "job_unconfirmed"),
        (FORGETFUL, "fail 1", 0, "job_failed"),
        (RETRIEVING, "lose a circuit 1", 0, "job_failed"),
    ],
)
def test_a_lost_job_is_sent_again_only_on_request(lab, runs, backend, fault, code, warning):
    lab.environment["ACME_FAULT"] = fault
    lab(f"{SUBMIT} {backend}", code=code)
    lab.let_a_day_pass()
    assert warning in lab(f"{SUBMIT} {backend}").warnings and runs() == 2
    assert {warning, "points_missing"} <= lab(f"{COLLECT} {backend}").warnings.keys()
    lab(f"submit --out run --resubmit --yes {backend}")
    assert runs() == 3
    finished = lab(f"status run --json {backend}")
    assert finished.json["ready"] and finished.warnings == {}
    assert lab.environment["ACME_API_KEY"] not in (lab.folder / "jobs.json").read_text()


def test_counts_stored_just_before_a_kill_are_kept(lab, runs):
    # The writes are the circuits, the intent, the id and the counts.
    lab(f"{SUBMIT} {FORGETFUL}", die_at_write=8, code=-signal.SIGKILL)
    assert lab.ledger()["jobs"][0]["copies"][0]["state"] == "queued"
    assert states(lab(f"{SUBMIT} {FORGETFUL} --resubmit")) == ["collected", "collected"]
    assert runs() == 2


def test_all_zero_counts_and_too_few_shots_are_reported(lab, runs):
    lab.environment["ACME_FAULT"] = "zeros 1"
    warnings = lab(f"run {SETTINGS} --passes 1 --out run --yes --json {FORGETFUL}").warnings
    assert "point 5" in warnings["all_zero_counts"] and "point 5" in warnings["shots_missing"]


@pytest.mark.parametrize("name", ["nowhere:backend", "acme:absent", "acme:json"])
def test_a_name_that_gives_no_backend(lab, runs, name):
    assert "BackendV2" in lab(f"{SUBMIT} --backend {name}", code=2).err


def test_a_fake_device_is_labelled_simulated_and_takes_the_seed(lab):
    command = f"{SUBMIT} --backend fake_manila --seed 5"
    assert lab(command).json["simulated"] is True
    first = list(lab.stored_counts().values())
    assert "SIMULATED" in lab("collect run").out
    shutil.rmtree(lab.folder)
    lab(command)
    assert list(lab.stored_counts().values()) == first


def test_fifty_qubits_on_a_fake_device_are_planned_but_not_simulated(lab):
    command = "submit --backend fake_fez --qubits 50 --alpha 0.1 --step 0.1 --out run --yes --json"
    plan = lab(f"{command} --dry-run").json["plan"]
    assert (len(plan["physical_qubits"]), plan["two_qubit_gates"], plan["shots"]) == (50, 49, 30_000)
    assert "twin" in lab(command, code=2).err
    assert not lab.folder.exists()


def test_jobs_are_persisted_for_restore_job_or_else_fetched_at_once(lab, runs):
    lab.environment["ACME_FAULT"] = "no room 1"
    assert states(lab(f"{SUBMIT} --backend acme:Restoring")) == ["queued", "collected"]
    assert_alpha(lab(f"{COLLECT} --backend acme:Restoring"))
    assert runs() == 2
