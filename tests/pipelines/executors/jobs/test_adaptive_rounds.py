"""An adaptive loop on IBM's client and the stand-in, with processes that are killed."""

import itertools
import json
import signal

import pytest

from .experiments import ALPHA, on_request
from .stand_in import DEVICE, DROP, PAID

pytestmark = pytest.mark.slow

ADAPT = f"adapt --backend {DEVICE} --qubits 2 --alpha {ALPHA} --alpha-range -1 1 --total-shots 960 --rounds 2 --out run"
KILLED = -signal.SIGKILL


@pytest.fixture
def paid(lab, service):
    """An instance whose plan has sessions."""
    service.instances = {PAID: "paygo"}
    lab.environment["QISKIT_IBM_INSTANCE"] = PAID


@pytest.fixture(params=["queued", "in a session"])
def either_way(request, service):
    """Afterwards, all jobs have been in one session or in none, and the device is not held."""
    if in_session := request.param == "in a session":
        request.getfixturevalue("paid")
    yield
    (used,) = {job.session for job in service.jobs}
    assert bool(used) == bool(service.sessions) == in_session
    assert not used or not service.sessions[used]["accepting_jobs"]


def ledgers(lab):
    return {path: json.loads(path.read_text()) for path in sorted(lab.folder.glob("round-*/*/jobs.json"))}


def let_a_day_pass(lab):
    for path, ledger in ledgers(lab).items():
        for job in ledger["jobs"]:
            job["intent"] = job["intent"] and "2020-01-01T00:00:00Z"
        path.write_text(json.dumps(ledger))


def assert_nothing_lost_or_repeated(lab, service):
    """The loop holds exactly the shots that the service ran, and those are the budget."""
    ran = [(bits, count) for job in service.jobs for counts in job.counts for bits, count in counts.items()]
    measured = json.loads((lab.folder / "adaptive.json").read_text())["measured"]
    assert sum(count for _, count in ran) == sum(sum(one["shots"]) for one in measured) == 960
    assert sum(count for bits, count in ran if bits.count("1") % 2 == 0) == sum(sum(one["even"]) for one in measured)


def test_the_whole_budget_is_confirmed_once(lab, service):
    assert "960" in lab(f"{ADAPT} --dry-run").out
    lab(ADAPT, answer="n\n", code=1)
    assert not service.jobs and not (lab.folder / "adaptive.json").exists()
    process = lab(f"{ADAPT} --json", answer="y\n")
    assert process.err.count("Send 960 shots") == 1
    answer = process.json["estimates"]["bayes"]
    assert abs(answer["alpha"] - ALPHA) < 4 * answer["alpha_stderr"] < 0.02
    assert process.json["details"]["job_ids"] == [job.id for job in service.jobs]
    rounds = [span.split("/") for span in process.json["details"]["ran"]]
    assert len(rounds) == len(list(lab.folder.glob("round-*"))) and sorted(rounds) == rounds
    assert (rounds[0][0], rounds[-1][1]) == ("2026-01-01T01:00:00Z", f"2026-01-01T01:{len(service.jobs) - 1:02}:10Z")
    assert lab("adapt --out run --json").json["estimates"] == process.json["estimates"]
    assert "total" in lab(f"{ADAPT} --total-shots 2000 --yes", code=2).err
    for command in ("collect run", "collect run/round-1/2-qubits", "submit --out run/round-1/2-qubits"):
        assert "ghzsense adapt --out run" in lab(command, code=2).err
    assert "never overwritten" in lab("run --out run --overwrite", code=2).err
    assert "collected" in lab("status run/round-2/2-qubits").out
    assert_nothing_lost_or_repeated(lab, service)


def test_killed_before_and_after_each_write(lab, service, either_way):
    """Every process gets one write further than the last before it dies, so all stages see a kill."""
    lab.prelude += "import ghzsense.pipelines._document.reported as folders; folders.render_page = lambda _: ''\n"
    for step in itertools.count(1):
        if lab.start(f"{ADAPT} --yes", die_at_write=1 + step // 2).wait().code != KILLED:
            break
        let_a_day_pass(lab)
    assert step > 10 and lab.processes[-1].code == 0
    assert_nothing_lost_or_repeated(lab, service)


@pytest.mark.parametrize("served", [False, True])
def test_killed_while_each_job_is_sent(lab, service, either_way, served):
    def reply(answer):
        if next(turns) % 2 and not served:
            return answer()
        if served:
            answer()
        lab.processes[-1].kill()
        return DROP

    turns = itertools.count()
    on_request(service, "POST /jobs", reply, times=100)
    while lab.start(f"{ADAPT} --yes").wait().code == KILLED:
        let_a_day_pass(lab)
    assert len(lab.processes) > 2 and lab.processes[-1].code == 0
    assert_nothing_lost_or_repeated(lab, service)


def test_a_failed_job_stops_the_loop_until_it_is_sent_again(lab, service):
    service.new_job_status = "Failed"
    assert "ghzsense adapt --out run --resubmit" in lab(f"{ADAPT} --yes", code=1).err
    failed, service.new_job_status = len(service.jobs), "Completed"
    lab("adapt --out run", code=1)
    assert len(service.jobs) == failed
    lab("adapt --out run --resubmit")
    del service.jobs[:failed]
    assert_nothing_lost_or_repeated(lab, service)


def test_a_session_is_priced_capped_and_can_be_declined(lab, service, paid):
    assert "session" not in lab(f"{ADAPT} --dry-run --no-session").out
    service.new_job_status = "Failed"
    shown = lab(f"{ADAPT} --yes", code=1).out
    (first,) = service.sessions.values()
    assert f"at most {first['max_ttl']} s" in shown and "--no-session" in shown and not first["accepting_jobs"]
    failed, service.new_job_status = len(service.jobs), "Completed"
    lab("adapt --out run --resubmit --no-session")
    assert len(service.sessions) == 1 and {job.session for job in service.jobs[failed:]} == {None}


def test_a_session_that_has_lapsed_is_replaced_and_one_that_is_refused_is_done_without(lab, service, paid):
    def lapse(answer):
        reply = answer()
        list(service.sessions.values())[-1].update(state="closed", accepting_jobs=False)
        if len(service.sessions) == 2:
            on_request(service, "POST /sessions", lambda answer: (403, "no more sessions"))
        return reply

    on_request(service, "POST /jobs", lapse, times=2)
    assert "refused a session" in lab(f"{ADAPT} --yes").err
    assert [job.session for job in service.jobs[:3]] == ["session0", "session1", None]
    assert_nothing_lost_or_repeated(lab, service)
