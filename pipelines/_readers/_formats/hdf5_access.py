"""Safe access to an open HDF5 file: only what is stored in the file itself, and only within the limits."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import MAX_BYTES, Budget

ELSEWHERE = "it is stored in another file, which is never opened. Save the data in this file."


def member(group: Any, path: str) -> Any:
    """What stands at a path below a group, or None. No link is followed, since a soft one can end in another file."""
    import h5py

    for name in path.split("/"):
        if not isinstance(group, h5py.Group) or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return None
        group = group[name]
    return group


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """The groups and datasets of a group by name, with None for a link to another file."""
    import h5py

    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            yield name, None
        elif isinstance(link, h5py.HardLink) and isinstance(group[name], h5py.Group | h5py.Dataset):
            yield name, group[name]


def is_group(node: Any) -> bool:
    return hasattr(node, "keys")


def load(dataset: Any, budget: Budget) -> NDArray[Any]:
    """The values of a dataset."""
    if dataset.external or dataset.is_virtual:
        raise ValueError(ELSEWHERE)
    if dataset.shape is None:
        return np.empty(0)
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_BYTES:
        raise ValueError(f"its chunks are past the limit of {MAX_BYTES // 10**6} MB. Save it with smaller ones.")
    budget.spend(dataset.shape, dataset.dtype.itemsize)
    return np.asarray(dataset[()])


def attributes(node: Any) -> dict[str, Any]:
    """The attributes that h5py has a type for."""
    found = {}
    for key in node.attrs:
        with contextlib.suppress(TypeError):
            found[key] = node.attrs[key]
    return found
