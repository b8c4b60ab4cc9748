"""The document of many traces: one table, and a figure of ω against the trace."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from statistics import median
from typing import Any

from ....reconstruction import Notice
from ....reconstruction._display import (
    MISSING,
    Document,
    Line,
    Picture,
    Section,
    Table,
    add_legend,
    counted,
    literal,
    new_figure,
    number,
    plus_minus,
)
from ..._core import Analysis, Scale, Units, prefixed, shown_unit, time_scale
from ..._document import GREY, METHOD_STYLE
from ..._readers import shortened
from .rows import TraceAnalysis, TraceRow

_LONGEST_REASON = 32
_MOST_AXES_SHOWN = 12
_MOST_REMARKS = 5
_MOST_NAMED_TICKS = 20
_MOST_PANELS = 4
_MOST_VECTOR_POINTS = 1000


def traces_document(traces: list[TraceAnalysis]) -> Document:
    """Each kind of failure and of warning stands once, with the first trace that has it."""
    fitted = {trace.name: trace.analysis for trace in traces if trace.analysis}
    rows = [row for trace in traces for row in trace.rows]
    time_units = {row.time_unit for row in rows if not row.error}
    units = _units(rows, next(iter(time_units))) if len(time_units) == 1 else None
    table, answer = _table(rows, units), []
    if failures := [(trace.name, trace.error) for trace in traces if trace.error]:
        answer.append(Line("failed", _remarks(failures, 0)))
    if assumed := [(name, text) for name, one in fitted.items() if (text := one.dataset.details.get("assumed"))]:
        answer.append(Line("assumed", _remarks(assumed, len(fitted))))
    picture = Picture("omega", partial(_figure, traces))
    return Document(
        heading=_heading(traces),
        simulated=_is_simulated(traces),
        answer=answer,
        warnings=_warnings(fitted, units),
        table=table,
        sections=[Section("ω of each trace", "Error bars are one standard error.", [picture], [table])],
        facts=_facts(fitted, len(traces)),
    )


def listing_document(entries: Sequence[Mapping[str, Any]]) -> Document:
    """What `list_traces` found."""

    def describe(entry: Mapping[str, Any]) -> list[str]:
        if entry["error"]:
            return [MISSING, _shortened(entry["error"]), MISSING]
        others = [f"{role}: {name}" for role, name in entry["columns"].items() if role != "time"]
        axis = f"{entry['columns']['time']}, {entry['start']:.4g} to {entry['stop']:.4g}"
        return [time_scale(None, entry["time_unit"]).named(axis), ", ".join(others), str(entry["points"])]

    rows = [[str(place), entry["name"], *describe(entry)] for place, entry in enumerate(entries, 1)]
    caption = "Choose one with `trace` and its name or number, or fit each with `analyze_all`." if rows[1:] else ""
    table = Table("", ["", "trace", "axis", "columns", "points"], rows, caption, labels=4)
    return Document(heading=counted(len(rows), "trace"), table=table, sections=[Section("", tables=[table])])


def _heading(traces: list[TraceAnalysis]) -> str:
    simulated = sum(bool(trace.analysis and trace.analysis.samples.simulated) for trace in traces)
    failed = sum(trace.analysis is None for trace in traces)
    text = counted(len(traces), "trace") + (f", of which {failed:,} failed" if failed else "")
    if simulated == len(traces) - failed > 0:
        return f"SIMULATED: {text}"
    return text + (f" ({simulated:,} SIMULATED)" if simulated else "")


def _facts(fitted: dict[str, Analysis], total: int) -> list[Line]:
    if not fitted:
        return []
    axes = dict.fromkeys(analysis.dataset.details["columns"]["time"] for analysis in fitted.values())
    notes = [(name, note) for name, analysis in fitted.items() for note in analysis.dataset.details["notes"]]
    estimation = next(iter(fitted.values())).estimation
    lines = [
        Line("axis", ", ".join(list(axes)[:_MOST_AXES_SHOWN])),
        Line("notes", _remarks(notes, total)),
        Line("ml model", f"{estimation.model}, decay {estimation.decay}"),
        Line("time counted", _time_counted(list(fitted.values()))),
    ]
    return [line for line in lines if line.text]


def _warnings(fitted: dict[str, Analysis], units: Units | None) -> list[Notice]:
    raised: dict[str, list[tuple[str, Notice]]] = defaultdict(list)
    for name, analysis in fitted.items():
        for notice in analysis.doubts():
            raised[notice.code].append((name, notice))
    return [
        Notice(code, f"{_first_of(name, len(others))}: {(units.worded(notice) if units else notice).message}")
        for code, ((name, notice), *others) in raised.items()
    ]


def _remarks(remarks: Iterable[tuple[str, str]], total: int) -> str:
    """Each text once, with the first trace that has it, unless all `total` traces do."""
    names: dict[str, list[str]] = defaultdict(list)
    for name, text in remarks:
        names[text].append(name)
    lines = [text if len(own) == total else f"{_first_of(own[0], len(own) - 1)}: {text}" for text, own in names.items()]
    if len(lines) > _MOST_REMARKS:
        lines[_MOST_REMARKS:] = [f"… and {len(lines) - _MOST_REMARKS:,} more, which the JSON holds."]
    return "\n".join(lines)


def _first_of(name: str, others: int) -> str:
    return f"{name} (likewise {others:,} more)" if others else name


def _units(rows: Sequence[TraceRow], time_unit: str | None) -> Units:
    """Those for the middle trace."""
    return Units.of(time_unit, time=_typical(row.decay_time for row in rows), rate=_typical(row.omega for row in rows))


def _typical(values: Iterable[float | None]) -> float | None:
    sizes = [abs(value) for value in values if value]
    return median(sizes) if sizes else None


def _table(rows: Sequence[TraceRow], shared: Units | None) -> Table:
    """The answer for each trace, with a row for each tone. Without `shared` units, each row is in its own."""
    units, field = shared or _units(rows, None), prefixed(_typical(row.field for row in rows), "T")
    in_tesla = any(row.field for row in rows)
    sensitivities = [row.sensitivity_field if in_tesla else row.sensitivity_alpha for row in rows]
    sensitivity = prefixed(_typical(sensitivities), "T/√Hz" if in_tesla else "rad/s/√Hz")

    def cell(scale: Scale, value: float | None, error: float | None) -> str:
        return plus_minus(scale.times(value), scale.times(error))

    columns = {"trace": [row.name for row in rows]}
    if has_own_units := len({row.time_unit for row in rows if not row.error}) > 1:
        columns["unit"] = [shown_unit(row.time_unit) or MISSING for row in rows]
    columns["ω"] = [cell(units.rate, row.omega, row.stderr) for row in rows]
    where_known = {
        "α": [cell(units.rate, row.alpha, row.alpha_stderr) for row in rows],
        "B": [cell(field, row.field, row.field_stderr) for row in rows],
        "sensitivity": [number(sensitivity.times(one)) for one in sensitivities],
    }
    columns |= {name: cells for name, cells in where_known.items() if set(cells) != {MISSING}}
    columns["decay time"] = [cell(units.time, row.decay_time, row.decay_time_stderr) for row in rows]
    columns["χ²/dof"] = [number(row.reduced_chi_square) for row in rows]
    if any(row.left_out for row in rows):
        columns["rows left out"] = [str(row.left_out or MISSING) for row in rows]
    columns["warnings"] = [_shortened(row.error) if row.error else row.warnings for row in rows]
    method = next((row.method for row in rows if row.method), "ml")
    caption = f"By {method}, ± one standard error. {'ω and α are' if 'α' in columns else 'ω is'} in "
    if units.rate.unit:
        caption += f"{units.rate.unit}, and a decay time in {units.time.unit}."
    else:
        caption += "rad per unit of the axis."
    if "B" in columns:
        caption += f" B is in {field.unit}."
    if "sensitivity" in columns:
        caption += f" The sensitivity is in {sensitivity.unit}."
    cells = list(zip(*columns.values(), strict=True))
    return Table("Estimates", list(columns), cells, caption, labels=2 if has_own_units else 1)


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
    return textwrap.shorten(f"failed: {reason}", _LONGEST_REASON, placeholder="…")


def _figure(traces: list[TraceAnalysis]) -> Any:
    """ω against the setting that tells the traces apart, or else against their names. Each unit has a panel."""
    setting = _numeric_setting(traces)
    places = [trace.settings[setting] if setting else place for place, trace in enumerate(traces, 1)]
    points = [(place, row) for place, trace in zip(places, traces, strict=True) for row in trace.rows]
    time_units = list(dict.fromkeys(row.time_unit for _, row in points if row.omega is not None))[:_MOST_PANELS]
    figure, axes = new_figure(simulated=_is_simulated(traces), rows=len(time_units) or 1, sharex=True)
    colour, is_crowded = METHOD_STYLE["ml"]["color"], len(points) > 100
    for panel, unit in zip(axes, time_units, strict=False):
        in_unit = [(x, row) for x, row in points if row.omega is not None and row.time_unit == unit]
        scale = _units([row for _, row in in_unit], unit).rate
        for is_warned, label in ((False, "no warning"), (True, "with a warning")):
            if own := [(x, row) for x, row in in_unit if bool(row.warnings) == is_warned]:
                panel.errorbar(
                    [x for x, _ in own],
                    [scale.times(row.omega) for _, row in own],
                    [scale.times(row.stderr) or 0.0 for _, row in own],
                    fmt="o",
                    color="#D55E00" if is_warned else colour,
                    markerfacecolor="white" if is_warned else colour,
                    markersize=1.5 if is_crowded else 3.5,
                    elinewidth=0.7,
                    markeredgewidth=0.7,
                    label=label,
                    rasterized=len(points) > _MOST_VECTOR_POINTS,
                )
        panel.set_ylabel(literal(scale.header("ω") if unit else "ω (rad per unit of the axis)", 28))
    if blank := [x for x, row in points if row.omega is None]:
        on_the_axis = {"transform": axes[-1].get_xaxis_transform(), "clip_on": False}
        axes[-1].plot(blank, [0] * len(blank), "x", color=GREY, markersize=5, label="no frequency", **on_the_axis)
    if not setting and len(traces) <= _MOST_NAMED_TICKS:
        names = [literal(name, 20) for name in shortened([trace.name for trace in traces], 20)]
        are_upright = max(map(len, names)) * len(names) > 40
        axes[-1].set_xticks(places, names, rotation=90 if are_upright else 0)
        if are_upright:
            figure.set_figheight(figure.get_figheight() + 0.05 * max(map(len, names)))
        axes[-1].set_xlim(0.5, len(traces) + 0.5)
    else:
        axes[-1].set_xlabel(literal(setting or "trace, by its place in the table", 48))
    add_legend(figure)
    return figure


def _is_simulated(traces: list[TraceAnalysis]) -> bool:
    return any(trace.analysis and trace.analysis.samples.simulated for trace in traces)


def _numeric_setting(traces: list[TraceAnalysis]) -> str | None:
    """The setting that has another number for each trace, if there is one."""
    for name in traces[0].settings:
        values = [trace.settings.get(name) for trace in traces]
        if all(isinstance(value, float) for value in values) and len(set(values)) == len(traces) > 3:
            return name
    return None
