"""The witness on Aer and on a device's twin: its exact readings, and shots drawn from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._protocols import Protocol, mitigation
from .fidelity import Readings, describe_fidelity, estimate_fidelity, scan_angles, variance_of_mean

if TYPE_CHECKING:
    from .._device import PlacedProbe
    from .._simulation import Noise


@dataclass(frozen=True, eq=False)
class ExactWitness:
    """What endless shots would give, in the order of `Readings`.

    Attributes:
        raw: The mean of each reading.
        mitigated: The same after readout mitigation, with the variance of a single shot.
    """

    raw: NDArray[Any]
    mitigated: Readings | None = None

    def sample(self, shots: NDArray[Any], rng: np.random.Generator) -> dict[str, Any]:
        """Run the circuits once. The result holds the value without shot noise too, as "exact"."""
        shares = rng.binomial(shots, np.clip([self.raw[0], *(1 + self.raw[1:]) / 2], 0, 1)) / shots
        means, squares = np.append(shares[0], 2 * shares[1:] - 1), np.append(shares[0], np.ones(len(shots) - 1))
        raw, mitigated = Readings(means, variance_of_mean(means, squares, shots)), None
        if self.mitigated is not None:
            # Folding gives no bitstrings, so a mitigated mean is drawn from its exact mean and variance.
            variances = self.mitigated.variances / shots
            mitigated = Readings(rng.normal(self.mitigated.means, np.sqrt(variances)), variances)
        found: dict[str, Any] = describe_fidelity(raw, mitigated, shots) | {"exact": _value(self.raw)}
        if self.mitigated is not None:
            found["mitigated"]["exact"] = _value(self.mitigated.means)
        return found


def _value(means: NDArray[Any]) -> float:
    return estimate_fidelity(Readings(means, np.zeros_like(means))).value


def aer_fidelity(
    protocol: Protocol, layout: str, noise: "Noise", progress: Callable[[int, int], object] | None = None
) -> ExactWitness:
    """The witness of the logical circuit under a `Noise`."""
    from .._simulation import populations, scan_parities

    parities = scan_parities(protocol, layout, noise, scan_angles(protocol.qubits), progress)
    return ExactWitness(np.append(populations(protocol, layout, noise).sum(), parities))


def twin_fidelity(placed: "PlacedProbe", *, mitigate: bool) -> ExactWitness:
    """The witness of a probe on its device's twin."""
    from .._device import twin_expectations

    qubits = placed.physical_qubits
    in_z, *scan = placed.witness_circuits(scan_angles(len(qubits)))

    def readings(errors: NDArray[Any], *, spread: bool) -> Readings:
        gain, bias = mitigation(errors, len(qubits))
        signs = gain[:, None] * ([1, -1] - bias[:, None])
        zero, one = (1 + signs) / 2, (1 - signs) / 2
        branches = twin_expectations(placed.patch, [in_z], [zero, one, zero**2, zero * one, one**2])[:, 0]
        parities = twin_expectations(placed.patch, scan, [signs, signs**2] if spread else [signs])
        means = np.append(branches[:2].sum(), parities[0])
        return Readings(means, np.maximum(np.append(branches[2:] @ [1, 2, 1], parities[-1]) - means**2, 0))

    raw = readings(np.zeros_like(placed.readout_errors), spread=False).means
    return ExactWitness(raw, readings(placed.readout_errors, spread=True) if mitigate else None)
