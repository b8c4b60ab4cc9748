"""What a run would cost, worked out before anything is spent."""

import math
import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ....circuits import Limits, Provider
from ....reconstruction import Notice
from ..._analysis import schedule_notices
from ..._core import Setup
from ..placement import place
from .ledger import Circuit, Job, Ledger, digest, pack_circuits

LEAST_POINTS = 3
MAX_JOBS = 1024
MAX_SHOTS = 10**9
# For a backend that states no limit. A failure then still costs only a part of a long run.
_MOST_CIRCUITS = 300
# Fewer would put more noise into the readout errors than the device's own calibration has.
_LEAST_READOUT_SHOTS = 1000
# Below about this signal-to-noise ratio, a frequency fit may lock onto noise.
_LEAST_SIGNAL_TO_NOISE = 5.0


@dataclass(frozen=True, kw_only=True)
class JobPlan:
    """The jobs that are about to be sent.

    Attributes:
        backend: The device's name.
        simulated: Whether it is a simulator; None if it does not say.
        account: Who pays, where the service tells.
        mode: "emulate" for a programmed field, "sense" for the real detuning.
        physical_qubits: The qubits in use.
        two_qubit_gates: Entangling gates in each circuit.
        two_qubit_depth: The layers that they make.
        jobs: How many jobs are sent.
        circuits: Circuits in all of them.
        shots: Executions in all of them.
        device_seconds: Σ shots·(circuit + pause between shots), plus each job's time to load. No queueing.
        times: The run's sensing times as rounded, in `time_unit`.
        predicted_contrast: The signal's amplitude at each time, from the calibration when the run was planned.
        warnings: What to know before agreeing.

    Example:
        >>> jobs = submit(None, None, backend="fake_manila", qubits=3, step=0.5, dry_run=True).plan
        >>> jobs.circuits, jobs.shots, jobs.two_qubit_gates
        (12, 30000, 2)
    """

    backend: str
    simulated: bool | None
    account: str | None
    mode: str
    physical_qubits: tuple[int, ...]
    two_qubit_gates: int
    two_qubit_depth: int
    jobs: int
    circuits: int
    shots: int
    device_seconds: float
    times: tuple[float, ...]
    time_unit: str
    predicted_contrast: tuple[float, ...]
    warnings: tuple[Notice, ...]


def new_ledger(setup: Setup, provider: Provider, address: str | None) -> tuple[Ledger, list[Any], str]:
    """A new run's ledger, its circuits, and those packed for storing."""
    if len(setup.batch.times) < LEAST_POINTS:
        raise ValueError(f"A frequency needs at least {LEAST_POINTS} sensing times: raise points before spending.")
    from ....circuits import DeviceCircuits

    batch, placement, lowered = place(setup.batch, setup.apparatus, provider)
    circuits = list(lowered.circuits)
    records = [
        Circuit(
            role=circuit.metadata["quadrature"],
            point=circuit.metadata["point"],
            part=circuit.metadata.get("part"),
            seconds=seconds,
        )
        for circuit, seconds in zip(circuits, lowered.durations.tolist(), strict=True)
    ]
    shares = batch.protocol.share(batch.shots)
    shots = [int(shares[record.point, record.part or 0]) for record in records]
    if setup.apparatus.mitigate:
        # The first point without its delay bounds the length of a circuit that only flips and reads.
        seconds = records[0].seconds - (float(lowered.times[0]) if isinstance(lowered, DeviceCircuits) else 0.0)
        circuits += lowered.readout_circuits
        records += [Circuit(role="zeros", seconds=seconds), Circuit(role="ones", seconds=seconds)]
        shots += [max(*shots, _LEAST_READOUT_SHOTS)] * 2
    jobs = split_into_jobs(shots, max(record.seconds for record in records), provider.limits())
    packed = pack_circuits(circuits)
    ledger = Ledger(
        run=secrets.token_hex(8),
        created=datetime.now(UTC),
        experiment=setup.given,
        resolved=replace(setup, batch=batch).resolved,
        device=provider.name,
        address=address,
        instance=provider.instance,
        simulated=provider.simulated,
        can_retrieve=provider.can_retrieve,
        can_search=provider.can_search,
        seed=secrets.randbits(48) if setup.seed is None else setup.seed,
        jobs=jobs,
        circuits=records,
        circuits_sha256=digest(packed),
        layout=placement,
    )
    return ledger, circuits, packed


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
    most_circuits = limits.circuits or _MOST_CIRCUITS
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


def describe_jobs(setup: Setup, ledger: Ledger, jobs: Sequence[Job], provider: Provider) -> JobPlan:
    """What sending these jobs of the run means."""
    placement, limits = ledger.placement, provider.limits()
    seconds = len(jobs) * limits.seconds_to_load + sum(
        job.shots * (ledger.circuits[index].seconds + limits.seconds_between_shots)
        for job in jobs
        for index in job.circuits
    )
    return JobPlan(
        backend=ledger.device,
        simulated=ledger.simulated,
        account=provider.account(),
        mode=setup.apparatus.mode,
        physical_qubits=tuple(placement.physical_qubits),
        two_qubit_gates=placement.entangling_gates,
        two_qubit_depth=placement.two_qubit_depth,
        jobs=len(jobs),
        circuits=sum(len(job.circuits) for job in jobs),
        shots=sum(len(job.circuits) * job.shots for job in jobs),
        device_seconds=seconds,
        times=tuple(placement.times),
        time_unit=str(setup.apparatus.time_unit),
        predicted_contrast=tuple(placement.predicted_contrast),
        warnings=_notices(setup, ledger),
    )


def _notices(setup: Setup, ledger: Ledger) -> tuple[Notice, ...]:
    notices = [*setup.apparatus.notices, *schedule_notices(setup)]
    outcomes = setup.batch.shots * setup.batch.protocol.groups
    # Each quadrature holds half of the power: SNR² = Σ shots·contrast²/2 for each.
    power = outcomes @ np.square(ledger.placement.predicted_contrast) * len(setup.batch.quadratures) / 2
    if math.sqrt(power) < _LEAST_SIGNAL_TO_NOISE:
        message = (
            f"The predicted signal of the whole run is only {math.sqrt(power):.2g} times its shot noise, too little to "
            "find a frequency. Use fewer qubits, shorter times or more shots."
        )
        notices.append(Notice("low_predicted_contrast", message))
    if not ledger.can_retrieve:
        message = (
            f"{ledger.device} cannot retrieve jobs (it has no retrieve_job method). This process will wait for each "
            "job in turn and store its counts. If it is stopped, the job it is waiting for is lost."
        )
        notices.append(Notice("no_job_retrieval", message))
    return tuple(notices)
