"""Narrow dips or peaks on a flat level, as in an ODMR spectrum or a CPMG scan. A tone can pass for a few of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._notice import Code, Notice, Time, listed, say
from .columns import INFORMATION, VALUE
from .model import ToneFit
from .search import search

MAX_DIPS = 12
MAX_POINTS = 1000  # longer records are averaged in blocks
SIGNIFICANT = 25.0  # the fall in χ² that a dip must bring, wherever it is
PARAMETERS = 3  # of a dip: its depth, its centre, and the logarithm of its full width at half depth

# For x in full widths from the centre: the profile, and its slope.
Shape = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _gaussian(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    profile = 0.5 ** (4 * x**2)
    return profile, -8 * math.log(2) * x * profile


def _lorentzian(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    profile = 1 / (1 + 4 * x**2)
    return profile, -8 * x * profile**2


class _Scan(NamedTuple):
    """Samples along an axis from 0 to 1, turned so that any dips point up, and the root of each one's weight."""

    x: np.ndarray
    y: np.ndarray
    root: np.ndarray


def find_dips(fit: ToneFit, without_outliers: Sequence[ToneFit]) -> Notice | None:
    """The warning that dips on a level or sloping line describe the samples at least as well as `fit` does.

    Any model beats a fit that outliers have spoilt, so dips must also come near the fits `without_outliers`.
    If a few tones do better still, the notice is instead the reason to reject the model.
    """
    samples = fit.problem.samples
    if samples.is_complex or len(samples.times) < 20:
        return None
    order = np.argsort(samples.t, kind="stable")
    blocks = np.arange(len(order)) * min(MAX_POINTS, len(order)) // len(order)
    weights = fit.linear[order, INFORMATION]
    totals = np.bincount(blocks, weights)

    def means(column: np.ndarray) -> np.ndarray:
        return np.bincount(blocks, weights * column[order]) / totals

    def score(tones: ToneFit) -> float:
        misfit = means(tones.misfit)
        return len(x) * math.log(float(totals @ misfit**2) + 1e-300) + 2 * (len(tones.linear) - tones.freedom)

    x, y = means((samples.t - samples.times[0]) / samples.span), means(fit.problem.table[:, VALUE])
    if not (side := _side_of_the_dips(x, y, math.sqrt(np.mean(means(fit.misfit) ** 2)))):
        return None
    scan = _Scan(x, side * y, np.sqrt(totals))
    own = score(fit)
    for rest in without_outliers:
        unit = 1.0 if fit.problem.stated else rest.problem.model.scale / fit.problem.model.scale
        own = min(own, len(x) * math.log(2 * len(x) * unit**2 * rest.deviance / rest.freedom + 1e-300))
    # Akaike's criterion, with the noise taken from each fit's own residuals.
    fits = [_fit_dips(scan, shape) for shape in (_gaussian, _lorentzian)]
    scores = [len(x) * math.log(chi_square) + 2 * (2 + dips.size) for dips, chi_square in fits]
    better = [dips for (dips, _), theirs in zip(fits, scores, strict=True) if len(dips) and theirs <= own]
    if not better:
        return None
    centres, widths = _merged(min(better, key=len))
    for beat in _beats(fit) if len(centres) > 2 else ():
        if score(beat) < min(scores):
            return Notice(Code.MODEL_REJECTED, f"they look like the beats of {len(beat.tones)} or more tones")
    if np.all(np.sum(np.abs(x[:, np.newaxis] - centres) < widths / 2, axis=0) < 2):
        return None  # they are single glitches
    kind = "peak" if side > 0 else "dip"
    message = say(
        "The samples look like {count} on a flat level, as in a spectrum or a scan of pulse spacings, and not like a "
        "fringe: at {centres}, about {width:.2g} wide at half height. They have no ω: fit a line shape instead.",
        count=f"a narrow {kind}" if len(centres) == 1 else f"{len(centres)} narrow {kind}s",
        centres=listed(".5g", [Time(samples.times[0] + samples.span * centre) for centre in centres]),
        width=Time(samples.span * np.median(widths)),
    )
    return Notice(Code.NARROW_DIPS, message)


def _beats(fit: ToneFit) -> Iterator[ToneFit]:
    """The fits of a doublet and of a triplet, whose beats leave a few sharp extremes about a quiet level."""
    problem = fit.problem.varied(satellites=0, drift=0)
    if problem.model.oscillating and not (problem.model.is_multiplet or problem.model.is_bessel):
        for tones in range(len(fit.tones) + 1, 4):
            if problem.can_fit(tones, spare=2):
                yield search(problem, tones)[0]


def _merged(dips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and the full widths. A dip of another shape is fitted as several that overlap, so those are one."""
    reaches: list[list[float]] = []
    for _, centre, log_width in sorted(dips.tolist(), key=lambda dip: dip[1]):
        low, high = centre - math.exp(min(log_width, 2)) / 2, centre + math.exp(min(log_width, 2)) / 2
        if reaches and low - reaches[-1][1] < (high - low) / 4:
            reaches[-1] = [min(reaches[-1][0], low), max(reaches[-1][1], high)]
        else:
            reaches.append([low, high])
    return np.mean(reaches, axis=1), np.ptp(reaches, axis=1)


def _side_of_the_dips(x: np.ndarray, y: np.ndarray, scatter: float) -> int:
    """−1 for dips and +1 for peaks. It is 0 if the samples stray to both sides, which spares a fringe the fits."""
    level = y - np.polyfit(x, y, 1)[0] * x
    level -= np.median(level)
    side = 1 if level.max() > -level.min() else -1
    return side if -np.quantile(side * level, 0.05) < min(5 * scatter, 0.6 * np.abs(level).max()) else 0


def _fit_dips(scan: _Scan, shape: Shape) -> tuple[np.ndarray, float]:
    """A row of parameters for each dip, added while they are significant, and the χ² that they leave."""
    from scipy.optimize import least_squares

    def model(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        depths, centres, log_widths = parameters[2:].reshape(-1, PARAMETERS).T
        widths = np.exp(np.clip(log_widths, -12, 2))
        distances = (scan.x[:, np.newaxis] - centres) / widths
        profiles, slopes = shape(distances)
        by_dip = np.stack([profiles, -depths * slopes / widths, -depths * slopes * distances], axis=2)
        jacobian = np.column_stack([np.ones(len(scan.x)), scan.x, by_dip.reshape(len(scan.x), -1)])
        misfit = parameters[0] + parameters[1] * scan.x + profiles @ depths - scan.y
        return scan.root * misfit, scan.root[:, np.newaxis] * jacobian

    parameters = np.polyfit(scan.x, scan.y, 1, w=scan.root)[::-1]
    misfit = model(parameters)[0]
    for _ in range(min(MAX_DIPS, len(scan.x) // 8)):
        start = np.append(parameters, _next_dip(scan.x, -misfit / scan.root))
        found = least_squares(lambda p: model(p)[0], start, lambda p: model(p)[1], method="lm", ftol=1e-3, max_nfev=20)
        left, freedom = float(found.fun @ found.fun), len(scan.x) - len(start)
        # Dips that are still to be found are no noise, so that is taken from the steps between neighbours.
        variance = min(left / freedom, float(np.mean(np.diff(found.fun) ** 2)) / 2)
        if misfit @ misfit - left < SIGNIFICANT * variance or found.x[2::PARAMETERS].min() <= 0:
            break
        centres, widths = _merged(found.x[2:].reshape(-1, PARAMETERS))
        inside = np.any(np.abs(scan.x[:, np.newaxis] - centres) < widths / 2, axis=1)
        if inside.mean() > 0.6 or inside[0] or inside[-1]:
            break  # they would leave no level, or one is the start of a decay
        parameters, misfit = found.x, found.fun
    return parameters[2:].reshape(-1, PARAMETERS), float(misfit @ misfit) + 1e-300


def _next_dip(x: np.ndarray, excess: np.ndarray) -> tuple[float, float, float]:
    """A start for one more dip: where the samples are furthest above the model, and for how long."""
    smooth = np.convolve(excess - np.median(excess), [0.25, 0.5, 0.25], "same")
    top = int(smooth.argmax())
    low = np.flatnonzero(smooth < smooth[top] / 2)
    left, right = low[low < top].max(initial=0), low[low > top].min(initial=len(x) - 1)
    return smooth[top], x[top], math.log(max(min(x[right] - x[top], x[top] - x[left]), 0.5 / len(x)) * 1.5)
