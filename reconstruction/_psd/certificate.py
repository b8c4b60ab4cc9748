"""Lower bounds from duality, valid for any dual vector z.

Let q(ω) = ⟨z, weighted tone at ω⟩ stay under Q on the whole circle. Then ⟨z, weighted G⟩ ≤ Q·G₀ for every PSD
sequence G, and so ⟨z, target⟩ ≤ Q·G₀ + ‖z‖·residual. That bounds G₀ given the residual, and the residual given G₀.
"""

import math

import numpy as np

from .._compile import dot, entry, inner
from . import array_forms

CELLS_PER_SAMPLE = 6
# Allowed for in every sum. Without it, a bound that is the ratio of two cancelling sums could be anything.
ROUNDING = 4e-16
# For each cell. Stopping early loosens the bound, and never breaks it.
MAX_SPLITS, MAX_DEPTH = 4096, 32


@inner
def make_grid(size: int, rows: int) -> np.ndarray:
    """ω, cos ω and sin ω over the circle, or over its upper half for real data."""
    cells = CELLS_PER_SAMPLE * rows // 2
    grid = np.empty((3, cells + 1))
    for j in range(cells + 1):
        grid[0, j] = j / cells * math.pi * (rows // size)
        grid[1, j] = math.cos(grid[0, j])
        grid[2, j] = math.sin(grid[0, j])
    return grid


@inner(uncompiled=array_forms.write_series)
def _write_series(dual: np.ndarray, weight: np.ndarray, series: np.ndarray) -> tuple[float, float]:
    """Fill `series` with the coefficients of q's cosines and sines, and return bounds on |q| and on |q⁗|."""
    size, total, fourth = series.shape[1], 0.0, 0.0
    for k in range(size):
        series[0, k] = dual[k] * weight[k]
        series[1, k] = dual[size + k] * weight[size + k] if len(dual) > size else 0.0
        amplitude = math.sqrt(series[0, k] ** 2 + series[1, k] ** 2)
        total, fourth = total + amplitude, fourth + float(k * k) ** 2 * amplitude
    return total, fourth


@inner(uncompiled=array_forms.evaluate)
def _evaluate(series: np.ndarray, cosines: np.ndarray, sines: np.ndarray, work: np.ndarray) -> None:
    """Horner's rule at many ω at once. Leaves q(ω) in work[0] and q′(ω) in work[2]."""
    real, imaginary, slope, slope_imaginary = work[0], work[1], work[2], work[3]
    for j in range(len(cosines)):
        real[j] = imaginary[j] = slope[j] = slope_imaginary[j] = 0.0
    for k in range(series.shape[1] - 1, -1, -1):
        even, odd = series[0, k], series[1, k]
        for j in range(len(cosines)):
            c, s = cosines[j], sines[j]
            real[j], imaginary[j] = real[j] * c - imaginary[j] * s + even, real[j] * s + imaginary[j] * c - odd
        for j in range(len(cosines)):
            c, s, a, b = cosines[j], sines[j], slope[j], slope_imaginary[j]
            slope[j], slope_imaginary[j] = a * c - b * s + k * odd, a * s + b * c + k * even


@inner(uncompiled=array_forms.open_cells)
def _open_cells(ends: np.ndarray, width: float, margin: float, level: float) -> tuple[np.ndarray, int]:
    """The cells in which q may reach `level` or its highest value on the grid, and the place of that value.

    A cubic rises above the higher of its ends by at most 4/27 of their slopes, and q is within `margin` of its cubic.
    """
    highest = 0
    for cell in range(ends.shape[1]):
        highest = cell if ends[0, cell] > ends[0, highest] else highest
    cells, count = np.empty(ends.shape[1], np.int64), 0
    for cell in range(ends.shape[1] - 1):
        top = max(ends[0, cell], ends[0, cell + 1]) + width / 6 * (abs(ends[2, cell]) + abs(ends[2, cell + 1])) + margin
        if not top < min(level, ends[0, highest]):
            cells[count] = cell
            count += 1
    return cells[:count], highest


@inner
def _cubic_peak(left: float, left_slope: float, right: float, right_slope: float) -> tuple[float, float]:
    """Place and height of the local maximum in [0, 1] of the cubic with these ends, or a height of −∞."""
    square = 3 * (right - left) - 2 * left_slope - right_slope
    cube = left_slope + right_slope - 2 * (right - left)
    discriminant = square * square - 3 * cube * left_slope
    if discriminant > 0 and (square < 0 or cube != 0):
        root = math.sqrt(discriminant)
        place = left_slope / (root - square) if square < 0 else -(root + square) / (3 * cube)
        if -1e-9 <= place <= 1 + 1e-9:
            return place, left + place * (left_slope + place * (square + place * cube))
    return 0.0, -math.inf


@inner
def _bound_cell(
    left: float, left_slope: float, right: float, right_slope: float, fourth: float
) -> tuple[float, float, float]:
    """For q on [0, 1] with |q⁗| ≤ `fourth`: the place and height of the peak of its cubic, and an upper bound on q.

    The cubic that shares q's values and slopes at the ends is off by at most fourth·s²(1−s)²/24. Dropping a factor
    s or 1−s from that leaves a cubic again, and a bound that is all but exact at one end.
    """
    place, height = _cubic_peak(left, left_slope, right, right_slope)
    if place < 0.5 if height > -math.inf else left > right:
        _, raised = _cubic_peak(left, left_slope, right, right_slope - fourth / 24)
    else:
        _, raised = _cubic_peak(left, left_slope + fourth / 24, right, right_slope)
    return place, height, min(max(left, right, raised), max(left, right, height) + fourth / 384)


@inner
def scan(
    dual: np.ndarray, weight: np.ndarray, size: int, grid: np.ndarray, level: float, slack: float, peaks: np.ndarray
) -> tuple[float, int]:
    """An upper bound on q over the whole circle, and the number of peaks above `level` written to `peaks` as (ω, q).

    Each cell of the grid is split, at its peak if it has one, until its bound is under `level + slack`
    or is close beside its height over `level`. The slack grows with the highest peak, beside which low ones can wait.
    """
    series = np.empty((2, size))
    total, fourth = _write_series(dual, weight, series)
    ends, middle, point = np.empty((4, grid.shape[1])), np.empty((4, 1)), np.empty((2, 1))
    _evaluate(series, grid[1], grid[2], ends)
    cells, highest = _open_cells(ends, grid[0, 1], fourth * grid[0, 1] ** 4 / 384, level)
    # `float` changes nothing in compiled code. Python's own numbers are several times quicker than NumPy's.
    level, slack = float(level), float(max(slack, (ends[0, highest] - level) / 8))

    ceiling, count = -math.inf, 0
    pending = np.empty((MAX_DEPTH + 1, 3))  # the right ends still to reach: ω, q, q′
    for cell in cells:
        start, left, left_slope = float(grid[0, cell]), float(ends[0, cell]), float(ends[2, cell])
        pending[0, 0], pending[0, 1], pending[0, 2] = grid[0, cell + 1], ends[0, cell + 1], ends[2, cell + 1]
        depth = splits = 0
        while depth >= 0:
            stop, right, right_slope = float(pending[depth, 0]), float(pending[depth, 1]), float(pending[depth, 2])
            width = stop - start
            place, height, top = _bound_cell(left, left_slope * width, right, right_slope * width, fourth * width**4)
            doubt = top - max(left, right, height)
            unsettled = top > level + slack and doubt > max((top - level) / 20, slack / 10)
            if unsettled and splits < MAX_SPLITS and depth < MAX_DEPTH:
                cut = start + width * (place if 1e-6 < place < 1 - 1e-6 else 0.5)
                point[0, 0], point[1, 0] = math.cos(cut), math.sin(cut)
                _evaluate(series, point[0], point[1], middle)
                depth, splits = depth + 1, splits + 1
                pending[depth, 0], pending[depth, 1], pending[depth, 2] = cut, middle[0, 0], middle[2, 0]
                continue
            ceiling, slack = max(ceiling, top), max(slack, (top - level) / 8)
            if height > level + slack and count < len(peaks):
                peaks[count, 0], peaks[count, 1] = start + place * width, height
                count += 1
            start, left, left_slope, depth = stop, right, right_slope, depth - 1
    if count == 0 and len(peaks) > 0 and ends[0, highest] > level + slack:
        # A q that is constant but for rounding shows no peak.
        peaks[0, 0], peaks[0, 1], count = grid[0, highest], ends[0, highest], 1
    return ceiling + ROUNDING * math.sqrt(size) * total, count


@inner
def bounds(
    target: np.ndarray, weight: np.ndarray, dual: np.ndarray, ceiling: float, radius: float, g0: float
) -> tuple[float, float]:
    """The least residual of any PSD sequence (with this G₀, unless g0 < 0), and the least G₀ of any within `radius`."""
    overlap, length = dot(dual, target), math.sqrt(dot(dual, dual))
    for k in range(len(dual)):
        overlap -= 2 * ROUNDING * abs(dual[k] * target[k])
    least_residual = least_g0 = 0.0
    if ceiling > 0:
        least_g0 = max(0.0, (overlap - radius * length) / ceiling)
    if g0 >= 0:
        overlap -= g0 * ceiling
    elif weight[0] > 0:
        # Lowering the constant term of q by Q gives a dual vector whose Q is zero.
        shift = max(ceiling, 0.0) / weight[0]
        overlap -= shift * target[0]
        length = math.sqrt(dot(dual[1:], dual[1:]) + (dual[0] - shift) ** 2)
        least_g0 = max(least_g0, (target[0] - radius) / weight[0])
    else:
        overlap = 0.0
    if overlap > 0 and length > 0:
        least_residual = overlap / length
    return least_residual, least_g0


@entry
def certify(
    target: np.ndarray, weight: np.ndarray, size: int, dual: np.ndarray, level: float, radius: float, g0: float
) -> tuple[float, float]:
    """`bounds` for a dual vector from elsewhere, whose q peaks at `level` or a little above."""
    slack = 1e-13 * math.sqrt(dot(dual, dual))
    ceiling, _ = scan(dual, weight, size, make_grid(size, len(dual)), level, slack, np.empty((0, 2)))
    return bounds(target, weight, dual, ceiling, radius, g0)
