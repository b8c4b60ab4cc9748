"""The fits of all models, weighed by their evidence: one best spectrum, and random spectra that the data allow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from .fitting import Fit, LineParameters
from .parts import NoiseLine, NoisePart, Static, Tabulated
from .pulses import Pulses
from .scan import LINE_SHAPES, grid_weights, onto_grid
from .search import BROAD, best_of, same_lines
from .spectrum import NoiseSpectrum

DRAWS = 600


class DrawnLines(NamedTuple):
    """Lines of one shape, each in one of the draws."""

    shape: str
    draw: np.ndarray
    omega: np.ndarray
    rms: np.ndarray
    width: np.ndarray


@dataclass(frozen=True, eq=False)
class Draws:
    """Spectra drawn from the posterior, in the user's units. Each method gives a row for each draw.

    Attributes:
        grid: ln ω, at which `log_density` holds the smooth part.
        moves: How far that lies from the best ln S of the draw's own model.
        static: The variance of a static detuning, which only rows without refocusing can show.
    """

    grid: np.ndarray
    log_density: np.ndarray
    moves: np.ndarray
    lines: tuple[DrawnLines, ...]
    static: np.ndarray
    contrast: np.ndarray
    loss: np.ndarray

    def smooth(self, omega: np.ndarray) -> np.ndarray:
        place = np.interp(np.log(np.maximum(omega, 1e-300)), self.grid, np.arange(len(self.grid)))
        below = np.minimum(place.astype(int), len(self.grid) - 2)
        lower, upper = self.log_density[:, below], self.log_density[:, below + 1]
        return np.exp(lower + (place - below) * (upper - lower))

    def _summed(self, weights: np.ndarray) -> np.ndarray:
        """Σ weight·S of the smooth part, for each row of weights.

        The data fix such sums far better than they fix S at any one frequency. The Gaussian knows that only to first
        order, so the sum's logarithm follows the first order too.
        """
        best = np.exp(self.log_density - self.moves)
        sums = np.maximum(best @ weights.T, 1e-300)
        return sums * np.exp(np.clip((best * self.moves) @ weights.T / sums, -50, 50))

    def density(self, omega: np.ndarray) -> np.ndarray:
        density = self.smooth(omega)
        for shape, draw, centre, rms, width in self.lines:
            for side in (omega, -omega):
                x = (side - centre[:, None]) / width[:, None]
                profile = math.sqrt(math.pi / 2) * np.exp(-(x**2) / 2) if shape == "gaussian" else 1 / (1 + x**2)
                density[draw] += (rms**2 / width)[:, None] * profile
        return density

    def power(self, low: float, high: float) -> np.ndarray:
        """(1/π)∫S dω, the variance of β between two frequencies."""
        edges = np.append(low, np.geomspace(max(low, min(math.exp(self.grid[0]), high)), high, 2000))
        middles = np.log(edges[1:] + edges[:-1]) - math.log(2)
        power = self._summed(onto_grid(self.grid, middles[None], np.diff(edges)[None] / math.pi))[:, 0]
        for shape, draw, centre, rms, width in self.lines:
            x = (np.array([[high], [low], [-low], [-high]]) - centre) / width
            below = ndtr(x) if shape == "gaussian" else np.arctan(x) / math.pi
            power[draw] += rms**2 * (np.array([1, -1, 1, -1]) @ below)
        return power

    def chi(self, times: np.ndarray, pulses: Pulses) -> np.ndarray:
        """For a flat array of positive times."""
        chi = self._summed(grid_weights(self.grid, pulses, times))
        chi += np.outer(self.static, pulses.filter(0.0, times) / 2)
        for shape, draw, centre, rms, width in self.lines:
            weights, decays = LINE_SHAPES[shape]
            rates = width[:, None] * decays - 1j * centre[:, None]
            chi[draw] += rms[:, None] ** 2 * (pulses.overlap(rates[:, None], times[:, None]).within @ weights).real
        return np.maximum(chi, 0)

    def decay_times(self, pulses: Pulses) -> tuple[float, float, float]:
        """The time at which the smooth part's χ is 1: the low end, the median and the high end."""
        times = pulses.shortest + max(pulses.count, 1) * np.exp(np.arange(-self.grid[-1], 12 - self.grid[0], 0.15))
        chi = self._summed(grid_weights(self.grid, pulses, times))
        log_chi = np.log(np.maximum.accumulate(chi + np.outer(self.static, pulses.filter(0.0, times) / 2), axis=1))
        crossings = np.exp([np.interp(0, row, np.log(times)) for row in log_chi])
        low, median, high = np.quantile(crossings, [0.025, 0.5, 0.975]).tolist()
        return low, median, high


def weights_of(fits: list[Fit]) -> np.ndarray:
    return softmax([one.log_evidence for one in fits])


def draw(fits: list[Fit]) -> Draws:
    """Draws from each fit's Gaussian, as often as its evidence says. The same fits always give the same draws."""
    scan, rng = fits[0].model.scan, np.random.default_rng(0)
    ends = 2 * np.round(np.cumsum(weights_of(fits)) * DRAWS / 2).astype(int)
    (centres, bends), terms, lines = np.zeros((2, DRAWS, len(scan.grid))), np.zeros((DRAWS, 3)), []
    for one, start, end in zip(fits, np.append(0, ends), ends, strict=False):
        if start == end:
            continue
        model, errors = one.model, np.sqrt(np.maximum(one.covariance.diagonal(), 1e-300))
        variances, directions = np.linalg.eigh(one.covariance / np.outer(errors, errors))
        root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
        half = rng.standard_normal(((end - start) // 2, len(errors))) @ root * errors
        moves = one.shift + np.vstack([half, -half])
        # ln S is moved along its tangent, since the Gaussian knows nothing of how the parameters bend.
        centres[start:end], slopes = model.log_density(one.best)
        bends[start:end] = np.clip(moves[:, model.smooth] @ slopes.T, -50, 50)
        terms[start:end] = (one.best + moves)[:, model.contrast : model.static + 1]
        for shape, place in zip(model.shapes, model.line_places, strict=True):
            omega, rms, width = np.exp((one.best + moves)[:, place]).T
            lines.append(DrawnLines(shape, np.arange(start, end), *np.array([omega, rms, omega * width]) / scan.unit))
    log_unit, (log_contrast, loss, static) = math.log(scan.unit), terms.T
    return Draws(
        grid=scan.grid - log_unit,
        log_density=np.clip(centres, -200, 200) + bends - log_unit,
        moves=bends,
        lines=tuple(lines),
        static=np.maximum(static, 0) / scan.unit**2,
        contrast=np.exp(log_contrast),
        loss=np.maximum(loss, 0),
    )


def narrow(found: Fit) -> list[LineParameters]:
    """The fit's lines without its bumps, by rising frequency."""
    return sorted((line for line in found.lines if line.log_width < math.log(BROAD)), key=lambda line: line.log_omega)


def leading(fits: list[Fit]) -> list[Fit]:
    """The fits that agree on the most probable set of lines."""
    groups: list[list[Fit]] = []
    for one in sorted(fits, key=lambda one: -one.log_evidence):
        group = next((group for group in groups if same_lines(narrow(group[0]), narrow(one))), None)
        if group is None:
            groups.append([one])
        else:
            group.append(one)
    return max(groups, key=lambda group: np.logaddexp.reduce([one.log_evidence for one in group]))


def as_part(line: LineParameters) -> NoiseLine:
    omega = math.exp(line.log_omega)
    return NoiseLine(math.exp(line.log_rms), omega, omega * math.exp(line.log_width), line.shape)


def best_spectrum(fits: list[Fit]) -> NoiseSpectrum:
    """The mean ln S of fits that agree on their lines, and those lines, in the user's units."""
    best, weights = best_of(fits), weights_of(fits)
    scan = best.model.scan
    omega, log_density, static = np.exp(scan.grid), np.zeros(len(scan.grid)), 0.0
    for one, weight in zip(fits, weights, strict=True):
        centre, slopes = one.model.log_density(one.best)
        bumps = NoiseSpectrum(tuple(as_part(line) for line in one.lines if line not in narrow(one)))
        smooth = np.exp(np.clip(centre + slopes @ one.shift[one.model.smooth], -200, 200))
        log_density += weight * np.log(smooth + bumps.density(omega))
        static += weight * (one.best + one.shift)[one.model.static]
    alike = [one for one in fits if [line.shape for line in narrow(one)] == [line.shape for line in narrow(best)]]
    parts: list[NoisePart] = [Tabulated(tuple(omega), tuple(np.exp(log_density)))]
    for place, line in enumerate(narrow(best)):
        parts.append(
            as_part(LineParameters(line.shape, *weights_of(alike) @ [narrow(one)[place][1:] for one in alike]))
        )
    if static > 0:
        parts.append(Static(math.sqrt(static)))
    return NoiseSpectrum(tuple(parts)).rescaled(scan.unit)
