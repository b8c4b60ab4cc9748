"""Rows that the other samples cannot explain, such as glitches and calibration points."""

from dataclasses import replace

import numpy as np

from .columns import INFORMATION, TIME, VALUE
from .model import ToneFit
from .noise import beyond_improvement, chance_of_needless, understated
from .search import search, well_sampled

OUTLYING = 0.002  # the chance that the worst row of clean samples is called an outlier, for each way of looking
MAX_OUTLIERS = 12
MIN_FREEDOM = 3


def find_outliers(fit: ToneFit) -> tuple[np.ndarray, ToneFit] | None:
    """The outlying rows and the fit without them, or None if there are none.

    Outliers pull the fit towards themselves and so hide each other. Therefore suspects are set aside together,
    and each is then judged by how far it lies from the prediction of the rest.
    """
    table = fit.problem.table
    most = min(len(table) // 4, fit.freedom - MIN_FREEDOM, MAX_OUTLIERS)
    if most < 1 or beyond_improvement(fit, 1, OUTLYING / len(table)):
        return None
    verdicts = [_judge(fit, _worst_fitted(fit, most), afresh=False)]

    # A wild value, or calibration points at either end, can capture the fit, so the search is repeated without them.
    distance = np.abs(table[:, VALUE] - np.median(table[:, VALUE]))
    order = np.argsort(-distance)
    verdicts.append(_judge(fit, order[:most][distance[order[:most]] > 2.5 * distance[order[most]]], afresh=True))
    if len(table) >= 16:
        order = np.argsort(table[:, TIME], kind="stable")
        block = min(most, 6 * fit.problem.model.quadratures)
        afresh = not well_sampled(fit.problem)  # a few tame rows cannot capture the fit of a long record
        verdicts += [_judge(fit, ends, afresh=afresh) for ends in (order[-block:], order[:block])]
    # Rows that alone carry a fast decay are far from the rest too, but the fit of all rows explains them.
    found = [
        (rows, rest)
        for rows, rest in filter(None, verdicts)
        if chance_of_needless(rest, fit.deviance - rest.deviance, len(rows)) < OUTLYING
    ]
    return min(found, key=lambda verdict: verdict[1].deviance / verdict[1].freedom, default=None)


def _refit(fit: ToneFit, rows: np.ndarray | np.integer, *, afresh: bool) -> ToneFit:
    """The fit without some rows of its problem."""
    problem = replace(fit.problem, table=np.delete(fit.problem.table, rows, axis=0))
    nearest = problem.refine(fit.parameters, rough=True)
    if not afresh or not problem.model.oscillating:
        return nearest
    return min(nearest, search(problem, len(fit.tones))[0], key=lambda found: found.deviance)


def _leverage(rows: ToneFit, basis: ToneFit) -> np.ndarray:
    """The variance of the prediction of `basis` at each row of `rows`, over that of the row's own noise."""
    return rows.linear[:, INFORMATION] * np.sum(rows.jacobian @ basis.covariance * rows.jacobian, axis=1)


def _worst_fitted(fit: ToneFit, count: int) -> np.ndarray:
    """The rows that go when the one with the largest studentised residual is dropped, `count` times over."""
    rows, dropped = np.arange(len(fit.problem.table)), []
    for _ in range(count):
        worst = np.argmax(fit.residuals**2 / np.maximum(1 - _leverage(fit, fit), 1e-3))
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
        studentised = (squares / (1 + _leverage(fit, rest)))[suspects]
        outlying = chance_of_needless(rest, studentised, 1) < OUTLYING / len(squares)
        if outlying.all():
            return np.sort(suspects), rest
        # With fewer set aside the prediction sharpens, so the further half is tested again.
        suspects = suspects[outlying if outlying.any() else np.argsort(-studentised)[: len(suspects) // 2]]
    return None
