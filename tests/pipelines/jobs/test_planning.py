from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.circuits._providers import Limits
from ghzsense.pipelines._executors.jobs.costing import split_into_jobs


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
