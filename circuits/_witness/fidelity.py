"""F = (P + C)/2, from the population P = ρ₀₀ + ρ₁₁ of |0…0⟩ and |1…1⟩ and their coherence C = 2|ρ₀₁|.

After RZ(θ) on every qubit, the X parity is a sum of harmonics e^(ikθ) with |k| ≤ n. Only ρ₀₁ gives k = ±n, so C is
that harmonic's amplitude, and 2n + 1 equally spaced angles tell it from all the others, whatever the state.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._protocols import Protocol, mitigation, signs_of

# C is a modulus, with two dimensions of noise. A state at F = ½ passes three standard errors in at most 1.1% of runs.
STANDARD_ERRORS = 3
_LEAST_SCAN_SHOTS = 8


@dataclass(frozen=True, eq=False)
class Readings:
    """What the witness's circuits gave: first the population, then the parity at each angle of the scan.

    Attributes:
        means: Their mean values.
        variances: The variances of those means.
        readout_variance: For mitigated readings, Σ var(error)/a² over each qubit's two measured readout errors.
    """

    means: NDArray[Any]
    variances: NDArray[Any]
    readout_variance: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Fidelity:
    """The fidelity to (|0…0⟩ + e^(i·phase)|1…1⟩)/√2 at the best phase. The fields are the keys of its JSON."""

    value: float
    stderr: float
    interval: list[float]
    population: float
    population_stderr: float
    coherence: float
    coherence_stderr: float
    phase: float
    entangled: bool


def check_witness(protocol: Protocol) -> None:
    """Raise ValueError unless the witness means something for this probe."""
    if protocol.qubits < 2:
        raise ValueError("`witness` needs at least 2 qubits, since one cannot be entangled: raise `qubits`, or drop it")
    if protocol.probe.flipped:
        raise ValueError(
            "`witness` is for |0…0⟩ + |1…1⟩, which a probe with flipped qubits does not make: drop `witness`"
        )


def scan_angles(qubits: int) -> NDArray[Any]:
    """The angles of the phase scan."""
    return 2 * np.pi * np.arange(2 * qubits + 1) / (2 * qubits + 1)


def witness_shots(qubits: int, shots: int) -> NDArray[np.int64]:
    """The shots of the Z circuit, and of each angle. The scan shares four times `shots`, whatever its length."""
    each = max(math.ceil(4 * shots / (2 * qubits + 1)), _LEAST_SCAN_SHOTS)
    return np.array([max(shots, _LEAST_SCAN_SHOTS), *[each] * (2 * qubits + 1)])


def readings_from_counts(
    counts: Sequence[Mapping[str, int]], readout_errors: NDArray[Any] | None = None, readout_variance: float = 0.0
) -> Readings:
    """From the counts of the Z circuit and then of each angle. With `readout_errors`, those are undone shot by shot."""
    moments = []
    for index, found in enumerate(counts):
        signs, weights = signs_of(found)
        if readout_errors is not None:
            gain, bias = mitigation(readout_errors, signs.shape[1])
            signs = gain * (signs - bias)
        scores = signs.prod(axis=1) if index else ((1 + signs) / 2).prod(axis=1) + ((1 - signs) / 2).prod(axis=1)
        moments.append((weights @ scores / weights.sum(), weights @ scores**2 / weights.sum(), weights.sum()))
    means, squares, shots = np.transpose(moments)
    return Readings(means, variance_of_mean(means, squares, shots), readout_variance)


def estimate_fidelity(readings: Readings) -> Fidelity:
    """The fidelity that the readings give."""
    population, parities, qubits = float(readings.means[0]), readings.means[1:], len(readings.means) // 2 - 1
    weights = 2 * np.exp(-1j * qubits * scan_angles(qubits)) / len(parities)
    amplitude = complex(weights @ parities)
    turned = weights * np.exp(-1j * np.angle(amplitude))
    along, across = (float(part**2 @ readings.variances[1:]) for part in (turned.real, turned.imag))
    # Noise at right angles to the amplitude lengthens it on average.
    coherence = math.sqrt(max(abs(amplitude) ** 2 - across, 0.0))
    value = (population + coherence) / 2
    # An error in one readout figure rescales the coherence, and the population of one of the two branches.
    calibration = (population / 2 + coherence) ** 2 * readings.readout_variance
    stderr = math.sqrt(readings.variances[0] + along + calibration) / 2
    return Fidelity(
        value=value,
        stderr=stderr,
        interval=np.clip([value - 1.96 * stderr, value + 1.96 * stderr], 0, 1).tolist(),
        population=population,
        population_stderr=math.sqrt(readings.variances[0] + (population / 2) ** 2 * readings.readout_variance),
        coherence=coherence,
        coherence_stderr=math.sqrt(along + coherence**2 * readings.readout_variance),
        phase=float(np.angle(amplitude)),
        entangled=value - STANDARD_ERRORS * stderr > 0.5,
    )


def describe_fidelity(raw: Readings, mitigated: Readings | None, shots: NDArray[Any]) -> dict[str, Any]:
    """The raw fidelity with its scan, and the mitigated one apart from it, as JSON holds them."""
    scan = {"angles": scan_angles(len(shots) // 2 - 1), "parity": raw.means[1:], "sigma": np.sqrt(raw.variances[1:])}
    return asdict(estimate_fidelity(raw)) | {
        "shots": int(shots.sum()),
        "mitigated": None if mitigated is None else asdict(estimate_fidelity(mitigated)),
        "scan": {name: column.tolist() for name, column in scan.items()},
    }


def variance_of_mean(mean: Any, mean_square: Any, shots: Any) -> Any:
    """From the scatter of the shots. Where they all agree, it is as if a part of one more had not."""
    return np.maximum((mean_square - mean**2) / np.maximum(shots - 1, 1), 0.5 / shots**2)
