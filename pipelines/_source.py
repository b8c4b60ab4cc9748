"""Simulated sources of samples: Aer, a device's twin, and the paper's synthetic noise model."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..reconstruction import Notice
from ._core import Progress, Samples, silent
from ._device import build_circuits, device_time_unit, rounded_times, unused_on_device
from ._experiment import NOISE_KEYS, SECONDS, Experiment, applied_alpha, names_device, noise_keys, phase_gain
from ._storage import read_json

IMPERFECTION_SCALE = 0.25  # The paper's additive noise is its weight γ times a Gaussian of this width.


class Drawn(NamedTuple):
    """What the shots of one run give. The fields are those of `Samples`."""

    values: NDArray[Any]
    sigma: NDArray[Any]
    outcomes: NDArray[Any] | None = None
    counts: tuple[dict[str, int], ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """An experiment whose outcome distribution is known, so that samples are cheap to draw again and again.

    Attributes:
        t: The sensing times.
        shots: The shots at each time.
        exact: The expectation values.
        variance: Their variance in one shot.
        added_noise: The standard deviation of the additive imperfection.
    """

    t: NDArray[Any]
    shots: NDArray[Any]
    exact: NDArray[Any]
    variance: NDArray[Any]
    draw: Callable[[NDArray[Any], np.random.Generator], Drawn]
    label: str
    time_unit: str | None = None
    added_noise: float = 0.0
    circuit: Any = None
    notices: tuple[Notice, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def sigma(self) -> NDArray[Any]:
        """The true standard deviation of each sample, kept just above zero where the outcome is certain."""
        return per_quadrature(
            lambda variance: np.sqrt(np.maximum(variance, 1e-6 / self.shots) / self.shots + self.added_noise**2),
            self.variance,
        )

    def sample(self, rng: np.random.Generator) -> Samples:
        """Run the experiment once."""
        values, sigma, outcomes, counts = self.draw(self.shots, rng)
        if self.added_noise:
            values = per_quadrature(lambda part: rng.normal(part, self.added_noise), values)
            sigma, outcomes = per_quadrature(lambda part: np.hypot(part, self.added_noise), sigma), None
        return Samples(
            t=self.t,
            values=values,
            sigma=sigma,
            shots=self.shots,
            outcomes=outcomes,
            counts=counts,
            exact=self.exact,
            source=self.label,
            simulated=True,
            time_unit=self.time_unit,
        )


def per_quadrature(function: Callable[[NDArray[Any]], NDArray[Any]], array: NDArray[Any]) -> NDArray[Any]:
    """Apply a function of real arrays to each quadrature that `array` holds."""
    return function(array.real) + 1j * function(array.imag) if np.iscomplexobj(array) else function(array)


def make_source(experiment: Experiment, device: Any = None, progress: Progress = silent) -> Source:
    """Simulate the experiment's circuits. `device` is a BackendV2 to take the place of the one that it names."""
    if device is not None or names_device(experiment):
        return _twin(experiment, device, progress)
    for key in ("mitigate", "physical_qubits", "twin"):
        if getattr(experiment, key):
            raise ValueError(f"{key} needs a device: add --backend fake_fez or another device, or drop {key}.")
    return _synthetic(experiment) if experiment.backend == "synthetic" else _aer(experiment, progress)


def shot_noise_source(experiment: Experiment, source: Source, progress: Progress = silent) -> Source:
    """The same probe, times and shots as `source`, with every noise but shot noise taken away."""
    quiet = experiment._with(**{key: Experiment.model_fields[key].default for key in NOISE_KEYS})
    return _synthetic(quiet) if experiment.backend == "synthetic" else _aer(quiet, progress, source.t)


def _aer(experiment: Experiment, progress: Progress, times: NDArray[Any] | None = None) -> Source:
    from .. import circuits
    from ..circuits._noise_model import noise_model_from_dict

    t = experiment.times if times is None else times
    noise = {key: getattr(experiment, key) for key in NOISE_KEYS if key != "imperfection"}
    if isinstance(experiment.noise_model, str):
        noise["noise_model"] = noise_model_from_dict(read_json(Path(experiment.noise_model)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", message=".*noise_model")
        simulation = circuits.simulate(
            experiment.qubits,
            applied_alpha(experiment) + experiment.reference,
            t,
            probe=experiment.probe,
            layout=experiment.layout,
            quadratures=experiment.quadratures,
            noise=circuits.Noise(**noise),
            route=experiment.route,
            progress=partial(progress, "Simulating on Aer"),
        )
    return _from_simulation(
        simulation,
        t=t,
        shots=experiment.shots_per_point,
        label=f"Qiskit Aer, {experiment.route} circuit",
        notices=tuple(Notice("noise_unused", f"{w.message}.") for w in caught if "noise_model" in str(w.message)),
        time_unit=experiment.time_unit,
        added_noise=IMPERFECTION_SCALE * experiment.imperfection,
    )


def _twin(experiment: Experiment, device: Any, progress: Progress) -> Source:
    from ..circuits import simulate_device
    from ..circuits._device import TWIN_OMISSIONS
    from ..circuits._providers import open_backend

    # Files that name code to import are refused as they are read, so this name is the caller's own.
    backend = open_backend(experiment.backend if device is None else device, allow_import=True)
    unit = device_time_unit(experiment)
    circuits = build_circuits(experiment, backend)
    simulation = simulate_device(
        backend,
        circuits,
        detuning=applied_alpha(experiment) / SECONDS[unit] if experiment.mode == "sense" else 0.0,
        mitigate=experiment.mitigate,
        progress=partial(progress, "Simulating the twin"),
    )
    return _from_simulation(
        simulation,
        t=rounded_times(experiment, circuits),
        shots=experiment.shots_per_point,
        label=f"twin of {backend.name} on Qiskit Aer",
        time_unit=unit,
        circuit=circuits.circuits[-1],
        notices=unused_on_device(experiment, hardware=False),
        details={
            "physical_qubits": [int(qubit) for qubit in circuits.physical_qubits],
            "two_qubit_gates": len(circuits.couplers),
            "two_qubit_depth": int(circuits.two_qubit_depth),
            "predicted_contrast": [float(contrast) for contrast in circuits.predicted_contrast],
            "left_out": TWIN_OMISSIONS,
            "calibration": circuits.calibration,
        },
    )


def _from_simulation(simulation: Any, **fields: Any) -> Source:
    def draw(shots: NDArray[Any], rng: np.random.Generator) -> Drawn:
        drawn = simulation.sample(shots, rng)
        return Drawn(drawn.values, drawn.sigma, drawn.outcomes, drawn.counts)

    return Source(exact=simulation.exact, variance=simulation.variance, draw=draw, **fields)


def _synthetic(experiment: Experiment) -> Source:
    """The paper's model: G = e^(−Γt) cos ωt plus Gaussian noise of variance G²(1 − G²)/shots, with no circuit."""
    foreign = [key for key in noise_keys(experiment) if key not in ("dephasing", "imperfection")]
    if foreign:
        raise ValueError(f"the synthetic backend has no {foreign[0]}, only dephasing and imperfection. Use aer.")
    t, gain = experiment.times, phase_gain(experiment)
    exact = np.exp(gain * (1j * (applied_alpha(experiment) + experiment.reference) - experiment.dephasing) * t)
    if experiment.quadratures == "x":
        exact = exact.real
    probes = experiment.qubits // gain  # Unentangled qubits each give an outcome of their own.

    def variance(part: NDArray[Any], floor: Any = 0.0) -> NDArray[Any]:
        square = np.minimum(part**2, 1.0)
        return (square + floor) * (1 - square + floor) / probes

    def draw(shots: NDArray[Any], rng: np.random.Generator) -> Drawn:
        values = per_quadrature(lambda part: rng.normal(part, np.sqrt(variance(part) / shots)), exact)
        # Error bars come from the drawn values, as they would in a laboratory; one count keeps them above zero.
        return Drawn(values, per_quadrature(lambda part: np.sqrt(variance(part, 1 / shots) / shots), values))

    return Source(
        t=t,
        shots=experiment.shots_per_point,
        exact=exact,
        variance=per_quadrature(variance, exact),
        draw=draw,
        label="the paper's synthetic noise model",
        time_unit=experiment.time_unit,
        added_noise=IMPERFECTION_SCALE * experiment.imperfection,
    )
