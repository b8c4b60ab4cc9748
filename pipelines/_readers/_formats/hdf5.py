"""HDF5: plain datasets, netCDF-4, labcore's .ddh5, and the layouts of Labber and PycQED."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import (
    Array,
    Attributes,
    LoadLimit,
    RefusalError,
    attribute_texts,
    has_structure,
    printable_name,
    standardised,
    texts,
)
from .hdf5_nodes import ELSEWHERE, attributes, is_group, load, member, members
from .netcdf import gathered, variables
from .pandas_hdf5 import is_pandas, read_stored_frame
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
        raise RefusalError("its HDF5 file is closed. Give the path, or analyse it while it is open.")
    if is_labber(group):
        return read_labber(group, LoadLimit())
    if is_pycqed(group):
        return read_pycqed(group, LoadLimit())
    return list(_walk(group, (), LoadLimit(), {group}))


def _walk(group: Any, path: tuple[str, ...], limit: LoadLimit, seen: set[Any]) -> Iterator[Array]:
    if is_pandas(group):
        yield from read_stored_frame(group, path, limit)
        return
    stored = []
    for name, node in members(group):
        here = (*path, printable_name(name))
        limit.visit(here)
        if node is None:
            yield Array(here, problem=ELSEWHERE)
        elif is_group(node):
            if node not in seen:
                seen.add(node)
                yield from _walk(node, here, limit, seen)
        elif not "".join(attribute_texts(own := attributes(node), "NAME")).startswith("This is a netCDF dimension"):
            try:
                values = load(node, limit)
            except ValueError as error:
                yield Array(here, problem=str(error))
                continue
            if _is_plain(values):
                stored.append((with_loops(Array(here, values, dimensions=_dimensions(node, own)), own), own))
    stored, shared, lengths = gathered(stored), attributes(group), dict[str, int]()
    for array, _ in stored:
        for name, length in zip(array.dimensions, array.values.shape, strict=False):
            lengths[name] = max(length, lengths.get(name, 0))
    for array, (_, own) in zip(variables(stored, shared), stored, strict=True):
        yield from _named_columns(_padded(array, lengths, limit) if "DIMENSION_LIST" in own else array, own)
    # Shots and units are often attributes of the group.
    for key, value in shared.items():
        if isinstance(value, str | bytes) or (getattr(value, "shape", None) == () and value.dtype.kind in "biuf"):
            yield Array((*path, printable_name(key)), _as_array(value))


def _padded(array: Array, lengths: dict[str, int], limit: LoadLimit) -> Array:
    """Along an unlimited dimension, netCDF stores a variable only as far as it was written."""
    values = array.values
    shape = [lengths.get(name, 0) if not name.startswith("dimension ") else 0 for name in array.dimensions]
    gaps = [(0, max(full - own, 0)) for full, own in zip(shape, values.shape, strict=False)]
    if len(gaps) != values.ndim or not np.any(gaps) or values.dtype.kind not in "iufc":
        return array
    limit.spend([own + gap for own, (_, gap) in zip(values.shape, gaps, strict=True)], 8)
    return replace(array, values=np.pad(values * 1.0, gaps, constant_values=np.nan))


def _as_array(value: Any) -> Any:
    return np.asarray(printable_name(value) if isinstance(value, str | bytes) else value)


def _is_plain(values: Any) -> bool:
    """Whether it holds only numbers and text, and no references into the file."""
    if values.dtype.names:
        return all(_is_plain(values[name]) for name in values.dtype.names)
    return values.dtype.kind != "O" or all(isinstance(cell, str | bytes) for cell in values.flat)


def _dimensions(dataset: Any, own: Attributes) -> tuple[str, ...]:
    """The names of the dimension scales that are attached to a dataset. A scale is its own."""
    if attribute_texts(own, "CLASS") == ["DIMENSION_SCALE"]:
        scales = [dataset]
    else:
        scales = [dataset.file[found[0]] if len(found) else None for found in own.get("DIMENSION_LIST", ())]
    return tuple(
        f"dimension {number}" if scale is None else printable_name(scale.name.rpartition("/")[2])
        for number, scale in enumerate(scales, 1)
    )


def _named_columns(array: Array, own: Attributes) -> list[Array]:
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


def is_labber(file: Any) -> bool:
    return all(member(file, path) is not None for path in ("Data/Data", "Data/Channel names"))


def read_labber(file: Any, limit: LoadLimit) -> list[Array]:
    """The channels of every log in a file. A log that was appended stands in a group such as `Log_2`."""
    later = [(name, node) for name, node in members(file) if re.fullmatch(r"Log_\d+", name) and is_labber(node)]
    logs = [(("Log_1",) if later else (), file), *(((name,), node) for name, node in later)]
    return [array for path, log in logs for array in _read_log(log, file, path, limit)]


def _read_log(log: Any, file: Any, path: tuple[str, ...], limit: LoadLimit) -> list[Array]:
    def field(table: str, name: str) -> list[str]:
        node = next((node for node in (member(log, table), member(file, table)) if node is not None), None)
        if node is None:
            return []
        rows = load(node, limit)
        fields = rows.dtype.names or ()
        if name in fields or not name:
            return list(map(printable_name, texts(rows[name or fields[0]] if fields else rows)))
        return []

    units = dict(zip(field("Channels", "name"), field("Channels", "unitPhys"), strict=False))
    logged = field("Log list", "")
    names, parts = field("Data/Channel names", "name"), field("Data/Channel names", "info")
    data = load(log["Data/Data"], limit)
    if data.ndim != 3 or data.shape[1] != len(names):
        raise RefusalError(f"its data has the shape {data.shape}, but {len(names)} channels. Export the trace as CSV.")
    channels: dict[str, NDArray[Any]] = {}
    for index, (name, part) in enumerate(zip(names, parts or [""] * len(names), strict=True)):
        values = data[:, index, :].T.ravel()
        channels[name] = channels.get(name, 0) + (1j * values if part == "Imaginary" else values)
    stepped = [name for name in channels if name not in logged] if logged else list(channels)[:1]
    settings = [Array((*path, name), channels[name], units.get(name), mark="setting") for name in stepped]
    measured = [
        Array((*path, name), values, units.get(name), mark="readout" if np.iscomplexobj(values) else None)
        for name, values in channels.items()
        if name not in stepped
    ]
    arrays = [*settings, *measured] if measured else []
    for name in logged:
        if "/" not in name and member(log, f"Traces/{name}") is not None:
            arrays += _read_vectors(log["Traces"], (*path, name), units.get(name), settings, limit)
    return arrays


def _read_vectors(
    group: Any, path: tuple[str, ...], unit: str | None, settings: list[Array], limit: LoadLimit
) -> list[Array]:
    """A channel that holds (sample, real and imaginary part, step), with an axis of its own."""
    name = path[-1]
    spacing, length = member(group, f"{name}_t0dt"), member(group, f"{name}_N")
    if spacing is None or is_group(spacing):
        return [Array((*path, name), problem="it has no evenly spaced axis. Export the trace as CSV.")]
    data, own = load(group[name], limit), attributes(group[name])
    values = (data[:, 0] + 1j * data[:, 1] if data.shape[1] == 2 else data[:, 0]).T
    start, step = load(spacing, limit).reshape(-1, 2)[: len(values)].T
    index = np.arange(values.shape[1])
    if length is not None:  # Shorter vectors are padded.
        values = np.where(index < load(length, limit).reshape(-1, 1)[: len(values)], values, np.nan)
    axis = np.broadcast_to(start[:, None] + step[:, None] * index, values.shape)
    axis_name, axis_unit = ("".join(attribute_texts(own, key)) for key in ("x, name", "x, unit"))
    return [
        *(
            Array((*path, setting.name), setting.values[: len(values)].repeat(len(index)), setting.unit, mark="setting")
            for setting in settings
        ),
        Array((*path, axis_name or "x"), axis.ravel(), axis_unit, mark="setting"),
        Array((*path, name), values.ravel(), unit, mark="readout" if np.iscomplexobj(values) else None),
    ]


def is_pycqed(file: Any) -> bool:
    return member(file, "Experimental Data/Data") is not None and "value_names" in file["Experimental Data"].attrs


def read_pycqed(file: Any, limit: LoadLimit) -> list[Array]:
    """The columns of the measurement. The instrument settings and analyses beside it are not data."""
    group = file["Experimental Data"]
    own, data = attributes(group), load(group["Data"], limit)
    swept = attribute_texts(own, "sweep_parameter_names", "sweep_parameter_name")
    names = swept + attribute_texts(own, "value_names")
    units = attribute_texts(own, "sweep_parameter_units", "sweep_parameter_unit", "value_units")
    if data.ndim != 2 or data.shape[1] != len(names):
        raise RefusalError(f"its data has the shape {data.shape}, but {len(names)} names. Export the trace as CSV.")
    units = units if len(units) == len(names) else [""] * len(names)
    arrays = [
        Array((name,), values, unit, mark="setting" if index < len(swept) else None)
        for index, (name, values, unit) in enumerate(zip(names, data.T, units, strict=True))
    ]
    measured = arrays[len(swept) :]
    if len(measured) == 2 and _are_quadratures(*measured):
        arrays[-2:] = [replace(array, aliases=(part,)) for array, part in zip(measured, "IQ", strict=True)]
    return arrays


def _are_quadratures(first: Array, second: Array) -> bool:
    """Whether two integration weights are I and Q of one qubit. Those of two qubits do not lie on one line."""
    if not all(re.fullmatch(r"(raw )?w\d+", array.name) for array in (first, second)):
        return False
    points = first.values + 1j * second.values.astype(float)
    points = points[np.isfinite(points)]
    if len(points) < 8:
        return False
    points = standardised(points)
    turned = points * np.exp(-0.5j * np.angle(np.sum(points**2)))
    width = turned.imag.std() / (turned.real.std() or 1)
    return bool(width < 0.04 or (width < 0.5 and not has_structure(turned.imag)))
