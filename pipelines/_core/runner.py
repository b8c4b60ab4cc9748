"""The one runner of trials and traces: in this process, on this machine's cores, or on a Dask cluster."""

import itertools
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ...reconstruction._compile import one_of
from .._interrupts import stop_if_interrupted
from .._process import collect_garbage_seldom

_IN_FLIGHT = 512
_CONNECT_SECONDS = 10
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
# A worker has one core. On Linux it also keeps the memory of freed arrays, which the next trial would have to fetch.
_WORKER_ENVIRONMENT = dict.fromkeys(_THREAD_VARIABLES, "1") | {
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}


# Starting workers takes about half of this, so less work than that is done here.
_SECONDS_WORTH_SHARING = 7.0
# Thread limits and solver caches belong to the process, and a Dask worker may run several threads in one.
_ONE_AT_A_TIME = threading.Lock()

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done and the steps in all."""


def silent(stage: str, done: int, total: int) -> None:
    """Report to nobody."""


@dataclass(frozen=True)
class Runner:
    """Where tasks run, and who hears how far they are. No result depends on it.

    Attributes:
        workers: The processes on this machine. By default all cores, where there is enough work to repay them.
        scheduler: The address of a Dask scheduler to run on instead.
    """

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise ValueError("a Dask cluster has its own workers: give `workers` or `scheduler`, not both.")
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise ValueError(f"`workers` must be from 1 to 1024, not {self.workers}.")

    def map(
        self,
        stage: str,
        function: Callable[[_Task], _Outcome],
        tasks: Sequence[_Task],
        *,
        sizes: Sequence[int] | None = None,
        timed: int = 1,
    ) -> list[_Outcome]:
        """The outcome of each task, in their order. The arguments are those of `finished`."""
        with closing(self.finished(stage, function, tasks, sizes=sizes, timed=timed)) as finished:
            outcomes = {place: future.result() for place, future in finished}
        return [outcomes[place] for place in range(len(tasks))]

    def finished(
        self,
        stage: str,
        function: Callable[[_Task], _Outcome],
        tasks: Sequence[_Task],
        *,
        sizes: Sequence[int] | None = None,
        timed: int = 1,
    ) -> Generator[tuple[int, Future[_Outcome]], None, None]:
        """Call `function` on each task. Yield each one's place and its finished future, in the order that they finish.

        Args:
            sizes: How many steps of progress each task is. One by default.
            timed: So many tasks run here first, to show whether workers would pay.
        """
        sizes, done = sizes or [1] * len(tasks), 0
        total = sum(sizes)
        self.progress(stage, done, total)
        with closing(self._here_then_shared(function, tasks, timed)) as finished:
            for place, future in finished:
                stop_if_interrupted()
                yield place, future
                done += sizes[place]
                self.progress(stage, done, total)

    def _here_then_shared(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], timed: int
    ) -> Generator[tuple[int, Future[Any]], None, None]:
        done, shares = 0, self.scheduler is not None or not timed
        while done < len(tasks) and not shares:
            started = time.perf_counter()
            future = _ThisProcess().submit(_run_task, function, tasks[done], len(tasks) - done)
            seconds_left = (time.perf_counter() - started) * (len(tasks) - done - 1)
            yield done, future
            done += 1
            shares = self.workers is not None or (done >= timed and seconds_left > _SECONDS_WORTH_SHARING)
        if done == len(tasks):
            return
        if self.scheduler is None:
            pool = _local(self.workers, len(tasks) - done)
        else:
            pool, function = _cluster(self.scheduler), partial(_alone, function)
        with pool as (executor, in_flight):
            waiting, running = enumerate(tasks[done:], start=done), dict[Future[Any], int]()
            while True:
                for place, task in itertools.islice(waiting, in_flight - len(running)):
                    running[executor.submit(_run_task, function, task, len(tasks) - place)] = place
                if not running:
                    return
                # What succeeded goes first, so that a sweep stores it before an error ends the sweep.
                ended = wait(running, return_when=FIRST_COMPLETED).done
                for future in sorted(ended, key=lambda future: future.cancelled() or bool(future.exception())):
                    if future.cancelled():
                        raise CancelledError
                    yield running.pop(future), future


def _run_task(function: Callable[[Any], Any], task: Any, left: int) -> Any:
    with one_of(left):
        return function(task)


def _alone(function: Callable[[Any], Any], task: Any) -> Any:
    with _ONE_AT_A_TIME:
        return function(task)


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
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
    )
    try:
        yield pool, 2 * workers
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    collect_garbage_seldom()
    _follow_parent(parent)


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
        raise ValueError("`scheduler` needs Dask. In a clone of ghzsense, run: pip install '.[dask]'") from error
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
        raise RuntimeError(f"lost the Dask scheduler at {address}. A sweep goes on from what has finished.") from error
    finally:
        logging.getLogger("distributed.client").removeFilter(quiet)
