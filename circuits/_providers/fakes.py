"""IBM's fake devices: stored calibrations that need no account and no network."""

import difflib
from typing import Any


def fake_backend(name: str) -> Any:
    """The BackendV2 with a name such as "fake_fez".

    Raises:
        ValueError: If there is no such device, or qiskit-ibm-runtime is not installed.
    """
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError as error:
        raise ValueError(
            f"the backend {name!r} needs qiskit-ibm-runtime, which is not installed: "
            "install the [ibm] extra, with pip install '.[ibm]' in a clone of ghzsense"
        ) from error
    devices = {kind.backend_name: kind for kind in vars(fake_provider).values() if getattr(kind, "backend_name", None)}
    if name not in devices:
        # Every name starts alike, which would make them all look close.
        stem = str(name).lower().removeprefix("fake").strip("_-")
        close = difflib.get_close_matches(stem, [known.removeprefix("fake_") for known in devices])
        hint = f"did you mean {' or '.join(f'fake_{known}' for known in close)}?"
        raise ValueError(
            f"there is no fake device {name!r}: {hint if close else 'choose from ' + ', '.join(sorted(devices))}"
        )
    return devices[name]()
