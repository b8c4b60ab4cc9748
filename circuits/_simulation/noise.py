"""The description of an experiment's noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_aer.noise import NoiseModel

from .._checks import finite_number
from .channels import confusion
from .noise_model import check_noise_model, model_confusion


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Noise on the sensing circuit. Rates and times are in the unit of the sensing times, and all kinds combine.

    With dephasing γ, gate error p, a symmetric readout error r and collective dephasing σ, the GHZ signal is
    G(t) = (1−p)^(n−1) (1−2r)^n exp(−nγt − (nσt)²/2) cos(nαt).

    Args:
        dephasing: The rate γ at which each qubit loses coherence while it senses. It adds to 1/t2.
        t1: Each qubit's relaxation time while it senses. Without `t2` it implies t2 = 2·t1.
        t2: Each qubit's coherence time while it senses, at most 2·t1.
        gate_error: Aer's depolarizing parameter p on each two-qubit gate.
        readout_error: The probability r that a bit is read wrongly, or the pair (P(1|0), P(0|1)).
        collective_dephasing: The standard deviation σ, in rad per unit time, of a Gaussian detuning that all qubits
            share and that is drawn anew for each shot.
        noise_model: An Aer model with errors on h, cx, rz, sdg and measure, and one-qubit readout errors. Its
            errors act before those above.

    Raises:
        ValueError: If a field is out of range, or the model holds an error that would not be simulated.

    Example:
        >>> simulate(2, 1.0, [0.0], noise=Noise(readout_error=0.05)).exact.round(4).tolist()  # (1 − 2r)²
        [0.81]
    """

    dephasing: float = 0.0
    t1: float | None = None
    t2: float | None = None
    gate_error: float = 0.0
    readout_error: float | tuple[float, float] = 0.0
    collective_dephasing: float = 0.0
    noise_model: NoiseModel | None = None

    def __post_init__(self) -> None:
        for name in ("dephasing", "collective_dephasing"):
            if finite_number(name, getattr(self, name)) < 0:
                raise ValueError(f"{name} must be zero or more, not {getattr(self, name)}")
        for name in ("t1", "t2"):
            if getattr(self, name) is not None and finite_number(name, getattr(self, name)) <= 0:
                raise ValueError(f"{name} must be positive, not {getattr(self, name)}: leave it out for no decay")
        if self.t1 is not None and self.t2 is not None and self.t2 > 2 * self.t1:
            raise ValueError(f"t2 = {self.t2} exceeds 2·t1 = {2 * self.t1}, which no qubit can: lower t2 or raise t1")
        _probability("gate_error", self.gate_error)
        errors: Any = self.readout_error.tolist() if isinstance(self.readout_error, np.ndarray) else self.readout_error
        if not isinstance(errors, list | tuple):
            errors = _probability("readout_error", errors)
        elif len(errors) == 2:
            errors = tuple(_probability("readout_error", error) for error in errors)
        else:
            raise ValueError(f"readout_error must be one probability or the pair (P(1|0), P(0|1)), not {errors!r}")
        object.__setattr__(self, "readout_error", errors)
        if self.noise_model is not None:
            check_noise_model(self.noise_model)


def relaxation_rates(noise: Noise) -> tuple[float, float]:
    """The rates at which a sensing qubit loses its excitation and its coherence."""
    decay = 1 / noise.t1 if noise.t1 else 0.0
    return decay, noise.dephasing + (1 / noise.t2 if noise.t2 else decay / 2)


def readout_confusion(noise: Noise, qubit: int) -> NDArray[np.float64]:
    """P(read | true) for one qubit."""
    errors = noise.readout_error
    matrix = confusion(*errors) if isinstance(errors, tuple) else confusion(errors, errors)
    return matrix if noise.noise_model is None else matrix @ model_confusion(noise.noise_model, qubit)


def _probability(name: str, value: Any) -> float:
    if not 0 <= finite_number(name, value) <= 1:
        raise ValueError(f"{name} must be a probability from 0 to 1, not {value}")
    return float(value)
