"""The `psd` method: make the samples a correlation function, reconstruct it, and fit the result as `direct` does."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import as_rows, from_rows
from .._notice import Notice
from .._psd import MAX_SIZE, InfeasibleError, reconstruct
from .columns import COSINE, OMEGA, PER_TONE, SINE
from .comparison import Comparison, direct
from .grid import distinct, find_grid
from .inputs import FitOptions
from .model import Fit
from .noise import noise_of
from .results import NotApplicableError, Preparation
from .samples import Samples, shot_noise

PHASE_SLACK = 0.15  # rad by which a tone may miss its extremum at the origin, besides its error
MAX_PHASE_SLACK = 0.5
ERRORS = 3.5  # standard errors from zero at which an offset or a phase is real
MAX_OBSERVED = 512


@dataclass(frozen=True)
class _Frame:
    """The view in which the samples are a correlation function: value = offset + sign·G((t − origin)/step)."""

    origin: float
    step: float
    offset: float | complex = 0.0
    sign: float | complex = 1.0


def reconstructed(
    samples: Samples, tones: int, options: FitOptions, epsilon: float | None, likelihood: Callable[[], Fit]
) -> Comparison:
    """Run the method. The likelihood fit is asked for only to find an unknown offset, phase or noise."""
    if len(samples.times) > MAX_OBSERVED:
        raise NotApplicableError(
            "too_many_samples", f"psd is limited to {MAX_OBSERVED} times, and there are {len(samples.times)}. Use ml."
        )
    frame = _find_frame(likelihood()) if options.model == "general" else _from_zero(samples)
    if frame is None:
        raise _uneven()
    lags = np.rint((samples.t - frame.origin) / frame.step).astype(int)
    indices, groups = np.unique(np.abs(lags), return_inverse=True)
    if indices[-1] >= MAX_SIZE:
        raise _uneven()

    noise_unknown = samples.sigma is None and epsilon is None

    def mirrored(values: np.ndarray) -> np.ndarray:
        return np.where(lags < 0, values.conj(), values)  # G(−t) = G(t)*

    def prepare(values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, float | complex]:
        """The values and sigma to reconstruct, and the offset. A bootstrap must estimate these anew each time."""
        offset = frame.offset
        sigma = samples.sigma if samples.shots is None else shot_noise(np.clip(values, -1, 1), samples.shots)
        if offset or noise_unknown:
            fit = likelihood().problem.with_values(values).refine(likelihood().parameters)
            offset = offset and fit.offset
            if noise_unknown:
                sigma = np.full(len(values), fit.problem.model.scale * math.sqrt(noise_of(fit).variance))
        if sigma is not None and isinstance(frame.sign, complex):  # a rotation mixes the quadratures' errors
            sigma = np.tile(np.abs(from_rows(sigma, len(lags))) / math.sqrt(2), 2)
        means, sigma = _averaged(mirrored((from_rows(values, len(lags)) - offset) / frame.sign), sigma, groups)
        return means, sigma if epsilon is None else None, offset

    def denoise(prepared: np.ndarray, sigma: np.ndarray | None, offset: float | complex) -> np.ndarray:
        sequence = _reconstruct(prepared, indices, sigma, epsilon)
        return as_rows(offset + frame.sign * mirrored(sequence[np.abs(lags)]))

    def repeat(values: np.ndarray) -> np.ndarray:
        return plain.repeat(denoise(*prepare(values)))

    prepared, sigma, offset = prepare(samples.values)
    plain = direct(replace(samples, values=denoise(prepared, sigma, offset)), tones, options.band)
    preparation = Preparation(
        origin=frame.origin,
        step=frame.step,
        indices=indices,
        size=int(indices[-1]) + 1,
        offset=offset,
        sign=frame.sign,
        values=prepared,
        sigma=sigma,
        epsilon=epsilon,
        description=_describe(frame, mirrors=bool(lags.min() < 0), averages=len(indices) < len(lags)),
    )
    notices = []
    if frame.origin not in (0.0, samples.times[0]):
        message = (
            "As given, the data are not a correlation function: they have no extremum at t = 0 or at the first sample. "
            f"psd was applied after this preparation: {preparation.description}."
        )
        notices.append(Notice("not_a_correlation_function", message))
    return Comparison(plain.fit, repeat, 80 if indices[-1] < 32 else 40, preparation, tuple(notices))


def _uneven() -> NotApplicableError:
    message = f"psd needs times on an even grid of at most {MAX_SIZE} points from the origin, gaps allowed. Use ml."
    return NotApplicableError("uneven_times", message)


def _reconstruct(
    values: np.ndarray, indices: np.ndarray, sigma: np.ndarray | None, epsilon: float | None
) -> np.ndarray:
    try:
        sequence = reconstruct(values, indices=indices, sigma=sigma, epsilon=epsilon).values
    except InfeasibleError as error:
        raise NotApplicableError("infeasible_epsilon", f"psd gives no estimate: {error}.") from None
    except RuntimeError as error:
        raise NotApplicableError("solver_failed", f"psd gives no estimate: {error}. Use ml.") from None
    if np.ptp(np.abs(sequence[indices] - sequence[indices[0]])) <= 1e-6 * np.abs(values).max():
        raise NotApplicableError(
            "no_oscillation",
            "psd gives no estimate: the reconstruction is flat, so ε or the noise outweighs the signal.",
        )
    return sequence


def _averaged(values: np.ndarray, sigma: np.ndarray | None, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The weighted mean of the samples at each grid point, and its standard error. `sigma` is for each row."""
    parts = as_rows(values).reshape(-1, len(values))
    unit = 1.0 if sigma is None else sigma.max()
    weights = np.ones(parts.shape) if sigma is None else (unit / sigma.reshape(parts.shape)) ** 2
    totals = np.array([np.bincount(groups, weight) for weight in weights])
    means = np.array([np.bincount(groups, part) for part in weights * parts]) / totals
    quadratures = np.array([1, 1j]) if len(parts) == 2 else np.ones(1)
    return quadratures @ means, None if sigma is None else quadratures @ (unit / np.sqrt(totals))


def _from_zero(samples: Samples) -> _Frame | None:
    """The grid that holds t = 0 and every |t|, if there is one."""
    lags = distinct(np.append(np.abs(samples.times), 0.0))
    grid = find_grid(lags) if len(lags) > 2 else None
    return None if grid is None else _Frame(0.0, grid.step)


def _find_frame(fit: Fit) -> _Frame | None:
    """The least change of origin, sign and offset after which every tone of `fit` starts at its maximum."""
    samples, grid = fit.problem.samples, fit.problem.samples.grid
    if grid is None:
        return None
    # An origin inside the record would make the samples before it a mirror image, which only t = 0 can claim.
    frames = [_Frame(grid.start - back * grid.step, grid.step) for back in range(min(grid.steps, 64))]
    zero = None if fit.problem.model.envelope == "one_sided" else _from_zero(samples)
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
                ERRORS * np.sqrt(variance * _phase_variances(fit, origin)), PHASE_SLACK, MAX_PHASE_SLACK
            )
    for frame, phase, allowed in zip(frames, phases, slack, strict=True):
        turns = [1.0, -1.0, complex(np.exp(1j * phase[fit.strengths.argmax()]))] if samples.is_complex else [1.0, -1.0]
        for sign in turns:
            if np.all(np.abs(np.angle(np.exp(1j * phase) / sign)) <= allowed):
                return replace(frame, sign=sign, offset=fit.offset if _has_offset(fit, variance) else 0.0)
    raise NotApplicableError(
        "not_a_correlation_function",
        "psd does not apply: the data are not a correlation function, and no offset, sign or time origin on their grid "
        "makes them one, since at none are all the tones at an extremum together. Use ml.",
    )


def _phase_variances(fit: Fit, t: float) -> np.ndarray:
    """The variance of each tone's phase at the time `t`, for unit noise."""
    jacobian = np.zeros((len(fit.tones), len(fit.parameters)))
    for index, tone in enumerate(fit.tones):
        square = tone[COSINE] ** 2 + tone[SINE] ** 2 + 1e-100
        jacobian[index, PER_TONE * index + OMEGA] = (t - fit.problem.model.origin) / fit.problem.model.span
        jacobian[index, PER_TONE * index + COSINE] = -tone[SINE] / square
        jacobian[index, PER_TONE * index + SINE] = tone[COSINE] / square
    return np.abs(np.sum(jacobian @ fit.covariance * jacobian, axis=1))


def _has_offset(fit: Fit, variance: float) -> bool:
    constants = slice(fit.tones.size, fit.tones.size + fit.problem.model.quadratures)
    return bool(np.any(fit.parameters[constants] ** 2 > ERRORS**2 * variance * fit.covariance.diagonal()[constants]))


def _describe(frame: _Frame, *, mirrors: bool, averages: bool) -> str:
    rotated = isinstance(frame.sign, complex)
    steps = {
        f"offset {frame.offset:.6g} subtracted": frame.offset != 0,
        f"phase {np.angle(frame.sign):.3f} rad removed" if rotated else "sign flipped": frame.sign != 1,
        f"time counted from t = {frame.origin:.6g}": frame.origin != 0,
        "negative times mirrored": mirrors,
        "samples at the same time averaged": averages,
    }
    return ", ".join(words for words, done in steps.items() if done) or "none: the samples were used as given"
