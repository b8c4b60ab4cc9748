"""From the name of a backend, or the object itself, to its provider."""

from __future__ import annotations

import importlib
import re
import sys
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

from .base import Provider
from .braket import BraketProvider
from .credentials import discreetly
from .fakes import fake_backend
from .generic import GenericProvider
from .ibm import IBMProvider
from .ionq import IonQProvider
from .iqm import IQMProvider

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

_IMPORT_PATH = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")

# By the package and the name of a backend's class, so that no provider's package need be imported.
_PROVIDERS: dict[tuple[str, str], type[GenericProvider]] = {
    ("qiskit_braket_provider", "BraketAwsBackend"): BraketProvider,
    ("qiskit_ionq", "IonQBackend"): IonQProvider,
    ("iqm", "IQMBackendBase"): IQMProvider,
}


def open_provider(backend: BackendV2 | str, *, instance: str | None = None, allow_import: bool = False) -> Provider:
    """Connect to a backend.

    Args:
        backend: A BackendV2, or a name: `ibm_…`, `fake_…`, or `package.module:name` of a BackendV2 or its factory.
        instance: For `ibm_…`, the instance to use instead of the account's.
        allow_import: Whether the last form is honoured. It runs code, so the name must not have come from a file.

    Raises:
        ValueError: If there is no such backend, or the account is refused.
        RuntimeError: If the service cannot be reached.
    """
    if not isinstance(backend, str):
        return _provider_of(backend)
    if _IMPORT_PATH.fullmatch(backend):
        if not allow_import:
            raise ValueError(
                f"The backend {backend} is Python code, which is never run on the word of a file. If you trust it, "
                f"pass --backend {backend} (in Python, the argument backend=)."
            )
        return _provider_of(_import_backend(backend))
    if backend.startswith("ibm_"):
        return IBMProvider.connect(backend, instance)
    if backend.startswith("fake_"):
        return GenericProvider(fake_backend(backend))
    raise ValueError(
        f"The backend {backend!r} is not a device. Set --backend to ibm_NAME, fake_NAME, or package.module:name "
        "for any other BackendV2."
    )


def _provider_of(backend: object) -> Provider:
    from qiskit.providers import BackendV2

    if not isinstance(backend, BackendV2):
        raise ValueError(f"The backend must be a Qiskit BackendV2, not a {type(backend).__name__}.")
    # Whoever holds an IBM backend has imported the client; nobody else needs it installed.
    runtime = sys.modules.get("qiskit_ibm_runtime")
    if runtime is not None and isinstance(backend, runtime.IBMBackend):
        return IBMProvider(backend.service, backend.name, backend)
    kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(backend).__mro__)
    return next((_PROVIDERS[kind] for kind in kinds if kind in _PROVIDERS), GenericProvider)(backend)


def _import_backend(path: str) -> object:
    from qiskit.providers import BackendV2

    module, attributes = path.split(":")
    # Last, so that a file in the current folder cannot stand in for an installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))

    def load() -> object:
        found = reduce(getattr, attributes.split("."), importlib.import_module(module))
        return found() if callable(found) and not isinstance(found, BackendV2) else found

    advice = "Name a BackendV2, or a function without arguments that returns one, installed or in the current folder."
    return discreetly(load, f"load the backend {path}", remedy=lambda error: advice)
