"""The fit of a long record at the cost of its information: from the means of short blocks of its rows.

A first fit of the means is polished on all the rows. The spectrum of what it leaves there tells whether the blocks are
too long for anything in the record, and if so they are made shorter. The model is then chosen, and its intervals
found, on blocks that hold that fit's curve plus the means of its residuals, so that averaging flattens no fringe.
Wherever blocks would not tell what the rows do, the rows are fitted themselves.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.special import chdtri

from .._notice import Code
from .columns import FITTED, INFORMATION, RATE
from .diagnostics import REJECTED, correlated_noise_note
from .inputs import FitOptions, FitSamples, shot_noise
from .likelihood import Progress, Selection, maximise_likelihood, silent
from .model import ToneFit, frequencies
from .noise import is_exact, neighbour_correlation, noise_of, overstated, understated
from .uncertainty import Uncertainty

MIN_BLOCKS = 1000  # their scatter gives the noise to 2%
MIN_TIMES_IN_BLOCK = 3  # fewer would not repay the second fit
BLOCKS_IN_PERIOD = 12  # of the fastest term
HEADROOM = 1.2  # by which the blocks are shorter than that
MAX_ROUNDS = 4
CERTAIN = 1e-6  # the false-alarm probability, over the whole band of the rows, of a tone that blocks may fit
SCAN_LOSS = 0.12  # the share of its height that a peak can lose between the frequencies and rates of a coarse scan
GLITCH = 5.0  # standard errors at which the scan cuts a residual off, since one row holds every frequency


def select_model(samples: FitSamples, options: FitOptions, progress: Progress) -> Selection:
    """Choose the model and fit it: on blocks if the record is oversampled, and otherwise on its rows."""
    on_blocks = _select_on_blocks(samples, options, progress) if is_long(samples) else None
    return on_blocks or maximise_likelihood(samples, options, progress)


def is_long(samples: FitSamples) -> bool:
    """Whether a record has enough times for blocks to be tried."""
    return len(samples.times) >= MIN_BLOCKS * MIN_TIMES_IN_BLOCK and samples.varies


def with_noise_within_blocks(found: Uncertainty, selection: Selection) -> Uncertainty:
    """Note any noise that neighbouring rows share. The scatter of the blocks holds it, and so do their intervals."""
    if selection.blocks is None or found.notices or not neighbour_correlation(selection.fit):
        return found
    rows, blocks = selection.fit, found.fits[0]
    units = blocks.fit.problem.model.scale / rows.problem.model.scale if not rows.problem.stated else 1.0
    factor = units * math.sqrt(blocks.noise.variance / noise_of(rows, cautious=True).variance)
    others = tuple(note for note in found.notes if note.code != Code.CORRELATED_NOISE)
    wanders = bool(blocks.noise.correlated and blocks.noise.correlated.wanders)
    return replace(found, notes=(*others, correlated_noise_note(factor, wanders=wanders)))


def _select_on_blocks(samples: FitSamples, options: FitOptions, progress: Progress) -> Selection | None:
    """Frequencies here are in rad per record."""
    scan, (low, high) = _Scan(samples), options.band or (-math.inf if samples.is_complex else 0.0, math.inf)
    fastest = max(scan.strongest(), low * samples.span, -high * samples.span)
    for _ in range(MAX_ROUNDS):
        count = max(MIN_BLOCKS, math.ceil(HEADROOM * BLOCKS_IN_PERIOD * fastest / math.tau))
        if count * MIN_TIMES_IN_BLOCK > len(samples.times):
            return None
        blocks, resolved = _Blocks(samples, count), count * math.tau / BLOCKS_IN_PERIOD
        if 2 * len(blocks.means.t) < MIN_BLOCKS:  # the times lie in a few clusters
            return None
        top = 2 * resolved / samples.span
        narrowed = replace(options, band=(max(low, -top), min(high, top)))
        first = maximise_likelihood(blocks.means, narrowed, silent).fit
        fit = first.problem.with_samples(samples).refine(first.parameters, rough=True)
        certain = _certain_tones(first, scan.trials)
        fastest = max(scan.fastest_left(fit, resolved), _fastest_term(fit, certain))
        if fastest <= resolved:
            # A tone that may be noise could lie anywhere in the band of the rows.
            if len(certain) < len(first.tones):
                return None
            chosen = maximise_likelihood(blocks.around(fit), narrowed, progress)
            return Selection([fit], blocks=chosen) if _tells_the_same(chosen.fit, fit, scan.trials) else None
    return None


def _certain_tones(fit: ToneFit, trials: float) -> list[int]:
    falls = np.array([fit.without(tone, leeway=math.pi).deviance - fit.deviance for tone in range(len(fit.tones))])
    return np.flatnonzero(trials * noise_of(fit).chance(falls, fit.problem.per_tone) < CERTAIN).tolist()


def _fastest_term(fit: ToneFit, tones: list[int]) -> float:
    """The highest frequency that these tones hold, with their harmonics, their lines and their decay."""
    model = fit.problem.model
    omegas = np.abs(fit.omegas[tones]) * (1 + model.harmonics) + model.waveform.shifts[-1] * model.span
    widths = [3 * model.span / model.decay_time(rate) for rate in fit.tones[tones, RATE].tolist()]
    return float(np.hypot(omegas, widths).max(initial=0.0))


def _tells_the_same(of_blocks: ToneFit, of_rows: ToneFit, trials: float) -> bool:
    """Whether the blocks are sure of their tones, and judge a stated noise as the rows do."""
    same_noise = all(bool(test(of_blocks)) == bool(test(of_rows)) for test in (understated, overstated))
    return same_noise and len(_certain_tones(of_blocks, trials)) == len(of_blocks.tones)


class _Blocks:
    """The samples in `count` equal stretches of time. `means` has a sample for each stretch that holds any."""

    def __init__(self, samples: FitSamples, count: int) -> None:
        elapsed = samples.t - samples.times[0]
        stretch = np.minimum((elapsed * (count / samples.span)).astype(int), count - 1)
        self.block = (np.cumsum(np.bincount(stretch) > 0) - 1)[stretch]
        self.weights = _weights(samples)
        totals, of_time = self._sums(self.weights), self.weights.reshape(samples.quadratures, -1).sum(axis=0)
        t = samples.times[0] + self._sums(of_time * elapsed) / self._sums(of_time)
        values = self._mean(samples.values)
        sigma = None if samples.sigma is None else samples.sigma.min() / np.sqrt(totals)
        shots = None if samples.shots is None else totals
        self.means = FitSamples(
            t=t,
            times=t,
            values=values,
            sigma=sigma if shots is None else shot_noise(values, shots),
            shots=shots,
            notices=(),
            counts=self._sums(np.ones(len(samples.values))),
        )

    def around(self, fit: ToneFit) -> FitSamples:
        """The curve of a fit of all the rows, at the blocks' times, plus the mean of its residuals in each block.

        The means lack the residuals' slopes within blocks, which would move the best fit by up to a seventh of its
        error. So the part of them that the fit's parameters could take up is removed, as it is from the residuals.
        """
        curve, means = ToneFit(fit.problem.with_samples(self.means), fit.parameters, math.nan), self._mean(fit.misfit)
        lower, upper = fit.problem.bounds(len(fit.tones))
        slopes = curve.jacobian[:, (lower < fit.parameters) & (fit.parameters < upper)]
        slopes, root = slopes / (np.linalg.norm(slopes, axis=0) + 1e-100), np.sqrt(curve.linear[:, INFORMATION])
        means -= slopes @ np.linalg.lstsq(root[:, np.newaxis] * slopes, root * means, rcond=1e-7)[0]
        values = fit.problem.model.scale * (curve.linear[:, FITTED] + means)
        return replace(self.means, values=values if self.means.shots is None else np.clip(values, -1, 1))

    def _sums(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate([np.bincount(self.block, part) for part in rows.reshape(-1, len(self.block))])

    def _mean(self, rows: np.ndarray) -> np.ndarray:
        return self._sums(self.weights * rows) / self._sums(self.weights)


def _weights(samples: FitSamples) -> np.ndarray:
    """Each row's share in the mean of its block."""
    if samples.shots is not None:
        return samples.shots
    return np.ones(len(samples.values)) if samples.sigma is None else (samples.sigma.min() / samples.sigma) ** 2


class _Scan:
    """Quick spectra of all the rows, up to the highest frequency that their times resolve.

    Each row goes to the nearest cell of an even grid: its own, or one that is three times finer than that frequency
    needs. A spectrum holds the fall in χ² that a tone would bring, in rad per record.
    """

    def __init__(self, samples: FitSamples) -> None:
        self.samples, ((low, self.top), _) = samples, frequencies(samples, None)
        self.trials = (self.top - low) / (4 * math.pi)
        self.steps = samples.grid.steps if samples.grid else math.ceil(3 * self.top / math.pi)
        self.cells = np.rint((samples.t - samples.times[0]) * (self.steps / samples.span)).astype(int)
        # Signals decay from the first sample, or to both sides of t = 0.
        self.starts = {0, round(min(max(-samples.times[0] / samples.span, 0), 1) * self.steps)}

    def strongest(self) -> float:
        """The frequency of the highest peak of the values."""
        weights = _weights(self.samples).reshape(self.samples.quadratures, -1)
        values = self.samples.values.reshape(weights.shape) / self.samples.height
        values = values - np.average(values, axis=1, weights=weights, keepdims=True)
        omegas, falls = self._spectrum(self._gathered((weights / weights.max() * values).ravel()), 1.0)
        return float(omegas[falls.max(axis=0).argmax()])

    def fastest_left(self, fit: ToneFit, above: float) -> float:
        """The highest frequency over `above` at which a steady or a decaying tone stands out of the residuals, or 0."""
        # A coarse scan must allow for the most that it can lose of a peak, and so now and then takes noise for one.
        return 0.0 if is_exact(fit) or not self._fastest(fit, above, 1) else self._fastest(fit, above, 3)

    def _fastest(self, fit: ToneFit, above: float, fineness: int) -> float:
        weights = fit.linear[:, INFORMATION] / fit.linear[:, INFORMATION].max()
        residuals = np.sqrt(weights) * fit.misfit
        residuals = np.clip(residuals / math.sqrt(np.mean(residuals**2)), -GLITCH, GLITCH)
        gathered, cells = self._gathered(np.sqrt(weights) * residuals), np.tile(self.cells, self.samples.quadratures)
        totals, squares = np.bincount(cells, weights), np.bincount(cells, weights * residuals**2)
        variance = squares.sum() / totals.sum()
        omegas, falls = self._spectrum(gathered / math.sqrt(squares.sum()), 4.0 * fineness)
        edges, levels = _noise_levels(omegas, falls, above) if neighbour_correlation(fit) else ([above], [1.0])
        # The height at which a fit of the rows would report a further term.
        heights = (1 - SCAN_LOSS / fineness) * chdtri(4, REJECTED / self.trials) * np.array([math.inf, *levels])

        def highest(omegas: np.ndarray, falls: np.ndarray) -> float:
            high = np.flatnonzero(falls.max(axis=0) > heights.min())
            high = high[falls[:, high].max(axis=0) > heights[np.searchsorted(edges, omegas[high])]]
            return float(omegas[high].max(initial=0.0))

        fastest = highest(omegas, falls)
        for start in self.starts:
            local = variance
            for rate in 4 * 3.0 ** np.arange(1 / fineness - 1, math.log(len(self.cells) / 10, 3), 1 / fineness):
                reach = int(4 / rate * self.steps)
                cells = np.arange(max(start - reach, 0), min(start + reach, self.steps) + 1)
                envelope = np.exp(-rate / self.steps * np.abs(cells - start))
                total = totals[cells] @ envelope**2 + 1e-100
                # The noise may be larger early on. Over fewer rows than this, a burst would pass for such noise.
                if rate * MIN_BLOCKS < len(self.cells):
                    local = squares[cells] @ envelope**2 / total
                noise = math.sqrt(local * total) + 1e-30
                records = fineness * min(14 / rate, 4.0)
                fastest = max(fastest, highest(*self._spectrum(gathered[cells] * envelope / noise, records)))
        return fastest

    def _gathered(self, rows: np.ndarray) -> np.ndarray:
        parts = [np.bincount(self.cells, part) for part in rows.reshape(-1, len(self.cells))]
        return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]

    def _spectrum(self, cells: np.ndarray, records: float) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies 2π/`records` apart, and a row of falls for each sign of them. The noise must sum to one."""
        size = fft.next_fast_len(max(int(records * self.steps), len(cells)), real=True)
        omegas = np.arange(size // 2 + 1) * (math.tau * self.steps / size)
        omegas = omegas[: np.searchsorted(omegas, self.top) + 1]
        if self.samples.is_complex:
            sums = fft.fft(cells.astype(np.complex64), size)
            sums = np.array([sums[: len(omegas)], np.roll(sums[::-1], 1)[: len(omegas)]])
        else:
            sums = fft.rfft(cells.astype(np.float32), size)[np.newaxis, : len(omegas)]
        return omegas, 2 * (sums.real**2 + sums.imag**2)


def _noise_levels(omegas: np.ndarray, falls: np.ndarray, lowest: float) -> tuple[list[float], list[float]]:
    """Where bands of frequencies begin, and by how much the noise in each is above white noise, as behind a filter."""
    edges = np.geomspace(lowest, omegas[-1], max(round(math.log(omegas[-1] / lowest, 1.4)), 1) + 1)[:-1]
    bands = np.split(falls, np.searchsorted(omegas, edges), axis=1)[1:]
    # White noise has the median 2·ln 2. The margin is for the slope of the noise across a band.
    return edges.tolist(), [max(1.3 * float(np.median(band)) / (2 * math.log(2)), 1.0) for band in bands]
