"""The sum of damped tones that every method ends with, in units that make the record one long and one high."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np

from .columns import (
    AGE,
    BASELINE,
    COSINE,
    DEVIANCE,
    FITTED,
    INFORMATION,
    JACOBIAN,
    LAG,
    OMEGA,
    PER_TONE,
    RATE,
    SHOTS,
    SINE,
    TIME,
    VALUE,
    WEIGHT,
)
from .grid import distinct
from .results import NotApplicableError
from .trace import Trace

# At ω = 0 and at Nyquist a real tone loses a quadrature, so the search stops this far short, in rad per record.
MARGIN = 0.01


@cache
def _kernels() -> Any:
    """Numba is slow to import, so it waits until the first fit."""
    return import_module(".kernels", __package__)


@dataclass(frozen=True, kw_only=True)
class Model:
    """The shape of the model, and the units that a table is in.

    Attributes:
        pinned: Whether the phase at t = 0 and the offset are zero, as in a correlation function.
        envelope: "exponential" in |t|, "one_sided" (exponential in t), "gaussian" or "none".
        drift: The degree of the baseline's polynomial.
        quadratures: 1 for real data, 2 for complex.
        origin: The t of a table's time 0.
        span: The t that a table's time counts in.
        youngest: The `clock` of a table's age 0.
        lifetime: The `clock` that a table's age counts in.
        scale: The value that a table's values count in.
    """

    pinned: bool
    envelope: str
    drift: int = 0
    quadratures: int
    origin: float
    span: float
    youngest: float
    lifetime: float
    scale: float

    @property
    def terms(self) -> int:
        """The number of baseline coefficients."""
        return 0 if self.pinned else (self.drift + 1) * self.quadratures

    def table(self, t: np.ndarray) -> np.ndarray:
        """A table for the times `t`, with no values or weights yet."""
        table = np.zeros((self.quadratures, len(t), BASELINE + self.terms))
        table[:, :, TIME] = time = (t - self.origin) / self.span
        table[:, :, AGE] = (clock(t / self.span, self.envelope) - self.youngest) / self.lifetime
        table[1:, :, LAG] = math.pi / 2
        for term in range(self.terms):
            power, quadrature = divmod(term, self.quadratures)
            table[quadrature, :, BASELINE + term] = time**power
        return table.reshape(-1, BASELINE + self.terms)

    def curve(self, parameters: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The model at the times `t`, in the input's units."""
        lines = np.empty((self.quadratures * len(t), JACOBIAN + len(parameters)))
        _kernels().linearise(self.table(t), parameters, lines)
        rows = self.scale * lines[:, FITTED]
        return rows if self.quadratures == 1 else rows[: len(t)] + 1j * rows[len(t) :]


def clock(time: np.ndarray, envelope: str) -> np.ndarray:
    """The function of time that the envelope decays exponentially in."""
    return time**2 if envelope == "gaussian" else time if envelope == "one_sided" else np.abs(time)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Samples and a model to fit to them. Frequencies are in rad per record.

    Attributes:
        stated: Whether the weights are true inverse variances, from sigma or shots.
        band: The frequencies to search.
        usual: The highest frequency that is expected. Above it a fit must be clearly better to be preferred.
        fastest: The highest decay rate.
    """

    trace: Trace
    model: Model
    table: np.ndarray
    stated: bool
    band: tuple[float, float]
    usual: float
    fastest: float

    @property
    def reach(self) -> float:
        """The furthest time from the one at which the phase is set. Fringes in ω are about π/reach apart."""
        first, last = self.trace.times[[0, -1]] - self.model.origin
        return float(max(-first, last)) / self.model.span

    @property
    def per_tone(self) -> int:
        """The number of free parameters in a tone."""
        return PER_TONE - self.model.pinned - (self.fastest == 0)

    def freedom(self, tones: int) -> int:
        """The degrees of freedom that a fit of so many tones leaves."""
        return len(self.table) - tones * self.per_tone - self.model.terms

    def can_fit(self, tones: int, spare: int = 0) -> bool:
        """Whether there are enough distinct times for so many tones, and `spare` degrees of freedom on top."""
        repeats = len(self.trace.values) - len(self.trace.times) * self.trace.quadratures
        return self.freedom(tones) >= max(spare, repeats)

    def require(self, tones: int, spare: int = 0) -> None:
        if not self.can_fit(tones, spare):
            raise NotApplicableError(
                "too_few_samples",
                f"{len(self.trace.times)} distinct times are too few to fit {len(self.table) - self.freedom(tones)} "
                f"parameters{' and the noise' * (spare > 0)}. Take more samples, or fit a simpler model.",
            )

    def bounds(self, tones: int) -> np.ndarray:
        """The lower and the upper bound of each parameter."""
        amplitudes = [(0.0, math.inf), (0.0, 0.0)] if self.model.pinned else [(-math.inf, math.inf)] * 2
        pairs = [self.band, (0.0, self.fastest), *amplitudes] * tones + [(-math.inf, math.inf)] * self.model.terms
        return np.array(pairs).reshape(-1, 2).T.copy()

    def descend(self, starts: np.ndarray, bounds: np.ndarray | None = None) -> list[Fit]:
        """The local minimum nearest to each row of `starts`, best first."""
        if bounds is None:
            bounds = self.bounds((starts.shape[1] - self.model.terms) // PER_TONE)
        ends = np.minimum(np.maximum(starts, bounds[0]), bounds[1], order="C")
        deviances = _kernels().descend(self.table, ends, bounds)
        return [Fit(self, ends[index], float(deviances[index])) for index in deviances.argsort(kind="stable")]

    def refine(self, parameters: np.ndarray, bounds: np.ndarray | None = None) -> Fit:
        return self.descend(parameters[np.newaxis], bounds)[0]

    def baseline(self) -> Fit:
        """The fit with no tone."""
        return self.refine(np.zeros(self.model.terms))

    def with_values(self, values: np.ndarray) -> Problem:
        """The same problem for other values, in the input's units."""
        table = self.table.copy()
        table[:, VALUE] = values / self.model.scale
        return replace(self, table=table)

    def with_drift(self, degree: int) -> Problem:
        model = replace(self.model, drift=degree)
        baseline = model.table(self.trace.t)[:, BASELINE:]
        return replace(self, model=model, table=np.hstack([self.table[:, :BASELINE], baseline]))


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters for a problem, and their deviance."""

    problem: Problem
    parameters: np.ndarray
    deviance: float

    @cached_property
    def tones(self) -> np.ndarray:
        """The parameters of the tones, one row for each."""
        return self.parameters[: len(self.parameters) - self.problem.model.terms].reshape(-1, PER_TONE)

    @property
    def omegas(self) -> np.ndarray:
        return self.tones[:, OMEGA]

    @property
    def freedom(self) -> int:
        return self.problem.freedom(len(self.tones))

    @cached_property
    def lines(self) -> np.ndarray:
        """The linearisation of the model about this fit."""
        lines = np.empty((len(self.problem.table), JACOBIAN + len(self.parameters)))
        _kernels().linearise(self.problem.table, self.parameters, lines)
        return lines

    @property
    def residuals(self) -> np.ndarray:
        """Signed roots of each row's deviance: value − fit in units of sigma, if that is stated."""
        return np.copysign(np.sqrt(self.lines[:, DEVIANCE]), self.problem.table[:, VALUE] - self.lines[:, FITTED])

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse Fisher information, for unit noise. Parameters that the model fixes have zeros."""
        lower, upper = self.problem.bounds(len(self.tones))
        slopes = self.lines[:, JACOBIAN:] * np.sqrt(self.lines[:, INFORMATION, np.newaxis])
        free = lower < upper
        lengths = np.sqrt(np.sum(slopes**2, axis=0)) + 1e-100
        slopes = slopes * free / lengths
        inverse = np.linalg.inv(slopes.T @ slopes + 1e-13 * np.eye(len(free)))
        return inverse * np.outer(free / lengths, free / lengths)

    @property
    def strengths(self) -> np.ndarray:
        """Each tone's sum of squares over the samples, about its own mean if there is an offset to take that."""
        slopes = self.lines[:, JACOBIAN : JACOBIAN + self.tones.size].reshape(len(self.lines), -1, PER_TONE)
        parts = slopes[:, :, COSINE] * self.tones[:, COSINE] + slopes[:, :, SINE] * self.tones[:, SINE]
        return np.sum(parts**2, axis=0) if self.problem.model.pinned else len(parts) * parts.var(axis=0)

    @property
    def offset(self) -> float | complex:
        """The baseline's constant, in the input's units."""
        model = self.problem.model
        levels = [0.0, 0.0] if model.pinned else (model.scale * self.parameters[self.tones.size :]).tolist()
        return levels[0] if model.quadratures == 1 else complex(*levels[:2])

    def phases(self, t: float | np.ndarray) -> np.ndarray:
        """The phase of each tone (last axis) at the times `t`, not wrapped."""
        time = (t - self.problem.model.origin) / self.problem.model.span
        return np.arctan2(self.tones[:, SINE], self.tones[:, COSINE]) + np.multiply.outer(time, self.omegas)

    def sorted(self) -> Fit:
        """The same fit with its tones in order of frequency."""
        if len(self.tones) < 2:
            return self
        tones = self.tones[self.omegas.argsort()]
        return Fit(self.problem, np.append(tones, self.parameters[tones.size :]), self.deviance)

    def without(self, tone: int, *, leeway: float = math.inf) -> Fit:
        """The nearest fit that lacks one of the tones, with the others' frequencies moved by at most `leeway`."""
        start = np.delete(self.parameters, slice(PER_TONE * tone, PER_TONE * (tone + 1)))
        bounds = self.problem.bounds(len(self.tones) - 1)
        omegas = slice(OMEGA, self.tones.size - PER_TONE, PER_TONE)
        bounds[:, omegas] = np.clip(bounds[:, omegas], start[omegas] - leeway, start[omegas] + leeway)
        return self.problem.refine(start, bounds)

    def oscillates(self, cycles: float) -> np.ndarray:
        """Whether each tone completes so many cycles before the record ends or two decay times have passed."""
        return np.abs(self.omegas) >= math.tau * cycles * np.maximum(1, self.tones[:, RATE] / 2)


def pose(
    trace: Trace, *, model: str, envelope: str, band: tuple[float, float] | None, weighted: bool = True
) -> Problem:
    """Set up the fit of a model to a trace: by its sigma or shots, or if not `weighted` by plain least squares."""
    pinned, span = model == "correlation", trace.span
    binomial = weighted and trace.shots is not None
    ages = distinct(clock(trace.times / span, envelope))
    shape = Model(
        pinned=pinned,
        envelope=envelope,
        quadratures=trace.quadratures,
        origin=0.0 if pinned else float(trace.times[0]) + span / 2,
        span=span,
        youngest=float(ages[0]),
        lifetime=float(ages[-1] - ages[0]),
        scale=1.0 if binomial else float(max(np.ptp(trace.values), 1e-6 * np.abs(trace.values).max())),
    )
    table = shape.table(trace.t)
    table[:, VALUE] = trace.values / shape.scale
    stated = weighted and trace.sigma is not None
    if binomial:
        table[:, WEIGHT] = table[:, SHOTS] = trace.shots
    else:
        sigma = trace.sigma if weighted and trace.sigma is not None else shape.scale
        table[:, WEIGHT] = np.clip(sigma / shape.scale, 1e-30, 1e30) ** -2.0
    # A tone that is gone by the fourth sample has no frequency to speak of, and would only fit the noise.
    fastest = 0.0 if envelope == "none" else 5 * shape.lifetime / float(ages[min(3, len(ages) - 1)] - ages[0])
    searched, usual = _frequencies(trace, band)
    return Problem(trace=trace, model=shape, table=table, stated=stated, band=searched, usual=usual, fastest=fastest)


def _frequencies(trace: Trace, band: tuple[float, float] | None) -> tuple[tuple[float, float], float]:
    """The band to search and the highest usual frequency, in rad per record."""
    if band is not None:
        low, high = band[0] * trace.span, band[1] * trace.span
        return (low if trace.is_complex else max(low, min(MARGIN, high / 2)), high), math.inf
    count = len(trace.times) - 1
    if trace.grid is not None and trace.grid.steps <= 2 * count:
        top = usual = math.pi * trace.grid.steps
    else:
        # Uneven times can tell apart frequencies far above the Nyquist frequency of their typical spacing.
        usual = math.pi * min(max(trace.span / float(np.median(np.diff(trace.times))), count), 16 * count)
        top = math.pi * trace.grid.steps if trace.grid else usual * min(max(2000 / count, 1), 8)
    return ((-top, top) if trace.is_complex else (MARGIN, top - MARGIN)), usual
