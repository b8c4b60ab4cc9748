"""From the stored counts of a run to its samples."""

from collections import Counter, defaultdict
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....circuits import HamiltonianProtocol, binomial_variance, signal_from_counts
from ....reconstruction import Notice
from ..._core import Batch, Dataset, Samples, Setup
from .ledger import WITH_COUNTS, Ledger, read_counts

# The counts of each (role, point, part), over every job that measured it.
Pooled = dict[tuple[str, int | None, int], Counter[str]]


def pool_counts(folder: Path, ledger: Ledger) -> Pooled:
    """Add up the stored counts. A circuit runs in several jobs when its shots are split, or a job is duplicated."""
    pooled: Pooled = defaultdict(Counter)
    for job in ledger.jobs:
        for copy in job.copies:
            if copy.state in WITH_COUNTS:
                for index, counts in zip(job.circuits, read_counts(folder, job, copy).counts, strict=True):
                    circuit = ledger.circuits[index]
                    pooled[circuit.role, circuit.point, circuit.part or 0].update(counts)
    return {key: counts for key, counts in pooled.items() if counts}


def complete_points(pooled: Pooled, batch: Batch) -> list[int]:
    """The points that have counts for every circuit."""
    wanted = list(product(batch.quadratures, _parts(batch)))
    return [point for point in range(len(batch.times)) if all((role, point, part) in pooled for role, part in wanted)]


def _parts(batch: Batch) -> range:
    return range(batch.protocol.share(batch.shots).shape[-1])


def dataset_from_counts(pooled: Pooled, ledger: Ledger, setup: Setup) -> Dataset:
    """The samples of the complete points, with warnings about them and the facts of their mitigation."""
    batch, protocol, points = setup.batch, setup.batch.protocol, complete_points(pooled, setup.batch)
    errors, notices, details = _readout(pooled, ledger, protocol.groups) if setup.apparatus.mitigate else (None, [], {})
    table = [[[pooled[role, point, part] for part in _parts(batch)] for role in batch.quadratures] for point in points]
    if isinstance(protocol, HamiltonianProtocol):
        signals = np.array([[protocol.signal_from_counts(parts, errors) for parts in row] for row in table])
        two_valued, entangled = protocol.levels is not None, False
    else:
        read = partial(signal_from_counts, probe=protocol.probe, readout_errors=errors)
        signals = np.array([[read(counts) for (counts,) in row] for row in table])
        two_valued, entangled = protocol.entangles_all, protocol.group_size > 1
    values, sigma = signals[:, 0].T if batch.quadratures == "x" else (signals[:, 0] + 1j * signals[:, 1]).T
    totals = np.array([[sum(counts.total() for counts in parts) for parts in row] for row in table])
    shots = totals.min(axis=1)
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
    )

    if absent := sorted(set(range(len(batch.times))) - set(points)):
        message = f"Only {len(points)} of {len(batch.times)} points have counts. Missing: {_listed(absent)}."
        notices.append(Notice("points_missing", message))
    if short := np.array(points)[shots < batch.shots[points]].tolist():
        message = f"Fewer shots came back than were asked for at {_listed(short)}. The error bars allow for that."
        notices.append(Notice("shots_missing", message))
    if entangled:
        blank = [point for point, row in zip(points, table, strict=True) if any(_all_zero(parts[0]) for parts in row)]
        if blank:
            message = (
                f"Every shot read all zeros at {_listed(blank)}, which a GHZ state cannot give. The device probably "
                "did not run the circuit: do not trust this result."
            )
            notices.append(Notice("all_zero_counts", message))
    return Dataset(samples, tuple(notices), details)


def _readout(pooled: Pooled, ledger: Ledger, groups: int) -> tuple[NDArray[Any] | None, list[Notice], dict[str, Any]]:
    """P(1|0) and P(0|1) of each qubit, from the two circuits that measure them or else from the calibration."""
    if ("zeros", None, 0) not in pooled or ("ones", None, 0) not in pooled:
        message = "The circuits that measure the readout errors have no counts, so the calibration's figures are used."
        errors = np.array(ledger.placement.readout_errors)
        return errors, [Notice("readout_not_measured", message)], {"readout_mitigation": "from the calibration"}
    zeros, ones = pooled["zeros", None, 0], pooled["ones", None, 0]
    errors = np.column_stack([_share_of_ones(zeros), 1 - _share_of_ones(ones)])
    contrast = 1 - errors.sum(axis=1)
    if contrast.min() <= 1e-9:
        message = (
            f"Qubit {ledger.placement.physical_qubits[contrast.argmin()]} read no better than a coin toss, which "
            "cannot be undone. The samples are not mitigated: leave that qubit out of the next run."
        )
        return None, [Notice("mitigation_failed", message)], {}
    # One factor common to all points, which a fit's amplitude absorbs; so it is reported and is not part of sigma.
    shots = np.array([zeros.total(), ones.total()])
    variances = binomial_variance(1 - 2 * errors, shots).sum(axis=1) / (2 * contrast) ** 2
    scale_error = np.sqrt(variances.sum()) / groups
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
    return f"point{'s' * (len(points) > 1)} {', '.join(map(str, points[:20]))}{', …' * (len(points) > 20)}"
