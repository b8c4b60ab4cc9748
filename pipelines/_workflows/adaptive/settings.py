"""The keys of an adaptive loop, and their one resolution into a `LoopSetup`."""

import math
import secrets
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ....circuits._protocols import Protocol
from ....reconstruction import Notice
from ....reconstruction._adaptive import Sensor, Strategy
from ....reconstruction._design import MAX_FRINGES, Budget, Envelope
from ....reconstruction._notice import Code, Time, say
from ..._core import Settings, Setup, of_first_qubits, unknown_key_message
from ..._features.sensitivity import envelope_of
from ..._keys import EXPERIMENT, LoopKeys
from ..._settings import Unscheduled, with_backend_named
from .records import LoopSetup

_MOST_FRINGES = 1e6  # Over the range, at the longest time. Far beyond it, floating point could not follow the phase.


class LoopSettings(LoopKeys, Unscheduled):  # type: ignore[misc]
    """What a loop is given: the keys of an experiment with its largest probe, and those of its rounds."""

    def _check_schedule(self) -> None:
        if [self.total_shots, self.total_time, self.total_qubits].count(None) != 2:
            raise ValueError("give one budget: `total_shots`, `total_time` or `total_qubits`")
        if self.time is not None and self.max_time is not None:
            raise ValueError("`time` and `max_time` set the same thing: give only one of them")
        if isinstance(self.alpha, tuple):
            raise ValueError("`alpha` lists a field for each qubit, but a loop measures one field: give their mean")
        if self.sequence is not None and self.ac_frequency is None:
            raise ValueError("a `sequence` cancels a constant field, so the loop has no α to find: give `ac_frequency`")

    @property
    def probe_sizes(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.sizes or [self.qubits])))

    def recorded(self) -> dict[str, Any]:
        """The settings as JSON holds them. `rounds` is among them even where it is None."""
        return self.to_dict() | {"rounds": self.rounds}


class Hardware(NamedTuple):
    """What a device's calibration says of each size of probe, and of the times that it can wait for."""

    envelopes: Sequence[Envelope]
    dead_time: float = 0.0
    time_step: float = 0.0


def read_loop(given: dict[str, Any], taken: Collection[str]) -> LoopSettings:
    """Check a loop's keys, of which those `taken` are allowed, and draw a seed if there is none."""
    for key in sorted(given.keys() - set(taken)):
        if key in EXPERIMENT:
            raise ValueError(
                f"an adaptive loop takes no `{key}`: it chooses the times, phases and shots of GHZ probes."
            )
        raise ValueError(unknown_key_message(key, taken) + ".")
    keys = {key: value for key, value in with_backend_named(given).items() if value is not None or key == "rounds"}
    if "alpha_range" not in keys:
        raise ValueError("`alpha_range` is required: the loop searches for α between its ends.")
    if "sizes" in keys:
        if "qubits" in keys:
            raise ValueError("`qubits` and `sizes` set the same thing: give only one of them.")
        keys["qubits"] = max(_Sizes(**{"sizes": keys["sizes"]}).sizes or ())
    return LoopSettings(**{"seed": secrets.randbits(48)} | keys)


class _Sizes(LoopKeys, Settings):
    """The loop's own keys alone, to check the sizes before the largest sets the qubits."""


def resolve_loop(keys: LoopSettings, setup: Setup, hardware: Hardware | None = None) -> LoopSetup:
    """The loop of these keys and their `setup`. Its noise is that of the keys, unless there is `hardware`.

    Raises:
        ValueError: The settings leave no signal, cannot tell α from the phase offset, or pay for no shot.
    """
    numbers, sizes = setup.filled, keys.probe_sizes
    if hardware is None:
        sequence = setup.batch.probe_protocol.sequence
        noises = {size: of_first_qubits(setup.apparatus.noise, size) for size in sizes}
        hardware = Hardware([envelope_of(Protocol.of("ghz", size, sequence), noise) for size, noise in noises.items()])
    low, high = numbers["alpha_range"]
    largest, step = hardware.envelopes[-1], numbers.get("time_step") or hardware.time_step
    if largest.block_time:
        step = largest.block_time * max(round(step / largest.block_time), 1)
    if largest.random_phase and low < 0:
        raise ValueError("at a random `ac_phase`, α has no sign: start `alpha_range` at zero or above.")
    fringe = math.tau / (largest.phase_gain * (high - low))
    notices, longest = list(setup.apparatus.notices), numbers.get("time") or numbers.get("max_time")
    if longest is None and not any(envelope.decays for envelope in hardware.envelopes):
        longest = min(max(MAX_FRINGES * fringe, step), largest.longest)
        message = say(
            "No decay is stated, so times are limited to {longest:.3g}, or {fringes} fringes over the range. Give "
            "`t2`, `dephasing` or `max_time`.",
            longest=Time(longest),
            fringes=MAX_FRINGES,
        )
        notices.append(Notice(Code.TIME_CAPPED, message))
    if keys.time is None:
        longest = min(longest or math.inf, _MOST_FRINGES * fringe, largest.longest)
    elif step:
        longest = max(round(numbers["time"] / step), 1) * step
    assert longest is not None and setup.seed is not None
    if longest < step * (1 - 1e-9):
        raise ValueError(f"`max_time` = {longest:g} is below the step of the times, {step:g}: raise `max_time`.")
    budget = Budget(
        total=keys.total_shots or keys.total_qubits or numbers["total_time"],
        unit="shots" if keys.total_shots else "qubits" if keys.total_qubits else "time",
        dead_time=hardware.dead_time if setup.estimation.dead_time is None else setup.estimation.dead_time,
    )
    sensor = Sensor(
        probes=tuple(replace(one, contrast=max(one.contrast, 1e-100)) for one in hardware.envelopes),
        alpha_range=(low, high),
        budget=budget,
        calibrated=keys.calibrated,
        longest=longest,
        time_is_fixed=keys.time is not None,
        time_step=step,
    )
    return LoopSetup(
        strategy=Strategy(sensor, keys.rounds, numbers.get("target_precision")),
        seed=setup.seed,
        time_unit=setup.apparatus.time_unit,
        ratio=setup.estimation.gyromagnetic_ratio,
        notices=tuple(notices),
        given=keys.recorded(),
    )
