"""ghzsense run."""

from pathlib import Path
from typing import Any

import click

from .options import PATH, build_experiment, experiment_options, json_option, overwrite_option


@click.command()
@experiment_options
@click.option("--out", type=PATH, metavar="DIR", help="Save samples.csv, run.json and report.html here.")
@overwrite_option
@click.option("--yes", is_flag=True, help="On a device, send the jobs without asking.")
@click.option("--dry-run", is_flag=True, help="On a device, show what would be sent, and stop.")
@json_option
def run(
    file: Path | None, out: Path | None, overwrite: bool, yes: bool, dry_run: bool, as_json: bool, **flags: Any
) -> None:
    """Run an experiment and estimate its field.

    It runs on Aer unless --backend names a device. A fake device, or any device with --twin, is simulated with that
    device's noise. Flags override the file. With no noise flags there is shot noise alone.
    """
    experiment = build_experiment(file, flags)

    from .._experiment import names_device, needs_hardware

    if needs_hardware(experiment) or (dry_run and names_device(experiment)):
        from .jobs import run_on_device_command

        run_on_device_command(
            experiment, out, yes=yes, dry_run=dry_run, as_json=as_json, backend_from_flag=flags["backend"] is not None
        )
        return
    if dry_run:
        raise ValueError("--dry-run shows what would be sent to a device: add --backend NAME, or drop it.")

    from .._folder import check_destination
    from .._run import run as simulate
    from .output import print_line, progress_display, save_and_show

    if out is not None:
        check_destination(out, overwrite=overwrite)
    with progress_display() as progress:
        result = simulate(experiment, progress=progress)
    save_and_show(result, out, overwrite=overwrite, as_json=as_json)
    if experiment.trials == 1 and not as_json:
        print_line("Add --trials 200 to compare the methods over repeats.")
