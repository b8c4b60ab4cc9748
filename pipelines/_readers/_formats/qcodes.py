"""The data sets of QCoDeS' loops: its .dat text, its HDF5, and the JSON that qtt saves them as."""

import base64
import binascii
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._tables import Array, Attributes, DataTable, LoadLimit, RefusalError, attribute_texts, described, printable_name
from .._text import TextLine, read_text_table, split

# Three comments: the identifiers, their labels in quotes, and the length of each loop from the outermost.
_HEADER = re.compile(r'\s*# ?([^\n]+)\n# ?("[^\n]*")[ \t]*\n# ?(\d+(?:[ \t]+\d+)*)[ \t]*\n')


def read_dat(text: str, lines: list[TextLine], separator: str, decimal: str | None) -> DataTable | None:
    """The table of a .dat file, whose first columns are the loops' settings. None for other text."""
    if not (header := _HEADER.match(text)):
        return None
    names, labels, loops = header[1].split(), split(header[2], " "), header[3].split()
    table = read_text_table([line for line in lines if line.cells], separator, decimal, has_line_end=text[-1] == "\n")
    if not len(loops) < len(names) == len(labels) == len(table.columns):
        return None
    columns = [
        replace(
            column,
            name=printable_name(name),
            aliases=(printable_name(label),),
            mark="setting" if column.number <= len(loops) else None,
        )
        for column, name, label in zip(table.columns, names, labels, strict=True)
    ]
    return replace(table, columns=columns)


def with_loops(array: Array, attributes: Attributes) -> Array:
    """An array of an HDF5 file in its real shape, if it is one that QCoDeS stored as a single column."""
    loops, shape = attribute_texts(attributes, "set_arrays"), np.ravel(attributes.get("shape", ()))
    if not loops or len(loops) != len(shape) or array.values.size != np.prod(shape):
        return array
    return replace(array, values=array.values.reshape(shape), dimensions=tuple(loops))


def is_qtt(content: Any) -> bool:
    arrays = _plain(content).get("arrays") if isinstance(_plain(content), Mapping) else None
    return isinstance(arrays, Mapping) and any(
        isinstance(item, Mapping) and "ndarray" in item for item in arrays.values()
    )


def read_qtt(content: Any) -> list[Array]:
    """The arrays of a data set. Each loop is a dimension, named after its setting."""
    arrays, limit = [], LoadLimit()
    for key, stored in _plain(content)["arrays"].items():
        name, values = printable_name(key), _decoded(_plain(stored["ndarray"]), limit)
        loops = [printable_name(loop) for loop in _plain(stored.get("set_arrays", ()))]
        if stored.get("is_setpoint") and name not in loops:
            loops.append(name)
        mark = "setting" if stored.get("is_setpoint") else "readout" if values.dtype.kind == "c" else None
        arrays.append(described((name,), values, stored, mark=mark, dimensions=tuple(loops)))
    return arrays


def _plain(node: Any) -> Any:
    """What a wrapper with the name of a class holds."""
    is_wrapper = isinstance(node, Mapping) and "__object__" in node and "__content__" in node
    node = node["__content__"] if is_wrapper else node
    return node.get("__dataset_dictionary__", node) if isinstance(node, Mapping) else node


def _decoded(stored: Any, limit: LoadLimit) -> Any:
    is_packed = isinstance(stored, Mapping)
    if is_packed and not re.fullmatch(r"[<>|=]?(?:[iufc]\d\d?|b1)|(?:float|u?int|complex)\d+", stored["__data_type__"]):
        raise RefusalError("it holds an array of something other than numbers. Save plain arrays.")
    try:
        if is_packed:
            raw = base64.b64decode(stored["__ndarray__"])
            values = np.frombuffer(raw, stored["__data_type__"]).reshape(_plain(stored["__shape__"]))
        else:
            values = np.array(stored, dtype=float)
    except (ValueError, binascii.Error) as error:
        raise RefusalError(f"it holds a damaged array ({error}). Copy or save it again.") from error
    limit.spend(values.shape, values.itemsize)
    return values
