"""What commands print: results on standard output, progress on standard error."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from rich import box, progress, table
from rich.console import Console
from rich.text import Text

from .._core import Progress
from .._report import (
    Table,
    answer_lines,
    estimate_table,
    facts,
    heading,
    method_lines,
    printable,
    tables,
    warning_lines,
)
from .._workflows import Result
from .wording import with_flags

# Without markup, brackets in a user's text are printed and not obeyed.
console = Console(markup=False, highlight=False, emoji=False)
_SECONDS_BETWEEN_LINES = 5.0


def print_json(content: dict[str, Any]) -> None:
    """Print one object."""
    click.echo(json.dumps(content, indent=1, allow_nan=False))


def print_line(text: str, style: str = "") -> None:
    """Print text for the terminal to wrap, so that paths and commands can be copied whole."""
    console.print(Text(printable(text), style=style), soft_wrap=True)


def print_facts(lines: Iterable[tuple[str, str]], *, verbatim: bool = False) -> None:
    """Print labelled lines. Unless they are `verbatim`, they name flags in place of keywords."""
    grid = table.Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in lines:
        grid.add_row(Text(printable(label)), Text(printable(text if verbatim else with_flags(text))))
    console.print(grid)


def print_table(content: Table) -> None:
    """Print a table under its title."""
    grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(content.header):
        grid.add_column(Text(printable(name)), justify="left" if position < content.labels else "right", no_wrap=True)
    for row in content.rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    # A narrow terminal may wrap a line, but must not cut digits off a number.
    grid.width = console.measure(grid, options=console.options.update(max_width=10_000)).maximum
    print_line(f"\n{content.title}", "bold")
    console.print(grid, crop=False, width=None)
    if content.caption:
        console.print(content.caption, style="dim")


def print_warnings(lines: Iterable[tuple[str, str]]) -> None:
    """Print each warning's label and message."""
    for label, message in lines:
        console.print(
            Text.assemble((f"\nWarning, {printable(label)}: ", "bold yellow"), printable(with_flags(message)))
        )


def show_result(result: Result, as_json: bool, folder: Path | None, figures: Path | None = None) -> None:
    """Print a result and where it is saved, and export its figures if a folder is named for them."""
    _print_result(result, as_json, folder)
    export_figures(result, figures)


def export_figures(result: Any, folder: Path | None) -> None:
    """Save the figures of any kind of result, if a folder is named for them."""
    if folder is not None:
        click.echo(f"Figures: {len(result.save_figures(folder))} files in {folder}", err=True)


def _print_result(result: Result, as_json: bool, folder: Path | None) -> None:
    if as_json:
        print_json(result.to_dict())
        return
    analysis = result._analysis
    if result.experiment is not None and result.experiment.title:
        print_line(result.experiment.title, "bold")
    print_line(heading(analysis), "bold")
    print_facts(answer_lines(analysis))
    print_warnings(warning_lines(analysis))
    print_table(estimate_table(analysis))
    print_line("")
    print_facts(method_lines(analysis))
    for content in tables(analysis):
        print_table(content)
    print_line("\nWhat was done", "bold")
    print_facts(facts(analysis), verbatim=True)
    print_line(f"\nReport: {folder / 'report.html'}" if folder else "\nNothing was saved: add --out DIR for a report.")


def save_and_show(
    result: Result, out: Path | None, *, overwrite: bool, as_json: bool, figures: Path | None = None
) -> None:
    """Save a result if asked to, and print it even if saving fails."""
    saved = None
    try:
        if out is not None:
            result.save(out, overwrite=overwrite)
            saved = out
    finally:
        show_result(result, as_json, saved, figures)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Show progress as a bar on a terminal, and as a line every few seconds in a log."""
    errors = Console(stderr=True)
    if errors.is_terminal:
        columns = (
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Starting", total=None)
            yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
        return
    last = time.monotonic()

    def log(stage: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            click.echo(f"{stage}: {done}/{total}", err=True)

    yield log
