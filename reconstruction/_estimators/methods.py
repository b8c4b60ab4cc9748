"""`estimate` and `estimate_all`: run the methods on one set of samples, sharing what they have in common."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_number, check_choice, from_rows
from .._notice import Code, Notice, say
from .._threads import one_thread
from .blocks import is_long, select_model, with_noise_within_blocks
from .comparison import MethodFit, bootstrap, direct
from .diagnostics import assess
from .exponent import EXPONENTS
from .frame import make_preparer
from .inputs import ONE_COSINE, FitOptions, FitSamples, Waveform, make_options, make_samples, require_variation
from .likelihood import Progress, Selection, silent
from .model import FitProblem, ToneFit, make_problem
from .noise import chi_square
from .pencil import pencil
from .reconstructed import from_lines, reconstructed
from .results import Estimate, NotApplicableError, SearchTooLargeError
from .rows import MIN_SCREENED, name_outliers, screen_rows
from .summary import summarise, with_decay_of, with_errors, with_lines
from .uncertainty import Uncertainty

METHODS = ("ml", "psd", "psd_lines", "direct", "pencil")

Value = TypeVar("Value")


def estimate(
    t: ArrayLike,
    values: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    shots: ArrayLike | None = None,
    method: str = "ml",
    model: str = "general",
    tones: int | str = 1,
    decay: str = "unknown",
    band: Sequence[float] | None = None,
    epsilon: float | None = None,
    intervals: bool = True,
    seed: int | np.random.Generator = 0,
    carrier: str = "cosine",
    splitting: float | None = None,
    keep_rows: bool = False,
) -> Estimate:
    """Estimate the angular frequency ω of an oscillation, with no starting guess.

    Args:
        t: The sample times, in any unit and order. They may be uneven, repeated or negative.
        values: The samples, in any unit. Complex ones hold both quadratures of e^(+iωt), and give a signed ω.
        sigma: The whole standard error of the values, for all or for each. For complex values it is that of each
            quadrature; a complex sigma holds that of the real part and that of the imaginary part.
        shots: The number of ±1 outcomes that each value (each quadrature) is the mean of. If sigma is given too, the
            values are binomial as long as sigma is no more than their shot noise; otherwise sigma is used alone.
        method: "ml" is maximum likelihood under `model`. "direct" is least squares of A·cos(ωt + φ) + c. "psd" is the
            same fit to the minimum-trace PSD reconstruction. "psd_lines" divides out the decay, reconstructs, and
            reads the tones from the line spectrum. "pencil" is the matrix pencil.
        model: "correlation" is A·envelope(t)·cos(ωt) with A ≥ 0. "parity" adds a phase. "general" adds an offset too,
            and a drift or harmonics where the data call for them. It also says whether the reconstructions may prepare
            the data, and whether `pencil` may spend a pole on an offset.
        tones: The number of tones, or "auto" to add them while they are significant at 0.1%.
        decay: The envelope e^(−|t/T|^p): "exponential" (p = 1), "gaussian" (p = 2), "stretched" (p is fitted, from 0.5
            to 4) or "none". "unknown" fits an exponential unless the data reject it, and "auto" the better of the
            first two; under both, the intervals hold for any p from 1 to 2. `ml` fits the envelope, and the error bars
            of the other methods allow for it.
        band: The range (low, high) of ω to search, which may lie above Nyquist. By default all that the times resolve.
        epsilon: The radius of the unweighted ℓ2 ball of `psd`, in the units of the values. By default it is chosen
            from the noise, and the samples are weighted by it.
        intervals: False gives the same ω sooner, with no standard error, no interval and no check of the fit.
        seed: The source of randomness for the bootstrap that every method but `ml` gets its interval from.
        carrier: What oscillates under the envelope. "bessel" is J₀(ωt), the mean of cos(ωt·cos φ) over a random φ, as
            an AC field of random phase gives. "none" is a plain decay, such as an echo, whose ω is 0.
        splitting: The known distance in ω between neighbouring tones, such as the hyperfine lines of an NV centre. It
            ties `tones` of them under one envelope, and ω and `band` are then those of their centre.
        keep_rows: True fits every row, and only warns of those that are not signal. By default glitches, calibration
            points, rows before a trigger and an unfilled end are left out of a record of 16 or more, with a note.

    Returns:
        ω in rad per unit of t, with its standard error, 95% interval and warnings. Where the method does not apply
        to these samples the numbers are None, and a warning says why.

    Raises:
        ValueError: An argument is malformed, there are under 3 distinct times, or the input is too large.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate
        >>> t = np.arange(12.0)
        >>> found = estimate(t, 0.9 * np.cos(1.3 * t), shots=2500, model="correlation")
        >>> print(f"{found.omega:.3f} ± {found.stderr:.3f}")
        1.300 ± 0.001
    """
    found = estimate_all(
        t,
        values,
        methods=[method],
        sigma=sigma,
        shots=shots,
        model=model,
        tones=tones,
        decay=decay,
        band=band,
        epsilon=epsilon,
        intervals=intervals,
        seed=seed,
        carrier=carrier,
        splitting=splitting,
        keep_rows=keep_rows,
    )
    return found[method]


def estimate_all(
    t: ArrayLike,
    values: ArrayLike,
    *,
    methods: Sequence[str] = METHODS,
    progress: Progress | None = None,
    sigma: ArrayLike | None = None,
    shots: ArrayLike | None = None,
    model: str = "general",
    tones: int | str = 1,
    decay: str = "unknown",
    band: Sequence[float] | None = None,
    epsilon: float | None = None,
    intervals: bool = True,
    seed: int | np.random.Generator = 0,
    carrier: str = "cosine",
    splitting: float | None = None,
    keep_rows: bool = False,
) -> dict[str, Estimate]:
    """Run several methods on the same samples. The likelihood is fitted once for all of them.

    With an integer `seed`, each result equals that of `estimate`, which describes `sigma`, `shots`, `model`, `tones`,
    `decay`, `band`, `epsilon`, `intervals`, `carrier`, `splitting` and `keep_rows`.

    Args:
        t: The sample times.
        values: The samples.
        methods: Names from `METHODS`.
        progress: Called with a stage, the steps done and their total: for each method, and for each tone of a search.

    Returns:
        The estimate of each method, in the order given. A method that does not apply, or fails, has no numbers and a
        warning that says why. It leaves the others as they are.

    Raises:
        ValueError: An argument is malformed, there are under 3 distinct times, or the input is too large.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import estimate_all
        >>> t = np.arange(12.0)
        >>> found = estimate_all(t, np.exp(-t / 10) * np.cos(1.3 * t), methods=["ml", "psd_lines"], intervals=False)
        >>> {method: round(one.omega, 3) for method, one in found.items()}
        {'ml': 1.3, 'psd_lines': 1.3}
    """
    if isinstance(methods, str) or not len(methods):
        raise ValueError(f"`methods` must be a list of one or more of {', '.join(METHODS)}, not {methods!r}")
    for method in methods:
        check_choice("method", method, ("ml", *_OTHER_METHODS))
    samples = make_samples(t, values, sigma, shots)
    options = make_options(
        samples, model=model, tones=tones, decay=decay, band=band, carrier=carrier, splitting=splitting
    )
    epsilon = None if epsilon is None else as_number(epsilon, "epsilon", least=0)
    if not isinstance(seed, np.random.Generator) and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"`seed` must be a whole number from 0 up or a NumPy Generator, not {seed!r}")
    if not isinstance(keep_rows, bool | np.bool_):
        raise ValueError(f"`keep_rows` must be True or False, not {keep_rows!r}")
    progress = progress or silent
    analysis, names, found = _Methods(samples, options, epsilon, progress, keep_rows), list(dict.fromkeys(methods)), {}
    with one_thread():
        for done, method in enumerate(names):
            progress("Estimating", done, len(names))
            found[method] = analysis.run(method, np.random.default_rng(seed) if intervals else None)
    analysis.close()
    progress("Estimating", len(names), len(names))
    return found


class _SharedStep(Generic[Value]):
    """A step that several methods need. It runs on first use, and gives its result, or its failure, to each."""

    def __init__(self, step: Callable[[], Value]) -> None:
        self.step = step
        self.outcome: list[Value] = []
        self.failure: Exception | None = None

    def succeeds(self) -> bool:
        if not self.outcome and self.failure is None:
            try:
                self.outcome.append(self.step())
            except Exception as error:
                self.failure = error
        return self.failure is None

    def __call__(self) -> Value:
        self.succeeds()
        if self.failure is not None:
            raise self.failure
        return self.outcome[0]


class _Methods:
    """The methods on one set of samples."""

    def __init__(
        self, samples: FitSamples, options: FitOptions, epsilon: float | None, progress: Progress, keep_rows: bool
    ) -> None:
        self.given, self.options, self.epsilon, self.keep_rows = samples, options, epsilon, keep_rows
        sigma = None if samples.sigma is None else from_rows(samples.sigma, len(samples.t))
        self.shown = samples.t, from_rows(samples.values, len(samples.t)), sigma
        self.of_all_rows = _SharedStep(lambda: select_model(samples, options, progress))
        self.screening = _SharedStep(
            lambda: screen_rows(self.of_all_rows(), lambda others: select_model(others, options, progress))
        )
        self.uncertainty = _SharedStep(self._assess)
        self.with_errors = _SharedStep(lambda: with_errors(self._by_likelihood(intervals=True), self.uncertainty()))
        self.preparer = _SharedStep(lambda: make_preparer(self.samples, options.model, self.fit))

    def close(self) -> None:
        """Free the fits now. The steps refer back to this object, so they would wait for the garbage collector."""
        del self.of_all_rows, self.screening, self.uncertainty, self.with_errors, self.preparer

    def leaves_out(self) -> bool:
        """Whether rows are left out. Where the likelihood cannot be fitted, the other methods get them all."""
        if self.keep_rows or len(self.given.t) < MIN_SCREENED or not self.given.varies:
            return False
        return self.screening.succeeds() and bool(self.screening().stray)

    @property
    def samples(self) -> FitSamples:
        """The rows that every method fits."""
        return self.selection().fit.problem.samples if self.leaves_out() else self.given

    def selection(self) -> Selection:
        return self.screening().selection if self.leaves_out() else self.of_all_rows()

    def fit(self) -> ToneFit:
        """The result of `ml`."""
        selection = self.selection()
        return (selection.blocks or selection).fit

    def blocks(self) -> FitProblem | None:
        """What `ml` has fitted in place of the rows, if the record is oversampled."""
        if not is_long(self.given) or not self.of_all_rows.succeeds() or self.selection().blocks is None:
            return None
        return self.fit().problem

    def _assess(self) -> Uncertainty:
        selection = self.selection()
        found = assess(selection.blocks or selection, self.options, self._kept_rows())
        return with_noise_within_blocks(found, selection)

    def _kept_rows(self) -> list[tuple[ToneFit, Notice]]:
        """The warning for each set of rows that is fitted and may not be signal, and the fit without them."""
        screening = self.screening()
        kept = [(stray, "Drop `keep_rows` to leave them out.") for stray in screening.stray if self.keep_rows]
        doubtful = name_outliers(self.fit()) if len(self.given.t) < MIN_SCREENED else screening.doubtful
        if doubtful:
            kept.append((doubtful, "Leave them out if they are not signal."))
        return [(stray.rest, stray.as_warning(advice)) for stray, advice in kept]

    def tones(self) -> int:
        return self.options.tones or len(self.fit().tones)

    def run(self, method: str, generator: np.random.Generator | None) -> Estimate:
        """One method's estimate, with intervals if there is a `generator` for them."""
        found, comparison = None, None
        try:
            require_variation(self.given, self.options.model if method == "ml" else "general")
            _require_waveform(method, self.options.waveform)
            comparison = None if method == "ml" else _OTHER_METHODS[method](self)
            found = self._by_likelihood(intervals=False) if comparison is None else _compared(method, comparison)
            if generator is not None:
                found = self.with_errors() if comparison is None else self._bootstrapped(method, comparison, generator)
        except SearchTooLargeError:
            raise
        except Exception as error:  # whatever goes wrong here must not cost the other methods, or this one's number
            found = _failed(method, found, error)
        if self.options.waveform.lines > 1 and found.tones:
            found = with_lines(found, self.fit() if comparison is None else comparison.fit)
        left_out = tuple(stray.as_note() for stray in self.screening().stray) if self.leaves_out() else ()
        gone = {row for note in left_out for row in note.rows}
        mended = tuple(notice for notice in self.given.notices if not gone.issuperset(notice.rows))
        if not mended and not left_out and found._samples is not None:
            return found
        return replace(
            found,
            warnings=mended + found.warnings,
            notes=left_out + found.notes,
            left_out=tuple(sorted(gone)),
            _samples=self.shown,
        )

    def damped_problem(self) -> FitProblem:
        """The model in which `psd_lines` finds its decay rate. What the options leave open of it comes from `ml`."""
        options = self.options
        if options.model == "correlation" and options.decay not in EXPONENTS:
            return make_problem(self.samples, model=options.model, envelope=options.decay, band=options.band)
        return self.fit().problem.varied(satellites=0, oscillating=True)

    def _by_likelihood(self, *, intervals: bool) -> Estimate:
        fit, uncertainty = self.fit(), self.uncertainty() if intervals else None
        of_rows = self.selection().fit
        reduced = chi_square(of_rows) / of_rows.freedom if fit.problem.stated and fit.freedom > 0 else None
        notices, notes = (uncertainty.notices, uncertainty.notes) if uncertainty else ((), ())
        return summarise(
            "ml", fit, uncertainty, reduced_chi_square=reduced, warnings=notices, notes=notes, _samples=self.shown
        )

    def _bootstrapped(self, method: str, comparison: MethodFit, generator: np.random.Generator) -> Estimate:
        likely = self.uncertainty()
        uncertainty = replace(bootstrap(comparison, self.fit(), likely, generator), degenerate=likely.undetermined)
        return with_decay_of(_compared(method, comparison, uncertainty), self.with_errors())


_OTHER_METHODS: dict[str, Callable[[_Methods], MethodFit]] = {
    "psd": lambda run: reconstructed(run.preparer(), run.tones(), run.options, run.epsilon),
    "direct": lambda run: direct(run.samples, run.tones(), run.options, run.blocks()),
    "pencil": lambda run: pencil(run.samples, run.tones(), run.options),
    "psd_lines": lambda run: from_lines(run.preparer(), run.damped_problem(), run.tones()),
}


def _require_waveform(method: str, waveform: Waveform) -> None:
    """Refuse a method that cannot fit this waveform."""
    if waveform.carrier == "none" and method != "ml":
        raise NotApplicableError(Code.METHOD_FAILED, f"{method} finds frequencies, and a plain decay has none. Use ml.")
    if waveform != ONE_COSINE and method in ("pencil", "psd_lines"):
        signal = "a Bessel function" if waveform.carrier == "bessel" else "tied tones"
        raise NotApplicableError(Code.METHOD_FAILED, f"{method} reads single lines, and cannot fit {signal}. Use ml.")


def _compared(method: str, comparison: MethodFit, uncertainty: Uncertainty | None = None) -> Estimate:
    notices = comparison.notices + (uncertainty.notices if uncertainty else ())
    return summarise(method, comparison.fit, uncertainty, warnings=notices, preparation=comparison.preparation)


def _failed(method: str, found: Estimate | None, error: Exception) -> Estimate:
    """What is left of a method after an error: its number without an error bar, if it got that far."""
    notice = Notice(Code.METHOD_FAILED, f"{method} failed with {type(error).__name__}: {error}. Please report this.")
    notice = error.notice if isinstance(error, NotApplicableError) else notice
    if found is None:
        return Estimate(method=method, warnings=(notice,))
    message = say("{method} has no error bar. {cause}", method=method, cause=notice.message)
    return replace(found, warnings=(*found.warnings, Notice(Code.NO_INTERVAL, message)))
