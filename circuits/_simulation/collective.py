"""Averages over a Gaussian rotation angle that all qubits share.

Such noise is not local, so it is no channel that can be folded. But any probability is a trigonometric polynomial
in the angle, and its average is a weighted sum over a few angles, exact to rounding.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .outcomes import Floats, normalized

# Offsets to the angle, and their weights.
Rule: TypeAlias = tuple[Floats, Floats]

# A Gaussian falls to 1e-14 at this many standard deviations.
_TAIL = 8.0
# One group's signal, a + b·cos + c·sin, is fixed by its values at these offsets.
THIRDS = 2 * np.pi / 3 * np.arange(3)


def averaging_rule(spread: float, degree: int, *, one_harmonic: bool = False) -> Rule:
    """A rule for harmonics up to `degree`, when the angle has the standard deviation `spread`.

    With `one_harmonic`, the polynomial must hold a constant and the harmonic `degree` alone.
    """
    if spread == 0:
        return np.zeros(1), np.ones(1)
    # Beyond this the angle is uniform on the circle, to rounding.
    spread = min(spread, 2 * _TAIL)
    if one_harmonic:
        # cos(degree·offset) = exp(−(degree·spread)²/2), in a form that is accurate for a small spread.
        offset = 2 * math.asin(math.sqrt(-math.expm1(-((degree * spread) ** 2) / 2) / 2)) / degree
        return np.array([-offset, offset]), np.full(2, 0.5)
    count = 2 * degree + 1
    if trapezoid_nodes(spread, degree) < count:
        return trapezoid_rule(spread, degree)
    damping = np.exp(-((np.arange(degree + 1) * spread) ** 2) / 2)
    return 2 * np.pi / count * np.arange(count), np.fft.irfft(damping, count)


def trapezoid_nodes(spread: float, highest: float) -> int:
    """The number of offsets that `trapezoid_rule` takes."""
    return 2 * math.ceil(_TAIL / _spacing(spread, highest)) + 1 if spread else 1


def trapezoid_rule(spread: float, highest: float) -> Rule:
    """A rule for any frequencies up to `highest`, fine enough that none aliases into the Gaussian's band."""
    reach = trapezoid_nodes(spread, highest) // 2
    nodes = _spacing(spread, highest) * np.arange(-reach, reach + 1)
    weights = np.exp(-(nodes**2) / 2)
    return spread * nodes, weights / weights.sum()


def _spacing(spread: float, highest: float) -> float:
    return 2 * np.pi / (highest * spread + _TAIL)


def tally_probabilities(means: Floats, repeats: NDArray[np.int64], spread: float) -> Floats:
    """The distribution of the number of odd parities among groups that are independent but for their shared phase.

    `means` holds the mean parity at the offsets THIRDS (rows) for each kind of group (columns), and `repeats` the
    number of groups of each kind.
    """
    groups = int(repeats.sum())
    # In a product state, harmonic m has a weight below exp(−m²/2n).
    offsets, weights = averaging_rule(spread, min(groups, math.ceil(_TAIL * math.sqrt(groups))))
    ones = (1 - (1 + 2 * np.cos(offsets[:, None] - THIRDS)) / 3 @ means) / 2
    shifts = np.exp(-2j * np.pi * np.fft.rfftfreq(groups + 1)) - 1
    transform = np.zeros_like(shifts)
    for weight, row in zip(weights, ones, strict=True):
        transform += weight * np.prod((1 + row[:, None] * shifts) ** repeats[:, None], axis=0)
    return normalized(np.fft.irfft(transform, groups + 1))
