"""`analyze --all` against one command for each trace, and its time and memory from 500 to 5,000 traces.

The traces are simulated: 50 points of a damped fringe, with 1,000 shots each. Times are those of the installed
command, start-up and report included. A sample of the 500 single commands is timed, and scaled. Needs a POSIX system.

    python benchmarks/many_traces.py [WORKERS]
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

COMMAND = str(Path(sys.executable).with_name("ghzsense"))
SAMPLED_COMMANDS = 8
T = np.linspace(0, 10, 50)


def write(path: Path, omegas: np.ndarray) -> None:
    """A long table with one trace for each ω."""
    counts = np.random.default_rng(1).binomial(1000, 0.5 + 0.45 * np.exp(-T / 8) * np.cos(np.outer(omegas, T)))
    rows = [
        f"{omega:.6f},{t:.6f},{k},1000\n"
        for omega, own in zip(omegas, counts, strict=True)
        for t, k in zip(T, own, strict=True)
    ]
    path.write_text("detuning,delay_us,counts,shots\n" + "".join(rows))


def measure(*arguments: object) -> tuple[float, float, float]:
    """The wall-clock seconds of `analyze`, its own process's CPU seconds, and its peak memory in MB."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen([COMMAND, "analyze", *map(str, arguments)], **quiet).pid, 0)
    if status:
        raise RuntimeError(f"ghzsense analyze {arguments} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    """Print the figures."""
    workers = ["--workers", sys.argv[1]] if sys.argv[1:] else []
    with tempfile.TemporaryDirectory() as name:
        data, singles = Path(name) / "data.csv", []
        for omega in np.linspace(1, 6, SAMPLED_COMMANDS + 1):
            write(data, np.array([omega]))
            singles.append(measure(data, "--json"))
        seconds, cpu, _ = 500 * np.mean(singles[1:], axis=0)  # The first may have to compile.
        print(f"500 commands, scaled from {SAMPLED_COMMANDS}: {seconds:.0f} s, {cpu:.0f} CPU s")
        for count in (500, 5000):
            write(data, np.linspace(1, 6, count))
            out = Path(name) / str(count)
            taken, cpu, megabytes = measure(data, "--all", "--out", out, *workers)
            with (out / "traces.csv").open(encoding="utf-8") as file:
                rows = list(csv.DictReader(file))
            covered = np.mean([float(r["omega_low"]) <= float(r["detuning"]) <= float(r["omega_high"]) for r in rows])
            print(
                f"{count} traces: {taken:.0f} s, {cpu:.0f} CPU s, {megabytes:.0f} MB, "
                f"{seconds * count / 500 / taken:.0f} times as fast; {covered:.1%} of the intervals hold the true ω",
                flush=True,
            )


if __name__ == "__main__":
    os.environ["GHZSENSE_COMPILE"] = "always"  # Short measurements would otherwise time the uncompiled loops.
    main()
