"""The even grid, if any, that sample times lie on. Rounded times lie only near it, and it may have gaps."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

MAX_SPARSE_STEPS = 2047
MAX_SLIP = 0.15  # how far a time may lie from its grid point, in steps
MAX_COINCIDENCE = 1e-3  # the chance that random times lie as close to some grid


@dataclass(frozen=True)
class Grid:
    """The times start + k·step for k from 0 to `steps`."""

    start: float
    step: float
    steps: int

    def indices(self, t: np.ndarray) -> np.ndarray:
        return np.rint((t - self.start) / self.step).astype(int)


def alias_in_band(omega: float, period: float, band: tuple[float, float], signed: bool) -> float | None:
    """The alias of ω in the band that is nearest to zero, on a grid whose aliases are `period` apart."""
    if band[0] <= omega <= band[1] and (signed or omega >= 0) and abs(omega) < period / 2:
        return omega
    nearest_zero = min(max(0.0, band[0]), band[1])
    aliases = [
        mirror + period * rounded((nearest_zero - mirror) / period)
        for mirror in ((omega,) if signed else (omega, -omega))
        for rounded in (math.floor, math.ceil)
    ]
    return min((alias for alias in aliases if band[0] <= alias <= band[1]), key=abs, default=None)


def distinct(t: np.ndarray) -> np.ndarray:
    """Sorted times, with those that differ only by floating-point error taken as one."""
    ordered = np.sort(t)
    apart = ordered[1:] - ordered[:-1] > 1e-11 * (ordered[-1] - ordered[0])
    return ordered if apart.all() else ordered[np.append(True, apart)]


def find_grid(times: np.ndarray) -> Grid | None:
    """The grid of sorted, distinct `times`, or None if they are irregular."""
    return _find_grid(times.tobytes())


@lru_cache(maxsize=8)  # repeated trials share their times
def _find_grid(packed: bytes) -> Grid | None:
    times = np.frombuffer(packed)
    span = float(times[-1] - times[0])
    fractions = (times - times[0]) / span
    gaps = np.diff(fractions)

    # A well-filled grid comes first: times rounded to two decimals also lie, exactly, on a far finer one.
    multiples = np.rint(gaps / np.median(gaps))
    filled = np.array([len(gaps), min(multiples.sum(), 4 * len(gaps))])
    candidates = filled[_log_coincidence(fractions, filled) < np.log(MAX_COINCIDENCE)]
    if not len(candidates):
        sparse = np.arange(len(gaps), MAX_SPARSE_STEPS + 1.0)
        sparse = sparse[_slip(fractions[:: 1 + len(fractions) // 32], sparse) <= MAX_SLIP]  # a cheap first sieve
        coincidence = _log_coincidence(fractions, sparse)
        candidates = sparse[np.argsort(coincidence)][np.sort(coincidence) < np.log(MAX_COINCIDENCE)]
    if not len(candidates):
        return None
    # Likewise times rounded to a device's ticks: they lie exactly on those, but were meant for a much coarser grid.
    steps = int(next((coarse for coarse in candidates if 4 * coarse <= candidates[0]), candidates[0]))
    return Grid(float(times[0]), span / steps, steps)


def _slip(fractions: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each number of steps, the largest distance of a time from that grid, in steps."""
    positions = np.outer(steps, fractions)
    return np.abs(positions - np.rint(positions)).max(axis=1)


def _log_coincidence(fractions: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The log of the chance that random times fit a grid of up to so many steps as well. Infinite for a poor fit."""
    slip = _slip(fractions, steps)
    chance = (len(fractions) - 2) * np.log(2 * np.maximum(slip, 1e-9)) + np.log(steps)
    apart = steps * np.diff(fractions).min() > 0.5  # a tight cluster of times is not one rounded time
    return np.where((slip <= MAX_SLIP) & apart, chance, np.inf)
