"""The profile intervals of a fit, with the other fits that they allow for and the reasons."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._notice import Notice
from .._profile import profile_end
from .columns import OMEGA, PER_TONE, RATE
from .model import ToneFit
from .noise import NoiseLevel, noise_of


class PlausibleFit(NamedTuple):
    """A fit that the intervals must allow for, out to `quantile` standard errors of `noise` around it."""

    fit: ToneFit
    noise: NoiseLevel
    quantile: float

    @classmethod
    def of(cls, fit: ToneFit, noise: NoiseLevel | None = None) -> PlausibleFit:
        """A fit with its whole 95% intervals."""
        noise = noise or noise_of(fit, cautious=True)
        return cls(fit, noise, noise.quantile())

    def stderr(self, index: int) -> float:
        """The standard error of a parameter from the Fisher information."""
        return math.sqrt(self.noise.variance * abs(self.fit.covariance[index, index]))

    def variance(self, first: int, gradient: list[float]) -> float:
        """The variance of a function with this gradient by the parameters from `first` on."""
        return self.noise.seen_by(self.fit, first, gradient) * self.fit.variance(first, gradient)

    def omegas(self, tone: int) -> tuple[float, float]:
        """The interval of a tone's frequency, in rad per record."""
        if not self.fit.problem.model.oscillating:
            return 0.0, 0.0
        # The stride is short enough never to step over a fringe.
        return self._ends(PER_TONE * tone + OMEGA, self.fit.problem.band, 0.5 / self.fit.problem.reach)

    def rates(self, tone: int) -> tuple[float, float]:
        """The interval of a tone's decay rate."""
        index = PER_TONE * tone + RATE
        return self._ends(index, (0.0, self.fit.problem.max_rate), 1 + self.fit.parameters[index] / 2)

    def _ends(self, index: int, limits: tuple[float, float], stride: float) -> tuple[float, float]:
        start, step = float(self.fit.parameters[index]), min(self.quantile * self.stderr(index), stride)
        own = self._replace(noise=replace(self.noise, variance=self.noise.seen_by(self.fit, index, [1.0])))
        low, high = (own.walk(lambda fit, value: fit.holding(index, value), start, end, step, stride) for end in limits)
        return low, high

    def walk(
        self, hold: Callable[[ToneFit, float], ToneFit], start: float, limit: float, step: float, stride: float
    ) -> float:
        """Go from `start` towards `limit`, to where the root of the deviance has risen by the quantile.

        Args:
            hold: Gives the fit nearest to another in which the parameter has a value.
            step: The first distance to try.
            stride: The longest further step, until the distance itself is longer.
        """
        inside = self.fit

        def share_at(value: float) -> float:
            nonlocal inside
            held = hold(inside, value)
            share = math.sqrt(max(held.deviance - self.fit.deviance, 0.0) / self.noise.variance) / self.quantile
            inside = held if share <= 1 else inside  # a fit beyond the end may have left the valley
            return share

        return profile_end(share_at, start, limit, step, stride, tolerance=0.02)


def profile(plausible: PlausibleFit) -> np.ndarray:
    """One row (low, high) of frequencies for each tone, in rad per unit of t."""
    fit = plausible.fit
    return np.array([plausible.omegas(tone) for tone in range(len(fit.tones))]) / fit.problem.model.span


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The 95% interval of each tone, in rad per unit of t.

    Attributes:
        ends: One row (low, high) for each tone.
        quantile: The number of standard errors from an estimate to the further end of its interval.
        fits: The result, and then every other fit that the errors of all parameters must allow for.
        notices: Why the answer may be wrong.
        notes: What the intervals already allow for.
        absent: The tones that may not be there at all.
        degenerate: The tones whose frequency, amplitude and phase trade off against each other.
        exponents: The 95% interval of the envelope's exponent, if the data decide it.
    """

    ends: np.ndarray
    quantile: float
    fits: tuple[PlausibleFit, ...] = ()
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

    def allowing(self, other: PlausibleFit, *notices: Notice) -> Uncertainty:
        """Intervals stretched over those of another fit, for the reasons given."""
        ends = self.ends.copy()
        for tone, counterpart in pair_tones(self.fits[0].fit, other.fit):
            if tone not in self.absent:
                low, high = np.divide(other.omegas(counterpart), other.fit.problem.model.span)
                ends[tone] = min(ends[tone, 0], low), max(ends[tone, 1], high)
        return replace(self, ends=ends, fits=(*self.fits, other), notices=notices + self.notices)

    def warning(self, *notices: Notice) -> Uncertainty:
        """The same intervals with more warnings. They go first, as later checks find causes of what others saw."""
        return replace(self, notices=notices + self.notices) if notices else self

    def noting(self, *notes: Notice) -> Uncertainty:
        """The same intervals with more notes."""
        return replace(self, notes=self.notes + notes) if notes else self


def pair_tones(fit: ToneFit, other: ToneFit) -> list[tuple[int, int]]:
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
