import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ghzsense.reconstruction._psd import InfeasibleError, reconstruct, structured
from ghzsense.reconstruction._psd.certificate import certify

ORACLE = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "solver_oracle.py"))
NOISY = np.cos(0.5 * np.arange(12)) + 0.05 * np.random.default_rng(0).normal(size=12)


@pytest.mark.parametrize("seed", range(40))
def test_both_solvers_agree_with_the_oracle(seed):
    problem = ORACLE["draw_problem"](seed, largest=20)
    distance, least_g0 = ORACLE["optimum"](problem)
    scale = np.abs(problem["values"]).max()
    for solver, tolerance in [("structured", 1e-6 * scale), ("cvxpy", 1e-5 * scale)]:
        if distance > problem.get("epsilon", np.inf) + 1e-7 * scale:
            with pytest.raises(InfeasibleError) as caught:
                reconstruct(**problem, solver=solver)
            assert caught.value.smallest_epsilon == pytest.approx(distance, abs=tolerance)
        else:
            result = reconstruct(**problem, solver=solver)
            excess = result.residual - distance if least_g0 is None else result.values[0].real - least_g0
            assert abs(excess) <= tolerance


@given(seed=st.integers(0, 10**6), size=st.integers(2, 40), parts=st.integers(1, 2))
def test_the_certificate_finds_the_maximum_between_grid_points(seed, size, parts):
    # For this dual vector q is the Dirichlet kernel about one frequency, so its maximum is known.
    frequency = np.random.default_rng(seed).uniform(0, np.pi)
    phases = frequency * np.arange(size)
    dual = np.r_[np.cos(phases), np.sin(phases)][: parts * size]
    dual[0] = 0
    if parts == 1:
        maximum = max(
            np.polynomial.Chebyshev(dual)(np.r_[-1, 1, np.polynomial.Chebyshev(dual).deriv().roots().real.clip(-1, 1)])
        )
    else:
        maximum = size - 1
    weight = np.r_[0, np.ones(len(dual) - 1)]
    for level in (0.0, maximum):
        _, least_g0 = certify(dual, weight, size, dual, level, 0.0, -1.0)
        ceiling = dual @ dual / least_g0
        assert maximum * (1 - 1e-13) <= ceiling <= maximum * (1 + 1e-10 if level else 1.2)


def test_rounding_does_not_prove_feasible_data_infeasible():
    # Here the dual polynomial is constant, and the bound on the residual is a ratio of two rounding errors.
    for second in np.linspace(0.5, 0.9, 200):
        assert reconstruct([1, second], sigma=[0, 0.0114], solver="structured").values[1] == pytest.approx(second)


def test_a_large_grid_of_noise_is_solved():
    noise = np.random.default_rng(0).normal(size=512)
    result = reconstruct(noise, objective="nearest")
    remainder = noise - result.values
    # A projection onto a cone leaves a remainder at right angles to it, and at no acute angle to any tone.
    assert remainder @ result.values == pytest.approx(0, abs=1e-6)
    assert np.fft.rfft(remainder, 2**18).real.max() < 1e-6


@pytest.fixture
def faulty(monkeypatch):
    """Make the structured solver's answers one percent too large."""
    solve = structured._iterate

    def spoil(target, weight, *rest):
        tones, (sequence, figures) = solve(target, weight, *rest), rest[-2:]
        sequence *= 1.01
        figures[0] = np.linalg.norm(target - weight * sequence)
        return tones

    monkeypatch.setattr(structured, "_iterate", spoil)


@pytest.mark.parametrize("objective", ["trace", "nearest"])
def test_an_unproved_answer_is_handed_over(faulty, objective):
    result = reconstruct(NOISY, epsilon=0.25, objective=objective)
    assert result.solver == "cvxpy"
    assert "structured" in result.handover
    assert result.gap < 1e-6
    with pytest.raises(RuntimeError, match="gap"):
        reconstruct(NOISY, epsilon=0.25, objective=objective, solver="structured")


def test_no_handover_on_a_grid_too_large_for_cvxpy(faulty):
    with pytest.raises(RuntimeError, match="too large for cvxpy"):
        reconstruct(NOISY, size=300, epsilon=0.25)


def test_importing_loads_neither_numba_nor_cvxpy():
    script = "import sys, ghzsense.reconstruction._psd; sys.exit('numba' in sys.modules or 'cvxpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
