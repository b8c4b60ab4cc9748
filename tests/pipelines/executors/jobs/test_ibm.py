"""The unpatched IBM client against the stand-in, when nothing breaks but the user's input."""

import csv
import json
import shutil

import numpy as np
import pytest

from .experiments import ALPHA, COLLECT, SETTINGS, SUBMIT, assert_alpha, states
from .stand_in import DEVICE, FREE, PAID, TOKEN

pytestmark = pytest.mark.slow

ASKING = SUBMIT.replace(" --yes", "")


def read_samples(lab):
    lines = [line for line in (lab.folder / "samples.csv").read_text().splitlines() if not line.startswith("#")]
    return list(csv.DictReader(lines))


def test_submit_status_and_collect_in_three_processes(lab, service):
    service.new_job_status = "Queued"
    sent = lab(SUBMIT)
    assert (sent.json["plan"]["jobs"], sent.json["plan"]["shots"]) == (1, 2400)
    assert sent.json["plan"]["device_seconds"] == pytest.approx(2 + 2400 * 258e-6, rel=0.01)
    assert states(lab("status run --json")) == ["queued"]
    service.finish()
    assert lab("status run --json").json["ready"]

    collected = lab(COLLECT)
    assert_alpha(collected)
    assert ALPHA < 0 and collected.json["estimates"]["ml"]["omega"] < 0
    assert lab.stored_counts() == {"job0": service.jobs[0].counts}
    stored = json.loads((lab.folder / "counts" / "job-1-1.json").read_text())
    assert list(stored["calibration"]["qubits"]) == [str(qubit) for qubit in sent.json["plan"]["physical_qubits"]]
    assert collected.json["details"]["job_ids"] == ["job0"]
    assert "SIMULATED" not in (lab.folder / "report.html").read_text()
    options = service.jobs[0].program.passthrough_data["post_processor"]["options"]
    assert not (options["dynamical_decoupling"]["enable"] or options["twirling"]["enable_gates"])

    # With everything stored, no command needs the service.
    service.requests.clear()
    assert lab(COLLECT).json["estimates"] == collected.json["estimates"]
    assert states(lab("status run --json")) == states(lab(SUBMIT)) == ["collected"]
    assert service.requests == []


def test_each_pass_records_when_it_ran(lab, service):
    lab(f"{SUBMIT} --passes 2")
    details = lab(COLLECT).json["details"]
    assert details["ran"] == [f"2026-01-01T01:0{job}:00Z/2026-01-01T01:0{job}:10Z" for job in range(2)]
    assert "service" in details["ran_times"] and details["ran"][1] in (lab.folder / "report.html").read_text()


def test_run_senses_a_real_detuning_at_the_rounded_times(lab, service):
    service.detuning = -0.1e6
    sense = "--qubits 3 --mode sense --reference 0.5 --points 8 --step 0.81234 --shots 200"
    result = lab(f"run {sense} --backend {DEVICE} --out run --yes --json")
    assert_alpha(result, -0.1)
    ticks = np.array([float(row["t"]) for row in read_samples(lab)]) * 1e3 / service.configuration["dt"]
    assert ticks[1] > 0 and np.allclose(ticks, np.round(ticks / 16) * 16)


def test_a_twin_and_a_plan_read_the_calibration_and_send_nothing(lab, service):
    twin = lab(f"run {SETTINGS} --backend {DEVICE} --twin --json")
    assert_alpha(twin)
    assert twin.json["simulated"] is True
    planned = lab(f"plan --qubits 3 --alpha-range 0.5 0.52 --points 6 --total-shots 9000 --backend {DEVICE} --json")
    assert planned.json["planned"]["rmse"] < planned.json["uniform"]["rmse"]
    assert service.jobs == []


def test_limits_that_are_no_longer_enforced_split_nothing(lab, service):
    service.configuration |= {"max_shots": 20, "max_experiments": 7}
    assert lab(SUBMIT).json["plan"]["jobs"] == len(service.jobs) == 1


def test_jobs_give_each_point_its_shots(lab, service):
    shots = [100, 100, 301, 100, 200, 50]
    lab(SUBMIT.replace("--shots 200", f"--shots {','.join(map(str, shots))}"))
    assert sum(job.program.shots * len(job.program.items) for job in service.jobs) == 2 * sum(shots)
    assert_alpha(lab(COLLECT))
    assert [int(row["shots"]) for row in read_samples(lab)] == shots


def test_mitigation_restores_the_contrast_and_widens_sigma(lab, service):
    service.readout_flips = (0.03, 0.12)
    program = f"""
import ghzsense.pipelines as jobs, json, numpy as np
result = jobs.run(out="run", backend="{DEVICE}", confirm=True, qubits=3, alpha=0.4, points=6, step=0.8,
                  shots=2000, mitigate=True)
samples = result.samples
print(json.dumps([samples.t.tolist(), samples.values.tolist(), samples.sigma.tolist(), result.details]))
"""
    *columns, details = lab(python=program).json
    t, values, sigma = np.array(columns)
    # Unmitigated, the contrast is 0.85³ = 0.61 and sigma at most 1/√2000.
    assert np.all(np.abs(values - np.cos(1.2 * t)) < 4 * sigma)
    assert sigma.min() > 1.2 / np.sqrt(2000)
    assert np.allclose(list(details["measured_readout_errors"].values()), service.readout_flips, atol=0.025)


@pytest.mark.parametrize(
    ("command", "answer", "code", "said"),
    [
        (ASKING, "n\n", 1, "nothing was sent"),
        (ASKING, "\n", 1, "nothing was sent"),
        (ASKING, "", 2, "--yes"),
        (f"{SUBMIT} --dry-run", "", 0, ""),
        (f"run {SETTINGS} --backend {DEVICE} --dry-run", "", 0, ""),
        (f"run {SETTINGS} --backend {DEVICE} --yes", "", 2, "--out"),
        (f"{SUBMIT} --twin", "", 2, "twin"),
        (f"{SUBMIT} --resubmit", "", 2, "no run"),
        (f"{SUBMIT} --points 2", "", 2, "at least 3"),
        (f"{SUBMIT} --qubits 6", "", 2, "5"),
        (f"{SUBMIT} --shots 100000000000", "", 2, "limited to"),
        (f"{SUBMIT} --backend ibm_nowhere", "", 2, DEVICE),
        (f"{SUBMIT} --backend aer", "", 2, "not a device"),
        ("status run", "", 2, "nothing was sent"),
        ("collect run", "", 2, "nothing was sent"),
    ],
)
def test_nothing_is_sent_or_written(lab, service, command, answer, code, said):
    assert said in lab(command, answer=answer, code=code).err
    assert service.jobs == [] and not lab.folder.exists()


def test_the_plan_is_shown_before_the_question(lab, service):
    asked = lab(ASKING.replace(" --json", " --trials 5 --dephasing 0.1 --step 3"), answer="y\n")
    for fact in ("free-lab", "qubits", "jobs", "2,400", "device time", "predicted contrast", "trials", "aliasing"):
        assert fact in asked.out
    assert "[y/N]" in asked.err and len(service.jobs) == 1


def test_python_must_opt_in_and_can_bring_its_own_backend(lab, service):
    program = f"""
import pytest
from ghzsense.pipelines import submit
from qiskit_ibm_runtime import QiskitRuntimeService
backend = QiskitRuntimeService().backend("{DEVICE}")
settings = dict(qubits=3, alpha={ALPHA}, points=6, step=0.8, shots=200, quadratures="xy")
for confirm in (False, "no"):
    with pytest.raises(ValueError, match="confirm=True"):
        submit(None, "run", backend=backend, confirm=confirm, **settings)
submit(None, "run", backend=backend, confirm=lambda plan: plan.shots == 2400, **settings)
"""
    lab(python=program)
    assert len(service.jobs) == 1
    assert_alpha(lab(COLLECT))


def test_a_folder_takes_one_experiment(lab, service):
    lab(SUBMIT)
    before = lab.ledger()
    assert "shots is 200 there and 300 here" in lab(f"{SUBMIT} --shots 300", code=2).err
    assert "backend is" in lab(f"{SUBMIT} --backend fake_manila", code=2).err
    assert "jobs" in lab("run --qubits 2 --out run --overwrite", code=2).err
    assert len(service.jobs) == 1 and lab.ledger() == before


@pytest.mark.parametrize("name", ["notes.txt", "circuits.json", "samples.csv"])
def test_a_folder_with_other_files_is_left_alone(lab, service, name):
    lab.folder.mkdir()
    (lab.folder / name).write_text("mine")
    assert name in lab(SUBMIT, code=2).err
    assert service.requests == [] and [path.read_text() for path in lab.folder.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("change", "said"), [({"format": 3}, "Upgrade"), ({"jobs": 3}, "damaged"), ({"circuits": []}, "damaged")]
)
def test_a_ledger_that_cannot_be_read_is_never_replaced(lab, service, change, said):
    lab(SUBMIT)
    changed = lab.ledger() | change
    (lab.folder / "jobs.json").write_text(json.dumps(changed))
    for command in (SUBMIT, "status run", COLLECT):
        assert said in lab(command, code=2).err
    assert len(service.jobs) == 1 and lab.ledger() == changed


def test_deleted_counts_are_fetched_again(lab, service):
    lab(SUBMIT)
    lab(COLLECT)
    shutil.rmtree(lab.folder / "counts")
    assert_alpha(lab(COLLECT))
    assert lab.stored_counts() == {"job0": service.jobs[0].counts}


def test_a_paid_instance_is_used_only_when_named(lab, service):
    service.instances = {PAID: "paygo"}
    del lab.environment["QISKIT_IBM_INSTANCE"]
    assert f"QISKIT_IBM_INSTANCE={PAID}" in lab(SUBMIT, code=2).err
    assert service.jobs == []
    lab.environment["QISKIT_IBM_INSTANCE"] = PAID
    assert "paygo" in lab(SUBMIT).json["plan"]["account"]

    # The run remembers its instance when the account's default has changed.
    service.instances[FREE] = "free"
    lab.environment["QISKIT_IBM_INSTANCE"] = FREE
    assert states(lab("status run --json")) == ["done"]


def test_a_free_instance_needs_no_naming(lab, service):
    service.instances = {PAID: "paygo", FREE: "free"}
    del lab.environment["QISKIT_IBM_INSTANCE"]
    lab(SUBMIT)
    assert [job.instance for job in service.jobs] == [FREE]


def test_a_saved_account_is_used_and_kept_secret(lab, service):
    saved = lab.forker.home / ".qiskit" / "qiskit-ibm.json"
    saved.parent.mkdir(exist_ok=True)
    account = {"channel": "ibm_quantum_platform", "token": TOKEN, "url": lab.environment["QISKIT_IBM_URL"]}
    saved.write_text(json.dumps({"default-ibm-quantum-platform": account}))
    del lab.environment["QISKIT_IBM_TOKEN"]
    service.intercept = lambda request, answer: (403, f"no {TOKEN}") if request == "POST /jobs" else answer()
    try:
        assert "no [hidden]" in lab(SUBMIT, code=1).err
    finally:
        saved.unlink()


def test_no_account(lab):
    del lab.environment["QISKIT_IBM_TOKEN"]
    assert "QISKIT_IBM_TOKEN" in lab(SUBMIT, code=2).err


def test_without_the_extra_the_message_says_how_to_install_it(lab):
    hide = "import sys; sys.modules['qiskit_ibm_runtime'] = None"
    assert "[ibm]" in lab(SUBMIT, python=hide, code=2).err


@pytest.mark.parametrize(("command", "held"), [("submit", "run"), ("adapt", "loop")])
def test_a_mistyped_folder_sends_nothing(lab, service, command, held):
    for backend in ("", f"--backend {DEVICE}"):
        assert f"tiral holds no {held}" in lab(f"{command} {backend} --out tiral --yes", code=2).err
    assert service.requests == [] and not any(lab.cwd.iterdir())
