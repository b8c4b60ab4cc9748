"""Sequences of π pulses, and what they let through.

A qubit under H = β(t)·Z/2 gathers the phase ∫y(t)β(t)dt, where y = ±1 changes sign at each pulse and is 0 while a pulse
lasts. Its filter is |Y(ω)|², with Y(ω) = ∫y·e^(iωt)dt.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_column, as_number, check_choice
from .._notice import Time, say

SEQUENCES = ("echo", "cpmg", "xy8", "udd")
MAX_PULSES = 4096
_CHUNK = 2**16  # Elements of an array that still fits the processor's cache.


class Overlap(NamedTuple):
    """How a stretch of y(t) meets the correlation e^(−λ|t − t′|), for a complex rate λ.

    Attributes:
        within: ∫∫y(t)y(t′)e^(−λ(t − t′)) over t′ < t, which is χ for that correlation.
        from_start: ∫y·e^(−λ(t − start))dt.
        from_end: ∫y·e^(−λ(end − t))dt.
        across: e^(−λ(end − start)).
    """

    within: np.ndarray
    from_start: np.ndarray
    from_end: np.ndarray
    across: np.ndarray

    @classmethod
    def of_wait(cls, rate: np.ndarray, length: np.ndarray) -> Overlap:
        """For y = 1."""
        x = rate * length
        small = abs(x) < 0.03
        safe = np.where(small, 1, x)
        lost = -np.expm1(-x)
        series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040 - x / 40320)))))
        ramp = np.where(small, series, (1 - lost / safe) / safe)  # (x − 1 + e^(−x))/x²
        mean = length * np.where(small, 1 - x * series, lost / safe)
        return cls(length**2 * ramp, mean, mean, 1 - lost)

    @classmethod
    def of_echoes(cls, rate: np.ndarray, time: np.ndarray, count: np.ndarray | int, width: float) -> Overlap:
        """For `count` echoes in a row, each the negative of the last, which makes every sum a geometric series."""
        spacing = time / count
        wait = cls.of_wait(rate, np.maximum(spacing - width, 0) / 2)
        echo = wait.then(wait.flipped(), np.exp(-rate * width))
        # From one echo to the next the factor is e^(−step), with the angle nearest to 0.
        step = (rate * spacing).real + 1j * (np.mod((rate * spacing).imag, 2 * np.pi) - np.pi)
        one, all_ = cls.of_wait(step, np.ones(())), cls.of_wait(step, np.asarray(count, float))
        series, pairs = all_.from_start / one.from_start, (all_.within - count * one.within) / one.from_start**2
        sign = 1 - 2 * (count % 2)
        return cls(
            count * echo.within - echo.from_end * echo.from_start * pairs,
            echo.from_start * series,
            -sign * echo.from_end * series,
            sign * all_.across,
        )

    @classmethod
    def of_waits(cls, rate: np.ndarray, waits: np.ndarray, width: float) -> Overlap:
        """For any waits, along the last axis, with a pulse between each two. Neighbours are joined in pairs."""
        rate, signs = rate[..., None], (-1.0) ** np.arange(waits.shape[-1])
        each, gap = cls.of_wait(rate, waits), np.exp(-rate * width)
        parts = cls(each.within, each.from_start * signs, each.from_end * signs, each.across)
        while (count := parts.within.shape[-1]) > 1:
            paired = count - count % 2
            first, second = (cls(*(part[..., start:paired:2] for part in parts)) for start in (0, 1))
            joined = zip(first.then(second, gap), parts, strict=True)
            parts = cls(*(np.concatenate([new, old[..., paired:]], axis=-1) for new, old in joined))
        return cls(*(part[..., 0] for part in parts))

    def flipped(self) -> Overlap:
        return Overlap(self.within, -self.from_start, -self.from_end, self.across)

    def then(self, later: Overlap, gap: np.ndarray | float = 1.0) -> Overlap:
        """This stretch followed by another, where `gap` is e^(−λ·pause) for the pause between them."""
        return Overlap(
            self.within + later.within + self.from_end * gap * later.from_start,
            self.from_start + self.across * gap * later.from_start,
            later.from_end + later.across * gap * self.from_end,
            self.across * gap * later.across,
        )


@dataclass(frozen=True)
class Pulses:
    """π pulses at fixed fractions of the total time.

    Attributes:
        fractions: The pulses' centres, rising from 0 to 1.
        width: How long each pulse lasts. It is part of the total time.
    """

    fractions: tuple[float, ...] = ()
    width: float = 0.0

    def __post_init__(self) -> None:
        fractions = as_column(self.fractions, "the pulse times")
        _check_count(len(fractions))
        if (np.diff(fractions, prepend=0, append=1) <= 0).any():
            raise ValueError("the pulse times must rise, and lie between 0 and the total time")
        object.__setattr__(self, "fractions", tuple(fractions.tolist()))
        object.__setattr__(self, "width", as_number(self.width, "`pulse_width`", least=0))

    @classmethod
    def named(cls, sequence: str, count: int | None = None, width: float = 0.0) -> Pulses:
        """A Hahn echo, CPMG or XY8, which have pulses at (k + ½)/N, or UDD, which has them at sin²(πk/(2N + 2))."""
        check_choice("`sequence`", sequence, SEQUENCES)
        if count is None:
            count = 8 if sequence == "xy8" else 1
        if not as_number(count, "`pulses`", least=1).is_integer():
            raise ValueError(f"`pulses` must be a whole number, not {count}")
        _check_count(count)
        if sequence == "echo" and count != 1:
            raise ValueError(f"an echo has one pulse, not {count}: use `sequence='cpmg'` for more")
        if sequence == "xy8" and count % 8:
            raise ValueError(f"XY8 comes in blocks of 8 pulses, so `pulses` cannot be {count}")
        k = np.arange(count)
        fractions = np.sin(np.pi * (k + 1) / (2 * count + 2)) ** 2 if sequence == "udd" else (k + 0.5) / count
        return cls(tuple(fractions), width)

    @property
    def count(self) -> int:
        return len(self.fractions)

    @cached_property
    def evenly_spaced(self) -> bool:
        """Whether the pulses lie as CPMG's do."""
        even = (np.arange(self.count) + 0.5) / max(self.count, 1)
        return self.count > 0 and bool(np.allclose(self.fractions, even, rtol=0, atol=1e-11))

    @cached_property
    def _gaps(self) -> np.ndarray:
        """The fractions of the total time into which the pulses' centres cut it."""
        return np.diff(self.fractions, prepend=0, append=1)

    @cached_property
    def _pulse_shares(self) -> np.ndarray:
        """How many pulse widths each gap loses: half for each pulse that bounds it."""
        shares = np.ones(self.count + 1)
        shares[0] -= 0.5
        shares[-1] -= 0.5
        return shares

    @cached_property
    def _signs(self) -> np.ndarray:
        return (-1.0) ** np.arange(self.count + 1)

    @property
    def balanced(self) -> bool:
        """Whether a constant field leaves no phase."""
        return bool(abs(self._signs @ self._gaps) < 1e-10)

    @property
    def shortest(self) -> float:
        """The least total time in which the pulses fit."""
        return float(self.width * np.max(self._pulse_shares / self._gaps))

    def check_fit(self, time: ArrayLike) -> None:
        """Refuse total times that are too short. A time of 0 stands for a reference without pulses."""
        times = np.asarray(time, float)
        if not (np.isfinite(times) & (times >= 0)).all():
            raise ValueError("the total times must be finite, and at least 0")
        short = times[(times > 0) & (times < self.shortest * (1 - 1e-9))]
        if short.size:
            raise ValueError(
                say(
                    "{count} pulses of `pulse_width` {width:.4g} need a total time of at least {least:.4g}, but one "
                    "time is {time:.4g}: use fewer or shorter pulses, or longer times",
                    count=self.count,
                    width=Time(self.width),
                    least=Time(self.shortest),
                    time=Time(short.min()),
                )
            )

    def times(self, time: float) -> np.ndarray:
        """The pulses' centres in this total time."""
        return time * np.array(self.fractions)

    def waits(self, time: np.ndarray) -> np.ndarray:
        """The lengths of the waits, along a new last axis."""
        return np.maximum(time[..., None] * self._gaps - self.width * self._pulse_shares, 0)

    def response(self, omega: ArrayLike, time: ArrayLike) -> np.ndarray:
        """Y(ω) for the total time T. The two broadcast."""
        omega, time = np.asarray(omega, float), np.asarray(time, float)
        if self.evenly_spaced:
            size, turn = self._even_response(omega, time)
            return -1j * size * np.exp(0.5j * (omega * time / self.count + (self.count - 1) * turn))
        return self._in_chunks(self._any_response, omega, time)[0]

    def filter(self, omega: ArrayLike, time: ArrayLike) -> np.ndarray:
        """|Y(ω)|² for the total time T. The two broadcast."""
        if self.evenly_spaced:
            return self._even_response(np.asarray(omega, float), np.asarray(time, float))[0] ** 2
        return abs(self.response(omega, time)) ** 2

    def _even_response(self, omega: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """±|Y| of N echoes in a row, and the angle by which each one's response is turned from the last."""
        spacing = time / self.count
        wait = np.maximum(spacing - self.width, 0)
        echo = wait * np.sinc(omega * wait / (4 * np.pi)) * np.sin(omega * (spacing + self.width) / 4)
        turn = np.mod(omega * spacing, 2 * np.pi) - np.pi
        return echo * self.count * np.sinc(self.count * turn / (2 * np.pi)) / np.sinc(turn / (2 * np.pi)), turn

    def _any_response(self, omega: np.ndarray, time: np.ndarray) -> tuple[np.ndarray]:
        waits = self.waits(time)
        middles = np.cumsum(waits + self.width, axis=-1) - self.width - waits / 2
        omega = omega[:, None]
        return ((waits * np.sinc(omega * waits / (2 * np.pi)) * np.exp(1j * omega * middles)) @ self._signs,)

    def overlap(self, rate: ArrayLike, time: ArrayLike) -> Overlap:
        """The overlap of the whole sequence with e^(−λ|t − t′|). The rates λ and the total times broadcast."""
        work = self._even_overlap if self.evenly_spaced else self._any_overlap
        return Overlap(*self._in_chunks(work, np.asarray(rate), np.asarray(time, float)))

    def _even_overlap(self, rate: np.ndarray, time: np.ndarray) -> Overlap:
        return Overlap.of_echoes(rate, time, self.count, self.width)

    def _any_overlap(self, rate: np.ndarray, time: np.ndarray) -> Overlap:
        return Overlap.of_waits(rate, self.waits(time), self.width)

    def _in_chunks(
        self, work: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]], first: np.ndarray, second: np.ndarray
    ) -> list[np.ndarray]:
        """Applies `work` to the flat broadcast arrays, a few elements at a time, so that memory stays small."""
        first, second = np.broadcast_arrays(first, second)
        shape, step = first.shape, _CHUNK // (8 if self.evenly_spaced else self.count + 8)
        first, second = first.ravel(), second.ravel()
        done = [work(first[at : at + step], second[at : at + step]) for at in range(0, max(first.size, 1), step)]
        return [np.concatenate(pieces).reshape(shape) for pieces in zip(*done, strict=True)]

    def open_time(self, time: np.ndarray) -> np.ndarray:
        """∫y²dt: the total time without the pulses."""
        return np.maximum(time - self.count * self.width, 0)

    @property
    def finest(self) -> float:
        """The shortest gap between pulses or to an end, as a fraction of the total time."""
        return float(self._gaps.min())


def _check_count(count: int) -> None:
    if count > MAX_PULSES:
        raise ValueError(f"`pulses` can be at most {MAX_PULSES:,}, not {count:,}")


NO_PULSES = Pulses()
