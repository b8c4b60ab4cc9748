"""pandas and xarray objects, read through their public attributes so that neither is imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._tables import Array, LoadLimit, is_quantity, object_array, printable_name, split_quantity
from .nested import read_nested
from .netcdf import gathered, variables
from .tallies import tallied


class Level(NamedTuple):
    """One level of a frame's index."""

    name: Any
    values: Any


@dataclass(frozen=True)
class FrameContent:
    """What a DataFrame holds, whether it is in memory or in a file.

    Attributes:
        index: The levels of the rows' index.
        labels: The name of each column: text, a number, or a tuple of those.
        columns: The values of each, as an array or a quantity of Pint.
        labels_name: What the labels stand for, as the "detuning" of a pivot table.
        unread: Why each further column is not read, by name.
    """

    index: Sequence[Level]
    labels: Sequence[Any]
    columns: Sequence[Any]
    labels_name: Any = None
    unread: Mapping[str, str] = field(default_factory=dict)


def read_pandas(frame: Any) -> list[Array]:
    """The index and the columns of a DataFrame or a Series."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    LoadLimit().spend(frame.shape, 8)
    index = [Level(name, frame.index.get_level_values(place)) for place, name in enumerate(frame.index.names)]
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    return frame_arrays(FrameContent(index, list(np.asarray(frame.columns)), columns, frame.columns.name))


def frame_arrays(frame: FrameContent) -> list[Array]:
    """An array for each level of the index and each column. Numbers as the columns' labels make it a 2-D scan."""
    arrays = []
    for name, content in frame.index:
        level = _named(printable_name(name), content)
        if name is not None:
            arrays.append(level)
        elif level.values.dtype.kind in "fm" or level.unit:
            arrays.append(replace(level, path=("x",)))
        elif not np.array_equal(level.values, np.arange(len(level.values))):
            arrays.append(replace(level, path=("index",)))
    are_numbers = all(isinstance(label, int | float | np.number) for label in frame.labels)
    labels = np.array(frame.labels) if are_numbers and frame.labels else object_array(frame.labels)
    if len(arrays) == 1 and (labels.dtype.kind in "fm" or (labels.dtype.kind in "iu" and frame.labels_name)):
        values = np.column_stack([_named("", content).values for content in frame.columns])
        return [
            replace(arrays[0], mark="setting", dimensions=("rows",)),
            Array((printable_name(frame.labels_name or "column"),), labels, mark="setting", dimensions=("columns",)),
            Array(("value",), values, dimensions=("rows", "columns")),
        ]
    is_unnamed = labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))
    for label, content in zip(frame.labels, frame.columns, strict=True):
        name = " ".join(map(printable_name, label if isinstance(label, tuple) else [label]))
        column = _named("" if is_unnamed else name, content)
        if column.values.dtype.kind == "O":
            column = replace(column, values=object_array(tallied(list(column.values))))
        arrays.append(column)
    return [*arrays, *(Array((printable_name(name),), problem=reason) for name, reason in frame.unread.items())]


def _named(name: str, content: Any) -> Array:
    numbers, unit = split_quantity(content)
    if (values := np.asarray(numbers)).dtype.kind == "O" and values.ndim == 1 and is_quantity(next(iter(values), None)):
        values, unit = split_quantity(list(values))
    return Array((name,), np.asarray(values), unit)


def read_xarray(data: Any) -> list[Array]:
    """The coordinates and the variables of a Dataset or a DataArray."""
    measured = data.data_vars if hasattr(data, "data_vars") else {data.name or "value": data}
    limit, stored = LoadLimit(), []
    for name, variable in (*data.coords.items(), *measured.items()):
        limit.spend(variable.shape, variable.dtype.itemsize)  # Before a lazy variable is loaded.
        dimensions = tuple(map(printable_name, variable.dims))
        array = replace(_named(printable_name(name), variable), dimensions=dimensions)
        if not (
            array.values.size and isinstance(array.values.flat[0], tuple)
        ):  # A MultiIndex has its levels beside it.
            stored.append((array, {**variable.attrs, "units": array.unit} if array.unit else variable.attrs))
    return variables(gathered(stored), {**data.attrs, "axes": [str(name) for name in data.coords]})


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
    return variables(gathered(stored), {**content["attrs"], "axes": list(content["coords"])})
