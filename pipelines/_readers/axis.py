"""Which column is the axis: the one that the file marks, then one that was swept, and among those by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._tables import AXIS_ROLES, VALUE_ROLES, Column, Remarks, has_structure, is_physical_unit, jitters, quote
from .lookup import ambiguity_error

_FEWEST_POINTS = 5
_CLOCK_UNITS = ("s", "min", "h")
_MEASURED_ROLES = (*VALUE_ROLES, "imag", "sigma", "shots", "derived")


def find_axis(free: Sequence[Column], remarks: Remarks, *, needs_value: bool) -> Column | None:
    """The axis among the columns that have no role yet, or None if only their positions can tell."""
    varying = [column for column in free if column.varies and column.mark != "position"]
    varying = [column for column in varying if not is_repetition(column)]
    # A coordinate that only counts rows says less than a variable that is called the time.
    if marked := [column for column in varying if column.mark == "setting" and column.role != "index"]:
        return _innermost(marked)
    named = _by_name(varying)
    swept = [column for column in varying if column is not named and may_be_axis(column)]
    signals = [column for column in varying if column is not named and column not in swept]
    if named and (not swept or (needs_value and not signals)):
        return named
    if named:
        return _named_or_swept(named, swept, signals, remarks)
    times = [column for column in free if column.role == "time"]
    if any(not column.numbers.size for column in times) or (times and not swept):
        return times[0]  # Its cells are an error to report, not a reason to take another column.
    return _by_values(swept, signals, remarks)


def is_repetition(column: Column) -> bool:
    """Whether it numbers the repetitions of a measurement."""
    steps = np.diff(np.unique(column.numbers.real)) if column.meaning.counts_repetitions else ()
    return len(steps) > 0 and bool(np.all(steps == 1)) and (column.numbers.real.min() <= 1 or column.mark == "setting")


def may_be_axis(column: Column) -> bool:
    """Whether it was swept, and has no name of something measured."""
    return column.meaning.role not in (*_MEASURED_ROLES, "index") and column.is_swept


def _innermost(settings: Sequence[Column]) -> Column:
    """Of the settings of a scan, a time, then an angle, then the one that changes most often."""

    def rank(column: Column) -> tuple[Any, ...]:
        distinct, changes = column.codes.max() + 1, np.count_nonzero(np.diff(column.codes))
        return distinct >= _FEWEST_POINTS, column.role == "time", column.role == "angle", changes, distinct

    return max(settings, key=rank)


def form_grid(columns: Sequence[Column]) -> bool:
    """Whether they are the settings of a scan, and so tell more rows apart together than any does alone."""
    if len(columns) > 4:
        return False
    together = len(set(zip(*(column.codes.tolist() for column in columns), strict=True)))
    return together >= 1.5 * max(column.codes.max() + 1 for column in columns)


def _by_name(varying: Sequence[Column]) -> Column | None:
    for must_be_swept in (True, False):
        for role in AXIS_ROLES:
            found = [column for column in varying if column.role == role and (column.is_swept or not must_be_swept)]
            if role == "time" and found:  # The wall-clock time of a phase scan may not be its axis.
                found += [c for c in varying if c.role == "angle" and c.is_gridded and not _is_multiple(c, found[0])]
            if len(found) > 1 and not form_grid(found):
                raise ambiguity_error("time", found)
            if found:
                return _innermost(found)
    return None


def _is_multiple(first: Column, second: Column) -> bool:
    first_scaled, second_scaled = (abs(column.values) / abs(column.numbers).max() for column in (first, second))
    return bool(np.allclose(first_scaled, second_scaled, atol=1e-3, equal_nan=True))


def _named_or_swept(named: Column, swept: Sequence[Column], signals: Sequence[Column], remarks: Remarks) -> Column:
    """Settle between the column whose name says that it is the axis, and others whose values do."""
    rival = max(swept, key=lambda column: (not _only_counts(column), column.is_gridded, column.codes.max()))
    is_stepped = rival.is_gridded and not _only_counts(rival)
    if named.is_swept:
        is_rival = is_stepped and rival.codes.max() >= named.codes.max()
        is_measured = jitters(named.numbers) and not jitters(rival.numbers)
        may_be_clock = named.stated_unit in _CLOCK_UNITS and is_physical_unit(rival.stated_unit)
        is_doubtful = is_rival and (is_measured or may_be_clock or not named.is_gridded)
        # Times may be spaced unevenly on purpose, but a phase that is so has drifted.
        chosen = rival if is_rival and (is_measured or (named.role != "time" and not named.is_gridded)) else named
    else:
        chosen = rival if _follow_rows(signals) or (is_stepped and named.role != "time") else named
        is_repeated = named.codes.max() + 1 < len(named.values) / 3
        is_doubtful = (named.role == "time" and not is_repeated) if chosen is rival else not rival.is_counter
    other = named if chosen is rival else rival
    advice = f"If the axis is {quote(other.label)}, give --time-column {other.number}."
    if is_doubtful:
        remarks.warn("ambiguous_axis", f"{quote(chosen.label)} was taken as the axis. {advice}")
    elif chosen is rival:
        remarks.note(f"{quote(rival.label)} was swept, and is taken as the axis. {advice}")
    return chosen


def _only_counts(column: Column) -> bool:
    """Whether it runs 0, 1, 2, … and has no unit, as a voltage in steps of 1 mV would."""
    return column.is_counter and not is_physical_unit(column.stated_unit)


def _follow_rows(signals: Sequence[Column]) -> bool:
    """Whether a signal has structure from row to row. Against an axis in random order, it would look like noise."""
    measured = [column for column in signals if column.role in (*VALUE_ROLES, "reading", None)]
    return any(has_structure(column.numbers.real) for column in measured[:10])


def _by_values(swept: Sequence[Column], others: Sequence[Column], remarks: Remarks) -> Column | None:
    """The axis among the swept columns, where no name points to one."""
    # A counter without a name is an index, unless nothing else can be the axis.
    counters = [column for column in swept if column.is_counter and column.name]
    stepped = [column for column in swept if column.is_gridded and not column.is_counter]
    ordered = [column for column in swept if not column.is_gridded and not column.is_counter]
    signals = [column for column in others if column.role in (*VALUE_ROLES, "reading", None)]
    unknown = [column for column in signals if column.role not in VALUE_ROLES] if signals[1:] else []
    is_clear = not unknown or _follow_rows(signals)
    rivals: Sequence[Column] = ()
    if len(swept) > 1 and form_grid(swept):
        found = _innermost(swept)
    elif stepped:
        found, *rivals = stepped
        rivals = [column for column in rivals if signals and not _is_multiple(column, found)]
    elif counters and (not ordered or not signals):  # A signal that only decays is ordered too.
        if not is_clear and unknown[0].number < counters[0].number:
            return None
        found = counters[0]
    elif ordered and (ordered[0].name or ordered[0].number == min(column.number for column in (*swept, *others))):
        found = ordered[0]
        rivals = [*ordered[1:], *counters] if signals and is_clear else unknown
    else:
        return None
    if rivals:
        advice = f"If the axis is {quote(rivals[0].label)}, give --time-column {rivals[0].number}."
        remarks.warn("ambiguous_axis", f"{quote(found.label)} was taken as the axis. {advice}")
    else:
        remarks.note(f"{quote(found.label)} was swept, and is taken as the axis. Change that with --time-column.")
    return found
