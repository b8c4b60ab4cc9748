"""What the user asks for: `Experiment`, its files and defaults, and its one resolution into a `Setup`."""

from .defaults import FORMAT, override
from .experiment import Experiment
from .files import ExperimentSource, anchor_paths, experiment_toml, load_experiment, read_experiment
from .hamiltonians import HAMILTONIAN_KEYS
from .loop import SENSOR_KEYS, Hardware, LoopKeys, given_keys, read_loop, resolve_loop, sizes_of
from .quantities import WORKING_UNIT
from .resolution import PHASE_ASSUMED, is_local, resolve, restore
