"""ghzsense adapt."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .jobs import asker, show_plan, talking_to_service
from .options import (
    PATH,
    QUANTITY,
    WHOLE_NUMBERS,
    figures_option,
    given,
    json_option,
    overwrite_option,
    setting_options,
)

if TYPE_CHECKING:
    from .._workflows import AdaptiveResult


@click.command()
@setting_options(alpha_range="Where α may lie.")
@click.option("--total-shots", type=int, metavar="S", help="The budget, in shots.")
@click.option(
    "--total-time", type=QUANTITY, metavar="T", help="The budget: all sensing and dead time, a device's own included."
)
@click.option("--total-qubits", type=int, metavar="N", help="The budget, in qubits over all shots.")
@click.option("--rounds", type=int, metavar="R", help="Rounds to spend it in. [3]")
@click.option("--shot-by-shot", is_flag=True, help="In place of --rounds: decide each shot by itself.")
@click.option("--target-precision", type=QUANTITY, metavar="E", help="Stop at this standard error of α.")
@click.option("--calibrated", is_flag=True, default=None, help="Trust the contrast and decay, and assume no offset.")
@click.option("--sizes", type=WHOLE_NUMBERS, metavar="N,M,…", help="In place of --qubits: the sizes of a cascade.")
@click.option("--time", type=QUANTITY, metavar="T", help="The sensing time, if it cannot be chosen.")
@click.option("--max-time", type=QUANTITY, metavar="T", help="The longest sensing time allowed.")
@click.option("--time-step", type=QUANTITY, metavar="DT", help="Every time is a multiple of this. [a device's own]")
@setting_options(
    *("qubits", "seed", "spin", "gyromagnetic_ratio", "time_unit", "dead_time", "dephasing", "t1", "t2", "gate_error"),
    *("readout_error", "collective_dephasing", "noise_model", "layout", "route", "twin", "mode"),
    *("physical_qubits", "title"),
    alpha="The field to simulate or emulate, which the loop is not told. [the middle of the range]",
    trials="Repeat a simulation, and compare it with one round, the fixed plan and the bound. [1]",
    backend="aer, fake_…, ibm_… or module:name. [aer]",
)
@click.option("--out", type=PATH, metavar="DIR", help="Save the counts, the state, run.json and report.html here.")
@overwrite_option
@figures_option
@click.option("--yes", is_flag=True, help="On a device, spend the whole budget without asking.")
@click.option("--dry-run", is_flag=True, help="On a device, show what the whole budget would cost, and stop.")
@click.option("--resubmit", is_flag=True, help="Send the failed jobs of the loop in --out again.")
@json_option
def adapt(
    out: Path | None, overwrite: bool, figures: Path | None, yes: bool, dry_run: bool, as_json: bool, **flags: Any
) -> None:
    """Measure α in rounds, each chosen from the counts so far.

    It runs on Aer unless --backend names a device. On a device the whole budget is confirmed once. If the command is
    stopped, run it again, or with --out DIR alone: nothing is lost, and nothing is sent twice. For example:

    ghzsense adapt --alpha-range 0 10 --dephasing 0.016 --total-shots 300 --rounds 3 --out my-loop
    """
    from .. import _workflows
    from .output import export_figures, print_json, print_line, progress_display

    resubmit, single, settings = flags.pop("resubmit"), flags.pop("shot_by_shot"), given(flags)
    if single and "rounds" in settings:
        raise ValueError("--rounds and --shot-by-shot set the same thing: give only one of them.")
    settings |= {"rounds": None} if single else {}
    if dry_run:
        with talking_to_service(None, as_json):
            plan = _workflows.cost_of_loop(settings)
        if as_json:
            print_json({"plan": asdict(plan)})
        else:
            show_plan(plan)
            print_line("\nDry run: nothing was sent or written.")
        return
    if _workflows.sends_jobs(out, settings):
        with talking_to_service(out, as_json):
            result = _workflows.adapt(out=out, confirm=asker(yes), resubmit=resubmit, **settings)
    else:
        with progress_display() as progress:
            result = _workflows.adapt(out=out, overwrite=overwrite, resubmit=resubmit, progress=progress, **settings)
    if as_json:
        print_json(result.to_dict())
    else:
        _show(result, out)
    export_figures(result, figures)


def _show(result: AdaptiveResult, out: Path | None) -> None:
    from .._report import loop_answer_lines, loop_facts, loop_heading, loop_tables
    from .output import print_facts, print_line, print_table, print_warnings

    analysis = result._analysis
    if title := analysis.setup.given.get("title"):
        print_line(title, "bold")
    print_line(loop_heading(analysis), "bold")
    print_facts(loop_answer_lines(analysis))
    print_warnings((notice.code, notice.message) for notice in result.warnings)
    for table in loop_tables(analysis):
        print_table(table)
    print_line("\nWhat was done", "bold")
    print_facts(loop_facts(analysis), verbatim=True)
    print_line(f"\nReport: {out / 'report.html'}" if out else "\nNothing was saved: add --out DIR for a report.")
