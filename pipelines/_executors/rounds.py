"""A round of an adaptive loop as batches, one for each size of probe, and their datasets as counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...reconstruction import Circuits
from .._core import Batch, Dataset


class Counted(NamedTuple):
    """For each circuit of a round: how many shots read even, how many ran, and the time that they sensed for."""

    even: NDArray[Any]
    shots: NDArray[Any]
    times: NDArray[Any]


def by_probe(circuits: Circuits) -> dict[int, NDArray[Any]]:
    """The places of each probe's circuits in the round, the largest probe first."""
    return {probe: np.flatnonzero(circuits.probe == probe) for probe in np.unique(circuits.probe)[::-1].tolist()}


def round_batch(batch: Batch, circuits: Circuits) -> Batch:
    """A batch of as many points, with the times, phases and shots of one probe's circuits."""
    return replace(
        batch, times=circuits.time, phases=circuits.phase, fixed_shots=circuits.shots, passes=1, is_round=True
    )


def counted(circuits: Circuits, datasets: Sequence[Dataset]) -> Counted:
    """The counts of a round, from the whole dataset of each probe in the order of `by_probe`."""
    found = Counted(*np.zeros((3, len(circuits.time))))
    for places, samples in zip(by_probe(circuits).values(), (dataset.samples for dataset in datasets), strict=True):
        assert samples.shots is not None
        found.even[places] = np.rint((1 + samples.values) / 2 * samples.shots)
        found.shots[places], found.times[places] = samples.shots, samples.t
    return found
