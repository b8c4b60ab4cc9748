"""The fit of damped tones, which is what a probe's parity and every lab trace get."""

import math
from dataclasses import replace

import numpy as np

from ...reconstruction import Estimate, Notice
from ...reconstruction._display import MISSING, Line, Table, number, plus_minus
from ...reconstruction._notice import Code
from .._core import Analysis, Label, Scale, frequency_scale
from .._document import alpha_lines, named_rate, value_line
from .denoised import reconstructed_curve
from .feature import DocumentPart, Feature
from .fit_figures import fit_section

_ENVELOPES = {"exponential": "·exp(−t/T)", "gaussian": "·exp(−(t/T)²)", "stretched": "·exp(−(t/T)^p)"}
# The periods that a signal must last along an axis of frequency, since a line or two can imitate fewer.
_PERIODS_OF_A_FRINGE = 3
# The notes that a brief answer names, as what its interval allows for.
_ALLOWED_FOR: dict[str, str] = {
    Code.CORRELATED_NOISE: "correlated noise",
    Code.SIGMA_TOO_SMALL: "more scatter than the error bars",
    Code.DRIFT: "a drifting baseline",
    Code.MODEL_UNCERTAIN: "other models that fit as well (see the notes)",
}


def envelope_formula(found: Estimate) -> str:
    """The factor by which an estimate's signal decays, if it does."""
    return _ENVELOPES.get(found.decay or "", "")


def _check_for_a_line(analysis: Analysis) -> Analysis:
    """Along an axis of frequency, warn of a fit that a resonance would give as well, however broad or noisy it is."""
    dataset, tone = analysis.dataset, analysis.main_tone
    if Label.of(dataset.details, "time").quantity != "frequency" or tone is None or analysis.warns(Code.NARROW_DIPS):
        return analysis
    lasts = min(float(np.ptp(analysis.samples.t)), 2 * (tone.decay_time or math.inf))
    if abs(tone.omega) * lasts >= math.tau * _PERIODS_OF_A_FRINGE:
        return analysis
    message = (
        f"The axis is a frequency, and the signal lasts under {_PERIODS_OF_A_FRINGE} periods along it, so it looks "
        "like the dips or peaks of a spectrum. Those have no ω and no decay time: fit a line shape instead."
    )
    notices = dict.fromkeys((*dataset.notices, Notice(Code.NARROW_DIPS, message)))
    return replace(analysis, dataset=replace(dataset, notices=tuple(notices)))


def _show(analysis: Analysis) -> DocumentPart:
    tables = [_formula_table(analysis)] if analysis.best.tones and not analysis.warns(Code.NARROW_DIPS) else []
    return DocumentPart(
        answer=_answer_lines(analysis),
        table=tables[0] if tables else None,
        sections=[fit_section(analysis, reconstructed_curve(analysis), tables)],
    )


def _answer_lines(analysis: Analysis) -> list[Line]:
    """The first is the one to quote."""
    answer, units, lines = analysis.answer, analysis.units, []
    if answer.alpha is not None:
        lines += alpha_lines(answer, units, analysis.true_alpha, (analysis.symbol("B"), analysis.symbol("α")))
    if answer.omega is not None:
        own = [value_line("ω", named_rate(units), answer.omega, answer.omega_stderr, answer.omega_interval)]
        if units.cycles is not None:
            own.append(value_line("ω/2π", units.cycles, answer.omega, answer.omega_stderr))
        lines += [line._replace(detail=answer.alpha is not None) for line in own]
    if analysis.oscillates and (analysis.best._is_centre or answer.omega is None):
        count = len(analysis.best.tones)
        centre = f"The above is the centre of {count} evenly spaced tones."
        lines.append(Line("tones", f"{count}, and no single one is the answer." if answer.omega is None else centre))
    if answer.decay_time and answer.decay_time_interval:
        # The standard error is for the fitted envelope alone, and would mislead beside a much wider interval.
        reach = max(abs((end or 0) - answer.decay_time) for end in answer.decay_time_interval)
        error = answer.decay_time_stderr if reach < 3 * (answer.decay_time_stderr or 0.0) else None
        text = f"{units.time.text(answer.decay_time, error)}, 95% in {units.time.span(answer.decay_time_interval)}"
        lines.append(Line("decay time", text))
    notes = [units.worded(note) for note in analysis.best.notes]
    lines += [Line("or a beat", note.message) for note in notes if note.code == Code.POSSIBLE_BEAT]
    if not analysis.oscillates and analysis.best.carrier != "none":
        cause = "the samples show no oscillation" if analysis.best.tones else "nothing was fitted"
        lines.append(Line("frequency", f"none: {cause}"))
    lines += [Line("rows", note.message) for note in notes if note.rows]
    codes = {note.code for note in notes}
    if allowed := [words for code, words in _ALLOWED_FOR.items() if code in codes]:
        lines.append(Line("allows for", ", ".join(allowed)))
    if assumed := analysis.dataset.details.get("assumed"):
        lines.append(Line("assumed", assumed))
    return lines


def _formula_table(analysis: Analysis) -> Table:
    """The answer's model, and its parameters with their standard errors, in a column for each tone."""
    found, units, tones = analysis.best, analysis.units, analysis.best.tones
    values = Scale(1.0, Label.of(analysis.dataset.details, "value").unit or "")
    rows = {values.header("A"): [plus_minus(tone.amplitude, tone.amplitude_stderr) for tone in tones]}
    if any(tone.omega for tone in tones):
        cycles = units.cycles or frequency_scale(None, analysis.samples.time_unit)
        rows[units.rate.header("ω")] = [units.rate.value(tone.omega, tone.stderr) for tone in tones]
        rows[cycles.header("f = ω/2π")] = [cycles.value(tone.omega, tone.stderr) for tone in tones]
    if len(tones) > 1 and analysis.estimation.phase_gain and not found._is_centre:
        # With a spin, B says what α would.
        name, scale = ("α", units.rate) if units.field is None else ("B", units.field)
        rows[scale.header(name)] = [scale.value(one.alpha, one.alpha_stderr) for one in map(analysis.converted, tones)]
    if any(tone.phase for tone in tones):
        rows["φ (rad)"] = [plus_minus(tone.phase, tone.phase_stderr) for tone in tones]
    if found.decay != "none":
        rows[units.time.header("decay time T")] = [
            units.time.value(tone.decay_time, tone.decay_time_stderr) if tone.decay_time else "none seen"
            for tone in tones
        ]
        rows[units.time.header("95% interval of T")] = [units.time.span(tone.decay_time_interval) for tone in tones]
    if found.decay == "stretched":
        rows["p"] = [plus_minus(found.exponent, found.exponent_stderr)] * len(tones)
    if found.offset != 0:
        rows[values.header("c")] = [_offset(found), *[""] * (len(tones) - 1)]
    header = [f"tone {count}" for count in range(1, len(tones) + 1)] if len(tones) > 1 else ["value"]
    caption = "There are no error bars, so the noise is taken from the residuals and there is no χ²."
    if found.reduced_chi_square is not None:
        caption = f"χ² per degree of freedom is {number(found.reduced_chi_square)}."
    title = f"The {found.method} fit: {_formula(found, signed=analysis.signed)}"
    return Table(title, ["parameter", *header], [[name, *cells] for name, cells in rows.items()], caption)


def _formula(found: Estimate, *, signed: bool) -> str:
    formula = ("Σ A" if len(found.tones) > 1 else "A") + envelope_formula(found)
    if found.carrier == "bessel":
        formula += "·J₀(ωt)·cos φ" if found.tones[0].phase else "·J₀(ωt)"
    elif any(tone.omega for tone in found.tones):
        angle = "ωt + φ" if any(tone.phase for tone in found.tones) else "ωt"
        formula += f"·exp(i({angle}))" if signed else f"·cos({angle})"
    if found.offset != 0:
        formula += " + c"
    codes = {notice.code for notice in (*found.warnings, *found.notes)}
    return formula + "".join(f" + {term}" for term in (Code.HARMONICS, Code.DRIFT) if term in codes)


def _offset(found: Estimate) -> str:
    if found.offset is None:
        return MISSING
    offset, error = complex(found.offset), complex(found.offset_stderr or 0)
    real = plus_minus(offset.real, error.real)
    return f"X {real}, Y {plus_minus(offset.imag, error.imag)}" if isinstance(found.offset, complex) else real


FEATURE = Feature(applies=lambda analysis: analysis.estimation.fitted == "ω", analyze=_check_for_a_line, show=_show)
