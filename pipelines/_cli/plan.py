"""ghzsense plan."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .options import PATH, given, json_option, overwrite_option, setting_options

if TYPE_CHECKING:
    from .._workflows import Plan


@click.command()
@click.option("--alpha-range", type=float, nargs=2, required=True, metavar="LO HI", help="Where α may lie.")
@click.option("--total-shots", type=int, metavar="S", help="The budget, in shots.")
@click.option("--total-time", type=float, metavar="T", help="The budget, in time.")
@click.option("--overhead", type=float, metavar="T", help="Time that each shot takes besides sensing. [0]")
@click.option("--max-time", type=float, metavar="T", help="The longest sensing time allowed.")
@click.option("--recommend", is_flag=True, help="Also try smaller probes, and recommend a number of qubits.")
@setting_options(
    *("qubits", "points", "probe", "quadratures", "dephasing", "t1", "t2", "gate_error", "readout_error"),
    *("collective_dephasing", "imperfection", "time_unit", "mode", "reference", "physical_qubits", "model", "decay"),
    backend="Take the noise from this device's calibration.",
)
@click.option("--out", type=PATH, metavar="PLAN.toml", help="Write the plan as an experiment file.")
@overwrite_option
@json_option
def plan(as_json: bool, **flags: Any) -> None:
    """Choose the times and shots that measure α best.

    The plan minimises the error over the whole range of α, and keeps the fringes in it apart.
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
    from ...circuits import Protocol
    from .._core import command_line
    from .._report import Table, number, small
    from .output import print_line, print_table, print_warnings

    experiment = found.experiment
    unit = f" ({experiment.time_unit})" if experiment.time_unit else ""
    print_line(f"Plan for {experiment.qubits} qubits, for ml with the {experiment.model} model", "bold")
    points = zip(experiment.indices or (), experiment.times, experiment.shots_per_point, strict=True)
    rows = [[str(index), number(time, 5), f"{shots:,}"] for index, time, shots in points]
    print_table(Table(f"Schedule, on a grid of step {experiment.step:g}", ["k", f"t{unit}", "shots"], rows, labels=0))
    named = [("planned", found.planned), ("uniform, one period", found.uniform)]
    named += [(Protocol.of(other.probe, other.qubits).description, other) for other in found.alternatives]
    rows = [
        [name, small(one.rmse), small(one.worst), f"{one.shots:,}", number(one.sensing_time)] for name, one in named
    ]
    caption = (
        f"The plan's error is {found.uniform.rmse / found.planned.rmse:.1f} times below the uniform schedule's, for "
        f"{found.planned.sensing_time / found.uniform.sensing_time:.1f} times the sensing time. Its chance of a "
        f"wrong fringe is {f'{chance:.0e}' if (chance := found.planned.wrong_fringe) > 1e-6 else 'below 1e-6'}."
    )
    header = ["schedule", "RMSE", "at worst α", "shots", f"sensing time{unit}"]
    print_table(Table("Predicted error of α", header, rows, caption))
    if found.advice:
        print_line(f"\n{found.advice}")
    print_warnings((notice.code, notice.message) for notice in found.warnings)
    trial = command_line("run", out or "", "--trials", "200")
    print_line(f"\nTry it: {trial}" if out else "\nNothing was saved: add --out PLAN.toml.")
