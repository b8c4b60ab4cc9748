"""ghzsense sweep and ghzsense paper."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import PATH, figures_option, json_option

if TYPE_CHECKING:
    from .._workflows import SweepResult

_PRINTED_ROWS = 60


def _sweep_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        json_option,
        figures_option,
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
        click.option("--workers", type=int, metavar="N", help="Processes on this machine. [all cores]"),
        click.option("--out", type=PATH, required=True, metavar="DIR", help="Where results go; a rerun resumes."),
    ):
        command = option(command)
    return command


@click.command()
@click.argument("file", metavar="SWEEP.toml", type=PATH)
@_sweep_options
def sweep(as_json: bool, **arguments: Any) -> None:
    """Run a grid of simulated experiments, with repeated trials."""
    from .._workflows import sweep as run_sweep

    _run_and_show(run_sweep, arguments, as_json)


@click.command()
@click.option(
    "--backend",
    type=click.Choice(["synthetic", "aer"]),
    default="synthetic",
    help="The paper's noise model, or Aer circuits. [synthetic]",
)
@click.option("--trials", type=int, default=200, metavar="R", help="Trials in each cell. [200]")
@click.option("--seed", type=int, default=0, metavar="X", help="Random seed. [0]")
@_sweep_options
def paper(as_json: bool, **arguments: Any) -> None:
    """Make every numerical figure of Kalev's paper."""
    from .._workflows import paper as run_paper

    _run_and_show(run_paper, arguments, as_json)


def _run_and_show(run: Callable[..., SweepResult], arguments: dict[str, Any], as_json: bool) -> None:
    from .output import (
        export_figures,
        print_facts,
        print_json,
        print_line,
        print_table,
        print_warnings,
        progress_display,
    )

    figures = arguments.pop("figures")
    with progress_display() as progress:
        result = run(progress=progress, **arguments)
    export_figures(result, figures)
    if as_json:
        print_json(result.to_dict())
        return
    print_line(f"SIMULATED: {result.new_trials:,} new trials", "bold")
    print_facts(result._premises)
    for table in result._tables:
        if len(table.rows) > _PRINTED_ROWS:
            title = f"{table.title}: the first {_PRINTED_ROWS} of {len(table.rows)} rows"
            table = replace(table, title=title, rows=table.rows[:_PRINTED_ROWS])
        print_table(table)
    print_warnings((notice.code, notice.message) for notice in result.warnings)
    out: Path = arguments["out"]
    print_line(f"\nTable: {out / 'results.csv'}\nReport: {out / 'report.html'}")
