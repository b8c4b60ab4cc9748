"""The units of a sweep: a cell is one experiment, and a part is a block of its trials."""

from __future__ import annotations

import hashlib
import json
import threading
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .._experiment import Experiment, changed_settings, is_local
from .._source import Source, make_source
from .._storage import read_json
from .._trials import run_trials, trial_generator
from .._truth import alpha_bound, schedule_notices

FORMAT = 1
TRIALS_PER_PART = 200
_ANALYSIS_KEYS = ("model", "decay", "epsilon", "extend")
# Thread limits and solver caches belong to the process, and a Dask worker may run several threads in one.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Cell:
    """One experiment of a sweep, and the `labels` that tell it from the others."""

    labels: dict[str, Any]
    experiment: Experiment
    methods: tuple[str, ...]
    intervals: bool

    def __post_init__(self) -> None:
        if not is_local(self.experiment):
            raise ValueError(
                f"a sweep runs on aer, synthetic or a fake device, not on {self.experiment.backend!r}: it sends no "
                "jobs, and a real calibration would change between its cells."
            )

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that decides a trial's outcome, with a noise model's content in place of its path.

        Defaults are left out, so that a key added by a later release leaves every identity as it is. The seed is the
        cell's own: cells that differ in their analysis alone share their samples, and all others are independent.
        """
        settings = {
            key: value for key, value in changed_settings(self.experiment).items() if key not in ("title", "trials")
        }
        if self.experiment.noise_model is not None:
            settings["noise_model"] = read_json(Path(self.experiment.noise_model))
        sampling = {key: value for key, value in settings.items() if key not in _ANALYSIS_KEYS}
        return settings | {"seed": int(digest(sampling)[:12], 16)}

    def parts(self) -> list[dict[str, Any]]:
        """The inputs of each part. They are plain JSON, so they can be hashed, stored and sent to any worker."""
        trials = self.experiment.trials
        shared = {"settings": self.settings, "methods": sorted(self.methods), "intervals": self.intervals}
        return [
            shared | {"first": first, "last": min(first + TRIALS_PER_PART, trials)}
            for first in range(0, trials, TRIALS_PER_PART)
        ]

    def describe(self) -> str:
        """The labels in words."""
        return describe(self.labels)


def describe(labels: dict[str, Any]) -> str:
    """Labels in words."""
    return ", ".join(str(value) if key == "case" else f"{key} = {value}" for key, value in labels.items())


def digest(content: dict[str, Any]) -> str:
    """The identity of some inputs."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def run_part(part: dict[str, Any]) -> dict[str, Any]:
    """Run a part's trials, in whichever process, and return the record to store."""
    with _ONE_AT_A_TIME:
        experiment, source = _simulate(json.dumps(part["settings"]))
        with threadpool_limits(1):
            tallies = run_trials(
                experiment,
                source,
                (trial_generator(part["settings"]["seed"], trial) for trial in range(part["first"], part["last"])),
                part["methods"],
                intervals=part["intervals"],
            )
            bound = alpha_bound(experiment, source)
    return {
        "format": FORMAT,
        "ghzsense": metadata.version("ghzsense"),
        "inputs": part,
        "source": source.label,
        "bound": bound,
        "warnings": {
            notice.code: notice.message for notice in (*source.notices, *schedule_notices(experiment, source.t))
        },
        "tallies": {method: asdict(tally) for method, tally in tallies.items()},
    }


@lru_cache(maxsize=2)
def _simulate(settings_json: str) -> tuple[Experiment, Source]:
    settings = json.loads(settings_json)
    if "noise_model" in settings:
        from ...circuits._noise_model import noise_model_from_dict

        settings["noise_model"] = noise_model_from_dict(settings["noise_model"])
    experiment = Experiment(**settings)
    return experiment, make_source(experiment)
