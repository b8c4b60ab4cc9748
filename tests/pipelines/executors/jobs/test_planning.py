from collections import Counter

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ghzsense.circuits._providers import Billing, Limits
from ghzsense.pipelines._executors.jobs.ledger import Circuit
from ghzsense.pipelines._executors.jobs.splitting import plan_jobs, split_into_jobs


@given(
    shots=st.lists(st.integers(1, 2000), min_size=1, max_size=12),
    circuits=st.none() | st.integers(1, 7),
    most_shots=st.none() | st.integers(100, 3000),
    executions=st.none() | st.integers(100, 10_000),
    seconds=st.none() | st.floats(3, 30),
)
def test_jobs_give_exactly_the_shots_asked_within_every_limit(shots, circuits, most_shots, executions, seconds):
    limits = Limits(
        circuits=circuits,
        shots=most_shots,
        executions=executions,
        seconds=seconds,
        seconds_between_shots=0.002,
        seconds_to_load=2,
    )
    total = Counter()
    for job in split_into_jobs(shots, 0.003, limits):
        size = len(job.circuits) * job.shots
        assert len(job.circuits) <= (circuits or size) and job.shots <= (most_shots or size)
        assert size <= (executions or size)
        assert seconds is None or 2 + 0.005 * size <= seconds + 1e-9
        for circuit in job.circuits:
            total[circuit] += job.shots
    assert total == dict(enumerate(shots))


def test_ten_million_executions_fill_one_job():
    limits = Limits(circuits=300, shots=100_000, executions=10_000_000)
    assert len(split_into_jobs([100_000] * 100, 1e-6, limits)) == 1
    assert [len(job.circuits) for job in split_into_jobs([100_000] * 102, 1e-6, limits)] == [100, 2]


@pytest.mark.parametrize(
    ("shots", "limits", "said"),
    [
        ([10**12], Limits(), "shots in all"),
        ([10**9], Limits(circuits=1, shots=1), "jobs"),
        ([1], Limits(seconds=1), "time_unit"),
    ],
)
def test_a_run_that_cannot_fit_is_refused(shots, limits, said):
    with pytest.raises(ValueError, match=said):
        split_into_jobs(shots, 2.0, limits)


def both_quadratures(points):
    return [Circuit(role=role, point=point, seconds=1e-6) for point in range(points) for role in "xy"]


@given(
    shots=st.lists(st.integers(1, 3000), min_size=3, max_size=8) | st.integers(1, 3000).map(lambda each: [each] * 5),
    passes=st.none() | st.integers(1, 7),
    circuits=st.none() | st.integers(4, 60),
    seed=st.integers(0, 99),
)
def test_passes_give_exactly_the_shots_asked_and_unasked_cost_at_most_one_job(shots, passes, circuits, seed):
    records, wanted = [*both_quadratures(len(shots)), Circuit(role="zeros", seconds=1e-6)], [*sorted(shots * 2), 1000]
    jobs, total = plan_jobs(records, wanted, passes, Limits(circuits=circuits), seed), Counter()
    for job in jobs:
        for circuit in job.circuits:
            total[circuit] += job.shots
    assert total == dict(enumerate(wanted))
    assert passes or len(jobs) <= len(plan_jobs(records, wanted, 1, Limits(circuits=circuits), seed)) + 1


def test_passes_are_shuffled_and_give_way_to_a_limit():
    (job,) = plan_jobs(both_quadratures(12), [2500] * 24, None, Limits(), 1)
    assert job.shots == 625 and job.passes == sorted([0, 1, 2, 3] * 24)
    orders = {tuple(job.circuits[start : start + 24]) for start in range(0, 96, 24)}
    assert len(orders) == 4 and all(sorted(order) == list(range(24)) != list(order) for order in orders)
    (job,) = plan_jobs(both_quadratures(12), [2500] * 24, None, Limits(circuits=50), 1)
    assert job.shots == 1250


@given(
    shots=st.lists(st.integers(700, 3000), min_size=3, max_size=8)
    | st.integers(700, 3000).map(lambda each: [each] * 5),
    passes=st.none() | st.integers(1, 7),
    least=st.sampled_from([1, 10, 100]),
    each_circuit=st.booleans(),
    seed=st.integers(0, 99),
)
@example(shots=[700] * 5, passes=2, least=1, each_circuit=True, seed=0)
def test_priced_units_keep_the_least_shots_and_grow_only_with_passes_asked_for(
    shots, passes, least, each_circuit, seed
):
    billing = Billing("task", each_circuit=each_circuit)
    limits = Limits(circuits=1 if each_circuit else 100, least_shots=least, billing=billing)
    records, wanted = [*both_quadratures(len(shots)), Circuit(role="zeros", seconds=1e-6)], [*sorted(shots * 2), 1000]
    jobs, total = plan_jobs(records, wanted, passes, limits, seed), Counter()
    for job in jobs:
        total.update({circuit: job.shots * job.circuits.count(circuit) for circuit in job.circuits})
    assert total == dict(enumerate(wanted)) and min(job.shots for job in jobs) >= least
    assert passes or len(jobs) <= len(plan_jobs(records, wanted, 1, limits, seed))
    if each_circuit:
        assert len(jobs) == 2 * len(shots) * (passes or 1) + 1
        order = [number for job in jobs for number in job.passes]
        assert order == sorted(order)


@given(shots=st.lists(st.integers(100, 3000), min_size=3, max_size=8), passes=st.none() | st.integers(2, 5))
def test_where_circuits_take_turns_no_job_holds_two_passes(shots, passes):
    jobs = plan_jobs(both_quadratures(len(shots)), sorted(shots * 2), passes, Limits(interleaves=True), 1)
    assert all(len(set(job.passes)) <= 1 for job in jobs)
    assert {number for job in jobs for number in job.passes} == set(range(passes or 0))
