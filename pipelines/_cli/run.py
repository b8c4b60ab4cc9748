"""ghzsense run."""

from pathlib import Path
from typing import Any

import click

from .jobs import asker, show_submission, talking_to_service
from .options import Command, device_flag, experiment_flags, given, out_flag, overwrite_flag, result_flags, runner_flags


@click.command(cls=Command)
@experiment_flags
@runner_flags
@device_flag("--yes", "Send the jobs without asking.")
@device_flag("--dry-run", "Show what would be sent, and stop.")
@out_flag("Save samples.csv, run.json and report.html here.")
@overwrite_flag
@result_flags
def run(file: Path | None, workers: int | None, scheduler: str | None, yes: bool, dry_run: bool, **flags: Any) -> None:
    """Run an experiment and estimate its field.

    It runs on Aer unless --backend names a device. A fake device, or any device with --twin, is simulated with that
    device's noise. Flags override the file. With no noise flags there is shot noise alone.
    """
    from .. import _workflows
    from .._settings import load_experiment, resolve
    from .._storage import check_destination
    from .output import Output, progress_display

    output = Output.take(flags)
    experiment, out = load_experiment(file, given(flags)), output.out
    apparatus, backend = resolve(experiment).apparatus, given({"backend": flags["backend"]})
    if dry_run and not apparatus.has_device:
        raise ValueError("--dry-run shows what would be sent to a device: add --backend NAME, or drop it.")
    if dry_run:
        with talking_to_service(out, output.as_json):
            state = _workflows.submit(experiment, out, dry_run=True, **backend)
        show_submission(state, dry_run=True, as_json=output.as_json)
    elif apparatus.kind == "device":
        with talking_to_service(out, output.as_json):
            result = _workflows.run(experiment, out=out, confirm=asker(yes), **backend)
        output.show_saved(result, out)
    else:
        if out is not None:
            check_destination(out, overwrite=output.overwrite)
        with progress_display() as progress:
            result = _workflows.run(experiment, workers=workers, scheduler=scheduler, progress=progress)
        output.save_and_show(result)
