"""Running parts in this process, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import itertools
import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

from .cells import run_part

_IN_FLIGHT = 512
_CONNECT_SECONDS = 10
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Raise ValueError for a choice of workers that makes no sense."""
    if workers is not None and scheduler is not None:
        raise ValueError("a Dask cluster has its own workers: give --workers or --scheduler, not both.")
    if workers is not None and not 1 <= workers <= 1024:
        raise ValueError(f"workers must be from 1 to 1024, not {workers}.")


def run_parts(
    parts: dict[str, dict[str, Any]], workers: int | None, scheduler: str | None
) -> Generator[tuple[str, Future[dict[str, Any]]], None, None]:
    """Yield each part's name and its finished future, in the order that they finish."""
    if not parts:
        return
    with _cluster(scheduler) if scheduler is not None else _local(workers, len(parts)) as (executor, in_flight):
        waiting, running = iter(parts.items()), dict[Future[dict[str, Any]], str]()
        while True:
            for name, part in itertools.islice(waiting, in_flight - len(running)):
                running[executor.submit(run_part, part)] = name
            if not running:
                return
            # What succeeded goes first, so that it is stored before an error ends the sweep.
            for future in sorted(
                wait(running, return_when=FIRST_COMPLETED).done, key=lambda done: bool(done.exception())
            ):
                yield running.pop(future), future


class _ThisProcess(Executor):
    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def _local(workers: int | None, parts: int) -> Iterator[tuple[Executor, int]]:
    # Unlike multiprocessing, loky does not run the caller's script again in each worker.
    import loky

    workers = min(workers or loky.cpu_count(), parts)
    if workers == 1:
        yield _ThisProcess(), 1
        return
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=dict.fromkeys(_THREAD_VARIABLES, "1")
    )
    try:
        yield pool, 2 * workers
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("--scheduler needs Dask. In a clone of ghzsense, run: pip install '.[dask]'") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give the address "
            "that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise RuntimeError(f"the scheduler has no workers. Start some with `dask worker {address}`.") from error
        yield client.get_executor(pure=False), _IN_FLIGHT
