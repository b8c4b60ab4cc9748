"""IQM's servers and fake devices, through iqm-client."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from .base import Billing, Limits
from .generic import GenericProvider

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# A server refuses a circuit that is longer than a multiple of the shortest T2, and does not say what multiple.
_DOUBTFUL_SHARE_OF_T2 = 0.5
# Where T2 is not stated, a short one is assumed.
_ASSUMED_T2 = 4e-6


class IQMProvider(GenericProvider):
    """A `Provider` for an IQMBackend, or a fake device that stands for one."""

    def limits(self) -> Limits:
        return replace(super().limits(), billing=None if self.simulated else Billing("job", by_time=True))

    def doubt_about_length(self, qubits: Sequence[int], seconds: float) -> str | None:
        properties = self.backend.target.qubit_properties
        shortest = min(filter(None, (properties[qubit].t2 for qubit in qubits)), default=None) if properties else None
        if seconds <= _DOUBTFUL_SHARE_OF_T2 * (shortest or _ASSUMED_T2):
            return None
        known = "this backend states no T2, as it would with use_metrics=True"
        if shortest:
            known = f"that is {seconds / shortest:.2g} times the shortest T2 of its qubits"
        return (
            f"The longest circuit takes {seconds * 1e6:.3g} µs, and {known}. IQM refuses a whole job if one circuit is "
            "long beside T2. If it does, choose shorter times."
        )

    def _routed(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        """The circuits, with MOVE gates added where the target's CZ gates really pass through a resonator."""
        if not self.backend.has_resonators():
            return list(circuits)
        from qiskit import transpile

        options = {"optimization_level": 0, "scheduling_method": "only_move_routing", "num_processes": 1}
        layout = list(range(self.backend.num_qubits))
        return transpile(list(circuits), target=self.backend.target, initial_layout=layout, **options)
