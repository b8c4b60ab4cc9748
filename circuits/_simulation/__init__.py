"""Noise, and exact simulation on Aer."""

from .aer import simulate
from .channels import Channel, Step, confusion, depolarizing, readout, relaxation, rotation, side_by_side, unitary
from .folding import Progress, folded_parities
from .noise import Noise
from .noise_model import noise_model_from_dict
from .outcomes import Floats, Shots, Signs, Simulation, simulation_of
from .prepared import populations, scan_parities
from .scoring import scoring_readout
