"""Averages over a random rotation angle that all qubits share.

Such noise is not local, so it is no channel that can be folded. But any probability is a trigonometric polynomial
in the angle, and its average is a weighted sum over a few angles, exact to rounding.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._protocols import Protocol
from .outcomes import Floats, Signs, Tallies, normalized

# Offsets to the angle, and their weights.
Rule: TypeAlias = tuple[Floats, Floats]

# A Gaussian falls to 1e-14 at this many standard deviations.
_TAIL = 8.0
# One group's signal, a + b·cos + c·sin, is fixed by its values at these offsets.
THIRDS = 2 * np.pi / 3 * np.arange(3)


class SharedAngle(NamedTuple):
    """A Gaussian angle of standard deviation `spread`, plus swing·cos φ for a uniform φ."""

    spread: float
    swing: float = 0.0

    def damping(self, harmonic: Any) -> Any:
        """The mean of cos(harmonic·angle)."""
        gaussian = np.exp(-((harmonic * min(self.spread, 2 * _TAIL)) ** 2) / 2)
        if not self.swing:
            return gaussian
        from scipy.special import j0

        return gaussian * j0(harmonic * self.swing)


def averaging_rule(angle: SharedAngle, degree: int, *, one_harmonic: bool = False) -> Rule:
    """A rule for harmonics up to `degree`. With `one_harmonic`, there must be only a constant and that harmonic."""
    if not any(angle):
        return np.zeros(1), np.ones(1)
    # Beyond this the angle is uniform on the circle, to rounding.
    spread = min(angle.spread, 2 * _TAIL)
    if one_harmonic:
        # cos(degree·offset) is the damping, in a form that is accurate for a small spread.
        lost = 1 - angle.damping(degree) if angle.swing else -math.expm1(-((degree * spread) ** 2) / 2)
        offset = 2 * math.asin(math.sqrt(lost / 2)) / degree
        return np.array([-offset, offset]), np.full(2, 0.5)
    count = 2 * degree + 1
    if not angle.swing and trapezoid_nodes(spread, degree) < count:
        return trapezoid_rule(spread, degree)
    return 2 * np.pi / count * np.arange(count), np.fft.irfft(angle.damping(np.arange(degree + 1)), count)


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


def averaged_groups(
    parities: Callable[[list[Floats]], list[Floats]], protocol: Protocol, angles: list[SharedAngle]
) -> Signs | Tallies:
    """The outcomes of groups that are independent but for each circuit's shared angle, and have one harmonic of it.

    `parities` takes offsets for each circuit, and gives for each the parity at every offset (rows) and group (columns).
    """
    harmonic, shared = max(protocol.imbalance, 1), any(map(any, angles))
    if protocol.entangles_all:
        return averaged_parity(parities, [averaging_rule(angle, harmonic, one_harmonic=True) for angle in angles])
    kinds, repeats = distinct_groups(np.array(parities([(THIRDS if shared else THIRDS[:1]) / harmonic] * len(angles))))
    if not shared:
        return Signs(kinds[:, 0], repeats)
    # In a product state, harmonic m has a weight below exp(−m²/2n).
    degree, rows = min(protocol.groups, math.ceil(_TAIL * math.sqrt(protocol.groups))), []
    for means, angle in zip(kinds, angles, strict=True):
        offsets, weights = averaging_rule(SharedAngle(harmonic * angle.spread, harmonic * angle.swing), degree)
        rows.append(tally_probabilities((1 + 2 * np.cos(offsets[:, None] - THIRDS)) / 3 @ means, weights, repeats))
    return Tallies(np.array(rows))


def averaged_parity(parities: Callable[[list[Floats]], list[Floats]], rules: list[Rule]) -> Signs:
    """The outcomes of one group, by a rule for each circuit. `parities` is as for `averaged_groups`."""
    found = parities([offsets for offsets, _ in rules])
    means = np.clip([weights @ some for (_, weights), some in zip(rules, found, strict=True)], -1, 1)
    return Signs(means, np.ones(1, dtype=np.int64))


def distinct_groups(means: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """The means of each kind of group (last axis), and the number of groups of each kind."""
    kinds: dict[bytes, list[int]] = {}
    for group in range(means.shape[-1]):
        kinds.setdefault(means[..., group].tobytes(), []).append(group)
    return means[..., [alike[0] for alike in kinds.values()]], np.array([len(alike) for alike in kinds.values()])


def tally_probabilities(means: Floats, weights: Floats, repeats: NDArray[np.int64]) -> Floats:
    """The distribution of the number of odd parities, in a mixture of cases in which the groups are independent.

    `means` holds the mean parity in each case (rows) of each kind of group (columns), `weights` the weight of each
    case, and `repeats` the number of groups of each kind.
    """
    groups = int(repeats.sum())
    shifts = np.exp(-2j * np.pi * np.fft.rfftfreq(groups + 1)) - 1
    transform = np.zeros_like(shifts)
    for weight, row in zip(weights, (1 - means) / 2, strict=True):
        transform += weight * np.prod((1 + row[:, None] * shifts) ** repeats[:, None], axis=0)
    return normalized(np.fft.irfft(transform, groups + 1))
