"""The gain from entangling 20 spins, across noises and dead times: the table and the figure of docs/entanglement.md.

Times are in µs, and each measurement takes one second. Run it from the root of the checkout.
"""

import io
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ghzsense.reconstruction._design import Envelope, entanglement_gain
from ghzsense.reconstruction._noise import NoiseSpectrum, PowerLaw, Pulses

SPINS, COHERENCE_TIME, ONE_SECOND = 20, 50.0, 1e6
DEAD_TIMES = (0.0, 10.0, 100.0, 1000.0)


def slow(correlation_time: float | None, common: bool = False) -> dict[str, Any]:
    return {"noise": NoiseSpectrum.from_t2_star(COHERENCE_TIME, correlation_time, common)}


def flicker() -> dict[str, Any]:
    """1/f noise from one cycle in the measurement upwards, at the level that gives one spin the same decay time."""
    shape = NoiseSpectrum((PowerLaw(level=1.0, frequency=1.0, cutoff=math.tau / ONE_SECOND),))
    return {"noise": shape.scaled(1 / float(shape.chi(COHERENCE_TIME)))}


NOISES = {
    "Redrawn for every shot": slow(None),
    "Correlation time 10 µs": slow(10),
    "Correlation time 100 µs": slow(100),
    "1/f": flicker(),
    "White": {"noise": NoiseSpectrum.from_settings([{"kind": "white", "level": 2 / COHERENCE_TIME}])},
    "Common to all, 10 µs": slow(10, common=True),
    "10 µs, under XY8 at 100 kHz": slow(10) | {"pulses": Pulses.named("xy8"), "block_time": 40.0},
}


def gain(noise: dict[str, Any], dead_time: float) -> float:
    ghz, unentangled = Envelope(group_size=SPINS, phase_gain=SPINS, **noise), Envelope(groups=SPINS, **noise)
    t = np.array([40.0])
    found = entanglement_gain(ghz, unentangled, t, ONE_SECOND / (t + dead_time), dead_time=dead_time)
    assert found is not None
    return found.db


def draw() -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    dead_times, correlation_times = np.geomspace(0.01, 1e4, 19), np.geomspace(0.1, 1e4, 21)
    for name, noise in list(NOISES.items())[:-1]:
        left.semilogx(dead_times, [gain(noise, dead_time) for dead_time in dead_times], label=name)
    for dead_time, style in zip(DEAD_TIMES, ("-", "--", "-.", ":"), strict=True):
        gains = [gain(slow(time), dead_time) for time in correlation_times]
        right.semilogx(correlation_times, gains, style, color="0.15", label=f"Dead time {dead_time:,g} µs")
    left.set(xlabel="dead time of each shot (µs)", ylabel="gain from entanglement (dB)", ylim=(-19, 8))
    right.set(xlabel="correlation time of each spin's noise (µs)")
    for panel in (left, right):
        panel.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        panel.axhspan(0, 8, color="0.95", zorder=-1)
        panel.margins(x=0)
        panel.legend(fontsize=8, frameon=False, loc="lower left" if panel is left else "lower right", ncols=2)
    figure.suptitle(f"Calculated for {SPINS} spins with T2 or T2* = {COHERENCE_TIME:g} µs", fontsize=10)
    return figure


def main() -> None:
    print("| Noise |", " | ".join(f"{time:,g} µs" for time in DEAD_TIMES), "|\n|---|---|---|---|---|")
    for name, noise in NOISES.items():
        print(f"| {name} |", " | ".join(f"{gain(noise, time):+.1f}" for time in DEAD_TIMES), "|", flush=True)
    draw().savefig(stream := io.BytesIO(), dpi=150)
    Image.open(stream).convert("RGB").quantize(256).save("docs/img/entanglement.png", optimize=True)


if __name__ == "__main__":
    main()
