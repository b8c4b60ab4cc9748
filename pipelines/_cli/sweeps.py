"""ghzsense sweep and ghzsense paper."""

from collections.abc import Callable
from typing import Any

import click

from .options import PATH, Command, flag, flags, out_flag, result_flags, runner_flags

_PRINTED_ROWS = 60
_sweep_flags = flags(runner_flags, out_flag("Where results go; a rerun resumes.", required=True), result_flags)


@click.command(cls=Command)
@click.argument("file", metavar="SWEEP.toml", type=PATH)
@_sweep_flags
def sweep(**arguments: Any) -> None:
    """Run a grid of simulated experiments, with repeated trials."""
    from .. import _workflows

    _run_and_show(_workflows.sweep, arguments)


@click.command(cls=Command)
@flag(
    "The simulation",
    "--backend",
    type=click.Choice(["synthetic", "aer"]),
    default="synthetic",
    help="The paper's noise model, or Aer circuits. [synthetic]",
)
@flag("The simulation", "--trials", type=int, default=200, metavar="R", help="Trials in each cell. [200]")
@flag("The simulation", "--seed", type=int, default=0, metavar="X", help="The random seed. [0]")
@_sweep_flags
def paper(**arguments: Any) -> None:
    """Make every numerical figure of Kalev's paper."""
    from .. import _workflows

    _run_and_show(_workflows.paper, arguments)


def _run_and_show(run: Callable[..., Any], arguments: dict[str, Any]) -> None:
    from .output import Output, progress_display

    out, output = arguments["out"], Output.take(arguments)
    with progress_display() as progress:
        result = run(out=out, progress=progress, **arguments)
    ending = f"Ran {result.new_trials:,} new trials.\nTable: {out / 'results.csv'}\nReport: {out / 'report.html'}"
    output.show(result, ending, _PRINTED_ROWS)
