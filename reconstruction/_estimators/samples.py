"""The samples as the estimators see them: real numbers, each with a weight."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column, as_rows
from .._notice import Notice
from .grid import Grid, distinct, find_grid
from .inputs import MAX_SAMPLES, as_shots, as_sigma
from .results import NotApplicableError


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """Checked samples. Complex ones have two rows each: all the real parts, then all the imaginary parts.

    Attributes:
        t: The time of each sample.
        times: The distinct times, sorted.
        values: The value of each row.
        sigma: The standard error of each row, as stated or as the shots imply. None if unknown.
        shots: The outcomes behind each row, if the rows are binomial.
        notices: What had to be mended.
    """

    t: np.ndarray
    times: np.ndarray
    values: np.ndarray
    sigma: np.ndarray | None
    shots: np.ndarray | None
    notices: tuple[Notice, ...]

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

    def describe_rows(self, rows: np.ndarray) -> tuple[str, tuple[int, ...]]:
        """Words for the samples that these rows belong to, and their numbers counted from 1."""
        chosen = np.unique(rows % len(self.t))
        words = ", ".join(f"{index + 1} (t = {self.t[index]:.6g})" for index in chosen[:12])
        more = f" and {len(chosen) - 12} more" if len(chosen) > 12 else ""
        return f"row{'s' * (len(chosen) > 1)} {words}{more}", tuple((chosen + 1).tolist())


def make_samples(t: ArrayLike, values: ArrayLike, sigma: ArrayLike | None, shots: ArrayLike | None) -> Samples:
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
                f"with shots, values are parities from −1 to 1, but row {largest % len(t) + 1} has {rows[largest]:g}: "
                "convert counts with 2·counts/shots − 1, or give sigma instead of shots"
            )
        # The margin lets through the usual ways of keeping a binomial error bar above zero.
        if parities and (errors is None or np.all(errors <= 1.25 * shot_noise(rows, counts, prior=2))):
            rows = np.clip(rows, -1, 1)
            return Samples(t=t, times=times, values=rows, sigma=shot_noise(rows, counts), shots=counts, notices=())

    samples = Samples(t=t, times=times, values=rows, sigma=errors, shots=None, notices=())
    return samples if errors is None else _mend_zero_sigma(samples, errors)


def shot_noise(parities: np.ndarray, shots: np.ndarray, prior: float = 1) -> np.ndarray:
    """√((1 − G²)/shots), with `prior` outcomes of each sign added so that it never vanishes."""
    return np.sqrt((1 - (parities * shots / (shots + 2 * prior)) ** 2) / shots)


def require_variation(samples: Samples, model: str) -> None:
    """Refuse constant values, unless the model has no offset and they can be its tone at ω = 0."""
    if samples.varies:
        return
    levels = samples.values.reshape(samples.quadratures, -1)
    if not {"correlation": levels[0, 0] > 0, "parity": samples.is_complex and levels.any(), "general": False}[model]:
        raise NotApplicableError("no_oscillation", "The values are all the same, so there is no frequency to find.")


def _mend_zero_sigma(samples: Samples, sigma: np.ndarray) -> Samples:
    """An error bar that vanishes, as √(p(1 − p)/shots) does at p = 0 or 1, would give its row all the weight."""
    if not sigma.any():
        raise ValueError("sigma is zero everywhere: give the standard errors, or leave sigma out to have it estimated")
    vanishing = sigma <= 1e-6 * np.median(sigma[sigma > 0])
    if not vanishing.any():
        return samples
    smallest = sigma[~vanishing].min()
    words, numbers = samples.describe_rows(np.flatnonzero(vanishing))
    message = f"sigma vanishes in {words}, so the smallest other sigma, {smallest:.3g}, was used. Give shots if known."
    return replace(samples, sigma=np.maximum(sigma, smallest), notices=(Notice("zero_sigma", message, numbers),))
