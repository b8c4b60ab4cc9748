"""The wall-clock time of whole commands, here and in another installation, taken by turns. Samples are simulated.

Run on an idle machine: python benchmarks/estimator_release.py OTHER_GHZSENSE [--file CSV] [--rounds N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TRIALS = "run --trials 10000 --dephasing 0.05"
AUTO = "analyze FILE --tones auto"
# The command for the other installation, and that for this one.
COMPARISONS = ((TRIALS, TRIALS), (AUTO, AUTO), (AUTO, "analyze FILE --tones 8"))


def write_three_tones(path: Path) -> Path:
    t, tones = np.linspace(0, 20, 2000), ((0.5, 3.1, 0, 15), (0.3, 7.7, 1, 20), (0.2, 12.4, 2, 12))
    signal = sum(size * np.exp(-t / decay) * np.cos(omega * t + phase) for size, omega, phase, decay in tones)
    rows = np.column_stack([t, np.random.default_rng(0).normal(signal, 0.05)])
    np.savetxt(path, rows, delimiter=",", header="t,value", comments="")
    return path


def seconds(program: Path, command: str, file: Path) -> float:
    words = [str(file) if word == "FILE" else word for word in command.split()]
    start = time.perf_counter()
    subprocess.run([program, *words], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="the ghzsense command of the installation to compare with")
    parser.add_argument("--file", type=Path, help="a CSV of t and value, in place of the three simulated tones")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    other, this = arguments.other, Path(sys.executable).with_name("ghzsense")

    times: dict[tuple[Path, str], list[float]] = {
        run: [] for there, here in COMPARISONS for run in ((other, there), (this, here))
    }
    with tempfile.TemporaryDirectory() as scratch:
        file = arguments.file or write_three_tones(Path(scratch, "tones.csv"))
        for program in (other, this):
            seconds(program, "run", file)  # compiles
        for _ in range(arguments.rounds):
            for (program, command), taken in times.items():
                taken.append(seconds(program, command, file))
    print(f"Seconds, the least of {arguments.rounds} rounds\n\n| command | other | this | times faster |")
    print("|---" * 4 + "|")
    for there, here in COMPARISONS:
        before, now = min(times[other, there]), min(times[this, here])
        label = f"`{here}`" + (f", against `{there.split(maxsplit=2)[-1]}`" if here != there else "")
        print(f"| {label} | {before:.1f} | {now:.1f} | {before / now:.1f} |")


if __name__ == "__main__":
    os.environ["GHZSENSE_COMPILE"] = "always"  # Short measurements would otherwise time the uncompiled loops.
    main()
