"""The posterior of α alone, and the figures that are quoted from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .sensor import Sensor

LEAST_PEAK = 0.025  # A peak of less probability than this cannot move an end of the 95% interval out to itself.
_VALLEY = 0.2  # Two peaks are apart if the density between them falls below this share of the lower one's.


@dataclass(frozen=True)
class Peak:
    """One of the separate regions where α may lie.

    Attributes:
        alpha: The mean of α within the peak.
        stderr: Its standard deviation there.
        interval: The interval that holds 95% of the peak.
        probability: The posterior probability that α is in this peak.

    Example:
        >>> loop = Adaptive(qubits=1, time=1, alpha_range=(0, 12.6), total_shots=200, rounds=1, calibrated=True)
        >>> from math import cos
        >>> loop.tell([round(one.shots * (1 + cos(2 + one.phase)) / 2) for one in loop.ask()])
        >>> [round(peak.probability, 1) for peak in loop.peaks]  # The range holds two periods.
        [0.5, 0.5]
    """

    alpha: float
    stderr: float
    interval: tuple[float, float]
    probability: float


@dataclass(frozen=True, eq=False)
class Marginal:
    """The probabilities of cells of width `step`, at rising `places` counted from the low end of the range."""

    sensor: Sensor
    places: NDArray[Any]
    probabilities: NDArray[Any]
    step: float

    @cached_property
    def mean(self) -> float:
        """The estimate of least mean-square error. On a circle it is the direction of the mean."""
        if not self.sensor.is_circle:
            return self.sensor.alpha_range[0] + float(self.probabilities @ self.places)
        turn = np.angle(self.probabilities @ np.exp(1j * math.tau * self.places / self.sensor.width)) / math.tau
        return self.sensor.alpha_range[0] + float(turn % 1) * self.sensor.width

    @cached_property
    def deviations(self) -> NDArray[Any]:
        return self.sensor.separation(self.places, self.mean - self.sensor.alpha_range[0])

    @property
    def stderr(self) -> float:
        # Counts that contradict the model can leave a single cell, and that is no claim to know α exactly.
        return max(math.sqrt(self.probabilities @ self.deviations**2), self.step / 2)

    @property
    def interval(self) -> tuple[float, float]:
        """The central 95%. On a circle it surrounds the mean, and so may pass an end of the range."""
        return self.quantile(0.025), self.quantile(0.975)

    @property
    def mode(self) -> float:
        """The most likely α, from the parabola through the logarithms of the three highest neighbours."""
        top = int(self.probabilities.argmax())
        place, near = self.places[top], slice(max(top - 1, 0), top + 2)
        if len(self.places[near]) == 3 and np.ptp(self.places[near]) < 2.5 * self.step:
            left, middle, right = np.log(self.probabilities[near])
            place += self.step * (right - left) / max(2 * (2 * middle - left - right), 1e-300)
        return self.sensor.alpha_range[0] + float(place)

    def quantile(self, share: float) -> float:
        deviations, probabilities = self._in_order()
        below = probabilities.cumsum()
        cell = int(below[:-1].searchsorted(share))
        return self.mean + float(deviations[cell] + self.step * (0.5 - (below[cell] - share) / probabilities[cell]))

    def density(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """α and its probability density, with zeros at both sides of each stretch that is ruled out."""
        gaps = np.flatnonzero(np.diff(self.places) > 1.5 * self.step)
        edges = np.column_stack([self.places[gaps] + self.step, self.places[gaps + 1] - self.step]).ravel()
        places = np.insert(self.places, gaps.repeat(2) + 1, edges)
        return self.sensor.alpha_range[0] + places, np.insert(self.probabilities, gaps.repeat(2) + 1, 0) / self.step

    def peaks(self) -> tuple[Peak, ...]:
        """The most probable peak, and then every other that holds at least `LEAST_PEAK`."""
        # A circle is cut where it is least likely, so that no peak is split.
        ruled_out = np.flatnonzero(np.diff(self.places, append=self.places[0] + self.sensor.width) > 1.5 * self.step)
        cut = (ruled_out[0] + 1 if len(ruled_out) else self.probabilities.argmin()) if self.sensor.is_circle else 0
        order = np.roll(np.arange(len(self.places)), -cut)
        apart = np.abs(self.sensor.separation(self.places[order[1:]], self.places[order[:-1]])) > 1.5 * self.step
        found = []
        for cells in np.split(order, _valleys(self.probabilities[order], apart)):
            cells = np.sort(cells)
            mass = float(self.probabilities[cells].sum())
            found.append(
                (mass, replace(self, places=self.places[cells], probabilities=self.probabilities[cells] / mass))
            )
        found.sort(key=lambda item: -item[0])
        shown = [found[0], *(item for item in found[1:] if item[0] >= LEAST_PEAK)]
        return tuple(Peak(part.mean, part.stderr, part.interval, min(mass, 1.0)) for mass, part in shown)

    def _in_order(self) -> tuple[NDArray[Any], NDArray[Any]]:
        order = np.argsort(self.deviations)
        return self.deviations[order], self.probabilities[order]


def _valleys(heights: NDArray[Any], apart: NDArray[Any]) -> list[int]:
    """Where each new peak begins: after a gap, or at a low point between two much higher ones."""
    starts, top, bottom, lowest = [], heights[0], heights[0], 0
    for place, (height, gap) in enumerate(zip(heights[1:].tolist(), apart.tolist(), strict=True), start=1):
        if gap or bottom < _VALLEY * min(top, height):
            starts.append(place if gap else lowest)
            top = 0.0
        if height > top:
            top = bottom = height
        if height <= bottom:
            bottom, lowest = height, place
    return starts
