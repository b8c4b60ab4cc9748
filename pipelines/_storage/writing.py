"""Writing files so that a failure or a crash leaves the old content or the new, and never a mixture."""

import errno
import glob
import os
import platform
import re
import secrets
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# With these, shared and network folders say that they cannot flush. The data are written all the same.
_CANNOT_FLUSH = {errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM, errno.EISDIR}
# What is still being written has a hidden name with its machine and its process. Released versions named neither.
_SCRATCH = re.compile(r"\..*\.(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{8}\.partial", re.DOTALL)
_MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"
# No write takes this long, so what another machine began earlier has been abandoned.
_ABANDONED_SECONDS = 3600


def write_atomically(path: Path, text: str) -> None:
    """Replace `path` with `text`, and return once that would survive a power cut."""
    scratch = _scratch_path(path)
    try:
        with _naming(path):
            _write(scratch, text)
            _rename(scratch, path)
            _flush(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def write_together(folder: Path, files: dict[str, str]) -> None:
    """Write several files, or none. Other files in the folder stay, and a new folder appears whole.

    All are written aside first. The old ones then step aside, the last named first, and the new ones move in, the
    last named last. So while that one is absent, the old set is whole at the places that `whole_set` gives.
    """
    clear_leftovers(folder)
    paths, existed = [folder / name for name in files], folder.exists()
    scratch = _scratch_path(paths[-1] if existed else folder)
    try:
        for path, text in zip(paths, files.values(), strict=True):
            with _naming(path):
                scratch.mkdir(parents=True, exist_ok=True)
                _write(scratch / path.name, text)
        with _naming(folder):
            if existed:
                _swap(paths, scratch)
            else:
                _flush(scratch)
                _rename(scratch, folder)
            _flush(folder if existed else folder.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def whole_set(paths: list[Path]) -> list[Path]:
    """Where the files of one `write_together` are: in their places, unless a crash cut their replacement short."""
    return [_aside(path) if _aside(path).exists() and not paths[-1].exists() else path for path in paths]


def has_content(folder: Path) -> bool:
    """Whether the folder exists, and holds anything but the leftovers of a write."""
    return folder.is_dir() and any(not _SCRATCH.fullmatch(path.name) for path in folder.iterdir())


def clear_leftovers(path: Path) -> None:
    """Delete what killed processes left of writing this file or folder, or anything up to two levels inside it."""
    beside = path.absolute().parent.glob(f".{glob.escape(path.absolute().name[:100])}.*.partial")
    with suppress(OSError):  # They harm nothing, so a folder that cannot be listed is no reason to stop.
        for leftover in [*beside, *path.glob(".*.partial"), *path.glob("*/.*.partial")]:
            if not _is_abandoned(leftover):
                continue
            if leftover.is_dir():
                shutil.rmtree(leftover, ignore_errors=True)
            else:
                leftover.unlink(missing_ok=True)


def _is_abandoned(scratch: Path) -> bool:
    import psutil

    if (name := _SCRATCH.fullmatch(scratch.name)) is None:
        return False
    if name["machine"] is None or (name["machine"] == _MACHINE and not psutil.pid_exists(int(name["process"]))):
        return True
    return time.time() - scratch.lstat().st_mtime > _ABANDONED_SECONDS


def write_file(path: Path, text: str) -> None:
    """`write_atomically` for a file that the user named, in a folder that need not exist yet."""
    check_writable(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers(path)
    write_atomically(path, text)


def check_writable(folder: Path) -> None:
    """Raise ValueError unless files can be made in `folder`, which need not exist yet. Leaves nothing behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not existing.is_dir():
            raise ValueError(f"cannot write to {folder}: {existing} is not a folder. Choose another `out`.")
        # Permission bits do not tell of read-only mounts or quotas, so really try.
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder}: no file can be made there ({error.strerror}). Choose another `out`."
        ) from error


def _swap(paths: list[Path], scratch: Path) -> None:
    _settle(paths)
    try:
        for path in filter(Path.is_file, reversed(paths)):
            _rename(path, _aside(path))
        for path in paths:
            _rename(scratch / path.name, path)
    finally:
        _settle(paths)


def _settle(paths: list[Path]) -> None:
    """Put the old files back if their replacement did not finish, and otherwise delete them."""
    for path, whole in zip(paths, whole_set(paths), strict=True):
        if whole != path:
            _rename(whole, path)
        _aside(path).unlink(missing_ok=True)


def _aside(path: Path) -> Path:
    return path.with_name(f".{path.name}.previous")


def _scratch_path(path: Path) -> Path:
    """A fresh hidden name beside `path`, on the same file system so that renaming it is atomic."""
    return path.with_name(f".{path.name[:100]}.{_MACHINE}-{os.getpid()}-{secrets.token_hex(4)}.partial")


def _write(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8", newline="") as stream:
        stream.write(text)
    _flush(path)


def _flush(path: Path) -> None:
    """Flush a file, or the renames in a folder, where the system allows it. Windows cannot even open a folder."""
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise


def _rename(old: Path, new: Path) -> None:
    """Windows refuses while any program has either file open, which a reader or a virus scanner has for a moment."""
    for attempt in range(8 if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(0.01 * 2**attempt)
    old.replace(new)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Say which path a failure is about: the system's own message for a full disk names none."""
    try:
        yield
    except OSError as error:
        advice = " Close any program that has it open." if isinstance(error, PermissionError) else ""
        failure = type(error)(f"cannot write {path}: {error.strerror or error}. Nothing there is lost.{advice}")
        failure.errno = error.errno
        raise failure from error
