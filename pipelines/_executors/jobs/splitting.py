"""A run's circuits and shots, divided into passes and into jobs that keep within a service's limits."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ....circuits._providers import Limits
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
    job, or else as cost one for the shots that are left over, unless a job has a price of its own.
    """
    longest = max(circuit.seconds for circuit in circuits)
    at_point: defaultdict[int | None, list[int]] = defaultdict(list)
    for index, circuit in enumerate(circuits):
        at_point[circuit.point].append(index)
    others = at_point.pop(None, [])
    per_point = [shots[indices[0]] for indices in at_point.values()]

    def jobs_of(visits: list[Visit], *, passes_apart: bool = False) -> list[Job]:
        runs = [(index, visit.number, visit.shots) for visit in visits for index in at_point[visit.point]]
        size = visits[0].shots
        for index in others:  # They share the job of the points where their shots divide into a few such parts.
            fits = shots[index] % size == 0 and shots[index] <= size * (1 + visits[-1].number)
            divided = fits and not limits.bills_each_circuit
            runs += [(index, 0, size)] * (shots[index] // size) if divided else [(index, 0, shots[index])]
        together = [number if passes_apart else 0 for _, number, _ in runs]
        jobs = split_into_jobs([count for _, _, count in runs], longest, limits, together)
        # Passes that share a job whose circuits take turns do not follow one another, and cannot be compared.
        in_sequence = any(visit.number for visit in visits) and (passes_apart or not limits.interleaves)
        for job in jobs:
            job.passes = [runs[run][1] for run in job.circuits] if in_sequence else []
            job.circuits = [runs[run][0] for run in job.circuits]
        return jobs

    def visits_of(count: int) -> list[Visit]:
        visits = shuffled(per_point, count, seed)
        if limits.bills_each_circuit or min(visit.shots for visit in visits) < limits.least_shots:
            return _once_in_each_pass(per_point, count, seed)
        return visits

    if passes == 1:
        return jobs_of(in_order(per_point))
    if passes is not None:
        if limits.least_shots > 1 and min(per_point) // passes < limits.least_shots:
            raise ValueError(
                f"{passes} passes leave a circuit {min(per_point) // passes:,} shots, and the device takes at least "
                f"{limits.least_shots:,}. Lower `passes`, or raise `shots`."
            )
        visits = visits_of(passes)
        apart = limits.interleaves or limits.bills_each_circuit or visits != shuffled(per_point, passes, seed)
        return jobs_of(visits, passes_apart=apart)
    single = jobs_of(shuffled(per_point, 1, seed))
    if limits.interleaves and sum(not set(job.circuits).issubset(others) for job in single) == 1:
        return single  # All points take turns as it is.
    choices, job_has_a_price = [], limits.billing is not None and not limits.billing.by_time
    for count in range(min(DEFAULT_PASSES, max(per_point) // _LEAST_SHOTS_IN_A_PASS), 1, -1):
        visits = visits_of(count)
        if min(visit.shots for visit in visits) < limits.least_shots:
            continue
        if len(visits) * len(at_point[0]) <= _MOST_CIRCUITS_IN_PASSES and len(single) * count < MAX_JOBS:
            if limits.bills_each_circuit and len(visits) * len(at_point[0]) > len(single):
                continue
            jobs, uneven = jobs_of(visits), len({visit.shots for visit in visits}) > 1
            if len(jobs) <= len(single) + (uneven and not job_has_a_price):
                choices.append(jobs)
    return min(choices, key=lambda jobs: len(jobs) > len(single), default=single)


def _once_in_each_pass(shots: Sequence[int], passes: int, seed: int) -> list[Visit]:
    """Shuffled passes with the fewest and largest visits: one to each point, for an equal share of its shots."""
    order = shuffled([passes] * len(shots), passes, seed)
    visits = (visit._replace(shots=(shots[visit.point] + visit.number) // passes) for visit in order)
    return [visit for visit in visits if visit.shots]


def split_into_jobs(
    shots: Sequence[int], longest_seconds: float, limits: Limits, groups: Sequence[int] | None = None
) -> list[Job]:
    """Jobs within the limits that give circuit i exactly shots[i] shots.

    All circuits of a job share one count, and one of the `groups`. Those are sent in rising order.
    """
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

    alike: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for circuit, wanted in enumerate(shots):
        parts = math.ceil(wanted / most_shots)
        each, extra = divmod(wanted, parts)
        group = groups[circuit] if groups else 0
        alike[group, each + 1] += [circuit] * extra
        alike[group, each] += [circuit] * (parts - extra)

    contents = []
    for (group, each), circuits in alike.items():
        room = max(1, min(most_circuits, executions // each))
        room -= room % 2 if room > 1 else 0  # An even number keeps the two quadratures of a point in one job.
        contents += [(group, circuits[start : start + room], each) for start in range(0, len(circuits), room)]
    if len(contents) > MAX_JOBS:
        raise too_many
    # Circuits that are jobs of their own need not give up their order to share a shot count.
    contents.sort(key=lambda content: (content[0], content[1][0] if limits.bills_each_circuit else 0))
    return [Job(number=number, circuits=held, shots=each) for number, (_, held, each) in enumerate(contents, start=1)]
