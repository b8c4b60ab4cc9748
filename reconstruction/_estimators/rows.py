"""Rows that are not signal: an unfilled end, rows before a trigger, calibration points and glitches.

Each kind proposes rows by how they look. They are set aside only if the other samples hold a signal that cannot explain
them. Cheap signs decide whether to look at all, since most records have no such rows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._notice import Code, Notice, say
from .columns import DEVIANCE, TIME, VALUE, WEIGHT
from .inputs import FitSamples, runs_of
from .likelihood import Selection
from .model import ToneFit
from .noise import (
    KNOWN,
    beyond_improvement,
    chance_of_needless,
    is_exact,
    leverage_of,
    neighbour_correlation,
    noise_of,
    trials_factor,
    understated,
)
from .results import NotApplicableError
from .search import search, well_sampled

OUTLYING = 0.002  # the chance that the worst row of clean samples is called an outlier, for each way of looking
MAX_OUTLIERS = 12  # in one round
MAX_ROUNDS = 4
MIN_FREEDOM = 3
MIN_SCREENED = 16  # with fewer samples the model is as likely to be wrong as the row, so that is only named
MIN_KEPT = 8  # distinct times
MIN_BLOCK = 3
LEAP = 20  # counts, from which a signal does not reach its floor or its ceiling in one step
MANY_ROWS, NO_PULL = 1500, 0.03  # a long record, and the leverage under which a row of one does not move the fit
WEAK_FIT = 100.0  # the fall in χ² under which a fit may be only what outliers have made of it
ABRUPT = (
    8.0  # standard errors by which a run of glitches must stand out at its ends. Less may be a feature of the signal
)

_CAUSES = {
    Code.UNFILLED_ROWS: "They all hold the same value, as the unfilled end of an interrupted scan does",
    Code.BEFORE_TRIGGER: "They are flat and come before the signal starts, as rows before a trigger do",
    Code.CALIBRATION_ROWS: "They end the scan far from its curve, as calibration points do",
    Code.OUTLIERS: "They are far from the curve through the other samples, as glitches are",
}
_CAUSE_OF_ONE = "It is far from the curve through the other samples, as a glitch is"


class StrayRows(NamedTuple):
    """Some of these `samples` that are not signal, with their cause and the fit without them."""

    code: Code
    samples: FitSamples
    indices: np.ndarray
    rest: ToneFit

    def as_note(self) -> Notice:
        """What is said if they are left out."""
        return self._notice("Left out {rows}. {cause}. `keep_rows=True` keeps them.")

    def as_warning(self, advice: str) -> Notice:
        """What is said if they are fitted with the rest."""
        return self._notice(
            "The estimate includes {rows}. {cause}. The interval reaches over the fit without them, {fit}. " + advice
        )

    def _notice(self, template: str) -> Notice:
        rows, numbers = self.samples.describe_rows(self.indices)
        cause = _CAUSE_OF_ONE if len(numbers) == 1 else _CAUSES[self.code]
        return Notice(self.code, say(template, rows=rows, cause=cause, fit=self.rest.describe()), numbers)


class Screening(NamedTuple):
    """The fit of the rows that are signal, the rows that are not, and outliers that may be either."""

    selection: Selection
    stray: tuple[StrayRows, ...] = ()
    doubtful: StrayRows | None = None


def screen_rows(selection: Selection, select: Callable[[FitSamples], Selection]) -> Screening:
    """Set aside the rows that are not signal, given the fit of them all and the means to `select` another."""
    stray: list[StrayRows] = []
    for _ in range(MAX_ROUNDS):
        fit, samples = selection.fit, selection.fit.problem.samples
        for code, indices, certain in _proposals(selection):
            rest = _fit_without(samples, indices, select)
            if rest is None or not (certain or _contradicts(samples, rest.fit, code, indices)):
                continue
            found = StrayRows(code, samples, indices, rest.fit)
            if code == Code.OUTLIERS and not _stand_out(found):
                return Screening(selection, tuple(stray), found)
            stray.append(found)
            selection = rest
            break
        if selection.fit is fit:
            break
    return Screening(selection, tuple(stray))


def name_outliers(fit: ToneFit) -> StrayRows | None:
    """The outliers of a record that is too short to be screened."""
    samples, found = fit.problem.samples, find_outliers(fit)
    return found and StrayRows(Code.OUTLIERS, samples, np.unique(found[0] % len(samples.t)), found[1].sorted())


def _proposals(selection: Selection) -> Iterator[tuple[Code, np.ndarray, bool]]:
    """Samples that may not be signal, with the cause, and whether their look alone makes that certain."""
    fit, samples = selection.fit, selection.fit.problem.samples
    if len(samples.t) < MIN_SCREENED or is_exact(fit):
        return
    for indices in _constant_ends(samples):
        certain = _no_accident(samples, indices)
        if certain or not fit.problem.stated or understated(fit):
            yield Code.UNFILLED_ROWS, indices, certain
    misfits = neighbour_correlation(fit) > 0
    if misfits and len(indices := _flat_start(samples)):
        yield Code.BEFORE_TRIGGER, indices, False
    # A glitch may have made a fringe look like a plain decay, so the search is among oscillations.
    if (misfits or _has_suspects(fit)) and (found := find_outliers(selection.minima[0])):
        indices = np.unique(found[0] % len(samples.t))
        yield _cause_of_outliers(samples, indices), indices, False


def _constant_ends(samples: FitSamples) -> Iterator[np.ndarray]:
    """The samples at either end that repeat one value exactly."""
    values, count = samples.values.reshape(samples.quadratures, -1), len(samples.t)
    for end, inward in ((count - 1, -1), (0, 1)):
        if samples.values[end] == samples.values[end + inward]:
            length = int(np.any(values != values[:, [end]], axis=0)[::inward].argmax())
            if length >= MIN_BLOCK:
                yield np.sort(end + inward * np.arange(length))


def _no_accident(samples: FitSamples, indices: np.ndarray) -> bool:
    """Whether noise could not repeat a value so often. Counts can, if they have sunk to their floor step by step."""
    others, value = np.delete(samples.values[: len(samples.t)], indices), samples.values[indices[0]]
    if np.ptp(others) == 0:
        return False
    nearest = others[::-1][:MIN_KEPT] if indices[0] else others[:MIN_KEPT]
    resolution, noise = np.diff(np.unique(others)).min(), np.median(np.abs(np.diff(nearest)))
    is_inside = others.min() < value < others.max()
    if not is_inside and (value in others or abs(nearest[0] - value) < LEAP * resolution):
        return False
    return bool(noise > resolution and (len(indices) - 1) * math.log(resolution / noise) < math.log(1e-5))


def _flat_start(samples: FitSamples) -> np.ndarray:
    """The earliest samples, if they are only noise about a level: those before t = 0, or up to the clearest change."""
    order = np.argsort(samples.t, kind="stable")
    values = samples.values.reshape(samples.quadratures, -1)[:, order] / samples.height
    values = values - values[:, :1]

    def variances(part: np.ndarray) -> np.ndarray:
        """That of the first one, two, … samples."""
        counts = np.arange(1, part.shape[1] + 1)
        return np.sum(np.cumsum(part**2, axis=1) / counts - (np.cumsum(part, axis=1) / counts) ** 2, axis=0) + 1e-12

    lengths = np.arange(MIN_BLOCK, len(order) - MIN_KEPT)
    before, after = variances(values)[lengths - 1], variances(values[:, ::-1])[::-1][lengths]
    noise = np.cumsum(np.sum(np.diff(values) ** 2, axis=0))[lengths - 2] / (2 * lengths - 2)
    flat = (before < 2 * noise) & (before < after / 2)
    at_zero = flat & (lengths == np.count_nonzero(samples.t < 0))
    allowed = at_zero if at_zero.any() else flat & (lengths >= MIN_KEPT)
    if not allowed.any():
        return order[:0]
    unlikeliness = lengths * np.log(before) + (len(order) - lengths) * np.log(after)
    return np.sort(order[: lengths[allowed][unlikeliness[allowed].argmin()]])


def _has_suspects(fit: ToneFit) -> bool:
    """Whether a row is nearly as far out as an outlier must be, or outliers could have captured the fit."""
    squares, noise = fit.linear[:, DEVIANCE], noise_of(fit)
    table, count = fit.problem.table, len(squares)
    outlying = noise.quantile(1 - OUTLYING / count) ** 2
    if fit.freedom <= MIN_FREEDOM or (noise.freedom == KNOWN and squares.max() < outlying / 2):
        return False
    explained = table[:, WEIGHT] @ (table[:, VALUE] - table[:, VALUE].sum() / count) ** 2 - fit.deviance
    # A stated noise that the residuals bear out is what an outlier is judged by, even if they scatter less.
    last, least = sum(squares[-6:].tolist()), noise.variance if noise.freedom == KNOWN else 0.0
    if explained < WEAK_FIT * noise.variance or last / 6 > 3.5 * max((fit.deviance - last) / (count - 6), least):
        return True
    leverage = leverage_of(fit, fit)
    worst = float((squares / np.maximum(1 - leverage, 1e-3)).max())
    # Several outliers inflate the variance of the rest, but not its smallest three quarters, whose mean is 0.37 of it.
    robust = np.sort(squares)[: 3 * count // 4].sum() / (3 * count // 4) / 0.37 * count / fit.freedom
    variance = least or min((fit.deviance - worst) / (fit.freedom - 1), 2 * robust, noise.variance)
    return bool(leverage.max() > 0.85 or worst > 0.9 * outlying * variance)


def _cause_of_outliers(samples: FitSamples, indices: np.ndarray) -> Code:
    if len(indices) > 1 and samples.t[indices].max() < 0 and len(indices) > np.count_nonzero(samples.t < 0) / 2:
        return Code.BEFORE_TRIGGER
    # The curve may pass through the points of one state, which then stay.
    near_the_end = len(samples.t) - indices[0] <= 3 * len(indices)
    return Code.CALIBRATION_ROWS if len(indices) > 1 and near_the_end else Code.OUTLIERS


def _fit_without(
    samples: FitSamples, indices: np.ndarray, select: Callable[[FitSamples], Selection]
) -> Selection | None:
    """The fit of the other samples, if there are enough of them and they hold a signal."""
    others = samples.without(indices)
    if len(others.times) < MIN_KEPT or not others.varies:
        return None
    try:
        rest = select(others)
    except NotApplicableError:
        return None
    fit = rest.fit
    flat = fit.problem.varied(satellites=0, drift=0).fit_baseline()
    chance = noise_of(fit).chance(flat.deviance - fit.deviance, flat.freedom - fit.freedom)
    return rest if trials_factor(fit.problem) * chance < OUTLYING else None


def _contradicts(samples: FitSamples, rest: ToneFit, code: Code, indices: np.ndarray) -> bool:
    """Whether the model of the other samples cannot stretch to these."""
    joined = rest.problem.with_samples(samples).refine(rest.parameters, rough=True)
    rise = joined.deviance - rest.deviance if math.isfinite(joined.deviance) else math.inf
    if chance_of_needless(rest, rise, len(indices) * samples.quadratures) > OUTLYING / len(samples.t):
        return False
    if code != Code.BEFORE_TRIGGER or samples.t[indices].max() < 0:
        return True
    # Any signal may start flat. Without a t = 0 to mark the trigger, the rest must be explained down to that noise.
    noise = samples.values.reshape(samples.quadratures, -1)[:, indices].var(axis=1).mean()
    return bool(np.mean((rest.misfit * rest.problem.model.scale) ** 2) < 4 * noise and not neighbour_correlation(rest))


def _stand_out(found: StrayRows) -> bool:
    """Whether outliers are single rows or runs with sharp ends, and not part of a feature that the model lacks."""
    samples, rest = found.samples, found.rest
    everywhere = ToneFit(rest.problem.with_samples(samples), rest.parameters, math.nan)
    squares = everywhere.linear[:, DEVIANCE].reshape(samples.quadratures, -1).sum(axis=0)
    order = np.argsort(samples.t, kind="stable")
    ranks = np.flatnonzero(np.isin(order, found.indices))
    ends = [end for run in runs_of(ranks, ranks) if len(run) > 1 for end in (run[0], run[-1])]
    return bool(np.all(squares[order[ends]] > ABRUPT**2 * noise_of(rest).variance))


def find_outliers(fit: ToneFit) -> tuple[np.ndarray, ToneFit] | None:
    """The outlying rows and the fit without them, or None if there are none.

    Outliers pull the fit towards themselves and so hide each other. Therefore suspects are set aside together,
    and each is then judged by how far it lies from the prediction of the rest.
    """
    table = fit.problem.table
    most = min(len(table) // 4, fit.freedom - MIN_FREEDOM, MAX_OUTLIERS)
    if most < 1 or beyond_improvement(fit, 1, OUTLYING / len(table)):
        return None
    verdicts = [_judge(fit, rows, afresh=afresh) for rows, afresh in _suspects(fit, most)]
    # Rows that alone carry a fast decay are far from the rest too, but the fit of all rows explains them.
    found = [
        (rows, rest)
        for rows, rest in filter(None, verdicts)
        if chance_of_needless(rest, fit.deviance - rest.deviance, len(rows)) < OUTLYING
    ]
    return min(found, key=lambda verdict: verdict[1].deviance / verdict[1].freedom, default=None)


def _suspects(fit: ToneFit, most: int) -> Iterator[tuple[np.ndarray, bool]]:
    """Sets of up to `most` rows that may be outliers, each with whether the search must be repeated without them."""
    table = fit.problem.table
    if len(table) >= MANY_ROWS and leverage_of(fit, fit).max() < NO_PULL:
        # No row can pull the fit, so outliers hide nowhere but in the variance.
        squares = fit.linear[:, DEVIANCE]
        worst = np.argpartition(-squares, most)[:most]
        variance = min(np.delete(squares, worst).mean(), noise_of(fit).variance)
        yield worst[squares[worst] > 0.8 * chdtri(1, OUTLYING / len(table)) * variance], False
        return
    yield _worst_fitted(fit, most), False
    # A wild value, or calibration points at either end, can capture the fit, so the search is repeated without them.
    distance = np.abs(table[:, VALUE] - np.median(table[:, VALUE]))
    order = np.argsort(-distance)
    yield order[:most][distance[order[:most]] > 2.5 * distance[order[most]]], True
    if len(table) >= 16:
        order = np.argsort(table[:, TIME], kind="stable")
        block = min(most, 6 * fit.problem.model.quadratures)
        afresh = not well_sampled(fit.problem)  # a few tame rows cannot capture the fit of a long record
        yield order[-block:], afresh
        yield order[:block], afresh


def _refit(fit: ToneFit, rows: np.ndarray | np.integer, *, afresh: bool) -> ToneFit:
    """The fit without some rows of its problem."""
    problem = replace(fit.problem, table=np.delete(fit.problem.table, rows, axis=0))
    nearest = problem.refine(fit.parameters, rough=True)
    if not afresh or not problem.model.oscillating:
        return nearest
    return min(nearest, search(problem, len(fit.tones))[0], key=lambda found: found.deviance)


def _worst_fitted(fit: ToneFit, count: int) -> np.ndarray:
    """The rows that go when the one with the largest studentised residual is dropped, `count` times over."""
    rows, dropped = np.arange(len(fit.problem.table)), []
    for _ in range(count):
        worst = np.argmax(fit.residuals**2 / np.maximum(1 - leverage_of(fit, fit), 1e-3))
        dropped.append(rows[worst])
        rows, fit = np.delete(rows, worst), _refit(fit, worst, afresh=False)
    return np.array(dropped)


def _judge(fit: ToneFit, suspects: np.ndarray, *, afresh: bool) -> tuple[np.ndarray, ToneFit] | None:
    """Readmit suspects until all that remain are outliers."""
    while len(suspects):
        rest = _refit(fit, suspects, afresh=afresh)
        fit, afresh = ToneFit(fit.problem, rest.parameters, np.nan), False
        squares = fit.residuals**2
        if understated(rest):  # then the differences between the sigmas are in doubt as well
            misfit = fit.misfit**2
            squares = np.minimum(squares, misfit * rest.deviance / np.delete(misfit, suspects).sum())
        studentised = (squares / (1 + leverage_of(fit, rest)))[suspects]
        outlying = chance_of_needless(rest, studentised, 1) < OUTLYING / len(squares)
        if outlying.all():
            return np.sort(suspects), rest
        # With fewer set aside the prediction sharpens, so the further half is tested again.
        suspects = suspects[outlying if outlying.any() else np.argsort(-studentised)[: len(suspects) // 2]]
    return None
