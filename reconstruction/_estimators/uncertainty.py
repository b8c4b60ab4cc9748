"""The intervals of a fit, with the other fits that they allow for and the reasons."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._notice import Notice
from .model import Fit
from .profile import Plausible


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The 95% interval of each tone, in rad per unit of t.

    Attributes:
        ends: One row (low, high) for each tone.
        quantile: The number of standard errors from an estimate to the further end of its interval.
        fits: The result, and then every other fit that the errors of all parameters must allow for.
        notices: Why the intervals are wide, or should be doubted.
        notes: Remarks that are no reason for doubt.
        absent: The tones that may not be there at all.
        degenerate: The tones whose frequency, amplitude and phase trade off against each other.
        exponents: The 95% interval of the envelope's exponent, if the data decide it.
    """

    ends: np.ndarray
    quantile: float
    fits: tuple[Plausible, ...] = ()
    notices: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()
    absent: frozenset[int] = frozenset()
    degenerate: frozenset[int] = frozenset()
    exponents: tuple[float, float] | None = None

    @property
    def undetermined(self) -> frozenset[int]:
        """The tones whose amplitude and phase mean nothing."""
        return self.absent | self.degenerate

    def covering(self, ends: np.ndarray, *notices: Notice) -> Uncertainty:
        """Intervals stretched over `ends`, which is a row for each tone or one for all, for the reasons given."""
        low, high = np.minimum(self.ends, ends)[:, 0], np.maximum(self.ends, ends)[:, 1]
        return replace(self, ends=np.column_stack([low, high]), notices=notices + self.notices)

    def allowing(self, other: Plausible, *notices: Notice) -> Uncertainty:
        """Intervals stretched over those of another fit, for the reasons given."""
        ends = self.ends.copy()
        for tone, counterpart in pair_tones(self.fits[0].fit, other.fit):
            if tone not in self.absent:
                low, high = np.divide(other.omegas(counterpart), other.fit.problem.model.span)
                ends[tone] = min(ends[tone, 0], low), max(ends[tone, 1], high)
        return replace(self, ends=ends, fits=(*self.fits, other), notices=notices + self.notices)

    def noting(self, *notices: Notice) -> Uncertainty:
        """The same intervals with more notices. Later checks find causes of what earlier ones saw, so they go first."""
        return replace(self, notices=notices + self.notices) if notices else self


def pair_tones(fit: Fit, other: Fit) -> list[tuple[int, int]]:
    """Pairs of a tone of `fit` and a tone of `other` that stands for it.

    If `other` has more tones, a tone may have split in two. So it also gets each further tone that has it as the
    nearest, lies within a Fourier bin and is not much weaker.
    """
    if len(other.tones) == len(fit.tones):
        return [(tone, tone) for tone in range(len(fit.tones))]
    distance = np.abs(fit.omegas[:, np.newaxis] - other.omegas)
    strong = other.strengths > 0.1 * other.strengths[distance.argmin(axis=1), np.newaxis]
    split = strong & (distance == distance.min(axis=0)) & (distance < math.tau)
    paired = split | (distance == distance.min(axis=1, keepdims=True))
    return [(int(tone), int(counterpart)) for tone, counterpart in np.argwhere(paired)]
