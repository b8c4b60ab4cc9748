"""Ctrl-C always stops the work.

Python raises KeyboardInterrupt wherever it happens to be. Compiled code may turn that into another error, which then
counts as a failed trial, and a finaliser or a callback drops it altogether. So the signal is also remembered.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_pressed = threading.Event()


@contextmanager
def stoppable() -> Iterator[None]:
    """End in KeyboardInterrupt if Ctrl-C is pressed in the block. A handler of the user's own is left in place."""
    if not _is_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _remember)
    try:
        yield
        stop_if_interrupted()
    except Exception:
        stop_if_interrupted()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.clear()


def stop_if_interrupted() -> None:
    """Raise the KeyboardInterrupt that was lost, if one was."""
    if _pressed.is_set() and _is_main_thread():
        raise KeyboardInterrupt from None


def _remember(number: int, frame: FrameType | None) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
