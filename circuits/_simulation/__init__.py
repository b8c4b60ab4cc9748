"""Noise, and exact simulation on Aer."""

from .aer import noisy_protocol, simulate, simulate_protocol
from .channels import (
    Channel,
    Step,
    confusion,
    depolarizing,
    on_each_bit,
    readout,
    relaxation,
    rotation,
    scoring_readout,
    side_by_side,
    unitary,
)
from .collective import SharedAngle, averaged_groups, trapezoid_nodes, trapezoid_rule
from .folding import Progress, folded_parities, run_on_aer
from .noise import Noise, check_lists, readout_confusion, relaxation_rates, stays_pure
from .noise_model import UnusedNoiseWarning, check_noise_model, check_placement, model_error, noise_model_from_dict
from .noisy import NoisyProtocol
from .outcomes import Draw, Floats, Outcomes, Shots, Signs, Simulation, normalized, simulation_of
from .prepared import populations, scan_parities
from .windows import Dephasing
