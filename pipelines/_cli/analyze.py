"""ghzsense analyze."""

from pathlib import Path
from typing import Any

import click

from .options import PATH, json_option, overwrite_option, setting_options


def _tones(context: click.Context, parameter: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not text.isdecimal():
        raise click.BadParameter(f"{text!r} is neither a whole number nor 'auto'")
    return int(text)


@click.command()
@click.argument("path", metavar="FILE|DIR", type=PATH)
@setting_options("epsilon", "extend", qubits="Entangled qubits, to give α = ω/N.")
@click.option("--tones", metavar="R|auto", callback=_tones, help="Number of tones. [1]")
@click.option("--model", type=click.Choice(["general", "correlation"]), help="correlation fixes phase and offset.")
@click.option("--decay", type=click.Choice(["exponential", "gaussian", "none", "auto"]), help="[exponential]")
@click.option("--band", type=float, nargs=2, metavar="LO HI", help="Search only this ω, even above Nyquist.")
@click.option("--time-column", metavar="COLUMN", help="A column's name, or its number from 1.")
@click.option("--value-column", metavar="COLUMN", help="The signal, or A,B for counts of the outcomes +1 and −1.")
@click.option("--sigma-column", metavar="COLUMN", help="Standard errors, or 'none'.")
@click.option("--shots-column", metavar="COLUMN", help="Shots, or 'none'.")
@click.option("--imag-column", metavar="COLUMN", help="The other quadrature, or 'none'.")
@click.option("--shots", type=int, metavar="S", help="Shots behind every value.")
@click.option("--kind", type=click.Choice(["parity", "probability", "counts", "raw"]), help="What the values are.")
@click.option("--exclude", metavar="ROWS", help="Data rows to leave out, from 1: 3,57-60 or last4.")
@click.option("--decimal", metavar="MARK", help="The decimal mark: point or comma.")
@click.option("--encoding", metavar="NAME", help="The encoding of a text file.")
@click.option("--time-unit", metavar="UNIT", help="The unit of the times, where the file names none.")
@click.option("--out", type=PATH, metavar="DIR", help="Save samples.csv, run.json and report.html here.")
@overwrite_option
@json_option
def analyze(path: Path, out: Path | None, overwrite: bool, as_json: bool, **options: Any) -> None:
    """Estimate frequencies from a lab file or a run folder.

    It reads CSV, TSV and whitespace tables, qudi .dat, .npy and .npz, and needs no starting guess.
    """
    from .. import _workflows
    from .output import progress_display, save_and_show

    if out is not None:
        _workflows.check_output(path, out, overwrite=overwrite)
    with progress_display() as progress:
        result = _workflows.analyze(path, progress=progress, **options)
    save_and_show(result, out, overwrite=overwrite, as_json=as_json)
