"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
DECAYS = ("unknown", "exponential", "gaussian", "stretched", "none")
PATH = click.Path(path_type=Path)


class _OneOrMany(click.ParamType):
    """A number, or several with commas between them."""

    def __init__(self, kind: type, *, always_many: bool = False) -> None:
        self.kind, self.always_many, self.name = kind, always_many, kind.__name__

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = str(value).split(",")
        # "2,500" is a thousands separator and "0,01" a decimal comma far more often than either is a list.
        if self.kind is float and len(parts) > 1 and not all("." in part or "e" in part for part in parts):
            self.fail(f"{value!r} is ambiguous: write decimals with a point, as in 0.01 or 0.0,0.02", param, ctx)
        try:
            numbers = tuple(self.kind(part) for part in parts)
        except ValueError:
            self.fail(f"{value!r} is not a {'whole ' * (self.kind is int)}number, or several with commas", param, ctx)
        return numbers if self.always_many or len(numbers) > 1 else numbers[0]


class _Quantity(click.ParamType):
    """A bare number, or text for the settings to read as a number with its unit."""

    name = "quantity"

    def __init__(self, *, per_qubit: bool = False) -> None:
        self.per_qubit = per_qubit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # A part that is all digits is more likely half of a number with a decimal comma, which the settings refuse.
        parts = str(value).split(",")
        if self.per_qubit and len(parts) > 1 and (len(parts) > 2 or not parts[0].lstrip("+-").isdigit()):
            return tuple(self.convert(part, param, ctx) for part in parts)
        try:
            return float(value)
        except ValueError:
            return value


QUANTITY, _EACH_QUBIT = _Quantity(), _Quantity(per_qubit=True)
WHOLE_NUMBERS = _OneOrMany(int, always_many=True)


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names)


# Every default is None, so that only the flags really given override a file.
_FLAGS: dict[str, dict[str, Any]] = {
    "qubits": {"type": int, "metavar": "N", "help": "Number of qubits. [10]"},
    "alpha": {"type": _EACH_QUBIT, "metavar": "A", "help": "Field: 1.2MHz, 3uT, or bare in rad per unit of time. [1]"},
    "spin": {"metavar": "NAME", "help": "electron, NV, proton or 13C: turns α into a field."},
    "gyromagnetic_ratio": {
        "type": QUANTITY,
        "metavar": "γ",
        "help": "In place of --spin: 28GHz/T, or bare in rad/s/T.",
    },
    "generator": {"metavar": "TERMS", "help": "Sense under H = α·H₁ + H₂, with this H₁: '0.5 Z0 + 0.5 Z1'."},
    "interaction": {"metavar": "TERMS", "help": "H₂, in rad per unit of time: '0.4 X0 X1'."},
    "observable": {"metavar": "TERMS", "help": "The O of the correlator ⟨O(t) O⟩: 'X0'."},
    "state": {"metavar": "STATE", "help": "Under H: ground, mixed, ghz or an OpenQASM file. [ground]"},
    "signal": {"type": _choice("correlator", "return_probability"), "help": "What is measured under H. [correlator]"},
    "trotter_order": {"type": int, "metavar": "1|2|4", "help": "Order of the product formula. [2]"},
    "trotter_steps": {"type": int, "metavar": "R", "help": "Trotter steps in each time step. [to suit the noise]"},
    "trotter_error": {"type": float, "metavar": "E", "help": "Largest error of the signal, in place of the steps."},
    "points": {"type": int, "metavar": "K", "help": "Number of sensing times. [12]"},
    "step": {"type": QUANTITY, "metavar": "DT", "help": "Time step: t_k = k·DT. [one period over K points]"},
    "periods": {"type": float, "metavar": "P", "help": "Window in periods of the signal, in place of --step."},
    "shots": {"type": _OneOrMany(int), "metavar": "S", "help": "Shots a point, or one count each: 900,300,… [2500]"},
    "total_time": {
        "type": QUANTITY,
        "metavar": "T",
        "help": "In place of --shots: the sum of all sensing times and of any --dead-time that you give.",
    },
    "dead_time": {"type": QUANTITY, "metavar": "T", "help": "A shot's time besides sensing. [a device's own, or 0]"},
    "passes": {
        "type": int,
        "metavar": "P",
        "help": "Shuffled passes through the points. [4 on a device, or with drift]",
    },
    "witness": {"is_flag": True, "help": "Also measure the GHZ fidelity, which proves entanglement above ½."},
    "trials": {"type": int, "metavar": "R", "help": "Repeat the sampling and compare the methods. [1]"},
    "seed": {"type": int, "metavar": "X", "help": "Random seed. [drawn, and recorded]"},
    "probe": {"type": _choice("ghz", "ramsey"), "help": "Entangled or unentangled qubits. [ghz]"},
    "layout": {"type": _choice("chain", "tree"), "help": "GHZ preparation on Aer. [chain]"},
    "quadratures": {"type": _choice("x", "xy"), "help": "xy also gives the sign of α. [x]"},
    "dephasing": {"type": _EACH_QUBIT, "metavar": "RATE", "help": "Each qubit's dephasing rate γ."},
    "t1": {"type": _EACH_QUBIT, "metavar": "T1", "help": "Each qubit's relaxation time."},
    "t2": {"type": _EACH_QUBIT, "metavar": "T2", "help": "Each qubit's coherence time, such as 50us."},
    "gate_error": {"type": float, "metavar": "P", "help": "Depolarizing parameter of each two-qubit gate."},
    "readout_error": {"type": _OneOrMany(float), "metavar": "P", "help": "Flip probability, or P(1|0),P(0|1)."},
    "collective_dephasing": {"type": QUANTITY, "metavar": "S", "help": "Spread of a detuning common to all qubits."},
    "drift": {"type": QUANTITY, "metavar": "ΔA", "help": "Steady change of α from the first shot to the last."},
    "imperfection": {"type": float, "metavar": "G", "help": "The paper's additive noise, of size 0.25·G."},
    "noise_model": {"metavar": "FILE", "help": "An Aer NoiseModel saved as JSON."},
    "backend": {"metavar": "NAME", "help": "aer, synthetic, fake_…, ibm_… or module:name. [aer]"},
    "route": {"type": _choice("folded", "full"), "help": "How Aer runs the circuit. [folded]"},
    "twin": {"is_flag": True, "help": "Simulate the device from its calibration, and send nothing."},
    "time_unit": {
        "type": _choice("s", "ms", "us", "ns"),
        "help": "Unit of bare times and rates. [us, if any is needed]",
    },
    "mode": {"type": _choice("emulate", "sense"), "help": "Program the field, or sense a real one. [emulate]"},
    "reference": {"type": QUANTITY, "metavar": "RATE", "help": "Known rotation added when sensing."},
    "physical_qubits": {"type": WHOLE_NUMBERS, "metavar": "I,J,…", "help": "Qubits to use."},
    "mitigate": {"is_flag": True, "help": "Undo each qubit's readout error on a device or its twin."},
    "model": {
        "type": _choice("correlation", "parity", "general"),
        "help": "parity frees the phase, general the offset too.",
    },
    "decay": {"type": _choice(*DECAYS), "help": "The envelope that ml fits."},
    "epsilon": {"type": float, "metavar": "E", "help": "Radius of psd's ball. [from the error bars]"},
    "alpha_range": {"type": QUANTITY, "nargs": 2, "metavar": "LO HI", "help": "Where α is known to lie."},
    "extend": {"type": int, "metavar": "STEPS", "help": "Continue the reconstruction past the window."},
    "methods": {"type": _names, "metavar": "A,B,…", "help": "From ml, psd, psd_lines, direct and pencil. [all]"},
    "title": {"metavar": "TEXT", "help": "A heading for the report."},
}


KEYS = tuple(_FLAGS)


def setting_options(*keys: str, **helps: str) -> Decorator:
    """The flags of these experiment keys; a keyword gives a key whose help text differs for the command."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for key in reversed([*helps, *keys]):
            flag: dict[str, Any] = _FLAGS[key] | ({"help": helps[key]} if key in helps else {})
            name = key.replace("_", "-")
            declaration = f"--{name}/--no-{name}" if flag.get("is_flag") else f"--{name}"
            command = click.option(declaration, key, default=None, **flag)(command)
        return command

    return decorate


def experiment_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """An optional experiment file, passed as `file`, and a flag for each of its keys."""
    file = click.argument("file", metavar="[EXPERIMENT.toml]", required=False, type=PATH)
    return file(setting_options(*_FLAGS)(command))


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
figures_option = click.option("--figures", type=PATH, metavar="DIR", help="Export the figures here, as PDF and SVG.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace what an earlier run left at --out.")


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user set."""
    return {key: value for key, value in flags.items() if value is not None}
