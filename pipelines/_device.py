"""An experiment in a device's terms: seconds, programmed angles and physical qubits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..reconstruction import Notice
from ._experiment import SECONDS, Experiment, applied_alpha, noise_keys

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..circuits import DeviceCircuits


def device_time_unit(experiment: Experiment) -> str:
    """The unit of the experiment's times on a device."""
    return experiment.time_unit or "us"


def build_circuits(experiment: Experiment, backend: Any) -> DeviceCircuits:
    """The experiment's circuits, laid out and scheduled for a BackendV2."""
    from ..circuits import device_circuits
    from ..circuits._device._timing import Clock

    unit = SECONDS[device_time_unit(experiment)]
    if experiment.step is None and experiment.periods is None and len(experiment.times) > 1:
        # Nobody chose this step, and for a large probe it falls below the shortest delay that the device has.
        clock, step = Clock.of(backend.target), np.diff(experiment.times).min() * unit
        if step < clock.shortest_delay:
            experiment = experiment._with(step=clock.ticks(clock.shortest_delay) * clock.tick / unit)
    rate = applied_alpha(experiment) if experiment.mode == "emulate" else experiment.reference
    return device_circuits(
        backend,
        experiment.qubits,
        experiment.times * unit,
        angles=lambda seconds: rate * seconds / unit,
        quadratures=experiment.quadratures,
        physical_qubits=experiment.physical_qubits,
        probe=experiment.probe,
    )


def rounded_times(experiment: Experiment, circuits: DeviceCircuits) -> NDArray[Any]:
    """The sensing times that the device really waits, in the experiment's unit."""
    return circuits.times / SECONDS[device_time_unit(experiment)]


def unused_on_device(experiment: Experiment, *, hardware: bool) -> tuple[Notice, ...]:
    """Warn of settings that mean nothing on a device (`hardware`) or on its twin.

    They are not errors, because one experiment file serves Aer and a device alike. Show them before spending.
    """
    unused = noise_keys(experiment) + ["route"] * (experiment.route != "folded")
    unused += ["trials"] * (hardware and experiment.trials > 1)
    if not unused:
        return ()
    return (
        Notice(
            "settings_unused",
            f"Not used on {experiment.backend}: {', '.join(unused)}. A device brings its own noise"
            f"{' and is measured once' if hardware else ''}.",
        ),
    )
