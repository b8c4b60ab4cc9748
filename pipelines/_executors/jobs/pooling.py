"""From the stored counts of a run to its samples."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....circuits._hamiltonians import HamiltonianProtocol
from ....circuits._protocols import binomial_variance, signal_from_counts
from ....circuits._witness import describe_fidelity, readings_from_counts
from ....reconstruction import Notice
from ....reconstruction._notice import Code
from ..._core import Batch, Dataset, Passes, Samples, Setup
from .ledger import WITH_COUNTS, Ledger, read_counts

# The counts of each (role, point), over every job that measured it. The witness's circuits count as its points.
# Where several circuits make up a point's signal, the roles of the further ones are numbered: "x", "x1", "x2".
Pooled = dict[tuple[str, int | None], Counter[str]]


def counts_by_pass(folder: Path, ledger: Ledger) -> list[Pooled]:
    """The stored counts of each pass. A circuit runs more than once if its shots are split, or a job is duplicated."""
    keys: list[tuple[str, int | None]] = [(_role(one.role, one.part), one.point) for one in ledger.circuits]
    for step, index in enumerate([index for index, (role, _) in enumerate(keys) if role == "witness"]):
        keys[index] = "witness", step
    passes: list[Pooled] = [defaultdict(Counter) for _ in range(ledger.passes)]
    for job in ledger.jobs:
        for copy in job.copies:
            if copy.state in WITH_COUNTS:
                numbers = job.passes if job.passes and len(passes) > 1 else [0] * len(job.circuits)
                stored = read_counts(folder, job, copy).counts
                for index, number, counts in zip(job.circuits, numbers, stored, strict=True):
                    passes[number][keys[index]].update(counts)
    return [{key: counts for key, counts in one.items() if counts} for one in passes]


def pool_counts(passes: list[Pooled]) -> Pooled:
    """The counts of all passes together."""
    pooled: Pooled = defaultdict(Counter)
    for one in passes:
        for key, counts in one.items():
            pooled[key].update(counts)
    return dict(pooled)


def complete_points(pooled: Pooled, batch: Batch) -> list[int]:
    """The points that have counts in every quadrature."""
    points = range(len(batch.times))
    return [point for point in points if all(all(_counts(pooled, batch, role, point)) for role in batch.quadratures)]


def _role(quadrature: str, part: int | None) -> str:
    return f"{quadrature}{part or ''}"


def _counts(pooled: Pooled, batch: Batch, quadrature: str, point: int) -> list[Counter[str]]:
    """Those of each circuit that measures this quadrature of the point."""
    return [
        pooled.get((_role(quadrature, part), point), Counter()) for part in range(batch.protocol.circuits_per_point)
    ]


def _signal(batch: Batch, counts: list[Counter[str]], errors: NDArray[Any] | None) -> tuple[float, float]:
    if isinstance(batch.protocol, HamiltonianProtocol):
        return batch.protocol.signal_from_counts(counts, errors)
    return signal_from_counts(counts[0], probe=batch.protocol.probe, readout_errors=errors)


def _total(counts: list[Counter[str]]) -> int:
    return sum(one.total() for one in counts)


def dataset_from_counts(passes: list[Pooled], ledger: Ledger, setup: Setup) -> Dataset:
    """The samples of the complete points, with warnings about them and the facts of their mitigation."""
    pooled = pool_counts(passes)
    batch, protocol, points = setup.batch, setup.batch.protocol, complete_points(pooled, setup.batch)
    errors, notices, details = _readout(pooled, ledger, protocol.groups) if setup.apparatus.mitigate else (None, [], {})
    table = [[_counts(pooled, batch, role, point) for role in batch.quadratures] for point in points]
    signals = np.array([[_signal(batch, counts, errors) for counts in row] for row in table])
    values, sigma = signals[:, 0].T if batch.quadratures == "x" else (signals[:, 0] + 1j * signals[:, 1]).T
    totals = np.array([[_total(counts) for counts in row] for row in table])
    shots = totals.min(axis=1)
    two_valued = protocol.levels is not None if isinstance(protocol, HamiltonianProtocol) else protocol.entangles_all
    binomial = errors is None and two_valued and bool((totals.max(axis=1) == shots).all())
    samples = Samples(
        t=batch.times[points],
        values=values,
        sigma=sigma,
        shots=shots,
        outcomes=shots if binomial else None,
        source=ledger.device,
        simulated=ledger.simulated,
        time_unit=setup.apparatus.time_unit,
        _passes=_passes(passes, points, batch, errors) if len(passes) > 1 else None,
    )

    if absent := sorted(set(range(len(batch.times))) - set(points)):
        message = f"Only {len(points)} of {len(batch.times)} points have counts. Missing: {_listed(absent)}."
        notices.append(Notice(Code.POINTS_MISSING, message))
    if short := np.array(points)[shots < batch.shots[points]].tolist():
        message = f"Fewer shots came back than were asked for at {_listed(short)}. The error bars allow for that."
        notices.append(Notice(Code.SHOTS_MISSING, message))
    if not isinstance(protocol, HamiltonianProtocol) and protocol.group_size > 1:
        blank = [point for point, row in zip(points, table, strict=True) if any(_all_zero(counts) for (counts,) in row)]
        if blank:
            message = (
                f"Every shot read all zeros at {_listed(blank)}, which a GHZ state cannot give. The device probably "
                "did not run the circuit: do not trust this result."
            )
            notices.append(Notice(Code.ALL_ZERO_COUNTS, message))
    fidelity = _fidelity(pooled, protocol.qubits, errors) if batch.witness else None
    if batch.witness and fidelity is None:
        message = "Some circuits of the witness have no counts, so there is no fidelity. It needs every one of them."
        notices.append(Notice(Code.WITNESS_INCOMPLETE, message))
    return Dataset(samples, tuple(notices), details, fidelity=fidelity)


def _passes(passes: list[Pooled], points: list[int], batch: Batch, errors: NDArray[Any] | None) -> Passes:
    values = np.zeros((len(passes), len(points), len(batch.quadratures)))
    shots = np.zeros(values.shape, dtype=np.int64)
    for place in np.ndindex(values.shape):
        if all(counts := _counts(passes[place[0]], batch, batch.quadratures[place[2]], points[place[1]])):
            values[place], shots[place] = _signal(batch, counts, errors)[0], _total(counts)
    return Passes(values, shots)


def _fidelity(pooled: Pooled, qubits: int, errors: NDArray[Any] | None) -> dict[str, Any] | None:
    """The fidelity, if the witness is whole. It is mitigated only with readout errors that this run measured."""
    counts = [pooled.get(("witness", step), Counter()) for step in range(2 * qubits + 2)]
    if not all(counts):
        return None
    mitigated = None
    if errors is not None and ("zeros", None) in pooled and ("ones", None) in pooled:
        mitigated = readings_from_counts(counts, errors, _readout_variance(pooled, errors))
    return describe_fidelity(readings_from_counts(counts), mitigated, np.array([one.total() for one in counts]))


def _readout_variance(pooled: Pooled, errors: NDArray[Any]) -> float:
    """The variance of ln ∏(1 − P(1|0) − P(0|1)), from the shots that measured those errors."""
    shots = np.array([pooled["zeros", None].total(), pooled["ones", None].total()])
    return float((binomial_variance(1 - 2 * errors, shots).sum(axis=1) / (2 - 2 * errors.sum(axis=1)) ** 2).sum())


def _readout(pooled: Pooled, ledger: Ledger, groups: int) -> tuple[NDArray[Any] | None, list[Notice], dict[str, Any]]:
    """P(1|0) and P(0|1) of each qubit, from the two circuits that measure them or else from the calibration."""
    if ("zeros", None) not in pooled or ("ones", None) not in pooled:
        message = "The circuits that measure the readout errors have no counts, so the calibration's figures are used."
        errors = np.array(ledger.placement.readout_errors)
        return errors, [Notice(Code.READOUT_NOT_MEASURED, message)], {"readout_mitigation": "from the calibration"}
    zeros, ones = pooled["zeros", None], pooled["ones", None]
    errors = np.column_stack([_share_of_ones(zeros), 1 - _share_of_ones(ones)])
    contrast = 1 - errors.sum(axis=1)
    if contrast.min() <= 1e-9:
        message = (
            f"Qubit {ledger.placement.physical_qubits[contrast.argmin()]} read no better than a coin toss, which "
            "cannot be undone. The samples are not mitigated: leave that qubit out of the next run."
        )
        return None, [Notice(Code.MITIGATION_FAILED, message)], {}
    # One factor common to all points, which a fit's amplitude absorbs; so it is reported and is not part of sigma.
    scale_error = np.sqrt(_readout_variance(pooled, errors)) / groups
    details = {
        "readout_mitigation": f"measured in this run; the signal's overall scale is uncertain by {scale_error:.1%}",
        "measured_readout_errors": dict(zip(map(str, ledger.placement.physical_qubits), errors.tolist(), strict=True)),
    }
    return errors, [], details


def _share_of_ones(counts: Counter[str]) -> NDArray[Any]:
    """For each clbit, the share of shots that read 1."""
    ones = np.array([[bit == "1" for bit in reversed(bits)] for bits in counts])
    return np.array(list(counts.values())) @ ones / counts.total()


def _all_zero(counts: Counter[str]) -> bool:
    # On two or more entangled qubits, all zeros has a probability of at most 1/2 a shot.
    return counts.total() >= 30 and not any("1" in bits for bits in counts)


def _listed(points: list[int]) -> str:
    return f"{'points' if points[1:] else 'point'} {', '.join(map(str, points[:20]))}{', …' if points[20:] else ''}"
