"""A model's signal at fixed times as a smooth function of its parameter, from as few evaluations as will do."""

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

    def at(self, parameter: float) -> tuple[np.ndarray, np.ndarray]:
        """The signal above its floor, and its derivative."""
        node, fraction = divmod((parameter - self.limits[0]) / self.spacing, 1)
        polynomial = _TO_POLYNOMIAL @ np.array([self._node(int(node) + shift) for shift in _STENCIL.tolist()])
        powers = fraction**_POWERS
        return powers @ polynomial, (_POWERS[1:] * powers[:-1]) @ polynomial[1:] / self.spacing

    def fill(self, progress: Callable[[int, int], object] | None = None) -> list[np.ndarray]:
        """The signal above its floor at the edges of all cells. The first call does nearly all of a fit's work."""
        edges = []
        for cell in range(self.cells + 1):
            edges.append(self._node(cell * _NODES_PER_CELL))
            if progress:
                progress(cell + 1, self.cells + 1)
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

    def _node(self, index: int) -> np.ndarray:
        if index not in self._nodes:
            self._nodes[index] = self.signal(self.limits[0] + index * self.spacing, self.t) - self.floor
        return self._nodes[index]
