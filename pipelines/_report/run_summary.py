"""A result in words and tables, for the terminal and the report alike."""

from typing import Any

import numpy as np

from .._analysis import Analysis, Score
from .._core import Setup
from .blocks import MISSING, Table, number, plus_minus, small, span, uncertain


def heading(analysis: Analysis) -> str:
    """Where the samples come from, with simulated ones labelled."""
    source = analysis.samples.source
    return f"SIMULATED: {source}" if analysis.samples.simulated else source


def facts(analysis: Analysis) -> list[tuple[str, str]]:
    """What was run and how it was analysed, as labelled lines."""
    samples, estimation, unit = analysis.samples, analysis.estimation, analysis.samples.time_unit
    lines = _experiment_facts(analysis, analysis.setup) if analysis.setup else []
    taken = f"{len(samples.t)} from t = {samples.t.min():.4g} to {samples.t.max():.4g}{f' {unit}' if unit else ''}"
    if samples.shots is not None:
        fewest, most = int(samples.shots.min()), int(samples.shots.max())
        taken += f", {fewest:,} shots each" if fewest == most else f", {fewest:,} to {most:,} shots each"
    lines.append(("samples", taken + (", for both X and Y" if np.iscomplexobj(samples.values) else "")))
    for key, value in analysis.dataset.details.items():
        if key == "columns":
            lines.append((key, ", ".join(f"{role}: {name}" for role, name in value.items())))
        elif not isinstance(value, dict) and value not in (None, [], ""):
            lines.append((key.replace("_", " "), _detail(value)))
    band = f", ω within {span(estimation.band)}" if estimation.band else ""
    lines.append(("ml model", f"{estimation.model}, decay {analysis.estimates['ml'].decay or estimation.decay}{band}"))
    if (denoised := analysis.denoised) is not None:
        found, prepared = denoised.least_trace, denoised.preparation.description
        handover = f", by cvxpy ({found.handover})" if found.handover else ""
        lines.append(("psd", f"ε = {found.epsilon:.3g}, rank {found.rank}{handover}"))
        lines.append(("psd preparation", prepared))
        if denoised.extension is not None:
            informative = denoised.extension.informative_steps
            lines.append(("extension", f"{denoised.steps} steps, of which positivity pins down {informative}"))
    elif estimation.extend:
        lines.append(("extension", "none, because psd does not apply"))
    return lines


def _experiment_facts(analysis: Analysis, setup: Setup) -> list[tuple[str, str]]:
    apparatus, seed = setup.apparatus, f", seed {setup.seed}" if analysis.samples.exact is not None else ""
    field = "unknown" if analysis.true_alpha is None else f"{_alpha_name(analysis)} = {analysis.true_alpha:g}"
    if apparatus.mode == "sense":
        field += f", a detuning sensed during the delay, with reference rotation {apparatus.reference:g}"
    elif apparatus.has_device:
        field += ", emulated by a programmed rotation"
    lines = [("probe", setup.batch.protocol.description + seed), ("field", field)]
    if not apparatus.has_device:
        noise = [f"{key.replace('_', ' ')} {setup.given[key]}" for key in apparatus.noise]
        lines.append(("noise", ", ".join(["shot noise", *noise]) if noise else "shot noise alone"))
    return lines


def _detail(value: Any) -> str:
    if not isinstance(value, list):
        return number(value) if isinstance(value, float) else str(value)
    if len(value) > 2 and all(isinstance(item, float) for item in value):
        return f"{number(value[0])} at the first point, {number(value[-1])} at the last"
    return ("\n" if isinstance(value[0], str) else ", ").join(map(_detail, value))


def _alpha_name(analysis: Analysis) -> str:
    return "α" if analysis.signed or analysis.estimation.assumed_sign else "|α|"


def tables(analysis: Analysis) -> list[Table]:
    """The estimates, ml's tones, and the comparison if there is one."""
    record = analysis.to_dict()
    found = [_estimates(analysis, record["estimates"])]
    if record["tones"]:
        found.append(_tones(analysis, record["tones"]))
    if analysis.comparison is not None:
        found.append(_comparison(analysis, analysis.comparison.experiment, analysis.comparison.shot_noise_only))
    return found


def _estimates(analysis: Analysis, estimates: dict[str, Any]) -> Table:
    unit, name = analysis.samples.time_unit, _alpha_name(analysis)
    with_alpha = analysis.estimation.phase_gain is not None
    rows = [
        [method, plus_minus(found["omega"], found["stderr"])]
        + (
            [plus_minus(found["alpha"], found["alpha_stderr"]), span(found["alpha_interval"])]
            if with_alpha
            else [span(found["interval"])]
        )
        for method, found in estimates.items()
    ]
    caption = f"In rad per {unit or 'unit of time'}, ± one standard error."
    if analysis.bound is not None:
        caption += f" The Cramér–Rao bound on the error of α is {small(analysis.bound)}."
    if analysis.setup and analysis.setup.apparatus.has_device and analysis.setup.batch.protocol.group_size > 1:
        caption += (
            " These errors are statistical: on a device, bit flips during preparation also pull ω low, by about 0.1% "
            "at 50 qubits. The twin shows how far."
        )
    return Table(
        "Estimates" if analysis.comparison is None else "Estimates from the first trial",
        ["method", "ω", *([name, f"95% interval of {name}"] if with_alpha else ["95% interval"])],
        rows,
        caption,
    )


def _tones(analysis: Analysis, tones: list[dict[str, Any]]) -> Table:
    unit = analysis.samples.time_unit
    cycles = {"s": "Hz", "ms": "kHz", "us": "MHz", "ns": "GHz", "ps": "THz"}.get(unit or "")
    several = len(tones) > 1
    with_alpha = several and analysis.estimation.phase_gain is not None
    header = ["ω"] * several + [_alpha_name(analysis)] * with_alpha
    header += [f"f = ω/2π{f' ({cycles})' if cycles else ''}", f"decay time{f' ({unit})' if unit else ''}"]
    rows = [
        [plus_minus(tone["omega"], tone["stderr"])] * several
        + [plus_minus(tone["alpha"], tone["alpha_stderr"])] * with_alpha
        + [
            plus_minus(tone["frequency"], tone["stderr"] and tone["stderr"] / (2 * np.pi)),
            plus_minus(tone["decay_time"], tone["decay_time_stderr"]) if tone["decay_time"] else "none seen",
            number(tone["amplitude"]),
            number(tone["phase"]),
        ]
        for tone in tones
    ]
    return Table(
        "Tones of the ml fit" if several else "Tone of the ml fit", [*header, "amplitude", "phase"], rows, labels=0
    )


def _comparison(analysis: Analysis, noisy: dict[str, Score], quiet: dict[str, Score] | None) -> Table:
    sides = {"shot noise alone": noisy} if quiet is None else {"all noise": noisy, "shot noise alone": quiet}
    rows = []
    for side, scores in sides.items():
        for method, score in scores.items():
            ratio = MISSING if score.ratio_to_bound is None else f"{score.ratio_to_bound:.2f}"
            rmse = uncertain(score.rmse, score.rmse_stderr)
            rows.append([side * (method == "ml"), method, rmse, small(score.bias, "+"), str(score.failures), ratio])
        rows.append(["", "bound", small(scores["ml"].bound), "", "", ""])
    caption = (
        f"± is the Monte-Carlo error. The bound is Cramér–Rao's for the {analysis.estimation.model} model: a "
        "method that is biased or assumes more (psd and direct fit no decay) can go below it. A failed trial gave no "
        "estimate, so it is counted but cannot enter RMSE or bias."
    )
    title = f"Error in α over {noisy['ml'].trials:,} simulated trials"
    return Table(title, ["", "method", "RMSE", "bias", "failed", "RMSE/bound"], rows, caption, labels=2)


def warning_lines(analysis: Analysis) -> list[tuple[str, str]]:
    """Each warning's label and message. The label gives the code, and the methods that raised it."""
    return [
        (f"{notice.code} ({', '.join(methods)})" if methods else notice.code, notice.message)
        for notice, methods in analysis.warnings().items()
    ]
