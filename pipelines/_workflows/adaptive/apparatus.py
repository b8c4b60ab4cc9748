"""What a loop needs to know of its apparatus, and the experiment that each part of a round is."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .... import circuits
from ....reconstruction import Circuits, Notice
from ..._core import LoopSetup, Setup, of_first_qubits, trial_generator
from ..._executors import Simulator, by_probe, round_batch
from ..._settings import Experiment, Hardware, LoopKeys, resolve, resolve_loop, sizes_of
from ..planning import envelope_of

_ROUND_STREAM = 100


class Bench(NamedTuple):
    """A loop and where it runs.

    Attributes:
        experiment: The keys that all rounds share, in plain numbers.
        physical_qubits: On a device or its twin, those of each size.
        backend: The BackendV2, or what the caller gave in its place.
    """

    loop: LoopSetup
    experiment: dict[str, Any]
    physical_qubits: list[list[int]]
    backend: Any

    def setups(self, asked: Circuits, number: int, *, send: bool = False, **changes: Any) -> list[Setup]:
        """The setup of each probe in round `number`, in the order of `by_probe`."""
        rng, setups = trial_generator(self.loop.seed, number, _ROUND_STREAM), []
        for probe, places in by_probe(asked).items():
            size = self.loop.strategy.sensor.sizes[probe]
            keys = {
                "physical_qubits": self.physical_qubits[probe] if self.physical_qubits else None,
                "points": len(places),
                "shots": asked.shots[places],
                "seed": rng.integers(2**48),
            }
            setup = resolve(Experiment(**_sized(self.experiment, size) | keys | changes), send=send)
            setups.append(replace(setup, batch=round_batch(setup.batch, asked.at(places))))
        return setups


def _sized(experiment: dict[str, Any], size: int) -> dict[str, Any]:
    """The keys of a probe of the first so many qubits."""
    return of_first_qubits(experiment, size) | {"qubits": size}


def set_up(keys: LoopKeys, setup: Setup, backend: Any) -> Bench:
    """Resolve a loop. On a device or its twin, that places each probe and takes its noise from the calibration."""
    experiment = setup.filled | {"step": 1.0, "trials": 1}
    if not setup.apparatus.has_device:
        if setup.apparatus.kind == "synthetic":
            raise ValueError("an adaptive loop needs counts, which the synthetic backend does not give. Use aer.")
        return Bench(resolve_loop(keys, setup), experiment, [], None)
    simulator, given = Simulator(setup, backend), setup.apparatus.physical_qubits
    envelopes, placements = [], []
    for size in (sizes := sizes_of(keys, setup)):
        sized: dict[str, Any] = _sized(experiment, size) | {"physical_qubits": given and given[:size]}
        envelopes.append(envelope_of(simulator, resolve(Experiment(**sized))))
        placements.append(simulator.placement)
    hardware = Hardware(
        envelopes=envelopes,
        biases=[float(np.diff(placement.readout_errors).prod()) for placement in placements],
        dead_time=max(placement.dead_time or 0.0 for placement in placements),
        time_step=(circuits.usable_step(simulator.backend, 0.0) or 0.0) / setup.apparatus.seconds,
    )
    loop, found = resolve_loop(keys, setup, hardware), {}
    if keys.calibrated and (setup.apparatus.kind == "device" or setup.apparatus.mode == "sense"):
        found["phase_assumed"] = (
            "This loop assumes the calibration's contrast and decay and no phase offset, which few devices meet. α can "
            "then be off by many standard errors. Drop calibrated."
        )
    elif len(sizes) > 1 and (setup.apparatus.kind == "device" or setup.apparatus.mode == "sense"):
        found["sizes_assumed_alike"] = (
            "This cascade assumes that all sizes see the same field and have the same phase offset. On a device they "
            "use different qubits and gates, so check the answer with one size."
        )
    loop = replace(loop, notices=(*loop.notices, *(Notice(code, message) for code, message in found.items())))
    return Bench(loop, experiment, [placement.physical_qubits for placement in placements], simulator.backend)
