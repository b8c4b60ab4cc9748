"""Averaging the samples that share a time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._tables import Remarks
from .groups import combined
from .values import RawSamples, binomial_sigma

# The scatter of fewer repetitions is so uncertain that weights from it would do more harm than good.
_FEWEST_FOR_OWN_ERROR = 20


def means_by_time(t: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """The mean of the complex values at each distinct time, in order of time."""
    codes = np.unique(t, return_inverse=True)[1]
    share = values / np.bincount(codes)[codes]
    return np.bincount(codes, share.real) + 1j * np.bincount(codes, share.imag)


def average(samples: RawSamples, is_repeated: bool, remarks: Remarks) -> RawSamples:
    """One sample for each time, with its standard error.

    Unless `is_repeated` says so, that is done only where most times come again and the rows have no errors of their
    own: a fit weighs rows that have them just as well.
    """
    codes = combined(samples.t)
    counts = np.bincount(codes)
    if counts.max() == 1 or not (is_repeated or (samples.sigma is None and np.median(counts) > 1)):
        return samples

    def total(parts: NDArray[Any]) -> NDArray[Any]:
        return np.array([np.bincount(codes, part) for part in np.atleast_2d(parts)])

    shots = None if samples.shots is None else total(samples.shots)[0]
    if samples.is_binomial and shots is not None:
        means = total(samples.values * samples.shots) / shots
        sigma, how = binomial_sigma(means, shots), "by adding up their shots"
    elif samples.sigma is not None:
        # Weights would be biased where each sigma was estimated from its own value.
        means = total(samples.values) / counts
        sigma, how = np.sqrt(total(samples.sigma**2)) / counts, "with their errors"
    else:
        means = total(samples.values / counts[codes])
        sigma, how = _standard_error(total((samples.values - means[:, codes]) ** 2), counts)
    number = f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"
    remarks.note(f"The {number} repetitions at each of {len(counts)} points were averaged, {how}.")
    first = np.unique(codes, return_index=True)[1]
    return replace(samples, rows=samples.rows[first], t=samples.t[first], values=means, sigma=sigma, shots=shots)


def _standard_error(squares: NDArray[Any], counts: NDArray[Any]) -> tuple[Any, str]:
    """The standard error of each mean from the sums of squared deviations, and words for how it was found."""
    pooled = squares.sum(axis=1, keepdims=True) / (counts - 1).sum()
    if not np.all((pooled > 0) & np.isfinite(pooled)) or (counts - 1).sum() < 4:
        return None, "and their scatter gives no standard error"
    if counts.min() < _FEWEST_FOR_OWN_ERROR:
        return np.sqrt(pooled / counts), "with the standard error from their scatter at all points together"
    # Single shots can all agree, which does not make their mean exact.
    own = np.where(squares > 0, squares / (counts - 1), squares.max(axis=1, keepdims=True) * 4 / counts**2)
    return np.sqrt(own / counts), "with the standard error of each mean"
