"""ghzsense submit, status and collect."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import PATH, experiment_options, figures_option, given, json_option

if TYPE_CHECKING:
    from .._workflows import JobPlan, Status

_folder_argument = click.argument("folder", metavar="DIR", type=PATH)
_backend_option = click.option(
    "--backend", metavar="MODULE:NAME", help="Needed again if the run was submitted so: a folder never imports code."
)


@click.command()
@experiment_options
@click.option("--out", type=PATH, metavar="DIR", help="The run folder, which records the jobs.")
@click.option("--yes", is_flag=True, help="Send the jobs without asking.")
@click.option("--dry-run", is_flag=True, help="Show what would be sent, and stop.")
@click.option("--resubmit", is_flag=True, help="Send the failed jobs of the run in --out again.")
@json_option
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


@click.command()
@_folder_argument
@_backend_option
@json_option
def status(folder: Path, backend: str | None, as_json: bool) -> None:
    """Show where the jobs of a submitted run stand."""
    from .. import _workflows

    with talking_to_service(folder, as_json):
        state = _workflows.status(folder, backend=backend)
    _show_status(state, as_json)


@click.command()
@_folder_argument
@_backend_option
@click.option("--wait/--no-wait", default=True, help="Wait for unfinished jobs, or analyse what is there. [wait]")
@figures_option
@json_option
def collect(folder: Path, backend: str | None, wait: bool, figures: Path | None, as_json: bool) -> None:
    """Fetch the counts of a submitted run, and analyse them.

    It never sends a job, and can be stopped and repeated.
    """
    from .. import _workflows
    from .output import show_result

    with talking_to_service(folder, as_json):
        result = _workflows.collect(folder, backend=backend, wait=wait)
    show_result(result, as_json, folder, figures)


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
            raise RuntimeError("Interrupted. Nothing was sent.") from None
        look = next_command("status", folder, read_ledger(folder))
        raise RuntimeError(f"Interrupted. No job was cancelled. To see where the run stands: {look}") from None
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
    from .._report import percent
    from .output import print_facts, print_line, print_warnings

    times, contrast = zip(
        *sorted(zip(plan.times, plan.predicted_contrast, strict=True), key=itemgetter(0)), strict=True
    )
    pull, left, predicted = plan.frequency_pull, plan.remaining_seconds, "unknown: the device gives no calibration"
    if contrast[0] is not None:
        predicted = f"{contrast[0]:.3g} at the shortest time, {contrast[-1]:.3g} at the longest"
    modes = {"emulate": "programmed gates emulate the field", "sense": "the qubits' real detuning is sensed"}
    print_line(f"Plan for {_device_label(plan.backend, plan.simulated)}", "bold")
    print_facts(
        [
            *([("account", plan.account)] if plan.account else []),
            ("mode", f"{plan.mode}: {modes[plan.mode]}"),
            ("qubits", f"{len(plan.physical_qubits)} ({', '.join(map(str, plan.physical_qubits))})"),
            ("two-qubit gates", f"{plan.two_qubit_gates}, at depth {plan.two_qubit_depth}"),
            ("sensing times", f"{len(times)}, from {times[0]:g} to {times[-1]:g} {plan.time_unit}"),
            ("predicted contrast", predicted),
            *([("frequency pull", f"{percent(pull)} of |ω|, on the device's twin")] if pull is not None else []),
            ("jobs", f"{plan.jobs}, with {plan.circuits} circuits"),
            ("passes", f"{plan.passes}, shuffled" if plan.passes > 1 else "1, so a drift of α would not be seen"),
            ("shots", f"{plan.shots:,}"),
            ("device time", f"about {plan.device_seconds:,.{0 if plan.device_seconds >= 10 else 2}f} s, estimated"),
            *([("quota", f"{left:,.0f} s left")] if left is not None else []),
        ]
    )
    print_warnings((notice.code, notice.message) for notice in plan.warnings)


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
    from .._executors import next_command, read_ledger
    from .._report import Table
    from .output import print_json, print_line, print_table, print_warnings

    if as_json:
        print_json(state.to_dict())
        return
    rows = [
        [str(job.number), job.state, ", ".join(job.ids), str(len(job.points)), f"{job.shots:,}"] for job in state.jobs
    ]
    title = f"Jobs on {_device_label(state.backend, state.simulated)}"
    print_table(Table(title=title, header=["job", "state", "id", "points", "shots"], rows=rows, labels=3))
    print_warnings((notice.code, notice.message) for notice in state.warnings)
    if state.folder is not None and any(job.state not in ("unsent", "unconfirmed", "failed") for job in state.jobs):
        print_line(f"\nFor the result: {next_command('collect', state.folder, read_ledger(state.folder))}")


def _device_label(name: str, simulated: bool | None) -> str:
    return f"{name} (simulated)" if simulated else name
