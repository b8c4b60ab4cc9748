"""What is measured: the probe, its waits and pulses, and the signal in its bits. Importing this needs no Qiskit."""

from .counts import binomial_variance, correlated_sigma, mitigation, signal_from_counts, signs_of
from .protocol import (
    GATE_NAMES,
    Couplers,
    Gate,
    Probe,
    Protocol,
    append_gates,
    gates_of,
    qubits_in_words,
    sensing_circuit,
)
from .pulses import MAX_PULSES, SEQUENCES, PulseSequence, Window, exposure, in_unit
