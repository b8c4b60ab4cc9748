"""Tables from .npy and .npz files. Nothing is unpickled, and no array is loaded before its size is checked."""

import io
import math
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .decoding import other_format
from .names import AXIS_ROLES, VALUE_ROLES, fold, interpret, normalise_unit
from .numbers import parse_column
from .table import MAX_BYTES, MAX_CELLS, Column, Remarks, Table, check_size, listing, printable, quote

NPY_SIGNATURE = b"\x93NUMPY"
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")


def read_npy(data: bytes) -> Table:
    """The table in a 2-D or structured array."""
    return _table(_split_array("", _load(io.BytesIO(data), MAX_BYTES), ()), None)


def read_npz(data: bytes, wanted: Collection[str], remarks: Remarks) -> Table:
    """The table made by the arrays that share a length: that of the `wanted` names, or else of the known ones."""
    arrays, unusable = _load_archive(data)
    lengths = {array.size for array in arrays.values() if array.ndim == 1}
    groups: dict[int, list[tuple[str, NDArray[Any]]]] = defaultdict(list)
    for name, array in arrays.items():
        try:
            for column in _split_array(name, array, lengths) if array.size != 1 else ():
                groups[len(column[1])].append(column)
        except ValueError as error:
            unusable[name] = str(error)

    def importance(name: str) -> int:
        return 10 if fold(name) in wanted else int(interpret(name).role in (*AXIS_ROLES, *VALUE_ROLES))

    ranked = sorted(groups.values(), key=lambda group: (sum(importance(name) for name, _ in group), len(group)))
    columns = ranked.pop() if ranked else []
    for group in ranked:
        for name, array in group:
            unusable[name] = f"it has {len(array)} entries where others have {len(columns[0][1])}. Save equal lengths."
    complete = sum(importance(name) > 0 for name, _ in columns) >= 2
    for name, reason in unusable.items():
        if len(columns) < 2 or (importance(name) and not complete):
            raise ValueError(f"array {quote(name)} cannot be used: {reason}")
    if unusable:
        remarks.note(f"Arrays of another size or type were not read: {listing(map(quote, unusable))}.")
    unit = None
    for name, array in arrays.items():
        if array.size == 1 and columns:
            if array.dtype.kind in "iuf" and interpret(name).role in ("shots", "sigma"):
                columns.append((name, np.full(len(columns[0][1]), array.item())))
            elif array.dtype.kind == "U" and fold(name) in ("time_unit", "t_unit"):
                unit = normalise_unit(_texts(array.ravel())[0])
    return _table(columns, unit)


def _load_archive(data: bytes) -> tuple[dict[str, NDArray[Any]], dict[str, str]]:
    """The arrays of an archive by name, and the reason for each that was not loaded."""
    arrays, unusable = {}, {}
    room = MAX_BYTES
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.namelist() if member.endswith(".npy")]
            if not members:
                is_workbook = {"xl/workbook.xml", "content.xml"}.intersection(archive.namelist())
                raise other_format("a spreadsheet workbook" if is_workbook else "a zip archive without arrays")
            if any(member.header_offset < 0 for member in archive.infolist()):
                raise zipfile.BadZipFile("its directory points outside the file")
            check_size(1, len(members))
            for member in members:
                name = member.removesuffix(".npy")
                try:
                    with archive.open(member) as file:
                        arrays[name] = _load(file, room)
                    room -= arrays[name].nbytes
                except ValueError as error:
                    unusable[name] = str(error)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
        raise ValueError(f"it is a damaged or encrypted archive ({error}). Copy or save it again.") from error
    return arrays, unusable


def _load(file: IO[bytes], room: int) -> NDArray[Any]:
    """One array, if its header declares plain data of at most `room` bytes."""
    damaged = "it is damaged or cut short ({}). Copy or save it again."
    try:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise ValueError(damaged.format("its header cannot be read")) from error
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded. Save plain arrays with numpy.savez.")
    size = math.prod(shape)
    if size > MAX_CELLS or size * dtype.itemsize > room:
        raise ValueError(
            f"its shape {shape} is past the limit of {MAX_CELLS:,} cells or {MAX_BYTES // 10**6} MB. "
            "Save one trace, averaged or cut."
        )
    file.seek(0)
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, OverflowError) as error:
        raise ValueError(damaged.format(error)) from error


def _split_array(name: str, array: NDArray[Any], lengths: Collection[int]) -> list[tuple[str, NDArray[Any]]]:
    """Named columns. The samples of a 2-D array run along the axis with one of `lengths`, or else the longer one."""
    if array.size == 0:
        raise ValueError("it is empty. Save the trace again.")
    array = np.atleast_1d(array.squeeze())
    if array.dtype.names and array.ndim == 1:
        return [(field, array[field]) for field in array.dtype.names if array[field].ndim == 1]
    if array.dtype.names or array.ndim > 2:
        raise ValueError(f"its shape {array.shape} is not that of a table. Save one trace, as columns.")
    if array.ndim == 1:
        return [(name, array)]
    if array.shape[0] == array.shape[1]:
        raise ValueError("it is square, so its samples may be rows or columns. Save named arrays with numpy.savez.")
    if max(array.shape, key=lambda length: (length in lengths, length)) == array.shape[0]:
        array = array.T
    check_size(array.shape[1], array.shape[0])
    return [(f"{name}:{number}" if name and lengths else "", part) for number, part in enumerate(array, 1)]


def _table(arrays: list[tuple[str, NDArray[Any]]], time_unit: str | None) -> Table:
    if len(arrays) < 2:
        raise ValueError("it does not hold both times and values. Save them with numpy.savez(path, t=t, value=value).")
    check_size(len(arrays[0][1]), len(arrays))
    columns = [_column(name, number, array) for number, (name, array) in enumerate(arrays, 1)]
    return Table(
        columns=[replace(column, unit=time_unit) if column.meaning.role == "time" else column for column in columns]
    )


def _texts(array: NDArray[Any]) -> list[str]:
    if array.dtype.kind == "U":  # NumPy hands Python the code points of a damaged file unchecked.
        raw = array.astype(array.dtype.newbyteorder("<")).view(f"V{array.itemsize}")
        return [bytes(cell).decode("utf-32-le", "replace").strip("\0 ") for cell in raw]
    return [cell.decode("latin-1").strip() if isinstance(cell, bytes) else str(cell) for cell in array]


def _column(name: str, number: int, array: NDArray[Any]) -> Column:
    name = printable(name)
    if array.dtype.kind not in "biufc":
        return parse_column(_texts(array), name=name, number=number, unit=None, mark=".")
    with np.errstate(all="ignore"):  # What does not fit a double becomes infinite, and is left out as such.
        return Column(name=name, number=number, values=array.astype(complex if array.dtype.kind == "c" else float))
