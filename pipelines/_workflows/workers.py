"""Running tasks in this process, on this machine's cores, or on a Dask cluster."""

import itertools
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

_IN_FLIGHT = 512
_CONNECT_SECONDS = 10
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Raise ValueError for a choice of workers that makes no sense."""
    if workers is not None and scheduler is not None:
        raise ValueError("a Dask cluster has its own workers: give --workers or --scheduler, not both.")
    if workers is not None and not 1 <= workers <= 1024:
        raise ValueError(f"workers must be from 1 to 1024, not {workers}.")


def run_tasks(
    function: Callable[[Any], Any], tasks: dict[Any, Any], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[Any, Future[Any]], None, None]:
    """Call `function` on each task. Yield each one's key and its finished future, in the order that they finish."""
    if not tasks:
        return
    with _cluster(scheduler) if scheduler is not None else _local(workers, len(tasks)) as (executor, in_flight):
        waiting, running = iter(tasks.items()), dict[Future[Any], Any]()
        while True:
            for key, task in itertools.islice(waiting, in_flight - len(running)):
                running[executor.submit(function, task)] = key
            if not running:
                return
            # What succeeded goes first, so that it is stored before an error ends the sweep.
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.cancelled() or bool(future.exception())):
                if future.cancelled():
                    raise CancelledError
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
def _local(workers: int | None, tasks: int) -> Iterator[tuple[Executor, int]]:
    # Unlike multiprocessing, loky does not run the caller's script again in each worker.
    import loky

    workers = min(workers or loky.cpu_count(), tasks)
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
    import psutil

    def watch() -> None:
        # On Windows getppid goes on naming a parent that has died. psutil knows better, on every system.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
        from distributed.client import ClosedClientError
    except ImportError as error:
        raise ValueError("--scheduler needs Dask. In a clone of ghzsense, run: pip install '.[dask]'") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give the address "
            "that it prints."
        ) from error
    # The client logs a traceback for each attempt to reach a scheduler that has gone.
    logging.getLogger("distributed.client").addFilter(quiet := lambda record: not record.exc_info)
    try:
        with client:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
            yield client.get_executor(pure=False), _IN_FLIGHT
    except TimeoutError as error:
        raise RuntimeError(f"the scheduler has no workers. Start some with `dask worker {address}`.") from error
    except (CancelledError, ClosedClientError, OSError) as error:
        raise RuntimeError(f"lost the Dask scheduler at {address}. A rerun goes on from what has finished.") from error
    finally:
        logging.getLogger("distributed.client").removeFilter(quiet)
