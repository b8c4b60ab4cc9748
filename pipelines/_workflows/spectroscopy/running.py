"""The function behind `ghzsense noise`."""

import os
from pathlib import Path
from typing import Any

from ..._core import Progress, given_settings, silent
from ..._document import write_folder
from ..._executors import Confirm, Status
from ..._interrupts import stoppable
from ..._keys import NOISE, NOISE_FROM_FILES, NOISE_MEASURED, documents
from ..._readers import Reading, sources_of
from ..._storage import NOISE_RECORD, check_destination, round_folders
from ..runs import check_inputs_survive
from .decays import Measured
from .files import FileSettings, QubitSettings, read_files, read_folder
from .measuring import Spectroscopy, stored_settings
from .result import FILES, NoiseResult


@stoppable()
@documents(NOISE)
def noise(
    data: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    confirm: Confirm = False,
    resubmit: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> NoiseResult:
    """Find a noise spectrum from decays under π pulses, as `ghzsense noise` does.

    With data it fits them. Without, it measures over `band`: a pilot round finds how fast the coherence decays, and a
    main round chooses its times and pulses from that. A device is asked to confirm each round of each probe, and the
    same call with the same `out` carries on after an interruption.

    Args:
        data: Files or tables with an axis, the number of pulses and the coherence, in any form that `analyze` reads.
            The number may be a column, or stand in the file's name. Or a folder that this saved.
        out: A folder to save the result in. A device needs one.
        overwrite: Whether `out` may hold an earlier result.
        confirm: On a device: True to spend, or a function that is shown each plan of jobs and returns whether to.
        resubmit: On a device, also send again the jobs that failed.
        progress: Called with the name of a stage, its steps done and its steps in all.
        settings: Any of the following.
        {settings}

    Returns:
        The spectrum. `plan` and `run` take its folder as `noise_spectrum`.

    Raises:
        ValueError: A setting is bad, the axis is ambiguous, the data give no spectrum, or spending was not confirmed.
        RuntimeError: A device's service failed. What was sent is on record in `out`.

    Example:
        >>> table = {"total_time": [1, 2, 4, 8, 16, 32], "coherence": [0.95, 0.9, 0.82, 0.67, 0.45, 0.2]}
        >>> round(noise(table, pulses=4).noise.decay_time(4))
        20
    """
    folder = None if out is None else Path(out)
    settings = given_settings(settings, NOISE_FROM_FILES, NOISE_MEASURED, has_files=data is not None)
    if data is None:
        experiment = _experiment(settings, folder, confirm, resubmit, progress)
        if experiment.on_device:
            result = NoiseResult._of(experiment.run())
            assert folder is not None
            write_folder(folder, result._document(), result._files())
            return result
    if folder is not None:
        check_inputs_survive(data, folder, FILES)
        check_destination(folder, overwrite=overwrite, record=NOISE_RECORD)
    measured = experiment.run() if data is None else _read(data, settings)
    progress("Fitting the spectrum", 0, 1)
    result = NoiseResult._of(measured)
    if folder is not None:
        result.save(folder, overwrite=overwrite)
    return result


def first_jobs(settings: dict[str, Any]) -> Status:
    """The jobs with which an experiment on a device would begin. Nothing is sent."""
    settings = given_settings(settings, NOISE_FROM_FILES, NOISE_MEASURED, has_files=False)
    experiment = _experiment(settings, None, False, False, silent)
    if not experiment.base.apparatus.has_device:
        raise ValueError("`dry_run` shows what would be sent to a device: give a `backend`, or drop it.")
    return experiment.first_jobs()


def _experiment(
    settings: dict[str, Any], folder: Path | None, confirm: Confirm, resubmit: bool, progress: Progress
) -> Spectroscopy:
    backend = settings.get("backend")
    if settings.keys() <= {"backend"} and folder is not None and round_folders(folder):
        settings = (stored_settings(folder) or {}) | settings
        if backend is None and ":" in str(settings.get("backend")):
            raise ValueError("This experiment's backend is Python code, which a folder never imports. Give `backend`.")
    return Spectroscopy(settings, folder, backend, confirm, resubmit, progress)


def _read(data: Any, settings: dict[str, Any]) -> Measured:
    def taken(keys: Any) -> dict[str, Any]:
        return {key: settings.pop(key) for key in keys if key in settings}

    known, first = QubitSettings(**taken(QubitSettings.model_fields)), sources_of(data)[0]
    if not (isinstance(first, str | os.PathLike) and Path(first).is_dir()):
        understood = FileSettings(**taken(FileSettings.model_fields))
        return known.applied_to(read_files(data, understood, Reading(**settings), known.sequence))
    if settings or len(sources_of(data)) > 1:
        extra = f"`{next(iter(settings))}`" if settings else "the other files"
        raise ValueError(f"{first} is a folder, whose data are read already: drop {extra}.")
    return known.applied_to(read_folder(Path(first)))
