"""Whether a folder's report and figures are already those of its results. Drawing them takes most of a resumed run."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

from ..._core import library_versions
from ..._storage import read_json, write_atomically

_RECORD, _FORMAT = "drawn.json", 1


def is_drawn(folder: Path, names: Sequence[str], content: str) -> bool:
    """Whether these files were made from this content by these libraries, and have not changed since."""
    try:
        return read_json(folder / _RECORD) == _record(folder, names, content)
    except (ValueError, OSError):
        return False


def mark_drawn(folder: Path, names: Sequence[str], content: str) -> None:
    """Record that these files have just been made from this content."""
    write_atomically(folder / _RECORD, json.dumps(_record(folder, names, content), indent=1) + "\n")


def _record(folder: Path, names: Sequence[str], content: str) -> Mapping[str, object]:
    return {
        "format": _FORMAT,
        "versions": library_versions() | {"matplotlib": metadata.version("matplotlib")},
        "content": hashlib.sha256(content.encode()).hexdigest(),
        "files": {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names},
    }
