"""Many traces in words and tables, for the terminal and the report alike."""

import re
from collections import defaultdict
from collections.abc import Iterable
from statistics import median
from typing import Any

from ...reconstruction import MISSING, number, plus_minus
from .._analysis import Analysis, TraceAnalysis
from .blocks import Table
from .scales import Scale, prefixed, rate_scale, shown_unit, time_scale

_LONGEST_REASON = 32
_MOST_AXES_SHOWN = 12


def traces_heading(traces: list[TraceAnalysis]) -> str:
    """How many traces there are, and how many were simulated or failed."""
    simulated = sum(bool(trace.analysis and trace.analysis.samples.simulated) for trace in traces)
    failed = sum(trace.analysis is None for trace in traces)
    text = f"{len(traces):,} trace{'s' * (len(traces) != 1)}" + (f", of which {failed:,} failed" if failed else "")
    if simulated == len(traces) - failed > 0:
        return f"SIMULATED: {text}"
    return text + (f" ({simulated:,} SIMULATED)" if simulated else "")


def traces_facts(traces: list[TraceAnalysis]) -> list[tuple[str, str]]:
    """How the traces were read and fitted, with each kind of remark once."""
    found = [(trace.name, trace.analysis) for trace in traces if trace.analysis]
    if not found:
        return []
    axes = dict.fromkeys(analysis.dataset.details["columns"]["time"] for _, analysis in found)
    notes = [(name, "", note) for name, analysis in found for note in analysis.dataset.details["notes"]]
    estimation = found[0][1].estimation
    lines = [
        ("axis", ", ".join(list(axes)[:_MOST_AXES_SHOWN])),
        ("notes", "\n".join(text for _, text in _by_kind(notes, len(traces)))),
        ("ml model", f"{estimation.model}, decay {estimation.decay}"),
        ("assumed", found[0][1].dataset.details.get("assumed", "")),
        ("time counted", _time_counted([analysis for _, analysis in found])),
    ]
    return [line for line in lines if line[1]]


def traces_warnings(traces: list[TraceAnalysis]) -> list[tuple[str, str]]:
    """Each kind of failure, and of warning, with the first trace that has it."""
    failures = [(trace.name, "failed", trace.error) for trace in traces if trace.error]
    warnings = [
        (trace.name, notice.code, notice.message)
        for trace in traces
        if trace.analysis
        for notice in trace.analysis.warnings()
    ]
    return _by_kind(failures, 0) + _by_kind(warnings, 0, by_label=True)


def traces_table(traces: list[TraceAnalysis]) -> Table:
    """The answer for each trace, with a row for each tone. All rows of a column have one prefix."""
    rows = [row for trace in traces for row in trace.rows()]
    units = {row["time_unit"] for row in rows if not row["error"]}
    with_unit = len(units) > 1
    unit = None if with_unit else next(iter(units), None)
    rate, time = rate_scale(usual_size(rows, "omega"), unit), time_scale(usual_size(rows, "decay_time"), unit)
    field = prefixed(usual_size(rows, "field"), "T")
    key, per_root = ("field", "T/√Hz") if usual_size(rows, "field") else ("alpha", "rad/s/√Hz")
    sensitivity = prefixed(usual_size(rows, f"sensitivity_{key}"), per_root)

    def column(scale: Scale, value: str, error: str) -> list[str]:
        return [plus_minus(scale.times(row[value]), scale.times(row[error])) for row in rows]

    optional = {
        "α": column(rate, "alpha", "alpha_stderr"),
        "B": column(field, "field", "field_stderr"),
        "sensitivity": [number(sensitivity.times(row[f"sensitivity_{key}"])) for row in rows],
    }
    columns = {
        "trace": [row["name"] for row in rows],
        **({"unit": [shown_unit(row["time_unit"]) or MISSING for row in rows]} if with_unit else {}),
        "ω": column(rate, "omega", "stderr"),
        **{name: cells for name, cells in optional.items() if set(cells) != {MISSING}},
        "decay time": column(time, "decay_time", "decay_time_stderr"),
        "χ²/dof": [number(row["reduced_chi_square"]) for row in rows],
        "warnings": [_shortened(row["error"]) if row["error"] else row["warnings"] for row in rows],
    }
    method = next((row["method"] for row in rows if row["method"]), "ml")
    caption = f"By {method}, ± one standard error. " + ("ω and α are" if "α" in columns else "ω is")
    caption += f" in {rate.unit}, and a decay time in {time.unit}." if unit else " in rad per unit of the axis."
    caption += f" B is in {field.unit}." * ("B" in columns)
    caption += f" The sensitivity is in {sensitivity.unit}." * ("sensitivity" in columns)
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table("Estimates", list(columns), cells, caption, labels=1 + with_unit)


def usual_size(rows: Iterable[dict[str, Any]], key: str) -> float | None:
    """The median magnitude in one column, which chooses its prefix."""
    sizes = [abs(row[key]) for row in rows if row[key]]
    return median(sizes) if sizes else None


def listing_table(entries: list[dict[str, Any]]) -> Table:
    """What `list_traces` found."""

    def describe(entry: dict[str, Any]) -> list[str]:
        if entry["error"]:
            return [MISSING, _shortened(entry["error"]), MISSING]
        unit = f" {shown_unit(entry['time_unit'])}" if entry["time_unit"] else ""
        others = [f"{role}: {name}" for role, name in entry["columns"].items() if role != "time"]
        axis = f"{entry['columns']['time']}, {entry['start']:.4g} to {entry['stop']:.4g}{unit}"
        return [axis, ", ".join(others), str(entry["points"])]

    rows = [[str(place), entry["name"], *describe(entry)] for place, entry in enumerate(entries, 1)]
    caption = "Choose one with --trace and its name or number, or fit each with --all." * (len(rows) > 1)
    title = f"{len(rows):,} trace{'s' * (len(rows) != 1)}"
    return Table(title, ["", "trace", "axis", "columns", "points"], rows, caption, labels=4)


def _time_counted(analyses: list[Analysis]) -> str:
    """What time stands behind the sensitivities, if there are any."""
    counted = [analysis.precision for analysis in analyses if analysis.precision.sensitivity]
    if not counted:
        return ""
    first = counted[0]
    if first.total_time:
        return f"{time_scale(first.total_time, first.time_unit).text(first.total_time)} for each trace, as stated."
    if dead := first.resources and first.resources.dead_time:
        each = time_scale(dead, first.time_unit).text(dead)
        return f"The sensing time of each trace's shots, with {each} of dead time each."
    return "The sensing time of each trace's shots. No dead time is counted."


def _shortened(reason: str) -> str:
    text = "failed: " + re.split(r"(?<=\w)\. ", reason)[0]
    return text if len(text) <= _LONGEST_REASON else text[: _LONGEST_REASON - 1] + "…"


def _by_kind(remarks: Iterable[tuple[str, str, str]], total: int, *, by_label: bool = False) -> list[tuple[str, str]]:
    """One label and text for the remarks (trace, label, text) that differ only in their numbers and quoted names."""
    kinds: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    for name, label, text in remarks:
        kinds[label if by_label else re.sub(r"'[^']*'|-?\d+", "", text)].append((name, label, text))
    lines = []
    for alike in kinds.values():
        name, label, text = alike[0]
        more = f" (likewise {len(alike) - 1:,} more)" if alike[1:] else ""
        is_shared = len(alike) == total and all(other[2] == text for other in alike)
        lines.append((label, text if is_shared else f"{name}{more}: {text}"))
    return lines
