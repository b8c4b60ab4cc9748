"""ghzsense run."""

from pathlib import Path
from typing import Any

import click

from .jobs import asker, show_submission, talking_to_service
from .options import PATH, experiment_options, figures_option, given, json_option, overwrite_option


@click.command()
@experiment_options
@click.option("--out", type=PATH, metavar="DIR", help="Save samples.csv, run.json and report.html here.")
@overwrite_option
@figures_option
@click.option("--workers", type=int, metavar="N", help="Processes that share many trials. [all cores]")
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
    from .. import _workflows
    from .._settings import load_experiment, resolve
    from .._storage import check_destination
    from .output import print_line, progress_display, save_and_show, show_result

    workers, figures = flags.pop("workers"), flags.pop("figures")
    experiment = load_experiment(file, given(flags))
    apparatus, backend = resolve(experiment).apparatus, given({"backend": flags["backend"]})
    if dry_run and not apparatus.has_device:
        raise ValueError("--dry-run shows what would be sent to a device: add --backend NAME, or drop it.")
    if dry_run:
        with talking_to_service(out, as_json):
            state = _workflows.submit(experiment, out, dry_run=True, **backend)
        show_submission(state, dry_run=True, as_json=as_json)
        return
    if apparatus.kind == "device":
        with talking_to_service(out, as_json):
            result = _workflows.run(experiment, out=out, confirm=asker(yes), **backend)
        show_result(result, as_json, out, figures)
        return
    if out is not None:
        check_destination(out, overwrite=overwrite)
    with progress_display() as progress:
        result = _workflows.run(experiment, workers=workers, progress=progress)
    save_and_show(result, out, overwrite=overwrite, as_json=as_json, figures=figures)
    if experiment.trials == 1 and not as_json:
        print_line("Add --trials 200 to compare the methods over repeats.")
