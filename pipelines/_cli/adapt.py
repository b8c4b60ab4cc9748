"""ghzsense adapt."""

from dataclasses import asdict
from typing import Any

import click

from .._keys import ADAPT
from .jobs import asker, show_plan, talking_to_service
from .options import (
    Command,
    device_flag,
    flag,
    given,
    out_flag,
    overwrite_flag,
    result_flags,
    runner_flags,
    setting_flags,
)


@click.command(cls=Command)
@setting_flags(ADAPT)
@flag(ADAPT["rounds"].group, "--shot-by-shot", is_flag=True, help="In place of --rounds: decide each shot by itself.")
@runner_flags
@device_flag("--yes", "Spend the whole budget without asking.")
@device_flag("--dry-run", "Show what the whole budget would cost, and stop.")
@device_flag("--resubmit", "Send the failed jobs of the loop in --out again.")
@device_flag("--no-session", "On IBM, queue each round, and do not pay to hold the device between them.")
@out_flag("Save the counts, the state, run.json and report.html here.")
@overwrite_flag
@result_flags
def adapt(shot_by_shot: bool, yes: bool, dry_run: bool, resubmit: bool, no_session: bool, **flags: Any) -> None:
    """Measure α in rounds, each chosen from the counts so far.

    It needs --alpha-range and a budget, and is never told --alpha. It runs on Aer unless --backend names a device. On a
    device the whole budget is confirmed once. If the command is stopped, run it again, or with --out DIR alone: nothing
    is lost, and nothing is sent twice. For example:

    ghzsense adapt --alpha-range 0 10 --dephasing 0.016 --total-shots 300 --rounds 3 --out my-loop
    """
    from .. import _workflows
    from .._workflows.adaptive import cost_of_loop, sends_jobs
    from .output import Output, print_json, print_line, progress_display

    output, runner = Output.take(flags), {name: flags.pop(name) for name in ("workers", "scheduler")}
    settings, out = given(flags), output.out
    if shot_by_shot and "rounds" in settings:
        raise ValueError("--rounds and --shot-by-shot set the same thing: give only one of them.")
    settings |= {"rounds": None} if shot_by_shot else {}
    if dry_run:
        with talking_to_service(None, output.as_json):
            plan = cost_of_loop(settings, not no_session)
        if output.as_json:
            print_json({"plan": asdict(plan)})
        else:
            show_plan(plan)
            print_line("\nDry run: nothing was sent or written.")
        return
    if sends_jobs(out, settings):
        with talking_to_service(out, output.as_json):
            result = _workflows.adapt(
                out=out, confirm=asker(yes), resubmit=resubmit, session=not no_session, **settings
            )
    else:
        with progress_display() as progress:
            result = _workflows.adapt(
                out=out, overwrite=output.overwrite, resubmit=resubmit, progress=progress, **runner, **settings
            )
    output.show_saved(result, out)
