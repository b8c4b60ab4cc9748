"""What an experiment is, and the file that holds one."""

import itertools
import math
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import tomli_w
from numpy.typing import NDArray
from pydantic import Field, field_serializer, field_validator, model_validator

from ._storage import read_versioned_toml
from ._validation import Settings

FORMAT = 1
MAX_QUBITS = 10_000
MAX_POINTS = 1024
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
NOISE_KEYS = (
    "dephasing",
    "t1",
    "t2",
    "gate_error",
    "readout_error",
    "collective_dephasing",
    "imperfection",
    "noise_model",
)
# Giving one key of a group replaces the others when flags or a sweep override a file.
_ALTERNATIVES = ({"step", "periods"}, {"points", "indices"}, {"shots", "total_time"})

_LARGEST = 1e30  # Keeps squares and products of settings inside floating point.
Positive = Annotated[float, Field(gt=0, le=_LARGEST)]
Rate = Annotated[float, Field(ge=0, le=_LARGEST)]
Real = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Probability = Annotated[float, Field(ge=0, le=1)]
ShotCount = Annotated[int, Field(ge=1, le=10**12)]
Qubits = Annotated[int, Field(ge=1, le=MAX_QUBITS)]
Steps = Annotated[int, Field(ge=0, le=10_000)]
Model = Literal["correlation", "general"]
Decay = Literal["exponential", "gaussian", "none"]


class Experiment(Settings):
    """The settings of one experiment: the keys of an experiment file, described in docs/experiments.md.

    Times are in one unit and rates in its inverse. On a device or its twin that unit is `time_unit`.

    Raises:
        ValueError: A setting is unknown, out of range or at odds with another. The message names it.
    """

    title: Annotated[str, Field(max_length=200)] | None = None

    qubits: Qubits = 10
    probe: Literal["ghz", "ramsey"] = "ghz"
    layout: Literal["chain", "tree"] = "chain"
    quadratures: Literal["x", "xy"] = "x"
    alpha: Real | None = None

    points: Annotated[int, Field(ge=1, le=MAX_POINTS)] | None = None
    indices: tuple[Annotated[int, Field(ge=0, le=10**6)], ...] | None = None
    step: Positive | None = None
    periods: Positive | None = None
    shots: ShotCount | tuple[ShotCount, ...] | None = None
    total_time: Positive | None = None
    trials: Annotated[int, Field(ge=1, le=10**6)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = None

    dephasing: Rate = 0.0
    t1: Positive | None = None
    t2: Positive | None = None
    gate_error: Probability = 0.0
    readout_error: Probability | tuple[Probability, Probability] = 0.0
    collective_dephasing: Rate = 0.0
    imperfection: Rate = 0.0
    noise_model: Any = None

    backend: Annotated[str, Field(min_length=1)] = "aer"
    route: Literal["folded", "full"] = "folded"
    twin: bool = False
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    mode: Literal["emulate", "sense"] = "emulate"
    reference: Real = 0.0
    physical_qubits: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    mitigate: bool = False

    model: Model | None = None
    decay: Decay | None = None
    epsilon: Rate | None = None
    alpha_range: tuple[Real, Real] | None = None
    extend: Steps = 0

    @field_validator("noise_model")
    @classmethod
    def _check_noise_model(cls, value: Any) -> Any:
        if not (value is None or isinstance(value, str) or hasattr(value, "noise_instructions")):
            raise ValueError("must be the path of a JSON file, or an Aer NoiseModel")
        return value

    @field_serializer("noise_model")
    def _name_noise_model(self, value: Any) -> str | None:
        return value if value is None or isinstance(value, str) else "(a NoiseModel passed from Python)"

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for group in _ALTERNATIVES:
            if all(getattr(self, key) is not None for key in group):
                raise ValueError(f"{' and '.join(sorted(group))} set the same thing: give only one of them")
        if self.t1 is not None and self.t2 is not None and self.t2 > 2 * self.t1:
            raise ValueError(f"t2 = {self.t2:g} is more than 2·t1 = {2 * self.t1:g}, which no qubit has: lower t2")
        if self.alpha_range is not None and self.alpha_range[0] >= self.alpha_range[1]:
            raise ValueError(f"alpha_range must go from low to high, not {list(self.alpha_range)}")
        if self.reference and self.mode != "sense":
            raise ValueError("reference is a rotation added to a real detuning: set mode to 'sense', or drop it")
        if self.physical_qubits is not None and len(self.physical_qubits) != self.qubits:
            raise ValueError(f"physical_qubits lists {len(self.physical_qubits)} qubits, but qubits is {self.qubits}")
        self._check_schedule()
        return self

    def _check_schedule(self) -> None:
        if self.indices is not None:
            if not 1 <= len(self.indices) <= MAX_POINTS:
                raise ValueError(f"indices must list 1 to {MAX_POINTS} grid points, not {len(self.indices)}")
            if any(later <= earlier for earlier, later in itertools.pairwise(self.indices)):
                raise ValueError("indices must be in increasing order, without repeats")
        points = len(self._grid)
        if isinstance(self.shots, tuple) and len(self.shots) != points:
            raise ValueError(f"shots lists {len(self.shots)} counts for {points} points: give one each, or one number")
        if self.step is None and self.mode == "sense" and self.alpha is None and not self.reference:
            raise ValueError("step is required when sensing an unknown detuning without a reference")
        if self.step is None and abs(true_omega(self)) < 1 / _LARGEST:
            raise ValueError("step is required when the signal does not oscillate (alpha + reference = 0)")
        if self.total_time is not None:
            round_time = self.times.sum() * len(self.quadratures)
            if not 0 < round_time <= self.total_time <= 1e12 * round_time:
                raise ValueError(
                    f"total_time = {self.total_time:g} must pay for 1 to 1e12 shots at each point, "
                    f"and one shot at each takes {round_time:g}"
                )

    @property
    def times(self) -> NDArray[np.float64]:
        """The sensing times t_k = k·step. Without a step, the grid divides `periods` periods of the signal evenly."""
        grid = self._grid
        return grid * (self.step or (self.periods or 1.0) * 2 * math.pi / abs(true_omega(self)) / (grid[-1] + 1))

    @property
    def shots_per_point(self) -> NDArray[np.int64]:
        """The shots at each time, in each quadrature."""
        if self.total_time is None:
            shots = self.shots or 2500
        else:
            shots = int(self.total_time / (self.times.sum() * len(self.quadratures)))
        return np.broadcast_to(np.asarray(shots, dtype=np.int64), self._grid.shape).copy()

    @property
    def _grid(self) -> NDArray[np.int64]:
        return np.arange(self.points or 12) if self.indices is None else np.array(self.indices)


def phase_gain(experiment: Experiment) -> int:
    """How many times faster than one qubit the probe gathers phase."""
    return experiment.qubits if experiment.probe == "ghz" else 1


def applied_alpha(experiment: Experiment) -> float:
    """The α that is simulated or programmed: the one given, or the middle of alpha_range, or 1 (0 when sensing)."""
    if experiment.alpha is not None:
        return experiment.alpha
    if experiment.alpha_range is not None:
        return sum(experiment.alpha_range) / 2
    return 0.0 if experiment.mode == "sense" else 1.0


def true_omega(experiment: Experiment) -> float:
    """The signed angular frequency that is simulated or programmed."""
    return phase_gain(experiment) * (applied_alpha(experiment) + experiment.reference)


def noise_keys(experiment: Experiment) -> list[str]:
    """The simulated-noise settings that are switched on."""
    return [key for key in NOISE_KEYS if getattr(experiment, key) not in (None, 0, (0, 0))]


def names_device(experiment: Experiment) -> bool:
    """Whether the backend is a device, real or fake, to be used itself or through its twin."""
    return experiment.backend not in ("aer", "synthetic")


def is_local(experiment: Experiment) -> bool:
    """Whether the backend ships with the libraries, so that using it takes no service and no code of the user's."""
    return not names_device(experiment) or (experiment.backend.startswith("fake_") and ":" not in experiment.backend)


def needs_hardware(experiment: Experiment) -> bool:
    """Whether running the experiment means sending jobs."""
    return not (is_local(experiment) or experiment.twin)


def override(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`settings` with `changes` on top, where a new step also replaces an old `periods`, and so on."""
    replaced = {key for group in _ALTERNATIVES if group & changes.keys() for key in group}
    return {key: value for key, value in settings.items() if key not in replaced} | changes


def anchor_paths(settings: dict[str, Any], file: Path) -> dict[str, Any]:
    """Read the paths among a file's settings from the folder of that file."""
    if isinstance(settings.get("noise_model"), str):
        return settings | {"noise_model": str(file.parent / settings["noise_model"])}
    return settings


def load_experiment(source: Experiment | str | os.PathLike[str] | None, changes: dict[str, Any]) -> Experiment:
    """An experiment, a file's experiment or the default one, with `changes` on top."""
    if source is None:
        return Experiment(**changes)
    if isinstance(source, Experiment):
        return Experiment(**override(dict(source), changes))
    file = Path(source)
    settings = anchor_paths(read_versioned_toml(file, FORMAT), file)
    if ":" in str(settings.get("backend")) and "backend" not in changes:
        raise ValueError(
            f"{file}: backend names Python code to import, which a file may not do. If you trust it, pass it as "
            "--backend."
        )
    try:
        return Experiment(**override(settings, changes))
    except ValueError as error:
        raise ValueError(f"{file}{' with the settings given' if changes else ''}: {error}") from None


def experiment_toml(experiment: Experiment) -> str:
    """The experiment file for `experiment`, without the keys that are at their defaults."""
    settings = {"format": FORMAT, "qubits": experiment.qubits} | changed_settings(experiment)
    return tomli_w.dumps(dict(sorted(settings.items(), key=lambda item: isinstance(item[1], list))))


def changed_settings(experiment: Experiment) -> dict[str, Any]:
    """The keys that are not at their defaults. Stored files rely on those defaults, so they can never change."""
    return experiment.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
