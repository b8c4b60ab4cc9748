"""The noise spectrum from coherences under pulse sequences, with its refusals and warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from .._display import Displayed, Document, user_axes
from .._notice import Code, Frequency, Notice, listed, say
from .._threads import one_thread
from .fitting import Fit, Form, fit
from .parts import NoiseLine, Static
from .posterior import best_spectrum, draw, leading, narrow, weights_of
from .results import FittedNoise, SpectralLine, StaticNoise
from .scan import Scan, make_scan
from .search import best_of, has_signal, search
from .showing import NoiseUnits, Shown
from .spectrum import NoiseSpectrum

_DECAY_NATS = 3.0  # How much better than no noise at all a spectrum must explain the values.


class NoDecayError(ValueError):
    """The rows with pulses show no noise.

    Attributes:
        limit: The level that white noise stays under, at 95%.
        static: The detuning that the rows without pulses show, if they show one.
    """

    def __init__(self, message: str, limit: float = math.inf, static: StaticNoise | None = None) -> None:
        super().__init__(message)
        self.limit, self.static = limit, static

    @property
    def spectrum(self) -> NoiseSpectrum:
        """All the noise that was seen."""
        return NoiseSpectrum((Static(self.static.rms),) if self.static else ())


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NoiseEstimate(FittedNoise, Displayed):
    """A noise spectrum, with its errors. S is two-sided, ω is in rad per unit of time, and S in rad² per unit of time.

    The intervals hold 95%. They rest on S being smooth apart from its lines, since positivity alone bounds little.

    Attributes:
        band: The lowest and highest ω that an unsaturated row listens to. Outside it, S is an extrapolation.
        lines: The narrow lines, by rising frequency. One may lie up to three times above the band.
        contrast: The value with no time and no pulse, above the baseline.
        baseline: The value with no coherence. It is 0 unless the values are seen to settle at another level.
        pulse_loss: The share of the coherence that each pulse loses.
        reduced_chi_square: χ² per degree of freedom. None without `shots` or `sigma`.
        warnings: Reasons to distrust the result.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate_noise
        >>> pulses = np.repeat([1, 4, 16], 5)
        >>> times = np.tile([1, 2, 4, 8, 16], 3) * np.sqrt(pulses)
        >>> noise = estimate_noise(times, pulses, np.exp(-times / 20), sigma=0.005)
        >>> round(noise.coherence(10, [2, 5, 8]), 2), round(noise.decay_time(8))
        (0.61, 20)
    """

    def plot(self, ax: Any = None) -> Any:
        """Draw the spectrum with its band, and the points that the first-harmonic rule gives.

        Args:
            ax: The Matplotlib axes to draw into. By default pyplot makes new ones.

        Returns:
            The axes.

        Example:
            >>> noise = estimate_noise([1, 2, 4, 8, 16, 32], 4, [0.95, 0.9, 0.82, 0.67, 0.45, 0.2], sigma=0.01)
            >>> noise.plot().get_ylabel()
            'two-sided S'
        """
        return user_axes(ax, Shown(self, NoiseUnits()).draw_spectrum)

    def _document(self) -> Document:
        return Shown(self, NoiseUnits()).document()


def estimate_noise(
    times: ArrayLike,
    pulses: ArrayLike | Sequence[int | ArrayLike],
    values: ArrayLike,
    *,
    shots: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    pulse_width: float = 0.0,
    t1: float | None = None,
) -> NoiseEstimate:
    """Estimate the noise spectrum from the coherence that a qubit keeps under sequences of π pulses.

    The qubit has H = β(t)·Z/2, and S(ω) = ∫⟨β(t)β(0)⟩e^(−iωt)dt is two-sided. Each value is fitted as
    contrast·exp(−loss·pulses − T/2T1 − χ), with χ = (1/2π)∫₀^∞ S|Y|²dω and the exact filter |Y|² of its sequence.
    S is positive and smooth, but for lines. No starting guess is needed, and any unit of time will do.

    Args:
        times: Each row's total time T, pulses included. A row at 0 helps to fix the contrast.
        pulses: For each row, the number N of pulses at (k + ½)T/N, as in an echo, CPMG or XY8. For another sequence,
            the list of its pulses' times.
        values: The coherence, on any scale on which 0 is none left. From a probability p, pass 2p − 1. Values that are
            seen to settle at another level have that level fitted.
        shots: The number of ±1 outcomes that each value is the mean of.
        sigma: The whole standard error of the values, for all or for each. With neither it nor `shots`, the errors are
            taken from the scatter.
        pulse_width: How long each pulse lasts. The data cannot show it, and leaving it out biases high frequencies.
        t1: The relaxation time. If it is left out, relaxation counts as white noise of level 1/T1.

    Returns:
        The spectrum, with its band and its lines.

    Raises:
        ValueError: An argument is malformed, there are too few settings, or the values show no decay or nothing else.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate_noise
        >>> pulses = np.repeat([1, 4, 16], 5)
        >>> times = np.tile([1, 2, 4, 8, 16], 3) * np.sqrt(pulses)
        >>> noise = estimate_noise(times, pulses, 0.9 * np.exp(-times / 20), sigma=0.005)
        >>> round(noise.density(1.0), 2), round(noise.contrast, 2), noise.lines
        (0.1, 0.9, ())
    """
    return fit_noise(make_scan(times, pulses, values, shots=shots, sigma=sigma, pulse_width=pulse_width, t1=t1))


def fit_noise(scan: Scan) -> NoiseEstimate:
    """The spectrum of a checked scan.

    Raises:
        NoDecayError: No noise at all explains the values as well.
        ValueError: Nearly all rows are saturated.
    """
    with one_thread():
        _require_signal(scan)
        fits = search(scan)
        if not scan.errors_known and (sigma := _scatter_by_pulses(best_of(fits))) is not None:
            scan = replace(scan, sigma=sigma)
            fits = search(scan)
        best = best_of(fits)
        _require_decay(best)
        agreeing = leading(fits)
        spectrum, draws = best_spectrum(agreeing), draw(fits)

    best = best_of(agreeing)
    peaks = scan.peaks[has_signal(best)] / scan.unit
    lines, rivals = _lines(spectrum, agreeing, fits)
    return NoiseEstimate(
        band=(float(np.nanmin(peaks)), float(np.nanmax(peaks))),
        lines=lines,
        contrast=float(np.median(draws.contrast)),
        baseline=best.baseline,
        pulse_loss=float(np.mean(draws.loss)),
        reduced_chi_square=float(best.residuals @ best.residuals / best.freedom) if scan.errors_known else None,
        warnings=(*_misfit(best), *rivals),
        _spectrum=spectrum,
        _draws=draws,
        _rows=scan.as_rows(best.scale, best.fitted, best.baseline, best.model.problem.used > 0),
    )


def _scatter_by_pulses(best: Fit) -> np.ndarray | None:
    """An error for each number of pulses, if their scans scatter unequally by Bartlett's test."""
    scan = best.model.scan
    _, group, sizes = np.unique(scan.counts, return_inverse=True, return_counts=True)
    # Four rows' worth of the common scatter keep a short scan from being trusted by chance.
    variances = (np.bincount(group, (best.residuals / best.scale) ** 2) + 4) / (sizes + 4)
    unequal = sizes @ np.log(np.average(variances, weights=sizes) / variances)
    if len(sizes) == 1 or chdtrc(len(sizes) - 1, unequal) > 0.01:
        return None
    return scan.sigma * best.scale * np.sqrt(variances[group])


def _require_signal(scan: Scan) -> None:
    z = (scan.values / scan.sigma)[np.isfinite(scan.peaks)]
    if z.sum() < -5 * math.sqrt(len(z)) and np.count_nonzero(z < -3) > np.count_nonzero(z > 3):
        raise ValueError("the values are negative, but a coherence falls from a positive value to 0: change their sign")
    if np.count_nonzero(z > 3) < 3 and z.sum() < 5 * math.sqrt(len(z)):
        raise _saturated()


def _rises(scan: Scan) -> bool:
    """Whether the later half of each sequence's rows clearly lies above the earlier half."""
    rise = variance = 0.0
    for _, rows in scan.groups:
        side = np.sign(scan.times[rows] - np.median(scan.times[rows]))
        side -= side.mean()
        rise, variance = rise + side @ scan.values[rows], variance + side**2 @ scan.sigma[rows] ** 2
    return rise > 10 * math.sqrt(variance)


def _saturated() -> ValueError:
    return ValueError(
        "nearly all points are saturated: fewer than three of them have any coherence left, which shows only that the "
        "noise is strong. Measure at shorter times, or with more pulses"
    )


def _require_decay(best: Fit) -> None:
    scan = best.model.scan
    silent = best_of(fit(best.model.problem, Form("none", False, 0.0, loss)) for loss in (False, True))
    if best.log_evidence < silent.log_evidence + _DECAY_NATS:
        # White noise of unit level moves the residuals along this, less what the contrast and the loss can absorb.
        white = scan.weights.sum(axis=1) * silent.pulls / silent.scale
        information = max(white @ white - np.sum((silent.whitened @ white) ** 2), 1e-300)
        level = -white @ silent.residuals / silent.scale / information
        limit = float(max(level, 0) + 2 / math.sqrt(information)) / scan.unit
        at = silent.model.static
        variance, error = (silent.best + silent.shift)[at], math.sqrt(silent.covariance[at, at])
        static = StaticNoise.if_seen(variance / scan.unit**2, error / scan.unit**2)
        if static:
            message = (
                "only the values without pulses decay, so the noise is slower than any that these pulses let through: "
                "measure at lower frequencies, with longer times between the pulses"
            )
        elif _rises(scan):
            message = (
                "the values rise with time, but a coherence falls to 0: pass the level that they settle at less each "
                "value. In a file, a column named `probability` is converted for you"
            )
        elif silent.model.form.loss:
            message = (
                "the values fall only with the number of pulses, as faulty pulses make them, so they show no noise: "
                "vary the spacing of the pulses more, and measure at longer times"
            )
        else:
            message = (
                "the values show no decay beyond their errors, so there is no noise to see: measure at longer times"
            )
        raise NoDecayError(message, limit, static)
    if np.count_nonzero(has_signal(best) & np.isfinite(scan.peaks)) < 3:
        raise _saturated()


def _lines(
    spectrum: NoiseSpectrum, agreeing: list[Fit], fits: list[Fit]
) -> tuple[tuple[SpectralLine, ...], list[Notice]]:
    """Each line with its errors, and a warning for each that may lie elsewhere."""
    unit, weights, lines, notices = fits[0].model.scan.unit, weights_of(agreeing), [], []
    others = [(one, weight) for one, weight in zip(fits, weights_of(fits), strict=True) if one not in agreeing]
    parts = [part for part in spectrum.parts if isinstance(part, NoiseLine)]
    for index, part in enumerate(parts):
        logs = np.log([part.frequency * unit, part.rms * unit, part.width / part.frequency])
        variances = np.zeros(3)
        for one, weight in zip(agreeing, weights, strict=True):
            place = one.model.line_places[one.lines.index(narrow(one)[index])]
            variances += weight * (one.covariance.diagonal()[place] + (one.best[place] - logs) ** 2)
        errors = np.sqrt(variances) * [part.frequency, part.rms, part.width]
        low, high = part.frequency - 1.96 * errors[0], part.frequency + 1.96 * errors[0]

        elsewhere, absent = dict[float, float](), 0.0
        for one, weight in others:
            found = np.exp([line.log_omega for line in one.lines]) / unit
            if ((found > low - part.width) & (found < high + part.width)).any():
                continue
            unclaimed = [x for x in found if all(abs(x - other.frequency) > other.width for other in parts)]
            if len(narrow(one)) >= len(parts) and unclaimed:
                rival = min(unclaimed, key=lambda x: abs(math.log(x / part.frequency)))
                key = next((key for key in elsewhere if abs(key / rival - 1) < 0.02), rival)
                elsewhere[key] = elsewhere.get(key, 0) + weight
            else:
                absent += weight
        if rivals := [Frequency(omega) for omega, weight in elsewhere.items() if weight > 0.04]:
            margin = 2 * math.sqrt(variances[0])
            low, high = min(low, min(rivals) * (1 - margin)), max(high, max(rivals) * (1 + margin))
            message = say(
                "The line at {omega:.4g} may lie at {rivals} instead, and its interval covers that. "
                "Scan pulse spacings near π/ω for each to tell them apart.",
                omega=Frequency(part.frequency),
                rivals=listed(".4g", rivals),
            )
            notices.append(Notice(Code.RIVAL_FREQUENCY, message))
        if absent > 0.1:
            message = say(
                "The line at {omega:.4g} is only {chance:.0%} probable. Scan pulse spacings near π/ω to settle it.",
                omega=Frequency(part.frequency),
                chance=1 - absent,
            )
            notices.append(Notice(Code.LINE_UNCERTAIN, message))
        lines.append(
            SpectralLine(
                omega=part.frequency,
                stderr=float(errors[0]),
                interval=(float(low), float(high)),
                rms=part.rms,
                rms_stderr=float(errors[1]),
                width=part.width,
                width_stderr=float(errors[2]),
                shape=part.shape,
            )
        )
    return tuple(lines), notices


def _misfit(best: Fit) -> list[Notice]:
    scan, notices = best.model.scan, []
    if outliers := sorted(best.model.problem.outliers):
        rows = tuple(row + 1 for row in outliers)
        message = (
            f"Row {rows[0]} lies far from what the others predict, and was left out. It is a glitch, or it alone "
            "meets a narrow line: measure again at and near its time."
            if len(rows) == 1
            else f"Rows {', '.join(map(str, rows))} lie far from what the others predict, and were left out. They are "
            "glitches, or they alone meet narrow lines: measure again at and near their times."
        )
        notices.append(Notice(Code.OUTLIERS, message, rows))
    causes = (
        "The noise may not be Gaussian, as that of single spins is not, the values may not decay to 0, or the times "
        "may not be totals."
    )
    if scan.errors_known and best.scale > 1:
        message = f"The residuals are {best.scale:.2g} times the errors, so the band is widened by as much. {causes}"
        notices.append(Notice(Code.MODEL_REJECTED, message))
    elif (correlation := _neighbour_correlation(best)) > 0:
        message = (
            f"Residuals at neighbouring times have a correlation of {correlation:.2f}, so the band may be too narrow. "
            f"The values may have been smoothed. {causes}"
        )
        notices.append(Notice(Code.MODEL_REJECTED, message))
    return notices


def _neighbour_correlation(best: Fit) -> float:
    """The correlation of each residual with the next of its sequence, or 0 if that is small or may be chance."""
    scan = best.model.scan
    order = np.lexsort((scan.times, scan.which))
    residuals, paired = best.residuals[order], np.diff(scan.which[order]) == 0
    if (
        np.count_nonzero(paired) < 10
        or np.sqrt(np.mean((residuals * scan.sigma[order]) ** 2)) < 1e-3 * best.fitted.max()
    ):
        return 0.0
    correlation = float(
        np.mean((residuals[:-1] * residuals[1:])[paired]) / max(np.mean(residuals**2), best.scale**2 / 2)
    )
    return min(correlation, 1.0) if correlation > max(0.25, 3.5 / math.sqrt(np.count_nonzero(paired))) else 0.0
