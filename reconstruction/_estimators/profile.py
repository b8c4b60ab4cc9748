"""The profile likelihood: how far one parameter can move, with all the others refitted, before the data reject it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .columns import OMEGA, PER_TONE, RATE
from .model import Fit
from .noise import NoiseLevel, noise_of


class Plausible(NamedTuple):
    """A fit that the intervals must allow for, out to `quantile` standard errors of `noise` around it."""

    fit: Fit
    noise: NoiseLevel
    quantile: float

    @classmethod
    def of(cls, fit: Fit, noise: NoiseLevel | None = None) -> "Plausible":
        """A fit with its whole 95% intervals."""
        noise = noise or noise_of(fit, cautious=True)
        return cls(fit, noise, noise.quantile())

    def stderr(self, index: int) -> float:
        """The standard error of a parameter from the Fisher information."""
        return math.sqrt(self.noise.variance * abs(self.fit.covariance[index, index]))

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
        low, high = (
            self.walk(lambda fit, value: fit.holding(index, value), start, end, step, stride) for end in limits
        )
        return low, high

    def walk(self, hold: Callable[[Fit, float], Fit], start: float, limit: float, step: float, stride: float) -> float:
        """Go from `start` towards `limit`, to where the root of the deviance has risen by the quantile.

        Args:
            hold: Gives the fit nearest to another in which the parameter has a value.
            step: The first distance to try.
            stride: The longest further step, until the distance itself is longer.
        """
        side, room, quantile = math.copysign(1.0, limit - start), abs(limit - start), self.quantile
        inside, near, near_root = self.fit, 0.0, 0.0
        far, far_root = math.inf, math.inf
        distance = min(step, room)
        for _ in range(24 if room else 0):
            held = hold(inside, start + side * distance)
            root = math.sqrt(max(held.deviance - self.fit.deviance, 0.0) / self.noise.variance)
            if abs(root - quantile) < 0.02 * quantile:
                far = distance * quantile / root
                break
            if root > quantile:
                far, far_root = distance, root
            elif distance == room:
                break
            else:
                inside, near, near_root = held, distance, root
            if far < math.inf:
                distance = near + (far - near) * min(max((quantile - near_root) / (far_root - near_root), 0.05), 0.95)
            else:
                distance = min(
                    distance * quantile / max(root, quantile / 3), distance + max(stride, distance / 2), room
                )
        return start + side * far if far < room else limit


def profile(plausible: Plausible) -> np.ndarray:
    """One row (low, high) of frequencies for each tone, in rad per unit of t."""
    fit = plausible.fit
    return np.array([plausible.omegas(tone) for tone in range(len(fit.tones))]) / fit.problem.model.span
