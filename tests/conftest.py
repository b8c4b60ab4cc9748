import os
from pathlib import Path

import pytest
from hypothesis import settings

# Test processes run side by side, and threads of their own only make them fight for the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "agg")
# The suite as a whole repays compiling, and a change of route in the middle of a test would move its last digits.
os.environ.setdefault("GHZSENSE_COMPILE", "always")

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def outside_data(name):
    """A folder of data that is not part of the project. By default it is sought beside the checkout."""
    folder = Path(os.environ.get("GHZSENSE_DATA") or Path(__file__).resolve().parents[2] / "shared").resolve() / name
    if not folder.is_dir():
        pytest.skip(f"there is no folder {name!r} of outside data: set GHZSENSE_DATA")
    return folder


@pytest.fixture(scope="session")
def measured():
    """Published data from hardware. docs/figures/published-data.md names the sources."""
    return outside_data("measured")


@pytest.fixture(scope="session")
def cases():
    """Small inputs with the faults of a lab."""
    return outside_data("cases")
