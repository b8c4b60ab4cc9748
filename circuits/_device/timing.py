"""A device's clock, and sensing times rounded to it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from qiskit.circuit import Delay
from qiskit.transpiler import Target

from .._protocols import Window
from .._simulation import Floats

# Times that are not evenly spaced keep their common step only if rounding changes it by less than this share.
_STEP_TOLERANCE = 0.1


@dataclass(frozen=True)
class Clock:
    """Durations as whole ticks. Every operation starts on a tick, which meets all of a target's alignments."""

    # The target's time step in seconds, or None if it takes any duration.
    dt: float | None
    dt_per_tick: int
    shortest_delay: float

    @classmethod
    def of(cls, target: Target) -> Clock:
        """The clock of a target."""
        if not target.dt:
            return cls(None, 1, 0.0)
        multiple = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
        return cls(target.dt, multiple, max(target.min_length, multiple) * target.dt)

    @property
    def tick(self) -> float:
        """One tick in seconds. Without a dt it is a femtosecond, which only serves to add durations exactly."""
        return self.dt * self.dt_per_tick if self.dt else 1e-15

    def ticks(self, seconds: float) -> int:
        """The ticks that an operation of this duration takes up."""
        return math.ceil(seconds / self.tick - 1e-6)

    def delay(self, seconds: float) -> Delay:
        """A delay of this duration, which must be a whole number of dt if there is one."""
        return Delay(round(seconds / self.dt), "dt") if self.dt else Delay(seconds, "s")

    def seconds(self, delay: Delay) -> float:
        """The duration of a delay."""
        if delay.unit == "dt":
            if self.dt is None:
                raise ValueError("the circuits count time in dt, and this device has none: make them for this device")
            return delay.duration * self.dt
        return delay.duration * {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}[delay.unit]

    def rounded(self, times: Floats) -> Floats:
        """Sensing times that the device can wait for. Times on a uniform grid stay on one, with its step rounded."""
        if self.dt is None:
            return times
        if times.max() > 2**50 * self.dt:
            raise ValueError(f"a sensing time of {times.max():g} s is too long to count in dt: check its unit")
        ticks = times / self.tick
        distinct = np.unique(ticks)
        if (step := _common_step(distinct)) is None:
            whole = np.rint(ticks)
        else:
            start = distinct[0] / step
            origin = round(start) * round(step) if abs(start - round(start)) < 1e-6 else round(distinct[0])
            whole = origin + np.rint((ticks - distinct[0]) / step) * round(step)
        if len(np.unique(whole)) < len(distinct):
            raise ValueError(
                f"distinct sensing times become equal when rounded to the device's step of {self.tick:.3g} s: "
                "space them at least that far apart, and check their unit"
            )
        rounded = whole * self.tick
        if np.any((rounded > 0) & (rounded < self.shortest_delay * (1 - 1e-9))):
            raise ValueError(
                f"a sensing time of {rounded[rounded > 0].min():.3g} s is below the device's shortest, "
                f"{self.shortest_delay:.3g} s: use longer times"
            )
        return rounded

    def pulse_starts(self, window: Window, width: float) -> list[int]:
        """The tick at which each pulse of this width starts.

        Each rounding makes up for those before it, so the waits that a static field turns one way stay within a tick
        or two of those that it turns back.

        Raises:
            ValueError: A wait would be shorter than the device's shortest.
        """
        starts, carried = [], 0.0
        for centre in window.centres:
            wanted = (centre - width / 2) / self.tick + carried
            starts.append(round(wanted))
            carried = starts[-1] - wanted
        moments = np.array(starts) * self.tick
        waits = np.append(moments, window.duration) - np.append(0.0, moments + width)
        if waits.min() < self.shortest_delay - self.tick * 1e-3:
            raise ValueError(
                f"the pulses do not fit their time on this device: {len(starts)} of {width * 1e9:.3g} ns, with waits "
                f"of at least {self.shortest_delay * 1e9:.3g} ns around them, are too many for "
                f"{window.duration * 1e9:.4g} ns. Lengthen `step`, or lower `pulses` or `ac_frequency`"
            )
        return starts


def _common_step(ticks: Floats) -> float | None:
    """The step of the uniform grid that rising times lie on, perhaps with gaps, if there is one worth keeping."""
    if len(ticks) < 2:
        return None
    gaps = np.diff(ticks)
    if np.ptp(gaps) <= 1e-6 * gaps.min():
        return float(gaps.mean())
    ratios = gaps / gaps.min()
    divisions = math.lcm(*(Fraction(ratio).limit_denominator(64).denominator for ratio in ratios.tolist()))
    if divisions > 64 or np.abs(ratios * divisions - np.rint(ratios * divisions)).max() > 1e-6:
        return None
    step = float(gaps.min()) / divisions
    return step if abs(round(step) - step) <= _STEP_TOLERANCE * step else None
