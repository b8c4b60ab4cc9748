"""The sum of damped tones that every method ends with, in units that make the record one long and one high."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np

from .._arrays import from_rows
from . import columns as col
from .grid import distinct
from .results import NotApplicableError
from .samples import Samples

# At ω = 0 and at Nyquist a real tone loses a quadrature, so the search stops this far short, in rad per record.
MARGIN = 0.01


@cache
def _kernels() -> Any:
    """Numba is slow to import, so it waits until the first fit."""
    return import_module(".kernels", __package__)


@dataclass(frozen=True, kw_only=True)
class SignalModel:
    """The shape of the model, and the units that a table is in.

    Attributes:
        fixed_phase: Whether the phase at t = 0 and the offset are zero, as in a correlation function.
        envelope: "exponential" in |t|, "one_sided" (exponential in t), "gaussian" or "none".
        drift: The degree of the baseline's polynomial.
        quadratures: 1 for real data, 2 for complex.
        origin: The time origin of the phases, in the input's units.
        span: The length of the record, which is the unit of time.
        decay_origin: The least `envelope_time` of the samples, where the fitted envelope is 1.
        decay_span: The range of their `envelope_time`. A rate counts the decay over that range.
        scale: The unit of the values.
    """

    fixed_phase: bool
    envelope: str
    drift: int = 0
    quadratures: int
    origin: float
    span: float
    decay_origin: float
    decay_span: float
    scale: float

    @property
    def terms(self) -> int:
        """The number of baseline coefficients."""
        return 0 if self.fixed_phase else (self.drift + 1) * self.quadratures

    def table(self, t: np.ndarray) -> np.ndarray:
        """A table for the times `t`, with no values or weights yet."""
        table = np.zeros((self.quadratures, len(t), col.BASELINE + self.terms))
        table[:, :, col.TIME] = time = (t - self.origin) / self.span
        table[:, :, col.ENVELOPE] = (envelope_time(t / self.span, self.envelope) - self.decay_origin) / self.decay_span
        table[1:, :, col.QUADRATURE] = math.pi / 2
        for term in range(self.terms):
            power, quadrature = divmod(term, self.quadratures)
            table[quadrature, :, col.BASELINE + term] = time**power
        return table.reshape(-1, col.BASELINE + self.terms)

    def curve(self, parameters: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The model at the times `t`, in the input's units."""
        linear = np.empty((self.quadratures * len(t), col.JACOBIAN + len(parameters)))
        _kernels().linearise(self.table(t), parameters, linear)
        return from_rows(self.scale * linear[:, col.FITTED], len(t))


def envelope_time(time: np.ndarray, envelope: str) -> np.ndarray:
    """The function of time that the envelope decays exponentially in."""
    return time**2 if envelope == "gaussian" else time if envelope == "one_sided" else np.abs(time)


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Samples and a model to fit to them. Frequencies are in rad per record.

    Attributes:
        stated: Whether the weights are true inverse variances, from sigma or shots.
        band: The frequencies to search.
        usual: The highest frequency that is expected. Above it a fit must be clearly better to be preferred.
        max_rate: The highest decay rate.
    """

    samples: Samples
    model: SignalModel
    table: np.ndarray
    stated: bool
    max_rate: float
    band: tuple[float, float]
    usual: float

    @property
    def reach(self) -> float:
        """The furthest time from the one at which the phase is set. Fringes in ω are about π/reach apart."""
        first, last = self.samples.times[[0, -1]] - self.model.origin
        return float(max(-first, last)) / self.model.span

    @property
    def per_tone(self) -> int:
        """The number of free parameters in a tone."""
        return col.PER_TONE - self.model.fixed_phase - (self.max_rate == 0)

    def freedom(self, tones: int) -> int:
        """The degrees of freedom that a fit of so many tones leaves."""
        return len(self.table) - tones * self.per_tone - self.model.terms

    def can_fit(self, tones: int, spare: int = 0) -> bool:
        """Whether there are enough distinct times for so many tones, and `spare` degrees of freedom on top."""
        repeats = len(self.samples.values) - len(self.samples.times) * self.samples.quadratures
        return self.freedom(tones) >= max(spare, repeats)

    def require(self, tones: int, spare: int = 0) -> None:
        if not self.can_fit(tones, spare):
            raise NotApplicableError(
                "too_few_samples",
                f"{len(self.samples.times)} distinct times are too few to fit {len(self.table) - self.freedom(tones)} "
                f"parameters{' and the noise' * (spare > 0)}. Take more samples, or fit a simpler model.",
            )

    def bounds(self, tones: int) -> np.ndarray:
        """The lower and the upper bound of each parameter."""
        amplitudes = [(0.0, math.inf), (0.0, 0.0)] if self.model.fixed_phase else [(-math.inf, math.inf)] * 2
        pairs = [self.band, (0.0, self.max_rate), *amplitudes] * tones + [(-math.inf, math.inf)] * self.model.terms
        return np.array(pairs).reshape(-1, 2).T.copy()

    def descend(self, starts: np.ndarray, bounds: np.ndarray | None = None) -> list[Fit]:
        """The local minimum nearest to each row of `starts`, best first."""
        if bounds is None:
            bounds = self.bounds((starts.shape[1] - self.model.terms) // col.PER_TONE)
        ends = np.minimum(np.maximum(starts, bounds[0]), bounds[1], order="C")
        deviances = _kernels().descend(self.table, ends, bounds)
        return [Fit(self, ends[index], float(deviances[index])) for index in deviances.argsort(kind="stable")]

    def refine(self, parameters: np.ndarray, bounds: np.ndarray | None = None) -> Fit:
        return self.descend(parameters[np.newaxis], bounds)[0]

    def fit_baseline(self) -> Fit:
        """The fit with no tone."""
        return self.refine(np.zeros(self.model.terms))

    def with_values(self, values: np.ndarray) -> FitProblem:
        """The same problem for other values, in the input's units."""
        table = self.table.copy()
        table[:, col.VALUE] = values / self.model.scale
        return replace(self, table=table)

    def with_drift(self, degree: int) -> FitProblem:
        model = replace(self.model, drift=degree)
        baseline = model.table(self.samples.t)[:, col.BASELINE :]
        return replace(self, model=model, table=np.hstack([self.table[:, : col.BASELINE], baseline]))


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters for a problem, and their deviance."""

    problem: FitProblem
    parameters: np.ndarray
    deviance: float

    @cached_property
    def tones(self) -> np.ndarray:
        """The parameters of the tones, one row for each."""
        return self.parameters[: len(self.parameters) - self.problem.model.terms].reshape(-1, col.PER_TONE)

    @property
    def omegas(self) -> np.ndarray:
        return self.tones[:, col.OMEGA]

    @property
    def freedom(self) -> int:
        return self.problem.freedom(len(self.tones))

    @cached_property
    def linear(self) -> np.ndarray:
        """The fitted value, deviance, weights and Jacobian of each row."""
        linear = np.empty((len(self.problem.table), col.JACOBIAN + len(self.parameters)))
        _kernels().linearise(self.problem.table, self.parameters, linear)
        return linear

    @property
    def misfit(self) -> np.ndarray:
        """Value − fit in each row."""
        return self.problem.table[:, col.VALUE] - self.linear[:, col.FITTED]

    @property
    def jacobian(self) -> np.ndarray:
        return self.linear[:, col.JACOBIAN :]

    @property
    def residuals(self) -> np.ndarray:
        """Signed roots of each row's deviance: the misfit in units of sigma, if that is stated."""
        return np.copysign(np.sqrt(self.linear[:, col.DEVIANCE]), self.misfit)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse Fisher information, for unit noise. Parameters that the model fixes have zeros."""
        lower, upper = self.problem.bounds(len(self.tones))
        jacobian = self.jacobian * np.sqrt(self.linear[:, col.INFORMATION, np.newaxis])
        free = lower < upper
        lengths = np.sqrt(np.sum(jacobian**2, axis=0)) + 1e-100
        jacobian = jacobian * free / lengths
        inverse = np.linalg.inv(jacobian.T @ jacobian + 1e-13 * np.eye(len(free)))
        return inverse * np.outer(free / lengths, free / lengths)

    @property
    def strengths(self) -> np.ndarray:
        """Each tone's sum of squares over the samples, about its own mean if there is an offset to take that."""
        terms = (self.jacobian * self.parameters)[:, : self.tones.size].reshape(len(self.linear), -1, col.PER_TONE)
        parts = terms[:, :, col.COSINE] + terms[:, :, col.SINE]
        return np.sum(parts**2, axis=0) if self.problem.model.fixed_phase else len(parts) * parts.var(axis=0)

    @property
    def offset(self) -> float | complex:
        """The baseline's constant, in the input's units."""
        model = self.problem.model
        levels = [0.0, 0.0] if model.fixed_phase else (model.scale * self.parameters[self.tones.size :]).tolist()
        return levels[0] if model.quadratures == 1 else complex(*levels[:2])

    def describe(self) -> str:
        """The frequencies in the input's units, for a message."""
        return "ω = " + ", ".join(f"{omega:.6g}" for omega in self.omegas / self.problem.model.span)

    def phases(self, t: float | np.ndarray) -> np.ndarray:
        """The phase of each tone (last axis) at the times `t`, not wrapped."""
        time = (t - self.problem.model.origin) / self.problem.model.span
        return np.arctan2(self.tones[:, col.SINE], self.tones[:, col.COSINE]) + np.multiply.outer(time, self.omegas)

    def sorted(self) -> Fit:
        """The same fit with its tones in order of frequency."""
        if len(self.tones) < 2:
            return self
        tones = self.tones[self.omegas.argsort()]
        return Fit(self.problem, np.append(tones, self.parameters[tones.size :]), self.deviance)

    def without(self, tone: int, *, leeway: float = math.inf) -> Fit:
        """The nearest fit that lacks one of the tones, with the others' frequencies moved by at most `leeway`."""
        start = np.delete(self.parameters, slice(col.PER_TONE * tone, col.PER_TONE * (tone + 1)))
        bounds = self.problem.bounds(len(self.tones) - 1)
        omegas = slice(col.OMEGA, self.tones.size - col.PER_TONE, col.PER_TONE)
        bounds[:, omegas] = np.clip(bounds[:, omegas], start[omegas] - leeway, start[omegas] + leeway)
        return self.problem.refine(start, bounds)

    def oscillates(self, cycles: float) -> np.ndarray:
        """Whether each tone completes so many cycles before the record ends or two decay times have passed."""
        return np.abs(self.omegas) >= math.tau * cycles * np.maximum(1, self.tones[:, col.RATE] / 2)


def make_problem(
    samples: Samples, *, model: str, envelope: str, band: tuple[float, float] | None, weighted: bool = True
) -> FitProblem:
    """Set up the fit of a model to samples: by its sigma or shots, or if not `weighted` by plain least squares."""
    fixed_phase, span = model == "correlation", samples.span
    binomial = weighted and samples.shots is not None
    elapsed = distinct(envelope_time(samples.times / span, envelope))
    shape = SignalModel(
        fixed_phase=fixed_phase,
        envelope=envelope,
        quadratures=samples.quadratures,
        origin=0.0 if fixed_phase else float(samples.times[0]) + span / 2,
        span=span,
        decay_origin=float(elapsed[0]),
        decay_span=float(elapsed[-1] - elapsed[0]),
        scale=1.0 if binomial else float(max(np.ptp(samples.values), 1e-6 * np.abs(samples.values).max())),
    )
    table = shape.table(samples.t)
    table[:, col.VALUE] = samples.values / shape.scale
    stated = weighted and samples.sigma is not None
    if binomial:
        table[:, col.WEIGHT] = table[:, col.SHOTS] = samples.shots
    else:
        sigma = samples.sigma if weighted and samples.sigma is not None else shape.scale
        table[:, col.WEIGHT] = np.clip(sigma / shape.scale, 1e-30, 1e30) ** -2.0
    # A tone that is gone by the fourth sample has no frequency to speak of, and would only fit the noise.
    fourth = float(elapsed[min(3, len(elapsed) - 1)] - elapsed[0])
    max_rate = 0.0 if envelope == "none" else 5 * shape.decay_span / fourth
    return FitProblem(samples, shape, table, stated, max_rate, *_frequencies(samples, band))


def _frequencies(samples: Samples, band: tuple[float, float] | None) -> tuple[tuple[float, float], float]:
    """The band to search and the highest usual frequency, in rad per record."""
    if band is not None:
        low, high = band[0] * samples.span, band[1] * samples.span
        return (low if samples.is_complex else max(low, min(MARGIN, high / 2)), high), math.inf
    count = len(samples.times) - 1
    if samples.grid is not None and samples.grid.steps <= 2 * count:
        top = usual = math.pi * samples.grid.steps
    else:
        # Uneven times can tell apart frequencies far above the Nyquist frequency of their typical spacing.
        usual = math.pi * min(max(samples.span / float(np.median(np.diff(samples.times))), count), 16 * count)
        top = math.pi * samples.grid.steps if samples.grid else usual * min(max(2000 / count, 1), 8)
    return ((-top, top) if samples.is_complex else (MARGIN, top - MARGIN)), usual
