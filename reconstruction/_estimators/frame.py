"""Making samples a correlation function: a time origin, sign and offset, and one value at each point of a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import as_rows, from_rows
from .._notice import Code, Message, Notice, Time, say
from .._psd import MAX_SIZE
from .grid import distinct, find_grid
from .inputs import FitSamples, shot_noise
from .model import ToneFit
from .noise import noise_of
from .results import NotApplicableError, Preparation

PHASE_SLACK = 0.15  # rad by which a tone may miss its extremum at the origin, besides its error
MAX_PHASE_SLACK = 0.5
ERRORS = 3.5  # standard errors from zero at which an offset or a phase is real
MAX_OBSERVED = 512


@dataclass(frozen=True)
class Frame:
    """The view in which the samples are a correlation function: value = offset + sign·G((t − origin)/step)."""

    origin: float
    step: float
    offset: float | complex = 0.0
    sign: float | complex = 1.0


class Prepared(NamedTuple):
    """G at the observed points of the grid, its standard errors, and the offset that was subtracted."""

    values: np.ndarray
    sigma: np.ndarray | None
    offset: float | complex


class Preparer:
    """Puts values taken at the samples' times into a frame.

    Attributes:
        lags: The signed place of each sample on the grid.
        indices: The distinct |lags|, ascending.
        first: For each index, the first sample that has it.
    """

    def __init__(self, samples: FitSamples, frame: Frame | None, likelihood: Callable[[], ToneFit]) -> None:
        """`likelihood` gives the fit that an offset, and noise that is not stated, are estimated from."""
        if frame is None or np.abs(samples.times[[0, -1]] - frame.origin).max() >= (MAX_SIZE - 0.5) * frame.step:
            raise NotApplicableError(
                Code.UNEVEN_TIMES,
                f"The reconstruction needs times on an even grid of at most {MAX_SIZE} points from the origin, gaps "
                "allowed. Use ml.",
            )
        self.samples, self.frame, self.likelihood = samples, frame, likelihood
        self.lags, self.indices, self.first, self.groups = _place(samples.t.tobytes(), frame.origin, frame.step)
        self.mirrors, self.averages = bool(self.lags.min() < 0), len(self.indices) < len(self.lags)

    def prepare(self, values: np.ndarray, *, weighted: bool = True) -> Prepared:
        """The values to reconstruct. A bootstrap must estimate their offset and noise anew each time."""
        samples, offset, count = self.samples, self.frame.offset, len(self.lags)
        sigma = samples.sigma
        if samples.shots is not None and values is not samples.values:
            sigma = shot_noise(np.clip(values, -1, 1), samples.shots)
        if offset or (sigma is None and weighted):
            fit = self.likelihood().problem.with_values(values).refine(self.likelihood().parameters)
            offset = offset and fit.offset
            if sigma is None and weighted:
                sigma = np.full(len(values), fit.problem.model.scale * math.sqrt(noise_of(fit).variance))
        if sigma is not None and isinstance(self.frame.sign, complex):  # a rotation mixes the quadratures' errors
            sigma = np.tile(np.abs(from_rows(sigma, count)) / math.sqrt(2), 2)
        points = self._mirrored((from_rows(values, count) - offset) / self.frame.sign)
        if self.averages:
            points, sigma = _averaged(points, sigma, self.groups)
        else:
            points, sigma = points[self.first], None if sigma is None else from_rows(sigma, count)[self.first]
        return Prepared(points, sigma if weighted else None, offset)

    def restore(self, sequence: np.ndarray, offset: float | complex) -> np.ndarray:
        """A sequence on the grid, as rows at the samples' times and in their units."""
        return as_rows(offset + self.frame.sign * self._mirrored(sequence[np.abs(self.lags)]))

    def record(self, prepared: Prepared, epsilon: float | None) -> Preparation:
        return Preparation(
            origin=self.frame.origin,
            step=self.frame.step,
            indices=self.indices.copy(),
            size=int(self.indices[-1]) + 1,
            offset=prepared.offset,
            sign=self.frame.sign,
            values=prepared.values,
            sigma=prepared.sigma,
            epsilon=epsilon,
            description=str(_describe(self.frame, mirrors=self.mirrors, averages=self.averages)),
        )

    def notices(self, method: str) -> tuple[Notice, ...]:
        if self.frame.origin in (0.0, self.samples.times[0]):
            return ()
        message = say(
            "As given, the data are not a correlation function: they have no extremum at t = 0 or at the first sample. "
            "{method} was applied after this preparation: {steps}.",
            method=method,
            steps=_describe(self.frame, mirrors=self.mirrors, averages=self.averages),
        )
        return (Notice(Code.NOT_A_CORRELATION_FUNCTION, message),)

    def _mirrored(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.lags < 0, values.conj(), values) if self.mirrors else values  # G(−t) = G(t)*


def make_preparer(samples: FitSamples, model: str, likelihood: Callable[[], ToneFit]) -> Preparer:
    """The samples as they are under "correlation", and otherwise in the frame that the likelihood fit shows."""
    if len(samples.times) > MAX_OBSERVED:
        message = f"The reconstruction is limited to {MAX_OBSERVED} times, and there are {len(samples.times)}. Use ml."
        raise NotApplicableError(Code.TOO_MANY_SAMPLES, message)
    return Preparer(samples, from_zero(samples) if model == "correlation" else find_frame(likelihood()), likelihood)


@lru_cache(maxsize=8)  # repeated trials share their times
def _place(packed_times: bytes, origin: float, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    lags = np.rint((np.frombuffer(packed_times) - origin) / step).astype(int)
    return lags, *np.unique(np.abs(lags), return_index=True, return_inverse=True)


def _averaged(values: np.ndarray, sigma: np.ndarray | None, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The weighted mean of the samples at each grid point, and its standard error. `sigma` is for each row."""
    parts = as_rows(values).reshape(-1, len(values))
    unit = 1.0 if sigma is None else sigma.max()
    weights = np.ones(parts.shape) if sigma is None else (unit / sigma.reshape(parts.shape)) ** 2
    totals = np.array([np.bincount(groups, weight) for weight in weights])
    means = np.array([np.bincount(groups, part) for part in weights * parts]) / totals
    quadratures = np.array([1, 1j]) if len(parts) == 2 else np.ones(1)
    return quadratures @ means, None if sigma is None else quadratures @ (unit / np.sqrt(totals))


def from_zero(samples: FitSamples) -> Frame | None:
    """The grid that holds t = 0 and every |t|, if there is one."""
    if samples.times[0] == 0:
        grid = samples.grid
    else:
        lags = distinct(np.append(np.abs(samples.times), 0.0))
        grid = find_grid(lags) if len(lags) > 2 else None
    return None if grid is None else Frame(0.0, grid.step)


def find_frame(fit: ToneFit) -> Frame | None:
    """The least change of origin, sign and offset after which every tone of `fit` starts at its maximum."""
    samples, grid = fit.problem.samples, fit.problem.samples.grid
    if grid is None:
        return None
    # An origin inside the record would make the samples before it a mirror image, which only t = 0 can claim.
    frames = [Frame(grid.start - back * grid.step, grid.step) for back in range(min(grid.steps, 64))]
    zero = None if fit.problem.model.envelope == "one_sided" else from_zero(samples)
    if zero is not None and zero.step > 0.9 * grid.step:
        frames.insert(0, zero)

    variance = noise_of(fit).variance
    origins = np.array([frame.origin for frame in frames])
    phases = fit.phases(origins)
    # The error of a phase excuses a miss only where the experiment itself may have put the origin.
    slack = np.full(phases.shape, PHASE_SLACK)
    for index, origin in enumerate(origins[:2]):
        if origin in (0.0, grid.start):
            slack[index] = np.clip(
                ERRORS * np.sqrt(variance * fit.phase_variances(origin)), PHASE_SLACK, MAX_PHASE_SLACK
            )
    for frame, phase, allowed in zip(frames, phases, slack, strict=True):
        turns = [1.0, -1.0, complex(np.exp(1j * phase[fit.strengths.argmax()]))] if samples.is_complex else [1.0, -1.0]
        for sign in turns:
            if np.all(np.abs(np.angle(np.exp(1j * phase) / sign)) <= allowed):
                return replace(frame, sign=sign, offset=fit.offset if _has_offset(fit, variance) else 0.0)
    raise NotApplicableError(
        Code.NOT_A_CORRELATION_FUNCTION,
        "The reconstruction does not apply: the data are not a correlation function, and no offset, sign or time "
        "origin on their grid makes them one, since at none are all the tones at an extremum together. Use ml.",
    )


def _has_offset(fit: ToneFit, variance: float) -> bool:
    if not fit.problem.model.has_offset:
        return False
    constants = slice(fit.tones.size, fit.tones.size + fit.problem.model.quadratures)
    return bool(np.any(fit.parameters[constants] ** 2 > ERRORS**2 * variance * fit.covariance.diagonal()[constants]))


def _describe(frame: Frame, *, mirrors: bool, averages: bool) -> Message:
    rotated = isinstance(frame.sign, complex)
    steps = {
        f"offset {frame.offset:.6g} subtracted": frame.offset != 0,
        f"phase {np.angle(frame.sign):.3f} rad removed" if rotated else "sign flipped": frame.sign != 1,
        "time counted from t = {origin:.6g}": frame.origin != 0,
        "negative times mirrored": mirrors,
        "samples at the same time averaged": averages,
    }
    template = ", ".join(words for words, done in steps.items() if done) or "none: the samples were used as given"
    return say(template, origin=Time(frame.origin))
