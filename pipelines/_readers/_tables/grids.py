"""Tables from the arrays that stand in one group: those of one length side by side, and scans unrolled."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array
from .names import AXIS_ROLES, interpret
from .patterns import is_ordered, looks_like_sigma
from .table import MAX_CELLS, MAX_ROWS, check_size

_SQUARE = (
    "it is square, so its samples may be rows or columns. Save each trace as an array of its own, or name the "
    "dimensions, as netCDF does."
)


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
        raise ValueError(_SQUARE)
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
        raise ValueError(_SQUARE)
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
        raise ValueError(f"its {len(settings)} coordinates are too many for its shape {shape}. Save less in one file.")
    return [*(replace(setting, values=_spread(setting, sizes)) for setting in settings), *arrays]


def split_matrix(array: Array, lengths: Sequence[int]) -> list[Array]:
    """The columns of a matrix, whose samples run along the dimension with one of `lengths`, or else the longer one."""
    values = array.values
    if values.shape[0] == values.shape[1]:
        raise ValueError(_SQUARE)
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
