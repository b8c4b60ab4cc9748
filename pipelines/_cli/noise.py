"""ghzsense noise."""

from pathlib import Path
from typing import Any

import click

from .._keys import NOISE
from .jobs import asker, show_submission, talking_to_service
from .options import PATH, Command, device_flag, given, out_flag, overwrite_flag, result_flags, setting_flags


@click.command(cls=Command)
@click.argument("paths", metavar="[FILE...|DIR]", type=PATH, nargs=-1)
@setting_flags(NOISE)
@device_flag("--yes", "Send each round's jobs without asking.")
@device_flag("--dry-run", "Show what the first round would send, and stop.")
@device_flag("--resubmit", "Send the failed jobs of the experiment in --out again.")
@out_flag("Save the samples, the spectrum, JSON and a report here. plan and run take it as --noise-spectrum.")
@overwrite_flag
@result_flags
def noise(paths: tuple[Path, ...], yes: bool, dry_run: bool, resubmit: bool, **flags: Any) -> None:
    """Find the noise spectrum from decays under π pulses.

    It reads a table of total time, pulses and coherence, or a file for each number of pulses. With no file it measures
    over --band, on Aer, a twin or a device.

    \b
      ghzsense noise cpmg_*.csv --axis spacing --pulse-width 24ns --out my-noise
      ghzsense noise --band 20kHz 1MHz --t2-star 5us --correlation-time 3us
    """
    from .._workflows import spectroscopy
    from .output import Output, progress_display

    output, settings = Output.take(flags), given(flags)
    if dry_run and paths:
        raise click.UsageError("--dry-run shows what an experiment would send, so it takes no files.")
    if dry_run:
        with talking_to_service(None, output.as_json):
            state = spectroscopy.first_jobs(settings)
        show_submission(state, dry_run=True, as_json=output.as_json)
        return
    settings |= {"out": output.out, "overwrite": output.overwrite}
    if paths or (settings.get("backend", "aer") == "aer" and "band" in settings):
        with progress_display() as progress:
            result = spectroscopy.noise(paths or None, progress=progress, **settings)
    else:
        with talking_to_service(output.out, output.as_json):
            result = spectroscopy.noise(confirm=asker(yes), resubmit=resubmit, **settings)
    output.show_saved(result, output.out)
