"""The same programs as general semidefinite ones, solved through cvxpy."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from .certificate import certify
from .problem import PsdProblem, Solution, fit_sequence

# Clarabel is the more accurate, but its time grows as the sixth power of the size. Between these two sizes
# it runs only when SCS converges slowly, and past the second it does not run.
CLARABEL_FIRST, CLARABEL_AT_ALL = 24, 64
SECONDS = 60.0


def solve(problem: PsdProblem, radius: float | None) -> Solution:
    """The sequence of least G₀ within `radius`, or the nearest one if there is no radius or nothing within it."""
    size, rows = problem.size, len(problem.target)
    unknown, misfit = cp.Variable(rows), cp.Variable(rows)
    link = misfit == problem.target - cp.multiply(problem.weight, unknown)
    constraints = [link, cp.reshape(_gram_map(size, rows) @ unknown, (size, size), order="C") >> 0]
    if rows > size:
        constraints.append(unknown[size] == 0)
    if problem.g0 is not None:
        constraints.append(unknown[0] == problem.g0)
    if radius is not None:
        constraints.append(cp.norm(misfit) <= radius)
    program = cp.Problem(cp.Minimize(cp.norm(misfit) if radius is None else unknown[0]), constraints)
    if not _run(program, size):
        if radius is None:
            raise RuntimeError(f"cvxpy found no nearest PSD sequence: its status is {program.status}")
        return solve(problem, None)._replace(least_g0=0.0)  # that bound was for a radius of zero

    fit = fit_sequence(problem, np.asarray(unknown.value), 1e-7)
    dual = -np.asarray(link.dual_value, dtype=float)
    # At the optimum the dual polynomial is highest at the tones, so its mean over them is its maximum.
    level = float((dual * problem.weight) @ fit.sequence / fit.sequence[0]) if len(fit.masses) else 0.0
    g0 = -1.0 if problem.g0 is None else problem.g0
    least_residual, least_g0 = certify(problem.target, problem.weight, size, dual, level, radius or 0.0, g0)
    return fit._replace(least_residual=least_residual, least_g0=least_g0)


def _run(program: cp.Problem, size: int) -> bool:
    with warnings.catch_warnings():
        # The answer's accuracy is measured afterwards.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            if size > CLARABEL_FIRST:
                iterations = 2500 if size <= CLARABEL_AT_ALL else 100_000
                program.solve(cp.SCS, eps=1e-9, max_iters=iterations, time_limit_secs=SECONDS)
            if size <= CLARABEL_AT_ALL and program.status not in (cp.OPTIMAL, cp.INFEASIBLE):
                program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10, time_limit=SECONDS)
        except cp.SolverError:
            return False
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def _gram_map(size: int, rows: int) -> sparse.csr_array:
    """The linear map from a sequence to a real symmetric matrix with the eigenvalues of its Gram matrix T.

    That matrix is Re T + (Im T)·J, where J reverses the columns. It has half the order of the usual real embedding.
    """
    entries, lag = np.arange(size * size), np.arange(size)[:, None] - np.arange(size)
    matrix = sparse.csr_array((np.ones(size * size), (entries, np.abs(lag).ravel())), shape=(size * size, rows))
    if rows > size:
        lag = lag[:, ::-1].ravel()
        matrix += sparse.csr_array((np.sign(lag), (entries, size + np.abs(lag))), shape=matrix.shape)
    return matrix
