"""`reconstruct`: choose ε, run a solver, and accept its answer only on proof."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import as_number, from_rows
from .._display import Displayed, Document, Line, Picture, Section, Table, draw_fits, draw_panels, number, user_axes
from .problem import NEGLIGIBLE, PsdProblem, Solution, make_psd_problem, scale_problem
from .sequence import gram_eigenvalues

# What an answer must be proved to, relative to the largest sample: its duality gap, and how far it may lie past ε.
TOLERANCE = {"structured": 1e-7, "cvxpy": 1e-5}
# Past this size cvxpy takes many minutes.
MAX_CVXPY_SIZE = 256


class InfeasibleError(ValueError):
    """No PSD sequence lies within ε of the data.

    Attributes:
        epsilon: The ε that was given.
        smallest_epsilon: The least ε for which one does.

    Example:
        >>> from ghzsense.reconstruction import InfeasibleError, reconstruct
        >>> try:
        ...     reconstruct([1, 2], epsilon=0.1)
        ... except InfeasibleError as error:
        ...     print(round(error.smallest_epsilon, 3))
        0.707
    """

    def __init__(self, epsilon: float, smallest_epsilon: float) -> None:
        super().__init__(epsilon, smallest_epsilon)
        self.epsilon = epsilon
        self.smallest_epsilon = smallest_epsilon

    def __str__(self) -> str:
        return (
            f"no positive semidefinite sequence lies within `epsilon={self.epsilon}` of the data: the smallest "
            f"feasible epsilon is {self.smallest_epsilon}. Use at least that, or leave `epsilon` out to have it chosen"
        )


class _UnprovedError(RuntimeError):
    """A solver's answer failed its certificate."""


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Displayed):
    """A PSD sequence and its line spectrum: values[k] = Σ weights·e^(i·frequencies·k).

    Attributes:
        values: G_0 … G_(size−1), real if the data were.
        frequencies: In rad per step, ascending in (−π, π]. Real data have a line at each of ±ω.
        weights: The positive weight of each line. They sum to G_0.
        rank: The rank of the Gram matrix, which is the number of lines, or `size` if there are more.
        residual: The weighted distance from the data, in their units.
        gap: A proved bound on how far the objective (G_0, or the residual) is above its optimum, in the same units.
        epsilon: The radius used. If none was given and G_0 is not being minimised, the residual.
        objective: "trace" or "nearest".
        solver: "structured" or "cvxpy", whichever gave this answer.
        handover: Why the structured solver handed over to cvxpy, or None if it did not.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import reconstruct
        >>> found = reconstruct(np.cos(0.5 * np.arange(8)))
        >>> found.rank, found.frequencies.round(3).tolist(), found.weights.round(3).tolist()
        (2, [-0.5, 0.5], [0.5, 0.5])
    """

    values: np.ndarray
    frequencies: np.ndarray
    weights: np.ndarray
    rank: int
    residual: float
    gap: float
    epsilon: float
    objective: str
    solver: str
    handover: str | None
    _problem: PsdProblem | None = field(default=None, repr=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A flat row for each grid point, ready for `pandas.DataFrame`: its index, and the parts of its value."""
        parts = {"value": np.real, "value_y": np.imag} if np.iscomplexobj(self.values) else {"value": np.real}
        return [
            {"index": index} | {name: float(part(value)) for name, part in parts.items()}
            for index, value in enumerate(self.values)
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw the samples and the sum of the lines through them, in the style that Matplotlib is set to.

        Args:
            ax: The Matplotlib axes to draw into. By default those of a new pyplot figure.

        Returns:
            The axes.

        Example:
            >>> reconstruct([1.0, 0.5, -0.5, -1.0]).plot().get_xlabel()
            'index k'
        """
        return user_axes(ax, self._draw)

    def _draw(self, panel: Any) -> None:
        def curve(k: np.ndarray) -> np.ndarray:
            total = np.exp(1j * np.outer(k, self.frequencies)) @ self.weights
            return total if np.iscomplexobj(self.values) else total.real

        places, samples = _observed(self._problem) if self._problem else (np.arange(len(self.values)), self.values)
        whole = (0, len(self.values) - 1)
        draw_fits(panel, places, samples, None, {"PSD reconstruction": curve}, math.pi, window=whole)
        panel.set(xlabel="index k", ylabel="G")

    def _document(self) -> Document:
        strongest = np.argsort(-self.weights, kind="stable")[:8]
        rows = [[number(self.frequencies[line], 6), number(self.weights[line], 4)] for line in strongest]
        picture = Picture("reconstruction", lambda: draw_panels([self._draw], simulated=None))
        return Document(
            heading=f"PSD reconstruction of {len(self.values)} points ({self.objective}), of rank {self.rank}",
            answer=[
                Line("residual", f"{number(self.residual)}, with ε = {number(self.epsilon)}"),
                Line("solver", f"{self.solver}, within {number(self.gap, 1)} of the optimum"),
            ],
            table=Table("", ["strongest lines (rad per step)", "weight"], rows, labels=0) if rows else None,
            sections=[Section("The samples and their reconstruction", pictures=[picture])],
        )

    @cached_property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of the Gram matrix of `values`. Found on first use, as it can outlast the solve.

        Returns:
            The eigenvalue, in the units of `values`. It is negative only by rounding.

        Example:
            >>> from ghzsense.reconstruction import reconstruct
            >>> round(reconstruct([1, 0.5], objective="nearest").min_eigenvalue, 6)
            0.5
        """
        return float(gram_eigenvalues(self.values)[0])


def reconstruct(
    values: ArrayLike,
    *,
    indices: ArrayLike | None = None,
    size: int | None = None,
    epsilon: float | None = None,
    sigma: ArrayLike | None = None,
    objective: str = "trace",
    solver: str = "auto",
    g0: float | None = None,
) -> Reconstruction:
    """Find a sequence G with a PSD Toeplitz Gram matrix and residual = √(Σ w_k²·|G_k − values_k|²) ≤ ε.

    Args:
        values: The observed samples, real or complex.
        indices: Their distinct places on the grid, in any order. By default 0, 1, 2, ….
        size: The number of grid points, at most MAX_SIZE. By default the grid ends at the last sample.
        epsilon: The radius ε, in the data's units. By default rms(σ)·√(n + 2√(2n)) for n real numbers observed.
            With no sigma, or if that is infeasible, it is twice the residual of the nearest PSD sequence,
            but at most halfway from that residual to the length of the data.
        sigma: The standard deviation of each quadrature, for all samples or for each. A complex sigma holds that of
            the real part and that of the imaginary part. It sets the weights w_k = rms(σ)/σ_k, which otherwise are 1.
        objective: "trace" minimises G_0, which favours few tones and shrinks them. "nearest" minimises the residual.
            If index 0 is not observed, many sequences fit exactly, and "nearest" gives the one of least G_0.
        solver: "auto" runs the structured solver and hands over to cvxpy if its answer cannot be proved.
            "structured" and "cvxpy" run that one alone.
        g0: A known G_0. It fixes the trace, so both objectives give the nearest sequence with that G_0.

    Returns:
        The sequence on the whole grid, its line spectrum and its duality gap.

    Raises:
        InfeasibleError: No PSD sequence lies within the `epsilon` that was given.
        ValueError: An argument is malformed, or the grid is too large.
        RuntimeError: No solver could prove its answer.

    Example:
        >>> import numpy as np
        >>> from ghzsense.reconstruction import reconstruct
        >>> observed = np.array([0, 1, 3, 4, 7])
        >>> found = reconstruct(np.cos(0.5 * observed), indices=observed, epsilon=1e-6)
        >>> bool(np.allclose(found.values, np.cos(0.5 * np.arange(8)), atol=1e-4))
        True
    """
    if objective not in ("trace", "nearest"):
        raise ValueError(f"unknown objective {objective!r}: use 'trace' or 'nearest'")
    if solver not in ("auto", "structured", "cvxpy"):
        raise ValueError(f"unknown solver {solver!r}: use 'auto', 'structured' or 'cvxpy'")
    epsilon = None if epsilon is None else as_number(epsilon, "epsilon", least=0)
    problem = make_psd_problem(values, indices, size, sigma, g0)
    fits_cvxpy = problem.size <= MAX_CVXPY_SIZE
    if solver == "cvxpy" and not fits_cvxpy:
        raise ValueError(
            f"cvxpy is limited to {MAX_CVXPY_SIZE} grid points, and this grid has {problem.size}: use `solver='auto'`"
        )
    try:
        return _reconstruct(problem, epsilon, objective, "structured" if solver == "auto" else solver, None)
    except _UnprovedError as error:
        if solver != "auto":
            raise
        if not fits_cvxpy:
            raise RuntimeError(f"{error}, and the grid is too large for cvxpy: try a larger `epsilon`") from error
        return _reconstruct(problem, epsilon, objective, "cvxpy", str(error))


class LineReader:
    """The line spectra of one set of samples under trial envelopes.

    Dividing the samples and their errors by an envelope leaves the weighted data as they are and only scales the
    weights, so each trial costs one solve and no further checks. The arguments are those of `reconstruct`,
    with the indices ascending.
    """

    def __init__(self, values: np.ndarray, indices: np.ndarray, sigma: np.ndarray | None) -> None:
        self.problem, self.indices = scale_problem(values, indices, int(indices[-1]) + 1, sigma, None), indices

    def lines(self, envelope: np.ndarray, objective: str) -> list[tuple[float, float]]:
        """The (weight, frequency) of the lines of samples/envelope, in rad per step. A real tone is one line.

        Raises:
            RuntimeError: The structured solver could not prove its answer.
        """
        weight = self.problem.weight.reshape(-1, self.problem.size).copy()
        weight[:, self.indices] *= envelope
        problem = self.problem._replace(weight=weight.ravel())
        nearest = objective == "nearest"
        fit = _nearest(problem, None, "structured") if nearest else _choose_and_solve(problem, None, "structured")[0]
        return list(zip(fit.masses.tolist(), fit.frequencies.tolist(), strict=True))


@cache
def _load(solver: str) -> Callable[[PsdProblem, float | None], Solution]:
    """Numba and cvxpy are slow to import, so each waits until it is needed."""
    return import_module(".structured" if solver == "structured" else ".general", __package__).solve


def _reconstruct(
    problem: PsdProblem, epsilon: float | None, objective: str, solver: str, handover: str | None
) -> Reconstruction:
    minimise_g0 = objective == "trace" and problem.g0 is None
    if minimise_g0:
        fit, radius = _choose_and_solve(problem, epsilon, solver)
        gap = (float(fit.sequence[0]) - fit.least_g0) * problem.scale
    else:
        fit = _nearest(problem, epsilon, solver)
        radius, gap = fit.residual, (fit.residual - fit.least_residual) * problem.distance_scale
    frequencies, weights = _lines(fit, problem)
    return Reconstruction(
        values=from_rows(fit.sequence * problem.scale, problem.size),
        frequencies=frequencies,
        weights=weights,
        rank=min(len(weights), problem.size),
        residual=fit.residual * problem.distance_scale,
        gap=max(gap, 0.0),
        epsilon=radius * problem.distance_scale if epsilon is None else epsilon,
        objective=objective,
        solver=solver,
        handover=handover,
        _problem=problem,
    )


def _observed(problem: PsdProblem) -> tuple[np.ndarray, np.ndarray]:
    """The places on the grid that have a sample, and the samples."""
    places = problem.weight[: problem.size].nonzero()[0]
    return places, from_rows(problem.target * problem.scale / np.maximum(problem.weight, 1e-300), problem.size)[places]


def _choose_and_solve(problem: PsdProblem, epsilon: float | None, solver: str) -> tuple[Solution, float]:
    """The sequence of least G₀, and the radius that it was sought in."""
    radius = problem.noise_radius if epsilon is None else epsilon / problem.distance_scale
    if radius is not None and (fit := _least_g0(problem, radius, solver)):
        return fit, radius
    nearest = _nearest(problem, epsilon, solver)
    if radius is None and problem.weight[0] == 0:
        return nearest, 0.0
    if radius is None or (epsilon is None and nearest.residual > radius):
        radius = _radius_from_data(problem, nearest)
    # A ball that only touches the PSD cone has no dual vector to prove the optimum with, so it is widened a little.
    widened = max(radius, nearest.residual + TOLERANCE[solver] / 100) if nearest.least_residual > 0 else radius
    if fit := _least_g0(problem, widened, solver):
        return fit, radius
    raise _UnprovedError(f"the {solver} solver could not prove that it had found the least trace")


def _least_g0(problem: PsdProblem, radius: float, solver: str) -> Solution | None:
    """The sequence of least G₀ within `radius`, if the solver can prove one."""
    fit = _load(solver)(problem, min(radius, 1e100))
    inside = fit.least_residual <= radius + NEGLIGIBLE and fit.residual <= radius + TOLERANCE[solver]
    return fit if inside and fit.sequence[0] - fit.least_g0 <= TOLERANCE[solver] else None


def _nearest(problem: PsdProblem, epsilon: float | None, solver: str) -> Solution:
    """The nearest PSD sequence, unless it is proved to be farther than `epsilon`."""
    if problem.weight[0] == 0 and problem.g0 is None:
        # A G₀ that is free to grow makes any data PSD. The least such G₀ picks one of the exact fits.
        if fit := _least_g0(problem, 0.0, solver):
            return fit
        raise _UnprovedError(f"the {solver} solver could not prove that it had found the exact fit of least trace")
    fit = _load(solver)(problem, None)
    gap = fit.residual - fit.least_residual
    if not gap <= TOLERANCE[solver]:
        raise _UnprovedError(f"the {solver} solver left a relative duality gap of {gap:.1e} on the nearest sequence")
    if epsilon is not None and fit.least_residual > epsilon / problem.distance_scale + NEGLIGIBLE:
        raise InfeasibleError(epsilon, _round_up(fit.residual * problem.distance_scale))
    return fit


def _radius_from_data(problem: PsdProblem, nearest: Solution) -> float:
    """Projection removes about half of the noise's length. The second limit keeps zero out of the ball."""
    if nearest.least_residual <= NEGLIGIBLE:
        return 0.0
    return min(2 * nearest.residual, (nearest.residual + math.sqrt(problem.target @ problem.target)) / 2)


def _round_up(number: float) -> float:
    """Nine digits that are not less than the number, so that the figure in a message can be typed back in."""
    return float(f"{number * (1 + 1e-8):.8e}")


def _lines(fit: Solution, problem: PsdProblem) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided line spectrum. For a few tones, plain Python is several times faster than NumPy."""
    real, lines = len(fit.sequence) == problem.size, []
    for frequency, mass in zip(fit.frequencies.tolist(), fit.masses.tolist(), strict=True):
        if real and 0 < frequency < math.pi:
            lines += [(-frequency, mass / 2), (frequency, mass / 2)]
        else:
            lines.append((math.pi - (math.pi - frequency) % math.tau, mass))
    lines.sort()
    return np.array([line[0] for line in lines]), np.array([line[1] * problem.scale for line in lines])
