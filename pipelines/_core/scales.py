"""The unit that a number is shown in: the data's own where that reads well, and else one with a prefix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ...reconstruction import Notice
from ...reconstruction._display import MISSING, number, plus_minus, span
from ...reconstruction._notice import Message, Time
from .units import SECONDS, tesla_per_alpha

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


@dataclass(frozen=True, kw_only=True)
class Units:
    """The one unit that each quantity has throughout an output: its lines, tables, figures and warnings.

    Attributes:
        time: For sensing times and decay times.
        rate: For α, ω and their errors.
        cycles: For the same as frequencies. None where the axis has no unit of time.
        field: For α as a field. None without a spin.
        bare_rate: The words for the unit of a rate, where the axis states none.
    """

    time: Scale
    rate: Scale
    cycles: Scale | None
    field: Scale | None
    bare_rate: str

    @classmethod
    def of(
        cls,
        time_unit: str | None,
        *,
        time: float | None,
        rate: float | None,
        ratio: float | None = None,
        axis: str | None = None,
    ) -> Self:
        """Those for times and rates of about these sizes, with γ as `ratio`. A file's `axis` need not be a time."""
        field = None
        if tesla := tesla_per_alpha(ratio, time_unit):
            shown = prefixed(rate and rate * tesla, "T")
            field = Scale(shown.factor * tesla, shown.unit)
        return cls(
            time=time_scale(time, time_unit),
            rate=rate_scale(rate, time_unit),
            cycles=frequency_scale(rate, time_unit) if time_unit in SECONDS else None,
            field=field,
            bare_rate="" if time_unit else f"rad per unit of {axis or 'time'}",
        )

    def worded(self, notice: Notice) -> Notice:
        """The notice with its frequencies and times in these units. It can be put in others later."""
        if not isinstance(said := notice.message, Message):
            return notice
        message = Message(said.with_units(lambda one: _InUnit(one, self.time if isinstance(one, Time) else self.rate)))
        message.template, message.values = said.template, said.values
        return replace(notice, message=message)


@dataclass(frozen=True)
class _InUnit:
    """A number that takes a format as a float does, and is followed by its unit."""

    value: float
    scale: Scale

    def __format__(self, form: str) -> str:
        return self.scale.named(format(self.value * self.scale.factor, form))
