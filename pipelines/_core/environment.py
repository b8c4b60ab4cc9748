"""The machine that we run on: its libraries' versions, and its shell's way of quoting."""

import os
import platform
import re
import shlex
import sys
from contextlib import suppress
from importlib import metadata

_LIBRARIES = ("ghzsense", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy", "numba", "cvxpy")


def library_versions() -> dict[str, str]:
    """The versions of Python and of the installed libraries that results depend on."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def command_line(*arguments: str | os.PathLike[str]) -> str:
    """A ghzsense command, ready to be pasted into this system's shell."""
    words = ["ghzsense", *map(str, arguments)]
    if sys.platform != "win32":
        return shlex.join(words)
    # cmd.exe takes no single quotes, and both it and PowerShell take double ones. No Windows path holds one.
    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words)
