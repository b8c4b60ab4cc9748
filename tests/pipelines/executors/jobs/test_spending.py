"""IBM's rate limit, quota and refusals, and what a run's passes and witness show. All against the stand-in."""

import json

import pytest

from .experiments import COLLECT, SUBMIT, assert_alpha, on_request, states
from .stand_in import DEVICE

pytestmark = pytest.mark.slow

# A clock that only sleeping advances, and that notes the moment of each send.
TIMED = """
import types, ghzsense.circuits._providers.ibm as ibm
now, send = [0.0], ibm.IBMProvider.send
sending.time = types.SimpleNamespace(monotonic=lambda: now[0], sleep=lambda seconds: now.insert(0, now[0] + seconds))
def noted(*arguments, **options):
    with open("moments", "a") as file:
        print(now[0], file=file)
    return send(*arguments, **options)
ibm.IBMProvider.send = noted
"""


@pytest.fixture
def moments(lab):
    lab.prelude = "import ghzsense.pipelines._executors.jobs.sending as sending" + TIMED
    return lambda: list(map(float, (lab.cwd / "moments").read_text().split()))


def test_no_minute_holds_more_than_five_jobs(lab, service, moments):
    lab(f"{SUBMIT} --passes 1 --points 12 --shots {','.join(map(str, range(20, 32)))}")
    sent = moments()
    assert len(service.jobs) == len(sent) == 12 and sent[4] == 0 and sent[-1] < 125
    assert all(later - earlier > 60 for earlier, later in zip(sent, sent[5:], strict=False))


def test_a_refusal_for_rate_is_waited_out(lab, service, moments):
    on_request(service, "POST /jobs", lambda answer: (429, "slow down"))
    on_request(service, "POST /jobs", lambda answer: (429, "slow down", ("Retry-After", "7")))
    sent = lab(SUBMIT)
    assert moments() == [0, 7, 37] and len(service.jobs) == 1 and sent.warnings == {}


@pytest.mark.parametrize("status", [400, 403, 429])
def test_a_definite_refusal_leaves_the_job_unsent(lab, service, moments, status):
    accept = service.intercept
    on_request(service, "POST /jobs", lambda answer: (status, "not today"), times=1000)
    refused = lab(SUBMIT, code=1).err
    assert "not today" in refused and "cost nothing" in refused and "may or may not" not in refused
    state = lab("status run --json")
    assert states(state) == ["unsent"] and "jobs_unsent" in state.warnings
    service.intercept = accept
    assert lab(SUBMIT).warnings == {} and len(service.jobs) == 1


def test_a_refusal_after_a_server_error_is_not_definite(lab, service):
    on_request(service, "POST /jobs", lambda answer: (429, "slow down"))
    on_request(service, "POST /jobs", lambda answer: answer() and (502, "Bad Gateway"))
    lab(SUBMIT)
    assert [copy["id"] for copy in lab.ledger()["jobs"][0]["copies"]] == [job.id for job in service.jobs] == ["job0"]


def test_the_quota_and_an_outage_are_told_before_the_question(lab, service):
    service.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 590}
    asking = SUBMIT.replace(" --yes --json", "")
    fitting = lab(asking, answer="n\n", code=1).out
    assert "10 s left" in fitting and "Warning" not in fitting
    service.status = {"state": False, "status": "maintenance"}
    shown = lab(f"{asking} --shots 400000", answer="n\n", code=1).out
    assert "quota_exceeded" in shown and "device_offline" in shown and "maintenance" in shown
    assert service.jobs == []


def test_a_jobs_cost_is_capped_above_its_estimate(lab, service):
    estimate = lab(f"{SUBMIT} --shots 40000").json["plan"]["device_seconds"]
    assert 1.5 * estimate < service.jobs[0].cost < 3 * estimate


@pytest.mark.parametrize("status", [404, 204])
def test_a_failed_job_without_a_result_blocks_nothing(lab, service, status):
    lab(SUBMIT)
    service.jobs[0].state = {"status": "Failed", "reason": "cryostat warm"}
    on_request(service, "job0/results", lambda answer: (status, ""), times=1000)
    assert "cryostat warm" in lab("status run --json").warnings["job_failed"]
    lab("submit --out run --resubmit --yes")
    assert len(service.jobs) == 2
    assert_alpha(lab(COLLECT))


def test_an_empty_page_beside_a_count_ends_and_proves_no_absence(lab, service):
    on_request(service, "GET /jobs", lambda answer: (200, {"jobs": [], "count": 1}), times=1000)
    lab(SUBMIT)
    assert states(lab("status run --json")) == ["done"]
    ledger = lab.ledger()
    ledger["jobs"][0] |= {"copies": [], "intent": "2020-01-01T00:00:00Z"}
    (lab.folder / "jobs.json").write_text(json.dumps(ledger))
    assert "lists none" in lab(SUBMIT, code=1).err
    assert len(service.jobs) == 1 and service.requests.count("GET /jobs") < 10


def test_a_drift_is_seen_between_the_passes_and_stays_in_the_folder(lab, service):
    service.detuning, service.drift = -0.13e6, 0.02e6
    sense = "--qubits 3 --mode sense --reference 0.5 --points 8 --step 0.8 --shots 400 --methods ml --passes 4"
    result = lab(f"run {sense} --backend {DEVICE} --out run --yes --json")
    low, high = result.json["estimates"]["ml"]["alpha_interval"]
    assert "passes_disagree" in result.warnings and low < -0.1 < high
    assert result.json["passes"]["alpha"] == sorted(result.json["passes"]["alpha"]) and len(service.jobs) == 4
    assert lab("analyze run --json").json["estimates"]["ml"]["alpha_interval"] == pytest.approx([low, high])


def test_passes_that_share_a_job_are_neither_planned_nor_compared(lab, service):
    sent = lab(f"{SUBMIT} --methods ml")
    plan = sent.json["plan"]
    assert (plan["passes"], plan["billed_units"], plan["circuits_sent"]) == (1, len(service.jobs), 12)
    assert len(service.jobs[0].program.items) == 12 and "averaged, not seen" in sent.err
    ledger = lab.ledger()
    ledger["jobs"][0]["passes"] = [0] * 6 + [1] * 6  # An earlier release put all passes into one job.
    (lab.folder / "jobs.json").write_text(json.dumps(ledger))
    collected = lab(COLLECT)
    assert_alpha(collected)
    assert not collected.json.get("passes") and "no drift" not in (lab.folder / "report.html").read_text()


def test_a_quota_in_resource_units(lab, service):
    service.usage = {"usage_limit_ru": 500, "usage_consumed_ru": 120}
    shown = lab(f"{SUBMIT} --dry-run".replace(" --json", "")).out
    assert "380 resource units left" in shown and "quota_exceeded" not in shown
    service.usage["usage_consumed_ru"] = 500
    assert [one["code"] for one in lab(f"{SUBMIT} --dry-run").json["plan"]["warnings"]] == ["quota_exceeded"]


def test_the_pause_between_shots_is_checked_priced_and_sent_again(lab, service):
    assert "from 0 to 500 µs" in lab(f"{SUBMIT} --rep-delay 1ms", code=2).err
    service.new_job_status = "Failed"
    plan = lab(f"{SUBMIT} --rep-delay 50us").json["plan"]
    assert plan["device_seconds"] - 2 == pytest.approx(2400 * 58e-6, rel=0.05)
    lab("submit --out run --resubmit --yes")
    assert [job.params["options"]["rep_delay"] for job in service.jobs] == [pytest.approx(50e-6)] * 2


def test_each_echo_cancels_a_real_detuning_and_keeps_the_field(lab, service):
    service.detuning = 0.1e6
    lab(f"{SUBMIT.replace('--step 0.8', '')} --sequence cpmg --ac-frequency 1MHz --methods ml")
    assert_alpha(lab(COLLECT))


def test_a_plan_for_the_correlation_model_is_warned_of_before_spending(lab, service):
    assert "phase_assumed" in lab(f"{SUBMIT} --mode sense --model correlation".replace(" --yes --json", ""), code=2).out
    assert service.jobs == []


def test_the_witness_raw_and_mitigated(lab, service):
    service.readout_flips = (0.03, 0.12)
    lab(f"{SUBMIT} --points 4 --quadratures x --shots 2000 --witness --mitigate --methods ml")
    raw = lab(COLLECT).json["fidelity"]
    population = (0.97**3 + 0.03**3 + 0.88**3 + 0.12**3) / 2
    assert abs(raw["value"] - (population + 0.85**3) / 2) < 4 * raw["stderr"] and raw["entangled"]
    assert abs(raw["mitigated"]["value"] - 1) < 4 * raw["mitigated"]["stderr"] < 0.1
    assert lab("analyze run --json").json["fidelity"] == raw


def test_a_witness_with_a_failed_job_gives_no_fidelity(lab, service):
    lab(f"{SUBMIT} --witness --methods ml")
    service.jobs[-1].state = {"status": "Failed"}
    partial = lab(COLLECT)
    assert_alpha(partial)
    assert partial.json["fidelity"] is None and "witness_incomplete" in partial.warnings
