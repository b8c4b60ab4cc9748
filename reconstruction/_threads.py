"""Keeps the linear algebra of a fit on one thread.

A fit multiplies many small matrices. Threads gain nothing on those, and on a busy machine they wait for each other for
several times as long as the work takes.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  # Loads the BLAS that compiled code calls, so that the controller finds it.
from threadpoolctl import ThreadpoolController

_libraries = cache(lambda: ThreadpoolController().select(user_api="blas").lib_controllers)
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS, whose setting all threads share, until the last of them has left this block."""
    global _users
    with _lock:
        if not _users:
            # Set one by one, since threadpoolctl's own context takes a tenth as long as a small fit.
            for library in _libraries():
                if (threads := library.get_num_threads() or 1) > 1:
                    library.set_num_threads(1)
                    _limit.callback(library.set_num_threads, threads)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
