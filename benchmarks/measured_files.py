"""`analyze` on measured files as their labs saved them, against their references.

A result agrees if it is within 1%, or within twice the reference's error (its own, where the reference has none).
Run: python benchmarks/measured_files.py FOLDER, with the files whose sources docs/figures/published-data.md names.
"""

import sys
from pathlib import Path

from ghzsense import analyze

# The file, its keywords, the quantity, and its reference with any standard error.
CASES = [
    ("quantify_ramsey.hdf5", {"exclude": "last2"}, "omega", 9.400e5, None),
    ("quantify_ramsey.hdf5", {"exclude": "last2"}, "decay_time", 7.24e-6, None),
    ("quantify_phase_scan.hdf5", {"value_column": "y0"}, "omega", 0.0167, 0.0002),
    ("quantify_phase_scan.hdf5", {"trace": "y0"}, "omega", 0.0167, 0.0002),
    ("quantify_echo.hdf5", {}, "decay_time", 10.2e-6, 0.6e-6),
    ("pycqed_ramsey.hdf5", {"exclude": "last4"}, "omega", 3.84e5, 0.11e5),
    ("pycqed_ramsey.hdf5", {"exclude": "last4"}, "decay_time", 8.98e-6, None),
    ("pycqed_echo.hdf5", {"exclude": "last4"}, "decay_time", 20.4e-6, 1.3e-6),
    ("pycqed_rabi.hdf5", {}, "omega", 16.39, 0.04),
    ("qibocal_rabi.npz", {}, "omega", 29.56, None),
    ("qibocal_ramsey.npz", {}, "omega", 0.007659, None),
    ("qibocal_zz.npz", {"trace": "X/targ_prob"}, "omega", 0.002043, None),
    *(("zju_mqc.mat", {"trace": f"{n}q/k"}, "omega", n, None) for n in (8, 14, 20, 28, 36)),
    ("qtt_rabi.json", {}, "omega", 18.32, 0.09),
    ("labcore_rabi.ddh5", {}, "omega", 2.60, 0.02),
]


def main(folder: Path) -> None:
    """Print the table."""
    print("| File | Flags | Quantity | Found | Reference | Agrees |\n" + "|---" * 6 + "|")
    for name, options, quantity, reference, error in CASES:
        tone = analyze(folder / "as-saved" / name, **options).to_dict()["tones"][0]
        found, stderr = tone[quantity], tone["stderr" if quantity == "omega" else "decay_time_stderr"]
        agrees = abs(found - reference) <= max(2 * (error or stderr), 0.01 * reference)
        flags = " ".join(f"`--{key.replace('_', '-')} {value}`" for key, value in options.items())
        cells = [name, flags, "ω" if quantity == "omega" else "decay time", f"{found:.4g} ± {stderr:.2g}"]
        cells += [f"{reference:.4g}" + (f" ± {error:.2g}" if error else ""), "yes" if agrees else "no"]
        print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "measured")
