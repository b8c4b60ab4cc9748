"""The distribution of a signal that is a sum over several circuits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._hamiltonians import HamiltonianProtocol
from .._simulation import Draw, Floats, Simulation, normalized, on_each_bit, simulation_of

# 256 MiB of probabilities.
MAX_TABLE_ENTRIES = 2**25


@dataclass(frozen=True, eq=False)
class _Parts:
    """For each part, the values that a shot can have, and their probabilities by time and quadrature (rows)."""

    protocol: HamiltonianProtocol
    parts: list[tuple[Floats, Floats]]

    def moments(self) -> tuple[Floats, Floats]:
        means = np.array([chances @ values for values, chances in self.parts])
        squares = np.array([chances @ values**2 for values, chances in self.parts])
        # Each part gets only its share of the shots.
        return means.sum(axis=0), len(self.parts) * np.maximum(squares - means**2, 0).sum(axis=0)

    def draw(self, shots: NDArray[np.int64], generator: np.random.Generator) -> Draw:
        moments = [
            self.protocol.mean_and_variance(values, generator.multinomial(shots // len(self.parts), chances))
            for values, chances in self.parts
        ]
        mean, variance = np.sum(moments, axis=0)
        return mean, np.sqrt(variance), None


def check_table(protocol: HamiltonianProtocol, points: int, quadratures: str) -> None:
    """Refuse outcomes that would not fit in memory."""
    if (circuits := points * len(quadratures) * len(protocol.parts)) * 2**protocol.bits > MAX_TABLE_ENTRIES:
        raise ValueError(f"the outcomes of {circuits:,} such circuits would not fit in memory: ask for fewer points")


def simulation_from(
    protocol: HamiltonianProtocol,
    probabilities: Floats,
    times: Floats,
    readings: Sequence[Floats],
    mitigated: Floats | None = None,
) -> Simulation:
    """The simulation with these `probabilities` of true bitstrings, each bit read with its matrix P(read | true).

    `mitigated` holds the readout errors to undo.
    """
    parts: list[tuple[Floats, Floats]] = []
    for number, table in enumerate(protocol.tables(mitigated)):
        # Bitstrings that count the same are one outcome.
        _, first, outcome = np.unique((table / np.abs(table).max()).round(12), return_index=True, return_inverse=True)
        rows = probabilities[:, :, number].reshape(-1, len(table))
        chances = np.array([np.bincount(outcome, on_each_bit(readings, row)) for row in rows], dtype=float)
        parts.append((table[first], normalized(chances)))
    binomial = protocol.levels is not None and mitigated is None
    return simulation_of(_Parts(protocol, parts), times, 1 if binomial else None)
