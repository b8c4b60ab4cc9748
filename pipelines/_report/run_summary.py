"""A result in words and tables, for the terminal and the report alike."""

from typing import Any

from ...reconstruction import MISSING, number
from .._analysis import Analysis
from .._core import Setup
from .answer import alpha_name, bare_rate_unit
from .blocks import Table, percent, small, uncertain
from .methods import formula_table
from .passes import passes_table
from .scales import rate_scale, shown_unit, time_scale
from .witness import fidelity_table


def heading(analysis: Analysis) -> str:
    """Where the samples come from, with simulated ones labelled."""
    source = analysis.samples.source
    return f"SIMULATED: {source}" if analysis.samples.simulated else source


def facts(analysis: Analysis) -> list[tuple[str, str]]:
    """What was run and how it was analysed, as labelled lines."""
    samples, estimation, unit = analysis.samples, analysis.estimation, analysis.samples.time_unit
    lines = _experiment_facts(analysis, analysis.setup) if analysis.setup else []
    scale = time_scale(abs(samples.t).max(), unit)
    taken = f"{len(samples.t)} from t = {scale.value(samples.t.min())} to {scale.text(samples.t.max(), digits=4)}"
    if samples.shots is not None:
        fewest, most = int(samples.shots.min()), int(samples.shots.max())
        taken += f", {fewest:,} shots each" if fewest == most else f", {fewest:,} to {most:,} shots each"
    lines.append(("samples", taken + (", for both X and Y" if analysis.signed else "")))
    if analysis.setup and "step" not in analysis.setup.given:
        window = "Its length follows the signal's period, so it shrinks as 1/n for a GHZ probe, and the error does not."
        lines.append(("window", f"{window} To compare probes or sizes, give them one step, or compare sensitivities."))
    for key, value in analysis.dataset.details.items():
        if key == "columns":
            lines.append((key, ", ".join(f"{role}: {name}" for role, name in value.items())))
        elif key == "frequency_pull":
            continue  # It stands under the estimates.
        elif key == "predicted_contrast" and value is None:
            lines.append(("predicted contrast", "unknown: the device gives no calibration"))
        elif key == "dead_time":
            lines += [("device's dead time", time_scale(value, unit).text(value))] if value else []
        elif key != "assumed" and not isinstance(value, dict) and value not in (None, [], ""):
            lines.append((key.replace("_", " "), _detail(value)))
    rates = rate_scale(max(map(abs, estimation.band or [0])), unit)
    band = f", ω within {rates.named(rates.span(estimation.band))}" if estimation.band else ""
    lines.append(("model", f"{estimation.model}, decay {estimation.decay}{band}"))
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
    rates = rate_scale(analysis.true_alpha or apparatus.reference, apparatus.time_unit)
    field = (
        "unknown"
        if analysis.true_alpha is None
        else f"{alpha_name(analysis)} = {rates.text(analysis.true_alpha, digits=6)}"
    )
    if apparatus.mode == "sense":
        field += (
            f", a detuning sensed during the delay, with reference rotation {rates.text(apparatus.reference, digits=6)}"
        )
    elif apparatus.has_device:
        field += ", emulated by a programmed rotation"
    lines = [("probe", setup.batch.protocol.description + seed), ("field", field)]
    if not apparatus.has_device:
        noise = [f"{key.replace('_', ' ')} {setup.given[key]}{_unit_of(key, setup)}" for key in apparatus.noise]
        lines.append(("noise", ", ".join(["shot noise", *noise]) if noise else "shot noise alone"))
    return lines


def _unit_of(key: str, setup: Setup) -> str:
    """What a noise key was in, if it was given as a bare number. A rate given with a unit is shown as it was taken."""
    unit, bare = shown_unit(setup.apparatus.time_unit), not isinstance(setup.given[key], str)
    if not unit or key not in ("t1", "t2", "dephasing", "collective_dephasing", "drift"):
        return ""
    return (
        f" {unit}" * bare
        if key in ("t1", "t2")
        else f"/{unit}"
        if bare
        else f" = {setup.apparatus.noise[key]:.4g}/{unit}"
    )


def _detail(value: Any) -> str:
    if not isinstance(value, list):
        return number(value) if isinstance(value, float) else str(value)
    if len(value) > 2 and all(isinstance(item, float) for item in value):
        return f"{number(value[0])} at the first point, {number(value[-1])} at the last"
    return ("\n" if isinstance(value[0], str) else ", ").join(map(_detail, value))


def tables(analysis: Analysis) -> list[Table]:
    """The answer's formula, the comparison, the passes and the fidelity, where there are any."""
    found = [formula_table(analysis) if analysis.answer.tones else None, comparison_table(analysis)]
    found += [passes_table(analysis), fidelity_table(analysis)]
    return [table for table in found if table is not None]


def estimate_table(analysis: Analysis) -> Table:
    """Each method's ω and α."""
    unit, name = analysis.samples.time_unit, alpha_name(analysis)
    estimates = {method: analysis.describe(found) for method, found in analysis.estimates.items()}
    omegas, alphas = (rate_scale(estimates[analysis.answer.method][key], unit) for key in ("omega", "alpha"))
    header, rows = ["method", omegas.header("ω"), "95% interval"], []
    if analysis.estimation.phase_gain:
        header[2:] = alphas.header(name), f"95% interval of {name}"
    for method, found in estimates.items():
        rows.append([method, omegas.value(found["omega"], found["stderr"]), omegas.span(found["interval"])])
        if analysis.estimation.phase_gain:
            rows[-1][2:] = alphas.value(found["alpha"], found["alpha_stderr"]), alphas.span(found["alpha_interval"])
    caption = "± one standard error." if unit else f"In {bare_rate_unit(analysis)}, ± one standard error."
    if analysis.bound is not None:
        caption += f" The Cramér–Rao bound on the error of α is {alphas.named(small(alphas.times(analysis.bound)))}."
    if analysis.setup and analysis.setup.apparatus.has_device:
        caption += " These errors are statistical. " + _pull(analysis)
    return Table(
        "Estimates" if analysis.comparison is None else "Estimates from the first trial", header, rows, caption
    )


def _pull(analysis: Analysis) -> str:
    pull, found = analysis.dataset.details.get("frequency_pull"), analysis.answer
    if pull is None or analysis.setup is None or not analysis.estimation.fits_as(analysis.setup.estimation):
        return "A device's noise can also pull ω either way, and there is no twin's figure for this run."
    size = f", or {abs(pull * found.omega) / found.stderr:.1f} standard errors" if found.omega and found.stderr else ""
    return f"On the device's twin, with these qubits and times, noise pulls ml's |ω| by {percent(pull)}{size}."


def comparison_table(analysis: Analysis) -> Table | None:
    """Each method's error over the trials, if there were several."""
    if analysis.comparison is None:
        return None
    noisy, quiet, rows = analysis.comparison.experiment, analysis.comparison.shot_noise_only, []
    scale = rate_scale(analysis.true_alpha, analysis.samples.time_unit)
    for side, scores in (
        {"shot noise alone": noisy} if quiet is None else {"all noise": noisy, "shot noise alone": quiet}
    ).items():
        for method, score in scores.items():
            ratio = MISSING if score.ratio_to_bound is None else f"{score.ratio_to_bound:.2f}"
            rmse, bias = uncertain(scale.times(score.rmse), scale.times(score.rmse_stderr)), scale.times(score.bias)
            rows.append([side, method, rmse, small(bias, "+"), str(score.failures), ratio])
        rows.append([side, "bound", small(scale.times(score.bound)), "", "", ""])
    caption = (
        f"± is the Monte-Carlo error. The bound is Cramér–Rao's for the {analysis.estimation.model} model: a "
        "method that is biased or assumes more (psd and direct fit no decay) can go below it. A failed trial gave no "
        "estimate, so it is counted but cannot enter RMSE or bias."
    )
    title = f"{scale.header('Error in α')} over {score.trials:,} simulated trials"
    return Table(title, ["with", "method", "RMSE", "bias", "failed", "RMSE/bound"], rows, caption, labels=2)


def warning_lines(analysis: Analysis) -> list[tuple[str, str]]:
    """Each warning's code and message."""
    return [(notice.code, notice.message) for notice in analysis.warnings()]
