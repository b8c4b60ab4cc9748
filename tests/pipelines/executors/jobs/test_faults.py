"""The unpatched IBM client against a stand-in that fails, and processes that are killed."""

import itertools
import json
import shutil
import signal
import threading
import time

import pytest

from .experiments import COLLECT, IN_ORDER, SETTINGS, assert_alpha, on_request, states
from .stand_in import BEARER, DEVICE, DROP, TOKEN

pytestmark = pytest.mark.slow

SUBMIT = IN_ORDER
KILLED = -signal.SIGKILL
RESUBMIT = "submit --out run --resubmit --yes --json"


@pytest.fixture
def two_jobs(lab):
    """Points 0 to 4 go into the first job, and point 5 into the second."""
    lab.prelude += "import ghzsense.circuits._providers.ibm as ibm; ibm._EXECUTIONS_PER_JOB = 2000\n"


def assert_each_sent_once(lab, service, jobs=2):
    assert len({job.tags[0] for job in service.jobs}) == len(service.jobs) == jobs
    recorded = [copy["id"] for job in lab.ledger()["jobs"] for copy in job["copies"]]
    assert recorded == [job.id for job in service.jobs]


def assert_nothing_lost(lab, service, jobs=2):
    assert_each_sent_once(lab, service, jobs)
    assert lab.stored_counts() == {job.id: job.counts for job in service.jobs}
    assert {"samples.csv", "run.json", "report.html"} <= {path.name for path in lab.folder.iterdir()}


def kill_at(lab, suffix, *, served, skip=0):
    """Kill the newest process when its request arrives, before or after the service acts on it."""

    def reply(answer):
        nonlocal skip
        if skip:
            skip -= 1
            return answer()
        if served:
            answer()
        lab.processes[-1].kill()
        return DROP

    on_request(lab.service, suffix, reply, times=skip + 1)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_submit_killed_before_and_after_each_write(lab, service, two_jobs):
    for step in itertools.count(1):
        if lab.start(SUBMIT, die_at_write=step).wait().code != KILLED:
            break
        lab.let_a_day_pass()
        lab(SUBMIT)
        assert_each_sent_once(lab, service)
        shutil.rmtree(lab.folder)
        service.jobs.clear()
    assert step > 10  # The circuits, and an intent and an id for each job.


@pytest.mark.parametrize("served", [False, True])
@pytest.mark.parametrize(("request_", "skip"), [("POST /jobs", 0), ("POST /jobs", 1), ("GET /jobs", 0)])
def test_submit_killed_during_a_request(lab, service, two_jobs, request_, skip, served):
    kill_at(lab, request_, served=served, skip=skip)
    lab(SUBMIT, code=KILLED)
    if not served:
        lab.let_a_day_pass()
    lab("submit --out run --yes")
    assert_each_sent_once(lab, service)


def test_collect_killed_before_and_after_each_write(lab, service):
    lab(f"{SUBMIT} --points 3 --quadratures x")  # The least there is to analyse, which saves time.
    submitted = shutil.copytree(lab.folder, lab.cwd / "submitted")
    for step in itertools.count(1):
        if lab.start(COLLECT, die_at_write=step).wait().code != KILLED:
            break
        lab(COLLECT)
        assert_nothing_lost(lab, service, jobs=1)
        shutil.rmtree(lab.folder)
        shutil.copytree(submitted, lab.folder)
    assert step > 10  # The counts, the ledger and the three files of the result.


@pytest.mark.parametrize("request_", ["/job0", "/job0/results", "/job1/metrics"])
def test_collect_killed_during_a_request(lab, service, two_jobs, request_):
    lab(SUBMIT)
    kill_at(lab, request_, served=True)
    lab(COLLECT, code=KILLED)
    assert_alpha(lab(COLLECT))
    assert_nothing_lost(lab, service)


def test_collect_finds_a_job_whose_id_never_arrived(lab, service):
    kill_at(lab, "POST /jobs", served=True)
    lab(SUBMIT, code=KILLED)
    assert states(lab("status run --json")) == ["done"]
    assert_alpha(lab(COLLECT))
    assert len(service.jobs) == 1


def test_a_job_that_is_listed_late_is_waited_for(lab, service):
    kill_at(lab, "POST /jobs", served=True)
    lab(SUBMIT, code=KILLED)
    on_request(service, "GET /jobs", lambda answer: (200, {"jobs": [], "count": 0}), times=2)
    assert "job_unconfirmed" in lab("status run --json").warnings
    assert states(lab(SUBMIT)) == ["collected"]
    assert len(service.jobs) == 1


def test_nothing_is_sent_again_while_the_search_fails(lab, service):
    kill_at(lab, "POST /jobs", served=True)
    lab(SUBMIT, code=KILLED)
    lab.let_a_day_pass()
    on_request(service, "GET /jobs", lambda answer: (403, {}))
    lab(SUBMIT, code=1)
    assert len(service.jobs) == 1


def test_a_folder_restored_from_a_backup_sends_nothing_twice(lab, service, two_jobs):
    kill_at(lab, "GET /jobs", served=True)
    lab(SUBMIT, code=KILLED)
    backup = (lab.folder / "jobs.json").read_text()
    lab(SUBMIT)
    (lab.folder / "jobs.json").write_text(backup)
    lab(SUBMIT)
    assert_each_sent_once(lab, service)


def test_connection_dropped_after_the_job_was_made(lab, service, two_jobs):
    on_request(service, "POST /jobs", lambda answer: answer() and DROP)
    lab(SUBMIT)
    on_request(service, "/results", lambda answer: DROP)
    assert_alpha(lab(COLLECT))
    assert_nothing_lost(lab, service)


def test_connection_dropped_before_the_job_was_made(lab, service, two_jobs):
    on_request(service, "POST /jobs", lambda answer: DROP)
    assert "ghzsense submit --out run" in lab(SUBMIT, code=1).err
    assert "0 of 6 points have counts" in lab(COLLECT, code=1).err
    assert service.jobs == []
    lab.let_a_day_pass()
    lab(SUBMIT)
    assert_each_sent_once(lab, service)


def test_a_duplicate_that_is_still_queued_is_cancelled(lab, service):
    service.new_job_status = "Queued"
    on_request(service, "POST /jobs", lambda answer: answer() and (502, "Bad Gateway"))
    assert "job_duplicated" in lab(SUBMIT).warnings
    assert sorted(job.state["status"] for job in service.jobs) == ["Cancelled", "Queued"]
    service.finish()
    collected = lab(COLLECT)
    assert_alpha(collected)
    assert "job_duplicated" in collected.warnings and "job_failed" not in collected.warnings
    assert len(service.jobs) == 2 and len(lab.stored_counts()) == 1


def test_the_shots_of_a_duplicate_that_ran_are_used(lab, service):
    service.new_job_status = "Running"
    on_request(service, "POST /jobs", lambda answer: answer() and (502, "Bad Gateway"))
    lab(SUBMIT)
    service.finish()
    assert "every copy" in lab(COLLECT).warnings["job_duplicated"]
    assert lab.stored_counts() == {job.id: job.counts for job in service.jobs}
    assert json.loads((lab.folder / "run.json").read_text())["samples"]["outcomes"] == [400] * 6
    assert not any(request.endswith("/cancel") for request in service.requests)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"state": {"status": "Failed", "reason": f"cryostat warm, key {TOKEN}"}}, "cryostat warm"),
        ({"state": {"status": "Cancelled"}}, "cancelled"),
        ({"state": {"status": "Cancelled", "reason": "too long", "reason_code": 1305}}, "maximum execution time"),
        ({"state": {"status": "Cancelled", "reason": "the instance ran out of time"}}, "ran out of time"),
        ({"body": ""}, "empty"),
        ({"body": '{"schema_version": "v2.0", "data": [], "metadata": {"chunk_timing": []}}'}, "empty"),
        ({"body": "<html>"}, "cannot be decoded"),
        ({"instance": "deleted"}, "no job with this id"),
    ],
    ids=["failed", "cancelled", "overrun", "cancelled with a reason", "no result", "no circuits", "garbled", "deleted"],
)
def test_a_failed_job_keeps_the_other_points_and_is_resubmitted_alone(lab, service, two_jobs, change, said):
    lab(SUBMIT)
    vars(service.jobs[1]).update(change)
    partial = lab(COLLECT)
    assert_alpha(partial)
    assert said in partial.warnings["job_failed"] and "Missing: point 5." in partial.warnings["points_missing"]
    assert states(lab(SUBMIT)) == ["collected", "failed"] and len(service.jobs) == 2

    assert lab(RESUBMIT).json["plan"]["shots"] == 400
    finished = lab(RESUBMIT)
    assert len(service.jobs) == 3
    assert service.jobs[2].program.circuits.to_python() == service.jobs[1].program.circuits.to_python()
    assert states(finished) == ["collected", "collected"] and finished.warnings == {}
    assert set(lab.stored_counts()) == {"job0", "job2"}


def test_a_resubmission_that_is_killed_is_not_repeated(lab, service):
    service.new_job_status = "Failed"
    lab(SUBMIT)
    assert "--resubmit" in lab(COLLECT, code=1).err
    assert not (lab.folder / "samples.csv").exists()
    service.new_job_status = "Queued"
    kill_at(lab, "POST /jobs", served=True)
    lab(RESUBMIT, code=KILLED)
    assert states(lab(RESUBMIT)) == ["queued"] and len(service.jobs) == 2


def test_a_coupler_that_died_since_stops_a_resubmission(lab, service):
    service.new_job_status = "Failed"
    lab(SUBMIT)
    for gate in service.properties["gates"]:
        if gate["gate"] == "cx":
            gate["parameters"][0]["value"] = 1.0
    assert "is dead" in lab(RESUBMIT, code=2).err
    assert len(service.jobs) == 1


def test_too_few_points_are_kept_and_the_remedy_is_given(lab, service, two_jobs):
    lab(SUBMIT)
    service.jobs[0].state = {"status": "Failed"}
    refused = lab(COLLECT, code=1)
    assert "1 of 6 points" in refused.err and "--resubmit" in refused.err
    assert list(lab.stored_counts()) == ["job1"]


def test_an_empty_result_is_asked_for_again(lab, service):
    lab(SUBMIT)
    for reply in ((200, ""), (404, {})):
        on_request(service, "/results", lambda answer, reply=reply: reply)
        assert "job0: empty" in lab(COLLECT, code=1).err
    assert_alpha(lab(COLLECT))


def test_unfinished_jobs_and_unknown_statuses(lab, service, two_jobs):
    lab(SUBMIT)
    service.jobs[1].state = {"status": "Recalibrating"}
    assert {"jobs_unfinished", "points_missing"} <= lab(f"{COLLECT} --no-wait").warnings.keys()
    assert lab(RESUBMIT).json["plan"] is None
    service.intercept = lambda request, answer: DROP
    assert "No job is lost" in lab(COLLECT, code=1).err
    assert "service_unreachable" in lab(f"{COLLECT} --no-wait").warnings


def test_a_wait_outlasts_a_fault_of_the_service(lab, service):
    service.new_job_status = "Queued"
    lab(SUBMIT)
    waiting = lab.start(COLLECT)
    wait_until(lambda: "Waiting" in waiting.err)
    on_request(service, "GET /jobs", lambda answer: service.finish() or (429, "slow down"))
    assert_alpha(waiting.wait())
    assert "Trying again" in waiting.err


def test_ctrl_c_while_waiting_leaves_the_jobs_running(lab, service):
    service.new_job_status = "Queued"
    command = f"run {SETTINGS} --backend {DEVICE} --out run --yes --json"
    waiting = lab.start(command)
    wait_until(lambda: "Waiting" in waiting.err)
    waiting.kill(signal.SIGINT)
    assert waiting.wait().code == 1 and "ghzsense status run" in waiting.err and "Traceback" not in waiting.err
    service.finish()
    assert_alpha(lab(command))
    assert len(service.jobs) == 1


def test_a_bad_token(lab, service):
    lab.environment["QISKIT_IBM_TOKEN"] = "wr0ng-key-that-the-service-echoes"
    refused = lab(SUBMIT, code=2)
    assert "QISKIT_IBM_TOKEN" in refused.err and refused.out == ""
    assert service.jobs == [] and not lab.folder.exists()


def test_a_token_that_is_revoked_and_echoed(lab, service):
    lab(SUBMIT)
    debug = "import logging; logging.basicConfig(level=10); logging.getLogger('qiskit_ibm_runtime').setLevel(10)"
    on_request(service, "GET /jobs", lambda answer: (401, f"revoked {TOKEN}, Bearer {BEARER}"))
    on_request(service, "GET /jobs", lambda answer: (500, f"logged {TOKEN}"))
    refused = lab(COLLECT, python=debug, code=2)
    assert "revoked [hidden]" in refused.err and "logged [hidden]" in refused.err
    assert states(lab("status run --json")) == ["done"]


def test_two_processes_on_one_folder(lab, service, two_jobs):
    # Neither gets its calibration until both have found the folder empty.
    both = threading.Barrier(2, timeout=120)
    on_request(service, "/properties", lambda answer: (both.wait(), answer())[1], times=2)
    for command in (SUBMIT, COLLECT):
        processes = [lab.start(command), lab.start(command)]
        assert [process.wait().code for process in processes] == [0, 0]
    assert_nothing_lost(lab, service)
    assert processes[0].json["estimates"] == processes[1].json["estimates"]
