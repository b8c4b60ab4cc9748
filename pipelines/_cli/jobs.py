"""ghzsense submit, status and collect."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import PATH, Command, device_flag, experiment_flags, flag, given, json_flag, out_flag, result_flags

if TYPE_CHECKING:
    from .._workflows import JobPlan, Status

_folder_argument = click.argument("folder", metavar="DIR", type=PATH)
_backend_flag = flag(
    "On a device",
    "--backend",
    metavar="MODULE:NAME",
    help="Needed again if the run was submitted so: a folder never imports code.",
)


@click.command(cls=Command)
@experiment_flags
@device_flag("--yes", "Send the jobs without asking.")
@device_flag("--dry-run", "Show what would be sent, and stop.")
@device_flag("--resubmit", "Send the failed jobs of the run in --out again.")
@out_flag("The run folder, which records the jobs.")
@json_flag
def submit(
    file: Path | None, out: Path | None, yes: bool, dry_run: bool, resubmit: bool, as_json: bool, **flags: Any
) -> None:
    """Send an experiment to a device, after showing its cost.

    Running it again is safe: only what has not been sent is sent. For that, --out DIR alone is enough.
    """
    from .. import _workflows

    with talking_to_service(out, as_json):
        state = _workflows.submit(file, out, confirm=asker(yes), dry_run=dry_run, resubmit=resubmit, **given(flags))
    show_submission(state, dry_run=dry_run, as_json=as_json)


@click.command(cls=Command)
@_folder_argument
@_backend_flag
@json_flag
def status(folder: Path, backend: str | None, as_json: bool) -> None:
    """Show where the jobs of a submitted run stand."""
    from .. import _workflows

    with talking_to_service(folder, as_json):
        state = _workflows.status(folder, backend=backend)
    _show_status(state, as_json)


@click.command(cls=Command)
@_folder_argument
@_backend_flag
@flag("On a device", "--wait/--no-wait", default=True, help="Wait for unfinished jobs, or use what is there. [wait]")
@result_flags
def collect(folder: Path, backend: str | None, wait: bool, **flags: Any) -> None:
    """Fetch the counts of a submitted run, and analyse them.

    It never sends a job, and can be stopped and repeated.
    """
    from .. import _workflows
    from .output import Output

    output = Output.take(flags)
    with talking_to_service(folder, output.as_json):
        result = _workflows.collect(folder, backend=backend, wait=wait)
    output.show_saved(result, folder)


@contextmanager
def talking_to_service(folder: Path | None, as_json: bool) -> Iterator[None]:
    """Show progress, keep the plan and a provider's printing out of --json, and say what an interruption leaves."""
    from .._executors import has_ledger, next_command, read_ledger
    from .._storage import log, round_folders

    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            yield
    except KeyboardInterrupt:
        folder = folder and [folder, *round_folders(folder)][-1]
        if folder is None or not has_ledger(folder):
            raise KeyboardInterrupt("Interrupted. Nothing was sent.") from None
        look = next_command("status", folder, read_ledger(folder))
        raise KeyboardInterrupt(f"Interrupted. No job was cancelled. To see where the run stands: {look}") from None
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def asker(yes: bool) -> Callable[[JobPlan], bool]:
    def ask(plan: JobPlan) -> bool:
        show_plan(plan)
        if yes:
            return True
        click.echo(f"\nSend {plan.shots:,} shots to {plan.backend}? [y/N] ", nl=False, err=True)
        answer = sys.stdin.readline() if sys.stdin else ""
        if not answer:
            click.echo(err=True)
            raise ValueError("There is no terminal to ask on, so nothing was sent. Add --yes to send without asking.")
        return answer.strip().lower() in ("y", "yes")

    return ask


def show_plan(plan: JobPlan) -> None:
    from .._executors import plan_document
    from .output import print_document

    print_document(plan_document(plan))


def show_submission(state: Status, *, dry_run: bool, as_json: bool) -> None:
    from .output import print_line

    if as_json:
        _show_status(state, as_json)
    elif state.plan is None:
        print_line("There is nothing to send.")
        _show_status(state, as_json)
    elif dry_run:
        show_plan(state.plan)
        print_line("\nDry run: nothing was sent or written.")
    else:
        _show_status(state, as_json)


def _show_status(state: Status, as_json: bool) -> None:
    from .._executors import next_command, read_ledger, status_document
    from .output import print_document, print_json, print_line

    if as_json:
        print_json(state.to_dict())
        return
    print_document(status_document(state))
    if state.folder is not None and any(job.state not in ("unsent", "unconfirmed", "failed") for job in state.jobs):
        print_line(f"\nFor the result: {next_command('collect', state.folder, read_ledger(state.folder))}")
