"""What a series of numbers looks like, with no fit: swept or measured, structure or noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FEWEST_SWEPT_VALUES = 4
# A standard error is well below the swing of its signal, and a second signal is not.
_LARGEST_SIGMA_PER_SWING = 0.35


def is_ordered(numbers: NDArray[Any]) -> bool:
    """Whether each new value lies beyond all earlier ones, as in one sweep or in several over the same values."""
    if numbers.imag.any():
        return False
    steps = np.diff(np.unique(numbers.real, return_index=True)[1])
    return len(steps) + 1 >= _FEWEST_SWEPT_VALUES and bool(np.all(steps > 0) or np.all(steps < 0))


def is_gridded(numbers: NDArray[Any]) -> bool:
    """Whether the values are evenly spaced and each comes up about equally often, in any order."""
    distinct, counts = np.unique(numbers.real, return_counts=True)
    if numbers.imag.any() or len(distinct) < _FEWEST_SWEPT_VALUES or np.ptp(counts) > 1:
        return False
    steps = np.diff(distinct)
    return bool(np.all(abs(steps - steps.mean()) <= 0.05 * steps.mean()))


def jitters(numbers: NDArray[Any]) -> bool:
    """Whether the steps scatter about one size, as a clock's readings do. Rounding a grid gives only a few sizes."""
    steps = np.diff(np.unique(numbers.real))
    if len(steps) < _FEWEST_SWEPT_VALUES:
        return False
    sizes = np.round(steps / np.median(steps), 4)
    is_steady = np.mean(abs(sizes - 1) < 0.25) >= 0.9 and np.diff(sizes).min() < 0 < np.diff(sizes).max()
    return bool(is_steady and len(np.unique(sizes)) > np.clip(len(sizes) / 2, 3, 8))


def are_level(totals: NDArray[Any], *, exactly: bool = False) -> bool:
    """Whether most times have the same total, as the counts of all outcomes do: within 2%, or within rounding."""
    totals = totals[np.isfinite(totals) & (totals != 0)]
    if not totals.size:
        return False
    typical = np.median(totals)
    tolerance = 0.02 if not exactly or abs(typical - 1) < 0.02 else 1e-9
    return bool(np.mean(abs(totals - typical) <= tolerance * totals) >= 0.75)


def are_bitstrings(labels: Sequence[str], totals: NDArray[Any]) -> bool:
    """Whether bare labels like 0, 10 and 100 are outcomes and not settings, given what their columns add up to."""
    if any(label.startswith("0") and label != "0" for label in labels):
        return True
    are_all = len(labels) > 2 and len(labels) == 2 ** min(max(map(len, labels)), 30)
    return are_level(totals, exactly=not are_all)


def looks_like_sigma(numbers: NDArray[Any], values: NDArray[Any]) -> bool:
    """Whether numbers are positive, and small beside the swing of the values."""
    numbers, values = numbers[np.isfinite(numbers)], values[np.isfinite(values)].real
    if not numbers.size or not values.size or np.iscomplexobj(numbers):
        return False
    limit = _LARGEST_SIGMA_PER_SWING * np.ptp(values)
    return bool(numbers.min() >= 0 and np.median(numbers) <= limit and numbers.max() <= 2 * limit)


def standardised(values: NDArray[Any]) -> NDArray[Any]:
    """The values less their mean, scaled to a largest size of 1, so that their squares cannot overflow."""
    values = values / (abs(values).max() or 1)
    values = values - values.mean()
    return values / (abs(values).max() or 1)


def peak_share(values: NDArray[Any]) -> float:
    """The share of the variance that the strongest sinusoid explains: near 1 for one tone, and small for noise."""
    values = standardised(values)
    power = abs(np.fft.rfft(values, 4 * len(values))) ** 2
    return float(min(2 * power.max() / (len(values) * (values @ values) or 1), 1))


def has_structure(values: NDArray[Any]) -> bool:
    """Whether white noise would give so strong a peak less than once in a thousand times (Fisher's test)."""
    count = len(values)
    return count >= 10 and count * (1 - peak_share(values)) ** ((count - 3) / 2) < 1e-3


def predict(values: NDArray[Any], steps: int) -> tuple[NDArray[Any], float]:
    """The next values by linear prediction, which continues any few damped tones, and the RMS error of one step.

    The error is infinite for fewer than eight values.
    """
    order = min(6, len(values) // 4)
    if order < 2:
        return np.zeros(steps), np.inf
    scale = float(abs(values).max()) or 1.0
    centre = (values / scale).mean()
    windows = np.lib.stride_tricks.sliding_window_view(values[-2000:] / scale - centre, order + 1)
    design = np.column_stack([windows[:, :-1], np.ones(len(windows))])
    weights = np.linalg.lstsq(design, windows[:, -1])[0]
    residuals = windows[:, -1] - design @ weights
    history = list(windows[-1, 1:])
    for _ in range(steps):
        history.append(weights[:-1] @ history[-order:] + weights[-1])
    error = np.sqrt(residuals @ residuals / (len(windows) - order - 1))
    return (np.array(history[order:]) + centre) * scale, float(error * scale)


def breaks_pattern(before: NDArray[Any], after: NDArray[Any]) -> bool:
    """Whether `after` is far from any continuation of `before`, beside both its noise and its swing."""
    expected, error = predict(before, len(after))
    return bool(abs(after - expected).max() > max(6 * error, 0.25 * np.ptp(before)))
