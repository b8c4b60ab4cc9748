"""NumPy's .npy and .npz. Nothing is unpickled, and no array is loaded before its size is checked."""

import io
import zipfile
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._tables import Array, LoadLimit, RefusalError, printable_name

NPY_SIGNATURE = b"\x93NUMPY"


def read_npy(data: bytes) -> list[Array]:
    """The one array of a .npy file."""
    return [Array(("",), load_array(io.BytesIO(data), LoadLimit()))]


def read_npz(archive: zipfile.ZipFile) -> list[Array]:
    """The arrays of an archive."""
    arrays, limit = [], LoadLimit()
    for member in archive.namelist():
        if member.endswith(".npy"):
            path = (printable_name(member.removesuffix(".npy")),)
            limit.visit(path)
            try:
                with archive.open(member) as file:
                    arrays.append(Array(path, load_array(file, limit)))
            except ValueError as error:
                arrays.append(Array(path, problem=str(error)))
    return arrays


def load_array(file: IO[bytes], limit: LoadLimit) -> NDArray[Any]:
    """One array, if its header declares plain data that fits the limit."""
    damaged = "it is damaged or cut short ({}). Copy or save it again."
    try:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise RefusalError(damaged.format("its header cannot be read")) from error
    if dtype.hasobject:
        raise RefusalError(
            "it holds pickled Python objects, which are never loaded. If you trust it, load it yourself with "
            "allow_pickle=True, and save plain arrays with numpy.savez(path, t=…, signal=…)."
        )
    limit.spend(shape, dtype.itemsize)
    file.seek(0)
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, OverflowError) as error:
        raise RefusalError(damaged.format(error)) from error
