"""pandas and xarray objects, read through their public attributes so that neither is imported."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._tables import Array, LoadLimit, object_array, printable_name
from .nested import read_nested
from .netcdf import variables
from .tallies import tallied


def read_pandas(frame: Any) -> list[Array]:
    """The index and the columns of a DataFrame or a Series. Numbers as column labels make it a 2-D scan."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    LoadLimit().spend(frame.shape, 8)
    arrays = []
    for level, name in enumerate(frame.index.names):
        values = np.asarray(frame.index.get_level_values(level))
        if name is not None:
            arrays.append(Array((printable_name(name),), values))
        elif values.dtype.kind in "fm":
            arrays.append(Array(("x",), values))
        elif not np.array_equal(values, np.arange(len(values))):
            arrays.append(Array(("index",), values))
    labels = np.asarray(frame.columns)
    if len(arrays) == 1 and (labels.dtype.kind in "fm" or (labels.dtype.kind in "iu" and frame.columns.name)):
        return [
            replace(arrays[0], mark="setting", dimensions=("rows",)),
            Array((printable_name(frame.columns.name or "column"),), labels, mark="setting", dimensions=("columns",)),
            Array(("value",), frame.to_numpy(), dimensions=("rows", "columns")),
        ]
    is_unnamed = labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))
    for index, label in enumerate(frame.columns):
        name = " ".join(map(printable_name, label if isinstance(label, tuple) else [label]))
        values = np.asarray(frame.iloc[:, index])
        values = object_array(tallied(list(values))) if values.dtype.kind == "O" else values
        arrays.append(Array(("" if is_unnamed else name,), values))
    return arrays


def read_xarray(data: Any) -> list[Array]:
    """The coordinates and the variables of a Dataset or a DataArray."""
    measured = data.data_vars if hasattr(data, "data_vars") else {data.name or "value": data}
    limit, stored = LoadLimit(), []
    for name, variable in (*data.coords.items(), *measured.items()):
        limit.spend(variable.shape, variable.dtype.itemsize)  # Before a lazy variable is loaded.
        dimensions = tuple(map(printable_name, variable.dims))
        stored.append((Array((printable_name(name),), np.asarray(variable), dimensions=dimensions), variable.attrs))
    return variables(stored, {**data.attrs, "axes": [str(name) for name in data.coords]})


def is_xarray_dictionary(content: Any) -> bool:
    return isinstance(content, Mapping) and {"coords", "dims", "attrs"} <= content.keys()


def read_xarray_dictionary(content: Mapping[str, Any]) -> list[Array]:
    """What `to_dict` gives, which early releases of quantify saved as JSON."""
    measured = content["data_vars"] if "data_vars" in content else {content.get("name") or "value": content}
    stored = [
        (replace(array, dimensions=tuple(map(printable_name, variable["dims"]))), variable["attrs"])
        for name, variable in (*content["coords"].items(), *measured.items())
        for array in read_nested({name: variable["data"]})
    ]
    return variables(stored, {**content["attrs"], "axes": list(content["coords"])})
