"""The document of an adaptive loop."""

from collections import Counter
from collections.abc import Callable
from functools import partial

from ....reconstruction._display import (
    MISSING,
    Document,
    Line,
    Picture,
    Section,
    Table,
    draw_panels,
    number,
    share,
    small,
    uncertain,
)
from ..._core import Comparison
from ..._document import alpha_lines, detail_lines, named_rate, precision_lines, trust_line
from .analysis import LoopAnalysis
from .figures import budget_scale, draw_loop_error, draw_settings, posterior_figure, spread_milestones

_MOST_ROWS = 8
_MOST_PEAKS = 4
_STRATEGIES = {"bayes": "adaptive", "one_round": "one round", "fixed_plan": "fixed plan, with ml"}
_ERROR_TEXT = (
    "The Cramér–Rao bound is for the stated noise, with every shot at the best time and phase. The two quantum limits "
    "are for the times and shots that were really taken, but without any noise: with each probe's qubits unentangled, "
    "and in any state."
)
_SETTINGS_TEXT = "Each point of the settings is a circuit. Their phases and counts are in samples.csv."


def loop_document(analysis: LoopAnalysis) -> Document:
    """The value to quote, or each peak if there are several; whether to trust it; and how the rounds came to it."""

    def picture(name: str, draw: Callable[..., None]) -> Picture:
        return Picture(name, partial(draw_panels, [partial(draw, analysis=analysis)], simulated=analysis.simulated))

    units, rounds = analysis.units, _round_table(analysis)
    scores = [] if analysis.comparison is None else [_score_table(analysis, analysis.comparison)]
    ratio, bound = analysis.marginal.stderr / analysis.bound, units.rate.text(analysis.bound)
    several = len({row.qubits for row in analysis.rows}) > 1
    probes = "noiseless probes with these same sizes, times and shots" if several else None
    heading = f"adaptive loop, {analysis.source}"
    return Document(
        title=analysis.setup.given.get("title"),
        heading=f"SIMULATED: {heading}, seed {analysis.setup.seed}" if analysis.simulated else heading,
        simulated=bool(analysis.simulated),
        answer=[*_answer_lines(analysis), trust_line(analysis.warnings, "Bayesian")],
        remarks=[
            Line("bound", f"The error is {ratio:.2f} times the Cramér–Rao bound for the stated noise, {bound}."),
            *precision_lines(analysis.precision, units, probes),
        ],
        warnings=analysis.warnings,
        table=(*scores, rounds)[0],
        sections=[
            Section(
                "Error against resources, and the settings chosen",
                f"{_ERROR_TEXT} {_SETTINGS_TEXT}",
                [picture("error", draw_loop_error), picture("settings", draw_settings)],
                scores,
            ),
            Section(
                "Posterior, round by round",
                "Each panel has an axis of its own, which follows the posterior.",
                [Picture("posterior", partial(posterior_figure, analysis))],
                [rounds],
            ),
        ],
        facts=_facts(analysis),
    )


def _answer_lines(analysis: LoopAnalysis) -> list[Line]:
    units, peaks = analysis.units, analysis.marginal.peaks()
    if len(peaks) == 1:
        return alpha_lines(analysis.answer, units, analysis.true_alpha)
    lines = []
    for symbol, scale in {"B": units.field, "α": named_rate(units)}.items():
        if scale is None:
            continue
        texts = [f"{scale.text(one.alpha, one.stderr)}, with probability {one.probability:.0%}" for one in peaks]
        if len(texts) > _MOST_PEAKS:
            texts[_MOST_PEAKS:] = [f"in {len(texts) - _MOST_PEAKS} more peaks"]
        truth = "" if analysis.true_alpha is None else f"\ntrue {scale.text(analysis.true_alpha, digits=6)}"
        lines.append(Line(symbol, "\nor ".join(texts) + truth))
    return lines


def _round_table(analysis: LoopAnalysis) -> Table:
    strategy, rate, spent = analysis.setup.strategy, analysis.units.rate, budget_scale(analysis)
    rows = [
        [
            str(milestone.rounds),
            spent.value(milestone.spent) if strategy.budget.unit == "time" else f"{milestone.spent:,.0f}",
            rate.value(milestone.marginal.mean, milestone.marginal.stderr),
            str(len(milestone.marginal.peaks())),
        ]
        for milestone in spread_milestones(analysis, _MOST_ROWS)
    ]
    first = "after round" if strategy.rounds else "after shot"
    header = [first, spent.header(f"{strategy.budget.unit} spent"), rate.header("α"), "peaks"]
    return Table("Rounds", header, rows, labels=0)


def _score_table(analysis: LoopAnalysis, comparison: Comparison) -> Table:
    scores, rate = comparison.experiment, analysis.units.rate
    rows = [
        [
            _STRATEGIES[name],
            uncertain(rate.times(score.rmse), rate.times(score.rmse_stderr)),
            number(score.ratio_to_bound),
            share(score.coverage),
            str(score.failures),
        ]
        for name, score in scores.items()
    ]
    rows.append(["Cramér–Rao bound", small(rate.times(scores["bayes"].bound)), "1", MISSING, MISSING])
    truth = "the same α" if "alpha" in analysis.setup.given else "an α drawn anew from the range"
    caption = [f"Every row has the same budget and noise, and each trial {truth}."]
    caption += [note.message for note in analysis.notes]
    header = ["strategy", rate.header("RMSE of α"), "÷ bound", "95% covers", "failed"]
    return Table(f"Comparison over {scores['bayes'].trials:,} trials", header, rows, " ".join(caption))


def _facts(analysis: LoopAnalysis) -> list[Line]:
    """What was done, and what was assumed."""
    sensor, units, shots, probes = analysis.setup.strategy.sensor, analysis.units, Counter[int](), []
    for row in analysis.rows:
        shots[row.qubits] += row.shots
    for probe in sensor.probes:
        decay = "no decay"
        if probe.decays:
            decay = f"decay time {units.time.text(probe.decay_time)}"
        taken = f"{shots[probe.group_size]:,} shots" if shots[probe.group_size] else "left out"
        probes.append(f"n = {probe.group_size}: {taken}; stated contrast {probe.contrast:.3g}, {decay}")
    low, high = (units.rate.text(end, digits=6) for end in sensor.alpha_range)
    unknown = f"contrast, {'the rate and shape of the decay' if sensor.fits_shape else 'decay'} and a phase offset"
    if sensor.calibrated:
        unknown = "nothing: the sensor is taken as calibrated"
    elif len(shots) > 1:
        unknown += ", the last the same for all sizes"
    return [
        Line("GHZ probes", "\n".join(probes)),
        Line("range of α", f"{low} to {high}, which is a circle" if sensor.is_circle else f"{low} to {high}"),
        Line("also unknown", unknown),
        *detail_lines(analysis.details),
        Line("seed", str(analysis.setup.seed)),
    ]
