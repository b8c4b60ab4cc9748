"""Experiment files, and the keywords and flags that override them."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from .._features.hamiltonian import names_file
from .._storage import read_versioned_toml
from .defaults import FORMAT, override, with_defaults
from .experiment import Experiment
from .pulses import names_spectrum_file
from .resolution import keeping, resolve

ExperimentSource = Experiment | str | os.PathLike[str] | None


def load_experiment(source: ExperimentSource, changes: dict[str, Any]) -> Experiment:
    """An experiment, a file's experiment or the default one, with `changes` on top.

    A BackendV2 among the changes stands for its name. A file keeps the defaults of the format that it is in.
    """
    changes = with_backend_named(changes)
    if source is None or isinstance(source, Experiment):
        # Only the keys that were stated, so that a Hamiltonian among the changes may still set the qubits.
        stated = {} if source is None else {key: value for key, value in source if key in source.model_fields_set}
        return Experiment(**override(stated, changes))
    file = Path(source)
    keys, version = read_versioned_toml(file, FORMAT)
    if ":" in str(keys.get("backend")) and "backend" not in changes:
        raise ValueError(
            f"{file}: backend names Python code to import, which a file may not do. If you trust it, give it as "
            "`backend`."
        )
    try:
        return read_experiment(override(anchor_paths(keys, file), changes), version)
    except ValueError as error:
        message = f"{file} with the settings given: {error}" if changes else f"{file}: {as_file_keys(error)}"
        raise ValueError(message) from None


def with_backend_named(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings with the name of a BackendV2 in its place."""
    # Asked of the class, since reading a target may call a service, and only a provider keeps tokens out of errors.
    if not hasattr(type(backend := settings.get("backend")), "target"):
        return settings
    return settings | {"backend": str(getattr(backend, "name", None) or type(backend).__name__)}


def as_file_keys(message: object) -> str:
    """A message about a settings file, whose keys lose the marks by which the command line would make them flags."""
    return str(message).replace("`", "")


def read_experiment(keys: dict[str, Any], written_in: int, read_in: int = FORMAT) -> Experiment:
    """The experiment that means under the defaults of one format what `keys` mean under those of another."""
    experiment = Experiment(**keys)
    return keeping(experiment, with_defaults(dict(experiment), written_in), read_in)


def anchor_paths(keys: dict[str, Any], file: Path) -> dict[str, Any]:
    """Read the paths among a file's keys from the folder of that file."""
    paths = {"noise_model": isinstance(keys.get("noise_model"), str), "state": names_file(keys.get("state"))}
    paths["noise_spectrum"] = names_spectrum_file(keys.get("noise_spectrum"))
    return keys | {key: str(file.parent / keys[key]) for key, is_path in paths.items() if is_path}


def experiment_toml(experiment: Experiment) -> str:
    """The file for an experiment, with its defaults written out. The field α is the unknown, so it stays open."""
    keys = {key: value for key, value in resolve(experiment).filled.items() if key != "alpha"} | experiment.to_dict()
    return tomli_w.dumps({"format": FORMAT} | dict(sorted(keys.items(), key=lambda item: isinstance(item[1], list))))
