"""ghzsense plan."""

from typing import Any

import click

from .._keys import PLAN
from .options import Command, given, json_flag, out_flag, overwrite_flag, setting_flags, verbose_flag


@click.command(cls=Command)
@setting_flags(PLAN)
@out_flag("Write the plan as an experiment file.", "PLAN.toml")
@overwrite_flag
@verbose_flag
@json_flag
def plan(**flags: Any) -> None:
    """Choose the times and shots that measure α best, and predict the sensitivity.

    The plan minimises the error over the whole range of α, and keeps the fringes in it apart. Without --alpha-range,
    the field is taken as known well enough to stay on one slope. A device as --backend gives its noise. For example:

    ghzsense plan --qubits 20 --t2 50us --spin electron
    """
    from .. import _workflows
    from .._core import command_line
    from .output import Output, progress_display

    output = Output.take(flags)
    with progress_display() as progress:
        found = _workflows.plan(out=output.out, overwrite=output.overwrite, progress=progress, **given(flags))
    if output.out is None:
        output.show(found, "Nothing was saved: add --out PLAN.toml for an experiment file.")
    else:
        output.show(found, f"Try it: {command_line('run', output.out, '--trials', '200')}")
