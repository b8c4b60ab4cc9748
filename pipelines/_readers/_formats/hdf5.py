"""HDF5: plain datasets, netCDF-4 (which quantify, QCoDeS and xarray write), and labcore's .ddh5."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._tables import Array, Budget, attribute_texts, printable_name
from .hdf5_access import ELSEWHERE, attributes, is_group, load, members
from .labber import is_labber, read_labber
from .netcdf import variables
from .pycqed import is_pycqed, read_pycqed
from .qcodes import with_loops

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(data: bytes) -> bool:
    """Whether the signature stands at the start, or after a block of the user's own."""
    return any(data.startswith(_SIGNATURE, offset) for offset in (0, *(512 << shift for shift in range(12))))


def read_hdf5(data: bytes) -> list[Array]:
    """The arrays of a file, by the conventions of the program that wrote it."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        return read_group(file)


def is_open_group(source: Any) -> bool:
    """Whether it is a file or a group that the user has opened with h5py."""
    return any(base.__name__ == "Group" and base.__module__.startswith("h5py") for base in type(source).__mro__)


def read_group(group: Any) -> list[Array]:
    """The arrays of an open file, or of one group in it."""
    if not group:
        raise ValueError("its HDF5 file is closed. Give the path, or analyse it while it is open.")
    if is_labber(group):
        return read_labber(group, Budget())
    if is_pycqed(group):
        return read_pycqed(group, Budget())
    return list(_walk(group, (), Budget(), {group}))


def _walk(group: Any, path: tuple[str, ...], budget: Budget, seen: set[Any]) -> Iterator[Array]:
    stored = []
    for name, node in members(group):
        here = (*path, printable_name(name))
        budget.visit(here)
        if node is None:
            yield Array(here, problem=ELSEWHERE)
        elif is_group(node):
            if node not in seen:
                seen.add(node)
                yield from _walk(node, here, budget, seen)
        elif not "".join(attribute_texts(own := attributes(node), "NAME")).startswith("This is a netCDF dimension"):
            try:
                values = load(node, budget)
            except ValueError as error:
                yield Array(here, problem=str(error))
                continue
            if _is_plain(values):
                stored.append((with_loops(Array(here, values, dimensions=_dimensions(node, own)), own), own))
    shared, lengths = attributes(group), dict[str, int]()
    for array, _ in stored:
        for name, length in zip(array.dimensions, array.values.shape, strict=False):
            lengths[name] = max(length, lengths.get(name, 0))
    for array, (_, own) in zip(variables(stored, shared), stored, strict=True):
        yield from _named_columns(_padded(array, lengths, budget) if "DIMENSION_LIST" in own else array, own)
    # Shots and units are often attributes of the group.
    for key, value in shared.items():
        if isinstance(value, str | bytes) or (getattr(value, "shape", None) == () and value.dtype.kind in "biuf"):
            yield Array((*path, printable_name(key)), _as_array(value))


def _padded(array: Array, lengths: dict[str, int], budget: Budget) -> Array:
    """Along an unlimited dimension, netCDF stores a variable only as far as it was written."""
    values = array.values
    shape = [lengths.get(name, 0) if not name.startswith("dimension ") else 0 for name in array.dimensions]
    gaps = [(0, max(full - own, 0)) for full, own in zip(shape, values.shape, strict=False)]
    if len(gaps) != values.ndim or not np.any(gaps) or values.dtype.kind not in "iufc":
        return array
    budget.spend([own + gap for own, (_, gap) in zip(values.shape, gaps, strict=True)], 8)
    return replace(array, values=np.pad(values * 1.0, gaps, constant_values=np.nan))


def _as_array(value: Any) -> Any:
    return np.asarray(printable_name(value) if isinstance(value, str | bytes) else value)


def _is_plain(values: Any) -> bool:
    """Whether it holds only numbers and text, and no references into the file."""
    if values.dtype.names:
        return all(_is_plain(values[name]) for name in values.dtype.names)
    return values.dtype.kind != "O" or all(isinstance(cell, str | bytes) for cell in values.flat)


def _dimensions(dataset: Any, own: dict[str, Any]) -> tuple[str, ...]:
    """The names of the dimension scales that are attached to a dataset. A scale is its own."""
    if attribute_texts(own, "CLASS") == ["DIMENSION_SCALE"]:
        scales = [dataset]
    else:
        scales = [dataset.file[found[0]] if len(found) else None for found in own.get("DIMENSION_LIST", ())]
    return tuple(
        f"dimension {number}" if scale is None else printable_name(scale.name.rpartition("/")[2])
        for number, scale in enumerate(scales, 1)
    )


def _named_columns(array: Array, own: dict[str, Any]) -> list[Array]:
    """The columns of a matrix whose attributes name them, or else the array as it is."""
    names, units = attribute_texts(own, "column_names", "columns", "labels"), attribute_texts(own, "units")
    if len(names) == 1:
        names = [name.strip() for name in names[0].split(",")]
    if array.values.ndim != 2 or len(names) not in array.values.shape:
        return [array]
    parts = array.values.T if array.values.shape[1] == len(names) else array.values
    return [
        Array((*array.path, name), part, units[index] if len(units) == len(names) else None)
        for index, (name, part) in enumerate(zip(names, parts, strict=True))
    ]
