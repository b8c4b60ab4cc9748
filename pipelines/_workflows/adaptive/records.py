"""An adaptive loop once its settings are resolved, and the record of its rounds."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple, Self

from numpy.typing import NDArray
from pydantic import BaseModel, Field, model_validator

from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits, Sensor, Strategy
from ....reconstruction._design import Budget, Envelope
from ....reconstruction._noise import NoiseSpectrum, Pulses
from ..._keys import Positive, Probability, Qubits, Rate, Real


@dataclass(frozen=True, kw_only=True)
class LoopSetup:
    """All that decides what a loop asks for, and how its answer is shown. Every figure is a plain number.

    Attributes:
        ratio: The gyromagnetic ratio in rad/s/T.
        notices: Warnings about the settings.
        given: The settings as the user gave them, for the record.
    """

    strategy: Strategy
    seed: int
    time_unit: str | None
    ratio: float | None
    notices: tuple[Notice, ...]
    given: dict[str, Any]


class Round(NamedTuple):
    """The circuits of one round as they ran, how many shots of each read even, and what it took from the budget."""

    circuits: Circuits
    even: NDArray[Any]
    cost: float


class SensorRecord(BaseModel, extra="forbid", allow_inf_nan=False):
    """A `Sensor` as JSON holds it, with a list for each figure of its probes' `Envelope`.

    The fields with defaults are absent from format 1, whose loops carry on as they began.
    """

    alpha_range: tuple[Real, Real]
    sizes: Annotated[tuple[Qubits, ...], Field(min_length=1, max_length=64)]
    contrasts: tuple[Annotated[Probability, Field(gt=0)], ...]
    rates: tuple[Rate, ...]
    spreads: tuple[Rate, ...]
    biases: tuple[Annotated[float, Field(ge=-1, le=1)], ...]
    calibrated: bool
    longest: Positive
    time_is_fixed: bool
    time_step: Rate
    learns_shape: bool = False
    phase_gains: tuple[Positive, ...] | None = None
    noise_spectrum: list[dict[str, Any]] = []
    pulse_fractions: tuple[Probability, ...] = ()
    pulse_width: Rate = 0.0
    block_time: Rate = 0.0
    random_phase: bool = False

    @model_validator(mode="after")
    def _check_probes(self) -> Self:
        columns = self.contrasts, self.rates, self.spreads, self.biases, self.phase_gains or self.sizes
        if set(map(len, columns)) != {len(self.sizes)}:
            raise ValueError("every size needs its contrast, rate, spread, bias and phase gain")
        if self.block_time and not self.pulse_fractions:
            raise ValueError("a block has no pulses")
        return self

    @classmethod
    def of(cls, sensor: Sensor) -> Self:
        probes, first = sensor.probes, sensor.probes[0]
        return cls(
            alpha_range=sensor.alpha_range,
            sizes=sensor.sizes,
            contrasts=tuple(probe.contrast for probe in probes),
            rates=tuple(probe.rate for probe in probes),
            spreads=tuple(probe.spread for probe in probes),
            biases=tuple(probe.bias for probe in probes),
            calibrated=sensor.calibrated,
            longest=sensor.longest,
            time_is_fixed=sensor.time_is_fixed,
            time_step=sensor.time_step,
            learns_shape=sensor.learns_shape,
            phase_gains=tuple(probe.phase_gain for probe in probes),
            noise_spectrum=first.noise.to_settings(),
            pulse_fractions=first.pulses.fractions,
            pulse_width=first.pulses.width,
            block_time=first.block_time,
            random_phase=first.random_phase,
        )

    def sensor(self, budget: Budget) -> Sensor:
        """The sensor that was recorded.

        Raises:
            ValueError: The figures describe none.
        """
        alike = Envelope(
            noise=NoiseSpectrum.from_settings(self.noise_spectrum),
            pulses=Pulses(self.pulse_fractions, self.pulse_width),
            block_time=self.block_time,
            random_phase=self.random_phase,
        )
        columns = self.sizes, self.phase_gains or self.sizes, self.contrasts, self.rates, self.spreads, self.biases
        return Sensor(
            probes=tuple(
                replace(alike, group_size=size, phase_gain=gain, contrast=contrast, rate=rate, spread=spread, bias=bias)
                for size, gain, contrast, rate, spread, bias in zip(*columns, strict=True)
            ),
            alpha_range=self.alpha_range,
            budget=budget,
            calibrated=self.calibrated,
            learns_shape=self.learns_shape,
            longest=self.longest,
            time_is_fixed=self.time_is_fixed,
            time_step=self.time_step,
        )
