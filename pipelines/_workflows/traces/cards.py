"""Each trace with its fit, as the cards that the reader of a report leafs through."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....reconstruction import Notice
from ....reconstruction._display import Card, Plot, number, plus_minus
from ..._core import Analysis, Label, Scale, shown_unit
from ..._readers import shortened
from .quantities import decay_times, fields, frequencies
from .rows import TraceAnalysis

_LONGEST_NAME = 80


def trace_cards(traces: Sequence[TraceAnalysis], doubts: Sequence[Sequence[Notice]]) -> list[Card]:
    """A card for each trace, in the order of the table."""
    lines = defaultdict(list)
    for quantity, own in (fields(traces) | frequencies(traces) | decay_times(traces)).items():
        for index, value, error in own:
            lines[index].append(f"{quantity.name} {plus_minus(value, error)} {quantity.unit}".rstrip())
    cards, names = [], shortened([trace.name for trace in traces], _LONGEST_NAME)
    for index, (trace, name) in enumerate(zip(traces, names, strict=True)):
        if trace.analysis is None:
            cards.append(Card(name, [], [("failed", trace.error or "")], None))
            continue
        if (chi_square := trace.rows[0].reduced_chi_square) is not None:
            lines[index].append(f"χ²/dof {number(chi_square)}")
        warnings = [(str(notice.code), str(notice.message)) for notice in doubts[index]]
        cards.append(Card(name, lines[index], warnings, _plot(trace.analysis)))
    return cards


def _plot(analysis: Analysis) -> Plot:
    samples, best, time = analysis.samples, analysis.best, analysis.units.time
    axis, value = (Label.of(analysis.dataset.details, role) for role in ("time", "value"))
    decay_rates = [2 / tone.decay_time for tone in best.tones if tone.decay_time]
    left_out = np.zeros(len(samples.t), bool)
    left_out[np.array(best.left_out, int) - 1] = True
    return Plot(
        t=samples.t,
        values=samples.values,
        sigma=samples.sigma,
        left_out=left_out,
        curve=None if best.omega is None else best.curve,
        fastest=max([analysis.estimation.highest_frequency(best), *decay_rates]),
        time_factor=time.factor,
        time_label=time.header(axis.name or "t"),
        value_label=Scale(1.0, shown_unit(value.unit)).header(value.name or "signal"),
    )
