"""The executors that simulate: Aer, a device's twin, and the paper's noise model."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import circuits
from ...reconstruction import Notice
from .._core import Batch, Dataset, Distribution, Progress, Samples, Setup, per_quadrature, silent, trial_generator
from .._storage import read_json
from .placement import place, total_shots


@dataclass(eq=False)
class Simulator:
    """An `Executor` that finds the batch's exact outcome distribution, and collects the first trial drawn from it.

    Attributes:
        backend: For a twin, the BackendV2 that takes the place of the one that the setup names.
    """

    setup: Setup
    backend: Any = None
    progress: Progress = silent

    def prepare(self, batch: Batch) -> Batch:
        if self.setup.apparatus.has_device:
            # Files that name code to import are refused as they are read, so this name is the caller's own.
            given = self.setup.apparatus.backend if self.backend is None else self.backend
            provider = circuits.open_provider(given, allow_import=True)
            self.backend = provider.backend
            batch, self.placement, self._lowered = place(batch, self.setup.apparatus, provider)
        elif isinstance(batch.protocol, circuits.HamiltonianProtocol):
            batch = replace(batch, protocol=self._with_trotter_steps(batch, batch.protocol))
        self.setup = replace(self.setup, batch=batch)
        return batch

    def submit(self) -> None:
        self.dataset = {"aer": self._aer, "twin": self._twin, "synthetic": self._paper}[self.setup.apparatus.kind]()

    def collect(self) -> AbstractContextManager[Dataset]:
        return nullcontext(self.dataset)

    @cached_property
    def _noise(self) -> "circuits.Noise":
        noise = {key: value for key, value in self.setup.apparatus.noise.items() if key != "imperfection"}
        if isinstance(noise.get("noise_model"), str):
            noise["noise_model"] = circuits.noise_model_from_dict(read_json(Path(noise["noise_model"])))
        return circuits.Noise(**noise)

    def _with_trotter_steps(self, batch: Batch, protocol: circuits.HamiltonianProtocol) -> circuits.HamiltonianProtocol:
        circuits.check_noise(protocol, self._noise)
        return circuits.choose_trotter_steps(
            protocol,
            self.setup.apparatus.alpha,
            batch.indices,
            batch.step,
            batch.quadratures,
            shots=total_shots(batch, protocol),
            damping=partial(circuits.gate_damping, self._noise),
        )

    def _aer(self) -> Dataset:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", message=".*noise_model")
            simulation, source = self._run_on_aer()
        notices = tuple(Notice("noise_unused", f"{w.message}.") for w in caught if "noise_model" in str(w.message))
        return replace(self._first_trial(simulation, source), notices=notices)

    def _run_on_aer(self) -> "tuple[circuits.Simulation, str]":
        apparatus, batch, protocol = self.setup.apparatus, self.setup.batch, self.setup.batch.protocol
        shared: dict[str, Any] = {"layout": apparatus.layout, "quadratures": batch.quadratures, "noise": self._noise}
        shared["progress"] = partial(self.progress, "Simulating on Aer")
        if isinstance(protocol, circuits.HamiltonianProtocol):
            simulation = circuits.simulate_hamiltonian(protocol, apparatus.alpha, batch.indices, batch.step, **shared)
            return simulation, f"Trotter circuits on {circuits.register_for(protocol, self._noise).name}"
        field = np.add(apparatus.fields or apparatus.alpha, apparatus.reference).tolist()
        shared |= {"probe": protocol.probe, "route": apparatus.route, "phases": batch.phases}
        return circuits.simulate(
            protocol.qubits, field, batch.times, **shared
        ), f"Qiskit Aer, {apparatus.route} circuit"

    def _twin(self) -> Dataset:
        apparatus = self.setup.apparatus
        lowered, progress = self._lowered, partial(self.progress, "Simulating the twin")
        if isinstance(lowered, circuits.RoutedCircuits):
            simulation = circuits.simulate_routed(lowered, mitigate=apparatus.mitigate, progress=progress)
            engine, shown = lowered.twin_register.name, None
        else:
            detuning = apparatus.alpha / apparatus.seconds if apparatus.mode == "sense" else 0.0
            simulation = circuits.simulate_device(
                self.backend, lowered, detuning=detuning, mitigate=apparatus.mitigate, progress=progress
            )
            engine, shown = "Qiskit Aer", lowered.circuits[-1]
        details = self.placement.details() | {"left_out": circuits.TWIN_OMISSIONS}
        dataset = self._first_trial(simulation, f"twin of {self.backend.name} on {engine}")
        return replace(dataset, details=details, circuit=shown)

    def _paper(self) -> Dataset:
        noise, batch, protocol = self.setup.apparatus.noise, self.setup.batch, self.setup.batch.probe_protocol
        if foreign := [key for key in noise if key not in ("dephasing", "imperfection")]:
            raise ValueError(f"the synthetic backend has no {foreign[0]}, only dephasing and imperfection. Use aer.")
        rate = 1j * self.setup.omega - protocol.group_size * noise.get("dephasing", 0.0)
        exact = np.exp(rate * batch.times + 1j * batch.phases)
        model = _PaperModel(exact.real if batch.quadratures == "x" else exact, protocol.groups)
        return self._first_trial(model, "the paper's synthetic noise model")

    def _first_trial(self, simulation: "circuits.Simulation | _PaperModel", source: str) -> Dataset:
        shots, added = self.setup.batch.shots, self.setup.apparatus.added_noise
        # The floor keeps the scatter just above zero where the outcome is certain.
        sigma = per_quadrature(lambda v: np.sqrt(np.maximum(v, 1e-6 / shots) / shots + added**2), simulation.variance)
        expected = Samples(
            t=self.setup.batch.times,
            values=simulation.exact,
            sigma=sigma,
            shots=shots,
            exact=simulation.exact,
            source=source,
            simulated=True,
            time_unit=self.setup.apparatus.time_unit,
        )
        distribution = Distribution(expected, partial(simulation.sample, shots), added)
        return Dataset(distribution.sample(trial_generator(self.setup.seed, 0)), distribution=distribution)


@dataclass(frozen=True, eq=False)
class _PaperModel:
    """G = e^(−Γt) cos ωt plus Gaussian noise of variance G²(1 − G²)/shots for each group, with no circuit."""

    exact: NDArray[Any]
    groups: int

    @property
    def variance(self) -> NDArray[Any]:
        return per_quadrature(self._variance, self.exact)

    def sample(self, shots: NDArray[Any], rng: np.random.Generator) -> SimpleNamespace:
        values = per_quadrature(lambda part: rng.normal(part, np.sqrt(self._variance(part) / shots)), self.exact)
        # Error bars come from the drawn values, as they would in a laboratory; one count keeps them above zero.
        sigma = per_quadrature(lambda part: np.sqrt(self._variance(part, 1 / shots) / shots), values)
        return SimpleNamespace(values=values, sigma=sigma)

    def _variance(self, part: NDArray[Any], floor: Any = 0.0) -> NDArray[Any]:
        square = np.minimum(part**2, 1.0)
        return (square + floor) * (1 - square + floor) / self.groups


def simulate(setup: Setup, progress: Progress = silent) -> tuple[Setup, Distribution, Dataset]:
    """A simulated setup as it really ran, its outcome distribution, and its first trial."""
    simulator = Simulator(setup, progress=progress)
    simulator.prepare(setup.batch)
    simulator.submit()
    assert simulator.dataset.distribution is not None
    return simulator.setup, simulator.dataset.distribution, simulator.dataset
