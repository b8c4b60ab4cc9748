"""The groups, datasets and attributes of an HDF5 file: only what the file itself stores, and within the limits."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tables import MAX_BYTES, Attributes, LoadLimit, RefusalError, printable_name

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


def load(dataset: Any, limit: LoadLimit) -> NDArray[Any]:
    """The values of a dataset."""
    if dataset.external or dataset.is_virtual:
        raise RefusalError(ELSEWHERE)
    if dataset.shape is None:
        return np.empty(0)
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_BYTES:
        raise RefusalError(f"its chunks are past the limit of {MAX_BYTES // 10**6} MB. Save it with smaller ones.")
    limit.spend(dataset.shape, dataset.dtype.itemsize)
    try:
        return np.asarray(dataset[()])
    except OSError as error:
        if missing := _missing_filters(dataset):
            raise RefusalError(
                f"it is compressed with {missing[0]}, a plugin of HDF5 that is not loaded. Save it without compression "
                "or with gzip, which pandas and netCDF call zlib. The tool h5repack converts a file."
            ) from error
        raise


def _missing_filters(dataset: Any) -> list[str]:
    import h5py

    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(place) for place in range(settings.get_nfilters())]
    built_in = (*range(1, 7), h5py.h5z.FILTER_LZF)
    return [printable_name(name)[:30] or f"filter {code}" for code, _, _, name in filters if code not in built_in]


def attributes(node: Any) -> Attributes:
    """The attributes that h5py has a type for."""
    found = {}
    for key in node.attrs:
        with contextlib.suppress(TypeError):
            found[key] = node.attrs[key]
    return found
