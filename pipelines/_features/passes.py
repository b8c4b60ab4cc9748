"""The passes of a run, side by side."""

from dataclasses import replace

from ...reconstruction._display import Section, Table
from .._core import Agreement, Analysis, Answer, agreement_of
from .feature import DocumentPart, Feature


def _agreement(analysis: Analysis) -> Agreement | None:
    return agreement_of(analysis.samples, analysis.best)


def _passes(analysis: Analysis, agreement: Agreement) -> list[Answer]:
    """Each pass's ω and α."""
    omegas = (analysis.best.omega + agreement.shifts).tolist()
    pairs = zip(omegas, agreement.errors.tolist(), strict=True)
    return [analysis.converted(replace(analysis.best, omega=omega, stderr=error)) for omega, error in pairs]


def _json(analysis: Analysis) -> object:
    agreement = _agreement(analysis)
    assert agreement is not None
    passes = _passes(analysis, agreement)
    return {
        "omega": [one.omega for one in passes],
        "stderr": [one.omega_stderr for one in passes],
        "alpha": [one.alpha for one in passes],
        "alpha_stderr": [one.alpha_stderr for one in passes],
        "chance": agreement.chance,
        "agree": not agreement.disagree,
    }


def _show(analysis: Analysis) -> DocumentPart:
    if (agreement := _agreement(analysis)) is None or analysis.estimation.phase_gain is None:
        return DocumentPart()
    rate, passes = analysis.units.rate, _passes(analysis, agreement)
    rows = [[str(place), rate.value(one.alpha, one.alpha_stderr)] for place, one in enumerate(passes, start=1)]
    chance = f"{agreement.chance:.2g}" if agreement.chance > 1e-16 else "under 1e-16"
    outcome = "the error of α is widened" if agreement.disagree else "they show no drift"
    caption = (
        "Each pass goes through the points in a shuffled order. Its α holds the phase and decay at those of the whole "
        "run, so its error serves only to compare passes. Shot noise alone scatters them this far with a chance of "
        f"{chance}, so {outcome}."
    )
    return DocumentPart(
        sections=[Section("Passes", tables=[Table("Passes", ["pass", rate.header("α")], rows, caption)])]
    )


FEATURE = Feature(applies=_agreement, json={"passes": _json}, show=_show)
