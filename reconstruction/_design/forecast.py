"""The error that a schedule of times and shots will give, over a whole band of frequencies.

It has two parts. Near the true ω, a maximum-likelihood estimate scatters by the Cramér–Rao bound. Now and then it
lands on another fringe instead, which is rare but costs the whole distance to that fringe.

In units of the noise, let u be the true signal and ρ the cosine of its angle to a trial tone, which is free in all
that the model leaves free: amplitude, decay, phase and offset. Fringes are the local maxima of ρ over that tone's
frequency. One lies z = |u|·√((1 − ρ)/2) standard deviations away, and wins with a probability of about Φ(−z).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0, j1, ndtr

from .._estimators import tone_derivatives
from .envelope import Envelope

_PHASE_STEP = 0.35  # Radians between neighbouring trial frequencies at the last time: 18 to a fringe.
# Few points of one quadrature can match a wrong fringe exactly, at rare truths which only a dense sample finds.
_TRUTHS = {"x": 4096, "xy": 512}
_DRAWS, _ENOUGH_TO_COUNT, _PARTS_OF_THE_BAND = 16_384, 100, 64
_WEAK = 300.0  # Σ shots·envelope², below which the noise hides the coarseness of the fits to draws.
_OUTLIER = 4.5  # Standard deviations, which Gaussian scatter exceeds in under 1e-5 of all runs.
_LEAST_VARIANCE = 1e-3  # A parity of exactly ±1 would promise a precision that no finite sample has.
_NEVER = 7.0  # Fringes so many standard deviations away never win, and leaving them out saves most of the time.
_BETWEEN_RATES = 0.03  # What ρ can gain from a decay between those that are tried.
_TRUTHS_AT_ONCE, _MOST_REFINED = 256, 4000


class Points(NamedTuple):
    """Sensing times, the fringe's height at each, and `Envelope.excess` on its slope and on its top."""

    t: NDArray[Any]
    height: NDArray[Any]
    on_slope: NDArray[Any]
    on_top: NDArray[Any]

    def at(self, places: Any) -> "Points":
        return Points(*(column[places] for column in self))


@dataclass(frozen=True, kw_only=True)
class ExpectedSignal:
    """What is known beforehand of a probe's signal, and how it is fitted.

    Attributes:
        band: The range of ω.
        dead_time: What each shot takes besides sensing, during which noise that lasts moves on.
        added_noise: The standard deviation of noise that more shots do not average away.
        model: What is fitted besides ω, as in `cramer_rao_bound`. Where it frees the phase, any may be true.
        decay: The envelope that is fitted, likewise.
    """

    probe: Envelope
    band: tuple[float, float]
    dead_time: float = 0.0
    added_noise: float = 0.0
    quadratures: str = "x"
    model: str = "correlation"
    decay: str = "exponential"

    @property
    def width(self) -> float:
        """The width of the band."""
        return self.band[1] - self.band[0]

    @cached_property
    def exponent(self) -> float | None:
        """That of the stretched exponential which is closest to the envelope. None with no decay."""
        return self.probe.exponent(self.probe.lifetime) if self.probe.decays else None

    def points(self, t: NDArray[Any], shots: Any) -> Points:
        """The signal at these times, if so many shots at each follow each other."""
        spent = t, self.dead_time, shots * (t + self.dead_time)
        return Points(t, self.probe.amplitude(t), self.probe.excess(*spent), self.probe.excess(*spent, on_top=True))

    def tones(self, angles: NDArray[Any]) -> NDArray[Any]:
        """e^(i·angle). At a random phase it is J₀ + i·J₁, whose real part likewise changes by minus the other."""
        return j0(angles) + 1j * j1(angles) if self.probe.random_phase else np.exp(1j * angles)

    def shot_variance(self, points: Points, angles: NDArray[Any], value: NDArray[Any]) -> NDArray[Any]:
        """The variance of one shot's mean parity, where that has these values for each time (rows)."""
        variance = np.maximum(1 - value**2, _LEAST_VARIANCE) / self.probe.groups
        if self.probe.random_phase:  # All groups see the same phase of the field.
            square = points.height[:, None] ** 2 * (1 + j0(2 * angles)) / 2
            variance += (1 - 1 / self.probe.groups) * (square - value**2)
        if points.on_slope.any():
            top = (value / np.maximum(points.height, 1e-100)[:, None]) ** 2
            variance += points.on_slope[:, None] * (1 - top) + points.on_top[:, None] * top
        return variance

    @property
    def least_points(self) -> int:
        """The times that `ml` needs for its parameters."""
        per_tone = 2 + (self.model != "correlation") + (self.decay != "none") + (self.decay == "stretched")
        return math.ceil(per_tone / len(self.quadratures)) + (self.model == "general")

    def frequencies(self, longest: float) -> NDArray[Any]:
        """A grid over the band that follows every fringe of times up to `longest`."""
        return np.linspace(*self.band, max(64, int(self.width * longest / _PHASE_STEP)) + 1)

    def truths(self, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Frequencies and phases, spread over all that may be true so that they fall in step with no fringe."""
        places = np.arange(count)
        omegas = self.band[0] + self.width * (places + (places**2 * math.sqrt(2) + 0.5) % 1) / count
        if self.model == "correlation" or self.probe.random_phase:
            return omegas, np.zeros(count)
        return omegas, math.tau * (places * (math.sqrt(5) - 1) / 2 % 1)

    def parts(self, array: NDArray[Any]) -> list[NDArray[Any]]:
        """The quadratures of a complex array that are measured."""
        return [array.real, array.imag][: len(self.quadratures)]


@dataclass(frozen=True)
class Forecast:
    """Predicted errors of ω.

    Attributes:
        rmse: The root-mean-square error with ω anywhere in the band, wrong fringes included.
        worst: The same in the least favourable 64th of the band.
        wrong_fringe: The chance of landing on a wrong fringe.
        scatter: What `rmse` would be without that chance.
    """

    rmse: float
    worst: float
    wrong_fringe: float
    scatter: float


def forecast_error(signal: ExpectedSignal, t: NDArray[Any], shots: NDArray[Any]) -> Forecast:
    """Predict the error of the `ml` estimate from `shots` in each quadrature at the times `t`."""
    omegas, phases = signal.truths(_TRUTHS[signal.quadratures])
    points, probe = signal.points(t, shots), signal.probe
    fringes, rng = WrongFringes(signal, points, omegas, phases), np.random.default_rng(0)
    # The estimate is confined to the band, which bounds the error however little the samples tell.
    most = signal.width**2 / 3
    scatter = variances(information(signal, omegas, points, shots, t.max(), phases).sum(axis=0), t.max())
    each = len(signal.quadratures)
    slow = probe.slow_variance(
        t.repeat(each), shots.repeat(each), signal.dead_time, free_phase=signal.model != "correlation"
    )
    scatter = np.minimum(scatter + probe.phase_gain**2 * slow, most)
    chance, loss = fringes.confusion(np.arange(len(t)), shots, refined=True)
    errors = np.array([fringes.simulated_errors(shots, rng) for _ in range(_DRAWS // len(omegas))])
    wrong = np.abs(errors) > np.maximum(_OUTLIER * np.sqrt(scatter), fringes.resolution)
    # Draws cannot see what is rare, and the formula is only rough for what is common.
    drawn = np.mean(wrong * errors**2, axis=0)
    is_weak = shots @ points.height**2 * probe.groups < _WEAK
    if is_weak and wrong.sum() >= _ENOUGH_TO_COUNT:
        chance, loss = wrong, drawn
    elif drawn.mean() > loss.mean():
        loss = drawn
    square = scatter + loss
    return Forecast(
        rmse=float(np.sqrt(min(square.mean(), most))),
        worst=float(np.sqrt(min(square.reshape(_PARTS_OF_THE_BAND, -1).mean(axis=1).max(), most))),
        wrong_fringe=float(max(np.minimum(chance, 1).mean(), wrong.mean())),
        scatter=float(np.sqrt(scatter.mean())),
    )


def information(
    signal: ExpectedSignal, omegas: NDArray[Any], points: Points, shots: NDArray[Any], unit: float, phases: Any = 0.0
) -> NDArray[Any]:
    """The Fisher matrix of each time at each ω, indexed in that order. Its first parameter is ω·unit."""
    angles = np.outer(points.t, omegas) + phases
    tone, both = points.height[:, None] * signal.tones(angles), signal.quadratures == "xy"
    slopes = tone_derivatives(tone, (points.t / unit)[:, None], signal.model, signal.decay, signal.exponent, both)
    total: Any = 0.0
    for value, slope in zip(signal.parts(tone), signal.parts(np.stack(slopes, axis=-1)), strict=True):
        one_shot = signal.shot_variance(points, angles, value)
        weighted = slope / np.sqrt(one_shot / shots[:, None] + signal.added_noise**2)[..., None]
        total = total + weighted[..., :, None] * weighted[..., None, :]
    return total


def variances(fisher: NDArray[Any], unit: float) -> NDArray[Any]:
    """The Cramér–Rao variance of ω from each Fisher matrix of `information`, summed over times."""
    fisher = fisher.copy()
    tiny = 1e-12 * np.einsum("...ii", fisher) + 1e-300
    # Eliminating the other parameters one by one works on all matrices at once, far faster than inverting each.
    for last in range(fisher.shape[-1] - 1, 0, -1):
        column = fisher[..., :last, last]
        pivot = np.maximum(fisher[..., last, last], tiny)
        fisher[..., :last, :last] -= column[..., :, None] * (column / pivot[..., None])[..., None, :]
    return 1 / (np.maximum(fisher[..., 0, 0], np.maximum(tiny, 1e-30)) * unit**2)


class _ToneFits:
    """Least-squares fits of one tone, many at once, which stand in for `ml` while a schedule is judged.

    They try the undamped `tones` (rows) at the `points`, under a few decays. A rate is the decay beyond the true one.
    """

    def __init__(self, signal: ExpectedSignal, points: Points, weight: NDArray[Any], tones: NDArray[Any]) -> None:
        t = points.t
        self.signal, self.t, self.weight = signal, t, weight / weight.max()
        self.scale = weight.max()
        self.true_decay = np.maximum(points.height / signal.probe.contrast, 1e-15)
        power = t ** (2 if signal.decay == "gaussian" else 1)
        self.decay_shape = (power - power.min()) / np.ptp(power)  # What a unit of rate adds to the envelope's exponent.
        self.rates = np.zeros(1)
        if signal.decay != "none":
            # From no decay at all, to a tone that is gone by the fourth sample.
            undamped = math.log(self.true_decay.min() / self.true_decay.max())
            fastest = 5 / max(np.sort(self.decay_shape)[:4].max(), 1e-3)
            slower = [undamped] if undamped < -0.3 else []
            self.rates = np.array([*slower, 0, *np.geomspace(2.5, fastest, 3 if fastest > 20 else 2)])
            self.least_rate = undamped
        self._grid = self.bases((self.envelope(self.rates)[:, None] * tones).reshape(-1, len(t)))

    def lengths(self, vectors: NDArray[Any]) -> NDArray[Any]:
        """The length of the best fit to each vector, by vector, rate and tone. It is negative where none fits."""
        first, *second = (vectors.astype(np.float32) @ basis.T for basis in self._grid)
        lengths = np.sqrt(first**2 + second[0] ** 2) if second else first
        return lengths.reshape(len(vectors), len(self.rates), -1)

    def envelope(self, rates: NDArray[Any]) -> NDArray[Any]:
        envelope = self.true_decay * np.exp(np.maximum(-rates[:, None] * self.decay_shape, -30))
        return (envelope / envelope.max(axis=1, keepdims=True)).astype(np.float32)

    def directions(self, tones: NDArray[Any]) -> NDArray[Any]:
        """Complex tones as the real vectors that are measured, in units of the noise."""
        weight = self.weight.astype(tones.real.dtype)
        parts = [part * (weight * float(self.scale)) for part in self.signal.parts(tones)]
        if self.signal.model == "general":  # A free offset hides whatever is constant.
            parts = [part - (part @ weight)[..., None] * (weight / (weight @ weight)) for part in parts]
        return np.concatenate(parts, axis=-1)

    def bases(self, tones: NDArray[Any]) -> list[NDArray[Any]]:
        """Orthonormal vectors that span each tone, at any phase if the model frees it."""
        first = _normalised(self.directions(tones))
        if self.signal.model == "correlation":
            return [first]
        second = self.directions(1j * tones)
        return [first, _normalised(second - first * np.einsum("...i,...i", first, second)[..., None])]

    def refined(self, truths: NDArray[Any], omegas: NDArray[Any], rates: NDArray[Any]) -> tuple[Any, Any]:
        """The frequency and the length of each fit after a few Gauss–Newton steps."""
        turn = 1j * self.t / self.t.max()
        best, found = np.zeros(len(truths)), omegas
        for _ in range(5):
            tones = self.envelope(rates) * self.signal.tones(np.outer(omegas, self.t))
            linear = [tones] if self.signal.model == "correlation" else [tones, 1j * tones]
            amplitudes, cosine = self._solved(linear, truths)
            cosine *= (amplitudes[:, 0] > 0) | (len(linear) > 1)  # A fixed phase allows no negative amplitude.
            best, found = np.maximum(best, cosine), np.where(cosine > best, omegas, found)
            fitted = tones * (amplitudes @ np.array([1, 1j])[: len(linear)])[:, None]
            by_rate = -self.decay_shape * fitted if len(self.rates) > 1 else np.zeros_like(fitted)
            steps = self._solved([*linear, turn * fitted, by_rate], truths)[0]
            omegas = np.clip(omegas + steps[:, -2].clip(-1, 1) / self.t.max(), *self.signal.band)
            if len(self.rates) > 1:
                rates = np.clip(
                    rates + np.clip(steps[:, -1], -2 - rates.clip(0) / 2, 2 + rates.clip(0)),
                    self.least_rate,
                    self.rates[-1],
                )
        return found, best

    def _solved(self, columns: list[NDArray[Any]], truths: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least-squares amplitudes of these columns for each truth, and the length of the fit."""
        rows = self.directions(np.stack(columns, axis=1))
        normal, right = rows @ rows.transpose(0, 2, 1), rows @ truths[..., None]
        normal += np.eye(len(columns)) * (1e-10 * normal + 1e-100)
        amplitudes = np.linalg.solve(normal, right)
        return amplitudes[..., 0], np.sqrt(np.maximum((amplitudes * right).sum(axis=(1, 2)), 0))


def _normalised(rows: NDArray[Any]) -> NDArray[Any]:
    return rows / np.sqrt(np.einsum("...i,...i", rows, rows) + 1e-30)[..., None]


class WrongFringes:
    """The wrong fringes of some true frequencies and phases, for schedules that are drawn from `points`."""

    def __init__(self, signal: ExpectedSignal, points: Points, omegas: NDArray[Any], phases: NDArray[Any]) -> None:
        self.signal, self.points, self.truths, times = signal, points, omegas, points.t
        self.omegas, self.envelope = signal.frequencies(times.max()), points.height
        self.excess = (points.on_slope + points.on_top) / 2
        self.true_tones = signal.tones(np.outer(times, omegas) + phases)
        self.tones = signal.tones(np.outer(times, self.omegas)).astype(np.complex64)
        self.resolution = 2 * _PHASE_STEP / times.max()  # A fit nearer than this is on the true fringe.
        self.beats = self.tones * self.tones[:, :1].conj()

    def confusion(self, indices: Any, shots: NDArray[Any], *, refined: bool = False) -> tuple[Any, Any]:
        """For each truth: the chance that another fringe fits better, and its mean squared cost.

        Args:
            refined: Whether to fit each close fringe's frequency and decay, in place of taking them from a grid.
        """
        fits = self._fits(indices, shots)
        signals = fits.directions(self.envelope[indices] * self.true_tones[indices].T)
        chance, loss = np.zeros((2, len(signals)))
        for start in range(0, len(signals), _TRUTHS_AT_ONCE):
            block, rates = slice(start, start + _TRUTHS_AT_ONCE), len(fits.rates)
            strength, truths = np.linalg.norm(signals[block], axis=1), _normalised(signals[block])
            # Each decay is taken by itself, since the broad peak of a fast one would hide the fringes of the others.
            cosine = fits.lengths(truths).reshape(len(truths) * rates, -1)
            row, column, peak = _peaks(cosine, strength.repeat(rates), _BETWEEN_RATES if refined else 0.0)
            distance = self.omegas[column] - self.truths[block][row // rates]
            own = np.rint(column - distance / (self.omegas[1] - self.omegas[0])).astype(int)
            # Under another decay the true fringe peaks a little to one side, with no dip on the way there.
            other = (np.abs(distance) > self.resolution) & _dips(cosine, row, own, column)
            row, column, peak, distance = row[other], column[other], peak[other], distance[other]
            if refined and len(row):
                close = np.argsort(-peak)[:_MOST_REFINED]
                truth, rate = np.divmod(row[close], rates)
                omegas, peak[close] = fits.refined(truths[truth], self.omegas[column[close]], fits.rates[rate])
                distance[close] = omegas - self.truths[block][truth]
            wins = _chance(strength[row // rates], peak) * (np.abs(distance) > self.resolution)
            for total, part in ((chance, wins), (loss, wins * distance**2)):
                total[block] = np.bincount(row, part, len(cosine)).reshape(-1, rates).max(axis=1)
        return chance, loss

    def simulated_errors(self, shots: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
        """For each truth, the error of a fit to one draw of all the times, to within the step of the frequencies.

        Where wrong fringes are common, this finds the many ways to one that `confusion` leaves out.
        """
        fits, outcomes = self._fits(slice(None), shots), shots * self.signal.probe.groups
        exact = self.envelope * self.true_tones.T
        x, y = (
            2 * rng.binomial(outcomes, (1 + part.clip(-1, 1)) / 2) / outcomes - 1 for part in (exact.real, exact.imag)
        )
        added = np.sqrt(self.signal.added_noise**2 + self.excess / shots) * (rng.normal(size=(*x.shape, 2)) @ [1, 1j])
        drawn = _normalised(fits.directions(x + 1j * y + added))
        # The true tone lies between the points of the grid, so it competes as it is.
        own = np.linalg.norm([np.sum(drawn * basis, axis=1) for basis in fits.bases(exact)], axis=0)
        errors = np.zeros(len(drawn))
        for start in range(0, len(drawn), _TRUTHS_AT_ONCE):
            block = slice(start, start + _TRUTHS_AT_ONCE)
            lengths = fits.lengths(drawn[block]).max(axis=1)
            beaten = lengths.max(axis=1) > own[block] + 1e-6
            errors[block] = (self.omegas[lengths.argmax(axis=1)] - self.truths[block]) * beaten
        return errors

    def rough_confusion(self, kept: Any, shots: Any, candidates: Any, their_shots: Any) -> NDArray[Any]:
        """The mean squared cost with each candidate added, as if ρ depended only on the distance between two tones."""
        power, added = (
            ((self.envelope[indices] * self._weight(indices, count)) ** 2).astype(np.float32)
            for indices, count in ((kept, shots), (candidates, their_shots))
        )
        total = np.maximum(power.sum() + added, 1e-30)
        sums = (power @ self.beats[kept] + added[:, None] * self.beats[candidates]) / total[:, None]
        strength = np.sqrt(total * len(self.signal.quadratures) / 2)
        row, column, peak = _peaks(sums.real if self.signal.model == "correlation" else np.abs(sums), strength, 0.0)
        distance = self.omegas[column] - self.omegas[0]
        cost = 2 * (1 - distance / self.signal.width) * distance**2
        return np.bincount(row, _chance(strength[row], peak) * cost, len(candidates))

    def _fits(self, indices: Any, shots: NDArray[Any]) -> _ToneFits:
        return _ToneFits(self.signal, self.points.at(indices), self._weight(indices, shots), self.tones[indices].T)

    def _weight(self, indices: Any, shots: NDArray[Any]) -> NDArray[Any]:
        variance = (fringe_variance(self.envelope[indices]) / self.signal.probe.groups + self.excess[indices]) / shots
        return 1 / np.sqrt(variance + self.signal.added_noise**2)


def fringe_variance(visibility: Any) -> Any:
    """The variance of a shot's parity, averaged over a fringe as it counts in telling two fringes apart."""
    return (1 + np.sqrt(np.maximum(1 - visibility**2, 0))) / 2


def _peaks(cosine: NDArray[Any], strength: NDArray[Any], margin: float) -> tuple[Any, Any, Any]:
    """The row, the column and the height of each local maximum that could win."""
    nearest = 1 - _PHASE_STEP**2 / 4 - margin - 2 * (_NEVER / np.maximum(strength, 1)) ** 2
    padded = np.concatenate([cosine[:, 1:2], cosine, cosine[:, -2:-1]], axis=1)  # A rise towards an end is a peak.
    is_peak = (cosine > padded[:, :-2]) & (cosine >= padded[:, 2:]) & (cosine > nearest[:, None].astype(np.float32))
    row, column = np.divmod(np.flatnonzero(is_peak), cosine.shape[1])
    left, middle, right = (padded[row, column + shift].astype(float) for shift in range(3))
    return row, column, middle + (right - left) ** 2 / (8 * (2 * middle - left - right))  # The parabola's top.


def _dips(cosine: NDArray[Any], row: Any, start: Any, end: Any) -> NDArray[Any]:
    """Whether a row falls anywhere on the way from one column to another, judged at a few places."""
    way = np.rint(start + np.outer([0, 0.13, 0.29, 0.5, 0.76, 1], end - start)).astype(int)
    return (np.diff(cosine[row, way], axis=0) < -1e-6).any(axis=0)


def _chance(strength: NDArray[Any], cosine: NDArray[Any]) -> NDArray[Any]:
    square = strength**2 * np.maximum(1 - cosine, 0) / 2
    # Each fit also follows some noise of its own, which adds to the scatter of the difference in χ².
    return ndtr(-square / np.sqrt(square + np.clip(1 - cosine**2, 1e-12, 1)))
