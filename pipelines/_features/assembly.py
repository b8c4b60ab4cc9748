"""The list of features, and an analysis put together from them: its findings, its JSON and its document."""

from dataclasses import replace
from typing import Any

from ...reconstruction import Notice
from ...reconstruction._display import Document
from .._core import Analysis, Dataset, Estimation, Progress, Setup, notices_json, optional, silent
from .._document import trust_line
from .._interrupts import stop_if_interrupted
from . import (
    best_sensing,
    denoised,
    device,
    estimates,
    experiment,
    hamiltonian,
    passes,
    pulses,
    sensitivity,
    tone,
    trials,
    witness,
)
from .trials import systematic_error

# A document has their parts in this order.
FEATURES = (
    tone.FEATURE,
    hamiltonian.FEATURE,
    pulses.FEATURE,
    estimates.FEATURE,
    witness.FEATURE,
    sensitivity.FEATURE,
    best_sensing.FEATURE,
    passes.FEATURE,
    trials.FEATURE,
    denoised.FEATURE,
    device.FEATURE,
    experiment.FEATURE,
)


def analyze_dataset(dataset: Dataset, estimation: Estimation, progress: Progress = silent) -> Analysis:
    """Run every method on samples of any origin."""
    return _completed(Analysis(dataset, estimation), progress)


def analyze_run(dataset: Dataset, setup: Setup, progress: Progress = silent) -> Analysis:
    """Analyse what an executor collected, and set it against whatever is known of the truth."""
    setup.estimation.prepare(setup.batch.times, setup.batch.quadratures == "xy", progress)
    notices, bound = [*dataset.notices, *setup.apparatus.notices, *setup.premises()], None
    failures: list[Notice] = []
    if dataset.distribution is not None:
        with optional("The Cramér–Rao bound", failures):
            bound = setup.bound(dataset.distribution)
            notices += systematic_error(setup, dataset.distribution, bound)
    analysis = Analysis(
        replace(dataset, notices=tuple(notices)),
        setup.estimation,
        setup=setup,
        bound=bound,
        true_alpha=setup.true_alpha if setup.apparatus.knows_alpha else None,
        remarks=tuple(failures),
    )
    return _completed(analysis, progress)


def analysis_json(analysis: Analysis) -> dict[str, Any]:
    """The object that `--json` prints."""
    content: dict[str, Any] = {
        "simulated": analysis.samples.simulated,
        "source": analysis.samples.source,
        "time_unit": analysis.samples.time_unit,
        "warnings": notices_json(analysis.warnings()),
        "notes": notices_json(analysis.notes()),
    }
    for feature in FEATURES:
        applies = feature.applies(analysis)
        content |= {key: value_of(analysis) if applies else None for key, value_of in feature.json.items()}
    return content


def analysis_document(analysis: Analysis) -> Document:
    """The answer, whether to trust it, and what each feature shows."""
    parts = [feature.show(analysis) for feature in FEATURES if feature.applies(analysis)]
    samples, setup, doubts = analysis.samples, analysis.setup, analysis.doubts()
    heading = f"SIMULATED: {samples.source}" if samples.simulated else samples.source
    if setup is not None and samples.exact is not None:
        heading += f", seed {setup.seed}"
    if {"time", "value"} <= (columns := analysis.dataset.details.get("columns") or {}).keys():
        heading += f": {columns['value']} against {columns['time']}"
    return Document(
        title=setup.title if setup else None,
        heading=heading,
        simulated=bool(samples.simulated),
        answer=[*(line for part in parts for line in part.answer), trust_line(doubts, analysis.best.method)],
        remarks=[line for part in parts for line in part.remarks],
        warnings=doubts,
        table=next((part.table for part in reversed(parts) if part.table), None),
        sections=[section for part in parts for section in part.sections],
        facts=[line for part in parts for line in part.facts],
    )


def _completed(analysis: Analysis, progress: Progress) -> Analysis:
    found = analysis.estimation.apply(analysis.samples, progress=progress)
    stop_if_interrupted()
    analysis = replace(analysis, estimates=found)
    for feature in FEATURES:
        if feature.applies(analysis):
            analysis = feature.analyze(analysis)
    return analysis
