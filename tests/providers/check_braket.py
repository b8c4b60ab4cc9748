import re

import pytest

from ghzsense.circuits._providers import generic, names
from ghzsense.pipelines import adapt, collect, status, submit

from . import cloud
from .cloud import arrange, collects_alpha, outlives_a_failure, plan_of, received, send
from .cloud_braket import MOST_SHOTS_OF_A_SET, backend_of, with_sets, with_tasks
from .offline import codes, reads_bits_in_order, recovers_alpha, refuses_to_sense


@pytest.fixture
def local():
    from qiskit_braket_provider import BraketLocalBackend

    return BraketLocalBackend()


def test_alpha(local, tmp_path):
    recovers_alpha(local, tmp_path)


def test_the_order_of_bits(local):
    reads_bits_in_order(local, [4, 0, 2])


def test_sensing_is_refused(local, tmp_path):
    refuses_to_sense(local, tmp_path)


def shots_received():
    return sum(task["shots"] * len(task["sources"]) for task in received())


@pytest.mark.parametrize(("factory", "tasks", "circuits"), [(with_sets, 1, 48), (with_tasks, 12, 12)])
def test_the_cloud_is_collected_by_another_process_and_bills_as_planned(factory, tasks, circuits, tmp_path):
    plan, shown = cloud.send_from_another_process(factory, tmp_path)
    assert (plan["billed_unit"], plan["billed_units"], len(received())) == ("task", tasks, tasks)
    assert plan["circuits_sent"] == sum(len(task["sources"]) for task in received()) == circuits
    assert plan["shots"] == shots_received() and re.search(rf"billed {tasks} tasks? and 4,800 shots", shown)
    assert "Warning:" not in shown
    assert collects_alpha(factory(), tmp_path).samples.simulated is False


def test_circuits_are_verbatim_on_the_chosen_qubits(tmp_path):
    send(with_sets(), tmp_path, physical_qubits=[3, 2, 1], passes=1)
    for source in received()[0]["sources"]:
        assert "#pragma braket verbatim" in source and "q[" not in source
        assert re.findall(r"measure \$(\d)", source) == ["4", "3", "2"]


def test_the_clouds_order_of_bits():
    reads_bits_in_order(with_sets(), [3, 2, 1])


@pytest.mark.parametrize(("maker", "failing"), [("iqm", [0, 5]), ("rigetti", [5, 0])])
def test_a_failed_circuit_is_sent_again_alone(maker, failing, tmp_path):
    arrange(failing=[failing])
    send(backend_of(maker), tmp_path)
    before = len(received())
    plan = outlives_a_failure(backend_of(maker), tmp_path, "lost an ion")
    assert plan.billed_units == plan.circuits_sent == len(received()) - before == len(received()[-1]["sources"]) == 1


def test_a_set_that_failed_whole(tmp_path):
    send(with_sets(), tmp_path, passes=1)
    arrange(failing=[[0, place] for place in range(12)])
    (failure,) = status(tmp_path, backend=with_sets()).warnings
    assert failure.code == "job_failed" and "lost an ion" in failure.message


@pytest.mark.parametrize(("maker", "tasks", "failing"), [("iqm", 1, [0, 7]), ("rigetti", 48, [7, 0])])
def test_a_folder_that_was_stranded(maker, tasks, failing, tmp_path, monkeypatch):
    """Earlier releases treated Braket as any other BackendV2, and could not read what they had sent."""
    arrange(failing=[failing])
    with monkeypatch.context() as earlier:
        earlier.setitem(names._PROVIDERS, ("qiskit_braket_provider", "BraketAwsBackend"), generic.GenericProvider)
        assert send(backend_of(maker), tmp_path).jobs == 1 and len(received()) == tasks
        with pytest.raises(RuntimeError, match="Could not fetch"):
            collect(tmp_path, backend=backend_of(maker))
    assert outlives_a_failure(backend_of(maker), tmp_path, "lost an ion").billed_units == 1
    assert len(received()) == tasks + 1


def test_queued_tasks_are_not_waited_for_by_submit(tmp_path):
    arrange(queued=list(range(12)))
    send(with_tasks(), tmp_path)
    assert [job.state for job in status(tmp_path, backend=with_tasks()).jobs] == ["queued"] * 12


@pytest.mark.parametrize(
    ("maker", "settings", "tasks"),
    [
        ("iqm", {"points": 60, "shots": 100}, 2),
        ("iqm", {"shots": MOST_SHOTS_OF_A_SET // 4}, 3),
        ("iqm", {"shots": 401}, 1),
        ("ionq", {"points": 3, "shots": 6000}, 12),
        ("ionq", {"points": 3, "shots": 302, "passes": 3}, 18),
        ("ionq", {"points": 3, "shots": 100, "witness": True, "mitigate": True}, 16),
    ],
    ids=["executables", "shots of a set", "spare shots", "shots of a task", "passes asked for", "further circuits"],
)
def test_every_limit_is_kept(maker, settings, tasks, tmp_path):
    plan = send(backend_of(maker), tmp_path, **settings)
    assert plan.billed_units == len(received()) == tasks and plan.shots == shots_received()


@pytest.mark.parametrize("settings", [{"shots": 99}, {"shots": 399, "passes": 4}])
def test_too_few_shots_are_refused_before_anything_is_sent(settings, tmp_path):
    with pytest.raises(ValueError, match="at least 100"):
        send(with_tasks(), tmp_path, **settings)
    assert not received()


def test_a_loop_keeps_to_the_least_shots(tmp_path):
    loop = {"qubits": 2, "alpha": -0.4, "alpha_range": (-1, 1), "max_time": 5, "rounds": 2, "seed": 1}
    with pytest.raises(ValueError, match="at least 100"):
        adapt(backend=with_tasks(), out=tmp_path, confirm=True, total_shots=500, **loop)
    assert not received()
    answer = adapt(backend=with_tasks(), out=tmp_path, confirm=True, total_shots=8000, **loop).answer
    assert abs(answer.alpha + 0.4) < 0.01 and shots_received() == pytest.approx(8000, abs=300)


def test_a_refused_task_stays_unsent(tmp_path):
    arrange(refusal="DeviceOfflineException", status="OFFLINE")
    assert "device_offline" in codes(plan_of(with_sets()))
    with pytest.raises(RuntimeError, match="cost nothing"):
        send(with_sets(), tmp_path)
    arrange()
    assert submit(None, tmp_path, backend=with_sets(), confirm=True).plan.billed_units == len(received()) == 1
