"""What the user asks for: `Experiment`, its files and defaults, and its one resolution into a `Setup`."""

from .defaults import FORMAT, override
from .experiment import Experiment, Unscheduled
from .files import (
    ExperimentSource,
    anchor_paths,
    as_file_keys,
    experiment_toml,
    load_experiment,
    read_experiment,
    with_backend_named,
)
from .resolution import PHASE_ASSUMED, is_local, resolve, restore
