"""How far a simulation's estimates fall from the truth: on its exact signal, and over repeated trials."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from ...reconstruction import Notice
from ...reconstruction._display import (
    MISSING,
    Picture,
    Section,
    Table,
    add_legend,
    log_ticks,
    new_figure,
    small,
    uncertain,
)
from ...reconstruction._notice import Code, Frequency, say
from .._core import Analysis, Comparison, Distribution, Scale, Score, Setup
from .._document import GREY, METHOD_STYLE
from .feature import DocumentPart, Feature


def systematic_error(setup: Setup, distribution: Distribution, bound: float | None) -> list[Notice]:
    """Warn if ml's model is so far from the simulated noise that it misses α even on the exact expectation values."""
    estimation = setup.estimation
    if setup.is_out_of_reach():  # That already explains any such error.
        return []
    drawn = distribution.sample(np.random.default_rng(0))
    noiseless = replace(drawn, values=distribution.expected.values, _passes=None)
    omega = estimation._with(methods=["ml"]).apply(noiseless, intervals=False)["ml"].omega
    alpha = estimation.alpha(omega, signed=setup.batch.quadratures == "xy")
    if alpha is None or bound is None or abs(alpha - setup.true_alpha) < bound / 2:
        return []
    message = say(
        "Even on the exact expectation values, ml misses α by {miss:.2g}, against a statistical bound of {bound:.2g}: "
        "its model ({model}, decay {decay}) does not describe this signal, or these times cannot tell it from another. "
        "More shots will not remove that. Another `model` or `decay` may.{drift}",
        miss=Frequency(alpha - setup.true_alpha),
        bound=Frequency(bound),
        model=estimation.model,
        decay=estimation.decay,
        drift=" The drift of α may be the cause, and then more `passes` help." if setup.apparatus.drift else "",
    )
    return [Notice(Code.SYSTEMATIC_ERROR, message)]


def _sides(comparison: Comparison) -> dict[str, dict[str, Score]]:
    if comparison.shot_noise_only is None:
        return {"shot noise alone": comparison.experiment}
    return {"all noise": comparison.experiment, "shot noise alone": comparison.shot_noise_only}


def _show(analysis: Analysis) -> DocumentPart:
    comparison, rate = analysis.comparison, analysis.units.rate
    assert comparison is not None
    title = f"{rate.header('Error in α')} over {next(iter(comparison.experiment.values())).trials:,} simulated trials"
    rows = []
    for side, scores in _sides(comparison).items():
        rows += [[side, method, *_cells(score, rate)] for method, score in scores.items()]
        rows.append([side, "bound", _bound(scores, rate), "", "", ""])
    caption = (
        f"± is the Monte-Carlo error. The bound is Cramér–Rao's for the {analysis.estimation.model} model: a "
        "method that is biased or assumes more (psd and direct fit no decay) can go below it. A failed trial gave no "
        "estimate, so it is counted but cannot enter RMSE or bias."
    )
    whole = Table(title, ["with", "method", "RMSE", "RMSE/bound", "bias", "failed"], rows, caption, labels=2)
    picture = Picture("comparison", partial(_figure, comparison, rate))
    return DocumentPart(table=_brief_table(title, comparison, rate), sections=[Section(title, "", [picture], [whole])])


def _brief_table(title: str, comparison: Comparison, rate: Scale) -> Table:
    """A row for each method, with its RMSE under shot noise alone in a last column."""
    header = ["method", "RMSE", "RMSE/bound", "bias", "failed"]
    rows = [[method, *_cells(score, rate)] for method, score in comparison.experiment.items()]
    rows.append(["bound", _bound(comparison.experiment, rate), "", "", ""])
    if (quiet := comparison.shot_noise_only) is not None:
        header.append("shot noise alone")
        for row, score in zip(rows, quiet.values(), strict=False):
            rmse = small(rate.times(score.rmse))
            row.append(f"{rmse} ({score.failures} failed)" if score.failures else rmse)
        rows[-1].append(_bound(quiet, rate))
    return Table(title, header, rows, "± is the Monte-Carlo error. The bound is Cramér–Rao's, for ml's model.")


def _cells(score: Score, rate: Scale) -> list[str]:
    return [
        uncertain(rate.times(score.rmse), rate.times(score.rmse_stderr)),
        MISSING if score.ratio_to_bound is None else f"{score.ratio_to_bound:.2f}",
        small(rate.times(score.bias), "+"),
        str(score.failures),
    ]


def _bound(scores: dict[str, Score], rate: Scale) -> str:
    return small(rate.times(next(iter(scores.values())).bound))


def _figure(comparison: Comparison, rate: Scale) -> Any:
    sides, methods = _sides(comparison), list(comparison.experiment)
    figure, (panel,) = new_figure(simulated=True, height=1.0 + 0.3 * len(methods))
    font = {"va": "center", "fontsize": 7, "bbox": {"color": "white", "pad": 0.3}}
    for place, (side, scores) in enumerate(sides.items()):
        dots = {"markersize": 4.5, "markerfacecolor": "white" if place else None}
        panel.plot([], [], "o", color=GREY, label=side, **dots)
        for row, (method, score) in enumerate(scores.items()):
            height, color = row + 0.4 * place - 0.2 * (len(sides) - 1), METHOD_STYLE[method]["color"]
            words = [f"{score.ratio_to_bound:.2f}×"] if score.ratio_to_bound else []
            text = ", ".join([*words, f"{score.failures} failed"] if score.failures else words)
            if score.rmse:
                rmse, error = rate.factor * score.rmse, rate.times(score.rmse_stderr)
                panel.errorbar(rmse, height, xerr=error, fmt="o", color=color, zorder=4, **dots)
                panel.annotate(text, (rmse + (error or 0), height), xytext=(5, 0), textcoords="offset points", **font)
            else:
                panel.annotate(text, (0.98, height), xycoords=("axes fraction", "data"), ha="right", **font)
        if bound := rate.times(next(iter(scores.values())).bound):
            line, label = ("--", "shot-noise bound") if place else ("-", "bound")
            panel.axvline(bound, color="black", linewidth=0.8, linestyle=line, label=label)
    all_scores = [score for scores in sides.values() for score in scores.values()]
    if any(score.rmse for score in all_scores):
        panel.set_xscale("log")
        low, high = panel.get_xlim()
        room_for_text = 0.6 if any(score.failures for score in all_scores) else 0.25
        panel.set_xlim(low / 1.1, max(high * (high / low) ** room_for_text, 1.5 * high))
        log_ticks(panel.xaxis)
    panel.set_yticks(range(len(methods)), methods)
    panel.set(xlabel=rate.header("RMSE of α"), ylim=(len(methods) - 0.5, -0.5))
    add_legend(figure)
    return figure


FEATURE = Feature(
    applies=lambda analysis: analysis.comparison,
    json={"comparison": lambda analysis: analysis.comparison and asdict(analysis.comparison)},
    show=_show,
)
