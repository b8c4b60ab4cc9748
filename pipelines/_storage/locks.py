"""Taking turns at a folder that several processes write."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from .writing import check_writable, clear_leftovers

_LOCK_SECONDS = 120

log = logging.getLogger("ghzsense.jobs")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer of the folder.

    The system frees the lock of a process that dies. Where it has no locks, as on some network folders, the mere
    existence of a second file is the lock, and a process that dies may leave that behind.
    """
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquire(FileLock(folder / ".jobs.lock"), folder, "")
    except (OSError, NotImplementedError):
        marker = folder / ".jobs.busy"
        advice = f" This file system has no locks, so if no other process is running, delete {marker}."
        lock = _acquire(SoftFileLock(marker), folder, advice)
    try:
        clear_leftovers(folder)
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, folder: Path, advice: str) -> BaseFileLock:
    for seconds in (1, _LOCK_SECONDS):
        try:
            lock.acquire(timeout=seconds)
            return lock
        except Timeout:
            log.info("Waiting for another process that is working on %s.%s", folder, advice)
    raise RuntimeError(f"Another process is still working on {folder}. Try again when it is done.{advice}")
