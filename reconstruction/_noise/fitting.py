"""One model of the spectrum, fitted to a scan, with its evidence.

ln S is a simple backbone, such as a power law, plus a smooth random deviation from it. Lines stand on top. Every
parameter has a normal prior, so the best fit is a penalised least-squares problem, and the Gaussian around it gives
both the errors and the evidence (Laplace's approximation).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.special import expit, log_ndtr

from .scan import LINE_SHAPES, Scan

SMOOTHNESS = 3.0  # The length of the deviation's Matérn-3/2 prior, in ln ω.
LOSS_SCALE = 0.01  # The prior of the loss in each pulse is a half normal this wide.
_MOST_BENDS = 48
_REJECTION_NATS = 4.5  # What it costs to doubt the stated errors. Right ones are doubted in about 1 fit of 700.
_LINE_NATS = 1.0  # What each line costs, beyond the freedom of its parameters.
_LINE_SPREADS = (1.0, 2.0, 1.7)  # Of ln ω, ln rms and ln(width/ω).
_TYPICAL_WIDTH = 0.02


class LineParameters(NamedTuple):
    """A line's parameters, in the scan's units."""

    shape: str
    log_omega: float
    log_rms: float
    log_width: float  # Relative to ω.


class Form(NamedTuple):
    """A model, but for its lines.

    Attributes:
        backbone: "power" for a power law, "lorentzian" for Ornstein–Uhlenbeck noise, or "none" for no noise at all.
        floor: Whether white noise is added to it.
        roughness: The prior's standard deviation of ln S about the backbone.
        loss: Whether each pulse loses some coherence.
    """

    backbone: str
    floor: bool
    roughness: float
    loss: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """A scan, with what all its models share.

    Attributes:
        band: ln ω of the lowest and highest filter that still leaves a signal.
        level: A typical ln S, on which the priors are centred.
        baseline: A guess at the value that is left with no coherence, which is then fitted. None fixes it at 0.
        outliers: The rows that are left out.
    """

    scan: Scan
    band: tuple[float, float]
    level: float
    log_contrast: float
    baseline: float | None = None
    outliers: tuple[int, ...] = ()

    @cached_property
    def used(self) -> np.ndarray:
        """1 for each row that counts, and 0 for an outlier."""
        return np.isin(np.arange(len(self.scan.times)), self.outliers, invert=True).astype(float)

    @cached_property
    def bends(self) -> tuple[np.ndarray, np.ndarray]:
        """The deviation's independent shapes on the grid at unit roughness, largest first, and their sizes."""
        grid = self.scan.grid
        inner = grid[(grid > self.band[0] - 1) & (grid < self.band[1] + 1.7)]
        distance = math.sqrt(3) * abs(inner[:, None] - inner) / SMOOTHNESS
        variances, shapes = np.linalg.eigh((1 + distance) * np.exp(-distance))
        shapes = (shapes * np.sqrt(np.maximum(variances, 0)))[:, : -_MOST_BENDS - 1 : -1]
        nearest = np.clip(np.arange(len(grid)) - np.searchsorted(grid, inner[0]), 0, len(inner) - 1)
        return shapes[nearest], np.sqrt(np.mean(shapes**2, axis=0))

    @cached_property
    def kinks(self) -> np.ndarray:
        """Outside the band the slope is free to change, however well a backbone fits inside."""
        grid = self.scan.grid
        beyond = np.column_stack([self.band[0] - grid, grid - self.band[1]])
        return 2 * np.tanh(np.maximum(beyond, 0) / 2)


class Model:
    """A form and the shapes of its lines, as a function of one vector of parameters.

    The vector holds, in turn: the backbone's level, its slope or corner, and its floor; the deviation; the terms of
    −ln(value) that are linear, beginning with the contrast, the loss and a static variance; and three for each line.
    The baseline stands fourth among those terms, though it adds to the value itself. A parameter that the form lacks
    has a prior of no width, so it never moves.
    """

    def __init__(self, problem: Problem, form: Form, lines: tuple[LineParameters, ...]) -> None:
        self.problem, self.scan, self.form = problem, problem.scan, form
        self.shapes = tuple(line.shape for line in lines)
        shapes, sizes = problem.bends
        self.deviations = np.hstack([problem.kinks, form.roughness * shapes[:, form.roughness * sizes > 0.004]])
        scan = self.scan
        ones = np.ones(len(scan.times))
        self.linear = np.column_stack([-ones, scan.counts, scan.static, 0 * ones, scan.known.spread])
        self.smooth = slice(0, 3 + self.deviations.shape[1])
        self.terms = slice(self.smooth.stop, self.smooth.stop + self.linear.shape[1])
        self.contrast, self.loss, self.static, self.baseline = range(self.terms.start, self.terms.start + 4)

        size = self.terms.stop + 3 * len(lines)
        self.centres, self.spreads = np.zeros(size), np.ones(size)
        self.centres[:3] = problem.level, -1, problem.level - 1.5
        self.spreads[:3] = 3, 1.5 if form.backbone == "power" else 2.5, 2 if form.floor else 0
        self.centres[self.contrast] = problem.log_contrast
        self.centres[self.baseline] = problem.baseline or 0
        self.spreads[self.baseline] = 0 if problem.baseline is None else math.exp(problem.log_contrast) / 2
        self.spreads[self.loss] = LOSS_SCALE if form.loss else 0
        self.spreads[self.static] = 3 / np.quantile(scan.static[scan.static > 0], 0.25) if scan.static.any() else 0
        for place, line in zip(self.line_places, lines, strict=True):
            self.centres[place] = line.log_omega, (problem.level + line.log_omega - 2) / 2, math.log(_TYPICAL_WIDTH)
            self.spreads[place] = _LINE_SPREADS

    @cached_property
    def line_places(self) -> list[slice]:
        return [slice(at, at + 3) for at in range(self.terms.stop, self.terms.stop + 3 * len(self.shapes), 3)]

    def lines(self, parameters: np.ndarray) -> tuple[LineParameters, ...]:
        return tuple(
            LineParameters(shape, *parameters[at].tolist())
            for shape, at in zip(self.shapes, self.line_places, strict=True)
        )

    def log_density(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln S of the smooth part on the grid, and its derivatives by the parameters of that part."""
        grid, (level, shape, floor) = self.scan.grid, parameters[:3]
        slopes = np.zeros((len(grid), self.smooth.stop))
        if self.form.backbone == "none":
            return np.full(len(grid), -np.inf), slopes
        if self.form.backbone == "power":
            backbone, by_shape = level + shape * grid, grid
        else:
            backbone = level + np.logaddexp(0, -2 * shape) - np.logaddexp(0, 2 * (grid - shape))
            by_shape = 2 * expit(2 * (grid - shape)) - 2 * expit(-2 * shape)
        total = np.logaddexp(backbone, floor) if self.form.floor else backbone
        share = np.exp(backbone - total)
        slopes[:, 0], slopes[:, 1], slopes[:, 2], slopes[:, 3:] = share, share * by_shape, 1 - share, self.deviations
        return total + self.deviations @ parameters[3 : self.smooth.stop], slopes

    def decay(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """−ln of each row's value, and its derivatives."""
        log_density, slopes = self.log_density(parameters)
        density = np.exp(np.minimum(log_density, 200))
        decay = self.scan.known.mean + self.scan.weights @ density + self.linear @ parameters[self.terms]
        columns = [self.scan.weights @ (density[:, None] * slopes), self.linear]
        for line in self.lines(parameters):
            columns.append(_line_slopes(self.scan, line))
            decay = decay + columns[-1][:, 1] / 2
        return decay, np.hstack(columns)

    def allows(self, parameters: np.ndarray) -> bool:
        low, high = self.scan.line_range
        return all(
            math.log(low / 2) < line.log_omega < math.log(2 * high) and -16 < line.log_width < 0 and line.log_rms < 50
            for line in self.lines(parameters)
        )


def _line_slopes(scan: Scan, line: LineParameters) -> np.ndarray:
    """The derivatives of each row's χ by the line's parameters. The one by ln rms is 2χ."""
    weights, decays = LINE_SHAPES[line.shape]
    omega, variance = math.exp(line.log_omega), math.exp(2 * line.log_rms)
    broadening = omega * math.exp(line.log_width) * decays
    rates = broadening - 1j * omega
    chi, slope = scan.mode_chi(rates)
    columns = [weights * rates @ slope, 2 * weights @ chi, weights * broadening @ slope]
    return variance * np.array(columns).real.T


@dataclass(frozen=True, eq=False)
class Fit:
    """A model at its best.

    Attributes:
        best: The most probable parameters.
        shift: The posterior's mean less `best`. They differ because a loss or a variance cannot be negative.
        fitted: Each row's value, without the baseline.
        residuals: In units of the stated errors.
        slopes: The derivatives of the residuals by each parameter, in units of its prior's width.
        pulls: The derivative of each residual by its row's χ.
        scale: The factor on the stated errors. It is 1 unless they are unknown, or the residuals reject them.
        freedom: The rows, less the parameters that they effectively determine.
        log_evidence: ln of the probability of the values under the model, up to a constant of the scan.
    """

    model: Model
    best: np.ndarray
    shift: np.ndarray
    covariance: np.ndarray
    fitted: np.ndarray
    residuals: np.ndarray
    slopes: np.ndarray
    pulls: np.ndarray
    scale: float
    freedom: float
    log_evidence: float

    @property
    def lines(self) -> tuple[LineParameters, ...]:
        return self.model.lines(self.best)

    @property
    def baseline(self) -> float:
        return float(self.best[self.model.baseline])

    @property
    def by_loss(self) -> np.ndarray:
        """How each parameter follows the loss."""
        return self.covariance[self.model.loss] / self.covariance[self.model.loss, self.model.loss]

    @cached_property
    def whitened(self) -> np.ndarray:
        """A matrix whose columns have the products that tell how far one row's value pulls another's fit."""
        root = np.linalg.cholesky(
            self.slopes.T @ self.slopes * (1 + 1e-12 * np.eye(len(self.best))) + np.eye(len(self.best))
        )
        return solve_triangular(root, self.slopes.T, lower=True)

    @property
    def surprises(self) -> np.ndarray:
        """How many standard errors each row lies from what the other rows predict."""
        return self.residuals / self.scale / np.sqrt(np.maximum(1 - (self.whitened**2).sum(axis=0), 1e-6))

    def with_evidence(self, log_evidence: float) -> Fit:
        return replace(self, log_evidence=log_evidence)


def _signal(decay: np.ndarray) -> np.ndarray:
    return np.exp(-np.maximum(decay, -50))


def _compare(problem: Problem, fitted: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The deviance of these values, the standardised residuals, and the weights that standardise them."""
    scan = problem.scan
    if scan.shots is None:
        weights = problem.used / scan.sigma
        residuals = (scan.values - fitted) * weights
        return float(residuals @ residuals), residuals, weights
    # The binomial's ends lie half an outcome beyond ±1, so that a row of all ones is fitted from both sides.
    end = 1 + 1 / scan.shots
    if (abs(fitted) >= end).any():
        return math.inf, fitted, fitted
    shots, seen, expected = scan.shots * problem.used, scan.values / end, fitted / end
    weights = np.sqrt(shots / (end**2 - fitted**2))
    ups, downs = (1 + seen) * np.log((1 + seen) / (1 + expected)), (1 - seen) * np.log((1 - seen) / (1 - expected))
    return float(shots @ (ups + downs)), (scan.values - fitted) * weights, weights


def _error_scale(scan: Scan, residuals: np.ndarray, freedom: float) -> tuple[float, float]:
    """The factor on the errors, and the nats that it costs."""
    ratio = float(residuals @ residuals) / freedom
    if not scan.errors_known:
        return max(
            math.sqrt(ratio), 1e-4 * abs(scan.values).max() / scan.sigma[0]
        ), 0.0  # The filters have four digits.
    if ratio > 1 and freedom / 2 * (ratio - 1 - math.log(ratio)) > _REJECTION_NATS:
        return math.sqrt(ratio), _REJECTION_NATS
    return 1.0, 0.0


def _start(model: Model, lines: tuple[LineParameters, ...], like: Fit | None) -> np.ndarray:
    """Parameters that come as near as the model can to another fit."""
    parameters = model.centres.copy()
    for place, line in zip(model.line_places, lines, strict=True):
        parameters[place] = line[1:]
    if like is None:
        return parameters
    if like.model.form == model.form._replace(loss=True) != model.form and like.lines == lines:
        tied = like.best - like.by_loss * like.best[model.loss]
        if model.allows(tied) and abs(tied - like.best).max() < 1.5:
            return tied
    parameters[model.terms] = np.where(model.spreads[model.terms] > 0, like.best[like.model.terms], 0)
    if model.form.backbone == "none" or like.model.form.backbone == "none":
        return parameters
    if model.form[:3] == like.model.form[:3]:
        parameters[model.smooth] = like.best[like.model.smooth]
        return parameters
    grid, (low, high) = model.scan.grid, model.problem.band
    target = like.model.log_density(like.best)[0]
    trust = np.where((grid > low - 0.1) & (grid < high + 0.5), 2.0, 0.2)
    centres, spreads = model.centres[model.smooth], model.spreads[model.smooth]
    if model.form[:2] == like.model.form[:2]:
        parameters[:3] = like.best[:3]
    for _ in range(1 if model.form[:2] == like.model.form[:2] else 4):
        log_density, slopes = model.log_density(parameters)
        wanted = trust * (target - log_density + slopes @ (parameters[model.smooth] - centres))
        slopes = trust[:, None] * slopes * spreads
        solved = centres + spreads * np.linalg.solve(slopes.T @ slopes + np.eye(len(spreads)), slopes.T @ wanted)
        parameters[model.smooth] += (solved - parameters[model.smooth]) / max(
            1, abs(solved - parameters[model.smooth])[:3].max() / 2
        )
    return parameters


def fit(
    problem: Problem, form: Form, lines: tuple[LineParameters, ...] = (), like: Fit | None = None, steps: int = 40
) -> Fit:
    """Fits by damped Fisher scoring, from these lines and from the smooth spectrum of `like`."""
    scan, model = problem.scan, Model(problem, form, lines)
    parameters, spreads, size = _start(model, lines, like), model.spreads, len(model.spreads)
    decay, slopes = model.decay(parameters)
    # No parity exceeds 1.
    if scan.shots is not None and (excess := -decay.min() - math.log1p(-parameters[model.baseline])) > 0:
        parameters[model.contrast] -= excess
        decay = decay + excess
    deviance, residuals, weights = _compare(problem, _signal(decay) + parameters[model.baseline])
    standard = (parameters - model.centres) / np.where(spreads > 0, spreads, 1)
    identity, damping, rows = np.eye(size), 1e-4, len(decay) - len(problem.outliers)
    freedom = like.freedom if like else max(rows - 4.0, 1)

    for step in range(steps + 1):
        scale, doubt = _error_scale(scan, residuals, freedom)
        pulls = _signal(decay) * weights
        jacobian = slopes * (pulls / scale)[:, None] * spreads
        jacobian[:, model.baseline] = -weights / scale * spreads[model.baseline]
        curvature, gradient = jacobian.T @ jacobian + identity, jacobian.T @ residuals / scale + standard
        root = dpotrf(curvature + 1e-13 * np.diag(curvature.diagonal()))[0]
        covariance = dpotrs(root, identity)[0]
        freedom = max(rows - size + covariance.trace(), 1)
        if step == steps or gradient @ covariance @ gradient < (0.1 if step else 0.01):
            break
        cost = deviance / scale**2 + standard @ standard
        for _ in range(10):
            damped = dpotrf(
                curvature + np.diag(damping * np.sqrt(curvature.diagonal()) + 1e-13 * curvature.diagonal())
            )[0]
            moved = standard - dpotrs(damped, gradient)[0]
            tried = model.centres + spreads * moved
            if model.allows(tried):
                new_decay, new_slopes = model.decay(tried)
                compared = _compare(problem, _signal(new_decay) + tried[model.baseline])
                if compared[0] / scale**2 + moved @ moved < cost:
                    break
            damping = max(6 * damping, 0.3)
        else:
            break
        standard, parameters, decay, slopes = moved, tried, new_decay, new_slopes
        deviance, residuals, weights = compared
        damping /= 4

    log_evidence = -(deviance / scale**2 + standard @ standard) / 2 - np.log(root.diagonal()).sum()
    log_evidence -= rows * math.log(scale) + doubt
    # A line is as likely at any ln ω of the range. The normal prior about its start only steadies the fit.
    low, high = scan.line_range
    per_line = math.log(math.sqrt(2 * math.pi) * _LINE_SPREADS[0] / math.log(high / low)) - _LINE_NATS
    log_evidence += len(lines) * per_line + math.lgamma(len(lines) + 1)

    covariance, shift = covariance * np.outer(spreads, spreads), np.zeros(size)
    for place in (model.loss, model.static):
        if spreads[place]:
            # The normal posterior is cut off at 0, and replaced by the normal with the same mean and variance.
            error = math.sqrt(covariance[place, place])
            z, along = (parameters[place] + shift[place]) / error, covariance[place] / error
            hazard = math.exp(-(z**2) / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
            shift += hazard * along
            covariance = covariance - min(hazard * (hazard + z), 1) * np.outer(along, along)
            log_evidence += math.log(2) + log_ndtr(z)
    fitted = _signal(decay)
    return Fit(
        model, parameters, shift, covariance, fitted, residuals, jacobian, pulls, scale, freedom, float(log_evidence)
    )
