"""The document of series in time: what averaging achieves, a table of the curves, and their figures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from ....reconstruction import AllanDeviation, Notice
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
    log_ticks,
    new_figure,
    number,
)
from ..._core import SECONDS, Scale, prefixed, shown_unit
from ..._document import GREY, METHOD_STYLE
from ..._readers import shortened
from .series import Series

_COLOUR, _ERRORS_COLOUR = METHOD_STYLE["ml"]["color"], METHOD_STYLE["direct"]["color"]
_MOST_BRIEF_ROWS = 9
_MOST_QUANTITIES = 6
_MOST_DRAWN = 48
_ROWS_OF_A_FIGURE = 4
_MOST_NAMED_CURVES = 6
_MOST_NOTES = 6
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_EXPLANATION = (
    "The overlapping Allan deviation says how far the mean over a time τ moves from one such time to the next. It "
    "falls as 1/√τ for as long as the noise is white, and the dashed line is what the fits' own errors predict. Bars "
    "are 95% intervals, and the best precision is that of the point whose bar ends lowest. Gaps are allowed for, and "
    "no value is moved or filled in."
)


def stability_document(series: Sequence[Series]) -> Document:
    """One series gets its curve as a table. Several get a row each, and their curves in the whole document."""
    found, simulated = [one for one in series if one.curve], any(one.log.simulated for one in series)
    kinds: dict[tuple[str, Scale], list[Series]] = defaultdict(list)
    for one in found:
        kinds[one.symbol, one.shown].append(one)
    table, sections = None, []
    if len(series) == len(found) == 1:
        table = _curve_table(found[0])
        pictures = [Picture("stability", partial(_overview, found)), Picture("series", partial(_course, found[0]))]
        sections = [Section("Allan deviation", _EXPLANATION, pictures, [table])]
    elif found:
        summary = _summary(series)
        table = _shortened(summary)
        overviews = [partial(_overview, alike) for alike in list(kinds.values())[:_MOST_QUANTITIES]]
        drawn = found[:_MOST_DRAWN]
        panels = [partial(_each, drawn[at : at + _ROWS_OF_A_FIGURE]) for at in range(0, len(drawn), _ROWS_OF_A_FIGURE)]
        text = f"These are the first {_MOST_DRAWN}. The tables that were saved hold all." if found[_MOST_DRAWN:] else ""
        sections = [
            Section("Allan deviation", _EXPLANATION, _numbered("stability", overviews), [summary]),
            Section("Each series", text, _numbered("series", panels)),
        ]
    return Document(
        heading=("SIMULATED: " if simulated else "") + _heading(series),
        simulated=simulated,
        answer=_answer(found[0]) if len(series) == len(found) == 1 else _answer_of_many(found),
        warnings=warnings_of(series),
        table=table,
        sections=sections,
        facts=_facts(series),
    )


def within_traces(document: Document, series: Sequence[Series]) -> Document:
    """The document of the traces that the series come from, with these after its own plot of them."""
    own, found = stability_document(series), [one for one in series if one.curve]
    lines, sections = [], list(own.sections)
    if len(series) == len(found) == 1:
        curve = _curve(found[0])
        scale = _scale(found[0], curve.deviation[curve.best])
        pairs = list(zip(curve.tau, curve.deviation, strict=True))[:: 1 + (len(curve.tau) - 1) // 4]
        text = ", ".join(f"{scale.named(_rounded(scale, size))} at {_duration(tau)}" for tau, size in pairs)
        lines, sections = (
            [Line("Allan deviation", f"of {found[0].symbol}: {text}")],
            [replace(sections[0], pictures=sections[0].pictures[:1])],
        )
    elif found:
        lines = [Line("Allan deviation", f"of {len(found):,} series, in the report, the JSON and --verbose")]
    return replace(
        document,
        answer=[*lines, *own.answer, *document.answer],
        warnings=[*document.warnings, *own.warnings],
        sections=[*document.sections[:1], *sections, *document.sections[1:]],
        facts=[*document.facts, *own.facts],
    )


def warnings_of(series: Sequence[Series]) -> list[Notice]:
    """Each kind of warning, as the first series that has it words it."""
    if len(series) == 1:
        return series[0].warnings
    raised: dict[str, dict[str, Notice]] = defaultdict(dict)
    for one in series:
        for notice in one.warnings:
            raised[notice.code].setdefault(one.log.name, notice)
    worded = []
    for by_name in raised.values():
        (name, notice), *others = by_name.items()
        likewise = f" (likewise {len(others):,} more)" if others else ""
        worded.append(replace(notice, message=f"{name}{likewise}: {notice.message}"))
    return worded


# Words and tables


def _clock_scale(seconds: float) -> Scale:
    """For a time on the clock of about this length."""
    for unit, length, least in (("d", 86400, 3), ("h", 3600, 1), ("min", 60, 2)):
        if seconds >= least * length:
            return Scale(1 / length, unit)
    return prefixed(min(seconds, 1), "s")


def _duration(seconds: float) -> str:
    return _clock_scale(seconds).text(seconds)


def _scale(series: Series, size: float) -> Scale:
    """For values of about this size. A unit of time, Hz and T take the prefix that suits it."""
    factor, unit = series.shown
    if unit in SECONDS:
        factor, unit = factor * SECONDS[unit], "s"
    elif unit[1:] in ("Hz", "T") and unit[0] in _PREFIXES:
        factor, unit = factor * _PREFIXES[unit[0]], unit[1:]
    if unit not in ("s", "Hz", "T") or (unit == "s" and abs(size * factor) >= 1):
        return Scale(factor, shown_unit(unit))
    scale = prefixed(size * factor / 10, unit)
    return Scale(factor * scale.factor, scale.unit)


def _rounded(scale: Scale, value: float) -> str:
    """To three digits, without an exponent for the thousands."""
    return f"{float(number(value * scale.factor)):g}"


def _curve(series: Series) -> AllanDeviation:
    assert series.curve is not None
    return series.curve


def _span(series: Series) -> float:
    return float(np.ptp(series.elapsed[series.is_used]))


def _heading(series: Sequence[Series]) -> str:
    found = [one for one in series if one.curve]
    if not found:
        return "No Allan deviation"
    count, length = sum(int(one.is_used.sum()) for one in found), _duration(max(map(_span, found)))
    what = f"{len(series):,} series" if series[1:] else found[0].symbol
    return f"Stability of {what}: {counted(count, 'value')} over {length}"


def _drift(series: Series) -> tuple[str, str]:
    """The drift with its error, and their unit."""
    curve, per = _curve(series), _clock_scale(max(_span(series), 3600 if _span(series) > 600 else 1))
    slope, error = curve.drift / per.factor, curve.drift_stderr / per.factor
    scale = _scale(series, max(abs(slope), error))
    return scale.value(slope, error), f"{scale.unit}/{per.unit}" if scale.unit else f"per {per.unit}"


def _answer(series: Series) -> list[Line]:
    curve = _curve(series)
    best, tau = curve.best, _duration(curve.tau[curve.best])
    scale = _scale(series, curve.deviation[best])
    ends = f"{_rounded(scale, curve.low[best])} to {_rounded(scale, curve.high[best])}"
    if curve.levels_off:
        pays = f"pays up to {tau}, and no further" if best else "does not pay: single values are as good as any mean"
    else:
        pays = (
            f"pays for {tau} or more: the record is too short to show a floor"
            if best
            else "may pay: the record is too short to tell"
        )
    step = _duration(curve.step)
    lines = [
        Line(
            "best precision",
            f"{scale.named(_rounded(scale, curve.deviation[best]))} after {tau} (95%: {ends})",
        ),
        Line("averaging", pays),
        Line("drift", " ".join(_drift(series)) + " over this record"),
    ]
    if series.excess is not None:
        lines.append(Line("scatter", f"{series.excess:.1f} times the fits' errors, between values {step} apart"))
    return lines


def _answer_of_many(found: Sequence[Series]) -> list[Line]:
    if not found:
        return []
    floors = [_curve(one).tau[_curve(one).best] for one in found if _curve(one).levels_off]
    pays = "may go on paying: each record is too short to show a floor"
    if floors:
        pays = f"stops paying in {len(floors):,} of {len(found):,} series, typically at {_duration(median(floors))}"
        pays += ". The others are too short to tell" if len(floors) < len(found) else ""
    lines = []
    if ratios := [one.excess for one in found if one.excess is not None]:
        count = sum(bool(one.exceeds_errors) for one in found)
        text = (
            f"exceeds the fits' errors in {count:,} of {len(ratios):,} series; the median ratio is {median(ratios):.1f}"
        )
        lines.append(Line("scatter", text))
    return [*lines, Line("averaging", pays)]


def _curve_table(series: Series) -> Table:
    curve = _curve(series)
    scale = _scale(series, curve.deviation[curve.best])
    columns = {
        "τ": [_duration(tau) for tau in curve.tau],
        scale.header("deviation"): [_rounded(scale, one) for one in curve.deviation],
        "95% interval": [
            f"{_rounded(scale, a)} to {_rounded(scale, b)}" for a, b in zip(curve.low, curve.high, strict=True)
        ],
    }
    if curve.expected is not None:
        columns["fits predict"] = [_rounded(scale, one) for one in curve.expected]
    return Table("Allan deviation", list(columns), list(zip(*columns.values(), strict=True)))


def _summary(series: Sequence[Series]) -> Table:
    rows = []
    for one, name in zip(series, shortened([one.log.name for one in series], 24), strict=True):
        if (curve := one.curve) is None:
            rows.append([name, *[MISSING] * 4])
            continue
        scale, (drift, per) = _scale(one, curve.deviation[curve.best]), _drift(one)
        best = scale.named(_rounded(scale, curve.deviation[curve.best]))
        tau = ("" if curve.levels_off else "≥ ") + _duration(curve.tau[curve.best])
        excess = MISSING if one.excess is None else f"{one.excess:.1f}"
        rows.append([name, best, tau, excess, f"{drift} {per}".replace(" per ", "/")])
    caption = "Best is the Allan deviation after that time, and ≥ marks a record too short to show a floor. "
    caption += "Scatter is in units of the fits' errors."
    return Table("Allan deviation", ["series", "best", "after", "scatter", "drift"], rows, caption)


def _shortened(table: Table) -> Table:
    if (hidden := len(table.rows) - _MOST_BRIEF_ROWS) <= 1:
        return table
    caption = f"… and {hidden:,} more, in the report, the JSON and --verbose.\n{table.caption}"
    return replace(table, rows=table.rows[:_MOST_BRIEF_ROWS], caption=caption)


def _facts(series: Sequence[Series]) -> list[Line]:
    notes = list(dict.fromkeys(note for one in series for note in one.remarks.notes))[:_MOST_NOTES]
    lines = [Line("series", "\n".join(notes))] if notes else []
    for one in [one for one in series if one.curve][:1]:
        first = one.log.stamps[int(np.nanargmin(one.seconds))]
        start = f", from {first}" if isinstance(first, str) else ""
        gaps = int(np.sum(np.diff(np.sort(one.elapsed[one.is_used])) > 1.5 * _curve(one).step))
        text = f"Every {_duration(_curve(one).step)}{start}, with {counted(gaps, 'gap') if gaps else 'no gap'}"
        lines.append(Line("times", text + (f", in {one.log.name}." if series[1:] else ".")))
    return lines


# Figures


def _numbered(name: str, draws: Sequence[Any]) -> list[Picture]:
    return [Picture(f"{name}-{place}" if place > 1 else name, draw) for place, draw in enumerate(draws, 1)]


def _is_simulated(series: Sequence[Series]) -> bool:
    return any(one.log.simulated for one in series)


def _scales(alike: Sequence[Series]) -> tuple[Scale, Scale]:
    """Those of τ and of the deviation."""
    middle = median(float(np.median(_curve(one).tau)) for one in alike)
    return _clock_scale(middle), _scale(alike[0], median(_curve(one).deviation[_curve(one).best] for one in alike))


def _draw_curve(panel: Any, series: Series, clock: Scale, scale: Scale, label: str, colour: Any, bars: bool) -> None:
    curve = _curve(series)
    tau, shown = curve.tau * clock.factor, np.where(curve.deviation > 0, curve.deviation, np.nan) * scale.factor
    reach = np.array([curve.deviation - curve.low, curve.high - curve.deviation]) * scale.factor if bars else None
    style = {"markersize": 3 if bars else 1.5, "linewidth": 0.9 if bars else 0.6, "elinewidth": 0.7}
    panel.errorbar(tau, shown, reach, fmt="o-", color=colour, label=label, **style)
    if curve.expected is not None:
        dashes = {"linewidth": style["linewidth"], "color": _ERRORS_COLOUR if colour == _COLOUR else colour}
        label = "from the fits' errors" if colour == _COLOUR else ""
        panel.plot(tau, curve.expected * scale.factor, "--" if tau[1:].size else "_", label=label, **dashes)


def _on_log_axes(panel: Any) -> None:
    panel.set_xscale("log")
    if np.isfinite(panel.dataLim.minposy):
        panel.set_yscale("log")
        log_ticks(panel.yaxis)
    log_ticks(panel.xaxis)


def _overview(alike: Sequence[Series]) -> Any:
    """The curves of one quantity. A few have a colour each, and many share one."""
    figure, (panel,) = new_figure(simulated=_is_simulated(alike))
    (clock, scale), is_named = _scales(alike), 1 < len(alike) <= _MOST_NAMED_CURVES
    names = shortened([one.log.name for one in alike], 24)
    for place, (one, name) in enumerate(zip(alike, names, strict=True)):
        label = (
            literal(f"\u200b{name}") if is_named else f"{len(alike):,} series" if alike[1:] else "Allan deviation, 95%"
        )
        _draw_curve(panel, one, clock, scale, label, f"C{place}" if is_named else _COLOUR, bars=len(alike) <= 2)
    if is_named and any(one.excess is not None for one in alike):
        panel.plot([], [], "--", color=GREY, linewidth=0.9, label="from the fits' errors")
    _on_log_axes(panel)
    panel.set_xlabel(clock.header("averaging time τ"))
    panel.set_ylabel(literal(scale.header(f"Allan deviation of {alike[0].symbol}"), 30))
    add_legend(figure)
    return figure


def _draw_values(panel: Any, series: Series) -> Scale:
    """The values with their errors and the line of the drift. Those that were left out are marked on the axis."""
    log, used, clock = series.log, series.is_used, _clock_scale(_span(series))
    scale, t = _scale(series, float(np.abs(log.values[used]).max())), series.elapsed[used]
    many = len(t) > 200
    sigma = None if log.sigma is None or many else np.nan_to_num(abs(log.sigma[used]), posinf=0) * scale.factor
    style = {"markersize": 1 if many else 2.2, "elinewidth": 0.6, "rasterized": many, "color": "black"}
    panel.errorbar(t * clock.factor, log.values[used] * scale.factor, sigma, fmt="o", label="values", **style)
    ends = np.array([t.min(), t.max()])
    line = log.values[used].mean() + _curve(series).drift * (ends - t.mean())
    panel.plot(ends * clock.factor, line * scale.factor, color=_COLOUR, linewidth=0.8, label="drift")
    if (gaps := series.elapsed[~used & np.isfinite(series.seconds)]).size:
        on_the_axis = {"transform": panel.get_xaxis_transform(), "clip_on": False, "rasterized": len(gaps) > 200}
        panel.plot(gaps * clock.factor, 0 * gaps, "x", color=GREY, markersize=4, label="left out", **on_the_axis)
    panel.set_xlabel(clock.header("time"))
    return scale


def _course(series: Series) -> Any:
    figure, (panel,) = new_figure(simulated=series.log.simulated)
    panel.set_ylabel(literal(_draw_values(panel, series).header(series.symbol), 30))
    add_legend(figure)
    return figure


def _each(some: Sequence[Series]) -> Any:
    """A row for each series: its values on the left, and its Allan deviation on the right."""
    figure, axes = new_figure(simulated=_is_simulated(some), rows=len(some), columns=2, height=1.25)
    figure.set_figwidth(figure.get_figwidth() / 2)
    names = shortened([one.log.name for one in some], 24)
    for one, name, left, right in zip(some, names, axes[::2], axes[1::2], strict=True):
        clock, scale = _scales([one])
        left.set_ylabel(literal(_draw_values(left, one).unit))
        _draw_curve(right, one, clock, scale, "", _COLOUR, bars=True)
        _on_log_axes(right)
        right.set_xlabel(clock.header("τ"))
        left.set_title(literal(name), fontsize=7, loc="right")
        right.set_title(literal(scale.header("Allan deviation")), fontsize=7, loc="right")
        for axis in (left.xaxis, right.xaxis, left.yaxis):
            axis.label.set_size(7)
            axis.labelpad = 1
    return figure
