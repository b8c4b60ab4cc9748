"""ghzsense analyze."""

from pathlib import Path
from typing import Any

import click

from .options import DECAYS, PATH, QUANTITY, figures_option, json_option, overwrite_option, setting_options


def _tones(context: click.Context, parameter: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not text.isdecimal():
        raise click.BadParameter(f"{text!r} is neither a whole number nor 'auto'")
    return int(text)


@click.command()
@click.argument("paths", metavar="FILE...|DIR", type=PATH, nargs=-1, required=True)
@click.option("--list", "as_list", is_flag=True, help="Show the traces that the files hold, and fit nothing.")
@click.option("--trace", metavar="NAME", help="Choose a trace by its name, words of its name, or its number.")
@click.option("--all", "fit_all", is_flag=True, help="Fit each trace by itself, into one table.")
@click.option("--by", metavar="COLUMN", multiple=True, help="A column that tells traces apart.")
@click.option("--average", is_flag=True, help="Average the traces, as repetitions of one measurement.")
@click.option("--workers", type=int, metavar="N", help="Processes for --all. [all cores]")
@setting_options("model", "epsilon", "extend", "methods", qubits="Entangled qubits, to give α = ω/N.")
@setting_options("spin", "gyromagnetic_ratio", dead_time="A shot's time besides sensing.")
@setting_options(total_time="The time that one whole trace took, such as 30s, for its sensitivity.")
@click.option("--tones", metavar="R|auto", callback=_tones, help="Number of tones. [1]")
@click.option("--decay", type=click.Choice([*DECAYS, "auto"]), help="The envelope that ml fits. [unknown]")
@click.option("--band", type=QUANTITY, nargs=2, metavar="LO HI", help="Search only this ω: 0.8MHz 1.2MHz.")
@click.option("--times", metavar="TIMES", help="For a file without times: 0,0.5,1.5 or START:STOP:COUNT, as 0:10us:51.")
@click.option("--bits", metavar="BITS", help="Take the parity of these bits, from 0 on the right: 0-3,7.")
@click.option("--time-column", metavar="COLUMN", help="A column's name, or its number from 1.")
@click.option("--value-column", metavar="COLUMN", help="The signal, or A,B for counts of the outcomes +1 and −1.")
@click.option("--sigma-column", metavar="COLUMN", help="Standard errors, or 'none'.")
@click.option("--shots-column", metavar="COLUMN", help="Shots, or 'none'.")
@click.option("--imag-column", metavar="COLUMN", help="The other quadrature, or 'none'.")
@click.option("--shots", type=int, metavar="S", help="Shots behind every value.")
@click.option(
    "--kind", type=click.Choice(["parity", "probability", "counts", "raw", "iq"]), help="What the values are."
)
@click.option("--exclude", metavar="ROWS", help="Data rows to leave out, from 1: 3,57-60 or last4.")
@click.option("--calibration", metavar="ROWS", help="Scale by these rows, which measure |0> and then |1>: last4.")
@click.option("--decimal", metavar="MARK", help="The decimal mark: point or comma.")
@click.option("--encoding", metavar="NAME", help="The encoding of a text file.")
@click.option("--time-unit", metavar="UNIT", help="The unit of the times, where the file names none.")
@click.option("--out", type=PATH, metavar="DIR", help="Save the samples or the table, JSON and a report here.")
@overwrite_option
@figures_option
@json_option
def analyze(
    paths: tuple[Path, ...],
    as_list: bool,
    fit_all: bool,
    workers: int | None,
    out: Path | None,
    overwrite: bool,
    figures: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate frequencies from lab files or a run folder.

    It reads text tables, workbooks, HDF5, netCDF, MATLAB, NumPy and JSON files, and counts of bitstrings. It needs no
    starting guess.
    """
    from .. import _workflows
    from .output import export_figures, progress_display, save_and_show

    options["by"] = options["by"] or None
    if as_list and (fit_all or out):
        raise click.UsageError("--list fits and saves nothing. Drop it, or drop --all and --out.")
    if workers is not None and not fit_all:
        raise click.UsageError("--workers shares out the traces of --all. Add --all, or drop --workers.")
    if as_list:
        _show_list(_workflows.list_traces(paths, **options), as_json)
    elif fit_all:
        export_figures(_analyze_all(paths, workers, out, overwrite, as_json, options), figures)
    else:
        if out is not None:
            _workflows.check_output(paths, out, overwrite=overwrite)
        with progress_display() as progress:
            result = _workflows.analyze(paths, progress=progress, **options)
        save_and_show(result, out, overwrite=overwrite, as_json=as_json, figures=figures)


def _show_list(entries: list[dict[str, Any]], as_json: bool) -> None:
    from .._report import listing_table
    from .output import print_json, print_table

    if as_json:
        print_json({"traces": entries})
    else:
        print_table(listing_table(entries))


def _analyze_all(
    paths: tuple[Path, ...], workers: int | None, out: Path | None, overwrite: bool, as_json: bool, options: Any
) -> Any:
    """Print the table even if saving fails. The command fails only if every trace does."""
    from .. import _report, _workflows
    from . import output

    if out is not None:
        _workflows.check_traces_output(paths, out, overwrite=overwrite)
    with output.progress_display() as progress:
        found = _workflows.analyze_all(paths, workers=workers, progress=progress, **options)
    ending = "Nothing was saved: add --out DIR for a CSV table and a report."
    try:
        if out is not None and found.results:
            found.save(out, overwrite=overwrite)
            ending = f"Table: {out / 'traces.csv'}\nReport: {out / 'report.html'}"
    finally:
        if as_json:
            output.print_json(found.to_dict())
        else:
            output.print_line(_report.traces_heading(found._traces), "bold")
            output.print_facts(_report.traces_facts(found._traces), verbatim=True)
            output.print_table(_report.traces_table(found._traces))
            output.print_warnings(_report.traces_warnings(found._traces))
            output.print_line(f"\n{ending}")
    if not found.results:
        raise ValueError(f"no trace could be fitted. The first: {next(iter(found.errors.values()))}")
    return found
