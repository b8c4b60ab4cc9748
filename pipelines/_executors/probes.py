"""A probe's batch on Aer, in the field and the noise spectrum of its setup."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...circuits._protocols import PulseSequence, Window
from ...reconstruction._noise import NoiseSpectrum
from .._core import SPECTRUM_KEYS, Setup, pulses_of
from .._storage import read_json

if TYPE_CHECKING:
    from ...circuits import Noise, Simulation
    from ...circuits._simulation import NoisyProtocol


def aer_noise(setup: Setup) -> "Noise":
    """The noise that Aer itself simulates."""
    from ...circuits._simulation import Noise, noise_model_from_dict

    elsewhere = ("imperfection", "drift", *SPECTRUM_KEYS)
    noise = {key: value for key, value in setup.apparatus.noise.items() if key not in elsewhere}
    if isinstance(noise.get("noise_model"), str):
        noise["noise_model"] = noise_model_from_dict(read_json(Path(noise["noise_model"])))
    return Noise(**noise)


@dataclass(frozen=True)
class _Dephasing:
    """A spectrum, as the simulation of circuits asks for it."""

    spectrum: NoiseSpectrum
    sequence: PulseSequence | None

    def phase_variance(self, window: Window) -> float:
        return 2 * float(self.spectrum.chi(window.duration, pulses_of(self.sequence, window)))

    def covariance(self, edges: NDArray[Any]) -> NDArray[Any]:
        return self.spectrum.segment_covariance(edges)


@dataclass(frozen=True, eq=False)
class ProbeOnAer:
    """Simulates the batch with any phases added to its points. `noise` is all but the spectrum."""

    setup: Setup
    noise: "Noise"
    progress: Callable[[int, int], object]

    def simulation(self, phases: Any) -> "Simulation":
        """The exact signal under all the noise."""
        return self._simulate(self._noisy, phases, self.setup.batch.quadratures, self.setup.apparatus.route)

    def without_detunings(self, phases: Any) -> "Simulation":
        """Both quadratures with no random detuning and no field of random phase: the fringe that those would turn."""
        noisy = replace(self._noisy, noise=replace(self.noise, collective_dephasing=0.0), own=None, common=None)
        return self._simulate(
            replace(noisy, fields=np.zeros(1)) if noisy.random_phase else noisy, phases, "xy", "folded"
        )

    @property
    def _noisy(self) -> "NoisyProtocol":
        from ...circuits._simulation import noisy_protocol

        apparatus, protocol, spectrum = (
            self.setup.apparatus,
            self.setup.batch.probe_protocol,
            self.setup.apparatus.spectrum,
        )
        field = np.array(apparatus.fields or apparatus.alpha + apparatus.detuning)
        if protocol.senses:
            field = field + apparatus.reference
        own, common = (
            _Dephasing(part, protocol.sequence) if part else None for part in (spectrum.own, spectrum.common)
        )
        return noisy_protocol(protocol, field.tolist(), apparatus.layout, self.noise, own=own, common=common)

    def _simulate(self, noisy: "NoisyProtocol", phases: Any, quadratures: str, route: str) -> "Simulation":
        from ...circuits._simulation import simulate_protocol

        times = self.setup.batch.times
        if not noisy.protocol.senses:  # The reference is programmed after the pulses, so they do not cancel it.
            phases = phases + noisy.protocol.phase_gain * self.setup.apparatus.reference * times
        return simulate_protocol(
            noisy, times, quadratures=quadratures, route=route, phases=phases, progress=self.progress
        )
