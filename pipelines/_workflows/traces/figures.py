"""The figures of many traces: what they measured along the scan, and their samples as a map."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....reconstruction._display import Picture, Section, add_legend, counted, literal, log_ticks, new_figure
from ..._core import Analysis
from ..._document import GREY, METHOD_STYLE
from ..._features.fit_figures import time_label, value_label
from ..._readers import shortened
from .quantities import Measured, Measurements, Quantity, decay_times, fields, frequencies
from .scan import Axis, Scan

_DOUBT = "#D55E00"
_SERIES_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933")
_MOST_NAMED_TICKS = 20
_MOST_PANELS = 4
_MOST_VECTOR_POINTS = 300
# A map has no more cells than a page can show, along the scan and along a trace.
_MOST_COLUMNS, _MOST_ROWS = 300, 200
_FEWEST_MAPPED, _FEWEST_LISTED_MAPPED = 4, 8


def scan_section(scan: Scan, doubted: Sequence[bool]) -> Section:
    """The section that leads the report. `doubted` says for each trace whether it has a warning."""
    tones, decays = fields(scan.traces) or frequencies(scan.traces), decay_times(scan.traces)
    has_tone = {one.trace for own in tones.values() for one in own}
    has_decay = {one.trace for own in decays.values() for one in own if one.error and one.error < one.value}
    are_decays = len(has_decay - has_tone) > len(has_tone)
    # Programs ask for the leading figure as "omega", whatever it shows.
    pictures = [Picture("omega", partial(_measured_figure, scan, decays if are_decays else tones, doubted))]
    text = ["Error bars are one standard error. A triangle on the edge is a value beyond it."]
    if _is_grid(scan):
        text = ["Each cell is one trace. It is blank where the trace gave no value."]
    if mapped := _mapped_series(scan):
        pictures.append(Picture("map", partial(_signal_map, scan, mapped)))
        text.append("The map shows the samples of each trace as a column, and is blank where there are none.")
        if max(map(len, mapped.values())) > _MOST_COLUMNS:
            text.append(f"It has room for {_MOST_COLUMNS} of the traces, chosen evenly.")
    if are_decays and tones:
        pictures.append(Picture("frequency", partial(_measured_figure, scan, tones, doubted)))
    elif not are_decays and has_decay and (2 * len(has_decay) >= len(has_tone) or has_decay - has_tone):
        pictures.append(Picture("decay_time", partial(_measured_figure, scan, decays, doubted)))
    if scan.unplaced:
        text.append(f"The figures leave out {counted(scan.unplaced, 'trace')} with no place on their axis.")
    return Section("What was measured", " ".join(text), pictures)


def _measured_figure(scan: Scan, measurements: Measurements, doubted: Sequence[bool]) -> Any:
    """A panel for each unit, and for each series if there are few. A grid of two settings is a map."""
    if scan.across is not None and _is_grid(scan) and len(measurements) == 1:
        return _measured_map(scan, scan.across, *next(iter(measurements.items())), doubted)
    names = dict(zip(scan.series, shortened(list(scan.series), 40), strict=True))
    series_of = {index: names[name] for name, own in scan.series.items() for index in own}
    are_apart = len(names) * len(measurements) <= _MOST_PANELS
    are_coloured = not are_apart and 1 < len(names) <= len(_SERIES_COLOURS)
    colours = dict(zip(names.values(), _SERIES_COLOURS, strict=False)) if are_coloured else {}
    panels: dict[tuple[Quantity, str], list[Measured]] = defaultdict(list)
    for quantity, own in list(measurements.items())[:_MOST_PANELS]:
        for one in (one for one in own if one.trace in series_of):
            panels[quantity, series_of[one.trace] if are_apart else ""].append(one)
    figure, axes = _stacked(scan, len(panels) or 1)
    for panel, ((quantity, title), own) in zip(axes, panels.items(), strict=False):
        groups = defaultdict(list)
        for one in own:
            groups[series_of[one.trace] if colours else "", doubted[one.trace]].append(one)
        low, high = _limits([one for one in own if not doubted[one.trace]], own)
        for (name, is_doubted), group in groups.items():
            colour = colours.get(name, _DOUBT if is_doubted else METHOD_STYLE["ml"]["color"])
            label = literal(", ".join(filter(None, [name, "with a warning" if is_doubted else ""])))
            style = {"color": colour, "markerfacecolor": "white" if is_doubted else colour, "zorder": 2 + is_doubted}
            _draw_points(panel, scan.axis, group, (low, high), len(own), label, style)
        panel.set(ylim=(low, high), ylabel=literal(quantity.header, 28 if len(axes) == 1 else 18))
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.set_title(literal(title, 48), fontsize=7, loc="left", pad=3)
    drawn = {one.trace for own in panels.values() for one in own}
    panel_of = {title: panel for (_, title), panel in zip(panels, axes, strict=False)}
    blanks = defaultdict(list)
    for index in series_of.keys() - drawn:
        blanks[panel_of.get(series_of[index], axes[-1])].append(scan.axis.places[index])
    for panel, places in blanks.items():
        on_the_axis = {"transform": panel.get_xaxis_transform(), "clip_on": False, "markersize": 4, "color": GREY}
        is_crowded = len(places) > _MOST_VECTOR_POINTS
        panel.plot(places, [0] * len(places), "x", label="no value", rasterized=is_crowded, **on_the_axis)
    _label_axis(figure, axes[-1], scan)
    add_legend(figure)
    return figure


def _is_grid(scan: Scan) -> bool:
    return scan.across is not None and len(scan.series) > _MOST_PANELS


def _stacked(scan: Scan, rows: int) -> tuple[Any, list[Any]]:
    simulated = any(trace.analysis and trace.analysis.samples.simulated for trace in scan.traces)
    return new_figure(simulated=simulated, rows=rows, height=2.3 if rows == 1 else 1.5, sharex=True)


def _limits(trusted: Sequence[Measured], every: Sequence[Measured]) -> tuple[float, float]:
    """Room for the trusted values and for those near them, so that a wild fit does not flatten the rest."""
    resolved = [one for one in trusted if (one.error or 0.0) < abs(one.value)] or trusted or every
    values, errors = np.array([(one.value, one.error or 0.0) for one in resolved]).T
    errors = np.minimum(errors, 3 * np.median(errors))
    low, high = (values - errors).min(), (values + errors).max()
    others = np.array([one.value for one in every])
    # A few trusted values say little about the range of the others.
    reach = high - low if 2 * len(resolved) > len(every) else max(high - low, 10 * max(abs(low), abs(high)))
    near = others[(others >= low - reach) & (others <= high + reach)]
    low, high = min(low, near.min()), max(high, near.max())
    margin = max(0.06 * (high - low), 1e-9 * abs(high)) or 1.0
    return float(low - margin), float(high + margin)


def _draw_points(
    panel: Any,
    axis: Axis,
    points: Sequence[Measured],
    limits: tuple[float, float],
    crowd: int,
    label: str,
    style: dict[str, Any],
) -> None:
    x = axis.places[[one.trace for one in points]]
    y, errors = np.array([(one.value, one.error or 0.0) for one in points]).T
    style = style | {"markeredgewidth": 0.7, "rasterized": crowd > _MOST_VECTOR_POINTS}
    size, bars = (3.5, 0.7) if crowd <= 100 else (1.8, 0.5) if crowd <= 1000 else (1.0, 0.1)
    below, above = y < limits[0], y > limits[1]
    errors[below | above] = 0.0
    panel.errorbar(x, y, errors, fmt="o", markersize=size, elinewidth=bars, label=label, **style)
    for beyond, marker, edge in ((below, "v", limits[0]), (above, "^", limits[1])):
        if beyond.any():
            panel.plot(x[beyond], np.full(beyond.sum(), edge), marker, markersize=3.5, clip_on=False, **style)


def _label_axis(figure: Any, panel: Any, scan: Scan) -> None:
    if scan.is_listed and len(scan.traces) <= _MOST_NAMED_TICKS:
        names = [literal(name, 20) for name in shortened([trace.name for trace in scan.traces], 20)]
        are_upright = max(map(len, names)) * len(names) > 40
        panel.set_xticks(scan.axis.places, names, rotation=90 if are_upright else 0)
        if are_upright:
            figure.set_figheight(figure.get_figheight() + 0.05 * max(map(len, names)))
        panel.set_xlim(0.5, len(names) + 0.5)
        return
    panel.set_xlabel(literal(scan.axis.label, 48))
    if scan.axis.is_logarithmic:
        panel.set_xscale("log")
        log_ticks(panel.xaxis)


def _measured_map(
    scan: Scan, across: Axis, quantity: Quantity, measured: Sequence[Measured], doubted: Sequence[bool]
) -> Any:
    """A colour for each trace on the grid of two settings. Of several tones it shows the lowest."""
    placed = [one for one in measured if np.isfinite(scan.axis.places[one.trace] + across.places[one.trace])]
    figure, (panel,) = _stacked(scan, 1)
    x_edges, y_edges = (_edges(axis.distinct, axis.is_logarithmic) for axis in (scan.axis, across))
    traces = [one.trace for one in placed]
    x, y = scan.axis.places[traces], across.places[traces]
    values = np.full((len(y_edges) - 1, len(x_edges) - 1), np.nan)
    cells = np.searchsorted(y_edges, y[::-1]) - 1, np.searchsorted(x_edges, x[::-1]) - 1
    values[cells] = [one.value for one in reversed(placed)]
    limits = _limits([one for one in placed if not doubted[one.trace]], placed)
    _draw_map(figure, panel, x_edges, y_edges, values, limits, literal(quantity.header, 28))
    if (warned := np.array([doubted[index] for index in traces])).any():
        style = {"color": _DOUBT, "markerfacecolor": "white", "markeredgewidth": 0.7, "rasterized": True}
        panel.plot(x[warned], y[warned], "o", markersize=2.5, label="with a warning", **style)
    panel.set(ylabel=literal(across.label, 28), yscale="log" if across.is_logarithmic else "linear")
    _label_axis(figure, panel, scan)
    add_legend(figure)
    return figure


def _mapped_series(scan: Scan) -> dict[str, list[tuple[float, Analysis]]]:
    """The series whose samples make a map, as the place and the analysis of each trace, in order along the axis."""
    mapped = {}
    for name, indices in scan.series.items() if len(scan.series) <= _MOST_PANELS else ():
        own = [(float(scan.axis.places[i]), analysis) for i in indices if (analysis := scan.traces[i].analysis)]
        are_alike = len({(analysis.samples.time_unit, analysis.signed) for _, analysis in own}) == 1
        if scan.is_listed:  # Traces that are only listed need not be of one kind.
            are_alike &= len(own) >= _FEWEST_LISTED_MAPPED and len({one.samples.t.tobytes() for _, one in own}) == 1
        if are_alike and len({place for place, _ in own}) >= _FEWEST_MAPPED:
            mapped[name] = sorted(own, key=lambda pair: pair[0])
    return mapped


def _signal_map(scan: Scan, mapped: dict[str, list[tuple[float, Analysis]]]) -> Any:
    """The samples in colour, against the scan and their own axis. Of two quadratures it shows the first."""
    figure, axes = _stacked(scan, len(mapped))
    for panel, title, series in zip(axes, shortened(list(mapped), 40), mapped.values(), strict=True):
        own = dict(_thinned(series, _MOST_COLUMNS))
        first = next(iter(own.values()))
        times = np.unique(np.concatenate([analysis.samples.t for analysis in own.values()]))
        if len(times) > _MOST_ROWS:
            times = np.linspace(times[0], times[-1], _MOST_ROWS)
        x_edges, y_edges = _edges(np.array(list(own)), scan.axis.is_logarithmic), _edges(times, False)
        values = np.full((len(y_edges) - 1, len(x_edges) - 1), np.nan)
        rows = np.searchsorted(y_edges, times) - 1
        for place, analysis in own.items():
            values[rows, np.searchsorted(x_edges, place) - 1] = _nearest_samples(analysis, times)
        time, limits = first.units.time, np.nanpercentile(values, [0.5, 99.5])
        label = value_label(first, ", X" if first.signed else "") if _share_a_signal(own.values()) else "signal"
        _draw_map(figure, panel, x_edges, time.factor * y_edges, values, limits, label)
        panel.set_ylabel(time_label(first, time))
        panel.set_title(literal(title, 48), fontsize=7, loc="left", pad=3)
    _label_axis(figure, axes[-1], scan)
    return figure


def _share_a_signal(analyses: Iterable[Analysis]) -> bool:
    return len({value_label(analysis) for analysis in analyses}) == 1


def _thinned(series: list[tuple[float, Analysis]], most: int) -> list[tuple[float, Analysis]]:
    return [series[index] for index in np.linspace(0, len(series) - 1, min(most, len(series))).round().astype(int)]


def _nearest_samples(analysis: Analysis, times: NDArray[Any]) -> NDArray[Any]:
    """The sample whose cell holds each time, and NaN where the trace has none."""
    own, first = np.unique(analysis.samples.t, return_index=True)
    edges = _edges(own, False)
    cells = np.full(len(edges) + 1, np.nan)
    cells[np.searchsorted(edges, own)] = analysis.samples.values.real[first]
    return cells[np.searchsorted(edges, times)]


def _edges(places: NDArray[Any], is_logarithmic: bool) -> NDArray[Any]:
    """The edges of a cell about each of these rising places. A gap in them gets a cell of its own, to stay blank."""
    if is_logarithmic:
        return np.exp(_edges(np.log(places), False))
    if len(places) == 1:
        return places + np.array([-0.5, 0.5])
    steps = np.diff(places)
    beside = np.pad(steps, 1, mode="reflect")
    usual = np.maximum(beside[:-2], beside[2:])
    is_gap = steps > 1.9 * np.maximum(usual, np.median(steps))
    halves = np.where(is_gap, usual, steps) / 2
    ends = [places[0] - halves[0], places[-1] + halves[-1]]
    return np.sort(np.concatenate([ends, places[:-1] + halves, (places[1:] - halves)[is_gap]]))


def _draw_map(figure: Any, panel: Any, x: Any, y: Any, values: NDArray[Any], limits: Any, label: str) -> None:
    panel.grid(False)
    mesh = panel.pcolormesh(x, y, values, cmap="viridis", vmin=limits[0], vmax=limits[1], rasterized=True)
    bar = figure.colorbar(mesh, ax=panel, pad=0.02, aspect=25)
    bar.set_label(label, size=8)
    bar.ax.tick_params(labelsize=7)
    bar.ax.ticklabel_format(axis="y", useOffset=False)
    bar.ax.yaxis.get_offset_text().set_size(7)
    bar.outline.set_linewidth(0.5)
