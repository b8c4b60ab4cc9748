"""The unit that a number is shown in: the data's own where that reads well, and else one with a prefix."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...reconstruction import MISSING, number, plus_minus, span
from .._core import SECONDS

_PREFIXES = dict(zip(range(-6, 5), ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"], strict=True))


class Scale(NamedTuple):
    """A unit to show, and the factor that takes numbers to it. The unit is empty where the data have none."""

    factor: float
    unit: str

    def header(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name

    def times(self, value: float | None) -> float | None:
        return value and value * self.factor

    def value(self, value: float | None, error: float | None = None) -> str:
        """A number, with its standard error if it has one, and without the unit."""
        return plus_minus(self.times(value), self.times(error)) if error else number(self.times(value), 4)

    def span(self, interval: Sequence[float | None] | None) -> str:
        return span(interval and [self.times(end) for end in interval])

    def text(self, value: float | None, error: float | None = None, digits: int = 3) -> str:
        """The same with the unit."""
        return self.named(self.value(value, error) if error else number(self.times(value), digits))

    def named(self, text: str) -> str:
        return f"{text} {self.unit}" if self.unit and text != MISSING else text


def shown_unit(unit: str | None) -> str:
    """A unit as it is printed."""
    return "µs" if unit == "us" else unit or ""


def prefixed(size: float | None, unit: str) -> Scale:
    """The prefix that puts a number in SI units between 0.1 and 100."""
    power = min(max(math.floor((math.log10(abs(size)) + 1) / 3), -6), 4) if size else 0
    return Scale(1000.0**-power, _PREFIXES[power] + unit)


def time_scale(size: float | None, unit: str | None) -> Scale:
    """For times of about this size, given in `unit`."""
    if unit not in SECONDS or not size or 0.1 <= abs(size) < 1000:
        return Scale(1.0, shown_unit(unit))
    scale = prefixed(min(abs(size) * SECONDS[unit], 1.0), "s")
    return Scale(scale.factor * SECONDS[unit], scale.unit)


def rate_scale(size: float | None, unit: str | None) -> Scale:
    """For angular frequencies of about this size, given in rad per `unit`."""
    if unit not in SECONDS or not size or 0.01 <= abs(size) < 1000:
        return Scale(1.0, f"rad/{shown_unit(unit)}" if unit else "")
    chosen = min(
        ("s", "ms", "us", "ns", "ps"), key=lambda name: abs(math.log10(abs(size) * SECONDS[name] / SECONDS[unit]) - 0.5)
    )
    return Scale(SECONDS[chosen] / SECONDS[unit], f"rad/{shown_unit(chosen)}")


def frequency_scale(size: float | None, unit: str | None) -> Scale:
    """For the same angular frequencies, shown as cycles."""
    if unit not in SECONDS:
        return Scale(1 / math.tau, f"1/{unit}" if unit else "")
    hertz = 1 / (math.tau * SECONDS[unit])
    scale = prefixed(size and size * hertz, "Hz")
    return Scale(scale.factor * hertz, scale.unit)
