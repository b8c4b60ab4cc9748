"""The `ml` method: the choice of envelope, baseline, harmonics and number of tones, and the best fit under them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .columns import BASELINE, OMEGA, RATE
from .exponent import NOT_EXPONENTIAL, best_exponent, choose_exponent, is_open
from .inputs import MAX_TONES, FitOptions, FitSamples
from .model import FitProblem, ToneFit, make_problem
from .noise import beyond_improvement, chance_of_needless, colour, evidence, noise_of, trials_factor
from .reconstructed import line_guesses
from .search import LONG_RECORD, Search, moved, ranked, search

EXTRA_TERM = 1e-3  # the false-alarm probability at which a further tone, a drift or a harmonic is accepted
POSSIBLE_TERM = 0.05  # and at which the intervals allow for one
UNEQUAL_LINES = 0.01  # and at which the lines of a multiplet get their own amplitudes and phases
AS_LIKELY = 4.0  # the evidence by which another explanation of an accepted term may lose, and still be allowed for
NEEDLESS_FRINGE = 0.01  # the chance of its gain, above which an oscillation gives way to a plain decay
DRIFT_DEGREE = 4
# The cycles that a tone needs for a polynomial of each degree not to imitate it. At degree 0, for its harmonics.
CYCLES_FOR_DRIFT = (0.5, 0.7, 1.5, 2.0, 2.5)
HARMONICS = 2  # the second and the third
WEAK = 1 / 3  # the most that a harmonic can be of its fundamental. A stronger one is a tone of its own
ONE_FRINGE = 0.7  # the cycles from which a tone is an oscillation, and not a bend in the baseline

Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report no progress."""


class Selection(NamedTuple):
    """The model that the data chose.

    Attributes:
        minima: Its local minima, best first.
        others: Fits with another baseline, other harmonics or a further tone, which the data do not rule out.
        decay: The fit of a plain decay, if the data need no oscillation. It is then the result.
        possible_decay: That of a plain decay which is not the result, and not ruled out either.
        possible_fringe: Likewise that of a steady fringe, beside a plain decay which is the result.
        blocks: For an oversampled record, what the means of its blocks chose. That is then the result, and `minima`
            holds only a fit of all the rows, for judging them.
    """

    minima: list[ToneFit]
    others: tuple[ToneFit, ...] = ()
    decay: ToneFit | None = None
    possible_decay: ToneFit | None = None
    possible_fringe: ToneFit | None = None
    blocks: "Selection | None" = None

    @property
    def fit(self) -> ToneFit:
        return self.decay or self.minima[0]


def maximise_likelihood(samples: FitSamples, options: FitOptions, progress: Progress) -> Selection:
    """Choose the model, and fit it."""
    chooser = _ModelChooser(samples, options)
    problem, tones = chooser.searches[0].problem, options.tones
    problem.require(tones or 1, spare=(not problem.stated) + (options.decay == "stretched"))
    if not problem.model.oscillating:
        plain = choose_exponent(chooser.steady(1)[0][0], options.decay)
        return Selection([plain], decay=plain)
    if tones is None:
        chosen = _count_tones(chooser, progress)
    else:
        for count in range(1, tones + 1) if tones > 1 else ():
            progress("Searching for tones", count - 1, tones)
            chooser.steady(count)
        chosen = chooser.select(tones)
    if tones != 1:
        progress("Searching for tones", tones or MAX_TONES, tones or MAX_TONES)
    return _with_plain_decay(chosen, options.decay)


class _ModelChooser:
    """Chooses among the models of one set of samples. It keeps its searches from one number of tones to the next."""

    def __init__(self, samples: FitSamples, options: FitOptions) -> None:
        self.decay = options.decay
        envelopes = [options.decay if options.decay in ("gaussian", "none") else "exponential"]
        # Times on both sides of zero may be lags, which decay away from zero, or a record with an arbitrary origin.
        free_origin = options.model != "correlation" and options.waveform.carrier != "bessel"
        if free_origin and self.decay in ("exponential", "auto", "unknown") and samples.times[0] < 0:
            envelopes.append("one_sided")
        problems = [
            make_problem(samples, model=options.model, envelope=name, band=options.band, waveform=options.waveform)
            for name in envelopes
        ]
        self.searches = [Search(problem, line_guesses) for problem in problems]
        self.drifting: dict[str, Search] = {}

    def steady(self, tones: int) -> list[list[ToneFit]]:
        """The minima on a constant baseline, for each side that the envelope can decay from. The best side is first."""
        # Rounding keeps to the first envelope where there is no decay to tell them apart.
        found = [one.minima(tones) for one in self.searches]
        return found if len(found) == 1 else sorted(found, key=lambda minima: float(f"{minima[0].deviance:.6e}"))

    def select(self, tones: int) -> Selection:
        """The model of so many tones with the most evidence, after each term has paid for its parameters."""
        minima, *sides = self.steady(tones)
        plain = choose_exponent(minima[0], self.decay)
        others = [side[0] for side in sides if evidence(plain, side[0]) < AS_LIKELY]
        extended = list(self._extensions(minima, plain))
        if not extended:
            return Selection(_refitted_as(plain, minima), tuple(others))

        base = evidence(plain, minima[0])

        def score(fit: ToneFit, level: float) -> float:
            # What a further term gains counts for less while the noise that it leaves is correlated.
            gain = evidence(fit, minima[0])
            return min(gain, base) + max(gain - base, 0.0) / colour(fit, 0.0) - _evidence_needed(fit, level, self.decay)

        eligible = [(plain, minima), *(pair for pair in extended if _resolves_drift(pair[0], plain))]
        best, origin = max(eligible, key=lambda pair: score(pair[0], EXTRA_TERM))
        for fit, _ in extended:
            margin = -AS_LIKELY if not _resolves_drift(fit, plain) else 0 if best is plain else AS_LIKELY
            if fit is not best and score(fit, POSSIBLE_TERM) > score(best, POSSIBLE_TERM) - margin:
                others.append(fit)
        return Selection(_refitted_as(best, origin), tuple(others))

    def _extensions(self, minima: list[ToneFit], plain: ToneFit) -> Iterator[tuple[ToneFit, list[ToneFit]]]:
        """Fits with a drift or satellites that improve on `plain`, each with the minima that it started from."""
        steady, problem = minima[0], minima[0].problem
        model = problem.model
        if not (model.has_offset or model.is_multiplet) or beyond_improvement(plain, 1, POSSIBLE_TERM):
            return
        counts = _satellite_counts(steady)
        shapes = [(0, count, _unequal_minima(minima) if model.is_multiplet else minima) for count in counts]
        if model.has_offset and steady.freedom >= 6 + DRIFT_DEGREE * model.quadratures:
            origin = self._on_drift(minima)
            shapes += [(degree, 0, origin) for degree in range(1, DRIFT_DEGREE + 1)]
        fits: dict[tuple[ToneFit, int, int], ToneFit] = {}

        def fitted(start: ToneFit, drift: int, count: int) -> ToneFit:
            if (start, drift, count) not in fits:
                fits[start, drift, count] = start.varied(drift=drift, satellites=count)
            return fits[start, drift, count]

        for drift, count, origin in shapes:  # grows while it is read
            added = drift * model.quadratures + 2 * count
            needed = chdtri(added, 2 * POSSIBLE_TERM)
            # No term gains more than the largest of its kind does, which in most records is too little for any.
            largest = fitted(origin[0], drift and DRIFT_DEGREE, 0 if drift else counts[-1])
            if not (drift and count) and evidence(largest, steady) * steady.freedom < needed * largest.freedom:
                continue
            fit = fitted(origin[0], drift, count)
            if not evidence(fit, steady) > needed or not _is_sound(fit, origin[0]):
                continue
            yield choose_exponent(fit, self.decay), origin
            # Both kinds of term together are tried only where the drift is needed anyway.
            if drift and not count and evidence(fit, steady) > _evidence_needed(fit, EXTRA_TERM, self.decay):
                shapes += [(drift, more, origin) for more in counts if fit.freedom - 2 * more >= 6]

    def _on_drift(self, minima: list[ToneFit]) -> list[ToneFit]:
        """Where to start the fits with a drift.

        A drift that is larger than the signal has captured a tone, so the search is repeated on a polynomial baseline.
        A tone that does oscillate is left where it is: a polynomial could take the fringe, and leave it a lesser line.
        """
        steady = minima[0]
        if steady.oscillates(ONE_FRINGE):
            return minima
        envelope = steady.problem.model.envelope
        if envelope not in self.drifting:
            self.drifting[envelope] = Search(steady.problem.varied(drift=DRIFT_DEGREE))
        found = self.drifting[envelope].minima(len(steady.tones))
        weakest = int(found[0].strengths.argmin())
        return found if _significant(found[0], found[0].without(weakest)) else minima


def _satellite_counts(fit: ToneFit) -> list[int]:
    """The numbers of satellites that are worth trying beside the tone of a fit."""
    model, affordable = fit.problem.model, (fit.freedom - 4) // 2
    if model.is_multiplet:
        return [model.waveform.lines - 1] if model.waveform.lines - 1 <= affordable else []
    if len(fit.tones) > 1 or model.is_bessel:
        return []
    # Above Nyquist a harmonic could not be told from an unrelated line at its alias.
    resolved = int(min(fit.problem.nyquist / max(abs(fit.omegas[0]), 1.0), 10)) - 1
    return list(range(1, min(HARMONICS, resolved, affordable) + 1))


def _unequal_minima(minima: list[ToneFit]) -> list[ToneFit]:
    """The minima of a multiplet whose lines differ. Any of its lines may be the one that the equal lines settled on."""
    model = minima[0].problem.model
    others = model.waveform.lines - 1
    problem = minima[0].problem.varied(satellites=others)
    starts = np.repeat([fit.start_for(problem) for fit in minima], 2 * others + 1, axis=0)
    starts[:, OMEGA] += np.tile(np.arange(-others, others + 1), len(minima)) * model.waveform.splitting * model.span
    if not problem.samples.is_complex:
        starts[:, OMEGA] = np.abs(starts[:, OMEGA])
    return ranked(problem.descend(starts))


def _refitted_as(fit: ToneFit, minima: list[ToneFit]) -> list[ToneFit]:
    """All the minima, refitted under the model of `fit`, which is one of them."""
    return minima if fit is minima[0] else moved([fit, *minima[1:]], fit.problem)


def _evidence_needed(fit: ToneFit, level: float, decay: str) -> float:
    """The evidence that the optional terms of a fit must bring, to be significant at `level`."""
    model = fit.problem.model
    # Each kind of term is tried in several sizes, which share the level.
    kinds = ((model.drift * model.quadratures, DRIFT_DEGREE), (2 * model.harmonics, HARMONICS))
    needed = sum(float(chdtri(parameters, level / sizes)) for parameters, sizes in kinds if parameters)
    if model.is_multiplet and model.satellites:
        needed += float(chdtri(2 * model.satellites, max(level, UNEQUAL_LINES)))
    if decay == "unknown" and model.exponent != 1 and level == EXTRA_TERM:
        needed += NOT_EXPONENTIAL
    return needed


def _is_sound(fit: ToneFit, start: ToneFit) -> bool:
    """Whether the drift and the harmonics are additions to the tones of `start`, and have not taken their place."""
    model = fit.problem.model
    if model.harmonics and fit.harmonics.max() > WEAK * fit.amplitudes[0]:
        return False
    cycles = 0.0 if model.is_multiplet and not model.drift else CYCLES_FOR_DRIFT[model.drift]
    return bool(fit.oscillates(cycles) and np.abs(fit.omegas - start.omegas).max() < math.pi)


def _resolves_drift(fit: ToneFit, steady: ToneFit) -> bool:
    """Whether a drift can be the result, or only widen the intervals.

    Under a single fringe even a slope trades off against ω. Over a few, so does a weak polynomial, and it makes a
    steady fringe seem to decay. It is weak too if most of its swing only makes up for a change in ω, so that the curve
    stays near that of the `steady` fit.
    """
    degree = fit.problem.model.drift
    if not degree or fit.oscillates(degree + 1):
        return True
    baseline = fit.problem.table[:, BASELINE:] @ fit.parameters[fit.tones.size :][: fit.problem.model.baseline_terms]
    swing = np.ptp(baseline.reshape(fit.problem.model.quadratures, -1), axis=1).max()
    change = np.std(fit.misfit - steady.misfit)
    return bool(min(swing, 5 * change) > WEAK * fit.amplitudes.max() and fit.oscillates(1.5))


def _count_tones(chooser: _ModelChooser, progress: Progress) -> Selection:
    """The selection with the most tones of which the last is significant and all are distinct."""
    problem = chooser.searches[0].problem
    progress("Searching for tones", 0, MAX_TONES)
    chosen = fewer = chooser.select(1)
    # In a short record a third tone, while it counts as noise, can make the second look insignificant.
    patience = 2 if len(problem.samples.t) <= LONG_RECORD else 1
    for count in range(2, MAX_TONES + 1):
        if count > len(chosen.fit.tones) + patience or not problem.can_fit(count, spare=3):
            break
        progress("Searching for tones", count - 1, MAX_TONES)
        more = chooser.select(count)
        simpler = _with_any_envelope(fewer.fit)
        if _significant(more.fit, simpler) and _distinct_tones(more.fit):
            chosen = more
        elif fewer is chosen and (_significant(more.fit, simpler, POSSIBLE_TERM) or _may_be_a_beat(more.fit, simpler)):
            chosen = chosen._replace(others=(*chosen.others, more.fit))
        fewer = more
    return chosen


def _with_any_envelope(fit: ToneFit) -> ToneFit:
    """Two close tones can mimic one with another envelope, so they must beat that one too."""
    shapes = (("exponential", 1.0), ("gaussian", 2.0))
    return min(
        fit, *(fit.varied(envelope=name, exponent=power) for name, power in shapes), key=lambda one: one.deviance
    )


def _significant(richer: ToneFit, simpler: ToneFit, level: float = EXTRA_TERM) -> bool:
    fall, added = simpler.deviance - richer.deviance, max(simpler.freedom - richer.freedom, richer.problem.per_tone)
    return trials_factor(richer.problem) * chance_of_needless(richer, fall, added) < level


def _may_be_a_beat(richer: ToneFit, simpler: ToneFit) -> bool:
    """Whether a steep envelope may be the beat of two close tones. They lie at a known place, so took no search."""
    if simpler.problem.model.exponent == 1 or np.diff(richer.omegas).min() > math.tau:
        return False
    added = max(simpler.freedom - richer.freedom, richer.problem.per_tone)
    return chance_of_needless(richer, simpler.deviance - richer.deviance, added) < POSSIBLE_TERM


def _distinct_tones(fit: ToneFit) -> bool:
    """Whether the tones are lines of their own, and not a way to bend the baseline or another tone's envelope."""
    model = fit.problem.model
    half_widths = (fit.tones[:, RATE] / model.decay_span) ** (1 / model.exponent)
    resolved = np.diff(fit.omegas) >= np.maximum(math.pi / 2, half_widths[1:] + half_widths[:-1])
    return bool(resolved.all() and (fit.problem.samples.is_complex or fit.oscillates(0.75)))


def _with_plain_decay(chosen: Selection, decay: str) -> Selection:
    """The selection with the fit of A·envelope + offset, if that is significant and the oscillation is not."""
    fit, problem = chosen.fit, chosen.fit.problem
    if problem.samples.is_complex or len(fit.tones) > 1 or decay == "none" or fit.oscillates(ONE_FRINGE):
        return chosen
    if problem.band[0] > math.pi / 2 or problem.model.is_multiplet:  # the user has said that it oscillates
        return chosen
    plain = _fit_decay(problem, decay)
    flat = plain.without(0)
    if noise_of(plain).chance(flat.deviance - plain.deviance, plain.problem.per_tone) > EXTRA_TERM:
        return chosen

    def fits_well_enough(one: ToneFit) -> bool:
        return chance_of_needless(fit, one.deviance - fit.deviance, max(one.freedom - fit.freedom, 1)) > NEEDLESS_FRINGE

    if not fits_well_enough(plain) and is_open(plain, decay):
        plain = best_exponent(plain, decay)
    if not fits_well_enough(plain):
        return chosen
    # The top of a cosine looks like a steeper envelope, which must therefore fit better. Of a parity or a correlation
    # function a fringe is expected, so there it must fit clearly better.
    if plain.problem.model.exponent <= 1 or decay == "gaussian":
        return chosen._replace(decay=plain)
    cosine = fit.varied(drift=0, satellites=0).holding(RATE, 0.0)
    lead = evidence(plain, cosine)
    if lead < (0.0 if problem.model.has_offset else AS_LIKELY):
        return chosen._replace(possible_decay=plain)
    return chosen._replace(decay=plain, possible_fringe=cosine if lead < AS_LIKELY else None)


def _fit_decay(problem: FitProblem, decay: str) -> ToneFit:
    if problem.model.envelope != "one_sided" and decay != "gaussian":
        problem = problem.varied(envelope="exponential", exponent=1.0)
    return choose_exponent(search(problem.varied(oscillating=False, drift=0, satellites=0), 1)[0], decay)
