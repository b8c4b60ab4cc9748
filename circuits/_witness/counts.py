"""The witness's readings, from measured bits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._protocols import mitigation, signs_of
from .fidelity import Readings, variance_of_mean


def readings_from_counts(
    counts: Sequence[Mapping[str, int]], readout_errors: NDArray[Any] | None = None, readout_variance: float = 0.0
) -> Readings:
    """From the counts of the Z circuit and then of each angle. With `readout_errors`, those are undone shot by shot."""
    moments = []
    for index, found in enumerate(counts):
        signs, weights = signs_of(found)
        if readout_errors is not None:
            gain, bias = mitigation(readout_errors, signs.shape[1])
            signs = gain * (signs - bias)
        scores = signs.prod(axis=1) if index else ((1 + signs) / 2).prod(axis=1) + ((1 - signs) / 2).prod(axis=1)
        moments.append((weights @ scores / weights.sum(), weights @ scores**2 / weights.sum(), weights.sum()))
    means, squares, shots = np.transpose(moments)
    return Readings(means, variance_of_mean(means, squares, shots), readout_variance)
