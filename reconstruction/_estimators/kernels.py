"""The compiled loops of a fit, which a search or a bootstrap runs hundreds of times.

They are a Levenberg–Marquardt descent of the deviance, and the picking of a periodogram's peaks. A change to a function
that names an `uncompiled` form needs the same change there.
"""

import cmath
import math

import numpy as np

from .._compile import entry, inner
from . import array_forms
from . import columns as col

MAX_ITERATIONS = 80


@inner
def _binomial(value: float, fitted: float, shots: float) -> tuple[float, float, float]:
    """Deviance, Fisher information and curvature for a parity that is the mean of ±1 outcomes.

    Where under a quarter of an outcome of the rarer sign is expected, the variance stops falling. The deviance
    goes on from there as a parabola, so it is smooth and finite at G = ±1 and beyond, and exact elsewhere.
    """
    floor = min(1 / shots, 0.02)
    edge = math.sqrt(1 - floor)
    seen, expected = min(max(value, -edge), edge), min(max(fitted, -edge), edge)
    exact = (1 + value) * math.log1p((seen - expected) / (1 + expected))
    exact += (1 - value) * math.log1p((expected - seen) / (1 - expected))
    beyond = ((value - seen) ** 2 + (value - fitted) ** 2 - (value - expected) ** 2) / floor
    variance = 1 - expected**2
    # The true curvature can be far above the information, and a step that ignored it would overshoot.
    excess = max(2 * fitted * (fitted - value) / variance, 0.0) if expected == fitted else 0.0
    return shots * max(exact + beyond, 0.0), shots / variance, shots / variance * (1 + excess)


@inner
def _bessel(x: float) -> tuple[float, float]:
    """J₀(x) and J₁(x), to 1e-11. SciPy's cannot be called from code that is kept on disk."""
    size = abs(x)
    if size < 14:  # the means of cos(x·sin θ) and sin θ·sin(x·sin θ) over θ, by the midpoint rule
        zeroth = first = 0.0
        for node in range(10):
            sine = math.sin((node + 0.5) * math.pi / 20)
            zeroth, first = zeroth + math.cos(x * sine) / 10, first + sine * math.sin(x * sine) / 10
        return zeroth, first
    # Hankel's series, in which J_n is the real part of √(2/πx)·e^(i(x − nπ/2 − π/4))·Σ terms.
    term_0 = term_1 = sum_0 = sum_1 = math.sqrt(2 / (math.pi * size)) * cmath.exp(1j * (size - math.pi / 4))
    for order in range(1, 18):
        odd, factor = (2 * order - 1) ** 2, 1j / (8 * order * size)
        term_0, term_1 = term_0 * factor * -odd, term_1 * factor * (4 - odd)
        sum_0, sum_1 = sum_0 + term_0, sum_1 + term_1
    return sum_0.real, sum_1.imag if x > 0 else -sum_1.imag


@inner
def _add_satellites(
    row: np.ndarray, satellites: np.ndarray, parameters: np.ndarray, tone: int, jacobian: np.ndarray
) -> float:
    """The sum of a tone's satellites in one row of a table. Their derivatives go into that row's `jacobian`."""
    envelope, total = math.exp(-parameters[tone + col.RATE] * row[col.ENVELOPE]), 0.0
    for line in range(len(satellites)):
        place, time = len(parameters) - 2 * (len(satellites) - line), satellites[line, col.MULTIPLE] * row[col.TIME]
        angle = parameters[tone + col.OMEGA] * time + satellites[line, col.SHIFT] * row[col.TIME] - row[col.QUADRATURE]
        cos, sin = envelope * math.cos(angle), envelope * math.sin(angle)
        jacobian[place], jacobian[place + 1] = cos, -sin
        jacobian[tone + col.OMEGA] -= time * (parameters[place] * sin + parameters[place + 1] * cos)
        total += parameters[place] * cos - parameters[place + 1] * sin
    jacobian[tone + col.RATE] -= row[col.ENVELOPE] * total
    return total


@entry(uncompiled=array_forms.linearise, seconds=lambda table, *_: 5e-5 + 2e-7 * len(table))
def linearise(
    table: np.ndarray, satellites: np.ndarray, bessel: bool, parameters: np.ndarray, linear: np.ndarray
) -> float:
    """Fill `linear` with the model's linearisation at `parameters`, and return the deviance (χ² if Gaussian)."""
    terms = table.shape[1] - col.BASELINE
    first_term = len(parameters) - terms - 2 * len(satellites)
    deviance = 0.0
    for index in range(len(table)):
        fitted = 0.0
        for tone in range(0, first_term, col.PER_TONE):
            angle = parameters[tone + col.OMEGA] * table[index, col.TIME] - table[index, col.QUADRATURE]
            envelope = math.exp(-parameters[tone + col.RATE] * table[index, col.ENVELOPE])
            envelope *= table[index, col.MODULATION]
            # The slope of J₀ is −J₁, as that of cos is −sin, and a Bessel carrier has no sine part.
            cos, sin = _bessel(angle) if bessel else (math.cos(angle), math.sin(angle))
            cos, sin = envelope * cos, envelope * sin
            cosine, sine = parameters[tone + col.COSINE], parameters[tone + col.SINE]
            part = cosine * cos - sine * sin
            linear[index, col.JACOBIAN + tone + col.OMEGA] = -table[index, col.TIME] * (cosine * sin + sine * cos)
            linear[index, col.JACOBIAN + tone + col.RATE] = -table[index, col.ENVELOPE] * part
            linear[index, col.JACOBIAN + tone + col.COSINE] = cos
            linear[index, col.JACOBIAN + tone + col.SINE] = -sin
            fitted += part
        for term in range(terms):
            linear[index, col.JACOBIAN + first_term + term] = table[index, col.BASELINE + term]
            fitted += parameters[first_term + term] * table[index, col.BASELINE + term]
        if len(satellites):
            jacobian = linear[index, col.JACOBIAN :]
            fitted += _add_satellites(table[index], satellites, parameters, first_term - col.PER_TONE, jacobian)
        value, weight = table[index, col.VALUE], table[index, col.WEIGHT]
        loss, information, curvature = weight * (value - fitted) ** 2, weight, weight
        if table[index, col.SHOTS] > 0:
            loss, information, curvature = _binomial(value, fitted, table[index, col.SHOTS])
        linear[index, col.FITTED], linear[index, col.DEVIANCE] = fitted, loss
        linear[index, col.INFORMATION], linear[index, col.CURVATURE] = information, curvature
        deviance += loss
    return deviance


@inner(uncompiled=array_forms.solve)
def _solve(normal: np.ndarray, held: np.ndarray, step: np.ndarray, work: np.ndarray) -> None:
    """Solve the augmented system `normal` for `step`, whose entries are given where `held` is 1."""
    size = len(step)
    for row in range(size):
        for column in range(size + 1):
            work[row, column] = normal[row, column] * (1 - held[row])
        work[row, row] += held[row]
        work[row, size] += held[row] * step[row]
    for pivot in range(size):
        for row in range(size):
            factor = work[row, pivot] / work[pivot, pivot]
            if row != pivot and factor != 0:
                for column in range(pivot, size + 1):
                    work[row, column] -= factor * work[pivot, column]
    for row in range(size):
        step[row] = work[row, size] / work[row, row]


@inner(uncompiled=array_forms.weigh)
def _weigh(table: np.ndarray, linear: np.ndarray, weighted: np.ndarray) -> float:
    """Fill `weighted` with the Jacobian, and the residual as its last column. Returns the sum of the weights."""
    size, total = weighted.shape[1] - 1, 0.0
    for index in range(len(table)):
        total += table[index, col.WEIGHT]
        root = math.sqrt(linear[index, col.CURVATURE])
        for row in range(size):
            weighted[index, row] = root * linear[index, col.JACOBIAN + row]
        misfit = table[index, col.VALUE] - linear[index, col.FITTED]
        weighted[index, size] = linear[index, col.INFORMATION] * misfit / root
    return total


@inner
def _step(
    table: np.ndarray, linear: np.ndarray, parameters: np.ndarray, bounds: np.ndarray, damping: float, skip: int
) -> float:
    """Move `parameters` by one damped Newton step within `bounds`, and return the gain that it promises.

    The frequencies and rates among the first `skip` parameters stay as they are.
    """
    size = len(parameters)
    weighted = np.empty((len(table), size + 1))
    ridge = 1e-15 * _weigh(table, linear, weighted)  # keeps a parameter that the data do not see where it is
    normal = np.dot(weighted.T, weighted)
    work = np.zeros((size + 2, size + 1))
    held, step = work[size, :size], work[size + 1, :size]
    for row in range(size):
        normal[row, row] = normal[row, row] * (1 + damping) + ridge
        if bounds[0, row] == bounds[1, row] or (row < skip and row % col.PER_TONE < col.COSINE):
            held[row] = 1

    crossed = True
    while crossed:  # a parameter that would cross its bound stops there, and the others are solved for again
        _solve(normal, held, step, work)
        crossed = False
        for row in range(size):
            target = parameters[row] + step[row]
            if held[row] == 0 and (target < bounds[0, row] or target > bounds[1, row]):
                step[row] = min(max(target, bounds[0, row]), bounds[1, row]) - parameters[row]
                held[row], crossed = 1, True
    promise = 0.0
    for row in range(size):
        parameters[row] = min(max(parameters[row] + step[row], bounds[0, row]), bounds[1, row])
        promise += step[row] * normal[row, size]
    return abs(promise)


@entry(seconds=lambda table, satellites, bessel, starts, *_: starts.size * (1e-4 + 2e-7 * len(table)))
def descend(
    table: np.ndarray, satellites: np.ndarray, bessel: bool, starts: np.ndarray, bounds: np.ndarray, tolerance: float
) -> np.ndarray:
    """Move each row of `starts` to its local minimum within `bounds` (lower, upper), and return the deviances.

    A descent ends when a step promises less than the share `tolerance` of the deviance.
    """
    size = starts.shape[1]
    tones_end = size - (table.shape[1] - col.BASELINE) - 2 * len(satellites)
    nothing = size - size  # not a literal, for which Numba would compile _step a second time
    linear, trial_linear = np.zeros((len(table), col.JACOBIAN + size)), np.zeros((len(table), col.JACOBIAN + size))
    deviances, trial = np.zeros(len(starts)), np.zeros(size)
    for start in range(len(starts)):
        parameters = starts[start]
        deviance, damping = linearise(table, satellites, bessel, parameters, linear), 1e-6
        for iteration in range(MAX_ITERATIONS):
            for index in range(size):
                trial[index] = parameters[index]
            # The first step moves only the amplitudes, so a start needs none.
            first = iteration == 0
            promise = _step(table, linear, trial, bounds, 0.0 if first else damping, tones_end if first else nothing)
            if not first and promise <= tolerance * deviance + 1e-30:
                break
            reached = linearise(table, satellites, bessel, trial, trial_linear)
            if not first and not reached < deviance - promise / 2:
                # Near ω = 0 or Nyquist the valley bends, and refitting the amplitudes leads back into it.
                _step(table, trial_linear, trial, bounds, 0.0, tones_end)
                reached = linearise(table, satellites, bessel, trial, trial_linear)
            damping = damping / 10 if reached < deviance - promise / 4 else damping * 10
            if reached < deviance:
                for index in range(size):
                    parameters[index] = trial[index]
                deviance, linear, trial_linear = reached, trial_linear, linear
            if damping > 1e6:
                break
        deviances[start] = deviance
    return deviances


@entry(uncompiled=array_forms.periodogram, seconds=lambda overlap, *_: 1e-8 * overlap.size)
def periodogram(overlap: np.ndarray, form: np.ndarray, positive: bool, gains: np.ndarray) -> None:
    """Fill `gains` with the quadratic form a·x² + b·y² + c·x·y of each overlap x + iy. `form` holds a, b and c."""
    for rate in range(len(gains)):
        for index in range(gains.shape[1]):
            x, y = overlap[rate, index].real, overlap[rate, index].imag
            x = max(x, 0.0) if positive else x  # the amplitude cannot be negative
            gain = form[0, rate, index] * x * x + form[1, rate, index] * y * y + form[2, rate, index] * x * y
            gains[rate, index] = gain if gain > 0 else 0.0


@entry(uncompiled=array_forms.summits, seconds=lambda gains, *_: 1e-8 * gains.size)
def summits(gains: np.ndarray, omegas: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """One row (ω, rate, gain) for each local maximum over ω of the best rate's gain, and for each rate's own best.

    With few samples one summit can hide two minima, which different rates lead to.
    """
    count = len(omegas)
    ridge, best_rate, best_index = np.zeros(count), np.zeros(count, np.int64), np.zeros(len(rates), np.int64)
    for rate in range(len(rates)):
        for index in range(count):
            if gains[rate, index] > ridge[index]:
                ridge[index], best_rate[index] = gains[rate, index], rate
            if gains[rate, index] > gains[rate, best_index[rate]]:
                best_index[rate] = index
    found, total = np.empty((count // 2 + 1 + len(rates), 3)), 0
    for index in range(count):
        rises = index == 0 or ridge[index] >= ridge[index - 1]
        summit = rises and (index == count - 1 or ridge[index] > ridge[index + 1])
        for rate in range(len(rates)):
            if best_index[rate] == index or (summit and best_rate[index] == rate):
                found[total, 0], found[total, 1], found[total, 2] = omegas[index], rates[rate], gains[rate, index]
                total += 1
    return found[:total]


@entry(uncompiled=array_forms.without_values, seconds=lambda table: 1e-8 * len(table))
def without_values(table: np.ndarray) -> np.ndarray:
    """A copy of a table with no values, and with weights up to 1 that are rounded so that their unit leaves no mark."""
    design, largest = table.copy(), 0.0
    for index in range(len(table)):
        largest = max(largest, table[index, col.WEIGHT])
    for index in range(len(table)):
        design[index, col.VALUE], design[index, col.WEIGHT] = 0.0, np.float32(table[index, col.WEIGHT] / largest)
    return design
