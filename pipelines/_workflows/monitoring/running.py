"""The function behind `ghzsense stability`."""

import os
from pathlib import Path
from typing import Any

from ..._core import Progress, given_settings, silent
from ..._interrupts import stoppable
from ..._keys import CLOCK, STABILITY, STABILITY_FROM_FILES, STABILITY_SIMULATED, documents
from ..._readers import Clock, Reading, read_logs, sources_of
from ..._settings import Experiment
from ..._storage import check_destination
from ..runs import check_inputs_survive
from .result import RECORD, TABLES, StabilityResult
from .scans import stability_of_folder, traces_folder
from .series import follow
from .simulating import simulate_series


@stoppable()
@documents(STABILITY)
def stability(
    data: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> StabilityResult:
    """Find the Allan deviation of fitted values against time, as `ghzsense stability` does.

    With data, each qubit and each quantity in them is a series. Without, an experiment is repeated on Aer for
    `duration`, while its noise carries on from scan to scan. For traces that are not fitted yet, use `analyze_all`.

    Args:
        data: Files or tables with time stamps, values and perhaps their errors, in any form that `analyze` reads.
            Or a folder that `analyze_all` wrote. Or what to simulate: an `Experiment`, or the path of its file.
        out: A folder to save the result in.
        overwrite: Whether `out` may hold an earlier result.
        progress: Called with the name of a stage, its steps done and its steps in all.
        settings: Any of the following.
        {settings}

    Returns:
        The curve of each series, or the reason that it has none.

    Raises:
        ValueError: A setting is bad, the stamps can be read in two ways, or no series has a curve.

    Example:
        >>> table = {"date": [f"2026-01-31 0{hour}:00" for hour in range(8)], "f (Hz)": range(10, 26, 2)}
        >>> round(stability(table).curves["f"].drift * 3600, 6)
        2.0
    """
    is_file_of_settings = isinstance(first := sources_of(data)[0], str | os.PathLike) and Path(first).suffix == ".toml"
    simulates = data is None or isinstance(data, Experiment) or is_file_of_settings
    settings = given_settings(
        settings, STABILITY_FROM_FILES, STABILITY_SIMULATED, has_files=not simulates, runs="a simulation"
    )
    if is_file_of_settings and sources_of(data)[1:]:
        raise ValueError(f"{first} is an experiment to simulate, and takes no other files.")
    folder = traces_folder(data)
    if out is not None:
        check_inputs_survive(folder or data, Path(out), (*TABLES, RECORD))
        check_destination(Path(out), overwrite=overwrite, record=RECORD)
    result = simulate_series(first, settings, progress) if simulates else _read(data, folder, settings)
    if not result.curves:
        name, reason = next(iter(result.errors.items()))
        raise ValueError(
            f"{name}: {reason}" if len(result.errors) == 1 else f"no series has a curve. In {name}, {reason}"
        )
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def _read(data: Any, folder: Path | None, settings: dict[str, Any]) -> StabilityResult:
    of_clock = {key: settings.pop(key) for key in CLOCK if key in settings}
    if folder:
        return stability_of_folder(folder, of_clock, settings)
    clock, keep_rows = Clock(**of_clock), bool(settings.pop("keep_rows", False))
    return StabilityResult._of(follow(read_logs(data, Reading(**settings), clock), clock, keep_rows=keep_rows))
