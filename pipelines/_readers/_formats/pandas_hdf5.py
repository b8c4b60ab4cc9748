"""Frames and series that pandas stored in HDF5, in its fixed format and in its table format.

Nothing is unpickled. The fixed format pickles whole columns of text, and those are not read. The table format keeps the
columns' names in the text form of a pickled list, from which only the spelled-out words and numbers are picked.
"""

import pickletools
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import Array, LoadLimit, RefusalError, attribute_texts, object_array, texts
from .frames import FrameContent, Level, frame_arrays
from .hdf5_nodes import attributes, load, member

_EXPORT = 'Save it with to_hdf(…, format="table") or to_csv.'
_PICKLED = f"pandas pickled it, and pickles are never loaded. {_EXPORT}"
_NO_NAME = b"N."  # None, as PyTables stores it.
_LITERALS = ("UNICODE", "STRING", "INT", "LONG", "FLOAT", "NONE")
_PUNCTUATION = ("MARK", "LIST", "TUPLE", "DICT", "APPEND", "SETITEM", "STOP")


def is_pandas(group: Any) -> bool:
    return _kind(group, "pandas_type") in ("frame", "series", "frame_table", "series_table")


def read_stored_frame(group: Any, path: tuple[str, ...], limit: LoadLimit) -> list[Array]:
    """The index and the columns of the frame or series that a group holds."""
    read = {"frame": _fixed_frame, "series": _fixed_series}.get(_kind(group, "pandas_type"), _table)
    try:
        arrays = frame_arrays(read(group, limit))
    except RefusalError as error:
        return [Array((*path, ""), problem=str(error))]
    return [replace(array, path=(*path, *array.path)) for array in arrays]


def _fixed_series(group: Any, limit: LoadLimit) -> FrameContent:
    if _is_pickled(node := _dataset(group, "values")):
        raise RefusalError(_PICKLED)
    name = _name(group)
    return FrameContent(_levels(group, "index", limit), ["value" if name is None else name], [_values(node, limit)])


def _fixed_frame(group: Any, limit: LoadLimit) -> FrameContent:
    index, across = _levels(group, "axis1", limit), _levels(group, "axis0", limit)
    by_label: dict[Any, NDArray[Any] | None] = {}
    for block in range(int(attributes(group)["nblocks"])):
        labels, node = _labels(_levels(group, f"block{block}_items", limit)), _dataset(group, f"block{block}_values")
        if _is_pickled(node):
            by_label |= dict.fromkeys(labels)
        else:
            by_label |= zip(labels, _values(node, limit).reshape(-1, len(labels)).T, strict=True)
    columns = {label: values for label in _labels(across) if (values := by_label[label]) is not None}
    pickled = [str(label) for label, values in by_label.items() if values is None]
    # A column of text may tell traces apart. It cannot if the rows are a single sweep.
    if pickled and not any(map(_is_one_sweep, [*columns.values(), *(values for name, values in index if name)])):
        raise RefusalError(f"its column {pickled[0]!r} may tell traces apart, but {_PICKLED}")
    frame = FrameContent(index, list(columns), list(columns.values()), across[0].name)
    return replace(frame, unread=dict.fromkeys(pickled, _PICKLED))


def _is_one_sweep(values: NDArray[Any]) -> bool:
    column = Array(("",), values).column()
    return column.is_swept and not column.is_counter and len(np.unique(column.values)) == len(values)


def _table(group: Any, limit: LoadLimit) -> FrameContent:
    node = _dataset(group, "table")
    rows, own, shared = load(node, limit), attributes(node), attributes(group)
    limit.spend((len(rows), rows.itemsize // 8), 0)
    by_label: dict[Any, NDArray[Any]] = {}
    for field in (rows.dtype.names or ())[1:]:
        block = _typed(rows[field], _kind(node, f"{field}_dtype")).reshape(len(rows), -1)
        if _kind(node, f"{field}_meta") == "category":
            categories = _table(_dataset(group, f"meta/{field}/meta"), limit).columns[0]
            block = object_array([*texts(categories), None])[block]
        words = _literals(own[f"{field}_kind"])
        if len(words) < block.shape[1]:
            raise RefusalError("pandas pickled its columns' names, and pickles are never loaded. Save it with to_csv.")
        levels = len(words) // block.shape[1]
        labels = words if levels == 1 else [tuple(words[i : i + levels]) for i in range(0, len(words), levels)]
        by_label |= zip(labels, block.T, strict=True)
    order = {word: place for place, word in enumerate(_literals(shared["non_index_axes"])[1:])}
    labels = sorted(by_label, key=lambda label: order.get(label, 0))
    index = Level(_word_after("index_name", shared["info"]), _typed(rows["index"], _kind(node, "index_kind")))
    return FrameContent([index], labels, [by_label[label] for label in labels], _word_after("names", shared["info"]))


def _literals(stored: bytes, *, may_hold_objects: bool = False) -> list[Any]:
    """The words and numbers that an attribute spells out, in order. Nothing that it describes is built or called."""
    remembered: dict[Any, Any] = {}
    found, last = [], None
    for code, argument, _ in pickletools.genops(bytes(stored)):
        if code.name == "PUT":
            remembered[argument] = last
        elif code.name in (*_LITERALS, "GET"):
            found.append(last := remembered.get(argument) if code.name == "GET" else argument)
        elif code.name in _PUNCTUATION or may_hold_objects:
            last = None
        else:
            return []
    return found


def _word_after(key: str, stored: bytes) -> Any:
    words = _literals(stored, may_hold_objects=True)
    return words[words.index(key) + 1] if key in words[:-1] else None


def _levels(group: Any, axis: str, limit: LoadLimit) -> list[Level]:
    """The index along one axis, which has several levels if it is a MultiIndex."""
    if _kind(group, f"{axis}_variety") != "multi":
        return [_level(_dataset(group, axis), limit)]
    levels = []
    for number in range(int(attributes(group)[f"{axis}_nlevels"])):
        name, values = _level(_dataset(group, f"{axis}_level{number}"), limit)
        codes = load(_dataset(group, f"{axis}_label{number}"), limit)
        levels.append(Level(name, values[codes] if codes.min() >= 0 else object_array([*texts(values), None])[codes]))
    return levels


def _level(node: Any, limit: LoadLimit) -> Level:
    if _is_pickled(node):
        raise RefusalError("pandas pickled its labels, and pickles are never loaded. Save it with to_csv.")
    return Level(_name(node), _values(node, limit))


def _labels(levels: list[Level]) -> list[Any]:
    parts = [list(values) if values.dtype.kind in "iufm" else texts(values) for _, values in levels]
    return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))


def _values(node: Any, limit: LoadLimit) -> NDArray[Any]:
    if "shape" in node.attrs:  # It stands in for an array without entries.
        raise RefusalError("it is empty. Save the trace again.")
    return _typed(load(node, limit), _kind(node, "value_type") or _kind(node, "kind"))


def _typed(values: NDArray[Any], kind: str) -> NDArray[Any]:
    """Dates and durations are stored as whole numbers, of nanoseconds unless the type names a unit."""
    match = re.match(r"(datetime64|timedelta64)(?:\[([mun]?s))?", kind)
    return values.astype(f"{match[1]}[{match[2] or 'ns'}]") if match else values


def _dataset(group: Any, name: str) -> Any:
    if (node := member(group, name)) is None:
        raise RefusalError(f"it lacks the part {name!r} of pandas' layout. Copy or save it again.")
    return node


def _is_pickled(node: Any) -> bool:
    return _kind(node, "PSEUDOATOM") == "object"


def _name(node: Any) -> Any:
    name = attributes(node).get("name", _NO_NAME)
    return None if isinstance(name, bytes) and name == _NO_NAME else name


def _kind(node: Any, key: str) -> str:
    return "".join(attribute_texts({key: node.attrs[key]} if key in node.attrs else {}, key))
