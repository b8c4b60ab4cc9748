"""What is measured: the probe, its one logical circuit, and the signal in its bits. Importing this needs no Qiskit."""

from .counts import binomial_variance, correlated_sigma, mitigation, signal_from_counts, signs_of
from .protocol import GATE_NAMES, Couplers, Gate, Probe, Protocol, gates_of, sensing_circuit, stages_of
