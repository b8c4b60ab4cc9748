"""What every step from settings to result shares: their types, units and the runner of trials."""

from .analysis import Analysis, optional
from .answer import Answer, answer_json, notices_json, plain, with_field
from .batch import Batch
from .dephasing import DECAY_TIMES_IN_WINDOW, SPECTRUM_KEYS, detunings_of, group_noise, pulses_of, spectrum_of
from .details import DeviceFacts, Label
from .environment import command_line, library_versions
from .estimation import Estimation, agreement_of
from .passes import Agreement, Passes
from .precision import Precision, Resources, Sensitivity
from .runner import Progress, Runner, silent
from .samples import Dataset, Distribution, Samples, per_quadrature, trial_generator
from .scales import Scale, Units, frequency_scale, prefixed, rate_scale, shown_unit, time_scale
from .setup import Apparatus, Setup, Signal, of_first_qubits, qubit_lists, readout_pairs
from .trials import TRIALS_PER_BLOCK, Comparison, Score, Tally, run_trials
from .units import SECONDS, SPINS, gyromagnetic_ratio, has_unit, spin_name, tesla_per_alpha, to_number
from .validation import Settings, given_settings, unknown_key_message
