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


@pytest.fixture(scope="session")
def measured():
    """The folder of measured traces, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "measured"
    if not folder.is_dir():
        pytest.skip("the measured traces are not in ../shared/measured")
    return folder
