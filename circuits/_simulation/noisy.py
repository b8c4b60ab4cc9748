"""A protocol under noise: the channel of every gate, and of every qubit's window. All routes start from these."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping

from .._protocols import Gate, Protocol, Window, exposure
from .channels import Channel, Step, confusion, depolarizing, readout, relaxation, rotation, unitary
from .collective import SharedAngle
from .noise import Noise, readout_confusion, relaxation_rates, stays_pure
from .noise_model import model_error
from .outcomes import Floats
from .windows import Dephasing, even_points, normals, phase_flip, phase_modes, through_pulses, wait_covariance

# A qubit's field, and its 1/T1 and 1/T2. Qubits that agree in these go through a window alike.
Kind: TypeAlias = tuple[float, tuple[float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyProtocol:
    """A protocol in a field, with its noise.

    Attributes:
        layout: "chain" or "tree".
        fields: The α of all qubits, or that of each.
        own: A random detuning of which each qubit has its own.
        common: One that all qubits share.
    """

    protocol: Protocol
    layout: str
    noise: Noise
    fields: Floats = field(default_factory=lambda: np.zeros(1))
    own: Dephasing | None = None
    common: Dephasing | None = None

    @property
    def stays_pure(self) -> bool:
        """Whether the state is pure until it is read, given the noise that all qubits share."""
        return self.own is None and stays_pure(self.noise)

    @property
    def random_phase(self) -> bool:
        """Whether an AC field has a new phase in every shot."""
        return self.protocol.sequence is not None and self.protocol.sequence.random_phase

    @property
    def shares_noise(self) -> bool:
        """Whether something random turns all the qubits of a shot alike."""
        return bool(self.noise.collective_dephasing) or self.common is not None or self.random_phase

    @property
    def faulty_pulses(self) -> bool:
        return bool(self.noise.pulse_error) and self.protocol.sequence is not None

    @property
    def shares_trajectories(self) -> bool:
        """Whether what the qubits share is more than one angle, so that whole shots must be drawn."""
        return (self.faulty_pulses and self.shares_noise) or (self.random_phase and bool(np.ptp(self.fields)))

    @cached_property
    def kinds(self) -> list[Kind]:
        """That of each qubit."""
        each = np.broadcast_to(self.fields, self.protocol.qubits).tolist()
        return [(alpha, relaxation_rates(self.noise, qubit)) for qubit, alpha in enumerate(each)]

    @cached_property
    def preparation(self) -> list[Gate]:
        """The gates that make the probe."""
        return self.protocol.preparation(self.protocol.couplers(self.layout))

    def gates(self, quadrature: str) -> list[Gate]:
        """Every instruction of a circuit to which a noise model can attach an error."""
        turns, readings = ([(name, (qubit,)) for qubit in range(self.protocol.qubits)] for name in ("rz", "measure"))
        return [*self.preparation, *turns, *self.protocol.basis_change(quadrature), *readings]

    def confusion(self, qubit: int) -> Floats:
        """P(read | true). A loss of contrast is a misreading of each group's first bit, which scales its parity."""
        matrix, flip = readout_confusion(self.noise, qubit), (1 - self.noise.contrast) / 2
        return confusion(flip, flip) @ matrix if flip and qubit % self.protocol.group_size == 0 else matrix

    @cached_property
    def preparing(self) -> list[Step]:
        """The preparation's gates with their errors."""
        return self._steps(self.preparation)

    def reading(self, quadrature: str) -> list[Step]:
        """The change of basis and the readout, with their errors."""
        steps = self._steps(self.protocol.basis_change(quadrature))
        for qubit in range(self.protocol.qubits):
            error, read = self._model_channel("measure", (qubit,)), readout(self.confusion(qubit))
            steps.append((read if error is None else read @ error, (qubit,)))
        return steps

    @cached_property
    def rotation_errors(self) -> list[Channel | None]:
        """What the noise model adds to the RZ that closes each qubit's window."""
        return [self._model_channel("rz", (qubit,)) for qubit in range(self.protocol.qubits)]

    def exposures(self, window: Window) -> Floats:
        """The phase of each wait for α = 1. A field of random phase gives none here, and counts as shared noise."""
        return (
            np.zeros(len(window.centres) + 1) if self.random_phase else exposure(self.protocol.sequence, *window.waits)
        )

    def shared_angle(self, window: Window) -> SharedAngle:
        """The random angle that all qubits have gathered at the end of a window of ideal pulses."""
        static = self.noise.collective_dephasing * float(window.signs @ window.lengths)
        variance = 0.0 if self.common is None else max(self.common.phase_variance(window), 0.0)
        swing = 0.0
        if self.random_phase:
            swing = abs(self.fields[0] * window.signs @ exposure(self.protocol.sequence, *window.waits, 0.0))
        return SharedAngle(math.hypot(static, math.sqrt(variance)), swing)

    def before_closing(self, window: Window) -> dict[Kind, Channel | None]:
        """For each kind of qubit, its pulses, its own noise, and every wait but the last. None if there is nothing."""
        if not window.centres:
            return dict.fromkeys(self.kinds, None if self.own is None else phase_flip(self.own.phase_variance(window)))
        earlier = np.append(self.exposures(window)[:-1], 0.0)
        drawn, flip = np.zeros((1, 1)), phase_flip(0.0)
        if self.own is not None and self.faulty_pulses:
            drawn = normals(even_points(len(earlier))) @ phase_modes(wait_covariance(self.own, window), window)
        elif self.own is not None:
            flip = phase_flip(self.own.phase_variance(window))
        return {
            (alpha, rates): flip
            @ through_pulses(window, alpha * earlier + drawn, rates, self.noise.pulse_error).mean(axis=2)
            for alpha, rates in set(self.kinds)
        }

    def sensing(self, window: Window, before: dict[Kind, Channel | None], angle: float, offset: float) -> list[Step]:
        """Each qubit's whole window and closing RZ(angle + offset) as one channel. `before` is `before_closing`."""
        last, length, parts = float(self.exposures(window)[-1]), float(window.lengths[-1]), {}
        for (alpha, rates), earlier in before.items():
            turn, decay = rotation(last * alpha + angle + offset), relaxation(length, *rates)
            turn = turn if earlier is None else turn @ earlier
            parts[alpha, rates] = turn, decay, decay @ turn
        steps: list[Step] = []
        for qubit, (kind, error) in enumerate(zip(self.kinds, self.rotation_errors, strict=True)):
            turn, decay, plain = parts[kind]
            steps.append((plain if error is None else decay @ error @ turn, (qubit,)))
        return steps

    def _steps(self, gates: list[Gate]) -> list[Step]:
        channels: dict[tuple[str, int], Channel] = {}
        steps = []
        for name, qubits in gates:
            error = self._model_channel(name, qubits)
            if (name, id(error)) not in channels:
                channel = _ideal(name) if error is None else error @ _ideal(name)
                channels[name, id(error)] = (
                    depolarizing(self.noise.gate_error, 2) @ channel if name == "cx" else channel
                )
            steps.append((channels[name, id(error)], qubits))
        return steps

    def _model_channel(self, name: str, qubits: tuple[int, ...]) -> Channel | None:
        if (error := model_error(self.noise.noise_model, name, qubits)) is None:
            return None
        if id(error) not in self._converted:
            self._converted[id(error)] = error.to_quantumchannel().data
        return self._converted[id(error)]

    @cached_property
    def _converted(self) -> dict[int, NDArray[Any]]:
        """The model's errors as channels. Aer takes milliseconds for each, and one error may serve every qubit."""
        return {}


@cache
def _ideal(name: str) -> Channel:
    # A gate's own matrix differs from this in the last bit, which would change the samples that a seed gives.
    return unitary(CircuitInstruction(get_standard_gate_name_mapping()[name]).matrix)
