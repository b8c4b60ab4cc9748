"""Choosing sample times and shots that make the forecast error small over a whole band."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .forecast import ExpectedSignal, Points, WrongFringes, information, variances

MAX_PLANNED_POINTS = 64
MAX_FRINGES = 64  # Over the band, at the last time.
_GRID_SIZES = (48, 512)  # Enough times to choose from, and few enough for a quick PSD reconstruction.
_FEWEST_POINTS, _EXACT_TIMES = 4, 40
_CANDIDATES, _FINALISTS = 48, 4
# With both quadratures, the error hardly depends on the true frequency and phase.
_TRUTHS, _PAIRS = {"x": 192, "xy": 16}, 30_000
_STARTS, _ROUGH_PASSES, _FINE_PASSES = 3, 1, 4
_LEAST_SHARE = 0.25  # Of an even share: every point keeps enough shots to check the fit.
# Fringes must stay apart even if the real contrast is 20% lower than planned for.
_CAUTION = 0.8**2


@dataclass(frozen=True)
class Budget:
    """A `total` of shots, of time or of qubits. A shot takes its sensing time + `dead_time`, and all its qubits."""

    total: float
    unit: Literal["shots", "time", "qubits"] = "shots"
    dead_time: float = 0.0

    def price(self, t: NDArray[Any], qubits: Any = 1) -> NDArray[Any]:
        """The cost of one shot at each time."""
        if self.unit == "time":
            return t + self.dead_time
        return np.ones(len(t)) * (qubits if self.unit == "qubits" else 1)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Times indices·step with their shots. `capped` says that longer times, past the search's limits, might gain."""

    step: float
    indices: NDArray[Any]
    shots: NDArray[Any]
    capped: bool


def best_schedule(
    signal: ExpectedSignal,
    points: int,
    budget: Budget,
    *,
    longest: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Schedule:
    """Search for the best schedule by exchanging one time at a time, from a few starts. The search is repeatable.

    Args:
        points: The number of times. There are fewer if the signal outlasts only a few blocks of pulses.
        longest: The longest sensing time allowed.

    Raises:
        ValueError: There are too few points for the model, or the budget does not pay for a shot at each.
    """
    if points < signal.least_points:
        raise ValueError(
            f"`points` must be at least {signal.least_points} for ml to fit the {signal.model} model, not {points}. "
            "Raise `points`, or measure both quadratures."
        )
    probe = signal.probe
    # Gaussian decay falls to 1/e later than its `lifetime` says.
    decay = 1 / probe.lifetime - probe.spread * (1 - math.sqrt(0.5))
    useful = min(2 / decay if decay else math.inf, longest or math.inf)
    longest = min(longest or math.inf, probe.longest)
    horizon = min(useful, longest, 2 * math.pi * MAX_FRINGES / signal.width)
    if probe.block_time:
        step, size = _grid_of_blocks(signal, horizon, longest)
        points = min(points, size - 2)
    else:
        step, size = _grid(signal, horizon, points)
    search = _Search(signal, budget, np.arange(size) * step, points)
    passes = _STARTS * _ROUGH_PASSES + _FINE_PASSES
    done = iter(range(1, passes + 1))

    even = np.full(points, 1 / points)
    rough = []
    for start in range(_STARTS):
        indices = search.start(reach=0.6**start)
        for _ in range(_ROUGH_PASSES):
            indices = search.exchange(indices, even)
            progress(next(done), passes)
        rough.append(indices)
    indices, shares = min(rough, key=lambda indices: search.loss(indices, even)), even
    for _ in range(_FINE_PASSES):
        indices = search.exchange(indices, shares)
        shares = search.reshare(indices, shares)
        progress(next(done), passes)

    order = np.argsort(indices)
    indices, shares = indices[order], shares[order]
    shots, price = np.floor(search.shots(indices, shares)).astype(np.int64).clip(1), search.price[indices]
    if price.sum() > budget.total:
        raise ValueError(
            f"`total_{budget.unit}` leaves a point without a shot: it pays for {budget.total / price.mean():.2g} of "
            f"{points}. Raise it, or use fewer points."
        )
    while shots @ price > budget.total * (1 + 1e-12):  # The points that were rounded up are paid for by the dearest.
        shots[((shots - 1) * price).argmax()] -= 1
    if budget.unit == "shots":
        shots[: int(budget.total) // len(signal.quadratures) - shots.sum()] += 1
    return Schedule(step, indices, shots, capped=bool(step * size < useful and step * size * decay < 1))


def _grid(signal: ExpectedSignal, horizon: float, points: int) -> tuple[float, int]:
    """A step on which no two frequencies of the band are aliases, and the size of the grid that reaches `horizon`."""
    fewest, most = max(_GRID_SIZES[0], 4 * points), _GRID_SIZES[1]
    low, high = sorted(map(abs, signal.band))
    step = min(0.8 * math.pi / high, horizon / (fewest - 1))
    needed = horizon / (most - 1)
    if step < needed and signal.band[0] * signal.band[1] > 0:
        # A narrow band may be undersampled, as long as it stays in the middle of one Nyquist zone.
        middle = (low + high) / 2
        zone = min(math.ceil(needed * middle / math.pi - 0.5), math.floor(0.6 * middle / signal.width - 0.5))
        step = (zone + 0.5) * math.pi / middle if zone > 0 else step
    digits = 10.0 ** (math.floor(math.log10(step)) - 5)
    step = float(f"{math.floor(step / digits) * digits:.6g}")
    return step, min(int(horizon / step) + 1, most)


def _grid_of_blocks(signal: ExpectedSignal, horizon: float, longest: float) -> tuple[float, int]:
    """The same for a step of whole blocks of pulses.

    Raises:
        ValueError: Every such step has aliases in the band, or too few of them fit in the longest time.
    """
    block, fewest = signal.probe.block_time, max(_FEWEST_POINTS, signal.least_points) + 2
    steps = block * np.arange(1, max(math.ceil(horizon / block / (_GRID_SIZES[1] - 1)), 1) + 1)
    # Real signals mirror at every multiple of π/step. J₀ never repeats.
    zones = np.outer(steps, signal.band) / math.pi
    clear = np.floor(zones[:, 0]) == np.floor(zones[:, 1])
    if signal.quadratures == "xy" or signal.probe.random_phase:
        clear = (zones[:, 1] - zones[:, 0] < 2) | signal.probe.random_phase
    if not clear.any():
        raise ValueError(
            "in one block of pulses the field turns the probe so far that two values in `alpha_range` give the same "
            "signal. Narrow the range, or use fewer `qubits` or fewer `pulses` in a block."
        )
    step = float(steps[clear][-1])
    if (fewest - 1) * step > longest * (1 + 1e-9):
        raise ValueError(
            f"a plan needs room for {fewest - 1} blocks of pulses, and the longest time holds "
            f"{math.floor(longest / step + 1e-9)}. Raise `max_time`, or use fewer `pulses` in a block."
        )
    # Two points more than the fit needs keep it from matching any samples exactly.
    last = min(max(horizon / step, fewest + 1), longest / step)
    return step, min(int(last + 1e-9) + 1, _GRID_SIZES[1])


def _points_of_grid(signal: ExpectedSignal, times: NDArray[Any], shots: NDArray[Any]) -> Points:
    """The signal on a whole grid. What a spectrum makes dear is smooth, and is interpolated between a few times."""
    if not signal.probe.noise:
        return signal.points(times, shots)
    places = np.unique(np.append(0, np.geomspace(1, len(times) - 1, _EXACT_TIMES).round().astype(int)))
    few = signal.points(times[places], shots[places])
    squares = np.maximum(few.height**2, 1e-200)
    if signal.probe.block_time:
        height = np.exp(np.interp(times, few.t, np.log(squares)) / 2)
    else:
        height = signal.probe.amplitude(times)
    excess = (height**2 * np.interp(times, few.t, column / squares) for column in (few.on_slope, few.on_top))
    return Points(times, height, *excess)


class _Search:
    """The loss of schedules on one grid, and the moves that lower it. Shares are fractions of the budget."""

    def __init__(self, signal: ExpectedSignal, budget: Budget, times: NDArray[Any], points: int) -> None:
        self.signal, self.budget, self.times, self.points = signal, budget, times, points
        self.omegas, self.phases = signal.truths(_TRUTHS[signal.quadratures])
        # A wide band has many wrong fringes for each truth, and so needs fewer truths for as many pairs.
        fewer = max(min(len(signal.frequencies(times[-1])) * len(self.omegas) // _PAIRS, 5), 1)
        self.price = len(signal.quadratures) * budget.price(times)
        self.grid = _points_of_grid(signal, times, budget.total / points / np.where(self.price > 0, self.price, np.inf))
        self.fringes = WrongFringes(signal, self.grid, *signal.truths(len(self.omegas) // fewer))
        # A shot that costs nothing would be taken without end.
        self.allowed = np.flatnonzero(self.price > 0)
        self.rng = np.random.default_rng(0)

    def shots(self, indices: NDArray[Any], shares: Any) -> NDArray[Any]:
        return shares * self.budget.total / self.price[indices]

    def start(self, reach: float) -> NDArray[Any]:
        pool = self.allowed[: max(2 * self.points, int(reach * len(self.allowed)))]
        return self.rng.choice(pool, self.points, replace=False)

    def loss(self, indices: NDArray[Any], shares: NDArray[Any], to_beat: float = math.inf) -> float:
        """Scatter plus confusion, or the scatter alone where that already exceeds `to_beat`."""
        scatter = float(self._scatter(self._information(indices, shares).sum(axis=0)))
        return scatter + self._confusion(indices, shares) if scatter < to_beat else scatter

    def exchange(self, indices: NDArray[Any], shares: NDArray[Any]) -> NDArray[Any]:
        """Move each point in turn to the best of its neighbours and of a random choice of other times."""
        best = self.loss(indices, shares)
        for point in range(self.points):
            drawn = self.rng.permutation(self.allowed)[:_CANDIDATES]
            near = np.intersect1d(indices[point] + np.arange(-2, 3), self.allowed)
            candidates = np.setdiff1d(np.union1d(drawn, near), indices)
            others = np.delete(self._information(indices, shares), point, axis=0).sum(axis=0)
            scatter = self._scatter(others + self._information(candidates, shares[point]))
            # Confusion is the costly term, so a rough figure for it chooses the few candidates that get the real one.
            kept = np.delete(indices, point)
            shots = self.shots(kept, np.delete(shares, point)), self.shots(candidates, shares[point])
            rough = self.fringes.rough_confusion(kept, _CAUTION * shots[0], candidates, _CAUTION * shots[1])
            hopeful = np.flatnonzero(scatter < best)
            for rank in hopeful[np.argsort((scatter + rough / self.signal.width**2)[hopeful])[:_FINALISTS]]:
                if scatter[rank] >= best:
                    continue
                trial = indices.copy()
                trial[point] = candidates[rank]
                loss = scatter[rank] + self._confusion(trial, shares)
                if loss < best:
                    best, indices = loss, trial
        return indices

    def reshare(self, indices: NDArray[Any], shares: NDArray[Any]) -> NDArray[Any]:
        """Give each point in turn more or less of the budget."""
        best = self.loss(indices, shares)
        for point in range(self.points):
            for factor in (0.6, 1.5, 0.85, 1.15):
                trial = shares.copy()
                trial[point] *= factor
                trial /= trial.sum()
                if trial.min() * self.points >= _LEAST_SHARE and (loss := self.loss(indices, trial, best)) < best:
                    best, shares = loss, trial
        return shares

    def _information(self, indices: NDArray[Any], shares: Any) -> NDArray[Any]:
        shots = self.shots(indices, shares)
        return information(self.signal, self.omegas, self.grid.at(indices), shots, self.times[-1], self.phases)

    def _scatter(self, fisher: NDArray[Any]) -> NDArray[Any]:
        # The fourth-power mean lies between the mean and the worst case, so no part of the band is given up.
        squares = (variances(fisher, self.times[-1]) / self.signal.width**2) ** 2
        return np.mean(squares * squares, axis=-1) ** 0.25

    def _confusion(self, indices: NDArray[Any], shares: NDArray[Any]) -> float:
        shots = _CAUTION * self.shots(indices, shares)
        loss = self.fringes.confusion(indices, shots)[1]
        return float(np.mean(loss)) / self.signal.width**2
