"""What a result opens with: the value to quote, whether to trust it, and how sensitive the measurement was."""

import math
from collections.abc import Iterable

from ...reconstruction import Notice
from .._analysis import Analysis, Gain, Precision
from .._core import SECONDS
from .scales import frequency_scale, prefixed, rate_scale, time_scale
from .witness import fidelity_lines

_NO_GAIN_DB = 0.5
Lines = list[tuple[str, str]]


def alpha_name(analysis: Analysis, symbol: str = "α") -> str:
    """The symbol, as a magnitude where nothing tells the sign."""
    return symbol if analysis.estimation.knows_sign(signed=analysis.signed) else f"|{symbol}|"


def bare_rate_unit(analysis: Analysis) -> str:
    """The unit of ω where the axis states none. The axis of a file need not be a time."""
    axis = analysis.dataset.details.get("labels", {}).get("time", {}).get("name")
    return f"rad per unit of {axis or 'time'}"


def answer_lines(analysis: Analysis) -> Lines:
    """The labelled lines that lead the terminal, the report and a notebook's summary. The first is the one to quote."""
    lines = _frequency_lines(analysis) if analysis.oscillates else []
    unit, tones = analysis.samples.time_unit, analysis.answer.tones
    tone = next((tone for tone in tones if tone.omega == analysis.answer.omega), None)
    if tone is not None and tone.decay_time and tone.decay_time_interval:
        scale = time_scale(tone.decay_time, unit)
        interval = scale.named(scale.span(tone.decay_time_interval))
        # The standard error is for the fitted envelope alone, and would mislead beside a much wider interval.
        reach = max(abs((end or 0) - tone.decay_time) for end in tone.decay_time_interval)
        error = tone.decay_time_stderr if reach < 3 * (tone.decay_time_stderr or 0.0) else None
        lines.append(("decay time", f"{scale.text(tone.decay_time, error)}, 95% in {interval}"))
    if not analysis.oscillates:
        lines.append(
            (
                "α" if analysis.fits_model else "frequency",
                "none: the samples show no oscillation" if tones else "none: nothing was fitted",
            )
        )
    # For a plain decay, the lack of an oscillation is the finding and no reason for doubt.
    plain_decay = tone is not None and tone.omega == 0 and len(lines) > 1
    doubts = [notice for notice in analysis.warnings() if not (plain_decay and notice.code == "no_oscillation")]
    if assumed := analysis.dataset.details.get("assumed"):
        lines.append(("assumed", assumed))
    lines.append(("trust", verdict(doubts, analysis.answer.method)))
    return [*lines, *fidelity_lines(analysis), *precision_lines(analysis.precision)]


def verdict(warnings: Iterable[Notice], method: str = "ml") -> str:
    """Whether a number may be quoted as it stands."""
    if codes := list(dict.fromkeys(notice.code for notice in warnings)):
        return f"Do not quote this before you have read the warning{'s' * (len(codes) > 1)}: {', '.join(codes)}."
    return f"No check found fault with this {method} estimate. Its error is statistical, and assumes the fitted model."


def _frequency_lines(analysis: Analysis) -> Lines:
    found, unit, lines = analysis.describe(analysis.answer), analysis.samples.time_unit, []
    per_time = "" if unit else f" {bare_rate_unit(analysis)}"
    for label, key, scale, suffix in (
        (alpha_name(analysis, "B"), "field", prefixed(found["field"], "T"), ""),
        (alpha_name(analysis), "alpha", rate_scale(found["alpha"], unit), per_time),
        ("ω", "omega", rate_scale(found["omega"], unit), per_time),
    ):
        error, interval = (found[name if key == "omega" else f"{key}_{name}"] for name in ("stderr", "interval"))
        if found[key] is not None and not (key == "omega" and analysis.fits_model):
            cycles = frequency_scale(found[key], unit)
            text = scale.text(found[key], error) + suffix + f", 95% in {scale.span(interval)}" * bool(interval)
            lines.append(
                (
                    label,
                    text + f"; {label}/2π = {cycles.text(found[key], error)}" * (key != "field" and unit in SECONDS),
                )
            )
    return lines


def precision_lines(precision: Precision) -> Lines:
    """The sensitivity, the time that it counts, the quantum limits, and the gain over unentangled qubits."""
    found, spent, unit, lines = precision.sensitivity, precision.resources, precision.time_unit, []
    if not (precision.error and precision.time):
        return []

    def per_root_time(figure: float) -> str:
        """An error of α × √time, in the experiment's units, as a sensitivity."""
        if unit not in SECONDS:
            return f"{figure:.3g}"
        figure /= math.sqrt(SECONDS[unit]) * (precision.ratio or 1.0)
        return prefixed(figure, "T/√Hz" if precision.ratio else "rad/s/√Hz").text(figure, digits=3)

    root = math.sqrt(precision.time)
    text = per_root_time(precision.error * root)
    if found is None:
        text += " = error of α × √time. For a figure per √Hz, give time_unit"
    elif found.field:
        text += f", or {prefixed(found.alpha, 'rad/s/√Hz').text(found.alpha)} in α"
    counted = f"{_time(precision.time, unit)}: {precision.counted}"
    if spent is not None and not precision.total_time:
        dead = spent.dead_time
        counted += f", with {_time(dead, unit)} of dead time each" if dead else ". No dead_time is counted"
    lines += [("sensitivity", text), ("time counted", counted + ".")]
    if precision.quantum_bound:
        limit = per_root_time(precision.quantum_bound * root)
        lines.append(("limits", f"quantum Fisher limit to the sensitivity {limit}, for the same states without noise."))
    if spent is not None and spent.qubits:
        standard, heisenberg = (
            per_root_time((end or 0.0) * root) for end in (spent.standard_quantum_limit, spent.heisenberg_limit)
        )
        limits = f"standard quantum limit {standard}" + f", Heisenberg limit {heisenberg}" * (spent.qubits > 1)
        qubits = f"{spent.qubits} noiseless qubit{'s' * (spent.qubits > 1)}"
        limits += f", for {qubits} with these same times and shots."
        if precision.error < 0.8 * (spent.heisenberg_limit or 0.0):  # The error is itself only an estimate.
            limits += " The error is below that, so each value must average more qubits or shots than are counted here."
        lines.append(("limits", limits))
        if (gain := precision.gain) is not None:
            bests = [f"{per_root_time(best[1])} at t = {_time(best[0], unit)}" for best in _bests(gain)]
            lines.append(("gain", _gain_text(gain, spent.qubits, bests)))
    return lines


def _bests(gain: Gain) -> list[tuple[float, float]]:
    return [best for best in (gain.best, gain.best_unentangled) if best is not None]


def _gain_text(gain: Gain, qubits: int, bests: list[str]) -> str:
    decibels = f"{round(gain.db, 1) + 0.0:+.1f} dB"
    lead = f"Entanglement gains {decibels}" if gain.db > _NO_GAIN_DB else f"Entanglement gains nothing ({decibels})"
    lead += f" over {qubits} unentangled qubits with the same noise"
    if not bests:
        return f"{lead}, at equal sensing times and shots."
    return (
        f"{lead}, in equal total time. At its best this probe reaches {bests[0]}, and they reach {bests[1]}. Held to "
        f"the times and shots used here, the gain would be {gain.same_times_db:+.1f} dB."
    )


def _time(value: float, unit: str | None) -> str:
    return time_scale(value, unit).text(value)
