"""From an `Experiment` to the `Setup` that every later step works on. No key is read anywhere else."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from ...reconstruction import Notice
from ...reconstruction._notice import Code
from .._core import Apparatus, Estimation, Setup, gyromagnetic_ratio, qubit_lists
from .._features.hamiltonian import MODEL_SIGNAL, model_estimation
from .._features.sensitivity import slow_error
from .._features.tone_truth import DECAY_SIGNAL, TONE_SIGNAL
from .._keys import NoiseKeys, declared
from .defaults import FORMAT, names_device, sensed_field, senses, with_defaults
from .experiment import Experiment, Unscheduled
from .pulses import decay_notices
from .quantities import bare_number_notices

_ANALYSIS_KEYS = ("reference", "model", "decay", "epsilon", "extend", "methods", "dead_time")
_NOISE_KEYS = tuple(declared(NoiseKeys))
PHASE_ASSUMED = Notice(
    Code.PHASE_ASSUMED,
    "The correlation model assumes that the signal has no phase offset. A real detuning also acts while the state is "
    "prepared, which gives it one, and α can then be off by many standard errors. Use `model='parity'`, and if the "
    "times come from a plan, make that again with it.",
)


def resolve(
    experiment: Unscheduled, version: int = FORMAT, *, send: bool = False, stated: Unscheduled | None = None
) -> Setup:
    """Fill in the defaults of a format. With `send`, a fake device gets jobs in place of being simulated.

    `stated` holds the keys that the user gave, where `experiment` has others filled in already.

    Raises:
        ValueError: A setting needs another backend.
    """
    keys = with_defaults(dict(experiment), version)
    stated = stated or experiment
    filled, apparatus = type(experiment)(**keys), _apparatus(keys, _kind(experiment, send), stated)
    batch, signal = experiment._batch(keys), TONE_SIGNAL if apparatus.senses else DECAY_SIGNAL
    if not apparatus.has_device:
        notices = bare_number_notices(dict(experiment))
        if stated.decay is not None and keys["generator"] is None:
            notices += decay_notices(batch.probe_protocol, keys)
        apparatus = replace(apparatus, notices=tuple(notices))
    if not apparatus.senses and filled.trials > 1 and apparatus.kind != "device":
        message = "`trials` scores α, and this probe or sequence cancels it: the decay time is that of one trial."
        apparatus = replace(apparatus, notices=(*apparatus.notices, Notice(Code.SETTINGS_UNUSED, message)))
    gain = batch.protocol.phase_gain
    low, high = (gain * (alpha + keys["reference"]) for alpha in keys["alpha_range"] or (0, 0))
    estimation = Estimation(
        qubits=gain if apparatus.senses else None,
        band=(low, high) if filled.alpha_range and apparatus.senses else None,
        gyromagnetic_ratio=gyromagnetic_ratio(keys["spin"], keys["gyromagnetic_ratio"]),
        **_carrier(keys) | {key: keys[key] for key in _ANALYSIS_KEYS if keys[key] is not None},
    )
    if keys["generator"] is not None:
        signal, estimation = MODEL_SIGNAL, model_estimation(estimation, batch, apparatus)
    elif error := slow_error(batch, apparatus, estimation.model):
        estimation = estimation._with(slow_error=error)
    return Setup(
        apparatus=apparatus,
        batch=batch,
        signal=signal,
        estimation=estimation,
        max_time=keys["max_time"] or math.inf,
        trials=filled.trials if apparatus.senses else 1,
        seed=filled.seed,
        title=filled.title,
        given=experiment.to_dict(),
        filled=filled.to_dict(),
    )


def _carrier(keys: Mapping[str, Any]) -> dict[str, Any]:
    """What is fitted in place of a cosine, if anything, and the methods that can fit it."""
    if keys["ac_phase"] == "random":
        return {"carrier": "bessel", "methods": ("ml", "psd", "direct")}
    if senses(keys):
        return {}
    return {"methods": ("ml",)} | ({} if keys["reference"] or keys["quadratures"] == "xy" else {"carrier": "none"})


def restore(given: dict[str, Any], resolved: dict[str, Any] | None, *, send: bool) -> tuple[Experiment, Setup]:
    """The experiment that a folder records, and its setup as it was then. Format 1 recorded no resolved keys."""
    setup = resolve(Experiment(**resolved or given), FORMAT if resolved else 1, send=send, stated=Experiment(**given))
    experiment = keeping(Experiment(**given), setup.filled)
    return experiment, replace(setup, given=experiment.to_dict())


def keeping(experiment: Experiment, values: dict[str, Any], version: int = FORMAT) -> Experiment:
    """The experiment with those open keys stated that a format's defaults would set to other `values`."""
    defaults = with_defaults(dict(experiment), version)
    defaulted = {"passes", *(key for key, value in defaults.items() if value is not None)}  # Open passes are a choice.
    open_keys = [key for key, value in experiment if value is None and key in defaulted and key in values]
    return experiment._with(**{key: values[key] for key in open_keys if values[key] not in (defaults[key], None)})


def is_local(backend: str) -> bool:
    """Whether the backend ships with the libraries, so that using it takes no service and no code of the user's."""
    return not names_device(backend) or (backend.startswith("fake_") and ":" not in backend)


def _kind(experiment: Unscheduled, send: bool) -> Literal["aer", "synthetic", "twin", "device"]:
    if names_device(experiment.backend) or send:
        return "twin" if (is_local(experiment.backend) or experiment.twin) and not send else "device"
    for key in ("mitigate", "physical_qubits", "twin", "rep_delay"):
        if getattr(experiment, key):
            raise ValueError(f"`{key}` needs a device: give `backend='fake_fez'` or another one, or drop `{key}`.")
    return "aer" if experiment.backend == "aer" else "synthetic"


def _apparatus(
    keys: Mapping[str, Any], kind: Literal["aer", "synthetic", "twin", "device"], stated: Unscheduled
) -> Apparatus:
    noise = {key: value for key in _NOISE_KEYS if (value := keys[key]) not in (None, 0, (0, 0))}
    if noise.get("contrast") == 1:
        del noise["contrast"]
    shared = ("backend", "reference", "mode", "time_unit", "layout", "route", "physical_qubits", "mitigate")
    lists = qubit_lists(keys)
    if unlike := [key for key in lists if kind == "synthetic" or (key == "alpha" and kind != "aer")]:
        raise ValueError(f"`{unlike[0]}` lists a value for each qubit, which only the backend aer simulates: give one")
    apparatus = Apparatus(
        kind=kind,
        alpha=sensed_field(keys),
        fields=lists.get("alpha"),
        senses=senses(keys),
        detuning=0.0 if senses(keys) or "alpha" in lists else keys["alpha"],
        noise=noise,
        rep_delay=keys["rep_delay"],
        notices=(),
        **{key: keys[key] for key in shared},
    )
    if not apparatus.has_device:
        return apparatus
    # These are dropped with a warning, and not refused, because one experiment file serves Aer and a device alike.
    unused, notices = list(noise), []
    if stated.pulse_width is not None:
        unused.append("pulse_width")
    if keys["route"] != "folded":
        unused.append("route")
    if kind == "device" and keys["trials"] > 1:
        unused.append("trials")
    if unused:
        reason = "brings its own noise and is measured once" if kind == "device" else "brings its own noise"
        named = ", ".join(f"`{key}`" for key in unused)
        notices.append(Notice(Code.SETTINGS_UNUSED, f"Not used on {keys['backend']}: {named}. A device {reason}."))
    if keys["model"] == "correlation" and (kind == "device" or keys["mode"] == "sense"):
        notices.append(PHASE_ASSUMED)
    return replace(apparatus, noise={}, layout="tree", route="folded", notices=tuple(notices))
