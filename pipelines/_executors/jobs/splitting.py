"""A run's circuits and shots, divided into passes and into jobs that keep within a service's limits."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ....circuits import Limits
from ..passes import DEFAULT_PASSES, Visit, in_order, shuffled
from .ledger import Circuit, Job

MAX_JOBS = 1024
MAX_SHOTS = 10**9
# For a backend that states no limit. A failure then still costs only a part of a long run.
_MOST_CIRCUITS = 300
# Unasked, passes neither fill a job beyond this, nor visit a point for fewer shots.
_MOST_CIRCUITS_IN_PASSES, _LEAST_SHOTS_IN_A_PASS = 2000, 25


def plan_jobs(
    circuits: Sequence[Circuit], shots: Sequence[int], passes: int | None, limits: Limits, seed: int
) -> list[Job]:
    """Jobs that give circuit i exactly shots[i] shots, and take the points in shuffled passes.

    One pass, if it is asked for, takes them in order. Where `passes` is open, there are as many as cost no further
    job, or else as cost one for the shots that are left over.
    """
    longest = max(circuit.seconds for circuit in circuits)
    at_point: defaultdict[int | None, list[int]] = defaultdict(list)
    for index, circuit in enumerate(circuits):
        at_point[circuit.point].append(index)
    others = at_point.pop(None, [])
    per_point = [shots[indices[0]] for indices in at_point.values()]

    def jobs_of(visits: list[Visit]) -> list[Job]:
        runs = [(index, visit.number, visit.shots) for visit in visits for index in at_point[visit.point]]
        size = visits[0].shots
        for index in others:  # They share the job of the points where their shots divide into a few such parts.
            fits = shots[index] % size == 0 and shots[index] <= size * (1 + visits[-1].number)
            runs += [(index, 0, size)] * (shots[index] // size) if fits else [(index, 0, shots[index])]
        jobs = split_into_jobs([count for _, _, count in runs], longest, limits)
        for job in jobs:
            job.passes = [runs[run][1] for run in job.circuits] if any(visit.number for visit in visits) else []
            job.circuits = [runs[run][0] for run in job.circuits]
        return jobs

    if passes is not None:
        return jobs_of(in_order(per_point) if passes == 1 else shuffled(per_point, passes, seed))
    single = jobs_of(shuffled(per_point, 1, seed))
    choices = []
    for count in range(min(DEFAULT_PASSES, max(per_point) // _LEAST_SHOTS_IN_A_PASS), 1, -1):
        visits = shuffled(per_point, count, seed)
        if len(visits) * len(at_point[0]) <= _MOST_CIRCUITS_IN_PASSES and len(single) * count < MAX_JOBS:
            jobs, uneven = jobs_of(visits), len({visit.shots for visit in visits}) > 1
            if len(jobs) <= len(single) + uneven:
                choices.append(jobs)
    return min(choices, key=lambda jobs: len(jobs) > len(single), default=single)


def split_into_jobs(shots: Sequence[int], longest_seconds: float, limits: Limits) -> list[Job]:
    """Jobs within the limits that give circuit i exactly shots[i] shots. All circuits of a job share one count."""
    if sum(shots) > MAX_SHOTS:
        raise ValueError(
            f"A run on a device is limited to {MAX_SHOTS:,} shots in all, not {sum(shots):,}: ask for fewer."
        )
    executions = limits.executions or MAX_SHOTS
    if limits.seconds is not None:
        fitting = (limits.seconds - limits.seconds_to_load) / (longest_seconds + limits.seconds_between_shots)
        if fitting < 1:
            raise ValueError(f"One shot takes longer than the {limits.seconds:g} s that a job may. Check time_unit.")
        executions = min(executions, int(fitting))
    most_shots = min(limits.shots or executions, executions)
    most_circuits = limits.circuits or limits.executions or _MOST_CIRCUITS
    too_many = ValueError(f"This run needs more than {MAX_JOBS} jobs, the limit: ask for fewer shots or points.")
    if sum(shots) > MAX_JOBS * most_shots * most_circuits:
        raise too_many

    by_shots: defaultdict[int, list[int]] = defaultdict(list)
    for circuit, wanted in enumerate(shots):
        parts = math.ceil(wanted / most_shots)
        each, extra = divmod(wanted, parts)
        by_shots[each + 1] += [circuit] * extra
        by_shots[each] += [circuit] * (parts - extra)

    jobs: list[Job] = []
    for each, circuits in by_shots.items():
        room = max(1, min(most_circuits, executions // each))
        room -= room % 2 if room > 1 else 0  # An even number keeps the two quadratures of a point in one job.
        for start in range(0, len(circuits), room):
            jobs.append(Job(number=len(jobs) + 1, circuits=circuits[start : start + room], shots=each))
    if len(jobs) > MAX_JOBS:
        raise too_many
    return jobs
