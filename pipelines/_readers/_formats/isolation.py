"""Running a compiled parser in a process of its own.

On a damaged file, the libraries for HDF5, MATLAB and workbooks can crash, loop for ever or ask for any amount of
memory, none of which Python can catch. One child process serves every file, until a file ends it.
"""

import atexit
import contextlib
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from .._tables import RefusalError

SECONDS = 20.0
_SECONDS_PER_MEGABYTE = 3.0
_MEMORY_BYTES = 2 * 10**9
_Parsed = TypeVar("_Parsed")
# By process, since a forked process must not talk through its parent's pipes.
_children: dict[int, subprocess.Popen[bytes]] = {}
_lock = threading.Lock()


def parse_in_child(parser: Callable[[bytes], _Parsed], data: bytes, what: str) -> _Parsed:
    """The result of `parser(data)`. Whatever goes wrong in it is a ValueError that calls the file `what`."""
    with _lock:
        child = _child()
        assert child.stdin and child.stdout
        try:
            pickle.dump((parser, data, what, SECONDS + _SECONDS_PER_MEGABYTE * len(data) / 1e6), child.stdin)
            child.stdin.flush()
            # This is what `_serve` pickled. The file itself is never unpickled.
            answer = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _stop()
            answer = _damaged(what, "reading it crashed, or passed the limit of time or memory")
        except BaseException:
            _stop()
            raise
    if isinstance(answer, Exception):
        raise answer
    return answer


def _damaged(what: str, evidence: str) -> RefusalError:
    return RefusalError(f"it is {what}, but damaged or cut short ({evidence}). Copy or save it again.")


def _child() -> subprocess.Popen[bytes]:
    child = _children.get(os.getpid())
    if child is None or child.poll() is not None:
        _stop()
        # "::" keeps HDF5 from loading the filter plugins that a file names.
        settings = {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        child = _children[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as module; module._serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    return child


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        child.kill()
        with contextlib.suppress(OSError), child:  # Leaving the block closes the pipes and waits.
            pass


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not mix with the answers.
    _limit_memory()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        parser, data, what, seconds = pickle.load(sys.stdin.buffer)
        # This timer needs no interpreter lock, and so also ends a loop in compiled code.
        faulthandler.dump_traceback_later(seconds, exit=True)
        answers.write(_answer(parser, data, what))
        answers.flush()
        faulthandler.cancel_dump_traceback_later()


def _answer(parser: Callable[[bytes], object], data: bytes, what: str) -> bytes:
    """The result, or the exception for the parent to raise, pickled."""
    try:
        return pickle.dumps(parser(data))
    except RefusalError as error:
        return pickle.dumps(error)
    except ImportError as error:
        missing = f"reading {what} needs a package that does not load ({error}). Install ghzsense again."
        return pickle.dumps(RuntimeError(missing))
    except BaseException as error:  # A panic in Rust is no Exception.
        return pickle.dumps(_damaged(what, ascii(str(error) or type(error).__name__)[1:-1][:150]))


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(OSError, ValueError):  # A lower limit may be in force.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (in_use + _MEMORY_BYTES, in_use + _MEMORY_BYTES))
