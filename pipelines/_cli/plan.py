"""ghzsense plan."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import PATH, QUANTITY, given, json_option, overwrite_option, setting_options

if TYPE_CHECKING:
    from .._workflows import Plan


@click.command()
@click.option("--alpha-range", type=QUANTITY, nargs=2, metavar="LO HI", help="Where α may lie. [on one fringe's slope]")
@click.option("--total-shots", type=int, metavar="S", help="The budget, in shots.")
@click.option(
    "--total-time", type=QUANTITY, metavar="T", help="The budget: all sensing times, and any --dead-time that you give."
)
@click.option("--overhead", type=QUANTITY, metavar="T", help="Another name for --dead-time.")
@click.option("--max-time", type=QUANTITY, metavar="T", help="The longest sensing time allowed.")
@click.option("--recommend", is_flag=True, help="Also try smaller probes, and recommend a number of qubits.")
@setting_options(
    *("qubits", "points", "probe", "quadratures", "dephasing", "t1", "t2", "gate_error", "readout_error"),
    *("collective_dephasing", "imperfection", "time_unit", "mode", "reference", "physical_qubits", "model", "decay"),
    *("spin", "gyromagnetic_ratio", "dead_time"),
    backend="Take the noise from this device's calibration.",
)
@click.option("--out", type=PATH, metavar="PLAN.toml", help="Write the plan as an experiment file.")
@overwrite_option
@json_option
def plan(as_json: bool, **flags: Any) -> None:
    """Choose the times and shots that measure α best, and predict the sensitivity.

    The plan minimises the error over the whole range of α, and keeps the fringes in it apart. For example:

    ghzsense plan --qubits 20 --t2 50us --spin electron
    """
    from .._workflows import plan as make_plan
    from .output import print_json, progress_display

    with progress_display() as progress:
        found = make_plan(progress=progress, **given(flags))
    if as_json:
        print_json(found.to_dict())
    else:
        _show(found, flags["out"])


def _show(found: Plan, out: Path | None) -> None:
    from .._core import command_line
    from .output import print_facts, print_line, print_table, print_warnings

    summary = found._summary()
    print_line(summary.heading, "bold")
    print_facts(line for line in summary.lines if line[0] != "warnings")
    for table in found._tables():
        print_table(table)
    if found.advice:
        print_line(f"\n{found.advice}")
    print_warnings((notice.code, notice.message) for notice in found.warnings)
    trial = command_line("run", out or "", "--trials", "200")
    print_line(f"\nTry it: {trial}" if out else "\nNothing was saved: add --out PLAN.toml.")
