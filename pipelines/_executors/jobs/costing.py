"""What a run would cost, worked out before anything is spent."""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ....circuits._providers import Limits, Provider, Quota
from ....circuits._witness import scan_angles, witness_shots
from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import Setup
from ..placement import place
from ..pull import frequency_pull
from .ledger import Circuit, Job, Ledger, digest
from .packing import pack_circuits
from .splitting import plan_jobs

LEAST_POINTS = 3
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
        two_qubit_gates: Entangling gates in the longest circuit.
        two_qubit_depth: The layers that they make.
        jobs: How many jobs are sent.
        circuits: Circuits in all of them. One that several passes repeat counts once.
        circuits_sent: The same, counted each time that one is sent.
        billed_unit: What the provider counts on its bill: "job", "task" or "circuit". None where that is not known.
        billed_units: How many of those are sent.
        billed_by_time: Whether they cost their device time. Otherwise each has a price, and so have the shots.
        session_seconds: For a loop in a session, the longest that it may hold the device. All of that time is billed.
        passes: How many passes go through the points, one after another.
        interleaved: Whether the circuits of a job take turns shot by shot.
        shots: Executions in all of them.
        device_seconds: Σ shots·(circuit + pause between shots), plus each job's time to load. No queueing.
        times: The run's sensing times as rounded, in `time_unit`.
        predicted_contrast: The signal's amplitude at each time, from the calibration when the run was planned.
            Each is None if the device has no calibration.
        remaining_seconds: The device time that the account has left, where the service tells.
        remaining_resource_units: What it has left, where its quota is in IBM's resource units.
        rep_delay: The pause between shots in seconds, where the device states one.
        frequency_pull: The share by which the device's twin misses ω with these circuits, where it can tell.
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
    predicted_contrast: tuple[float | None, ...]
    warnings: tuple[Notice, ...]
    passes: int = 1
    remaining_seconds: float | None = None
    frequency_pull: float | None = None
    circuits_sent: int = 0
    billed_unit: str | None = None
    billed_units: int | None = None
    billed_by_time: bool = False
    session_seconds: int | None = None
    interleaved: bool = False
    remaining_resource_units: float | None = None
    rep_delay: float | None = None


def new_ledger(setup: Setup, provider: Provider, address: str | None) -> tuple[Ledger, list[Any], str]:
    """A new run's ledger, its circuits, and those packed for storing."""
    if len(setup.batch.times) < LEAST_POINTS and not setup.batch.is_round:
        raise ValueError(f"A frequency needs at least {LEAST_POINTS} sensing times: raise `points` before spending.")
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
    shots = (
        batch.shots[[circuit.metadata["point"] for circuit in circuits]] // batch.protocol.circuits_per_point
    ).tolist()
    # The first point without its delay bounds the length of a circuit that does not sense.
    seconds, most = (
        records[0].seconds - (placement.times[0] * setup.apparatus.seconds if placement.waits else 0),
        max(shots),
    )
    if setup.apparatus.mitigate:
        circuits += lowered.readout_circuits
        records += [Circuit(role="zeros", seconds=seconds), Circuit(role="ones", seconds=seconds)]
        shots += [max(most, _LEAST_READOUT_SHOTS)] * 2
    if batch.witness:
        from ....circuits._device import PlacedProbe

        assert isinstance(lowered, PlacedProbe)
        circuits += lowered.witness_circuits(scan_angles(batch.protocol.qubits))
        shots += witness_shots(batch.protocol.qubits, most).tolist()
        records += [Circuit(role="witness", seconds=seconds)] * (len(circuits) - len(records))
    shots = _at_least(shots, records, provider, is_round=batch.is_round)
    seed = secrets.randbits(48) if setup.seed is None else setup.seed
    # A simulating backend does not drift, and a seed must give the samples there that it always gave.
    passes = batch.passes or (1 if provider.simulated and setup.seed is not None else None)
    jobs = plan_jobs(records, shots, passes, provider.limits(), seed)
    packed = pack_circuits(circuits, placement.calibration["dt"])
    placement.frequency_pull = frequency_pull(setup.with_batch(batch), placement, lowered)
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
        seed=seed,
        jobs=jobs,
        circuits=records,
        circuits_sha256=digest(packed),
        layout=placement,
        is_round=batch.is_round,
    )
    return ledger, circuits, packed


def _at_least(shots: list[int], records: Sequence[Circuit], provider: Provider, *, is_round: bool) -> list[int]:
    """The shots, raised to the fewest that the device takes. Those that the user chose are refused, never raised."""
    least = provider.limits().least_shots
    fewest = min(count for count, record in zip(shots, records, strict=True) if record.point is not None)
    if fewest < least and not is_round:
        raise ValueError(
            f"{provider.name} takes at least {least:,} shots of each circuit, and one has {fewest:,}. Raise `shots`."
        )
    return [max(count, least) for count in shots]


def device_seconds(ledger: Ledger, job: Job, limits: Limits) -> float:
    """Σ shots·(circuit + pause between shots), plus the job's time to load."""
    each = sum(ledger.circuits[index].seconds + limits.seconds_between_shots for index in job.to_send)
    return limits.seconds_to_load + job.shots * each


def describe_jobs(setup: Setup, ledger: Ledger, jobs: Sequence[Job], provider: Provider) -> JobPlan:
    """What sending these jobs of the run means."""
    placement, limits = ledger.placement, provider.limits()
    seconds, quota = sum(device_seconds(ledger, job, limits) for job in jobs), provider.quota()
    sent, notices = [index for job in jobs for index in job.to_send], service_notices(provider, seconds, quota)
    longest = max(ledger.circuits[index].seconds for index in sent)
    if doubt := provider.doubt_about_length(placement.physical_qubits, longest):
        notices.append(Notice(Code.CIRCUIT_TOO_LONG, doubt))
    return JobPlan(
        backend=ledger.device,
        simulated=ledger.simulated,
        account=provider.account(),
        mode=setup.apparatus.mode,
        physical_qubits=tuple(placement.physical_qubits),
        two_qubit_gates=placement.entangling_gates,
        two_qubit_depth=placement.two_qubit_depth,
        jobs=len(jobs),
        circuits=len(set(sent)),
        shots=sum(len(job.to_send) * job.shots for job in jobs),
        device_seconds=seconds,
        times=tuple(placement.times),
        time_unit=str(setup.apparatus.time_unit),
        predicted_contrast=tuple(None if placement.missing else value for value in placement.predicted_contrast),
        warnings=(*notices, *_notices(setup, ledger)),
        passes=ledger.passes,
        circuits_sent=len(sent),
        billed_unit=limits.billing.unit if limits.billing else None,
        billed_units=sum(limits.billed_units(len(job.to_send)) for job in jobs) if limits.billing else None,
        billed_by_time=limits.billing is not None and limits.billing.by_time,
        interleaved=limits.interleaves,
        remaining_seconds=quota.seconds,
        remaining_resource_units=quota.resource_units,
        rep_delay=limits.seconds_between_shots or None,
        frequency_pull=placement.frequency_pull,
    )


def service_notices(provider: Provider, seconds: float, quota: Quota) -> list[Notice]:
    """What stands in the way of jobs that take so many seconds."""
    notices = []
    if quota.seconds is not None and seconds > quota.seconds:
        message = (
            f"These jobs need about {seconds:,.0f} s, and the account has {quota.seconds:,.0f} s left. Those that do "
            "not fit will wait, or be cut off and lost. Ask for fewer shots, or add time to the instance."
        )
        notices.append(Notice(Code.QUOTA_EXCEEDED, message))
    elif quota.resource_units == 0:
        message = "The account has no resource units left, so these jobs will wait. Add some to the instance."
        notices.append(Notice(Code.QUOTA_EXCEEDED, message))
    if outage := provider.outage():
        message = (
            f"{provider.name} is offline or paused (its status is: {outage}). Jobs will wait until it is back, by "
            "when the calibration that chose the qubits may have changed."
        )
        notices.append(Notice(Code.DEVICE_OFFLINE, message))
    return notices


def _notices(setup: Setup, ledger: Ledger) -> tuple[Notice, ...]:
    notices = [*setup.apparatus.notices, *(() if setup.batch.is_round else setup.premises())]
    notices += ledger.placement.notices(setup.apparatus, planning=True)
    outcomes = setup.batch.shots * setup.batch.protocol.groups
    # Each quadrature holds half of the power: SNR² = Σ shots·contrast²/2 for each.
    power = outcomes @ np.square(ledger.placement.predicted_contrast) * len(setup.batch.quadratures) / 2
    if math.sqrt(power) < _LEAST_SIGNAL_TO_NOISE and not setup.batch.is_round:
        message = (
            f"The predicted signal of the whole run is only {math.sqrt(power):.2g} times its shot noise, too little to "
            "find a frequency. Use fewer qubits, shorter times or more shots."
        )
        notices.append(Notice(Code.LOW_PREDICTED_CONTRAST, message))
    if not ledger.can_retrieve:
        message = (
            f"{ledger.device} cannot retrieve jobs later. This process will wait for each "
            "job in turn and store its counts. If it is stopped, the job it is waiting for is lost."
        )
        notices.append(Notice(Code.NO_JOB_RETRIEVAL, message))
    return tuple(notices)
