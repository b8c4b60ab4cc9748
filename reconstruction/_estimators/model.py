"""The sum of damped tones that every method ends with, in units that make the record one long and one high."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, wraps
from importlib import import_module
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arrays import from_rows
from .._notice import Code, Frequency, Message, listed, say
from . import columns as col
from .grid import distinct
from .inputs import ONE_COSINE, FitSamples, Waveform
from .results import NotApplicableError

# At ω = 0 and at Nyquist a real tone loses a quadrature, so the search stops this far short, in rad per record.
MARGIN = 0.01
ROUGH = 1e-3
_NO_SATELLITES = np.zeros((0, 2))

Found = TypeVar("Found")


@cache
def kernels() -> Any:
    """Numba is slow to import, so it waits until the first fit."""
    return import_module(".kernels", __package__)


class SignalModel(NamedTuple):
    """The shape of the model, and the units that a table is in.

    Attributes:
        name: "correlation", "parity" or "general", as `estimate` takes it.
        envelope: "exponential" in |t|, "one_sided" (exponential in t), "gaussian", "stretched" or "none".
        exponent: The p of the envelope e^(−|t/T|^p). Under "stretched" it counts as a fitted parameter.
        quadratures: 1 for real data, 2 for complex.
        origin: The time origin of the phases, in the input's units.
        span: The length of the record, which is the unit of time.
        scale: The unit of the values.
        decay_origin: The least `envelope_time` of the samples, where the fitted envelope is 1.
        decay_span: The range of their `envelope_time`. A rate counts the decay over that range.
        drift: The degree of the baseline's polynomial.
        satellites: The number of the tone's harmonics, from the second on. For a multiplet it is 0 while the lines
            are alike, and otherwise one less than there are lines.
        oscillating: False for a plain decay, which is a tone held at ω = 0.
    """

    name: str
    envelope: str
    exponent: float
    quadratures: int
    origin: float
    span: float
    scale: float
    decay_origin: float = 0.0
    decay_span: float = 1.0
    drift: int = 0
    satellites: int = 0
    oscillating: bool = True
    waveform: Waveform = ONE_COSINE

    @property
    def fixed_phase(self) -> bool:
        """Whether the phase at t = 0 is zero."""
        return self.positive or self.is_bessel

    @property
    def positive(self) -> bool:
        """Whether a tone must start at its maximum."""
        return self.name == "correlation"

    @property
    def is_bessel(self) -> bool:
        return self.waveform.carrier == "bessel"

    @property
    def is_multiplet(self) -> bool:
        return self.waveform.lines > 1

    @property
    def harmonics(self) -> int:
        return 0 if self.is_multiplet else self.satellites

    @property
    def satellite_places(self) -> np.ndarray:
        """One row (multiple, shift) for each satellite, in rad per record."""
        if not self.satellites:
            return _NO_SATELLITES
        if self.is_multiplet:
            return np.column_stack([np.ones(self.satellites), self.waveform.shifts[1:] * self.span])
        return np.array([(multiple + 2.0, 0.0) for multiple in range(self.satellites)])

    @property
    def has_offset(self) -> bool:
        return self.name == "general"

    @property
    def baseline_terms(self) -> int:
        return (self.drift + 1) * self.quadratures if self.has_offset else 0

    @property
    def terms(self) -> int:
        """The number of parameters after the tones': those of the baseline and of the satellites."""
        return (self.drift + 1) * self.quadratures * (self.name == "general") + 2 * self.satellites

    def envelope_time(self, t: np.ndarray) -> np.ndarray:
        """The function of time that the envelope decays exponentially in."""
        return t / self.span if self.envelope == "one_sided" else np.abs(t / self.span) ** self.exponent

    def decay_time(self, rate: float) -> float:
        """The time at which an envelope of this rate is 1/e, in the input's units."""
        return self.span * (self.decay_span / rate) ** (1 / self.exponent) if rate > 1e-30 else math.inf

    def table(self, t: np.ndarray) -> np.ndarray:
        """A table for the times `t`, with no values or weights yet."""
        table = np.zeros((self.quadratures, len(t), col.BASELINE + self.baseline_terms))
        table[:, :, col.TIME] = time = (t - self.origin) / self.span
        table[:, :, col.ENVELOPE] = (self.envelope_time(t) - self.decay_origin) / self.decay_span
        table[:, :, col.MODULATION] = np.cos(np.outer(t, self.waveform.shifts)).mean(axis=1) if self.is_multiplet else 1
        table[1:, :, col.QUADRATURE] = math.pi / 2
        for term in range(self.baseline_terms):
            power, quadrature = divmod(term, self.quadratures)
            table[quadrature, :, col.BASELINE + term] = time**power
        return table.reshape(-1, table.shape[-1])

    def curve(self, parameters: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The model at the times `t`, in the input's units."""
        return from_rows(self.scale * self.linearise(self.table(t), parameters)[:, col.FITTED], len(t))

    def linearise(self, table: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """The fitted value, deviance, weights and Jacobian of each row of a table."""
        linear = np.empty((len(table), col.JACOBIAN + len(parameters)))
        kernels().linearise(table, self.satellite_places, self.is_bessel, parameters, linear)
        return linear


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Samples and a model to fit to them. Frequencies are in rad per record.

    Attributes:
        stated: Whether the weights are true inverse variances, from sigma or shots.
        max_rate: The highest decay rate.
        band: The frequencies to search.
        highest_expected: The highest frequency that is expected. Above it a fit must be clearly better to be preferred.
    """

    samples: FitSamples
    model: SignalModel
    table: np.ndarray
    stated: bool
    max_rate: float
    band: tuple[float, float]
    highest_expected: float

    @property
    def reach(self) -> float:
        """The furthest time from the one at which the phase is set. Fringes in ω are about π/reach apart."""
        times, origin = self.samples.times, self.model.origin
        return max(origin - float(times[0]), float(times[-1]) - origin) / self.model.span

    @property
    def nyquist(self) -> float:
        """The Nyquist frequency of the times' grid. Irregular times have none, and it is infinite."""
        return math.pi * self.samples.grid.steps if self.samples.grid else math.inf

    @property
    def per_tone(self) -> int:
        """The number of free parameters in a tone."""
        return (col.PER_TONE - self.model.fixed_phase if self.model.oscillating else 2) - (self.max_rate == 0)

    @cached_property
    def total_weight(self) -> float:
        return float(self.table[:, col.WEIGHT].sum())

    def freedom(self, tones: int) -> int:
        """The degrees of freedom that a fit of so many tones leaves."""
        return len(self.table) - tones * self.per_tone - self.model.terms - (self.model.envelope == "stretched")

    def can_fit(self, tones: int, spare: int = 0) -> bool:
        """Whether there are enough distinct times for so many tones, and `spare` degrees of freedom on top."""
        repeats = len(self.samples.values) - len(self.samples.times) * self.samples.quadratures
        return self.freedom(tones) >= max(spare, repeats)

    def require(self, tones: int, spare: int = 0) -> None:
        if not self.can_fit(tones, spare):
            unknowns = "parameters and the noise" if spare else "parameters"
            raise NotApplicableError(
                Code.TOO_FEW_SAMPLES,
                f"{len(self.samples.times)} distinct times are too few to fit {len(self.table) - self.freedom(tones)} "
                f"{unknowns}. Take more samples, or fit a simpler model.",
            )

    def bounds(self, tones: int) -> np.ndarray:
        """The lower and the upper bound of each parameter."""
        model = self.model
        band = self.band if model.oscillating else None
        return _bounds(band, self.max_rate, model.positive, model.fixed_phase, tones, model.terms).copy()

    def descend(self, starts: np.ndarray, bounds: np.ndarray | None = None, *, rough: bool = False) -> list[ToneFit]:
        """The local minimum nearest to each row of `starts`, best first.

        A `rough` descent stops once a step gains under a thousandth of what noise adds to the deviance for each row.
        """
        ends, deviances = self._minima(starts, bounds, rough)
        return sorted(map(ToneFit, repeat(self), ends, deviances), key=attrgetter("deviance"))

    def refine(self, parameters: np.ndarray, bounds: np.ndarray | None = None, *, rough: bool = False) -> ToneFit:
        ends, deviances = self._minima(parameters[np.newaxis], bounds, rough)
        return ToneFit(self, ends[0], deviances[0])

    def _minima(self, starts: np.ndarray, bounds: np.ndarray | None, rough: bool) -> tuple[np.ndarray, list[float]]:
        model, tolerance = self.model, ROUGH / len(self.table) if rough else 1e-10
        if bounds is None:
            bounds = self.bounds((starts.shape[1] - model.terms) // col.PER_TONE)
        ends = np.minimum(np.maximum(starts, bounds[0]), bounds[1], order="C")
        deviances = kernels().descend(self.table, model.satellite_places, model.is_bessel, ends, bounds, tolerance)
        return ends, deviances.tolist()

    def refine_each(self, repeats: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """For each row of other values, in the input's units, the parameters after a rough descent from these."""
        model, table, descend = self.model, self.table.copy(), kernels().descend
        bounds, places = self.bounds((len(parameters) - model.terms) // col.PER_TONE), model.satellite_places
        ends = np.tile(parameters, (len(repeats), 1, 1))
        for values, end in zip(repeats / model.scale, ends, strict=True):
            table[:, col.VALUE] = values
            descend(table, places, model.is_bessel, end, bounds, ROUGH / len(table))
        return ends[:, 0]

    def fit_baseline(self) -> ToneFit:
        """The fit with no tone."""
        return self.refine(np.zeros(self.model.terms))

    def with_values(self, values: np.ndarray) -> FitProblem:
        """The same problem for other values, in the input's units."""
        table = self.table.copy()
        table[:, col.VALUE] = values / self.model.scale
        return FitProblem(self.samples, self.model, table, self.stated, self.max_rate, self.band, self.highest_expected)

    def with_samples(self, samples: FitSamples) -> FitProblem:
        """The same model, in the same units, for other samples."""
        table = self.model.table(samples.t)
        _fill(table, samples, self.model.scale, self.stated)
        return replace(self, samples=samples, table=table)

    def varied(self, **changes: Any) -> FitProblem:
        """The same samples under a model with these fields changed."""
        model = self.model._replace(**changes)
        if model == self.model:
            return self
        table, max_rate = self.table, self.max_rate
        if any(getattr(self.model, name) != changes[name] for name in changes.keys() - {"satellites", "oscillating"}):
            model, table, max_rate = _tabulate(model, self.samples)
            table[:, col.VALUE : col.BASELINE] = self.table[:, col.VALUE : col.BASELINE]
        return FitProblem(self.samples, model, table, self.stated, max_rate, self.band, self.highest_expected)


@lru_cache(maxsize=256)
def _bounds(
    band: tuple[float, float] | None, max_rate: float, positive: bool, fixed_phase: bool, tones: int, terms: int
) -> np.ndarray:
    """A plain decay has no `band`."""
    low, high = band or (0.0, 0.0)
    cosine = 0.0 if positive else -math.inf
    sine = 0.0 if fixed_phase or band is None else math.inf
    lower = [low, 0.0, cosine, -sine] * tones + [-math.inf] * terms
    upper = [high, max_rate, math.inf, sine] * tones + [math.inf] * terms
    return np.array([lower, upper])


def once_for_each_fit(function: Callable[[ToneFit], Found]) -> Callable[[ToneFit], Found]:
    """Keep what a function finds out about a fit with that fit. Every check asks the same few questions of it."""
    name = f"_{function.__name__}"

    @wraps(function)
    def remembering(fit: ToneFit) -> Found:
        known = vars(fit)
        if name not in known:
            known[name] = function(fit)
        return known[name]

    return remembering


class ToneFit:
    """Parameters for a problem, and their deviance. `tones` holds the tones' parameters, one row for each."""

    def __init__(self, problem: FitProblem, parameters: np.ndarray, deviance: float) -> None:
        self.problem, self.parameters, self.deviance = problem, parameters, deviance
        self.tones = parameters[: -problem.model.terms or None].reshape(-1, col.PER_TONE)

    @property
    def omegas(self) -> np.ndarray:
        return self.tones[:, col.OMEGA]

    @property
    def amplitudes(self) -> np.ndarray:
        """Each tone's amplitude where the envelope is 1, which is at the sample nearest to t = 0."""
        return np.hypot(self.tones[:, col.COSINE], self.tones[:, col.SINE])

    @property
    def harmonics(self) -> np.ndarray:
        """The amplitudes of the second, third, … harmonic."""
        return np.hypot(*self.parameters[len(self.parameters) - 2 * self.problem.model.harmonics :].reshape(-1, 2).T)

    @property
    @once_for_each_fit
    def freedom(self) -> int:
        return self.problem.freedom(len(self.tones))

    @cached_property
    def linear(self) -> np.ndarray:
        return self.problem.model.linearise(self.problem.table, self.parameters)

    @property
    def misfit(self) -> np.ndarray:
        """Value − fit in each row."""
        values = self.problem.table[:, col.VALUE]
        return values - self.linear[:, col.FITTED] if np.count_nonzero(self.parameters) else values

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
        information = jacobian.T @ jacobian
        units = (lower < upper) / (np.sqrt(information.diagonal()) + 1e-100)
        units = units * units[:, np.newaxis]
        information *= units
        information.flat[:: len(units) + 1] += 1e-13
        return np.linalg.inv(information) * units

    @property
    def strengths(self) -> np.ndarray:
        """Each tone's sum of squares over the samples, about its own mean if there is an offset to take that."""
        terms = (self.jacobian * self.parameters)[:, : self.tones.size].reshape(len(self.linear), -1, col.PER_TONE)
        parts = terms[:, :, col.COSINE] + terms[:, :, col.SINE]
        return len(parts) * parts.var(axis=0) if self.problem.model.has_offset else np.sum(parts**2, axis=0)

    @property
    def offset(self) -> float | complex:
        """The baseline's constant, in the input's units."""
        model = self.problem.model
        levels = (model.scale * self.parameters[self.tones.size :]).tolist() if model.has_offset else [0.0, 0.0]
        return levels[0] if model.quadratures == 1 else complex(*levels[:2])

    def describe(self) -> Message:
        """The frequencies in the input's units, for a message."""
        omegas = [Frequency(omega) for omega in self.omegas / self.problem.model.span]
        return say("ω = {omegas}", omegas=listed(".6g", omegas))

    def phases(self, t: float | np.ndarray) -> np.ndarray:
        """The phase of each tone (last axis) at the times `t`, not wrapped."""
        time = (t - self.problem.model.origin) / self.problem.model.span
        return np.arctan2(self.tones[:, col.SINE], self.tones[:, col.COSINE]) + np.multiply.outer(time, self.omegas)

    def variance(self, first: int, gradient: list[float]) -> float:
        """The variance, for unit noise, of a function with this gradient by the parameters from `first` on."""
        block = slice(first, first + len(gradient))
        return abs(float(gradient @ self.covariance[block, block] @ gradient))

    def phase_gradient(self, tone: int, t: float) -> list[float]:
        """The gradient of a tone's phase at the time `t` by that tone's parameters."""
        _, _, cosine, sine = self.tones[tone].tolist()
        square = cosine**2 + sine**2 + 1e-100
        return [(t - self.problem.model.origin) / self.problem.model.span, 0.0, -sine / square, cosine / square]

    def phase_variances(self, t: float) -> np.ndarray:
        """The variance of each tone's phase at the time `t`, for unit noise."""
        tones = range(len(self.tones))
        return np.array([self.variance(col.PER_TONE * tone, self.phase_gradient(tone, t)) for tone in tones])

    def sorted(self) -> ToneFit:
        """The same fit with its tones in order of frequency."""
        if len(self.tones) < 2:
            return self
        tones = self.tones[self.omegas.argsort()]
        return ToneFit(self.problem, np.append(tones, self.parameters[tones.size :]), self.deviance)

    def without(self, tone: int, *, leeway: float = math.inf) -> ToneFit:
        """The nearest fit that lacks one of the tones, with the others' frequencies moved by at most `leeway`."""
        problem = self.problem.varied(satellites=0)
        start = np.delete(self.start_for(problem), slice(col.PER_TONE * tone, col.PER_TONE * (tone + 1)))
        bounds = problem.bounds(len(self.tones) - 1)
        omegas = slice(col.OMEGA, self.tones.size - col.PER_TONE, col.PER_TONE)
        bounds[:, omegas] = np.clip(bounds[:, omegas], start[omegas] - leeway, start[omegas] + leeway)
        return problem.refine(start, bounds, rough=True)

    def holding(self, index: int, value: float) -> ToneFit:
        """The nearest fit in which one parameter has this value."""
        bounds = self.problem.bounds(len(self.tones))
        bounds[:, index] = value
        return self.problem.refine(self.parameters, bounds, rough=True)

    def start_for(self, problem: FitProblem) -> np.ndarray:
        """These tones, and what carries over of the baseline, as parameters for a problem with another model."""
        if problem is self.problem:
            return self.parameters
        start = np.zeros(self.tones.size + problem.model.terms)
        shared = self.tones.size + min(problem.model.baseline_terms, self.problem.model.baseline_terms)
        start[:shared] = self.parameters[:shared]
        return start

    def varied(self, **changes: Any) -> ToneFit:
        """The nearest fit under a model with these fields changed."""
        problem = self.problem.varied(**changes)
        return problem.refine(self.start_for(problem))

    def oscillates(self, cycles: float) -> bool:
        """Whether every tone completes so many cycles before the record ends or two decay times have passed."""
        return all(abs(omega) >= math.tau * cycles * max(1, rate / 2) for omega, rate, _, _ in self.tones.tolist())


def make_problem(
    samples: FitSamples,
    *,
    model: str,
    envelope: str,
    band: tuple[float, float] | None,
    weighted: bool = True,
    waveform: Waveform = ONE_COSINE,
) -> FitProblem:
    """Set up the fit of a model to samples: by its sigma or shots, or if not `weighted` by plain least squares."""
    binomial = weighted and samples.shots is not None
    shape = SignalModel(
        name=model,
        envelope=envelope,
        exponent=2.0 if envelope == "gaussian" else 1.0,
        quadratures=samples.quadratures,
        origin=0.0
        if model == "correlation" or waveform.carrier == "bessel"
        else float(samples.times[0]) + samples.span / 2,
        span=samples.span,
        scale=1.0 if binomial else samples.height,
        oscillating=waveform.carrier != "none",
        waveform=waveform,
    )
    shape, table, max_rate = _tabulate(shape, samples)
    stated = weighted and samples.sigma is not None
    _fill(table, samples, shape.scale, stated)
    return FitProblem(samples, shape, table, stated, max_rate, *frequencies(samples, band))


def _fill(table: np.ndarray, samples: FitSamples, scale: float, stated: bool) -> None:
    """Put the samples' values into their table, with the weights that are `stated` or else equal ones."""
    table[:, col.VALUE] = samples.values / scale
    table[:, col.WEIGHT] = samples.even_weights
    if stated and samples.shots is not None:
        table[:, col.WEIGHT] = table[:, col.SHOTS] = samples.shots
    elif stated and samples.sigma is not None:
        table[:, col.WEIGHT] = np.clip(samples.sigma / scale, 1e-30, 1e30) ** -2.0


def _tabulate(model: SignalModel, samples: FitSamples) -> tuple[SignalModel, np.ndarray, float]:
    """The model with the range of its envelope's time filled in, its empty table, and the highest decay rate."""
    make = _kept_empty_table if len(samples.t) <= 512 else _empty_table
    table, decay_origin, decay_span, max_rate = make(model._replace(scale=1.0), samples.t.tobytes())
    if (decay_origin, decay_span) != (model.decay_origin, model.decay_span):
        model = model._replace(decay_origin=decay_origin, decay_span=decay_span)
    return model, table.copy(), max_rate


def _empty_table(model: SignalModel, packed_times: bytes) -> tuple[np.ndarray, float, float, float]:
    t = np.frombuffer(packed_times)
    elapsed = distinct(model.envelope_time(t))
    first, fourth, last = elapsed[[0, min(3, len(elapsed) - 1), -1]].tolist()
    # A tone that is gone by the fourth sample has no frequency to speak of, and would only fit the noise.
    max_rate = 0.0 if model.envelope == "none" else 5 * (last - first) / (fourth - first)
    return model._replace(decay_origin=first, decay_span=last - first).table(t), first, last - first, max_rate


_kept_empty_table = lru_cache(maxsize=64)(_empty_table)  # repeated trials share their times


def frequencies(samples: FitSamples, band: tuple[float, float] | None) -> tuple[tuple[float, float], float]:
    """The band to search and the highest usual frequency, in rad per record."""
    if band is not None:
        low, high = band[0] * samples.span, band[1] * samples.span
        return (low if samples.is_complex else max(low, min(MARGIN, high / 2)), high), math.inf
    count = len(samples.times) - 1
    if samples.grid is not None and samples.grid.steps <= 2 * count:
        top = highest_expected = math.pi * samples.grid.steps
    else:
        # Uneven times can tell apart frequencies far above the Nyquist frequency of their typical spacing.
        highest_expected = math.pi * min(
            max(samples.span / float(np.median(np.diff(samples.times))), count), 16 * count
        )
        top = math.pi * samples.grid.steps if samples.grid else highest_expected * min(max(2000 / count, 1), 8)
    return ((-top, top) if samples.is_complex else (MARGIN, top - MARGIN)), highest_expected
