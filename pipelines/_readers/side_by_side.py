"""Tables that stand next to each other in one, each with an axis of its own: t1, y1, t2, y2."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from operator import eq

import numpy as np

from ._tables import AXIS_ROLES, VALUE_ROLES, Column, Remarks, Table, listing, quote
from .axis import form_grid, may_be_axis
from .lookup import flagged_columns
from .options import Reading
from .signals import find_signals

_MOST_AXES_MATCHED = 200
_Owners = dict[Column, Column | None]


def side_by_side(table: Table, reading: Reading) -> list[Table]:
    """A table for each axis, with the columns that are named after it, or else with those that follow it."""
    if reading.time is not None or table.unmatched_header or any(c.mark == "setting" for c in table.columns):
        return [table]
    parts = _parts(table)
    if reading.value is None or parts == [table]:
        return parts
    try:
        chosen = flagged_columns(table, reading.column_flags)
    except ValueError:  # The whole table gives the message that lists every column.
        return [table]
    part = next((part for part in parts if chosen["value"] in part.columns), table)
    return [replace(part, columns=list(dict.fromkeys([*part.columns, *chosen.values()])))]


def _parts(table: Table) -> list[Table]:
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
        by_name, by_position = _by_name(axes, others), _by_position(axes, others)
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


def _split(table: Table, axes: Sequence[Column], owners: _Owners) -> list[Table]:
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


def _in_doubt(table: Table, axes: Sequence[Column]) -> Table:
    if all(np.array_equal(axis.values, axes[0].values, equal_nan=True) for axis in axes):
        return table
    remarks = Remarks()
    remarks.warn(
        "ambiguous_axis",
        f"Each of {listing(quote(axis.label) for axis in axes)} may be an axis, and nothing says which belongs to "
        "this signal. Check the one that was taken, or give --time-column.",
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


def _by_name(axes: Sequence[Column], others: Sequence[Column]) -> _Owners:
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


def _by_position(axes: Sequence[Column], others: Sequence[Column]) -> _Owners:
    """For each column the last axis before it. A single column of shots serves all."""
    shots = [column for column in others if column.role == "shots"]
    places = np.searchsorted([axis.number for axis in axes], [column.number for column in others])
    return {
        column: axes[place - 1] if place and [column] != shots else None
        for column, place in zip(others, places, strict=True)
    }
