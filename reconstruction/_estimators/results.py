"""What `estimate` returns."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display import (
    Displayed,
    Document,
    Line,
    Picture,
    Section,
    Table,
    draw_fits,
    draw_left_out,
    draw_panels,
    number,
    plus_minus,
    span,
    user_axes,
)
from .._notice import Code, Message, Notice, say


@dataclass(frozen=True, kw_only=True)
class Tone:
    """One term amplitude·envelope(t)·cos(omega·t + phase), or e^(i(omega·t + phase)) for complex data.

    Attributes:
        omega: The angular frequency, in rad per unit of t.
        stderr: Its standard error.
        interval: Its 95% interval.
        amplitude: At t = 0, in the units of the values. None where the samples do not determine it: at Nyquist,
            for tones that are not resolved, or if t = 0 lies over 20 decay times before the samples.
        phase: At t = 0, in rad, from −π to π.
        decay_time: The time at which the envelope is 1/e. None if the data show no decay.
        decay_time_stderr: Its standard error under the fitted envelope alone, from `ml` only. The error of a decay
            time is lopsided, so quote `decay_time_interval`.
        decay_time_interval: Its 95% profile interval. The upper end is None where only a lower limit is known.
            The whole is None if no decay was fitted.
        amplitude_stderr: The standard error of the amplitude, from `ml` only.
        phase_stderr: That of the phase, at most π, from `ml` only. None if the model fixes the phase.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate
        >>> t = np.arange(12.0)
        >>> tone = estimate(t, 0.9 * np.exp(-t / 20) * np.cos(1.3 * t + 0.5)).tones[0]
        >>> round(tone.amplitude, 3), round(tone.phase, 3), round(tone.decay_time, 3)
        (0.9, 0.5, 20.0)
    """

    omega: float
    stderr: float | None
    interval: tuple[float, float] | None
    amplitude: float | None
    phase: float
    decay_time: float | None
    decay_time_stderr: float | None
    decay_time_interval: tuple[float, float | None] | None = None
    amplitude_stderr: float | None = None
    phase_stderr: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Preparation:
    """How the samples were made into a correlation function for `psd`.

    `reconstruct(values, indices=indices, size=size, epsilon=epsilon, sigma=sigma)` repeats the reconstruction G_k.
    In the input's units it is offset + sign·G_k, at the times origin + k·step.

    Attributes:
        origin: The time of index 0.
        step: The spacing of the grid.
        indices: The places on the grid that have a sample, ascending.
        size: The number of grid points.
        offset: What was subtracted from the samples.
        sign: What they were then divided by: ±1, or for complex data a number of modulus 1.
        values: The prepared samples, one for each index. Samples that share an index are averaged.
        sigma: Their standard errors, or None if the reconstruction was not given any.
        epsilon: The ε that the reconstruction was given, or None if it chose its own.
        description: The preparation in one line.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate
        >>> t = np.arange(12.0)
        >>> estimate(t, 2 - np.cos(1.3 * t), method="psd").preparation.description
        'offset 2 subtracted, sign flipped'
    """

    origin: float
    step: float
    indices: np.ndarray
    size: int
    offset: float | complex
    sign: float | complex
    values: np.ndarray
    sigma: np.ndarray | None
    epsilon: float | None
    description: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate(Displayed):
    """One method's result. Where the method does not apply, the numbers are None and a warning says why.

    Attributes:
        method: One of `METHODS`.
        omega: The angular frequency of the strongest tone, or of the centre of a multiplet, in rad per unit of t.
            It is signed for complex data.
        stderr: Its standard error.
        interval: Its 95% interval.
        warnings: Why the result may be wrong.
        notes: What the result and its interval already allow for.
        tones: Every tone, sorted by ω.
        offset: The level that the tones oscillate about. Under a drift, that in the middle of the record. None
            for a plain decay that the record is too short to show the end of.
        offset_stderr: Its standard error, from `ml` under "general". For complex data it holds that of each part.
        decay: The envelope that was fitted: "exponential", "gaussian", "stretched" or "none".
        exponent: The p of that envelope, e^(−|t/T|^p). None if there is none.
        exponent_stderr: Its standard error, from `ml` under a "stretched" envelope.
        reduced_chi_square: χ² per degree of freedom, from `ml` with sigma or shots.
        preparation: What `psd` reconstructed.
        left_out: The samples that were not fitted, counted from 1 in the order given. A note gives the cause.
        carrier: What was fitted under the envelope: "cosine", "bessel" or "none".

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate
        >>> t = np.arange(12.0)
        >>> found = estimate(t, 2 + np.cos(1.3 * t))
        >>> round(found.omega, 3), round(found.offset, 3), found.warnings
        (1.3, 2.0, ())
    """

    method: str
    omega: float | None = None
    stderr: float | None = None
    interval: tuple[float, float] | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()
    tones: tuple[Tone, ...] = ()
    offset: float | complex | None = None
    offset_stderr: float | complex | None = None
    decay: str | None = None
    exponent: float | None = None
    exponent_stderr: float | None = None
    reduced_chi_square: float | None = None
    preparation: Preparation | None = field(default=None, repr=False, compare=False)
    left_out: tuple[int, ...] = ()
    carrier: str | None = None
    # Whether ω is that of the centre of evenly spaced tones.
    _is_centre: bool = field(default=False, repr=False, compare=False)
    _curve: Callable[[np.ndarray], np.ndarray] | None = field(default=None, repr=False, compare=False)
    # The times, values and standard errors that were fitted.
    _samples: tuple[np.ndarray, np.ndarray, np.ndarray | None] | None = field(default=None, repr=False, compare=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each tone, ready for `pandas.DataFrame`. An interval becomes its two ends."""
        rows = [{"method": self.method, **asdict(tone)} for tone in self.tones]
        for row in rows:
            row["omega_low"], row["omega_high"] = row.pop("interval") or (None, None)
            row["decay_time_low"], row["decay_time_high"] = row.pop("decay_time_interval") or (None, None)
        return rows

    def plot(self, ax: Any = None) -> Any:
        """Draw the samples and the fitted curve, in the style that Matplotlib is set to.

        Args:
            ax: The Matplotlib axes to draw into. By default those of a new pyplot figure.

        Returns:
            The axes.

        Example:
            >>> import numpy as np
            >>> t = np.arange(12.0)
            >>> estimate(t, np.cos(1.3 * t)).plot().get_xlabel()
            't'
        """
        return user_axes(ax, self._draw)

    def _draw(self, panel: Any) -> None:
        if self._samples is not None:
            curves = {} if self._curve is None else {f"{self.method} fit": self.curve}
            fastest = max((abs(tone.omega) for tone in self.tones), default=0.0)
            (t, values, sigma), unused = self._samples, np.array(self.left_out, dtype=int) - 1
            errors = None if sigma is None else np.delete(sigma, unused)
            draw_fits(panel, np.delete(t, unused), np.delete(values, unused), errors, curves, fastest)
            draw_left_out(panel, t[unused], values[unused])
        panel.set(xlabel="t", ylabel="signal")

    def _document(self) -> Document:
        remarks = [Line("note", notice.message) for notice in self.notes]
        if self.reduced_chi_square:
            remarks.insert(0, Line("χ² per degree of freedom", number(self.reduced_chi_square)))
        picture = Picture("signal", lambda: draw_panels([self._draw], simulated=None))
        return Document(
            heading=f"{self.method}: {self._headline()}",
            remarks=remarks,
            warnings=self.warnings,
            table=self._table() if self.tones else None,
            sections=[] if self._samples is None else [Section("The samples and the fit", pictures=[picture])],
        )

    def _headline(self) -> str:
        if not self.tones:
            return "no estimate"
        tone = self.tones[0]
        if self.omega == 0 and tone.decay_time:
            return f"decay time {plus_minus(tone.decay_time, tone.decay_time_stderr)}, in the unit of t"
        codes = {notice.code for notice in self.warnings}
        if Code.NARROW_DIPS in codes or (Code.SEVERAL_TONES in codes and not self._is_centre):
            return "no single frequency"
        found = f"ω = {plus_minus(self.omega, self.stderr)} rad per unit of t"
        return f"{found}, at the centre of {len(self.tones)} tones" if self._is_centre else found

    def _table(self) -> Table:
        rows = [
            [
                plus_minus(tone.omega, tone.stderr),
                span(tone.interval),
                plus_minus(tone.amplitude, tone.amplitude_stderr),
                plus_minus(tone.phase, tone.phase_stderr),
                span(tone.decay_time_interval) if tone.decay_time_interval else number(tone.decay_time),
            ]
            for tone in self.tones
        ]
        return Table("", ["ω", "95% interval", "amplitude", "phase", "decay time"], rows, labels=0)

    def curve(self, t: ArrayLike) -> np.ndarray:
        """The fitted model at the times `t`, in the units of the values.

        Args:
            t: Times of any shape, in the units of the samples' times.

        Returns:
            The model at each time. It is complex if the samples were.

        Raises:
            ValueError: The method did not apply, so nothing was fitted.

        Example:
            >>> import numpy as np
            >>> from ghzsense.reconstruction import estimate
            >>> t = np.arange(12.0)
            >>> estimate(t, np.cos(1.3 * t)).curve([0, np.pi / 1.3]).round(3).tolist()
            [1.0, -1.0]
        """
        if self._curve is None:
            raise ValueError(f"{self.method} gave no estimate, so it has no curve: see its warnings")
        times = np.asarray(t, dtype=float)
        return self._curve(times.ravel()).reshape(times.shape)


class Row(int):
    """In a message, the number of a sample, counted from 1."""


def renumbered(found: Estimate, numbers: Sequence[int]) -> Estimate:
    """The estimate with its notices naming each sample by one of these numbers, such as its row in a file."""

    def counted(value: object) -> Any:
        if isinstance(value, Message):
            return say(value.template, **{name: counted(part) for name, part in value.values.items()})
        return Row(numbers[value - 1]) if isinstance(value, Row) else value

    def in_numbers(notice: Notice) -> Notice:
        return Notice(notice.code, counted(notice.message), tuple(numbers[row - 1] for row in notice.rows))

    return replace(found, warnings=tuple(map(in_numbers, found.warnings)), notes=tuple(map(in_numbers, found.notes)))


class NotApplicableError(Exception):
    """A method cannot give a number for these samples. `estimate` turns it into a warning."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.notice = Notice(code, message)


class SearchTooLargeError(ValueError):
    """The band holds more frequencies than can be searched. It is the caller's to mend, so it is never a warning."""
