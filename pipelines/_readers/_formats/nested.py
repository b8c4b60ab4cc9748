"""Arrays from nested dictionaries and lists, as JSON, MATLAB's structs and Python's own objects hold them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Number
from typing import Any

import numpy as np

from .._tables import (
    MAX_DEPTH,
    Array,
    LoadLimit,
    RefusalError,
    described,
    is_number,
    is_quantity,
    object_array,
    printable_name,
    split_quantity,
)
from .tallies import tallied

_Path = tuple[str, ...]
_OUTCOME = re.compile(r"[01][01 _]*|0b[01]+|0x[0-9a-fA-F]+")


def read_nested(content: Any) -> list[Array]:
    """Every array in the content. An `Array` in it is taken as it is, under the name that it has there."""
    return list(_walk(content, (), LoadLimit()))


def is_counts(node: Any) -> bool:
    """Whether it is a dictionary from outcomes to how often each came up."""
    return isinstance(node, Mapping) and all(
        isinstance(count, Number) and (isinstance(key, Integral) or (isinstance(key, str) and _OUTCOME.fullmatch(key)))
        for key, count in node.items()
    )


def _is_list(node: Any) -> bool:
    return isinstance(node, list | tuple | range) or (hasattr(node, "__array__") and np.ndim(node) > 0)


def _is_scalar(node: Any) -> bool:
    return isinstance(node, float | int | str | None) or not (_is_list(node) or isinstance(node, Mapping | Array))


def _walk(node: Any, path: _Path, limit: LoadLimit) -> Iterator[Array]:
    limit.visit(path)
    node, unit = split_quantity(node)
    if unit:
        yield from (replace(array, unit=unit) for array in _walk(node, path, limit))
    elif isinstance(node, Array):
        yield replace(node, path=path)
    elif isinstance(node, Mapping):
        yield from _walk_mapping(node, path, limit)
    elif hasattr(node, "__array__"):
        limit.spend(np.shape(node), 1)
        values = np.asarray(node)
        if values.dtype.kind in "OU" and values.ndim in (1, 2) and (counts := tallied(values)) is not values:
            values = object_array(counts)
        if np.ma.isMaskedArray(node) and values.dtype.kind in "biufc":
            values = np.where(np.ma.getmaskarray(node), np.nan, values)
        # A dataset of h5py and an array of xarray keep their unit among their attributes.
        attributes = getattr(node, "attrs", None)
        yield Array(
            path or ("",), values, described(path, values, attributes).unit if isinstance(attributes, Mapping) else None
        )
    elif _is_list(node):
        yield from _walk_list(node, path, limit)
    else:
        yield Array(path or ("",), _values([node]).reshape(()))


def _walk_mapping(node: Mapping[Any, Any], path: _Path, limit: LoadLimit) -> Iterator[Array]:
    lists = [key for key, value in node.items() if _is_list(value)]
    rows = [key for key in lists if key in ("data", "rows", "values")]
    if "columns" in lists and rows and all(map(_is_list, node[rows[0]])):  # pandas' "split" layout.
        yield from _walk_rows(node["columns"], node[rows[0]], path, limit)
        if "index" in lists:
            yield from _walk(node["index"], (*path, "index"), limit)
    elif len(lists) == 1 and lists[0] in ("data", "value", "values") and {"unit", "units"} & set(node) and path:
        for array in _walk(node[lists[0]], path, limit):
            yield described(array.path, array.values, node, problem=array.problem)
    elif len(node) > 2 and (records := _by_key(node)):
        # pandas writes each column as a dictionary by row, and a trace may be a dictionary by time.
        stem, keys = _split_keys(node)
        is_index = all(key.isdecimal() for key in keys) and all(map(_is_scalar, records))
        if is_index and path:
            yield from _walk_list(records, path, limit)
            yield Array((*path[:-1], "index"), _values(keys))
        else:
            has_fields = isinstance(records[0], Mapping) and not all(map(is_counts, records))
            yield Array(
                (*path, stem or ("key" if has_fields else "x")), _values(keys), mark=None if has_fields else "setting"
            )
            yield from _walk_list(records, path if has_fields else (*path, "value"), limit)
    elif parallel := _parallel_lists(node):
        for number, items in enumerate(zip(*(node[key] for key in parallel), strict=True), 1):
            yield from _walk(dict(zip(parallel, items, strict=True)), (*path, f"item {number}"), limit)
        yield from _walk({key: value for key, value in node.items() if key not in parallel}, path, limit)
    else:
        arrays = [array for key, value in node.items() for array in _walk(value, (*path, printable_name(key)), limit)]
        yield from _with_one_index(arrays, (*path, "index"))


def _parallel_lists(node: Mapping[Any, Any]) -> list[Any]:
    """The keys of lists that hold the times or the values of each trace, where traces differ in length."""
    by_lengths: dict[tuple[int, ...], list[Any]] = {}
    for key, value in node.items():
        if isinstance(value, list) and all(isinstance(item, list | np.ndarray) and _is_list(item) for item in value):
            by_lengths.setdefault(tuple(map(len, value)), []).append(key)
    return next((keys for lengths, keys in by_lengths.items() if len(keys) > 1 and len(set(lengths)) > 1), [])


def _with_one_index(arrays: list[Array], path: _Path) -> list[Array]:
    """Columns that are dictionaries by row each bring their keys, which must be the same for the rows to match."""
    indices = [array for array in arrays if array.path == path]
    if any(not np.array_equal(index.values, indices[0].values) for index in indices[1:]):
        raise RefusalError("its columns are dictionaries with different keys. Save them as lists of one length.")
    return [array for array in arrays if array not in indices[1:]]


def _split_keys(node: Mapping[Any, Any]) -> tuple[str, list[str]]:
    """The word that all keys start with, as in "tau=0.5", and the keys without it."""
    keys = [str(key) for key in node]
    stem = re.match(r"(?:([^\W\d_]+) ?[=_: ] ?)?", keys[0])
    if stem and stem[1] and all(key.startswith(stem[0]) for key in keys):
        return stem[1], [key.removeprefix(stem[0]) for key in keys]
    return "", keys


def _by_key(node: Mapping[Any, Any]) -> list[Any]:
    """The rows of a dictionary whose keys are numbers. The list is empty for any other, and for one of counts."""
    stem, keys = _split_keys(node)
    if not all(map(is_number, keys)):
        return []
    rows = list(tallied(list(node.values())))
    if stem and not all(map(is_counts, rows)):
        return []
    if all(map(_is_scalar, rows)):
        return [] if is_counts(node) and all(isinstance(key, str) for key in node) else rows
    return rows if all(map(_record, rows)) or all(map(is_counts, rows)) else []


def _walk_list(node: Sequence[Any], path: _Path, limit: LoadLimit) -> Iterator[Array]:
    node = tallied(node)
    if any(map(is_quantity, node)):  # Each has a unit of its own, which a matrix would lose.
        yield from _walk_mapping({f"column {number}": item for number, item in enumerate(node, 1)}, path, limit)
    elif all(map(_is_scalar, node)):
        limit.spend((len(node),), 1)
        yield Array(path or ("",), _values(node))
    elif any(item is not None for item in node) and all(item is None or is_counts(item) for item in node):
        yield Array(path or ("counts",), object_array([item or {} for item in node]))
    elif all(records := [_record(item) for item in node]):
        names = list(dict.fromkeys(name for record in records for name in record))
        limit.spend((len(records), len(names)), 0)
        for name in names:
            # Records and the lists beside them may differ in length, so the records are a group of their own.
            yield from _walk([record.get(name) for record in records], (*path, name), limit)
    elif all(map(_is_list, node)) and _is_header(node[0]) and len(node) > 2:
        yield from _walk_rows(node[0], node[1:], path, limit)
    elif (shape := _shape(node)) and len(shape) > 1:
        limit.spend(shape, 1)
        cells = list(_cells(node))
        if len(shape) == 2 and not all(map(_is_scalar, cells)):  # Pairs of a time and its counts.
            yield from _walk_rows([f"column {i + 1}" for i in range(shape[1])], node, path, limit)
        else:
            yield Array(path or ("",), _values(cells).reshape(shape))
    else:
        names = [_title(item) for item in node]
        is_named = all(names) and len(set(names)) == len(names)
        for number, (item, name) in enumerate(zip(node, names, strict=True), 1):
            yield from _walk(item, (*path, name if is_named else f"item {number}"), limit)


def _walk_rows(names: Sequence[Any], rows: Sequence[Any], path: _Path, limit: LoadLimit) -> Iterator[Array]:
    if any(len(row) != len(names) for row in rows):
        raise RefusalError(f"its rows do not all have the {len(names)} cells that are named. Save rows of one length.")
    for index, name in enumerate(names):
        yield from _walk([row[index] for row in rows], (*path, printable_name(name)), limit)


def _is_header(row: Sequence[Any]) -> bool:
    return len(row) > 1 and all(isinstance(cell, str) for cell in row) and not all(map(is_number, row))


def _record(node: Any, depth: int = 0) -> dict[str, object]:
    """A dictionary of single values and counts, with those of inner dictionaries drawn up. Empty for all else."""
    if not isinstance(node, Mapping) or depth > 3:
        return {}
    # Beside the counts of one circuit, a list holds settings such as its qubits, and is no trace.
    fields, has_counts = {}, any(is_counts(value) and value for value in node.values())
    for key, value in node.items():
        if _is_scalar(value) or (is_counts(value) and value):
            fields[printable_name(key)] = value
        elif inner := _record(value, depth + 1):
            fields |= {f"{printable_name(key)}.{name}": item for name, item in inner.items()}
        elif not has_counts and (not isinstance(value, Mapping) or value):
            return {}
    return fields


def _title(node: Any) -> str:
    """What an item of a list calls itself."""
    for key in ("name", "label", "qubit", "id") if isinstance(node, Mapping) else ():
        if isinstance(node.get(key), str | Integral):
            return printable_name(node[key] if isinstance(node[key], str) else f"{key}={node[key]}")
    return ""


def _shape(node: Any, depth: int = 0) -> tuple[int, ...] | None:
    """The shape of lists within lists, or None if they are ragged."""
    if not _is_list(node):
        return () if _is_scalar(node) or is_counts(node) else None
    if isinstance(node, np.ndarray):
        return node.shape
    shapes = {_shape(item, depth + 1) for item in node} if depth < MAX_DEPTH else set()
    inner = shapes.pop() if len(shapes) == 1 else None
    return None if inner is None else (len(node), *inner)


def _cells(node: Any) -> Iterator[Any]:
    for item in node:
        if _is_list(item):
            yield from _cells(item)
        else:
            yield item


def _values(cells: Sequence[Any]) -> Any:
    """Numbers as a numeric array, with NaN for None. Anything else stays as it is, to be read as text."""
    if all(cell is None or isinstance(cell, float | int | Number | np.bool_) for cell in cells):
        values = np.array([np.nan if cell is None else cell for cell in cells])
        if values.dtype.kind != "O":
            return values
    return object_array(cells)
