"""The cells of a posterior, as pairs of a fringe and a visibility.

α and the offset decide the fringe, and the other unknowns the visibility. A million cells share some thousands of each,
so a cell is two places in two short tables, and what depends on one table alone is worked out once for each entry.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .sensor import ALPHA, CONTRAST


class Shared(NamedTuple):
    """One hypothesis (column) for each distinct place along some axes, and which of those each cell has."""

    table: NDArray[Any]
    own: NDArray[Any]

    def at(self, cells: NDArray[Any]) -> "Shared":
        """These cells, and only the entries that they use."""
        own, used = self.own.take(cells), np.zeros(self.table.shape[1], bool)
        used[own] = True
        if used.all():
            return Shared(self.table, own)
        return Shared(self.table.compress(used, axis=1), (used.cumsum() - 1).take(own))

    def halved(self, axis: int, step: float) -> "Shared":
        """Each cell as two neighbours, `step` apart along an axis of this table."""
        table, own = self.table.repeat(2, axis=1), np.empty(2 * len(self.own), self.own.dtype)
        table[axis, 0::2] -= step / 2
        table[axis, 1::2] += step / 2
        np.add(np.multiply(self.own, 2, out=own[0::2]), 1, out=own[1::2])
        return Shared(table, own)

    def doubled(self) -> "Shared":
        """Each cell twice, for an axis of the other table."""
        return Shared(self.table, twice(self.own))


class Grid(NamedTuple):
    """Cells in rising order of α."""

    fringes: Shared
    visibilities: Shared

    @classmethod
    def even(cls, low: NDArray[Any], steps: NDArray[Any], counts: Sequence[int]) -> Self:
        """So many cells along each axis."""
        cells = low[:, None] + (np.indices(counts).reshape(len(low), -1) + 0.5) * steps[:, None]
        each = int(np.prod(counts[CONTRAST:]))
        fringe, visibility = np.divmod(np.arange(cells.shape[1]), each)
        return cls(Shared(cells[:, ::each], fringe), Shared(cells[:, :each], visibility))

    @property
    def size(self) -> int:
        return len(self.fringes.own)

    def hypotheses(self, cells: Any = slice(None)) -> NDArray[Any]:
        """The hypothesis at the centre of each of these cells."""
        fringes, visibilities = self
        upper = fringes.table[:CONTRAST].take(fringes.own[cells], axis=1)
        return np.concatenate([upper, visibilities.table[CONTRAST:].take(visibilities.own[cells], axis=1)])

    def at(self, cells: NDArray[Any]) -> "Grid":
        return Grid(self.fringes.at(cells), self.visibilities.at(cells))

    def halved(self, axis: int, step: float, values: NDArray[Any]) -> tuple["Grid", NDArray[Any]]:
        """The cells split into parts of width `step` along an axis, and for each part the value of its whole."""
        if axis >= CONTRAST:
            return Grid(self.fringes.doubled(), self.visibilities.halved(axis, step)), twice(values)
        fringes = self.fringes.halved(axis, step)
        if axis != ALPHA:
            return Grid(fringes, self.visibilities.doubled()), twice(values)
        rank = np.unique(fringes.table[ALPHA], return_inverse=True)[1]
        # NumPy sorts short integers in linear time.
        order = rank.astype(np.min_scalar_type(rank.max())).take(fringes.own).argsort(kind="stable")
        whole = order >> 1
        visibilities = Shared(self.visibilities.table, self.visibilities.own.take(whole))
        return Grid(Shared(fringes.table, fringes.own.take(order)), visibilities), values.take(whole)


def twice(values: NDArray[Any]) -> NDArray[Any]:
    """Each value twice in a row. `repeat` takes three times as long."""
    both = np.empty(2 * len(values), values.dtype)
    both[0::2] = both[1::2] = values
    return both
