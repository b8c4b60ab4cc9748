"""The few types that every step from settings to result shares."""

from .batch import Batch
from .environment import command_line, library_versions
from .estimation import Decay, Estimation, Methods, Model, agreement_of
from .loop import LoopSetup, Round
from .model_estimation import ModelEstimation
from .passes import Passes
from .progress import Progress, silent
from .resources import Envelope, Resources
from .samples import Dataset, Distribution, Samples, per_quadrature, trial_generator
from .setup import Apparatus, Setup, of_first_qubits, qubit_lists, readout_pairs
from .units import SECONDS, SPINS, Kind, gyromagnetic_ratio, has_unit, spin_name, to_number
from .validation import LARGEST, Positive, Probability, Qubits, Rate, Real, Settings, Steps, unknown_key_message
