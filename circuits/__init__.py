"""Sensing circuits, their noise, and exact simulation on Aer at any number of qubits."""

from ._noise import Noise
from ._outcomes import Shots, Simulation
from ._sensing import sensing_circuit
from ._simulate import simulate

__all__ = ["Noise", "Shots", "Simulation", "sensing_circuit", "simulate"]
