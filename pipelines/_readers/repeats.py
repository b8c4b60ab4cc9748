"""Which of many traces repeat one measurement, and when each was taken."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ._tables import STAMP, Column, Stamp, date_in, interpret, is_stamp
from .scans import clock_unit
from .traces import Trace

_FEWEST_REPEATS = 4
_CLOCK_WORDS = {"elapsed", "clock", "wall", "runtime", "hour", "hours", "minutes", "day", "days", "mjd"}
_COUNTERS = {"scan", "sweep", "run", "rep", "repetition", "repeat", "iteration", "cycle", "trace", "index", "job"}
_COUNTERS |= {"id", "i", "no", "nr", "num", "number", "idx", "dim", "item", "measurement", "experiment"}
_SENSORS = {"qubit", "qubits", "channel", "sensor"}
_STAMP_IN_NAME = re.compile(rf"(?<![\d.:])(?:{STAMP.pattern})(?:-\d{{3}}-[0-9a-f]{{6}})?")
# A number that counts scans. One that names a qubit, a decay time or a setting with its unit does not.
_SCAN_NUMBER = re.compile(r"((?<![a-z])(?:q|qb|qubit|ch|channel|nv|t)[ _-]?\d+|\d+(?:\.\d+)? ?[a-zµ]+)|\d+", re.I)


class Repeats(NamedTuple):
    """The traces of one sensor at one setting: their indices, and their stamps if they have any."""

    name: str
    settings: dict[str, str | float]
    indices: list[int]
    stamps: list[Stamp | None]


def repeated_traces(traces: Sequence[Trace], *, needs_stamps: bool) -> list[Repeats]:
    """The sets of four or more traces that differ only in when they were taken. A swept setting keeps traces apart."""
    ways = ([way(trace) for trace in traces] for way in (_recorded_stamp, _stamp_in_settings, _stamp_in_path))
    stamps = max(ways, key=lambda found: len(set(found) - {None}))
    names = dict.fromkeys(name for trace in traces for name in trace.settings)
    if needs_stamps and len(set(stamps) - {None}) < _FEWEST_REPEATS:
        # Stamps that are bare numbers make a series too, whose unit the user is then asked for.
        is_stamped = any(interpret(name).role == "stamp" for name in names) and not any(stamps)
        return repeated_traces(traces, needs_stamps=False) if is_stamped else []
    apart = [name for name in names if _keeps_apart(name, traces)]
    origins = [_origin(trace) for trace in traces]
    if len(set(origins)) == len(traces) and not any(re.search(r"\d", " ".join(one)) for one in origins):
        origins = [()] * len(traces)  # Names such as first.csv and second.csv say nothing.
    groups: dict[tuple[tuple[str, ...], tuple[str | float | None, ...]], list[int]] = defaultdict(list)
    readable = [index for index, trace in enumerate(traces) if not trace.error]
    for index, trace in enumerate(traces):
        # A file that cannot be read has no columns to tell its kind by, and is a gap among those of its name.
        like = next((i for i in readable if origins[i][:1] == origins[index][:1]), index) if trace.error else index
        groups[origins[like], tuple(traces[like].settings.get(name) for name in apart)].append(index)
    found = []
    differing = [len(set(parts)) > 1 for parts in zip(*(origin for origin, _ in groups), strict=True)]
    for (origin, values), indices in groups.items():
        own = [stamps[index] for index in indices]
        if (len(set(own) - {None}) if needs_stamps else len(own)) >= _FEWEST_REPEATS:
            settings = {name: value for name, value in zip(apart, values, strict=True) if value is not None}
            parts = [part for part, differs in zip(origin, differing, strict=True) if differs and part]
            parts += [f"{name}={x if isinstance(x, str) else format(x, '.12g')}" for name, x in settings.items()]
            found.append(Repeats(", ".join(parts), settings, indices, own))
    return found


def _recorded_stamp(trace: Trace) -> Stamp | None:
    return trace.taken_at


def _stamp_in_settings(trace: Trace) -> Stamp | None:
    """A setting such as "elapsed (min)"."""
    for name, value in trace.settings.items():
        if isinstance(value, float) and (unit := _unit_of_clock(name, trace)):
            return value * unit
    return None


def _unit_of_clock(name: str, trace: Trace) -> float | None:
    """Its seconds, if a setting is a clock. A plain "time (s)" is one only beside delays in a much finer unit."""
    column = Column(name=name, number=1, values=np.empty(0))
    unit, words = clock_unit(column), set(column.meaning.words)
    if unit and words and words <= {"t", "time"} and trace.columns:
        return unit if unit >= 1 and trace.columns["time"].stated_unit in ("us", "ns", "ps") else None
    return unit if words & _CLOCK_WORDS else None


def _stamp_in_path(trace: Trace) -> Stamp | None:
    """The date and time in the name of its table, its file or its folder."""
    for name in (trace.table, *PurePath(trace.source).parts[:-3:-1]):
        if (match := _STAMP_IN_NAME.search(name)) and date_in(match[0]):
            return match[0]
    return None


def _origin(trace: Trace) -> tuple[str, ...]:
    """The names of its file, its table and its signal, without their stamps and running numbers."""
    signal = trace.columns["value"].name if trace.columns else ""
    names = (_STAMP_IN_NAME.sub("", name) for name in (PurePath(trace.source).stem, trace.table, signal))
    return tuple(_SCAN_NUMBER.sub(lambda match: match[1] or "", name).strip(" _-./") for name in names)


def _keeps_apart(name: str, traces: Sequence[Trace]) -> bool:
    """Whether a setting was chosen. The others are stamps, count the scans, or were read off beside each."""
    meaning, own = interpret(name), [trace for trace in traces if name in trace.settings]
    known = [trace.settings[name] for trace in own]
    words = set(meaning.words)
    if words & _SENSORS:
        return True
    if meaning.role == "stamp" or _unit_of_clock(name, own[0]) or (words and words <= _COUNTERS):
        return False
    if isinstance(known[0], str):
        return not is_stamp(known[0]) and 2 * len(set(known)) <= len(known)
    numbers = np.array([value for value in known if not isinstance(value, str)])
    column = Column(name=name, number=1, values=numbers)
    if column.counts_from_1970:
        return False
    counts = np.unique(numbers, return_counts=True)[1]
    return column.is_swept or bool(counts.min() > 1 and np.ptp(counts) <= 0.25 * counts.max() + 1)
