"""The structured solver: add tones where the dual polynomial peaks, then slide them all by Newton's method.

It works on the line spectrum, not the Gram matrix. With r tones an iteration costs O(K² + K·r²).
"""

import math

import numpy as np

from .._arrays import from_rows
from .._compile import copy, dot, entry
from .certificate import bounds, make_grid, scan
from .newton import advance
from .problem import NEGLIGIBLE, PsdProblem, Solution, fit_sequence
from .sequence import gram_eigenvalues
from .tones import FREQUENCY, MASS, add_peaks, merge, take_away, total_mass

MAX_ITERATIONS = 300
# The gap that is aimed for, and the looser one that will do once convergence has proved slow.
GOAL, PATIENCE, LATE_GOAL = 1e-10, 60, 3e-8


def solve(problem: PsdProblem, radius: float | None) -> Solution:
    """The sequence of least G₀ within `radius`, or the nearest one if there is no radius.

    It stops early once it has proved that nothing lies within the radius.
    """
    target, weight, size = problem.target, problem.weight, problem.size
    # An observed G₀ that may not move leaves nothing to minimise but the residual.
    project = radius is None or (weight[0] > 0 and radius < GOAL)
    if problem.g0 is None and (_is_psd(target, weight, size) if project else radius == 0):
        fit = _fit_complete_data(problem, radius or 0.0)
        if fit and fit.residual <= NEGLIGIBLE:
            return fit

    g0 = -1.0 if problem.g0 is None else problem.g0
    sequence, figures = np.empty(len(target)), np.empty(3)
    tones = _iterate(target, weight, size, math.inf if radius is None else radius, g0, project, sequence, figures)
    fit = Solution(tones[:, FREQUENCY], tones[:, MASS], sequence, *figures.tolist())
    if fit.residual <= NEGLIGIBLE and project:
        # An exact fit gives no reason to drop tones that have all but vanished, and they would inflate the rank.
        tidy = fit_sequence(problem, fit.sequence, 1e-10 * size)
        if tidy.residual <= NEGLIGIBLE:
            return tidy._replace(least_residual=fit.least_residual, least_g0=fit.least_g0)
    return fit


def _fit_complete_data(problem: PsdProblem, radius: float) -> Solution | None:
    """The tones of data that have no gaps. A missing G₀ is the least that makes them PSD."""
    size, observed = problem.size, problem.weight > 0
    if not observed[1:size].all():
        return None
    data = problem.target / np.where(observed, problem.weight, 1.0)
    if observed[0]:
        least_g0 = data[0] - radius / problem.weight[0]
    else:
        data[0] = least_g0 = -gram_eigenvalues(from_rows(data, size))[0]
    return fit_sequence(problem, data, 1e-14 * size)._replace(least_g0=float(least_g0))


@entry(seconds=lambda target, weight, size: 5e-7 * size**2)
def _is_psd(target: np.ndarray, weight: np.ndarray, size: int) -> bool:
    """Schur's test, that no reflection coefficient reaches one. A gap in the data gives NaN, which fails it."""
    forward, backward = np.empty(size, np.complex128), np.empty(size, np.complex128)
    for k in range(size):
        imaginary = target[size + k] / weight[size + k] if len(target) > size else 0.0
        forward[k] = backward[k] = complex(target[k] / weight[k], imaginary)
    backward[0] = backward[0].real + 1e-12 * size
    for order in range(1, size):
        power = backward[0].real
        if not abs(forward[order]) < power:
            return False
        reflection = forward[order] / power
        for k in range(size - order):
            ahead, behind = forward[order + k], backward[k]
            forward[order + k], backward[k] = ahead - reflection * behind, behind - reflection.conjugate() * ahead
    return True


@entry(seconds=lambda target, *_: 3e-4 * len(target) + 5e-6 * len(target) ** 2)
def _iterate(
    target: np.ndarray,
    weight: np.ndarray,
    size: int,
    radius: float,
    g0: float,
    project: bool,
    sequence: np.ndarray,
    figures: np.ndarray,
) -> np.ndarray:
    """The tones. It fills in their `sequence`, and as `figures` its residual and the two lower bounds.

    A negative g0 is an unknown one.
    """
    rows = len(target)
    grid, peaks = make_grid(size, rows), np.empty((rows + 2, 2))
    tones = np.zeros((1 if g0 > 0 else 0, 3))
    if g0 > 0:
        tones[0, FREQUENCY], tones[0, MASS] = 1.0, g0  # any start with the right G₀ will do
    remainder = take_away(tones, target, weight, size)
    dual = copy(remainder)
    # The price falls with the radius, and one that is too small is lost in rounding.
    limit = max(radius, NEGLIGIBLE)
    aim = 0.0 if project else limit - GOAL / 10
    price, damping, least_residual, least_g0 = 0.0, 0.3, 0.0, 0.0

    for iteration in range(MAX_ITERATIONS):
        residual, mass, length = math.sqrt(dot(remainder, remainder)), total_mass(tones), math.sqrt(dot(dual, dual))
        slack = max(1e-14 * length, GOAL / 5 * (length if project else price) / max(mass, 1.0))
        ceiling, found = scan(dual, weight, size, grid, price, slack, peaks)
        residual_bound, g0_bound = bounds(target, weight, dual, ceiling, radius, g0)
        least_residual, least_g0 = max(least_residual, residual_bound), max(least_g0, g0_bound)

        goal = GOAL if iteration < PATIENCE else LATE_GOAL
        if project:
            done = residual - least_residual <= (goal if least_residual > 0 else goal / 10)
        else:
            done = residual <= limit + (goal - GOAL) and mass - least_g0 <= goal
            done = done or limit - goal <= least_residual <= residual <= least_residual + goal
        if done or least_residual > radius + NEGLIGIBLE or g0 == 0 or damping == math.inf or len(tones) > rows + 8:
            break

        # The price falls gradually, and only as the tones catch up with it, which keeps every Newton step short.
        excess = max(ceiling - price, 0.0)
        least_price = ceiling / 10
        if iteration > 0:
            least_price = min(price, max(least_price, math.sqrt(excess) / 10 if excess > 1e-8 * price else 0.0))
        tones = add_peaks(tones, peaks[:found], price + (0.2 if iteration > 0 else 0.5) * excess)
        if len(tones) == 0:
            break
        tones, remainder, dual, price, damping = advance(
            tones, remainder, dual, price, damping, excess + slack, least_price, target, weight, size, aim, g0
        )
        tones = merge(tones, remainder, weight, size)
        if g0 > 0:
            # A step from dependent tones keeps their total mass only roughly.
            stretch = g0 / total_mass(tones)
            for j in range(len(tones)):
                tones[j, MASS] *= stretch
            remainder = take_away(tones, target, weight, size)

    total = take_away(tones, np.zeros(rows), np.full(rows, -1.0), size)
    for k in range(rows):
        sequence[k], remainder[k] = total[k], target[k] - weight[k] * total[k]
    figures[0], figures[1], figures[2] = math.sqrt(dot(remainder, remainder)), least_residual, least_g0
    return tones
