"""Error and coverage of `estimate_noise` on simulated decays, beside the first-harmonic rule and Álvarez–Suter.

Run: python benchmarks/noise_spectroscopy.py [TRIALS] [CASE…]
"""

import math
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ghzsense.reconstruction import estimate_noise
from ghzsense.reconstruction._noise import (
    NoiseLine,
    NoisePart,
    NoiseSpectrum,
    OrnsteinUhlenbeck,
    PowerLaw,
    Pulses,
    Tabulated,
    White,
)

SHOTS, CONTRAST = 2000, 0.9
PULSES = np.array([0] + [2**k for k in range(7) for _ in range(6)])
TIMES = np.array([0] + [2.5 * 2 ** ((k + j + (3 * k % 7) / 7) / 2) for k in range(7) for j in range(6)])  # µs
OMEGA = np.geomspace(0.3, 4, 100)
OTHERS = [("cpmg", 3), ("cpmg", 12), ("cpmg", 48), ("udd", 4), ("udd", 8), ("udd", 16)]
OU, PINK = OrnsteinUhlenbeck(0.3, 3), PowerLaw(0.05, 1)


class Case(NamedTuple):
    """A truth, and the apparatus. The estimator is told T1 and the width, and never the loss."""

    parts: Callable[[np.random.Generator], tuple[NoisePart, ...]]
    loss: float = 0.0
    t1: float | None = None
    width: float = 0.0


def wavy(rng: np.random.Generator) -> tuple[NoisePart, ...]:
    """A spectrum that follows none of the estimator's backbones."""
    omega = np.geomspace(0.01, 300, 200)
    waves = sum(0.4 * np.cos(k * np.log(omega) + rng.uniform(0, math.tau)) / k for k in (0.7, 1.5, 2.6))
    return (Tabulated(tuple(omega), tuple(0.05 * omega ** -rng.uniform(0.5, 1.5) * np.exp(waves))),)


CASES = {
    "ou": Case(lambda _: (OU,)),
    "1/f+white": Case(lambda _: (PINK, White(0.01))),
    "1/f+line": Case(lambda rng: (PINK, NoiseLine(0.1, rng.uniform(1.2, 2.4), 0.03))),
    "ou+bump": Case(lambda _: (OrnsteinUhlenbeck(0.25, 8), White(0.004), NoiseLine(0.11, 1.5, 0.35))),
    "wavy": Case(wavy),
    "pulse-loss": Case(lambda _: (OU,), loss=0.003),
    "t1": Case(lambda _: (OU,), t1=300),
    "pulse-width": Case(lambda _: (OU,), width=0.15),
    "high-line": Case(lambda rng: (PINK, NoiseLine(0.3, rng.uniform(8, 14), 0.1))),
    "lorentzian": Case(lambda rng: (PINK, NoiseLine(0.1, rng.uniform(1.2, 2.4), 0.03, "lorentzian"))),
    "two-lines": Case(lambda rng: (PINK, *(NoiseLine(0.1, rng.uniform(x, 1.5 * x), 0.03) for x in (1, 2)))),
}


def measure(case: Case, truth: NoiseSpectrum, rng: np.random.Generator) -> np.ndarray:
    decay = case.loss * PULSES + (TIMES / (2 * case.t1) if case.t1 else 0)
    for count in np.unique(PULSES[1:]):
        decay[count == PULSES] += truth.chi(TIMES[count == PULSES], Pulses.named("cpmg", count, case.width))
    return 2 * rng.binomial(SHOTS, (1 + CONTRAST * np.exp(-decay)) / 2) / SHOTS - 1


def first_harmonic(values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """S(πN/T) = π²χ/4T, as a curve: a local line through the points on log axes, each weighed by its error."""
    left = values[1:] / values[0]
    usable = (left > 0.05) & (left < 0.97)
    chi, times = -np.log(left[usable]), TIMES[1:][usable]
    x, y = np.log(math.pi * PULSES[1:][usable] / times), np.log(math.pi**2 * chi / (4 * times))
    weights = (chi * left[usable]) ** 2
    inner = np.linspace(x.min(), x.max(), 80)
    smooth = [np.polyfit(x - at, y, 1, w=np.sqrt(weights / (1 + ((x - at) / 0.15) ** 4)))[1] for at in inner]
    slope = min(np.polyfit(x, y, 1, w=np.sqrt(weights) * (x > np.median(x)))[0], 0)
    knots, levels = np.append(inner, inner[-1] + 10), np.append(smooth, smooth[-1] + 10 * slope)
    return lambda omega: np.exp(np.interp(np.log(omega), knots, levels))


def alvarez_suter(values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Takes the odd harmonics out of that curve, which is Σ S(kω)/k², by solving from the highest frequency down."""
    seen, omega = first_harmonic(values), np.geomspace(0.02, 300, 300)
    density, harmonics = seen(omega) * 8 / math.pi**2, np.arange(3, 60, 2)
    for at in reversed(range(len(omega))):
        above = np.interp(np.log(harmonics * omega[at]), np.log(omega), density) @ harmonics**-2.0
        density[at] = max(seen(omega[at]) - above, 0.1 * seen(omega[at]))
    return lambda at: np.exp(np.interp(np.log(at), np.log(omega), np.log(density)))


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


class Trial(NamedTuple):
    errors: list[float]  # Of ln S and of the predicted coherence, for each of the three methods.
    band: float
    predictions: float
    line_errors: list[float]
    lines_covered: list[bool]
    lines_right: bool
    false_line: bool
    warned: bool
    seconds: float


def trial(case: Case, rng: np.random.Generator) -> Trial:
    truth = NoiseSpectrum(case.parts(rng))
    values = measure(case, truth, rng)
    start = time.process_time()
    noise = estimate_noise(TIMES, PULSES, values, shots=SHOTS, t1=case.t1, pulse_width=case.width)
    seconds = time.process_time() - start

    sequences = [Pulses.named(name, count, case.width) for name, count in OTHERS]
    settings = [(factor * math.sqrt(one.count), one) for one in sequences for factor in (4.5, 8, 12)]
    kept, density = np.exp([-truth.chi(*setting) for setting in settings]), truth.density(OMEGA)
    predicted = np.array([noise.coherence(total, one.times(total)) for total, one in settings])
    errors = [rms(np.log(noise.density(OMEGA) / density)), rms(predicted - kept)]
    for method in (first_harmonic, alvarez_suter):
        curve, wide = method(values), np.geomspace(0.02, 300, 300)
        table = NoiseSpectrum((Tabulated(tuple(wide), tuple(curve(wide))),))
        errors += [rms(np.log(curve(OMEGA) / density)), rms(np.exp([-table.chi(*one) for one in settings]) - kept)]
    low, high = noise.density_interval(OMEGA)
    least, most = np.array([noise.coherence_interval(total, one.times(total)) for total, one in settings]).T

    true = [
        part.frequency for part in truth.parts if isinstance(part, NoiseLine) and part.width < 0.15 * part.frequency
    ]
    pairs = [(x, line) for x in true for line in noise.lines if abs(line.omega / x - 1) < 0.05]
    return Trial(
        errors=errors,
        band=float(np.mean((low <= density) & (density <= high))),
        predictions=float(np.mean((least <= kept) & (kept <= most))),
        line_errors=[abs(line.omega / x - 1) for x, line in pairs],
        lines_covered=[line.interval[0] <= x <= line.interval[1] for x, line in pairs],
        lines_right=len(pairs) == len(true) == len(noise.lines),
        false_line=len(noise.lines) > len(pairs),
        warned=bool(noise.warnings),
        seconds=seconds,
    )


def main(trials: int, names: list[str]) -> None:
    print(f"Simulated, {trials} trials each. Median errors of ln S from ω = 0.3 to 4, and of predicted coherence.\n")
    columns = "truth|estimate_noise|first harmonic|Álvarez–Suter|band covers|predictions cover|right lines|false line"
    print(
        f"|{columns}|line's error, within 0.8%, cover|warned|CPU s|".replace("|", " | ").strip()
        + "\n"
        + "|---" * 11
        + "|"
    )
    for name in names:
        done = [trial(CASES[name], np.random.default_rng([list(CASES).index(name), seed])) for seed in range(trials)]
        errors = np.median([one.errors for one in done], axis=0).reshape(3, 2)
        shares = np.mean([[one.band, one.predictions, one.lines_right, one.false_line] for one in done], axis=0)
        misses, covered = [x for one in done for x in one.line_errors], [x for one in done for x in one.lines_covered]
        cells = [name, *(f"{a:.3f}, {b:.4f}" for a, b in errors), *(f"{share:.0%}" for share in shares)]
        close = np.mean(np.less(misses, 0.008)) if misses else None
        cells.append(f"{np.median(misses):.2%}, {close:.0%}, {np.mean(covered):.0%}" if misses else "")
        cells += [f"{np.mean([one.warned for one in done]):.0%}", f"{np.median([one.seconds for one in done]):.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:] or list(CASES))
