"""The GHZ fidelity, which proves entanglement where it exceeds ½. Importing this needs no Qiskit."""

from .fidelity import Readings, check_witness, describe_fidelity, readings_from_counts, scan_angles, witness_shots
from .simulated import ExactWitness, aer_fidelity, twin_fidelity
