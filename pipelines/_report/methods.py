"""What each method did, and the formula that the answer's method fitted."""

from ...reconstruction import MISSING, Estimate, number, plus_minus
from .._analysis import Analysis
from .blocks import Table
from .hamiltonians import MODEL_SENTENCES, model_tables
from .scales import frequency_scale, rate_scale, time_scale

_SENTENCES = {
    "ml": "Maximum likelihood for the formula below. It is the one to quote.",
    "psd": "The paper's method: reconstruct the PSD sequence of least trace, and fit an undamped cosine to it.",
    "psd_lines": "Divide out the decay, reconstruct, and read the tones from the line spectrum.",
    "direct": "Least squares of a cosine that does not decay, on the samples as they are.",
    "pencil": "The matrix pencil, which finds damped tones in evenly spaced samples.",
}


def method_lines(analysis: Analysis) -> list[tuple[str, str]]:
    """A sentence on each method, followed by the notes that are first of all about it."""
    notes, sentences = analysis.notes(), MODEL_SENTENCES if analysis.fits_model else _SENTENCES
    lines = [
        (
            method,
            " ".join([sentences.get(method, ""), *(note.message for note in notes if notes[note][:1] == [method])]),
        )
        for method in analysis.estimates
    ]
    return lines + [("note", note.message) for note, methods in notes.items() if not methods]


def fit_tables(analysis: Analysis) -> list[Table]:
    """What the answer's method fitted, if anything."""
    return (
        model_tables(analysis) if analysis.fits_model else [_formula_table(analysis)] if analysis.answer.tones else []
    )


def _formula_table(analysis: Analysis) -> Table:
    """The answer's model, and its parameters with their standard errors, in a column for each tone."""
    found, unit, tones = analysis.answer, analysis.samples.time_unit, analysis.answer.tones
    fastest = max(abs(tone.omega) for tone in tones)
    rates, cycles = rate_scale(fastest, unit), frequency_scale(fastest, unit)
    limits = [tone.decay_time or (tone.decay_time_interval or (0.0,))[0] for tone in tones]
    times = time_scale(max(limits), unit)
    value_unit = analysis.dataset.details.get("labels", {}).get("value", {}).get("unit")
    with_unit = f" ({value_unit})" if value_unit else ""
    columns = {"A" + with_unit: [plus_minus(tone.amplitude, tone.amplitude_stderr) for tone in tones]}
    if fastest:
        columns[rates.header("ω")] = [rates.value(tone.omega, tone.stderr) for tone in tones]
        columns[cycles.header("f = ω/2π")] = [cycles.value(tone.omega, tone.stderr) for tone in tones]
    if len(tones) > 1 and analysis.estimation.phase_gain:
        alphas = [(tone["alpha"], tone["alpha_stderr"]) for tone in analysis.to_dict()["tones"]]
        columns[rates.header("α")] = [rates.value(*alpha) for alpha in alphas]
    if with_phase := any(tone.phase for tone in tones):
        columns["φ (rad)"] = [plus_minus(tone.phase, tone.phase_stderr) for tone in tones]
    if found.decay != "none":
        decays = [
            times.value(tone.decay_time, tone.decay_time_stderr) if tone.decay_time else "none seen" for tone in tones
        ]
        columns[times.header("decay time T")] = decays
        columns[times.header("95% interval of T")] = [times.span(tone.decay_time_interval) for tone in tones]
    if found.decay == "stretched":
        columns["p"] = [plus_minus(found.exponent, found.exponent_stderr)] * len(tones)
    if found.offset != 0:
        columns["c" + with_unit] = [_offset(found), *[""] * (len(tones) - 1)]
    header = ["parameter", *([f"tone {count}" for count in range(1, len(tones) + 1)] if len(tones) > 1 else ["value"])]
    chi_square = "There are no error bars, so the noise is taken from the residuals and there is no χ²."
    if found.reduced_chi_square is not None:
        chi_square = f"χ² per degree of freedom is {number(found.reduced_chi_square)}."
    formula = _formula(found, signed=analysis.signed, oscillates=bool(fastest), with_phase=with_phase)
    rows = [[name, *cells] for name, cells in columns.items()]
    return Table(f"The {found.method} fit: {formula}", header, rows, chi_square)


def _formula(found: Estimate, *, signed: bool, oscillates: bool, with_phase: bool) -> str:
    envelopes = {"exponential": "·exp(−t/T)", "gaussian": "·exp(−(t/T)²)", "stretched": "·exp(−(t/T)^p)"}
    angle = "ωt + φ" if with_phase else "ωt"
    wave = (f"·exp(i({angle}))" if signed else f"·cos({angle})") * oscillates
    formula = (
        "Σ " * (len(found.tones) > 1) + "A" + envelopes.get(found.decay or "", "") + wave + " + c" * (found.offset != 0)
    )
    codes = {notice.code for notice in (*found.warnings, *found.notes)}
    return formula + "".join(f" + {term}" for term in ("harmonics", "drift") if term in codes)


def _offset(found: Estimate) -> str:
    if found.offset is None:
        return MISSING
    offset, error = complex(found.offset), complex(found.offset_stderr or 0)
    real = plus_minus(offset.real, error.real)
    return f"X {real}, Y {plus_minus(offset.imag, error.imag)}" if isinstance(found.offset, complex) else real
