"""The document of many traces: what they measured along the scan, each with its fit, and one table."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ....reconstruction import Notice
from ....reconstruction._display import MISSING, Document, Line, Section, Table, as_text, counted, number, plus_minus
from ..._core import Analysis, Scale, Units, prefixed, shown_unit, time_scale
from ..._readers import shortened
from .cards import trace_cards
from .figures import scan_section
from .quantities import typical
from .rows import TraceAnalysis, TraceRow
from .scan import Scan

_LONGEST_REASON = 32
_MOST_AXES_SHOWN = 12
_MOST_REMARKS = 5
# Of the 30 lines of a screen, two go to the command's last words.
_SCREEN_LINES, _SCREEN_COLUMNS = 28, 80
_FEWEST_ROWS, _SHORTEST_NAME = 3, 20
# The columns that give way on a screen, in this order. The report and --verbose have them all.
_SPARE_COLUMNS = ("χ²/dof", "rows left out", "α", "ω")
_CARDS_TEXT = "The line is the fit. A cross is a sample that was left out of it, and a triangle one beyond the plot."


def traces_document(traces: list[TraceAnalysis]) -> Document:
    """Each kind of failure and of warning stands once, with the first trace that has it."""
    fitted = {trace.name: trace.analysis for trace in traces if trace.analysis}
    rows = [row for trace in traces for row in trace.rows]
    time_units = {row.time_unit for row in rows if not row.error}
    units = _units(rows, next(iter(time_units))) if len(time_units) == 1 else None
    doubts = [trace.analysis.doubts() if trace.analysis else [] for trace in traces]
    codes = {
        trace.name: " ".join(dict.fromkeys(one.code for one in own)) for trace, own in zip(traces, doubts, strict=True)
    }
    answer = []
    if failures := [(trace.name, trace.error) for trace in traces if trace.error]:
        answer.append(Line("failed", _remarks(failures, 0)))
    if assumed := [(name, text) for name, one in fitted.items() if (text := one.dataset.details.get("assumed"))]:
        answer.append(Line("assumed", _remarks(assumed, len(fitted))))
    sections = [
        scan_section(Scan.of(traces), [bool(own) for own in doubts]),
        Section("Each trace", _CARDS_TEXT, cards=partial(trace_cards, traces, doubts)),
        Section("Estimates", tables=[_table(rows, codes, units, is_brief=False)]),
    ]
    return Document(
        heading=_heading(traces),
        simulated=_is_simulated(traces),
        answer=answer,
        warnings=_warnings(traces, doubts, units),
        table=_table(rows, codes, units, is_brief=True),
        sections=sections,
        facts=_facts(fitted, len(traces)),
    )


def on_one_screen(document: Document) -> Document:
    """The document with as many rows of its brief table as fit under the answer and the warnings."""
    if (table := document.table) is None:
        return document
    used = len(as_text(document, width=_SCREEN_COLUMNS, most_rows=0).splitlines())
    if len(table.rows) <= (room := max(_SCREEN_LINES - used, _FEWEST_ROWS)) + 1:
        return document
    caption = f"… and {len(table.rows) - room:,} more, in the report, the JSON and --verbose.\n{table.caption}"
    return replace(document, table=replace(table, rows=table.rows[:room], caption=caption))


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


def _warnings(traces: list[TraceAnalysis], doubts: list[list[Notice]], units: Units | None) -> list[Notice]:
    raised: dict[str, list[tuple[str, Notice]]] = defaultdict(list)
    for trace, own in zip(traces, doubts, strict=True):
        for notice in own:
            raised[notice.code].append((trace.name, notice))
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
    return Units.of(time_unit, time=typical(row.decay_time for row in rows), rate=typical(row.omega for row in rows))


def _table(rows: Sequence[TraceRow], codes: Mapping[str, str], shared: Units | None, *, is_brief: bool) -> Table:
    """The answer for each trace, with a row for each tone.

    Args:
        codes: Those of each trace's warnings, by its name.
        shared: The units of all rows. Without them, each row is in its own.
        is_brief: Whether it must fit the width of a screen.
    """
    units, field = shared or _units(rows, None), prefixed(typical(row.field for row in rows), "T")
    in_tesla = any(row.field for row in rows)
    sensitivities = [row.sensitivity_field if in_tesla else row.sensitivity_alpha for row in rows]
    sensitivity = prefixed(typical(sensitivities), "T/√Hz" if in_tesla else "rad/s/√Hz")

    def cell(scale: Scale, value: float | None, error: float | None) -> str:
        return plus_minus(scale.times(value), scale.times(error))

    columns = {"trace": [row.name for row in rows]}
    if has_own_units := len({row.time_unit for row in rows if not row.error}) > 1:
        columns["unit"] = [shown_unit(row.time_unit) or MISSING for row in rows]
    where_known = {"ω": [cell(units.rate, row.omega, row.stderr) for row in rows]}
    if not is_brief and units.cycles:
        where_known[units.cycles.header("frequency")] = [cell(units.cycles, row.omega, row.stderr) for row in rows]
    where_known |= {
        "α": [cell(units.rate, row.alpha, row.alpha_stderr) for row in rows],
        "B": [cell(field, row.field, row.field_stderr) for row in rows],
        "sensitivity": [number(sensitivity.times(one)) for one in sensitivities],
    }
    columns |= {name: cells for name, cells in where_known.items() if set(cells) != {MISSING}}
    columns["decay time"] = [cell(units.time, row.decay_time, row.decay_time_stderr) for row in rows]
    columns["χ²/dof"] = [number(row.reduced_chi_square) for row in rows]
    if any(row.left_out for row in rows):
        columns["rows left out"] = [str(row.left_out or MISSING) for row in rows]
    columns["warnings"] = [_shortened(row.error) if row.error else codes[row.name] for row in rows]
    if is_brief:
        columns = _narrowed(columns)
    method = next((row.method for row in rows if row.method), "ml")
    symbols = [name for name in ("ω", "α") if name in columns]
    caption, rates = f"By {method}, ± one standard error.", " and ".join(symbols) + (" are" if symbols[1:] else " is")
    if not symbols:
        caption += f" A decay time is in {units.time.unit or 'the unit of the axis'}."
    elif units.rate.unit:
        caption += f" {rates} in {units.rate.unit}, and a decay time in {units.time.unit}."
    else:
        caption += f" {rates} in rad per unit of the axis."
    if "B" in columns:
        caption += f" B is in {field.unit}."
    if "sensitivity" in columns:
        caption += f" The sensitivity is in {sensitivity.unit}."
    cells = list(zip(*columns.values(), strict=True))
    return Table("Estimates", list(columns), cells, caption, labels=2 if has_own_units else 1)


def _narrowed(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """The columns for a screen. As far as need be, warnings are counted, spare columns go and names are shortened."""
    columns = dict(columns)

    def excess() -> int:
        return sum(max(map(len, (name, *cells))) + 2 for name, cells in columns.items()) - 2 - _SCREEN_COLUMNS

    if excess() > 0:
        listed = [[cell] if cell.startswith("failed") else cell.split() for cell in columns["warnings"]]
        columns["warnings"] = [f"{own[0]} +{len(own) - 1}" if own[1:] else "".join(own) for own in listed]
    for name in _SPARE_COLUMNS:
        is_the_answer = name in ("α", "ω") and "B" not in columns and (name == "α" or "α" not in columns)
        if excess() > 0 and not is_the_answer:
            columns.pop(name, None)
    if excess() > 0:
        names = list(dict.fromkeys(columns["trace"]))
        width = max(max(map(len, names)) - excess(), _SHORTEST_NAME)
        setting = "".join(names[0].partition("=")[:2])
        bare = [name.removeprefix(setting) for name in names] if all(n.startswith(setting) for n in names) else names
        short = dict(zip(names, shortened(bare if all(bare) else names, width), strict=True))
        columns["trace"] = [short[name] for name in columns["trace"]]
    return columns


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


def _is_simulated(traces: list[TraceAnalysis]) -> bool:
    return any(trace.analysis and trace.analysis.samples.simulated for trace in traces)
