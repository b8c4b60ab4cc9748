"""MATLAB files: up to version 7, which SciPy reads, and version 7.3, which is HDF5."""

import io
import struct
import zlib
from typing import Any

import numpy as np

from .._tables import MAX_BYTES, Array, LoadLimit, RefusalError, attribute_texts
from .hdf5 import is_hdf5
from .hdf5_nodes import ELSEWHERE, attributes, is_group, load, members
from .nested import read_nested

_COMPRESSED = 15
_OBJECT = Array((), problem="it is a MATLAB object, such as a table. Save plain arrays or structs (see table2struct).")
_PLAIN_CLASSES = ("double", "single", "logical", "char", "cell", "struct", "int", "uint", "canonical empty")


def is_matlab(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")


def read_matlab(data: bytes) -> list[Array]:
    """The arrays of a file. Each struct is a group."""
    if is_hdf5(data):
        import h5py

        with h5py.File(io.BytesIO(data), "r") as file:
            return read_nested(_from_hdf5(file, (), LoadLimit()))
    from scipy.io import loadmat

    _check_unpacked_size(data)
    content = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    return read_nested(_from_scipy(content, (), LoadLimit()))


def _check_unpacked_size(data: bytes) -> None:
    """Unpack each compressed variable a megabyte at a time, keeping none of it."""
    position, room = 128, MAX_BYTES
    while position + 8 <= len(data):
        kind, size = struct.unpack_from("<II" if data[126:128] == b"IM" else ">II", data, position)
        packed = data[position + 8 : position + 8 + size] if kind == _COMPRESSED else b""
        stream = zlib.decompressobj()
        while packed and not stream.eof:
            room -= len(stream.decompress(packed, 10**6))
            packed = stream.unconsumed_tail
            if room < 0:
                raise RefusalError(f"it unpacks past the limit of {MAX_BYTES // 10**6} MB. Save less in one file.")
        position += 8 + size


def _from_scipy(value: Any, path: tuple[str, ...], limit: LoadLimit) -> Any:
    if isinstance(value, dict):
        limit.visit(path)
        return {name: _from_scipy(item, (*path, name), limit) for name, item in value.items()}
    if type(value) is not np.ndarray:
        return _OBJECT
    limit.spend(value.shape, 1)
    if value.dtype.names:
        records = [{name: record[name] for name in value.dtype.names} for record in value.flat]
        return _collected([_from_scipy(record, path, limit) for record in records], value.shape)
    if value.dtype.kind == "O":
        limit.visit(path)
        return _collected([_from_scipy(item, (*path, ""), limit) for item in value.flat], value.shape)
    return value.item() if value.size == 1 else value


def _collected(items: list[Any], shape: tuple[int, ...]) -> Any:
    """The items of a cell or struct array: one by itself, a list, or a list of rows."""
    if len(items) == 1:
        return items[0]
    return items if len(items) in (0, *shape) else [items[i : i + shape[-1]] for i in range(0, len(items), shape[-1])]


def _from_hdf5(node: Any, path: tuple[str, ...], limit: LoadLimit) -> Any:
    limit.visit(path)
    if node is None:
        return Array((), problem=ELSEWHERE)
    own = attributes(node)
    kind = "".join(attribute_texts(own, "MATLAB_class"))
    if "MATLAB_sparse" in own or (kind and not kind.startswith(_PLAIN_CLASSES)):
        return _OBJECT
    if is_group(node):
        children = {name: child for name, child in members(node) if not name.startswith("#")}
        fields = {name: _from_hdf5(child, (*path, name), limit) for name, child in children.items()}
        # Each field of an array of structs is a list of references that has no class of its own.
        if fields and all(
            isinstance(fields[name], list) and "MATLAB_class" not in children[name].attrs for name in fields
        ):
            return [dict(zip(fields, record, strict=True)) for record in zip(*fields.values(), strict=True)]
        return fields
    try:
        values: Any = np.empty(0) if own.get("MATLAB_empty") else load(node, limit).T  # MATLAB stores by column.
    except ValueError as error:
        return Array((), problem=str(error))
    if values.dtype.kind == "O":
        return _collected([_from_hdf5(node.file[link], (*path, ""), limit) for link in values.flat], values.shape)
    if kind == "char":
        rows = ["".join(map(chr, row)) for row in np.atleast_2d(values)]
        return rows[0] if len(rows) == 1 else rows
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    return values.item() if values.size == 1 else values
