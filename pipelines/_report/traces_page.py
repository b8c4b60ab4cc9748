"""report.html of many traces, and its figure of ω against the trace."""

from typing import Any

from ...reconstruction import add_legend, literal, new_figure
from .._analysis import TraceAnalysis
from .page import Section, render_page
from .scales import rate_scale
from .style import GREY, METHOD_STYLE
from .traces_summary import traces_facts, traces_heading, traces_table, traces_warnings, usual_size

_MOST_NAMED_TICKS = 20
_MOST_PANELS = 4
_MOST_VECTOR_POINTS = 1000


def render_traces(traces: list[TraceAnalysis]) -> str:
    """The report, led by the figure."""
    table = traces_table(traces)
    return render_page(
        "ghzsense report",
        source=traces_heading(traces),
        simulated=_is_simulated(traces),
        facts=traces_facts(traces),
        warnings=traces_warnings(traces),
        sections=[
            Section("ω of each trace", "Error bars are one standard error.", [draw_traces(traces)]),
            Section(table.title, tables=[table]),
        ],
    )


def draw_traces(traces: list[TraceAnalysis]) -> Any:
    """ω against the setting that tells the traces apart, or else against their names. Each unit has a panel."""
    setting = _numeric_setting(traces)
    places = [trace.settings[setting] if setting else place for place, trace in enumerate(traces, 1)]
    points = [(place, row) for place, trace in zip(places, traces, strict=True) for row in trace.rows()]
    units = list(dict.fromkeys(row["time_unit"] for _, row in points if row["omega"] is not None))[:_MOST_PANELS]
    figure, axes = new_figure(simulated=_is_simulated(traces), rows=len(units) or 1, sharex=True)
    colour, is_crowded = METHOD_STYLE["ml"]["color"], len(points) > 100
    for panel, unit in zip(axes, units, strict=False):
        scale = rate_scale(usual_size((row for _, row in points if row["time_unit"] == unit), "omega"), unit)
        for is_warned, label in ((False, "no warning"), (True, "with a warning")):
            own = [(x, row) for x, row in points if row["omega"] is not None and row["time_unit"] == unit]
            if own := [(x, row) for x, row in own if bool(row["warnings"]) == is_warned]:
                panel.errorbar(
                    [x for x, _ in own],
                    [row["omega"] * scale.factor for _, row in own],
                    [(row["stderr"] or 0) * scale.factor for _, row in own],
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
    if blank := [x for x, row in points if row["omega"] is None]:
        on_the_axis = {"transform": axes[-1].get_xaxis_transform(), "clip_on": False}
        axes[-1].plot(blank, [0] * len(blank), "x", color=GREY, markersize=5, label="no frequency", **on_the_axis)
    if not setting and len(traces) <= _MOST_NAMED_TICKS:
        names = [literal(trace.name if len(trace.name) <= 20 else "…" + trace.name[-19:], 20) for trace in traces]
        slant = 90 if max(map(len, names)) * len(names) > 40 else 0
        axes[-1].set_xticks(places, names, rotation=slant)
        figure.set_figheight(figure.get_figheight() + 0.05 * max(map(len, names)) * bool(slant))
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
