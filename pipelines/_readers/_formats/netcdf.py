"""netCDF's conventions, which say what was swept and how values are packed, and its classic file format."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import Array, Attributes, LoadLimit, Mark, attribute_texts, described, printable_name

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
        return variables(stored, file._attributes)


def variables(stored: Sequence[tuple[Array, Attributes]], shared: Attributes) -> list[Array]:
    """The arrays of one group, described by their own attributes and by those of the group."""
    every = [shared, *(own for _, own in stored)]
    settings = {name for own in every for text in attribute_texts(own, "coordinates") for name in text.split()}
    settings |= {name for own in every for name in attribute_texts(own, "axes")}  # labcore and NeXus.
    is_quantify = "tuid" in shared
    arrays = []
    for array, own in stored:
        values = _unpacked(array.values, own)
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
