"""netCDF's conventions, which say what was swept and how values are packed, and its classic file format."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core import SECONDS
from .._tables import (
    Array,
    Attributes,
    LoadLimit,
    Mark,
    RefusalError,
    as_dates,
    attribute_texts,
    described,
    normalise_unit,
    printable_name,
    quote,
    seconds_of,
)

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02")
# What the library writes into the floating-point cells that were never set.
_DEFAULT_FILL = 9.969209968386869e36


def read_netcdf(data: bytes) -> list[Array]:
    """The variables of a classic file. They are not compressed, so the size of the file limits them."""
    from scipy.io import netcdf_file

    stored, limit = [], LoadLimit()
    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        for name, variable in file.variables.items():
            limit.spend(variable.data.shape, variable.data.itemsize)
            values, dimensions = np.array(variable.data), tuple(map(printable_name, variable.dimensions))
            if values.dtype.kind == "S" and values.ndim:  # Text has a last dimension of single characters.
                values, dimensions = values.view(f"S{values.shape[-1]}")[..., 0], dimensions[:-1]
            stored.append((Array((printable_name(name),), values, dimensions=dimensions), variable._attributes))
        return variables(gathered(stored), file._attributes)


def gathered(stored: Sequence[tuple[Array, Attributes]]) -> list[tuple[Array, Attributes]]:
    """The variables, with the settings of each point in place of a coordinate that only numbers the cells of a grid.

    The CF conventions call that "compression by gathering". QCoDeS uses it for scans that stop early or leave the grid.
    """
    stored = list(stored)
    for cells, own in [item for item in stored if attribute_texts(item[1], "compress")]:
        names = " ".join(attribute_texts(own, "compress")).split()
        by_name = {item[0].name: item for item in stored if item[0].values.ndim == 1}
        if cells.values.dtype.kind not in "iu" or not set(names) <= by_name.keys():
            continue
        grid = [by_name[name] for name in names]
        try:
            places = np.unravel_index(cells.values, [len(array.values) for array, _ in grid])
        except ValueError as error:
            raise RefusalError(f"{quote(cells.name)} points outside its grid. Copy or save it again.") from error
        others = [item for item in stored if item[0] is not cells and item[0].name not in names]
        still_used = {name for array, _ in others for name in array.dimensions}
        stored = [*others, *(item for item in grid if item[0].name in still_used)]
        for (array, own), place in reversed(list(zip(grid, places, strict=True))):
            setting = replace(array, values=array.values[place], dimensions=cells.dimensions)
            stored.insert(0, (setting, {**own, "is_setpoint": "True"}))
    return stored


def variables(stored: Sequence[tuple[Array, Attributes]], shared: Attributes) -> list[Array]:
    """The arrays of one group, described by their own attributes and by those of the group."""
    every = [shared, *(own for _, own in stored)]
    settings = {name for own in every for text in attribute_texts(own, "coordinates") for name in text.split()}
    settings |= {name for own in every for name in attribute_texts(own, "axes")}  # labcore and NeXus.
    is_quantify = "tuid" in shared
    arrays = []
    for array, own in stored:
        values, own = _with_dates(_unpacked(array.values, own), own)
        is_setting = (
            array.name in settings
            or array.dimensions == (array.name,)
            or attribute_texts(own, "is_setpoint") == ["True"]
            or (is_quantify and re.fullmatch(r"x\d+", array.name))
        )
        is_readout = values.dtype.kind == "c" and (is_quantify or "axes" in own or "run_id" in shared)
        mark: Mark | None = "setting" if is_setting else "readout" if is_readout else None
        arrays.append(replace(described(array.path, values, own), mark=mark, dimensions=array.dimensions))
    return arrays


def _with_dates(values: NDArray[Any], own: Attributes) -> tuple[NDArray[Any], Attributes]:
    """Numbers in a unit like "hours since 2026-01-01" as the time stamps that they are."""
    unit, _, start = "".join(attribute_texts(own, "units")).partition(" since ")
    seconds, origin = {**SECONDS, "days": 86400.0}.get(normalise_unit(unit) or ""), seconds_of([start.strip()])
    if seconds is None or origin is None or values.dtype.kind not in "iuf":
        return values, own
    return as_dates(origin[0] + values * seconds), {**own, "units": ""}


def _unpacked(values: NDArray[Any], own: Attributes) -> NDArray[Any]:
    if values.dtype.kind not in "iuf":
        return values

    def numbers(key: str) -> list[Any]:
        found = np.ravel(own.get(key, []))
        return found.tolist() if found.dtype.kind in "iuf" else []

    is_blank = np.isin(values, [_DEFAULT_FILL, *numbers("_FillValue"), *numbers("missing_value")])
    scale, offset = [*numbers("scale_factor"), 1][0], [*numbers("add_offset"), 0][0]
    if not is_blank.any() and (scale, offset) == (1, 0):
        return values
    return np.where(is_blank, np.nan, values.astype(float) * scale + offset)
