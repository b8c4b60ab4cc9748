"""The mitigated fidelity of a device's counts, whose readout errors are measured too."""

from collections import Counter

import numpy as np
import pytest

from ghzsense.circuits._witness import scan_angles, witness_shots
from ghzsense.pipelines._executors.jobs.pooling import _fidelity

SHOTS, TRIALS, PURE, FLIPS = 2500, 400, 0.8, np.array([0.01, 0.06])


def read(probabilities, shots, rng):
    """Counts through asymmetric readout, which is alike on all qubits."""
    qubits, confusion = len(probabilities).bit_length() - 1, np.ones((1, 1))
    for _ in range(qubits):
        confusion = np.kron(confusion, [[1 - FLIPS[0], FLIPS[1]], [FLIPS[0], 1 - FLIPS[1]]])
    drawn = rng.multinomial(shots, confusion @ probabilities)
    return Counter({f"{outcome:0{qubits}b}": int(count) for outcome, count in enumerate(drawn) if count})


@pytest.mark.parametrize("qubits", [2, 5])
def test_its_interval_covers_for_a_ghz_state_in_white_noise(qubits):
    size, shots, rng = 2**qubits, witness_shots(qubits, SHOTS), np.random.default_rng(0)
    zeros, ones = np.eye(size)[[0, -1]]
    signs = np.array([(-1) ** outcome.bit_count() for outcome in range(size)])
    circuits = [PURE * (zeros + ones) / 2 + (1 - PURE) / size]
    circuits += [(1 + PURE * np.cos(qubits * angle) * signs) / size for angle in scan_angles(qubits)]
    covered = 0
    for _ in range(TRIALS):
        pooled = {("witness", step): read(one, shots[step], rng) for step, one in enumerate(circuits)}
        pooled |= {("zeros", None): read(zeros, SHOTS, rng), ("ones", None): read(ones, SHOTS, rng)}
        errors = [
            [
                sum(n for bits, n in pooled[name, None].items() if bits[-1 - qubit] == wrong) / SHOTS
                for name, wrong in (("zeros", "1"), ("ones", "0"))
            ]
            for qubit in range(qubits)
        ]
        low, high = _fidelity(pooled, qubits, np.array(errors))["mitigated"]["interval"]
        covered += low <= PURE + (1 - PURE) / size <= high
    assert 0.92 <= covered / TRIALS <= 0.98
