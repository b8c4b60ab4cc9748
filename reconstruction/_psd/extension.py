"""`extend`: continue a PSD sequence past its window, with the range that positivity allows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_number
from .sequence import as_count, as_sequence, decompose, gram_matrix

MAX_STEPS = 100_000
# Relative to the trace: eigenvalues under ROUNDING are zero, and those down to −NEGATIVE pass as rounded input.
ROUNDING = 1e-14
NEGATIVE = 1e-8


@dataclass(frozen=True, eq=False)
class Extension:
    """A sequence with its continuation.

    Attributes:
        values: The given values and then the new ones.
        radius: No PSD sequence that agrees with the given values (to within `epsilon`) is farther than this from
            `values`. It rests on the given values alone, not on earlier new ones, and is zero on the given ones.
        lower: For real data, `values − radius` or −G_0 if that is higher. None for complex data.
        upper: Likewise `values + radius` or G_0.
        informative_steps: How many new values come before the radius first reaches G_0/2.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import extend
        >>> longer = extend([1, 0.5], 1)
        >>> longer.lower.round(2).tolist(), longer.upper.round(2).tolist()
        ([1.0, 0.5, -0.5], [1.0, 0.5, 1.0])
    """

    values: np.ndarray
    radius: np.ndarray
    lower: np.ndarray | None
    upper: np.ndarray | None
    informative_steps: int


def extend(values: ArrayLike, steps: int, *, epsilon: float = 0.0) -> Extension:
    """Continue a PSD sequence, each new value at the centre of the disc that keeps the Gram matrix PSD.

    That is the continuation of greatest entropy. If the Gram matrix is singular it is the only one, a sum of tones.

    Args:
        values: G_0 … G_(K−1), real or complex, with a PSD Gram matrix.
        steps: How many values to add, at most 100,000.
        epsilon: How far the true sequence may be from `values`: √(Σ|G_k − values_k|²), in their units. It widens the
            range and leaves the values alone. Give it for measured data: a reconstruction is usually singular,
            so its range is zero when it is taken as exact.

    Returns:
        All K + steps values with their ranges.

    Raises:
        ValueError: The values are not PSD, or an argument is malformed or too large.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import extend
        >>> longer = extend(np.cos(0.5 * np.arange(8)), 4)
        >>> bool(np.allclose(longer.values, np.cos(0.5 * np.arange(12))))
        True
    """
    given = as_sequence(values)
    steps, epsilon = as_count(steps, "steps"), as_number(epsilon, "epsilon", least=0)
    if steps > MAX_STEPS:
        raise ValueError(f"{steps} steps are past the limit of {MAX_STEPS}: ask for fewer")
    size, scale = len(given), float(np.abs(given).max()) or epsilon or 1.0
    sequence = given / scale
    eigenvalues, vectors = np.linalg.eigh(gram_matrix(sequence))
    if abs(sequence[0].imag) > NEGATIVE:
        raise ValueError(f"G_0 = {given[0]:.3g} is not real, so the values are not PSD: call reconstruct on them first")
    if eigenvalues[0] < -NEGATIVE * size:
        raise ValueError(
            f"the values are not positive semidefinite (their Gram matrix has the eigenvalue "
            f"{eigenvalues[0] * scale:.3g}): extend reconstruct(values).values instead"
        )

    floor = max(ROUNDING * size, -2 * eigenvalues[0])
    if eigenvalues[0] > floor:
        new = _recur(_predictor(eigenvalues, vectors), sequence, steps)
    else:
        new = np.zeros(steps, complex)
        for frequency, mass in zip(*decompose(sequence, floor), strict=True):
            new += mass * np.exp(1j * frequency * np.arange(size, size + steps))
        new = new if np.iscomplexobj(given) else new.real

    slack = epsilon / scale
    g0 = sequence[0].real
    radius = g0 + slack + np.abs(new)
    # Every filter gives a valid range. The data's own is the best for exact data, and duller ones for noisy data.
    for lift in [0.0 if eigenvalues[0] > floor else floor, *(slack * 4.0 ** np.arange(-2, 3) if slack else [])]:
        predictor = _predictor(np.maximum(eigenvalues, 0) + max(lift, floor - eigenvalues[0]), vectors)
        radius = np.fmin(radius, _reach(predictor, sequence, new, slack))

    vague = np.flatnonzero(radius >= max(g0, ROUNDING) / 2)
    extended, radius = np.concatenate([given, new * scale]), np.concatenate([np.zeros(size), radius * scale])
    lower = upper = None
    if not np.iscomplexobj(given):
        limit = max(scale * (g0 + slack), float(np.abs(extended).max()))
        lower, upper = np.maximum(extended - radius, -limit), np.minimum(extended + radius, limit)
    return Extension(extended, radius, lower, upper, int(vague[0]) if len(vague) else steps)


def _predictor(eigenvalues: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The filter a with a_0 = 1 and the least output power aᴴTa, which is T⁻¹'s first column rescaled."""
    column = vectors @ (vectors[0].conj() / eigenvalues)
    return column / column[0]


def _recur(taps: np.ndarray, past: np.ndarray, steps: int) -> np.ndarray:
    """The values after `past` that make Σ taps_i·G_(n−i) zero."""
    sequence = np.concatenate([past, np.zeros(steps, taps.dtype)])
    feedback = -taps[:0:-1]
    for n in range(len(past), len(sequence)):
        sequence[n] = feedback @ sequence[n - len(feedback) : n]
    return sequence[len(past) :]


def _reach(predictor: np.ndarray, sequence: np.ndarray, new: np.ndarray, slack: float) -> np.ndarray:
    """A bound on |G_n − new_n| for every PSD sequence G that starts within `slack` of `sequence`.

    Filtering G twice gives ∫A(ω)²·e^(iωn) dμ, where μ ≥ 0 is its spectrum. That is at most ∫|A|² dμ = aᴴTa, which
    the first K values fix. So G follows the recurrence of A², driven by an input no larger than aᴴTa.
    """
    size, steps = len(sequence), len(new)
    taps = np.convolve(predictor, predictor)
    two_sided = np.concatenate([sequence[:0:-1].conj(), sequence])
    correlation = np.correlate(predictor, predictor, "full")
    power = max(np.vdot(correlation, two_sided).real, 0.0) + slack * np.sqrt(2) * np.linalg.norm(correlation)
    with np.errstate(over="ignore", invalid="ignore"):
        impulse = np.concatenate([[1.0], _recur(taps, np.eye(1, len(taps), len(taps) - 1)[0], steps)])[:steps]
        reach = np.abs(_recur(taps, two_sided, steps) - new) + power * np.cumsum(np.abs(impulse))
        if slack and size > 1:
            # How G_n depends on each of G_(−K+1) … G_(K−1) through the recurrence.
            influence = np.eye(1, len(two_sided), len(two_sided) - 1, dtype=taps.dtype)[0]
            for n in range(steps):
                influence[1:] = influence[:-1] - influence[-1] * taps[:0:-1]
                folded = np.abs(influence[size:]) + np.abs(influence[size - 2 :: -1])
                reach[n] += slack * np.sqrt(folded @ folded + abs(influence[size - 1]) ** 2)
    return reach
