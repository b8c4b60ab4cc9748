"""Rows that are no part of the sweep: calibration points at its end, and a row of zeros at its start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._tables import Remarks, breaks_pattern, ranges
from .values import RawSamples

# How many states are prepared, and how often each, in the order that they are tried.
_PATTERNS = ((2, 5), (2, 4), (2, 3), (2, 2), (3, 2), (2, 1), (3, 1))
# Noise moves the rows of one state by less than this share of the distance between the states.
_LARGEST_SCATTER = 0.3


def calibration_levels(rows: NDArray[Any], points: NDArray[Any]) -> tuple[complex, complex]:
    """The mean readout of |0⟩, which the first calibration row measures, and of |1⟩."""
    numbers, codes = np.unique(rows, return_inverse=True)
    means = (np.bincount(codes, points.real) + 1j * np.bincount(codes, points.imag)) / np.bincount(codes)
    if len(means) < 2:
        raise ValueError("--calibration needs two or more rows with numbers: first |0⟩, then |1⟩. Write it like last4.")
    is_one = abs(means - means[0]) > abs(means - means[0]).max() / 2
    zero, one = means[~is_one].mean(), means[is_one].mean() if is_one.any() else means[0]
    scatter = abs(means - np.where(is_one, one, zero)).max()
    if 2 * is_one.sum() != len(means) or scatter > _LARGEST_SCATTER * abs(one - zero) / 2:
        raise ValueError(
            f"data {ranges('row', numbers)} do not measure two states equally often. Give --calibration the rows of "
            "|0⟩ and |1⟩, and leave out others with --exclude."
        )
    return complex(zero), complex(one)


def warn_of_calibration(samples: RawSamples, remarks: Remarks) -> None:
    """Name trailing rows that sit at the two ends of the signal's range, and do not continue it."""
    values = samples.values[0]
    for states, repeats in _PATTERNS:
        count = states * repeats
        steps = np.diff(samples.t[:-count])
        # Where the steps grow, the signal itself can jump from one end of its range to the other.
        if len(values) < count + 10 or (repeats == 1 and np.ptp(steps) > 0.1 * abs(steps.mean())):
            continue
        body, tail = values[:-count], values[-count:].reshape(states, repeats)
        low, high = tail.mean(axis=1).min(), tail.mean(axis=1).max()
        margin = _LARGEST_SCATTER * (high - low)
        is_level = np.ptp(tail, axis=1).max() <= margin
        encloses = low - margin <= body.min() and body.max() <= high + margin
        if is_level and encloses and margin > 0 and breaks_pattern(body, tail.ravel()):
            scale = f", or scale by them with --calibration last{count}" if states == 2 else ""
            remarks.warn(
                "calibration_rows",
                f"Data {ranges('row', samples.rows[-count:])} look like calibration points, and were fitted with the "
                f"rest. Leave them out with --exclude last{count}{scale}.",
            )
            return


def starts_with_placeholder(t: NDArray[Any], values: NDArray[Any]) -> bool:
    """Whether the first row is all zeros that the signal does not lead back to, as acquisition programs leave one."""
    if t[0] != 0 or values[:, 0].any() or np.count_nonzero(values) < 0.9 * values.size - len(values):
        return False
    is_repeated_once = t[1] == 0 and np.count_nonzero(t == t[-1]) == 1
    return bool(is_repeated_once) or breaks_pattern(values[0, :0:-1], values[0, :1])
