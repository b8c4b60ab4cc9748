"""One damped Newton step on the masses and frequencies of a set of tones, with no mass allowed under zero.

The step lowers ½·residual² + price·G₀. The price is the Lagrange multiplier of the ball, or of a known G₀, and each
step chooses it anew so that the constraint holds to second order. The unknowns form a point, as `move` takes it.
"""

import math

import numpy as np

from .._compile import copy, dot, inner, subtract
from . import array_forms
from .problem import RIDGE
from .tones import FREQUENCY, MASS, move, take_away, total_mass, write_slope, write_tone

MAX_ATTEMPTS = 24
MAX_CORRECTIONS = 8


@inner(uncompiled=array_forms.factorise)
def _factorise(gram: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """The Cholesky factor of gram + diag(stiffness), in both triangles. The ridge carries it past dependent tones."""
    factor = np.empty(gram.shape)
    for i in range(len(gram)):
        for j in range(i):
            factor[i, j] = factor[j, i] = (gram[i, j] - dot(factor[i, :j], factor[j, :j])) / factor[j, j]
        rest = max(gram[i, i] - dot(factor[i, :i], factor[i, :i]), 0.0) + RIDGE * gram[i, i] + 1e-30
        factor[i, i] = math.sqrt(rest + (stiffness[i] if i < len(stiffness) else 0.0))
    return factor


@inner
def _fix(factor: np.ndarray, free: np.ndarray, unknown: int) -> None:
    """Take an unknown out of the upper factor, by rotating its row into the rows below."""
    free[unknown] = 0.0
    for i in range(unknown + 1, len(factor)):
        if free[i]:
            row, spare = factor[i, i:], factor[unknown, i:]
            length = math.sqrt(row[0] ** 2 + spare[0] ** 2)
            cosine, sine = row[0] / length, spare[0] / length
            for j in range(len(row)):
                row[j], spare[j] = cosine * row[j] + sine * spare[j], cosine * spare[j] - sine * row[j]


@inner(uncompiled=array_forms.solve_lower)
def _solve_lower(factor: np.ndarray, free: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector)):
        if free[i]:
            vector[i] /= factor[i, i]
            subtract(vector[i + 1 :], vector[i], factor[i, i + 1 :])
        else:
            vector[i] = 0.0


@inner(uncompiled=array_forms.solve_upper)
def _solve_upper(factor: np.ndarray, free: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector) - 1, -1, -1):
        if free[i]:
            vector[i] = (vector[i] - dot(factor[i, i + 1 :], vector[i + 1 :])) / factor[i, i]


@inner
def _room(point: np.ndarray, direction: np.ndarray, sliding: int) -> float:
    """How much of a step fits before some mass reaches zero."""
    length = 1.0
    for i in range(sliding, len(point)):
        if point[i] + direction[i] < 0:
            length = min(length, -point[i] / direction[i])
    return length


@inner
def _minimise_model(
    jacobian: np.ndarray,
    factor: np.ndarray,
    stiffness: np.ndarray,
    point: np.ndarray,
    free: np.ndarray,
    dual: np.ndarray,
    price: float,
    least_price: float,
    radius: float,
    g0: float,
) -> float:
    """Walk `point` to the minimum of the quadratic model, dropping each tone whose mass runs out. Returns the price.

    `dual` starts as the remainder and ends as the model's remainder. Being free of second-order errors,
    that is a far better dual vector than the true remainder.
    """
    count, sliding = len(point), len(stiffness)
    direction, ones = np.empty(count), np.empty(count)
    while True:
        misfit, mass = dot(dual, dual), 0.0
        for i in range(count):
            direction[i], ones[i] = dot(jacobian[i], dual), i >= sliding
            if i < sliding:
                direction[i] -= stiffness[i] * point[i]
                misfit += stiffness[i] * point[i] ** 2
            else:
                direction[i] -= price
                mass += point[i]
        _solve_lower(factor, free, direction)
        _solve_lower(factor, free, ones)
        along, norm = dot(direction, ones), dot(ones, ones)
        if not norm > 0:
            return price
        # At the model's minimum G₀ is linear in the price, and the squared residual is linear in its square.
        if g0 >= 0:
            new_price = price + (mass + along - g0) / norm
        else:
            square = price**2 + (radius**2 - misfit + dot(direction, direction) + 2 * price * along) / norm
            new_price = max(math.sqrt(max(square, 0.0)), least_price) if radius > 0 else 0.0
        subtract(direction, new_price - price, ones)
        _solve_upper(factor, free, direction)
        price, length, blocked = new_price, _room(point, direction, sliding), False
        for i in range(count - 1, -1, -1):
            change = length * direction[i]
            if free[i] and (
                not free[sliding + i] if i < sliding else direction[i] < 0 and -point[i] / direction[i] <= length
            ):
                change, blocked = -point[i], True
                _fix(factor, free, i)
            if change != 0:
                point[i] += change
                subtract(dual, change, jacobian[i])
        if not blocked:
            return price


@inner
def _correct(
    jacobian: np.ndarray,
    factor: np.ndarray,
    point: np.ndarray,
    free: np.ndarray,
    sliding: int,
    error: np.ndarray,
    keep_mass: bool,
) -> None:
    """Move `point` to cancel the model's `error`, so that a step can follow a narrow, curved valley."""
    direction, ones = np.empty(len(point)), np.empty(len(point))
    for i in range(len(point)):
        direction[i], ones[i] = dot(jacobian[i], error), i >= sliding
    _solve_lower(factor, free, direction)
    if keep_mass:
        _solve_lower(factor, free, ones)
        subtract(direction, dot(direction, ones) / dot(ones, ones), ones)
    _solve_upper(factor, free, direction)
    subtract(point, -_room(point, direction, sliding), direction)


@inner
def advance(
    tones: np.ndarray,
    remainder: np.ndarray,
    dual: np.ndarray,
    price: float,
    damping: float,
    excess: float,
    least_price: float,
    target: np.ndarray,
    weight: np.ndarray,
    size: int,
    radius: float,
    g0: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
    """Take one Newton step, and return the new tones, remainder, dual vector, price and damping.

    The damping comes back infinite if no step descends.

    Tones with mass slide. What holds each back is the dual polynomial's curvature there, plus the damping times the
    `excess` of its maximum over the price. Under heavy damping only masses change, and then the model is exact.
    """
    sliding = 0
    for j in range(len(tones)):
        sliding += tones[j, MASS] > 0
    count, bent = sliding + len(tones), np.empty(len(dual))
    for k in range(len(dual)):
        bent[k] = dual[k] * (k % size / size) ** 2
    jacobian, stiffness = np.empty((count, len(dual))), np.empty(sliding)
    for j in range(len(tones)):
        write_tone(tones[j, FREQUENCY], weight, size, jacobian[sliding + j])
        if j < sliding:
            write_slope(tones[j, FREQUENCY], weight, size, jacobian[j])
    gram = np.dot(jacobian, jacobian.T)
    misfit, mass = dot(remainder, remainder), total_mass(tones)
    rounding = 1e-15 * size * mass * (math.sqrt(misfit) + 1e-15)

    point, free = np.empty(count), np.empty(count)
    for _ in range(MAX_ATTEMPTS):
        for i in range(count):
            point[i], free[i] = tones[i - sliding, MASS] if i >= sliding else 0.0, 1.0
        for j in range(sliding):
            stiffness[j] = (abs(dot(bent, jacobian[sliding + j])) + damping * excess) / tones[j, MASS]
        factor, new_dual = _factorise(gram, stiffness), copy(remainder)
        new_price = _minimise_model(jacobian, factor, stiffness, point, free, new_dual, price, least_price, radius, g0)
        last_rise = math.inf
        for _ in range(MAX_CORRECTIONS):
            moved = move(tones, point, size, len(dual) == size)
            new_remainder = take_away(moved, target, weight, size)
            common = new_price * (total_mass(moved) - mass) - misfit / 2 - rounding
            rise, promised = dot(new_remainder, new_remainder) / 2 + common, dot(new_dual, new_dual) / 2 + common
            if rise <= 0.3 * min(promised, 0.0) or not rise < last_rise:
                break
            last_rise, error = rise, copy(new_remainder)
            subtract(error, 1.0, new_dual)
            _correct(jacobian, factor, point, free, sliding, error, g0 >= 0)
        if rise <= 0:
            return moved, new_remainder, new_dual, new_price, max(damping / 4, 1e-6)
        damping *= 8
    return tones[:sliding], remainder, dual, price, math.inf
