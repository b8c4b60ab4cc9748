"""Error, coverage and false alarms of the estimators on simulated samples.

Run: python benchmarks/estimator_accuracy.py
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from ghzsense.reconstruction import cramer_rao_bound, estimate

SIZES = (8, 12, 16)
SHOTS = 2500
CONTRAST = 0.9


def parities(signal: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return 2 * generator.binomial(SHOTS, (1 + signal) / 2) / SHOTS - 1


def cell(method: str, model: str, size: int, decay: float, trials: int, alarms: Counter[str]) -> str:
    """RMSE over the bound, and coverage, for frequencies from one period per record to 80% of Nyquist."""
    generator = np.random.default_rng([size, round(10 * decay), len(model), len(method)])
    t = np.linspace(0, 1, size)
    errors, bounds, covered = [], [], 0
    for _ in range(trials):
        omega = generator.uniform(math.tau, 0.8 * math.pi * (size - 1))
        phase = generator.uniform(-math.pi, math.pi) if model == "general" else 0.0
        values = parities(CONTRAST * np.exp(-decay * t) * np.cos(omega * t + phase), generator)
        found = estimate(t, values, shots=SHOTS, method=method, model=model, seed=generator)
        alarms.update({warning.code for warning in found.warnings})
        if found.omega is not None:
            truth: dict[str, Any] = {"amplitude": CONTRAST, "decay_rate": decay, "phase": phase}
            errors.append(found.omega - omega)
            bounds.append(cramer_rao_bound(t, omega, **truth, shots=SHOTS, model=model))
        covered += found.interval is not None and found.interval[0] <= omega <= found.interval[1]
    failures = f", {trials - len(errors)} failed" if len(errors) < trials else ""
    return f"{np.linalg.norm(errors) / np.linalg.norm(bounds):.2f}, {covered / trials:.1%}{failures}"


def against_the_bound(rows: list[tuple[str, str, float]], trials: int) -> None:
    print(f"\nRMSE / bound, coverage ({trials} trials a cell)\n")
    print("| method | model | ΓT | " + " | ".join(f"K = {size}" for size in SIZES) + " |\n" + "|---" * 6 + "|")
    alarms: Counter[str] = Counter()
    for method, model, decay in rows:
        cells = [cell(method, model, size, decay, trials, alarms) for size in SIZES]
        print(f"| `{method}` | `{model}` | {decay:g} | {' | '.join(cells)} |", flush=True)
    total = trials * len(rows) * len(SIZES)
    print("Warnings:", ", ".join(f"{code} {count / total:.2%}" for code, count in alarms.most_common()) or "none")


def pure_noise(trials: int) -> None:
    print(f"\nShare of {trials} traces of pure noise that get no_oscillation, for K = {SIZES}")
    generator = np.random.default_rng(0)
    for model, shots in (("general", None), ("general", SHOTS), ("correlation", SHOTS)):
        shares = []
        for size in SIZES:
            noise = parities(np.zeros((trials, size)), generator)
            found = [estimate(np.arange(size), values, shots=shots, model=model) for values in noise]
            shares.append(np.mean([any(note.code == "no_oscillation" for note in one.warnings) for one in found]))
        print(f"{model}, noise {'known' if shots else 'unknown'}:", ", ".join(f"{share:.1%}" for share in shares))


def paper_setup(trials: int) -> None:
    print(f"\nThe paper's set-up: relative RMSE over {trials} trials\n")
    print("| ΓT | `direct` | `pencil` | `psd` | `psd_lines` | `ml` | bound |\n" + "|---" * 7 + "|")
    generator = np.random.default_rng(0)
    t = np.linspace(0, math.tau, 50)[:48:4]
    for decay in (0, 0.5, 1):
        signal = np.exp(-decay * t / math.tau) * np.cos(t)
        sigma = np.hypot(np.sqrt(signal**2 * (1 - signal**2) / 2500), 0.1 * 0.25)
        traces = generator.normal(signal, sigma, (trials, len(t)))
        cells = []
        for method in ("direct", "pencil", "psd", "psd_lines", "ml"):
            options: dict[str, Any] = {"method": method, "model": "correlation", "epsilon": 0.25, "intervals": False}
            omegas = [estimate(t, values, sigma=sigma, **options).omega for values in traces]
            errors = [omega - 1 for omega in omegas if omega is not None]
            failures = f" ({trials - len(errors)} failed)" if len(errors) < trials else ""
            cells.append(f"{math.sqrt(np.mean(np.square(errors))):.1e}{failures}")
        bound = cramer_rao_bound(t, 1.0, decay_rate=decay / math.tau, sigma=sigma)
        print(f"| {decay:g} | {' | '.join(cells)} | {bound:.1e} |")


if __name__ == "__main__":
    print(f"Simulated samples: contrast {CONTRAST}, {SHOTS} shots each.")
    against_the_bound([("ml", model, decay) for model in ("correlation", "general") for decay in (0, 0.5, 1)], 1000)
    others = [("direct", "general", 0.0), ("pencil", "general", 1.0), ("psd", "correlation", 0.0)]
    others.append(("psd_lines", "correlation", 1.0))
    against_the_bound(others, 400)
    pure_noise(500)
    paper_setup(1000)
