"""The lines that every kind of result words alike: a value, whether to trust it, and what it is worth."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ...reconstruction import Notice
from ...reconstruction._design import Gain
from ...reconstruction._display import Line, counted, number
from .._core import SECONDS, Answer, Precision, Scale, Units, prefixed, time_scale


def value_line(
    label: str,
    scale: Scale,
    value: float,
    error: float | None,
    interval: Sequence[float | None] | None = None,
    truth: float | None = None,
) -> Line:
    """A value with its standard error, its 95% interval and, where a simulation knows it, the truth."""
    parts = [scale.text(value, error, digits=6)]
    if interval:
        parts.append(f"95% in {scale.span(interval)}")
    if truth is not None:
        parts.append(f"true {number(scale.times(truth), 6)}")
    return Line(label, ", ".join(parts))


def alpha_lines(answer: Answer, units: Units, truth: float | None, names: tuple[str, str] = ("B", "α")) -> list[Line]:
    """α as a field, as a rate and as a frequency, as far as the units allow. `names` are those of B and α."""
    assert answer.alpha is not None
    measured, lines = (answer.alpha, answer.alpha_stderr), []
    if units.field is not None:
        lines.append(value_line(names[0], units.field, *measured, answer.alpha_interval, truth))
    lines.append(value_line(names[1], named_rate(units), *measured, answer.alpha_interval, truth))
    if units.cycles is not None:
        lines.append(value_line(f"{names[1]}/2π", units.cycles, *measured, None, truth))
    return lines


def named_rate(units: Units) -> Scale:
    """The unit of rates, in words where the axis states none."""
    return Scale(units.rate.factor, units.rate.unit or units.bare_rate)


def trust_line(warnings: Iterable[Notice], method: str) -> Line:
    """Whether the answer may be quoted as it stands. It must be given every warning that is shown with it."""
    if codes := list(dict.fromkeys(notice.code for notice in warnings)):
        noun = "warning" if len(codes) == 1 else "warnings"
        return Line("trust", f"Do not quote this before you have read the {noun}: {', '.join(codes)}.")
    caveat = "Its error is statistical, and assumes the fitted model."
    return Line("trust", f"No check found fault with this {method} estimate. {caveat}")


def precision_lines(precision: Precision, units: Units, probes: str | None = None) -> list[Line]:
    """The sensitivity and the gain over unentangled qubits; as details, the time counted and the quantum limits.

    Args:
        probes: What the limits are for, in words, if not for so many qubits with the same times and shots.
    """
    if not (precision.error and precision.time):
        return []
    root, spent = math.sqrt(precision.time), precision.resources
    scale = sensitivity_scale(precision, precision.error * root)
    text = scale.text(precision.error * root)
    if precision.sensitivity is None:
        text += " = error of α × √time. For a figure per √Hz, give `time_unit`."
    lines = [Line("sensitivity", text)]
    if spent is not None and spent.qubits and precision.gain is not None:
        lines += _gain_lines(precision.gain, spent.qubits, scale, units)
    if precision.redrawn:
        text = "Slow noise is taken as redrawn for every shot. If it lasts longer, give its `correlation_time`, or a"
        lines.append(Line("noise", f"{text} `noise_spectrum`."))
    lines.append(Line("time counted", _time_counted(precision, precision.time), detail=True))
    if precision.quantum_bound:
        limit = scale.text(precision.quantum_bound * root)
        text = f"quantum Fisher limit to the sensitivity {limit}, for the same states without noise."
        lines.append(Line("limits", text, detail=True))
    if spent is not None and spent.qubits and spent.standard_quantum_limit and spent.heisenberg_limit:
        text = f"standard quantum limit {scale.text(spent.standard_quantum_limit * root)}"
        if spent.qubits > 1:
            text += f", Heisenberg limit {scale.text(spent.heisenberg_limit * root)}"
        text += f", for {probes or counted(spent.qubits, 'noiseless qubit') + ' with these same times and shots'}."
        is_too_good = precision.error < 0.8 * spent.heisenberg_limit  # The error is itself only an estimate.
        if is_too_good:
            text += " The error is below that, so each value must average more qubits or shots than are counted here."
        lines.append(Line("limits", text, detail=not is_too_good))
    return lines


def sensitivity_scale(precision: Precision, size: float) -> Scale:
    """The unit for figures of about this size that are an error of α × √time, in the experiment's own units."""
    if precision.time_unit not in SECONDS:
        return Scale(1.0, "")
    to_si = 1 / (math.sqrt(SECONDS[precision.time_unit]) * (precision.ratio or 1.0))
    shown = prefixed(size * to_si, "T/√Hz" if precision.ratio else "rad/s/√Hz")
    return Scale(shown.factor * to_si, shown.unit)


def _time_counted(precision: Precision, time: float) -> str:
    def shown(value: float) -> str:
        return time_scale(value, precision.time_unit).text(value)

    text, spent = f"{shown(time)}: {precision.counted}", precision.resources
    if spent is None or precision.total_time:
        return f"{text}."
    if spent.dead_time:
        return f"{text}, with {shown(spent.dead_time)} of dead time each."
    return f"{text}. No `dead_time` is counted."


def _gain_lines(gain: Gain, qubits: int, scale: Scale, units: Units) -> list[Line]:
    """The one verdict on entanglement, and as a detail the two sensitivities that it compares."""
    decibels = round(gain.db, 1)
    if decibels == 0:
        verdict = "gains nothing over"
    else:
        verdict = f"gains {decibels:.1f} dB over" if decibels > 0 else f"loses {-decibels:.1f} dB against"
    text = f"Entanglement {verdict} {qubits:,} unentangled qubits with the same noise"
    if gain.best is None or gain.best_unentangled is None:
        return [Line("gain", f"{text}, at equal sensing times and shots.")]
    own, theirs = (
        f"{scale.text(best.sensitivity)} at t = {units.time.text(best.time)}"
        for best in (gain.best, gain.best_unentangled)
    )
    return [
        Line("gain", f"{text}, each at its best time."),
        Line("at best", f"In equal total time, this probe reaches {own}, and they reach {theirs}.", detail=True),
    ]


def detail_lines(details: Mapping[str, Any], skipped: Collection[str] = ()) -> list[Line]:
    """A line for each fact about the source that is neither empty nor a nested object."""
    return [
        Line(key.replace("_", " "), _in_words(value))
        for key, value in details.items()
        if key not in skipped and not isinstance(value, dict) and value not in (None, [], "")
    ]


def _in_words(value: Any) -> str:
    if not isinstance(value, list):
        return number(value) if isinstance(value, float) else str(value)
    if len(value) > 2 and all(isinstance(item, float) for item in value):
        return f"{number(value[0])} at the first point, {number(value[-1])} at the last"
    return ("\n" if isinstance(value[0], str) else ", ").join(map(_in_words, value))
