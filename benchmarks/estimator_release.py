"""The processor time of a whole analysis, here and in another installation, taken by turns. Samples are simulated.

Run: python benchmarks/estimator_release.py OTHER_PYTHON [--file CSV]
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ghzsense import reconstruction

ROUNDS = 3
# A label, the task for the other installation, and the task for this one.
COMPARISONS = (
    ("1,000 trials of 12 points, no intervals", "trials", "trials"),
    ('2,000 rows, `tones="auto"`', "auto", "auto"),
    ('2,000 rows, `tones=8` here and `"auto"` there', "auto", "8"),
)


def analyse(t: np.ndarray, values: np.ndarray, **options: Any) -> None:
    """Every method that the installation has."""
    if hasattr(reconstruction, "estimate_all"):
        reconstruction.estimate_all(t, values, **options)
    else:
        for method in ("ml", "psd", "direct", "pencil"):
            reconstruction.estimate(t, values, method=method, **options)


def three_tones(path: Path | None) -> tuple[np.ndarray, np.ndarray]:
    if path:
        t, values = np.loadtxt(path, delimiter=",", skiprows=1).T
        return t, values
    t, tones = np.linspace(0, 20, 2000), ((0.5, 3.1, 0, 15), (0.3, 7.7, 1, 20), (0.2, 12.4, 2, 12))
    signal = sum(size * np.exp(-t / decay) * np.cos(omega * t + phase) for size, omega, phase, decay in tones)
    return t, np.random.default_rng(0).normal(signal, 0.05)


def seconds(task: str, path: Path | None) -> float:
    t = np.arange(12) * np.pi / 6
    trials = 2 * np.random.default_rng(0).binomial(2500, (1 + np.exp(-0.05 * t) * np.cos(t)) / 2, (1000, 12)) / 2500 - 1
    options = {"shots": 2500, "model": "correlation", "decay": "exponential", "intervals": False}
    tasks: dict[str, Callable[[], object]] = {
        "trials": lambda: [analyse(t, values, **options) for values in trials],
        "auto": lambda: analyse(*three_tones(path), tones="auto"),
        "8": lambda: analyse(*three_tones(path), tones=8),
    }
    analyse(t, trials[0], **options)  # loads the compiled code
    start = time.process_time()
    tasks[task]()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", help="the Python of the installation to compare with")
    parser.add_argument("--file", type=Path, help="a CSV of t and value, in place of the three simulated tones")
    parser.add_argument("--task", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.task:
        with threadpool_limits(1):
            print(seconds(arguments.task, arguments.file))
        return

    times: dict[tuple[str, str], list[float]] = {}
    runs = dict.fromkeys(
        run for _, there, here in COMPARISONS for run in ((arguments.other, there), (sys.executable, here))
    )
    for _ in range(ROUNDS):
        for python, task in runs:
            command = [python, __file__, *sys.argv[1:], "--task", task]
            times.setdefault((python, task), []).append(float(subprocess.check_output(command)))
    print(f"Seconds, the least of {ROUNDS} rounds\n\n| analysis | other | this | times faster |\n" + "|---" * 4 + "|")
    for label, there, here in COMPARISONS:
        other, this = min(times[arguments.other, there]), min(times[sys.executable, here])
        print(f"| {label} | {other:.2f} | {this:.2f} | {other / this:.1f} |")


if __name__ == "__main__":
    main()
