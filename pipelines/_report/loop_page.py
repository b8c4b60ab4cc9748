"""An adaptive loop in words and tables, for the terminal and for report.html."""

from collections import Counter

from ...reconstruction import MISSING, number
from .._analysis import LoopAnalysis
from .answer import Lines, precision_lines, verdict
from .blocks import Table, share, small, uncertain
from .loop_figures import budget_scale, draw_loop, spread_stages
from .page import Section, render_page
from .scales import frequency_scale, prefixed, rate_scale, time_scale

_MOST_ROWS = 12
_STRATEGIES = {"bayes": "adaptive", "one_round": "one round", "fixed_plan": "fixed plan, with ml"}
_TEXTS = {
    "posterior": ("Posterior, round by round", "Each panel has an axis of its own, which follows the posterior."),
    "error": (
        "Error against resources",
        "The Cramér–Rao bound is for the stated noise, with every shot at the best time and phase. The two quantum "
        "limits are for the times and shots that were really taken, but without any noise: with each probe's qubits "
        "unentangled, and in any state.",
    ),
    "settings": ("Settings chosen", "Each point is a circuit. Their phases and counts are in samples.csv."),
}


def loop_heading(analysis: LoopAnalysis) -> str:
    return f"{'SIMULATED: ' * bool(analysis.simulated)}adaptive loop, {analysis.source}"


def loop_answer_lines(analysis: LoopAnalysis) -> Lines:
    """The value to quote, or each peak if there are several, and then whether to trust it and what it cost."""
    marginal, unit, peaks, lines = analysis.marginal, analysis.setup.time_unit, analysis.marginal.peaks(), []
    size = max(abs(marginal.mean), marginal.stderr)
    scales = {"α": rate_scale(size, unit)}
    if analysis.tesla:
        field = prefixed(size * analysis.tesla, "T")
        scales = {"B": field._replace(factor=field.factor * analysis.tesla)} | scales
    for symbol, scale in scales.items():
        suffix = "" if unit else " rad per unit of time"
        if len(peaks) > 1:
            texts = [
                f"{scale.text(peak.alpha, peak.stderr)}{suffix}, with probability {peak.probability:.0%}"
                for peak in peaks
            ]
            lines.append((symbol, "\nor ".join(texts[:4]) + f"\nor in {len(texts) - 4} more peaks" * (len(texts) > 4)))
            continue
        text = f"{scale.text(marginal.mean, marginal.stderr)}{suffix}, 95% in {scale.span(marginal.interval)}"
        if unit and symbol == "α":
            text += f"; α/2π = {frequency_scale(size, unit).text(marginal.mean, marginal.stderr)}"
        lines.append((symbol, text))
    bound, ratio = rate_scale(analysis.bound, unit).text(analysis.bound), marginal.stderr / analysis.bound
    lines += [
        ("trust", verdict(analysis.warnings, "Bayesian")),
        (
            "bound",
            f"The error is {ratio:.2f} times the Cramér–Rao bound for the stated noise, {bound}.",
        ),
    ]
    several = len({row["qubits"] for row in analysis.rows()}) > 1
    for label, text in precision_lines(analysis.precision):
        own = f"{text.split(', for ')[0]}, for noiseless probes with these same sizes, times and shots."
        lines.append((label, own if label == "limits" and several else text))
    return lines


def loop_tables(analysis: LoopAnalysis) -> list[Table]:
    """The rounds and, if there were trials, their scores."""
    unit, budget = analysis.setup.time_unit, analysis.setup.strategy.budget
    rates, spent = rate_scale(max(abs(analysis.marginal.mean), analysis.marginal.stderr), unit), budget_scale(analysis)
    rows = [
        [
            str(stage.rounds),
            spent.value(stage.spent) if budget.unit == "time" else f"{stage.spent:,.0f}",
            rates.value(stage.marginal.mean, stage.marginal.stderr),
            str(len(stage.marginal.peaks())),
        ]
        for stage in spread_stages(analysis, _MOST_ROWS)
    ]
    first = "after round" if analysis.setup.strategy.rounds else "after shot"
    tables = [
        Table("Rounds", [first, spent.header(f"{budget.unit} spent"), rates.header("α"), "peaks"], rows, labels=0)
    ]
    if analysis.comparison is None:
        return tables
    scores = analysis.comparison.experiment
    rates = rate_scale(scores["bayes"].rmse, unit)
    rows = [
        [
            _STRATEGIES[name],
            uncertain(rates.times(score.rmse), rates.times(score.rmse_stderr)),
            number(score.ratio_to_bound),
            share(score.coverage),
            str(score.failures),
        ]
        for name, score in scores.items()
    ]
    rows.append(["Cramér–Rao bound", small(rates.times(scores["bayes"].bound)), "1", MISSING, MISSING])
    truth = "the same α" if "alpha" in analysis.setup.given else "an α drawn anew from the range"
    caption = " ".join(
        [
            f"Every row has the same budget and noise, and each trial {truth}.",
            *(note.message for note in analysis.notes),
        ]
    )
    header = ["strategy", rates.header("RMSE of α"), "÷ bound", "95% covers", "failed"]
    return [*tables, Table(f"Comparison over {scores['bayes'].trials:,} trials", header, rows, caption)]


def loop_facts(analysis: LoopAnalysis) -> Lines:
    """What was done, and what was assumed."""
    sensor, unit, shots = analysis.setup.strategy.sensor, analysis.setup.time_unit, Counter[int]()
    for row in analysis.rows():
        shots[row["qubits"]] += row["shots"]
    rates, probes = rate_scale(max(map(abs, sensor.alpha_range)), unit), []
    for size, contrast, rate, spread in zip(sensor.sizes, sensor.contrasts, sensor.rates, sensor.spreads, strict=True):
        lifetime = rate + spread and 2 / (rate + (rate**2 + 2 * spread**2) ** 0.5)
        decay = f"decay time {time_scale(lifetime, unit).text(lifetime)}" if lifetime else "no decay"
        taken = f"{shots[size]:,} shots" if shots[size] else "left out"
        probes.append(f"n = {size}: {taken}; stated contrast {contrast:.3g}, {decay}")
    low, high = (rates.text(end, digits=6) for end in sensor.alpha_range)
    unknown = "contrast, decay and a phase offset" + ", the last the same for all sizes" * (len(shots) > 1)
    lines = [
        ("GHZ probes", "\n".join(probes)),
        ("range of α", f"{low} to {high}" + ", which is a circle" * sensor.is_circle),
        ("also unknown", "nothing: the sensor is taken as calibrated" if sensor.calibrated else unknown),
    ]
    if analysis.true_alpha is not None:
        lines.append(("true α", rates.text(analysis.true_alpha, digits=6)))
    for key, value in analysis.details.items():
        if isinstance(value, str | list):
            lines.append((key.replace("_", " "), value if isinstance(value, str) else ", ".join(map(str, value))))
    return [*lines, ("seed", str(analysis.setup.seed))]


def render_loop(analysis: LoopAnalysis) -> str:
    """The report, led by the answer."""
    figures, (rounds, *trials) = draw_loop(analysis), loop_tables(analysis)
    tables = {"posterior": [rounds], "error": trials, "settings": []}
    return render_page(
        analysis.setup.given.get("title") or "ghzsense report",
        source=loop_heading(analysis),
        simulated=bool(analysis.simulated),
        answer=loop_answer_lines(analysis),
        facts=loop_facts(analysis),
        warnings=[(notice.code, notice.message) for notice in analysis.warnings],
        sections=[Section(title, text, [figures[name]], tables[name]) for name, (title, text) in _TEXTS.items()],
    )
