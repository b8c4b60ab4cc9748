"""Every method on measured traces, whole and cut to their first 8, 12 and 16 samples.

Run: python benchmarks/measured_traces.py [FOLDER]
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ghzsense.reconstruction import METHODS, Estimate, estimate

SIZES = (8, 12, 16)
DOUBTS = {"no_oscillation", "not_identifiable", "rival_frequency", "methods_disagree"}


def analyse(path: Path, size: int | None = None, **options: Any) -> Estimate:
    rows = np.loadtxt(path, delimiter=",", skiprows=1) if path.suffix == ".csv" else np.loadtxt(path)
    t, values, *sigma = rows[:size].T
    return estimate(t, values, sigma=sigma[0] if sigma else None, **options)


def whole_traces(paths: list[Path], references: dict[str, Any]) -> None:
    print("| trace | reference | `ml` | off by | `auto` tones | warnings | notes |\n" + "|---" * 7 + "|")
    for path in paths:
        reference = references.get(path.stem, {"omega": [], "stderr": []})
        expected = list(zip(reference["omega"], reference["stderr"], strict=True))
        found = analyse(path, tones=len(expected) or 1)
        cells = [
            [f"{omega:.6g} ± {stderr:.2g}" for omega, stderr in expected],
            [f"{tone.omega:.6g} ± {tone.stderr:.2g}" for tone in found.tones],
            [f"{abs(tone.omega - omega) / sd:.1f}σ" for tone, (omega, sd) in zip(found.tones, expected, strict=False)],
            [str(len(analyse(path, tones="auto").tones))],
            [f"`{warning.code}`" for warning in found.warnings],
            [f"`{note.code}`" for note in found.notes],
        ]
        print(f"| {path.stem} | {' | '.join(', '.join(cell) for cell in cells)} |")


def cut_traces(paths: list[Path]) -> None:
    print("\n| trace | K | " + " | ".join(f"`{method}`" for method in METHODS) + " |\n" + "|---" * 7 + "|")
    errors: dict[str, list[float]] = {method: [] for method in METHODS}
    covered: Counter[str] = Counter()
    for path in paths:
        whole = analyse(path).omega
        assert whole is not None
        for size in SIZES:
            cells = []
            for method in METHODS:
                found = analyse(path, size, method=method)
                if found.omega is None or found.interval is None:
                    cells.append("–")
                    continue
                error, holds = found.omega / whole - 1, found.interval[0] <= whole <= found.interval[1]
                doubted = any(note.code in DOUBTS for note in found.warnings)
                errors[method].append(abs(error))
                covered[method] += holds
                cells.append(f"{100 * error:+.2f}{' ?' if doubted else ''}{'' if holds else ' !'}")
            print(f"| {path.stem if size == SIZES[0] else ''} | {size} | {' | '.join(cells)} |", flush=True)
    print("| median size | | " + " | ".join(f"{100 * np.median(errors[method]):.2f}" for method in METHODS) + " |")
    print("| interval holds | | " + " | ".join(f"{covered[name]} of {len(errors[name])}" for name in METHODS) + " |")


def main(folder: Path) -> None:
    if not (folder / "reference.json").is_file():
        sys.exit(f"there is no reference.json in {folder}: name the folder of measured traces")
    paths = sorted([*folder.glob("*.csv"), *folder.glob("*.dat")])
    whole_traces(paths, json.loads((folder / "reference.json").read_text()))
    cut_traces([path for path in paths if "calpoints" not in path.stem])  # its first rows repeat another trace


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "measured")
