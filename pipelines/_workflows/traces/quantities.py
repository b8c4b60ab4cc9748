"""What each trace measured, as a physicist quotes it: a field or a frequency, and a decay time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import NamedTuple

from ..._core import SECONDS, Scale, prefixed, time_scale
from .rows import TraceAnalysis, TraceRow


class Quantity(NamedTuple):
    """A name, and the unit that all traces show it in."""

    name: str
    unit: str

    @property
    def header(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Measured(NamedTuple):
    """One number of the trace with this index, and its standard error, in the unit of its quantity."""

    trace: int
    value: float
    error: float | None


Measurements = dict[Quantity, list[Measured]]


class _Unscaled(NamedTuple):
    name: str
    unit: str
    value: float
    error: float | None


def frequencies(traces: Sequence[TraceAnalysis]) -> Measurements:
    """Each tone as a frequency in Hz, or as ω where the axis is no time."""
    return _gathered(traces, _frequency)


def fields(traces: Sequence[TraceAnalysis]) -> Measurements:
    return _gathered(traces, _field)


def decay_times(traces: Sequence[TraceAnalysis]) -> Measurements:
    return _gathered(traces, _decay_time)


def typical(values: Iterable[float | None]) -> float | None:
    """The median size of those that are known and not zero."""
    sizes = [abs(value) for value in values if value]
    return median(sizes) if sizes else None


def _frequency(row: TraceRow) -> _Unscaled | None:
    if row.omega is None:
        return None
    if row.time_unit not in SECONDS:
        unit = f"rad/{row.time_unit}" if row.time_unit else "rad per unit of the axis"
        return _Unscaled("ω", unit, row.omega, row.stderr)
    hertz = 1 / (math.tau * SECONDS[row.time_unit])
    return _Unscaled("frequency", "Hz", row.omega * hertz, row.stderr and row.stderr * hertz)


def _field(row: TraceRow) -> _Unscaled | None:
    return None if row.field is None else _Unscaled("B", "T", row.field, row.field_stderr)


def _decay_time(row: TraceRow) -> _Unscaled | None:
    if not row.decay_time:
        return None
    return _Unscaled("decay time", row.time_unit or "", row.decay_time, row.decay_time_stderr)


def _gathered(traces: Sequence[TraceAnalysis], read: Callable[[TraceRow], _Unscaled | None]) -> Measurements:
    """The numbers of each kind, with the prefix that suits the middle one. The most common kind comes first."""
    by_kind = defaultdict(list)
    for index, trace in enumerate(traces):
        for found in filter(None, map(read, trace.rows)):
            by_kind[found.name, found.unit].append((index, found))
    gathered = {}
    for (name, unit), own in sorted(by_kind.items(), key=lambda item: -len(item[1])):
        size = typical(found.value for _, found in own)
        scale = time_scale(size, unit) if name == "decay time" else Scale(1.0, unit)
        if name in ("frequency", "B"):
            scale = prefixed(size, unit)
        gathered[Quantity(name, scale.unit)] = [
            Measured(index, found.value * scale.factor, scale.times(found.error)) for index, found in own
        ]
    return gathered
