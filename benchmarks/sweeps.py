"""Sweeps: the gain from a second worker, memory against the number of trials, and the whole `paper` command.

Wall-clock times of the installed command, start-up and report included. Needs a POSIX system.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("ghzsense"))
SWEEP = """
intervals = false
[experiment]
trials = {trials}
readout_error = 0.002
[grid]
qubits = {sizes}
dephasing = [0.02, 0.05]
"""


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds that a command takes, and the peak memory of its largest process in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"ghzsense {arguments[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def sweep(folder: Path, sizes: list[int], trials: int, workers: int) -> tuple[float, float]:
    """Measure a fresh sweep on Aer."""
    out = Path(tempfile.mkdtemp(dir=folder))
    (folder / "sweep.toml").write_text(SWEEP.format(trials=trials, sizes=sizes))
    return measure("sweep", folder / "sweep.toml", "--out", out, "--workers", workers)


def main() -> None:
    """Print the figures."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sweep(folder, [5], 2, 1)  # Numba compiles on first use.
        one, two = (sweep(folder, [5, 10, 30, 50], 3000, workers)[0] for workers in (1, 2))
        print(f"8 cells of 3,000 trials: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times faster")
        few, many = (sweep(folder, [10], trials, 1)[1] for trials in (1000, 10_000))
        print(f"peak memory: {few:.0f} MB at 1,000 trials a cell, {many:.0f} MB at 10,000")
        for backend in ("synthetic", "aer"):
            seconds, _ = measure("paper", "--backend", backend, "--out", folder / backend)
            print(f"paper --backend {backend}: {seconds:.0f} s")


if __name__ == "__main__":
    os.environ["GHZSENSE_COMPILE"] = "always"  # Short measurements would otherwise time the uncompiled loops.
    main()
