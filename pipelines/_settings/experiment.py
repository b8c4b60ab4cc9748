"""The keys of an experiment, and the checks on them."""

import itertools
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_serializer, field_validator, model_validator

from ...circuits import Probe, Protocol, check_witness
from .._core import (
    Decay,
    Methods,
    Model,
    Positive,
    Probability,
    Qubits,
    Rate,
    Real,
    Settings,
    Steps,
    has_unit,
    qubit_lists,
    spin_name,
)
from .defaults import ALTERNATIVES, batch_of, with_defaults
from .hamiltonians import self_contained
from .quantities import KINDS, in_numbers

MAX_POINTS = 1024
ShotCount = Annotated[int, Field(ge=1, le=10**12)]


class Experiment(Settings):
    """The settings of one experiment: the keys of an experiment file, and the flags of `ghzsense run`.

    A time, rate or field may be text with a unit: "50us", "1.2MHz", "0.5rad/us", "3uT". Hz means cycles, so 2π is
    applied. Bare times are in `time_unit`, and bare rates in rad per that unit.

    On Aer, `alpha`, `dephasing`, `t1`, `t2` and `readout_error` also take a list with a value for each qubit.

    Args:
        title: A heading for the report.
        qubits: The number of qubits n, up to 10,000.
        probe: "ghz" oscillates at ω = nα. "ramsey" is n unentangled qubits, at ω = α. Or a `Probe` of your own.
        layout: How Aer prepares a GHZ state: "chain" or "tree". A device gets a tree on its own couplers.
        quadratures: "x", or "xy" for a second circuit at each time, which gives the sign of α.
        alpha: The field α, in rad per unit of time. By default the middle of `alpha_range`, else 1 (0 when sensing).
        spin: "electron", "NV", "proton" or "13C". Its gyromagnetic ratio γ turns α into the field B = α/γ.
        gyromagnetic_ratio: In place of `spin`: γ with its unit, such as "28GHz/T", or bare in rad/s/T.
        generator: The H₁ of H = α·H₁ + H₂, to sense under that Hamiltonian in place of a probe: a SparsePauliOp, text
            like "0.5 Z0 + 0.5 Z1", or a table of labels and coefficients. It sets `qubits`, and is kept as text.
        interaction: H₂, likewise, in rad per unit of time.
        observable: The O of the correlator G(t) = ⟨e^(iHt) O e^(−iHt) O⟩, likewise.
        state: Under a Hamiltonian: "ground" (the default), "mixed", "ghz", a QuantumCircuit or an OpenQASM file.
        signal: Under a Hamiltonian: "correlator" (the default) or "return_probability".
        trotter_order: The order of the product formula: 1, 2 (the default) or 4.
        trotter_steps: The Trotter steps in each step of the grid. By default they follow the noise.
        trotter_error: In place of `trotter_steps`: the largest error that they may leave in the signal.
        points: The number K of sensing times t_k = k·step, up to 1,024. 12 by default.
        indices: The k to sample, in place of `points`.
        step: The time step.
        periods: In place of `step`: the grid divides this many periods of the signal evenly. 1 by default.
        shots: The shots for each time and quadrature, or one count for each time. 2,500 by default.
        total_time: In place of `shots`: equal shots whose sensing times, as they are run, and stated `dead_time` add up
            to at most this.
        dead_time: What each shot takes besides sensing, for the sensitivity. By default a device's own, or else none.
        passes: Take the shots in this many shuffled passes through the points, up to 64. 1 takes the points in order.
            By default 4 on a device, if its limits allow, and in a simulation with `drift`.
        witness: Also measure the GHZ fidelity, which proves entanglement where it exceeds ½.
        trials: How often a simulation repeats the sampling, to compare the methods.
        seed: The random seed. By default one is drawn, and recorded.
        dephasing: The rate γ at which each qubit loses coherence while it senses.
        t1: Each qubit's relaxation time.
        t2: Each qubit's coherence time, at most 2·t1.
        gate_error: The depolarizing parameter of each two-qubit gate.
        readout_error: The probability that a bit is read wrongly, or the pair (P(1|0), P(0|1)).
        collective_dephasing: The standard deviation of a detuning that all qubits share, drawn anew for each shot.
        drift: How far α changes, steadily, from the first shot to the last. `alpha` is its mean.
        imperfection: The paper's γ: Gaussian noise of width 0.25·γ, added to each sampled value.
        noise_model: An Aer NoiseModel, or the path of one saved as JSON.
        backend: "aer", "synthetic" for the paper's noise model, "fake_…" for a fake device's twin, or a real device.
        route: How Aer runs the circuit: "folded" at any n, or "full" for bitstrings from a few qubits.
        twin: Simulate a real device from its calibration, and send nothing.
        time_unit: "s", "ms", "us" or "ns". It is "us" by default on a device, and where any key has a unit.
        mode: On a device, "emulate" programs α as a rotation, and "sense" measures a real detuning.
        reference: When sensing, a known rotation rate that is added to α and subtracted from the estimate.
        physical_qubits: The device's qubits to use. By default they are chosen from its calibration.
        mitigate: Undo each qubit's readout error, on a device or its twin.
        model: What `ml` fits. "correlation" peaks at t = 0, "parity" has a free phase, and "general" an offset too. The
            default is "correlation"; on a device "parity" from three entangled qubits up, and else "general".
        decay: The envelope that `ml` fits: "exponential", "gaussian", "stretched", "none", or "unknown" for intervals
            that hold from exponential to Gaussian. By default it follows the simulated noise, or else is "unknown".
        epsilon: The radius of the ball of `psd`. By default it follows the error bars.
        alpha_range: The lowest and highest α that the estimators search. It may lie above Nyquist.
        extend: Steps to continue the reconstruction past the last time.
        methods: The estimators to run, from "ml", "psd", "psd_lines", "direct" and "pencil". By default all.

    Raises:
        ValueError: A setting is unknown, out of range or at odds with another. The message names it.

    Example:
        >>> experiment = Experiment(qubits=4, points=3, step=0.5, total_time=300.0)
        >>> experiment.times.tolist(), experiment.shots_per_point.tolist()
        ([0.0, 0.5, 1.0], [200, 200, 200])
    """

    title: Annotated[str, Field(max_length=200)] | None = None

    qubits: Qubits = 10
    probe: Literal["ghz", "ramsey"] | Probe = "ghz"
    layout: Literal["chain", "tree"] = "chain"
    quadratures: Literal["x", "xy"] = "x"
    alpha: Real | str | tuple[Real | str, ...] | None = None
    spin: Literal["electron", "NV", "proton", "13C"] | None = None
    gyromagnetic_ratio: Positive | str | None = None

    generator: str | None = None
    interaction: str | None = None
    observable: str | None = None
    state: str | None = None
    signal: Literal["correlator", "return_probability"] | None = None
    trotter_order: Literal[1, 2, 4] | None = None
    trotter_steps: Annotated[int, Field(ge=1, le=10_000)] | None = None
    trotter_error: Positive | None = None

    points: Annotated[int, Field(ge=1, le=MAX_POINTS)] | None = None
    indices: tuple[Annotated[int, Field(ge=0, le=10**6)], ...] | None = None
    step: Positive | str | None = None
    periods: Positive | None = None
    shots: ShotCount | tuple[ShotCount, ...] | None = None
    total_time: Positive | str | None = None
    dead_time: Rate | str | None = None
    passes: Annotated[int, Field(ge=1, le=64)] | None = None
    witness: bool = False
    trials: Annotated[int, Field(ge=1, le=10**6)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = None

    dephasing: Rate | str | tuple[Rate | str, ...] = 0.0
    t1: Positive | str | tuple[Positive | str, ...] | None = None
    t2: Positive | str | tuple[Positive | str, ...] | None = None
    gate_error: Probability = 0.0
    readout_error: Probability | tuple[Probability | tuple[Probability, Probability], ...] = 0.0
    collective_dephasing: Rate | str = 0.0
    drift: Real | str = 0.0
    imperfection: Rate = 0.0
    noise_model: Any = None

    backend: Annotated[str, Field(min_length=1)] = "aer"
    route: Literal["folded", "full"] = "folded"
    twin: bool = False
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    mode: Literal["emulate", "sense"] = "emulate"
    reference: Real | str = 0.0
    physical_qubits: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    mitigate: bool = False

    model: Model | None = None
    decay: Decay | None = None
    epsilon: Rate | None = None
    alpha_range: tuple[Real | str, Real | str] | None = None
    extend: Steps = 0
    methods: Methods | None = None

    _spell_spin = field_validator("spin", mode="before")(spin_name)

    @model_validator(mode="before")
    @classmethod
    def _read_hamiltonian(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return self_contained(keys)

    @field_validator("probe", mode="before")
    @classmethod
    def _build_probe(cls, value: Any) -> Any:
        try:
            return Probe(**value) if isinstance(value, dict) else value
        except TypeError:
            raise ValueError("must have a name, and may have group_size and flipped") from None

    @field_validator("noise_model")
    @classmethod
    def _check_noise_model(cls, value: Any) -> Any:
        if not (value is None or isinstance(value, str) or hasattr(value, "noise_instructions")):
            raise ValueError("must be the path of a JSON file, or an Aer NoiseModel")
        return value

    @field_serializer("noise_model")
    def _name_noise_model(self, value: Any) -> str | None:
        return value if value is None or isinstance(value, str) else "(a NoiseModel passed from Python)"

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for group in ALTERNATIVES:
            if all(getattr(self, key) is not None for key in group):
                raise ValueError(f"{' and '.join(sorted(group))} set the same thing: give only one of them")
        keys = in_numbers(dict(self))
        if any(has_unit(getattr(self, key)) for key in (*KINDS, "gyromagnetic_ratio")):
            try:
                type(self)(**keys)  # The same checks, on the numbers.
            except ValueError as error:
                units = "in rad/s/T" if str(error).startswith("gyromagnetic") else f"with times in {keys['time_unit']}"
                raise ValueError(f"{str(error).rstrip('.')} ({units})") from None
            return self
        self._check_each_qubit(keys)
        if keys["alpha_range"] and keys["alpha_range"][0] >= keys["alpha_range"][1]:
            raise ValueError(f"alpha_range must go from low to high, not {list(keys['alpha_range'])}")
        if self.reference and self.mode != "sense":
            raise ValueError("reference is a rotation added to a real detuning: set mode to 'sense', or drop it")
        if self.physical_qubits is not None and not self.generator and len(self.physical_qubits) != self.qubits:
            raise ValueError(f"physical_qubits lists {len(self.physical_qubits)} qubits, but qubits is {self.qubits}")
        if self.witness:
            check_witness(Protocol.of(self.probe, self.qubits))
            if self.backend == "synthetic":
                raise ValueError("witness needs a circuit, and the synthetic backend has none: use aer, or a device")
        if self.indices is not None:
            if not 1 <= len(self.indices) <= MAX_POINTS:
                raise ValueError(f"indices must list 1 to {MAX_POINTS} grid points, not {len(self.indices)}")
            if any(later <= earlier for earlier, later in itertools.pairwise(self.indices)):
                raise ValueError("indices must be in increasing order, without repeats")
        if self.step is None and self.mode == "sense" and self.alpha is None and not self.reference:
            raise ValueError("step is required when sensing an unknown detuning without a reference")
        if isinstance(self.shots, tuple) and len(self.shots) != (points := len(self.times)):
            raise ValueError(f"shots lists {len(self.shots)} counts for {points} points: give one each, or one number")
        self.shots_per_point  # noqa: B018  Pricing the schedule checks the probe, the step and the budget.
        return self

    def _check_each_qubit(self, keys: dict[str, Any]) -> None:
        for key, values in qubit_lists(keys).items():
            # Whether a Hamiltonian's circuits have an ancilla shows only later, where the lists are checked again.
            if len(values) not in (self.qubits, self.qubits + bool(self.generator)):
                raise ValueError(f"{key} lists {len(values)} values for {self.qubits} qubits: give one each, or one")
        if keys["t1"] and keys["t2"]:
            for t1, t2 in zip(*(np.resize(keys[key], self.qubits) for key in ("t1", "t2")), strict=True):
                if t2 > 2 * t1:
                    raise ValueError(f"t2 = {t2:g} is more than 2·t1 = {2 * t1:g}, which no qubit has: lower t2")

    @property
    def times(self) -> NDArray[np.float64]:
        """The sensing times t_k = k·step in the unit of time, before a device rounds them."""
        return batch_of(with_defaults(dict(self))).times

    @property
    def shots_per_point(self) -> NDArray[np.int64]:
        """The shots at each of `times`, in each quadrature. A device prices `total_time` at its rounded times."""
        return batch_of(with_defaults(dict(self))).shots
