"""The GHZ fidelity, which proves entanglement where it exceeds ½. Importing this needs no Qiskit."""

from .counts import readings_from_counts
from .fidelity import Readings, check_witness, describe_fidelity, scan_angles, witness_shots
from .simulated import aer_fidelity, twin_fidelity
