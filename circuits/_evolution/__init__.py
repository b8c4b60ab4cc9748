"""The circuits of a Hamiltonian protocol: built through Qiskit, run on Aer, and lowered to a device or its twin."""

from .aer import check_noise, gate_damping, register_for, simulate_hamiltonian
from .device import PlacedHamiltonian, route_hamiltonian
from .stages import Stages, logical_stages
from .trotter import choose_trotter_steps, trotter_deviation
