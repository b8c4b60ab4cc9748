"""ghzsense stability."""

from pathlib import Path
from typing import Any

import click

from .._keys import STABILITY
from .options import PATH, Command, given, out_flag, overwrite_flag, result_flags, setting_flags


@click.command(cls=Command)
@click.argument("paths", metavar="[FILE...|DIR|EXPERIMENT.toml]", type=PATH, nargs=-1)
@setting_flags(STABILITY)
@out_flag("Save the series, the curves, JSON and a report here.")
@overwrite_flag
@result_flags
def stability(paths: tuple[Path, ...], **flags: Any) -> None:
    """Find the Allan deviation and the drift of fitted values.

    It reads a table of values with time stamps, or the folder that analyze --all wrote, and gives a curve for each
    qubit or quantity. With neither it simulates an experiment for --duration.

    \b
      ghzsense stability fits.csv --out my-night
      ghzsense stability --duration 8h --interval 2min --t2-star 500us --correlation-time 20min
    """
    from .. import _workflows
    from .output import Output, progress_display

    output = Output.take(flags)
    with progress_display() as progress:
        result = _workflows.stability(
            paths or None, out=output.out, overwrite=output.overwrite, progress=progress, **given(flags)
        )
    output.show_saved(result, output.out)
