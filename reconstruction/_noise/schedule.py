"""Which times and numbers of pulses measure a spectrum over a band.

N pulses in the time T listen at ω = πN/T, and tell most where they leave about 1/e. How many that takes depends on the
noise, so a pilot first tries a wide ladder at a few frequencies, and the main round follows what it found.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .parts import NoiseLine
from .pulses import Pulses
from .spectrum import NoiseSpectrum

_WANTED_CHI = (0.45, 1.2, 0.8)  # In turn. Unlike depths tell the noise from the contrast and from the pulses' loss.
_SATURATED_CHI = 2.5


class Settings(NamedTuple):
    """A total time and a number of pulses for each row."""

    times: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Scheduler:
    """What the rows may be.

    Attributes:
        block: The number of pulses is a multiple of this.
        free_decay: Whether rows without pulses are taken too. They show the slow noise that pulses cancel.
    """

    band: tuple[float, float]
    block: int
    most_pulses: int
    longest: float
    width: float
    free_decay: bool

    def pilot(self) -> Settings:
        """Five frequencies, each with about three times as many pulses from one row to the next."""
        rows = [
            (math.pi * count / omega, count)
            for turn, omega in enumerate(np.geomspace(*self.band, 5))
            for count in self._ladder(omega)[:: -3 if turn % 2 else 3]
        ]
        free = np.geomspace(0.5 / self.band[1], min(8 / self.band[0], self.longest), 5 if self.free_decay else 0)
        return _in_order([*rows, *((time, 0) for time in free)])

    def main(self, found: NoiseSpectrum, points: int) -> Settings:
        """Rows across the band and around each line, for a probe whose noise is about `found`."""
        smooth = NoiseSpectrum(tuple(part for part in found.parts if not isinstance(part, NoiseLine)))
        low, high = self.band
        trial = np.geomspace(low, high, 60)
        reached = trial[smooth.chi(math.pi * self.block / trial, self._pulses(self.block)) < _SATURATED_CHI]
        low = min(reached.min(initial=high), max(high / 3, low))
        rows = []
        for turn, omega in enumerate(np.geomspace(low, high, points)):
            count = self._count(smooth, omega, _WANTED_CHI[turn % len(_WANTED_CHI)])
            rows += [(math.pi * count / omega, count)] if count else []
        for line in (part for part in found.parts if isinstance(part, NoiseLine)):
            if line.frequency * self.width < 2 and (count := self._count(found, line.frequency, 1.5)):
                across = 1 + max(1 / count, 2 * line.width / line.frequency) * np.linspace(-0.6, 0.6, 7) / 2
                rows += [(math.pi * count / omega, count) for omega in line.frequency * across]
        if self.free_decay:
            decay_time = min(smooth.decay_time(), 30 / low, self.longest)
            rows += [(share * decay_time, 0) for share in (0.4, 0.6, 0.8, 1.0)]
        return _in_order([row for row in rows if row[0] <= self.longest])

    def _ladder(self, omega: float) -> list[int]:
        """The numbers of pulses that fit at this frequency, √2 apart."""
        most = min(self.most_pulses, self.longest * omega / math.pi) // self.block
        steps = np.round(2 ** np.arange(0, math.log2(max(most, 1)) + 0.01, 0.5))
        return [self.block * int(step) for step in np.unique(steps) if step <= most]

    def _count(self, noise: NoiseSpectrum, omega: float, wanted: float) -> int:
        """The fewest pulses that bring χ to about `wanted`, or the most that are allowed. 0 if none fit."""
        ladder = self._ladder(omega)
        enough = (n for n in ladder if noise.chi(math.pi * n / omega, self._pulses(n)) > wanted / 1.2)
        # Where even the most pulses lose little, their number still varies, so that their own loss shows.
        return next(enough, ladder[-1 if wanted > 0.5 else -min(2, len(ladder))] if ladder else 0)

    def _pulses(self, count: int) -> Pulses:
        return Pulses.named("cpmg", count, self.width)


def _in_order(rows: list[tuple[float, int]]) -> Settings:
    """The rows by rising time, after one at time 0 that gives the contrast."""
    times, counts = zip(*sorted({(0.0, 0), *((float(f"{time:.5g}"), count) for time, count in rows)}), strict=True)
    return Settings(np.array(times), np.array(counts))
