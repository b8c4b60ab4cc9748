"""Which column is the axis: the one that the file marks, then one that was swept, and among those by name.

Tables may also stand side by side in one, each with an axis of its own: t1, y1, t2, y2.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from operator import eq
from typing import Any

import numpy as np

from ...reconstruction._notice import Code
from ._tables import (
    AXIS_ROLES,
    VALUE_ROLES,
    Column,
    DataTable,
    Remarks,
    has_structure,
    is_physical_unit,
    jitters,
    listing,
    quote,
)
from .options import Reading, ambiguity_error, chosen_columns
from .signals import find_signals

_FEWEST_POINTS = 5
_CLOCK_UNITS = ("s", "min", "h")
MEASURED_ROLES = (*VALUE_ROLES, "imag", "sigma", "shots", "derived")
_MOST_AXES_MATCHED = 200
_ROW_WORDS = {"i", "j", "n", "no", "nr", "num", "number", "id", "key", "point", "points", "sample", "samples", "step"}
_ROW_WORDS |= {"line", "entry", "record", "obs", "count", "counter"}
_Owners = dict[Column, Column | None]


def find_axis(free: Sequence[Column], clock: Column | None, remarks: Remarks, *, needs_value: bool) -> Column | None:
    """The axis among the columns that have no role yet, or None if only their positions can tell.

    What was swept comes first, then the `clock` of the time stamps, and a row's number only if there is neither.
    """
    others = [column for column in free if column.role != "stamp"]
    numbers = [column for column in others if numbers_rows(column, free)]
    real = [column for column in others if column not in numbers]
    if numbers or clock:
        # Where a dimension only numbers the points, the variable that is called the time was swept along it.
        has_bare_dimension = any(column.mark for column in numbers)
        real = [replace(c, mark="setting") if has_bare_dimension and c.role == "time" else c for c in real]
        trial = Remarks()
        found = _swept_axis(real, trial, needs_value=needs_value)
        if found and _is_convincing(found, real, numbers, needs_value=needs_value):
            remarks.extend(trial)
            return found
        is_counted = any(column.role == "index" and column.name for column in real)
        if clock and clock.codes.max() + 1 >= _FEWEST_POINTS and not is_counted:
            remarks.note(f"Nothing was swept, so the time stamps {quote(clock.label)} are the axis.")
            return clock
    return _swept_axis(others, remarks, needs_value=needs_value)


def numbers_rows(column: Column, beside: Sequence[Column]) -> bool:
    """Whether it holds whole numbers under a name like "index" or "point", or under none as pandas writes its index."""
    if column.mark == "position":
        return True
    if column.stated_unit or not column.varies or np.any(column.numbers.real % 1):
        return False
    if not column.name:
        return (column.number == 1 or column.is_counter) and any(other.name for other in beside)
    words = set(column.meaning.words)
    return column.meaning.role == "index" or (column.is_counter and words <= _ROW_WORDS)


def runs_with(axis: Column, column: Column) -> bool:
    """Whether a column that numbers rows does so along the axis, and not across it as a channel's number does."""
    both = np.isfinite(axis.values) & np.isfinite(column.values)
    if column.codes.max() + 1 == len(column.codes) or both.sum() < _FEWEST_POINTS:
        return True
    ranks = np.array([np.unique(part.values.real[both], return_inverse=True)[1] for part in (axis, column)], float)
    return column.codes.max() + 1 >= _FEWEST_POINTS and bool(abs(np.corrcoef(ranks)[0, 1]) > 0.7)


def _is_convincing(axis: Column, columns: Sequence[Column], numbers: Sequence[Column], *, needs_value: bool) -> bool:
    """Whether it is more than a signal that happens to run in order, as a clean decay does."""
    if axis.mark == "setting" or axis.role in AXIS_ROLES:
        return axis.varies or not any(column.mark == "setting" for column in numbers)
    has_signal = not needs_value or any(_is_signal(column) for column in columns if column is not axis)
    # An index in steps of 100 may well be the times.
    return has_signal and (axis.is_gridded or not any(c.is_gridded and not c.is_counter for c in numbers))


def _swept_axis(free: Sequence[Column], remarks: Remarks, *, needs_value: bool) -> Column | None:
    varying = [column for column in free if column.varies and column.mark != "position"]
    varying = [column for column in varying if not is_repetition(column)]
    # A coordinate that only counts rows says less than a variable that is called the time.
    if marked := [column for column in varying if column.mark == "setting" and column.role != "index"]:
        return _innermost(marked)
    named = _by_name(varying)
    swept = [column for column in varying if column is not named and may_be_axis(column)]
    signals = [column for column in varying if column is not named and column not in swept]
    if named and named.role == "x" and not named.is_swept and any(column.is_gridded for column in swept):
        signals, named = [*signals, named], None  # It is the output of a lock-in amplifier.
    if named and (not swept or (needs_value and not signals)):
        return named
    if named:
        return _named_or_swept(named, swept, signals, remarks)
    times = [column for column in free if column.role == "time"]
    if any(not column.numbers.size for column in times) or (times and not swept):
        return times[0]  # Its cells are an error to report, not a reason to take another column.
    return _inside_blocks(varying[:4], remarks) or _by_values(swept, signals, remarks)


def _inside_blocks(columns: Sequence[Column], remarks: Remarks) -> Column | None:
    """The column that is swept anew, over values of its own, in each block of the one before it."""
    for outer, inner in pairwise(columns[:-1]):
        starts = np.flatnonzero(np.diff(outer.codes)) + 1
        if inner.is_swept or inner.meaning.role in MEASURED_ROLES or not 0 < len(starts) < len(outer.codes) / 8:
            continue
        steps = np.delete(np.diff(inner.values.real), starts - 1)
        if np.all(steps > 0) or np.all(steps < 0):
            remarks.note(f"{quote(inner.label)} was swept, and is taken as the axis. Change that with `time_column`.")
            return inner
    return None


def is_repetition(column: Column) -> bool:
    """Whether it numbers the repetitions of a measurement."""
    steps = np.diff(np.unique(column.numbers.real)) if column.meaning.counts_repetitions else ()
    return len(steps) > 0 and bool(np.all(steps == 1)) and (column.numbers.real.min() <= 1 or column.mark == "setting")


def may_be_axis(column: Column) -> bool:
    """Whether it was swept, and has no name of something measured."""
    return column.meaning.role not in (*MEASURED_ROLES, "index") and column.role != "stamp" and column.is_swept


def _innermost(settings: Sequence[Column]) -> Column:
    """Of the settings of a scan, a time, then an angle, then the one that changes most often. Each needs its points."""

    def rank(column: Column) -> tuple[Any, ...]:
        distinct, changes = column.codes.max() + 1, np.count_nonzero(np.diff(column.codes))
        is_time, is_angle = column.role == "time", column.role == "angle"
        return distinct >= _FEWEST_POINTS, is_time, is_angle, distinct >= 2 * _FEWEST_POINTS, changes, distinct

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
    contender = max(swept, key=lambda column: (not _only_counts(column), column.is_gridded, column.codes.max()))
    is_stepped = contender.is_gridded and not _only_counts(contender)
    if named.is_swept:
        is_contender = is_stepped and contender.codes.max() >= named.codes.max()
        is_measured = jitters(named.numbers) and not jitters(contender.numbers)
        may_be_clock = named.stated_unit in _CLOCK_UNITS and is_physical_unit(contender.stated_unit)
        is_doubtful = is_contender and (is_measured or may_be_clock or not named.is_gridded)
        # Times may be spaced unevenly on purpose, but a phase that is so has drifted.
        chosen = (
            contender if is_contender and (is_measured or (named.role != "time" and not named.is_gridded)) else named
        )
    else:
        chosen = contender if _follow_rows(signals) or (is_stepped and named.role != "time") else named
        is_repeated = named.codes.max() + 1 < len(named.values) / 3
        is_doubtful = (named.role == "time" and not is_repeated) if chosen is contender else not contender.is_counter
    other = named if chosen is contender else contender
    advice = f"If the axis is {quote(other.label)}, give `time_column={other.number}`."
    if is_doubtful:
        remarks.warn(Code.AMBIGUOUS_AXIS, f"{quote(chosen.label)} was taken as the axis. {advice}")
    elif chosen is contender:
        remarks.note(f"{quote(contender.label)} was swept, and is taken as the axis. {advice}")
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
    alternatives: Sequence[Column] = ()
    if len(swept) > 1 and form_grid(swept):
        found = _innermost(swept)
    elif stepped:
        found, *alternatives = stepped
        alternatives = [column for column in alternatives if signals and not _is_multiple(column, found)]
    elif counters and (not ordered or not signals):  # A signal that only decays is ordered too.
        if not is_clear and unknown[0].number < counters[0].number:
            return None
        found = counters[0]
    elif ordered and (ordered[0].name or ordered[0].number == min(column.number for column in (*swept, *others))):
        found = ordered[0]
        alternatives = [*ordered[1:], *counters] if signals and is_clear else unknown
    else:
        return None
    if alternatives:
        advice = f"If the axis is {quote(alternatives[0].label)}, give `time_column={alternatives[0].number}`."
        remarks.warn(Code.AMBIGUOUS_AXIS, f"{quote(found.label)} was taken as the axis. {advice}")
    else:
        remarks.note(f"{quote(found.label)} was swept, and is taken as the axis. Change that with `time_column`.")
    return found


def side_by_side(table: DataTable, reading: Reading) -> list[DataTable]:
    """A table for each axis, with the columns that are named after it, or else with those that follow it."""
    if reading.time_column is not None or table.unmatched_header or any(c.mark == "setting" for c in table.columns):
        return [table]
    parts = _parts(table)
    if reading.value_column is None or parts == [table]:
        return parts
    try:
        chosen = chosen_columns(table, reading.column_choices)
    except ValueError:  # The whole table gives the message that lists every column.
        return [table]
    part = next((part for part in parts if chosen["value"] in part.columns), table)
    return [replace(part, columns=list(dict.fromkeys([*part.columns, *chosen.values()])))]


def _parts(table: DataTable) -> list[DataTable]:
    swept = [column for column in table.columns if not column.mark and column.is_swept]
    named = [column for column in swept if _is_named_like_axis(column)]
    stepped = [c for c in swept if _is_named_like_axis(c) or (c.is_gridded and may_be_axis(c) and c.role != "index")]
    times = [column for column in named if column.role == "time"]
    doubtful: list[Column] = []
    for axes in (stepped, named, times):
        if len(axes) < 2 or form_grid(axes[:4]):
            continue
        taken = set(axes)
        others = [column for column in table.columns if column not in taken and column.role != "index"]
        by_name, by_position = _owners_by_name(axes, others), _owners_by_position(axes, others)
        ways = [by_name, by_position] if _are_alike(axes) else [by_name]
        if complete := [owners for owners in ways if _serves_all(axes, owners)]:
            owners = min(complete, key=lambda owners: len(_left_over(owners)))
            # The 1 of P1 may be the state and not the number of its axis.
            named_by_digit = all(word.isdecimal() for axis in axes for word in axis.meaning.words[1:])
            states = [column for column in others if named_by_digit and _names_state(column)]
            is_clear = all(way[column] in (owners[column], None) for way in complete for column in states)
            return _split(table if is_clear else _in_doubt(table, axes), axes, owners)
        count = len(find_signals(others, may_pair=True, may_be_polar=True)) or sum(map(_is_signal, others))
        if count == len(axes) or (count > 1 and (_are_alike(axes) or _serves_all(axes, by_position))):
            doubtful = axes
    return [_in_doubt(table, doubtful) if doubtful else table]


def _serves_all(axes: Sequence[Column], owners: _Owners) -> bool:
    return {axis for column, axis in owners.items() if _is_signal(column)} >= set(axes)


def _split(table: DataTable, axes: Sequence[Column], owners: _Owners) -> list[DataTable]:
    """Columns such as the shots may belong to all axes. Signals that belong to none make a table of their own."""
    left = _left_over(owners)
    own: dict[Column | None, list[Column]] = {axis: [] for axis in (*axes, None)}
    for column, owner in owners.items():
        own[owner].append(column)
    shared = [column for column in own[None] if column not in left]
    parts = [replace(table, columns=[_as_axis(axis), *own[axis], *shared]) for axis in axes]
    if left:
        parts.append(_in_doubt(replace(table, columns=[_as_axis(axes[0]), *own[None]]), axes))
    return parts


def _in_doubt(table: DataTable, axes: Sequence[Column]) -> DataTable:
    if all(np.array_equal(axis.values, axes[0].values, equal_nan=True) for axis in axes):
        return table
    remarks = Remarks()
    remarks.warn(
        Code.AMBIGUOUS_AXIS,
        f"Each of {listing(quote(axis.label) for axis in axes)} may be an axis, and nothing says which belongs to "
        "this signal. Check the one that was taken, or give `time_column`.",
    )
    return replace(table, remarks=table.remarks + remarks)


def _as_axis(column: Column) -> Column:
    """The column under a name that makes it the axis, which t1 alone does not."""
    return column if column.role in AXIS_ROLES else replace(column, aliases=("x", *column.aliases))


def _is_named_like_axis(column: Column) -> bool:
    words = column.meaning.words
    return column.role in AXIS_ROLES or (not column.meaning.role and bool({"t", "x"} & {*words[:1], *words[-1:]}))


def _is_signal(column: Column) -> bool:
    is_measured = column.role in (*VALUE_ROLES, "reading", None) and column.varies
    return bool(column.counts) or (is_measured and not (may_be_axis(column) and column.is_gridded))


def _names_state(column: Column) -> bool:
    return column.role in ("probability", "counts") and column.meaning.words[1:2] in (("0",), ("1",))


def _left_over(owners: _Owners) -> list[Column]:
    return [column for column, axis in owners.items() if axis is None and _is_signal(column)]


def _are_alike(axes: Sequence[Column]) -> bool:
    """Whether their names have a word in common."""
    return bool(set.intersection(*(set(axis.meaning.words) for axis in axes)))


def _owners_by_name(axes: Sequence[Column], others: Sequence[Column]) -> _Owners:
    """For each column the axis whose name starts or ends most like its own. Beside t2 and y2, y belongs to t."""
    names = [column.name for column in others if _is_signal(column)]
    if len(set(names)) < len(names):
        return {}
    common = set.intersection(*(set(axis.meaning.words) for axis in axes))
    plain = [axis for axis in axes if set(axis.meaning.words) == common]
    by_word: dict[str, list[Column]] = {}
    for axis in axes:
        for word in set(axis.meaning.words) - common:
            by_word.setdefault(word, []).append(axis)
    owners: _Owners = {}
    for column in others:
        near = {axis for word in column.meaning.words for axis in by_word.get(word, ())[:_MOST_AXES_MATCHED]}
        scores = {axis: _likeness(axis.meaning.words, column.meaning.words) for axis in near}
        highest = max(scores.values(), default=None)
        best = [axis for axis, score in scores.items() if score == highest]
        best = best or (plain if _is_signal(column) or column.role == "sigma" else [])
        owners[column] = best[0] if len(best) == 1 else None
    return owners


def _likeness(first: Sequence[str], second: Sequence[str]) -> tuple[int, int]:
    ends = sum(sum(takewhile(bool, map(eq, first[::step], second[::step]))) for step in (1, -1))
    return ends, len(set(first) & set(second))


def _owners_by_position(axes: Sequence[Column], others: Sequence[Column]) -> _Owners:
    """For each column the last axis before it. A single column of shots serves all."""
    shots = [column for column in others if column.role == "shots"]
    places = np.searchsorted([axis.number for axis in axes], [column.number for column in others])
    return {
        column: axes[place - 1] if place and [column] != shots else None
        for column, place in zip(others, places, strict=True)
    }
