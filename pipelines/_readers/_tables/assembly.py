"""From all the arrays of a file to its tables: those of one length side by side, and scans unrolled."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, texts
from .names import AXIS_ROLES, AXIS_UNITS, TIME_UNITS, VALUE_ROLES, interpret, normalise_name, normalise_unit
from .patterns import is_ordered, looks_like_sigma
from .stamps import Stamp
from .table import MAX_CELLS, MAX_ROWS, DataTable, RefusalError, Remarks, check_size, listing, printable_name, quote

_Path = tuple[str, ...]
_MOST_INDICES = 200
_EMPTY = "it is empty. Save the trace again."
_EQUAL = "Save one value for each time."
_BOTH = "Save both times and values, or give the times with `times`."
_SQUARE = (
    "it is square, so its samples may be rows or columns. Save each trace as an array of its own, or name the "
    "dimensions, as netCDF does."
)


def assemble(
    arrays: Sequence[Array], *, times: NDArray[Any] | None, wanted: Collection[str], decimal: str | None
) -> list[DataTable]:
    """The tables that the arrays of each group make. A group without an axis takes one from the nearest group.

    Args:
        arrays: Everything that the file holds.
        times: An axis that the user supplies.
        wanted: The folded names that flags ask for.
        decimal: The decimal mark of numbers that are stored as text.
    """
    groups: dict[_Path, list[Array]] = defaultdict(list)
    scalars: dict[_Path, list[Array]] = defaultdict(list)
    for array in _without_row_numbers([_squeezed(array) for array in _fields(arrays)]):
        if array.problem != _EMPTY or _is_known(array, (*VALUE_ROLES, *AXIS_ROLES), wanted):
            (scalars if array.values.size == 1 else groups)[array.path[:-1]].append(array)
    axes: dict[int, dict[_Path, list[Array]]] = defaultdict(lambda: defaultdict(list))
    for path, group in groups.items():
        for array in filter(can_be_axis, group):
            for depth in range(len(path) + 1):
                axes[len(array.values)][path[:depth]].append(array)
    tables, unread = [], []
    for path, group in groups.items():
        group = [*_borrowed_axes(path, group, axes), *group] if times is None else _with_times(group, times)
        sets, unusable = _column_sets(group)
        unusable = {array: reason for array, reason in unusable.items() if array.path[:-1] == path}
        unread += ["/".join(array.path) for array in unusable if not can_be_axis(array)]
        name = "/".join(path)
        if error := _fault(sets, unusable, wanted):
            tables.append(DataTable(name=name, error=error))
            continue
        inherited = [scalar for depth in range(len(path), -1, -1) for scalar in scalars.get(path[:depth], ())]
        tables += [_table("/".join(filter(None, (name, own))), columns, inherited, decimal) for own, columns in sets]
    if not tables and not any(array.values.size for array in arrays):
        raise RefusalError(_EMPTY)
    if not tables:
        raise RefusalError(_why_no_table([array for group in groups.values() for array in group]))
    notes = [f"Arrays of another size or type were not read: {listing(map(quote, unread))}."] if unread else []
    return [replace(table, remarks=Remarks(list(notes))) for table in tables]


def _why_no_table(arrays: Sequence[Array]) -> str:
    numeric = [array for array in arrays if array.values.size and array.values.dtype.kind not in "US"]
    held = listing(f"{quote('/'.join(array.path)) if array.name else 'it'} has {_count(array)}" for array in numeric)
    if 0 < sum(map(_is_named_axis, numeric)) < len(numeric):
        return f"its times and values differ in number: {held}. {_EQUAL}"
    return f"it holds no times with values{f' ({held})' if held else ''}. {_BOTH}"


def _count(array: Array) -> str:
    return f"{' × '.join(map(str, array.values.shape))} {'times' if _is_named_axis(array) else 'values'}"


def _is_named_axis(array: Array) -> bool:
    column = array.column()
    return array.mark == "setting" or column.role in AXIS_ROLES or column.stated_unit in AXIS_UNITS


def _is_known(array: Array, roles: Sequence[str], wanted: Collection[str]) -> bool:
    """Whether the user asks for it, or one of its names has one of the roles."""
    is_wanted = normalise_name(array.name) in wanted
    return is_wanted or any(interpret(name).role in roles for name in (array.name, *array.aliases))


def _fields(arrays: Sequence[Array]) -> Iterator[Array]:
    """The arrays, with each structured one taken apart. Where there are several, each is a group of its own."""
    records = sum(bool(array.values.dtype.names) for array in arrays)
    for array in arrays:
        names = array.values.dtype.names
        if not names:
            yield _as_complex(array)
        elif tuple(map(str.lower, names)) in (("r", "i"), ("re", "im"), ("real", "imag")) and all(
            array.values.dtype[name].kind == "f" and not array.values.dtype[name].shape for name in names
        ):
            yield replace(array, values=array.values[names[0]] + 1j * array.values[names[1]])
        else:
            group = array.path if records > 1 else array.path[:-1]
            parts = [(printable_name(name), array.values[name]) for name in names]
            yield from (Array((*group, name), part) for name, part in parts if part.dtype.kind != "V")


def _as_complex(array: Array) -> Array:
    """An array called "iq" or the like as complex numbers, if its last or first dimension holds the two parts."""
    values, word = array.values, interpret(array.name).complex_word
    if not word or array.dimensions or values.ndim < 2 or values.dtype.kind not in "iuf":
        return array
    if 2 not in (values.shape[0], values.shape[-1]):
        return array
    real, imaginary = np.moveaxis(values, -1 if values.shape[-1] == 2 else 0, 0)
    return replace(array, values=real + 1j * imaginary, mark="readout" if word == "iq" else "parts")


def _without_row_numbers(arrays: list[Array]) -> list[Array]:
    """The arrays without each index whose rows have real times, in its group or above it, along another dimension."""
    vectors = [array for array in arrays if array.values.ndim == 1 and array.values.dtype.kind in "iuf"]
    times = [array for array in vectors if interpret(array.name).role == "time" or array.unit in TIME_UNITS]
    for index in [array for array in vectors if interpret(array.name).role == "index"][:_MOST_INDICES]:
        group = index.path[:-1]
        near = [t for t in times if t.values.shape == index.values.shape and t.path[:-1] == group[: len(t.path) - 1]]
        if len(near) != 1 or (near[0].path[:-1], near[0].dimensions) == (group, index.dimensions):
            continue
        if any(array.dimensions == near[0].dimensions != () and array is not near[0] for array in vectors):
            continue  # Those times have values of their own.
        renamed = dict(zip(index.dimensions, near[0].dimensions, strict=False))
        arrays = [
            replace(array, dimensions=tuple(renamed.get(name, name) for name in array.dimensions))
            if array.path[:-1] == group
            else array
            for array in arrays
            if array.path != index.path
        ]
    return arrays


def _squeezed(array: Array) -> Array:
    shape = array.values.shape
    if not array.problem and array.values.size == 0:
        return Array(array.path, problem=_EMPTY)
    names = array.dimensions if len(array.dimensions) == len(shape) else ()
    kept = tuple(name for name, length in zip(names, shape, strict=False) if length > 1)
    return replace(array, values=array.values.squeeze(), dimensions=kept)


def _with_times(group: list[Array], times: NDArray[Any]) -> list[Array]:
    """The group with the user's times as its only axis, along the last dimension that has their length."""
    fitting = [array for array in group if len(times) in array.values.shape]
    if not fitting:
        size = max(array.values.size for array in group)
        problem = f"it has {size} entries, and there are {len(times)} times. Give one time for each."
        return [replace(array, problem=array.problem or problem) for array in group]
    if any(interpret(array.name).role == "time" and array.mark == "setting" for array in fitting):
        raise RefusalError("it has times of its own. Drop `times`.")
    first = fitting[0]
    along = [name for name, size in zip(first.dimensions, first.values.shape, strict=False) if size == len(times)]
    own = [array for array in group if not (array.values.shape == times.shape and can_be_axis(array) and group[1:])]
    return [Array(("times",), times, mark="setting", dimensions=tuple(along[-1:])), *(own or group[-1:])]


def _borrowed_axes(path: _Path, group: list[Array], axes: dict[int, dict[_Path, list[Array]]]) -> list[Array]:
    """For each length that has no axis in the group, the one axis of that length that stands nearest."""
    own = {len(array.values) for array in group if can_be_axis(array)}
    borrowed = []
    for length in {length for array in group if not array.problem for length in array.values.shape} - own:
        near = next((found for depth in range(len(path), -1, -1) if (found := axes[length].get(path[:depth]))), [])
        # An axis above the group is meant for it. One in another group may be that group's own.
        above = [axis for axis in near[:50] if axis.path[:-1] == path[: len(axis.path) - 1]]
        borrowed += above or (near if len({axis.path[:-1] for axis in near[:50]}) == 1 else [])
    return borrowed


def _column_sets(group: list[Array]) -> tuple[list[tuple[str, list[Array]]], dict[Array, str]]:
    """The sets of columns, each with the name of the matrix that it is, and the reason for each array left over."""
    unusable = {array: array.problem for array in group if array.problem}
    usable = [array for array in group if not array.problem]
    vectors = [array for array in usable if array.values.ndim == 1]
    flat = by_shape(vectors)
    lengths = [len(arrays[0].values) for arrays in flat if any(map(can_be_axis, arrays))]
    sets: list[tuple[str, list[Array]]] = []
    for arrays in by_shape([array for array in usable if array.values.ndim > 1]):
        try:
            if columns := broadcast(arrays, usable) if arrays[0].dimensions else unroll(arrays, vectors):
                sets.append(("", columns))
                continue
            for array in arrays:
                parts = split_matrix(array, lengths or [len(vector.values) for vector in vectors])
                beside = next((columns for columns in flat if len(columns[0].values) == len(parts[0].values)), None)
                if beside is None:
                    sets.append((array.name, parts))
                else:
                    beside += parts
        except ValueError as error:
            unusable |= dict.fromkeys(arrays, str(error))
    coordinates = {array.path for _, columns in sets for array in columns}
    for columns in flat:
        if all(array.path in coordinates for array in columns):
            continue
        if len(columns) > 1:
            sets.insert(0, ("", columns))
        elif axes := [
            vector for vector in vectors if len(vector.values) != len(columns[0].values) and can_be_axis(vector)
        ]:
            axis = max(axes, key=_is_named_axis)
            unusable[columns[0]] = f"it has {_count(columns[0])}, and {quote(axis.name)} has {_count(axis)}. {_EQUAL}"
        else:
            unusable[columns[0]] = f"it has {_count(columns[0])}, and nothing else has that length. {_BOTH}"
    return sets, unusable


def _fault(sets: list[tuple[str, list[Array]]], unusable: dict[Array, str], wanted: Collection[str]) -> str | None:
    """Why a group's data cannot be read, where reading its other arrays instead would be a mistake."""
    for _, columns in sets:
        has_axis = any(array.mark == "setting" or _is_known(array, AXIS_ROLES, wanted) for array in columns)
        if has_axis and any(array.mark != "setting" and _is_known(array, VALUE_ROLES, wanted) for array in columns):
            return None
    has_signal = any(
        not can_be_axis(array) or _is_known(array, ("reading",), wanted) for _, columns in sets for array in columns
    )
    for array, reason in sorted(unusable.items(), key=lambda item: not item[0].problem):
        is_refused = bool(array.problem or array.values.ndim > 1)
        if (is_refused and not has_signal) or _is_known(array, (*VALUE_ROLES, *(AXIS_ROLES if sets else ())), wanted):
            return f"array {quote(array.name)} cannot be used: {reason}" if array.name else reason
    return None


def _table(name: str, arrays: list[Array], scalars: list[Array], decimal: str | None) -> DataTable:
    """A table with what single values add to it, from the nearest group: shots, sigma, units and a time stamp."""
    size = arrays[0].values.size
    if arrays[0].values.ndim == 1:
        check_size(size, len(arrays))
    columns = [array.column(number, decimal) for number, array in enumerate(arrays, 1)]
    roles, simulated = {column.role for column in columns}, False
    taken_at: Stamp | None = None
    for scalar in scalars:
        role, key, kind = interpret(scalar.name).role, normalise_name(scalar.name), scalar.values.dtype.kind
        if kind in "iuf" and role in {"shots", "sigma"} - roles:
            columns.append(replace(scalar, values=np.full(size, scalar.values.item())).column(len(columns) + 1))
            roles.add(role)
        elif kind in "USO" and key.endswith(("_unit", "_units")):
            subject, unit = key.rpartition("_")[0], normalise_unit(printable_name(texts(scalar.values)[0]))
            for index, column in enumerate(columns):
                if normalise_name(column.name) == subject or (subject in ("time", "t") and column.role == "time"):
                    columns[index] = replace(column, unit=column.unit or unit)
        elif kind == "b" and key == "simulated":
            simulated = bool(scalar.values)
        elif kind in "USOM" and role == "stamp" and taken_at is None:
            taken_at = scalar.column().cells[0] if scalar.column().holds_dates else None
        elif kind in "iuf" and role == "stamp" and taken_at is None and scalar.column().counts_from_1970:
            taken_at = float(scalar.values.item())
    return DataTable(columns=columns, name=name, simulated=simulated, taken_at=taken_at)


def can_be_axis(array: Array) -> bool:
    """Whether a 1-D array is marked, named or ordered like the coordinate of a dimension."""
    if array.values.ndim != 1 or array.values.dtype.kind == "O":
        return False
    column = array.column()
    return array.mark == "setting" or column.role in AXIS_ROLES or column.is_swept


def unroll(arrays: Sequence[Array], vectors: Sequence[Array]) -> list[Array] | None:
    """Arrays of one shape as the columns of a long table, beside a column for each of their dimensions.

    `vectors` are the 1-D arrays that may be coordinates. The result is None for a matrix that lacks a coordinate
    for its rows or its columns.
    """
    shape = arrays[0].values.shape
    arrays = [replace(array, mark="setting") if arrays[1:] and _is_mesh(array) else array for array in arrays]
    covered = {_swept_dimension(array) for array in arrays if array.mark == "setting"}
    coordinates = {
        axis: [vector for vector in vectors if len(vector.values) == length and _is_coordinate(vector)]
        for axis, length in enumerate(shape)
        if axis not in covered
    }
    if len(shape) == 2 and not covered and not all(coordinates.values()):
        return None
    if any(found and shape.count(shape[axis]) > 1 for axis, found in coordinates.items()):
        raise RefusalError(_SQUARE)
    names = tuple(f"dimension {axis + 1}" for axis in range(len(shape)))
    settings = [
        replace(vector, dimensions=(names[axis],), mark="setting")
        for axis, found in coordinates.items()
        for vector in found
    ]
    arrays = [replace(array, dimensions=names) for array in arrays]
    return broadcast(arrays, settings, covered=[names[axis] for axis in covered])


def broadcast(arrays: Sequence[Array], others: Sequence[Array], covered: Sequence[str] = ()) -> list[Array]:
    """Arrays with the same named dimensions as columns, after the settings among `others` that span some of them."""
    names, shape = arrays[0].dimensions, arrays[0].values.shape
    sizes = dict(zip(names, shape, strict=True))
    if len(sizes) < len(names):
        raise RefusalError(_SQUARE)
    settings = [
        other
        for other in others
        if other.dimensions
        and (other.mark == "setting" or can_be_axis(other))
        and len(set(other.dimensions)) == len(other.dimensions) < len(names)
        and tuple(map(sizes.get, other.dimensions)) == other.values.shape
    ]
    spanned = {*covered, *(setting.dimensions[-1] for setting in settings)}
    for axis, name in enumerate(names):
        if name not in spanned and len(names) > 1:
            settings.insert(0, Array((name,), np.arange(1, shape[axis] + 1), mark="position", dimensions=(name,)))
    # The coordinates are repeated for every cell, and count for less than what the file holds.
    check_size(min(arrays[0].values.size, MAX_ROWS) if len(names) > 1 else shape[0], len(arrays))
    if arrays[0].values.size * len(settings) > 4 * MAX_CELLS:
        raise RefusalError(
            f"its {len(settings)} coordinates are too many for its shape {shape}. Save less in one file."
        )
    return [*(replace(setting, values=_spread(setting, sizes)) for setting in settings), *arrays]


def split_matrix(array: Array, lengths: Sequence[int]) -> list[Array]:
    """The columns of a matrix, whose samples run along the dimension with one of `lengths`, or else the longer one."""
    values = array.values
    if values.shape[0] == values.shape[1]:
        raise RefusalError(_SQUARE)
    if max(values.shape, key=lambda length: (length in lengths, length)) == values.shape[0]:
        values = values.T
    check_size(values.shape[1], values.shape[0])
    if values.shape[1] not in lengths:
        return [Array(("",), part) for part in values]
    names = [f"{array.name}:{number}" for number in range(1, len(values) + 1)]
    if len(values) == 2 and values.dtype.kind == "f" and looks_like_sigma(values[1], values[0]):
        return [
            replace(array, values=values[0], aliases=(*array.aliases, names[0])),
            Array((f"{array.name} error",), values[1], array.unit, (names[1],), "assumed"),
        ]
    return [replace(array, path=(name,), values=part, aliases=()) for name, part in zip(names, values, strict=True)]


def by_shape(arrays: Sequence[Array]) -> list[list[Array]]:
    """The arrays in sets that have the same dimensions."""
    sets: dict[Any, list[Array]] = defaultdict(list)
    for array in arrays:
        sets[array.values.shape, array.dimensions].append(array)
    return list(sets.values())


def _spread(setting: Array, sizes: dict[str, int]) -> Any:
    order = [setting.dimensions.index(name) for name in sizes if name in setting.dimensions]
    shape = [size if name in setting.dimensions else 1 for name, size in sizes.items()]
    return np.broadcast_to(setting.values.transpose(order).reshape(shape), tuple(sizes.values()))


def _is_coordinate(vector: Array) -> bool:
    """Along a short dimension any distinct labels will do, such as three detunings or the names of qubits."""
    column = vector.column()
    is_distinct = column.codes.max() + 1 == len(column.codes) and column.role in (None, "total", "reading")
    steps = np.diff(column.values.real)
    return can_be_axis(vector) or (is_distinct and bool(column.problems or np.all(steps > 0) or np.all(steps < 0)))


def _is_mesh(array: Array) -> bool:
    """Whether it is a setting that was saved for every cell: one sweep repeated, or a time that each row sweeps."""
    values = array.values
    if values.dtype.kind not in "iuf":
        return False
    role = interpret(array.name).role
    line = np.moveaxis(values, _swept_dimension(array), -1).reshape(-1, values.shape[_swept_dimension(array)])
    if role == "time":
        return is_ordered(line[0])
    is_repeated = bool(np.all(line == line[0])) and len(np.unique(line[0])) == len(line[0])
    return role in (None, "reading", "index", *AXIS_ROLES) and is_repeated


def _swept_dimension(array: Array) -> int:
    """The dimension along which the first cell is followed by the most distinct values; of equals, the last."""
    values = array.values
    lines = [np.moveaxis(values, axis, -1)[(0,) * (values.ndim - 1)] for axis in range(values.ndim)]
    return max(range(values.ndim), key=lambda axis: (len(set(map(str, lines[axis].tolist()))), axis))
