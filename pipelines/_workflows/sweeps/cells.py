"""The units of a sweep: a cell is one experiment, and a part is a block of its trials."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ....reconstruction import METHODS, Notice
from ....reconstruction._notice import Code
from ..._core import TRIALS_PER_BLOCK, Dataset, DeviceFacts, Distribution, Setup, Units, run_trials
from ..._executors import simulate
from ..._features.trials import systematic_error
from ..._settings import Experiment, is_local, resolve
from ..._storage import read_json

FOLDER_FORMAT = 2
# A cell's keys are always read under the defaults of format 1, and state whatever differs from those. So a cell keeps
# its identity, and its stored trials, when a later format changes a default.
CELL_DEFAULTS = 1
DEFAULT_METHODS = {1: ("ml", "psd", "direct", "pencil"), 2: METHODS}
_ANALYSIS_KEYS = ("model", "decay", "epsilon", "extend", "spin", "gyromagnetic_ratio")


@dataclass(frozen=True, eq=False)
class Cell:
    """One experiment of a sweep, and the `labels` that tell it from the others."""

    labels: dict[str, Any]
    experiment: Experiment
    methods: tuple[str, ...]
    intervals: bool

    def __post_init__(self) -> None:
        if self.experiment.methods is not None:
            raise ValueError("methods belongs at the top of a sweep file, since every cell has the same.")
        if not is_local(self.experiment.backend):
            raise ValueError(
                f"a sweep runs on aer, synthetic or a fake device, not on {self.experiment.backend!r}: it sends no "
                "jobs, and a real calibration would change between its cells."
            )
        if not self.setup.apparatus.senses:
            raise ValueError(
                "a sweep scores α, which a half-flipped probe, or a sequence with no ac_frequency, cancels. For decay "
                "times, use ghzsense run."
            )

    @cached_property
    def setup(self) -> Setup:
        """The experiment, resolved."""
        return resolve(self.experiment, CELL_DEFAULTS)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that decides a trial's outcome, with a noise model's content in place of its path.

        Defaults are left out, so that a key added by a later release leaves every identity as it is. The seed is the
        cell's own: cells that differ in their analysis alone share their samples, and all others are independent.
        """
        stated = self.experiment.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        settings = {key: value for key, value in stated.items() if key not in ("title", "trials")}
        if self.experiment.noise_model is not None:
            settings["noise_model"] = read_json(Path(self.experiment.noise_model))
        sampling = {key: value for key, value in settings.items() if key not in _ANALYSIS_KEYS}
        return settings | {"seed": int(digest(sampling)[:12], 16)}

    def parts(self) -> list[dict[str, Any]]:
        """The inputs of each part. They are plain JSON, so they can be hashed, stored and sent to any worker."""
        trials = self.experiment.trials
        shared = {"settings": self.settings, "methods": sorted(self.methods), "intervals": self.intervals}
        return [
            shared | {"first": first, "last": min(first + TRIALS_PER_BLOCK, trials)}
            for first in range(0, trials, TRIALS_PER_BLOCK)
        ]


def describe(labels: Mapping[str, object]) -> str:
    """Labels in words."""
    return ", ".join(str(value) if key == "case" else f"{key} = {value}" for key, value in labels.items())


def digest(content: Mapping[str, object]) -> str:
    """The identity of some inputs."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def run_part(part: dict[str, Any]) -> dict[str, Any]:
    """Run a part's trials, in whichever process, and return the record to store."""
    setup, distribution, dataset = simulate_cell(json.dumps(part["settings"]))
    with threadpool_limits(1):
        setup = replace(setup, estimation=setup.estimation._with(methods=part["methods"]))
        tallies = run_trials(setup, distribution, range(part["first"], part["last"]), intervals=part["intervals"])
        bound = setup.bound(distribution)
        biases = systematic_error(setup, distribution, bound)
    notices = [*dataset.notices, *setup.apparatus.notices, *setup.premises(), *biases]
    units = Units.of(setup.apparatus.time_unit, time=None, rate=None)
    if setup.batch.witness:
        notices.append(Notice(Code.SETTINGS_UNUSED, "A sweep scores α and gives no fidelity, so witness is not used."))
    return {
        "format": FOLDER_FORMAT,
        "ghzsense": metadata.version("ghzsense"),
        "inputs": part,
        "resolved": setup.resolved,
        "source": dataset.samples.source,
        "bound": bound,
        "precision": asdict(
            setup.precision(setup.batch.times, setup.batch.shots, DeviceFacts.of(dataset.details), None)
        ),
        "warnings": {notice.code: units.worded(notice).message for notice in notices},
        "tallies": {method: asdict(tally) for method, tally in tallies.items()},
    }


@lru_cache(maxsize=2)
def simulate_cell(settings_json: str) -> tuple[Setup, Distribution, Dataset]:
    """`simulate` for a cell's settings, once for all of its parts."""
    settings = json.loads(settings_json)
    if "noise_model" in settings:
        from ....circuits._simulation import noise_model_from_dict

        settings["noise_model"] = noise_model_from_dict(settings["noise_model"])
    return simulate(resolve(Experiment(**settings), CELL_DEFAULTS))
