"""The window through which a sequence sees a smooth spectrum: χ = Σ weight·S(ω), over a grid of frequencies.

With z = ωT, the filter of ideal pulses is T² times a function of z alone. That function is integrated once for each
sequence, and its weight is shared out to the nearest points of a grid in ln z. A total time only shifts the grid.
"""

from functools import lru_cache

import numpy as np

from .pulses import Pulses

STEP = 0.01  # The grid's step in ln ω. A feature of the spectrum must be wider than this, and than 1/T.
_LOWEST = 1e-5  # The least z. All that lies below is given to it.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def windows(pulses: Pulses, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln z of the grid, and for each total time a row of weights, so that χ = Σ weight·S(z/T)."""
    log_z, ideal, mixed, edges = _binned(Pulses(pulses.fractions))
    times = times[:, None]
    weights = np.broadcast_to(ideal, (len(times), len(log_z)))
    if pulses.width:
        angle = np.exp(log_z) * pulses.width / (2 * np.maximum(times, pulses.shortest))
        # Where cos(angle) turns faster than the grid can follow, its powers give way to their means.
        followed = np.exp(-((angle * STEP) ** 2))
        shrink = np.cos(angle) * followed - 1
        squared = 1 / 2 + np.cos(2 * angle) * followed**4 / 2 - 2 * shrink - 1
        weights = np.maximum(ideal + 2 * shrink * mixed + squared * edges, 0)
    # White noise must give S/2 times the time outside the pulses, which removes most of what error is left.
    return log_z, weights * pulses.open_time(times) / (2 * np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


@lru_cache(maxsize=256)
def _binned(pulses: Pulses) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """ln z, and ∫dz/2π of |Y|², Re(Y·P*) and |P|² near each point, for T = 1.

    P is the pulses' own part of Y. A width w multiplies it by cos(ωw/2).
    """
    count = pulses.count
    # Past this many harmonics, the filter counts with its mean. The limit falls between two of its peaks.
    harmonics = 16 if pulses.evenly_spaced else 8
    top = harmonics * np.pi * max(count, 1) * int(np.ceil(16 / max(count, 1)))
    bounds = np.concatenate([[0], np.geomspace(_LOWEST, np.pi, 64)[:-1], np.linspace(np.pi, top, round(top / np.pi))])
    half = np.diff(bounds)[:, None] / 2
    z, dz = (bounds[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    whole = pulses.response(z, 1.0)
    own = whole - ((-1) ** count * np.exp(1j * z) - 1) / (1j * z)
    near = np.array([abs(whole) ** 2, (whole * own.conj()).real, abs(own) ** 2]) * dz

    far_bounds = top * np.exp(STEP / 2 * np.arange(2000))
    shares = -np.diff(1 / far_bounds, append=0)
    far = np.outer([4 * count + 2, 4 * count, 4 * count], shares)
    far[0] *= (np.pi - near[0].sum()) / far[0].sum()  # Parseval's theorem says how much is left.

    place = np.log(np.maximum(np.concatenate([z, far_bounds * np.exp(STEP / 4)]) / _LOWEST, 1)) / STEP
    below, size = place.astype(int), int(place.max()) + 2
    upper = place - below
    ideal, mixed, edges = (
        (np.bincount(below, row * (1 - upper), size) + np.bincount(below + 1, row * upper, size)) / (2 * np.pi)
        for row in np.hstack([near, far])
    )
    used = ideal > 0
    return (np.log(_LOWEST) + STEP * np.arange(size))[used], ideal[used], mixed[used], edges[used]
