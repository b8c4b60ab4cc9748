"""Sensing under any H = α·H₁ + H₂: operators, states, what is measured, and the exact signal.

Importing this needs no Qiskit.
"""

from .dynamics import exact_lines, exact_signal, ground_state, seconds_per_signal
from .fisher import quantum_fisher_information
from .operators import MAX_QUBITS, PauliSum, operator_size, read_operator
from .protocol import HamiltonianProtocol, Part
from .relaxation import Relaxation, relaxed_signal, seconds_per_relaxed_signal
from .states import GATES, STATES, read_state, state_circuit, state_size
from .system import MAX_MIXED_QUBITS, System
