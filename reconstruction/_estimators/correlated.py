"""Noise that lasts from one sample to the next: a baseline that wanders, and a detuning that does.

The noise is taken as white noise plus autoregressive (AR(1)) processes over the samples in order of time. One process
adds to the values, or several with a ladder of memories make up 1/f noise. A wandering detuning is 1/f noise in ω,
which reaches the values through the slope of the fit by ω. Each candidate is weighted by its restricted likelihood,
which allows for the noise that the fit has absorbed. The fit itself stays as it is, and only its errors change.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg.lapack import dpbsv

from .columns import COSINE, FITTED, INFORMATION, OMEGA, SINE
from .model import ToneFit

MIN_FREEDOM = 30  # with fewer residuals, noise with a memory cannot be told from a wrong model
MANY_SAMPLES, STRETCHES = 3000, 200
RATIOS = (0.1, 0.3, 1.0, 3.0, 10.0, 100.0)  # of a candidate's variance to that of the white noise
LEAST_KNOWN = 6.0  # degrees of freedom. The mean over the candidates already leans to the noisier ones
EVIDENCE = 2.7  # twice the log likelihood ratio by which a candidate must beat white noise: 5%


class _Part(NamedTuple):
    """Noise in the baseline, or in ω if it `wanders`. It evenly mixes processes whose memories are in samples."""

    wanders: bool
    memories: tuple[float, ...]
    ratio: float


class _Candidate(NamedTuple):
    """A model of the noise, its white variance, and −2·log of its restricted and of its plain likelihood."""

    parts: tuple[_Part, ...]
    white: float
    restricted: float
    plain: float


class _Residuals:
    """A fit's residuals and what it can absorb, by quadrature and in order of time, in units of each row's sigma."""

    def __init__(self, fit: ToneFit) -> None:
        samples, root = fit.problem.samples, np.sqrt(fit.linear[:, INFORMATION])
        self.size = len(samples.t)
        self.order = np.argsort(samples.t, kind="stable") + self.size * np.arange(samples.quadratures)[:, np.newaxis]
        slope = _slope_by_detuning(fit)
        # Only a fringe that stands above the noise can show its detuning from one sample to the next.
        strong = (
            np.sum(fit.linear[:, INFORMATION] * (fit.linear[:, FITTED] - fit.linear[:, FITTED].mean()) ** 2)
            > fit.deviance
        )
        self.can_wander = fit.problem.model.oscillating and bool(strong and slope.any())
        self.baseline_load, self.wander_load = (_unit_mean_square(load)[self.order] for load in (root, slope))
        lower, upper = fit.problem.bounds(len(fit.tones))
        self.columns = np.column_stack([_basis(root[:, np.newaxis] * fit.jacobian[:, lower < upper]), fit.residuals])
        self.gram = self.columns.T @ self.columns

    def candidates(self) -> list[_Candidate]:
        """White noise, and then each kind of noise alone, and the best of those together with the other kind."""
        ladder = [0.8 * 3**rung for rung in range(math.ceil(math.log(self.size / 2, 3)))]
        pink = tuple(ladder[::2] if len(ladder) > 4 else ladder)
        baseline = [_Part(False, memories, ratio) for memories in [*zip(ladder), pink] for ratio in RATIOS]
        wander = [_Part(True, pink, ratio) for ratio in RATIOS if self.can_wander]
        found = [self._weigh(parts) for parts in [(), *zip(baseline), *zip(wander)]]
        best = min(found, key=lambda candidate: candidate.restricted)
        if best.parts and best.restricted < found[0].restricted - EVIDENCE:
            others = baseline[-len(RATIOS) :] if best.parts[0].wanders else wander
            found += [self._weigh((*best.parts, other)) for other in others[:-2]]
        return found

    def _weigh(self, parts: tuple[_Part, ...]) -> _Candidate:
        gram, log_determinant = self._whitened(parts) if parts else (self.gram, 0.0)
        rows, absorbed = len(self.columns), len(gram) - 1
        # The last pivot is the sum of squares that generalised least squares leaves.
        pivots = np.linalg.cholesky(gram + 1e-12 * np.diag(self.gram.diagonal())).diagonal() ** 2
        restricted = log_determinant + np.log(pivots[:-1]).sum() + (rows - absorbed) * math.log(pivots[-1])
        plain = log_determinant + rows * math.log(pivots[-1])
        return _Candidate(parts, pivots[-1] / (rows - absorbed), float(restricted), plain)

    def _whitened(self, parts: tuple[_Part, ...]) -> tuple[np.ndarray, float]:
        """XᵀC⁻¹X for the columns X, and log det C, in linear time.

        The covariance is C = 1 + L·Q⁻¹·Lᵀ, where L holds the loads and Q is the tridiagonal precision of each process.
        With the processes interleaved Q + LᵀL is banded, and Woodbury's identity needs no more than its factor.
        """
        loads, memories = list[np.ndarray](), list[float]()
        for part in parts:
            # Both quadratures see one detuning, and each has its own baseline.
            own = self.baseline_load * np.eye(len(self.order))[:, :, np.newaxis]
            for load in [self.wander_load] if part.wanders else own:
                loads += [load * math.sqrt(part.ratio / len(part.memories))] * len(part.memories)
                memories += part.memories
        load, count, kept = np.array(loads), len(loads), np.exp(-1 / np.array(memories))
        band = np.zeros((count + 1, self.size, count))
        for below in range(count):
            band[below, :, : count - below] = np.sum(load[below:] * load[: count - below], axis=1).T
        band[0] += (1 + kept**2) / (1 - kept**2)
        band[0, [0, -1]] -= kept**2 / (1 - kept**2)
        band[count, :-1] = -kept / (1 - kept**2)
        projected = np.einsum("pqn,qnc->npc", load, self.columns[self.order]).reshape(self.size * count, -1)
        factor, solved, _ = dpbsv(band.reshape(count + 1, -1), projected, lower=1)
        log_determinant = 2 * np.log(factor[0]).sum() + (self.size - 1) * np.log(1 - kept**2).sum()
        return self.gram - projected.T @ solved, float(log_determinant)


@dataclass(frozen=True, eq=False)
class CorrelatedNoise:
    """The models of the noise that a fit's residuals allow, each with its weight."""

    residuals: _Residuals
    candidates: list[_Candidate]
    weights: np.ndarray

    @property
    def wanders(self) -> bool:
        """Whether the detuning more likely wanders than not."""
        return bool(self.weights @ [any(part.wanders for part in one.parts) for one in self.candidates] > 0.8)

    def level(self, fit: ToneFit, first: int, gradient: list[float]) -> tuple[float, float]:
        """The white variance that would give a function of the fit's parameters the same error, and its freedom.

        The function has this `gradient` by the parameters from `first` on.
        """
        direction = fit.covariance[:, first : first + len(gradient)] @ gradient
        influence = _unit_mean_square(np.sqrt(fit.linear[:, INFORMATION]) * (fit.jacobian @ direction))
        influence = influence[self.residuals.order] / math.sqrt(len(influence))
        overlaps = {
            False: _autocorrelation(influence * self.residuals.baseline_load).sum(axis=0),
            True: _autocorrelation(np.sum(influence * self.residuals.wander_load, axis=0)),
        }
        lags = np.arange(self.residuals.size)
        gains = {
            (wanders, memories): float(
                np.exp(-lags / np.array(memories)[:, np.newaxis]).mean(axis=0) @ overlaps[wanders]
            )
            for wanders, memories in {part[:2] for one in self.candidates for part in one.parts}
        }
        levels = np.array(
            [one.white * (1 + sum(part.ratio * gains[part[:2]] for part in one.parts)) for one in self.candidates]
        )
        # The logarithm of a variance that is known to f degrees of freedom has the variance 2/f.
        spread = self.weights @ (np.log(levels) - self.weights @ np.log(levels)) ** 2
        return float(self.weights @ levels), max(1 / (1 / fit.freedom + float(spread) / 2), LEAST_KNOWN)


def fit_correlated_noise(fit: ToneFit) -> CorrelatedNoise | None:
    """The correlated noise in a fit's residuals, or None if white noise explains them about as well."""
    residuals = _Residuals(fit)
    candidates = residuals.candidates()
    against = np.array([candidate.restricted for candidate in candidates])
    if against.min() > against[0] - EVIDENCE:
        return None
    weights = np.exp((against.min() - against) / 2)
    return CorrelatedNoise(residuals, candidates, weights / weights.sum())


def evidence_under_any_noise(richer: ToneFit, simpler: ToneFit) -> float:
    """Twice the log likelihood ratio for one fit against another, each under the noise that suits it best."""
    first, second = (min(one.plain for one in _Residuals(fit).candidates()) for fit in (richer, simpler))
    return second - first


def memory_score(fit: ToneFit) -> float:
    """A quick look for either kind of noise: how many standard errors neighbouring residuals are correlated by."""
    samples, residuals = fit.problem.samples, fit.residuals
    order = np.argsort(samples.t, kind="stable")
    slope = _slope_by_detuning(fit)
    loads = np.array([np.ones(len(slope)), _unit_mean_square(slope)]).reshape(2, samples.quadratures, -1)[..., order]
    residuals = residuals.reshape(samples.quadratures, -1)[:, order] * math.sqrt(fit.freedom / fit.deviance)
    seen, power = np.sum(loads * residuals, axis=1), np.sum(loads**2, axis=1)
    if len(order) < MANY_SAMPLES:
        return _neighbour_score(seen, power)
    # Slow noise is too small a part of each of so many samples, and shows in the sums of their stretches.
    starts = np.linspace(0, len(order), STRETCHES, endpoint=False, dtype=int)
    return max(_neighbour_score(seen, power), _neighbour_score(*np.add.reduceat([seen, power], starts, axis=2)))


def _neighbour_score(seen: np.ndarray, power: np.ndarray) -> float:
    # A wandering detuning shows only where the fringe is steep, and there are few such rows side by side.
    products = [np.sum(seen[:, lag:] * seen[:, :-lag], axis=1) for lag in (1, 2)]
    variances = [np.sum(power[:, lag:] * power[:, :-lag], axis=1) for lag in (1, 2)]
    return float(np.max((products[0] + products[1] / 2) / np.sqrt(variances[0] + variances[1] / 4 + 1e-100)))


def _slope_by_detuning(fit: ToneFit) -> np.ndarray:
    """How each row changes, in units of its sigma, if all tones move in ω and keep their phases at t = 0."""
    model, direction = fit.problem.model, np.zeros(fit.tones.shape)
    direction[:, OMEGA] = 1.0
    direction[:, [COSINE, SINE]] = fit.tones[:, [SINE, COSINE]] * [-1, 1] * (model.origin / model.span)
    return np.sqrt(fit.linear[:, INFORMATION]) * (fit.jacobian[:, : direction.size] @ direction.ravel())


def _unit_mean_square(values: np.ndarray) -> np.ndarray:
    return values / math.sqrt(values @ values / len(values) + 1e-200)


def _basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span."""
    vectors, sizes, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-100), full_matrices=False)
    return vectors[:, sizes > 1e-7]


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """For each lag from 0 up, Σ values[j]·values[k] over all j and k that are so far apart, along the last axis."""
    size = values.shape[-1]
    length = fft.next_fast_len(2 * size, real=True)
    sums = 2 * fft.irfft(np.abs(fft.rfft(values, length)) ** 2, length)[..., :size]
    sums[..., 0] /= 2
    return sums
