"""The settings of an experiment, and the checks that involve several of them. `_keys` declares each one."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import field_serializer, field_validator, model_validator

from ...circuits import Probe
from ...circuits._protocols import Protocol
from ...circuits._witness import check_witness
from .._core import Batch, Settings, has_unit, qubit_lists, spin_name
from .._features.hamiltonian import self_contained
from .._keys import (
    EXPERIMENT,
    MAX_POINTS,
    BackendKeys,
    FieldKeys,
    FitKeys,
    HamiltonianKeys,
    NoiseKeys,
    ProbeKeys,
    PulseKeys,
    ScheduleKeys,
    TrialKeys,
    documents,
)
from .defaults import ALTERNATIVES, batch_of, senses, unscheduled_batch, with_defaults
from .pulses import check_pulses, read_phase, read_spectrum
from .quantities import any_unit, in_numbers


class _OwnProbeKeys(ProbeKeys):
    """`_keys` cannot name `Probe`, since it must load nothing heavy."""

    probe: Literal["ghz", "ramsey"] | Probe = "ghz"  # type: ignore[assignment]


class Unscheduled(
    Settings,
    _OwnProbeKeys,
    FieldKeys,
    ScheduleKeys,
    PulseKeys,
    NoiseKeys,
    HamiltonianKeys,
    BackendKeys,
    FitKeys,
    TrialKeys,
):
    """An experiment's keys where its times and shots are still to be chosen, as by the planner or a loop."""

    _spell_spin = field_validator("spin", mode="before")(spin_name)

    @field_validator("noise_spectrum")
    @classmethod
    def _read_spectrum(cls, value: Any) -> Any:
        return read_spectrum(value)

    @field_validator("ac_phase", mode="wrap")
    @classmethod
    def _read_phase(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        return check(read_phase(f"{value:D}" if hasattr(value, "magnitude") else value))

    @model_validator(mode="before")
    @classmethod
    def _read_hamiltonian(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return self_contained(keys)

    @field_validator("probe", mode="before")
    @classmethod
    def _build_probe(cls, value: Any) -> Any:
        try:
            return Probe(**value) if isinstance(value, dict) else value
        except TypeError:
            raise ValueError("must have a name, and may have group_size and flipped") from None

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
        for group in ALTERNATIVES:
            if all(getattr(self, key) is not None for key in group):
                first, second = sorted(group)
                raise ValueError(f"`{first}` and `{second}` set the same thing: give only one of them")
        keys = dict(self)
        if any_unit(keys):
            keys = in_numbers(keys)
            try:
                type(self)(**keys)  # The same checks, on the numbers.
            except ValueError as error:
                units = f"with times in {keys['time_unit']}"
                if has_unit(self.gyromagnetic_ratio):
                    units += " and γ in rad/s/T"
                raise ValueError(f"{str(error).rstrip('.')} ({units})") from None
        else:
            self._check_sensor(in_numbers(keys))
            self._check_schedule()
        return self

    def _check_sensor(self, keys: Mapping[str, Any]) -> None:
        for key, values in qubit_lists(keys).items():
            # Whether a Hamiltonian's circuits have an ancilla shows only later, where the lists are checked again.
            if len(values) not in (self.qubits, self.qubits + bool(self.generator)):
                raise ValueError(f"`{key}` lists {len(values)} values for {self.qubits} qubits: give one each, or one")
        if keys["t1"] and keys["t2"]:
            for t1, t2 in zip(*(np.resize(keys[key], self.qubits) for key in ("t1", "t2")), strict=True):
                if t2 > 2 * t1:
                    raise ValueError(f"`t2` = {t2:g} is more than 2·t1 = {2 * t1:g}, which no qubit has: lower `t2`")
        if keys["alpha_range"] and keys["alpha_range"][0] >= keys["alpha_range"][1]:
            raise ValueError(f"`alpha_range` must go from low to high, not {list(keys['alpha_range'])}")
        if self.reference and self.mode != "sense":
            raise ValueError("`reference` is a rotation added to a real detuning: set `mode='sense'`, or drop it")
        if self.physical_qubits is not None and not self.generator and len(self.physical_qubits) != self.qubits:
            listed = len(self.physical_qubits)
            raise ValueError(f"`physical_qubits` lists {listed} qubits, but `qubits` is {self.qubits}")
        check_pulses(keys)
        if self.witness:
            check_witness(Protocol.of(self.probe, self.qubits))
            if self.backend == "synthetic":
                raise ValueError("`witness` needs a circuit, and the synthetic backend has none: use aer, or a device")

    def _check_schedule(self) -> None:
        """Check the keys that say how long and how often to measure, which are all plain numbers by now."""
        self._batch(with_defaults(dict(self)))

    def _batch(self, filled: Mapping[str, Any]) -> Batch:
        """What to measure, from these keys with their defaults filled in."""
        return unscheduled_batch(filled)


@documents(EXPERIMENT)
class Experiment(Unscheduled):
    """The settings of one experiment: the keys of an experiment file, and the flags of `ghzsense run`.

    A time, rate or field may be text with a unit: "50us", "1.2MHz", "0.5rad/us", "3uT". Hz means cycles, so 2π is
    applied. Bare times are in `time_unit`, and bare rates in rad per that unit.

    On Aer, `alpha`, `dephasing`, `t1`, `t2` and `readout_error` also take a list with a value for each qubit.

    Args:
        {settings}

    Raises:
        ValueError: A setting is unknown, out of range or at odds with another. The message names it.

    Example:
        >>> experiment = Experiment(qubits=4, points=3, step=0.5, total_time=300.0)
        >>> experiment.times.tolist(), experiment.shots_per_point.tolist()
        ([0.0, 0.5, 1.0], [200, 200, 200])
    """

    if TYPE_CHECKING:  # Type checkers do not see the fields that the groups of keys give it.

        def __init__(self, /, **settings: Any) -> None: ...

    def _check_schedule(self) -> None:
        if self.indices is not None:
            if not 1 <= len(self.indices) <= MAX_POINTS:
                raise ValueError(f"`indices` must list 1 to {MAX_POINTS} grid points, not {len(self.indices)}")
            if any(later <= earlier for earlier, later in itertools.pairwise(self.indices)):
                raise ValueError("`indices` must be in increasing order, without repeats")
        if self.mode == "sense" and not self.reference and (self.step, self.alpha, self.sequence) == (None,) * 3:
            raise ValueError("`step` is required when sensing an unknown detuning without a `reference`")
        batch = batch_of(with_defaults(dict(self)))
        if isinstance(self.shots, tuple) and len(self.shots) != (points := len(batch.times)):
            raise ValueError(f"`shots` lists {len(self.shots)} counts for {points} points: give one each, or one")
        if isinstance(self.max_time, int | float) and batch.times[-1] > self.max_time * (1 + 1e-9):
            raise ValueError(
                f"the last sensing time, {batch.times[-1]:g}, is past `max_time` = {self.max_time:g}: give a shorter "
                "`step`, or fewer `points`"
            )
        if isinstance(batch.protocol, Protocol):
            batch.protocol.windows(batch.times)  # Listing them checks that the pulses fit.
        batch.shots  # noqa: B018  Pricing the schedule checks the budget.

    def _batch(self, filled: Mapping[str, Any]) -> Batch:
        is_default = self.step is None and self.periods is None and (senses(filled) or self.max_time is None)
        return replace(batch_of(filled), step_is_default=is_default)

    @property
    def times(self) -> NDArray[np.float64]:
        """The sensing times t_k = k·step in the unit of time, before a device rounds them."""
        return batch_of(with_defaults(dict(self))).times

    @property
    def shots_per_point(self) -> NDArray[np.int64]:
        """The shots at each of `times`, in each quadrature. A device prices `total_time` at its rounded times."""
        return batch_of(with_defaults(dict(self))).shots
