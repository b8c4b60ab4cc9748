"""The measured coherences, checked and in units of their own, with each row's filter ready for a fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column, as_number, require_rows
from .pulses import NO_PULSES, Overlap, Pulses
from .windows import windows

MAX_ROWS = 10_000
MAX_UNEVEN_PULSES = 50_000  # In all rows together. Evenly spaced pulses cost the same however many they are.
MAX_DECADES = 9
LEAST_SETTINGS = 6
GRID_STEP = 0.05

# e^(−u²/2) = Σ weight·e^(−rate·u) to 3e-6 for all u ≥ 0, by least squares. A fit needs speed more than the last digits.
_RATES = np.array([2.105586801 + 0.523957575j, 2.072530869 + 1.608107298j, 1.995051596 + 2.843223505j])
_WEIGHTS = np.array([1.4703323 + 3.024271997j, -1.03217612 - 0.249383502j, 0.06184382 - 0.03639452j])
LINE_SHAPES = {
    "gaussian": (np.append(_WEIGHTS, _WEIGHTS.conj()), np.append(_RATES, _RATES.conj())),
    "lorentzian": (np.ones(1, complex), np.ones(1, complex)),
}


class KnownDecay(NamedTuple):
    """A part of each row's χ that was measured elsewhere: mean + spread·u, with u standard normal."""

    mean: np.ndarray
    spread: np.ndarray


class Templates(NamedTuple):
    """χ of each row (first axis) under lines of unit variance, at these frequencies and one relative width."""

    omega: np.ndarray
    width: float
    chi: np.ndarray


class FittedRows(NamedTuple):
    """A scan in the user's units and less its baseline, with the fit's errors and its value for each row."""

    times: np.ndarray
    sequences: tuple[Pulses, ...]
    which: np.ndarray
    values: np.ndarray
    sigma: np.ndarray
    fitted: np.ndarray
    used: np.ndarray
    known: np.ndarray
    gain: np.ndarray
    width: float

    @property
    def counts(self) -> np.ndarray:
        return np.array([sequence.count for sequence in self.sequences])[self.which]


@dataclass(frozen=True, eq=False)
class Scan:
    """Rows of value = contrast·exp(−loss·pulses − known decay − gain·χ).

    Times are in units of `unit`, which is chosen so that the filters lie around ω = 1.

    Attributes:
        sequences: The distinct sequences, and `which` of them each row has.
        shots: With them the likelihood is binomial. Else it is Gaussian, with `sigma`.
        errors_known: False if `sigma` is only a first guess, whose scale the fit finds.
        gain: The factor on each row's χ: 1 for a qubit, and n or m² for a group.
    """

    unit: float
    times: np.ndarray
    sequences: tuple[Pulses, ...]
    which: np.ndarray
    values: np.ndarray
    sigma: np.ndarray
    shots: np.ndarray | None
    errors_known: bool
    known: KnownDecay
    gain: np.ndarray

    def as_rows(self, scale: float, fitted: np.ndarray, baseline: float, used: np.ndarray) -> FittedRows:
        width = self.width * self.unit
        return FittedRows(
            times=self.times * self.unit,
            sequences=tuple(Pulses(sequence.fractions, width) for sequence in self.sequences),
            which=self.which,
            values=self.values - baseline,
            sigma=self.sigma * (1 if self.errors_known else scale),
            fitted=fitted,
            used=used,
            known=self.known.mean,
            gain=self.gain,
            width=width,
        )

    @cached_property
    def width(self) -> float:
        return max(sequence.width for sequence in self.sequences)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.array([sequence.count for sequence in self.sequences])[self.which]

    @cached_property
    def peaks(self) -> np.ndarray:
        """The frequency that each row listens to. It is NaN for a row without pulses or without time."""
        peaks = np.array([peak_of(sequence) for sequence in self.sequences])[self.which]
        return peaks / np.where(self.times > 0, self.times, np.nan)

    @cached_property
    def groups(self) -> list[tuple[Pulses, np.ndarray]]:
        """Each sequence, with its rows that take any time."""
        groups = [(one, np.flatnonzero((self.which == at) & (self.times > 0))) for at, one in enumerate(self.sequences)]
        return [(sequence, rows) for sequence, rows in groups if len(rows)]

    @cached_property
    def grid(self) -> np.ndarray:
        """ln ω of the points that carry the smooth spectrum. It is level beyond them."""
        return np.arange(math.log(0.03 / self.times.max()), math.log(40 * np.nanmax(self.peaks)), GRID_STEP)

    @cached_property
    def weights(self) -> np.ndarray:
        """The matrix that gives each row's χ from S on the grid."""
        weights = np.zeros((len(self.times), len(self.grid)))
        for sequence, rows in self.groups:
            for some in np.array_split(rows, 1 + len(rows) // 64):
                weights[some] = grid_weights(self.grid, sequence, self.times[some])
        return weights * self.gain[:, None]

    @cached_property
    def static(self) -> np.ndarray:
        """Each row's χ under a static detuning of unit variance."""
        chi = np.zeros(len(self.times))
        for sequence, rows in self.groups:
            if not sequence.balanced:
                chi[rows] = sequence.filter(0.0, self.times[rows]) / 2
        return chi * self.gain

    @cached_property
    def _batches(self) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """The rows with even pulses, and the others with their waits, padded to a few common lengths."""
        even, padded = [np.zeros(0, int)], dict[int, list[tuple[np.ndarray, np.ndarray]]]()
        for sequence, rows in self.groups:
            if sequence.evenly_spaced:
                even.append(rows)
            else:
                length = max(1 << sequence.count.bit_length(), 8)
                waits = np.pad(sequence.waits(self.times[rows]), ((0, 0), (0, length - sequence.count - 1)))
                padded.setdefault(length, []).append((rows, waits))
        others = [(np.concatenate([x[0] for x in some]), np.vstack([x[1] for x in some])) for some in padded.values()]
        return np.concatenate(even), others

    def mode_chi(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The complex χ of each row (last axis) under the correlations e^(−rate·|t|), and dχ/d(rate)."""
        even, others = self._batches
        both, rates = np.zeros((2, len(rates), len(self.times)), complex), rates[:, None]
        if len(even):
            both[:, :, even] = _echoes_chi(rates, self.times[even], self.counts[even], self.width)
        for rows, waits in others:
            step = 1e-6 * (1 / self.times.max() + rates.real)
            chi, shifted = Overlap.of_waits(np.array([rates, rates + step]), waits, self.width).within
            both[:, :, rows] = chi, (shifted - chi) / step
        return both[0] * self.gain, both[1] * self.gain

    @cached_property
    def line_range(self) -> tuple[float, float]:
        """Where lines are looked for. One above the filters' peaks still shows through their odd harmonics."""
        return 0.7 * float(np.nanmin(self.peaks)), 3.3 * float(np.nanmax(self.peaks))

    @cached_property
    def templates(self) -> list[Templates]:
        """Lines across the whole range, from as narrow as the filters resolve to a quarter of their frequency."""
        from scipy.ndimage import gaussian_filter1d

        low, high = self.line_range
        span = math.log(high / low)
        effort = sum(len(rows) * (1 if one.evenly_spaced else 1 + one.count / 2) for one, rows in self.groups)
        size = int(np.clip(min(6 * self.counts.max() * span, 8e6 / effort), 500, 20_000))
        omega, width = np.geomspace(low, high, size), span / size
        chi = np.zeros((len(self.times), size), np.float32)
        for sequence, rows in self.groups:
            for some in np.array_split(rows, 1 + len(rows) // 32):
                chi[some] = sequence.filter(omega, self.times[some, None]) * self.gain[some, None] / 2
        templates = [Templates(omega, width / 2, chi)]
        while width < 0.12 and len(omega) > 12:
            omega, width, chi = omega[::2], 2 * width, gaussian_filter1d(chi, 1.8, mode="nearest")[:, ::2]
            templates.append(Templates(omega, width, chi))
        return templates


def _echoes_chi(rate: np.ndarray, time: np.ndarray, count: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """`Overlap.of_echoes(...).within` and its derivative, ten times faster and to six digits for a line's rates."""
    spacing, rate = time / count, rate + 1e-3 / time.max()  # The least width keeps the series below from 0/0.
    wait, inverse = np.maximum(spacing - width, 0) / 2, 1 / rate
    left, gap, whole = np.exp(-rate * wait), np.exp(-rate * width), (1 - 2 * (count % 2)) * np.exp(-rate * time)
    mean = (1 - left) * inverse
    d_mean = (wait * left - mean) * inverse
    ramp = (wait - mean) * inverse
    echo, d_echo = (
        2 * ramp - mean * mean * gap,
        -2 * (d_mean + ramp) * inverse - mean * gap * (2 * d_mean - width * mean),
    )
    after = left * gap
    across = after * left
    reach, d_reach = mean * (1 - after), d_mean * (1 - after) + mean * after * (wait + width)
    series = 1 / (1 + across)
    pairs = (count + (whole - 1) * series) * series
    d_pairs = (spacing * across * (2 * pairs - count * series) - time * whole * series) * series
    return count * echo + reach * reach * pairs, count * d_echo + reach * (2 * d_reach * pairs + reach * d_pairs)


def grid_weights(grid: np.ndarray, pulses: Pulses, times: np.ndarray) -> np.ndarray:
    """For each time, the weights that give χ from S at these evenly spaced ln ω."""
    log_z, weights = windows(pulses, times)
    return onto_grid(grid, log_z - np.log(times)[:, None], weights)


def onto_grid(grid: np.ndarray, log_omega: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Shares each row's weights out to the two nearest points of the grid."""
    place = np.clip((log_omega - grid[0]) / GRID_STEP, 0, len(grid) - 1 - 1e-9)
    below = place.astype(int)
    upper, size = (weights * (place - below)).ravel(), len(weights) * len(grid)
    index = (below + len(grid) * np.arange(len(weights))[:, None]).ravel()
    shared = np.bincount(index, weights.ravel() - upper, size) + np.bincount(index + 1, upper, size)
    return shared.reshape(len(weights), -1)


def peak_of(pulses: Pulses) -> float:
    """ωT where the filter is highest, which is taken as πN for even pulses. NaN without pulses."""
    if pulses.evenly_spaced or not pulses.count:
        return math.pi * pulses.count or math.nan
    z = np.linspace(2, 2 * math.pi * (pulses.count + 1), min(16 * pulses.count, 2000))
    return float(z[np.argmax(z * Pulses(pulses.fractions).filter(z, 1.0))])


def as_pulses(given: Any, time: float, width: float, name: str) -> Pulses:
    """A number of evenly spaced pulses, or the pulses' times within this total time."""
    if isinstance(given, Pulses):
        return Pulses(given.fractions, width)
    if np.ndim(given) == 0:
        if not (count := as_number(given, name, least=0)).is_integer():
            raise ValueError(f"{name} must be a whole number or a list of times, not {count:g}")
        return Pulses.named("cpmg", int(count), width) if count else NO_PULSES
    centres = as_column(given, name)
    if not len(centres):
        return NO_PULSES
    if time == 0:
        return Pulses.named("cpmg", len(centres), width)
    if (np.diff(centres, prepend=0, append=time) <= 0).any():
        raise ValueError(f"{name} must rise, and lie between 0 and the total time of {time:g}")
    # Rounding lets rows that differ only in their total time share a sequence.
    return Pulses(tuple(np.round(centres / time, 12)), width)


def make_scan(
    times: ArrayLike,
    pulses: Any,
    values: ArrayLike,
    *,
    shots: ArrayLike | None,
    sigma: ArrayLike | None,
    pulse_width: float,
    t1: float | None,
    gain: ArrayLike = 1.0,
    known: KnownDecay | None = None,
) -> Scan:
    """Checks the arguments of `estimate_noise`."""
    times = as_column(times, "times")
    size = len(times)
    if size > MAX_ROWS:
        raise ValueError(f"a spectrum is fitted to at most {MAX_ROWS:,} rows, not {size:,}: average repeated settings")
    require_rows(times >= 0, times, "times cannot be negative", "give each sequence's total time")
    values = as_column(values, "values", length=size)
    width = as_number(pulse_width, "`pulse_width`", least=0)
    if t1 is not None and t1 != math.inf and as_number(t1, "`t1`") <= 0:
        raise ValueError(f"`t1` must be above 0, not {t1:g}")
    sequences, which = _sequences(pulses, times, width)

    pulsed = (np.array([sequence.count for sequence in sequences], int)[which] > 0) & (times > 0)
    settings = len(set(zip(times[pulsed], which[pulsed], strict=True)))
    if settings < LEAST_SETTINGS:
        raise ValueError(
            f"too few settings: a spectrum needs at least {LEAST_SETTINGS} different pairs of total time and pulses, "
            f"but there {'is' if settings == 1 else 'are'} {settings} with any pulse. About 40 do well"
        )
    spacings = times[pulsed] / np.array([sequence.count for sequence in sequences])[which[pulsed]]
    if times.max() > 10**MAX_DECADES * min(spacings.min(), times[times > 0].min()):
        raise ValueError(f"the times span more than {MAX_DECADES} decades: check that they all have the same unit")
    unit = float(np.exp(np.log(spacings / math.pi).mean()))

    errors, outcomes = _errors(values, shots, sigma)
    known = known or KnownDecay(np.zeros(size), np.zeros((size, 0)))
    return Scan(
        unit=unit,
        times=times / unit,
        sequences=tuple(Pulses(sequence.fractions, sequence.width / unit) for sequence in sequences),
        which=which,
        values=values,
        sigma=_scatter(times, which, values) if errors is None else errors,
        shots=outcomes,
        errors_known=errors is not None,
        known=known._replace(mean=known.mean + (times / (2 * t1) if t1 else 0)),
        gain=as_column(gain, "gain", length=size),
    )


def _sequences(pulses: Any, times: np.ndarray, width: float) -> tuple[list[Pulses], np.ndarray]:
    listed = isinstance(pulses, Sequence) and not isinstance(pulses, str)
    if not listed and np.ndim(pulses) == 0:
        pulses = [pulses] * len(times)
    if len(pulses) != len(times):
        raise ValueError(
            f"pulses has {len(pulses)} entries for {len(times)} rows: give each row a count, or a list of pulse times"
        )
    places: dict[Pulses, int] = {}
    seen: dict[object, int] = {}  # Spares building the same long sequence for every row.
    which, uneven = np.zeros(len(times), int), 0
    for row, (given, time) in enumerate(zip(pulses, times, strict=True)):
        key = id(given) if isinstance(given, Pulses) else (given,) if np.isscalar(given) else object()
        if key not in seen:
            sequence = as_pulses(given, time, width, f"the pulses of row {row + 1}")
            seen[key] = places.setdefault(sequence, len(places))
        which[row] = seen[key]
    for place, sequence in enumerate(places):
        uneven += 0 if sequence.evenly_spaced else sequence.count * int(np.sum(which == place))
        sequence.check_fit(times[which == place])
    if uneven > MAX_UNEVEN_PULSES:
        raise ValueError(
            f"unevenly spaced pulses can number at most {MAX_UNEVEN_PULSES:,} in all rows together, not {uneven:,}"
        )
    return list(places), which


def _errors(
    values: np.ndarray, shots: ArrayLike | None, sigma: ArrayLike | None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Each row's standard error, and the shots if they are its only source."""
    variance, outcomes = np.zeros(len(values)), None
    if shots is None and sigma is None:
        return None, None
    if shots is not None:
        outcomes = as_column(shots, "shots", length=len(values))
        require_rows(outcomes >= 1, outcomes, "shots must be at least 1", "leave out rows that have none")
        variance = np.maximum(1 - (values * outcomes / (outcomes + 2)) ** 2, 0) / outcomes
    if sigma is not None:
        stated = as_column(sigma, "sigma", length=len(values))
        require_rows(stated >= 0, stated, "sigma cannot be negative", "give standard errors")
        if (stated**2 > 1.2 * variance).any():
            # A reference that was normalised to itself comes with no error bar.
            return np.where(stated > 0, stated, stated[stated > 0].min()), None
        if outcomes is None:
            return None, None
    rule = "with shots, the values are means of ±1 and so lie between −1 and 1"
    require_rows(abs(values) <= 1 + 1e-9, values, rule, "for other values, give sigma")
    return np.sqrt(variance), outcomes


def _scatter(times: np.ndarray, which: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A first guess at the values' error, from how far each lies off the line through its neighbours."""
    bends = abs(np.diff(values[np.lexsort((times, which))], 2))
    return np.full(len(values), max(float(np.quantile(bends, 0.3)), 1e-4 * abs(values).max(), 1e-300))
