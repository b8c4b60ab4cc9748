"""The PSD programs written directly in cvxpy, and seeded problems to try them on. Shares no code with the product."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse


def draw_problem(seed: int, largest: int = 64) -> dict[str, Any]:
    """Arguments for `reconstruct`: simulated tones, damped tones or pure noise, at a scale from 1e-6 to 1e6."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, largest + 1))
    kind = rng.choice(["tones", "damped", "noise"], p=[0.45, 0.35, 0.2])
    is_complex, count = rng.random() < 0.35, int(rng.integers(1, 6))
    rates = 1j * rng.uniform(-np.pi, np.pi, count) - (kind == "damped") * rng.uniform(0, 3 / size, count)
    signal = np.exp(np.outer(np.arange(size), rates)) @ rng.uniform(0.2, 1, count) * (kind != "noise")
    level = 1.0 if kind == "noise" else rng.choice([0, 1e-4, 1e-2, 0.03, 0.1, 0.3])
    sigma = level * (rng.uniform(0.3, 3, size) if rng.random() < 0.25 else np.ones(size))
    values = signal + sigma * (rng.normal(size=size) + 1j * rng.normal(size=size))
    kept = max(2, int(size * rng.uniform(0.3, 0.95))) if rng.random() < 0.4 else size
    indices, scale = rng.permutation(size)[:kept], 10 ** rng.uniform(-6, 6)

    problem = {"values": scale * (values if is_complex else values.real)[indices], "indices": indices, "size": size}
    if np.ptp(sigma):
        problem["sigma"] = scale * sigma[indices]
    if rng.random() < 0.3:
        problem["objective"] = "nearest"
    else:
        noise = np.linalg.norm(sigma[indices]) * np.sqrt(1 + is_complex)
        problem["epsilon"] = scale * noise * rng.uniform(0.2, 1.3) * (rng.random() < 0.9)
    if rng.random() < 0.1:
        problem["g0"] = scale * (signal[0].real or 1.0)
    return problem


def toeplitz(column: cp.Expression, *, antisymmetric: bool = False) -> cp.Expression:
    """One sparse map builds the matrix, which is the form that cvxpy compiles and solves fastest."""
    size = column.size
    lag = (np.arange(size)[:, None] - np.arange(size)).ravel()
    signs = np.sign(lag) if antisymmetric else np.ones(size * size)
    spread = sparse.csr_array((signs, (np.arange(size * size), np.abs(lag))), shape=(size * size, size))
    return cp.reshape(spread @ column, (size, size), order="C")


def optimum(problem: dict[str, Any]) -> tuple[float, float | None]:
    """The least residual, and the least G₀ within ε if that is the objective and ε is feasible, at tight tolerances."""
    scale = np.abs(problem["values"]).max()
    values, indices, size = problem["values"] / scale, problem["indices"], problem["size"]
    sigma = problem.get("sigma", np.ones(len(values)))
    weights = np.sqrt(np.mean(sigma**2)) / sigma
    real = cp.Variable(size)
    gram, misfit = toeplitz(real), cp.multiply(weights, real[indices] - values.real)
    constraints = [real[0] == problem["g0"] / scale] if "g0" in problem else []
    if np.iscomplexobj(values):
        imaginary = cp.Variable(size)
        skew = toeplitz(imaginary, antisymmetric=True)
        # The Hermitian Toeplitz matrix is unitarily similar to this real one of the same order.
        gram = gram + skew[:, ::-1]
        misfit = cp.hstack([misfit, cp.multiply(weights, imaginary[indices] - values.imag)])
        constraints.append(imaginary[0] == 0)
    constraints.append(gram >> 0)

    distance = 0.0
    if "g0" in problem or 0 in indices:
        distance = _solve(cp.Problem(cp.Minimize(cp.norm(misfit)), constraints))
    radius = problem.get("epsilon", 0.0) / scale
    if "epsilon" not in problem or "g0" in problem or distance > radius + 1e-7:
        return distance * scale, None
    if radius == 0 and 0 in indices:
        return distance * scale, float(values[indices == 0][0].real * scale)
    ball = cp.norm(misfit) <= radius if radius else misfit == 0
    return distance * scale, _solve(cp.Problem(cp.Minimize(real[0]), [*constraints, ball])) * scale


def _solve(program: cp.Problem) -> float:
    """SCS is the faster, and Clarabel finishes what it cannot."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        program.solve(cp.SCS, eps=1e-10, max_iters=3000)
        if program.status != cp.OPTIMAL:
            program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return float(program.value)
