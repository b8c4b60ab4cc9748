"""The few types that every step from settings to result shares."""

from .batch import Batch
from .environment import command_line, library_versions
from .estimation import Decay, Estimation, Methods, Model
from .progress import Progress, silent
from .samples import Dataset, Distribution, Samples, per_quadrature, trial_generator
from .setup import SECONDS, Apparatus, Setup
from .validation import LARGEST, Positive, Probability, Qubits, Rate, Real, Settings, Steps, unknown_key_message
