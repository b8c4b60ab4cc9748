"""An experiment once it is resolved: every default filled in, and every setting in the one place that reads it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from numpy.typing import NDArray

from ...reconstruction import Notice
from ...reconstruction._noise import NoiseSpectrum
from ...reconstruction._notice import Code
from .._keys import EXPERIMENT
from .batch import Batch
from .dephasing import spectrum_of
from .details import DeviceFacts
from .estimation import Estimation
from .precision import Precision
from .samples import Distribution, Samples
from .units import SECONDS

PER_QUBIT_KEYS = (*(name for name, one in EXPERIMENT.items() if one.key.form == "each qubit"), "readout_error")


def qubit_lists(keys: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """The keys that list a value for each qubit. Two plain readout errors are the pair P(1|0), P(0|1) of all qubits."""
    lists = {key: tuple(keys[key]) for key in PER_QUBIT_KEYS if isinstance(keys.get(key), list | tuple)}
    if len(errors := lists.get("readout_error", ())) == 2 and not any(map(_is_pair, errors)):
        del lists["readout_error"]
    return lists


def readout_pairs(keys: Mapping[str, Any], qubits: int) -> list[tuple[float, float]]:
    """P(1|0) and P(0|1) of each qubit."""
    errors = qubit_lists(keys).get("readout_error") or [keys.get("readout_error", 0.0)] * qubits
    return [tuple(error) if _is_pair(error) else (error, error) for error in errors]


def _is_pair(error: Any) -> bool:
    return isinstance(error, list | tuple)


def of_first_qubits(keys: dict[str, Any], qubits: int) -> dict[str, Any]:
    """The keys for a probe that takes only the first qubits of each list."""
    lists: dict[str, Any] = qubit_lists(keys)
    if "readout_error" in lists:  # As pairs, because two plain numbers would be read as one pair.
        lists["readout_error"] = readout_pairs(keys, qubits)
    return keys | {key: tuple(values[:qubits]) for key, values in lists.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Apparatus:
    """Where batches run, and the field and noise that they meet there. The fields are the keys of those names.

    Attributes:
        kind: Which executor runs it. A twin simulates a device; "device" sends jobs to one.
        fields: Each qubit's own field, where `alpha` was a list. `alpha` is then the field that the probe senses.
        senses: Whether the field reaches the signal. If not, `alpha` is 0 and the answer is a decay time.
        detuning: The static field that was given where it does not. The qubits feel it, and the protocol cancels it.
        noise: The noise keys that are switched on. A device and its twin have none.
        notices: Warnings about the settings, such as those that were dropped because they mean nothing here.
    """

    kind: Literal["aer", "synthetic", "twin", "device"]
    backend: str
    alpha: float
    fields: tuple[float, ...] | None
    senses: bool
    detuning: float
    reference: float
    mode: str
    time_unit: str | None
    noise: dict[str, Any]
    layout: str
    route: str
    physical_qubits: tuple[int, ...] | None
    mitigate: bool
    rep_delay: float | None
    notices: tuple[Notice, ...]

    @property
    def has_device(self) -> bool:
        """Whether circuits are placed on a device, to run there or on its twin."""
        return self.kind in ("twin", "device")

    @property
    def knows_alpha(self) -> bool:
        """Whether `alpha` is the true field: a simulation knows the detuning that it senses, and a device does not."""
        return self.senses and (self.kind != "device" or self.mode == "emulate")

    @property
    def spectrum(self) -> NoiseSpectrum:
        """The noise of `t2_star`, `correlation_time` and `noise_spectrum`. It is falsy if there is none."""
        return spectrum_of(self.noise)

    @property
    def seconds(self) -> float:
        """The unit of time, in seconds."""
        return SECONDS[self.time_unit or "s"]

    @property
    def drift(self) -> float:
        """How far a simulated α changes from the first shot to the last."""
        return self.noise.get("drift", 0.0)

    @property
    def added_noise(self) -> float:
        """The standard deviation of the paper's additive noise: its weight γ times a Gaussian of width 0.25."""
        return 0.25 * self.noise.get("imperfection", 0.0)


@dataclass(frozen=True, kw_only=True)
class Signal:
    """What is known of one kind of signal before it is measured: a probe's tone, or a Hamiltonian's dynamics.

    Attributes:
        premises: Every reason why the estimates from a setup's times and quadratures may be wrong.
        harmless: The codes among those that leave α within reach.
        bound: The Cramér–Rao bound on the error of α for samples like these, or None if α is not identifiable.
        precision: What shots at these times cost, and the limits that they set. It holds no error yet.
    """

    premises: Callable[["Setup"], list[Notice]]
    harmless: tuple[Code, ...] = ()
    bound: Callable[["Setup", Samples], float | None]
    precision: Callable[["Setup", NDArray[Any], NDArray[Any], DeviceFacts | None], Precision]


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """What to measure, where, and how to analyse it.

    Attributes:
        given: The experiment's keys as the user gave them, for the record.
        filled: The same with every default filled in.
        max_time: The longest sensing time that the apparatus allows any probe.
    """

    apparatus: Apparatus
    batch: Batch
    signal: Signal
    estimation: Estimation
    max_time: float
    trials: int
    seed: int | None
    title: str | None
    given: dict[str, Any]
    filled: dict[str, Any]

    @property
    def resolved(self) -> dict[str, Any]:
        """The keys that repeat this experiment under any defaults, with what the executor chose of them."""
        keys = self.filled | self.batch.settled | {"periods": None, "seed": self.seed}
        return {key: value for key, value in keys.items() if value is not None}

    @property
    def omega(self) -> float:
        """The signed angular frequency that is simulated or programmed."""
        return self.batch.protocol.phase_gain * (self.apparatus.alpha + self.apparatus.reference)

    @property
    def true_alpha(self) -> float:
        """The α that estimates are compared with: its magnitude, where nothing tells the sign."""
        signed = self.estimation.knows_sign(signed=self.batch.quadratures == "xy")
        return self.apparatus.alpha if signed else abs(self.apparatus.alpha)

    def premises(self) -> list[Notice]:
        """Every reason, known before a shot is spent, why the estimates may be wrong."""
        return self.signal.premises(self)

    def is_out_of_reach(self) -> bool:
        """Whether a fault of the schedule keeps the estimators from α."""
        return any(notice.code not in self.signal.harmless for notice in self.premises())

    def bound(self, distribution: Distribution) -> float | None:
        """The Cramér–Rao bound on the standard deviation of α under ml's model, or None if α is not identifiable."""
        return self.signal.bound(self, distribution.expected)

    def precision(self, t: Any, shots: Any, device: DeviceFacts | None, error: float | None) -> Precision:
        """An error of α from these times and shots, with what it cost."""
        return replace(self.signal.precision(self, t, shots, device), error=error)

    def with_batch(self, batch: Batch) -> Self:
        """The setup as an executor runs it. A device's pulses have their own width, which changes an AC field's ω/α."""
        estimation, change = self.estimation, batch.protocol.phase_gain / self.batch.protocol.phase_gain
        if change != 1:
            band = estimation.band and tuple(change * end for end in estimation.band)
            estimation = estimation._with(phase_gain=batch.protocol.phase_gain, band=band)
        return replace(self, batch=batch, estimation=estimation)

    def with_shot_noise_alone(self) -> Self:
        """The same probe, times and shots in a simulation that has no other noise."""
        kind = "aer" if self.apparatus.has_device else self.apparatus.kind
        batch = replace(self.batch, passes=None, witness=False)
        apparatus = replace(self.apparatus, kind=kind, noise={})
        return replace(self, apparatus=apparatus, batch=batch, estimation=self.estimation.without_noise())
