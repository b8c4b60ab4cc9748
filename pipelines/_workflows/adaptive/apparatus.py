"""A loop on its apparatus: the batches that each round is, one for each size of probe, and their counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....reconstruction import Notice
from ....reconstruction._adaptive import Circuits
from ....reconstruction._notice import Code
from ..._core import Dataset, Setup, of_first_qubits, trial_generator
from ..._executors import Simulator
from ..._keys import LoopKeys, declared
from ..._settings import Unscheduled, resolve
from ..planning import expected_envelope
from .records import LoopSetup
from .settings import Hardware, LoopSettings, resolve_loop

_ROUND_STREAM = 100


class Counted(NamedTuple):
    """For each circuit of a round: how many shots read even, how many ran, and the time that they sensed for."""

    even: NDArray[Any]
    shots: NDArray[Any]
    times: NDArray[Any]


class PlacedLoop(NamedTuple):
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
        """The setup of each probe in round `number`, the largest first."""
        rng, setups = trial_generator(self.loop.seed, number, _ROUND_STREAM), []
        for probe, places in _by_probe(asked).items():
            size, own = self.loop.strategy.sensor.sizes[probe], asked.at(places)
            keys = {
                "physical_qubits": self.physical_qubits[probe] if self.physical_qubits else None,
                "points": len(places),
                "shots": own.shots,
                "seed": rng.integers(2**48),
            }
            setup = resolve(Unscheduled(**_sized(self.experiment, size) | keys | changes), send=send)
            batch = replace(setup.batch.with_points(len(places)), passes=1, is_round=True)
            setups.append(replace(setup, batch=replace(batch, times=own.time, phases=own.phase, fixed_shots=own.shots)))
        return setups


def counts_of(asked: Circuits, datasets: Sequence[Dataset]) -> Counted:
    """The counts of a round, from the whole dataset of each of its `setups`."""
    found = Counted(*np.zeros((3, len(asked.time))))
    for places, samples in zip(_by_probe(asked).values(), (dataset.samples for dataset in datasets), strict=True):
        assert samples.shots is not None
        found.even[places] = np.rint((1 + samples.values) / 2 * samples.shots)
        found.shots[places], found.times[places] = samples.shots, samples.t
    return found


def _by_probe(asked: Circuits) -> dict[int, NDArray[Any]]:
    """The places of each probe's circuits in the round, the largest probe first."""
    return {probe: np.flatnonzero(asked.probe == probe) for probe in np.unique(asked.probe)[::-1].tolist()}


def _sized(experiment: dict[str, Any], size: int) -> dict[str, Any]:
    """The keys of a probe of the first so many qubits."""
    return of_first_qubits(experiment, size) | {"qubits": size}


def set_up(keys: LoopSettings, setup: Setup, backend: Any) -> PlacedLoop:
    """Resolve a loop. On a device or its twin, that places each probe and takes its noise from the calibration."""
    from ....circuits._device import usable_step

    experiment = {key: value for key, value in setup.filled.items() if key not in declared(LoopKeys)} | {"trials": 1}
    if keys.contrast != 1:  # It is simulated as well as expected.
        experiment["contrast"] = keys.contrast
    if not setup.apparatus.has_device:
        if setup.apparatus.kind == "synthetic":
            raise ValueError("an adaptive loop needs counts, which the synthetic backend does not give. Use aer.")
        return PlacedLoop(resolve_loop(keys, setup), experiment, [], None)
    simulator, given = Simulator(setup, backend), setup.apparatus.physical_qubits
    envelopes, placements = [], []
    for size in (sizes := keys.probe_sizes):
        sized = _sized(experiment, size) | {"physical_qubits": given and given[:size]}
        envelopes.append(expected_envelope(simulator, resolve(Unscheduled(**sized))))
        placements.append(simulator.placement)
    hardware = Hardware(
        envelopes=envelopes,
        dead_time=max(placement.dead_time or 0.0 for placement in placements),
        time_step=(usable_step(simulator.backend, 0.0) or 0.0) / setup.apparatus.seconds,
    )
    loop, found = resolve_loop(keys, setup, hardware), {}
    if keys.calibrated and (setup.apparatus.kind == "device" or setup.apparatus.mode == "sense"):
        found[Code.PHASE_ASSUMED] = (
            "This loop assumes the calibration's contrast and decay and no phase offset, which few devices meet. α can "
            "then be off by many standard errors. Drop `calibrated`."
        )
    elif len(sizes) > 1 and (setup.apparatus.kind == "device" or setup.apparatus.mode == "sense"):
        found[Code.SIZES_ASSUMED_ALIKE] = (
            "This cascade assumes that all sizes see the same field and have the same phase offset. On a device they "
            "use different qubits and gates, so check the answer with one size."
        )
    loop = replace(loop, notices=(*loop.notices, *(Notice(code, message) for code, message in found.items())))
    return PlacedLoop(loop, experiment, [placement.physical_qubits for placement in placements], simulator.backend)
