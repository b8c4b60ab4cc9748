"""The keys of pulses, AC fields and noise spectra: reading them, checking them together, and what they imply."""

import json
import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...circuits._protocols import MAX_PULSES, Protocol, PulseSequence
from ...reconstruction import Notice
from ...reconstruction._noise import OrnsteinUhlenbeck, Pulses, Static, White
from ...reconstruction._notice import Code
from .._core import DECAY_TIMES_IN_WINDOW, SECONDS, SPECTRUM_KEYS, group_noise, pulses_of, spectrum_of
from .._keys import PulseKeys, declared
from .._storage import NOISE_FORMAT, NOISE_RECORD, check_version

_PULSE_KEYS = (*declared(PulseKeys), "pulse_error")
_DECAY_KEYS = ("t1", "t2", "dephasing", "collective_dephasing", "t2_star", "noise_spectrum")
_LARGEST_FILE = 10_000_000
_ABSURD_SECONDS = 1e6
# The stated noise contradicts an envelope exp(−(t/T)^p) if its own exponent is further from p than this.
_EXPONENT_TOLERANCE = 0.3


def names_spectrum_file(value: Any) -> bool:
    """Whether `noise_spectrum` is a path, and not the parts themselves."""
    return isinstance(value, str) and not value.lstrip().startswith(("[", "{"))


def read_spectrum(value: Any) -> Any:
    """`noise_spectrum` as a tuple of tables, so that an experiment holds its noise and not the name of a file."""
    if names_spectrum_file(value):
        value = _parts_in(Path(value))
    elif isinstance(value, str):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            raise ValueError('must be JSON such as [{"kind": "white", "level": 0.1}], or a file') from None
    parts = [value] if isinstance(value, Mapping) else value
    if parts is None or (isinstance(parts, list | tuple) and not parts):
        return None
    if not isinstance(parts, list | tuple) or not all(isinstance(part, Mapping) for part in parts):
        raise ValueError("must be a list of parts, such as [{'kind': 'white', 'level': 0.1}]")
    return tuple({key: _plain(entry) for key, entry in part.items()} for part in parts)


def _parts_in(file: Path) -> Any:
    if file.is_dir():
        if not (file / NOISE_RECORD).is_file():
            raise ValueError(f"must be a folder that ghzsense noise wrote, which has a {NOISE_RECORD}")
        file = file / NOISE_RECORD
    if not file.exists():
        raise ValueError("must be a list of parts, or the name of a file or folder that exists")
    try:
        if file.stat().st_size > _LARGEST_FILE or not file.is_file():
            raise ValueError("too large, or no file")
        text = file.read_text("utf-8")
        content = tomllib.loads(text) if file.suffix == ".toml" else json.loads(text)
    except (OSError, ValueError, RecursionError):
        raise ValueError(
            "must be a list of parts, a JSON or TOML file that holds one, or a folder that ghzsense noise wrote"
        ) from None
    if not isinstance(content, dict):
        return content
    if file.name == NOISE_RECORD and "format" in content:  # `ghzsense noise` wrote it.
        check_version(content["format"], NOISE_FORMAT, file)
    return content.get("noise_spectrum", content)


def _plain(value: Any) -> Any:
    """NumPy's numbers as Python's, and a quantity from the user's own Pint as text."""
    if isinstance(value, list | tuple) or np.ndim(getattr(value, "magnitude", value)):
        return [_plain(item) for item in value]
    if hasattr(value, "magnitude"):
        return f"{value:D}"
    return value.item() if isinstance(value, np.generic) else value


def read_phase(value: Any) -> Any:
    """`ac_phase` in rad, where it is text with a number."""
    if not isinstance(value, str) or value == "random":
        return value
    match = re.fullmatch(r"\s*(\S+?)\s*(rad|radian|deg|degree|°)?\s*", value)
    try:
        number = float(match[1] if match else "")
    except ValueError:
        raise ValueError("must be an angle such as 0.5 or 30deg, or random") from None
    return math.radians(number) if match and match[2] in ("deg", "degree", "°") else number


def probe_protocol(keys: Mapping[str, Any]) -> Protocol:
    """The probe with its pulses."""
    sequence = None
    if keys["sequence"] is not None:
        width, phase = keys["pulse_width"] or 0.0, keys["ac_phase"] or 0.0
        sequence = PulseSequence(keys["sequence"], keys["pulses"], width, keys["ac_frequency"], phase)
    return Protocol.of(keys["probe"], keys["qubits"], sequence)


def check_pulses(keys: Mapping[str, Any]) -> None:
    """Refuse pulses and spectra that do not go with the other keys, which are plain numbers by now."""
    if keys["generator"] is not None and keys["contrast"] not in (None, 1):
        raise ValueError("`contrast` is for a probe: under a Hamiltonian, give `readout_error`")
    given = [key for key in (*_PULSE_KEYS, *SPECTRUM_KEYS) if keys[key] is not None]
    if not given:
        return
    if keys["generator"] is not None:
        raise ValueError(f"`{given[0]}` is for a probe, and is not simulated under a Hamiltonian: drop one of them")
    if keys["backend"] == "synthetic":
        raise ValueError(f"`{given[0]}` needs a circuit, and the synthetic backend has none: use aer")
    if keys["correlation_time"] is not None and keys["t2_star"] is None:
        raise ValueError("`correlation_time` is that of the noise behind `t2_star`: give both")
    if keys["sequence"] is None and given[0] in _PULSE_KEYS:
        raise ValueError(f"`{given[0]}` needs pulses: give a `sequence`, such as `sequence='xy8'`")
    sequence = probe_protocol(keys).sequence
    spectrum_of(keys).check(pulses_of(sequence))
    if sequence is not None and sequence.random_phase:
        _check_random_phase(keys)


def _check_random_phase(keys: Mapping[str, Any]) -> None:
    if keys["quadratures"] == "xy":
        raise ValueError("at a random `ac_phase` the Y parity averages to zero, and α has no sign: drop `quadratures`")
    if key := next((key for key in ("reference", "drift") if keys[key]), None):
        raise ValueError(f"`{key}` adds to a field of known phase, and `ac_phase` is random: drop one of them")
    if isinstance(keys["alpha"], tuple) and keys["route"] == "full":
        raise ValueError("the full route takes one `alpha` for all qubits at a random `ac_phase`")
    if keys["backend"] != "aer" and keys["mode"] == "emulate":
        raise ValueError(
            "a programmed rotation is the same in every shot, so a device cannot emulate a random `ac_phase`: give a "
            "phase, or use `mode='sense'`"
        )


def decay_step(protocol: Protocol, keys: Mapping[str, Any], last: int) -> float:
    """The step at which grid point `last` lies well into the stated decay. With no decay it is one unit of time."""
    decay_time = _decay_time(protocol, keys)
    step = DECAY_TIMES_IN_WINDOW * decay_time / max(last, 1) if decay_time else 1.0
    return min(float(f"{step:.3g}"), (keys["max_time"] or math.inf) / max(last, 1))


def _decay_time(protocol: Protocol, keys: Mapping[str, Any]) -> float | None:
    """When the stated noise leaves 1/e of the signal, if it ever does."""
    decay_time = group_noise(protocol, keys).decay_time(pulses_of(protocol.sequence))
    # Noise that the protocol cancels leaves rounding errors, which reach 1 after an absurd time.
    absurd = _ABSURD_SECONDS / SECONDS[keys["time_unit"]] if keys["time_unit"] in SECONDS else 1e9
    return decay_time if decay_time < absurd else None


def step_that_fits(sequence: PulseSequence | None, step: float, last: int) -> float:
    """The nearest step that has room for the pulses, and under an AC field is whole blocks within their limit."""
    if sequence is None or sequence.block_time is None:
        return step if sequence is None else max(step, sequence.shortest)
    most = MAX_PULSES // (sequence.count * max(last, 1))
    return sequence.block_time * max(round(min(step / sequence.block_time, most)), 1)


def envelope_of_noise(protocol: Protocol, keys: Mapping[str, Any]) -> str | None:
    """The `decay` that the stated noise gives, or None if that is neither exponential nor Gaussian."""
    if keys["pulse_error"]:
        return None
    noise, sequence = group_noise(protocol, keys), protocol.sequence
    kinds = {type(part) for part in noise.parts}
    if sequence is not None:
        kinds.discard(Static)
    if kinds <= {White}:
        return "exponential"
    if kinds == {Static}:
        return "gaussian"
    # Under an AC field each block loses the same share, unless a narrow line builds up over many.
    if kinds <= {White, Static, OrnsteinUhlenbeck} or (sequence is not None and sequence.block_time is not None):
        exponent = _exponent(protocol, keys) or 1.0
        return next((name for name, p in (("exponential", 1), ("gaussian", 2)) if abs(exponent - p) < 0.04), None)
    return None


def decay_notices(protocol: Protocol, keys: Mapping[str, Any]) -> list[Notice]:
    """Warn if the envelope that the fit is told to assume is not that of the stated noise."""
    assumed = {"none": 0.0, "exponential": 1.0, "gaussian": 2.0}.get(keys["decay"])
    if assumed is None or (exponent := _exponent(protocol, keys)) is None:
        return []
    if abs(exponent - assumed) <= _EXPONENT_TOLERANCE:
        return []
    named = " and ".join(f"`{key}`" for key in _DECAY_KEYS if np.any(keys[key]))
    shape = {1.0: "exp(−t/T)", 2.0: "exp(−(t/T)²)"}.get(round(exponent, 1), f"about exp(−(t/T)^{exponent:.1f})")
    remedy = {
        "gaussian": "For a Gaussian decay give `t2_star`, or else",
        "exponential": "For an exponential give `t2`, or else",
    }
    message = (
        f"`decay='{keys['decay']}'` sets only the envelope that is fitted, and the noise of {named} decays as {shape}. "
        f"{remedy.get(keys['decay'], 'To fit that,')} drop `decay`."
    )
    return [Notice(Code.DECAY_CONTRADICTED, message)]


def _exponent(protocol: Protocol, keys: Mapping[str, Any]) -> float | None:
    """The p of exp(−(t/T)^p) as the signal falls to 1/e, or over blocks of pulses. None if it does not fall."""
    noise, sequence = group_noise(protocol, keys), protocol.sequence
    if sequence is not None and sequence.block_time is not None:
        blocks = max(min(16, MAX_PULSES // sequence.count) // 2, 1)
        counts = [blocks, 2 * blocks] if sequence.count * 2 <= MAX_PULSES else []
        filters = {count: Pulses.named("cpmg", count * sequence.count, sequence.width) for count in counts}
        chi = [float(noise.chi(count * sequence.block_time, pulses)) for count, pulses in filters.items()]
        return math.log2(chi[1] / chi[0]) if chi and chi[0] > 1e-9 else None
    pulses = pulses_of(sequence)
    if (decay_time := _decay_time(protocol, keys)) is None:
        return None
    earlier = (decay_time + pulses.shortest) / 2
    chi = noise.chi([earlier, decay_time], pulses).tolist()
    return math.log(chi[1] / chi[0]) / math.log(decay_time / earlier) if chi[0] and decay_time > earlier else None
