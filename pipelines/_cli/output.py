"""What commands print: results on standard output, progress on standard error."""

import json
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import click

from ...reconstruction._display import Document, Style, as_text, printable
from .._core import Progress
from .._document import Reported
from .wording import with_flags

_WIDEST = 110
_SECONDS_BETWEEN_LINES = 5.0


@dataclass(frozen=True)
class Output:
    """The flags that say how a result is printed and kept."""

    out: Path | None = None
    overwrite: bool = False
    figures: Path | None = None
    verbose: bool = False
    as_json: bool = False

    @classmethod
    def take(cls, flags: dict[str, Any]) -> Self:
        """Remove these flags from a command's, which leaves its settings."""
        return cls(**{name: flags.pop(name) for name in cls.__dataclass_fields__ if name in flags})

    def show(self, result: Any, ending: str, most_rows: int | None = None) -> None:
        """Print any kind of result and a last line, and export its figures if a folder is named for them."""
        if self.as_json:
            print_json(result.to_dict())
        else:
            print_document(result._document(), whole=self.verbose, most_rows=None if self.verbose else most_rows)
            print_line(f"\n{ending}")
        if self.figures is not None:
            click.echo(f"Figures: {len(result.save_figures(self.figures))} files in {self.figures}", err=True)

    def show_saved(self, result: Reported, folder: Path | None) -> None:
        """Print a result that is saved in `folder`, or not at all."""
        if folder is not None:
            self.show(result, f"Report: {folder / 'report.html'}")
        elif self.verbose:
            self.show(result, "Nothing was saved: add --out DIR for a report.")
        else:
            self.show(result, "Nothing was saved: add --out DIR for a report, or --verbose for more.")

    def save_and_show(self, result: Reported) -> None:
        """Save a result if asked to, and print it even if saving fails."""
        try:
            if self.out is not None:
                result.save(self.out, overwrite=self.overwrite)
        except Exception:
            self.show(result, "Nothing was saved.")
            raise
        self.show_saved(result, self.out)


def print_json(content: Mapping[str, Any]) -> None:
    """Print one object."""
    click.echo(json.dumps(content, indent=1, allow_nan=False))


def print_line(text: str) -> None:
    """Print text for the terminal to wrap, so that paths and commands can be copied whole."""
    click.echo(printable(text))


def print_document(document: Document, *, whole: bool = False, most_rows: int | None = None) -> None:
    """Print the brief form of a document, or the whole, with flags in place of keywords."""
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    click.echo(as_text(document, whole=whole, width=width, most_rows=most_rows, spell=with_flags, paint=_paint))


def _paint(text: str, style: Style) -> str:
    """Click drops the styles again where the output is no terminal."""
    if style == "label":
        return click.style(text, dim=True)
    return click.style(text, bold=True, fg="yellow" if style == "warning" else None)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Show progress as a bar on a terminal, and as a line every few seconds in a log."""
    if sys.stderr is not None and sys.stderr.isatty():
        from rich import console, progress

        columns = (
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        errors = console.Console(stderr=True)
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
