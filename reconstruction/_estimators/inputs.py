"""The arguments of `estimate`, checked: what is to be fitted, and the samples as real numbers with weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column, as_number, as_rows, check_choice, require_rows
from .._notice import Code, Message, Notice, Time, say
from .grid import Grid, distinct, find_grid
from .results import NotApplicableError, Row

MODELS = ("general", "parity", "correlation")
DECAYS = ("exponential", "gaussian", "none", "auto", "stretched", "unknown")
CARRIERS = ("cosine", "bessel", "none")
MAX_TONES = 8
MAX_SAMPLES = 100_000
MAX_NAMED_RUNS = 12


class Waveform(NamedTuple):
    """What one fitted frequency stands for.

    Attributes:
        carrier: "cosine", "bessel" for J₀, or "none" for a plain decay.
        lines: The number of lines that lie `splitting` apart about the frequency, in rad per unit of t.
    """

    carrier: str = "cosine"
    lines: int = 1
    splitting: float = 0.0

    @property
    def shifts(self) -> np.ndarray:
        """How far each line is from the centre, ascending."""
        return (np.arange(self.lines) - (self.lines - 1) / 2) * self.splitting


ONE_COSINE = Waveform()


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What is to be fitted.

    Attributes:
        tones: The number of frequencies, or None for an automatic count. A multiplet has one.
        band: In rad per unit of t.
    """

    model: str
    tones: int | None
    decay: str
    band: tuple[float, float] | None
    waveform: Waveform


def make_options(
    samples: "FitSamples",
    *,
    model: str,
    tones: int | str,
    decay: str,
    band: Sequence[float] | None,
    carrier: str,
    splitting: float | None,
) -> FitOptions:
    check_choice("model", model, MODELS)
    check_choice("decay", decay, DECAYS)
    check_choice("carrier", carrier, CARRIERS)
    counted = isinstance(tones, Integral) and not isinstance(tones, bool) and 1 <= int(tones) <= MAX_TONES
    if not counted and tones != "auto":
        raise ValueError(f"`tones` must be a whole number from 1 to {MAX_TONES} or 'auto', not {tones!r}")
    count, waveform = int(tones) if counted else None, Waveform(carrier)
    if carrier != "cosine":
        if samples.is_complex:
            raise ValueError(f"`carrier={carrier!r}` has no second quadrature: give only the real values")
        if count != 1 or splitting is not None:
            raise ValueError(f"`carrier={carrier!r}` fits one term: leave out `tones` and `splitting`")
        if carrier == decay == "none":
            raise ValueError("`carrier='none'` with `decay='none'` leaves nothing to fit: drop one of them")
    if splitting is not None:
        if count is None or count < 2:
            raise ValueError("`splitting` ties several tones: give their number too, such as `tones=3` for ¹⁴N")
        if as_number(splitting, "splitting") <= 0:
            raise ValueError(
                f"`splitting` is the distance between neighbouring tones, and must be over 0, not {splitting}"
            )
        count, waveform = 1, Waveform(carrier, count, as_number(splitting, "splitting"))
    searched = None if band is None else _as_band(band, samples.is_complex)
    return FitOptions(model=model, tones=count, decay=decay, band=searched, waveform=waveform)


def as_sigma(given: ArrayLike, length: int, is_complex: bool) -> np.ndarray:
    """The standard error of each real number: for complex data, of the real parts and then the imaginary parts."""
    sigma = as_column(given, "sigma", length=length, allow_complex=is_complex)
    require_rows((sigma.real >= 0) & (sigma.imag >= 0), sigma, "`sigma` cannot be negative", "give standard errors")
    if not is_complex:
        return sigma
    return np.concatenate([sigma.real, sigma.imag if sigma.imag.any() else sigma.real])


def as_shots(given: ArrayLike, length: int, is_complex: bool) -> np.ndarray:
    """The number of outcomes behind each real number, in the order of `as_sigma`."""
    shots = as_column(given, "shots", length=length)
    require_rows(shots >= 1, shots, "`shots` must be at least 1", "leave out samples that have none")
    return np.tile(shots, 2) if is_complex else shots


def _as_band(band: Sequence[float], is_complex: bool) -> tuple[float, float]:
    ends = as_column(band, "band")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"`band` must be two angular frequencies (low, high) with low < high, not {band!r}")
    low, high = ends.tolist()
    # One quadrature cannot tell ω from −ω, so a signed band stands for its magnitudes.
    return (low, high) if is_complex else (max(low, -high, 0.0), max(-low, high))


@dataclass(frozen=True, eq=False, kw_only=True)
class FitSamples:
    """Checked samples. Complex ones have two rows each: all the real parts, then all the imaginary parts.

    Attributes:
        t: The time of each sample.
        times: The distinct times, sorted.
        values: The value of each row.
        sigma: The standard error of each row, as stated or as the shots imply. None if unknown.
        shots: The outcomes behind each row, if the rows are binomial.
        notices: What had to be mended.
        places: Where each sample stood among those given, if some have been left out.
        counts: How many rows of a long record each row is the mean of, if these samples are its blocks.
    """

    t: np.ndarray
    times: np.ndarray
    values: np.ndarray
    sigma: np.ndarray | None
    shots: np.ndarray | None
    notices: tuple[Notice, ...]
    places: np.ndarray | None = None
    counts: np.ndarray | None = None

    @property
    def even_weights(self) -> np.ndarray | float:
        """The rows' weights if every measurement is as noisy as any other."""
        return 1.0 if self.counts is None else self.counts

    @property
    def is_complex(self) -> bool:
        return len(self.values) > len(self.t)

    @property
    def quadratures(self) -> int:
        return len(self.values) // len(self.t)

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def height(self) -> float:
        """The range of the values, or a small part of their size if they are constant."""
        low, high = float(self.values.min()), float(self.values.max())
        return max(high - low, 1e-6 * max(high, -low))

    @cached_property
    def varies(self) -> bool:
        levels = self.values.reshape(self.quadratures, -1)
        return bool(np.abs(levels - levels[:, :1]).max() > 1e-14 * np.abs(levels[:, 0]).max())

    @cached_property
    def magnitude(self) -> float:
        """The largest distance of a value from zero."""
        return float(np.abs(self.values).max())

    @cached_property
    def grid(self) -> Grid | None:
        return find_grid(self.times)

    def without(self, indices: np.ndarray) -> "FitSamples":
        """The other samples."""
        kept = np.delete(np.arange(len(self.t)), indices)
        rows = self.rows_of(kept)
        return replace(
            self,
            t=self.t[kept],
            times=distinct(self.t[kept]),
            values=self.values[rows],
            sigma=None if self.sigma is None else self.sigma[rows],
            shots=None if self.shots is None else self.shots[rows],
            places=kept if self.places is None else self.places[kept],
        )

    def rows_of(self, indices: np.ndarray) -> np.ndarray:
        """The rows that hold these samples."""
        return np.concatenate([indices + quadrature * len(self.t) for quadrature in range(self.quadratures)])

    def describe_rows(self, rows: np.ndarray) -> tuple[Message, tuple[int, ...]]:
        """Words for the samples that these rows belong to, and their numbers counted from 1."""
        chosen = np.unique(rows % len(self.t))
        numbers = 1 + (chosen if self.places is None else self.places[chosen])
        runs = runs_of(np.arange(len(chosen)), numbers)
        parts = {
            f"run{place}": _describe_run(numbers[run], self.t[chosen[run]])
            for place, run in enumerate(runs[:MAX_NAMED_RUNS])
        }
        words = ("row " if len(chosen) == 1 else "rows ") + ", ".join(f"{{{name}}}" for name in parts)
        if unnamed := sum(map(len, runs[MAX_NAMED_RUNS:])):
            words += f" and {unnamed} more"
        return say(words, **parts), tuple(numbers.tolist())


def runs_of(items: np.ndarray, numbers: np.ndarray) -> list[np.ndarray]:
    """The items, split wherever their ascending `numbers` are not consecutive."""
    return np.split(items, np.flatnonzero(np.diff(numbers) > 1) + 1)


def _describe_run(numbers: np.ndarray, t: np.ndarray) -> Message:
    if len(numbers) == 1:
        return say("{row} (t = {start:.6g})", row=Row(numbers[0]), start=Time(t[0]))
    template = "{first} to {last} (t = {start:.6g} to {end:.6g})"
    return say(template, first=Row(numbers[0]), last=Row(numbers[-1]), start=Time(t[0]), end=Time(t[-1]))


def make_samples(t: ArrayLike, values: ArrayLike, sigma: ArrayLike | None, shots: ArrayLike | None) -> FitSamples:
    t = as_column(t, "t")
    values = as_column(values, "values", allow_complex=True)
    if len(values) != len(t):
        raise ValueError(f"there are {len(t)} times but {len(values)} values: give one value for each time")
    if len(t) > MAX_SAMPLES:
        raise ValueError(f"{len(t)} samples are over the limit of {MAX_SAMPLES}: average neighbouring samples first")
    times = distinct(t) if len(t) else t
    if len(times) < 3:
        raise ValueError(f"a frequency needs samples at 3 or more distinct times, and there are {len(times)}")
    rows, is_complex = as_rows(values), np.iscomplexobj(values)
    errors = None if sigma is None else as_sigma(sigma, len(t), is_complex)
    counts = None if shots is None else as_shots(shots, len(t), is_complex)

    if counts is not None:
        largest = int(np.argmax(np.abs(rows)))
        parities = abs(rows[largest]) <= 1 + 1e-9
        if not parities and errors is None:
            raise ValueError(
                f"with `shots`, values are parities from −1 to 1, but row {largest % len(t) + 1} has "
                f"{rows[largest]:g}: convert counts with 2·counts/shots − 1, or give `sigma` instead"
            )
        # The margin lets through the usual ways of keeping a binomial error bar above zero.
        if parities and (errors is None or np.all(errors <= 1.25 * shot_noise(rows, counts, prior=2))):
            rows = np.clip(rows, -1, 1)
            return FitSamples(t=t, times=times, values=rows, sigma=shot_noise(rows, counts), shots=counts, notices=())

    samples = FitSamples(t=t, times=times, values=rows, sigma=errors, shots=None, notices=())
    return samples if errors is None else _mend_zero_sigma(samples, errors)


def shot_noise(parities: np.ndarray, shots: np.ndarray, prior: float = 1) -> np.ndarray:
    """√((1 − G²)/shots), with `prior` outcomes of each sign added so that it never vanishes."""
    return np.sqrt((1 - (parities * shots / (shots + 2 * prior)) ** 2) / shots)


def require_variation(samples: FitSamples, model: str) -> None:
    """Refuse constant values, unless the model has no offset and they can be its tone at ω = 0."""
    if samples.varies:
        return
    levels = samples.values.reshape(samples.quadratures, -1)
    if not {"correlation": levels[0, 0] > 0, "parity": samples.is_complex and levels.any(), "general": False}[model]:
        raise NotApplicableError(Code.NO_OSCILLATION, "The values are all the same, so there is no frequency to find.")


def _mend_zero_sigma(samples: FitSamples, sigma: np.ndarray) -> FitSamples:
    """An error bar that vanishes, as √(p(1 − p)/shots) does at p = 0 or 1, would give its row all the weight."""
    if not sigma.any():
        raise ValueError("`sigma` is zero everywhere: give the standard errors, or leave it out to have it estimated")
    vanishing = sigma <= 1e-6 * np.median(sigma[sigma > 0])
    if not vanishing.any():
        return samples
    smallest = sigma[~vanishing].min()
    words, numbers = samples.describe_rows(np.flatnonzero(vanishing))
    message = say(
        "The error bar vanishes in {words}, so the least other one, {smallest:.3g}, was used. Give `shots` if known.",
        words=words,
        smallest=smallest,
    )
    return replace(samples, sigma=np.maximum(sigma, smallest), notices=(Notice(Code.ZERO_SIGMA, message, numbers),))
