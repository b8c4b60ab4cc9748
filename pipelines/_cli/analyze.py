"""ghzsense analyze."""

from pathlib import Path
from typing import Any

import click

from .._keys import ANALYZE, CLOCK
from .options import PATH, Command, flag, given, out_flag, overwrite_flag, result_flags, runner_flags, setting_flags
from .wording import flag_of


@click.command(cls=Command)
@click.argument("paths", metavar="FILE...|DIR", type=PATH, nargs=-1, required=True)
@flag("Many traces", "--list", "as_list", is_flag=True, help="Show the traces that the files hold, and fit nothing.")
@flag("Many traces", "--all", "fit_all", is_flag=True, help="Fit each trace by itself, into one table.")
@setting_flags(ANALYZE | CLOCK)
@runner_flags
@out_flag("Save the samples or the table, JSON and a report here.")
@overwrite_flag
@result_flags
def analyze(paths: tuple[Path, ...], as_list: bool, fit_all: bool, **flags: Any) -> None:
    """Estimate frequencies from lab files or a run folder.

    It reads text tables, workbooks, HDF5, netCDF, MATLAB, NumPy and JSON files, and counts of bitstrings. It needs no
    starting guess.
    """
    from ...reconstruction import METHODS
    from .. import _workflows
    from .._workflows import runs, traces
    from .output import Output, print_document, print_json, progress_display

    output, options = Output.take(flags), given(flags)
    if as_list and (fit_all or output.out):
        raise click.UsageError("--list fits and saves nothing. Drop it, or drop --all and --out.")
    for name in () if fit_all else options.keys() & {"workers", "scheduler"}:
        raise click.UsageError(f"--{name} shares out the traces of --all. Add --all, or drop --{name}.")
    for name in () if fit_all else options.keys() & CLOCK.keys():
        raise click.UsageError(f"{flag_of(name)} places the traces of --all in time. Add --all, or drop it.")
    if as_list:
        entries = _workflows.list_traces(paths, **options)
        if output.as_json:
            print_json({"traces": entries})
        else:
            print_document(traces.listing_document(entries))
        return
    if output.out is not None:
        check = traces.check_traces_output if fit_all else runs.check_output
        check(paths, output.out, overwrite=output.overwrite)
    if fit_all and output.as_json:  # It holds every method, and naming them saves fitting the answers first.
        options.setdefault("methods", METHODS)
    with progress_display() as progress:
        found = (_workflows.analyze_all if fit_all else _workflows.analyze)(paths, progress=progress, **options)
    if isinstance(found, _workflows.TraceResults) and not found.results:
        Output(verbose=output.verbose, as_json=output.as_json).show(found, "Nothing was saved.")
        raise ValueError(f"no trace could be fitted. The first: {next(iter(found.errors.values()))}")
    output.save_and_show(found)
