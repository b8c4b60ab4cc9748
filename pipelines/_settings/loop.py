"""The keys of an adaptive loop, and their one resolution into a `LoopSetup`."""

import math
import secrets
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...circuits import Protocol
from ...reconstruction import MAX_FRINGES, Budget, Notice, Sensor, Strategy
from .._core import (
    Envelope,
    Kind,
    LoopSetup,
    Positive,
    Qubits,
    Settings,
    Setup,
    has_unit,
    of_first_qubits,
    readout_pairs,
    to_number,
    unknown_key_message,
)
from .experiment import Experiment
from .files import load_experiment
from .quantities import WORKING_UNIT, in_numbers
from .resolution import CHANNEL_KEYS

# The keys of an experiment that describe a sensor, whoever runs it.
SENSOR_KEYS = ("qubits", "alpha_range", "seed", "spin", "gyromagnetic_ratio", "time_unit", "dead_time", *CHANNEL_KEYS)
_KINDS: dict[str, Kind] = dict.fromkeys(("total_time", "time", "max_time", "time_step"), "time")
_KINDS["target_precision"] = "field or rate"
_MOST_FRINGES = 1e6  # Over the range, at the longest time. Far beyond it, floating point could not follow the phase.
Count = Annotated[int, Field(ge=1, le=10**12)]


class LoopKeys(Settings):
    """The keys that a loop has besides those of an experiment. `Adaptive` describes them."""

    sizes: Annotated[tuple[Qubits, ...], Field(min_length=1, max_length=64)] | None = None
    total_shots: Count | None = None
    total_time: Positive | str | None = None
    total_qubits: Count | None = None
    rounds: Annotated[int, Field(ge=1, le=10_000)] | None = 3
    target_precision: Positive | str | None = None
    calibrated: bool = False
    contrast: Annotated[float, Field(gt=0, le=1)] = 1.0
    time: Positive | str | None = None
    max_time: Positive | str | None = None
    time_step: Positive | str | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if [self.total_shots, self.total_time, self.total_qubits].count(None) != 2:
            raise ValueError("give one budget: total_shots, total_time or total_qubits")
        if self.time is not None and self.max_time is not None:
            raise ValueError("time and max_time set the same thing: give only one of them")
        return self


class Hardware(NamedTuple):
    """What a device's calibration says of each size of probe, and of the times that it can wait for."""

    envelopes: Sequence[Envelope]
    biases: Sequence[float]
    dead_time: float
    time_step: float


def read_loop(keys: dict[str, Any], experiment_keys: Sequence[str]) -> tuple[LoopKeys, Experiment]:
    """Split a loop's keys from those of the experiment that describes its largest probe, and check them all."""
    if unknown := sorted(keys.keys() - {*LoopKeys.model_fields, *experiment_keys}):
        if unknown[0] in Experiment.model_fields:
            raise ValueError(
                f"an adaptive loop takes no {unknown[0]}: it chooses the times, phases and shots of GHZ probes."
            )
        raise ValueError(unknown_key_message(unknown[0], [*LoopKeys.model_fields, *experiment_keys]) + ".")
    own = LoopKeys(**{key: value for key, value in keys.items() if key in LoopKeys.model_fields})
    rest = {key: value for key, value in keys.items() if key in experiment_keys and value is not None}
    if "alpha_range" not in rest:
        raise ValueError("alpha_range is required: the loop searches for α between its ends.")
    if own.sizes and "qubits" in rest:
        raise ValueError("qubits and sizes set the same thing: give only one of them.")
    rest |= {"qubits": max(own.sizes)} if own.sizes else {}
    experiment = load_experiment(None, rest | {"step": 1.0})
    if isinstance(experiment.alpha, tuple):
        raise ValueError(
            "alpha lists a field for each qubit, but an adaptive loop measures one field: give their mean."
        )
    # The step only stands in for the times to be chosen. Given a unit, it puts every other time in a unit too.
    if has_unit([getattr(own, key) for key in _KINDS]) or in_numbers(dict(experiment))["time_unit"]:
        experiment = experiment._with(step=f"1{WORKING_UNIT}")
    return own, experiment._with(seed=secrets.randbits(48)) if experiment.seed is None else experiment


def sizes_of(keys: LoopKeys, setup: Setup) -> tuple[int, ...]:
    return tuple(sorted(set(keys.sizes or [setup.batch.protocol.qubits])))


def resolve_loop(keys: LoopKeys, setup: Setup, hardware: Hardware | None = None) -> LoopSetup:
    """The loop for the experiment `setup`, whose noise is that of its keys unless there is `hardware`.

    Raises:
        ValueError: The settings leave no signal, cannot tell α from the phase offset, or pay for no shot.
    """
    unit, ratio, sizes = setup.apparatus.time_unit, setup.estimation.gyromagnetic_ratio, sizes_of(keys, setup)
    numbers = {key: to_number(key, getattr(keys, key), kind, unit, ratio) for key, kind in _KINDS.items()}
    keys._with(**numbers)  # The same checks, on the numbers.
    if hardware is None:
        noises = {size: of_first_qubits(setup.apparatus.noise, size) for size in sizes}
        envelopes = [Envelope.from_noise(Protocol.of("ghz", size), noise) for size, noise in noises.items()]
        biases = [float(np.diff(readout_pairs(noise, size)).prod()) for size, noise in noises.items()]
        hardware = Hardware(envelopes, biases, 0.0, 0.0)
    low, high = setup.filled["alpha_range"]
    fringe, step = math.tau / (max(sizes) * (high - low)), numbers["time_step"] or hardware.time_step
    notices, longest = list(setup.apparatus.notices), numbers["time"] or numbers["max_time"]
    if longest is None and not any(envelope.decays for envelope in hardware.envelopes):
        longest = max(MAX_FRINGES * fringe, step)
        message = (
            f"No decay is stated, so times are limited to {longest:.3g}, or {MAX_FRINGES} fringes over the range. "
            "Give t2, dephasing or max_time."
        )
        notices.append(Notice("time_capped", message))
    if numbers["time"] is None:
        longest = min(longest or math.inf, _MOST_FRINGES * fringe)
    elif step:
        longest = max(round(longest / step), 1) * step
    if longest < step * (1 - 1e-9):
        raise ValueError(f"max_time = {longest:g} is below the step of the times, {step:g}: raise max_time.")
    sensor = Sensor(
        alpha_range=(low, high),
        sizes=sizes,
        contrasts=tuple(max(keys.contrast * envelope.contrast, 1e-100) for envelope in hardware.envelopes),
        rates=tuple(float(envelope.rate) for envelope in hardware.envelopes),
        spreads=tuple(float(envelope.spread) for envelope in hardware.envelopes),
        biases=tuple(hardware.biases),
        calibrated=keys.calibrated,
        longest=longest,
        time_is_fixed=numbers["time"] is not None,
        time_step=step,
    )
    dead_time = hardware.dead_time if setup.estimation.dead_time is None else setup.estimation.dead_time
    budget = Budget(
        total=keys.total_shots or keys.total_qubits or numbers["total_time"],
        unit="shots" if keys.total_shots else "qubits" if keys.total_qubits else "time",
        dead_time=dead_time,
    )
    assert setup.seed is not None
    return LoopSetup(
        strategy=Strategy(sensor, budget, keys.rounds, numbers["target_precision"]),
        seed=setup.seed,
        time_unit=unit,
        ratio=ratio,
        notices=tuple(notices),
        given=given_keys(keys, setup),
    )


def given_keys(keys: LoopKeys, setup: Setup) -> dict[str, Any]:
    """The settings of a loop as JSON holds them."""
    return (
        {key: value for key, value in setup.given.items() if key != "step"} | keys.to_dict() | {"rounds": keys.rounds}
    )
