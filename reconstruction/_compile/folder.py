"""Where machine code is kept. It is outside the installation, which may be read-only and is often replaced."""

import os
import stat
import tempfile
from pathlib import Path

import platformdirs


def cache_folder() -> Path | None:
    """The first that can be written of NUMBA_CACHE_DIR, the user's cache, and a private temporary folder."""
    named = os.environ.get("NUMBA_CACHE_DIR")
    if named and _can_write(folder := Path(named, "ghzsense").absolute()):
        return folder
    # With no home at all, the path still begins with a tilde.
    if (folder := platformdirs.user_cache_path("ghzsense", appauthor=False)).is_absolute() and _can_write(folder):
        return folder
    return _private_temporary_folder()


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _private_temporary_folder() -> Path | None:
    """What a cache holds is run, so a folder that another user could have filled is refused."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"ghzsense-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700
    return folder if private else None
