"""The description of an experiment's noise."""

from collections.abc import Callable, Sequence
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

    `dephasing`, `t1`, `t2` and `readout_error` also take a list with an entry for each qubit.

    Args:
        dephasing: The rate γ at which each qubit loses coherence while it senses. It adds to 1/t2.
        t1: Each qubit's relaxation time while it senses. Without `t2` it implies t2 = 2·t1.
        t2: Each qubit's coherence time while it senses, at most 2·t1.
        gate_error: Aer's depolarizing parameter p on each two-qubit gate.
        readout_error: The probability r that a bit is read wrongly, or the pair (P(1|0), P(0|1)). Two
            plain numbers are always that pair, so give two unlike qubits a pair each.
        collective_dephasing: The standard deviation σ, in rad per unit time, of a Gaussian detuning that all qubits
            share and that is drawn anew for each shot.
        noise_model: An Aer model with errors on h, cx, rz, sdg and measure, and one-qubit readout errors. Its
            errors act before those above.
        contrast: The share of each entangled group's signal that the readout leaves, as with photon counting.
        pulse_error: The share by which each π pulse of a sequence turns too far.

    Raises:
        ValueError: If a field is out of range, or the model holds an error that would not be simulated.

    Example:
        >>> simulate(2, 1.0, [0.0], noise=Noise(readout_error=0.05)).exact.round(4).tolist()  # (1 − 2r)²
        [0.81]
    """

    dephasing: float | Sequence[float] = 0.0
    t1: float | Sequence[float] | None = None
    t2: float | Sequence[float] | None = None
    gate_error: float = 0.0
    readout_error: float | Sequence[float | Sequence[float]] = 0.0
    collective_dephasing: float = 0.0
    noise_model: NoiseModel | None = None
    contrast: float = 1.0
    pulse_error: float = 0.0

    def __post_init__(self) -> None:
        checks = {"dephasing": _rate, "t1": _lifetime, "t2": _lifetime, "readout_error": _readout_error}
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None or check is not _lifetime:
                object.__setattr__(self, name, _one_or_each(name, value, check))
        _rate("collective_dephasing", self.collective_dephasing)
        _probability("gate_error", self.gate_error)
        if not 0 < finite_number("contrast", self.contrast) <= 1:
            raise ValueError(f"`contrast` must be above 0 and at most 1, not {self.contrast}")
        if abs(finite_number("pulse_error", self.pulse_error)) >= 1:
            raise ValueError(f"`pulse_error` must lie between −1 and 1, not {self.pulse_error}: 0.01 is 1% too far")
        lists = qubit_lists(self)
        check_lists(self, qubits := max(map(len, lists.values()), default=1))
        for qubit in range(qubits):
            t1, t2 = _of_qubit(self.t1, qubit), _of_qubit(self.t2, qubit)
            if t1 is not None and t2 is not None and t2 > 2 * t1:
                which = f" on qubit {qubit}" if lists else ""
                raise ValueError(
                    f"`t2` = {t2} exceeds 2·t1 = {2 * t1}{which}, which no qubit can: lower `t2` or raise `t1`"
                )
        if self.noise_model is not None:
            check_noise_model(self.noise_model)


def qubit_lists(noise: Noise) -> dict[str, tuple[Any, ...]]:
    """The fields that list each qubit's value."""
    fields = {name: getattr(noise, name) for name in ("dephasing", "t1", "t2", "readout_error")}
    if _is_pair(noise.readout_error):
        del fields["readout_error"]
    return {name: value for name, value in fields.items() if isinstance(value, tuple)}


def check_lists(noise: Noise, qubits: int, which: str = "") -> None:
    """Refuse a list that is not as long as there are qubits."""
    for name, values in qubit_lists(noise).items():
        if len(values) != qubits:
            raise ValueError(f"`{name}` lists {len(values)} values for {qubits} qubits{which}: give one each, or one")


def relaxation_rates(noise: Noise, qubit: int) -> tuple[float, float]:
    """The rates at which a sensing qubit loses its excitation and its coherence."""
    dephasing, t1, t2 = (_of_qubit(value, qubit) for value in (noise.dephasing, noise.t1, noise.t2))
    decay = 1 / t1 if t1 else 0.0
    return decay, dephasing + (1 / t2 if t2 else decay / 2)


def stays_pure(noise: Noise) -> bool:
    """Whether a pure state stays pure until it is read."""
    return noise.noise_model is None and not (noise.gate_error or noise.t1 or noise.t2 or np.any(noise.dephasing))


def readout_confusion(noise: Noise, qubit: int) -> NDArray[np.float64]:
    """P(read | true) for one qubit."""
    errors: Any = noise.readout_error if _is_pair(noise.readout_error) else _of_qubit(noise.readout_error, qubit)
    matrix = confusion(*errors) if isinstance(errors, tuple) else confusion(errors, errors)
    return matrix if noise.noise_model is None else matrix @ model_confusion(noise.noise_model, qubit)


def _of_qubit(value: Any, qubit: int) -> Any:
    return value[qubit] if isinstance(value, tuple) else value


def _is_pair(errors: Any) -> bool:
    return isinstance(errors, tuple) and len(errors) == 2 and not any(isinstance(error, tuple) for error in errors)


def _one_or_each(name: str, value: Any, check: Callable[[str, Any], Any]) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(check(name, item) for item in value) if isinstance(value, list | tuple) else check(name, value)


def _rate(name: str, value: Any) -> float:
    if finite_number(name, value) < 0:
        raise ValueError(f"`{name}` must be zero or more, not {value}")
    return float(value)


def _lifetime(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise ValueError(f"`{name}` must be positive, not {value}: leave it out for no decay")
    return float(value)


def _readout_error(name: str, value: Any) -> float | tuple[float, float]:
    errors = _one_or_each(name, value, _probability)
    if isinstance(errors, tuple) and not _is_pair(errors):
        raise ValueError(f"`{name}` of a qubit must be one probability or the pair (P(1|0), P(0|1)), not {errors!r}")
    return errors


def _probability(name: str, value: Any) -> float:
    if not 0 <= finite_number(name, value) <= 1:
        raise ValueError(f"`{name}` must be a probability from 0 to 1, not {value}")
    return float(value)
