"""How a system's signal is measured: which circuits it takes, and what each of their bitstrings counts for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._protocols import qubits_in_words
from .dynamics import ground_state, initial_state
from .operators import PauliSum, parities, sparse_matrix, support
from .system import System

MAX_PARTS = 256


class Part(NamedTuple):
    """One of the circuits whose means add up to the signal at a time.

    Attributes:
        controlled: The Pauli string that the ancilla controls before the evolution, if there is an ancilla.
        basis: The Pauli in which each of the system's qubits is read. None undoes the preparation instead.
        values: What a shot counts for, by its bitstring. The ancilla is the bit after the system's.
    """

    controlled: str | None
    basis: str | None
    values: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class HamiltonianProtocol:
    """A system, the circuits that measure its signal, and the product formula that evolves it.

    Attributes:
        eigenvalue: That of the observable, if the state is its eigenstate. Then G(t) = eigenvalue·⟨O(t)⟩.
        trotter_steps: The Trotter steps in each step of the time grid. None until an executor has chosen them.
        trotter_error: The largest error of the signal that it may choose them for. None follows the noise.
    """

    system: System
    eigenvalue: float | None
    trotter_order: int = 2
    trotter_steps: int | None = None
    trotter_error: float | None = None

    # α is fitted itself, and one shot gives one outcome.
    phase_gain = 1
    groups = 1

    @classmethod
    def of(cls, system: System, alpha: float, **trotter: Any) -> HamiltonianProtocol:
        """The cheapest protocol that measures the system's signal at this field.

        Raises:
            ValueError: The ground state is degenerate, the signal is zero, or it takes too many circuits.
        """
        eigenvalue = None
        if system.signal == "correlator" and system.state != "mixed":
            state = ground_state(system, alpha) if system.state == "ground" else initial_state(system, alpha)
            image = sparse_matrix(system.observable, system.qubits) @ state
            mean, rounding = np.vdot(state, image).real, 1e-9 * sum(abs(value) for _, value in system.observable)
            if np.linalg.norm(image) <= rounding:
                raise ValueError("`observable` takes the state to zero, so the correlator is zero at all times")
            if np.linalg.norm(image - mean * state) <= rounding:
                eigenvalue = float(f"{mean:.12g}")
        protocol = cls(system=system, eigenvalue=eigenvalue, **trotter)
        protocol.parts  # noqa: B018  Listing them checks their number.
        return protocol

    @property
    def qubits(self) -> int:
        """The qubits of the system."""
        return self.system.qubits

    @property
    def has_ancilla(self) -> bool:
        """Whether the circuits are Hadamard tests."""
        return self.system.signal == "correlator" and self.eigenvalue is None

    @property
    def bits(self) -> int:
        """The qubits whose bits make the signal: the system's, and then the ancilla."""
        return self.qubits + 1 if self.has_ancilla else self.qubits

    @property
    def width(self) -> int:
        """All qubits of a circuit. The mixed state takes a Bell partner for each qubit, and those come last."""
        return self.bits + self.qubits if self.system.state == "mixed" else self.bits

    @property
    def is_real(self) -> bool:
        """Whether the signal has no imaginary part whatever α is, so that shots on Y would be wasted."""
        return not self.has_ancilla or self.system.state == "mixed"

    @property
    def description(self) -> str:
        """The signal, the state and the circuit, in words."""
        state = {"ground": "the ground state", "mixed": "the maximally mixed state", "ghz": "the GHZ state"}
        how = "by a Hadamard test" if self.has_ancilla else "measured directly"
        return (
            f"{self.system.signal.replace('_', ' ')} of {qubits_in_words(self.qubits)} in "
            f"{state.get(self.system.state, 'the state of the given circuit')}, {how}"
        )

    @property
    def floor(self) -> float:
        """The signal once noise has mixed the qubits fully."""
        return float(sum(part.values.mean() for part in self.parts))

    @property
    def largest_signal(self) -> float:
        """The most that the shots can add up to, which is the scale of the signal."""
        return float(sum(np.abs(part.values).max() for part in self.parts))

    @property
    def levels(self) -> tuple[float, float] | None:
        """The two values that a shot can have, if there are only two, which makes the signal binomial."""
        values = np.unique(self.parts[0].values).tolist()
        return (values[0], values[1]) if len(self.parts) == 1 and len(values) == 2 else None

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The circuits of one time and quadrature. G = Σ c·⟨O(t) P⟩ over the terms c·P of O."""
        if self.system.signal != "correlator":
            return (Part(None, None, np.eye(1, 2**self.qubits)[0]),)
        groups, ancilla = _read_together(self.system.observable), 1 << self.qubits if self.has_ancilla else 0
        controlled: Any = self.system.observable if self.has_ancilla else [(None, self.eigenvalue)]
        if (count := len(controlled) * len(groups)) > MAX_PARTS:
            raise ValueError(f"`observable` needs {count:,} circuits at each time, past the limit of {MAX_PARTS}")
        tables = {
            basis: sum(value * parities(support(label) | ancilla, self.bits) for label, value in terms)
            for basis, terms in groups.items()
        }
        return tuple(
            Part(label, basis, value * table) for label, value in controlled for basis, table in tables.items()
        )

    @property
    def circuits_per_point(self) -> int:
        """The circuits that share the shots of each time and quadrature."""
        return len(self.parts)

    def tables(self, readout_errors: NDArray[Any] | None = None) -> list[NDArray[np.float64]]:
        """Each part's values, changed so that their mean is free of these errors P(1|0) and P(0|1) of each bit."""
        if readout_errors is None:
            return [part.values for part in self.parts]
        from .._simulation import confusion, on_each_bit

        inverses = [np.linalg.inv(confusion(*pair)).T for pair in readout_errors[: self.bits]]
        return [on_each_bit(inverses, part.values) for part in self.parts]

    def signal_from_counts(
        self, counts: Sequence[Mapping[str, int]], readout_errors: NDArray[Any] | None = None
    ) -> tuple[float, float]:
        """The signal of one time and quadrature and its standard error, from the counts of each part."""
        moments = []
        for found, table in zip(counts, self.tables(readout_errors), strict=True):
            read = [int(bits.replace(" ", ""), 2) % len(table) for bits in found]
            moments.append(self.mean_and_variance(table, np.bincount(read, list(found.values()), len(table))))
        mean, variance = np.sum(moments, axis=0)
        return float(mean), float(np.sqrt(variance))

    @staticmethod
    def mean_and_variance(values: NDArray[Any], counts: NDArray[Any]) -> tuple[Any, Any]:
        """The mean of values that came up so often (last axis), and the variance of that mean.

        One made-up shot at each extreme keeps the variance above zero where all shots agree.
        """
        shots, low, high = counts.sum(axis=-1), values.min(), values.max()
        centre = (counts @ values + low + high) / (shots + 2)
        square = (counts @ values**2 + low**2 + high**2) / (shots + 2)
        return counts @ values / shots, np.maximum(square - centre**2, 0) / shots


def _read_together(observable: PauliSum) -> dict[str, list[tuple[str, float]]]:
    """The terms in groups that one basis reads at once, by that basis."""
    groups: dict[str, list[tuple[str, float]]] = {}
    for label, value in sorted(observable, key=lambda term: term[0].count("I")):
        fits = (basis for basis in groups if all(a == b or "I" in (a, b) for a, b in zip(basis, label, strict=True)))
        basis = next(fits, label)
        # "I" sorts before the other letters, so the larger of two is the one that is read.
        terms = groups.pop(basis, [])
        groups["".join(map(max, basis, label))] = [*terms, (label, value)]
    return groups
