"""Sensing under a Hamiltonian of the user's own: its keys, its estimation, its premises and its report."""

from .estimation import ModelEstimation
from .fit import FEATURE
from .settings import HAMILTONIAN_KEYS, hamiltonian_protocol, model_estimation, names_file, self_contained
from .spectrum import spectrum_of
from .truth import MODEL_SIGNAL
