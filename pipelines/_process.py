"""Settings for a process that is ghzsense's own: the command, or one of its workers. A user's program keeps its own."""

import atexit
import gc

# Python's own is 700, at which it searches the million objects of Qiskit, SciPy and Matplotlib over and over.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_garbage_seldom() -> None:
    """Save the quarter of a short job that goes on searching for reference cycles.

    The searches at exit are left out too, since the system frees that memory anyway. Python still joins its threads,
    runs every exit handler and flushes its streams.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
