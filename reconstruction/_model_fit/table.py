"""A model's signal at fixed times as a smooth function of its parameter, from as few evaluations as will do.

The fits read the signal from an even grid, as fine as the fastest line that the model could have needs. A many-body
signal changes far more slowly than that bound, so the grid's values come from Chebyshev series, whose degree is doubled
until their last terms vanish. Where a series does not converge, as across a crossing of levels, they come from the
model itself.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._arrays import as_rows

Signal = Callable[[float, np.ndarray], np.ndarray]

# A ground state can change faster with the parameter than any phase does, which these cells leave room for.
_LEAST_CELLS = 64
# Cells × values. The scan holds a few arrays of several times this size.
MAX_ENTRIES = 2**21
_SCANNED_PER_CELL, _NODES_PER_CELL = 4, 8
# Six nodes an eighth of a radian apart interpolate a line to 2e-8.
_STENCIL = np.arange(-2, 4)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_POWERS = np.arange(len(_STENCIL))
# A series spans at most so many cells. It has converged once its last terms are below this share of the signal.
_CELLS_PER_SERIES, _TOLERANCE = 1024, 1e-8
# It starts at no less than an eighth of the degree that the fastest line needs, so that it steps over no resonance.
_DOUBLINGS, _LEAST_DEGREE, _LAST_TERMS = 3, 16, 6


class ModelTable:
    """Evaluations of a model, kept for all the fits at these times. What it returns never depends on their order.

    Args:
        signal: Gives the complex signal for a parameter, at any times.
        t: The times of the samples.
        is_complex: Whether they hold the imaginary part too.
        limits: The lowest and highest parameter to consider.
        steepest: A bound on how fast the frequency of any line moves with the parameter.
        floor: The signal that noise decays to.

    Raises:
        ValueError: The limits are too wide to search at these times.
    """

    def __init__(
        self,
        signal: Signal,
        t: np.ndarray,
        *,
        is_complex: bool,
        limits: tuple[float, float],
        steepest: float,
        floor: float = 0.0,
    ) -> None:
        self.signal, self.t, self.is_complex, self.limits, self.floor = signal, t, is_complex, limits, floor
        self.window = float(t.max()) or 1.0
        # Across a cell, no line's phase moves by more than a radian.
        self.cells = max(_LEAST_CELLS, math.ceil((limits[1] - limits[0]) * steepest * t.max()))
        if self.cells * len(t) > MAX_ENTRIES:
            raise ValueError(
                f"the range {limits[0]:g} to {limits[1]:g} holds {self.cells:,} distinct signals at these times, past "
                f"the limit of {MAX_ENTRIES // len(t):,}: narrow `alpha_range`, or use shorter times"
            )
        self.spacing = (limits[1] - limits[0]) / (self.cells * _NODES_PER_CELL)
        self._nodes: dict[int, np.ndarray] = {}
        self._nodes_per_series = _NODES_PER_CELL * math.ceil(self.cells / math.ceil(self.cells / _CELLS_PER_SERIES))
        self._series: dict[int, np.ndarray | None] = {}

    def at(self, parameter: float) -> tuple[np.ndarray, np.ndarray]:
        """The signal above its floor, and its derivative."""
        node, fraction = divmod((parameter - self.limits[0]) / self.spacing, 1)
        polynomial = _TO_POLYNOMIAL @ np.array([self._node(int(node) + shift) for shift in _STENCIL.tolist()])
        powers = fraction**_POWERS
        return powers @ polynomial, (_POWERS[1:] * powers[:-1]) @ polynomial[1:] / self.spacing

    def fill(self, progress: Callable[[int, int], object] | None = None) -> list[np.ndarray]:
        """The signal above its floor at the edges of all cells. The first call does nearly all of a fit's work."""
        edges, done = [], 0

        def advance(least: int) -> None:
            nonlocal done
            done = max(done, least)
            if progress:
                progress(done, self.cells + 1)

        for cell in range(self.cells + 1):
            edges.append(self._node(cell * _NODES_PER_CELL, lambda: advance(min(done + 1, self.cells))))
            advance(cell + 1)
        return edges

    @cached_property
    def scan(self) -> tuple[np.ndarray, np.ndarray]:
        """Parameters so close that no best fit hides between them, and the signal above its floor at each (rows)."""
        from scipy.interpolate import CubicSpline

        parameters = np.linspace(*self.limits, _SCANNED_PER_CELL * self.cells + 1)
        return parameters, CubicSpline(parameters[::_SCANNED_PER_CELL], self.fill())(parameters)

    def rows(self, values: np.ndarray) -> np.ndarray:
        """The real numbers that are measured of these values: with both quadratures, first x and then y."""
        return as_rows(values + 0j) if self.is_complex else values.real

    def _node(self, index: int, tick: Callable[[], object] = lambda: None) -> np.ndarray:
        """The signal above its floor at a node of the grid. `tick` is called for each evaluation of a series."""
        if index not in self._nodes:
            found = self._from_series(index, tick)
            self._nodes[index] = self._evaluated(index) if found is None else found
        return self._nodes[index]

    def _evaluated(self, node: float) -> np.ndarray:
        return self.signal(self.limits[0] + node * self.spacing, self.t) - self.floor

    def _from_series(self, index: int, tick: Callable[[], object]) -> np.ndarray | None:
        end = self.cells * _NODES_PER_CELL
        if not 0 <= index <= end:
            return None
        first = min(index, end - 1) // self._nodes_per_series * self._nodes_per_series
        half = (min(first + self._nodes_per_series, end) - first) / 2

        def evaluated(x: float) -> np.ndarray:
            tick()
            return self._evaluated(first + half * (1 + x))

        if first not in self._series:
            self._series[first] = _chebyshev_series(evaluated, half / _NODES_PER_CELL)
        if (series := self._series[first]) is None:
            return None
        return np.cos(np.arange(len(series)) * math.acos((index - first) / half - 1)) @ series


def _chebyshev_series(function: Callable[[float], np.ndarray], fastest: float) -> np.ndarray | None:
    """The terms (rows) of a function on −1 to 1, or None if it changes faster than e^(i·fastest·x) does."""
    from scipy.fft import dct

    enough = fastest + 7 * fastest ** (1 / 3) + 2 * _LAST_TERMS
    degree = max(math.ceil(enough / 2**_DOUBLINGS), _LEAST_DEGREE)
    values = np.array([function(x) for x in np.cos(np.linspace(0, np.pi, degree + 1))])
    while True:
        terms = dct(values, type=1, axis=0) / degree
        terms[[0, -1]] /= 2
        if np.abs(terms[-_LAST_TERMS:]).max() <= _TOLERANCE * np.abs(values).max():
            return terms
        if degree >= enough:
            return None
        between = [function(x) for x in np.cos(np.pi * (np.arange(degree) + 0.5) / degree)]
        values, degree = np.insert(values, np.arange(1, degree + 1), between, axis=0), 2 * degree
