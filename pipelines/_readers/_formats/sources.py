"""Which format a file or an object has. The content decides, not the name."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._tables import (
    MAX_BYTES,
    Array,
    DataTable,
    RefusalError,
    Remarks,
    check_size,
    decimal_mark_of,
    is_number,
    is_text,
    listing,
    parse_column,
    printable,
    quote,
)
from .._text import TextLine, decode, name_bitstrings, name_channels, read_lines, read_matrix, read_text_table
from .compression import ZIP_SIGNATURES, is_workbook, opened_zip, unpacked
from .experiments import data_of_experiment
from .frames import read_pandas, read_xarray
from .hdf5 import is_hdf5, is_open_group, read_group, read_hdf5
from .isolation import parse_in_child
from .json_files import read_json
from .matlab import is_matlab, read_matlab
from .nested import read_nested
from .netcdf import NETCDF_SIGNATURES, read_netcdf
from .numpy_files import NPY_SIGNATURE, read_npy, read_npz
from .qcodes import read_dat
from .qcodes_database import SQLITE_SIGNATURE, read_database
from .qiskit_results import read_result
from .tallies import set_dictionaries_aside, with_dictionaries
from .workbooks import XLS_SIGNATURE, check_unpacked_size, read_sheets

# A sheet with fewer numbers that is no table holds notes or settings.
_FEWEST_NUMBERS_OF_DATA = 20


def is_file(source: Any) -> bool:
    """Whether it is a path or an open file."""
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def source_name(source: Any) -> str:
    """The path of a file, or words for an object."""
    if isinstance(source, str | os.PathLike):
        return printable(os.fsdecode(source))
    if is_file(source):
        return printable(source.name) if isinstance(getattr(source, "name", None), str) else "the open file"
    return printable(source.file.filename) if is_open_group(source) and source else "the given data"


def read_source(
    source: Any, remarks: Remarks, *, encoding: str | None, decimal: str | None, trace: str | int | None
) -> list[DataTable] | list[Array]:
    """The tables of a text file, a workbook or a database, or the arrays of anything else.

    Of a database, only the run that `trace` names is loaded, if it names one.
    """
    if not is_file(source) and not isinstance(source, bytes):
        return _read_object(source)
    data, is_decoded = _read_bytes(source)
    if data.startswith(SQLITE_SIGNATURE) and isinstance(source, str | os.PathLike) and Path(source).is_file():
        return read_database(Path(source), trace, remarks)
    data = unpacked(data)
    if data.startswith(SQLITE_SIGNATURE):
        return read_database(data, trace, remarks)
    if data.startswith(NPY_SIGNATURE):
        return read_npy(data)
    if data.startswith(ZIP_SIGNATURES):
        return _read_archive(data, decimal, remarks)
    if data.startswith(XLS_SIGNATURE):
        return _read_workbook(data, decimal, remarks)
    if is_matlab(data):
        return parse_in_child(read_matlab, data, "a MATLAB file")
    if is_hdf5(data):
        return parse_in_child(read_hdf5, data, "an HDF5 file")
    if data.startswith(NETCDF_SIGNATURES):
        return parse_in_child(read_netcdf, data, "a netCDF file")
    text = decode(data, "utf-8" if is_decoded else encoding, remarks)
    if (arrays := read_json(text)) is not None:
        return arrays
    text, dictionaries = set_dictionaries_aside(text)
    lines, separator = read_lines(text)
    has_line_end = text.rstrip(" \t").endswith("\n")
    table = read_dat(text, lines, separator, decimal) or _read_lines(lines, separator, decimal, has_line_end)
    return [with_dictionaries(table, dictionaries)]


def read_single_column(path: Path, *, encoding: str | None, decimal: str | None) -> DataTable | None:
    """A text file with one number on each line, below at most a name, as counters write. None for any other file."""
    try:
        text = decode(unpacked(_read_bytes(path)[0]), encoding, Remarks())
    except ValueError:
        return None
    lines = {
        number: line.strip() for number, line in enumerate(text.strip().split("\n"), 1) if line[:1] not in ("#", "%")
    }
    name = lines.pop(min(lines)) if lines and is_text(lines[min(lines)]) else ""
    cells = list(lines.values())
    if not cells or re.search("[,;\t]", name) or any(map(is_text, cells)):
        return None
    check_size(len(cells), 1)
    mark = decimal or decimal_mark_of(cells)
    column = parse_column(cells, name=printable(name), number=1, unit=None, mark=mark)
    return DataTable(columns=[column], lines=list(lines))


def _read_lines(lines: list[TextLine], separator: str, decimal: str | None, has_line_end: bool = True) -> DataTable:
    lines = name_bitstrings(name_channels(lines, separator), separator, decimal)
    return read_matrix(lines, decimal) or read_text_table(lines, separator, decimal, has_line_end=has_line_end)


def _read_bytes(source: Any) -> tuple[bytes, bool]:
    """The content of a file or pipe, up to just past the limit, and whether it was opened as text."""
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        else:
            content = source if isinstance(source, bytes) else source.read(MAX_BYTES + 1)
    except OSError as error:
        raise RefusalError(f"it cannot be opened ({error.strerror or error}). Check the path.") from error
    except UnicodeError as error:
        raise RefusalError("it was opened as text in the wrong encoding. Open it in the mode 'rb'.") from error
    return (content.encode("utf-8", "replace"), True) if isinstance(content, str) else (content, False)


def _read_archive(data: bytes, decimal: str | None, remarks: Remarks) -> list[DataTable] | list[Array]:
    with opened_zip(data) as archive:
        if not is_workbook(archive):
            return read_npz(archive)
        check_unpacked_size(archive)
    return _read_workbook(data, decimal, remarks)


def _read_workbook(data: bytes, decimal: str | None, remarks: Remarks) -> list[DataTable]:
    tables, others = [], []
    for name, lines in parse_in_child(read_sheets, data, "a workbook or another Office file").items():
        try:
            tables.append(replace(_read_lines(lines, "\t", decimal), name=name))
        except ValueError as error:
            if sum(is_number(cell) for line in lines for cell in line.cells) >= _FEWEST_NUMBERS_OF_DATA:
                tables.append(DataTable(name=name, error=str(error)))
            elif lines:
                others.append(quote(name))
    if not tables:
        raise RefusalError("no sheet has two columns of numbers. If they are formulas, open and save it once.")
    if others:
        remarks.note(f"Sheets without a table were not read: {listing(others)}.")
    return tables


def _read_object(source: Any) -> list[Array]:
    if is_open_group(source):
        return read_group(source)
    if hasattr(source, "to_xarray_dataset"):  # A data set of QCoDeS.
        return read_xarray(source.to_xarray_dataset())
    source = data_of_experiment(source)
    if hasattr(source, "iloc"):
        return read_pandas(source)
    if hasattr(source, "coords") and hasattr(source, "dims"):
        return read_xarray(source)
    if (arrays := read_result(source)) is not None:
        return arrays
    if frames := _frames_in(source):
        return [replace(array, path=(name, *array.path)) for name, frame in frames for array in _read_object(frame)]
    if isinstance(source, tuple):
        return _read_tuple(source)
    if isinstance(source, Mapping | list) or hasattr(source, "__array__"):
        return read_nested(source)
    hint = " For a job, give job.result()." if hasattr(source, "result") else ""
    raise RefusalError(f"a {type(source).__name__} cannot be read. Give a path, (t, values), a dict or a table.{hint}")


def _frames_in(source: Any) -> list[tuple[str, Any]]:
    """The items of a list or a dict of whole tables or HDF5 groups, each with a name. Empty for all else."""
    if not isinstance(source, Mapping | list):
        return []
    items = source.items() if isinstance(source, Mapping) else ((f"item {n}", item) for n, item in enumerate(source, 1))
    named = [(printable(str(name)), item) for name, item in items]
    return named if all(_is_whole_table(item) for _, item in named) else []


def _is_whole_table(item: Any) -> bool:
    return type(item).__name__ == "DataFrame" or hasattr(item, "data_vars") or is_open_group(item)


def _read_tuple(source: tuple[Any, ...]) -> list[Array]:
    """(t, values), (t, values, sigma) or (t, counts)."""
    if len(source) not in (2, 3):
        raise RefusalError(
            f"a tuple is (t, values), (t, values, sigma) or (t, counts), but this has {len(source)} items."
        )
    parts = {"t": source[0], "sigma": source[2] if source[2:] else None}
    given = read_nested({name: part for name, part in parts.items() if part is not None})
    times = given[0] if given and given[0].path == ("t",) else Array(("t",))
    if times.values.squeeze().ndim != 1 or not times.column().numbers.size:
        raise RefusalError("the first item of the tuple must be a list of times. Give (t, values).")
    measured = read_result(source[1]) or read_nested({"value": source[1]})
    count, first = times.values.size, measured[0]
    if first.values.size == count:
        first = replace(first, values=first.values.ravel(), dimensions=())
    if first.values.dtype.kind == "c":
        first = replace(first, mark="assumed")
    if len(first.path) == 1 and count not in first.values.shape:
        raise RefusalError(f"there are {count} times but {first.values.size} values. Give one for each time.")
    if given[1:] and given[1].values.size != 1 and given[1].values.squeeze().shape != first.values.squeeze().shape:
        raise RefusalError(
            f"there are {first.values.size} values but {given[1].values.size} of sigma. Give one for each."
        )
    along = [name for name, size in zip(first.dimensions, first.values.shape, strict=False) if size == count]
    times = replace(times, values=times.values.ravel(), mark="setting", dimensions=tuple(along[-1:]))
    return [times, first, *measured[1:], *given[1:]]
