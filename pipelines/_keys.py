"""Every setting, declared once: its type and limits, its unit, its help, and the commands that take it.

Each class is a group of `--help`. The settings models inherit their fields from these classes, the command line makes
its flags from them, and docstrings list them. Only the standard library is imported, so that `--help` stays quick.

A key that is added later must default to None. Stored sweeps and loops are recognised by the keys that have a value.
"""

import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args

from annotated_types import Ge, Gt, Interval, Le, Len, MaxLen, MinLen

LARGEST = 1e30  # Keeps squares and products of settings inside floating point.
MAX_POINTS = 1024
Positive = Annotated[float, Gt(0), Le(LARGEST)]
Rate = Annotated[float, Ge(0), Le(LARGEST)]
Real = Annotated[float, Ge(-LARGEST), Le(LARGEST)]
Probability = Annotated[float, Ge(0), Le(1)]
Qubits = Annotated[int, Ge(1), Le(10_000)]
Steps = Annotated[int, Ge(0), Le(10_000)]
Count = Annotated[int, Ge(1), Le(10**12)]
Model = Literal["correlation", "parity", "general"]
Decay = Literal["unknown", "exponential", "gaussian", "stretched", "none"]
Carrier = Literal["cosine", "bessel", "none"]
Methods = Annotated[tuple[Literal["ml", "psd", "psd_lines", "direct", "pencil"], ...], MinLen(1)]

Unit = Literal["time", "rate", "field or rate", "gyromagnetic ratio"]
Form = Literal["text", "each qubit", "range", "number or list", "whole or list", "wholes", "names", "repeated", "none"]
# Besides `run`, `submit` and sweeps, which take every key of an experiment. A loop is `Adaptive` and `adapt` alike.
Use = Literal["plan", "loop", "adapt", "analyze"]


@dataclass(frozen=True)
class Key:
    """What a setting's type does not say.

    Attributes:
        help: A sentence, which names other keys in backticks and ends with the default in brackets.
        metavar: What stands for the value in `--help`.
        unit: The kind of unit that the value may carry.
        form: How the value is written as a flag, where its type does not settle that. With "none" there is no flag.
        also: Where else an experiment's key is taken.
        more: Further sentences, for docstrings alone.
    """

    help: str
    metavar: str | None = None
    unit: Unit | None = None
    form: Form | None = None
    also: tuple[Use, ...] = ()
    more: str = ""


_SENSOR: tuple[Use, ...] = ("plan", "loop")
_EVERYWHERE: tuple[Use, ...] = ("plan", "loop", "analyze")
_DEVICE: tuple[Use, ...] = ("plan", "adapt")


class ProbeKeys:
    """The probe"""

    qubits: Annotated[Qubits, Key("The number of qubits n, up to 10,000. [10]", "N", also=_SENSOR)] = 10
    probe: Annotated[
        Literal["ghz", "ramsey"],
        Key(
            "Entangled qubits, at ω = nα, or unentangled ones, at ω = α. [ghz]",
            also=("plan",),
            more="Or a `Probe` of your own.",
        ),
    ] = "ghz"
    layout: Annotated[
        Literal["chain", "tree"],
        Key("How Aer prepares a GHZ state. [chain]", also=("adapt",), more="A device gets a tree on its own couplers."),
    ] = "chain"
    quadratures: Annotated[
        Literal["x", "xy"], Key("xy adds a circuit at each time, and gives the sign of α. [x]", also=("plan",))
    ] = "x"
    witness: Annotated[bool, Key("Also measure the GHZ fidelity, which proves entanglement above ½.")] = False


class FieldKeys:
    """The field"""

    alpha: Annotated[
        Real | str | tuple[Real | str, ...] | None,
        Key(
            "The field to simulate or emulate: 1.2MHz, 3uT, or bare in rad per unit of time. "
            "[the middle of `alpha_range`, else 1, or 0 when sensing]",
            "A",
            "field or rate",
            "each qubit",
            also=("adapt",),
        ),
    ] = None
    alpha_range: Annotated[
        tuple[Real | str, Real | str] | None,
        Key("Where α is known to lie. It may be above Nyquist.", "LO HI", "field or rate", "range", also=_SENSOR),
    ] = None
    spin: Annotated[
        Literal["electron", "NV", "proton", "13C"] | None,
        Key("electron, NV, proton or 13C: turns α into the field B = α/γ.", "NAME", form="text", also=_EVERYWHERE),
    ] = None
    gyromagnetic_ratio: Annotated[
        Positive | str | None,
        Key("In place of `spin`: 28GHz/T, or bare in rad/s/T.", "γ", "gyromagnetic ratio", also=_EVERYWHERE),
    ] = None


class ScheduleKeys:
    """Times and shots"""

    points: Annotated[
        Annotated[int, Ge(1), Le(MAX_POINTS)] | None, Key("The number of sensing times, up to 1,024. [12]", "K")
    ] = None
    indices: Annotated[
        tuple[Annotated[int, Ge(0), Le(10**6)], ...] | None, Key("The k to sample, in place of `points`.", form="none")
    ] = None
    step: Annotated[Positive | str | None, Key("The step of the times t_k = k·step.", "DT", "time")] = None
    periods: Annotated[Positive | None, Key("In place of `step`: the window, in periods of the signal. [1]", "P")] = (
        None
    )
    shots: Annotated[
        Count | tuple[Count, ...] | None,
        Key("Shots at each time and quadrature, or a count for each time. [2500]", "S", form="whole or list"),
    ] = None
    total_time: Annotated[
        Positive | str | None,
        Key("In place of `shots`: the sum of all sensing times, and of any `dead_time` that you give.", "T", "time"),
    ] = None
    dead_time: Annotated[
        Rate | str | None,
        Key("What each shot takes besides sensing. [a device's own, or none]", "T", "time", also=_EVERYWHERE),
    ] = None
    max_time: Annotated[
        Positive | str | None, Key("The longest sensing time that the apparatus allows.", "T", "time", also=_SENSOR)
    ] = None
    passes: Annotated[
        Annotated[int, Ge(1), Le(64)] | None,
        Key(
            "Take the shots in so many shuffled passes through the points. [4 with `drift`, or where free]",
            "P",
            more="1 takes the points in order.",
        ),
    ] = None
    time_unit: Annotated[
        Literal["s", "ms", "us", "ns"] | None,
        Key("The unit of bare times and rates. [us on a device, or beside any unit]", also=_SENSOR),
    ] = None


class PulseKeys:
    """Pulses and AC fields"""

    sequence: Annotated[
        Literal["echo", "cpmg", "xy8", "udd"] | None,
        Key("π pulses within each sensing time. With no `ac_frequency`, the answer is the decay time.", also=_SENSOR),
    ] = None
    pulses: Annotated[
        Annotated[int, Ge(1), Le(4096)] | None,
        Key(
            "Their number, up to 4,096. With `ac_frequency`, that of a block. [echo 1, xy8 8, else 2]",
            "N",
            also=_SENSOR,
        ),
    ] = None
    pulse_width: Annotated[
        Rate | str | None, Key("The length of a pulse, such as 24ns. [0, or a device's own]", "T", "time", also=_SENSOR)
    ] = None
    ac_frequency: Annotated[
        Positive | str | None,
        Key("The ω of a field α·cos(ωt + φ), such as 1MHz. It needs cpmg or xy8.", "ω", "rate", also=_SENSOR),
    ] = None
    ac_phase: Annotated[
        Real | Literal["random"] | None,
        Key("Its φ, in rad or as 30deg, or random for a new one in each shot. [0]", "φ", form="text", also=_SENSOR),
    ] = None


class NoiseKeys:
    """Simulated noise"""

    t1: Annotated[
        Positive | str | tuple[Positive | str, ...] | None,
        Key("Each qubit's relaxation time.", "T1", "time", "each qubit", also=_SENSOR),
    ] = None
    t2: Annotated[
        Positive | str | tuple[Positive | str, ...] | None,
        Key("Each qubit's coherence time, such as 50us. At most 2·t1.", "T2", "time", "each qubit", also=_SENSOR),
    ] = None
    t2_star: Annotated[
        Positive | str | None,
        Key(
            "Each qubit's fringe decays as exp(−(t/T2*)²), by a detuning redrawn for each shot.",
            "T",
            "time",
            also=_SENSOR,
        ),
    ] = None
    correlation_time: Annotated[
        Positive | str | None,
        Key("Makes that detuning wander with this correlation time, from shot to shot too.", "τ", "time", also=_SENSOR),
    ] = None
    noise_spectrum: Annotated[
        Any,
        Key(
            "Noise in each qubit's frequency: a list of parts as JSON, a file that holds one, or a folder from noise.",
            "PARTS",
            form="text",
            also=_SENSOR,
            more='Each part has a "kind", "white", "ou", "power_law" or "line", and perhaps "common": True.',
        ),
    ] = None
    dephasing: Annotated[
        Rate | str | tuple[Rate | str, ...],
        Key("The rate γ at which each qubit loses coherence.", "RATE", "rate", "each qubit", also=_SENSOR),
    ] = 0.0
    collective_dephasing: Annotated[
        Rate | str,
        Key("The rms of a detuning that all qubits share, redrawn for each shot.", "S", "field or rate", also=_SENSOR),
    ] = 0.0
    gate_error: Annotated[Probability, Key("The depolarizing parameter of each two-qubit gate.", "P", also=_SENSOR)] = (
        0.0
    )
    readout_error: Annotated[
        Probability | tuple[Probability | tuple[Probability, Probability], ...],
        Key("The chance that a bit is read wrongly, or P(1|0),P(0|1).", "P", form="number or list", also=_SENSOR),
    ] = 0.0
    contrast: Annotated[
        Annotated[float, Gt(0), Le(1)] | None,
        Key("The share of the signal that the readout leaves, such as 0.03 for photons. [1]", "C", also=("plan",)),
    ] = None
    pulse_error: Annotated[
        Annotated[float, Interval(gt=-1, lt=1)] | None,
        Key("The share by which each π pulse turns too far, such as 0.01.", "E", also=("loop",)),
    ] = None
    drift: Annotated[
        Real | str,
        Key("How far α changes, steadily, from the first shot to the last.", "ΔA", "field or rate"),
    ] = 0.0
    imperfection: Annotated[
        Rate, Key("The paper's γ: Gaussian noise of width 0.25·γ on each value.", "G", also=("plan",))
    ] = 0.0
    noise_model: Annotated[
        Any, Key("An Aer NoiseModel saved as JSON.", "FILE", form="text", also=("adapt",), more="Or the model itself.")
    ] = None


class HamiltonianKeys:
    """A Hamiltonian in place of the probe"""

    generator: Annotated[
        str | None,
        Key(
            "The H₁ of H = α·H₁ + H₂, such as '0.5 Z0 + 0.5 Z1'.",
            "TERMS",
            more="Or a SparsePauliOp, or a table of labels and coefficients. It sets `qubits`, and is kept as text.",
        ),
    ] = None
    interaction: Annotated[str | None, Key("H₂, in rad per unit of time, such as '0.4 X0 X1'.", "TERMS")] = None
    observable: Annotated[str | None, Key("The O of the correlator G(t) = ⟨O(t) O⟩, such as 'X0'.", "TERMS")] = None
    state: Annotated[
        str | None, Key("ground, mixed, ghz or an OpenQASM file. [ground]", "STATE", more="Or a QuantumCircuit.")
    ] = None
    signal: Annotated[Literal["correlator", "return_probability"] | None, Key("What is measured. [correlator]")] = None
    trotter_order: Annotated[Literal[1, 2, 4] | None, Key("The order of the product formula. [2]", "1|2|4")] = None
    trotter_steps: Annotated[
        Annotated[int, Ge(1), Le(10_000)] | None, Key("Trotter steps in each step of time. [to suit the noise]", "R")
    ] = None
    trotter_error: Annotated[
        Positive | None, Key("In place of `trotter_steps`: the largest error that they may leave in the signal.", "E")
    ] = None


class BackendKeys:
    """Where it runs"""

    backend: Annotated[
        str,
        MinLen(1),
        Key(
            "aer, synthetic, a fake device such as fake_fez, a real one, or module:name. [aer]",
            "NAME",
            also=_DEVICE,
            more='"synthetic" is the paper\'s noise model, and a fake device is simulated by its twin.',
        ),
    ] = "aer"
    route: Annotated[
        Literal["folded", "full"],
        Key("How Aer runs the circuit: at any n, or with the bitstrings of a few qubits. [folded]", also=("adapt",)),
    ] = "folded"
    twin: Annotated[bool, Key("Simulate a real device from its calibration, and send nothing.", also=("adapt",))] = (
        False
    )
    mode: Annotated[
        Literal["emulate", "sense"],
        Key("On a device, program α as a rotation, or sense a real detuning. [emulate]", also=_DEVICE),
    ] = "emulate"
    reference: Annotated[
        Real | str,
        Key("When sensing, a known rotation that is added to α.", "RATE", "field or rate", also=("plan",)),
    ] = 0.0
    physical_qubits: Annotated[
        tuple[Annotated[int, Ge(0)], ...] | None,
        Key("The device's qubits to use. [from its calibration]", "I,J,…", form="wholes", also=_DEVICE),
    ] = None
    mitigate: Annotated[bool, Key("Undo each qubit's readout error, on a device or its twin.")] = False
    rep_delay: Annotated[
        Rate | str | None,
        Key("On IBM's devices, the pause between shots. [the device's own]", "T", "time", also=_DEVICE),
    ] = None


class FitKeys:
    """The fit"""

    methods: Annotated[
        Methods | None,
        Key("Any of ml, psd, psd_lines, direct and pencil. [all]", "A,B,…", form="names", also=("analyze",)),
    ] = None
    model: Annotated[
        Model | None,
        Key(
            "What ml fits: correlation peaks at t = 0, parity has a free phase, and general an offset too.",
            also=("plan", "analyze"),
            more='A simulation has "correlation", a device "parity" from three entangled qubits up, and all else '
            '"general".',
        ),
    ] = None
    decay: Annotated[
        Decay | None,
        Key(
            "The envelope that ml fits. [that of the simulated noise, else unknown]",
            also=("plan",),
            more='With "unknown", intervals hold from exponential to Gaussian.',
        ),
    ] = None
    epsilon: Annotated[Rate | None, Key("The radius of psd's ball. [from the error bars]", "E", also=("analyze",))] = (
        None
    )
    extend: Annotated[Steps, Key("Continue the reconstruction past the last time.", "STEPS", also=("analyze",))] = 0


class TrialKeys:
    """Repeats"""

    trials: Annotated[
        int,
        Ge(1),
        Le(10**6),
        Key("Repeat a simulation, and compare the errors with the bound. [1]", "R", also=("adapt",)),
    ] = 1
    seed: Annotated[
        Annotated[int, Interval(ge=0, lt=2**64)] | None,
        Key("The random seed. [drawn, and recorded]", "X", also=("loop",)),
    ] = None
    title: Annotated[Annotated[str, MaxLen(200)] | None, Key("A heading for the report.", "TEXT", also=("adapt",))] = (
        None
    )


class PlanKeys:
    """The budget and the schedule"""

    total_shots: Annotated[Count | None, Key("The budget, in shots over all points and quadratures.", "S")] = None
    total_time: Annotated[
        Positive | str | None,
        Key(
            "The budget in time: all sensing times, and any `dead_time` that you give.",
            "T",
            "time",
            more="Where times have a unit, the default is a round time that pays for at least 10,000 shots.",
        ),
    ] = None
    points: Annotated[int, Ge(4), Le(64), Key("The number of sensing times, from 4 to 64. [12]", "K")] = 12
    overhead: Annotated[Rate | str, Key("Another name for `dead_time`.", "T", "time")] = 0.0
    recommend: Annotated[bool, Key("Also plan for smaller GHZ probes, and advise on their size.")] = False


class LoopKeys:
    """The budget and the rounds"""

    total_shots: Annotated[Count | None, Key("The budget, in shots.", "S")] = None
    total_time: Annotated[
        Positive | str | None, Key("The budget in time: all sensing and dead time, a device's own too.", "T", "time")
    ] = None
    total_qubits: Annotated[Count | None, Key("The budget in qubits: each shot takes those of its probe.", "N")] = None
    rounds: Annotated[
        Annotated[int, Ge(1), Le(10_000)] | None,
        Key("How many rounds to spend it in. [3]", "R", more="None decides shot by shot."),
    ] = 3
    target_precision: Annotated[
        Positive | str | None, Key("Stop once the standard error of α is this small.", "E", "field or rate")
    ] = None
    sizes: Annotated[
        Annotated[tuple[Qubits, ...], Len(1, 64)] | None,
        Key("In place of `qubits`: the sizes to choose from, for a cascade.", "N,M,…", form="wholes"),
    ] = None
    calibrated: Annotated[bool, Key("Trust the stated contrast and decay, and assume no phase offset.")] = False
    contrast: Annotated[
        float, Gt(0), Le(1), Key("The contrast at zero time, before gate and readout errors. [1]", "C")
    ] = 1.0
    time: Annotated[Positive | str | None, Key("The sensing time, if it cannot be chosen.", "T", "time")] = None
    time_step: Annotated[
        Positive | str | None, Key("Every time is a multiple of this. [a device's own]", "DT", "time")
    ] = None


class TraceKeys:
    """What is known of the trace"""

    qubits: Annotated[
        Qubits | None, Key("The number of entangled qubits, which gives α = ω/n.", "N", more="A run's folder knows it.")
    ] = None
    tones: Annotated[int | Literal["auto"] | None, Key("The number of tones, or auto. [1]", "R|auto")] = None
    splitting: Annotated[
        Positive | str | None,
        Key("Tie the `tones` this far apart, such as 2.16MHz for ¹⁴N, and give their centre.", "Δω", "rate"),
    ] = None
    carrier: Annotated[
        Carrier | None,
        Key("What oscillates: bessel is J₀(ωt), for an AC field of random phase, and none is a plain decay. [cosine]"),
    ] = None
    keep_rows: Annotated[
        bool, Key("Also fit glitches, calibration points, rows before a trigger and an unfilled end.")
    ] = False
    decay: Annotated[Decay | Literal["auto"] | None, Key("The envelope that ml fits. [unknown]")] = None
    band: Annotated[
        tuple[Real | str, Real | str] | None,
        Key("Search only this ω: 0.8MHz 1.2MHz, or bare in rad per unit of time.", "LO HI", "rate", "range"),
    ] = None
    total_time: Annotated[
        Positive | str | None,
        Key("What the whole trace took, such as 30s, in place of its shots and `dead_time`.", "T", "time"),
    ] = None


ColumnChoice = str | int | None


class DecayKeys:
    """The decays in the files"""

    axis: Annotated[
        Literal["total", "spacing", "half-spacing"] | None,
        Key("What the axis measures: the total time, the time between pulses, or half of that. [by its name]"),
    ] = None
    pulses: Annotated[
        Annotated[int, Ge(0)] | Annotated[tuple[Annotated[int, Ge(0)], ...], MinLen(1)] | None,
        Key("The pulses of each trace, in order. [from a column, or from names]", "N,M,…", form="whole or list"),
    ] = None
    pulses_column: Annotated[ColumnChoice, Key("The column that counts the pulses.", "COLUMN", form="text")] = None


class QubitKeys:
    """What the decays cannot show"""

    sequence: Annotated[Literal["cpmg", "xy8", "udd"] | None, Key("Where the pulses lie. udd is for files. [cpmg]")] = (
        None
    )
    pulse_width: Annotated[
        Rate | str | None, Key("The length of a pulse, such as 24ns. [0, or a device's own]", "T", "time")
    ] = None
    t1: Annotated[
        Positive | str | None,
        Key("The relaxation time, which else counts as white noise. Aer simulates it.", "T1", "time"),
    ] = None
    spin: Annotated[
        Literal["electron", "NV", "proton", "13C"] | None,
        Key("electron, NV, proton or 13C: also gives the spectrum in T/√Hz.", "NAME", form="text"),
    ] = None
    gyromagnetic_ratio: Annotated[
        Positive | str | None, Key("In place of `spin`: 28GHz/T, or bare in rad/s/T.", "γ", "gyromagnetic ratio")
    ] = None
    title: Annotated[Annotated[str, MaxLen(200)] | None, Key("A heading for the report.", "TEXT")] = None


class BandKeys:
    """With no file: the band and the budget"""

    band: Annotated[
        tuple[Real | str, Real | str] | None,
        Key("The frequencies to measure: 20kHz 1MHz, or bare in rad per unit of time.", "LO HI", "rate", "range"),
    ] = None
    qubits: Annotated[Qubits, Key("An even number tells common noise from own noise, with GHZ probes. [1]", "N")] = 1
    total_shots: Annotated[Count | None, Key("The budget, in shots. [100,000 for each probe]", "S")] = None
    total_time: Annotated[
        Positive | str | None, Key("The budget in time: all sensing times, and any `dead_time`.", "T", "time")
    ] = None
    points: Annotated[int, Ge(8), Le(500), Key("The frequencies of the main round, from 8 to 500. [40]", "K")] = 40
    max_pulses: Annotated[int, Ge(1), Le(4096), Key("The most pulses in one sequence. [256]", "N")] = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingKeys:
    """Reading the file"""

    trace: Annotated[
        str | int | None, Key("Choose a trace by its name, words of its name, or its number.", "NAME", form="text")
    ] = None
    by: Annotated[
        ColumnChoice | Iterable[str | int], Key("A column that tells traces apart.", "COLUMN", form="repeated")
    ] = None
    average: Annotated[bool, Key("Average the traces, as repetitions of one measurement.")] = False
    time_column: Annotated[
        ColumnChoice, Key("The axis: a column's name, or its number from 1.", "COLUMN", form="text")
    ] = None
    value_column: Annotated[
        ColumnChoice, Key("The signal, or A,B for counts of the outcomes +1 and −1.", "COLUMN", form="text")
    ] = None
    sigma_column: Annotated[ColumnChoice, Key("The standard errors, or 'none'.", "COLUMN", form="text")] = None
    shots_column: Annotated[ColumnChoice, Key("The shots, or 'none'.", "COLUMN", form="text")] = None
    imag_column: Annotated[ColumnChoice, Key("The other quadrature, or 'none'.", "COLUMN", form="text")] = None
    shots: Annotated[int | None, Key("The shots behind every value.", "S")] = None
    kind: Annotated[
        Literal["parity", "probability", "counts", "raw", "iq"] | None,
        Key("What the values are. iq is a resonator's readout."),
    ] = None
    times: Annotated[
        Any,
        Key(
            "The axis, for data that hold none: 0,0.5,1.5 or START:STOP:COUNT, as in 0:10us:51.",
            "TIMES",
            form="text",
            more="Or numbers, or a Pint array.",
        ),
    ] = None
    time_unit: Annotated[str | None, Key("The unit of the times, where the file names none.", "UNIT")] = None
    bits: Annotated[
        str | int | Iterable[int] | None,
        Key("Take the parity of these bits, from 0 on the right: 0-3,7.", "BITS", form="text"),
    ] = None
    exclude: Annotated[
        str | Iterable[int] | None, Key("Data rows to leave out, from 1: 3,57-60 or last4.", "ROWS", form="text")
    ] = None
    calibration: Annotated[
        str | int | Iterable[int] | None,
        Key("Scale by these rows, which measure |0⟩ and then |1⟩: last4.", "ROWS", form="text"),
    ] = None
    decimal: Annotated[str | None, Key("The decimal mark: point or comma.", "MARK")] = None
    encoding: Annotated[str | None, Key("The encoding of a text file.", "NAME")] = None


class ClockKeys:
    """When they were measured"""

    interval: Annotated[
        Positive | str | None,
        Key("The time from one scan to the next, in place of time stamps: 5min, or bare in s.", "T", "time"),
    ] = None
    date_order: Annotated[Literal["day-first", "month-first"] | None, Key("How to read a date such as 01/02/2026.")] = (
        None
    )
    time_zone: Annotated[
        str | None, Key("Where the stamps were written, such as Europe/Berlin, in case the clocks changed.", "ZONE")
    ] = None


class LogKeys:
    """The table of values"""

    time_column: Annotated[
        ColumnChoice, Key("The time stamps: a column's name, or its number from 1.", "COLUMN", form="text")
    ] = None
    time_unit: Annotated[
        Literal["s", "ms", "us", "ns", "min", "h", "days"] | None,
        Key("The unit of bare times, in that column or in a simulation."),
    ] = None
    value_column: Annotated[ColumnChoice, Key("The values. [every measured column]", "COLUMN", form="text")] = None
    keep_rows: Annotated[bool, Key("Also use fits that are marked as failed, or whose errors are huge.")] = False


class NightKeys:
    """With no file: simulate"""

    duration: Annotated[
        Positive | str | None, Key("Repeat the experiment for so long: 8h, or bare in s.", "T", "time")
    ] = None


EXPERIMENT_GROUPS = (
    ProbeKeys,
    FieldKeys,
    ScheduleKeys,
    PulseKeys,
    NoiseKeys,
    HamiltonianKeys,
    BackendKeys,
    FitKeys,
    TrialKeys,
)


@dataclass(frozen=True)
class Declared:
    """A setting with its name, the title of its group, and its type."""

    name: str
    group: str
    type: Any
    key: Key


def declared(*groups: type) -> dict[str, Declared]:
    """The settings of these groups, by name."""
    return {
        name: Declared(name, group.__doc__ or "", get_args(hint)[0], get_args(hint)[-1])
        for group in groups
        for name, hint in group.__annotations__.items()
    }


def _shared(*uses: Use) -> dict[str, Declared]:
    return {name: setting for name, setting in EXPERIMENT.items() if set(setting.key.also) & set(uses)}


EXPERIMENT = declared(*EXPERIMENT_GROUPS)
PLAN = declared(PlanKeys) | _shared("plan")
LOOP = declared(LoopKeys) | _shared("loop")
ADAPT = declared(LoopKeys) | _shared("loop", "adapt")
ANALYZE = declared(TraceKeys) | _shared("analyze") | declared(ReadingKeys)
_NOISE_APPARATUS = (
    *("dead_time", "max_time", "t2", "t2_star", "correlation_time", "noise_spectrum", "dephasing", "contrast"),
    *("collective_dephasing", "gate_error", "readout_error", "pulse_error", "noise_model", "backend", "twin"),
    *("physical_qubits", "mitigate", "seed", "time_unit"),
)
NOISE_FROM_FILES = {name: one for name, one in declared(DecayKeys, QubitKeys, ReadingKeys).items() if name != "average"}
NOISE_MEASURED = declared(QubitKeys, BandKeys) | {
    name: one for name, one in EXPERIMENT.items() if name in _NOISE_APPARATUS
}
NOISE = declared(DecayKeys) | NOISE_MEASURED | NOISE_FROM_FILES
CLOCK = declared(ClockKeys)
STABILITY_FROM_FILES = CLOCK | declared(LogKeys)
STABILITY_FROM_FILES |= {name: ANALYZE[name] for name in ("sigma_column", "by", "exclude", "decimal", "encoding")}
_REPEATED = declared(ProbeKeys, FieldKeys, ScheduleKeys, NoiseKeys, FitKeys, TrialKeys)
for _name in ("witness", "pulse_error", "imperfection", "methods", "epsilon", "extend", "trials"):
    del _REPEATED[_name]
STABILITY_SIMULATED = declared(NightKeys) | {"interval": CLOCK["interval"]} | _REPEATED
STABILITY = STABILITY_FROM_FILES | STABILITY_SIMULATED | STABILITY_FROM_FILES

_Documented = TypeVar("_Documented", bound=Callable[..., Any])


def documents(settings: dict[str, Declared]) -> Callable[[_Documented], _Documented]:
    """A decorator that puts a line for each setting in place of "{settings}" under a docstring's "Args:"."""

    def decorate(function: _Documented) -> _Documented:
        before, marker, after = (function.__doc__ or "").partition("{settings}")
        indent = before.rpartition("\n")[2]
        lines = (f"{name}: {one.key.help} {one.key.more}" for name, one in settings.items())
        wrapper = textwrap.TextWrapper(120, initial_indent=indent, subsequent_indent=indent + "    ")
        if marker:  # Python's -OO strips docstrings.
            function.__doc__ = before + "\n".join(map(wrapper.fill, lines)).lstrip() + after
        return function

    return decorate
