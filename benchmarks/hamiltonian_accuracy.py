"""Sensing under a Hamiltonian, against SciPy's matrix exponential. All samples are simulated.

Run: python benchmarks/hamiltonian_accuracy.py [circuits] [chain] [schedules] [unseen]
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from ghzsense.circuits._evolution import logical_stages
from ghzsense.circuits._hamiltonians import HamiltonianProtocol
from ghzsense.pipelines import run
from ghzsense.pipelines._core import trial_generator
from ghzsense.pipelines._executors import simulate
from ghzsense.pipelines._settings import load_experiment, resolve
from ghzsense.reconstruction import reconstruct

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests/circuits"))
from systems import KINDS, chain, diagonalised, random_case, system_of  # noqa: E402

EXAMPLE = ROOT / "data/ising-chain.toml"
GRID = 0.5 * np.arange(64)
STRONG_LINES = np.array([-0.44609, -0.94689, -1.39631])
# A quarter of the 2π/32 that the window resolves.
FOUND_WITHIN = 0.05


def whole_circuits() -> None:
    """Each point's own circuit on Aer, without noise, for random Hamiltonians."""
    print(
        "\n| State | Signal | Hamiltonians | Largest error | Largest excess over the stated error |\n"
        + "|---" * 5
        + "|"
    )
    aer, indices = AerSimulator(method="statevector"), np.arange(0, 8, 2)
    for state, signal in KINDS:
        errors = []
        for seed in range(20):
            case = random_case(100 + seed, 1 + seed % 5, state, signal)
            result = run(
                **case, alpha=0.7, step=0.4, indices=indices, quadratures="xy", trotter_error=1e-3, methods=["ml"]
            )
            protocol = HamiltonianProtocol.of(system_of(**case), 0.7, trotter_steps=result.details["trotter"]["steps"])
            names = "x" if protocol.is_real else "xy"
            stages, found = logical_stages(protocol, 0.7, 0.4, names), np.zeros(len(indices), complex)
            for point, name, number in np.ndindex(len(indices), len(names), len(protocol.parts)):
                circuit = stages.circuit(indices[point], names[name], number).remove_final_measurements(inplace=False)
                circuit.save_probabilities(range(protocol.bits))
                probabilities = aer.run(circuit, shots=1).result().data()["probabilities"]
                found[point] += 1j**name * probabilities @ protocol.parts[number].values
            error = np.abs(found - diagonalised(0.7, 0.4 * indices, **case)).max()
            errors.append((error, error - result.details["trotter"]["error"]))
        print(
            f"| {state} | {signal} | {len(errors)} | " + " | ".join(f"{x:.1e}" for x in np.max(errors, axis=0)) + " |"
        )
    noise = {"t1": 9.0, "t2": 5.0, "gate_error": 0.01, "readout_error": (0.01, 0.03), "methods": ["ml"]}
    given, folded = run(generator=chain(5)[0], observable="XXXXX", state="ghz", **noise), run(qubits=5, **noise)
    print(f"\nGHZ as a Hamiltonian, minus folded: {np.abs(given.samples.exact - folded.samples.exact).max():.0e}")


def trials(count: int, source: Any = EXAMPLE, *, lines: bool = True, **settings: Any) -> np.ndarray:
    """For each trial: α's error over its bound, whether it is covered and is warned of, and the spectrum's scores."""
    setup, distribution, _ = simulate(resolve(load_experiment(source, settings | {"methods": ["ml"]})))
    truth = setup.apparatus.alpha if setup.estimation.knows_sign(signed=True) else abs(setup.apparatus.alpha)
    exact = diagonalised(1.0, GRID, *chain(4), SparsePauliOp("IIIX"), "ground") if lines else None
    bound, rows = setup.bound(distribution) or np.nan, []
    foreseen = any(notice.code not in ("not_stationary", "aliasing") for notice in setup.premises())
    for trial in range(count):
        samples = distribution.sample(trial_generator(setup.seed, trial))
        found = setup.estimation.apply(samples)["ml"]
        low, high = found.interval or (np.nan, np.nan)
        rows.append([((found.omega or np.nan) - truth) / bound, low <= truth <= high, foreseen or bool(found.warnings)])
        if lines:
            spectrum = setup.estimation.observed(samples).spectrum
            nearest = reconstruct(
                samples.values, indices=setup.batch.indices, size=64, sigma=samples.sigma, objective="nearest"
            )
            closest = np.abs(spectrum.omegas[:, None] - STRONG_LINES).argmin(axis=0)
            misses = np.abs(spectrum.omegas[closest] - STRONG_LINES)
            rows[-1] += [np.sqrt(np.mean(np.abs(one - exact) ** 2)) for one in (spectrum.curve(GRID), nearest.values)]
            rows[-1] += [misses.max() < FOUND_WITHIN, np.mean(misses < 1.96 * spectrum.omega_stderr[closest])]
    return np.array(rows, dtype=float)


def report(name: str, rows: np.ndarray) -> None:
    errors, covered, warned, *spectrum = rows.T
    every, unwarned = (np.sqrt(np.nanmean(chosen**2)) for chosen in (errors, errors[warned == 0]))
    print(f"{name}, {len(rows)} trials, {np.isnan(errors).sum()} failed")
    print(f"  RMSE/bound {every:.3f} ({unwarned:.3f} where unwarned), coverage {covered.mean():.1%},", end=" ")
    print(f"warned {warned.mean():.1%}, silent misses {np.mean(covered + warned == 0):.1%}", flush=True)
    if spectrum:
        completed, nearest, found, held = spectrum
        print(f"  median RMS error of G {np.median(completed):.4f} (nearest PSD sequence: {np.median(nearest):.4f})")
        print(f"  three lines found {found.mean():.1%}, their intervals cover {held.mean():.1%}")


def example() -> None:
    report("data/ising-chain.toml", trials(400))
    report("The same, α alone", trials(4000, lines=False))


def schedules() -> None:
    """The same chain with 16 points drawn anew, whether or not they hold t = 0 or reach the end of the grid."""
    draws = [np.sort(np.random.default_rng(seed).choice(64, 16, replace=False)) for seed in range(40)]
    report("40 random schedules", np.vstack([trials(10, indices=one, seed=seed) for seed, one in enumerate(draws)]))


def unseen() -> None:
    settings = {
        "alpha": 0.7,
        "alpha_range": (-1.0, 2.0),
        "step": 0.4,
        "points": 24,
        "quadratures": "xy",
        "lines": False,
    }
    for state, signal in KINDS:
        cases = {seed: random_case(seed, 1 + seed % 5, state, signal) for seed in range(200, 220)}
        rows = np.vstack([trials(20, None, seed=seed, **case, **settings) for seed, case in cases.items()])
        report(f"20 random Hamiltonians, {state}, {signal}", rows)


if __name__ == "__main__":
    sections = {"circuits": whole_circuits, "chain": example, "schedules": schedules, "unseen": unseen}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
