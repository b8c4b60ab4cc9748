"""What the qubits do between preparation and readout: their waits, and the π pulses that divide them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._checks import check_choice, finite_number

# The pulses that each sequence has unless it is told.
SEQUENCES = {"echo": 1, "cpmg": 2, "xy8": 8, "udd": 2}
MAX_PULSES = 4096
_XY8 = "xyxyyxyx"
# Times come rounded from a file or through a change of unit.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Window:
    """The sensing time of one circuit. A qubit gathers phase while it waits, and none during a pulse.

    Attributes:
        duration: The whole time, pulses included.
        centres: The middle of each π pulse.
        axes: The axis of each pulse, "x" or "y".
        width: The length of a pulse.
    """

    duration: float
    centres: tuple[float, ...] = ()
    axes: str = ""
    width: float = 0.0

    @cached_property
    def waits(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The start and the end of each wait. There is one more than there are pulses."""
        centres = np.array(self.centres, dtype=float)
        starts = np.append(0.0, centres + self.width / 2)
        return starts, np.maximum(np.append(centres - self.width / 2, self.duration), starts)

    @property
    def lengths(self) -> NDArray[np.float64]:
        """The length of each wait."""
        return self.waits[1] - self.waits[0]

    @property
    def signs(self) -> NDArray[np.float64]:
        """The sign with which the phase of each wait reaches the end, since every later pulse reverses it."""
        return np.where(np.arange(len(self.centres), -1, -1) % 2, -1.0, 1.0)


@dataclass(frozen=True)
class PulseSequence:
    """π pulses on every qubit within the sensing time T, which is the total, pulses included.

    An echo, CPMG and XY8 put N pulses at (k + ½)·T/N, and UDD at T·sin²(π(k + 1)/(2N + 2)). They are about X, but for
    XY8's XYXYYXYX. They cancel a static field and slow noise. A circuit with T = 0 has none.

    Args:
        name: "echo", "cpmg", "xy8" or "udd".
        pulses: Their number N, or a tuple with one for each time. By default it is 1, 2, 8 and 2.
        width: The length of a pulse. On a device it is that of the X gate.
        ac_frequency: The angular frequency ω of a field α·cos(ωt + φ). The pulses are then π/ω apart, `pulses` is the
            size of a block, and every time is a whole number of blocks.
        ac_phase: The phase φ at the start of the sensing time, or "random" for a new one in every shot.

    Raises:
        ValueError: A value is out of range, the pulses make no whole block, or they overlap.

    Example:
        >>> echo = PulseSequence("echo")
        >>> simulate(3, 1.0, [2.0], sequence=echo, noise=Noise(t2=30)).exact.round(3).tolist()  # e^(−3t/T2) for any α
        [0.819]
    """

    name: str
    pulses: int | tuple[int, ...] | None = None
    width: float = 0.0
    ac_frequency: float | None = None
    ac_phase: float | Literal["random"] = 0.0

    def __post_init__(self) -> None:
        check_choice("sequence", self.name, tuple(SEQUENCES))
        if self.pulses is None or isinstance(self.pulses, list):
            object.__setattr__(self, "pulses", SEQUENCES[self.name] if self.pulses is None else tuple(self.pulses))
        for count in self.pulses if isinstance(self.pulses, tuple) else [self.pulses]:
            self._check_count(count)
        if finite_number("pulse_width", self.width) < 0:
            raise ValueError(f"`pulse_width` must be zero or more, not {self.width}")
        if self.ac_frequency is not None:
            self._check_field(finite_number("ac_frequency", self.ac_frequency))
        elif self.ac_phase != 0:
            raise ValueError("`ac_phase` is the phase of an AC field: give `ac_frequency` too")

    def _check_count(self, count: Any) -> None:
        least = 0 if isinstance(self.pulses, tuple) else 1
        if isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) <= MAX_PULSES:
            raise ValueError(f"`pulses` must be a whole number from {least} to {MAX_PULSES:,}, not {count!r}")
        if self.name == "echo" and int(count) > 1:
            raise ValueError(f"a Hahn echo has one pulse, not {count}: for more, use `sequence='cpmg'`")
        if self.name == "xy8" and count % 8:
            raise ValueError(f"XY8 comes in whole blocks of 8 pulses, so `pulses` cannot be {count}")

    def _check_field(self, omega: float) -> None:
        if omega <= 0:
            raise ValueError(f"`ac_frequency` must be positive, not {omega}")
        if self.name not in ("cpmg", "xy8") or isinstance(self.pulses, tuple):
            raise ValueError(
                "an AC field is sensed by repeating one block of evenly spaced pulses: use `sequence='cpmg'`, which "
                "repeats the echo, or `sequence='xy8'`"
            )
        if self.count % 2:
            raise ValueError(
                f"a block of {self.count} pulses is odd, so it ends within a period of the field: make `pulses` even"
            )
        if omega * self.width >= math.pi:
            raise ValueError(
                f"the pulses do not fit: each is {omega * self.width / math.pi:.3g} times as long as their spacing, "
                "which is half a period of the field. Lower `pulse_width` or `ac_frequency`"
            )
        if self.ac_phase == "random":
            return
        if isinstance(self.ac_phase, str):
            raise ValueError(f"`ac_phase` must be an angle in rad or 'random', not {self.ac_phase!r}")
        if abs(math.cos(finite_number("ac_phase", self.ac_phase))) < 1e-3:
            raise ValueError(
                "at this `ac_phase` the pulses fall on the peaks of the field, so the sequence is blind to it: "
                "0 gives the strongest signal"
            )

    @property
    def count(self) -> int:
        """The pulses of a block, or the most that any time has."""
        return int(np.max(np.asarray(self.pulses)))

    @property
    def random_phase(self) -> bool:
        """Whether the AC field has a new phase in every shot."""
        return self.ac_phase == "random"

    @property
    def block_time(self) -> float | None:
        """The length of one block under an AC field, and otherwise None."""
        return None if self.ac_frequency is None else self.count * math.pi / self.ac_frequency

    @property
    def shortest(self) -> float:
        """The shortest sensing time, above zero, in which the pulses fit."""
        return self.block_time or self._shortest(self.count)

    @property
    def response(self) -> float:
        """A qubit's phase for each unit of α and of time. It is 0 for a static field, and the peak if φ is random."""
        if self.ac_frequency is None:
            return 0.0
        locked = 1.0 if isinstance(self.ac_phase, str) else math.cos(self.ac_phase)
        return 2 / math.pi * math.cos(self.ac_frequency * self.width / 2) * locked

    @property
    def description(self) -> str:
        """The sequence in words."""
        if self.name == "echo":
            return "Hahn echo"
        if self.ac_frequency is not None or isinstance(self.pulses, tuple):
            return self.name.upper()
        return f"XY8 of {self.count} pulses" if self.name == "xy8" else f"{self.name.upper()}-{self.count}"

    def _fractions(self, count: int) -> NDArray[np.float64]:
        places = np.arange(count)
        return np.sin(np.pi * (places + 1) / (2 * count + 2)) ** 2 if self.name == "udd" else (places + 0.5) / count

    def _shortest(self, count: int) -> float:
        # In each of these sequences the room is least before the first pulse.
        return self.width / 2 / float(self._fractions(count)[0]) if count else 0.0


def windows_of(sequence: PulseSequence | None, times: NDArray[np.float64]) -> list[Window]:
    """The window of each sensing time.

    Raises:
        ValueError: The pulses do not fit a time or are too many, or a time is no whole number of blocks.
    """
    if sequence is None:
        return [Window(time) for time in times.tolist()]
    windows = []
    for time, count in zip(times.tolist(), _counts(sequence, times), strict=True):
        if not (time and count):
            windows.append(Window(time))
            continue
        if time < (shortest := sequence._shortest(count)) * (1 - _ROUNDING):
            raise ValueError(
                f"the pulses do not fit their time: {count} of this width need a sensing time {shortest / time:.3g} "
                "times as long as one that was asked for. Lengthen `step`, or lower `pulses` or `pulse_width`"
            )
        axes = _XY8 * (count // 8) if sequence.name == "xy8" else "x" * count
        windows.append(Window(time, tuple((time * sequence._fractions(count)).tolist()), axes, sequence.width))
    return windows


def _counts(sequence: PulseSequence, times: NDArray[np.float64]) -> list[int]:
    if isinstance(sequence.pulses, tuple):
        if len(sequence.pulses) != len(times):
            raise ValueError(f"`pulses` lists {len(sequence.pulses)} numbers for {len(times)} times: give one each")
        return list(map(int, sequence.pulses))
    if sequence.block_time is None:
        return [sequence.count] * len(times)
    blocks = times / sequence.block_time
    if (most := np.rint(blocks.max()) * sequence.count) > MAX_PULSES:
        raise ValueError(
            f"the longest sensing time takes {most:,.0f} pulses at this `ac_frequency`, past the limit of "
            f"{MAX_PULSES:,}: shorten `step` or lower `points`"
        )
    if (broken := blocks[np.abs(blocks - np.rint(blocks)) > _ROUNDING * blocks]).size:
        raise ValueError(
            f"a sensing time is {broken[0]:.6g} blocks of {sequence.count} pulses, and under an AC field it must be a "
            f"whole number: make `step` a multiple of {sequence.count // 2} times the field's period, or leave it out"
        )
    return (np.rint(blocks).astype(int) * sequence.count).tolist()


def exposure(sequence: PulseSequence | None, start: Any, end: Any, phase: Any = None) -> Any:
    """The phase that a field of unit size gives between two moments of a window. `phase` replaces an AC field's own."""
    if sequence is None or sequence.ac_frequency is None:
        return end - start
    omega, phase = sequence.ac_frequency, sequence.ac_phase if phase is None else phase
    return (np.sin(omega * end + phase) - np.sin(omega * start + phase)) / omega


def in_unit(sequence: PulseSequence, factor: float) -> PulseSequence:
    """The same sequence where every time is `factor` times as large a number."""
    omega = None if sequence.ac_frequency is None else sequence.ac_frequency / factor
    return replace(sequence, width=sequence.width * factor, ac_frequency=omega)
