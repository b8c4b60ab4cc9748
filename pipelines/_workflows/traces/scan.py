"""How many traces are arranged: what changes from one to the next, and the series that they form along it."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .rows import TraceAnalysis

_FEWEST_PLACES = 4
_CLOCK_UNITS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3}


class Axis(NamedTuple):
    """A label, and the place of each trace. That is NaN for a trace that has none, such as a missing file."""

    label: str
    places: NDArray[Any]

    @property
    def distinct(self) -> NDArray[Any]:
        return np.unique(self.places[np.isfinite(self.places)])

    @property
    def is_logarithmic(self) -> bool:
        """Whether the places span decades, in steps that grow with them."""
        places = self.distinct
        if len(places) < _FEWEST_PLACES or places[0] <= 0 or places[-1] < 30 * places[0]:
            return False
        return _unevenness(np.log(places)) < _unevenness(places)


@dataclass(frozen=True, eq=False)
class Scan:
    """Traces along an axis.

    Attributes:
        axis: The time when each was taken if they are a series in time, or a swept setting, or else their order.
        is_listed: Whether the axis is that last one, and so only counts.
        series: The indices of the traces that belong together, such as those of one qubit, by what they share.
        across: The setting that tells the series apart, if that is one number. The scan is then a grid.
    """

    traces: Sequence[TraceAnalysis]
    axis: Axis
    is_listed: bool
    series: dict[str, list[int]]
    across: Axis | None

    @classmethod
    def of(cls, traces: Sequence[TraceAnalysis]) -> Self:
        names = dict.fromkeys(name for trace in traces for name in trace.settings)
        settings = [Axis(name, _numbers([trace.settings.get(name) for trace in traces])) for name in names]
        swept = max(filter(_places_most, settings), key=lambda setting: len(setting.distinct), default=None)
        axis = _clock(traces) or swept
        if axis is None:
            listed = Axis("trace, by its place in the table", np.arange(1.0, len(traces) + 1))
            return cls(traces, listed, True, {"": list(range(len(traces)))}, None)
        labels = _series_labels(traces, axis, [name for name in names if name != axis.label])
        series = defaultdict(list)
        for index in np.flatnonzero(np.isfinite(axis.places)).tolist():
            series[", ".join(filter(None, (texts[index] for texts in labels.values())))].append(index)
        across = next((one for one in settings if list(labels) == [one.label] and _places_most(one)), None)
        return cls(traces, axis, False, dict(series), across)

    @property
    def unplaced(self) -> int:
        """How many of the traces that were fitted have no place on the axis."""
        places = zip(self.traces, self.axis.places, strict=True)
        return sum(bool(trace.analysis and np.isnan(place)) for trace, place in places)


def _numbers(values: Sequence[object]) -> NDArray[Any]:
    return np.array([value if isinstance(value, float) else np.nan for value in values])


def _places_most(axis: Axis) -> bool:
    return len(axis.distinct) >= _FEWEST_PLACES and bool(np.isfinite(axis.places).mean() > 0.5)


def _unevenness(rising: NDArray[Any]) -> float:
    steps = np.diff(rising)
    return float(steps.std() / steps.mean())


def _clock(traces: Sequence[TraceAnalysis]) -> Axis | None:
    """The time since the earliest trace, which holds in every time zone and across a change of clocks."""
    stamps = Axis("", _numbers([trace.taken_at for trace in traces]))
    if not _places_most(stamps):
        return None
    seconds = stamps.places - stamps.distinct[0]
    unit = next((unit for unit, size in _CLOCK_UNITS.items() if np.nanmax(seconds) >= 3 * size), "ms")
    return Axis(f"time since the first trace ({unit})", seconds / _CLOCK_UNITS[unit])


def _series_labels(traces: Sequence[TraceAnalysis], axis: Axis, settings: Sequence[str]) -> dict[Hashable, list[str]]:
    """For each thing that parts the traces into series, what it says of each trace."""
    # Before its settings, a name has its file or table and then its column, with slashes between them.
    stems = [_before_settings(trace).rpartition("/") for trace in traces]
    candidates: dict[Hashable, list[str]] = {part: [stem[part] for stem in stems] for part in (0, 2)}
    candidates |= {name: [_stated(trace, name) for trace in traces] for name in settings}
    placed, kept = np.flatnonzero(np.isfinite(axis.places)).tolist(), dict[Hashable, list[str]]()

    def count(labels: Sequence[list[str]]) -> int:
        return len({tuple(texts[index] for texts in labels) for index in placed})

    for key, texts in sorted(candidates.items(), key=lambda item: len(set(item[1]))):
        adds_series = count([*kept.values()]) < count([*kept.values(), texts]) <= len(placed) / 2
        if adds_series and _run_side_by_side(axis.places[placed], [texts[index] for index in placed]):
            kept[key] = texts
    return {key: kept[key] for key in candidates if key in kept}


def _before_settings(trace: TraceAnalysis) -> str:
    first = next(iter(trace.settings), None)
    return trace.name if first is None else trace.name.rpartition(f"{first}=")[0].rstrip("/")


def _stated(trace: TraceAnalysis, name: str) -> str:
    value = trace.settings.get(name)
    return "" if value is None else f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"


def _run_side_by_side(places: NDArray[Any], labels: Sequence[str]) -> bool:
    """Whether the labels overlap along the axis, as qubits do. The files of one night follow each other instead."""
    own = defaultdict(list)
    for label, place in zip(labels, places.tolist(), strict=True):
        own[label].append(place)
    starts, ends = np.transpose(sorted((min(each), max(each)) for each in own.values()))
    return bool(np.any(starts[1:] <= ends[:-1]))
