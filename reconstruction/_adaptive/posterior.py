"""The posterior over α and the sensor's other unknowns, from the exact binomial likelihood on a grid.

The grid is halved along an axis whenever the counts can resolve its cells, and cells that the counts have ruled out are
dropped. Unlike a particle filter, it cannot lose the true fringe by chance.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .grid import Grid
from .marginal import Marginal
from .sensor import CONTRAST, DECAY_WEIGHTS, EXPONENTS, Circuits, Sensor

# A cell is dropped at e^−20 of the best one's likelihood, so the true one is in about 1e-9 of all runs.
_RULED_OUT = 20.0
_FIRST_CELLS = (16, 8, 2, len(DECAY_WEIGHTS), len(EXPONENTS))
# The widest cell, in standard deviations with the other unknowns held fixed. Sums over a Gaussian hold to 1% at two.
_WIDEST = np.array([1.0, 2.0, 3.0, 3.0, 3.0])
_MOST_CELLS, _MOST_CELLS_TO_REFINE_VISIBILITY = 2**21, 2**16
_BLOCK = 2**15  # Numbers in one step of the likelihood, which then stays in the processor's cache.
_SETTINGS_AT_ONCE = 64


class Posterior:
    """Cells of equal size, in rising order of α.

    Attributes:
        cells: The hypothesis at the centre of each cell.
        steps: The size of the cells along each axis.
        log_density: The logarithm of likelihood times prior, at each cell.
        lost: The probability that was dropped for want of room, and not because it was ruled out.
    """

    def __init__(self, sensor: Sensor) -> None:
        self.sensor, self.lost = sensor, 0.0
        low, length = sensor.prior
        counts = _FIRST_CELLS[: len(low)]
        self.steps = length / counts
        self._grid = Grid.even(low, self.steps, counts)
        self.cells, self.log_density = self._grid.hypotheses(), self._log_prior()
        self._rounds: list[tuple[Circuits, NDArray[Any]]] = []
        self._information, self._highest_gain = np.zeros(len(low)), 0.0
        self._widest = np.array([0.5]) if sensor.calibrated else _WIDEST[: len(low)]

    def counts(self) -> tuple[Circuits, NDArray[Any]]:
        """Everything measured so far, and how many shots of each setting read even."""
        settings, even = zip(*self._rounds, strict=True)
        return Circuits.joined(settings), np.concatenate(even)

    def round_numbers(self) -> NDArray[Any]:
        """For each setting of `counts`, its round from 0."""
        return np.repeat(np.arange(len(self._rounds)), [len(even) for _, even in self._rounds])

    @property
    def is_prior(self) -> bool:
        return not self._rounds

    def weights(self, power: float = 1.0) -> NDArray[Any]:
        """The probability of each cell under the posterior to this power."""
        return _normalised(power * self.log_density)

    def log_evidence(self) -> float:
        """The logarithm of how much likelier the counts are under this model than from tossing a fair coin."""
        best = self.log_density.max()
        share = np.prod(self.steps / self.sensor.prior[1])
        return float(best + math.log(np.exp(self.log_density - best).sum() * share))

    def marginal(self) -> Marginal:
        """The posterior of α alone."""
        first = np.flatnonzero(np.diff(self.cells[0], prepend=-np.inf) > self.steps[0] / 2)
        return Marginal(self.sensor, self.cells[0, first], np.add.reduceat(self.weights(), first), self.steps[0])

    def draw(self, count: int, rng: np.random.Generator, power: float = 1.0) -> NDArray[Any]:
        """Hypotheses at even steps of probability, each from anywhere in its cell."""
        cells = self.cells[:, spread_over(self.weights(power), count, rng.random())]
        return cells + (rng.random(cells.shape) - 0.5) * self.steps[:, None]

    def update(self, settings: Circuits, even: NDArray[Any]) -> None:
        """Take in a round's counts.

        A large round can be far sharper than the grid. It then enters to a power that the grid resolves, which tells
        where to refine, until the power is one.
        """
        self._highest_gain = max(self._highest_gain, self.sensor.gain(settings.probe, settings.time).max())
        weights = self.weights()
        while True:
            new, information = self._evaluate(settings, even), self._resolution(settings, weights)
            room = np.maximum((self._widest / self.steps) ** 2 - self._information, 0)
            powers = np.minimum(room / np.maximum(information, 1e-300), 1)
            if self._highest_gain * self.steps[0] > 1:  # A fringe needs six cells, however faint it is.
                powers[0] = min(powers[0], 0.99)
            if len(new) > _MOST_CELLS_TO_REFINE_VISIBILITY:
                powers[CONTRAST:] = 1
            power = powers.min()
            tempered = self.log_density + power * new
            if power == 1:
                break
            kept = self._kept(tempered)
            # One halving makes room for four times the power, so the axes that would be next go with it.
            weights = self._halve(powers < min(max(2 * power, 1e-300), 1), kept, _normalised(tempered.take(kept)))
            self.log_density = self._log_prior()
            if self._rounds:
                self.log_density += self._evaluate(*self.counts())
        kept = self._kept(tempered)
        self._grid = self._grid.at(kept)
        self.cells, self.log_density = self._grid.hypotheses(), tempered.take(kept)
        self._information += information
        self._rounds.append((settings, even))

    def _evaluate(self, settings: Circuits, even: NDArray[Any]) -> NDArray[Any]:
        kind = np.float32 if settings.shots.sum() < 50_000 else np.float64
        # In noise that lasts, neighbouring shots partly repeat each other, so each counts for less than a whole one.
        worth = self.sensor.worth(settings.probe, settings.time)
        even, odd = (worth * even).astype(kind), (worth * (settings.shots - even)).astype(kind)
        total = np.zeros(self._grid.size)
        for rows, columns, parity in self._parities(settings, kind):
            above, below = 1 + parity, np.subtract(1, parity, out=parity)
            total[columns] += even[rows] @ np.log(above, out=above) + odd[rows] @ np.log(below, out=below)
        return total

    def _parities(self, settings: Circuits, kind: Any) -> Iterator[tuple[slice, slice, NDArray[Any]]]:
        """The mean parity for each setting (rows) and cell (columns), a block at a time."""
        sensor, count, grid = self.sensor, len(settings.time), self._grid
        if sensor.calibrated:
            for columns in _slices(grid.size, max(_BLOCK // count, 64)):
                yield slice(None), columns, sensor.parity(grid.hypotheses(columns), settings, kind)
            return
        (phased, own_fringe), (damped, own_visibility) = grid
        for rows in _slices(count, _SETTINGS_AT_ONCE):
            some = settings.at(rows)
            fringes = np.empty((phased.shape[1], len(some.time)), kind)
            for part in _slices(len(fringes), _BLOCK // 2 // len(some.time)):
                fringes[part] = sensor.fringe(phased[:, part], some, kind).T
            visibilities = sensor.visibility(damped, some.probe, some.time, kind).T.copy()
            for columns in _slices(grid.size, _BLOCK // len(some.time)):
                signal = fringes.take(own_fringe[columns], axis=0)
                signal *= visibilities.take(own_visibility[columns], axis=0)
                yield rows, columns, sensor.biased(signal.T, some.probe)

    def _resolution(self, settings: Circuits, weights: NDArray[Any]) -> NDArray[Any]:
        """The Fisher information of a round on each unknown, with the others held fixed."""
        if self.sensor.calibrated:  # Its upper limit is cheaper to find.
            steepest = self.sensor.visibility(self.sensor.stated, *settings[:2]).T * self.sensor.gain(*settings[:2])
            return steepest**2 @ (settings.shots * self.sensor.worth(*settings[:2]))
        likely = self._grid.hypotheses(spread_over(weights, 24, 0.5))
        return settings.shots @ np.mean(self.sensor.scores(likely, settings) ** 2, axis=0)

    def _kept(self, log_weights: NDArray[Any]) -> NDArray[Any]:
        kept = np.flatnonzero(log_weights > log_weights.max() - _RULED_OUT)
        if len(kept) > _MOST_CELLS:
            kept = np.sort(np.argpartition(-log_weights, _MOST_CELLS)[:_MOST_CELLS])
            self.lost += 1 - _normalised(log_weights)[kept].sum()
        return kept

    def _halve(self, axes: NDArray[Any], kept: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
        """Split the kept cells along these axes. Each has one of `values`, which its parts are returned with."""
        self._grid = self._grid.at(kept)
        for axis in np.flatnonzero(axes).tolist():
            self.steps[axis] /= 2
            self._grid, values = self._grid.halved(axis, self.steps[axis], values)
        return values

    def _log_prior(self) -> NDArray[Any]:
        """The prior is flat in α and the offset."""
        table, own = self._grid.visibilities
        return self.sensor.log_prior(table).take(own)


def spread_over(weights: NDArray[Any], count: int, shift: float) -> NDArray[Any]:
    """The places of `count` systematic samples, for a `shift` between 0 and 1."""
    cumulative = weights.cumsum()
    return cumulative[:-1].searchsorted((np.arange(count) + shift) * (cumulative[-1] / count))


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _normalised(log_weights: NDArray[Any]) -> NDArray[Any]:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
